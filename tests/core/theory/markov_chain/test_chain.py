"""The Markov chain of a model of steps, against reference values, brute force and generating functions."""

from collections import defaultdict
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from core.ground.errors import InputError, LimitError, NotApplicableError
from core.ground.limits import PAGE
from core.methods import solve
from core.model import draws
from core.model.catalog import Shock
from core.scenario import Scenario
from core.theory.markov_chain import count_draws, quadrature, step
from core.theory.markov_chain.solver import follow, solve_markov_chain
from core.theory.markov_chain.transitions import log_transition_probabilities, next_distributions
from tests.random_steps import cases, random_steps, steps
from tests.scenarios import assert_agrees


def yearly(lines, start, once="", **given):
    opening = f"each run:\n{once}\nend\n" if once else ""
    return steps(f"{opening}each year:\n{lines}\nend\n{start}", **given)


def last(scenario, species=0):
    """The counts at the end and their probabilities."""
    return solve_markov_chain(scenario).final[species]


PAIRS = "y = poisson(min(F, M))\nd = binomial(y, 0.5)\nF = binomial(F, 0.6) + d\nM = binomial(M, 0.6) + y - d"
FIRES = "n = poisson(n*exp(0.3*(1 - n/30)))\nn = binomial(n, 1 - 0.6*bernoulli(0.1))"


@pytest.mark.parametrize(
    ("scenario", "mean", "variance", "risk"),
    [
        (steps("annual", until=20), 67.275, 2136.76, 0.020310),
        (steps("stages", until=10), 12.2806, 57.5946, None),
        (steps("stages", until=30), None, None, 0.13490),
        (steps("two-sexes", until=10), 3.4563, 21.848, 0.38836),
        (yearly(PAIRS, "F = 4; M = 4", until=10), 3.4563, 21.848, 0.38836),
        (steps("reed-frost", until=31), 18.6795, 91.121, None),
        (steps("ricker", until=20), 17.729, 18.673, 1.2594e-5),
        (steps("ricker", v=0.1, until=20), 16.477, 51.654, 0.0064601),
        (steps("ricker", p=0.5, until=20), 15.950, 53.637, 0.062159),
        (steps("ricker", u=2, until=20), 14.234, 81.608, 0.12410),
        (yearly(FIRES, "n = 30", until=100), 9.2835, 146.68, 0.51858),
        (yearly("n = poisson(g*n)", "n = 50", "g = uniform(0.9, 1.1)", until=10), 57.712, 1694.98, None),
        (yearly("n = poisson(lognormal(mean=1.02, sd=0.2)*n)", "n = 50", until=10), 60.950, 2502.88, None),
    ],
)
def test_reference_values_are_within_the_reach_of_the_page(scenario, mean, variance, risk):
    found = solve_markov_chain(scenario, PAGE)
    assert found.lost < 1e-8
    if mean:
        assert (found.mean[-1, 0], found.variance[-1, 0]) == approx((mean, variance), rel=5e-5)
    if risk:
        assert found.extinct[-1, 0] == approx(risk, rel=5e-5)


@pytest.mark.parametrize(("kind", "seed"), cases(["annual", "stages", "ricker", "threshold", "epidemic", "rivals"], 2))
def test_a_step_is_the_sum_over_every_outcome_of_every_draw(kind, seed):
    model = random_steps(kind, seed, sizes=(4, 8))
    expected = model.successors(tuple(model.start.values()), least=1e-11)
    found = solve_markov_chain(model.scenario(until=1))
    states, p = np.array(list(expected)).T, np.array(list(expected.values()))
    assert found.covariance[-1] == approx(np.atleast_2d(np.cov(states, aweights=p, bias=True)), rel=1e-5, abs=1e-5)
    for k, (counts, chances) in enumerate(found.final):
        marginal = defaultdict(float)
        for state, chance in expected.items():
            marginal[state[k]] += chance
        assert chances == approx([marginal[count] for count in counts], abs=1e-7)


