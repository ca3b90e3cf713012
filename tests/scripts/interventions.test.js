import assert from "node:assert/strict";
import test from "node:test";
import { withAnother, withoutOne } from "../../assets/scripts/link/interventions.js";

const two = { attack: "2", "at.kind": "survive", "at.when": "random", "at2.kind": "release", "at2.count": "5" };

test("removing an intervention moves the later ones up, with none of its own keys left", () => {
  assert.deepEqual(withoutOne(two, "at"), { attack: "2", "at.kind": "release", "at.count": "5" });
  assert.deepEqual(withoutOne(withoutOne(two, "at2"), "at"), { attack: "2", "at.kind": "none" });
});

test("another intervention comes last, and gaps are closed first", () => {
  assert.deepEqual(withAnother(two), { ...two, "at3.kind": "survive" });
  const gapped = { "at.kind": "none", "at.time": "3", "at5.kind": "change" };
  assert.deepEqual(withAnother(gapped), { "at.kind": "change", "at2.kind": "release" });
});
