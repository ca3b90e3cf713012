import numpy as np
import pytest

from components.drawing.fetching import Effort
from core.model.catalog import built_in
from tests.pictures import drawn, trace

FOUNDERS = {"model": "malthus", "n": 3, "sim.until": 15, "sim.runs": 500, "view.median": 1}


def last_values(found):
    """The last value of each series in the panel's CSV."""
    values = {}
    for each in found["panels"]["mean"]["traces"]:
        if "csv" in each:
            values |= {series["series"]: series["y"][-1] for series in each["csv"]}
        elif "edges" in each:
            half = len(each["y"]) // 2
            values |= dict(zip(each["edges"], each["y"][[half - 1, half]], strict=True))
    return values


def test_the_bands_are_exact_once_that_is_ready_and_one_simulation_serves_every_panel():
    found = drawn({**FOUNDERS, "view.why": "mean"})
    values = last_values(found)
    assert [values[f"exact {name}"] for name in ("5 % quantile", "median", "95 % quantile")] == [0, 33, 214]
    assert values["simulated median: 95 % interval from"] <= values["simulated median"]
    assert "median ends at 33 and the mean at 60.3" in found["panels"]["mean"]["reading"]
    assert found["why"]["equations"][0][1] == "= 60.3 − 33 = 27.3"
    assert found["progress"]["total"] == 500


def test_while_a_slider_moves_the_bands_are_the_bell_curve_s_and_say_so():
    found = drawn(FOUNDERS, Effort.QUICK)
    assert trace(found, "mean", "predicted 50 %, 90 %")["y"].min() == 0
    assert last_values(found)["predicted 95 % quantile"] == pytest.approx(184.985, abs=0.01)


def test_a_total_can_have_the_bands():
    found = drawn({"model": "stages", "sim.runs": 100, "view.median": 1, "view.bands": "total"})
    assert trace(found, "mean", "middle")["edges"][0].startswith("total ")
    assert "median of total" in found["panels"]["mean"]["reading"]
    assert [option["key"] for option in found["options"]] == ["view.bands"]
    assert not drawn({"model": "stages"}, Effort.QUICK)["options"]


@pytest.mark.slow
def test_the_survivors_have_their_own_median():
    found = drawn({**FOUNDERS, "view.survivors": 1, "view.diffusion": 1, "sim.runs": 64})
    assert last_values(found)["exact 5 % quantile"] > 0 and "survivors" in found["panels"]["mean"]["title"]


@pytest.mark.parametrize("median", [0, 1])
def test_a_log_axis_keeps_the_zeros_and_every_value(median):
    query = {**FOUNDERS, "view.median": median, "view.why": "mean"}
    plain, log = drawn(query), drawn({**query, "view.log": 1})
    axis = log["panels"]["mean"]["layout"]["yaxis"]
    assert (axis["range"][0], axis["log_above"]) == (0, 1) and "log scale" in log["why"]["text"]
    for before, after in zip(plain["panels"]["mean"]["traces"], log["panels"]["mean"]["traces"], strict=True):
        assert np.array_equal(before["y"], after["y"], equal_nan=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, model in built_in().items() if model.species])
def test_every_model_has_a_median_whose_caption_and_legend_fit(name):
    query = {"model": name, "sim.runs": 32, "sim.until": 3, "view.median": 1, "view.log": 1}
    for effort in (Effort.QUICK, Effort.SAMPLE):
        panel = drawn(query, effort)["panels"]["mean"]
        assert "median" in panel["reading"] and len(panel["reading"]) <= 150
        assert len([each for each in panel["traces"] if "name" in each and "direct_label" not in each]) <= 4
