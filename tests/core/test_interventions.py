"""Temporaries, the order of interventions and their moments are tested by every method of solution."""

import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from core.formats.model_text import text_of
from core.ground.errors import InputError
from core.inference.likelihood import Likelihood
from core.methods import solve
from core.model.writing import network_as_text
from tests.core.test_time import census
from tests.random_models import MORE
from tests.scenarios import assert_agrees, scenario

METHODS = ["lna", "exact", "ssa", "diffusion"]
STILL = "species A, B, C\nA -> B; 0*A\n"
MOVE = "m = binomial(A, 0.3), A = A - m, B = B + m"


def assert_ends_at(chosen, method, mean, covariance):
    found = solve(chosen, method)
    if method in ("ssa", "diffusion"):
        assert_agrees(found, np.array(mean), np.diag(covariance), at=-1)
    else:
        assert found.mean[-1] == pytest.approx(mean, rel=1e-5, abs=1e-6)
        assert found.covariance[-1] == pytest.approx(np.array(covariance), rel=1e-4, abs=1e-5)
    return found


def multinomial_moments(n, chances):
    p = np.array(chances)
    return n * p, n * (np.diag(p) - np.outer(p, p))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("line", "chances"),
    [
        (MOVE, [0.7, 0.3, 0]),
        ("left = A - binomial(A, 0.3), B = B + A - left, A = left", [0.7, 0.3, 0]),
        ("p = 0.1 + 0.2*time, pi = binomial(A, p), A = A - pi, B = B + pi", [0.7, 0.3, 0]),
        ("m = binomial(A, 0.2), k = binomial(A - m, 0.5), A = A - m - k, B = B + m, C = C + k", [0.4, 0.2, 0.4]),
        (f"{MOVE}\nat time >= 1.5: m = binomial(B, 0.5), B = B - m, C = C + m", [0.7, 0.15, 0.15]),
    ],
)
def test_a_transfer_is_multinomial_and_keeps_the_total(method, line, chances):
    chosen = scenario(f"{STILL}A = 100; B = 0; C = 0\nat time >= 1: {line}", until=2, points=3, runs=4000)
    found = assert_ends_at(chosen, method, *multinomial_moments(100, chances))
    assert found.covariance[-1].sum() == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_transfer_among_events(method):
    """Individuals are independent here, so each is in A, B or C with a chance that is worked out by hand."""
    text = "A -> C; 0.5*A\nB -> C; 0.1*B\nspecies B\nA = 60; B = 0; C = 0\nat time >= 1: "
    line = "m = binomial(A, 0.3), k = binomial(A - m, 1), A = k, B = B + m"
    a, b = 0.7 * np.exp(-1), 0.3 * np.exp(-0.6)
    chosen = scenario(text + line, until=2, points=3, runs=1000)
    assert_ends_at(chosen, method, *multinomial_moments(60, [a, 1 - a - b, b]))


@pytest.mark.parametrize("seed", range(8 * MORE))
def test_random_lines_against_every_outcome_listed_by_hand(seed):
    chance = random.Random(seed)
    a, b = chance.randint(3, 12), chance.randint(0, 6)
    p, q = chance.choice([0.2, 0.5, 0.9]), chance.choice([0.1, 0.6])
    trials = chance.choice(["A - m", "m", "B + m", "2*m"])
    new = [chance.choice(each) for each in (["A - m", "m", "A + k"], ["B + m", "k", "B + s"], ["s/2", "m*k", "A"])]
    line = (
        f"m = binomial(A, {p}), k = binomial({trials}, {q}), s = m + k, A = {new[0]}, B = {new[1]}, C = {new[2]} + 0*s"
    )
    outcomes = Counter()
    for m in range(a + 1):
        n = eval(trials, {"A": a, "B": b, "m": m})
        for k in range(n + 1):
            state = tuple(np.floor(eval(each, {"A": a, "B": b, "m": m, "k": k, "s": m + k}) + 0.5) for each in new)
            outcomes[state] += stats.binom.pmf(m, a, p) * stats.binom.pmf(k, n, q)
    states, weights = np.array(list(outcomes)), list(outcomes.values())
    chosen = scenario(f"{STILL}A = {a}; B = {b}; C = 0\nat time >= 1: {line}", until=2, points=2, runs=4000)
    for method in ("exact", "ssa"):
        assert_ends_at(chosen, method, weights @ states, np.cov(states.T, aweights=weights, bias=True))


