"""What is said of a model of steps before it goes wrong, when it does, and where its theory is off."""

import numpy as np
import pytest
from pytest import approx

from core.families.family import batches
from core.findings import cautions, long_run
from core.findings.cautions.steps import of_one_pool
from core.findings.report import analyse
from core.findings.results import Results
from core.formats import link
from core.ground.errors import InputError, LimitError
from core.ground.limits import COMMAND, PAGE
from core.methods import solve
from core.model import catalog
from core.model.steps import faults, uses
from core.scenario import Scenario
from core.theory.markov_chain.propagator import Propagator
from core.theory.markov_chain.work import Work
from core.theory.steps.prediction import rare_outcomes
from core.theory.steps.random_years import average_over_years
from tests.random_steps import steps
from tests.scenarios import ERRORS

PAIR = "a = binomial(n, p)\nb = binomial(n, q)\n"


def yearly(lines, start="n = 10", **given):
    return steps(f"each year:\n{lines}\nend\n{start}", **given)


@pytest.mark.parametrize(
    ("lines", "line"),
    [
        (PAIR + "n = n - a - b", 4),
        (PAIR + "n = n - a - b + poisson(n) + 2", 4),
        (PAIR + "n = a - b", 4),
        (PAIR + "left = n - a - b\nn = poisson(2*left)", 5),
        ("n = n + poisson(n) - binomial(n, p) - binomial(n, q)", 2),
        ("m = poisson(2*n)\nn = m - binomial(m, p) - binomial(m, q)", 3),
    ],
)
def test_two_binomials_that_can_overdraw_a_pool_are_named_beforehand(lines, line):
    chosen = yearly(lines, "n = 10; p = 0.5; q = 0.4", until=5)
    (caution,) = cautions.of_the_model(chosen)
    assert caution.startswith(f"Line {line} can make") and "multinomial" in caution
    with pytest.raises(InputError, match="multinomial"):
        solve(chosen, "exact")


@pytest.mark.parametrize(
    "lines",
    [
        PAIR + "n = a + poisson(2*b)",
        PAIR + "n = a + b",
        PAIR + "n = n + a - b",
        PAIR + "n = max(n - a - b, 0)",
        PAIR + "n = n + n - a - b",
        "n = n - binomial(n, p)\nn = n - binomial(n, q)",
        "n = n - binomial(n, p) - binomial(n, 0*q)",
        "wet = bernoulli(0.5)\nn = n - binomial(n, p*wet) - binomial(n, q*(1 - wet))",
        "a, b = multinomial(n, p, q)\nn = n - a - b",
    ],
)
def test_binomials_that_may_share_a_pool_get_no_warning(lines):
    assert of_one_pool(yearly(lines, "n = 10; p = 0.5; q = 0.4")) == []


def test_no_built_in_model_is_warned_of_a_pool():
    models = [model for model in catalog.built_in().values() if model.kind == "map"]
    assert models and not any(of_one_pool(Scenario.of(model)) for model in models)


def test_a_mean_that_the_average_year_makes_too_low_is_given_beside_the_true_one():
    chosen = yearly("N = N*exp(normal(0, 0.1))", "N = 100", until=20)
    (caution,) = cautions.of_the_prediction(Results(chosen))
    assert "too low: 100 at t = 20, where the true one is 111" in caution and caution.endswith("is 0.")
    assert analyse(chosen)["stochastic_growth"] == approx({"rate": 0, "mean_factor": np.exp(0.005)}, abs=1e-9)


@pytest.mark.parametrize(
    "lines",
    ["n = n*lognormal(mean=1, sd=0.3)", "n = n + normal(0, 1) - n/2", "n = n*exp(1 - n/10 + normal(0, 0.3))"],
)
def test_a_mean_that_is_right_is_not_called_too_low(lines):
    assert cautions.of_the_prediction(Results(yearly(lines, until=200))) == []


