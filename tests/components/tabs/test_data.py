"""The Data tab, as the browser's requests drive it."""

import base64

import numpy as np
import pytest

from components.drawing.fetching import Effort
from components.messages import Upload
from components.shell import reply
from core.formats import link
from core.hosting import solvers
from core.hosting.cache.folder import BoundedFolder
from core.hosting.cache.store import Store
from core.inference import overshoot, sources
from core.inference.synthetic import simulate_census
from core.model.catalog import built_in
from tests.censuses import ricker, stepped

QUERY = {"model": "logistic", "view.tab": "data"}
DEATHS = {"model": "custom", "model.text": "n -> ; d*n\nd = 0.2; n = 1000", "view.tab": "data"}


def replied(text, query=QUERY, effort=Effort.FULL, **upload):
    sent = Upload(file=base64.b64encode(text.encode()).decode(), **upload) if text else None
    for _ in range(500):
        found = reply.draw(query, effort, sent)
        if effort is not Effort.FULL or not found["progress"]["pending"]:
            return found
    raise AssertionError("the reply stays pending")


def panels(text, query=QUERY, **upload):
    return replied(text, query, **upload)["panels"]


def answer(*arguments, **named):
    line = "".join(words + figure for words, figure in replied(*arguments, **named)["figures"])
    assert len(line) <= 105
    return line


def table_of(counts):
    return "t,n\n" + "".join(f"{t},{n}\n" for t, n in enumerate(counts))


def fields(text, **choices):
    return {field["key"]: field for field in panels(text, choices=choices)["source"]["form"]["fields"]}


@pytest.mark.parametrize(
    ("text", "offered"),
    [
        ("year,multiplier\n1,30\n2,40", set()),
        ("year,n\n1,30.5\n2,40", {"round", "multiply"}),
        ("year,n\n1,0.5\n2,0.7", {"multiply"}),
        ("year,density\n1,30\n2,40", {"multiply"}),
        ("date,n\n2024-05-01,30\n2024-05-02,40", {"unit"}),
    ],
)
def test_a_field_is_offered_only_where_the_table_calls_for_it(text, offered):
    assert fields(text).keys() - {"time", "count", "replicate"} == offered


def test_a_row_of_a_table_with_years_across_is_chosen_by_menu():
    text = "ID,Binomial,Class,1990,1991,1992\n17,Ovis,M,30,NULL,40\n18,Parus,A,5,6,7"
    offered = fields(text)
    assert offered.keys() == {"where.ID", "replicate"} and ("18", "18 Parus") in map(
        tuple, offered["where.ID"]["options"]
    )
    assert panels(text, choices={"where": {"ID": "18"}})["source"]["reading"].startswith("3 counts in 1 series.")


@pytest.mark.slow
def test_the_best_account_of_a_complete_census_can_be_fitted():
    counts = [200, 260, 340, 440, 570, 650, 640, 150, 200, 250, 330, 430, 560, 610, 170, 220, 290, 380]
    text = "t,n\n" + "".join(f"{t},{n}\n" for t, n in enumerate(counts))
    query = QUERY | {"view.sources": "1", "view.counting": "complete", "view.ahead": "2"}
    compared = panels(text, query, fit_from={"model": "logistic"})
    assert [row[0] for row in compared["sources"]["table"][1:]] == [
        "Demography alone",
        "+ environment",
        "Overshoot (Ricker)",
    ]
    assert "is a rival account" in compared["sources"]["reading"]
    assert overshoot.RISK_CAUTION in compared["projection"]["reading"]

    refit = compared["sources"]["form"]["refit"]
    query = {key: value for key, value in (query | refit["keys"] | {"view.sources": ""}).items() if value}
    refitted = panels(text, query, fit_from=query, free=refit["free"])
    assert len(refitted["estimates-of-fit"]["table"]) == 1 + len(refit["free"]) == 5
    log_likelihood = float(
        refitted["estimates-of-fit"]["reading"].split("log-likelihood is ")[1].split()[0].replace("−", "-")
    )
    assert log_likelihood >= float(compared["sources"]["table"][2][1].replace("−", "-")) - 0.06
    assert "consistent with 1" in refitted["residuals"]["reading"]


