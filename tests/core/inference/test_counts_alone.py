"""The analysis from counts alone, against a regression, simulated walks and the truth behind simulated counts."""

import numpy as np
import pytest
from scipy import integrate, stats

from core.formats.counts.census import Census, Series
from core.ground.errors import NotApplicableError
from core.inference.counts_alone import assumptions
from core.inference.counts_alone.analysis import analyse
from core.inference.counts_alone.risk import DRAWS, chance_of_falling, plausible_values, risk_curve
from core.inference.counts_alone.trend import Trend, estimate, log_changes
from core.inference.examples import examples
from tests.commands import refusal, report
from tests.scenarios import ERRORS

BIRDS = examples()["island-birds"]


def series(counts, times=None, name=""):
    times = np.arange(len(counts)) if times is None else times
    return Series(name, np.array(times, float), np.array(counts, float)[:, None], np.arange(len(counts)) + 2)


def census(*all_series, **named):
    return Census(list(all_series), "year", [], **named)


def walk(random, changes, mu=-0.02, variance=0.02):
    """A series with uneven gaps, for which the assumptions hold."""
    gaps = random.choice([0.5, 1, 1, 3], changes)
    logs = np.cumsum([6, *random.normal(mu * gaps, np.sqrt(variance * gaps))])
    return series(np.exp(logs), np.cumsum([0, *gaps]))


def warnings(counts, **named):
    return " ".join(analyse(census(series(counts), **named), 0).warnings)


def assert_share(happened, chance):
    assert abs(np.mean(happened) - chance) <= ERRORS * np.sqrt(chance * (1 - chance) / len(happened))


def test_the_estimates_are_those_of_the_regression_through_the_origin():
    random = np.random.default_rng(0)
    both = walk(random, 12), walk(random, 5)
    x = np.sqrt(np.concatenate([np.diff(each.times) for each in both]))
    y = np.concatenate([np.diff(np.log(each.counts[:, 0])) for each in both]) / x
    (slope,), (squares,), *_ = np.linalg.lstsq(x[:, None], y)
    trend = estimate(log_changes(census(*both), 0))
    assert (trend.mu, trend.variance) == pytest.approx((slope, squares / 16))
    assert trend.mu_interval == pytest.approx(stats.t.interval(0.95, 16, slope, np.sqrt(squares / 16 / (x @ x))))
    assert trend.variance_interval == pytest.approx(squares / stats.chi2.ppf([0.975, 0.025], 16))


@pytest.mark.slow
@pytest.mark.parametrize(("changes", "mu", "variance"), [(4, -0.02, 0.02), (12, -0.08, 0.005), (30, 0.02, 0.05)])
def test_each_interval_holds_the_truth_19_times_in_20(changes, mu, variance):
    random, true_risk = np.random.default_rng(changes), chance_of_falling(1, 15, mu, variance)
    held = []
    for seed in range(1500):
        trend = estimate(log_changes(census(walk(random, changes, mu, variance)), 0))
        band = np.quantile(chance_of_falling(1, 15, *plausible_values(trend, seed)), [0.025, 0.975])
        pairs = [(mu, trend.mu_interval), (variance, trend.variance_interval), (true_risk, band)]
        held.append([low <= truth <= high for truth, (low, high) in pairs])
    for each in np.transpose(held):
        assert_share(each, 0.95)


def test_the_reference_risk():
    assert chance_of_falling(np.log(99 / 20), 50, 0.02134, 0.01305) == pytest.approx(0.0018455, rel=1e-4)


@pytest.mark.parametrize(("mu", "variance"), [(-0.05, 0.02), (0, 0.1), (0.05, 0.05), (-0.051, 1e-5)])
def test_the_risk_is_the_integral_of_the_density_of_the_first_passage(mu, variance):
    def density(t):
        return np.exp(-((1 + mu * t) ** 2) / (2 * variance * t)) / np.sqrt(2 * np.pi * variance * t**3)

    assert chance_of_falling(1, 20, mu, variance) == pytest.approx(integrate.quad(density, 0, 20, points=[18])[0])


def test_the_risk_counts_the_dips_between_yearly_counts():
    """Between two years a walk is a Brownian bridge, whose chance of touching the level is known."""
    random = np.random.default_rng(0)
    above = 0.7 + np.cumsum(np.insert(random.normal(-0.02, 0.15, (40_000, 20)), 0, 0, axis=1), axis=1)
    dips = random.random((40_000, 20)) < np.exp(-2 * above[:, :-1].clip(0) * above[:, 1:].clip(0) / 0.15**2)
    curve = risk_curve(Trend(-0.02, 0.15**2, 10, 11), 0.7, 20, seed=0)
    assert_share(dips[:, :10].any(axis=1), curve.risk[25])
    assert_share(dips.any(axis=1), curve.risk[-1])
    assert np.mean(above.min(axis=1) <= 0) < curve.risk[-1] - 0.03


