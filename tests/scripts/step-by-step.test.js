import assert from "node:assert/strict";
import { test } from "node:test";

globalThis.matchMedia = () => ({ matches: false });
const { meanToShow } = await import("../../assets/scripts/watch/step-by-step.js");

test("a predicted mean that leaves the run far behind is shown only as far as the run has got", () => {
  const doubling = [0, 1, 2, 3, 4].map((time) => [time, 10 * 2 ** time]);
  assert.deepEqual(meanToShow(doubling, 1, 4, 20), doubling.slice(0, 2));
  assert.deepEqual(meanToShow(doubling, 3, 4, 70), doubling);
});
