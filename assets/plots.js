// Drawing the panels, and keeping each one's zoom.
(() => {
  const { one, element, write } = noise;
  const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false, typesetMath: false };
  const plots = new Map();
  let shown = [];

  class Plot {
    constructor(id) {
      this.box = document.getElementById(id);
      this.panel = this.box.closest(".panel");
      this.canvas = Object.assign(element("div"), { className: "canvas" });
      this.cursor = Object.assign(element("div"), { className: "time-cursor", hidden: true });
      this.box.append(this.canvas, this.cursor);
      this.zoom = {};
      new ResizeObserver(() => this.resized()).observe(this.box);
    }

    show(picture) {
      const axes = JSON.stringify([picture.layout.xaxis?.title, picture.layout.yaxis?.title]);
      if (axes !== this.axes) this.zoom = {};
      Object.assign(this, { picture, axes, moves: noise.figures.moves([picture.traces, picture.layout]) });
      this.panel.classList.toggle("wordy", !picture.traces.length);
      const named = picture.traces.filter((trace) => trace.name).sort((a, b) => (a.legendrank ?? 1000) - (b.legendrank ?? 1000));
      const legend = JSON.stringify(named.map(({ name, line, marker }) => [name, line?.color, marker?.color]));
      if (legend !== this.legend) one(".legend", this.panel).replaceChildren(...named.map(noise.figures.legendEntry));
      this.legend = legend;
      const rows = picture.table.map((cells, i) => element("tr", ...cells.map((cell) => element(i ? "td" : "th", cell))));
      one(".table", this.panel).replaceChildren(...(rows.length ? [element("table", ...rows)] : []));
      noise.showForm(this.panel, picture.form);
      this.describe();
    }

    describe() {
      const reading = noise.figures.resolve(this.picture.reading, noise.time.frame());
      write(one("h2", this.panel), this.picture.title.replace("{t}", noise.time.label()));
      write(one(".reading", this.panel), reading);
      this.box.ariaLabel = reading;
    }

    figure(width) {
      const figure = noise.figures.figure(this.picture, noise.time.frame(), width);
      for (const [axis, range] of Object.entries(this.zoom)) figure.layout[axis].range = [...range];
      return figure;
    }

    draw() {
      this.panel.classList.toggle("zoomed", Object.keys(this.zoom).length > 0);
      if (!this.picture.traces.length || !this.box.clientWidth) return;
      const { data, layout } = this.figure(this.box.clientWidth);
      const first = !this.size;
      this.size = { width: this.box.clientWidth, height: this.box.clientHeight };
      Plotly.react(this.canvas, data, { ...layout, ...this.size }, CONFIG);
      if (first) {
        this.canvas.on("plotly_relayout", (changes) => this.zoomed(changes));
        this.canvas.on("plotly_doubleclick", () => this.resetZoom());
        this.canvas.on("plotly_click", ({ points }) => this.picked(points[0]));
      }
      this.placeCursor();
    }

    resized() {
      const { clientWidth: width, clientHeight: height } = this.box;
      if (this.picture && (width !== this.size?.width || height !== this.size?.height)) this.draw();
    }

    zoomed(changes) {
      for (const [axis] of Object.keys(changes).filter((key) => key.includes(".range")).map((key) => key.split("."))) {
        this.zoom[axis] = [...this.canvas.layout[axis].range];
      }
      this.draw();
    }

    // A plot of two parameters sets them where it is clicked.
    picked({ x, y }) {
      const [first, second] = this.picture.layout.meta?.picks ?? [];
      const text = (value) => String(Number(value.toFixed(4)));
      if (first) noise.address.open({ ...noise.address.query(), [first]: text(x), [second]: text(y) });
    }

    resetZoom() {
      this.zoom = {};
      this.draw();
    }

    placeCursor() {
      const { xaxis, margin, width, height } = this.canvas.layout ?? {};
      const share = xaxis && (noise.time.now() - xaxis.range[0]) / (xaxis.range[1] - xaxis.range[0]);
      this.cursor.hidden = !(this.picture.timed && share >= 0 && share <= 1 + 1e-9);
      if (this.cursor.hidden) return;
      Object.assign(this.cursor.style, {
        top: `${margin.t}px`,
        height: `${height - margin.t - margin.b}px`,
        transform: `translateX(${margin.l + share * (width - margin.l - margin.r)}px)`,
      });
    }
  }

  noise.plotOf = (inside) => plots.get(inside.closest(".panel").dataset.panel);
  noise.actions.resetZoom = (button) => noise.plotOf(button).resetZoom();

  // The other listeners to a reply choose the tab and the time, so the plots come after them.
  noise.on("reply", ({ panels }) => {
    if (!panels) return;
    queueMicrotask(() => {
      shown = Object.entries(panels).map(([id, picture]) => {
        if (!plots.has(id)) plots.set(id, new Plot(id));
        plots.get(id).show(picture);
        return plots.get(id);
      });
      for (const plot of shown) plot.draw();
    });
  });

  noise.on("time", () => {
    for (const plot of shown) plot.describe();
    for (const plot of shown) plot.moves ? plot.draw() : plot.placeCursor();
  });
  noise.on("open", () => plots.forEach((plot) => (plot.zoom = {})));
  noise.on("restyle", () => shown.forEach((plot) => plot.draw()));
})();
