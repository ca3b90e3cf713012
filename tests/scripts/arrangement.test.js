import assert from "node:assert/strict";
import { test } from "node:test";
import { arrange, presented } from "../../assets/scripts/panels/arrangement.js";

const line = { traces: [], table: [] };
const plot = { ...line, traces: [{}] };
const table = { ...line, table: [["heading"]] };
const inWords = (places) => places.map(({ id, kind, isWide }) => `${id} ${kind}${isWide ? " wide" : ""}`);

test("the first plots lead, a panel with nothing to draw goes last, and no row has a hole", () => {
  const places = arrange({ a: line, b: plot, c: table, d: plot, e: plot, f: plot }, 2);
  assert.deepEqual(inWords(places), ["b lead", "d lead", "c table", "e plot", "f plot wide", "a line wide"]);
  assert.deepEqual(inWords(arrange({ a: plot, b: plot, c: plot }, 1)), ["a lead wide", "b plot", "c plot"]);
});

test("a plot that is on its way keeps its room, unless it has just had none", () => {
  assert.deepEqual(inWords(arrange({ a: { ...line, waiting: true }, b: line }, 2, { b: "plot" })), [
    "a lead",
    "b lead",
  ]);
  assert.deepEqual(inWords(arrange({ a: { ...line, waiting: true } }, 2, { a: "line" })), ["a line wide"]);
});

test("steps stay in order, and only panels of one step share a row", () => {
  const pictures = {
    a: { ...line, step: 1 },
    b: { ...plot, step: 2 },
    c: { ...plot, step: 3 },
    d: { ...plot, step: 3 },
  };
  const places = arrange(pictures, 2);
  assert.deepEqual(inWords(places), ["a line wide", "b plot wide", "c plot", "d plot"]);
  assert.deepEqual(
    places.map((place) => place.continues),
    [false, false, false, true],
  );
});

test("present mode opens on at most two panels that have something to show", () => {
  const places = arrange({ a: plot, b: line, c: plot, d: plot }, 2);
  assert.deepEqual(presented(places, ["b", "d"]), ["d"]);
  assert.deepEqual(presented(places, ["b"]), ["a", "c"]);
  assert.deepEqual(presented(arrange({ b: line }, 2), []), ["b"]);
});

test("a table that holds the answer stands above the plots, and stays there while results are to come", () => {
  const expected = ["c top wide", "a lead", "b lead"];
  assert.deepEqual(inWords(arrange({ a: plot, b: plot, c: { ...table, on_top: true } }, 2)), expected);
  assert.deepEqual(inWords(arrange({ a: plot, b: plot, c: table }, 2, { c: "top" })), expected);
});
