"""These findings give the risk of falling to a level within the duration, and the lowest count.

A `Danger` says what counts as lost: which species are summed, and the level. Each finding is exact where that is
feasible, and otherwise simulated, with its standard error. One that is not known is false, and carries its reason.
"""

import math
from typing import NamedTuple

import numpy as np

from core.findings import extinction
from core.findings.finding import WAITING, Absent, Finding, Known, Unknown, attempt
from core.findings.results import Results
from core.ground.arrays import Floats
from core.model.catalog import Model
from core.model.danger import TOTAL as TOTAL
from core.model.danger import Danger as Danger
from core.simulation.lowest import Lows, lowest_counts
from core.theory.first_passage.falling import fallen_by_time, risk_by_level
from core.theory.track import first_reaching

MOST_LISTED = 1_000  # counts in a list of levels; a wider range is given on a grid
_GRID_LEVELS = 101
_SHARE_OF_A_BATCH = 0.4  # the runs get this much of the work that one batch of an ensemble may take
NEVER_AT_ZERO = (
    "A continuous value can shrink for ever and never be exactly 0, so a risk of 0 does not show that it is safe. "
    "Ask about falling to a level above 0."
)
_NOT_COUNTS = Absent("The chance is exact only for whole counts.")


class Minimum(NamedTuple):
    """This is the distribution of the lowest count within the duration."""

    mean: float
    levels: Floats  # in rising order
    risks: Floats  # the chance of falling to each level or below it
    runs: int | None = None  # if it is simulated

    @property
    def errors(self) -> Floats:
        """These are the standard errors of the risks, which are 0 if those are exact."""
        if self.runs is None:
            return np.zeros_like(self.risks)
        return np.array([share_of_runs(risk, self.runs).error for risk in self.risks])


def share_of_runs(share: float, runs: int) -> Known[float]:
    """Return a simulated chance. None or all of the runs is no certainty, so its error is at least one run's share."""
    return Known(float(share), "simulated", max(math.sqrt(share * (1 - share) / runs), 1 / runs))


def risk(results: Results, danger: Danger) -> Finding[float]:
    """Return the probability that the population is lost by the end of the duration."""
    if danger.is_extinction:
        return extinction.risk(results, results.scenario.model.species.index(danger.name))
    curve = exact_curve(results, danger)
    if curve:
        _, risks = curve.value
        return Known(float(risks[-1]), "exact")
    if curve is WAITING:
        return WAITING
    return simulated_risk(results, danger)


def simulated_risk(results: Results, danger: Danger) -> Finding[float]:
    """Return the share of the simulated runs that are lost by the end, even if the exact risk is within reach."""
    if not danger.is_extinction:
        lows = simulated(results, danger)
        return share_of_runs(lows.value.fallen[-1], lows.value.runs) if lows else lows

    species = results.scenario.model.species.index(danger.name)
    if not results.scenario.can_die_out(species):
        return extinction.risk(results, species)
    ensemble = results.ensemble
    return share_of_runs(ensemble.value.extinct[-1, species], ensemble.value.runs) if ensemble else ensemble


def median_time(results: Results, danger: Danger) -> Finding[float]:
    """Return the time by which half of the populations are lost, if that is within the duration."""
    model = results.scenario.model
    if danger.is_extinction:
        return extinction.median_time(results, model.species.index(danger.name))
    fewer_than_half = Unknown(f"Fewer than half are lost by {model.moment(results.scenario.until)}.")
    curve = exact_curve(results, danger)
    if curve is WAITING:
        return WAITING
    if curve:
        median = first_reaching(*curve.value, 0.5, model.kind != "map")
        return fewer_than_half if median is None else Known(median, "exact")
    lows = simulated(results, danger)
    if not lows:
        return lows
    if lows.value.fallen[-1] < 0.5:
        return fewer_than_half
    return extinction.median_of_runs(
        results.scenario.shown_times, lows.value.fallen, lows.value.runs, model.kind == "map"
    )


def is_lost_at_the_start(results: Results, danger: Danger) -> bool:
    """Say whether every run begins at the level or below. That is left to the solvers if "each run" sets the start."""
    scenario = results.scenario
    model = scenario.model
    if model.kind == "map" and not model.program.each_run.results.keys().isdisjoint(danger.species):
        return False
    return bool(scenario.start[danger.positions(model)].sum() <= danger.level)


