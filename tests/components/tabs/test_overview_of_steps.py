"""The Overview and the Compare tab of a model of steps, held against formulas that are worked out by hand."""

import re

import numpy as np
import pytest
from scipy.optimize import brentq

from components.drawing.fetching import Effort
from components.shell import downloads
from core.explanations.why import explain
from core.findings.results import Results
from core.lessons.measures import Subject
from tests.components.shell.test_printed_numbers import assert_adds_up
from tests.pictures import drawn, trace, words
from tests.scenarios import scenario

WALK = "each day:\n x = 0.5*x + normal(-1, 1)\nend\nx = 3.5"
TWO_WALKS = "each day:\n x = 0.5*x + normal(-1, 1)\n y = 0.2*y + x*x - 9\nend\nx = 0.5; y = 0.5"
AGES = "each year:\n y = poisson(6*C); C = binomial(B, 0.5); B = binomial(A, 0.4); A = y\nend\nA = 9; B = 0; C = 0"


def quickly(**query):
    return drawn({key.replace("_", "."): value for key, value in query.items()}, Effort.QUICK)


def series(found, name):
    (only,) = (each for each in found["panels"]["drift"]["traces"] if name in (each.get("series"), each.get("name")))
    return only


def headline(found):
    return "".join(part for pair in found["figures"] for part in pair)


@pytest.mark.parametrize(
    ("values", "by_chance", "by_the_year"),
    [
        ({}, lambda n, m: m, None),
        ({"v": 0.1}, lambda n, m: m, lambda m: 0.1 * m**2),
        ({"p": 0.5}, lambda n, m: m + m**2 / n, None),
        ({"u": 2}, lambda n, m: m + 2 * m**2 / n, None),
    ],
)
def test_four_noises_share_one_curve(values, by_chance, by_the_year):
    found = quickly(model="ricker", **values)
    n = series(found, "map")["x"][1:].astype(float)
    mean = 2.5 * n * np.exp(-0.05 * n)
    assert series(found, "map")["y"][1:] == pytest.approx(mean, rel=1e-5)
    assert series(found, "demographic")["y"][1:] == pytest.approx(by_chance(n, mean), rel=1e-5)
    if by_the_year:
        assert series(found, "environmental")["y"][1:] == pytest.approx(by_the_year(mean), rel=1e-5)
    else:
        assert len(found["panels"]["drift"]["traces"]) == len(quickly(model="ricker")["panels"]["drift"]["traces"])


def test_the_cobweb_follows_the_time_bar():
    cobweb = series(quickly(model="annual"), "cobweb")
    for time in (0, 3, 20):
        x, y = (cobweb[side]["frames"][time] for side in "xy")
        corners = np.repeat(10 * 1.1 ** np.arange(time + 1), 2)
        assert y[np.isfinite(x)] == pytest.approx(corners[1:]) and x[np.isfinite(x)] == pytest.approx(corners[:-1])


def test_the_caption_says_where_the_curve_is_steeper_than_the_diagonal():
    def steepness(n):
        return abs(9 * np.exp(-0.01 * n) * (1 - 0.01 * n)) - 1

    turns = [brentq(steepness, *ends) for ends in ((0, 100), (100, 200), (200, 400))]
    said = quickly(model="ricker", R=9, alpha=0.01)["panels"]["drift"]["reading"]
    assert "grow below n = {:.3g} and from {:.3g} to {:.3g},".format(*turns) in said and "period 2" in said


def test_the_curve_ends_where_the_step_has_no_meaning():
    drifting = "each generation:\n n = binomial(40, n/40)\nend\nn = 30"
    assert 39.5 < series(quickly(model_text=drifting), "map")["x"].max() <= 40


def test_the_life_cycle_has_the_matrix_and_its_stable_stages():
    found = quickly(model="stages")
    entries = {name: series(found, name)["csv"][0]["y"][0] for name in ("A to J", "J to A", "A to A")}
    assert entries == pytest.approx({"A to J": 1.2, "J to A": 0.3, "A to A": 0.65})
    assert series(found, "stable stages")["csv"][0]["y"] == pytest.approx([54.3634, 45.6366], rel=1e-5)
    assert series(found, "now")["y"]["frames"][0] == pytest.approx([50, 50])
    assert headline(found).startswith("Growth factor λ = 1.007 per year · Variance of A now")


def test_after_a_change_the_life_cycle_is_the_one_that_lasts():
    found = quickly(model="stages", at_kind="change", at_parameter="f", at_factor=2, at_time=5)
    factor = max(np.roots([1, -0.65, -2.4 * 0.3]))
    assert series(found, "A to J")["csv"][0]["y"] == pytest.approx([2.4])
    assert headline(found).startswith(f"Growth factor λ = {factor:.4g} per year (after t = 5)")


