"""Bifurcations are checked on laws that are built from their equilibria, so that every one is known beforehand."""

import random
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy.signal import convolve2d

from core.sweeps.diagram import Detail, diagram
from core.sweeps.spans import Span
from tests.pictures import drawn
from tests.random_models import MORE
from tests.scenarios import scenario

FINE = Detail(49, 70)  # as on the page, for states that lie on a line
FINE_FOR_SEVERAL = Detail(25, 44)
P = Span("p", 1, 2)


def assert_changes(chosen, span, expected, detail=FINE, ignoring=()):
    found = [each for each in diagram(chosen, span, 0, detail).changes if each.kind not in ignoring]
    assert [each.kind for each in found] == [kind for kind, _ in expected], (found, expected)
    for change, (_, value) in zip(found, expected, strict=True):
        slack = 1e-6 * abs(value)
        assert change.low - slack <= value <= change.high + slack
        assert change.high - change.low <= (2 if span.whole else 0.01 * abs(value) or 2e-4 * (span.high - span.low))


class FactoredLaw:
    """This is dx/dt = −x Π (x − a − bp) · ((x − c)² − k(p − q)), whose equilibria lie on lines and on a parabola."""

    def __init__(self, seed):
        chance = random.Random(seed)
        while True:
            self.c, self.q = chance.uniform(0.5, 3), chance.uniform(1.1, 1.9)
            self.k = chance.choice([-1, 1]) * chance.uniform(0.2, 3)
            self.lines = [(0.0, 0.0)]
            for _ in range(chance.choice([0, 1, 1, 2])):
                slope = chance.uniform(-2, 2)
                self.lines.append((chance.uniform(0, 4) - 1.5 * slope, slope))
            self.has_pitchfork = len(self.lines) > 1 and chance.random() < 0.4
            if self.has_pitchfork:  # a line goes through the parabola's tip
                self.lines[-1] = (self.c - self.lines[-1][1] * self.q, self.lines[-1][1])
            self.size = 10 ** chance.uniform(1, 5)  # the count at x = 1
            self.start = round(chance.uniform(0.2, 4) * self.size)
            values = sorted([P.low, P.high, *(value for _, value in self.changes())])
            if len(values) <= 7 and all(b - a > 0.03 for a, b in pairwise(values)):
                return

    def crossings(self, a, b):
        """Return the values of p at which the line x = a + bp crosses the parabola."""
        roots = np.roots([b**2, 2 * b * (a - self.c) - self.k, (a - self.c) ** 2 + self.k * self.q])
        return [p.real for p in roots if p.imag == 0 and abs(p - self.q) > 1e-6 and a + b * p.real >= 0]

    def changes(self):
        found = [("pitchfork" if self.has_pitchfork else "fold", self.q)]
        found += [("exchange", p) for line in self.lines for p in self.crossings(*line)]
        for (a, b), (other_a, other_b) in combinations(self.lines, 2):
            p = (other_a - a) / (b - other_b)
            if a + b * p >= 0:
                found.append(("exchange", p))
        x = self.start / self.size
        for p in [*self.crossings(x, 0), *((x - a) / b for a, b in self.lines[1:])]:
            if np.polynomial.polynomial.polyval2d(x + 1e-5, p, self.coefficients()) > 0:  # that branch is unstable
                found.append(("divide", p))
        return sorted(((kind, p) for kind, p in found if P.low < p < P.high), key=lambda change: change[1])

    def coefficients(self):
        """Return the coefficient of each power of x (rows) and of p."""
        product = -np.array([[self.c**2 + self.k * self.q, -self.k], [-2 * self.c, 0], [1, 0]])
        for a, b in self.lines:
            product = convolve2d(product, [[-a, -b], [1, 0]])
        return product

    def text(self):
        """Return the law multiplied out, with an event for each term."""
        lines = [
            f"{'-> X' if value > 0 else 'X ->'}; {abs(value) * self.size:.17g}*(X/{self.size!r})^{i}*p^{k}"
            for (i, k), value in np.ndenumerate(self.coefficients())
            if value
        ]
        return "\n".join([*lines, f"p = 1.5; X = {self.start}"])


