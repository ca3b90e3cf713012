// A logarithmic y axis that has a place for zero. It is logarithmic above the value `log_above`, and has even steps
// from there down to zero. Negative values mirror that. To Plotly it is a linear axis of heights, with ticks of our own.
import { ticks } from "./geometry.js";

const GAP = 0.5; // from zero to where the logarithm begins, in powers of ten
const PADDING = 0.04; // as a share of the axis
const CLOSEST_TICKS = 0.08; // likewise
const MOST_POWERS = 5;

// Return the height at which a value is drawn. From the threshold up, it is the value's log₁₀.
export function heightOf(value, threshold) {
  const zero = Math.log10(threshold) - GAP;
  const size = Math.abs(value) / threshold;
  return zero + Math.sign(value) * (size < 1 ? GAP * size : GAP + Math.log10(size));
}

// Return round values from `low` to `high`, which are both positive.
function roundValues(low, high) {
  const decades = Math.log10(high / low);
  if (!(decades > 0)) return decades === 0 ? [low] : [];
  if (decades < 0.7) return ticks([low, high], 5);
  const factors = decades < 1.8 ? [1, 2, 5] : [1];
  const step = Math.ceil(decades / MOST_POWERS);
  const values = [];
  for (let power = step * Math.floor(Math.log10(low) / step); power <= Math.log10(high); power += step) {
    values.push(...factors.map((factor) => Number(`${factor}e${power}`)));
  }
  return values.filter((value) => value >= low && value <= high);
}

function written(value) {
  const size = Math.abs(value);
  if (size === 0 || (size >= 0.001 && size < 1e6)) {
    return value.toLocaleString("en", { maximumFractionDigits: 12 }).replace("-", "−");
  }
  const [digits, power] = value.toExponential().replaceAll("-", "−").split("e");
  return `${`${digits}×`.replace(/^(−?)1×/, "$1")}10<sup>${power.replace("+", "")}</sup>`;
}

// Return the axis with its range as heights, and with its ticks. Zero has a tick whenever it is in the range.
export function logAxis(axis) {
  const threshold = axis.log_above;
  const [low, high] = axis.range;
  const [bottom, top] = axis.range.map((value) => heightOf(value, threshold));
  const hasZero = low <= 0 && high >= 0;
  const isClearOfZero = (value) =>
    !hasZero || Math.abs(heightOf(value, threshold) - heightOf(0, threshold)) > CLOSEST_TICKS * (top - bottom);
  const above = roundValues(Math.max(low, threshold), high);
  const below = roundValues(Math.max(-high, threshold), -low).map((value) => -value);
  let values = [...below, ...above].filter(isClearOfZero);
  if (!values.length) values = ticks(axis.range, 4).filter(isClearOfZero);
  if (hasZero) values.push(0);
  const padding = PADDING * (top - bottom);
  return {
    ...axis,
    range: [bottom - padding, top + padding],
    tickvals: values.map((value) => heightOf(value, threshold)),
    ticktext: values.map(written),
  };
}

// Change a trace in place, so that it is drawn at its heights and its hover text still has its values.
export function placeOnLogAxis(trace, threshold) {
  const values = Array.from(trace.y);
  trace.y = values.map((value) => heightOf(value, threshold));
  trace.customdata = values;
  if (trace.hovertemplate) trace.hovertemplate = trace.hovertemplate.replace("%{y", "%{customdata");
  const error = trace.error_y;
  if (!error) return;
  const reach = (lengths, side) =>
    values.map((value, i) => side * (heightOf(value + side * lengths[i], threshold) - trace.y[i]));
  const [array, arrayminus] = [reach(error.array, 1), reach(error.arrayminus ?? error.array, -1)];
  trace.error_y = { ...error, symmetric: false, array, arrayminus };
}
