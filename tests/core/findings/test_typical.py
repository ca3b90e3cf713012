import numpy as np
import pytest
from scipy import stats

from core import methods
from core.families.family import batches, tallied
from core.findings import typical
from core.findings.cautions.quantiles import of_gaussian_quantiles
from core.findings.results import Results
from core.ground.limits import COMMAND
from core.simulation.tally import BINS, TalliedEnsemble, merge_bins, tally_of
from tests import random_models, random_steps
from tests.commands import call, refusal, rows
from tests.scenarios import scenario

LEVELS = (0.01, 0.05, 0.5, 0.9, 0.999)
ARRIVALS = "-> a; 30\n-> b; 7\ntotal := a + b\nspecies a, b, total\na = 0; b = 0"
SPREADING = "each year:\n N = N*exp(normal(0, 1))\nend\nN = 1"


def sample_quantiles(values, levels=LEVELS):
    return np.quantile(values, levels, axis=0, method="inverted_cdf").T


def simulated(chosen, output=0, levels=LEVELS, **options):
    return typical.of_an_answer(chosen, methods.solve(chosen, levels=levels, **options), output, levels)


def test_exact_quantiles_are_right_to_the_count_where_the_histogram_has_wide_bins():
    chosen = scenario("-> n; 20000\nn = 0").but(until=1, points=5)
    found = typical.quantiles(Results(chosen), 0, LEVELS)
    assert found.basis == "exact"
    assert np.array_equal(found.value.values[1:], stats.poisson.ppf(LEVELS, 20000 * chosen.times[1:, None]))


def test_a_total_has_the_quantiles_of_the_sum_and_not_the_sum_of_the_quantiles():
    chosen = scenario(ARRIVALS).but(until=1, points=3)
    found = typical.quantiles(Results(chosen), 2, LEVELS).value
    assert np.array_equal(found.values[-1], stats.poisson.ppf(LEVELS, 37))


def test_a_level_that_is_reached_exactly_gives_the_lower_count():
    halved = scenario("each year:\n n = binomial(n, 0.5)\nend\nn = 5").but(until=1)
    assert typical.quantiles(Results(halved), 0, [0.5]).value.values[-1] == 2


def test_the_survivors_of_a_birth_and_death_process_are_geometric():
    chosen = scenario("malthus", n=1).but(until=8, points=2, runs=20_000)
    chance = 0.2 / (0.6 * np.exp(0.2 * 8) - 0.4)
    expected = stats.geom.ppf(typical.BANDS, chance)
    assert np.array_equal(typical.exact_quantiles(Results(chosen), 0, survivors=True).value.values[-1], expected)
    last = batches(chosen, COMMAND).paths(chosen.runs)[:, -1, 0]
    found = typical.simulated_quantiles(Results(chosen), 0, survivors=True).value
    assert np.array_equal(found.values[-1], sample_quantiles(last[last > 0], typical.BANDS))


def test_with_few_different_values_simulated_quantiles_are_those_of_the_runs():
    chosen = scenario("stages").but(runs=3001)
    paths = batches(chosen, COMMAND).paths(chosen.runs)
    for output in range(3):
        found = simulated(chosen, output)
        assert np.array_equal(found.values, sample_quantiles(paths[:, :, output])) and not found.bin_width.any()


@pytest.mark.parametrize(
    ("text", "widest"),
    [
        (SPREADING, 0.07),
        ("each year:\n x = x + normal(0, 1)\nend\nx = 0", 0.04),
        ("each year:\n n = poisson(n)\nend\nn = 1000000000", 2e-6),  # some 10⁶ counts in at least 512 bins
    ],
)
def test_bins_are_narrow_whether_the_runs_are_skewed_or_of_both_signs_or_close_together(text, widest):
    chosen = scenario(text).but(until=16, points=3, runs=30_000)
    expected = sample_quantiles(batches(chosen, COMMAND).paths(chosen.runs)[:, :, 0])
    found = simulated(chosen)
    assert found.bin_width.any() and (abs(found.values - expected) <= found.bin_width).all()
    assert (found.bin_width <= widest * abs(expected)).all()
    assert ((found.low <= found.values) & (found.values <= found.high)).all()


