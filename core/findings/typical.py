"""These findings describe the typical run by quantiles, since a few large runs can pull the mean far from most.

The quantile at a level, such as 0.05, is the least value whose cumulative chance is at least that level. The median is
the one at 0.5. An output is a species or a quantity derived from them, and is given by its index.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, ndtri

from core.findings.finding import WAITING, Finding, Known
from core.findings.results import Results
from core.ground.arrays import Floats, Integers
from core.scenario import Scenario
from core.simulation.ensemble import Ensemble
from core.simulation.tally import Bins, TalliedEnsemble
from core.theory.master_equation.solver import Solution
from core.theory.moments import Moments

BANDS = (0.05, 0.25, 0.5, 0.75, 0.95)  # the levels of the median, and of the edges of the central 50 % and 90 %
CONFIDENCE = 0.95  # of the interval around a simulated quantile
_ROUNDING_ERROR = 1e-12  # relative, in a level times the number of runs


@dataclass(frozen=True)
class Quantiles:
    """These are one output's quantiles. Each array has a row for each plotted time, and a column for each level.

    Simulated ones also say how precise they are. The true quantile lies from `low` to `high` with at least 95 %
    confidence, and an end is infinite if the runs are too few to set it. The quantile of the runs themselves lies
    within `bin_width` of the value.
    """

    levels: tuple[float, ...]
    values: Floats
    runs: int = 0
    low: Floats | None = None
    high: Floats | None = None
    bin_width: Floats | None = None

    def at(self, level: float) -> Floats:
        """Return the quantile at one of the levels, over time."""
        return self.values[:, self.levels.index(level)]


def level_in_words(level: float) -> str:
    """Name the quantile at a level: "median", or one such as "5 % quantile"."""
    return "median" if level == 0.5 else f"{100 * level:.10g} % quantile"


def column_name(output: str, level: float) -> str:
    """Return the heading of a quantile's column in a table, such as n_q5."""
    return f"{output}_q{100 * level:.10g}"


def quantiles(
    results: Results, output: int, levels: Sequence[float] = BANDS, survivors: bool = False
) -> Finding[Quantiles]:
    """Return an output's quantiles over time: exact where that is feasible, and else simulated.

    With `survivors`, a species' quantiles leave out the populations in which it is extinct, and are NaN if all are.
    """
    exact = exact_quantiles(results, output, levels, survivors)
    if exact or exact is WAITING:
        return exact
    return simulated_quantiles(results, output, levels, survivors)


def exact_quantiles(
    results: Results, output: int, levels: Sequence[float] = BANDS, survivors: bool = False
) -> Finding[Quantiles]:
    """Return an output's quantiles in the exact distribution."""
    exact = results.exact_with_quantiles(tuple(levels))
    if not exact:
        return exact
    return Known(of_a_solution(exact.value, output, levels, survivors), "exact")


def simulated_quantiles(
    results: Results, output: int, levels: Sequence[float] = BANDS, survivors: bool = False
) -> Finding[Quantiles]:
    """Return an output's quantiles among the runs so far."""
    runs = results.tallied
    if not runs:
        return runs
    return Known(of_the_runs(results.scenario, runs.value, output, levels, survivors), "simulated")


def predicted_quantiles(results: Results, output: int, levels: Sequence[float] = BANDS) -> Finding[Quantiles]:
    """Return an output's quantiles in the linear noise approximation, which never has to wait."""
    if results.no_theory is not None:
        return results.no_theory
    return Known(of_a_gaussian(results.prediction, output, levels), "predicted")


def of_an_answer(scenario: Scenario, answer: Moments, output: int, levels: Sequence[float]) -> Quantiles:
    """Return an output's quantiles in what `core.methods.solve` gave when it was asked for these levels."""
    if isinstance(answer, Solution):
        return of_a_solution(answer, output, levels)
    if isinstance(answer, Ensemble):
        return of_the_runs(scenario, answer, output, levels)
    return of_a_gaussian(answer, output, levels)


