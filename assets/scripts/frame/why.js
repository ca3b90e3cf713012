// A panel's "Why?" and a model's background, in one card. It follows the sliders, so its place is in the link.
import { actions, button } from "../base/actions.js";
import { all, element, isNews, one, part } from "../base/dom.js";
import { emit, on } from "../base/events.js";
import * as address from "../link/address.js";
import { explain, underlineSoon, withTerms } from "../text/terms.js";
import { write } from "../text/writing.js";

const OPENERS = ':is([data-action="why"], [data-action="about"])';
const EDGE = 8; // px
const title = Object.assign(element("h2"), { tabIndex: -1, id: "why-title" });
const text = element("p");
const equations = element("dl");
const note = part("p", "note");
const derivation = button("See all the equations, step by step", "openEquations", { className: "derive" });
const card = part(
  "section",
  "why",
  part("div", "panel-head", title, button("Close", "closeWhy")),
  text,
  equations,
  note,
  derivation,
);
card.setAttribute("aria-labelledby", "why-title");
let explanation = null;
let wantsFocus = false;
let catchUp;

// The card goes beside its panel if there is room, so that the plot stays in sight. On a phone the styles put it below.
function place() {
  if (!card.isConnected) return;
  const panel = card.parentNode.getBoundingClientRect();
  let [left, top] = [panel.right + EDGE, panel.top];
  if (left + card.offsetWidth + EDGE > innerWidth) left = panel.left - card.offsetWidth - EDGE;
  if (left < one("main").offsetLeft - EDGE && card.closest("main")) {
    left = panel.right - card.offsetWidth - EDGE;
    top += 40; // under the panel's own buttons
  }
  card.style.left = `${left}px`;
  card.style.top = `${Math.max(EDGE, Math.min(top, innerHeight - card.offsetHeight - EDGE))}px`;
}

// Show a reply's explanation in the card, or remove the card if there is none. It is { about, title, text }, where
// `about` is "model" or a panel's id. A model's has a `source`; a panel's has a `note`, and `equations` as [words,
// numbers] pairs.
export function showWhy(latest) {
  explanation = latest;
  const holder = latest && (latest.about === "model" ? one("#sidebar .links") : one(`[data-panel="${latest.about}"]`));
  for (const opener of all(OPENERS)) opener.ariaExpanded = Boolean(holder?.contains(opener));
  if (!holder) return card.remove();
  write(title, latest.title);
  explain(text, latest.text);
  write(note, latest.source ? `Source: ${latest.source}.` : latest.note);
  derivation.hidden = !latest.derived;
  const rows = latest.equations ?? [];
  if (isNews(equations, rows)) {
    const row = ([words, numbers]) => [element("dt", ...withTerms(words)), element("dd", numbers)];
    equations.replaceChildren(...rows.flatMap(row));
  }
  if (card.parentNode !== holder) holder.append(card);
  underlineSoon();
  place();
  if (wantsFocus) title.focus();
  wantsFocus = false;
}

// Open the card for "model" or for a panel's id, or close it if it is open. This sets the link, and a reply does the
// rest.
function toggle(about) {
  wantsFocus = address.get("view.why") !== about;
  address.set({ "view.why": wantsFocus ? about : null });
}

function closeOnEscape(event) {
  if (event.key !== "Escape" || !card.isConnected || event.defaultPrevented) return;
  event.preventDefault();
  actions.closeWhy();
}

actions.why = (clicked) => toggle(clicked.closest(".panel").dataset.panel);
actions.about = () => toggle("model");
actions.closeWhy = () => {
  address.set({ "view.why": null });
  one(`${OPENERS}[aria-expanded="true"]`)?.focus();
};

window.addEventListener("keydown", closeOnEscape, true);
window.addEventListener("resize", place);
document.addEventListener("scroll", place, true);
on("controls", () => showWhy(explanation));
// The card's numbers are for the time bar's time, so they are asked for again when it has come to rest.
on("time", () => {
  clearTimeout(catchUp);
  if (card.isConnected) catchUp = setTimeout(() => emit("change"), 300);
});
