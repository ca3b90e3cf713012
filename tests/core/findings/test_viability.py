import math

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply
from scipy.stats import binom, norm

from core.findings import viability
from core.findings.report import analyse
from core.findings.results import Results
from core.ground.errors import InputError
from core.model.catalog import from_text, named
from core.model.danger import Danger, choices
from tests import random_models, random_steps
from tests.scenarios import ERRORS, scenario


def lowest_counts(of, name=None):
    """The exact and the simulated finding."""
    results, danger = Results(of), Danger.of(of.model, name)
    return viability.exact_minimum(results, danger), viability.simulated_minimum(results, danger)


def risks_at(minimum, levels):
    return np.append(0, minimum.risks)[np.searchsorted(minimum.levels, levels, side="right")]


def assert_runs_agree(found, risks, runs):
    """The three further runs allow for the skew of a rare outcome."""
    assert np.all(abs(found - risks) <= ERRORS * np.sqrt(risks * (1 - risks) / runs) + 3 / runs)


def test_the_lowest_count_of_yearly_births_and_deaths():
    report = analyse(scenario("annual", until=20), timed=True)
    assert report["minimum"]["counts"] == list(range(11)) and report["minimum"]["by"] == "exact"
    assert report["minimum"]["risk"][:6] == approx([0.02031, 0.03347, 0.04979, 0.07139, 0.10058, 0.14043], abs=1e-5)
    assert report["minimum"]["mean"] == approx(8.2744, abs=1e-4)
    assert report["extinction"]["ever"] == approx(0.031156, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), random_models.cases(["logistic", "threshold", "rivals", "conserved"], 2))
def test_the_risk_of_a_total_of_events_is_that_of_a_plain_absorbing_chain(kind, seed):
    model = random_models.random_model(kind, seed, sizes=(4, 7))
    until = 1.5
    states, generator = model.generator(top=55)
    totals = states.sum(axis=1)
    levels = np.arange(model.first.sum())
    risks = []
    for level in levels:
        p = expm_multiply(until * generator.multiply(totals > level).tocsr(), np.eye(1, len(states))[0])
        assert p @ (states.max(axis=1) == 55) < 1e-5
        risks.append(p @ (totals <= level))
    risks = np.array(risks).clip(0, 1)

    of = model.scenario(until=until, points=2, runs=4000)
    name = choices(of.model)[0]
    exact, simulated = lowest_counts(of, name)
    assert_runs_agree(risks_at(simulated.value, levels), risks, 4000)
    if exact or len(model.names) == 1:
        assert risks_at(exact.value, levels) == approx(risks, abs=2e-5)
    if len(levels) > 1:
        risk = viability.risk(Results(of), Danger.of(of.model, name, levels[-1]))
        assert risk.basis == "exact" and risk.value == approx(risks[-1], abs=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), random_models.cases(["annual", "stages", "ricker", "fires", "weather"], 2))
def test_the_lowest_total_of_steps_is_that_of_plain_runs(kind, seed):
    model = random_steps.random_steps(kind, seed, sizes=(4, 10))
    plain = model.simulate(6, 100_000, seed).sum(axis=1).min(axis=0)
    levels = np.arange(model.first.sum() + 1)
    risks = (plain[:, None] <= levels).mean(axis=0)
    of = model.scenario(until=6, points=2, runs=4000)
    exact, simulated = lowest_counts(of, choices(of.model)[0])
    assert_runs_agree(risks_at(exact.value, levels), risks, len(plain))
    assert abs(exact.value.mean - plain.mean()) <= ERRORS * plain.std() / math.sqrt(len(plain)) + 1e-4
    assert_runs_agree(risks_at(simulated.value, levels), risks_at(exact.value, levels), 4000)
    assert abs(simulated.value.mean - exact.value.mean) <= ERRORS * simulated.error + 1e-3


def test_a_crash_counts_though_it_jumps_the_level_and_is_made_good_between_the_plotted_times():
    text = "n -> ; 0*n\nat (time >= 0.3): n = binomial(n, 0.4)\nat (time >= 0.31): n = n + 50\nn = 20"
    exact, simulated = lowest_counts(scenario(text, until=1, points=2, runs=4000))
    levels = np.arange(21)
    assert risks_at(exact.value, levels) == approx(binom.cdf(levels, 20, 0.4), abs=1e-7)
    assert_runs_agree(risks_at(simulated.value, levels), binom.cdf(levels, 20, 0.4), 4000)


