// A figure's traces, drawn straight onto the axes that Plotly last drew. Plotly takes tens of milliseconds to redraw a
// plot, mostly on its axes; this takes about one. It serves while a slider or the time bar moves, and holding the axes
// still also lets the eye see the curve move.
(() => {
  const axesOf = (layout) => Object.keys(layout).filter((key) => /^[xy]axis/.test(key));

  // Whether what should be shown sits well on the axes that are there.
  function fits(wanted, drawn) {
    return axesOf(wanted).every((name) => {
      const [next, now] = [wanted[name], drawn[name]];
      if (next.type !== now?.type || next.title.text !== now.title.text) return false;
      const [below, above] = [0, 1].map((end) => (next.range[end] - now.range[end]) / (now.range[1] - now.range[0]));
      return below > -0.12 && above < 0.12 && below - above < 0.4;
    });
  }

  function outline(trace, toX, toY) {
    const { mode, marker, x, y, error_y: error } = trace;
    const steps = [];
    let joined = false;
    for (let i = 0; i < y.length; i++) {
      const [left, top] = [toX(x[i]), toY(y[i])];
      const wasJoined = joined;
      joined = Number.isFinite(left + top);
      if (!joined) continue;
      if (trace.type === "bar") {
        const half = (trace.width[i] ?? trace.width) / 2;
        steps.push(`M${toX(x[i] - half)} ${toY(0)}V${top}H${toX(x[i] + half)}V${toY(0)}z`);
      } else if (mode === "markers") {
        steps.push(`M${left} ${top}${noise.marks.symbol(marker, marker.size / 2)}`);
        const [low, high] = [-1, 1].map((side) => toY(y[i] + side * error?.array[i]));
        if (Number.isFinite(low + high)) steps.push(`M${left - 0.6} ${low}V${high}h1.2V${low}z`);
      } else steps.push(`${wasJoined ? "L" : "M"}${left} ${top}`);
    }
    return steps.join("");
  }

  function subplot({ data, layout }, drawn, suffix) {
    const { svg, path } = noise.marks;
    const { margin, width: whole, height: tall } = drawn;
    const [from, to] = drawn[`xaxis${suffix}`].domain ?? [0, 1];
    const inner = whole - margin.l - margin.r;
    const [width, height] = [(to - from) * inner, tall - margin.t - margin.b];
    const scale =
      ({ type, range: [low, high] }, start, length) =>
      (value) =>
        start +
        length *
          Math.max(-50, Math.min(50, ((type === "log" ? Math.log10(value || NaN) : value) - low) / (high - low)));
    const [toX, toY] = [scale(drawn[`xaxis${suffix}`], 0, width), scale(drawn[`yaxis${suffix}`], height, -height)];
    const shapes = (suffix ? [] : (layout.shapes ?? [])).map(({ type, x0, x1, fillcolor, line }) =>
      path(
        `M${toX(x0)} 0V${height}` + (type === "rect" ? `H${toX(x1)}V0z` : ""),
        type === "rect" ? { fillcolor } : { mode: "lines", line },
      ),
    );
    const traces = data
      .filter((trace) => (trace.xaxis ?? "x") === `x${suffix}`)
      .map((trace) => path(outline(trace, toX, toY), trace));
    return svg("svg", { x: margin.l + from * inner, y: margin.t, width, height }, ...shapes, ...traces);
  }

  // Draws into `layer` and returns true, unless the figure needs Plotly.
  noise.sketch = (layer, figure, drawn) => {
    if (!drawn || figure.data.some((trace) => trace.z) || !fits(figure.layout, drawn)) return false;
    layer.replaceChildren(
      ...["", "2"].filter((suffix) => figure.layout[`xaxis${suffix}`]).map((suffix) => subplot(figure, drawn, suffix)),
    );
    return true;
  };
})();
