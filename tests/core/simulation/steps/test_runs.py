import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from core.families.family import WATCHED, batches
from core.ground.errors import InputError, LimitError
from core.ground.limits import COMMAND
from core.methods import solve
from core.model.draws import DISTRIBUTIONS, problem
from core.model.expression import OPERATIONS
from core.model.goal import Goal
from core.simulation.batches import simulate
from core.simulation.steps import kernel, reference
from core.simulation.steps.arrivals import trial_by_steps
from core.simulation.steps.instructions import _SYMBOLS, Op
from core.simulation.steps.runs import Steps
from core.simulation.watch import watch_times
from tests.random_steps import KINDS, cases, random_steps, steps

ERRORS = 4.5
EVERY_DRAW = """
each run:
    f = uniform(0.3, 0.5)
    n = n + poisson(3)
end
each year:
    s = beta(mean=0.7, sd=0.1)
    a, b = multinomial(n, s/2, s/2)
    young = negbinomial(mean=f*n*lognormal(mean=1, sd=0.2), size=2) + poisson(gamma(mean=12, sd=15))
    n = binomial(a + b + young, choice(0.5, 0.6, 0.7, s)) + piecewise(poisson(time - 3), time > 3, bernoulli(0.5))
    x = x/2 + normal(0, 1)
end
n = 20; x = -1
"""


def yearly(lines, start="n = 10", **given):
    return steps(f"each year:\n{lines}\nend\n{start}", **given)


def paths_of(scenario, count, first=0):
    return Steps(scenario).sample(first, count, np.inf).paths


def test_the_kernel_makes_the_reference_s_runs_with_every_draw():
    scenario = steps(EVERY_DRAW, until=25, seed=2**32 - 1)
    paths = paths_of(scenario, 200, first=7)
    for run in (0, 1, 127, 128, 199):
        assert paths[run] == pytest.approx(reference.simulate_run(scenario, 7 + run), rel=1e-12)


@pytest.mark.parametrize(("kind", "seed"), cases(KINDS, 2))
def test_random_models_agree_with_the_reference_and_with_numpy(kind, seed):
    model = random_steps(kind, seed, sizes=(8, 3000))
    scenario = model.scenario(until=8, seed=seed)
    runs = 10_000
    ours = paths_of(scenario, runs)
    assert np.array_equal(ours[131], reference.simulate_run(scenario, 131))
    theirs = model.simulate(8, runs, seed)[-1]
    for species, values in enumerate(theirs):
        for power in (1, 2):
            a, b = ours[:, -1, species] ** power, values.astype(float) ** power
            assert abs(a.mean() - b.mean()) <= ERRORS * np.sqrt((a.var() + b.var()) / runs)


def test_every_operation_has_an_instruction():
    assert {_SYMBOLS.get(name) or Op[name.upper()] for name in [*OPERATIONS, *DISTRIBUTIONS]} == set(Op) - {Op.COPY}


@pytest.mark.parametrize(
    "formula",
    [
        *(f"a {sign} b" for sign in ("+", "-", "*", "<", "<=", ">", ">=", "==", "!=", "&&", "||")),
        *(f"{name}(a/3)" for name in ("exp", "abs", "sin", "cos", "tan", "tanh", "floor", "ceil", "round")),
        *(f"{name}(a + 3)" for name in ("log", "log10", "sqrt")),
        "-a", "!a", "a/(b + 3)", "(a + 3)^(b/2)", "a^3", "min(a, b)", "max(a, b)", "piecewise(1/a, a, b)",
        "floor(49*(a + 3)/49)", "a*time",
    ],
)  # fmt: skip
def test_every_operation_computes_what_the_reference_does(formula):
    scenario = yearly(f"a = choice(-2, 0, 1, 1.5)\nb = choice(-2, 0, 1)\nx = {formula}", "x = 0.5", until=60)
    assert paths_of(scenario, 1)[0] == pytest.approx(reference.simulate_run(scenario, 0), rel=1e-14)


def test_lines_run_in_order_and_a_swap_loses_nothing():
    scenario = yearly("old = a\na = b\nb = old\nc = time", "a = 1; b = 2; c = 9", until=2)
    assert paths_of(scenario, 1)[0].tolist() == [[1, 2, 9], [2, 1, 0], [1, 2, 1]]


