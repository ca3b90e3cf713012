// These functions put one step of a run into words. `cast` describes the model. The start has only a `state`, and a
// step has the `state` after it and also these, from core/simulation/steps/journal.py:
// - `origins[k][j]` is how many of species k were of species j before the step. The last entry counts the newborn.
// - `draws` are its random draws. An environmental one has the `level` 1 or −1 if it is at least one standard deviation
//   above or below its mean, and the `effect` 1 or −1 if it helps or harms the species that is shown.
// - `quality` is 1 if the step was good for the species that is shown, −1 if it was bad, and otherwise 0.
import { amount, capital, number, percent } from "./words.js";

const MOST_CLAUSES = 3; // with more counts than this, only their totals are told
const SDS_ON_A_BAR = 3;

const sum = (values) => values.reduce((total, value) => total + value, 0);
const whole = (count) => number(count, 15);
export const listed = (parts) => (parts.length > 1 ? `${parts.slice(0, -1).join(", ")} and ${parts.at(-1)}` : parts[0]);
const areNew = (count) => `${count ? whole(count) : "none"} ${count === 1 ? "is" : "are"} new`;
// Say whether the model's lines tell where one species' individuals came from. If they do not, its origins are NaN.
export const isKnown = (origins) => origins.every(Number.isFinite);

export const stateInWords = ({ species, is_count }, state) =>
  species.map((name, k) => `${name} = ${amount(state[k], is_count[k])}`).join(", ");

// Return words such as " was a good year" that judge the step's environment, or "" if no environmental draw varies.
function kindOfStep({ species, shown, unit }, { draws, quality }) {
  const random = draws.filter(({ is_environmental, sd }) => is_environmental && sd > 0);
  if (!random.length) return "";
  const forWhom = species.length > 1 ? ` for ${species[shown]}` : "";
  if (quality) return ` was a ${quality > 0 ? "good" : "bad"} ${unit}${forWhom}`;
  return random.some(({ level }) => level) ? ` was an unusual ${unit}` : ` was an ordinary ${unit}`;
}

// Return sentences on how many individuals stayed, changed species and are new, as far as the model's lines tell.
function fates({ species, is_count }, before, { origins }) {
  const counts = [...species.keys()].filter((k) => is_count[k]);
  const known = counts.filter((k) => isKnown(origins[k]));
  if (!known.length || !counts.some((k) => before[k] || origins[k].at(-1))) return "";
  if (counts.length === 1 || counts.length > MOST_CLAUSES) {
    if (known.length < counts.length) return "";
    const [earlier, born] = [sum(counts.map((k) => before[k])), sum(counts.map((k) => origins[k].at(-1)))];
    const stayed = sum(counts.map((k) => sum(origins[k].slice(0, -1))));
    if (!earlier) return `${capital(areNew(born))}. `;
    return `Of ${whole(earlier)}, ${stayed ? whole(stayed) : "none"} survived; ${areNew(born)}. `;
  }
  const clause = (k) => {
    const parts = [
      origins[k][k] && `${whole(origins[k][k])} of ${whole(before[k])} stayed`,
      ...species.map((name, from) => from !== k && origins[k][from] && `${whole(origins[k][from])} came from ${name}`),
      origins[k].at(-1) && areNew(origins[k].at(-1)),
    ].filter(Boolean);
    if (parts.length) return `${species[k]}: ${listed(parts)}. `;
    return before[k] ? `${species[k]}: none of ${whole(before[k])} stayed. ` : "";
  };
  return known.map(clause).join("");
}

// Return those of the sidebar's interventions that act in step `at`, which is 0 for the start.
export const actingIn = ({ interventions = [] }, at) => interventions.filter(({ steps }) => steps.includes(at));

// Return a sentence for each of those.
export function interventionsInWords(cast, at) {
  const sentence = ({ label, lasts }) => {
    if (label === "catastrophe") return " A catastrophe struck!";
    if (label === "change") return lasts ? " The change now applies." : ` The change applied to this ${cast.unit}.`;
    return at ? ` It ended with the ${label}.` : ` That is after the ${label}.`;
  };
  return actingIn(cast, at).map(sentence).join("");
}

export function startInWords(cast, state) {
  const drawn = cast.once.filter(([name]) => !cast.species.includes(name));
  const values = drawn.slice(0, MOST_CLAUSES).map(([name, value]) => `${name} = ${number(value)}`);
  const more = drawn.length > MOST_CLAUSES ? [`${drawn.length - MOST_CLAUSES} more`] : [];
  const own = drawn.length ? ` For the whole run, chance has picked ${listed([...values, ...more])}.` : "";
  return `It starts with ${stateInWords(cast, state)}.${interventionsInWords(cast, 0)}${own}`;
}

// `at` is the step's number, from 1, and `before` the state that it began with.
export function stepInWords(cast, at, before, step) {
  const lead = `${capital(cast.unit)} ${whole(at)}${kindOfStep(cast, step)}.${interventionsInWords(cast, at)}`;
  return `${lead} ${fates(cast, before, step)}Now ${stateInWords(cast, step.state)}.`;
}

// A draw's row: its value beside what was expected, in words and as shares of a bar.
export function drawAsRow({
  label,
  is_environmental,
  is_yes_or_no,
  value,
  expected,
  sd,
  trials,
  is_made,
  level,
  effect,
}) {
  if (!is_made) return { label, text: "not drawn this time", share: 0 };
  if (!is_environmental) {
    const full = (trials >= 0 ? trials : Math.max(value, expected + SDS_ON_A_BAR * sd)) || 1;
    const text = `${whole(value)}${trials >= 0 ? ` of ${whole(trials)}` : ""}, expected ${number(expected)}`;
    return { label, text, share: value / full, expected: expected / full };
  }
  const won = level !== 0;
  const verdict = won && effect ? `, ${effect > 0 ? "good" : "bad"}` : "";
  if (is_yes_or_no) {
    const text = `${value ? "yes" : "no"}${verdict} (${percent(expected)} % chance of yes)`;
    return { label, text, share: value, expected, won };
  }
  const text = `${number(value)}: ${["low", "ordinary", "high"][level + 1]}${verdict} (mean ${number(expected)})`;
  const share = 0.5 + (sd ? (value - expected) / (2 * SDS_ON_A_BAR * sd) : 0);
  return { label, text, share: Math.min(Math.max(share, 0), 1), expected: 0.5, won };
}
