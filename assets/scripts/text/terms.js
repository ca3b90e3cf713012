// A technical term explains itself on a click, a tap or focus. Only its first use on the screen is underlined.
import { all, delegate, one, part } from "../base/dom.js";
import { on } from "../base/events.js";
import { termSplitter } from "./splitting.js";
import { typeset, write } from "./writing.js";

// The parts of the screen in the order in which they are read. A legend's entry is a poor place for an explanation.
const READING_ORDER = ["#lesson .term", "#headline .term", ".reading .term", ".why .term", ".legend .term"];
let meanings, splitAtTerms;
let isUnderliningDue = false;
let explained = null; // the term whose meaning is on show

// Return a text as nodes, with each of its terms in an element of its own.
export function withTerms(text) {
  meanings ??= JSON.parse(one("#meaning").dataset.terms);
  splitAtTerms ??= termSplitter(Object.keys(meanings));
  underlineSoon();
  return splitAtTerms(text).flatMap((piece, i) => {
    // Only Latin letters lose their case, since Ω and Φ are other quantities than ω and φ.
    const meaning = i % 2 && meanings[piece.replace(/[A-Z]/g, (capital) => capital.toLowerCase())];
    return meaning ? Object.assign(part("span", "term", ...typeset(piece)), { meaning }) : typeset(piece);
  });
}

// Make an element show a text, with its terms.
export function explain(holder, text) {
  write(holder, text, withTerms);
}

// The first use of each term becomes a <dfn>, and any other a plain <span>.
function underline() {
  isUnderliningDue = false;
  const seen = new Set();
  for (const term of READING_ORDER.flatMap((selector) => all(selector))) {
    const isFirst = !seen.has(term.meaning) && !term.closest("[hidden]");
    if (isFirst) seen.add(term.meaning);
    if (isFirst === term.matches("dfn")) continue;
    const replacement = part(isFirst ? "dfn" : "span", "term", ...term.childNodes);
    replacement.meaning = term.meaning;
    if (isFirst) replacement.tabIndex = 0;
    term.replaceWith(replacement);
  }
}

// Decide afresh which uses come first, once the present changes to the page are complete.
export function underlineSoon() {
  if (!isUnderliningDue) queueMicrotask(underline);
  isUnderliningDue = true;
}

function hideMeaning() {
  if (!explained) return;
  explained.removeAttribute("aria-describedby");
  explained = null;
  one("#meaning").hidden = true;
}

// Show the tooltip with a term's meaning below the term's element, or above it if there is no room.
function showMeaning(term) {
  hideMeaning();
  explained = term;
  term.setAttribute("aria-describedby", "meaning");
  const tip = Object.assign(one("#meaning"), { hidden: false, textContent: term.meaning });
  const place = term.getBoundingClientRect();
  const fitsBelow = place.bottom + tip.offsetHeight + 10 < innerHeight;
  tip.style.left = `${Math.max(6, Math.min(place.left, innerWidth - tip.offsetWidth - 6))}px`;
  tip.style.top = `${fitsBelow ? place.bottom + 5 : place.top - tip.offsetHeight - 5}px`;
}

function followScrolling() {
  if (explained?.isConnected) showMeaning(explained);
  else hideMeaning();
}

function closeOnEscape(event) {
  if (event.key !== "Escape" || !explained) return;
  hideMeaning();
  event.preventDefault();
}

delegate("focusin", "dfn", showMeaning);
delegate("focusout", "dfn", hideMeaning);
document.addEventListener("click", ({ target }) => {
  if (target.closest("dfn")) showMeaning(target.closest("dfn"));
  else hideMeaning();
});
document.addEventListener("scroll", followScrolling, true);
window.addEventListener("keydown", closeOnEscape, true);
on("change", hideMeaning);
