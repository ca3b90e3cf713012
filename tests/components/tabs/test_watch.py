import json

import numpy as np
import pytest
from scipy import stats

from components.drawing.fetching import Effort
from components.tabs.watch import scenes
from core.families.family import batches
from core.formats import link
from core.ground.limits import PAGE
from core.model.catalog import built_in
from tests.pictures import drawn, unpacked

WATCHED = [name for name, model in built_in().items() if model.kind == "events"]


def shown(query, scene="one", **more):
    query = {key: str(value) for key, value in query.items() if value != ""} | {"view.scene": scene}
    return unpacked(json.loads(json.dumps(scenes.answer({"id": 1, "query": query, **more}), allow_nan=False)))


@pytest.mark.parametrize("name", WATCHED)
def test_every_model_has_a_version_that_can_be_followed_by_eye(name):
    first = shown({"model": name})
    assert len(first["times"]) <= scenes.PIECE + 1
    query = {"model": name, **(first.get("small") or {})}
    assert not shown(query).get("small") and shown(query)["most"] < 400
    assert shown(query, "islands")["paths"].shape[0] == 25 <= len(shown(query, "histogram")["counts"])


def test_a_user_s_large_model_is_offered_small():
    query = {"model": "custom", "model.text": "n -> 2 n; n\nn -> ; n\nn = 5000", "sim.until": 3}
    assert 10 < int(shown(query)["small"]["n"]) <= 50


def test_the_islands_are_the_ensemble_s_runs_and_the_histogram_piles_them_up():
    query = {"model": "logistic", "K": "4", "n": "2", "view.run": "30"}
    runs = batches(link.read(query), PAGE).paths(50)[25:, :, 0]
    islands = shown(query, "islands")
    assert np.array_equal(islands["paths"][:, :, 0], runs)
    assert islands["lost"] == [list(run).index(0) if 0 in run else -1 for run in runs] and max(islands["lost"]) > 0
    assert np.array_equal(shown(query, "histogram", frame=77)["counts"][:25], runs[:, 77])


@pytest.mark.parametrize("rate", [0.5, 7, 300, 20_000])
def test_the_histogram_s_exact_curve_is_poisson_for_arrivals(rate):
    found = shown({"model": "custom", "model.text": f"-> n; {rate}\nn = 0", "sim.until": 1}, "histogram")
    ends = found["low"] + found["width"] * np.arange(found["bins"])
    expected = np.append(stats.poisson.pmf(0, rate), np.diff(stats.poisson.cdf(ends, rate)))
    assert found["exact"] == pytest.approx(expected, abs=3e-5)
    assert found["counts"].max() <= ends[-1] and (found["counts"].min() > ends[0] or not ends[0])


def test_what_cannot_be_watched_says_why():
    assert "made of events or of steps" in shown({"model": "growth-rate-noise"})["error"]
    assert "only 20 years" in shown({"model": "annual"}, first=20)["error"]
    assert "Line 2" in shown({"model": "custom", "model.text": "each year:\nn = binomial(n, 2)\nend\nn = 3"})["error"]
    assert "The run" in shown({"model": "levins", "view.run": "0"})["error"]


def answered(query, effort=Effort.FULL):
    """The tab's answer as one sentence, and its figures as numbers."""
    pairs = drawn({**query, "view.tab": "watch"}, effort)["figures"]
    return "".join(part for pair in pairs for part in pair), [float(figure) for _, figure in pairs if figure]


def test_the_answer_gives_the_ends_of_the_runs_that_are_played():
    query = {"model": "logistic", "K": "30", "n": "5", "sim.until": "6"}
    played = [shown({**query, "view.run": run}) for run in range(26, 51)]
    assert all(run["is_last"] for run in played)
    ends = [run["counts"][-1, 0] for run in played]
    assert answered({**query, "view.run": 33})[1] == [ends[7], min(ends), max(ends)]
    assert answered({**query, "view.run": 33, "view.scene": "islands"})[1] == [min(ends), max(ends)]