def test_the_poisson_map_keeps_its_released_runs():
    assert paths_of(steps("poisson-map"), 1000).sum() == 33_066_534


def test_an_edit_compiles_nothing():
    paths_of(steps(EVERY_DRAW), 1)
    paths_of(yearly("n = 1"), 1)
    trial_by_steps(steps("annual"), Goal(species="n", count=20, above=True, fails_at_zero=True), 1, np.inf)
    assert len(kernel.simulate_runs.signatures) == 1


def test_threads_and_batches_change_nothing():
    scenario = steps(EVERY_DRAW, until=30, runs=3000)
    one, two = (simulate(batches(scenario, COMMAND), threads) for threads in (1, 2))
    assert np.array_equal(one.covariance, two.covariance)
    assert np.array_equal(one.histogram.weights, two.histogram.weights)
    assert np.array_equal(paths_of(scenario, 300)[170:], paths_of(scenario, 130, first=170))


def test_memory_is_flat_in_the_number_of_runs():
    peaks = []
    for runs in (10, 15_000, 60_000):
        tracemalloc.start()
        solve(yearly("n = bernoulli(0.5)", until=100, runs=runs), threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


def test_times_between_steps_and_watch_times_are_read_from_the_same_run():
    every_step = paths_of(steps("poisson-map", until=50), 3)
    scenario = steps("poisson-map", until=50, points=8)
    runs = batches(scenario, COMMAND, WATCHED).sampler.sample(0, 3, np.inf)
    assert np.array_equal(runs.paths, every_step[:, [0, 7, 14, 21, 28, 35, 42, 50]])
    assert np.array_equal(runs.watched, every_step[:, watch_times(scenario).astype(int)])


def test_a_derived_output_reads_the_time_and_the_run_s_own_parameter():
    text = "each run:\nf = uniform(1, 2)\nend\neach year:\nx = f\nend\nspecies y\ny := f*time\nf = 7; x = 0"
    paths = paths_of(steps(text, until=3), 5)
    assert paths[:, :, 1] == pytest.approx(paths[:, -1:, 0] * np.arange(4))


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("n = binomial(n, normal(0.9, 0.2))", "Line 2: the chance in binomial is 1."),
        ("m = n - 11\nn = poisson(m)", "Line 3: the mean of poisson is −1,"),
        ("n = binomial(n/4, 0.5)", "2.5 individuals, which is not a whole number"),
        ("n = binomial(n, beta(mean=0.5, sd=0.6))", "cannot have an sd of 0.6"),
        ("n = poisson(0.1*n*n/n)", "Line 2: an argument of poisson is undefined"),
        ("a = binomial(n, .6)\nb = binomial(n, .6)\nn = n - a - b", "Line 4: n becomes −.* 2 and 3 .*multinomial.n,"),
        ("n = n - poisson(4)", "Line 2: n becomes −.*Take away no more"),
        ("r = log(n - 20)\nn = n + r", "Line 2: r becomes undefined"),
        ("n = n/(n - 10)", "Line 2: n becomes infinite"),
        ("n = poisson(3*n)", "Line 2: the mean of poisson is .* past the limit of 10¹⁵. Stop earlier"),
        ("n = -10.5*n", "Line 2: n reaches .* in year 14, past the limit"),
    ],
)  # fmt: skip
def test_a_fault_is_told_as_the_reference_tells_it(lines, words):
    scenario = yearly(lines, until=60)
    with pytest.raises(InputError, match=words):
        paths_of(scenario, 300)
    with pytest.raises(InputError) as by_kernel:
        paths_of(scenario, 1)
    with pytest.raises(InputError) as by_reference:
        reference.simulate_run(scenario, 0)
    assert str(by_kernel.value) == str(by_reference.value)


def test_faults_before_the_first_step_and_in_derived_outputs():
    with pytest.raises(InputError, match="Line 2: n becomes −"):
        paths_of(steps("each run:\nn = n - poisson(50)\nend\neach year:\nn = n + 1\nend\nn = 1"), 5)
    with pytest.raises(InputError, match="share is undefined in some runs"):
        paths_of(yearly("n = binomial(n, 0.1)", "n = 3\nspecies share\nshare := 1/n"), 5)


