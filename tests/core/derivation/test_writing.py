"""The printed formulas, in symbols and in numbers, against the numerical engine and plain arithmetic."""

import random
import re
from itertools import product

import numpy as np
import pytest
from latex2mathml.converter import convert
from pytest import approx

from core.derivation.derivation import Equation, Step
from core.derivation.finding import formulas_of
from core.derivation.textbook import symbols
from core.derivation.textbook.notation import WIDEST_TERM, Notation, with_values
from core.derivation.textbook.pieces import width
from core.derivation.writing import derive
from core.findings import long_run
from core.findings.results import Results
from core.model import catalog
from core.model.expression import evaluate
from core.model.grammar import formula
from core.scenario import Scenario
from core.theory.steps.step import one_step
from tests import random_models, random_steps
from tests.commands import output, refusal, report
from tests.printed import sides, value
from tests.scenarios import scenario


class Printed:
    """A scenario's derivation, whose equations are found by their keys and read at a random state."""

    def __init__(self, case):
        self.case, self.results = case, Results(case)
        self.formulas = formulas_of(self.results)
        self.derivation = derive(self.results, self.formulas)
        self.notation = Notation(case.model, self.formulas)
        self.equations = {each.key: each for each in equations(self.derivation)}
        self.names = case.model.species

    def check(self, key, expected, known, side=-1):
        """Require a side to have this value, both in symbols and with the sliders' numbers."""
        if key not in self.equations:  # the zeros of a matrix are left out
            assert expected == approx(0, abs=1e-9), key
            return
        values = self.formulas.values(self.case)
        parameters = {self.notation.named[name].latex: values[name] for name in values if name not in self.names}
        parameters[self.notation.own["Omega"].latex] = self.case.size if self.formulas.densities else 1
        numbers_known = known if self.formulas.densities else known | {self.notation.own["Omega"].latex: 1}
        assert value(sides(self.equations[key], False)[side], parameters | known) == approx(
            expected, rel=1e-5, abs=1e-6
        ), key
        assert value(sides(self.equations[key], True)[side], numbers_known) == approx(expected, rel=1e-3, abs=1e-4), key

    def at(self, state, template="$x"):
        return {piece.latex: count for piece, count in zip(self.notation.each(template).values(), state, strict=True)}

    def check_the_long_run(self):
        found = long_run.state_and_covariance(self.results)
        if not found:
            assert not any(key[:1] == ("long-run variance",) for key in self.equations)
            return
        state, covariance = found.value
        stars = self.at(state, "{$x}^{*}")
        for i, x in enumerate(self.names):
            self.check(("equilibrium", x), state[i], stars, side=0)
            for k, y in list(enumerate(self.names))[i:]:
                self.check(("long-run variance", x, y), covariance[i, k], stars, side=0)
                self.check(("long-run variance", x, y), covariance[i, k], stars)


def equations(derivation):
    lines = [line for step in derivation.steps for line in (*step.algebra, *step.equations)]
    return [line for line in lines if isinstance(line, Equation)]


def with_named_numbers(plain):
    """The same model with a parameter in place of each decimal, so that symbols and numbers differ."""
    found = {}
    text = re.sub(
        r"\b\d+\.\d+(e[-+]?\d+)?", lambda number: found.setdefault(number[0], f"k{len(found) + 1}"), plain.text
    )
    return scenario(text + "".join(f"\n{name} = {number}" for number, name in found.items()))


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), random_models.cases(random_models.KINDS, 1))
def test_the_formulas_for_events_agree_with_plain_arithmetic(kind, seed):
    plain = random_models.random_model(kind, seed)
    printed = Printed(with_named_numbers(plain))
    notation, names = printed.notation, printed.names
    chance = np.random.default_rng(seed)
    state = (plain.first + 5) * chance.uniform(0.3, 0.9, len(names))
    root = chance.normal(size=(len(names), len(names)))
    covariance = root @ root.T
    drift, jacobian, noise = plain.drift(state), plain.jacobian(state), plain.noise(state)
    change = jacobian @ covariance + covariance @ jacobian.T + noise
    known = printed.at(state) | printed.at(state, r"\langle $x \rangle")
    known |= {notation.entry("phi", x).latex: count for x, count in zip(names, state, strict=True)}
    pairs = list(product(enumerate(names), repeat=2))
    known |= {notation.entry("C", x, y).latex: covariance[i, k] for (i, x), (k, y) in pairs}

    for j, rate in enumerate(plain.rates(*state)):
        printed.check(("rate", str(j)), rate, known)
    for (i, x), (k, y) in pairs:
        printed.check(("slope", x) if len(names) == 1 else ("jacobian", x, y), jacobian[i, k], known)
        if i <= k:
            printed.check(("noise", x, y), noise[i, k], known)
            printed.check(("variance", x, y), change[i, k], known)
    for i, x in enumerate(names):
        printed.check(("drift", x), drift[i], known)
        printed.check(("a1", x), drift[i], known)
        # Points on both sides of the mean, with this covariance, give the average drift to the second order.
        shifts = 1e-2 * root.T
        bend = sum(plain.drift(state + shift) + plain.drift(state - shift) - 2 * drift for shift in shifts) / 2e-4
        printed.check(("mean", x), drift[i] + bend[i], known)
    printed.check_the_long_run()


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), random_steps.cases(("annual", "stages", "ricker", "weather", "rivals"), 1))
def test_the_formulas_for_steps_agree_with_the_engine(kind, seed):
    printed = Printed(with_named_numbers(random_steps.random_steps(kind, seed)))
    state = printed.case.start * 0.8 + 1
    step, known = one_step(printed.case, state), printed.at(state)
    for (i, x), (k, y) in product(enumerate(printed.names), repeat=2):
        printed.check(("drift", x), step.mean[0, i], known)
        printed.check(("jacobian", x, y), step.jacobian[0, i, k], known)
        if i <= k:
            printed.check(("noise", x, y), step.noise[0, i, k], known)
            if kind in random_steps.LINEAR:
                printed.check(("next mean", x), step.mean[0, i], known)
                printed.check(("next covariance", x, y), step.noise[0, i, k], known)
    printed.check_the_long_run()


