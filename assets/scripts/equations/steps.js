// A step of the derivation: its equations, its notes, and a fold with the algebra. See
// components/tabs/equations/steps.py. Each term is a formula of its own, so that lines can break between them.
import { actions, button } from "../base/actions.js";
import { all, element, isNews, one, part } from "../base/dom.js";
import * as address from "../link/address.js";
import { displayed } from "../text/math.js";
import { typeset } from "../text/writing.js";
import { loosened } from "./breaking.js";
import "./outline.js";

// Return a formula for any part of a tree. One that follows another begins with nothing, so that a sign is spaced as
// it is between two terms.
function piece(tree, follows) {
  const children = ["math", "mrow"].includes(tree[0]) ? tree.slice(2) : [tree];
  const inner =
    children.length === 1 && children[0][0] === "mrow" && tree[0] === "math" ? children[0].slice(2) : children;
  const before = follows ? [["mi", {}, ""]] : [];
  const after = inner.at(-1)?.[0] === "mo" ? [["mi", {}, ""]] : [];
  return Object.assign(part("span", "piece", displayed([...before, ...inner, ...after])), { tree });
}

function term({ math, role, meaning, species }, i, terms) {
  const made = Object.assign(part("span", "math-term"), { tree: JSON.parse(math), follows: i > 0 });
  made.append(piece(made.tree, made.follows));
  if (role) {
    // Neighbours with one meaning are one thing, with one underline and one stop for the Tab key.
    const continues = terms[i - 1]?.meaning === meaning;
    made.classList.toggle("continued", continues);
    Object.assign(made, { tabIndex: continues ? -1 : 0, title: meaning, species });
    made.dataset.role = role;
  }
  return made;
}

function line(content) {
  if (typeof content === "string") return element("p", ...typeset(content));
  const label = content.label ? [part("span", "equation-label", ...typeset(content.label))] : [];
  return part("div", "equation", part("div", "math-terms", ...content.terms.map(term)), ...label);
}

// Take apart every piece that is wider than its line, until all fit.
function fit(holder) {
  for (let isDone = false; !isDone;) {
    const tooWide = all(".piece", holder).filter((each) => {
      const { clientWidth } = each.closest(".equation");
      const indent = parseFloat(getComputedStyle(each.closest(".math-terms")).paddingLeft);
      return clientWidth && each.offsetWidth > clientWidth - indent - 6 && loosened(each.tree);
    });
    for (const each of tooWide) {
      each.parentNode.classList.add("broken");
      each.replaceWith(...loosened(each.tree).map((tree) => piece(tree, true)));
    }
    isDone = !tooWide.length;
  }
}

// Return a step's own copy of the tab's switch, which has scrolled away by the time that a step is read.
function numbersSwitch() {
  const made = part("button", "switch", "Numbers");
  made.dataset.switch = "view.numbers";
  const title = "Show the sliders' numbers in place of their symbols";
  return Object.assign(made, { title, ariaPressed: address.isOn("view.numbers") });
}

// The fold is made once, so it stays open while its contents change.
export class Working {
  equations = part("div", "lines");
  notes = part("div", "step-notes");
  algebra = part("div", "lines");
  fold = element("details", element("summary", "The algebra"), this.algebra);
  box = part("div", "working", this.equations, this.notes, part("p", "pointed"), this.fold);

  constructor(frame) {
    frame.append(this.box);
    this.copy = button("Copy LaTeX", "copyLatex", { title: "Copy this step, with its algebra, as LaTeX" });
    one(".panel-tools", frame).replaceChildren(this.copy, numbersSwitch(), one('[data-action="enlarge"]', frame));
    this.fold.addEventListener("toggle", () => this.showAlgebra());
    new ResizeObserver(() => requestAnimationFrame(() => this.resized())).observe(this.box);
  }

  show(working) {
    this.working = working;
    this.copy.latex = working.latex;
    this.fold.hidden = !working.algebra.length;
    this.fill(this.equations, working.equations);
    this.fill(this.notes, working.notes);
    this.showAlgebra();
  }

  showAlgebra() {
    if (this.fold.open) this.fill(this.algebra, this.working.algebra);
  }

  fill(holder, lines) {
    if (!isNews(holder, [lines, this.width])) return;
    holder.replaceChildren(...lines.map(line));
    queueMicrotask(() => fit(holder)); // once every panel is in its place
  }

  resized() {
    if (this.box.clientWidth === this.width) return;
    this.width = this.box.clientWidth;
    this.show(this.working);
  }
}

actions.copyLatex = async (clicked) => {
  const frame = clicked.closest(".panel");
  one(".latex", frame)?.remove();
  try {
    await navigator.clipboard.writeText(clicked.latex);
    clicked.textContent = "Copied ✓";
  } catch {
    // Browsers offer the clipboard only on https and localhost.
    const box = Object.assign(part("textarea", "latex", clicked.latex), {
      readOnly: true,
      ariaLabel: "LaTeX",
      rows: 4,
    });
    frame.append(box);
    box.select();
    clicked.textContent = "Selected: copy it";
  }
  setTimeout(() => {
    clicked.textContent = "Copy LaTeX";
  }, 2000);
};
