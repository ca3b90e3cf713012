// The ladder or lattice of states, and the fan of next counts: see components/tabs/equations/ladder.py and fan.py.
// A diagram is drawn in units of one pixel at the usual size of type, so that its text grows in present mode.
import { svg } from "../base/dom.js";
import { scale } from "../base/theme.js";
import { resolve } from "../plots/unpack.js";
import { chance, number, shifted } from "./numbers.js";

const HEIGHTS = { ladder: 250, lattice: 300, fan: 252 };
const WIDEST = 860;
const NARROW = 520; // with less room, a ladder has three rungs, and a lattice has its key below it
const COLOURS = ["--birth", "--death", "--series-1", "--series-2", "--series-5", "--series-6", "--cursor", "--text"];
const DOT_SPACING = 16; // as in styles/equations.css
const DOT_SPEED = 0.03; // px per ms

const text = (x, y, words, kind = "", more = {}) => svg("text", { x, y, class: kind, ...more }, words);
const tint = (colour) => ({ style: `color: var(${colour})` });

// Return an arrow that curves through `bend`. Dots run along it, whose size shows its `share` of the largest flow.
function arrow([x0, y0], bend, [x1, y1], share, colour) {
  const d = `M${x0} ${y0}Q${bend.join(" ")} ${x1} ${y1}`;
  const angle = (Math.atan2(y1 - bend[1], x1 - bend[0]) * 180) / Math.PI;
  const delay = -(performance.now() % (DOT_SPACING / DOT_SPEED)); // so that a redraw does not send the dots back
  return svg(
    "g",
    { class: "arrow", ...tint(colour) },
    svg("path", { d }),
    svg("path", { d, class: "flow", "stroke-width": 6 * Math.sqrt(share || 0), style: `animation-delay: ${delay}ms` }),
    svg("path", { d: "M2 0l-11 -5v10z", class: "head", transform: `translate(${x1} ${y1}) rotate(${angle})` }),
  );
}

// Return a state's box, which is filled from below to this share of its height.
function state(x, y, width, share, name, p, isMiddle) {
  const height = 46;
  const filled = (height - 2) * (share || 0);
  const left = x - width / 2;
  return svg(
    "g",
    { class: isMiddle ? "state middle" : "state" },
    svg("rect", { x: left, y: y - height / 2, width, height, rx: 7, class: "box" }),
    svg("rect", {
      x: left + 1,
      y: y + height / 2 - 1 - filled,
      width: width - 2,
      height: filled,
      rx: 6,
      class: "fill",
    }),
    text(x, y - 3, name, "name", { style: `font-size: ${Math.min(16, (2.1 * width) / name.length)}px` }),
    text(x, y + 14, chance(p), "chance"),
  );
}

const isPossible = ({ moves }, i) => moves.every(({ rates }) => Number.isFinite(rates[i]));
const largestFlow = ({ moves, p }) => Math.max(...moves.flatMap(({ rates }) => rates.map((w, i) => w * p[i] || 0)));

// Return the whole distribution as a strip, with a wedge from the ladder's place in it down to the ladder.
function strip({ whole, middle, places, names }, width) {
  const [left, binWidth, zero] = whole.bins;
  const floor = 44;
  const toX = (count) => 12 + ((width - 24) * Math.max(0, Math.min(count + 0.5, whole.top + 1))) / (whole.top + 1);
  const tallest = Math.max(zero, ...whole.shares);
  const bar = (from, to, share, kind) => {
    const height = (36 * share) / tallest || 0;
    return svg("rect", {
      x: toX(from),
      y: floor - height,
      width: Math.max(toX(to) - toX(from), 0.7),
      height,
      class: kind,
    });
  };
  const [from, to] = [toX(middle[0] + places[0][0] - 0.5), toX(middle[0] + places.at(-1)[0] + 0.5)];
  const isOnTheLeft = from < width / 2;
  return [
    svg("path", { d: `M${from} ${floor}H${to}L${width} 84V250H0V84z`, class: "wedge" }),
    ...Array.from(whole.shares, (share, i) => bar(left + i * binWidth, left + (i + 1) * binWidth, share, "fill")),
    bar(-0.5, Math.max(0.5, whole.top / 150), zero, "zero"),
    svg("path", { d: `M12 ${floor}H${width - 12}`, class: "axis" }),
    text(12, floor + 13, "0", "small start"),
    text(width - 12, floor + 13, number(Math.floor(whole.top)), "small end"),
    text(
      isOnTheLeft ? width - 12 : 24,
      14,
      `the chance of every ${names[0]}`,
      isOnTheLeft ? "small end" : "small start",
    ),
  ];
}

