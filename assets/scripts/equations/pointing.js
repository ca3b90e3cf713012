// Pointing at a term, or giving it the focus, shows what it is in the plot beside the steps. That panel's picture has
// its other plots in `instead`, and each of their curves lists the `roles` that it stands for.
import { actions } from "../base/actions.js";
import { all, delegate, one } from "../base/dom.js";
import { emit, on } from "../base/events.js";
import * as address from "../link/address.js";

const DIMMED = 0.22;
let pointed = null; // { role, meaning, species }

// Return the picture to show in place of this one, for the term that was last pointed at.
export function forPointedTerm(picture) {
  if (!pointed || !picture.instead) return picture;
  const isMeant = (trace) => trace.roles?.includes(pointed.role);
  const plots = picture.instead.filter(({ traces }) => traces.some(isMeant));
  const plot = plots.find(({ species }) => species === pointed.species) ?? plots[0];
  if (!plot) return { ...picture, traces: [], reading: `${pointed.meaning} It has no plot for this model.` };
  const traces = plot.traces.map((trace) => (isMeant(trace) ? trace : { ...trace, opacity: DIMMED }));
  return { ...plot, traces, reading: `${pointed.meaning} ${plot.reading}` };
}

// A term that has scrolled out of sight is let go, or its meaning would stand beside other steps.
const sight = new IntersectionObserver((changes) => {
  const { isIntersecting, target } = changes.at(-1);
  if (!isIntersecting && target.isConnected) point(null);
});

function point(term) {
  if (term?.classList.contains("pointed-at")) return;
  sight.disconnect();
  if (term) sight.observe(term);
  pointed = term && { role: term.dataset.role, meaning: term.title, species: term.species };
  for (const each of all(".pointed-at")) each.classList.remove("pointed-at");
  for (const words of all(".working .pointed")) words.textContent = "";
  one("#panels").classList.toggle("pointing", Boolean(term));
  for (const each of term?.parentNode.children ?? []) each.classList.toggle("pointed-at", each.title === term.title);
  const hasPlot = one('[data-panel="terms"]:not([hidden], [data-kind="line"])');
  if (term && !hasPlot) one(".pointed", term.closest(".working")).textContent = pointed.meaning;
  emit("point");
}

const isBeside = () => !one("#panels").classList.contains("narrow");

// Where the plot covers some of the steps, a passing mouse does not call it up.
delegate("pointerover", "[data-role]", (term, { pointerType }) => pointerType === "mouse" && isBeside() && point(term));
delegate("focusin", "[data-role]", point);
delegate("click", "main", (_, { target }) => {
  if (target.closest('[data-panel="terms"], #foot')) return;
  const term = target.closest("[data-role]");
  if (term || pointed) point(term);
});
delegate("keydown", "[data-role]", (_, event) => {
  if (event.key !== "Escape" || !pointed) return;
  event.preventDefault();
  point(null);
});
on("open", () => pointed && point(null));

actions.openEquations = () => address.set({ "view.tab": "equations", "view.why": null, "view.panel": null });
