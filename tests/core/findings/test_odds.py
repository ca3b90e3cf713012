"""The rule of the gambler's ruin is given just where it holds, and its printed working gives the chance."""

import re

import numpy as np
import pytest

from components.drawing.fetching import Effort
from core.findings.odds import constant_odds
from core.findings.reach import goal_of
from tests.pictures import drawn
from tests.scenarios import scenario

TWO_TYPES = "A + B -> 2 A; 1.3*A*B/30\nA + B -> 2 B; A*B/30\nA = 4; B = 26"
TYPED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹−÷", "0123456789-/", ",")


def why(**query):
    found = drawn({"view.tab": "extinction", "view.why": "reach", "sim.runs": 1, **query}, Effort.SAMPLE)
    return found["why"]["equations"]


def calculated(working):
    return eval(re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"**\g<0>", working).translate(TYPED))


def chance_from_the_rates(chosen, goal):
    """Solve for the chance from every count at once, with the rates that the model itself gives."""
    gains, losses = chosen.model.network.rates_at(chosen.values, np.arange(1.0, goal)[None])
    system = np.diag(gains + losses) - np.diag(gains[:-1], 1) - np.diag(losses[1:], -1)
    arriving = np.append(np.zeros(goal - 2), gains[-1])
    return np.linalg.solve(system, arriving)[int(chosen.start[0]) - 1]


@pytest.mark.parametrize("seed", range(12))
def test_the_printed_rule_gives_the_chance_that_a_mutant_takes_over(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(5, 60))
    advantage = [0, 1e-6, random.uniform(-0.05, 0), random.uniform(0, 0.1)][seed % 4]
    values = {"s": advantage, "u": 0, "v": 0, "N": size, "n": int(random.integers(1, size // 2))}
    chosen = scenario("moran", **values)
    assert constant_odds(chosen, goal_of(chosen, 0, size)).value.ratio == pytest.approx(1 / (1 + advantage))

    (line,) = (numbers for words, numbers in why(model="moran", **values) if "before zero" in words)
    _, working, result = line.split("= ")
    expected = chance_from_the_rates(chosen, size)
    assert calculated(working) == pytest.approx(expected, rel=5e-3)
    assert float(result.removesuffix(" %")) == pytest.approx(100 * expected, rel=5e-3)


def test_the_rule_is_written_with_the_current_numbers():
    odds, chance = why(model="moran", s=0.05, u=0, v=0, N=40, n=1)
    assert odds[0] == "q = losses ÷ gains" and odds[1].endswith("= 0.952")
    assert chance[0].endswith("= (1 − q¹) ÷ (1 − q⁴⁰)") and chance[1].endswith("⁴⁰) = 5.55 %")


@pytest.mark.parametrize(
    ("model", "given", "species", "count", "ratio"),
    [
        ("malthus", {"b": 0.6, "d": 0.4, "n": 3}, 0, 50, 0.4 / 0.6),
        (TWO_TYPES, {}, 0, 30, 1 / 1.3),
        (TWO_TYPES, {}, 1, 30, 1.3),
    ],
)
def test_other_models_have_constant_odds_too(model, given, species, count, ratio):
    chosen = scenario(model, **given)
    assert constant_odds(chosen, goal_of(chosen, species, count)).value.ratio == pytest.approx(ratio)


@pytest.mark.parametrize(
    ("model", "given", "count"),
    [
        ("moran", {}, 250),
        ("moran", {"u": 0, "v": 0}, 5),
        ("moran", {"u": 0, "v": 0}, 501),
        ("moran", {"u": 0, "v": 0, "s": -1}, 500),
        ("levins", {}, 500),
        ("plants", {}, 500),
        ("wright-fisher", {}, 40),
        (TWO_TYPES, {}, 31),
        ("n -> 3 n; n\nn -> ; n\nn = 3", {}, 20),
        ("n -> 2 n; n*(1 + time)\nn -> ; n\nn = 3", {}, 20),
        ("n -> 2 n; 2*n\nn -> ; n\nfire: at rate (0.1): n = binomial(n, 0.4)\nn = 3", {}, 20),
        ("A -> B; 1\nB -> A; 2\nA = 3; B = 30", {}, 20),
    ],
)
def test_the_rule_is_not_given_where_it_fails(model, given, count):
    chosen = scenario(model, **given)
    assert not constant_odds(chosen, goal_of(chosen, 0, count))
