// Copying the link, and saving data and plots.
(() => {
  const { address } = noise;
  let link = {};
  let exports = 0;

  noise.on("reply", (reply) => (link = reply.error ? {} : reply.link));

  // With every value spelled out, the link outlives any change to a default.
  const fullLink = () => location.origin + address.format({ ...link, ...address.query() });

  noise.actions.copyLink = async (button) => {
    try {
      await navigator.clipboard.writeText(fullLink());
      button.textContent = "Copied ✓";
      setTimeout(() => (button.textContent = "Copy link"), 1500);
    } catch {
      prompt("Copy this link:", fullLink()); // browsers offer the clipboard only on https and localhost
    }
  };

  noise.actions.download = ({ dataset }) =>
    noise.send("export", { id: ++exports, what: dataset.what, query: address.query() });
  noise.callbacks.exported = ({ name, content, error }) =>
    error ? noise.emit("notice", error) : noise.save(name, new Blob([content]));

  // A saved plot stands alone: it has its title, its legend, and the settings that reproduce it.
  async function savePlot(button, format, type) {
    const plot = noise.plotOf(button);
    const { data, layout } = plot.figure(700);
    const settings = Object.entries(link).filter(([key]) => !["link.version", "model.text"].includes(key));
    const caption = settings
      .map(([key, value], i) => `${i && i % 9 === 0 ? "<br>" : ""}${noise.figures.inert(`${key}=${value}`)}`)
      .join("  ");
    Object.assign(layout, {
      title: {
        text: noise.one("h2", plot.panel).textContent,
        x: 0.02,
        subtitle: { text: caption, font: { size: 11 } },
      },
      font: { ...layout.font, size: 14 },
      showlegend: true,
      legend: { orientation: "h", y: -0.16, yanchor: "top" },
      margin: { l: 80, r: 30, t: 110, b: 110 },
    });
    const url = await Plotly.toImage(
      { data, layout },
      { format, width: 900, height: 560, scale: format === "png" ? 2 : 1 },
    );
    const body = url.slice(url.indexOf(",") + 1);
    const content =
      format === "svg"
        ? decodeURIComponent(body).replace(/<\/svg>$/, () => `<desc>${noise.figures.inert(fullLink())}</desc></svg>`)
        : Uint8Array.from(atob(body), (character) => character.charCodeAt(0));
    noise.save(`${link.model ?? "plot"}-${plot.box.id}.${format}`, new Blob([content], { type }));
  }
  // Text is quoted, and never starts like a spreadsheet formula.
  const cell = (value) =>
    typeof value === "string"
      ? `"${value.replace(/^\s*[=+@-]/, "'$&").replaceAll('"', '""')}"`
      : Number.isFinite(value)
        ? Number(value.toPrecision(7))
        : "";

  noise.actions.saveCsv = (button) => {
    const plot = noise.plotOf(button);
    const { traces, table, layout } = noise.figures.resolve({ ...plot.picture, reading: "" }, noise.time.frame());
    const title = (trace, side) => {
      const axis = layout[`${side}axis${(trace[`${side}axis`] ?? "").slice(1)}`];
      return (axis.tickprefix ? "log10 " : "") + axis.title.text;
    };
    const rows = traces.flatMap((trace, index) =>
      trace.z || trace.fill
        ? []
        : Array.from(trace.y, (y, i) => [
            trace.name ?? `series ${index + 1}`,
            title(trace, "x"),
            trace.x[i],
            title(trace, "y"),
            y,
            trace.error_y?.array[i] / 2,
          ]),
    );
    const heading = ["series", "x_name", "x", "y_name", "y", "standard_error"];
    const lines = (table.length ? table : [heading, ...rows.filter((row) => Number.isFinite(row[4]))]).map((row) =>
      row.map(cell).join(),
    );
    noise.save(
      `${link.model ?? "plot"}-${plot.box.id}.csv`,
      new Blob([[`# link: ${fullLink()}`, ...lines, ""].join("\n")], { type: "text/csv" }),
    );
  };
  noise.actions.saveSvg = (button) => savePlot(button, "svg", "image/svg+xml");
  noise.actions.savePng = (button) => savePlot(button, "png", "image/png");
})();
