"""Leaving a kind of noise out of a model of steps."""

import numpy as np
import pytest

from core.formats import link
from core.formats.model_text import text_of
from core.hosting import cluster
from core.methods import solve
from tests.commands import refusal, report, rows
from tests.random_steps import KINDS, cases, random_steps, steps

ALL = ("demographic", "environmental", "uncertainty")
YEARS = "each year:\n g = lognormal(mean=1.02, sd=0.2)\n n = poisson(g*n)\nend\nn = 50"
UNSURE = "each run:\n g = uniform(0.9, 1.1)\nend\neach year:\n n = poisson(g*n)\nend\nn = 50"


def yearly(*lines, start="n = 40", until=1):
    return steps("\n".join(["each year:", *lines, "end", start]), until=until)


def ending(scenario, method):
    found = solve(scenario, method)
    return found.mean[-1, 0], found.variance[-1, 0]


@pytest.mark.parametrize(("kind", "seed"), cases(KINDS, 2))
def test_with_no_noise_every_run_follows_the_means_of_the_draws(kind, seed):
    model = random_steps(kind, seed)
    runs = solve(model.scenario(until=5, runs=3).without(*ALL), "ssa")
    assert runs.mean == pytest.approx(model.lna(5)[0].real, rel=1e-9)
    assert runs.sd == pytest.approx(0, abs=1e-6)


def test_each_noise_alone_has_the_variance_of_its_own_recursion():
    scenario = steps(YEARS, until=10, runs=20_000)
    chance = 50 * 1.02**10 * (1.02**10 - 1) / 0.02
    assert ending(scenario.without("environmental"), "exact") == pytest.approx((50 * 1.02**10, chance), rel=1e-6)
    weather = solve(scenario.without("demographic"), "ssa")
    assert (
        abs(weather.variance[-1, 0] - 2500 * ((1.02**2 + 0.04) ** 10 - 1.02**20)) < 4.5 * weather.variance_error[-1, 0]
    )
    assert ending(steps(UNSURE, until=10).without("uncertainty"), "lna") == pytest.approx((50, 500))


@pytest.mark.parametrize(
    "lines",
    [
        ["n = binomial(n, 1 - 0.5*bernoulli(0.1))"],
        ["n = piecewise(binomial(n, 0.5), bernoulli(0.1), n)"],
        ["fire = bernoulli(0.1)", "n = piecewise(n, fire == 0, binomial(n, 0.5))"],
        ["u = uniform(0, 2)", "n = binomial(n, piecewise(0.5, u < 0.2, 1))"],
        ["n = binomial(n, 0.5^(choice(1, 2, 3, 4, 5) == 5 && bernoulli(0.5)))"],
    ],
)
def test_a_catastrophe_becomes_its_average_loss_however_it_is_written(lines):
    scenario = yearly(*lines)
    assert ending(scenario.without("environmental"), "exact") == pytest.approx((38, 40 * 0.95 * 0.05))
    assert ending(scenario.without(*ALL), "ssa") == pytest.approx((38, 0))


def test_weather_that_is_carried_over_follows_its_chance():
    lines = "n = n*piecewise(2, wet, 1)", "wet = bernoulli(piecewise(0.8, wet, 0.2))"
    scenario = yearly(*lines, start="n = 1; wet = 0", until=3).without("environmental")
    assert ending(scenario, "ssa")[0] == pytest.approx(1 * 1.2 * 1.32)


def test_individuals_stay_whole_and_keep_their_mean_while_they_have_separate_fates():
    scenario = yearly("n = binomial(n, 0.5) + choice(0, 1, 4)", until=2).without("environmental")
    assert scenario.model.is_count("n")
    assert ending(scenario, "exact")[0] == pytest.approx((20 + 5 / 3) / 2 + 5 / 3)


def test_the_fates_of_a_multinomial_all_see_the_count_from_before_its_line():
    scenario = yearly("n, gone = multinomial(n, 0.5, 0.25)", start="n = 10; gone = 0").without("demographic")
    assert solve(scenario, "ssa").mean[-1].tolist() == [5, 2.5]


def test_a_crash_at_the_start_is_chance_and_not_uncertainty():
    query = {"model": "annual", "at.kind": "survive", "at.time": "0", "at.share": "0.25", "sim.until": "1"}
    assert link.read(query).model.noises == ("demographic",)
    assert ending(link.read(query).without("demographic"), "ssa") == pytest.approx((2.75, 0))


@pytest.mark.parametrize("kind", ["survive", "release", "change"])
def test_what_the_sidebar_adds_at_random_is_environmental(kind):
    query = {"model": "annual", "sim.until": "1", "at.kind": kind, "at.when": "random", "at.chance": "0.25"}
    scenario = link.read(query)
    assert scenario.model.noises == ("demographic", "environmental")
    mean, variance = ending(scenario, "exact")
    calm_mean, calm_variance = ending(scenario.without("environmental"), "exact")
    assert calm_mean == pytest.approx(mean) and calm_variance < variance
    assert ending(scenario.without(*ALL), "ssa") == pytest.approx((mean, 0))


def test_it_is_part_of_the_link_the_text_the_cache_key_and_a_workers_order():
    noisy = steps(YEARS, until=5, runs=100)
    scenario = noisy.without("environmental")
    assert link.write(scenario)["noise.without"] == "environmental" and link.read(link.write(scenario)) == scenario
    assert scenario.rates_key != noisy.rates_key and scenario.without() == noisy
    assert cluster._scenario_from(cluster._order_for(scenario)).key == scenario.key
    rewritten = steps(text_of(scenario), until=5, runs=100)
    assert np.array_equal(solve(rewritten, "ssa").mean, solve(scenario, "ssa").mean)


def test_the_commands_say_what_extinct_means_and_still_give_the_risk_of_a_level():
    options = "annual", "--set", "s=0.4", "--until", 20, "--without", "demographic"
    assert rows("run", *options)[-1]["n_mean"] == pytest.approx(10 * 0.8**20)
    found = report("analyse", *options, "--reach", 1)
    assert found["extinction"]["risk"] == 0 and found["reach"]["by_end"] == 1
    assert "“Extinct” still means exactly 0" in found["warnings"][0]
    assert "no draws for uncertainty" in report("analyse", "annual", "--without", "uncertainty")["warnings"][0]


def test_what_cannot_be_left_out_is_refused_by_name():
    assert "levins is made of events" in refusal("run", "levins", "--without", "demographic")
    assert 'no noise "weather"' in refusal("run", "?model=annual&noise.without=weather")
    assert "n is" in refusal("run", "annual", "--without", "demographic", "--set", "n=-1")
    assert "left out" in refusal("fit", "?model=annual&noise.without=demographic", "counts.csv", "--free", "s")
