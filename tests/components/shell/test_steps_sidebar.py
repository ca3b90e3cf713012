"""The sidebar, the editor and the files of a model of steps."""

import base64
import json

import numpy as np
import pytest

from components.shell import editor, equations, sidebar
from core.formats import link, saved
from core.formats.model_text import text_of
from core.methods import solve
from core.model.catalog import built_in, from_text, named
from tests.commands import output, refusal

STEP_MODELS = [name for name, model in built_in().items() if model.kind == "map"]
OWN = """# Birds, with a form feed \f in a comment
each run:
    f = uniform(low, 0.5)
end
each year:
    luck = beta(mean=s, sd=spread); n = binomial(n, luck)  # n = 3 would be wrong here
    n = min(n + poisson(f*n*room) + m, K)
    x = 0.5*x + binomial(n, rare)
end
species twice
room := max(0, 1 - n/K)
twice := 2*n
low = 0.3; s = 0.7; spread = 0.1; m = 2; K = 400; rare = 0.001
n = 10; x = 0.5
"""


def read(**query):
    return link.read({key.replace("_", "."): str(value) for key, value in query.items()})


def flat(node):
    _, _, *children = node
    return "".join(child if isinstance(child, str) else flat(child) for child in children).replace("\xa0", " ")


def shown(scenario):
    rows = equations.rows(scenario.model, scenario.values)
    return [(label.replace("\xa0", " "), tree and flat(json.loads(tree)).replace(" ", "")) for label, tree in rows]


def test_the_lines_are_in_order_with_the_numbers_that_messages_give():
    assert shown(read(model="annual")) == [
        ("Each year, in this order (by line):", ""),
        ("2", "survivors=●binomial(n,s)"),
        ("3", "young=●poisson(fn)"),
        ("4", "n=survivors+young"),
        ("● chance (demographic)", ""),
    ]


def test_each_draw_is_marked_with_its_noise_and_each_run_stands_apart():
    rows = shown(read(model_text=OWN))
    assert rows[:3] == [
        ("Once in each run:", ""),
        ("3", "f=◆uniform(low,0.5)"),
        ("Each year, in this order (by line):", ""),
    ]
    assert "▲beta(mean" in rows[3][1] and ("6", "n=●binomial(n,luck)") in rows
    assert rows[-1][0] == "● chance (demographic) ▲ the year (environmental) ◆ uncertainty about a value"


@pytest.mark.parametrize(
    ("values", "draws"),
    [
        ({}, ["poisson"]),
        ({"v": 0.1}, ["gamma", "poisson"]),
        ({"p": 0.5}, ["●binomial", "poisson"]),
        ({"u": 2}, ["negbinomial"]),
    ],
)
def test_ricker_shows_only_the_draws_that_are_switched_on(values, draws):
    text = "".join(formula for _, formula in shown(read(model="ricker", **values)))
    assert [name for name in ("gamma", "●binomial", "negbinomial", "poisson") if name in text] == draws


def test_a_users_sliders_suit_what_the_step_does_with_them():
    control = from_text(OWN).control
    assert control("s").slider == (0, 1) and control("rare").log and control("rare").slider[1] == 1
    assert control("spread").slider[0] == 0 and control("m").whole and control("K").whole
    assert control("x").continuous and not control("n").continuous
    assert from_text(named("reed-frost").text).control("p").slider == (0, 1)
    assert from_text("each day:\nx = x + normal(0, 1)\nend\nx = -3").control("x").slider == (-12, 12)


def test_the_sidebar_offers_seasons_and_the_editor_but_no_environment():
    page = repr(sidebar.render(named("annual"), {"model": "annual"}))
    assert "Seasons and interventions" in page and "Edit this model" in page and "Environmental noise" not in page


def test_saved_text_keeps_the_users_lines_and_takes_the_sliders_values():
    text = text_of(read(model_text=OWN, n=25, s=0.6, x=1.25))
    assert text == OWN.replace("s = 0.7", "s = 0.6").replace("n = 10; x = 0.5", "n = 25; x = 1.25")