@pytest.mark.slow
def test_levins_has_its_textbook_formulas():
    printed = Printed(scenario("levins", c=0.7, e=0.2, N=300))
    known = {r"\varphi": 0.3, r"\sigma^{2}": 11, "n": 90, "p(n - 1)": 0.2, "p(n)": 0.3, "p(n + 1)": 0.4}
    printed.check(("master equation",), 0.7 * 89 * (1 - 89 / 300) * 0.2 + 0.2 * 91 * 0.4 - 62.1 * 0.3, known)
    printed.check(("a1", "n"), 26.1 / 300, known)
    printed.check(("a2", "n"), 62.1 / 300, known)
    printed.check(("variance", "n", "n"), 2 * 0.08 * 11 + 62.1, known)
    printed.check(("noise slope",), 0.48, known)
    closed_form = sides(printed.equations["long-run variance", "n", "n"], False)[0]
    assert value(closed_form, {"N": 50, "e": 3, "c": 5}) == approx(30)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["levins", "crowley"])
def test_the_canonical_equation_has_the_strengths_that_analyse_gives(name):
    parameter = {"levins": "e", "crowley": "d1"}[name]
    printed = Printed(scenario(name, environment=(parameter, 0.004, 0.5)))
    noise = report("analyse", name, "--environment", f"{parameter},0.004,0.5")["noise"]
    known = printed.at(long_run.reached(printed.results).value.state)
    for key, field in (("demographic", "demographic"), ("environmental", "environmental_if_white")):
        for in_numbers in (False, True):
            assert value(sides(printed.equations["strength", key], in_numbers)[0], known) == approx(
                noise[field], rel=1e-5
            )
        printed.check((key,), noise[field], known)
    if name == "levins":
        assert value(sides(printed.equations["strength", "felt"], True)[0], known) == approx(
            noise["environmental"], rel=1e-5
        )
    printed.check_the_long_run()


@pytest.mark.slow
def test_a_linear_model_closes_and_a_missing_closed_form_is_admitted():
    assert "The equation for the mean closes" in output("derive", "malthus")
    derivation = Printed(scenario("-> n; a*exp(-n/K) + sqrt(n + 1)\nn -> ; n\na = 50; K = 30; n = 5")).derivation
    (step,) = [step for step in derivation.steps if step.key == "long-run"]
    assert "So the values here are computed numerically." in step.notes


def test_a_model_with_no_events_or_steps_is_declined():
    assert "no events or steps" in refusal("derive", "growth-rate-noise")


@pytest.mark.parametrize("name", ["levins", "sir", "bursts", "ricker", "reserves"])
def test_the_first_steps_need_no_algebra_and_become_mathml(name):
    derivation = derive(Results(scenario(name)), None)
    assert derivation.steps[1].key == "master-equation"
    for term in (term for equation in equations(derivation) for term in equation.terms):
        assert "\\" not in convert(term.latex) + convert(term.numbers) + term.text


def test_the_derivation_s_symbols_give_way_to_the_model_s():
    names = ["p", "D", "J", "t", "phi", "ξ", "sigma_e", "w1", "Omega", "a", "alpha", "A", "kappa", "moment"]
    own = [piece.text for piece in symbols.of_the_derivation(names).values()]
    assert len(set(own)) == len(own)
    assert set(own).isdisjoint([*"pDJtφξσwΩaαAκ", "moment"])


def test_names_that_would_look_alike_are_told_apart():
    latex = symbols.of_the_model(["b1", "b_1", "phi", "φ", "s", "split"], {"split": "s"})
    assert len(set(latex.values())) == 6


@pytest.mark.parametrize("seed", range(20))
def test_a_long_formula_breaks_into_narrow_terms_and_keeps_its_value(seed):
    chance = random.Random(seed)

    def grown(depth):
        if depth == 0:
            return chance.choice(["c", "e", "N", "n", "2", "-3"])
        shape = chance.choice(
            ["({}) + ({})", "({}) - ({})", "({})*({})", "({})/(1 + ({})^2)", "max({}, {})", "-({})*sqrt(1 + ({})^2)"]
        )
        return shape.format(grown(depth - 1), grown(depth - 1))

    values = {"c": -0.7, "e": 2e-5, "N": 3.0, "n": 1.5}
    tree = formula(grown(5))
    step = Step("", "", "", (Notation(catalog.named("levins"), None).defined("$f", tree),))
    (equation,) = with_values([step], values)[0].equations
    assert max(width(term.latex) for term in equation.terms) < 1.5 * WIDEST_TERM
    assert value(sides(equation, False)[0], values) == approx(evaluate(tree, values))
    assert value(sides(equation, True)[0], {"n": 1.5}) == approx(evaluate(tree, values))


def test_a_season_in_a_model_of_steps_is_shown_with_the_lines():
    model = catalog.named("annual").model_copy(update={"season": catalog.Season(parameter="f", swing=0.3, period=5)})
    season = derive(Results(Scenario.of(model)), None).steps[0].equations[-1]
    factor = value(season.latex().split(r"\to")[1], {"f": 1, "t": 1})
    assert factor == approx(1 + 0.3 * np.sin(2 * np.pi / 5))
