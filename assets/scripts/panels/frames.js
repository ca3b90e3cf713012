// A panel's frame: its title, tools, legend, table and caption. It is built the first time that it is shown, and not
// by Dash, since two dozen frames of Dash components would slow every update.
import { button } from "../base/actions.js";
import { all, element, isNews, one, part } from "../base/dom.js";
import { showOptions } from "../controls/options.js";
import { drawDiagram } from "../equations/diagram.js";
import { forPointedTerm } from "../equations/pointing.js";
import { Working } from "../equations/steps.js";
import * as time from "../frame/time-bar.js";
import * as address from "../link/address.js";
import { Plot } from "../plots/plot.js";
import { resolve } from "../plots/unpack.js";
import { explain } from "../text/terms.js";
import { write } from "../text/writing.js";
import { showForm } from "./data-forms.js";

const TOOLS = [
  ["Reset zoom", "resetZoom", "Show the whole plot again"],
  ["CSV", "saveCsv", "Download the numbers in this panel"],
  ["SVG", "saveSvg", "Download this plot as SVG"],
  ["PNG", "savePng", "Download this plot as PNG"],
  ["⤢", "enlarge", "Show this panel alone, or all of them again"],
  ["Why?", "why", "What this panel shows, and the equation behind it"],
];

function tool([text, action, title]) {
  const isSymbol = text.length === 1;
  return button(text, action, { title, ariaLabel: isSymbol ? title : null });
}

// Return a switch for the title row. controls/choices.js keeps it and the link in step.
function titleSwitch({ key, label, hint }) {
  const made = Object.assign(part("button", "switch", label), { title: hint, ariaPressed: address.isOn(key) });
  made.dataset.switch = key;
  return made;
}

// A picture is all that the server sends for one panel: a `title`, a caption called `reading`, Plotly's `traces` and
// `layout`, a `table` as rows of text with the heading first, and perhaps a `form`, `options`, `switches` and a
// `step` number.
export class Panel {
  constructor(id) {
    this.id = id;
    this.frame = part(
      "section",
      "panel",
      part("div", "panel-head", element("h2"), part("div", "panel-tools", ...TOOLS.map(tool))),
      part("div", "form"),
      part("ul", "legend"),
      Object.assign(part("div", "plot"), { id, role: "img" }),
      part("div", "table"),
      part("p", "reading"),
      part("div", "options"), // last, so that the plots of a row stay level
    );
    this.frame.dataset.panel = id;
    this.plot = new Plot(this.frame);
  }

  // Show all of a picture but its plot, which is drawn once every panel has its size. `kind` is the sort of room that
  // it gets, such as "lead" or "table". It `continues` if the panel before has the same step.
  show(sent, { kind, isWide, continues }) {
    const picture = forPointedTerm(sent);
    this.picture = picture;
    this.kind = kind;
    this.frame.dataset.kind = kind;
    this.frame.classList.toggle("wide", isWide);
    this.frame.classList.toggle("continues", continues);
    this.frame.classList.toggle("no-plot", !picture.traces.length);
    this.frame.classList.toggle("with-table", picture.table.length > 0);
    one("h2", this.frame).dataset.step = picture.step ?? "";
    this.showSwitches(picture.switches);
    this.showTable(picture.table);
    showForm(this.frame, picture.form);
    showOptions(one(".options", this.frame), picture.options);
    this.plot.take(picture);
    if (picture.working) this.showWorking(picture.working);
    this.showWords();
  }

  showWorking(working) {
    this.working ??= new Working(this.frame);
    this.working.show(working);
    one("h2", this.frame).dataset.number = working.number;
  }

  showDiagram() {
    if (!this.picture.diagram) return this.diagram?.replaceChildren();
    if (!this.diagram) {
      this.diagram = part("div", "diagram");
      this.plot.box.after(this.diagram);
      new ResizeObserver(() => requestAnimationFrame(() => this.showDiagram())).observe(this.diagram);
    }
    drawDiagram(this.diagram, this.picture.diagram, time.frame(), `${this.title}. ${this.caption}`);
  }

  showSwitches(switches = []) {
    const tools = one(".panel-tools", this.frame);
    if (!isNews(tools, switches)) return;
    for (const old of all(".switch", tools)) old.remove();
    one('[data-action="why"]', tools).before(...switches.map(titleSwitch));
    this.frame.classList.toggle("with-switches", switches.length > 0);
  }

  showTable(rows) {
    const holder = one(".table", this.frame);
    if (!isNews(holder, rows)) return;
    const row = (cells, i) => element("tr", ...cells.map((cell) => element(i ? "td" : "th", cell)));
    holder.replaceChildren(...(rows.length ? [element("table", ...rows.map(row))] : []));
    if (rows.length) holder.tabIndex = 0; // a wide table scrolls, and the keyboard must reach it
  }

  get title() {
    return this.picture.title.replace("{t}", time.label());
  }

  get caption() {
    return resolve(this.picture.reading, time.frame());
  }

  // The title, the caption and any diagram follow the time bar.
  showWords() {
    write(one("h2", this.frame), this.title);
    explain(one(".reading", this.frame), this.caption);
    this.plot.box.ariaLabel = this.caption;
    this.showDiagram();
  }
}
