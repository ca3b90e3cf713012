import assert from "node:assert/strict";
import { test } from "node:test";
import { heightOf, logAxis, placeOnLogAxis } from "../../assets/scripts/plots/log-scale.js";

const labels = (range, threshold) => logAxis({ range, log_above: threshold }).ticktext;

test("each power of ten takes the same height, and zero has a place of its own below them", () => {
  const heights = [-10, 0, 0.5, 1, 10, 1000].map((value) => heightOf(value, 1));
  assert.deepEqual(heights, [-2, -0.5, -0.25, 0, 1, 3]);
});

test("zero has a tick only if it is in the range", () => {
  assert.deepEqual(labels([0, 300], 1), ["1", "10", "100", "0"]);
  assert.deepEqual(labels([15, 300], 1), ["20", "50", "100", "200"]);
  assert.deepEqual(labels([0.5e-6, 2e-4], 1e-7), ["10<sup>−6</sup>", "10<sup>−5</sup>", "10<sup>−4</sup>"]);
  assert.deepEqual(labels([-150, 150], 1), ["−1", "−10", "−100", "1", "10", "100", "0"]);
});

test("a trace keeps its values for hovering, and its error bars keep their ends", () => {
  const trace = { y: [10], error_y: { array: [90], arrayminus: [10] }, hovertemplate: "%{x}, %{y:.5~g}" };
  placeOnLogAxis(trace, 1);
  assert.deepEqual([trace.y, trace.customdata, trace.hovertemplate], [[1], [10], "%{x}, %{customdata:.5~g}"]);
  assert.deepEqual([trace.error_y.array, trace.error_y.arrayminus], [[1], [1.5]]);
});