def test_a_tally_is_bounded_and_does_not_depend_on_the_batches():
    generator = np.random.default_rng(1)
    values = generator.lognormal(0, 5, 20_000) * generator.choice([-1, -0.0, 0, 1, 1, 1], 20_000)
    ((whole,),) = tally_of(values[:, None, None])
    parts = [
        tally_of(part[:, None, None])[0][0] for part in np.split(generator.permutation(values), [1, 40, 900, 9000])
    ]
    merged = parts.pop()
    for part in parts:
        merged = merge_bins(part, merged)
    assert BINS // 2 <= len(whole.runs) <= BINS and whole.runs.sum() == len(values)
    assert all(map(np.array_equal, whole, merged))


def test_threads_change_nothing_and_only_those_who_ask_get_a_tally():
    chosen = scenario(SPREADING).but(until=5, runs=5000)
    assert np.array_equal(simulated(chosen).values, simulated(chosen, threads=3).values)
    plain, with_tally = (batches(chosen, COMMAND, method).run(range(64)) for method in ("ssa", tallied("ssa")))
    assert not isinstance(plain, TalliedEnsemble) and np.array_equal(plain.mean, with_tally.mean)


def test_the_intervals_cover_the_true_quantiles_95_times_in_100():
    """Each year's value is a fresh draw, so the times are independent trials."""
    chosen = scenario("each year:\n x = exp(normal(0, 3))\nend\nx = 1").but(until=2000, points=2001, runs=400)
    found = simulated(chosen, levels=typical.BANDS)
    true = np.exp(3 * stats.norm.ppf(typical.BANDS))
    covered = ((found.low <= true) & (true <= found.high))[1:].mean(axis=0)
    low, high = stats.binom.ppf([[0.025], [0.975]], 400, typical.BANDS)
    expected = stats.binom.cdf(high, 400, typical.BANDS) - stats.binom.cdf(low - 1, 400, typical.BANDS)
    assert (expected >= 0.95).all() and (abs(covered - expected) <= 4.5 * np.sqrt(0.05 * 0.95 / 2000)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "kind"),
    [(random_models.random_model, kind) for kind in ("logistic", "conserved", "epidemic")]
    + [(random_steps.random_steps, kind) for kind in ("annual", "ricker", "fires", "weather")],
)
def test_exact_quantiles_split_the_runs_of_random_models_at_their_levels(make, kind):
    chosen = make(kind, 1, sizes=(20, 40)).scenario().but(until=4, points=3, runs=4000)
    paths = batches(chosen, COMMAND).paths(chosen.runs)
    levels = np.array(typical.BANDS)
    margin = 4.5 * np.sqrt(levels * (1 - levels) / chosen.runs)
    results = Results(chosen)
    for output in range(paths.shape[2]):
        found = typical.exact_quantiles(results, output).value.values
        values = paths[:, :, output, None]
        assert ((values <= found).mean(axis=0) >= levels - margin).all()
        assert ((values < found).mean(axis=0) <= levels + margin).all()


def test_the_bell_curve_is_faulted_only_where_it_is_wrong():
    assert not of_gaussian_quantiles(scenario("-> n; 500\nn -> ; n\nn = 500").but(until=3), typical.BANDS)
    (caution,) = of_gaussian_quantiles(scenario("malthus", n=3).but(until=15), [0.5])
    assert "median of n at 60.3, and the exact solution at 33" in caution
    (caution,) = of_gaussian_quantiles(scenario(SPREADING).but(until=5), typical.BANDS)
    assert "2,000 runs" in caution


def test_the_command_adds_columns_and_says_how_precise_they_are():
    words = ("run", "annual", "--quantiles", "5, 50,97.5,50")
    exact, predicted = (rows(*words, "--method", method)[-1] for method in ("exact", "lna"))
    assert list(exact)[3:] == ["n_q5", "n_q50", "n_q97.5"] and (exact["n_q5"], exact["n_q50"]) == (7, 59)
    assert predicted["n_q5"] == pytest.approx(stats.norm.ppf(0.05, 67.275, 2136.76**0.5), abs=1e-3)
    assert "95 % confidence" in call(*words)[2] and "bins add no error" in call(*words)[2]
    assert "too few runs" in call(*words, "--runs", 10)[2]
    assert "takes percentages" in call("run", "annual", "--quantiles", "0.05,0.5")[2]


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (("annual", "--quantiles", "100"), "at most 99.99"),
        (("annual", "--quantiles", "5,,50"), "such as 5,50,95"),
        (("annual", "--quantiles", "50", "--paths", 2), "--paths"),
        (("levins", "--quantiles", "50", "--method", "next-order"), "no quantiles"),
        (("crowley", "--quantiles", "50", "--points", 10_000), "times (points) or fewer"),
    ],
)
def test_the_command_refuses_with_the_cause(words, reason):
    assert reason in refusal("run", *words)
