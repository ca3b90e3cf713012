// Menus and boxes that come with a reply, because what they open on depends on the values. Each sets one key.
import { all, element, part } from "../base/dom.js";
import { on } from "../base/events.js";
import * as address from "../link/address.js";
import { changed, encode, parse } from "../link/query.js";

// Return the changes that set an option's `key` in the link. With `inner`, the key holds a link of its own, as a pin
// does, and it is that link's key `inner` that is set.
function setting({ key, inner }, value) {
  return { [key]: inner ? encode(changed(parse(address.get(key) ?? ""), { [inner]: value })) : value };
}

// Return the labelled field for one option, which sets `key` in the link and removes the keys in `clears`. It is a menu
// if there are `choices`, as [value, text] pairs, and otherwise a box: for a number, or for words if `longest` says how
// many characters they may have. `name` is for screen readers, and `unit` follows it.
function build(option) {
  const { key, label, choices, clears = [], name, unit, longest } = option;
  const kind = longest ? { maxLength: longest, className: "words" } : { inputMode: "decimal" };
  const field = choices
    ? element("select", ...choices.map(([value, text]) => new Option(text, value)))
    : Object.assign(element("input"), { type: "text", autocomplete: "off", ...kind });
  field.dataset.option = key;
  if (name) field.ariaLabel = name;
  field.onchange = () => {
    const cleared = Object.fromEntries(clears.map((each) => [each, null]));
    address.set({ ...cleared, ...setting(option, field.value.trim() || null) });
  };
  return part("label", "picker", label, field, unit ?? "");
}

// Fill the holder with a field for each option. It shows the link's value, or else the option's own `value`. A field
// that stays is not built again, so it keeps the focus and what is being typed in it.
export function showOptions(holder, options = []) {
  const kept = new Map([...holder.children].map((label) => [label.shape, label]));
  const labels = options.map((option) => {
    const shape = JSON.stringify({ ...option, value: null });
    return kept.get(shape) ?? Object.assign(build(option), { shape });
  });
  for (const label of kept.values()) {
    if (!labels.includes(label)) label.remove();
  }
  labels.forEach((label, i) => {
    if (holder.children[i] !== label) holder.insertBefore(label, holder.children[i]);
  });
  all("[data-option]", holder).forEach((field, i) => {
    const isBeingTyped = field.matches("input:focus") && field.value !== field.shown && field.value !== "";
    if (isBeingTyped) return;
    const { key, inner, value } = options[i];
    field.shown = (inner ? parse(address.get(key) ?? "")[inner] : address.get(key)) ?? value;
    field.value = field.shown;
  });
}

let last = {}; // the last reply that had pictures

function showOptionsOfTab() {
  for (const holder of all(`[data-tab="${last.tab}"] .options`)) showOptions(holder, last.options);
}

on("controls", showOptionsOfTab);
on("reply", (reply) => {
  if (!reply.panels || reply.outdated) return;
  last = reply;
  showOptionsOfTab();
});
