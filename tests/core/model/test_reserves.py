"""The model of reserves is checked against a NumPy loop that follows its description, and not its text."""

import numpy as np
import pytest

from components.tabs.watch import scenes
from core.findings import viability
from core.findings.finding import required
from core.findings.results import Results
from core.model.catalog import from_text, named
from tests.pictures import unpacked
from tests.scenarios import scenario

RUNS = 20_000


def risk_of_losing_all(reserves, sharing, dispersal):
    """Return the share of runs in which every reserve is empty after 50 years, and its standard error."""
    random = np.random.default_rng(1)
    capacity = 30 / reserves
    counts = np.full((RUNS, reserves), round(capacity))
    for _ in range(50):
        is_bad = random.random((RUNS, reserves)) < 0.1
        is_bad = np.where(random.random((RUNS, 1)) < sharing, random.random((RUNS, 1)) < 0.1, is_bad)
        young = random.poisson(2 * counts / (1 + counts / capacity))
        counts = random.binomial(young, np.where(is_bad, 0.2, 1))
        if reserves > 1:
            leaving = random.binomial(counts, dispersal)
            by_distance = random.multinomial(leaving, np.full(reserves - 1, 1 / (reserves - 1)))
            arriving = sum(np.roll(by_distance[:, :, i], i + 1, axis=1) for i in range(reserves - 1))
            counts = counts - leaving + arriving
    risk = np.mean(counts.sum(axis=1) == 0)
    return risk, np.sqrt(risk * (1 - risk) / RUNS)


@pytest.mark.slow
def test_the_safer_plan_depends_on_whether_bad_years_are_shared():
    plans = {
        "one": (1, 0, 0.05),
        "two": (2, 0.5, 0.05),
        "separate": (3, 0, 0.05),
        "shared": (3, 1, 0.05),
        "cut off": (3, 0, 0),
    }
    independent, shown = {}, {}
    for name, (k, c, m) in plans.items():
        chosen = scenario("reserves", k=k, c=c, m=m)
        found = viability.risk(Results(chosen), viability.Danger.of(chosen.model))
        shown[name] = required(found)
        independent[name], error = risk_of_losing_all(k, c, m)
        assert abs(shown[name] - independent[name]) < 4.5 * np.hypot(error, found.error), name
    for risks in (independent, shown):
        assert risks["separate"] + 0.1 < risks["one"] < min(risks["shared"], risks["cut off"]) - 0.1


def watched(**values):
    """Return the first run's counts, its bad years and its moves, and the number of patches that are drawn."""
    query = {"model": "reserves", **{key: str(value) for key, value in values.items()}}
    piece = unpacked(scenes.scene(scenes.Asked(query=query)))
    return piece["states"], piece["patches"]["bad"], piece["patches"]["moves"], piece["patches"]["number"]


def test_watch_is_told_where_the_year_was_bad_and_who_moved():
    states, bad, moves, number = watched(K=300, h=1, m=0.2, p=0.2)
    assert number == 3 and 0 < bad.mean() < 1 and (bad[:, 0] != bad[:, 1]).any()
    # A bad year now kills every young, so nobody leaves that patch and it holds just those who arrive.
    assert not moves.sum(axis=2)[bad == 1].any()
    assert np.array_equal(states[1:][bad == 1], moves.sum(axis=1)[bad == 1]) and moves.sum(axis=1)[bad == 1].any()
    _, bad, _, _ = watched(c=1, p=0.3)
    assert bad.any() and (bad == bad[:, :1]).all()


def test_watch_draws_only_the_patches_in_use_unless_another_is_stocked():
    assert [watched(k=k)[3] for k in (1, 2)] == [1, 2]
    assert watched(k=1, **{"at.kind": "release", "at.species": "C"})[3] == 3


def test_an_edited_model_keeps_its_patches_while_it_has_their_names():
    text = named("reserves").text
    assert from_text(text.replace("R*A", "1.1*R*A"), "reserves").patches == named("reserves").patches
    assert from_text(text.replace("bad_C", "drought"), "reserves").patches is None
