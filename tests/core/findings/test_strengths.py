"""σ_d², σ_e² and the count at which they matter equally."""

import numpy as np
import pytest

from core.findings import long_run
from core.findings.results import Results
from core.findings.strengths import strengths
from core.formats import link
from core.theory.equilibria.fluctuations import size_law
from tests.commands import report
from tests.random_steps import cases, random_steps, steps


def found(scenario, species=0):
    return strengths(Results(scenario), species).value


def yearly(*lines, start="n = 40"):
    return steps("\n".join(["each year:", *lines, "end", start]))


@pytest.mark.parametrize(
    ("line", "demographic", "environmental"),
    [
        ("n = poisson(n*lognormal(mean=1.02, sd=0.2))", 1.02, 0.04),
        ("n = poisson(n*exp(normal(0.1, 0.5)))", np.exp(0.225), np.exp(0.45) * np.expm1(0.25)),
        ("n = binomial(n, beta(mean=0.8, sd=0.1)) + poisson(0.3*n)", 0.16 - 0.01 + 0.3, 0.01),
        ("n = piecewise(binomial(n, 0.4), bernoulli(0.1), poisson(1.2*n))", 0.024 + 1.08, 0.09 * 0.8**2),
        ("n = poisson(n*gamma(mean=choice(1, 2), sd=0.3))", 1.5, 0.25 + 0.09),
    ],
)
def test_a_step_has_the_two_terms_of_its_true_variance(line, demographic, environmental):
    at_the_start = found(yearly(line))
    assert (at_the_start.place, at_the_start.count) == ("start", 40)
    assert (at_the_start.demographic, at_the_start.environmental) == pytest.approx((demographic, environmental), 1e-6)
    assert at_the_start.crossover == pytest.approx(demographic / environmental, 1e-6)


@pytest.mark.parametrize(("kind", "seed"), cases(("annual", "ricker", "fires", "weather"), 3))
def test_they_add_up_to_the_variance_of_simulated_steps(kind, seed):
    model = random_steps(kind, seed, sizes=(500, 20_000))
    both = found(model.scenario())
    model.start = {"n": round(both.count)}
    following = model.simulate(1, 100_000, seed)[1, 0]
    squares = (following - following.mean()) ** 2
    expected = both.demographic * both.count + both.environmental * both.count**2
    rounding = 2 * expected / both.count  # from starting at a whole count
    assert abs(squares.mean() - expected) < 4.5 * squares.std() / np.sqrt(len(squares)) + rounding


def test_a_threshold_on_a_continuous_draw_is_said_to_be_approximate():
    both = found(yearly("n = poisson(n*piecewise(0.5, uniform(0, 1) < 0.1, 1.2))"))
    assert both.environmental == pytest.approx(0.09 * 0.7**2) and "approximate" in both.notes[0]


def test_stages_are_weighted_by_reproductive_value():
    lines = "y = poisson(gamma(mean=2, sd=0.5)*A)", "A = binomial(J, 0.5) + binomial(A, 0.5)", "J = y"
    both = found(yearly(*lines, start="J = 30; A = 10"))
    growth = (0.5 + np.sqrt(4.25)) / 2
    adults = growth / (2 + growth)
    young_value = 1 / (1 - adults + adults * 2 * growth)  # an adult is worth λ/0.5 juveniles
    assert (both.place, both.whose, both.count) == ("stable stages", "total", pytest.approx(40))
    assert both.environmental == pytest.approx((young_value * adults * 0.5) ** 2)
    assert both.demographic == pytest.approx(young_value**2 * (2 * adults + (2 * growth) ** 2 * 0.25))


def test_events_with_long_spells_count_for_less_at_an_equilibrium():
    c, e, sd, beta = 0.1, 0.02, 0.01, 0.05
    section = report("analyse", "levins", "--set", f"c={c}", "--set", f"e={e}", "--environment", f"e,{sd},{beta}")[
        "noise"
    ]
    assert (section["at"], section["demographic"]) == ("equilibrium", pytest.approx(2 * e))
    assert section["environmental_if_white"] == pytest.approx(2 * sd**2 / beta)
    assert section["environmental"] == pytest.approx(2 * sd**2 / (beta + c - e))
    assert section["crossover"] == pytest.approx(section["demographic"] / section["environmental"])


def test_free_growth_is_read_at_the_start():
    both = found(link.read({"model": "malthus", "b": "0.6", "d": "0.4", "env.sd": "0.1", "env.time": "2"}))
    assert (both.place, both.demographic, both.environmental) == ("start", pytest.approx(1), pytest.approx(0.04))


@pytest.mark.parametrize("model", ["levins", "crowley"])
@pytest.mark.parametrize("time", ["0.1", "50"])
def test_the_crossover_is_the_one_in_noise_against_size(model, time):
    results = Results(link.read({"model": model, "env.sd": "0.005", "env.time": time}))
    law = size_law(results.scenario, long_run.fluctuations(results, 0).value)
    assert strengths(results, 0).value.crossover_size == pytest.approx(law.crossover)


def test_several_species_that_do_not_settle_have_no_crossover_and_a_count_of_zero_no_strengths():
    results = Results(link.read({"model": "sir", "env.sd": "0.02"}))
    assert strengths(results, 1).value.is_direct and strengths(results, 1).value.crossover is None
    assert "R is 0 at the start" in strengths(results, 2).reason
