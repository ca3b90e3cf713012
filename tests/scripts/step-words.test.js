import assert from "node:assert/strict";
import { test } from "node:test";
import { drawAsRow, startInWords, stepInWords } from "../../assets/scripts/watch/step-words.js";
import { number } from "../../assets/scripts/watch/words.js";

const birds = { species: ["n"], is_count: [true], shown: 0, unit: "year", once: [] };
const stages = { ...birds, species: ["J", "A"], is_count: [true, true], shown: 1 };
const plain = { draws: [], quality: 0 };
const weather = { is_environmental: true, is_made: 1, sd: 0.2, expected: 1, value: 1.3, level: 1, effect: -1 };

test("a step tells who survived and who is new, if the model says", () => {
  const said = (origins) => stepInWords(birds, 3, [10], { ...plain, state: [8], origins: [origins] });
  assert.equal(said([7, 1]), "Year 3. Of 10, 7 survived; 1 is new. Now n = 8.");
  assert.equal(said([0, 8]), "Year 3. Of 10, none survived; 8 are new. Now n = 8.");
  assert.equal(said([NaN, NaN]), "Year 3. Now n = 8.");
});

test("stages tell who moved, and for whom the year was bad", () => {
  const step = {
    draws: [weather],
    quality: -1,
    state: [12, 9],
    origins: [
      [0, 0, 12],
      [3, 6, 0],
    ],
  };
  assert.equal(
    stepInWords(stages, 1, [0, 10], step),
    "Year 1 was a bad year for A. J: 12 are new. A: 6 of 10 stayed and 3 came from J. Now J = 12, A = 9.",
  );
});

test("a year that is neither good nor bad is ordinary or unusual", () => {
  const said = (level) =>
    stepInWords({ ...birds, is_count: [false] }, 2, [1], {
      ...plain,
      draws: [{ ...weather, level }],
      state: [-0.12345],
      origins: [[NaN, NaN]],
    });
  assert.equal(said(0), "Year 2 was an ordinary year. Now n = −0.123.");
  assert.equal(said(1), "Year 2 was an unusual year. Now n = −0.123.");
});

test("a row sets a draw beside what was expected, and judges it only if its effect is known", () => {
  const fate = drawAsRow({ is_made: 1, value: 6, trials: 10, expected: 7 });
  assert.deepEqual([fate.text, fate.share, fate.expected], ["6 of 10, expected 7", 0.6, 0.7]);
  assert.equal(drawAsRow(weather).text, "1.3: high, bad (mean 1)");
  assert.equal(drawAsRow({ ...weather, effect: NaN }).text, "1.3: high (mean 1)");
  assert.equal(drawAsRow({ ...weather, is_made: 0 }).text, "not drawn this time");
});

test("the start tells what was drawn for the whole run", () => {
  const said = startInWords({ ...birds, once: [["f", 0.4321]] }, [1e11]);
  assert.equal(said, "It starts with n = 100,000,000,000. For the whole run, chance has picked f = 0.432.");
  assert.deepEqual(
    [-0, 1.234e-20].map((value) => number(value)),
    ["0", "1.23e-20"],
  );
});

test("the sidebar's crash is named in its own step only", () => {
  const crashing = { ...birds, interventions: [{ label: "crash", lasts: true, steps: [3] }] };
  const said = (at) => stepInWords(crashing, at, [10], { ...plain, state: [1], origins: [[NaN, NaN]] });
  assert.equal(said(3), "Year 3. It ended with the crash. Now n = 1.");
  assert.equal(said(4), "Year 4. Now n = 1.");
});
