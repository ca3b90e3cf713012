// From a picture as the server sends it (see components/figure.py) to a figure that Plotly can draw.
(() => {
  const colours = new Map();
  noise.on("restyle", () => colours.clear());

  function style(name) {
    if (!colours.has(name)) colours.set(name, getComputedStyle(document.documentElement).getPropertyValue(name).trim());
    return colours.get(name);
  }

  const arrays = new WeakMap();
  function decode(packed) {
    if (!arrays.has(packed)) {
      const text = atob(packed.bdata);
      const bytes = new Uint8Array(text.length);
      for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
      arrays.set(packed, new (packed.dtype === "f4" ? Float32Array : Float64Array)(bytes.buffer));
    }
    return arrays.get(packed);
  }

  function row(packed, index) {
    const width = packed.shape[1];
    return width === undefined ? decode(packed)[index] : decode(packed).subarray(index * width, (index + 1) * width);
  }

  function frameOf({ frames, basis }, frame) {
    if (Array.isArray(frames)) return frames[frame];
    const values = row(frames, frame);
    if (!basis) return values.length === undefined ? values : Array.from(values);
    const sum = new Float64Array(basis.shape[1]);
    values.forEach((weight, i) => row(basis, i).forEach((value, k) => (sum[k] += weight * value)));
    return sum;
  }

  function resolve(value, frame) {
    if (typeof value === "string") return /^--[a-z0-9-]+$/.test(value) ? style(value) : value;
    if (value === null || typeof value !== "object") return value;
    if (Array.isArray(value)) return value.map((each) => resolve(each, frame));
    if (value.bdata !== undefined) return decode(value);
    if (value.frames) return frameOf(value, frame);
    return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, resolve(each, frame)]));
  }

  const moves = (value) => typeof value === "object" && value !== null && ("frames" in value || Object.values(value).some(moves));

  // Plotly reads a few HTML tags in text, and a name may come from a user's file.
  const inert = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

  function figure(picture, frame, width) {
    const scale = +style("--scale");
    const data = resolve(picture.traces, frame);
    const hover = (trace, side) => (picture.layout[`${side}axis`].hoverformat ? `%{${side}}` : `%{${side}:.5~g}`);
    for (const trace of data) {
      if (trace.line) Object.assign(trace.line, { width: trace.line.width * scale ** 1.5 });
      if (trace.marker?.size) trace.marker.size *= scale;
      trace.showlegend = Boolean(trace.name);
      trace.name = inert(trace.name ?? "");
      if (!trace.hoverinfo) trace.hovertemplate ??= `${hover(trace, "x")}, ${hover(trace, "y")}<extra>${trace.name}</extra>`;
    }
    const layout = {
      font: { family: style("--font"), size: 11.5 * scale, color: style("--muted") },
      margin: { l: 56 * scale, r: 12 * scale, t: 18 * scale, b: 35 * scale, autoexpand: false },
      paper_bgcolor: style("--surface"),
      plot_bgcolor: style("--surface"),
      showlegend: false,
      hovermode: "closest",
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger scrolls the page
      ...resolve(picture.layout, frame),
    };
    for (const name of Object.keys(layout).filter((key) => /^[xy]axis/.test(key))) {
      layout[name] = {
        type: "linear",
        gridcolor: style("--grid"),
        zerolinecolor: style("--edge"),
        linecolor: style("--edge"),
        showline: name.startsWith("x"),
        zeroline: false,
        exponentformat: "power",
        minexponent: 4,
        separatethousands: true,
        tickangle: 0,
        ticks: "",
        ticklabelstandoff: name.startsWith("y") ? 5 : 1,
        ...layout[name],
        title: { text: inert(layout[name].title.text), standoff: 5 * scale, font: { size: 12 * scale } },
      };
    }
    if (layout.xaxis2) {
      // The second plot's labels need the same room at any width.
      const half = (layout.margin.l + 8) / 2 / (width - layout.margin.l - layout.margin.r);
      layout.xaxis.domain[1] -= half;
      layout.xaxis2.domain[0] += half;
    }
    return { data, layout };
  }

  const DASHES = { dash: "5 3", dot: "1.5 2.5", dashdot: "6 2 1.5 2", longdash: "8 3" };
  const SHAPES = {
    circle: "M1.5 6a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0",
    square: "M2 2h8v8H2z",
    diamond: "M6 .5 11.5 6 6 11.5 .5 6z",
    "triangle-up": "M6 1 11 10H1z",
    "triangle-down": "M6 11 11 2H1z",
    cross: "M4.5 1h3v3.5H11v3H7.5V11h-3V7.5H1v-3h3.5z",
  };

  // Legends are HTML, which wraps on a phone and costs far less to draw than Plotly's own.
  function legendEntry({ name, mode, line, marker, fillcolor, opacity }) {
    const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
    const colour = `var(${fillcolor ?? marker?.color ?? line.color})`;
    const stroked = mode === "lines" || (marker?.symbol ?? "").endsWith("-open");
    const shape = mode === "markers" ? SHAPES[marker.symbol.replace("-open", "")] : mode === "lines" ? "M0 6h20" : "M0 1h20v10H0z";
    svg.setAttribute("viewBox", mode === "markers" ? "0 0 12 12" : "0 0 20 12");
    svg.classList.toggle("mark", mode === "markers");
    path.setAttribute("d", shape);
    Object.assign(path.style, {
      opacity: opacity ?? 1,
      fill: stroked ? "none" : colour,
      stroke: stroked ? colour : "none",
      strokeWidth: line?.width ?? 1.6,
      strokeDasharray: DASHES[line?.dash] ?? "",
    });
    svg.append(path);
    return noise.element("li", svg, name);
  }

  noise.figures = { figure, resolve, moves, legendEntry, inert };
})();
