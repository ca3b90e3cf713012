// Pinning scenarios on the Compare tab, and keeping one as a ghost on the other tabs.
import { actions } from "../base/actions.js";
import { on } from "../base/events.js";
import * as address from "./address.js";
import { changed, encode, isPin, parse } from "./query.js";

let scenario = null; // the query of the scenario on show, or null while the link has a mistake

on("reply", (reply) => {
  scenario = reply.error ? null : reply.link;
});

const pinKeys = () => Object.keys(address.query()).filter(isPin).sort();

// Replace the link's pins, which are its keys compare.1, compare.2 and so on. Each is a scenario as a query string.
function setPins(pins) {
  const changes = Object.fromEntries(pinKeys().map((key) => [key, null]));
  pins.forEach((pin, i) => {
    changes[`compare.${i + 1}`] = pin;
  });
  address.set(changes);
}

const unnamed = (pin) => encode(changed(parse(pin), { "view.name": null }));

// The oldest pin makes way when there is no room. A scenario is pinned only once, whatever it has been named since.
actions.pin = (button) => {
  if (!scenario) return;
  const species = address.get("view.species");
  const pin = encode(species ? { ...scenario, "view.species": species } : scenario);
  const pins = pinKeys().map(address.get);
  if (!pins.map(unnamed).includes(pin)) setPins([...pins, pin].slice(-button.dataset.most));
};

actions.unpin = () => setPins([]);

// Keep the scenario on show as the ghost, whose curves are drawn faintly under later ones, or drop the ghost if there
// is one.
actions.ghost = () => {
  const isWanted = scenario && !address.get("view.ghost");
  address.set({ "view.ghost": isWanted ? encode(scenario) : null });
};
