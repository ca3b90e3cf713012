// The lesson panel. Its place is in the link: view.lesson, view.step, and view.answer once that is revealed.
import { actions } from "../base/actions.js";
import { all, delegate, element, one, part } from "../base/dom.js";
import { on } from "../base/events.js";
import { remember, remembered } from "../base/storage.js";
import { putInDock } from "../controls/dock.js";
import * as address from "../link/address.js";
import { explain, withTerms } from "../text/terms.js";
import { typeset, write } from "../text/writing.js";
import * as guesses from "./guesses.js";
import { authorForm } from "./writing.js";

// A lesson is { title, steps }. A step has a `question`, its `choices`, the index of the `right` one, and in `wrong` a
// reason against each choice, which may be empty. `link` and `after` are its queries before and after the answer is
// revealed. A step that is a task has the keys of the `sliders` to move. A course lists its `lessons` by name. In the
// link, a lesson's name may also be "list" for the list of courses, "write" for the form, or "own" for a lecturer's.

const LETTERS = "ABCDEF";
let script = {}; // the built-in lessons, by name
let courses = [];
let own = {}; // a lecturer's lesson, which comes with a reply, and the key that it was unpacked from
let picked = {}; // on this visit, which may be a second try
let isSolved = false;
let drawn; // what the panel was last built for
let isWelcomeDismissed = false;

// Return where the link is: the lesson, the step, and whether its answer is revealed.
function place() {
  const [name, number] = [address.get("view.lesson"), Number(address.get("view.step") ?? 1)];
  let lesson = Object.hasOwn(script, name) ? script[name] : null;
  if (name === "own" && own.packed === address.get("view.script")) lesson = own.lesson;
  return { name, number, lesson, step: lesson?.steps[number - 1], revealed: address.get("view.answer") === "1" };
}

// Return the query that opens a lesson at this step, counted from 1, before or after its answer is revealed.
function linkTo(name, number, revealed = false) {
  const { link, after } = (name === "own" ? own.lesson : script[name]).steps[number - 1];
  return {
    ...(revealed ? { ...after, "view.answer": "1" } : link),
    "view.lesson": name,
    "view.step": String(number),
    ...(name === "own" && { "view.script": own.packed }),
  };
}

// Return the scenario of the step that the link names, if the link has no scenario of its own.
export function impliedByLesson() {
  const { name, number, step, revealed } = place();
  return step && !address.get("model") ? linkTo(name, number, revealed) : {};
}

// Open a lesson's step with its scenario, and move the focus to the panel's heading.
function go(name, number, revealed) {
  drawn = null;
  address.open(linkTo(name, number, revealed));
  one("#lesson h2").focus();
}

// Leave the step but keep its scenario. `to` is "list" or "write" for what the panel shows next, or null to close it.
function leave(to) {
  address.set({ "view.lesson": to, "view.step": null, "view.answer": null, "view.script": null });
  one(to ? "#lesson h2" : 'header [data-action="lessons"]').focus();
}
actions.lessons = () => leave("list");
actions.closeLesson = () => leave(null);
actions.dismissWelcome = () => {
  remember("welcomed", "1");
  isWelcomeDismissed = true;
  one("#welcome").hidden = true;
};
actions.firstLesson = () => {
  actions.dismissWelcome();
  go(Object.keys(script)[0], 1);
};

// Return the name of the next lesson of the same course, if there is one.
function followingLesson(name) {
  const lessons = courses.find((course) => course.lessons.includes(name))?.lessons ?? [];
  return lessons[lessons.indexOf(name) + 1];
}

export const isWaitingForAGuess = () => Boolean(place().step) && !place().revealed;

// Reveal the answer or, if it is out already, go on to the next step, the next lesson or the list of lessons. This and
// `previousStep` return whether there was a lesson to move in.
export function nextStep() {
  const { name, number, lesson, step, revealed } = place();
  if (!step) return false;
  const following = followingLesson(name);
  if (!revealed && !isSolved) go(name, number, true);
  else if (number < lesson.steps.length) go(name, number + 1);
  else if (following) go(following, 1);
  else actions.lessons();
  return true;
}

