"""This finds the chance of ever reaching a count, and the mean time of the runs that do.

The model must be a chain: its states lie on one line, along which they are numbered by *place*. With G the backward
generator, the chance solves Gu = 0, and the mean time is v/u, where Gv = −u. States are eliminated without a
subtraction (Grassmann, Taksar and Heyman 1985) and in logarithms, so a chance of 10⁻⁴⁰⁰ keeps all its digits.
"""

import math
from typing import NamedTuple

import numpy as np

from core.ground.arrays import Flags, Floats
from core.ground.errors import LimitError
from core.ground.jit import kernel
from core.ground.limits import Budget
from core.model.goal import Goal
from core.scenario import Scenario
from core.theory.catastrophes.solver import solve_track
from core.theory.equilibria.stability import Equilibrium
from core.theory.first_passage.extinction import LN10, MOST_STATES, log_add
from core.theory.master_equation.chain import RATE_ROUNDING, RELATIVE_RATE_ROUNDING, Chain
from core.theory.master_equation.propagator import MOST_LOST

_TOO_FAR = f"The exact chance would need more than {MOST_STATES:,} states."
_ZERO_RATE = 1e-12  # a rate below this share of its state's total is a zero, spoilt by rounding
_FAR_FACTOR = 10**6  # this many times beyond every equilibrium, the rates show what they do in the limit
# A range is wide enough once widening it changes log₁₀ of the chance, or of the time, by less than these.
_RELATIVE_TOLERANCE = 1e-10
_CHANCE_TOLERANCE = 1e-10
_TIME_TOLERANCE = 1e-9
# The first range reaches this many Poisson standard deviations past the start and the equilibria, plus these places.
_MARGIN_DEVIATIONS = 10
_MARGIN_PLACES = 50
_NEARLY_INFINITE = 1e300  # stands in for a rate that has overflowed, so that the drift still has a sign


class Passage(NamedTuple):
    """A passage is the chance of ever reaching a goal, and the mean time that it takes the runs that do."""

    log10_chance: float
    log10_time: float | None  # None if nothing arrives, or if the mean does not converge


_NEVER = Passage(-np.inf, None)


class _Flows(NamedTuple):
    """These are the rates at which a run leaves each place in a range."""

    bands: Floats  # place, jump: `bands[i, down + d]` leads from i to i + d, within the range
    down: int  # the longest jump downwards
    arrivals: Floats  # place: the rate of meeting the goal
    exits: Floats  # place: the rate of ending in any way, by meeting the goal or by being lost
    faulty: Flags  # place: whether a rate is negative or undefined there


def reached_by_time(scenario: Scenario, goal: Goal, budget: Budget) -> tuple[Floats, Floats]:
    """Return times up to the duration, and the probability of having met the goal by each."""
    # In this scenario the goal is absorbing. Its last output is 1 at the goal, so that output's mean is the answer.
    track = solve_track(scenario.stopping_at(goal), budget)
    if track.times[-1] < scenario.until:
        raise LimitError("The exact solution is past the limit on work.")
    return track.times, track.mean[:, -1].clip(0, 1)


def passage(scenario: Scenario, goal: Goal, equilibria: list[Equilibrium]) -> Passage:
    """Return the chance and the mean time of reaching a goal. The rules must be constant, and the start not meet it."""
    chain = Chain(scenario)
    species = scenario.model.species.index(goal.species)
    step = int(chain.direction[species])  # the change in the goal's count from one place to the next
    if step == 0:
        return _NEVER
    distance = abs(goal.count - int(scenario.start[species]))
    places_away = (distance + abs(step) - 1) // abs(step)  # rounded up

    goal_is_at_higher_places = (step > 0) == goal.above
    if goal_is_at_higher_places:
        goal_place = chain.start + places_away
        if goal_place > chain.last:
            return _NEVER
        return _passage_within(chain, goal, 0, goal_place, walled=False)

    goal_place = chain.start - places_away
    if goal_place < 0:
        return _NEVER
    places = [(equilibrium.state[species] - chain.origin[species]) / step for equilibrium in equilibria]
    return _passage_from_above(chain, goal, goal_place + 1, places)


def _passage_from_above(chain: Chain, goal: Goal, low: int, equilibrium_places: list[float]) -> Passage:
    """Return the chance and the mean time of falling to a goal just below the place `low`.

    The range has no natural top, so it is widened from beyond every equilibrium until the answer stays the same. If it
    reaches the limit on states when only the chance has settled, the mean time is taken not to converge.
    """
    beyond = int(max([chain.start, *equilibrium_places]))
    walled = _comes_back_from(chain, _FAR_FACTOR * (beyond + 1))
    margin = _MARGIN_PLACES + _MARGIN_DEVIATIONS * math.isqrt(beyond)
    previous = None
    settled_chance = None
    while True:
        high = min(beyond + margin, chain.last + 1)
        try:
            current = _passage_within(chain, goal, low, high, walled)
        except LimitError:
            if settled_chance is None:
                raise
            return Passage(settled_chance, None)
        if high > chain.last:
            return current
        settled_chance = None
        if previous is not None and _agree(previous.log10_chance, current.log10_chance, _CHANCE_TOLERANCE):
            if _agree(previous.log10_time or 0, current.log10_time or 0, _TIME_TOLERANCE):
                return current
            settled_chance = current.log10_chance
        previous = current
        margin *= 4


def _agree(a: float, b: float, tolerance: float) -> bool:
    """Return whether two logarithms are the same, to this absolute tolerance or to the relative one."""
    return math.isclose(a, b, rel_tol=_RELATIVE_TOLERANCE, abs_tol=tolerance)


