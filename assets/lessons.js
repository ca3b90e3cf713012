// The lesson panel. Its place is in the link: view.lesson, view.step, and view.answer once that is revealed.
(() => {
  const { actions, address, element, one } = noise;
  let script = {};
  let guess = null;
  let drawn;

  function place() {
    const [name, number] = [address.get("view.lesson"), Number(address.get("view.step") ?? 1)];
    const lesson = Object.hasOwn(script, name) ? script[name] : null;
    return { name, number, lesson, step: lesson?.steps[number - 1], revealed: address.get("view.answer") === "1" };
  }

  function linkTo(name, number, revealed = false) {
    const { link, then } = script[name].steps[number - 1];
    return {
      ...link,
      ...(revealed && { ...then, "view.answer": "1" }),
      "view.lesson": name,
      "view.step": String(number),
    };
  }

  // A link may name a step and nothing else.
  address.expand = () => {
    const { name, number, step, revealed } = place();
    return step && !address.get("model") ? linkTo(name, number, revealed) : {};
  };

  function go(name, number, revealed) {
    if (!revealed) guess = null;
    address.open(linkTo(name, number, revealed));
    one("#lesson h2").focus();
  }

  actions.lessons = () => {
    address.set({ "view.lesson": "list", "view.step": null, "view.answer": null });
    one("#lesson h2").focus();
  };
  actions.closeLesson = () => {
    address.set({ "view.lesson": null, "view.step": null, "view.answer": null });
    one('header [data-action="lessons"]').focus();
  };

  // Each returns whether a lesson was there to move.
  noise.lesson = {
    next() {
      const { name, number, lesson, step, revealed } = place();
      if (!step) return false;
      const following = Object.keys(script)[Object.keys(script).indexOf(name) + 1];
      if (!revealed) go(name, number, true);
      else if (number < lesson.steps.length) go(name, number + 1);
      else if (following) go(following, 1);
      else actions.lessons();
      return true;
    },
    back() {
      const { name, number, step, revealed } = place();
      if (!step) return false;
      if (revealed || number > 1) go(name, revealed ? number : number - 1);
      else actions.lessons();
      return true;
    },
  };

  const button = (text, onclick, className = "") => Object.assign(element("button", text), { onclick, className });
  const block = (tag, className, ...children) => Object.assign(element(tag, ...children), { className });

  function choice(text, index, { step, revealed }) {
    const made = button(text, () => ((guess = index), noise.lesson.next()), "choice");
    made.disabled = revealed;
    made.classList.toggle("correct", revealed && index === step.right);
    if (revealed && index === step.right) made.append(block("b", "right", " ✓ right"));
    else if (revealed && index === guess) made.append(block("b", "wrong", " ✕ your guess"));
    return made;
  }

  function draw() {
    const here = place();
    const { name, number, lesson, step, revealed } = here;
    if (drawn === (drawn = JSON.stringify([name, number, revealed]))) return;
    one("#lesson").hidden = !name;
    noise.write(one("#lesson h2"), step ? lesson.title : "Lessons");
    const list = Object.entries(script).map(([key, { title }], i) =>
      button(`${i + 1}. ${title}`, () => go(key, 1), "choice"),
    );
    const question = element("p");
    if (step) noise.write(question, step.question);
    const onward = !revealed ? "Reveal" : number < lesson?.steps.length ? "Next" : "Next lesson";
    const parts = step && [
      block("p", "note", `Step ${number} of ${lesson.steps.length}`),
      question,
      ...step.choices.map((text, index) => choice(text, index, here)),
      Object.assign(block("p", "answer", revealed ? "Computing the answer…" : ""), { role: "status" }),
      block("div", "buttons", button("Back", noise.lesson.back), button(onward, noise.lesson.next, "primary")),
    ];
    one("#lesson-body").replaceChildren(
      ...(parts || [block("p", "note", "Each step asks you to predict, and then shows you."), ...list]),
    );
  }

  noise.on("start", () => (script = JSON.parse(one("#lesson").dataset.script)));
  noise.on("open", draw);
  noise.on("change", draw);
  noise.on(
    "reply",
    ({ answer, outdated }) =>
      answer && !outdated && one("#lesson .answer") && noise.write(one("#lesson .answer"), answer),
  );
})();