def test_the_band_is_seeded_and_its_ends_cut_off_the_right_shares():
    trend = Trend(-0.04, 0.02, 18, 19)
    curve = risk_curve(trend, 1.2, 20, seed=3)
    assert np.array_equal(curve, risk_curve(trend, 1.2, 20, seed=3))
    assert np.all(np.diff(curve) >= 0) and np.all(curve.low <= curve.risk) and np.all(curve.risk <= curve.high)
    grid = (np.arange(500) + 0.5) / 500
    variance = 0.02 * 18 / stats.chi2.ppf(grid, 18)
    risks = chance_of_falling(1.2, 20, stats.norm.ppf(grid[:, None], -0.04, np.sqrt(variance / 19)), variance)
    tails = np.mean(risks < curve.low[-1]), np.mean(risks > curve.high[-1])
    assert tails == pytest.approx((0.025, 0.025), abs=ERRORS * np.sqrt(0.025 / DRAWS))


@pytest.mark.slow
def test_a_true_walk_raises_each_alarm_as_seldom_as_is_stated():
    random, seen = np.random.default_rng(0), []
    for _ in range(1500):
        changes = log_changes(census(walk(random, 12), walk(random, 6)), 0)
        found = assumptions.signs(changes, estimate(changes))
        seen.append([found.crowding, found.alternation, found.spells, found.wild_change is not None])
    for each, chance in zip(np.transpose(seen), assumptions.FALSE_ALARMS.values(), strict=True):
        assert_share(each, chance)


def test_each_broken_assumption_is_named():
    random = np.random.default_rng(0)
    noise, errors = random.normal(0, 0.1, (2, 60))
    steady = 500 * np.exp(noise)
    assert "crowding (density dependence) or counting error" in warnings(steady)
    assert "crowding" in warnings(steady, is_complete=True) and "error" not in warnings(steady, is_complete=True)
    assert "counting error" in warnings(500 * np.exp(np.cumsum(0.1 + noise) + 2 * errors))
    assert "spells" in warnings(500 * np.exp(np.cumsum(np.convolve(noise, np.ones(4), "valid"))))
    assert "line 32 is far beyond" in warnings(500 * np.exp(np.cumsum(noise - (np.arange(60) == 30))))
    assert "5 counts are too few" in warnings([50, 55, 48, 52, 60])
    assert not analyse(BIRDS.census(("N",), 0), 0).warnings


def test_a_zero_or_a_missing_count_makes_a_longer_gap():
    without = analyse(census(series([50, 40, 45, 30], [0, 1, 3, 4])), 0)
    for gap in (0, np.nan):
        found = analyse(census(series([50, 40, gap, 45, 30])), 0)
        assert found.trend == without.trend
        assert any("zero is left out" in warning for warning in found.warnings) == (gap == 0)


@pytest.mark.parametrize(
    ("counts", "words"),
    [([5, 6], "three counts"), ([5, 0, 0, 6], "three counts"), ([2, 4, 8], "do not scatter"), ([3, -1, 4], "Line 3")],
)
def test_counts_that_allow_no_estimates_are_refused(counts, words):
    with pytest.raises(NotApplicableError, match=words):
        analyse(census(series(counts)), 0)


@pytest.mark.parametrize(("last", "level", "words"), [(0, 5, "is zero"), (9, 0, "never reaches"), (9, 9, "already")])
def test_there_is_no_curve_where_a_risk_has_no_meaning(last, level, words):
    found = analyse(census(series([20, 30, 14, last])), 0, 10, level)
    assert found.curve is None and words in found.why_no_curve


def test_the_command_needs_no_fit_and_no_whole_steps(tmp_path):
    (path := tmp_path / "index.csv").write_text("year,N\n0,1\n0.5,0.9\n2,1.1\n3.25,0.8\n")
    found = report("fit", "counts-alone", path, "--project=10", "--below=0.25")
    alone = found["counts_alone"]
    assert "estimates" not in found and found["warnings"] == alone["warnings"] != []
    assert alone["estimates"]["mu"] == pytest.approx(np.log(0.8) / 3.25)
    assert alone["projection"]["risk"] == pytest.approx(chance_of_falling(np.log(3.2), 10, **alone["estimates"]))
    assert alone["projection"]["time"][-1] == 13.25
    assert "leave out --free" in refusal("fit", "counts-alone", path, "--free=mu")
    assert "--free" in refusal("fit", "counts-alone", path, "--compare")


@pytest.mark.slow
def test_the_matching_model_s_fit_agrees_with_the_analysis(tmp_path):
    (path := tmp_path / "birds.csv").write_text(BIRDS.table)
    found = report("fit", "counts-alone", path, "--free=mu,sd")
    mu, variance = found["counts_alone"]["estimates"].values()
    assert found["estimates"] == pytest.approx({"mu": mu, "sd": np.sqrt(variance * 18 / 19)}, rel=0.01)
