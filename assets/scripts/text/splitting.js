// Finding the parts of a sentence that are set differently from the rest.

// Return plain text and subscripts in turn, since Unicode has no subscript θ. Spaces inside "t = 5", "201 ± 3" and
// "45 %" are made unbreakable.
export function splitAtSubscripts(text) {
  return text
    .replace(/ ([=±]) /g, "\u00a0$1\u00a0")
    .replaceAll(" %", "\u00a0%")
    .replace(/([εφ])_([ρθ]|crit)/g, "$1\0$2\0")
    .replace(/σ_([de])/g, "σ\0$1\0")
    .split("\0");
}

// Return a function that splits a text into plain text and terms in turn, beginning and ending with plain text.
export function termSplitter(terms) {
  const longestFirst = [...terms].sort((a, b) => b.length - a.length);
  const anyTerm = longestFirst.map((term) => term.replace(/[.()]/g, "\\$&")).join("|");
  // The character before a term is matched, and not looked behind at, which Safari before 16.4 cannot do.
  const pattern = new RegExp(`(^|[^\\p{L}\\d_-])(${anyTerm})(?![\\p{L}\\d_])`, "giu");
  return (text) => {
    const parts = [];
    let done = 0;
    for (const { index, 1: before, 2: term } of text.matchAll(pattern)) {
      parts.push(text.slice(done, index + before.length), term);
      done = index + before.length + term.length;
    }
    return [...parts, text.slice(done)];
  };
}