def test_a_transfer_on_a_condition_on_the_state():
    text = "A -> B; A\nB -> A; 0.2*B\nA = 30; B = 0\nat B >= 20: m = binomial(B, 0.6), B = B - m, A = A + m"
    plain = solve(scenario("-> B; 30 - B\nB -> ; 0.2*B\nB = 0\nat B >= 20: B = binomial(B, 0.4)", until=3), "exact")
    mean, variance = plain.mean[-1, 0], plain.variance[-1, 0]
    for method in ("exact", "ssa"):
        assert_ends_at(scenario(text, until=3), method, [30 - mean, mean], variance * np.array([[1, -1], [-1, 1]]))


@pytest.mark.parametrize("method", METHODS)
def test_a_transfer_in_concentrations_draws_individuals(method):
    text = f"A -> B; 0*A\nA = 0.5; B = 0\nscale W = 200\nat time >= 1: {MOVE}"
    assert_ends_at(scenario(text, until=2, points=2, runs=2000), method, *multinomial_moments(100, [0.7, 0.3]))


@pytest.mark.parametrize("method", ["lna", "ssa"])
def test_a_parameter_that_is_set_from_a_draw_differs_between_runs(method):
    text = "-> n; k\nn = 0; k = 0\nat time >= 1: m = binomial(100, 0.5), k = m"
    assert_ends_at(scenario(text, until=2, points=2, runs=4000), method, [50], [[50 + 25]])


def test_only_a_transfer_can_bring_a_species_back():
    chosen = scenario(f"B -> ; B\nA -> ; 0*A\nA = 1; B = 0\nat time >= 1: {MOVE}", until=1.5, points=4)
    assert solve(chosen, "exact").extinct[:, 0] == pytest.approx([0, 0, 0.7, 1 - 0.3 * np.exp(-0.5)], abs=1e-6)


@pytest.mark.parametrize("size", [20, 4000])
def test_a_fit_reads_a_temporary_as_the_draw_that_it_names(size):
    counts = census(range(4), np.array([1, 1.05, 0.3, 0.6]) * size)
    named, bare = (
        Likelihood(scenario(f"-> n; k\nn -> ; 0.5*n\nn = {size}; k = {size / 2}\nat time >= 2: {line}"), counts)
        for line in ("m = binomial(n, 0.7), n = n - m", "n = binomial(n, 0.3)")
    )
    assert named.forecasts({}).log_probability == pytest.approx(bare.forecasts({}).log_probability)


def test_temporaries_are_written_back():
    line = "left = A - binomial(A, 0.3), time = binomial(left, 0.5), gone = A - left, A = left - time, B = gone*time()"
    chosen = scenario(f"{STILL}A = 100; B = 0; C = 0\nat time >= 1, persistent=false: {line}", until=2, runs=50)
    again = scenario(network_as_text(chosen.model.network, chosen.values), until=2, runs=50)
    first, second = (each.model.network.interventions[0] for each in (chosen, again))
    assert (first.assignments, False) == (second.assignments, second.persistent)
    assert line in text_of(chosen.but({"A": 50}))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("A = A - m, m = binomial(A, 0.3), B = B + m", "Set it before it is read"),
        (f"{MOVE}\nat time >= 2: C = m", "Line 4: .*only what follows it in line 3"),
        ("m = binomial(A, 0.3), A = A - 1", "the rest of the line does not read it"),
        ("m = 1, m = m + 1, A = m", "sets m twice"),
        ("A = 1\nat binomial(A, 0.3) > 1: A = 2", "cannot be used in a rate, a value or a condition"),
    ],
)
def test_a_misused_temporary_is_explained(line, words):
    with pytest.raises(InputError, match=words):
        scenario(f"{STILL}at time >= 1: {line}")


