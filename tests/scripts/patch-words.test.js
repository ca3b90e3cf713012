import assert from "node:assert/strict";
import test from "node:test";
import { patchesInWords } from "../../assets/scripts/watch/patch-words.js";

const cast = (number) => ({ species: ["A", "B", "C"], unit: "year", patches: { number } });
const still = [0, 0, 0];

test("a step names its bad patches, who moved, and the patches that emptied or filled", () => {
  const step = { state: [0, 9, 2], bad: [1, 0, 0], moves: [still, [0, 0, 2], still] };
  assert.equal(
    patchesInWords(cast(3), 7, [3, 8, 0], step),
    "Year 7 was bad in A. 2 moved from B to C. A is now empty. C is occupied again. Now 11 in all.",
  );
});

test("the weather of a patch that is not in use is not told", () => {
  const step = (bad) => ({ state: [5, 0, 0], bad, moves: [still, still, still] });
  assert.equal(patchesInWords(cast(1), 2, [4, 0, 0], step([0, 1, 1])), "Year 2 had ordinary weather. Now 5 in all.");
  assert.equal(patchesInWords(cast(2), 2, [4, 0, 0], step([1, 1, 0])), "Year 2 was bad everywhere. Now 5 in all.");
});
