"""The Sweep tab's answer is checked against values that are worked out by hand."""

import math
import random
import re
from urllib.parse import parse_qsl

import pytest

from components.drawing.fetching import Effort
from components.drawing.view import View
from components.tabs.sweep import TAB
from core.formats import link
from core.model.catalog import built_in
from tests.core.sweeps.test_bifurcations import FactoredLaw
from tests.pictures import drawn
from tests.random_models import MORE
from tests.scenarios import ENRICHED

LOGISTIC = "n -> 2 n; n\nn -> ; n^2/K\n"


def said(query, effort=Effort.FULL):
    """The answer alone, once it is ready, without the panels' slow work."""
    query = {key: str(value) for key, value in {"view.tab": "sweep", "sim.runs": 20, **query}.items()}
    for _ in range(500):
        text = "".join(words + figure for words, figure in TAB.answer(View(link.read(query), query, effort)))
        if effort is Effort.QUICK or not text.endswith("…"):
            return text
    raise AssertionError("the answer stays pending")


def along(text, name, low, high):
    return said({"model.text": text, "view.vary": name, "view.from": low, "view.to": high})


def numbers(text):
    return [float(each.replace(",", "")) for each in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]


def to_three_digits(values):
    return pytest.approx(values, rel=0.0053)


@pytest.mark.parametrize("seed", range(15 * MORE))
def test_the_places_are_those_of_a_random_polynomial_law(seed):
    law = FactoredLaw(seed)
    answer = along(law.text(), "p", 1, 2)
    places = [float(each) for each in re.findall(r"p = (\d(?:\.\d+)?)", answer)]
    changes = [change for change in law.changes() if change[0] != "divide"]
    assert len(answer) <= 105
    if "times" in answer:
        assert numbers(answer)[0] == len(changes)
        assert places == to_three_digits([changes[0][1], changes[-1][1]])
    else:
        assert places == to_three_digits([value for _, value in changes])
        for kind, words in (("fold", "tipping point"), ("exchange", "threshold"), ("pitchfork", "three")):
            assert (words in answer) == (kind in dict(changes))


@pytest.mark.parametrize("seed", range(4 * MORE))
def test_a_random_harvest(seed):
    chance = random.Random(seed)
    capacity, effort = round(10 ** chance.uniform(2, 4)), chance.uniform(0.1, 0.6)
    values = f"K = {capacity}; n = {capacity}; h = {effort}; g = {chance.uniform(0.5, 3)}"
    in_proportion = f"{LOGISTIC}n -> ; g*h*n\n{values}"
    threshold = 1 / float(values.rpartition("= ")[2])

    answer = along(in_proportion, "h", 0, 2.3)
    assert re.fullmatch(r"There is a threshold at h = \S+: above it, the predicted count ends at zero\.", answer)
    assert numbers(answer) == to_three_digits([threshold])

    answer = along(in_proportion, "h", 0.1, 0.3)
    assert answer.startswith("No threshold was found") and "falls" in answer
    assert numbers(answer) == to_three_digits([0.1, 0.3, *(capacity * (1 - h / threshold) for h in (0.1, 0.3))])

    answer = along(f"{LOGISTIC}n -> ; h\n{values}", "h", 0, capacity)
    assert re.fullmatch(r"There is a tipping point at h = \S+: above it, the predicted count ends at zero\.", answer)
    assert numbers(answer) == to_three_digits([capacity / 4])


@pytest.mark.parametrize("seed", range(10 * MORE))
def test_the_threshold_of_a_random_epidemic(seed):
    chance = random.Random(seed)
    people, infected = chance.randint(50, 5000), chance.randint(1, 5)
    beta, gamma = chance.uniform(1.3, 4), chance.uniform(0.4, 1)
    query = {"model": "sir", "N": people, "I": infected, "beta": beta, "gamma": gamma}
    susceptible = (people - infected) / people

    def answer(name, **more):
        return said({**query, "view.vary": name, **more}, Effort.QUICK)

    fewest_immune = math.floor(people - infected - people * gamma / beta) + 1
    assert answer("R").startswith(f"Herd immunity begins at R = {fewest_immune:,}: from there up")
    along_infection = answer("beta")
    assert "below it" in along_infection and numbers(along_infection) == to_three_digits([gamma / susceptible])
    along_recovery = answer("gamma", **{"view.from": 0})  # where nobody recovers, R₀ is infinite
    assert "above it" in along_recovery and numbers(along_recovery) == to_three_digits([beta * susceptible])
    above = answer("beta", **{"view.from": 2, "view.to": 3})
    assert "no threshold" in above
    assert numbers(above) == to_three_digits([2 * susceptible / gamma, 3 * susceptible / gamma])


@pytest.mark.parametrize(
    ("query", "answer"),
    [
        ("model=harvest", "tipping points at h = 28.5 and at h = 40.1, with two stable states between them."),
        ("model=harvest&view.from=20&view.to=35", "h = 28.5: a stable state that exists above it is gone below it."),
        ("model=strong-allee", "between n = 19 and 21: the predicted long-run count jumps from 0 to 200."),
        (
            "model=moran&view.vary=v",
            "No threshold was found: as v goes from 0 to 0.05, the equilibrium rises from 0 to",
        ),
        ("model=poisson-map", "at r = 2: small swings die down below it, and grow above it."),
        ("model=levins&view.vary=c&view.from=0&view.to=1", "at c = 0.02: below it, the predicted count ends at zero."),
        ("model=levins&at.kind=survive&at.time=5", "Under the final rules, there is a threshold at e = 0.1"),
        pytest.param("model=allee", "rises past 50 % between n = 5 and 6.", marks=pytest.mark.slow),
    ],
)
def test_the_words_for_each_kind(query, answer):
    assert answer in said(dict(parse_qsl(query)))


def test_a_count_that_turns_is_not_said_to_rise():
    assert "both rises and falls" in along("-> n; 100*p/(1 + p^2)\nn -> ; n\np = 1; n = 5", "p", 0.1, 3)


@pytest.mark.slow
def test_several_species():
    assert along(ENRICHED, "K", 100, 3000) == "There is a threshold at K = 500 and an onset of swings at K = 2,000."
    assert "keeps cycling" in along(ENRICHED, "K", 2200, 3000)
    epidemic = "S + I -> 2 I; b*S*I/200\nI -> R; I\nb = 2; S = 199; I = 1; R = 0"
    assert "threshold" not in along(epidemic, "b", 0.4, 4)  # it has one, which its equilibria do not show


@pytest.mark.slow
def test_a_change_among_unstable_equilibria_is_no_answer():
    # Y invades the empty state at b = 1, but X always does too, and then shuts Y out.
    text = "X -> 2 X; X\nX -> ; X^2/100\nY -> 2 Y; b*Y\nY -> ; Y*(1 + X + Y/100)\nb = 1; X = 50; Y = 5"
    query = {"model.text": text, "view.vary": "b", "view.from": 0.3, "view.to": 1.5, "sim.until": 1}
    found = drawn({**query, "view.tab": "sweep", "sim.runs": 20})
    assert found["panels"]["sweep-equilibria"]["reading"] == "Only unstable equilibria change at b = 1."
    assert "There is a" not in said(query)


@pytest.mark.parametrize("name", [name for name, model in built_in().items() if model.species and name != "sir"])
def test_a_first_reply_does_not_guess(name):
    answer = said({"model": name, "sim.seed": 4321, "sim.until": 7}, Effort.QUICK)
    assert answer.startswith(("Looking for", "Working out")) and len(answer) <= 105
