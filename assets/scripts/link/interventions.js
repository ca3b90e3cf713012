// These functions add an intervention to a query, and remove one. The first one's keys have the prefix "at", as in
// "at.kind", and the next ones' "at2", "at3" and so on: see core/formats/disturbances.py.
import { only } from "./query.js";

const prefixOf = (key) => key.match(/^(at\d*)\./)?.[1];
const prefixAt = (index) => (index ? `at${index + 1}` : "at");

// Return the prefixes of the query's interventions, in order.
function inUse(query) {
  const kinds = Object.keys(query).filter((key) => key === `${prefixOf(key)}.kind` && query[key] !== "none");
  return kinds.map(prefixOf).sort();
}

// Return the query with only the interventions that have these prefixes, numbered anew with no gaps.
function keeping(query, prefixes) {
  const kept = only(query, (key) => !prefixOf(key));
  prefixes.forEach((prefix, index) => {
    for (const [key, value] of Object.entries(only(query, (each) => prefixOf(each) === prefix)))
      kept[prefixAt(index) + key.slice(prefix.length)] = value;
  });
  return kept;
}

// Return the query with one more intervention. It is a release if there is none yet, and otherwise a crash.
export function withAnother(query) {
  const prefixes = inUse(query);
  const hasRelease = prefixes.some((prefix) => query[`${prefix}.kind`] === "release");
  return { ...keeping(query, prefixes), [`${prefixAt(prefixes.length)}.kind`]: hasRelease ? "survive" : "release" };
}

// Return the query without one intervention. If it was the only one, a kind of "none" keeps its section open.
export function withoutOne(query, prefix) {
  const others = inUse(query).filter((each) => each !== prefix);
  return { "at.kind": "none", ...keeping(query, others) };
}
