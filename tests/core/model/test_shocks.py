"""The sidebar's interventions, which repeat, come at random and come together, against independent answers."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import binom, poisson

from components.drawing.calendar import time_axis, with_time_marks
from components.drawing.names import interventions_in_brief
from components.shell import sidebar
from components.tabs.watch import scenes
from core.formats import link
from core.formats.model_text import text_of
from core.ground.errors import InputError
from core.methods import solve
from tests.pictures import unpacked
from tests.scenarios import assert_agrees, scenario

BIRDS = "each year:\n n = binomial(n, s) + poisson(f*n)\nend\ns = 0.7; f = 0.3; n = 10"
STILL = "each year:\n n = n + 0\nend\nn = 50"
FIRE = {"kind": "survive", "when": "random", "chance": 0.2, "share": 0.4}
RELEASES = {"kind": "release", "when": "every", "period": 3, "count": 4}
COUNTS = np.arange(200)


def query_of(text, *interventions, until=10):
    query = {"model.text": text, "sim.until": str(until)}
    for prefix, fields in zip(("at", "at2", "at3"), interventions, strict=False):
        query |= {f"{prefix}.{field}": str(value) for field, value in fields.items()}
    return query


def chosen(text, *interventions, until=10):
    return link.read(query_of(text, *interventions, until=until))


def year(f=0.3):
    """Return the matrix of a year of the birds, with a row for each count before it."""
    return np.array([np.convolve(binom.pmf(COUNTS, n, 0.7), poisson.pmf(COUNTS, f * n))[: len(COUNTS)] for n in COUNTS])


def fire():
    return 0.8 * np.eye(len(COUNTS)) + 0.2 * binom.pmf(COUNTS, COUNTS[:, None], 0.4)


def release(time):
    return np.eye(len(COUNTS), k=4 if time % 3 == 0 else 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("interventions", "step_that_ends_at"),
    [
        ([FIRE], lambda time: year() @ fire()),
        ([FIRE, RELEASES], lambda time: year() @ fire() @ release(time)),
        ([RELEASES, FIRE], lambda time: year() @ release(time) @ fire()),
        ([RELEASES | {"period": 1}], lambda time: year() @ release(0)),
        (
            [{"kind": "release", "when": "random", "chance": 0.3, "count": 4}],
            lambda time: year() @ (0.7 * release(1) + 0.3 * release(0)),
        ),
        (
            [{"kind": "change", "when": "random", "chance": 0.25, "parameter": "f", "factor": 0.5}],
            lambda time: 0.75 * year() + 0.25 * year(0.15),
        ),
        (
            [{"kind": "change", "when": "every", "period": 4, "parameter": "f", "factor": 2}],
            lambda time: year(0.6 if time in (5, 9) else 0.3),
        ),
    ],
)
def test_steps_follow_the_product_of_their_matrices(interventions, step_that_ends_at):
    p = 1.0 * (COUNTS == 10)
    for time in range(1, 10):
        p = p @ step_that_ends_at(time)
    mean = p @ COUNTS
    variance = p @ COUNTS**2 - mean**2
    added = chosen(BIRDS, *interventions, until=9)
    for each in (added, scenario(text_of(added), until=9)):
        exact = solve(each, "exact")
        assert (exact.mean[-1, 0], exact.variance[-1, 0]) == pytest.approx((mean, variance), rel=1e-4)
    assert solve(added, "lna").mean[-1, 0] == pytest.approx(mean, rel=1e-4)
    assert_agrees(solve(added), np.array([mean]), np.array([variance]), at=-1)
    assert link.read(link.write(added)) == added


def test_a_released_link_is_read_and_written_as_before():
    added = chosen(BIRDS, {"kind": "survive", "time": 3, "share": 0.5})
    assert added.model.shocks == (added.model.shock,) and added.model.shock.when == "once"
    written = {key: value for key, value in link.write(added).items() if key.startswith("at")}
    assert written == {"at.kind": "survive", "at.time": "3", "at.share": "0.5"}


def test_an_intervention_keeps_its_keys_after_a_gap_and_is_part_of_the_cache_key():
    gapped = chosen(BIRDS, {"kind": "none"}, FIRE)
    assert gapped.model.shock is None and link.write(gapped)["at2.chance"] == "0.2"
    others = [chosen(BIRDS), chosen(BIRDS, FIRE, RELEASES), chosen(BIRDS, FIRE | {"chance": 0.3})]
    assert all(other.rates_key != gapped.rates_key for other in others)


@pytest.mark.parametrize(
    ("fields", "key", "words"),
    [
        (FIRE | {"chance": 1.5}, "at2.chance", "chance"),
        (FIRE | {"rate": 0.1}, "at2.rate", "Write at2.chance"),
        (FIRE | {"when": "often"}, "at2.when", "once, every, random"),
        (RELEASES | {"period": 2.5}, "at2.period", "whole"),
        (RELEASES | {"period": 0}, "at2.period", "between interventions"),
    ],
)
def test_a_mistake_names_its_own_key(fields, key, words):
    with pytest.raises(InputError, match=words) as raised:
        chosen(BIRDS, RELEASES, fields)
    assert raised.value.field == key


@pytest.mark.parametrize(
    ("fields", "mean"),
    [
        (FIRE, 10 * 0.88**10),
        ({"kind": "change", "when": "random", "chance": 0.25, "parameter": "f", "factor": 0.5}, 10 * 0.9625**10),
    ],
)
def test_with_no_environmental_noise_a_random_intervention_has_its_mean_effect(fields, mean):
    calm = link.read(query_of(BIRDS, fields) | {"noise.without": "environmental"})
    assert solve(calm, "lna").mean[-1, 0] == pytest.approx(mean)
    assert solve(scenario(text_of(calm), until=10), "exact").mean[-1, 0] == pytest.approx(mean, rel=1e-5)


def test_the_draw_of_a_catastrophe_takes_no_name_of_the_model():
    added = chosen("each year:\n n = n + catastrophe\nend\ncatastrophe = 2; n = 0", FIRE | {"chance": 0})
    assert solve(added, "lna").mean[-1, 0] == pytest.approx(20)


def test_watch_is_told_the_steps_in_which_each_intervention_acts():
    query = query_of(STILL, FIRE | {"share": 0}, RELEASES | {"period": 1}, RELEASES | {"count": 0}, until=30)
    piece = unpacked(scenes.scene(scenes.Asked(query=query)))
    fires, yearly, seldom = piece["interventions"]
    assert fires["label"] == "catastrophe" and fires["steps"]
    assert fires["steps"] == np.flatnonzero(piece["states"][:, 0] == 4).tolist()
    assert (yearly["steps"], seldom["steps"]) == (list(range(1, 31)), list(range(3, 31, 3)))
    assert [draw["label"] for draw in piece["draws"]] == ["catastrophe", "n after the catastrophe"]


@pytest.mark.parametrize(("period", "marks", "label"), [(40, 2, "2 times"), (10, 10, "10 times"), (1, 1, "100 times")])
def test_a_repeat_has_one_label_and_a_random_one_no_mark(period, marks, label):
    added = chosen(BIRDS, FIRE, RELEASES | {"period": period}, until=100)
    layout = with_time_marks({"xaxis": time_axis(added.model, 100)}, added)
    assert len(layout["shapes"]) == marks and layout["shapes"][0]["x0"] == period
    assert [each["text"].strip() for each in layout["annotations"]] == [f"release, {label}"]


def test_labels_tell_apart_interventions_that_differ_only_in_size():
    few, many = (chosen(BIRDS, FIRE, RELEASES | {"count": count}).model for count in (4, 9))
    assert interventions_in_brief(few, [few]) == ["with catastrophes", "with releases"]
    assert interventions_in_brief(few, [few, many]) == ["with catastrophes", "4 released every 3 years"]


def test_the_sidebar_has_sliders_for_just_what_each_intervention_uses():
    query = query_of(BIRDS, FIRE, RELEASES)
    shown = str(sidebar.render(link.read_model(query), query))
    assert all(f"'{key}'" in shown for key in ("at.chance", "at.share", "at2.period", "at2.count", "addIntervention"))
    assert not any(f"'{key}'" in shown for key in ("at.time", "at.rate", "at2.time", "at3.kind"))


DEATHS = "n -> ; d*n\nd = 0.1; n = 40"
FIRE_AT_A_RATE = {"kind": "survive", "when": "random", "rate": 0.3, "share": 0.4}


@pytest.mark.slow
def test_events_follow_the_exponential_of_their_generator():
    deaths = 0.1 * COUNTS[:, None] * (np.eye(len(COUNTS), k=-1) - np.eye(len(COUNTS)))
    fires = 0.3 * (binom.pmf(COUNTS, COUNTS[:, None], 0.4) - np.eye(len(COUNTS)))
    one_unit = expm(deaths + fires)
    p = 1.0 * (COUNTS == 40)
    for time in range(1, 8):
        p = p @ one_unit @ release(time) @ (release(0) if time == 5 else release(1))
    mean = p @ COUNTS
    variance = p @ COUNTS**2 - mean**2
    added = chosen(DEATHS, FIRE_AT_A_RATE, RELEASES, {"kind": "release", "time": 5, "count": 4}, until=7)
    for each in (added, scenario(text_of(added), until=7)):
        exact = solve(each, "exact")
        assert (exact.mean[-1, 0], exact.variance[-1, 0]) == pytest.approx((mean, variance), rel=1e-4)
    assert solve(added, "lna").mean[-1, 0] == pytest.approx(mean, rel=1e-4)
    assert_agrees(solve(added), np.array([mean]), np.array([variance]), at=-1)
    assert link.read(link.write(added)) == added


def test_a_repeated_change_of_a_rate_piles_up():
    halving = {"kind": "change", "when": "every", "period": 2, "factor": 0.5}
    predicted = solve(chosen(DEATHS, halving, until=6), "lna")
    assert predicted.mean[-1, 0] == pytest.approx(40 * np.exp(-2 * (0.1 + 0.05 + 0.025)), rel=1e-5)


@pytest.mark.slow
def test_watch_names_each_intervention_in_a_run_of_events():
    text = "n -> ; d*n\nd = 0; n = 400"
    query = query_of(text, FIRE_AT_A_RATE | {"rate": 1}, RELEASES | {"count": 70})
    piece = unpacked(scenes.scene(scenes.Asked(query=query)))
    changes = np.diff(piece["counts"][:, 0])
    assert piece["causes"] == [[i + 1, "release" if change > 0 else "catastrophe"] for i, change in enumerate(changes)]
    assert {name for _, name in piece["causes"]} == {"release", "catastrophe"}
    culled = unpacked(scenes.scene(scenes.Asked(query=query_of("-> n; 5\nn = 0\ncull: at (n > 9): n = 2"))))
    assert {name for _, name in culled["causes"]} == {"cull"}
