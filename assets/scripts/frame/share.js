// The share dialog: the link, a QR code for the projector, the code that embeds the page in another, and a citation.
import { actions, button } from "../base/actions.js";
import { element, part, svg } from "../base/dom.js";
import * as address from "../link/address.js";
import { changed } from "../link/query.js";
import { requestForButton } from "../server/requests.js";
import { dialog } from "./dialog.js";

const QUIET_ZONE = 4; // squares of white around a QR code
const LOCAL = ["localhost", "127.0.0.1", "[::1]"];
const ONLY_HERE = "This address works on this computer only. For a class, open the page from a shared server.";

const field = (label) => Object.assign(element("textarea"), { readOnly: true, ariaLabel: label, rows: 2 });
const row = (box, words) => part("div", "copy", box, button(words, "copy", { words }));
const link = field("Link");
const embed = field("Embed code");
const citation = field("Cite this");
const code = part("div", "code");
const note = part("p", "note", LOCAL.includes(location.hostname) ? ONLY_HERE : "");
const sharing = dialog(
  "sharing",
  "Share this page",
  row(link, "Copy link"),
  code,
  note,
  row(embed, "Copy embed code"),
  element("h3", "Cite this"),
  row(citation, "Copy citation"),
);

// Return the page's full address, with every value spelled out and with the keys in `more` changed. How this screen
// shows the page is not passed on, nor is a lesson that is still being written.
function sharedAddress(more) {
  const leftOut = { "view.present": null, "view.theme": null, "view.embed": null };
  if (address.get("view.lesson") === "write") leftOut["view.lesson"] = null;
  return location.origin + address.format(changed(address.fullQuery(), { ...leftOut, ...more }));
}

function embedCode() {
  const quoted = (value) => `"${value.replaceAll("&", "&amp;").replaceAll('"', "&quot;")}"`;
  const source = sharedAddress({ "view.embed": "1" });
  return `<iframe src=${quoted(source)} width="1200" height="720" title=${quoted(document.title)}></iframe>`;
}

// Draw the server's QR code, or say why there is none. Each of its `rows` is a text with "1" for a dark square.
function showCode({ rows, error }) {
  if (error) return code.replaceChildren(element("p", error));
  const square = (x, y) => `M${x + QUIET_ZONE} ${y + QUIET_ZONE}h1v1h-1z`;
  const squares = rows.flatMap((cells, y) => [...cells].map((cell, x) => (cell === "1" ? square(x, y) : "")));
  const side = rows.length + 2 * QUIET_ZONE;
  const attributes = { viewBox: `0 0 ${side} ${side}`, role: "img", "aria-label": "QR code of the link" };
  code.replaceChildren(svg("svg", attributes, svg("path", { d: squares.join("") })));
}

actions.share = () => {
  link.value = sharedAddress();
  embed.value = embedCode();
  citation.value = document.getElementById("page").dataset.citation;
  code.replaceChildren();
  sharing.showModal();
  requestForButton("share", { address: link.value }, showCode);
};

actions.copy = async (clicked) => {
  const box = clicked.previousSibling;
  box.select();
  try {
    await navigator.clipboard.writeText(box.value);
    clicked.textContent = "Copied ✓";
  } catch {
    clicked.textContent = "Selected: copy it"; // browsers offer the clipboard only on https and localhost
  }
  setTimeout(() => {
    clicked.textContent = clicked.words;
  }, 2000);
};