// Hide the answer again, or else go back a step. From the first step of a built-in lesson, go to the list.
export function previousStep() {
  const { name, number, step, revealed } = place();
  if (!step) return false;
  if (revealed || number > 1) go(name, revealed ? number : number - 1);
  else if (name !== "own") actions.lessons();
  return true;
}

const button = (text, onclick, className = "") => Object.assign(element("button", text), { onclick, className });
// Return the index of the student's choice at this step: the one just picked, or else the one on record, if any.
const guessAt = ({ lesson, step }) =>
  picked.question === step.question ? picked.guess : guesses.find(lesson, step)?.guess;

// Return the button for one choice, which records the guess and reveals the answer. A revealed wrong guess is followed
// by the reason against it. `here` is what `place` returns.
function choice(text, index, here) {
  const { lesson, step, revealed } = here;
  const made = button(element("span", ...typeset(text)), null, "choice");
  made.onclick = () => {
    picked = { question: step.question, guess: index };
    guesses.record(lesson, step, index, `${LETTERS[index]}: ${text}`, index === step.right);
    nextStep();
  };
  made.prepend(part("b", "letter", LETTERS[index]));
  made.disabled = revealed;
  made.classList.toggle("correct", revealed && index === step.right);
  const isGuess = index === guessAt(here);
  if (revealed && index === step.right)
    made.lastChild.append(part("b", "right", isGuess ? " ✓ you were right" : " ✓ right"));
  else if (revealed && isGuess) made.lastChild.append(part("b", "wrong", " ✕ your guess"));
  const reason = revealed && isGuess && index !== step.right && step.wrong[index];
  return [made, ...(reason ? [part("p", "mistake", ...withTerms(reason))] : [])];
}

// Return the elements of the step at `here`. A reply fills in its task and answer, and `markPage` labels the onward
// button.
function stepParts(here) {
  const { name, number, lesson, step, revealed } = here;
  const status = (className, text) => Object.assign(part("p", className, text), { role: "status" });
  const isLast = number === lesson.steps.length;
  const onward = button("", nextStep, "onward");
  const atTheEnd = followingLesson(name) ? "Next lesson" : "Finish";
  onward.words = { before: step.sliders ? "Show me" : "Reveal", after: isLast ? atTheEnd : "Next" };
  const again = step.sliders && !revealed ? [button("Start again", () => go(name, number))] : [];
  return [
    part("p", "note", `Step ${number} of ${lesson.steps.length}`),
    element("p", ...withTerms(step.question)),
    ...step.choices.flatMap((text, index) => choice(text, index, here)),
    status("task", ""),
    status("answer", revealed && name !== "own" ? "Computing the answer…" : ""),
    part("div", "buttons", button("Back", previousStep), ...again, onward),
  ];
}

// Return the button that starts a lesson, with how many of its steps have been answered.
function lessonEntry(name, index) {
  const lesson = script[name];
  const done = lesson.steps.filter((step) => guesses.find(lesson, step)).length;
  const made = button(element("span", lesson.title), () => go(name, 1), "choice");
  made.prepend(part("b", "letter", String(index + 1)));
  if (done) made.append(part("span", "note", `${done} of ${lesson.steps.length}`));
  return made;
}

function courseEntry({ title, level, minutes, summary, lessons }) {
  const facts = `${level} · ${lessons.length} lessons · about ${5 * Math.round(minutes / 5)} minutes`;
  const head = element("summary", element("b", title), part("span", "facts", facts), part("span", "note", summary));
  head.title = summary;
  return part("details", "course", head, ...lessons.map(lessonEntry));
}

