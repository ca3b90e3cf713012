from urllib.parse import parse_qsl

import numpy as np
import pytest

from components.drawing.fetching import Effort
from core.explanations.why import terms
from tests.pictures import drawn, trace, words
from tests.scenarios import ENRICHED


def test_the_split_moves_the_variance_and_the_rates_but_not_the_law_or_the_mean():
    before, after = (drawn({"split": split}, Effort.QUICK) for split in (1, 0))
    for panel, name, same in [
        ("drift", "births − deaths", True),
        ("mean", "predicted", True),
        ("drift", "deaths", False),
        ("variance", "predicted", False),
    ]:
        assert np.allclose(trace(before, panel, name)["y"], trace(after, panel, name)["y"], atol=1e-8) == same
    assert before["panels"]["drift"]["layout"]["yaxis"]["range"] == pytest.approx(
        after["panels"]["drift"]["layout"]["yaxis"]["range"]
    )


def test_levins_reads_as_the_theory_says():
    text = words(drawn({}))
    for expected in (
        "grow below density φ = 0.4, and fade (dissipate) above it",
        "near t = 43, 13 times",
        "holds throughout",
        "Equilibrium 800, variance 200",
    ):
        assert expected in text


def test_allee_opens_on_its_two_peaks_with_both_variances_readable():
    found = drawn({"model": "allee"}, Effort.SAMPLE)
    assert found["time"]["chosen"] == 23
    assert "two peaks" in found["panels"]["distribution"]["reading"]["frames"][115]
    assert found["panels"]["variance"]["layout"]["yaxis"]["type"] == "log"
    assert found["verdict"]["state"] == "fails"


def test_the_bars_and_the_extinct_share_hold_all_the_runs():
    found = drawn({"model": "logistic", "n": 1, "turnover": 0.25, "sim.runs": 500})
    living, extinct = (trace(found, "distribution", name) for name in ("simulated", "extinct"))
    areas = np.nansum(living["y"]["frames"], axis=1) + extinct["y"]["frames"][:, 0]
    assert areas * living["width"]["frames"] == pytest.approx(1, abs=1e-5)
    left_edges = living["x"]["frames"][:, 0] - living["width"]["frames"] / 2
    assert np.all(left_edges % 1 == 0.5)


def test_nothing_is_simulated_while_a_slider_moves(monkeypatch):
    monkeypatch.delattr("core.hosting.solvers.grow")
    monkeypatch.delattr("core.hosting.solvers.Job.result")
    assert drawn({"c": 0.3}, Effort.QUICK)["progress"]["pending"]


def test_past_the_limit_the_theory_stays_and_the_page_says_why():
    found = drawn({"N": 1e9, "n": 1e8})
    assert "Not simulated. One run would take" in words(found) and "confirms it only up to t = 0.00" in words(found)
    assert trace(found, "mean", "predicted")["y"][-1] == pytest.approx(8e8, rel=1e-3)


def test_an_error_bar_that_misses_the_rare_runs_gets_a_notice():
    rare = {"model.text": "-> 900 X; 1e-6\nX = 0", "sim.runs": 20}
    assert "Rare runs" in words(drawn(rare)) and "Rare runs" not in words(drawn({"sim.runs": 300}))


def test_the_verdict_waits_for_the_exact_solution(monkeypatch):
    drawn({"sim.runs": 300})
    monkeypatch.setattr("components.drawing.fetching.Fetcher.slow", lambda fetcher, job: None)
    assert drawn({"sim.runs": 300})["verdict"] == {"state": "unknown", "text": "Checking the approximation…"}


def test_the_headline_is_for_the_time_bar_and_the_tick_states_its_terms():
    found = drawn({"view.time": 21, "sim.until": 40, "sim.runs": 50}, Effort.SAMPLE)
    assert "Equilibrium 800, variance 200 · Variance now: predicted 6" in words(found)
    assert [frames[100] for _, frames in found["timed_figures"][::2]] == ["540", "534"]
    assert all(part in found["verdict"]["text"] for part in ("holds throughout", "up to t = 40", "exact"))
    (meaning,) = (term.meaning for term in terms().values() if "holds throughout" in term.forms)
    assert "20 %" in meaning and "half an sd" in meaning


