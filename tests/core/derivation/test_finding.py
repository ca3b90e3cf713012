"""The algebra's process, its limits and its cache."""

import subprocess
import sys
import threading

import pytest

from core.derivation import finding
from core.derivation.formulas import Formulas
from core.derivation.posing import posed
from core.derivation.process import Outcome, worked_out
from core.findings.results import Results
from core.ground import limits
from core.ground.errors import NotApplicableError
from core.hosting.cache.store import Store
from core.model import catalog
from core.model.expression import evaluate
from core.model.grammar import formula
from core.scenario import Scenario
from tests.commands import report


def results(name, **values):
    return Results(Scenario.of(catalog.named(name), values))


def problem(name, **values):
    return posed(results(name, **values), simplest=True).problem


class HeldAlgebra:
    """This stands in for the child process, and finishes when it is told to."""

    def __init__(self):
        self.problems = []
        self.began = threading.Semaphore(0)
        self.may_finish = threading.Event()
        self.is_final = True

    def __call__(self, problem):
        self.problems.append(problem)
        self.began.release()
        self.may_finish.wait()
        return Outcome(Formulas(problem.species, gaps={"drift": "Stopped."}), self.is_final)

    def finish(self):
        self.may_finish.set()
        for thread in threading.enumerate():
            if thread.name == "algebra":
                thread.join()


@pytest.fixture
def algebra(monkeypatch, tmp_path):
    held, empty = HeldAlgebra(), Store(None)
    monkeypatch.setattr(finding, "worked_out", held)
    monkeypatch.setattr(finding, "store", lambda: empty)
    monkeypatch.setattr(finding, "private_folder", lambda name: tmp_path)
    yield held
    held.finish()


def test_the_problem_does_not_depend_on_the_sliders_unless_one_is_neutral():
    assert problem("levins") == problem("levins", c=0.7, e=0.3, N=77, n=3) == problem("levins", e=0.5)
    assert problem("levins", split=0.3) == problem("levins", split=0.6) != problem("levins")


def test_a_model_with_no_events_or_steps_is_declined():
    with pytest.raises(NotApplicableError, match="no events or steps"):
        finding.formulas_of(results("growth-rate-noise"))


def test_the_page_never_waits_and_a_stopped_run_is_cached_too(algebra):
    assert finding.formulas_if_ready(results("malthus"), start=False) is None
    assert not algebra.problems
    assert finding.formulas_if_ready(results("malthus")) is None
    assert finding.formulas_if_ready(results("malthus", b=2)) is None
    algebra.finish()
    assert finding.formulas_if_ready(results("malthus", b=3), start=False).gaps == {"drift": "Stopped."}
    assert len(algebra.problems) == 1


def test_only_a_few_problems_are_worked_on_at_once(algebra):
    for name in ("malthus", "contest", "sir", "annual", "stages"):
        assert finding.formulas_if_ready(results(name)) is None
    algebra.finish()
    assert 1 <= len(algebra.problems) <= limits.ALGEBRA_AT_ONCE


def test_the_places_are_shared_with_other_workers(algebra):
    with finding._place_for("aa") as first, finding._place_for("aa") as same, finding._place_for("bb") as second:
        with finding._place_for("cc") as third:
            assert (first, same, second, third) == (True, False, True, False)
        finding.formulas_if_ready(results("malthus"))
        algebra.finish()
    assert not algebra.problems


def test_what_a_busy_machine_cut_short_is_tried_again(algebra, monkeypatch):
    algebra.is_final = False
    algebra.finish()
    monkeypatch.setattr(finding, "_RETRY_AFTER", -1)
    finding.formulas_of(results("malthus"))
    finding.formulas_of(results("malthus"))
    assert len(algebra.problems) == 2


def test_derive_prints_formulas_that_hold_at_other_values():
    found = report("derive", "levins", "--to", "json")
    values = {"c": 0.7, "e": 0.2, "N": 300, "split": 0.5, "turnover": 0.1}
    variance = evaluate(formula(found["equilibria"][-1]["covariance"]["n"]["n"]), values)
    assert variance == pytest.approx(300 * (1 - 0.5 * (1 - 0.2 / 0.7) + 0.1 / 0.7))


@pytest.mark.slow
def test_a_limit_on_time_keeps_what_was_finished():
    # Taking the greatest common divisor of these powers' polynomials, and solving them, has no end in sight.
    text = "\n".join(
        [f"-> {a}; k{a}*({' + '.join('ABCDEF'.replace(a, ''))})^3\n{a} -> ; d{a}*{a}^2" for a in "ABCDEF"]
        + [f"{a} = 1; k{a} = 0.001; d{a} = 1" for a in "ABCDEF"]
    )
    question = posed(Results(Scenario.of(catalog.from_text(text))), simplest=True)
    formulas, is_final = worked_out(question.problem, seconds=1)
    assert is_final and formulas.equilibria is None
    assert "limit of 1 seconds" in formulas.gaps["equilibria"]


@pytest.mark.slow
def test_a_limit_on_memory_or_patience_is_named():
    formulas, is_final = worked_out(problem("crowley"), memory=2**20)
    assert is_final and "memory" in formulas.gaps["equilibria"]
    formulas, is_final = worked_out(problem("crowley"), patience=0.01)
    assert not is_final and "busy" in formulas.gaps["drift"]


@pytest.mark.slow
def test_only_the_child_loads_sympy():
    code = "import sys, core.derivation.finding, core.derivation.report; sys.exit('sympy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
