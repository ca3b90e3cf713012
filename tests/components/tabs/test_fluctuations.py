import random
import re

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov

from components.drawing.fetching import Effort
from tests.one_line import assert_is_brief, bold, number, presets, said
from tests.pictures import drawn, trace, words
from tests.random_models import MORE, Plain, cases, random_model
from tests.scenarios import ENRICHED


def opened(query, effort=Effort.QUICK):
    return drawn({"view.tab": "fluctuations", **query}, effort)


@pytest.mark.parametrize("query", presets("fluctuations"))
def test_every_preset_is_answered_in_a_line_while_a_slider_moves(query):
    assert_is_brief(drawn(query, Effort.QUICK))


@pytest.mark.slow
@pytest.mark.parametrize("query", presets("fluctuations"))
def test_every_preset_is_answered_in_a_line(query):
    assert_is_brief(drawn(query, Effort.SAMPLE))


def plain_theory(plain):
    """The equilibrium, the Jacobian and the covariance, for a model with no conserved total."""
    state = plain.mean([0, 5000])[-1]
    jacobian = plain.jacobian(state)
    return state, jacobian, solve_continuous_lyapunov(jacobian, -plain.noise(state))


@pytest.mark.parametrize(("kind", "seed"), cases(["logistic", "stages", "switch"], 4))
def test_the_size_and_the_duration_are_those_of_plain_linear_algebra(kind, seed):
    plain = random_model(kind, seed)
    found = opened({"model.text": plain.text})
    assert_is_brief(found)
    state, jacobian, covariance = plain_theory(plain)
    if state[0] < 1e-6:
        assert "ends at 0" in said(found)
        return
    mean, sd, duration = map(number, bold(found))
    assert (mean, sd) == pytest.approx((state[0], covariance[0, 0] ** 0.5), rel=0.006)
    assert "A high or low lasts" in said(found)
    assert (expm(jacobian * duration) @ covariance)[0, 0] / covariance[0, 0] == pytest.approx(1 / np.e, rel=0.01)


@pytest.mark.parametrize("seed", range(4 * MORE))
def test_a_cycle_has_the_period_of_the_spectrum_s_peak(seed):
    chance = random.Random(seed)
    birth, death = (round(chance.uniform(0.3, 3), 2) for _ in range(2))
    events = [("X", "XX", f"{birth}*X"), ("X", "", "X*X/20000"), ("XY", "YY", "X*Y/1000"), ("Y", "", f"{death}*Y")]
    plain = Plain(events, {"X": round(1000 * death), "Y": round(1000 * birth)})
    found = opened({"model.text": plain.text})
    state, jacobian, _ = plain_theory(plain)
    omega = np.geomspace(0.1, 10, 4000)
    response = np.linalg.inv(1j * omega[:, None, None] * np.eye(2) - jacobian)[:, 0]
    power = np.einsum("wi,ik,wk->w", response, plain.noise(state), response.conj()).real
    assert "tends to cycle" in said(found)
    assert number(bold(found)[2]) == pytest.approx(2 * np.pi / omega[power.argmax()], rel=0.05)


@pytest.mark.parametrize("rate", [0.05, 0.5, 3])
def test_the_captions_give_the_period_of_a_simple_filter(rate):
    """Logistic growth at the rate r passes swings with the gain r/√(r² + ω²), whose power halves at ω = r."""
    panels = opened({"model": "logistic", "r": rate})["panels"]
    for name in ("gain", "spectrum"):
        period, omega = re.search(r"under (\S+) time units \(ω above (\S+)\)", panels[name]["reading"]).groups()
        assert (number(period), number(omega)) == pytest.approx((2 * np.pi / rate, rate), rel=0.05)


def test_where_the_theory_fails_the_answer_is_the_exact_one():
    """With neutral mutation, Moran's model has a beta-binomial distribution, here with α = β = Nu = 0.2."""
    found = opened({"model": "moran", "s": 0, "u": 0.005, "v": 0.005, "N": 40, "n": 20}, Effort.SAMPLE)
    variance = 40 * 0.25 * (0.4 + 40) / (0.4 + 1)
    assert "The theory below fails" in said(found)
    assert list(map(number, bold(found))) == pytest.approx([20, variance**0.5], rel=0.006)


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({"model": "malthus"}, "grows without limit"),
        ({"model": "strong-allee"}, "ends at 20, but that is unstable"),
        ({"model": "sir"}, "need not come back"),
        ({"e": 0.2}, "ends at 0, where nothing is left to fluctuate"),
        ({"e": 0.2, "sim.until": 5}, "heads for 0, where nothing is left to fluctuate"),
        ({"model.text": ENRICHED, "K": 4000}, "never settles"),
        ({"model.text": "-> n; 5 + sin(time)\nn -> ; n\nn = 5"}, "rules may keep changing"),
        ({"model.text": "-> n; piecewise(90, n < 50, 10)\nn -> ; n\nn = 0"}, "does not apply"),
    ],
)
def test_without_steady_fluctuations_the_answer_says_why_and_only_what_changes_with_time_is_drawn(query, expected):
    found = opened(query, Effort.SAMPLE)
    assert expected in said(found)
    assert [name for name, panel in found["panels"].items() if panel["traces"]] == ["spread", "departures"]
    assert not any(panel["waiting"] for panel in found["panels"].values())


def test_the_spread_of_a_growing_population_is_that_of_the_birth_and_death_process():
    found = opened({"model": "malthus", "b": 0.6, "d": 0.4, "n": 10, "sim.until": 5}, Effort.FULL)
    sd = np.sqrt(10 * 5 * np.e * (np.e - 1))
    for method in ("predicted", "exact"):
        assert trace(found, "spread", method)["y"][-1] == pytest.approx(sd, rel=1e-4)
    assert f"predicted {sd:.1f}, exact {sd:.1f}" in found["panels"]["spread"]["reading"]


def test_the_spectrum_leads_only_where_there_can_be_a_cycle():
    assert list(opened({})["panels"])[:2] == ["autocorrelation", "size"]
    assert list(opened({"model": "predator-prey"})["panels"])[:2] == ["autocorrelation", "spectrum"]


def test_only_one_s_own_model_is_told_to_name_a_size():
    assert "size N" in words(opened({"model.text": "-> n; 5\nn -> ; n\nn = 5"}))
    assert "size N" not in words(opened({"model": "harvest"}))
