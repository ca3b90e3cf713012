// These functions put one step of a model of patches into words. Each species is the count in one patch, and the first
// `cast.patches.number` are in use. A step has `bad[k]`, which says whether patch k had a bad step, and `moves[j][k]`,
// which is how many went from patch j to patch k.
import { interventionsInWords, listed } from "./step-words.js";
import { capital, number } from "./words.js";

const MOST_MOVES_TOLD = 2; // with more routes in use than this, only the total is told

export const patchesInUse = ({ patches }) => Array.from({ length: patches.number }, (_, k) => k);

// Return { from, to, count } for each route that some took in the step.
export const routes = ({ moves = [] }) =>
  moves.flatMap((row, from) => row.map((count, to) => ({ from, to, count }))).filter(({ count }) => count > 0);

function weather(cast, { bad }) {
  const struck = patchesInUse(cast).filter((k) => bad[k]);
  if (!struck.length) return " had ordinary weather";
  if (cast.patches.number === 1) return ` was a bad ${cast.unit}`;
  if (struck.length === cast.patches.number) return " was bad everywhere";
  return ` was bad in ${listed(struck.map((k) => cast.species[k]))}`;
}

function dispersal({ species }, step) {
  const taken = routes(step);
  if (!taken.length) return "";
  if (taken.length > MOST_MOVES_TOLD) {
    const moved = taken.reduce((total, { count }) => total + count, 0);
    return ` ${number(moved, 15)} moved between patches.`;
  }
  return ` ${listed(taken.map(({ from, to, count }) => `${number(count, 15)} moved from ${species[from]} to ${species[to]}`))}.`;
}

// Return sentences on the patches that the step has emptied, and those that it has filled again.
function turnover(cast, before, { state }) {
  const told = (isMeant, words) => {
    const names = patchesInUse(cast)
      .filter(isMeant)
      .map((k) => cast.species[k]);
    return names.length ? ` ${listed(names)} ${names.length > 1 ? "are" : "is"} ${words}.` : "";
  };
  return told((k) => before[k] && !state[k], "now empty") + told((k) => !before[k] && state[k], "occupied again");
}

// `at` is the step's number, from 1, and `before` the state that it began with.
export function patchesInWords(cast, at, before, step) {
  const lead = `${capital(cast.unit)} ${number(at, 15)}${weather(cast, step)}.`;
  const total = step.state.reduce((sum, count) => sum + count, 0);
  const changes = `${dispersal(cast, step)}${interventionsInWords(cast, at)}${turnover(cast, before, step)}`;
  return `${lead}${changes} Now ${number(total, 15)} in all.`;
}
