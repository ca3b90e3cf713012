// Writing curves' names beside them: see `labelled` in components/drawing/figure.py.
import { element, svg } from "../base/dom.js";
import { scale, style } from "../base/theme.js";
import { plotArea, suffixesOf, tracesOn } from "./geometry.js";
import { placeLabels } from "./label-places.js";

const SIZE = 12; // px
const FAINT = 0.5; // opacity
const GAP = [NaN, NaN];
const ruler = element("canvas").getContext("2d");

// Return the points, in pixels, that a name must keep clear of. It may lie on a shaded area, or on faint lines.
function obstacles(trace, { toX, toY }) {
  const isBackground = trace.z || trace.mode === "none" || trace.opacity < FAINT;
  if (isBackground && !trace.direct_label) return [];
  const points = [];
  for (let i = 0; i < trace.y.length; i++) {
    const [x, y] = [toX(trace.x[i]), toY(trace.y[i])];
    if (trace.type === "bar") {
      points.push([x, toY(0)], [x, y], GAP);
    } else if (trace.mode === "markers") {
      const error = trace.error_y?.array[i] || 0;
      const radius = trace.marker.size / 2;
      points.push([x, toY(trace.y[i] - (trace.error_y?.arrayminus?.[i] ?? error)) + radius], [x, toY(trace.y[i] + error) - radius], GAP);
      points.push([x - radius, y], [x + radius, y], GAP);
    } else {
      points.push([x, y]);
    }
  }
  return points;
}

// Do the work of `labelPlaces` for one pair of axes. A trace's `direct_label` is the name to write beside it, and
// `area` has the plot's place and size in pixels, with the maps `toX` and `toY` from values to pixels.
function placesOn(area, traces, size, choices) {
  if (!traces.some((trace) => trace.direct_label)) return [];
  ruler.font = `600 ${size}px ${style("--font")}`;
  const curves = traces.map((trace) => {
    const words = trace.direct_label;
    const label = words && { width: ruler.measureText(words).width, height: size, choice: choices.get(words) };
    return { points: obstacles(trace, area), label };
  });
  return placeLabels(curves, area).flatMap((place, i) => {
    if (!place) return [];
    const { direct_label: words, line, marker } = traces[i];
    choices.set(words, place.choice);
    const colour = line?.color ?? marker?.color ?? style("--muted");
    return { words, colour, x: area.left + place.x, y: area.top + place.y };
  });
}

// Return { words, colour, x, y } for each name that there is room for, on a layout that has a width and a height.
// The place is that of its top left corner, in pixels. `choices` remembers where each name went last time.
export function labelPlaces(data, layout, size, choices = new Map()) {
  return suffixesOf(layout).flatMap((suffix) =>
    placesOn(plotArea(layout, suffix), tracesOn(data, suffix), size, choices),
  );
}

export class Labels {
  layer = svg("svg", { class: "labels", "aria-hidden": "true" });
  choices = new Map();

  // Write the names of these traces, as they lie on the drawn `layout`. Return the names for which there was room.
  draw(data, layout) {
    const size = SIZE * scale();
    const places = labelPlaces(data, layout, size, this.choices);
    const text = ({ words, colour, x, y }) =>
      svg("text", { x, y: y + 0.82 * size, "font-size": size, fill: colour }, words);
    this.layer.replaceChildren(...places.map(text));
    return places.map(({ words }) => words);
  }
}