@pytest.mark.parametrize(("kind", "seed"), cases(["fires", "weather", "epidemic", "parasitoids", "threshold"], 2))
def test_many_steps_agree_with_numpy_runs(kind, seed):
    model = random_steps(kind, seed, sizes=(6, 15))
    runs = model.simulate(4, 40_000, seed)[-1]
    found = solve_markov_chain(model.scenario(until=4))
    assert np.all(abs(runs.mean(axis=1) - found.mean[-1]) <= 4.5 * found.sd[-1] / 200 + 1e-9)
    zero = found.zero[-1]
    assert np.all(abs((runs == 0).mean(axis=1) - zero) <= 4.5 * np.sqrt(zero * (1 - zero)) / 200 + 1 / 40_000)


def test_the_risk_is_an_iterate_of_the_generating_function_long_after_the_matrix_takes_over():
    gone, expected = 0.0, []
    for _ in range(200):
        gone = (0.3 + 0.7 * gone) * np.exp(0.28 * (gone - 1))
        expected.append(gone**10)
    assert follow(steps("annual", f=0.28, until=200)).extinct[1:, 0] == approx(expected, abs=1e-9)


@pytest.mark.parametrize(("count", "sd"), [(500, 0.3), (5000, 0.1), (3, 2)])
def test_a_poisson_of_a_gamma_is_a_negative_binomial(count, sd):
    scenario = yearly(f"n = poisson(gamma(mean=1, sd={sd})*n)", f"n = {count}", until=1)
    expected = stats.nbinom(sd**-2, 1 / (1 + count * sd**2))
    counts, p = last(scenario)
    assert p == approx(expected.pmf(counts), rel=1e-5, abs=1e-11)
    seen = expected.ppf([1e-9, 0.1, 0.5, 1 - 1e-9])
    found = log_transition_probabilities(scenario.model.program, scenario.values, np.full(4, count), seen)
    assert found == approx(expected.logpmf(seen), abs=1e-5)


def test_a_binomial_of_a_beta_is_a_beta_binomial():
    counts, p = last(yearly("n = binomial(n, beta(mean=0.8, sd=0.2))", "n = 300", until=1))
    assert p == approx(stats.betabinom.pmf(counts, 300, 2.4, 0.6), rel=1e-5, abs=1e-10)


@pytest.mark.parametrize(
    ("chance", "plainly", "breaks"),
    [
        ("min(max(0.9 + 0.2*w, 0), 1)", lambda w: min(max(0.9 + 0.2 * w, 0), 1), [-4.5, 0.5]),
        ("piecewise(0.2, w > 1.3, 0.9)", lambda w: 0.2 if w > 1.3 else 0.9, [1.3]),
        ("0.9 - 0.5*((w - 1)^2 < 0.04)", lambda w: 0.4 if abs(w - 1) < 0.2 else 0.9, [0.8, 1.2]),
        ("1/(1 + exp(40*(w - 1)))", lambda w: 1 / (1 + np.exp(40 * (w - 1))), [0.9, 1, 1.1]),
    ],
)
def test_kinks_and_thresholds_in_the_weather(chance, plainly, breaks):
    counts, p = last(yearly(f"w = normal(0, 1)\nn = binomial(n, {chance})", "n = 40", until=1))
    expected, _ = integrate.quad_vec(
        lambda w: stats.norm.pdf(w) * stats.binom.pmf(counts, 40, plainly(w)), -8, 8, points=breaks, epsabs=1e-9
    )
    assert p == approx(expected, abs=2e-7)


def test_rounding_a_continuous_draw():
    counts, p = last(yearly("n = round(n*lognormal(mean=1, sd=0.2))", "n = 60", until=1))
    growth = stats.lognorm(np.sqrt(np.log(1.04)), scale=60 / np.sqrt(1.04))
    assert p == approx(growth.cdf(counts + 0.5) - growth.cdf(counts - 0.5), abs=1e-11)