def needs_exactly_zero(model: Model, danger: Danger) -> bool:
    """Say whether a continuous value is lost only at 0. If no run gets there, `NEVER_AT_ZERO` applies."""
    return danger.level == 0 and not danger.is_of_counts(model)


def may_return_from_zero(results: Results, danger: Danger) -> bool:
    """Say whether the danger's count might rise again from zero, as adults do from their young, or by immigration."""
    scenario = results.scenario
    positions = danger.positions(scenario.model)
    lifelines = [scenario.lifelines(species) for species in positions]
    return not all(needed and set(needed) <= set(positions) for needed in lifelines)


def exact_curve(results: Results, danger: Danger) -> Finding[tuple[Floats, Floats]]:
    """Return times up to the duration, and the exact chance of having been at the level or below it by each."""
    scenario = results.scenario
    if is_lost_at_the_start(results, danger):
        return Known((scenario.times[[0, -1]], np.ones(2)), "exact")
    if not danger.is_of_counts(scenario.model):
        return _NOT_COUNTS
    kept_as = fallen_by_time, danger
    if kept_as not in results.kept:
        arguments = results.family.falling, scenario, danger, results.budget
        key = results.start_key, scenario.until, danger
        results.kept[kept_as] = attempt("exact", lambda: results.source.later(fallen_by_time, *arguments, key=key))
    return results.kept[kept_as]


def simulated(results: Results, danger: Danger) -> Finding[Lows]:
    """Return the lowest count of each simulated run, and the share that have fallen to the level by each time."""
    kept_as = lowest_counts, danger
    if kept_as not in results.kept:
        work = _SHARE_OF_A_BATCH * results.budget.batch
        arguments = results.family.descent, results.scenario, danger, work
        key = results.scenario.key, danger, work
        results.kept[kept_as] = attempt("simulated", lambda: results.source.later(lowest_counts, *arguments, key=key))
    return results.kept[kept_as]


def minimum(results: Results, danger: Danger) -> Finding[Minimum]:
    """Return the distribution of the lowest count of the danger's species, whatever its level.

    The error of a simulated one is that of its mean.
    """
    exact = exact_minimum(results, danger)
    if exact or exact is WAITING:
        return exact
    return simulated_minimum(results, danger)


def exact_minimum(results: Results, danger: Danger) -> Finding[Minimum]:
    """Return the exact distribution of the lowest count, which takes one solution for each level."""
    scenario = results.scenario
    if not danger.is_of_counts(scenario.model):
        return _NOT_COUNTS
    kept_as = risk_by_level, danger.species
    if kept_as not in results.kept:
        arguments = results.family.falling, scenario, danger, results.budget
        key = results.start_key, scenario.until, danger.species
        results.kept[kept_as] = attempt("exact", lambda: results.source.later(risk_by_level, *arguments, key=key))
    solved = results.kept[kept_as]
    if not solved:
        return solved
    counts, risks = solved.value
    return Known(Minimum(float(counts[0] + np.sum(1 - risks)), counts, risks), "exact")


def simulated_minimum(results: Results, danger: Danger) -> Finding[Minimum]:
    """Return the distribution of the simulated runs' lowest counts. Its error is that of its mean."""
    lows = simulated(results, danger)
    if not lows:
        return lows
    lowest = np.sort(lows.value.lowest)
    runs = len(lowest)
    levels = _levels_for(lowest[0], lowest[-1], danger.is_of_counts(results.scenario.model))
    risks = np.searchsorted(lowest, levels, side="right") / runs
    error = float(lowest.std(ddof=1)) / math.sqrt(runs) if runs > 1 else math.inf
    return Known(Minimum(float(lowest.mean()), levels, risks, runs), "simulated", error)


def _levels_for(least: float, greatest: float, are_counts: bool) -> Floats:
    """Return levels that span the lowest values of some runs: every count if those are few enough, or else a grid."""
    if not are_counts:
        return np.unique(np.linspace(least, greatest, _GRID_LEVELS))
    first = 0 if greatest < MOST_LISTED else least
    if greatest - first < MOST_LISTED:
        return np.arange(first, greatest + 1.0)
    return np.linspace(least, greatest, _GRID_LEVELS).round()
