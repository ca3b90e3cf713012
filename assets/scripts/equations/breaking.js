// Taking apart a formula that is too wide for a line. A tree is [tag, attributes, ...children], as in text/math.js.

const sign = (text) => ["mo", { stretchy: "false" }, text];
const isSingle = (tree) => !["mrow", "mfrac"].includes(tree[0]) || (tree.length === 3 && isSingle(tree[2]));
const bracketed = (tree) => (isSingle(tree) ? [tree] : [sign("("), tree, sign(")")]);
const isSign = ([tag, , text]) => tag === "mo" && "+−=≈".includes(text);

// Return a row's terms if it has several, each starting with its sign, and otherwise its factors and brackets.
function partsOfRow(children) {
  const parts = children.map((child) => (child[0] === "mo" && child[2] ? sign(child[2]) : child));
  const terms = [];
  for (const part of parts) {
    if (isSign(part) || !terms.length) terms.push(["mrow", {}]);
    terms.at(-1).push(part);
  }
  return terms.length > 1 ? terms : parts;
}

// Return smaller trees that say the same when they are read in a row, or null if there are none.
export function loosened([tag, , ...children]) {
  const [first, second] = children;
  if (["math", "mrow", "mstyle", "mtd"].includes(tag)) return partsOfRow(children);
  if (tag === "mfrac") return [sign("["), ...bracketed(first), sign("/"), ...bracketed(second), sign("]")];
  if (tag === "msqrt") return [sign("√"), sign("("), ["mrow", {}, ...children], sign(")")];
  if (tag === "msup") return [first, sign("^"), sign("("), second, sign(")")];
  if (tag === "mtable" || tag === "mtr") {
    const between = sign(tag === "mtable" ? ";" : ",");
    return children.flatMap((child, i) => (i ? [between, child] : [child]));
  }
  return null;
}