def test_a_peak_between_the_plotted_times_is_drawn_and_shaded():
    found = drawn({"model": "logistic", "r": 5, "sim.until": 300}, Effort.QUICK)
    assert trace(found, "variance", "predicted")["y"].max() == pytest.approx(2207, rel=0.01)
    assert found["panels"]["variance"]["layout"]["shapes"][0]["x1"] == pytest.approx(np.log(49) / 5, rel=0.005)


def test_a_bar_that_is_cut_off_is_marked():
    found = drawn({"model": "moran", "s": 0, "u": 0, "v": 0, "N": 40, "n": 1, "sim.runs": 500})
    top = found["panels"]["distribution"]["layout"]["yaxis"]["range"]["frames"][:, 1]
    cut = trace(found, "distribution", "extinct")["y"]["frames"][:, 0] > top
    assert cut.any() and np.array_equal(np.isfinite(trace(found, "distribution", "too tall")["y"]["frames"][:, 0]), cut)


@pytest.mark.parametrize("size", [333, 500, 777])
def test_nothing_is_placed_beyond_the_largest_count(size):
    found = drawn({"model": "moran", "s": 0, "u": 0, "v": 0, "N": size, "n": size - 60, "sim.runs": 400})
    assert f"near {size};" in found["panels"]["distribution"]["reading"]["frames"][-1]
    for name in ("exact", "simulated"):
        assert trace(found, "distribution", name)["x"]["frames"].max() <= size


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ({"model": "predator-prey", "H": 0, "F": 0}, "heads to the unstable equilibrium at X = 800, H = 0"),
        ({"model": "predator-prey", "X": 30, "H": 10, "F": 0}, "spirals to the stable equilibrium at X = 210, H = 148"),
        ({"model": "crowley", "b1": 0.1}, "Equilibrium x = 0 (no long-run variance)"),
        ({"model": "malthus"}, "The mean grows without limit"),
        ({"model": "poisson-map", "r": 2.2}, "The mean cycles with period 2 "),
        ({"model": "poisson-map", "r": 2.9}, "No stable equilibrium (predicted)"),
        ({"model": "plants", "alpha": 0.5, "delta": 0.5, "view.tab": "compare"}, "it settles at 0.667"),
        ({"model": "growth-rate-noise", "eps_theta": 0}, "Regime C, but here r has no long-run distribution"),
        ({"model": "growth-rate-noise", "sim.until": 300}, "(explodes) at t = 0.549"),  # ln(3)/2
    ],
)
def test_what_is_said_away_from_the_presets(query, said):
    assert said in words(drawn(query, Effort.QUICK))


def test_a_mean_that_is_slow_to_show_its_end_does_not_hold_up_a_slider():
    query = {"model.text": ENRICHED, "K": 2020, "sim.runs": 1}
    assert "Long run: …" in words(drawn(query, Effort.QUICK)) and "limit cycle" in words(drawn(query))


def test_the_exact_extinction_times_have_no_spike():
    found = drawn({"model": "logistic", "K": 20, "view.tab": "extinction", "sim.runs": 20})
    density = trace(found, "extinction-times", "exact")["y"]
    assert (
        density[-1] == pytest.approx(1 / 5.41e7, rel=0.01)
        and np.sum(np.diff(np.sign(np.diff(density[density > 1e-9]))) < 0) <= 1
    )


def test_the_shares_of_an_outbreak_s_two_peaks_and_its_shading():
    found = drawn({"model": "sir", "sim.runs": 100})
    assert "near 1 and 163, with 51 % and 49 % in them" in found["panels"]["distribution"]["reading"]["frames"][-1]
    shading = trace(found, "drift", "exact: likeliest 50 and 95 %")
    assert 160 < np.nanmax(shading["x"]["frames"][-1]) < 200 and np.nanmax(shading["y"]["frames"][-1]) < 1


@pytest.mark.parametrize(
    ("query", "said"),
    [
        (
            "model=moran&s=0&u=0&v=0&N=40&n=1",
            "rising to 40 before zero is 2.5 %, in a mean time of 39.",
        ),
        ("model=malthus&view.reach=10", "ever falling to 10 is 1.73 %"),
        ("N=50&view.reach=51", "There is no chance of rising to 51"),
    ],
)
def test_reaching_a_count_in_words(query, said):
    assert (
        said
        in drawn({**dict(parse_qsl(query)), "view.tab": "extinction", "sim.runs": 100})["panels"]["reach"]["reading"]
    )