def of_a_gaussian(moments: Moments, output: int, levels: Sequence[float]) -> Quantiles:
    """Return the quantiles of the bell curve that has these moments. They are not whole, and may be negative."""
    return Quantiles(tuple(levels), moments.mean[:, output, None] + moments.sd[:, output, None] * ndtri(levels))


def of_a_solution(exact: Solution, output: int, levels: Sequence[float], survivors: bool = False) -> Quantiles:
    """Return the quantiles of an exact solution that was asked for these levels."""
    is_a_species = output < exact.zero.shape[1]
    values = exact.quantiles_of_survivors if survivors and is_a_species else exact.quantiles
    assert values is not None
    return Quantiles(tuple(levels), values[:, output])


def of_the_runs(
    scenario: Scenario, ensemble: Ensemble, output: int, levels: Sequence[float], survivors: bool = False
) -> Quantiles:
    """Return the quantiles of an ensemble that has kept a tally, with their precision."""
    assert isinstance(ensemble, TalliedEnsemble)
    model = scenario.model
    is_a_species = output < len(model.species)
    spacing = model.steps[output] if is_a_species and model.is_count(model.species[output]) else 1
    left_out = np.zeros(scenario.points, np.int64)
    if survivors and is_a_species:
        left_out = ensemble.extinctions[:, output].astype(np.int64)

    ranks = _ranks(ensemble.runs - left_out, np.array(levels))
    found = np.full((4, scenario.points, len(levels)), np.nan)
    for time, bins in enumerate(ensemble.tally[output]):
        if left_out[time] < ensemble.runs:
            kept = bins._replace(runs=bins.runs - left_out[time] * (bins.least == 0))
            found[:, time] = _read_bins(kept, ranks[:, time], spacing)
    values, low, high, bin_width = found
    return Quantiles(tuple(levels), values, ensemble.runs, low, high, bin_width)


def _ranks(runs: Integers, levels: Floats) -> Integers:
    """Return the rank, from 1, of the run that is each quantile, and those of the ends of its confidence interval.

    The axes are these three, time and level. The number of runs that fall below a true quantile is binomial, whatever
    the distribution is. An end that the runs are too few to set has the rank 0, or one more than the runs.
    """
    own = np.ceil(runs[:, None] * levels * (1 - _ROUNDING_ERROR)).astype(np.int64)
    tail = (1 - CONFIDENCE) / 2
    return np.array([own, _binomial_quantile(tail, runs, levels), _binomial_quantile(1 - tail, runs, levels) + 1])


def _binomial_quantile(level: float, trials: Integers, chances: Floats) -> Integers:
    """Return a binomial quantile for each number of trials (rows) and chance (columns), by bisection.

    `scipy.stats` has this too, but takes longer to load than most simulations take to run.
    """
    too_few = np.full((len(trials), len(chances)), -1)
    enough = too_few + 1 + trials[:, None]
    while (enough - too_few > 1).any():
        middle = (too_few + enough + 1) // 2
        reaches = bdtr(middle, trials[:, None], chances) >= level
        too_few, enough = np.where(reaches, too_few, middle), np.where(reaches, middle, enough)
    return enough


def _read_bins(bins: Bins, ranks: Integers, spacing: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the quantiles at one time, the low and high ends of their intervals, and the widths of their bins.

    The runs in a bin are taken to be evenly spread. Between whole ends they are also taken to be whole, and a multiple
    of `spacing` apart.
    """
    cumulative = bins.runs.cumsum()
    rank, low_rank, high_rank = ranks
    own, lowest, highest = cumulative.searchsorted(ranks.clip(1, cumulative[-1]))
    least, greatest, runs = bins.least[own], bins.greatest[own], bins.runs[own]
    width = greatest - least
    runs_before = rank - 1 - (cumulative[own] - runs)
    above_least = width * runs_before / np.maximum(runs - 1, 1)
    is_whole = (least % 1 == 0) & (greatest % 1 == 0)
    above_least = np.where(is_whole, np.minimum(spacing * np.round(above_least / spacing), width), above_least)
    low = np.where(low_rank >= 1, bins.least[lowest], -np.inf)
    high = np.where(high_rank <= cumulative[-1], bins.greatest[highest], np.inf)
    return least + above_least, low, high, width
