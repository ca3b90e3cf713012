"""Risks and variances that would mislead: with catastrophes, repeated releases, or a size that never reaches 0."""

from urllib.parse import urlencode

import pytest
from pytest import approx

from core.findings.extinction import log10_mean_time, log10_quasi_stationary
from core.findings.report import analyse
from core.findings.results import AtOnce, Results
from core.findings.viability import NEVER_AT_ZERO, Danger
from core.ground import limits
from core.ground.errors import LimitError
from core.model.catalog import from_text
from core.scenario import Scenario
from core.sweeps.helping.report import ranking_section, smallest_section
from core.sweeps.helping.trials import Trials
from tests.one_line import assert_is_brief, said
from tests.pictures import drawn, words

pytestmark = pytest.mark.slow

FIRES = "size K\n-> n; K/2\nn -> ; d*n\nfire: at rate (c): n = binomial(n, 0.5)\nK = 20; d = 0.5; c = 0.6; n = 20"
DEATHS = {"model.text": "each year:\n n = binomial(n, s)\nend\ns = 0.5; n = 2", "sim.until": 3, "sim.runs": 100}
RELEASES = {"at.kind": "release", "at.when": "every", "at.period": 2, "at.count": 1}
SHRINKING = "each year:\n n = n*exp(normal(mu, 0.3))\nend\nmu = -1; n = 5"


def test_a_catastrophe_is_not_counted_as_demography():
    (equilibrium,) = analyse(Scenario.of(from_text(FIRES)))["equilibria"]
    n = 10 / 0.8
    assert equilibrium["covariance"] == [[approx((10 + 0.5 * n + 0.6 * (n + n**2) / 4) / 1.6)]]
    assert equilibrium["demographic_covariance"] is None

    noise = {"env.parameter": "d", "env.sd": 0.05, "env.time": 1}
    found = drawn({"model.text": FIRES, "sim.until": 2, "sim.runs": 50, **noise})
    assert "demography alone" not in str(found["panels"]["variance"])


def test_a_catastrophe_that_never_comes_leaves_the_poisson_law():
    report = analyse(Scenario.of(from_text(FIRES), {"c": 0}))
    assert report["equilibria"][0]["demographic_covariance"] == [[approx(20)]]
    assert report["noise"]["demographic"] == approx(1)


def test_a_catastrophe_is_the_reason_for_no_plot_against_size():
    found = drawn({"model.text": FIRES, "sim.until": 2, "sim.runs": 50, "view.tab": "fluctuations"})
    assert "a catastrophe strikes a large population as hard" in found["panels"]["size"]["reading"]


def test_repeated_releases_are_not_said_to_have_no_risk():
    found = drawn({**DEATHS, **RELEASES, "view.tab": "sweep", "view.help": 1, "view.up-to": 5})
    assert_is_brief(found)
    assert "Type a level above 0" in said(found)
    found = drawn({**DEATHS, **RELEASES, "compare.1": urlencode(DEATHS), "view.tab": "compare"})
    assert [row[2] for row in found["panels"]["compare-options"]["table"][1:]] == ["76.6 %", "–"]  # (7/8)²
    assert "type a level above 0" in words(found)


def test_a_fraction_that_never_reaches_zero_is_not_the_safest_option():
    pin = urlencode({**DEATHS, "noise.without": "demographic"})
    found = drawn({**DEATHS, "s": 0.9, "compare.1": pin, "view.tab": "compare"})
    assert "safest" not in said(found) and NEVER_AT_ZERO in found["notices"]


def test_a_size_that_shrinks_for_ever_has_no_safe_start():
    scenario = Scenario.of(from_text(SHRINKING), until=10, runs=100)
    trials = Trials(AtOnce(1, limits.PAGE), Danger.of(scenario.model))
    assert NEVER_AT_ZERO in analyse(scenario, timed=True)["extinction"]["notes"]
    assert ranking_section(scenario, trials)["note"] == NEVER_AT_ZERO
    smallest = smallest_section(scenario, trials, "n", None, None)
    assert smallest["value"] is None and smallest["note"] == NEVER_AT_ZERO
    found = drawn({"model.text": SHRINKING, "sim.until": 10, "sim.runs": 100, "view.tab": "sweep", "view.help": 1})
    assert_is_brief(found)
    assert "can shrink for ever" in said(found)


def test_a_longer_duration_is_not_advised_where_extinction_is_impossible():
    caption = drawn({**DEATHS, "s": 1, "view.tab": "extinction"})["panels"]["risk"]["reading"]
    assert caption.endswith("It cannot happen later either.")


def test_a_mean_time_that_is_out_of_reach_is_tried_only_once():
    class Counting(AtOnce):
        solvers = ()

        def later(self, solver, *arguments, key):
            self.solvers += (solver,)
            if solver is results.family.mean_time:
                raise LimitError("It needs too many counts.")
            return solver(*arguments)

    text = "n -> 2 n; n\nn -> ; 0.45*n\nat rate (1): n = binomial(n, 0.5)\nn = 5"
    results = Results(Scenario.of(from_text(text)), Counting())
    assert not (log10_mean_time(results) or log10_mean_time(results) or log10_quasi_stationary(results))
    assert results.source.solvers.count(results.family.mean_time) == 1
    assert results.family.survivors not in results.source.solvers
