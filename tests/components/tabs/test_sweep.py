import re

import numpy as np
import pytest

from components.drawing.fetching import Effort
from core.ground.errors import InputError
from core.model.catalog import built_in
from core.sweeps import points
from tests.commands import report
from tests.pictures import drawn, trace


def swept(effort=Effort.FULL, **query):
    return drawn(
        {
            "view.tab": "sweep",
            **{key.replace("view_", "view.").replace("sim_", "sim."): value for key, value in query.items()},
        },
        effort,
    )


def reading(found, panel):
    return found["panels"][f"sweep-{panel}"]["reading"]


@pytest.mark.parametrize("name", [name for name, model in built_in().items() if model.species])
def test_the_theory_comes_with_the_first_reply_and_nothing_slow_does(name, monkeypatch):
    monkeypatch.setattr(points, "moved", None)
    found = swept(Effort.QUICK, model=name, sim_seed=77)
    theory = "reached" if found["panels"]["sweep-equilibria"]["title"] == "Equilibria" else "predicted"
    assert np.isfinite(trace(found, "sweep-equilibria", theory)["y"]).any() and found["progress"]["pending"]


def test_the_safe_capacity_is_where_the_risk_is_the_level_and_the_map_is_the_verdict():
    found = swept(model="logistic", sim_until=100, sim_runs=300, view_to=200)
    capacity = re.search(r"falls below 5 % at K = ([\d.]+)\.", reading(found, "chance"))[1]

    def alone(**values):
        return report(
            "analyse", "logistic", "--until", 100, *(f"--set={name}={value:g}" for name, value in values.items())
        )

    assert alone(K=float(capacity))["extinction"]["risk"] == pytest.approx(0.05, rel=0.005)
    for name in ("holds", "fails"):
        cells = trace(found, "sweep-map", f"theory {name}")
        for x, y in list(zip(cells["x"], cells["y"], strict=True))[::9]:
            assert alone(K=x, n=y)["verdict"]["holds"] == (name == "holds")
    exact, seen = (trace(found, "sweep-variance", name) for name in ("exact", "simulated"))
    assert np.all(abs(seen["y"] - np.interp(seen["x"], exact["x"], exact["y"])) <= 2.25 * seen["error_y"]["array"])
    moving = swept(Effort.QUICK, model="logistic", sim_until=100, sim_runs=300, view_to=200, K=33)
    assert capacity in reading(moving, "chance") and "Filling" not in reading(moving, "map")


def test_a_start_that_establishes():
    found = swept(model="strong-allee", view_map="chance", sim_runs=200)
    assert "rises past 50 % between n = 20 and 21" in reading(found, "chance")
    assert "between n = 19 and 21" in reading(found, "equilibria")


def test_warning_signs_before_a_collapse():
    found = swept(model="harvest", view_map="return_time", sim_runs=100)
    assert "(a fold) at h = 28.5 and at h = 40.1" in reading(found, "equilibria")
    assert all(
        "climbs steeply beside the fold at h = 40.1" in reading(found, each) for each in ("variance", "recovery")
    )


def test_a_range_takes_in_the_slider_and_a_bad_one_is_named():
    ends = [each["value"] for each in swept(Effort.QUICK, e=0.5)["options"][1:3]]
    assert float(ends[0]) < 0.5 < float(ends[1])
    for key, value in (
        ("view.vary", "q"),
        ("view.to", "x"),
        ("view.to", 0.004),
        ("view.from", -1),
        ("view.level", 100),
    ):
        with pytest.raises(InputError) as caught:
            swept(Effort.QUICK, **{key: value})
        assert caught.value.field == key


def test_a_model_with_one_value_and_one_with_seasons():
    assert "needs two" in reading(swept(**{"model.text": "n -> ; n\nn = 5", "sim.runs": 50}), "map")
    assert "change with time" in reading(swept(Effort.QUICK, **{"season.swing": 0.5}), "equilibria")


def own(text, **query):
    return swept(**{"model": "custom", "model.text": text, "sim.runs": 100, **query})


def test_a_change_at_zero_is_not_put_beside_it():
    text = "-> n; 30 + r*(n - 50)\nn -> ; 30*n/(n + 0.001) + (n - 50)^3/2000\nr = 0.1; n = 55"
    found = own(text, view_vary="r", view_from=-0.13, view_to=0.2)
    assert "10⁻" not in reading(found, "equilibria") and "cross" not in reading(found, "equilibria")


def test_one_value_s_reason_is_not_given_for_all():
    said = reading(swept(model="malthus", view_vary="b", view_from=0.1, view_to=3, sim_runs=100), "cv")
    assert said.startswith("There is none in this range. At b = 3: ")


def test_a_panel_with_nothing_to_draw_is_a_sentence():
    variance = swept(Effort.QUICK, model="malthus")["panels"]["sweep-variance"]
    assert not variance["traces"] and "zero" in variance["reading"]
    assert "sweep-variance" not in swept(Effort.QUICK, **{"season.swing": 0.5})["panels"]


@pytest.mark.slow
def test_the_map_of_a_chance_says_where_it_is_past_the_level():
    ranges = {"view_from": 0.4, "view_to": 1.6, "view.against-from": 3, "view.against-to": 11}
    found = own("n -> ; d*n\nd = 1; n = 3", view_vary="d", view_map="chance", view_level=50, sim_until=2, **ranges)
    risks = (1 - np.exp(-2 * np.linspace(0.4, 1.6, 13))) ** np.arange(3, 12)[:, None]
    expected = f"is 50 % or more in {(risks >= 0.5).sum()} of 117 cells. With n = 3, that is at d = 0.8–1.6."
    assert expected in reading(found, "map")


@pytest.mark.slow
def test_zero_is_judged_on_the_map_too():
    text = "-> n; m\nn -> 2 n; n\nn -> ; d*n\nm = 0; d = 2; n = 2"
    query = {"view_chance": "reach", "view_reach": 4, "view_vary": "d", "view_against": "m", "sim_until": 1}
    assert "Zero may not be the end in part of the map" in " ".join(own(text, view_map="chance", **query)["notices"])
    assert not own(text, view_map="equilibrium", **query)["notices"]


def test_where_zero_is_the_only_equilibrium_the_growth_is_drawn_instead():
    factor = trace(swept(Effort.QUICK, model="stages"), "sweep-equilibria", "predicted")
    leading = [np.linalg.eigvals([[0, 1.2], [0.3, survival]]).real.max() for survival in factor["x"]]
    assert factor["y"] == pytest.approx(leading, rel=1e-5)
    rate = trace(swept(Effort.QUICK, model="malthus", b=1, view_vary="d"), "sweep-equilibria", "predicted")
    assert rate["y"] == pytest.approx(1 - rate["x"], abs=1e-5)