def test_a_threshold_on_the_sum_of_two_draws():
    _, p = last(yearly("n = 1*(normal(0, 1) + normal(0, 0.2) > 0.7)", "n = 0", until=1))
    assert p[1] == approx(stats.norm.sf(0.7, scale=np.sqrt(1.04)), abs=1e-5)


def test_a_value_drawn_for_each_run_is_kept_for_every_step():
    counts, p = last(yearly("n = binomial(n, s)", "n = 200", "s = uniform(0, 1)", until=6))
    expected, _ = integrate.quad_vec(lambda s: stats.binom.pmf(counts, 200, s**6), 0, 1, epsabs=1e-9)
    assert p == approx(expected, abs=1e-6)


def test_a_random_start_a_choice_and_the_time():
    scenario = yearly("n = binomial(n, choice(0.5, 1)) + 1000000*(time == 1)", "n = 0", "n = poisson(8)", until=2)
    counts, p = last(scenario)
    expected = sum(stats.poisson.pmf(counts - 1e6, 8 * a * b) for a, b in product([0.5, 1], repeat=2)) / 4
    assert p == approx(expected, abs=1e-12)


def test_fates_compete_and_a_derived_total_is_reported():
    lines = "stay, leave = multinomial(home, 0.5, 0.3)\nhome = stay\naway = away + leave"
    found = solve_markov_chain(yearly(lines, "species total\ntotal := home + away\nhome = 100; away = 0", until=1))
    assert found.mean[-1] == approx([50, 30, 80])
    assert found.covariance[-1] == approx(np.array([[25, -15, 10], [-15, 21, 6], [10, 6, 16]]))


def test_a_crash_from_the_sidebar():
    model = steps("annual").model.model_copy(update={"shock": Shock(kind="survive", time=3, target=None, amount=0.5)})
    assert follow(Scenario.of(model, until=4)).mean[:, 0] == approx(10 * 1.1 ** np.arange(5) * [1, 1, 1, 0.5, 0.5])


def test_tables_that_are_taken_in_parts_give_the_same(monkeypatch):
    scenario = steps("ricker", v=0.1, p=0.5, until=2)
    whole = last(scenario)
    monkeypatch.setattr(quadrature, "MOST_ROWS", 3000)
    monkeypatch.setattr(count_draws, "_MOST_CELLS", 3000)
    assert last(scenario)[1][:60] == approx(whole[1][:60], abs=1e-12)


@pytest.mark.parametrize(
    ("lines", "start", "error", "words"),
    [
        ("n = binomial(n, normal(0.9, 0.2)) + 5", "n = 50", InputError, "Line 2: the chance in binomial is 1."),
        ("a = binomial(n, 0.6)\nb = binomial(n, 0.5)\nn = n - a - b", "n = 9", InputError, "multinomial"),
        ("n = poisson(n*(2.5 - n/9))", "n = 3", InputError, "Line 2: the mean of poisson is −"),
        ("n = binomial(n/2, 0.5)", "n = 3", InputError, "not a whole number"),
        ("n = round(binomial(n, 0.5)/n)", "n = 3", InputError, "Line 2: n becomes"),
        ("n = n*exp(normal(0, 0.1))", "n = 5", NotApplicableError, "n is not a count"),
        ("n = poisson(2*n)", "n = 1e11", LimitError, "out of reach"),
    ],
)
def test_what_cannot_be_solved_says_why(lines, start, error, words):
    with pytest.raises(error, match=words):
        solve_markov_chain(yearly(lines, start), PAGE)


