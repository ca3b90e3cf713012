"""Fits of models of steps, against plain sums and against the values that made the counts."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from core.formats.counts.census import Census, Series
from core.ground.errors import InputError
from core.ground.limits import COMMAND
from core.inference import growth, projection, sources
from core.inference.counting import EXACTLY, Counting
from core.inference.fit import DROP, fit, maximise
from core.inference.kinds import likelihood_of
from core.inference.steps import kept_values, random_years
from core.model import catalog
from core.scenario import Scenario
from tests.censuses import counted, ricker, stepped
from tests.commands import refusal, report
from tests.scenarios import ERRORS, scenario

SIZES = np.arange(260)
WEATHER = "n = poisson(gamma(mean=1, sd=cv)*n*exp(r*(1 - n/K)))"
STAGES = "young = poisson(f*A); A = binomial(J, g) + binomial(A, 0.65); J = young"


def steps(lines, before="", **values):
    settings = "; ".join(f"{name} = {value}" for name, value in values.items())
    return Scenario.of(catalog.from_text(f"{before}each year:\n{lines}\nend\n{settings}"))


def series(counts, times=None):
    counts = np.array(counts, float).reshape(len(counts), -1)
    times = np.arange(len(counts)) if times is None else times
    return Series("", np.array(times, float), counts, np.arange(len(counts)) + 2)


def table(counts, times=None):
    return Census([series(counts, times)], "year", [])


def annual_matrix(s, f):
    rows = [np.convolve(stats.binom.pmf(SIZES, n, s), stats.poisson.pmf(SIZES, f * n))[: len(SIZES)] for n in SIZES]
    return np.array(rows)


def weather_matrix(r, K, cv):
    """A Poisson of a gamma is a negative binomial."""
    mean = (SIZES * np.exp(r * (1 - SIZES / K)))[:, None]
    return stats.nbinom.pmf(SIZES, cv**-2, 1 / (1 + mean * cv**2))


def fire_matrix(r):
    breeding = stats.poisson.pmf(SIZES, (SIZES * np.exp(r * (1 - SIZES / 30)))[:, None])
    return breeding @ (0.9 * np.eye(len(SIZES)) + 0.1 * stats.binom.pmf(SIZES, SIZES[:, None], 0.4))


CHAINS = {
    "annual": lambda: (scenario("annual"), annual_matrix(0.7, 0.4)),
    "weather": lambda: (steps(WEATHER, r=1.2, K=20, cv=0.3, n=5), weather_matrix(1.2, 20, 0.3)),
    "fires": lambda: (
        steps("n = poisson(n*exp(r*(1 - n/30)))\nn = binomial(n, 1 - 0.6*bernoulli(0.1))", r=0.3, n=5),
        fire_matrix(0.3),
    ),
}


def chance_of_count(count, counting):
    if counting.kind == "exact":
        return (count == SIZES) * 1.0
    if counting.kind == "binomial":
        return stats.binom.pmf(count, SIZES, counting.p)
    return stats.nbinom.pmf(count, counting.cv**-2, 1 / (1 + counting.p * SIZES * counting.cv**2))


@pytest.mark.parametrize("name", CHAINS)
@pytest.mark.parametrize("counting", [EXACTLY, Counting("binomial", 0.7), Counting("negative-binomial", 0.9, 0.1)])
def test_the_exact_likelihood_is_the_plain_sum_over_gaps_replicates_and_hidden_sizes(name, counting):
    chosen, matrix = CHAINS[name]()
    replicates = [
        series([12, 15, 9, 22, 18], [1990, 1991, 1994, 1995, 1997]),
        series([4, 7, 0, 0], [1992, 1993, 1995, 1996]),
    ]
    expected = []
    for each in replicates:
        belief = chance_of_count(each.counts[0, 0], counting)
        for gap, (count,) in zip(np.diff(each.times), each.counts[1:], strict=True):
            forecast = belief / belief.sum() @ np.linalg.matrix_power(matrix, int(gap))
            belief = forecast * chance_of_count(count, counting)
            expected.append([np.log(belief.sum()), counting.p * forecast @ SIZES])
    likelihood = likelihood_of(chosen, Census(replicates, "year", []), counting=counting)
    found = likelihood.forecasts({})
    assert likelihood.method == "exact" and likelihood.times[0] == 1991
    assert np.column_stack(found[:2]) == pytest.approx(np.array(expected), rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("method", ["exact", "lna"])
def test_a_step_that_reads_the_time_counts_it_from_the_earliest_count(method):
    chosen = steps("n = binomial(n, s/(1 + time/10))", s=0.9, n=5)
    found = likelihood_of(chosen, table([90, 80, 50], [2001, 2002, 2004]), method).forecasts({})
    chances = np.array([0.9, 0.9 / 1.1 * 0.9 / 1.2])
    assert found.mean == pytest.approx([90, 80] * chances)
    assert found.variance == pytest.approx([90, 80] * chances * (1 - chances))
    if method == "exact":
        assert found.log_probability == pytest.approx(stats.binom.logpmf([80, 50], [90, 80], chances))


def test_the_filter_of_an_unseen_stage_is_the_textbook_one():
    adults = [100, 96, 108, 99, 111]
    mean, covariance = np.array([100.0, 80.0]), np.zeros((2, 2))
    jacobian = np.array([[0.65, 0.3], [1.2, 0]])
    expected = []
    for count in adults[1:]:
        noise = np.diag([0.65 * 0.35 * mean[0] + 0.21 * mean[1], 1.2 * mean[0]])
        mean, covariance = jacobian @ mean, jacobian @ covariance @ jacobian.T + noise
        expected.append([mean[0], covariance[0, 0]])
        gain = covariance[0] / covariance[0, 0]
        mean, covariance = mean + gain * (count - mean[0]), covariance - np.outer(gain, covariance[0])
    chosen = steps(STAGES, f=1.2, g=0.3, A=1, J=80)
    counts = np.full((5, 2), np.nan)
    counts[:, chosen.model.species.index("A")] = adults
    found = likelihood_of(chosen, table(counts)).forecasts({})
    assert np.column_stack(found[1:]) == pytest.approx(np.array(expected))


def test_a_value_that_a_run_keeps_is_learnt_from_its_own_series_alone():
    chosen = steps("x = normal(level, 1)", before="each run:\nlevel = normal(mu, 2)\nend\n", mu=5, x=0)
    replicates = [series([0, 7.5, 8.1, 6.9]), series([0, 2.2, 3.0, 1.4])]
    joint = stats.multivariate_normal(np.full(3, 5), 4 + np.eye(3))
    expected = sum(joint.logpdf(each.counts[1:, 0]) for each in replicates)
    assert likelihood_of(chosen, Census(replicates, "t", [])).total({}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "density"),
    [
        ("N = N*exp(normal(a, 0.2))", lambda x, y: stats.lognorm.pdf(y, 0.2, scale=x * np.exp(0.9))),
        ("N = N/gamma(mean=a, sd=0.3)", lambda x, y: stats.invgamma.pdf(y, 9, scale=x / 0.1)),
        ("N = 9*beta(mean=a/2, sd=0.1)", lambda x, y: stats.beta.pdf(y, 0.45 * 23.75, 0.55 * 23.75, scale=9)),
        ("N = N + uniform(-4*a, 4*a)", lambda x, y: stats.uniform.pdf(y, x - 3.6, 7.2)),
        (
            "N = normal(a*N, 1) - 2*bernoulli(0.3)",
            lambda x, y: 0.7 * stats.norm.pdf(y, 0.9 * x) + 0.3 * stats.norm.pdf(y, 0.9 * x - 2),
        ),
    ],
)
def test_a_continuous_species_has_its_own_density(line, density):
    sizes = np.array([3.5, 5.25, 2.4, 4.1])
    likelihood = likelihood_of(steps(line, a=0.9, N=1), table(sizes))
    found = likelihood.forecasts({})
    assert likelihood.method == "exact"
    assert found.log_probability == pytest.approx(np.log(density(sizes[:-1], sizes[1:])), abs=1e-6)
    grid = np.linspace(-10, 60, 70_001)
    assert found.mean[0] == pytest.approx(integrate.trapezoid(grid * density(3.5, grid), grid), rel=1e-3)


def test_a_declining_continuous_population_gets_the_mean_and_sd_of_its_log_growth(tmp_path):
    changes = np.random.default_rng(0).normal(-0.1, 0.2, 20)
    sizes = 50 * np.exp(np.cumsum([0, *changes]))
    (model := tmp_path / "m.txt").write_text("each year:\nN = N*exp(normal(mu, sd))\nend\nmu = 0; sd = 0.1; N = 50")
    (counts := tmp_path / "c.csv").write_text("year,N\n" + "".join(f"{t},{n:.8f}\n" for t, n in enumerate(sizes)))
    found = report("fit", model, counts, "--free=mu,sd")
    assert found["estimates"] == pytest.approx({"mu": changes.mean(), "sd": changes.std()}, rel=1e-3)
    assert "transition density" in " ".join(found["notes"])


def test_the_estimate_and_its_interval_are_those_of_the_binomial():
    counts = np.array([80, 61, 50, 37, 30, 21])
    found = fit(steps("n = binomial(n, s)", s=0.5, n=5), table(counts), ["s"])
    best = counts[1:].sum() / counts[:-1].sum()

    def fall(s):
        return np.sum(
            stats.binom.logpmf(counts[1:], counts[:-1], best) - stats.binom.logpmf(counts[1:], counts[:-1], s)
        )

    ends = [optimize.brentq(lambda s: fall(s) - DROP, best, far) for far in (0.1, 0.99)]
    assert found["estimates"]["s"] == pytest.approx(best, abs=1e-4)
    assert found["intervals"]["s"] == pytest.approx(ends, abs=1e-3)


def test_a_whole_parameter_gets_whole_estimates_and_ends():
    counts = np.random.default_rng(0).binomial(30, 0.4, 12)
    found = fit(steps("n = binomial(N, 0.4)", N=50, n=5), table(counts), ["N"])
    profile = np.array([stats.binom.logpmf(counts[1:], size, 0.4).sum() for size in range(100)])
    inside = np.flatnonzero(profile >= profile.max() - DROP)
    assert found["estimates"]["N"] == profile.argmax()
    assert found["intervals"]["N"] == [inside[0], inside[-1]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lines", "truth", "free", "counting", "method"),
    [
        (WEATHER, {"r": 1.5, "K": 60, "cv": 0.2, "n": 20}, ["r", "K", "cv"], EXACTLY, "exact"),
        (WEATHER, {"r": 0.8, "K": 1e7, "cv": 0.1, "n": 10**6}, ["r", "K", "cv"], EXACTLY, "lna"),
        (
            "n = poisson(n*exp(r*(1 - n/K)))",
            {"r": 0.6, "K": 40, "n": 8},
            ["r", "K"],
            Counting("binomial", 0.6),
            "exact",
        ),
        (STAGES, {"f": 1.2, "g": 0.3, "A": 300, "J": 300}, ["f", "g"], EXACTLY, "lna"),
    ],
)
def test_known_values_are_recovered(lines, truth, free, counting, method):
    """Twice the gain over the true values is χ², with a degree of freedom for each that is fitted."""
    true = steps(lines, **truth).but(until=50, points=51)
    counts = counted(true, counting)
    best = maximise(true.but({name: truth[name] / 2 for name in free}), counts, free, counting=counting)
    gain = best.log_likelihood - likelihood_of(true, counts, method, counting).total({})
    assert best.method == method and not best.is_rejected
    assert 0 <= 2 * gain < stats.chi2.isf(2 * stats.norm.sf(ERRORS), len(free))


def test_one_long_gap_at_large_counts_leaves_the_other_changes_exact():
    counts = table([900, 1100, 700, 1300, 800], [0, 1, 2, 5, 6])
    best = maximise(steps(WEATHER, r=1, K=900, cv=0.3, n=5), counts, ["K"])
    assert best.method == "mixed"


@pytest.mark.slow
def test_the_projected_risk_allows_for_doubt_about_the_survival():
    chosen, counts, ahead = steps("n = binomial(n, s)", s=0.5, n=1), table([30, 19, 14]), 6
    draws = projection.draws(chosen, counts, maximise(chosen, counts, ["s"]))
    found = projection.project(projection.pooled([(1.0, chosen, draws)]), 0, ahead, 0)
    survival = np.geomspace(0.2, 1, 400)
    weights = stats.binom.pmf(33, 49, survival)
    true = integrate.trapezoid(weights * (1 - survival**ahead) ** 14) / integrate.trapezoid(weights)
    assert found.risk == pytest.approx(true, abs=ERRORS * found.error)
    assert found.times.tolist() == list(range(7)) and (found.quantiles[:, 0] == 14).all()


def test_a_projection_keeps_what_the_counts_say_of_a_value_drawn_for_the_run():
    """With a flat prior on mu, the next value of a walk with unit noise is normal about its mean drift."""
    chosen = steps("x = x + normal(drift, 1)", before="each run:\ndrift = normal(mu, 3)\nend\n", mu=1, x=0)
    sizes = 50 + np.cumsum(np.random.default_rng(3).normal(-1, 1, 21))
    counts, ahead = table(sizes), 10
    draws = projection.draws(chosen, counts, maximise(chosen, counts, ["mu"]))
    drift = np.diff(sizes).mean()
    drawn = [draw.values["drift"] for draw in draws]
    assert np.mean(drawn) == pytest.approx(drift, abs=ERRORS * (20 * len(draws)) ** -0.5)

    level = round(sizes[-1] + ahead * drift)
    random = np.random.default_rng(0)
    walks = random.normal(random.normal(drift, 20**-0.5, 100_000), 1, (ahead, 100_000)).cumsum(axis=0)
    found = projection.project(projection.pooled([(1.0, chosen, draws)]), 0, ahead, level)
    assert found.risk == pytest.approx(np.mean(sizes[-1] + walks.min(axis=0) <= level), abs=ERRORS * found.error)


@pytest.mark.parametrize("line", ["K = poisson(m)", "K = round(normal(m, 2))", "K = choice(m, 20)"])
def test_a_whole_value_drawn_for_the_run_is_not_projected(line):
    chosen = steps("n = binomial(K, 0.5)", before=f"each run:\n{line}\nend\n", m=30, n=10)
    with pytest.raises(InputError, match="whole, or one of a few"):
        kept_values.as_parameters(chosen)


def test_a_start_that_was_not_counted_is_named_only_if_it_matters():
    def doubts_of(chosen, free):
        counts = np.full((6, 2), np.nan)
        counts[:, chosen.model.species.index("A")] = [120, 135, 131, 135, 129, 124]
        return " ".join(maximise(chosen, table(counts), [free]).doubts)

    assert "takes J = 80 as known" in doubts_of(steps(STAGES, f=1.2, g=0.3, A=1, J=80), "f")
    assert "as known" not in doubts_of(steps("J = poisson(f*A); A = poisson(f*A)", f=1, A=1, J=80), "f")


def test_gaps_in_a_lognormal_walk_are_said_to_make_the_fit_rough():
    chosen, sizes = steps("N = N*exp(normal(mu, 0.2))", mu=0.1, N=1), [100, 120, 95, 160, 170]
    assert not maximise(chosen, table(sizes), ["mu"]).doubts
    assert "For 1 of the 4 changes" in maximise(chosen, table(sizes, [0, 1, 2, 6, 7]), ["mu"]).doubts[0]


@pytest.mark.slow
@pytest.mark.parametrize(("below", "is_there"), [(4, True), (3, False)])
def test_a_size_that_is_already_at_the_level_is_said_to_be(tmp_path, below, is_there):
    (path := tmp_path / "c.csv").write_text("year,n\n0,9\n1,6\n2,7\n3,4\n")
    found = report("fit", "annual", path, "--free=f", "--project=2", f"--below={below}")
    assert (projection.ALREADY_THERE in found["warnings"]) == is_there


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("0,5\n1,6\n2.5,7", (), "Line 4: this count is 1.5 after the one before"),
        ("0,5\n1,0\n2,7", (), "from 0 to 7 impossible"),
        ("0,5\n1,6\n2,7", ("--project=2.5",), "whole number"),
        ("0,5\n1,6\n20000,7", (), "past the limit"),
    ],
)
def test_counts_that_a_model_of_steps_cannot_have_are_refused(tmp_path, rows, options, words):
    (path := tmp_path / "c.csv").write_text(f"year,n\n{rows}\n")
    assert words in refusal("fit", "annual", path, "--free=f", *options)


def test_yearly_counts_on_slightly_different_dates_are_whole_years_apart():
    found = fit(scenario("annual"), table([10, 12, 11], [0, 1.02, 1.99]), ["f"])
    assert found["estimates"] == fit(scenario("annual"), table([10, 12, 11]), ["f"])["estimates"]
    assert "nearly whole years" in " ".join(found["notes"])


def test_a_draw_that_is_bad_at_every_trial_value_names_its_line():
    with pytest.raises(InputError, match="Line 2: the chance in binomial"):
        maximise(steps("n = binomial(n, s) + poisson(f)", s=1.2, f=1, n=5), table([9, 8, 9]), ["f"])


def test_an_estimate_that_a_rule_of_the_draws_holds_back_says_so():
    found = fit(steps("n = binomial(n, 2*a) + poisson(1)", a=0.3, n=5), table([20, 22, 25, 27, 30]), ["a"])
    assert found["estimates"]["a"] == pytest.approx(0.5, abs=1e-3)
    assert "the chance in binomial" in " ".join(found["warnings"])
    assert "cut short" in " ".join(found["notes"])


@pytest.mark.parametrize(
    ("chosen", "target"),
    [
        (lambda: scenario("annual"), "the births"),
        (lambda: steps("n = negbinomial(size=2*n, mean=f*max(n, 1) + 1)  # poisson(", f=1, n=9), "the births"),
        (lambda: steps("N = f*N", f=1.1, N=9), "the growth rate per head"),
        (lambda: scenario("reed-frost"), "p"),
        (lambda: scenario("wright-fisher"), "s"),
    ],
)
def test_added_good_and_bad_years_widen_a_step_and_keep_its_mean(chosen, target):
    calm, noisy, (strength,) = random_years.calm_and_noisy(chosen())
    counts = table(np.full((2, len(calm.start)), 12))
    without, at_zero, with_them = (
        likelihood_of(each, counts, "lna").forecasts({}) for each in (calm, noisy.but({strength: 0}), noisy)
    )
    assert random_years.what_to_vary(calm) == target
    assert at_zero.variance == pytest.approx(without.variance)
    assert with_them.mean[0] == pytest.approx(without.mean[0]) and with_them.variance[0] > without.variance[0]


def test_only_a_parameter_that_switches_the_years_off_is_their_strength():
    assert random_years.strengths(scenario("ricker")) == ["v"]
    assert random_years.strengths(steps("n = poisson(lognormal(mean=a, sd=a*cv)*n)", a=1, cv=0.1, n=5)) == ["cv"]
    assert not random_years.strengths(steps("n = poisson(gamma(mean=1, sd=1/k)*n)", k=5, n=5))
    assert not random_years.strengths(CHAINS["fires"]()[0])


def compared(chosen, counts, free):
    return sources.compare(chosen, counts, free, EXACTLY, COMMAND, lambda i, work: work(), with_overshoot=True)


@pytest.mark.slow
def test_overshoot_is_the_best_account_of_a_population_that_does():
    accounts = compared(scenario("logistic"), table(stepped(ricker(1.9), seed=0)), ["r", "K"])
    assert sources.best(accounts).name == "overshoot" and "overshoot" in sources.verdict(accounts)
    assert len({account.optimum.method for account in accounts}) == 1
    assert not sources.leaves_out_overshoot(accounts)


def log_likelihood_with_spells(counts, r, K, cv, memory):
    """This is a plain Kalman filter on the weather, which each count reveals but for its Poisson noise."""
    weather, variance, total = 1.0, cv**2, 0.0
    for before, after in pairwise(counts):
        weather, variance = 1 + memory * (weather - 1), memory**2 * variance + (1 - memory**2) * cv**2
        usual = before * np.exp(r * (1 - before / K))
        mean, spread = usual * weather, usual**2 * variance + usual * weather
        total += np.log(np.diff(stats.norm.cdf([after - 0.5, after + 0.5], mean, spread**0.5))[0])
        gain = usual * variance / spread
        weather, variance = weather + gain * (after - mean), variance * (1 - gain * usual)
    return total


@pytest.mark.slow
def test_overshoot_is_found_within_spells_of_good_and_bad_years():
    random = np.random.default_rng(0)
    counts, weather = [500], 1.0
    for _ in range(60):
        mean, variance = 1 + 0.6 * (weather - 1), 0.2**2 * (1 - 0.6**2)
        weather = random.gamma(mean**2 / variance, variance / mean)
        counts.append(random.poisson(weather * counts[-1] * np.exp(1.9 * (1 - counts[-1] / 500))))
    accounts = compared(scenario("logistic"), table(counts), ["r", "K"])
    best = sources.best(accounts)
    assert sources.has_spells(best) and "spells" in sources.verdict(accounts)
    assert best.aic == min(account.aic for account in accounts)
    plain = optimize.minimize(
        lambda values: -log_likelihood_with_spells(counts, *values), [1.9, 500, 0.2, 0.6], method="Nelder-Mead"
    )
    assert best.optimum.log_likelihood == pytest.approx(-plain.fun, abs=0.01)


@pytest.mark.slow
def test_a_logistic_with_counting_error_is_not_given_to_overshoot():
    true = scenario("logistic", r=0.5, K=800, n=800, until=29, points=30)
    accounts = compared(true, counted(true, Counting("negative-binomial", 1, 0.3)), ["r", "K"])
    assert sources.best(accounts).name == "counting error" and sources.leaves_out_overshoot(accounts)


@pytest.mark.slow
def test_the_sources_of_a_model_of_steps_are_told_apart():
    true = steps(WEATHER, r=0.4, K=2000, cv=0.2, n=2000).but(until=79, points=80)
    weather = compared(true, counted(true), ["r", "K", "cv"])
    assert sources.verdict(weather).startswith("The counts call for a changing environment")
    assert "cv" not in weather[0].optimum.estimates and weather[0].shares.environment == 0
    errors = compared(true, counted(true.but({"cv": 0}), Counting("negative-binomial", 1, 0.2)), ["r", "K", "cv"])
    assert errors[2].optimum.estimates["count.cv"] == pytest.approx(0.2, abs=ERRORS * 0.2 / 160**0.5)


def test_growth_against_count_is_per_unit_time_with_the_models_curve():
    seen = growth.changes(table([10, 20, 5, 15, 0], [0, 1, 3, 4, 5]))
    assert seen.growth == pytest.approx(np.log([2, 0.5, 3])) and seen.left_out == 1
    in_steps = growth.curve(scenario("poisson-map", r=0.5, K=12), EXACTLY, {"r": 1.5}, seen)
    mean = in_steps.counts * np.exp(1.5 * (1 - in_steps.counts / 12))
    assert in_steps.expected == pytest.approx(1.5 * (1 - in_steps.counts / 12))
    assert in_steps.high == pytest.approx(np.log((mean + 2 * mean**0.5) / in_steps.counts))
    by_events = growth.curve(scenario("logistic", r=0.5, K=12), EXACTLY, {}, seen)
    assert by_events.expected == pytest.approx(0.5 - np.log1p(by_events.counts * np.expm1(0.5) / 12), abs=1e-4)


def test_the_gaussian_likelihood_warns_that_a_draw_in_an_exponent_overstates_the_growth():
    changes = np.random.default_rng(0).normal(0, 0.3, 200)
    sizes = np.exp(np.cumsum([0, *changes]))
    chosen = steps("N = N*exp(normal(mu, sd)); other = other", mu=0, sd=0.3, N=1, other=1)
    counts = np.column_stack([sizes if name == "N" else np.ones(201) for name in chosen.model.species])
    best = maximise(chosen, table(counts), ["mu", "sd"])
    assert best.estimates["mu"] - changes.mean() == pytest.approx(changes.var() / 2, rel=0.1)
    assert "too high by about half" in " ".join(best.doubts)