function ladder(now, width) {
  const { places, moves, p, names, middle } = now;
  const centre = (places.length - 1) / 2;
  const reach = width < NARROW ? 1 : centre;
  const gap = width / (2 * reach + 1);
  const y = 166;
  const toX = (i) => width / 2 + (i - centre) * gap;
  const isShown = (i) => Math.abs(i - centre) <= reach && isPossible(now, i);
  const spacing = places[1][0] - places[0][0];
  const most = largestFlow(now);
  const parts = now.whole ? strip(now, width) : [];
  const rows = { 1: 0, "-1": 0 }; // how many longer moves there are so far, up and down

  for (const { name, change, rates } of moves) {
    const rungs = change[0] / spacing;
    const way = Math.sign(rungs);
    const colour = way > 0 ? "--birth" : "--death";
    if (Math.abs(rungs) > 1) {
      // A longer move is drawn from the middle state alone, and leaves the picture if it must.
      const level = y - way * (62 + 14 * rows[way]++);
      const end = toX(centre + way * Math.min(Math.abs(rungs), reach + 0.4));
      const label = `${name}, to ${shifted(names[0], change[0])}: ${number(rates[centre])}`;
      const tip = Math.abs(rungs) > reach ? level + way * 6 : y - way * 27;
      if (!(rates[centre] > 0)) continue;
      const bend = [toX(centre) + way * gap * 0.3, level - way * (Math.abs(rungs) > reach ? 0 : 30)];
      parts.push(arrow([toX(centre), y - way * 24], bend, [end, tip], (rates[centre] * p[centre]) / most, colour));
      parts.push(text(toX(centre) - way * 4, level + 4, label, way > 0 ? "rate end" : "rate start", tint(colour)));
      continue;
    }
    places.forEach((_, i) => {
      if (!isShown(i) || !isShown(i + way) || !(rates[i] > 0)) return;
      const [from, to, between] = [toX(i) + way * 14, toX(i + way) - way * 14, toX(i + way / 2)];
      parts.push(
        arrow([from, y - way * 25], [between, y - way * 55], [to, y - way * 26], (rates[i] * p[i]) / most, colour),
      );
      parts.push(text(between, y + 4 - way * 51, number(rates[i]), "rate", tint(colour)));
    });
    const isCrowded = moves.some((move) => move.change[0] * way > spacing);
    const place = isCrowded ? [way > 0 ? 8 : width - 8, way > 0 ? "start" : "end"] : [width / 2, ""];
    const words = way > 0 ? `rate of ${name} →` : `← rate of ${name}`;
    parts.push(text(place[0], y + 4 - way * (isCrowded ? 78 : 69), words, `rate ${place[1]}`, tint(colour)));
  }
  places.forEach(([offset], i) => {
    const name = offset ? shifted(names[0], offset) : `${names[0]} = ${number(middle[0])}`;
    if (isShown(i)) parts.push(state(toX(i), y, Math.min(gap - 22, 104), p[i] / Math.max(...p), name, p[i], !offset));
  });
  return parts;
}

