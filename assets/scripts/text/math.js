// Formulas, from the trees that `components/drawing/mathml.py` makes.

const MATHML = "http://www.w3.org/1998/Math/MathML";

// Take away the space on both sides of a MathML operator.
function closeUp(operator) {
  operator.setAttribute("lspace", "0");
  operator.setAttribute("rspace", "0");
}

// Return the MathML element for a tree, [tag, attributes, ...children], in which a child is a tree or a text.
export function formula([tag, attributes, ...children]) {
  const node = document.createElementNS(MATHML, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.map((child) => (Array.isArray(child) ? formula(child) : child)));
  const text = children.length === 1 && !Array.isArray(children[0]) ? children[0] : "";
  // A letter is slanted by its style, so that no font for mathematics is needed. Brackets keep their size.
  if (tag === "mi" && text.length === 1 && !attributes.mathvariant) node.classList.add("letter");
  if (tag === "mo") node.setAttribute("stretchy", "false");
  if (tag === "mo" && "()/|".includes(text)) closeUp(node);
  for (const child of node.children) {
    const isSign = child.textContent === "−" && ["(", undefined].includes(child.previousSibling?.textContent);
    if (isSign) closeUp(child);
  }
  return node;
}

const isTall = (tree) => Array.isArray(tree) && (["mfrac", "mtable"].includes(tree[0]) || tree.some(isTall));

// Return the element for a part of a displayed formula. Only the brackets that LaTeX lets grow, or a matrix's, do so.
function inDisplay([tag, attributes, ...children], i, siblings) {
  const text = Array.isArray(children[0]) ? "" : (children[0] ?? "");
  const isBracket = tag === "mi" && /^[⟨⟩]$/.test(text);
  const node = document.createElementNS(MATHML, isBracket ? "mo" : tag);
  const isAroundTable = [siblings[i - 1], siblings[i + 1]].some((each) => each?.[0] === "mtable");
  if ((tag === "mo" && !isAroundTable) || isBracket) node.setAttribute("stretchy", "false");
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (attributes.stretchy && !attributes.minsize && !siblings.some(isTall)) node.setAttribute("stretchy", "false");
  if (tag === "mover") node.setAttribute("accent", "true");
  if (tag === "mi" && /^[Α-Ω]$/.test(text)) node.setAttribute("mathvariant", "normal");
  if (isBracket || (tag === "mo" && /^([()[\]⟨⟩/|∂]|\p{L}+)$/u.test(text))) closeUp(node);
  const isSign = tag === "mo" && text === "−" && /^[(=≈[]$/.test(siblings[i - 1]?.[2]);
  if (isSign) closeUp(node);
  node.append(...children.map((child, k) => (Array.isArray(child) ? inDisplay(child, k, children) : child)));
  return node;
}

// Return a formula that is set as in a textbook, in a font for mathematics, from the trees that stand in its row.
export function displayed(trees) {
  return inDisplay(["math", { displaystyle: "true" }, ["mrow", {}, ...trees]], 0, []);
}