def _comes_back_from(chain: Chain, place: int) -> bool:
    """Return whether the mean drift at a far place is downwards or nil, so that a run which gets there comes back."""
    rates = np.nan_to_num(chain.rates(place, place + 1)[:, 0], posinf=_NEARLY_INFINITE).clip(0)
    return bool(chain.jumps @ rates <= _ZERO_RATE * rates.sum())


def _passage_within(chain: Chain, goal: Goal, low: int, high: int, walled: bool) -> Passage:
    """Return the chance and the mean time, for runs among the places from `low` up to but not including `high`.

    If `walled`, a jump out of the range that does not meet the goal does not happen. Otherwise that run is lost.
    """
    flows = _flows(chain, goal, low, high, walled)
    start = chain.start - low
    if flows.faulty.any() and _log_chance_of_a_fault(flows)[start] > math.log(MOST_LOST):
        faulty = np.flatnonzero(flows.faulty)
        nearest = low + int(faulty[np.abs(faulty - start).argmin()])
        raise chain.network.fault(chain.values, chain.states(nearest, nearest + 1)[:, 0])

    log_u = _solve(flows, _log(flows.arrivals))
    log10_chance = min(log_u[start] / LN10, 0.0)
    if not log_u[start] > -np.inf:
        return Passage(log10_chance, None)
    log_v = _solve(flows, log_u)
    return Passage(log10_chance, (log_v[start] - log_u[start]) / LN10)


def _flows(chain: Chain, goal: Goal, low: int, high: int, walled: bool) -> _Flows:
    """Sort the rates at these places into jumps within the range, arrivals at the goal and, unless `walled`, losses."""
    size = high - low
    down = max(1, int(-chain.jumps.min()))
    up = max(1, int(chain.jumps.max()))
    if size * down * up > MOST_STATES:
        raise LimitError(_TOO_FAR)
    species = chain.network.species.index(goal.species)
    counts = chain.states(low, high)[species]
    has_failed = (counts == 0) & goal.fails_at_zero  # such a run goes no further

    rates = chain.rates(low, high)  # event, place
    finite = np.where(np.isfinite(rates), rates, 0.0)
    total = np.abs(finite).sum(axis=0)
    valid = (np.isfinite(rates) & (finite >= -RELATIVE_RATE_ROUNDING * total - RATE_ROUNDING)).all(axis=0)
    usable = np.where((finite > _ZERO_RATE * total) & ~has_failed, finite, 0.0)

    bands = np.zeros((size, down + up + 1))
    arrivals = np.zeros(size)
    exits = np.zeros(size)
    for jump, rate in zip(chain.jumps, usable, strict=True):
        landing = np.arange(size) + jump
        stays_inside = (landing >= 0) & (landing < size)
        meets_goal = goal.is_met(counts + jump * chain.direction[species])
        ends = meets_goal if walled else meets_goal | ~stays_inside
        bands[:, down + jump] += np.where(stays_inside, rate, 0.0)
        arrivals += np.where(meets_goal, rate, 0.0)
        exits += np.where(ends, rate, 0.0)
    return _Flows(bands, down, arrivals, exits, faulty=~valid & ~has_failed)


def _log_chance_of_a_fault(flows: _Flows) -> Floats:
    """Return ln of the chance, from each place, of reaching one where a rate is negative or undefined.

    Such places are made the goal: a run makes no jump from one, but ends there at the rate 1.
    """
    bands = np.where(flows.faulty[:, None], 0.0, flows.bands)
    exits = np.where(flows.faulty, 1.0, flows.exits)
    arrivals = np.where(flows.faulty, 1.0, 0.0)
    return _solve(flows._replace(bands=bands, exits=exits), _log(arrivals))


def _log(values: Floats) -> Floats:
    """Return natural logarithms, with −∞ for 0 and no warning."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def _solve(flows: _Flows, log_source: Floats) -> Floats:
    """Return ln x for each place, where Gx = −source, and x is 0 once a run has ended."""
    log_x = log_source.copy()
    _eliminate(_log(flows.bands), flows.down, _log(flows.exits), log_x)
    return log_x


@kernel
def _eliminate(rates: Floats, down: int, exits: Floats, x: Floats) -> None:
    """Solve Gx = −source by Gaussian elimination without subtraction. `x` holds the source, and then the solution.

    `rates[i, down + d]` leads from i to i + d, and `exits` end a run. All are logarithms, and all are overwritten.
    """
    up = rates.shape[1] - 1 - down
    # Remove the states from the top down. What flowed into state k is shared among the ways out of it.
    for k in range(len(x) - 1, -1, -1):
        leaving = exits[k]
        for d in range(down):
            leaving = log_add(leaving, rates[k, d])
        if leaving == -np.inf:  # a trap, which is as good as an exit
            leaving = exits[k] = 0.0
        for i in range(max(k - up, 0), k):
            share = rates[i, down + k - i] - leaving
            exits[i] = log_add(exits[i], share + exits[k])
            x[i] = log_add(x[i], share + x[k])
            for d in range(down):
                rates[i, k - i + d] = log_add(rates[i, k - i + d], share + rates[k, d])
        rates[k, down] = leaving
    # Each state then leads only downwards, so substitute from the bottom up.
    for k in range(len(x)):
        for d in range(max(down - k, 0), down):
            x[k] = log_add(x[k], rates[k, d] + x[k - down + d])
        x[k] -= rates[k, down]