@pytest.mark.parametrize("seed", range(25 * MORE))
def test_every_change_of_a_random_polynomial_law_is_found_and_named(seed):
    law = FactoredLaw(seed)
    assert_changes(scenario(law.text()), P, law.changes())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4 * MORE))
def test_a_dormant_stage_changes_no_bifurcation(seed):
    law = FactoredLaw(seed)
    chosen = scenario(law.text() + "; Y = 0\nX -> Y; X\nY -> X; 2*Y")
    expected = [change for change in law.changes() if change[0] != "divide"]
    assert_changes(chosen, P, expected, FINE_FOR_SEVERAL, ignoring=["divide"])


@pytest.mark.parametrize("seed", range(3 * MORE))
def test_a_predator_invades_and_then_cycles(seed):
    chance = random.Random(seed)
    half, death = 10 ** chance.uniform(1, 4), chance.uniform(0.2, 0.6)
    prey = half * death / (1 - death)
    text = f"X -> 2 X; X\nX -> ; X^2/K\nX + Y -> 2 Y; X*Y/({half} + X)\nY -> ; {death}*Y\nK = 100; X = 20; Y = 5"
    span = Span("K", chance.uniform(0.2, 0.9) * prey, chance.uniform(1.1, 2) * (half + 2 * prey))
    assert_changes(scenario(text), span, [("exchange", prey), ("oscillation", half + 2 * prey)], FINE_FOR_SEVERAL)


@pytest.mark.parametrize("seed", range(3 * MORE))
def test_each_competitor_invades_at_its_threshold(seed):
    chance = random.Random(seed)
    a, b, other = chance.uniform(0.2, 0.9), chance.uniform(0.2, 0.9), 10 ** chance.uniform(1, 4)
    text = f"X -> 2 X; X\nX -> ; X*(X + {a}*Y)/K\nY -> 2 Y; Y\nY -> ; Y*(Y + {b}*X)/{other}\nK = 9; X = 5; Y = 5"
    span = Span("K", 0.1 * other, 7 * other, log=True)
    assert_changes(scenario(text), span, [("exchange", a * other), ("exchange", other / b)], FINE_FOR_SEVERAL)


def test_equal_competitors_trade_coexistence_for_exclusion():
    text = "x -> 2 x; x\nx -> ; x*(x + a*y)/100\ny -> 2 y; y\ny -> ; y*(y + a*x)/100\na = 0.5; x = 10; y = 20"
    assert_changes(scenario(text), Span("a", 0.3, 1.9), [("exchange", 1)], FINE_FOR_SEVERAL)


def test_an_epidemic_with_no_cases_turns_unstable():
    text = "S + I -> 2 I; b*S*I/200\nI -> R; I\nb = 2; S = 200; I = 0; R = 0"
    assert_changes(scenario(text), Span("b", 0.4, 4.1), [("turn", 1)], FINE_FOR_SEVERAL)


def test_a_branch_that_runs_away_or_jumps_is_one_change_with_no_name():
    assert_changes(scenario("-> n; 5\nn -> 2 n; b*n\nn -> ; n\nb = 0.1; n = 3"), Span("b", 0, 2), [("other", 1)])
    assert_changes(scenario("-> n; piecewise(50, p > 1.3, 5)\nn -> ; n\np = 1; n = 3"), P, [("other", 1.3)])


def test_a_symmetric_switch_has_a_pitchfork():
    text = "-> A; p/(1 + (B/10)^2)\n-> B; p/(1 + (A/10)^2)\nA -> ; A\nB -> ; B\np = 50; A = 3; B = 30"
    assert_changes(scenario(text), Span("p", 5, 47), [("pitchfork", 20)], FINE_FOR_SEVERAL)