@pytest.mark.parametrize(
    ("query", "effort", "expected"),
    [
        ({}, Effort.QUICK, "Simulating 25 populations"),
        ({"model.text": "n -> ; n\nn = 3", "sim.until": 50}, Effort.FULL, "this start end at n = 0."),
        ({"N": 1e9, "n": 1e8}, Effort.FULL, "Chance decides"),
        ({"N": 1e9, "n": 1e8, "view.scene": "islands"}, Effort.FULL, "Chance decides"),
        ({"model.text": "n -> 2 n; n^2\nn = 5", "sim.until": 10}, Effort.FULL, "Chance decides"),
    ],
)
def test_the_answer_gives_no_range_where_it_has_none(query, effort, expected):
    assert expected in answered(query, effort)[0]


STEPS = [name for name, model in built_in().items() if model.kind == "map"]
WALK = {"model": "custom", "model.text": "each day:\nx = x + normal(0, 0.01)\nend\nx = 0", "sim.until": 25}


@pytest.mark.parametrize("name", STEPS)
def test_every_model_of_steps_plays_its_ensemble_s_runs_in_all_three_scenes(name):
    query = {"model": name, "view.run": 3, **(shown({"model": name}).get("small") or {})}
    one, islands, histogram = (shown(query, scene) for scene in scenes.SCENES)
    assert not one.get("small") and one["most"] < 400
    counted = one["states"].sum(axis=1, keepdims=True) if "patches" in one else one["states"]
    assert np.array_equal(counted, islands["paths"][2])
    assert np.array_equal(histogram["counts"][:25], islands["paths"][:, histogram["frame"], histogram["shown"]])
    end = one["states"][-1].sum() if "patches" in one else one["states"][-1, one["shown"]]
    assert answered({key: value for key, value in query.items() if value != ""})[1][0] == (
        end if built_in()[name].is_count(built_in()[name].species[0]) else float(f"{end:.3g}")
    )


def test_a_long_run_of_steps_comes_in_pieces_that_join():
    query = {"model": "poisson-map", "sim.until": 700}
    first, second = shown(query), shown(query, first=500)
    assert (first["is_last"], second["is_last"], len(second["states"])) == (False, True, 201)
    assert first["states"][-1] == second["states"][0]


def test_draws_are_labelled_as_the_text_names_them():
    labels = [draw["label"] for draw in shown({"model": "stages"})["draws"]]
    assert labels == ["young", "A: binomial(J, …)", "A: binomial(A, …)"]


def test_a_continuous_species_is_never_rounded_and_does_not_die_at_zero():
    islands, histogram = shown(WALK, "islands"), shown(WALK, "histogram", frame=25)
    assert set(islands["lost"]) == {-1}
    edges = histogram["low"] + histogram["width"] * np.arange(histogram["bins"])
    assert edges[0] < histogram["counts"].min() < 0 < histogram["counts"].max() < edges[-1]
    assert histogram["gaussian"][1:] == pytest.approx(np.diff(stats.norm(0, 0.05).cdf(edges)), abs=1e-6)
    pairs = drawn({**WALK, "view.tab": "watch", "view.scene": "islands"}, Effort.FULL)["figures"]
    said = [float(figure.replace("−", "-")) for _, figure in pairs if figure]
    assert said == pytest.approx([islands["paths"][:, -1].min(), islands["paths"][:, -1].max()], rel=5e-3)


@pytest.mark.slow
def test_the_islands_of_reserves_count_their_total():
    query = {"model": "reserves", "m": "0", "sim.until": "20"}
    total = shown(query, "histogram")
    counts = batches(link.read(query), PAGE).paths(25, 0)[:, :, :3]
    sums = counts.sum(axis=2)
    assert total["species"] == ["A + B + C"] and (total["paths"][:, :, 0] == sums).all()
    assert (total["counts"][:25] == sums[:, total["frame"]]).all()
    assert [frame >= 0 for frame in total["lost"]] == list(sums[:, -1] == 0) != list(counts[:, -1, 0] == 0)
