// The Data tab's forms. The counts are kept here, in this browser, and never in the link.
(() => {
  const { actions, address, all, button, delegate, element, one } = noise;
  const pasted = Object.assign(element("textarea"), { id: "pasted", hidden: true, ariaLabel: "Counts" });
  const sources = Object.assign(element("div"), { className: "buttons" });
  pasted.placeholder = "year, count\n2001, 12\n2002, 15";
  sources.append(
    button("Open a file…", "openCounts", { title: "CSV, TSV or xlsx" }),
    button("Paste", "pasteCounts"),
    button("Simulate a census", "simulateCensus", {
      title: "Count three simulated populations, at the sliders' values",
    }),
    pasted,
  );
  const drawn = new WeakMap();
  let upload = null;
  let link = {};
  let estimates = {};
  let requests = 0;

  noise.upload = () => (address.get("view.tab") === "data" ? upload : null);
  noise.on("reply", (reply) => (link = reply.link ?? link));

  function change(changes) {
    upload = { ...upload, ...changes };
    noise.emit("change");
  }

  function complain(message) {
    const panel = one('[data-panel="source"]');
    noise.write(one(".reading", panel), message);
    panel.classList.add("faulty");
  }

  const use = (file) => change({ file, choices: { where: {} }, fit_from: null });
  const usePasted = () => noise.readFile(new Blob([pasted.value]), complain, use);

  actions.openCounts = () =>
    noise.chooseFile(complain, (file) => {
      pasted.hidden = true;
      use(file);
    });
  actions.pasteCounts = () => {
    pasted.hidden = false;
    pasted.focus();
  };
  pasted.addEventListener("input", usePasted);
  actions.simulateCensus = () => noise.send("census", { id: ++requests, query: address.query() });
  noise.callbacks.censused = ({ text, error }) => {
    if (error) return complain(error);
    pasted.hidden = true;
    noise.readFile(new Blob([text]), complain, use);
  };

  delegate("change", "[data-choice]", ({ dataset: { choice }, value }) => {
    const choices = choice === "sheet" ? { where: {} } : structuredClone(upload.choices);
    const [holder, key] = choice.startsWith("where.") ? [choices.where, choice.slice(6)] : [choices, choice];
    if (choice === "replicate") choices.replicate = value ? [value] : [];
    else if (value) holder[key] = value;
    else delete holder[key];
    change({ choices });
  });
  delegate("change", "[data-free]", () =>
    change({ free: all("[data-free]:checked").map((box) => box.dataset.free), fit_from: null }),
  );
  actions.fit = () => change({ fit_from: link });
  actions.applyFit = () => address.open({ ...address.query(), ...estimates });

  function menu({ key, label, options, value }) {
    const select = element(
      "select",
      ...options.map(([choice, text]) => new Option(text, choice, false, choice === value)),
    );
    select.dataset.choice = key;
    return Object.assign(element("label", element("span", label), select), { className: "picker" });
  }

  function tick([name, checked, title]) {
    const box = Object.assign(element("input"), { type: "checkbox", checked });
    box.dataset.free = name;
    return Object.assign(element("label", box, name), { title });
  }

  noise.showForm = (panel, form = {}) => {
    const holder = one(".form", panel);
    if (form.fields && !sources.parentNode) holder.before(sources);
    panel.classList.toggle("with-form", Boolean(form.fields || form.free));
    panel.classList.toggle("faulty", Boolean(form.problem));
    if (form.free) estimates = form.apply;
    if (drawn.get(holder) === JSON.stringify(form)) return;
    drawn.set(holder, JSON.stringify(form));
    const focused = all("select, input, button", holder).indexOf(document.activeElement);
    const buttons = [
      button("Fit", "fit", { className: "primary" }),
      button("Apply to the sliders", "applyFit", { disabled: !form.apply }),
    ];
    holder.replaceChildren(
      ...(form.fields ?? []).map(menu),
      ...(form.free ? [...form.free.map(tick), ...buttons] : []),
    );
    all("select, input, button", holder)[focused]?.focus();
  };
})();