@pytest.mark.parametrize("text", [None, "no numbers here"])
def test_without_counts_each_later_step_is_one_sentence_that_points_to_the_first(text):
    shown = list(panels(text).values())
    assert [panel["step"] for panel in shown] == [1, 2, 3, 4, 5, 6]
    for panel in shown[1:]:
        assert panel["reading"].endswith("in step 1.")
        assert not (panel["traces"] or panel["table"] or panel["options"] or panel.get("form") or panel["waiting"])


def dying(seed, rate=0.2, start=1000, years=12):
    random, counts = np.random.default_rng(seed), [start]
    for _ in range(years):
        counts.append(random.binomial(counts[-1], np.exp(-rate)))
    return np.array(counts)


@pytest.mark.parametrize("rate", [0.2, 0.215, 0.4])
def test_before_a_fit_the_answer_counts_the_misses(rate):
    """In pure death the count is binomial, so the band is known."""
    counts, survival = dying(0, rate), np.exp(-0.2 * np.arange(1, 13))
    outside = np.sum((counts[1:] - 1000 * survival) ** 2 > 4 * 1000 * survival * (1 - survival))
    assert f" {outside} of 12 later counts" in answer(table_of(counts), DEATHS, Effort.QUICK)
    assert panels(table_of(counts), DEATHS)["band"]["reading"].startswith(f"{outside} of 12 later counts")


def test_a_series_from_another_start_is_not_held_against_the_band():
    rows = [f"{start},{t},{n}\n" for start in (1000, 100) for t, n in enumerate(dying(0, start=start))]
    assert answer("replicate,t,n\n" + "".join(rows), DEATHS) in {
        answer(table_of(dying(0, start=start)), DEATHS) for start in (1000, 100)
    }


def test_a_fit_is_awaited_then_quoted_and_stays_while_its_slider_moves(monkeypatch, tmp_path):
    empty_cache = Store(BoundedFolder(tmp_path, 2**26))  # an earlier run of the tests may have left this fit behind
    monkeypatch.setattr(solvers, "store", lambda: empty_cache)
    counts, asked = dying(1), {"fit_from": DEATHS, "free": ["d"]}
    waiting = replied(table_of(counts), DEATHS, Effort.QUICK, **asked)
    assert waiting["figures"][0][0].endswith("…") and waiting["panels"]["projection"]["waiting"]
    fitted = answer(table_of(counts), DEATHS, **asked)
    estimate = -np.log(counts[1:].sum() / counts[:-1].sum())
    assert float(fitted.split("d = ")[1].split(". ")[0]) == pytest.approx(estimate, abs=0.002)
    assert fitted.endswith("scatter of the right size.")
    assert answer(table_of(counts), DEATHS | {"d": "0.3"}, Effort.QUICK, **asked) == fitted


def test_a_fit_that_fails_or_is_rejected_says_so():
    asked = {"fit_from": DEATHS, "free": ["d"]}
    assert "could not be fitted" in answer(table_of([9, 7, 8, 5]), DEATHS, **asked)
    assert "does not explain" in answer(table_of([900, 890, 500, 495, 490, 200, 199, 198, 90]), DEATHS, **asked)


@pytest.mark.slow
def test_the_answer_names_the_best_account_and_its_rival():
    query = {"model": "contest", "b": "2", "d": "0.5", "view.example": "great-tits", "view.sources": "1"}
    assert answer(None, QUERY | query) == (
        "Best explanation: counting error, but a changing environment would do about as well."
    )
    complete = answer(None, QUERY | query | {"view.counting": "complete"})
    assert complete.startswith("Best explanation: a changing environment. Chance births and deaths make")
    for row in panels(None, QUERY | query)["sources"]["table"][1:]:
        assert sum(int(cell.removesuffix(" %")) for cell in row[3:]) == 100


@pytest.mark.slow
def test_a_plain_fit_says_when_its_risk_rests_on_counting_error():
    random = np.random.default_rng(0)
    text = table_of(random.poisson(800 * random.gamma(16, 1 / 16, 15)))
    asked = {"fit_from": QUERY, "free": ["K", "count.cv"]}
    with_error = panels(text, QUERY | {"view.counting": "negative-binomial"}, **asked)
    assert sources.COUNTING_CAUTION in with_error["projection"]["reading"]
    assert sources.COUNTING_CAUTION not in panels(text, **asked)["projection"]["reading"]


