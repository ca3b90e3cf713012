// Menus and switches, each of which writes one key of the link and shows what the link says; and the presets.
import { actions } from "../base/actions.js";
import { all, delegate, one } from "../base/dom.js";
import { on } from "../base/events.js";
import * as address from "../link/address.js";
import { withAnother, withoutOne } from "../link/interventions.js";
import { carriedOver, matchingPreset, parse } from "../link/query.js";
import { movedTo } from "./strength.js";

let toReveal = null; // the prefix of the intervention whose new controls are on their way

// Return the link of each preset in the menu, as a query string.
export const presets = () => all("#preset option:enabled").map((option) => option.value);

// Write a menu's new value into the link, under the key in its `data-key`.
function chosen(select) {
  const { key } = select.dataset;
  // The first three change which controls there are, so the link is opened anew.
  if (key === "env.parameter") {
    address.open({ ...address.query(), ...movedTo(select.value) });
  } else if (/^at\d*\.kind$/.test(key) && select.value === "none") {
    address.open(withoutOne(address.query(), key.split(".")[0]));
  } else if (/^at\d*\.(kind|when)$/.test(key)) {
    toReveal = key.split(".")[0];
    address.open({ ...address.query(), [key]: select.value });
  } else {
    address.set({ [key]: select.value });
  }
}

// Scroll the sidebar to the intervention that has just been chosen, since its sliders are often below the window.
function revealIntervention() {
  one(`[data-key="${toReveal}.kind"]`)?.closest(".intervention")?.scrollIntoView({ block: "nearest" });
  toReveal = null;
}

// Return the items of a key that holds a list. A switch with `data-unless` is on unless its item is in that key's list.
const listed = (key) =>
  (address.get(key) ?? "")
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean);

function toggleItem({ dataset: { unless: key, item } }) {
  const items = listed(key).includes(item) ? listed(key).filter((each) => each !== item) : [...listed(key), item];
  address.set({ [key]: items.join() || null });
}

// Make the menus and switches show what the link says. The preset menu shows "own" if no preset matches.
function showLink() {
  for (const select of all("select[data-key]"))
    select.value = address.get(select.dataset.key) ?? select.dataset.default;
  for (const button of all("[data-switch]")) button.ariaPressed = address.isOn(button.dataset.switch);
  for (const button of all("[data-unless]"))
    button.ariaPressed = !listed(button.dataset.unless).includes(button.dataset.item);
  for (const button of all('[data-action="ghost"]')) button.ariaPressed = Boolean(address.get("view.ghost"));
  if (one("#preset")) one("#preset").value = matchingPreset(presets(), address.query()) ?? "own";
}

delegate("change", "select[data-key]", chosen);
delegate("click", "[data-switch]", ({ dataset }) => {
  address.set({ [dataset.switch]: address.isOn(dataset.switch) ? null : "1" });
});
delegate("click", "[data-unless]", toggleItem);
delegate("change", "#preset", ({ value }) => {
  const tabs = all("[data-tab]").map((tools) => tools.dataset.tab);
  address.open(carriedOver(address.query(), parse(value), tabs));
});
actions.askWhatHelps = () => address.set({ "view.tab": "sweep", "view.help": "1" });
actions.addIntervention = () => {
  toReveal = `at${all(".intervention").length + 1}`;
  address.open(withAnother(address.query()));
};
actions.removeIntervention = (button) => address.open(withoutOne(address.query(), button.dataset.prefix));
actions.openLink = (button) => address.open(parse(button.dataset.link));
// Open the link again without the key that the button names, so that the key takes its default.
actions.forget = (button) => address.open({ ...address.query(), [button.dataset.field]: null });

on("change", showLink);
on("controls", showLink);
on("controls", revealIntervention);
