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

  noise.actions.saveData = () => noise.send("export", { id: ++exports, query: address.query() });

  noise.save = (name, blob) => {
    const anchor = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
    anchor.click();
    setTimeout(() => URL.revokeObjectURL(anchor.href), 10000);
  };

  // A saved plot stands alone: it has its title, its legend, and the settings that reproduce it.
  async function savePlot(button, format, type) {
    const plot = noise.plotOf(button);
    const { data, layout } = plot.figure();
    const settings = Object.entries(link).filter(([key]) => !["link.version", "model.text"].includes(key));
    const caption = settings.map(([key, value], i) => `${i && i % 9 === 0 ? "<br>" : ""}${noise.figures.inert(`${key}=${value}`)}`).join("  ");
    Object.assign(layout, {
      title: { text: noise.one("h2", plot.panel).textContent, x: 0.02, subtitle: { text: caption, font: { size: 11 } } },
      font: { ...layout.font, size: 14 },
      showlegend: true,
      legend: { orientation: "h", y: -0.16, yanchor: "top" },
      margin: { l: 80, r: 30, t: 110, b: 110 },
    });
    const url = await Plotly.toImage({ data, layout }, { format, width: 900, height: 560, scale: format === "png" ? 2 : 1 });
    const body = url.slice(url.indexOf(",") + 1);
    const content =
      format === "svg"
        ? decodeURIComponent(body).replace(/<\/svg>$/, () => `<desc>${noise.figures.inert(fullLink())}</desc></svg>`)
        : Uint8Array.from(atob(body), (character) => character.charCodeAt(0));
    noise.save(`${link.model ?? "plot"}-${plot.box.id}.${format}`, new Blob([content], { type }));
  }
  noise.actions.saveSvg = (button) => savePlot(button, "svg", "image/svg+xml");
  noise.actions.savePng = (button) => savePlot(button, "png", "image/png");
})();
