// The tab's answer in one line and, on the Overview, the verdict on the approximation. Both follow the time bar.
import { element, isNews, one } from "../base/dom.js";
import { on } from "../base/events.js";
import { explain, withTerms } from "../text/terms.js";
import * as time from "./time-bar.js";

let last = null; // the last reply that had pictures

// Show the reply's `figures`, which are pairs of plain words and a figure in bold. Its `timed_figures` replace the last
// few pairs: each has its words, and a figure for every frame of the time bar.
function showAnswer() {
  const timed = (last.timed_figures ?? []).map(([words, frames]) => [words, frames[time.frame()]]);
  const pairs = [...last.figures.slice(0, last.figures.length - timed.length), ...timed];
  if (!isNews(one("#figures"), pairs)) return;
  one("#figures").replaceChildren(...pairs.flatMap(([words, figure]) => [...withTerms(words), element("b", figure)]));
}

// Show the reply's verdict, { state, text }, where a state is a word such as "holds" or "fails". If it depends on the
// time, `by_frame` has the verdicts for some frames, and `otherwise` the one for the rest. The shape is judged at the
// time bar's time too, so that no tick stands over a bell curve that is wrong.
function showVerdict() {
  const { verdict } = last;
  const { state, text } = verdict.by_frame?.[time.frame()] ?? verdict.otherwise ?? verdict;
  one("#verdict").dataset.state = state;
  explain(one("#verdict"), text);
}

export function showHeadline(reply) {
  last = reply;
  showAnswer();
  showVerdict();
}

on("time", () => last && showHeadline(last));
