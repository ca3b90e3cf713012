// A figure drawn straight over Plotly's last drawing, while a slider or the time bar moves. Plotly takes tens of
// milliseconds to redraw a plot, mostly on its axes; this takes about one. The axes stay still while the curves fit
// them, which also lets the eye see a curve move.
import { svg } from "../base/dom.js";
import { axesOf } from "./figure.js";
import { plotArea, suffixesOf, ticks, tracesOn } from "./geometry.js";
import { path, symbol } from "./marks.js";

const OVERHANG = 0.04; // the share of an axis by which the wanted range may stick out at either end
const SLACK = 0.4; // the share of an axis that may be left unused

// Say whether what should be shown sits well on the axes that are there.
function fits(wanted, drawn) {
  return axesOf(wanted).every((name) => {
    const [low, high] = drawn[name].range;
    const below = (wanted[name].range[0] - low) / (high - low);
    const above = (wanted[name].range[1] - high) / (high - low);
    return below > -OVERHANG && above < OVERHANG && below - above < SLACK;
  });
}

// Say whether an axis's labels are ordinary numbers, which `grid` can write.
function isPlain({ type, tickprefix, tickvals, range: [low, high] }) {
  return type === "linear" && !tickprefix && !tickvals && high - low > 0.002 && Math.max(high, -low) < 1e5;
}

// Return the grid lines and numbers of a pair of axes, as SVG elements, for when Plotly's own no longer fit.
function grid(xaxis, yaxis, { toX, toY, width, height }, font) {
  const across = ticks(xaxis.range, Math.max(3, width / (6.5 * font.size)));
  const up = ticks(yaxis.range, Math.max(3.5, height / (4 * font.size)));
  const lines = [...across.map((x) => `M${toX(x)} 0V${height}`), ...up.map((y) => `M0 ${toY(y)}H${width}`)];
  const thin = (color) => ({ mode: "lines", line: { color, width: 1 } });
  const label = (value, x, y, anchor) => {
    const text = value.toLocaleString("en", { maximumFractionDigits: 6, useGrouping: xaxis.separatethousands });
    return svg(
      "text",
      { x, y, "text-anchor": anchor, "font-size": font.size, fill: font.color },
      text.replace("-", "−"),
    );
  };
  return [
    path(lines.join(""), thin(xaxis.gridcolor)),
    path(yaxis.zeroline ? `M0 ${toY(0)}H${width}` : "", thin(yaxis.zerolinecolor)),
    ...across.map((x) => label(x, toX(x), height + 1.25 * font.size, "middle")),
    ...up.map((y) => label(y, -6, toY(y) + 0.35 * font.size, "end")),
  ];
}

// Return a trace as the steps of an SVG path.
function outline(trace, { toX, toY }) {
  const { mode, marker, x, y, error_y: error } = trace;
  const steps = [];
  let isJoined = false;
  for (let i = 0; i < y.length; i++) {
    const [left, top] = [toX(x[i]), toY(y[i])];
    const wasJoined = isJoined;
    isJoined = Number.isFinite(left + top);
    if (!isJoined) continue;
    if (trace.type === "bar") {
      const half = (trace.width[i] ?? trace.width) / 2;
      steps.push(`M${toX(x[i] - half)} ${toY(0)}V${top}H${toX(x[i] + half)}V${toY(0)}z`);
    } else if (mode === "markers") {
      steps.push(`M${left} ${top}${symbol(marker, marker.size / 2)}`);
      const [low, high] = [y[i] - (error?.arrayminus ?? error?.array)?.[i], y[i] + error?.array[i]].map(toY);
      if (Number.isFinite(low + high)) steps.push(`M${left - 0.6} ${low}V${high}h1.2V${low}z`);
    } else {
      steps.push(`${wasJoined ? "L" : "M"}${left} ${top}`);
    }
  }
  return steps.join("");
}

// A shape is a shaded strip or a vertical line, which rises from the x axis.
function shape({ type, x0, x1, y1, fillcolor, line }, { toX, height }) {
  const top = (1 - y1) * height;
  const side = `M${toX(x0)} ${top}V${height}`;
  return type === "rect" ? path(`${side}H${toX(x1)}V${top}z`, { fillcolor }) : path(side, { mode: "lines", line });
}

// Return the SVG group for one pair of axes, whose names end in `suffix`, "" or "2". The figure's shapes and traces are
// placed on the axes of the layout `drawn`, which get a new grid if `isRescaled`.
function subplot({ data, layout }, drawn, suffix, isRescaled) {
  const area = plotArea(drawn, suffix);
  const shapes = suffix ? [] : (layout.shapes ?? []).map((each) => shape(each, area));
  const traces = tracesOn(data, suffix).map((trace) => path(outline(trace, area), trace));
  const axes = isRescaled ? grid(drawn[`xaxis${suffix}`], drawn[`yaxis${suffix}`], area, drawn.font) : [];
  const clipped = svg("svg", { width: area.width, height: area.height }, ...shapes, ...traces);
  return svg("g", { transform: `translate(${area.left} ${area.top})` }, ...axes, clipped);
}

// Draw into `layer` and return the layout that was drawn on, or return null because the figure needs Plotly. `figure`
// is Plotly's { data, layout }, and `drawn` is the layout that Plotly last drew, with its width and height.
export function sketch(layer, figure, drawn) {
  const axes = axesOf(figure.layout);
  const isSame = (name) =>
    figure.layout[name].type === drawn[name]?.type &&
    figure.layout[name].log_above === drawn[name].log_above &&
    figure.layout[name].title.text === drawn[name].title.text;
  if (figure.layout.meta?.never_sketched) return null; // its numbers are written on it, and would go stale
  if (figure.data.some((trace) => trace.z) || !axes.every(isSame)) return null;
  const isRescaled = !fits(figure.layout, drawn);
  if (isRescaled && !axes.every((name) => isPlain(figure.layout[name]))) return null;
  const layout = isRescaled ? { ...drawn, ...figure.layout } : drawn;
  layer.replaceChildren(...suffixesOf(figure.layout).map((suffix) => subplot(figure, layout, suffix, isRescaled)));
  return layout;
}
