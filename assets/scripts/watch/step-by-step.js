// The first scene for a model of steps: one population, a step at a time, beside its path and that step's draws.
import {
  axes,
  calm,
  colour,
  Crowd,
  disc,
  halves,
  island,
  labelPaths,
  predicted,
  rangeOf,
  roundUp,
  sea,
  write,
} from "./brush.js";
import { patchesInUse, patchesInWords } from "./patch-words.js";
import { landscape } from "./patches.js";
import { actingIn, drawAsRow, startInWords, stepInWords } from "./step-words.js";
import { drawTurnover, turnOver } from "./turnover.js";
import { amount, capital, number, speciesKey } from "./words.js";

const MOST_DOTS = 1000;
// A step lasts long enough to be read, unless the whole run would then take longer than RUN_SECONDS.
const STEP_SECONDS = 1.6;
const RUN_SECONDS = 90;
const MEAN_HEADROOM = 3; // times the run's largest value so far
const TURNOVER = 600; // ms
const DRAW_ARRAYS = ["value", "expected", "sd", "trials", "is_made", "level", "effect"];

// Return { state, quality, origins, draws } for each step in a piece of the journal, whose arrays are flat. `width` is
// the number of species. `state` is their values after the step, and `quality` is 1 for a good step, −1 for a bad one,
// or 0. `origins[k][j]` is how many of species k were of species j before, with the newborn last. A model of
// patches also has `bad` and `moves`: see patch-words.js.
function stepsOf(piece, width) {
  const row = (values, i, length) => Array.from(values.subarray(i * length, (i + 1) * length));
  return Array.from(piece.quality, (quality, i) => ({
    quality,
    state: row(piece.states, i + 1, width),
    origins: Array.from({ length: width }, (_, k) => row(piece.origins, i * width + k, width + 1)),
    bad: piece.patches && row(piece.patches.bad, i, width),
    moves: piece.patches && Array.from({ length: width }, (_, j) => row(piece.patches.moves, i * width + j, width)),
    draws: piece.draws.map((draw) => ({
      ...draw,
      ...Object.fromEntries(DRAW_ARRAYS.map((key) => [key, draw[key][i]])),
    })),
  }));
}

// Return the part of a predicted mean, as [time, mean] points, that the chart makes room for at step `at`. That is all
// of it up to the time `end` if it stays near the run's `largest` size, and otherwise only as far as the run has got.
export function meanToShow(points, at, end, largest) {
  const upTo = (last) => points.filter(([time, mean]) => time <= last && Number.isFinite(mean));
  return upTo(end).every(([, mean]) => Math.abs(mean) <= MEAN_HEADROOM * largest) ? upTo(end) : upTo(at);
}

