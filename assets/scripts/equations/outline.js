// The menu of the derivation's steps, most of which start below the edge of the screen.
import { all, delegate, isNews, one } from "../base/dom.js";
import { on } from "../base/events.js";

function listSteps() {
  const menu = one("#outline");
  if (!menu) return;
  const steps = all('.panel[data-kind="working"]:not([hidden])').map((panel) => {
    const heading = one("h2", panel);
    return [`${heading.dataset.number}. ${heading.textContent}`, panel.dataset.panel];
  });
  if (!isNews(menu, steps)) return;
  menu.replaceChildren(new Option("a step…", ""), ...steps.map((step) => new Option(...step)));
}

on("reply", () => requestAnimationFrame(listSteps)); // once the reply's panels are in place
delegate("focusin", "#outline", listSteps);
delegate("change", "#outline", (menu) => one(`[data-panel="${menu.value}"]`)?.scrollIntoView());
// The menu starts afresh at each visit, so that the same step can be chosen twice.
for (const event of ["pointerdown", "focusout"]) delegate(event, "#outline", (menu) => (menu.value = ""));
