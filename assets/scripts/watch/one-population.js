// The first scene: one population, event by event, beside its path and the rates that compete.
import { style } from "../base/theme.js";
import { axes, calm, colour, Crowd, halves, island, labelPaths, predicted, roundUp, sea, write } from "./brush.js";
import { capital, number, percent } from "./words.js";

// Return the player that animates one run of Gillespie's algorithm. `cast` is the server's first reply: it describes
// the model, and holds the first piece of the run's log. The log has a row for the start and for each event, with the
// time, the event, its chance, and the counts and rates after it. `askForMore(row)` requests the piece after that row.
// `at` is the row on show, and `last` is the latest piece to have arrived.
export function onePopulation(cast, askForMore) {
  const { species, labels, until, room } = cast;
  const MOST_DOTS = 2000;
  const [times, events, chances, counts, rates] = [[], [], [], [], []];
  const MOST_MARKS = 40; // of interventions, on the chart: a run that is known to have more gets none
  const causes = new Map(); // the name of the intervention that made a row, by that row
  const struck = []; // those of such rows that have been shown
  const isPatchy = room?.size <= MOST_DOTS && room.takers.length === species.length;
  const expected = cast.expected ?? 1000;
  const seconds = Math.max(Math.min(Math.max(expected / 4, 8), 60), expected / 600); // for the whole run
  let [at, fired, time, highest] = [0, 0, 0, 0];
  let [last, crowd, view, isStepping] = [];

  // Append a piece to the log. A later piece begins with the row that ended the one before, which is skipped.
  function more(piece) {
    for (const [entry, name] of piece.causes) causes.set(piece.first + entry, name);
    for (let i = times.length ? 1 : 0; i < piece.times.length; i++) {
      times.push(piece.times[i]);
      events.push(piece.events[i]);
      chances.push(piece.chances[i]);
      counts.push(piece.counts.subarray(i * species.length, (i + 1) * species.length));
      rates.push(piece.rates.subarray(i * labels.length, (i + 1) * labels.length));
    }
    last = piece;
    if (isStepping) step();
  }

  const sum = (values) => values.reduce((total, value) => total + value, 0);
  // The log is complete when no more pieces will come, and spent when its last row is also on show. The scene is done
  // when, besides, the clock has reached the end, the log was cut short, or every rate is zero.
  const isComplete = () => last.is_last || last.is_cut_off;
  const isSpent = () => isComplete() && at === times.length - 1;
  const isDone = () => isSpent() && (time >= until || last.is_cut_off || !sum(rates[at]));

  // Make the dots on the island match the counts in this row, and ask for more of the log if it is running low. If
  // `marked`, the dots that come and go flash. In a large population, one dot stands for `crowd.each` individuals.
  function arrive(marked) {
    const total = sum(counts[at]);
    if (!crowd || total > 2 * MOST_DOTS * crowd.each) {
      const most =
        isPatchy && !crowd
          ? Math.max(room.size, total)
          : Math.max(Math.min(cast.most, 50 * total + MOST_DOTS), total, 20);
      const each = Math.max(1, roundUp(most / MOST_DOTS));
      crowd = new Crowd(species, Math.ceil(most / each), each);
    }
    crowd.settle(counts[at], marked);
    highest = Math.max(highest, ...counts[at]);
    if (!isComplete() && times.length - at < 1000) askForMore(times.length - 1);
  }

  function next() {
    at += 1;
    if (events[at] >= 0) fired += 1; // an intervention is not counted as an event
    if (causes.has(at)) struck.push(at);
    arrive(true);
  }

  // Move on by one event, or after the last one to the end of the run. If the next event has not arrived yet,
  // `isStepping` makes `more` take the step when it does.
  function step() {
    isStepping = at === times.length - 1 && !isComplete();
    if (at < times.length - 1) {
      next();
      time = times[at];
    } else if (last.is_last && !isDone()) {
      time = until;
    }
  }

  // Move the clock on by `elapsed` seconds of playing, and apply the events that it passes.
  function advance(elapsed) {
    time = Math.min(time + (until * elapsed) / seconds, last.is_last ? until : times.at(-1));
    while (times[at + 1] <= time) next();
    if (at === times.length - 1 && !isComplete()) askForMore(at);
    if (isSpent() && isDone()) time = sum(rates[at]) ? time : times[at];
  }

  // Return the staircase of species k's count so far, as [time, count] points, thinned to three stairs for a pixel.
  function path(k, pixels) {
    const [stride, points] = [Math.ceil((at + 1) / (3 * pixels)), []];
    for (let i = 0; i <= at; i += stride)
      points.push([times[i], counts[Math.max(i - stride, 0)][k]], [times[i], counts[i][k]]);
    return [...points, [times[at], counts[at][k]], [time, counts[at][k]]];
  }

  // The axes start close up, where single steps show, and draw back as the run goes on. Says whether it still moves.
  function draw(pen, width, height) {
    const [world, chart] = halves(width, height);
    const [x, y] = [world.x + world.width / 2, world.y + world.height / 2];
    const radius = Math.min(world.width, world.height) / 2 - 6;
    sea(pen, world);
    island(pen, x, y, radius, 1, !sum(counts[at]));
    crowd.draw(pen, x, y, radius, isPatchy && crowd.each === 1 ? room.size : 0);
    write(pen, `t = ${number(time)}`, 10, 16, { align: "left", fill: "--text", bold: true, size: 14 });
    if (crowd.each > 1) write(pen, `a dot is ${number(crowd.each)}`, 10, world.height - 14, { align: "left" });
    if (struck.length) {
      const latest = `${capital(causes.get(struck.at(-1)))} at t = ${number(times[struck.at(-1)])}`;
      write(pen, latest, world.width - 10, 16, { align: "right", fill: "--text", bold: true, size: 14 });
    }
    const closest = Math.max(times[Math.min(40, times.length - 1)], 1.15 * time, until / 4096);
    const wanted = [
      until / 2 ** Math.max(0, Math.floor(Math.log2(until / closest))),
      10 * 1.3 ** Math.max(0, Math.ceil(Math.log(highest / 9.2) / Math.log(1.3))),
    ];
    view = wanted.map((end, i) =>
      view && !calm.matches && Math.abs(view[i] / end - 1) > 0.003 ? view[i] + 0.14 * (end - view[i]) : end,
    );
    const across = { low: 0, high: view[0], title: "time t" };
    const { line, toX, toY } = axes(pen, chart, across, { high: view[1], whole: true, title: "count" });
    for (const row of causes.size <= MOST_MARKS ? struck : []) {
      const fromBottomToTop = [0, view[1]].map((count) => [times[row], count]);
      line(fromBottomToTop, style("--muted"), 1, { dash: [4, 4] });
    }
    species.forEach((_, k) => {
      line(predicted(cast, k), colour(k), 5, { alpha: 0.16 });
      line(path(k, chart.width), colour(k), 1.7);
    });
    const label = (name, k) => ({ species: k, text: `${name} = ${number(counts[at][k], 15)}`, y: toY(counts[at][k]) });
    labelPaths(pen, chart, toX(time), species.map(label));
    return crowd.flashes.length > 0 || view.some((end, i) => end !== wanted[i]);
  }

  function caption() {
    const state = species.map((name, k) => `${name} = ${number(counts[at][k], 15)}`).join(", ");
    const tally = `${number(fired, 15)} event${fired === 1 ? "" : "s"}`;
    if (isDone() && last.is_cut_off) return `That was ${tally}, as many as are shown of one run. Now ${state}.`;
    if (isDone()) {
      const lost = species.filter((_, k) => last.extinct[k]);
      let ending = "";
      if (lost.length) ending = species.length > 1 ? ` Gone for good: ${lost.join(", ")}.` : " It has died out.";
      const when =
        time < until ? `After ${tally}, at t = ${number(time)}, nothing more happens` : `At the end, after ${tally}`;
      return `${when}: ${state}.${ending} “Again” has the same rules and new luck.`;
    }
    if (!at) return `It starts with ${state}. Chance picks the next event, and a longer bar is more likely to win.`;
    const when = `at t = ${number(times[at])}`;
    if (causes.has(at)) return `${capital(causes.get(at))} ${when}. Now ${state}.`;
    if (events[at] < 0) return `An intervention ${when}. Now ${state}.`;
    const chance =
      chances[at] < 1 && chances[at] > 0.995 ? "over 99" : number(100 * chances[at], chances[at] === 1 ? 3 : 2);
    return `Event ${number(fired, 15)}, ${when}: “${labels[events[at]]}”, which had a chance of ${chance} %. Now ${state}.`;
  }

  // Return a bar for each kind of event, with its rate and its chance of being next. The one that just fired has `won`.
  function race() {
    const rows = labels.map((label, j) => {
      const share = rates[at][j] / sum(rates[at]) || 0;
      return { label, text: `rate ${number(rates[at][j], 2)}, ${percent(share)} %`, share, won: events[at] === j };
    });
    return { name: "Rates", note: "What comes next? The rates, and each one's chance:", rows };
  }

  more(cast);
  arrive(false);
  return {
    more,
    step,
    advance,
    draw,
    caption,
    isDone,
    race,
    key: [
      ...cast.nouns.map((name, k) => ({ species: k, name })),
      ...(isPatchy && species.length <= 2
        ? [{ mark: "empty", name: `the rest of the ${number(room.size)} ${room.name}` }]
        : []),
      ...(cast.expected === undefined ? [] : [{ mark: "wide", name: "predicted mean" }]),
    ],
  };
}