@pytest.mark.parametrize("name", [name for name, model in built_in().items() if model.kind != "growth-rate"])
def test_every_model_has_an_answer_for_any_counts(name):
    for counting in ("exact", "binomial"):
        assert answer(table_of([30, 0, 2000, 41]), QUERY | {"model": name, "view.counting": counting}, Effort.QUICK)


@pytest.mark.slow
def test_the_refitted_account_of_small_counts_is_the_one_that_was_compared():
    random, counts = np.random.default_rng(1), [25]
    for _ in range(24):
        counts.append(random.poisson(counts[-1] * np.exp(0.3 * (1 - counts[-1] / 25) + random.normal(0, 0.3))))
    query = QUERY | {"view.sources": "1", "view.counting": "complete", "view.ahead": "1"}
    compared = panels(table_of(counts), query, fit_from=QUERY)["sources"]
    assert compared["reading"].endswith("Likelihoods: exact.")
    refit = compared["form"]["refit"]
    query = {key: value for key, value in (query | refit["keys"]).items() if value}
    reading = panels(table_of(counts), query, fit_from=query, free=refit["free"])["estimates-of-fit"]["reading"]
    log_likelihood, method = reading.replace("−", "-").split("log-likelihood is ")[1].split(" ", 1)
    assert method == "(exact)."
    assert float(log_likelihood) == pytest.approx(float(compared["table"][2][1].replace("−", "-")), abs=0.06)


@pytest.mark.slow
def test_overshoot_is_named_drawn_projected_and_opened_as_a_model():
    text = table_of(stepped(ricker(1.9), seed=0))
    query = QUERY | {"turnover": "0.3", "sim.until": "12.5", "view.sources": "1", "view.below": "400"}
    assert answer(text, query, fit_from=QUERY).startswith("Best explanation: overshoot")
    compared = panels(text, query, fit_from=QUERY)
    assert compared["sources"]["table"][-1][:3:2] == ["Overshoot (Ricker)", "best"]
    assert "overshoot (Ricker)" in [trace.get("name") for trace in compared["growth-of-counts"]["traces"]]
    assert float(compared["projection"]["reading"].split(" is ")[1].split()[0]) > 50  # per cent
    assert overshoot.RISK_CAUTION not in compared["projection"]["reading"]

    refit = compared["sources"]["form"]["refit"]
    query = {key: value for key, value in (query | refit["keys"] | {"view.sources": ""}).items() if value}
    refitted = panels(text, query, fit_from=query, free=refit["free"])
    assert len(refitted["estimates-of-fit"]["table"]) == 4
    assert "rival" not in refitted["estimates-of-fit"]["reading"]
    assert "consistent with 1" in refitted["residuals"]["reading"]


def test_the_band_of_a_model_of_steps_is_the_binomial_one():
    query = DEATHS | {"model.text": "each year:\nn = binomial(n, s)\nend\ns = 0.82; n = 5"}
    counts, survival = dying(0, 0.215), 0.82 ** np.arange(1, 13)
    outside = np.sum((counts[1:] - 1000 * survival) ** 2 > 4 * 1000 * survival * (1 - survival))
    assert f" {outside} of 12 later counts" in answer(table_of(counts), query, Effort.QUICK)
    assert "whole years" in panels("t,n\n0,9\n0.5,7\n1,6", query)["source"]["reading"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("query", "free"),
    [
        *(({"model": name}, model.parameters[:1]) for name, model in built_in().items() if model.kind == "map"),
        ({"model": "custom", "model.text": "each day:\nx = normal(a*x, 1)\nend\na = 0.5; x = 0"}, ["a"]),
    ],
)
def test_a_simulated_census_of_a_model_of_steps_is_read_fitted_and_projected(query, free):
    text = simulate_census(link.read(query))
    shown = panels(text, query | {"view.tab": "data"}, fit_from=query, free=list(free))
    assert len(shown["estimates-of-fit"]["table"]) == 2 and shown["band"]["traces"] and shown["residuals"]["traces"]
    assert "The risk that" in shown["projection"]["reading"]
