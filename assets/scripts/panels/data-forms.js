// The Data tab's forms. The counts are kept here, in this browser, and never in the link.
import { actions, button } from "../base/actions.js";
import { all, delegate, element, isNews, one, part } from "../base/dom.js";
import { emit, on } from "../base/events.js";
import { chooseFile, readFile } from "../base/files.js";
import * as address from "../link/address.js";
import { requestForButton } from "../server/requests.js";
import { typeset, write } from "../text/writing.js";

const pasted = Object.assign(element("textarea"), { id: "pasted", hidden: true, ariaLabel: "Counts" });
const sources = Object.assign(element("div"), { className: "buttons" });
pasted.placeholder = "year, count\n2001, 12\n2002, 15";
const cards = part("div", "cards");
const others = button("Examples", "showExamples", { title: "Counts to try" });
sources.append(
  button("Open a file…", "openCounts", { title: "CSV, TSV or xlsx" }),
  button("Paste", "pasteCounts"),
  button("Simulate a census", "simulateCensus", {
    title: "Count three simulated populations, at the sliders' values",
  }),
  others,
  pasted,
);
const REFIT_HINT = "Set the model and sliders to this account, to see its intervals and residuals";
const MATCHING_HINT =
  "Start from the last count with this trend and scatter, to try the Extinction, Sweep and Compare tabs";
const own = { state: null }; // the visitor's counts outlive a look at the examples
const borrowed = { state: null };
let isChoosing = false;
let link = {};
let estimates = {};
let refit = null; // the link's keys and the free values of the best account

// Return the holder of the counts in use: an example's if the link names one, and otherwise the visitor's own. Its
// `state` may have a `file` as base64, the `choices` of how to read its table, the names of the `free` values to
// estimate, and in `fit_from` the query that the fit starts from.
const current = () => (address.get("view.example") ? borrowed : own);

// Return the counts and the choices about them, which go with each request for the Data tab.
export const upload = () => (address.get("view.tab") === "data" && !isChoosing ? current().state : null);

on("open", () => {
  if (address.get("view.example") !== borrowed.name) borrowed.state = null;
});
on("reply", (reply) => {
  link = reply.link ?? link;
});

// Merge changes into the state of the counts in use, and have the pictures asked for again.
function change(changes) {
  Object.assign(current(), { state: { ...current().state, ...changes }, name: address.get("view.example") });
  emit("change");
}

function complain(message) {
  const panel = one('[data-panel="source"]');
  write(one(".reading", panel), message);
  panel.classList.add("faulty");
}

const FORGOTTEN = { "view.example": null, "view.sources": null, "view.ahead": null, "view.below": null };
// Take a file, as base64, as the visitor's counts. The choices, fit and view keys of the earlier counts are dropped.
function use(file) {
  own.state = { ...own.state, file, choices: { where: {} }, fit_from: null };
  isChoosing = false;
  address.set(FORGOTTEN);
  emit("change");
}
actions.showExamples = () => {
  isChoosing = Boolean(address.get("view.example")) || !isChoosing;
  address.set(FORGOTTEN);
  emit("change");
};
actions.openExample = ({ link: chosen }) => {
  isChoosing = false;
  borrowed.state = null;
  address.open({ ...chosen, "view.tab": "data" });
};
const usePasted = () => readFile(new Blob([pasted.value]), complain, use);

actions.openCounts = () =>
  chooseFile(complain, (file) => {
    pasted.hidden = true;
    use(file);
  });
actions.pasteCounts = () => {
  pasted.hidden = false;
  pasted.focus();
};
pasted.addEventListener("input", usePasted);
// Take the server's simulated census, which is the `text` of a table, as the visitor's counts.
function useCensus({ text, error }) {
  if (error) return complain(error);
  pasted.hidden = true;
  readFile(new Blob([text]), complain, use);
}
actions.simulateCensus = () => requestForButton("census", { query: address.query() }, useCensus);