def harvest_folds(capacity, half):
    n = np.linspace(0.3 * half, capacity, 400_000)
    h = (1 - n / capacity) * (n**2 + half**2) / n
    return [("fold", value) for value in h[1:-1][np.diff(np.sign(np.diff(h))) != 0]]


def test_a_fold_is_not_taken_for_a_threshold_when_another_equilibrium_is_near():
    lower, upper = harvest_folds(150, 10)
    assert upper[1] == pytest.approx(38.18, abs=0.005)
    assert_changes(scenario("harvest", m=0, H=10), Span("h", 15, 44), [lower, upper])


def test_a_branch_that_passes_the_start_is_no_bifurcation():
    lower, upper = harvest_folds(300, 15)
    passing = ("divide", (1 - 100 / 300) * (100**2 + 15**2) / 100)
    assert_changes(scenario("harvest", m=0, K=300), Span("h", 20, 90), [lower, passing, upper])


def test_two_folds_between_neighbouring_values_are_found():
    assert_changes(scenario("harvest", m=0, H=27), Span("h", 1, 400), harvest_folds(150, 27), Detail(17, 70))


@pytest.mark.parametrize(("low", "high"), [(10, 100), (8, 56), (20, 100), (5, 20)])  # some have a value right on it
@pytest.mark.parametrize("whole", [False, True])
def test_the_threshold_and_the_capacity_trade_stability(low, high, whole):
    assert_changes(
        scenario("strong-allee", n=150), Span("K", low, high, whole=whole), [("exchange", 20)], ignoring=["divide"]
    )


@pytest.mark.parametrize(("low", "high"), [(-0.1, 0.1), (-0.033, 0.5), (0, 0.1)])
def test_loss_and_fixation_trade_stability_where_an_allele_is_neutral(low, high):
    assert_changes(scenario("moran", u=0, v=0), Span("s", low, high), [("exchange", 0)])


@pytest.mark.parametrize("size", [37, 500])
def test_a_threshold_at_either_end_of_the_states(size):
    span = Span("s", -0.1, 0.1)
    assert_changes(scenario("moran", u=0.02, v=0, N=size), span, [("exchange", 0.02)])
    assert_changes(scenario("moran", u=0, v=0.03, N=size), span, [("exchange", -0.03)])


def test_a_threshold_in_a_conserved_total():
    text = "S + I -> 2 I; S*I/80.5\nI -> S; I\nN = 100; I = 5; S = N - I"
    assert_changes(scenario(text), Span("S", 10, 200, whole=True), [("exchange", 75.5)])


def test_branches_that_only_come_close_make_no_bifurcation():
    assert_changes(scenario("moran", u=1e-4, v=1e-4), Span("s", -0.1, 0.1), [])
    near_miss = "-> n; (20 + K)*n^2/1000 + 0.0001*n\nn -> ; n^3/1000 + 20*K*n/1000\nK = 50; n = 150"
    assert_changes(scenario(near_miss), Span("K", 10, 100), [])


def test_a_threshold_under_the_rates_that_an_intervention_leaves():
    text = "n -> 2 n; b*n\nn -> ; d*n + n^2/100\nb = 1; d = 0.2; n = 20\nat time >= 1: d = 3*d"
    assert_changes(scenario(text, until=5), Span("d", 0.1, 0.6), [("exchange", 1 / 3)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("model=harvest&m=0&H=10", "(a fold) at h = 38.2"),
        ("model=harvest&m=0&K=300&view.from=20&view.to=90", "(no bifurcation) at h = 68.2"),
        ("model=moran&u=0&v=0", "the stable one (a threshold) at about s = 0"),
    ],
)
def test_the_page_words_each_change(query, words):
    found = drawn({"view.tab": "sweep", "sim.runs": 20, **dict(pair.split("=") for pair in query.split("&"))})
    assert words in found["panels"]["sweep-equilibria"]["reading"]