@pytest.mark.parametrize(
    "factor",
    ["1/uniform(0.5, 1.5)", "gamma(mean=1, sd=0.3)^2*choice(0.5, 1, 2)", "beta(mean=0.6, sd=0.1) + bernoulli(0.3)"],
)
def test_the_averages_over_years_agree_with_runs(factor):
    chosen = yearly(f"n = n*({factor})", "n = 1", until=1, runs=20_000)
    drawn = batches(chosen, COMMAND).paths(chosen.runs)[:, -1, 0]
    found = average_over_years(chosen)
    for value, sample in ((found.matrix.item(), drawn), (found.log_growth, np.log(drawn))):
        assert value == approx(sample.mean(), abs=ERRORS * sample.std() / np.sqrt(len(sample)))


@pytest.mark.parametrize("lines", ["n = n*bernoulli(0.9)", "n = n*normal(1, 0.5)", "n = n*uniform(0.5, 1) + 1"])
def test_there_is_no_stochastic_growth_rate_unless_years_multiply_by_a_positive_number(lines):
    assert average_over_years(yearly(lines)).log_growth is None


@pytest.mark.parametrize("method", ["ssa", "exact"])
@pytest.mark.parametrize(
    ("lines", "is_seasonal"),
    [
        ("n = binomial(n, s) + 1", True),
        ("p = s^2\nn = binomial(n, p) + 1", True),
        ("n = binomial(n, s + time) + 1", False),
    ],
)
def test_every_method_says_when_the_season_is_at_fault(method, lines, is_seasonal):
    text = f"each year:\n{lines}\nend\ns = 0.8; n = 9"
    with pytest.raises(InputError) as refusal:
        solve(link.read({"model.text": text, "season.parameter": "s", "season.swing": "0.9"}), method)
    assert (refusal.value.field == "season.swing") == ("lower the swing" in str(refusal.value)) == is_seasonal


@pytest.mark.parametrize(("trials", "is_a_limit"), [(1e300, True), (-1.0, False), (np.inf, False), (2.5, False)])
def test_only_too_many_individuals_are_a_matter_of_limits(trials, is_a_limit):
    (draw,) = yearly("n = binomial(n, 0.5)").model.program.step.draws
    assert type(faults.bad_draw(draw, [trials, 0.5])) is (LimitError if is_a_limit else InputError)


@pytest.mark.parametrize(
    ("chance", "found"), [("a*(1 - b)", "ab"), ("a*exp(-b*n)", "a"), ("a*b", ""), ("1 - a^b", "a")]
)
def test_a_factor_is_a_chance_only_beside_another_share(chance, found):
    program = yearly(f"n = binomial(n, {chance})", "n = 5; a = 0.5; b = 0.5").model.program
    assert uses.chances(program) == set(found)


def test_rare_outcomes_are_those_of_the_step_that_has_just_ended():
    chosen = yearly("n = poisson(n*(time + 1)/10)", "n = 100", until=3)
    assert rare_outcomes(chosen, np.array([1.0, 3.0]))[:, 0] == approx([10, 0.6])


def test_the_limit_on_work_is_told_in_steps():
    with pytest.raises(LimitError, match="runs of 10,000 years each are past the limit on work"):
        planned = batches(yearly("n = poisson(n)", until=10_000, runs=100_000), PAGE)
        planned.check_total(planned.sampler.cost)


@pytest.mark.slow
def test_a_chain_that_spreads_hopelessly_is_refused_before_a_tenth_of_the_work():
    lines = "escaped = binomial(H, exp(-0.02*P))\nP = poisson(H - escaped)\nH = poisson(2*escaped)"
    work = Work(COMMAND)
    chain = Propagator(yearly(lines, "H = 70; P = 35", until=30), work)
    with pytest.raises(LimitError):
        for _ in range(30):
            chain.refuse_if_hopeless()
            chain.advance()
    assert work.spent < work.allowed / 10


@pytest.mark.parametrize(("growth", "is_unstable"), [("20", True), ("5", False)])
def test_a_chaotic_ricker_map_has_only_unstable_equilibria(growth, is_unstable):
    assert long_run.has_only_unstable_equilibria(Results(link.read({"model": "ricker", "R": growth}))) == is_unstable