// Keep a choice of how to read the table. One named "where.x" goes into `choices.where`, and a new sheet clears all
// others.
delegate("change", "[data-choice]", ({ dataset: { choice }, value }) => {
  const choices = choice === "sheet" ? { where: {} } : structuredClone(current().state?.choices ?? { where: {} });
  const [holder, key] = choice.startsWith("where.") ? [choices.where, choice.slice(6)] : [choices, choice];
  if (choice === "replicate") choices.replicate = value ? [value] : [];
  else if (value) holder[key] = value;
  else delete holder[key];
  change({ choices });
});
delegate("change", "[data-free]", () =>
  change({ free: all("[data-free]:checked").map((box) => box.dataset.free), fit_from: null }),
);
actions.fit = () => change({ fit_from: link });
// Ask for each account of the counts' scatter to be fitted. An account is a set of sources of noise that might explain
// it.
actions.compareSources = () => {
  address.note({ "view.sources": "1" });
  const isFitted = current().state?.fit_from || (current() === borrowed && !borrowed.state); // an example comes fitted
  change(isFitted ? {} : { fit_from: link });
};
// Go to the scenario of a button's `link`. The counts stay, for when the visitor comes back.
actions.openMatchingModel = ({ link: matching }) => address.open(matching);
actions.applyFit = () => address.open({ ...address.query(), ...estimates });
// Set the link to the best account, and fit its free values. A key whose value is blank is removed.
actions.fitBestAccount = () => {
  const withKeys = (query) =>
    Object.fromEntries(Object.entries({ ...query, ...refit.keys }).filter(([, value]) => value !== ""));
  const state = { ...current().state, free: refit.free, fit_from: withKeys(link) };
  Object.assign(current(), { state, name: address.get("view.example") });
  address.open(withKeys(address.query()));
};

// Return the labelled field for one choice: a menu if it has `options`, as [value, text] pairs, and otherwise a box.
function menu({ key, label, options, value }) {
  const select = options
    ? element("select", ...options.map(([choice, text]) => new Option(text, choice, false, choice === value)))
    : Object.assign(element("input"), { type: "text", inputMode: "decimal", size: 7, value });
  select.dataset.choice = key;
  return Object.assign(element("label", element("span", label), select), { className: "picker" });
}

// Return the tick box that says whether the value of this name is to be estimated. `title` is its tooltip.
function tick([name, checked, words, title]) {
  const box = Object.assign(element("input"), { type: "checkbox", checked });
  box.dataset.free = name;
  return Object.assign(element("label", box, ...typeset(words)), { title });
}

// Return the button that opens a published example, whose query is `link`.
function card({ title, about, credit, link }) {
  const made = button("", "openExample", { link, className: "card" });
  made.append(element("b", title), element("span", about), part("span", "note", credit));
  return made;
}

// Show a picture's form in its panel's element. The server may send any of these parts:
// - `fields` are the choices of how to read the table. Their panel also gets the buttons for bringing in counts.
// - `examples` are the cards of published counts.
// - `free` are the tick boxes of the fit, and `apply` has its estimates as keys of the link, once there are any.
// - `compare` offers to compare the sources of noise, and `refit`, which is { keys, free }, to fit the best account.
// - `matching` is the link of the model that has the estimates from counts alone.
// - `problem` marks the panel as faulty.
export function showForm(panel, form = {}) {
  const holder = one(".form", panel);
  if (form.fields && !sources.parentNode) holder.before(sources);
  if (form.fields) {
    others.hidden = Boolean(form.examples) && !own.state?.file;
    others.textContent = form.examples ? "Back to my counts" : "Examples";
    if (form.examples && !cards.children.length) cards.append(...form.examples.map(card));
    if (!form.examples) cards.remove();
    else if (!cards.parentNode) sources.before(cards);
  }
  panel.classList.toggle("faulty", Boolean(form.problem));
  if (form.free) estimates = form.apply;
  if (form.refit) refit = form.refit;
  if (!isNews(holder, form)) return;
  const focused = all("select, input, button", holder).indexOf(document.activeElement);
  const buttons = [
    button("Fit", "fit", { className: "primary" }),
    button("Apply to the sliders", "applyFit", { disabled: !form.apply }),
  ];
  holder.replaceChildren(
    ...(form.fields ?? []).map(menu),
    ...(form.free ? [...form.free.map(tick), ...buttons] : []),
    ...(form.compare ? [button("Compare the sources", "compareSources", { className: "primary" })] : []),
    ...(form.refit ? [button("Fit the best account", "fitBestAccount", { title: REFIT_HINT })] : []),
    ...(form.matching
      ? [button("Open as a model", "openMatchingModel", { link: form.matching, title: MATCHING_HINT })]
      : []),
  );
  all("select, input, button", holder)[focused]?.focus();
}
