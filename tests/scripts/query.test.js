import assert from "node:assert/strict";
import { test } from "node:test";
import { carriedOver, changed, fromAddress, matchingPreset, toAddress } from "../../assets/scripts/link/query.js";

test("long keys go after the #, and any text comes back whole", () => {
  const query = { c: "0.2", "model.text": "a -> b; k # 50% & more\nk = 1", "compare.1": "model=sir&I=2" };
  const address = new URL(`http://localhost/${toAddress(query)}`);
  assert.equal(address.search, "?c=0.2");
  assert.deepEqual(fromAddress(address), query);
  assert.equal(toAddress({}), "");
});

test("an anchor that another site added is no key", () => {
  assert.deepEqual(fromAddress({ search: "?N=5", hash: "#section-2" }), { N: "5" });
});

test("null removes a key, and an empty text does not", () => {
  assert.deepEqual(changed({ a: "1", b: "2" }, { a: null, c: "" }), { b: "2", c: "" });
});

test("a preset matches by its settings, and of two the one on the same tab", () => {
  const presets = ["model=m", "model=m&N=5&e=1", "model=m&N=5&e=1&view.tab=sweep"];
  assert.equal(matchingPreset(presets, { "view.time": "3" }), presets[0]);
  assert.equal(matchingPreset(presets, { e: "1", N: "5", "view.tab": "sweep" }), presets[2]);
  assert.equal(matchingPreset(presets, { e: "1", N: "5", "view.tab": "data" }), presets[1]);
  assert.equal(matchingPreset(presets, { N: "6" }), undefined);
});

test("pins outlast a change of model, and a ghost only a change of preset", () => {
  const before = { N: "5", "compare.1": "model=a", "view.tab": "compare", "view.ghost": "model=a" };
  const kept = { "compare.1": "model=a", "view.tab": "compare" };
  assert.deepEqual(carriedOver(before, { model: "b" }, ["compare"]), { model: "b", ...kept });
  assert.deepEqual(carriedOver(before, { model: "b" }, ["growth"]), { model: "b", "compare.1": "model=a" });
  assert.equal(carriedOver(before, { model: "a" }, [])["view.ghost"], "model=a");
  assert.deepEqual(carriedOver(before, { "compare.2": "model=c" }, []), { "compare.2": "model=c" });
});

test("the Extinction tab outlasts a change of model, and its level only a change of preset", () => {
  const before = { model: "a", n: "3", "view.tab": "extinction", "view.floor": "5" };
  const tabs = ["extinction", "sweep"];
  assert.deepEqual(carriedOver(before, { model: "a", n: "9" }, tabs), { ...before, n: "9" });
  assert.deepEqual(carriedOver(before, { model: "b" }, tabs), { model: "b", "view.tab": "extinction" });
  assert.equal(carriedOver(before, { model: "a", "view.floor": "2" }, tabs)["view.floor"], "2");
  assert.deepEqual(carriedOver(before, { model: "a", "view.tab": "sweep" }, tabs), { model: "a", "view.tab": "sweep" });
});
