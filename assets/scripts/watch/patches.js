// The world of a model of patches: an island for each, its bad years, and those who cross from one to another.
// `cast` and a step are as in patch-words.js.
import { style } from "../base/theme.js";
import { colour, Crowd, island, roundUp, shape, write } from "./brush.js";
import { patchesInUse, routes } from "./patch-words.js";
import { number } from "./words.js";

const TURN = 2 * Math.PI;
const MOST_DOTS = 400; // in one patch
const MOST_TRAVELLERS = 6; // drawn on one route
const LANE = 9; // pixels from the line between two centres, so that opposite routes lie side by side

// Return { x, y, radius } for each of `count` islands, on a ring. Together they have the same area, however many.
function places(world, count) {
  const half = Math.min(world.width, world.height) / 2 - 18;
  const radius = (0.66 * half) / Math.sqrt(count);
  const ring = count > 1 ? half - radius : 0;
  const [x, y] = [world.x + world.width / 2, world.y + world.height / 2 + (count === 3 ? ring / 4 : 0)];
  return Array.from({ length: count }, (_, k) => {
    const angle = TURN * (k / count - (count === 2 ? 1 / 2 : 1 / 4));
    return { x: x + ring * Math.cos(angle), y: y + ring * Math.sin(angle), radius };
  });
}

// Draw an arrow from one island's coast to another's, with its travellers a share `done` of the way along.
function drawRoute(pen, origin, target, { from, count }, done) {
  const length = Math.hypot(target.x - origin.x, target.y - origin.y);
  const [alongX, alongY] = [(target.x - origin.x) / length, (target.y - origin.y) / length];
  const point = (along, aside) => [
    origin.x + along * alongX - aside * alongY,
    origin.y + along * alongY + aside * alongX,
  ];
  const [start, end] = [0.9 * origin.radius, length - 0.9 * target.radius];
  pen.beginPath();
  for (const tail of [point(start, LANE), point(end - 8, LANE - 5), point(end - 8, LANE + 5)]) {
    pen.moveTo(...tail);
    pen.lineTo(...point(end, LANE));
  }
  Object.assign(pen, { strokeStyle: colour(from), lineWidth: 2 }).stroke();
  write(pen, number(count, 15), ...point((start + end) / 2, LANE + 11), { fill: "--text", bold: true });
  if (done === 1) return;
  pen.beginPath();
  for (let i = 0; i < Math.min(count, MOST_TRAVELLERS); i++)
    shape(pen, from, ...point(start + (end - start) * done - 9 * i, LANE), 5);
  Object.assign(pen, { fillStyle: colour(from) }).fill();
}

// Shade an island that has had a bad step, and ring it with dashes.
function drawBadWeather(pen, { x, y, radius }) {
  pen.save();
  pen.beginPath();
  pen.arc(x, y, radius, 0, TURN);
  pen.setLineDash([6, 4]);
  Object.assign(pen, { strokeStyle: style("--bad"), fillStyle: style("--bad"), lineWidth: 2.5 }).stroke();
  Object.assign(pen, { globalAlpha: 0.2 }).fill();
  pen.restore();
}

// Return a function that draws a step into the box `world`, when a share `done` of its animation has passed.
export function landscape(cast) {
  const inUse = patchesInUse(cast);
  let crowds;

  // Make the dots match the counts. All patches share one scale, which is chosen anew when one outgrows it.
  function settle(state) {
    const largest = Math.max(...state);
    if (!crowds || largest > 2 * MOST_DOTS * crowds[0].each) {
      const most = Math.max(1.5 * largest, 60 / inUse.length);
      const each = Math.max(1, roundUp(most / MOST_DOTS));
      crowds = inUse.map(() => new Crowd(cast.species, Math.ceil(most / each), each));
    }
    for (const k of inUse) crowds[k].settle(state.map((count, j) => (j === k ? count : 0)));
  }

  return (pen, world, step, done) => {
    settle(step.state);
    const islands = places(world, inUse.length);
    islands.forEach(({ x, y, radius }, k) => {
      const isBad = step.bad?.[k];
      island(pen, x, y, radius, k + 1, !step.state[k]);
      if (isBad) drawBadWeather(pen, islands[k]);
      crowds[k].draw(pen, x, y, radius);
      const text = `${cast.species[k]}: ${step.state[k] ? number(step.state[k], 15) : "empty"}`;
      const side = y < world.y + world.height / 2 - 1 ? -1 : 1; // the label keeps clear of the routes
      const look = { fill: isBad ? "--bad" : "--text", bold: true };
      write(pen, isBad ? `${text}, bad ${cast.unit}` : text, x, y + side * (radius + 10), look);
    });
    for (const route of routes(step)) drawRoute(pen, islands[route.from], islands[route.to], route, done);
    if (crowds[0].each > 1) write(pen, `a dot is ${number(crowds[0].each)}`, 10, 36, { align: "left" });
  };
}
