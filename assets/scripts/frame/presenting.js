// Present mode, with its keys and its row of panels to pick from; and showing one panel alone in any mode.
import { actions, button } from "../base/actions.js";
import { all, isNews, one } from "../base/dom.js";
import { on } from "../base/events.js";
import { presets } from "../controls/choices.js";
import { nextStep, previousStep } from "../lessons/lesson.js";
import * as address from "../link/address.js";
import { parse } from "../link/query.js";
import { panelAround, panelsOfTheTab, shownPanels } from "../panels/panels.js";
import { write } from "../text/writing.js";
import { isOnStage } from "../watch/stage.js";
import { setLook } from "./look.js";

const isPresenting = () => address.isOn("view.present");
const panelIds = () => panelsOfTheTab().map(({ id }) => id);
// Say whether the link picks one of this tab's panels to be shown alone.
const isOneAlone = () => panelIds().includes(address.get("view.panel"));
// Return the item that is `by` places on from this one, going round at the ends of the list.
function beside(list, item, by) {
  if (!list.includes(item)) return list.at(by > 0 ? 0 : -1);
  return list.at((list.indexOf(item) + by) % list.length);
}

// Go to the next step of a lesson, or else the next panel if one is alone, or else the next preset. `by` is 1 or -1.
function advance(by) {
  if (by > 0 ? nextStep() : previousStep()) return;
  if (isOneAlone()) setLook({ "view.panel": beside(panelIds(), address.get("view.panel"), by) });
  else if (presets().length) address.open(parse(beside(presets(), one("#preset").value, by)));
}

const KEYS = {
  p: () => (isOnStage() ? actions.playScene() : actions.play()),
  s: () => isOnStage() && one('[data-action="stepScene"]').click(),
  n: () => advance(1),
  b: () => advance(-1),
  PageDown: () => advance(1),
  PageUp: () => advance(-1),
};
const SYNONYMS = { " ": "p", ArrowRight: "n", ArrowLeft: "b" }; // unless what has the focus uses that key itself

// Escape shows all the panels again if one is alone, and otherwise leaves present mode. The other keys work only in
// present mode: those in KEYS, and the digits, each of which shows that panel alone.
function keyPressed(event) {
  const { key, target } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || event.defaultPrevented || target.closest("dialog")) return;
  if (key === "Escape" && !target.closest("#editor, .menu[open]")) {
    setLook(isOneAlone() ? { "view.panel": null } : { "view.present": null });
    return;
  }
  if (!isPresenting() || target.closest("textarea, select, input[type=text]")) return;
  const isTaken = target.closest(key === " " ? "button, summary, input[type=checkbox]" : "input");
  const act = KEYS[isTaken ? key : (SYNONYMS[key] ?? key)];
  if (act) act();
  else if (/^[1-9]$/.test(key)) setLook({ "view.panel": panelIds()[key - 1] ?? null });
  else return;
  event.preventDefault();
}

function shortTitle({ title, working, instead }) {
  if (instead) return "Terms";
  return working ? `Step ${working.number}` : title.replace(/ (at|by|from) t = \{t\}|:.*| \(.*/g, "");
}

// Offer the tab's panels to pick from, mark those that are on show, and say what the keys do.
export function showPanelChoices() {
  const panels = panelsOfTheTab();
  const titles = panels.map(({ picture }) => shortTitle(picture));
  const holder = one("#panel-choices");
  if (isNews(holder, [panelIds(), titles])) {
    const choices = panels.map(({ id }, i) => button(titles[i], "showAlone", { value: id, title: `Key ${i + 1}` }));
    holder.replaceChildren(...(choices.length > 1 ? choices : []));
  }
  for (const choice of all("button", holder)) choice.ariaPressed = shownPanels().some(({ id }) => id === choice.value);
  let onward = isOneAlone() ? "plot" : "preset";
  if (address.get("view.step")) onward = "step";
  write(one("#keys"), `P play · N next ${onward} · Esc`);
}

function toggleAlone(id) {
  setLook({ "view.panel": address.get("view.panel") === id ? null : id });
}

actions.enlarge = (clicked) => toggleAlone(panelAround(clicked).id);
actions.showAlone = (clicked) => {
  toggleAlone(clicked.value);
  clicked.blur(); // or Space would press it again
};
actions.present = (clicked) => {
  setLook({ "view.present": isPresenting() ? null : "1" });
  if (isPresenting()) clicked.blur();
};

document.addEventListener("keydown", keyPressed);
on("restyle", () => panelIds().length && showPanelChoices());
// After a drag, a clicker's keys should move on, and not move that slider.
on("hold", (isHeld) => {
  if (!isHeld && isPresenting()) setTimeout(() => document.activeElement.blur(), 100);
});
