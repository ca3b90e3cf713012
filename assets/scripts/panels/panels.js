// The panels that are on the page: all of the tab's, or those that present mode or the link's `view.panel` picks.
import { actions } from "../base/actions.js";
import { one } from "../base/dom.js";
import { on } from "../base/events.js";
import { scale } from "../base/theme.js";
import * as address from "../link/address.js";
import { underlineSoon } from "../text/terms.js";
import { arrange, presented } from "./arrangement.js";
import { Panel } from "./frames.js";

const PAUSE = { slider: 600, time: 200 }; // ms before Plotly catches up; a slider's next reply often comes sooner
const ROOM_FOR_TWO = 700; // px at the usual size of type: with less, the derivation's plot cannot stand beside its steps
const built = new Map(); // every panel that has been shown, by its id
let last = null; // the last reply that had pictures
let ofTheTab = [];
let shown = [];

export const panelsOfTheTab = () => ofTheTab;
export const shownPanels = () => shown;
// Return the Panel whose frame contains this element.
export const panelAround = (inside) => built.get(inside.closest(".panel").dataset.panel);

function panelFor(id) {
  if (!built.has(id)) built.set(id, new Panel(id));
  return built.get(id);
}

// Return the ids of the few panels that are to be shown in place of all, or null.
function picked(places) {
  const alone = address.get("view.panel");
  const hasTerms = last.panels[alone]?.working?.equations.some(({ terms }) => terms.some(({ role }) => role));
  if (hasTerms && last.panels.terms) return [alone, "terms"];
  if (places.some(({ id }) => id === alone)) return [alone];
  const isPresenting = address.isOn("view.present") && !address.get("view.step");
  return isPresenting ? presented(places, last.presented) : null;
}

function putInOrder(holder, frames) {
  const isInOrder =
    holder.children.length === frames.length && frames.every((frame, i) => frame === holder.children[i]);
  if (!isInOrder) holder.replaceChildren(...frames);
}

function noteWidth() {
  const holder = one("#panels.deriving");
  holder?.classList.toggle("narrow", holder.clientWidth < ROOM_FOR_TWO * Math.min(scale(), 1.2));
}

// Lay out and draw the panels of the last reply. The reply has its pictures by id in `panels`, and `lead` says how many
// plots are large. If `isChanging`, another reply is expected soon, so the plots are only sketched, which is much
// quicker than Plotly.
export function redrawPanels({ isChanging = false } = {}) {
  if (!last) return;
  const kindsBefore = last.progress.pending ? Object.fromEntries(ofTheTab.map(({ id, kind }) => [id, kind])) : {};
  const places = arrange(last.panels, last.lead, kindsBefore);
  const few = picked(places);
  const pictures = few && Object.fromEntries(few.map((id) => [id, { ...last.panels[id], step: null }]));
  const visible = few ? arrange(pictures, few.length, kindsBefore) : places;

  ofTheTab = places.map(({ id }) => panelFor(id));
  shown = visible.map(({ id }) => panelFor(id));
  for (const place of places) {
    const visiblePlace = visible.find(({ id }) => id === place.id);
    panelFor(place.id).show(last.panels[place.id], visiblePlace ?? place);
    panelFor(place.id).frame.hidden = !visiblePlace;
  }
  const holder = one("#panels");
  putInOrder(
    holder,
    ofTheTab.map(({ frame }) => frame),
  );
  holder.classList.toggle(
    "filling",
    visible.every(({ kind }) => kind === "lead" || kind === "stage"),
  );
  holder.classList.toggle(
    "in-steps",
    visible.some(({ step }) => step),
  );
  const isDeriving = visible.some(({ id }) => id === "terms") && visible.some(({ kind }) => kind === "working");
  holder.classList.toggle("deriving", isDeriving);
  noteWidth();
  underlineSoon();

  for (const { plot } of ofTheTab) plot.measure();
  for (const { plot } of shown) {
    if (isChanging) plot.sketch(PAUSE.slider);
    else plot.draw();
  }
}

// Show a new reply's panels, from the top of the page if it is for another tab.
export function showPanels(reply) {
  if (reply.tab !== last?.tab) one("main").scrollTop = 0;
  last = reply;
  redrawPanels({ isChanging: reply.progress.pending });
}

actions.resetZoom = (button) => panelAround(button).plot.resetZoom();

on("time", () => {
  for (const panel of shown) panel.showWords();
  for (const { plot } of shown) {
    if (plot.moves) plot.sketch(PAUSE.time);
    else plot.placeCursor();
  }
});
on("open", () => {
  for (const { plot } of built.values()) plot.zoom = {};
});
on("point", () => redrawPanels());
on("start", () => new ResizeObserver(() => requestAnimationFrame(noteWidth)).observe(one("main")));
on("restyle", () => redrawPanels());