def test_a_rare_fault_is_found_once_it_adds_up_and_not_before():
    lines = "n = poisson(20*normal(1, 0.155))"  # the mean is negative in one year of 2×10¹⁰
    assert solve_markov_chain(yearly(lines, "n = 20", until=20)).lost == approx(20 * stats.norm.sf(1 / 0.155), rel=0.5)
    with pytest.raises(InputError, match="Line 2: the mean of poisson"):
        solve_markov_chain(yearly(lines, "n = 20", until=1000))


def test_runaway_growth_is_followed_as_far_as_the_work_allows():
    track = follow(steps("annual", until=10_000), PAGE)
    assert 10 < track.times[-1] < 100
    assert track.mean[:, 0] == approx(10 * 1.1**track.times)


@pytest.mark.parametrize("name", sorted(draws.DISTRIBUTIONS))
def test_the_check_of_many_arguments_allows_what_the_one_statement_does(name):
    values = [-1, -1e-13, 0, 0.3, 0.5, 0.8, 1, 1 + 1e-13, 2.5, 7, 2e15, np.inf, np.nan]
    rows = np.array(list(product(values, repeat=len(draws.DISTRIBUTIONS[name].arguments) or 2)))
    assert step.is_allowed(name, list(rows.T)).tolist() == [draws.problem(name, row.tolist()) is None for row in rows]


def test_pairs_and_rows_of_survivors_plus_chicks():
    scenario = steps("annual")
    counts, seen = np.array([0, 0, 3, 800, 800]), np.array([0, 1, 60, 880, 700])
    survivors = np.arange(801)[:, None]
    expected = (stats.binom.pmf(survivors, counts, 0.7) * stats.poisson.pmf(seen - survivors, 0.4 * counts)).sum(axis=0)
    found = log_transition_probabilities(scenario.model.program, scenario.values, counts, seen)
    assert np.exp(found) == approx(expected, rel=1e-6, abs=0)
    rows, next_counts = next_distributions(scenario.model.program, scenario.values, counts)
    assert rows @ next_counts == approx(1.1 * counts)


@pytest.mark.parametrize(
    ("lines", "start", "once"),
    [
        ("x = binomial(n, 0.4)\nn = x + x + x - min(x, 2)", "n = 6", ""),
        ("x = poisson(n)\nunused = poisson(3*x)\nn = x - x + binomial(x + n, 0.4)", "n = 6", ""),
        ("a, b, c = multinomial(n + m, 0.2, 0.5, 0.3)\nn = a + poisson(0.5*c)\nm = b", "n = 6; m = 2", ""),
        ("old = a\na = b\nb = old + bernoulli(0.3)", "a = 1; b = 5", ""),
        ("n = piecewise(poisson(20/n), n > 0, 3)", "n = 6", ""),
        ("w = normal(0, 1)\ns = binomial(n, 1/(1 + exp(-w)))\nn = s + poisson(s*exp(w/3))", "n = 6", ""),
        ("n = binomial(n, beta(mean=0.7, sd=0.2)) + poisson(gamma(mean=n/2, sd=n/4))", "n = 6", ""),
        ("n = min(poisson(1.3*n), max(round(normal(9, 3)), 0))", "n = 6", ""),
        ("n = floor(uniform(0, n + 1)) + choice(0, 1, n)", "n = 6", ""),
        ("n = poisson(n*choice(uniform(0.2, 0.6), 1.5))", "n = 6", ""),
        ("n = poisson(max(normal(uniform(n/2, n), 2), 0))", "n = 6", ""),
        ("n = min(poisson(g*n), K) + (time == 1)", "n = 6", "K = poisson(8)\ng = choice(0.8, 2)\nn = n + K"),
        ("n = poisson(n*piecewise(0.5, g < 1, g))", "n = 6", "g = lognormal(mean=1, sd=0.1)"),
    ],
)
def test_unusual_steps_agree_with_the_simulator(lines, start, once):
    scenario = yearly(lines, start, once, until=3, runs=40_000)
    exact = solve_markov_chain(scenario)
    assert_agrees(solve(scenario, "ssa"), exact.mean, exact.variance)
