import re

import pytest

from components.drawing.fetching import Effort
from components.tabs.equations import STEP
from core.derivation.finding import formulas_of
from core.findings.results import Results
from core.formats import link
from core.lessons.lesson import lessons
from core.model.expression import evaluate
from core.model.grammar import formula
from tests.pictures import drawn, words

STEPS = {
    f"{name}-{number}": (name, number, step)
    for name, lesson in lessons().items()
    for number, step in enumerate(lesson.steps, 1)
}
TASKS = {key: each for key, each in STEPS.items() if each[2].task}


def wait_for_the_algebra(step):
    """The page shows a step of the derivation only once its algebra is ready."""
    if any(panel.startswith(STEP) for panel in step.before + step.panels):
        for query in (step.opening, step.closing):
            formulas_of(Results(link.read(query)))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "number", "step"), STEPS.values(), ids=STEPS)
def test_a_step_is_true_and_shows_its_evidence_and_no_answer_before_the_guess(name, number, step):
    figures = step.measure()
    assert step.claims and (step.task or (step.right < len(step.choices) == len(step.wrong) + 1))
    for claim in step.claims:
        left, relation, right = re.split("([<~])", claim)
        left, right = (evaluate(formula(side), figures) for side in (left, right))
        assert left < right if relation == "<" else left == pytest.approx(right, rel=1e-3), (claim, figures)
    wait_for_the_algebra(step)
    place = {"view.lesson": name, "view.step": number}
    before = drawn({**step.opening, **place, "view.why": step.panels[0]}, Effort.QUICK)
    assert list(before["panels"]) == (step.before or step.panels)
    assert not (before.get("answer") or before.get("why") or re.search(r"\d", words(before)))
    after = drawn({**step.closing, **place, "view.answer": 1}, Effort.SAMPLE)
    assert after["answer"] == step.reveal() and list(after["panels"]) == step.panels and len(step.panels) <= 2
    if "view.ghost" in step.closing and step.link["model"] != "growth-rate-noise":  # which has its noise-free curve
        names = [each.get("name", "") for panel in after["panels"].values() for each in panel["traces"]]
        assert any(each.startswith("before") for each in names)


@pytest.mark.parametrize(("name", "number", "step"), TASKS.values(), ids=TASKS)
def test_a_task_is_checked_by_the_engine(name, number, step):
    def task(query):
        return drawn({**query, "view.lesson": name, "view.step": number}, Effort.SAMPLE)["task"]

    assert not task(step.opening)["solved"] and task(step.closing)["solved"]
    cheating = task({**step.closing, "sim.until": 7})
    assert not cheating["solved"] and "Something else" in cheating["said"]
