"""Solving the master equation gives the exact distribution of the counts over time.

This file chooses a propagator, which steps the distribution forward, and summarises what it gives. The choice depends
on whether the states lie *on a line*, as they do for one species, or for two with a conserved total. Such a model is
called a *chain*. In any other model several counts are *free*: they vary independently, and the states are far more.

A *track* has the moments at the propagator's own steps, which crowd wherever something happens. A `Recorder` collects
it. All else is at the plotted times.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core.ground.arrays import Floats
from core.ground.errors import InputError, LimitError
from core.ground.limits import COMMAND, PAGE, Budget
from core.ground.numbers import readable
from core.scenario import POINTS, Scenario
from core.theory.histogram import Histogram
from core.theory.master_equation import contours
from core.theory.master_equation.binning import BINS, fill_bins, marginal
from core.theory.master_equation.chain import Chain, check_shared_rules, on_a_line
from core.theory.master_equation.lattice_propagator import LatticePropagator
from core.theory.master_equation.propagator import TOO_MANY, Propagator
from core.theory.master_equation.quantiles import QuantileRecorder
from core.theory.master_equation.recorder import Recorder as Recorder
from core.theory.master_equation.recorder import check_defined
from core.theory.master_equation.timed_propagator import TimedPropagator
from core.theory.master_equation.work_estimate import WorkEstimate, estimate_work
from core.theory.moments import Moments
from core.theory.track import Track

# A count may be near zero if its mean is within this many standard deviations of it,
_NEAR_ZERO_DEVIATIONS = 2.5
_NEAR_ZERO_DISPERSION = 1.5  # and its variance is over this many times its mean, unlike that of a few Poisson arrivals


@dataclass(frozen=True)
class Solution(Moments):
    """A solution summarises the exact distribution at each plotted time. It inherits the mean and the covariance."""

    zero: Floats  # time, species: the probability of a count of zero
    extinct: Floats  # time, species: the probability of a zero that nothing can refill
    histogram: Histogram
    lost: float  # the probability that left the range of states
    highest: Floats | None = None  # species: the largest count that ever has any probability
    track: Track | None = None
    modes: Floats | None = None  # time, species, bin of the histogram: the likeliest count in it
    outlines: contours.Outlines | None = None  # around most of the probability, if several counts vary independently
    final: tuple[tuple[Floats, Floats], ...] = ()  # at the end, each species' counts in order and their probabilities
    quantiles: Floats | None = None  # time, output, level: at the levels that the solver was asked for, if any
    quantiles_of_survivors: Floats | None = None  # time, species, level


class CutShortError(LimitError):
    """The budget for work ran out on the way. `track` has what was found until then."""

    def __init__(self, message: str, field: str | None = None, track: Track | None = None) -> None:
        """Keep the track beside the message, and the field of the form that the message concerns."""
        super().__init__(message, field)
        self.track = track

    def __reduce__(self) -> tuple[type[InputError], tuple[Any, ...]]:
        """Let the track survive pickling, as it must when the error is cached."""
        return type(self), (str(self), self.field, self.track)


def solve_master_equation(scenario: Scenario, budget: Budget = COMMAND, levels: Sequence[float] = ()) -> Solution:
    """Return the exact solution, with its quantiles at any `levels`.

    A scenario that is foreseen to pass the budget is refused before any work is done.
    """
    check_shared_rules(scenario)
    estimate = estimate_work(scenario, budget)
    if estimate is None:  # too stiff or too explosive even for the linear noise approximation, so it gets a short trial
        budget = replace(budget, master_moves=min(budget.master_moves, PAGE.master_moves))
    elif _is_over_budget(estimate):
        states = readable(float(f"{estimate.states.max():.1g}"))
        raise LimitError(
            f"The exact solution is out of reach here: following some {states} states for this long would pass the "
            "limit on work."
        )
    recorder = QuantileRecorder(scenario, levels)
    try:
        distributions = _distributions(scenario, budget, scenario.times, recorder)
        solution = summarise_distributions(scenario, distributions, recorder)
    except LimitError as refusal:
        if on_a_line(scenario) or not recorder.has_begun:
            raise
        raise CutShortError(str(refusal), refusal.field, recorder.track()) from None
    return replace(solution, track=recorder.track())


def solve_track(scenario: Scenario, budget: Budget = COMMAND) -> Track:
    """Return only the exact means and covariances, to the end of the duration or for as long as the budget lasts.

    With several free counts even a part of the duration costs much. So a solution that is not expected to reach the end
    is tried only if it gets to where some count may be near zero. That is where populations die out and the linear
    noise approximation fails.
    """
    check_shared_rules(scenario)
    if not on_a_line(scenario):
        estimate = estimate_work(scenario, budget)
        if estimate is not None and _is_over_budget(estimate) and not _nears_zero_within_budget(estimate):
            raise LimitError(TOO_MANY)
    recorder = Recorder(scenario)
    try:
        for _ in _distributions(scenario, budget, scenario.times[-1:], recorder):
            pass  # the recorder takes every step on the way
    except LimitError:
        if not recorder.has_begun:
            raise
    return recorder.track()


def distributions_over_time(scenario: Scenario, budget: Budget = COMMAND) -> Iterator[tuple[Floats, Floats]]:
    """Yield, at each plotted time, the states (columns of counts) and the probability of each."""
    check_shared_rules(scenario)
    for states, p, _ in _distributions(scenario, budget, scenario.times, Recorder(scenario)):
        yield states, p


def _is_over_budget(estimate: WorkEstimate) -> bool:
    """Return whether solving the whole duration is expected to take more work than the budget has."""
    share_spent_by_the_end = estimate.share[-1]
    return bool(share_spent_by_the_end > 1)


def _nears_zero_within_budget(estimate: WorkEstimate) -> bool:
    """Return whether some count is predicted to come near zero before the budget is spent."""
    predicted = estimate.track
    is_close = predicted.mean < _NEAR_ZERO_DEVIATIONS * predicted.sd
    is_overdispersed = predicted.variance > _NEAR_ZERO_DISPERSION * predicted.mean
    is_within_budget = estimate.share < 1  # at each time of the prediction
    return bool((is_close & is_overdispersed)[is_within_budget].any())


def _distributions(
    scenario: Scenario, budget: Budget, times: Floats, recorder: Recorder
) -> Iterator[tuple[Floats, Floats, float]]:
    """Yield, at each time, the states (columns of counts), their probabilities, and the probability lost so far.

    Every step on the way is given to the recorder.
    """
    propagator: Propagator | LatticePropagator
    if not _fits_a_chain(scenario):
        propagator = LatticePropagator(scenario, budget)
    elif scenario.model.is_constant:
        propagator = Propagator(Chain(scenario), budget.master_cells)
    else:
        propagator = TimedPropagator(scenario, Chain(scenario), budget.master_cells)

    def record() -> None:
        """Add the present distribution to the track."""
        recorder.record(propagator.time, *propagator.distribution())

    record()
    for time in times:
        propagator.advance(time, record)
        yield *propagator.distribution(), propagator.lost


def _fits_a_chain(scenario: Scenario) -> bool:
    """Return whether to solve the scenario as a chain, whose states all lie on one line.

    An intervention on one of several counts can take them off the line of the events. Even so, only a chain can handle
    an intervention with a condition on the state, so that is tried, and is refused if it does leave the line.
    """
    network = scenario.model.network
    if not on_a_line(scenario):
        return False
    targets = {change.target for intervention in network.at_lines for change in intervention.changes}
    may_leave_the_line = len(network.species) > 1 and not targets.isdisjoint(network.species)
    has_a_condition_on_the_state = bool(scenario.roles.watching)
    return not may_leave_the_line or has_a_condition_on_the_state


def summarise_distributions(
    scenario: Scenario, distributions: Iterable[tuple[Floats, Floats, float]], recorder: QuantileRecorder | None = None
) -> Solution:
    """Return the moments, histograms and outlines of a distribution at each plotted time, as a solution with no track.

    Each distribution is its states (columns of counts), their probabilities, and the probability lost so far.
    """
    recorder = recorder or QuantileRecorder(scenario)
    times = scenario.times
    points = scenario.points
    species = len(scenario.model.species)
    outputs = len(scenario.model.outputs)
    spacing = scenario.model.steps  # between each species' possible counts: 1, or 2 if all come and go in pairs
    has_free_counts = species > 1 and (scenario.model.kind == "map" or not _fits_a_chain(scenario))

    mean = np.empty((points, outputs))
    covariance = np.empty((points, outputs, outputs))
    zero = np.zeros((points, species))
    extinct = np.zeros((points, species))
    highest = np.zeros(species)
    histogram = Histogram.empty(points, spacing, BINS)
    modes = np.zeros_like(histogram.weights)
    outlines = contours.empty_outlines(species, points) if has_free_counts and points <= POINTS else {}
    lost = 0.0
    final = []
    quantiles, of_survivors = [], []

    for i, (counts, p, lost_so_far) in enumerate(distributions):
        lost = float(lost_so_far)
        mean[i], covariance[i], extinct[i] = recorder.measure(times[i], counts, p)
        if len(recorder.levels):
            quantiles.append(recorder.quantiles(scenario.shown_times[i], counts, p))
            of_survivors.append(recorder.quantiles_of_survivors(scenario.shown_times[i], counts, p))
        contours.trace_outlines(outlines, i, counts, p, spacing)
        for k in range(species):
            # Along a chain, each species' counts are already in order.
            ordered, chances = marginal(counts[k], p) if has_free_counts else (counts[k], p)
            ordered = np.ascontiguousarray(ordered, float)
            # This fills one row of the histogram and of the modes, and returns the probability of a count of zero.
            zero[i, k] = fill_bins(*histogram, modes, i, k, ordered, np.ascontiguousarray(chances))
            highest[k] = max(highest[k], ordered[0], ordered[-1])
            if i == points - 1:
                final.append(marginal(counts[k], p))
    check_defined(covariance)
    return Solution(
        mean=mean,
        covariance=covariance,
        zero=zero.clip(0, 1),
        extinct=extinct.clip(0, 1),
        histogram=histogram,
        lost=lost,
        highest=highest,
        modes=modes,
        outlines=outlines or None,
        final=tuple(final),
        quantiles=np.array(quantiles) if quantiles else None,
        quantiles_of_survivors=np.array(of_survivors) if of_survivors else None,
    )
