// One panel's plot: drawing it, sketching it while it changes, and keeping its zoom.
import { all, isNews, one, part, svg } from "../base/dom.js";
import { setSliders } from "../controls/sliders.js";
import * as time from "../frame/time-bar.js";
import * as address from "../link/address.js";
import { figure, leftMargin } from "./figure.js";
import { plotArea, valueAt } from "./geometry.js";
import { Labels } from "./labels.js";
import { legendEntry } from "./marks.js";
import { sketch } from "./sketch.js";
import { moves } from "./unpack.js";
import { usefulZoom } from "./zoom.js";

const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false, typesetMath: false };
const USUAL_RANK = 1000; // of a trace in the legend, as in Plotly
const SPARE_MARGIN = 14; // px: a margin that is too wide by less is left as it is
const LONGEST_CLICK = 5; // px: a pointer that has moved further was dragging

export class Plot {
  canvas = part("div", "canvas"); // Plotly draws here
  layer = svg("svg", { class: "sketch" });
  labels = new Labels();
  cursor = Object.assign(part("div", "time-cursor"), { hidden: true });
  zoom = {};
  labelWidth = 0; // of the widest number on a y axis
  drawn = null; // the layout that Plotly last drew, with its size
  showing = null; // the same or, if a sketch has other axes, that sketch's layout

  constructor(panel) {
    this.panel = panel;
    this.box = one(".plot", panel);
    this.box.append(this.canvas, this.layer, this.cursor, this.labels.layer);
    this.box.addEventListener("pointerdown", (event) => {
      this.pressed = event;
    });
    this.box.addEventListener("click", (event) => this.moveSliders(event));
    new ResizeObserver(() => this.picture && this.measure() && this.draw()).observe(this.box);
  }

  // Take a new picture, which is not drawn yet. It is the server's, with Plotly's `traces` and `layout`. The zoom is
  // dropped if the axes' titles have changed.
  take(picture) {
    const axes = JSON.stringify([picture.layout.xaxis?.title, picture.layout.yaxis?.title]);
    if (axes !== this.axes) this.zoom = {};
    this.axes = axes;
    this.picture = picture;
    this.moves = moves([picture.traces, picture.layout]);
    this.box.classList.toggle("picks", Boolean(picture.layout.meta?.sets));
  }

  // Return Plotly's { data, layout } at the time bar's frame, with as much of the zoom as leaves something to see.
  figure(width) {
    const made = figure(this.picture, time.frame(), width, this.labelWidth);
    for (const [axis, range] of Object.entries(usefulZoom(made, this.zoom))) made.layout[axis].range = [...range];
    return made;
  }

  // Return whether the plot's size has changed. Reading it makes the browser lay the page out, so all plots should be
  // measured before any is drawn.
  measure() {
    const size = { width: this.box.clientWidth, height: this.box.clientHeight };
    const hasChanged = size.width !== this.size?.width || size.height !== this.size?.height;
    this.size = size;
    return hasChanged;
  }

  // Show a picture that is about to change again. Plotly catches up when the changes pause for so many ms. A sketch is
  // quick, plain SVG over Plotly's last drawing. Where none is possible, Plotly draws at once.
  sketch(pause) {
    const { drawn, size } = this;
    const hasAxes = this.picture.traces.length && size.width === drawn?.width && size.height === drawn.height;
    const made = hasAxes && this.figure(size.width);
    const layout = made && sketch(this.layer, made, drawn);
    if (!layout) return this.draw();
    this.box.classList.add("sketched");
    this.box.classList.toggle("rescaled", layout !== drawn);
    this.annotate(made.data, layout);
    clearTimeout(this.catchUp);
    this.catchUp = setTimeout(() => this.draw(), pause);
  }

  // Draw the picture with Plotly, and a second time if the left margin turns out not to suit the axis's numbers.
  draw() {
    clearTimeout(this.catchUp);
    this.panel.classList.toggle("zoomed", Object.keys(this.zoom).length > 0);
    if (!this.picture.traces.length || !this.size.width) return;
    this.drawWithPlotly();
    // The margin must hold the numbers and the axis's title, and only now is it known how wide the numbers are.
    const widths = all(":is(.ytick, .y2tick) text", this.canvas).map((label) => label.getBBox().width);
    const widest = Math.max(0, ...widths);
    const spare = leftMargin(this.labelWidth) - leftMargin(widest);
    if (spare >= 0 && spare < SPARE_MARGIN) return;
    this.labelWidth = widest;
    this.drawWithPlotly();
  }