// Return the player that animates one run. `firstReply` is the server's: it describes the model, and holds the
// first piece of the run's journal, which is the record of its steps. `shown` is the index of the chosen species, and
// `unit` what a step is called. `askForMore(step)` requests the piece after that step. `at` is the step on show, with 0
// for the start.
export function stepByStep(firstReply, askForMore) {
  const cast = { ...firstReply, interventions: [] }; // each piece adds its own
  const { species, shown, until, unit, is_count: isCount } = cast;
  const steps = [{ state: Array.from(cast.states.subarray(0, species.length)) }];
  const lostAt = species.map(() => Infinity); // the step after which each is gone for good
  const isRandom = cast.draws.map(() => false); // a draw that leaves nothing to chance gets no row
  const seconds = Math.min(STEP_SECONDS, RUN_SECONDS / until);
  const drawPatches = cast.patches && landscape(cast);
  const charted = cast.patches ? patchesInUse(cast) : [...species.keys()];
  let [at, position, least, greatest, movedAt] = [0, 0, 0, 0, -Infinity];
  let [crowd, turnover, isStepping] = [];

  const individuals = (i) => steps[i].state.map((count, k) => (isCount[k] ? count : 0));
  const total = (i) => individuals(i).reduce((a, b) => a + b);
  const isDone = () => at === until || lostAt.every((step) => step <= at);

  // Append a piece of the journal, unless it does not follow on from the last one. Take any step that was waiting for
  // it.
  function more(piece) {
    if (piece.first !== steps.length - 1) return;
    steps.push(...stepsOf(piece, species.length));
    cast.interventions = piece.interventions.map((each, i) => ({
      ...each,
      steps: [...(cast.interventions[i]?.steps ?? []), ...each.steps],
    }));
    piece.lost.forEach((step, k) => step >= 0 && (lostAt[k] = Math.min(lostAt[k], step)));
    piece.draws.forEach(({ sd }, j) => (isRandom[j] ||= sd.some((value) => value > 0)));
    if (isStepping) step();
  }

  // Make a new crowd of dots if there is none, or if the population is now too large or too small for what a dot stands
  // for. It has room for the lost and the new together, over the next few steps.
  function makeRoom() {
    const coming = steps.slice(at, at + 20).map((_, i) => total(at + i));
    const needed = total(at) + (coming[1] ?? 0);
    if (crowd && needed <= 2 * MOST_DOTS * crowd.each && (crowd.each === 1 || needed >= 20 * crowd.each)) return;
    const most = Math.max(Math.min(1.5 * Math.max(...coming), 4 * needed), needed, 20);
    const each = needed <= MOST_DOTS ? 1 : roundUp(needed / MOST_DOTS);
    crowd = new Crowd(species, Math.ceil(most / each), each);
    crowd.settle(individuals(at), false);
  }

  // Widen the chart's range to hold this step's values, and ask for more of the journal if it is running low.
  function arrive() {
    least = Math.min(least, ...steps[at].state);
    greatest = Math.max(greatest, ...steps[at].state);
    if (steps.length <= until && steps.length - at < 200) askForMore(steps.length - 1);
  }

  // Move on by one step, and start the animation of who is lost and who is born.
  function next() {
    makeRoom();
    at += 1;
    turnover = turnOver(crowd, individuals(at), steps[at].origins, cast.parents);
    movedAt = performance.now();
    arrive();
  }

  // Take one step. If it has not arrived yet, `isStepping` makes `more` take it when it does.
  function step() {
    isStepping = !isDone() && at === steps.length - 1;
    if (!isDone() && !isStepping) next();
    position = at;
  }

  // Move on by `elapsed` seconds of playing, as far as the journal has arrived.
  function advance(elapsed) {
    position = Math.min(position + elapsed / seconds, steps.length - 1);
    while (at + 1 <= position && !isDone()) next();
    arrive();
  }

  // Draw the island into the box `world`, when a share `done` of the step's animation has passed.
  function drawWorld(pen, world, done) {
    const [x, y] = [world.x + world.width / 2, world.y + world.height / 2];
    const radius = Math.min(world.width, world.height) / 2 - 6;
    const corner = { align: "left", bold: true, size: 14 };
    sea(pen, world);
    if (drawPatches) {
      drawPatches(pen, world, steps[at], done);
    } else if (isCount[shown]) {
      island(pen, x, y, radius, 1, !total(at));
      drawTurnover(pen, crowd, turnover, x, y, radius, done);
      if (crowd.each > 1) write(pen, `a dot is ${number(crowd.each)}`, 10, world.height - 14, { align: "left" });
    } else {
      island(pen, x, y, radius, 1, false);
      const largest = steps.reduce((most, { state }) => Math.max(most, Math.abs(state[shown])), 0) || 1;
      disc(pen, shown, x, y, radius, steps[at].state[shown] / largest);
    }
    write(pen, at ? `${capital(unit)} ${number(at, 15)}` : "Start", 10, 16, { ...corner, fill: "--text" });
    if (steps[at].quality > 0) write(pen, "↑ good", 10, 36, { ...corner, fill: "--text" });
    if (steps[at].quality < 0) write(pen, "↓ bad", 10, 36, { ...corner, fill: "--bad" });
    actingIn(cast, at).forEach(({ label }, row) => {
      const fill = label === "catastrophe" ? "--bad" : "--text";
      write(pen, capital(label), world.width - 10, 16 + 20 * row, { ...corner, align: "right", fill });
    });
  }

  // Draw each species' path so far over its predicted mean, with arrows at good and bad steps if there is room.
  function drawChart(pen, chart) {
    const areCounts = isCount.every(Boolean);
    const reach = (value) => value && Math.sign(value) * 1.3 ** Math.ceil(Math.log(Math.abs(value)) / Math.log(1.3));
    const across = {
      low: 0,
      high: Math.min(until, 50 * 2 ** Math.ceil(Math.log2(1 + at / 45) - 1e-9)),
      whole: true,
      title: unit,
    };
    const means = species.map((_, k) => meanToShow(predicted(cast, k), at, across.high, Math.max(greatest, -least)));
    const heights = means.flat().map(([, mean]) => mean);
    const [low, high] = [Math.min(least, ...heights), Math.max(greatest, ...heights)];
    const up = { ...rangeOf(reach(low), reach(high), areCounts), title: areCounts ? "count" : "value" };
    const { line, toX, toY } = axes(pen, chart, across, up);
    const past = steps.slice(0, at + 1);
    charted.forEach((k) => {
      line(means[k], colour(k), 5, { alpha: 0.16 });
      line(
        past.map(({ state }, i) => [i, state[k]]),
        colour(k),
        1.7,
      );
    });
    if (across.high <= chart.width / 5)
      past.forEach(({ quality, state, bad }, i) => {
        for (const k of charted.filter((each) => bad?.[each]))
          write(pen, "↓", toX(i), chart.y + 18 + 16 * k, { fill: `--series-${k + 1}`, size: 17, bold: true });
        const fill = quality > 0 ? "--text" : "--bad";
        if (quality)
          write(pen, quality > 0 ? "↑" : "↓", toX(i), toY(state[shown]) - 10, { fill, size: 15, bold: true });
      });
    const { state } = steps[at];
    const label = (name, k) => ({ species: k, text: `${name} = ${amount(state[k], isCount[k])}`, y: toY(state[k]) });
    labelPaths(
      pen,
      chart,
      toX(at),
      charted.map((k) => label(species[k], k)),
    );
  }

  // Says whether it still moves.
  function draw(pen, width, height) {
    const [world, chart] = halves(width, height);
    const duration = Math.min(TURNOVER, 500 * seconds);
    const done = calm.matches ? 1 : Math.min((performance.now() - movedAt) / duration, 1);
    drawWorld(pen, world, done);
    drawChart(pen, chart);
    return done < 1;
  }

  function caption() {
    const inWords = cast.patches ? patchesInWords : stepInWords;
    const said = at ? inWords(cast, at, steps[at - 1].state, steps[at]) : startInWords(cast, steps[0].state);
    if (!isDone()) return said;
    if (cast.patches) return `${said} ${total(at) ? "That is the end." : "Every patch is empty."}`;
    const lost = species.filter((_, k) => lostAt[k] <= at);
    let ending = " That is the end.";
    if (lost.length) ending = species.length > 1 ? ` Gone for good: ${lost.join(", ")}.` : " It has died out.";
    return `${said}${ending}`;
  }

  // Return a bar for each of this step's draws that leaves something to chance.
  function race() {
    const waiting = ({ label }) => ({ label, text: "not drawn yet", share: 0 });
    const rows = (at ? steps[at].draws.map(drawAsRow) : cast.draws.map(waiting)).filter((_, j) => isRandom[j]);
    return { name: "Draws", note: `This ${unit}'s draws. The tick is what was expected.`, rows };
  }

  more(firstReply);
  makeRoom();
  arrive();
  turnover = { lost: [], born: [] };
  return {
    more,
    step,
    advance,
    draw,
    caption,
    isDone,
    race,
    key: [
      ...charted.map((k) => speciesKey(cast)[k]),
      ...(cast.patches ? [{ sign: "↓", name: `a bad ${unit}, in a row for each patch` }] : []),
      ...(cast.patches?.number > 1 ? [{ sign: "→", name: "dispersal" }] : []),
      ...(isCount[shown] && !cast.patches
        ? [
            { mark: "born", name: "new; a line leads from a parent" },
            { sign: "✕", fill: "--bad", name: "lost" },
          ]
        : []),
      ...(cast.quality.some(Boolean) ? [{ sign: "↑↓", name: `a good or bad ${unit}` }] : []),
      ...(cast.expected === undefined ? [] : [{ mark: "wide", name: "predicted mean" }]),
    ],
  };
}
