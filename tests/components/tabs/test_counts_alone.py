"""The Data tab's analysis from counts alone, and the model that it opens."""

import numpy as np
import pytest

from components.drawing.fetching import Effort
from core.formats import link
from core.inference.examples import examples
from core.methods import solve
from tests.commands import report
from tests.components.tabs.test_data import DEATHS, QUERY, answer, panels, table_of
from tests.pictures import drawn, trace, unpacked
from tests.scenarios import ERRORS

BIRDS = examples()["island-birds"].table
MATCHING = QUERY | {"model": "counts-alone"}


def test_the_page_and_the_command_give_the_same_risk(tmp_path):
    (path := tmp_path / "birds.csv").write_text(BIRDS)
    printed = report("fit", "counts-alone", path, "--project=20", "--below=20")["counts_alone"]["projection"]
    query = MATCHING | {"view.ahead": "20", "view.below": "20"}
    shown = unpacked({"panels": panels(BIRDS, query)})
    assert trace(shown, "risk-from-counts", "at the best")["y"][-1] == pytest.approx(100 * printed["risk"])
    assert trace(shown, "risk-from-counts", "95 %")["y"].max() == pytest.approx(100 * printed["interval"][1])
    reading = shown["panels"]["risk-from-counts"]["reading"]
    assert "by year 2040 is 33 %" in reading and "wide" in reading and "continuously" in reading
    assert "falling to 20 by year 2040 is 33 %" in answer(BIRDS, query)


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["year", "day"])
def test_the_button_opens_a_model_with_the_trend_and_scatter_of_the_counts(unit):
    matching = panels(BIRDS.replace("year", unit))["trend-of-counts"]["form"]["matching"]
    opened = link.read(matching)
    assert (opened.model.time_unit, opened.until, matching["view.floor"]) == (f"{unit}s", 10, "34")
    changes = np.diff(np.log([float(row.split(",")[1]) for row in BIRDS.split()[1:]]))
    runs, spread = solve(opened), 10 * changes.var(ddof=1)
    mean = 69 * np.exp(10 * changes.mean() + spread / 2)
    assert abs(runs.mean[-1, 0] - mean) < ERRORS * mean * np.sqrt(np.expm1(spread) / runs.runs)


def test_it_shows_where_the_model_cannot_be_fitted():
    failed = panels(table_of([9, 7, 8, 5]), DEATHS, fit_from=DEATHS, free=["d"])
    uneven = panels("t,n\n0,90\n0.5,70\n2,80\n2.3,60", MATCHING)
    assert failed["estimates-of-fit"]["form"]["problem"] and uneven["source"]["form"]["problem"]
    assert failed["risk-from-counts"]["traces"] and uneven["risk-from-counts"]["traces"]


@pytest.mark.parametrize("counts", [[5, 6], [4, 4, 4], [9, 5, 7, 0], [0, 0, 0], [3, -2, 5], [1, 10**12, 1, 10**12]])
@pytest.mark.parametrize("effort", [Effort.QUICK, Effort.FULL])
def test_awkward_counts_get_words(counts, effort):
    assert answer(table_of(counts), MATCHING, effort)


def test_a_level_of_zero_can_be_changed_again():
    shown = panels(BIRDS, QUERY | {"view.below": "0"})
    assert "never reaches zero" in shown["risk-from-counts"]["reading"] and shown["risk-from-counts"]["options"]
    assert shown["trend-of-counts"]["table"] and "form" not in shown["trend-of-counts"]


@pytest.mark.slow
def test_the_model_opens_on_the_risk_of_falling_to_its_level():
    logs = np.cumsum(np.random.default_rng(0).normal(-0.03, 0.15, (200_000, 30)), axis=1)
    risk = np.mean(logs.min(axis=1) <= np.log(20 / 100))
    shown = drawn({"model": "counts-alone", "view.tab": "extinction"})
    line = "".join(words + bold for words, bold in shown["figures"])
    assert next(iter(shown["panels"])) == "risk" and " to 20" in line
    assert abs(float(shown["figures"][0][1].split()[0]) / 100 - risk) < ERRORS * np.sqrt(risk * (1 - risk) / 9500)