@pytest.mark.parametrize("method", METHODS)
def test_an_impossible_draw_is_refused(method):
    with pytest.raises(InputError, match="makes m undefined"):
        solve(scenario(f"{STILL}A = 9\nat time >= 1: m = binomial(A, 1.2), B = m", runs=4), method)


@pytest.mark.parametrize("method", ["exact", "ssa", "diffusion"])
@pytest.mark.parametrize(
    ("lines", "end"),
    [
        ("at time >= 1 && n > 0: n = 2*n\nat time >= 1: n = n + 1", 11),
        ("at time >= 1: n = n + 1\nat time >= 1 && n > 0: n = 2*n", 12),
        ("at time >= 1: n = 0\nat time >= 1 && n > 4: n = n + 3", 3),
        ("at time >= 1: n = 0\nat time >= 1 && n > 0, persistent=false: n = n + 7", 0),
        ("at time >= 1: k = 1\nat time >= 1 && k < 1: n = n + 7", 12),
        ("at time >= 1: k = 1\nat time >= 1 && k < 1, persistent=false, t0=false: n = n + 7", 5),
        ("at time >= 1: n = 20\nat n > 9: n = n + 1\nat time >= 1: n = 2*n", 42),
    ],
)
def test_what_is_due_together_acts_in_the_order_written(method, lines, end):
    assert solve(scenario(f"-> n; 0*k\nn = 5; k = 0\n{lines}", until=2, runs=2), method).mean[-1, 0] == pytest.approx(
        end
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_trigger_on_a_sine_is_on_time(method):
    chosen = scenario("n -> ; 0*n\nn = 0\nat sin(2*pi*time/2) >= 0: n = n + 10", until=6, points=4, runs=2)
    assert solve(chosen, method).mean[:, 0] == pytest.approx([0, 10, 20, 30])


@pytest.mark.parametrize("period", ["2", "0.1", "0.7", "1/3", "2/3", "365", "1/7", "12.3", "0.003"])
@pytest.mark.parametrize(
    ("condition", "phase", "is_at_once"),
    [
        ("sin(2*pi*time/P) >= 0", 1, True),
        ("sin(2*pi*time/P) > 0", 0, False),
        ("sin(2*pi*time/P) <= 0", Fraction(1, 2), True),
        ("sin(2*pi*time/P) < 0", Fraction(1, 2), False),
        ("cos(2*pi*time/P) <= 0", Fraction(1, 4), True),
        ("cos(2*pi*time/P) > 0", Fraction(3, 4), False),
        ("sin(2*pi*time/P) >= 0.5", Fraction(1, 12), True),
        ("time - P*floor(time/P) < P/2", 1, True),
        ("time/P - floor(time/P) >= 0.25", Fraction(1, 4), True),
        ("sin(2*pi*time/P) >= 0 && n >= 0", 1, True),
        ("sin(2*pi*time/P) < 0 && n >= 0", Fraction(1, 2), False),
    ],
)
def test_rounding_error_never_decides_which_side_of_a_firing_an_output_is_on(period, condition, phase, is_at_once):
    text = f"-> n; 0*P\nn = 0; P = {period}\nat {condition}: n = n + 1"
    chosen = scenario(text, until=float(5 * Fraction(period)), points=61, runs=1)
    firings = [phase + k for k in range(6)]  # in periods
    outputs = [Fraction(i, 12) for i in range(61)]
    expected = [sum(time < now or (time == now and is_at_once) for time in firings) for now in outputs]
    assert solve(chosen).mean[:, 0].tolist() == expected
