import pytest
from pytest import approx

from components.drawing.fetching import Effort
from core.ground.errors import InputError
from tests.one_line import assert_is_brief, said
from tests.pictures import drawn, trace


def opened(query, effort=Effort.FULL):
    return drawn({"view.tab": "extinction", "sim.runs": 200, **query}, effort)


def test_the_tab_leads_with_the_risk_over_time_and_against_the_level():
    found = opened({"model": "annual"})
    assert list(found["panels"])[: found["lead"]] == ["risk", "risk-by-level"]
    assert found["panels"]["risk"]["reading"].endswith("In the long run it is 3.12 %.")
    assert all(words in found["panels"]["risk-by-level"]["reading"] for words in ("8.27 (exact)", "Sweep tab"))
    assert trace(found, "risk-by-level", "exact")["y"][5] == approx(0.14043, abs=1e-5)


def test_the_answer_and_the_risk_over_time_follow_the_level():
    found = opened({"model": "annual", "view.floor": 5})
    assert said(found).startswith("By year 20 the exact risk of falling to 5 is 14 %.")
    assert trace(found, "risk", "exact")["y"][-1] == approx(0.14043, abs=1e-5)
    assert "already at 10 or below" in said(opened({"model": "annual", "view.floor": 10}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("choice", "words"),
    [
        ({}, "losing F is 38.8 %"),
        ({"view.lost": "M", "view.species": "F"}, "losing M is 38.8 %"),
        ({"view.lost": "total", "view.floor": 3}, "F + M falling to 3 is 54.5 %"),
    ],
)
def test_the_answer_says_who_is_lost(choice, words):
    found = opened({"model": "two-sexes", **choice})
    assert_is_brief(found)
    assert words in said(found)
    assert [option["key"] for option in found["options"]] == ["view.lost", "view.floor"]


@pytest.mark.slow
def test_the_sweep_follows_the_level():
    sweep = {"view.tab": "sweep", "view.vary": "s", "view.from": 0.5, "view.to": 0.7, "view.map": "equilibrium"}
    found = opened({"model": "annual", "view.floor": 5, **sweep})
    assert found["panels"]["sweep-chance"]["title"] == "Risk of falling to 5"
    at_its_start = opened({"model": "annual", "view.floor": 5, "s": 0.5})
    assert trace(found, "sweep-chance", "exact")["y"][0] == approx(100 * trace(at_its_start, "risk", "exact")["y"][-1])


@pytest.mark.parametrize(("key", "value"), [("view.lost", "X"), ("view.floor", "-1"), ("view.floor", "2.5")])
def test_a_bad_choice_is_named(key, value):
    with pytest.raises(InputError) as refusal:
        opened({"model": "two-sexes", key: value}, Effort.QUICK)
    assert refusal.value.field == key