// Return the elements of the list of courses, with the buttons for one's answers and for lessons of one's own.
function listParts() {
  // The first course that has a lesson still to begin is open.
  const isBegun = (name) => script[name].steps.some((step) => guesses.find(script[name], step));
  const entries = courses.map(courseEntry);
  entries[
    Math.max(
      0,
      courses.findIndex((course) => !course.lessons.every(isBegun)),
    )
  ].open = true;
  const forget = () => {
    if (!confirm("Forget all your answers?")) return;
    guesses.forget();
    drawn = null;
    draw();
  };
  const mine = guesses.any() ? [button("Download my answers", guesses.download), button("Forget them", forget)] : [];
  return [
    part("p", "note", "Each step asks you to predict, and then shows you."),
    ...entries,
    part("div", "buttons", ...mine),
    part(
      "div",
      "buttons",
      button("Write your own", () => leave("write")),
      button("Open a lesson file…", actions.openLesson),
    ),
    Object.assign(part("p", "problem"), { role: "alert" }),
  ];
}

// Mark what the rest of the page is to show while a step is on.
function markPage() {
  const { name, step, revealed } = place();
  const [root, isOn, isOpen] = [document.documentElement, Boolean(step) || name === "own", revealed || isSolved];
  root.toggleAttribute("data-lesson", isOn);
  root.toggleAttribute("data-concealed", isOn && !isOpen);
  root.toggleAttribute("data-task", Boolean(step?.sliders));
  for (const control of all(".control")) {
    const isTask = Boolean(step?.sliders?.includes(control.dataset.parameter));
    control.classList.toggle("to-move", isTask);
    if (isTask) control.closest("details")?.setAttribute("open", "");
  }
  for (const onward of all("#lesson .onward")) {
    onward.textContent = isOpen ? onward.words.after : onward.words.before;
    onward.classList.toggle("primary", isOpen);
  }
  one("#welcome").hidden = Boolean(name || isWelcomeDismissed || remembered("welcomed"));
}

function fill(title, parts) {
  write(one("#lesson h2"), title);
  one("#lesson-body").replaceChildren(...parts);
}

// Show what the link asks for: a step, the form for writing, or the list. The panel is rebuilt only if that has
// changed.
function draw() {
  const here = place();
  const { name, number, lesson, step, revealed } = here;
  const wanted = JSON.stringify([name, number, revealed, step?.question]);
  if (drawn !== wanted) {
    drawn = wanted;
    isSolved = false;
    one("#lesson").hidden = !name;
    if (step) fill(lesson.title, stepParts(here));
    else if (name === "write") fill("Write a lesson", authorForm());
    else fill("Lessons", listParts());
  }
  markPage();
}

on("start", () => {
  script = JSON.parse(one("#lesson").dataset.script);
  courses = JSON.parse(one("#lesson").dataset.courses);
});
on("open", draw);
on("change", draw);
on("controls", () => {
  markPage();
  const [toMove] = place().step?.sliders ?? [];
  if (toMove) putInDock(toMove);
});
// Whoever opens a fold has found their way, and needs the room.
delegate("click", "#sidebar summary", () => {
  isWelcomeDismissed = true;
  markPage();
});
// A reply may bring a lecturer's lesson as `script`, the step's `answer` as text, and for a `task` { said, solved },
// which is the feedback on where the sliders are and whether they are right.
on("reply", ({ answer, task, script: lesson, outdated, panels }) => {
  if (outdated || !panels) return;
  if (lesson && own.packed !== address.get("view.script")) own = { lesson, packed: address.get("view.script") };
  draw();
  const here = place();
  if (!here.step) return;
  if (task) {
    isSolved = task.solved;
    write(one("#lesson .task"), task.said);
    one("#lesson .task").classList.toggle("right", isSolved);
    if (isSolved) guesses.record(here.lesson, here.step, null, "done with the slider", true);
    markPage();
  }
  if (answer || task) explain(one("#lesson .answer"), answer ?? "");
  if (answer && address.isOn("view.present")) one("#lesson .buttons").scrollIntoView({ block: "nearest" });
});
