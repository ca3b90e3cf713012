"""The words of "What would help?" on the Sweep tab, and of the table of options on the Compare tab."""

from urllib.parse import urlencode

import pytest

from components.drawing.fetching import Effort
from core.ground.errors import InputError
from tests.one_line import assert_is_brief, bold, number, said
from tests.pictures import drawn

BIRDS = {"model": "annual", "sim.until": 10, "sim.runs": 200}
DEATHS = {"model.text": "n -> ; a*b*n + z*n\na = 1; b = 1; z = 0; n = 30", "sim.until": 3}
WEATHER = {"model.text": "each year:\n N = N*exp(normal(mu, 0.3))\nend\nmu = 0.01; N = 20", "view.floor": 10}


def asked(query, effort=Effort.FULL):
    found = drawn({"view.tab": "sweep", "view.help": 1, "view.up-to": 60, **query}, effort)
    assert_is_brief(found)
    return found


def compared(now, *pins):
    links = {f"compare.{i + 1}": urlencode(pin) for i, pin in enumerate(pins)}
    found = drawn({**now, **links, "view.tab": "compare"})
    assert_is_brief(found)
    return found, found["panels"]["compare-options"]["table"][1:]


@pytest.mark.slow
def test_the_best_change_and_the_smallest_start_are_named():
    found = asked({**BIRDS, "sim.until": 20})
    assert said(found).startswith("Increasing survival s to 0.77 helps most: the risk falls from 2.03 %")
    assert found["panels"]["help-smallest"]["reading"] == "The smallest n with a risk under 5 % is 8."


def test_a_moving_slider_computes_no_trial():
    found = asked({**BIRDS, "s": 0.61}, Effort.QUICK)
    assert found["progress"]["pending"] and found["panels"]["help-ranking"]["waiting"]


def test_a_tie_a_zero_and_no_safe_start_are_told():
    found = asked(DEATHS)
    assert "a and b help about equally" in said(found)
    assert "10 % of 0 is 0: z" in found["panels"]["help-table"]["reading"]
    assert [row[1] for row in found["panels"]["help-table"]["table"][1:]] == ["joint 1", "joint 1", "3"]
    assert found["panels"]["help-smallest"]["reading"].startswith("The smallest n with a risk under 5 % is 59")
    assert asked({**DEATHS, "view.under": 1})["panels"]["help-smallest"]["reading"].startswith("No n tried, up to 60")


def test_risks_near_zero_and_one_get_no_winner():
    assert "little to gain" in said(asked({**BIRDS, "s": 0.9, "n": 20, "sim.until": 5}))
    assert "no change of 10 % brings it below 99 %" in said(asked({**BIRDS, "s": 0.05, "f": 0.05}))


def test_few_runs_name_no_winner():
    assert "0 of 20 runs are lost" in said(asked({**WEATHER, "mu": 0.8, "sim.runs": 20}))
    assert "No change was seen to lower it by more than the error" in said(asked({**WEATHER, "sim.runs": 100}))


def test_a_bad_level_is_blamed_on_its_box():
    with pytest.raises(InputError, match=r"at most 99\.999") as caught:
        asked({**BIRDS, "view.under": 100})
    assert caught.value.field == "view.under"


@pytest.mark.slow
def test_an_epidemic_is_not_helped():
    assert "help-ranking" not in drawn({"model": "sir", "view.tab": "sweep", "view.help": 1}, Effort.QUICK)["panels"]


def test_options_are_described_and_the_safest_is_named_as_typed():
    name = "<b>{} & =1</b>"
    birds = {**BIRDS, "sim.until": 20}
    found, rows = compared({**birds, "n": 12}, birds, {**birds, "s": 0.75, "view.name": name})
    assert [row[:2] for row in rows] == [
        ["Option 1", "Survive and breed: survival s = 0.7; count at the start n = 10"],
        [name, "survival s = 0.75"],
        ["Now", "count at the start n = 12"],
    ]
    assert rows[0][2:] == ["2.03 %", "exact", "59 (7 to 155)"]
    assert bold(found)[0] == name and "is safest" in said(found)
    assert number(bold(found)[2]) == pytest.approx(0.02031**1.2, rel=0.005)  # lineages are independent


def test_options_that_the_runs_cannot_tell_apart_have_no_safest():
    weather = {**WEATHER, "sim.runs": 200}
    found, rows = compared(weather, {**weather, "mu": 0.011})
    assert "cannot tell" in said(found) and "±" in rows[0][2] and rows[0][4].startswith("about")


def test_options_of_different_durations_are_not_ranked():
    found, rows = compared({**BIRDS, "n": 2}, {**BIRDS, "n": 2, "sim.until": 5})
    assert "safest" not in said(found) and rows[1][1] == "followed to year 10"


def test_the_table_stands_first_if_risks_matter_and_the_legend_then_has_its_names():
    found, _ = compared({**BIRDS, "n": 2}, {**BIRDS, "n": 3}, {**BIRDS, "n": 4, "view.name": "Four"})
    legend = [each["name"] for each in found["panels"]["compare-mean"]["traces"][1::2]]
    assert found["panels"]["compare-options"]["on_top"]
    assert legend == ["annual, n = 2 (now)", "annual, n = 3 (option 1)", "Four"]
    safe, _ = compared({**BIRDS, "n": 40}, {**BIRDS, "n": 50})
    assert not safe["panels"]["compare-options"]["on_top"]


@pytest.mark.slow
@pytest.mark.parametrize(("chosen", "name", "start"), [({}, "total", 30), ({"view.lost": "A"}, "A", 10)])
def test_reserves_are_compared_by_their_total_unless_the_risk_is_of_one(chosen, name, start):
    reserves = {"model": "reserves", "sim.until": 3, "sim.runs": 100}
    found, _ = compared({**reserves, **chosen}, {**reserves, "m": 0})
    traces = found["panels"]["compare-mean"]["traces"]
    assert [each["y"][0] for each in traces] == [start] * 4
    assert all(each["name"].startswith(f"reserves {name},") for each in traces[1::2])