  // Draw once, in place of any sketch. The first drawing also starts listening for zooms and clicks.
  drawWithPlotly() {
    const { data, layout } = this.figure(this.size.width);
    const isFirst = !this.drawn;
    this.drawn = { ...layout, ...this.size };
    Plotly.react(this.canvas, data, this.drawn, CONFIG);
    this.box.classList.remove("sketched", "rescaled");
    this.layer.replaceChildren();
    this.annotate(data, this.drawn);
    if (!isFirst) return;
    this.canvas.on("plotly_relayout", (changes) => this.zoomed(changes));
    this.canvas.on("plotly_doubleclick", () => this.resetZoom());
    this.canvas.on("plotly_click", ({ points }) => this.openPoint(points[0]));
  }

  // Add the time cursor and the curves' names. The legend has every name that is not written beside its curve.
  annotate(data, layout) {
    this.showing = layout;
    this.placeCursor();
    const written = this.labels.draw(data, layout);
    const needsEntry = (trace, i) =>
      !trace.direct_label || (!written.includes(trace.direct_label) && data[i].y.some(Number.isFinite));
    const entries = this.picture.traces
      .filter(needsEntry)
      .map((trace) => ({ ...trace, name: trace.direct_label ?? trace.name }))
      .filter((trace, i, traces) => trace.name && traces.findIndex(({ name }) => name === trace.name) === i)
      .sort((a, b) => (a.legendrank ?? USUAL_RANK) - (b.legendrank ?? USUAL_RANK));
    const legend = one(".legend", this.panel);
    const looks = entries.map(({ name, line, marker }) => [name, line?.color, marker?.color]);
    if (isNews(legend, looks)) legend.replaceChildren(...entries.map(legendEntry));
  }

  // Put the vertical line at the time bar's time. It is hidden unless the picture is `timed` and that time is in view.
  placeCursor() {
    const area = this.showing && this.picture.timed && plotArea(this.showing, "");
    const left = area ? area.toX(time.now()) : NaN;
    this.cursor.hidden = !(left >= 0 && left <= area.width + 1e-6);
    if (this.cursor.hidden) return;
    this.cursor.style.top = `${area.top}px`;
    this.cursor.style.height = `${area.height}px`;
    this.cursor.style.transform = `translateX(${area.left + left}px)`;
  }

  // Keep the ranges that the user has dragged out. `changes` is Plotly's event, with keys such as "xaxis.range[0]".
  zoomed(changes) {
    for (const key of Object.keys(changes).filter((each) => each.includes(".range"))) {
      const [axis] = key.split(".");
      this.zoom[axis] = [...this.canvas.layout[axis].range];
    }
    this.draw();
  }

  resetZoom() {
    this.zoom = {};
    this.draw();
  }

  // A plot of two parameters opens the scenario of the point that is clicked. Its `meta.picks` has the link's keys for
  // x and y.
  openPoint({ x, y }) {
    const [first, second] = this.picture.layout.meta?.picks ?? [];
    const text = (value) => String(Number(value.toFixed(4)));
    if (first) address.open({ ...address.query(), [first]: text(x), [second]: text(y) });
  }

  // A sweep moves its sliders to where it is clicked. Its `meta.sets` describes the slider for x and perhaps one for y,
  // each with its `key` and the values that it may take. `meta.clears` lists the keys to remove from the link.
  moveSliders({ clientX, clientY }) {
    const { sets, clears } = this.picture.layout.meta ?? {};
    const travelled = this.pressed ? Math.hypot(clientX - this.pressed.clientX, clientY - this.pressed.clientY) : 0;
    if (!sets || !this.showing || travelled > LONGEST_CLICK) return;
    const area = plotArea(this.showing, "");
    const { left, top } = this.box.getBoundingClientRect();
    const shares = [(clientX - left - area.left) / area.width, 1 - (clientY - top - area.top) / area.height];
    if (shares.some((share) => share < 0 || share > 1)) return;
    const axes = [this.showing.xaxis, this.showing.yaxis];
    const lengths = [area.width, area.height];
    const changes = Object.fromEntries(clears.map((key) => [key, null]));
    sets.forEach((slider, i) => {
      changes[slider.key] = String(valueAt(shares[i], axes[i], lengths[i], slider));
    });
    setSliders(changes);
  }
}
