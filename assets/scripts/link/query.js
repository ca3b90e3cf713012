// A query is the keys and values of a link, as a plain object. These functions read, write and compare queries.

// These keys can be long, so they go after the #, which no server or proxy limits or logs.
const inFragment = (key) => ["model.text", "view.ghost", "view.script"].includes(key) || isPin(key);

// A pin is a whole scenario that is kept for the Compare tab, as the value of one key.
export const isPin = (key) => key.startsWith("compare.");
// Return the link's key for a name in the model. It is the name itself, except that the key "model" is taken.
export const keyFor = (name) => (name === "model" ? "set.model" : name); // of a parameter or a starting count
export const parse = (text) => Object.fromEntries(new URLSearchParams(text));
export const encode = (query) => String(new URLSearchParams(query));

export function only(query, isWanted) {
  return Object.fromEntries(Object.entries(query).filter(([key]) => isWanted(key)));
}

// Return the query with some keys changed. A key that is changed to null is removed.
export function changed(query, changes) {
  const merged = { ...query, ...changes };
  return only(merged, (key) => merged[key] !== null);
}

// Return the part of an address that follows its path.
export function toAddress(query) {
  const search = encode(only(query, (key) => !inFragment(key)));
  const fragment = encode(only(query, inFragment));
  return (search && `?${search}`) + (fragment && `#${fragment}`);
}

export function fromAddress({ search, hash }) {
  return { ...parse(search), ...only(parse(hash.slice(1)), inFragment) };
}

// Return a text that is equal for two queries if they differ only in their model's name, view keys, pins or order.
function settingsOf(query) {
  const settings = only(query, (key) => key !== "model" && !key.startsWith("view.") && !isPin(key));
  return JSON.stringify(Object.entries(settings).sort());
}

// Return the one of the presets' links that has the query's settings, preferring one on the same tab.
export function matchingPreset(presets, query) {
  const matches = presets.filter((preset) => settingsOf(parse(preset)) === settingsOf(query));
  return matches.find((preset) => parse(preset)["view.tab"] === query["view.tab"]) ?? matches[0];
}

// Return the query of a model or preset that has just been chosen, with what outlasts that choice. Pins and the
// Compare tab do, since that is how two models are compared. So do the Watch and Extinction tabs and a lesson that
// is being written. A ghost outlasts a change of preset, and so does the meaning of "lost" where risks are compared.
// `tabs` are the ids of the tabs that the chosen model has.
export function carriedOver(before, chosen, tabs) {
  if (Object.keys(chosen).some(isPin)) return chosen;
  const query = { ...chosen, ...only(before, isPin) };
  const tab = tabs.includes(before["view.tab"]) ? before["view.tab"] : null;
  if (tab === "compare" || (["watch", "extinction"].includes(tab) && !chosen["view.tab"])) query["view.tab"] = tab;
  if (["compare", "extinction"].includes(tab) && query["view.tab"] === tab && before.model === chosen.model) {
    for (const key of ["view.lost", "view.floor"]) if (key in before) query[key] ??= before[key];
  }
  const ghost = before["view.ghost"];
  if (ghost && !before["view.lesson"] && parse(ghost).model === chosen.model) query["view.ghost"] = ghost;
  if (before["view.lesson"] === "write") query["view.lesson"] = "write";
  return query;
}
