"""These sentences say how far a method's quantiles can be trusted: those of the bell curve, and those of some runs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.findings import typical
from core.findings.finding import Finding, Known, Unknown
from core.findings.results import AtOnce, Results
from core.findings.typical import Quantiles
from core.ground.arrays import Floats
from core.ground.errors import InputError
from core.ground.limits import GLANCE
from core.ground.numbers import readable
from core.scenario import POINTS, Scenario

_TOLERANCE = 0.25  # in standard deviations: moving the median this far changes its cumulative chance by 0.1
_SMALL_SHARE = 0.05  # of the largest sd over time: a smaller gap may be only the spacing of the possible values
_SOLVER_ERROR = 1e-6  # relative, in a predicted mean
_RUNS = 2000  # that check the bell curve where the exact solution is out of reach
_FEWEST_RUNS = 200
_BUDGET = replace(GLANCE, ensemble=6e8)  # about a second


def of_gaussian_quantiles(scenario: Scenario, levels: Sequence[float]) -> list[str]:
    """Warn of each output whose quantiles the bell curve misplaces, by the exact solution or else by a few runs."""
    checked = scenario.but(points=min(scenario.points, POINTS), runs=_RUNS)
    results = Results(checked, AtOnce(budget=_BUDGET), _BUDGET, tuple(levels))
    cautions = []
    for output in range(len(scenario.model.outputs)):
        predicted = typical.of_a_gaussian(results.prediction, output, levels)
        true = _true_quantiles(results, output, levels)
        found = _misplaced(results, output, predicted, true) if true else []
        cautions += found or _below_zero(checked, output, predicted)
        if not true:
            cautions.append("These are a bell curve's quantiles, and its shape could not be checked quickly.")
    return cautions


def _true_quantiles(results: Results, output: int, levels: Sequence[float]) -> Finding[Quantiles]:
    """Return the exact or simulated quantiles, if a small budget gives any that are good enough to judge by."""
    try:
        true = typical.quantiles(results, output, levels)
    except InputError as fault:  # such as a rate that is negative at counts far from the predicted mean
        return Unknown(str(fault))
    if true and true.basis == "simulated" and true.value.runs < _FEWEST_RUNS:
        return Unknown("The runs are too few.")
    return true


def _misplaced(results: Results, output: int, predicted: Quantiles, true: Known[Quantiles]) -> list[str]:
    """Name the predicted quantile that is furthest from the truth, if any is far. One at the end is preferred."""
    scenario, values = results.scenario, true.value.values
    low = values if true.value.low is None else true.value.low
    high = values if true.value.high is None else true.value.high
    gaps = np.maximum(low - predicted.values, predicted.values - high)
    sd = results.prediction.sd[:, output, None]
    spacing = scenario.model.steps.max() if (values % 1 == 0).all() else _SMALL_SHARE * sd.max()
    excess = gaps - (_TOLERANCE * sd + spacing + _SOLVER_ERROR * np.abs(values))
    if not (excess > 0).any():
        return []
    frame = -1 if excess[-1].max() > 0 else excess.max(axis=1).argmax()
    column = excess[frame].argmax()
    judge = "the exact solution" if true.basis == "exact" else f"{true.value.runs:,} runs"
    digits = _digits(values[frame, column], gaps[frame, column])
    return [
        f"The bell curve has the wrong shape or place: at t = {readable(scenario.times[frame], 4)} it puts the "
        f"{typical.level_in_words(predicted.levels[column])} of {scenario.model.outputs[output]} at "
        f"{readable(predicted.values[frame, column], digits)}, and {judge} at "
        f"{readable(values[frame, column], digits)}. Use --method {'exact' if true.basis == 'exact' else 'ssa'}."
    ]


def _below_zero(scenario: Scenario, output: int, predicted: Quantiles) -> list[str]:
    """Warn if the bell curve gives a count a quantile that would round to a negative number."""
    model = scenario.model
    name = model.outputs[output]
    lowest = predicted.values.min()
    if name in model.species and model.is_count(name) and lowest < -0.5:
        return [f"The bell curve's shape is wrong: it gives the count {name} quantiles down to {readable(lowest)}."]
    return []


def _digits(value: float, difference: float) -> int:
    """Return enough significant digits to show a difference of this size in the value, and at least three."""
    if not (0 < difference < abs(value) < np.inf):
        return 3
    return int(np.clip(np.log10(abs(value) / difference) + 2.5, 3, 12))


def precision_of_the_runs(scenario: Scenario, by_output: Sequence[Quantiles]) -> list[str]:
    """Say how precise simulated quantiles are: by sampling error for each output, and then by the width of the bins."""
    runs = by_output[0].runs
    lines = [
        f"The quantiles are those of {runs:,} {'run' if runs == 1 else 'runs'}. With 95 % confidence, sampling error "
        f"leaves each true one within these bounds at t = {readable(scenario.until, 6)}."
    ]
    for name, found in zip(scenario.model.outputs, by_output, strict=True):
        assert found.low is not None and found.high is not None
        ends = zip(found.levels, found.low[-1], found.high[-1], strict=True)
        line = "; ".join(f"{typical.column_name(name, level)}: {_interval(low, high)}" for level, low, high in ends)
        widest = (found.high - found.low).max()
        lines.append(f"{line}. At any time the widest is {readable(widest)} wide." if widest < np.inf else f"{line}.")
    return [*lines, _effect_of_the_bins(by_output)]


def _interval(low: float, high: float) -> str:
    """Write a confidence interval, either of whose ends may be missing."""
    if np.isinf(low) and np.isinf(high):
        return "too few runs for any bound"
    if np.isinf(low):
        return f"at most {readable(high, 6)} (too few runs for a lower bound)"
    if np.isinf(high):
        return f"at least {readable(low, 6)} (too few runs for an upper bound)"
    digits = _digits(max(abs(low), abs(high)), high - low) if low < high else 12
    return f"{readable(low, digits)} to {readable(high, digits)}"


def _effect_of_the_bins(by_output: Sequence[Quantiles]) -> str:
    """Say how far the bins can have moved any quantile from that of the runs themselves."""
    widths: Floats = np.array([found.bin_width for found in by_output])
    sizes = np.abs([found.values for found in by_output])
    is_binned = widths > 0
    if not is_binned.any():
        return "The bins add no error: each quantile's bin holds one value alone."
    share = (widths[is_binned] / sizes[is_binned]).max()
    return f"The bins add an error of at most their width, which is up to {readable(100 * share, 2)} % of a quantile."
