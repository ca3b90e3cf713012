import assert from "node:assert/strict";
import { test } from "node:test";
import { loosened } from "../../assets/scripts/equations/breaking.js";

const letter = (name) => ["mi", {}, name];
const sum = ["mrow", {}, letter("a"), ["mo", {}, "+"], letter("b")];
const read = (tree) => (Array.isArray(tree) ? tree.slice(2).map(read).join("") : tree);

test("a fraction on one line keeps its meaning", () => {
  assert.equal(
    loosened(["mfrac", {}, sum, letter("c")])
      .map(read)
      .join(""),
    "[(a+b)/c]",
  );
  assert.equal(
    loosened(["mfrac", {}, letter("c"), sum])
      .map(read)
      .join(""),
    "[c/(a+b)]",
  );
});

test("a sum breaks before its signs, and a letter does not break", () => {
  assert.deepEqual(loosened(sum).map(read), ["a", "+b"]);
  assert.equal(loosened(letter("a")), null);
});
