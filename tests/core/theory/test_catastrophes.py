"""`at rate` and `at every` lines are checked in every method, against answers worked out here by other means."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.linalg import expm

from core.families.family import family, gillespie
from core.findings import cautions, extinction, long_run, reach
from core.findings.results import Results
from core.formats.sbml.writer import to_sbml
from core.ground.errors import InputError, NotApplicableError
from core.methods import solve
from core.model.catalog import from_text, named
from core.model.parser import parse
from core.model.writing import network_as_text
from core.scenario import Scenario
from core.simulation import reference
from core.simulation.event_log import read_event_log
from core.theory.macroscopic.vector_field import Field
from tests.scenarios import assert_agrees

FIRES = """birth: n -> 2 n; n
death: n -> ; 0.5*n + 0.5*n^2/K
fire: at rate (w): n = binomial(n, 0.4)
n = 20; K = 20; w = 0.1
"""
TOP = 130  # no population of FIRES gets near this


def of(text, **settings):
    return Scenario.of(from_text(text), **settings)


def generator_of_fires():
    """Return the rates from each count (rows) to each other, with the diagonal."""
    n = np.arange(TOP + 1.0)
    rates = np.diag(n[:-1], 1) + np.diag((0.5 * n + 0.5 * n**2 / 20)[1:], -1)
    rates += 0.1 * stats.binom.pmf(n[None, :], n[:, None], 0.4)
    return rates - np.diag(rates.sum(axis=1))


# The text


@pytest.mark.parametrize(
    "line",
    [
        "at rate (rate*n): n = n + 2*poisson(every) + binomial(3, 0.5)",
        "at every (every/3): s = beta(mean=0.4, sd=0.1), n = binomial(n, s)",
        "at rate (1): a, lost = multinomial(n, 0.2, 0.1), n = n - a",
        "at (rate > every): n = piecewise(negbinomial(mean=n - 1, size=2), n > 1, choice(1, 2))",
    ],
)
def test_a_line_is_written_as_text_that_reads_back_the_same(line):
    values = {"rate": 1, "every": 2, "n": 5}
    network = parse(f"n -> ; n\nit: {line}\nrate = 1; every = 2; n = 5")
    (before,), (after,) = network.at_lines, parse(network_as_text(network, values)).at_lines
    assert (before.rate, before.period, before.assignments) == (after.rate, after.period, after.assignments)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("at every (0): n = 1", "must be above 0"),
        ("at every (n): n = 1", "period that changes"),
        ("at every (1e-9): n = 1", "repeats more than"),
        ("at rate (poisson(1)): n = 1", "draws a random number"),
        ("at rate (1) n = 1", "cannot be read"),
        ("at rate (1): n = gamma(1, 2)", "mean=…"),
        ("at rate (n - 10): n = n + 1", "Rates must be zero or more"),
        ("at rate (9): n = n - poisson(20)", "cannot be negative"),
        ("at rate (9): n = n + poisson(9 - n)", "the mean of poisson is"),
    ],
)
@pytest.mark.parametrize("method", ["ssa", "exact"])
def test_a_mistake_is_named(line, words, method):
    with pytest.raises(InputError, match=words):
        solve(of(f"n -> ; n\n{line}\nn = 5", until=1, runs=50), method)


# Exact answers


def test_the_distribution_with_fires_is_that_of_the_matrix_exponential():
    p = expm(30 * generator_of_fires())[20]
    counts, found = solve(of(FIRES, until=30), "exact").final[0]
    assert found == pytest.approx(p[counts.astype(int)], abs=1e-9)
    assert found.sum() == pytest.approx(1)


@pytest.mark.slow
def test_the_lifetime_the_survivors_and_a_passage_with_fires():
    results = Results(of(FIRES))
    rates = generator_of_fires()
    alive = rates[1:, 1:]
    assert 10 ** extinction.log10_mean_time(results).value == pytest.approx(np.linalg.solve(alive, -np.ones(TOP))[19])

    decays, vectors = np.linalg.eig(alive.T)
    survivors = np.abs(vectors[:, decays.real.argmax()])
    assert 10 ** extinction.log10_quasi_stationary(results).value[:50] == pytest.approx(
        survivors[:50] / survivors.sum(), rel=1e-5
    )

    up, down = (reach.goal_of(results.scenario, 0, count) for count in (45, 5))
    chances = np.linalg.solve(rates[1:45, 1:45], -rates[1:45, 45])
    assert reach.hitting_probability(results, up).value == pytest.approx(chances[19])
    time_up = np.linalg.solve(rates[1:45, 1:45], -chances)[19] / chances[19]
    assert 10 ** reach.log10_mean_time(results, up).value == pytest.approx(time_up)
    time_down = np.linalg.solve(rates[6:, 6:], -np.ones(TOP - 5))[14]
    assert 10 ** reach.log10_mean_time(results, down).value == pytest.approx(time_down)
    assert reach.by_the_end(results, down).value == pytest.approx(1 - expm(10 * rates[6:, 6:])[14].sum())


def test_a_lifetime_of_many_powers_of_ten_keeps_its_digits():
    events = "n -> ; 0.2*n + 0.8*n^2/150\nn = 100\n"
    as_an_event, as_a_jump = (Results(of(events + line)) for line in ("n -> 2 n; n", "at rate (n): n = n + 1"))
    expected = extinction.log10_mean_time(as_an_event).value
    assert expected > 30
    assert extinction.log10_mean_time(as_a_jump).value == pytest.approx(expected)


def test_a_population_that_may_escape_has_a_chance_of_extinction_and_no_mean_time():
    results = Results(of("at rate (n): n = n + 2*bernoulli(0.5)\nn -> ; 0.5*n\nn = 2"))
    one_line = (5**0.5 - 1) / 2  # the root of q = (1 + q³)/2
    assert reach.hitting_probability(results, reach.goal_of(results.scenario, 0, 0)).value == pytest.approx(one_line**2)
    assert "never die out" in extinction.log10_mean_time(results).reason


# Draws, in all three methods

_ROUNDED_NORMAL = np.diff(stats.norm.cdf(np.arange(-0.5, 20), 8, 1.2))
SIZES = {  # the mean and the mean square of each
    "1 + poisson(2)": (3, 11),
    "negbinomial(mean=2, size=4)": (2, 7),
    "choice(0, 1, 5)": (2, 26 / 3),
    "piecewise(4, bernoulli(0.25), 1)": (1.75, 4.75),
    "poisson(gamma(mean=3, sd=2))": (3, 16),
    "poisson(lognormal(mean=2, sd=0.5))": (2, 6.25),
    "poisson(uniform(1, 4))": (2.5, 9.5),
    "binomial(10, beta(mean=0.4, sd=0.1))": (4, 19.3),
    "poisson(normal(6, 0.5))": (6, 42.25),
}


@pytest.mark.parametrize("size", SIZES)
def test_arrivals_in_groups_have_the_moments_of_a_compound_poisson_process(size):
    chosen = of(f"at rate (1.5): n = n + {size}\nn = 0", until=2, points=3, runs=4000)
    mean, variance = (np.array([3 * moment]) for moment in SIZES[size])
    for method in ("lna", "exact"):
        solved = solve(chosen, method)
        assert (solved.mean[-1], solved.variance[-1]) == (pytest.approx(mean), pytest.approx(variance, rel=1e-5))
    assert_agrees(solve(chosen), mean, variance, at=-1)


def test_a_continuous_draw_is_rounded():
    exact = solve(of("at rate (1): n = n + normal(8, 1.2)\nn = 0", until=1, points=2), "exact")
    assert exact.variance[-1, 0] == pytest.approx(_ROUNDED_NORMAL @ np.arange(20) ** 2)


@pytest.mark.slow
def test_a_transfer_keeps_the_total_and_has_the_noise_of_its_fates():
    text = "A -> S; A\nB -> S; B\nat rate (2): a, b = multinomial(S, 0.2, 0.3), S = S - a - b, A = A + a, B = B + b"
    chosen = of(f"{text}\nS = 10; A = 0; B = 0", until=2, points=3, runs=4000)
    fates = stats.multinomial(10, [0.2, 0.3, 0.5])
    to_changes = np.array([[1, 0, 0], [-1, -1, 0], [0, 1, 0]])  # of A, S and B
    mean_squares = to_changes @ (fates.cov() + np.outer(fates.mean(), fates.mean())) @ to_changes.T
    assert Field.of(chosen).at(chosen.start).noise == pytest.approx(2 * mean_squares)
    exact = solve(chosen, "exact")
    assert exact.mean == pytest.approx(solve(chosen, "lna").mean, abs=1e-6)
    assert exact.covariance[-1].sum() == pytest.approx(0, abs=1e-9)
    assert_agrees(solve(chosen), exact.mean[-1], exact.variance[-1], at=-1)
    assert long_run.reached(Results(chosen)).value.state.sum() == pytest.approx(10)


@pytest.mark.slow
def test_a_rate_may_follow_the_seasons_beside_a_repeated_release():
    text = "n -> ; n\nat rate (2 + 2*sin(3*time)): n = n + 3\nat every (0.75): n = n + poisson(2)\nn = 0"
    chosen = of(text, until=1.5, points=4, runs=4000)

    def over_strikes(effect):
        return quad(lambda t: (2 + 2 * np.sin(3 * t)) * effect(np.exp(t - 1.5)), 0, 1.5)[0]

    released = 2 + 2 * np.exp(-0.75)
    mean = over_strikes(lambda left: 3 * left) + released
    variance = over_strikes(lambda left: 3 * left * (1 - left) + 9 * left**2) + released
    for method in ("lna", "exact"):
        solved = solve(chosen, method)
        assert (solved.mean[-1, 0], solved.variance[-1, 0]) == pytest.approx((mean, variance), rel=1e-5)
    assert_agrees(solve(chosen), np.array([mean]), np.array([variance]), at=-1)


@pytest.mark.parametrize("period", ["0.1", "1/3", "0.7", "1/7"])
@pytest.mark.parametrize("method", ["ssa", "lna", "exact"])
def test_the_output_at_a_multiple_of_the_period_is_after_the_change(period, method):
    length = from_text(f"-> n; 0\nP = {period}").defaults["P"]
    chosen = of(f"-> n; 0\nat every ({period}): n = n + 1\nn = 0", until=21 * length, points=22, runs=2)
    assert solve(chosen, method).mean[:, 0] == pytest.approx(np.arange(22))


# The simulator


@pytest.mark.parametrize(
    "line",
    [
        "",
        "at every (0.7): n = binomial(n, beta(mean=0.8, sd=0.1)) + choice(0, 3)",
        "at rate (0.1*n): a, b = multinomial(n, 0.1, 0.2), n = n - a + negbinomial(mean=b, size=2)",
        "at rate (0.5): K = uniform(10, 30)",
    ],
)
def test_the_kernel_takes_the_same_steps_as_the_plain_simulator(line):
    chosen = of(FIRES + line, until=6, points=13).but({"w": 0.4})
    paths = gillespie(chosen).sample(0, 4, 1e9).paths
    assert np.array_equal(paths, [reference.simulate_run(chosen, run) for run in range(4)])


def test_the_log_of_a_run_has_one_entry_for_each_litter_however_it_is_cut():
    sampler = gillespie(Scenario.of(named("bursts"), {"K": 30, "n": 10}))
    whole = read_event_log(sampler, 0, 0, 60, 1e9)
    steps, is_a_litter = np.diff(whole.counts[:, 0]), whole.events[1:] == 1
    assert (steps[~is_a_litter] == -1).all() and steps[is_a_litter].min() >= 1 and steps.max() > 1
    for first in range(0, 57, 3):
        assert np.array_equal(read_event_log(sampler, 0, first, 3, 1e9).counts, whole.counts[first : first + 4])


# The theory, and what is refused


def test_fires_lower_the_equilibrium_and_bring_a_warning():
    results = Results(of(FIRES))
    count = 40 * (0.5 - 0.1 * 0.6)
    noise = 1.5 * count + count**2 / 40 + 0.1 * (0.24 * count + 0.36 * count**2)
    assert long_run.reached(results).value.state == pytest.approx([count])
    assert long_run.variance(results, 0).value == pytest.approx(noise / (2 * 0.44))
    assert '"fire" moves n by about 6' in cautions.of_the_prediction(results)[0]
    assert not cautions.of_the_prediction(Results(of(FIRES).but({"w": 0})))


def test_fires_that_outweigh_growth_make_zero_stable():
    chosen = of(FIRES).but({"w": 1})
    (zero,) = family(chosen).equilibria(chosen, None)
    assert zero.kind == "stable" and zero.eigenvalues == pytest.approx([0.5 - 0.6])


@pytest.mark.parametrize("litter", [1, 4])
def test_litters_keep_the_equilibrium_and_raise_the_variance(litter):
    results = Results(Scenario.of(named("bursts"), {"L": litter}))
    assert long_run.reached(results).value.state == pytest.approx([200])
    assert long_run.variance(results, 0).value == pytest.approx(0.75 * 200 * (litter + 2 - 1 / litter))
    assert not cautions.of_the_prediction(results)


def test_the_theory_refuses_a_jump_that_takes_from_an_empty_population():
    with pytest.raises(InputError, match='"raid" takes individuals when n is 0'):
        solve(of("n -> ; n\nraid: at rate (1): n = n - 2\nn = 5"), "lna")


def test_what_cannot_take_a_catastrophe_names_it():
    chosen = of(FIRES)
    for method in ("diffusion", "next-order"):
        with pytest.raises(NotApplicableError, match='"fire"'):
            solve(chosen, method)
    with pytest.raises(NotApplicableError, match='"fire"'):
        to_sbml(chosen)
    assert '"fire"' in extinction.estimates(Results(chosen)).reason
    with pytest.raises(NotApplicableError, match='"spell" sets the parameter K'):
        solve(of(FIRES + "spell: at rate (1): K = 40 - K"), "lna")