@pytest.mark.parametrize("name", [name for name in DISTRIBUTIONS if name != "multinomial"])
def test_the_kernel_allows_just_the_arguments_that_are_stated(name):
    arguments = DISTRIBUTIONS[name].arguments or ("", "")
    written = ", ".join(f"{it}={value}" if it else value for it, value in zip(arguments, "ab", strict=False))
    sampler = Steps(yearly(f"d = {name}({written})\na = 0\nb = 0", "a = 0.5; b = 0.5", until=1))
    awkward = [-np.inf, -1, -1e-13, 0, 0.3, 0.5, 1, 1 + 1e-13, 1.1, 4, 2e15, np.inf, np.nan]
    for values in itertools.product(awkward, repeat=len(arguments)):
        sampler.machine.initial[: len(values)] = values
        sampler.machine.results[kernel.EACH_RUN] = sampler.machine.results[kernel.STEP]  # so that the start passes
        sampler.machine.bounds[kernel.STEP] = sampler.machine.bounds[-1]
        orders = kernel.Orders(np.array([0]), np.array([0]), np.array([sampler.registers["d#1"]]), 1e15)
        paths, taken = np.empty((1, 1, 1)), np.empty(1, np.int64)
        lane, _ = kernel.simulate_runs(sampler.machine, orders, 1, 0, kernel.Lanes.of(sampler.machine), paths, taken)
        assert (lane == kernel.NO_FAULT) == (problem(name, values) is None), values
        assert lane != kernel.NO_FAULT or np.isfinite(paths).all()


@pytest.mark.parametrize(("count", "above"), [(25, True), (4, False), (10, True)])
def test_a_run_arrives_in_the_step_that_takes_it_to_the_count_or_past(count, above):
    scenario = steps("annual", until=30)
    goal = Goal(species="n", count=count, above=above, fails_at_zero=above)
    paths = paths_of(scenario, 700)[:, :, 0]
    is_met = goal.is_met(paths)
    outcome = trial_by_steps(scenario, goal, 700, np.inf)
    assert np.array_equal(outcome.times, np.where(is_met.any(axis=1), is_met.argmax(axis=1), np.inf))
    assert np.array_equal(outcome.open, ~is_met.any(axis=1) & (paths[:, -1] > 0))


def test_growth_after_a_run_has_arrived_is_no_fault_and_work_is_limited():
    goal = Goal(species="n", count=1000, above=True, fails_at_zero=True)
    assert not trial_by_steps(steps("annual", until=10_000), goal, 300, 1e7).open.any()
    with pytest.raises(LimitError, match="So many years"):
        trial_by_steps(steps("annual", until=10_000), goal, 300, 1e3)


def test_a_run_that_can_never_change_again_is_not_open():
    lost = Goal(species="n", count=0, above=False, fails_at_zero=False)
    outcome = trial_by_steps(steps("wright-fisher", N=10, n=5, s=0, until=500), lost, 4000, np.inf)
    assert not outcome.open.any()
    assert np.isfinite(outcome.times).mean() == pytest.approx(0.5, abs=ERRORS * 0.5 / np.sqrt(4000))


def test_a_continuous_species_passes_zero_on_its_way_to_a_goal():
    goal = Goal(species="x", count=3, above=True, fails_at_zero=True)
    assert trial_by_steps(yearly("x = x + 0.5", "x = -1"), goal, 2, np.inf).times.tolist() == [8, 8]


@pytest.mark.parametrize("scale", [1e-20, 1, 1e9])
def test_the_histogram_of_a_continuous_species_holds_every_run_in_its_bin(scale):
    lines = f"x = x + {scale}*normal(0, 1)\ny = y*exp(normal(0, 3))*bernoulli(0.9)\nn = poisson(200)"
    scenario = yearly(lines, "x = 0; y = 0.5; n = 3", until=4, runs=3000)
    ensemble, paths = solve(scenario), paths_of(scenario, 3000)
    histogram = ensemble.histogram
    for time, species in np.ndindex(histogram.first.shape):
        values = paths[:, time, species]
        edges = (histogram.first[time, species] + np.arange(97)) * histogram.width[time, species]
        expected = np.bincount(np.searchsorted(edges, values[values != 0]) - 1, minlength=96)
        assert np.array_equal(histogram.weights[time, species], expected)
    assert (histogram.used[1:] > 24).all()
    assert stats.kstest(paths[:, -1, 0], stats.norm(0, 2 * scale).cdf).pvalue > 1e-4
    assert not ensemble.extinct[:, 0].any()
