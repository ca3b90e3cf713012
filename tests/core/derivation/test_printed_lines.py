"""The master equation, densities, jumps and curved steps as they are printed, against sums over the outcomes."""

import random

import numpy as np
import pytest
from pytest import approx
from scipy.stats import binom, poisson

from core.derivation.formulas import Formulas
from core.derivation.posing import posed
from core.derivation.reach import branches_in_reach
from core.derivation.textbook.arranging import per_head, shifted, times
from core.derivation.textbook.notation import Notation
from core.findings.results import Results
from core.model import catalog
from core.model.expression import evaluate
from core.model.grammar import formula
from core.model.writing import as_text
from tests.core.derivation.test_writing import Printed
from tests.scenarios import scenario


def with_random_values(text, seed, **ranges):
    chance = random.Random(seed)
    values = {name: round(chance.uniform(*limits), 3) for name, limits in ranges.items()}
    return Printed(scenario(text + "".join(f"\n{name} = {value}" for name, value in values.items()))), values.values()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_litters_and_pair_deaths_in_a_system_of_some_size(seed):
    litter, size, n = 2 + seed, 80, 37
    text = f"size V\n-> n; u*V\nn -> {litter + 1} n; r*n\n2 n -> ; mass_action(c)\nV = {size}\nn = 20"
    printed, (u, r, c) = with_random_values(text, seed, u=(0.1, 1), r=(0.1, 1), c=(0.5, 2))
    rates = {1: lambda n: u * size, litter: lambda n: r * n, -2: lambda n: c * n * (n - 1) / (2 * size)}
    chances = dict(zip([0, *rates], np.random.default_rng(seed).random(4), strict=True))
    phi = n / size
    known = {"n": n, r"\varphi": phi, r"\sigma^{2}": 11, "p(n)": chances[0]}
    known |= {f"p(n {'-' if step > 0 else '+'} {abs(step)})": chances[step] for step in rates}

    flow = sum(rate(n - step) * chances[step] - rate(n) * chances[0] for step, rate in rates.items())
    printed.check(("master equation",), flow, known)
    slope, noise = litter * r - 2 * c * phi, u + litter**2 * r * phi + 2 * c * phi**2
    printed.check(("a1", "n"), u + litter * r * phi - c * phi**2, known)
    printed.check(("a2", "n"), noise, known)
    printed.check(("slope", "n"), slope, known)
    printed.check(("variance", "n", "n"), 2 * slope * 11 + size * noise, known)
    printed.check(("noise slope",), litter**2 * r + 4 * c * phi, known)


@pytest.mark.slow
def test_jumps_add_the_mean_and_the_mean_square_of_their_change():
    text = "n -> ; c*n^2\nat rate (q): n = binomial(n, s)\nat rate (r*n): n = n + 1 + poisson(L)\nn = 30"
    ranges = {"c": (0.01, 0.1), "q": (0.1, 0.5), "s": (0.2, 0.8), "r": (0.5, 1), "L": (1, 4)}
    printed, (c, q, s, r, extra) = with_random_values(text, 0, **ranges)
    n, drawn = 23, np.arange(60)
    for key, power in ((("drift", "n"), 1), (("noise", "n", "n"), 2)):
        crashes = q * binom.pmf(drawn, n, s) @ (drawn - n) ** power
        litters = r * n * poisson.pmf(drawn, extra) @ (1 + drawn) ** power
        printed.check(key, c * n**2 * (-1) ** power + crashes + litters, {"n": n})


@pytest.mark.slow
def test_a_curved_step_with_bad_years_has_the_moments_of_all_its_outcomes():
    lines = "n = poisson(R*(1 - s*bernoulli(q))*n)\nn = binomial(n, exp(-c*n))"
    ranges = {"R": (2, 4), "s": (0.2, 0.8), "q": (0.1, 0.5), "c": (0.01, 0.05)}
    printed, (growth, s, q, c) = with_random_values(f"each year:\n{lines}\nend\nn = 20", 0, **ranges)
    n, young = 13, np.arange(250)
    chances = q * poisson.pmf(young, growth * (1 - s) * n) + (1 - q) * poisson.pmf(young, growth * n)
    means, variances = binom.stats(young, np.exp(-c * young))
    mean, variance = chances @ means, chances @ (variances + means**2) - (chances @ means) ** 2
    values = printed.case.values | {"n": n}
    assert evaluate(printed.equations["next mean", "n"].formula, values) == approx(mean)
    assert evaluate(printed.equations["next covariance", "n", "n"].formula, values) == approx(variance)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "is_shown"),
    [({}, False), ({"N": 100_000}, False), ({"split": 0.3}, True), ({"environment": ("N", 20, 0.5)}, True)],
)
def test_levins_shows_its_branch_only_if_a_run_can_leave_it(given, is_shown):
    case = scenario("levins", **given)
    formulas = posed(Results(case), simplest=True).completing(Formulas(("n",)))
    assert bool(branches_in_reach(formulas, case)) == is_shown


@pytest.mark.parametrize(
    ("template", "text"),
    [
        (r"-\frac{$Omega\,$a_{2}}{2\,$a_{1}^{\prime}}", "-Ω a₂/(2 a₁′)"),
        (r"\frac{1}{2\,$D}", "1/(2 D)"),
        (r"\frac{$D + 1}{1 - $J^{2}}", "(D + 1)/(1 - J²)"),
        (r"\frac{$D}{$Omega}\,$J", "(D/Ω) J"),
    ],
)
def test_a_fraction_in_plain_text_can_be_read_in_one_way_only(template, text):
    assert Notation(catalog.named("levins"), None).piece(template).text == text


def test_rearranged_formulas_are_written_as_a_person_would():
    assert as_text(shifted(formula("k*n*(n - 1)"), {"n": 2})) == "k*(n + 2)*(n + 1)"
    assert as_text(shifted(formula("k*n*(n - 1)"), {"n": 1})) == "k*(n + 1)*n"
    assert as_text(times(2, formula("b*I/N"))) == "2*b*I/N"
    assert as_text(per_head(formula("b*x*y/N - d*x + u"), "x")) == "b*y/N - d + u/x"
    assert as_text(per_head(formula("2*k*x^2/V"), "x")) == "2*k*x/V"