@pytest.mark.parametrize("name", STEP_MODELS)
def test_a_built_in_model_survives_the_editor(name):
    species = named(name).species[0]
    query = {"model": name, species: "7"}
    applied = editor.answer({"does": "apply", "query": query, **editor.answer({"does": "show", "query": query})})
    before, after = link.read(query), link.read(saved.from_address(saved.as_address(applied["query"])))
    assert (after.values, after.until, after.model.time_unit) == (before.values, before.until, before.model.time_unit)
    assert after.model.program.step == before.model.program.step


@pytest.mark.parametrize(
    "added",
    [
        {"season_parameter": "K", "season_swing": 0.9, "season_period": 7},
        {"season_parameter": "s", "season_swing": 0.2, "at_kind": "change", "at_parameter": "s", "at_time": 3},
        {"at_kind": "survive", "at_time": 2.5, "at_share": 0.5},
        {"at_kind": "release", "at_time": 0, "at_count": 9},
    ],
)
def test_text_with_a_season_or_an_intervention_gives_the_same_runs(added):
    first = read(model_text=OWN, sim_until=8, sim_runs=40, **added)
    again = read(model_text=text_of(first), sim_until=8, sim_runs=40)
    assert again.model.outputs == first.model.outputs
    assert np.allclose(solve(again).paths, solve(first).paths, rtol=1e-12)


def test_a_note_places_the_intervention_and_owns_up_to_a_season_that_does_nothing():
    crash = read(model="annual", at_kind="survive", at_time=4.2)
    assert equations.notes(crash.model, crash.values) == {
        "": "The crash comes after the last line of the year that ends at t = 5."
    }
    idle = read(model="annual", season_swing=0.5, season_period=2)
    assert idle.model.season.parameter == "f" and "changes nothing" in equations.notes(idle.model, idle.values)[""]
    once = read(model_text=OWN, season_parameter="low", season_swing=0.5)
    assert "No line of the step reads it" in equations.notes(once.model, once.values)[""]
    assert read(model="two-sexes", season_swing=0.5).model.season.period > 2


@pytest.mark.parametrize(("duration", "steps"), [("2.5", 3), ("1e-6", 1), ("150", 150), ("1e6", 20), ("soon", 20)])
def test_events_are_edited_into_steps_and_back(duration, steps):
    query = {"model": "malthus", "sim.until": duration, "env.sd": "0.1", "view.tab": "compare"}
    in_steps = editor.answer({"does": "apply", "query": query, "text": named("annual").text})["query"]
    assert link.read(in_steps).until == steps and "env.sd" not in in_steps and in_steps["view.tab"] == "compare"
    back = link.read(editor.answer({"does": "apply", "query": in_steps, "text": named("malthus").text})["query"])
    assert (back.model.kind, back.until, back.model.time_unit) == ("events", steps, "time units")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("each year:\n n = poisson(n)\nEND\nn = 5", 'Line 3: close the block with "end"'),
        ("each year:\n n = poisson(n)\nend; n = 5", "on a line of its own"),
        ("every year:\n n = poisson(n)\nend\nn = 5", 'Line 1: write the heading on a line of its own, as "each year:"'),
        ("each year:\n y = 3\n n = poisson(h)\nend\nh := 2*y\nn = 1", "Line 5: y exists only inside the block"),
    ],
)
def test_the_editor_mends_a_slip_in_a_block(text, words):
    assert words in editor.answer({"does": "apply", "text": text})["error"]


def test_a_random_start_is_applied():
    text = "each run:\n n = poisson(10)\nend\neach year:\n n = binomial(n, 0.5)\nend\nn = 0"
    assert "query" in editor.answer({"does": "apply", "text": text})


def test_a_file_of_steps_opens_and_sbml_is_refused_by_name():
    file = base64.b64encode(OWN.replace("\n", "\r\n").encode("utf-8-sig")).decode()
    opened = editor.answer({"does": "open", "query": {"model": "malthus", "sim.until": "0.5"}, "file": file})
    assert link.read(opened["query"]).model.species == ("n", "x")
    assert "model of steps" in editor.answer({"does": "save-sbml", "text": OWN})["error"]
    assert "no system size" in editor.answer({"does": "scale", "text": OWN})["error"]
    assert "model of steps" in refusal("convert", "annual", "--to", "sbml")
    assert output("convert", "annual", "--to", "text", "--set", "n=3") == named("annual").text.replace("= 10", "= 3")
