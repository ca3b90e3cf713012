// From a picture as the server sends it to a figure that Plotly can draw, in the page's theme.
import { scale, style } from "../base/theme.js";
import { logAxis, placeOnLogAxis } from "./log-scale.js";
import { resolve } from "./unpack.js";

// Plotly reads a few HTML tags in text, and a name may come from a user's file.
export const inert = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

// Return the left margin beside numbers of this width. It has a least size, so that most plots are drawn only once.
export const leftMargin = (labelWidth) => Math.max(58 * scale(), Math.ceil(labelWidth + 30 * scale()));

// Change a trace in place: scale its lines and markers, escape its name, and give it hover text, from its `tips` if
// any.
function styleTrace(trace, layout) {
  if (trace.line) trace.line.width *= scale() ** 1.5;
  if (trace.marker?.size) trace.marker.size *= scale();
  trace.showlegend = Boolean(trace.name);
  trace.name = inert(trace.name ?? "");
  if (trace.tips) {
    trace.text = trace.tips.map((tip) => inert(tip).replace(/(.{30,44}) /g, "$1<br>"));
    trace.hovertemplate = "%{text}<extra></extra>";
  }
  const hover = (side) => (layout[`${side}axis`].hoverformat ? `%{${side}}` : `%{${side}:.5~g}`);
  if (!trace.hoverinfo) trace.hovertemplate ??= `${hover("x")}, ${hover("y")}<extra>${trace.name}</extra>`;
}

// Return a Plotly axis with the theme's settings filled in. `name` is its key in the layout, such as "yaxis2".
function styledAxis(name, axis) {
  return {
    type: "linear",
    gridcolor: style("--grid"),
    zerolinecolor: style("--edge"),
    linecolor: style("--edge"),
    showline: name.startsWith("x"),
    zeroline: false,
    exponentformat: "power",
    minexponent: Math.abs(axis.range[1]) < 0.002 ? 2 : 4,
    separatethousands: true,
    tickangle: 0,
    ticks: "",
    ticklabeloverflow: "allow", // hiding labels that overflow means measuring each, which is slow
    ticklabelstandoff: name.startsWith("y") ? 5 : 1,
    ...axis,
    title: { text: inert(axis.title.text), standoff: 5 * scale(), font: { size: 12 * scale() } },
  };
}

export const axesOf = (layout) => Object.keys(layout).filter((key) => /^[xy]axis/.test(key));

// Return Plotly's { data, layout } for a picture's `traces` and `layout`, as they are at this frame of the time bar.
// `width` is that of the whole plot, and `labelWidth` that of the widest number on its y axis, in pixels.
export function figure(picture, frame, width, labelWidth = 0) {
  const data = resolve(picture.traces, frame, style);
  for (const trace of data) styleTrace(trace, picture.layout);
  const layout = {
    font: { family: style("--font"), size: 11.5 * scale(), color: style("--muted") },
    // styles/panels.css counts on the sum of the top and bottom margins.
    margin: { l: leftMargin(labelWidth), r: 16 * scale(), t: 17 * scale(), b: 35 * scale(), autoexpand: false },
    paper_bgcolor: style("--surface"),
    plot_bgcolor: style("--surface"),
    showlegend: false,
    hovermode: "closest",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger scrolls the page
    ...resolve(picture.layout, frame, style),
  };
  if (layout.yaxis?.log_above) {
    for (const trace of data) placeOnLogAxis(trace, layout.yaxis.log_above);
    layout.yaxis = logAxis(layout.yaxis);
  }
  for (const name of axesOf(layout)) layout[name] = styledAxis(name, layout[name]);
  if (layout.xaxis2) {
    // The second plot's labels need the same room at any width.
    const half = (layout.margin.l + 8) / 2 / (width - layout.margin.l - layout.margin.r);
    layout.xaxis.domain[1] -= half;
    layout.xaxis2.domain[0] += half;
  }
  return { data, layout };
}