@pytest.mark.slow
def test_a_large_start_is_exact_while_few_levels_are_in_doubt():
    exact, _ = lowest_counts(scenario("n -> ; n\nn = 300", until=0.1, runs=32))
    assert exact.value.levels[0] > 200 and exact.value.mean == approx(300 * math.exp(-0.1), abs=1e-4)
    exact, simulated = lowest_counts(scenario("n -> ; n\nn = 20000", until=0.5, runs=200))
    assert "out of reach" in exact.reason
    assert abs(simulated.value.mean - 20_000 * math.exp(-0.5)) <= ERRORS * simulated.error


def test_a_start_that_each_run_draws():
    exact, _ = lowest_counts(scenario("each run:\nn = binomial(30, 0.5)\nend\neach year:\nn = n + 1\nend\nn = 0"))
    assert exact.value.mean == approx(15, abs=1e-6)


def test_continuous_state_gets_a_grid_of_levels():
    of = scenario("each year:\nx = x + normal(0, 1)\nend\nx = 0.5", until=1, runs=4000)
    exact, simulated = lowest_counts(of)
    levels, risks = simulated.value.levels, simulated.value.risks
    assert not exact and len(levels) == 101 and (levels[-1], risks[-1]) == (0.5, 1)
    assert_runs_agree(risks[:-1], norm.cdf(levels[:-1], 0.5), 4000)
    risk = viability.risk(Results(of), Danger.of(of.model, level=-0.25))
    assert abs(risk.value - norm.cdf(-0.75)) <= ERRORS * risk.error


def test_the_total_is_the_model_s_own_sum_or_else_all_its_counts():
    lines = "each year:\nA = poisson(B)\nB = binomial(A, 0.5)\nC = C + A\nw = normal(w, 1)\nend\nA=1; B=1; C=0; w=0\n"
    assert Danger.of(from_text(lines), "total").species == ("A", "B", "C")
    assert Danger.of(from_text(lines + "species total\ntotal := B + A"), "total").species == ("A", "B")
    assert Danger.of(named("stages")).name == "total" and Danger.of(named("two-sexes")).name == "F"
    with pytest.raises(InputError, match="total, F, M"):
        Danger.of(named("two-sexes"), "X")


def test_the_total_of_stages_is_gone_exactly_when_the_adults_are_extinct():
    of = scenario("stages", until=30, runs=200)
    total = analyse(of, timed=True)
    adults = analyse(of, timed=True, species=of.model.species.index("A"))
    assert total["extinction"]["risk"] == approx(0.13490, abs=1e-5) == adults["extinction"]["risk"]
    assert adults["minimum"]["notes"] and not total["minimum"]["notes"]


def test_the_median_time_of_falling_to_a_level():
    of = scenario("n -> ; n\nn = 3", until=5)
    median = viability.median_time(Results(of), Danger.of(of.model, level=1))
    assert median.value == approx(math.log(2), rel=1e-3)  # two of the three are gone as often as not by the half-life


@pytest.mark.slow
def test_random_catastrophes():
    text = "n -> 2 n; 0.5*n*max(0, 1 - n/30)\nn -> ; 0.1*n\nat rate (0.2): n = binomial(n, 0.4)\nn = 15"
    n = np.arange(31)
    flows = np.diag((0.5 * n * (1 - n / 30))[:-1], 1) + np.diag(0.1 * n[1:], -1) + 0.2 * binom.pmf(n, n[:, None], 0.4)
    generator = flows - np.diag(flows.sum(axis=1))
    risks = np.array([expm(8 * generator * (n > level)[:, None])[15] @ (n <= level) for level in n[:15]])
    exact, simulated = lowest_counts(scenario(text, until=8, points=2, runs=4000))
    assert risks_at(exact.value, n[:15]) == approx(risks, abs=2e-5)
    assert_runs_agree(risks_at(simulated.value, n[:15]), risks, 4000)