function lattice(now, width) {
  const { places, moves, p, names, middle } = now;
  const gridWidth = width < NARROW ? width : Math.min(width - 250, 520);
  const centre = (places.length - 1) / 2;
  const [across, up] = places.at(-1);
  const [gap, rise] = [(gridWidth - 22) / 3, 106];
  const boxWidth = Math.min(gap - 40, 96);
  const at = ([dx, dy]) => [22 + gap * (1.5 + dx / across), 138 - (rise * dy) / up];
  const most = largestFlow(now);
  const parts = [];

  moves.forEach(({ name, change, rates }, k) => {
    const isLong = Math.abs(change[0]) > across || Math.abs(change[1]) > up;
    places.forEach((place, i) => {
      const target = places.findIndex(([x, y]) => x === place[0] + change[0] && y === place[1] + change[1]);
      if (isLong || target < 0 || !(rates[i] > 0) || !isPossible(now, target)) return;
      const [[x0, y0], [x1, y1]] = [at(place), at(places[target])];
      const [dx, dy] = [x1 - x0, y1 - y0];
      const inset = Math.min((boxWidth / 2 + 3) / Math.abs(dx), 26 / Math.abs(dy)); // the share that a box covers
      const apart = dx && dy ? 4 : 8; // from the arrow that goes the other way
      const aside = [(apart * dy) / Math.hypot(dx, dy), (-apart * dx) / Math.hypot(dx, dy)];
      const along = (share, out = 1) => [x0 + share * dx + out * aside[0], y0 + share * dy + out * aside[1]];
      const drawn = arrow(along(inset), along(0.5), along(1 - inset), (rates[i] * p[i]) / most, COLOURS[k]);
      if (i !== centre && target !== centre) drawn.classList.add("far");
      parts.push(drawn);
      if (i !== centre) return;
      const [x, y] = along(0.5, dx && dy ? 5 : 2.3);
      const side = dy ? (aside[0] > 0 ? "start" : "end") : "";
      parts.push(text(x, y + 4, number(rates[i]), `rate ${side}`, tint(COLOURS[k])));
    });
    const [x, y] = width < NARROW ? [8, 318 + 34 * k] : [gridWidth + 12, 146 - 17 * moves.length + 34 * k + 10];
    const to = names.map((each, axis) => shifted(each, change[axis])).join(", ");
    parts.push(text(x, y, name, "rate start", tint(COLOURS[k])));
    parts.push(text(x, y + 14, `to (${to}), at the rate ${number(rates[centre])}`, "small start"));
  });
  places.forEach((place, i) => {
    const name = place.map((offset, axis) => number(middle[axis] + offset)).join(", ");
    if (isPossible(now, i)) parts.push(state(...at(place), boxWidth, p[i] / Math.max(...p), name, p[i], i === centre));
  });
  for (const side of [-1, 0, 1]) {
    const [x, y] = at([side * across, side * up]);
    parts.push(text(x, 290, shifted(names[0], side * across), "name"));
    parts.push(text(0, 0, shifted(names[1], side * up), "name", { transform: `translate(16 ${y}) rotate(-90)` }));
  }
  return parts;
}

function fan({ edges, p, names, middle, unit, counts }, width) {
  const gap = (width - 30) / p.length;
  const floor = 200;
  const most = Math.max(...p);
  const isSingle = counts && edges[1] - edges[0] === 1;
  const every = Math.ceil(58 / gap); // of the bins, one in so many has its numbers
  const parts = [];
  p.forEach((share, i) => {
    const x = 15 + (i + 0.5) * gap;
    const height = (62 * share) / most || 0;
    if (share > most / 200) parts.push(arrow([width / 2, 44], [x, 66], [x, 118], share / most, "--theory"));
    parts.push(svg("rect", { x: x - gap / 2 + 1, y: floor - height, width: gap - 2, height, class: "fill" }));
    if (i % every !== (every > 1 ? 1 : 0)) return;
    const [low, high] = [edges[i] + 0.5, edges[i + 1] - 0.5];
    const isBrief = counts && high < 1000;
    const label = isSingle || !isBrief ? number((low + high) / 2) : `${number(low)}–${number(high)}`;
    parts.push(text(x, floor + 14, label, "small"), text(x, floor + 28, share < 5e-4 ? "" : chance(share), "chance"));
  });
  parts.push(
    svg("path", { d: `M15 ${floor}H${width - 15}`, class: "axis" }),
    svg(
      "g",
      { class: "state middle" },
      svg("rect", { x: width / 2 - 75, y: 8, width: 150, height: 34, rx: 7, class: "box" }),
    ),
    text(width / 2, 30, `${names[0]} = ${number(middle[0])}`, "name"),
    text(width / 2, floor + 45, `${names[0]} next ${unit}, and its chance`, "small"),
  );
  return parts;
}

// Draw a diagram as it is at this frame of the time bar. The `caption` is its text alternative.
export function drawDiagram(holder, diagram, frame, caption) {
  const now = resolve(diagram, frame);
  const width = Math.min(holder.clientWidth / scale(), WIDEST);
  if (!width) return;
  const keyBelow = now.shape === "lattice" && width < NARROW ? 34 * now.moves.length + 10 : 0;
  const height = HEIGHTS[now.shape] + keyBelow;
  const size = { viewBox: `0 0 ${width} ${height}`, width: width * scale(), height: height * scale() };
  const parts = { ladder, lattice, fan }[now.shape](now, width);
  holder.replaceChildren(
    svg("svg", { ...size, role: "img", "aria-label": caption, "data-basis": now.basis }, ...parts),
  );
}
