// The link holds the strength of environmental noise as a standard deviation, `env.sd`. Its control shows that as a
// percentage of the parameter that the noise acts on, with the standard deviation beside it.
import { one } from "../base/dom.js";
import { on } from "../base/events.js";
import * as address from "../link/address.js";
import { keyFor } from "../link/query.js";
import { write } from "../text/writing.js";
import { fromPercent, isNumber, toPercent } from "./scale.js";

const KEY = "env.sd";
const strengthControl = () => one(`[data-parameter="${KEY}"]`);
export const isStrength = (control) => control.dataset.parameter === KEY;

// Return the absolute value that a parameter has in the scenario, whether the link sets it or leaves it at its default.
function valueOf(parameter) {
  return Math.abs(Number(address.fullQuery()[keyFor(parameter)]));
}

// Return what the percentage is of: the parameter's value or, if that is zero, a typical one.
function whole(control) {
  return valueOf(control.dataset.shareOf) || Number(control.dataset.typical);
}

// Return the changes to the link when a control is set to this text. The noise keeps its percentage when its parameter
// is moved, except in a lesson, whose answers are worked out for the standard deviation that it set.
export function changesFor(control, text) {
  const key = control.dataset.parameter;
  if (isStrength(control)) return { [KEY]: fromPercent(text, whole(control)) };
  const changes = { [key]: text };
  const isNoisy = strengthControl() && keyFor(strengthControl().dataset.shareOf) === key && address.get(KEY) > 0;
  if (isNoisy && isNumber(text) && Number(text) !== 0 && !address.get("view.step")) {
    changes[KEY] = fromPercent(one("input", strengthControl()).value, Math.abs(text));
  }
  return changes;
}

// Return the percentage that the control should show for a scenario. `link` is that scenario's query. What was typed is
// kept as long as it comes to the same standard deviation.
export function shownStrength(control, link) {
  const typed = one("input", control).value;
  const deviation = link[KEY] ?? "0";
  return Number(fromPercent(typed, whole(control))) === Number(deviation)
    ? typed
    : toPercent(deviation, whole(control));
}

// Return the changes to the link that move the noise to another parameter, at the same percentage. If that parameter's
// value is zero, the percentage is of the top of its slider.
export function movedTo(parameter) {
  const percent = one("input", strengthControl()).value;
  const deviation = fromPercent(percent, valueOf(parameter) || JSON.parse(strengthControl().dataset.tops)[parameter]);
  return { "env.parameter": parameter, [KEY]: deviation > 0 ? deviation : "0" };
}

// Say beside the control what its percentage comes to as a standard deviation. `letter` is the parameter's symbol.
function showDeviation() {
  const control = strengthControl();
  if (!control) return;
  const { shareOf, letter, typical } = control.dataset;
  const deviation = Number(address.get(KEY) ?? 0);
  const rounded = (value) => Number(value.toPrecision(3)).toLocaleString("en", { maximumSignificantDigits: 3 });
  let words = "";
  if (deviation > 0) words = `${letter} varies with a standard deviation of ${rounded(deviation)}.`;
  if (valueOf(shareOf) === 0) words += ` As ${letter} is 0, the percentage is of ${rounded(Number(typical))}.`;
  write(one(".caveat", control), words.trim());
}

on("controls", showDeviation);
on("reply", showDeviation);
