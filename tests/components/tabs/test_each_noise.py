"""One noise at a time, on the page."""

import re

import numpy as np
import pytest

from components.drawing.fetching import Effort
from components.shell import sidebar
from core.formats import link
from tests.pictures import drawn

YEARS = "each year:\n n = poisson(lognormal(mean=0.95, sd=0.3)*n)\nend\nn = 8"


def switches(query):
    return re.findall(r"data-item='(\w+)'", repr(sidebar.render(link.read_model(query), query)))


def test_the_sidebar_has_switches_for_only_the_noises_that_the_model_has():
    assert switches({"model": "levins"}) == []
    assert switches({"model": "annual", "noise.without": "demographic"}) == ["demographic"]
    assert switches({"model": "annual", "at.kind": "survive", "at.when": "random"}) == ["demographic", "environmental"]


def test_the_panel_needs_two_noises_that_act():
    def panels(query):
        return set(drawn({**query, "view.tab": "fluctuations"}, Effort.QUICK)["panels"])

    assert {"each-noise", "strengths"}.isdisjoint(panels({"model": "ricker"}))
    assert {"each-noise", "strengths"} <= panels({"model": "ricker", "v": 0.1})


@pytest.mark.slow
@pytest.mark.parametrize("without", ["", "environmental"])
def test_each_risk_is_that_of_a_plain_simulation_whatever_the_switches_say(without):
    query = {"model.text": YEARS, "sim.until": 10, "sim.runs": 10_000, "view.tab": "fluctuations"}
    picture = drawn({**query, "noise.without": without})["panels"]["each-noise"]
    risks = [each["value"][0] for trace in picture["traces"] for each in trace["csv"] if "value" in each]

    chance, runs = np.random.default_rng(1), 100_000
    spread = np.log1p((0.3 / 0.95) ** 2)
    years = 0.95 * chance.lognormal(-spread / 2, np.sqrt(spread), (10, runs))
    together, alone = np.full(runs, 8), np.full(runs, 8)
    for year in years:
        together, alone = chance.poisson(year * together), chance.poisson(0.95 * alone)
    expected = np.array([np.mean(together == 0), np.mean(alone == 0), np.mean((8 * years.cumprod(0)).min(0) < 1)])
    assert np.all(abs(risks - expected) < 4.5 * np.sqrt(expected * (1 - expected) * (1 / runs + 1 / 10_000)))
    assert "falling under 1" in picture["reading"]


def test_the_strengths_name_their_count():
    panels = drawn({"model": "ricker", "v": 0.1, "sim.runs": 100, "view.tab": "fluctuations"}, Effort.SAMPLE)["panels"]
    assert panels["strengths"]["reading"] == (
        "At the equilibrium (n = 18.3): σ_d² = 1, σ_e² = 0.1. Chance matters more below n = 10."
    )


def test_a_catastrophe_among_events_is_not_called_demographic():
    query = {
        "model": "logistic",
        "at.kind": "survive",
        "at.when": "random",
        "at.share": 0.8,
        "view.tab": "fluctuations",
    }
    assert "third kind of noise" in drawn(query, Effort.QUICK)["panels"]["colour"]["reading"]


@pytest.mark.slow
def test_the_extinction_tab_points_here_only_if_there_are_several_noises():
    def caption(query):
        birds = {"model": "annual", "sim.until": 5, "sim.runs": 100, "view.tab": "extinction"}
        return drawn(birds | query)["panels"]["risk-by-level"]["reading"]

    assert "Fluctuations tab" in caption({"at.kind": "survive", "at.when": "random"})
    assert "Fluctuations tab" not in caption({})