def test_stages_that_never_settle_are_said_to_cycle():
    said = quickly(model_text=AGES)["panels"]["drift"]["reading"]
    assert f"λ = {1.2 ** (1 / 3):.4g}" in said and "keep cycling" in said


def test_lambda_shows_which_side_of_one_it_is_on_and_whether_years_differ():
    assert "λ = 0.99999 per year" in headline(quickly(model="annual", f=0.29999))
    random_years = "each year:\n n = poisson(n*lognormal(mean=1.02, sd=0.2))\nend\nn = 50"
    assert "λ = 1.02 in an average year" in headline(quickly(model_text=random_years))


def test_the_plane_of_an_epidemic_has_the_line_on_which_cases_replace_themselves():
    line = series(quickly(model="reed-frost"), "I steady")
    susceptible, infected = (line[side][np.isfinite(line["x"])] for side in "xy")
    assert susceptible * (1 - 0.95**infected) == pytest.approx(infected, abs=0.01)


@pytest.mark.parametrize("text", [WALK, TWO_WALKS])
def test_continuous_state_is_shown_below_zero(text):
    panels = drawn({"model.text": text, "sim.runs": 50})["panels"]
    assert panels["drift"]["layout"]["xaxis"]["range"][0] < -4 and panels["mean"]["layout"]["yaxis"]["range"][0] < -4
    assert "count" not in panels["mean"]["layout"]["yaxis"]["title"]["text"]


def test_time_is_named_and_whole_and_has_its_marks():
    found = quickly(
        model="reed-frost", sim_until=300, at_kind="release", at_time=4.5, season_swing=0.5, season_period=20
    )
    layout = found["panels"]["mean"]["layout"]
    assert layout["xaxis"]["title"]["text"].startswith("week t  (▬ p") and found["time"]["whole"]
    assert [shape["x0"] for shape in layout["shapes"] if shape["type"] == "line"] == [5]
    assert np.all(trace(found, "mean", "S")["x"] % 1 == 0)


def test_the_step_of_a_crash_is_shaded_and_no_other():
    shapes = quickly(model="annual", at_kind="survive", at_time=4)["panels"]["mean"]["layout"]["shapes"]
    assert [(shape["x0"], shape["x1"]) for shape in shapes if shape.get("fillcolor") == "--dissipation"] == [(3, 4)]


def test_ghosts_pins_and_downloads_mix_the_two_kinds():
    assert trace(quickly(model="malthus", view_ghost="model=annual"), "mean", "before: annual")
    assert trace(quickly(model="ricker", view_ghost="model=ricker&R=4"), "drift", "before: R = 4")
    pins = {"compare.1": "model=annual&at.kind=survive", "view.tab": "compare", "model": "annual"}
    found = drawn(pins, Effort.QUICK)
    assert "mean 67.3 now and 6.73 pinned" in words(found) and trace(found, "compare-mean", "annual, with a crash")
    assert found["panels"]["compare-mean"]["layout"]["xaxis"]["title"]["text"] == "year t"
    mixed = drawn({**pins, "compare.2": "model=malthus"}, Effort.QUICK)
    assert mixed["panels"]["compare-mean"]["layout"]["xaxis"]["title"]["text"] == "time t"
    for what in ("data", "runs", "homework", "scenario"):
        file = downloads._file(downloads.Export(what=what, query={"model.text": WALK, "sim.runs": "20"}))
        assert len(file["content"].splitlines()) > 10 and "nan" not in file["content"]


def test_why_works_the_variance_of_a_step_out():
    settled = Subject(Results(scenario("poisson-map", r=0.5, K=1000)))
    assert explain("variance", settled)[1][0][1] == "= 1,000 ÷ (1 − 0.5²) = 1,333"
    second_year = Subject(Results(scenario("annual")), frame=2)
    assert explain("variance", second_year)[1][0][1] == "= 1.1² × 6.1 + 6.71 = 14.1"


@pytest.mark.parametrize("model", ["annual", "ricker", "stages", "two-sexes", "reed-frost", WALK, TWO_WALKS])
def test_why_speaks_of_steps_and_adds_up(model):
    results = Results(scenario(model))
    for panel in ("drift", "mean", "variance", "compare-mean", "compare-variance", "sweep-variance"):
        for frame in (0, 1, -1):
            text, equations = explain(panel, Subject(results, 0, frame))
            assert equations and not re.search("births|event|rate", f"{text} {equations}")
            for _, numbers in equations:
                if numbers.count("= ") == 2:
                    assert_adds_up(numbers)


@pytest.mark.slow
def test_the_total_of_reserves_has_its_simulated_dots():
    traces = drawn({"model": "reserves", "sim.until": 3, "sim.runs": 100})["panels"]["mean"]["traces"]
    assert [each["y"][0] for each in traces if each["mode"] == "markers" and len(each["y"])] == [10, 30]
