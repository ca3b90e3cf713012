"""This module finds 95 % profile-likelihood intervals.

The profile of a parameter is the best log-likelihood that can be had at each of its values, with the other parameters
fitted again. By Wilks's (1938) theorem, the interval ends where the profile has fallen `DROP` below its maximum.

A `Search` minimises the cost, which is the negative log-likelihood. A position is a vector of the free parameters in
its nearly logarithmic coordinates. Each coordinate has two bounds. A real bound is one that the parameter cannot pass,
such as zero for a rate. Any other is only where the search stops.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from core.formats.counts.census import Census
from core.ground.arrays import Floats
from core.ground.errors import InputError, LimitError
from core.ground.limits import COMMAND, Budget
from core.ground.numbers import readable
from core.inference.kinds import likelihood_of
from core.inference.optimum import Optimum
from core.inference.search import IMPOSSIBLE_COST, UNKNOWN_COST, Search
from core.scenario import Scenario

DROP = 1.920729  # half the 95 % point of χ² with one degree of freedom
_ROOT_OF_DROP = math.sqrt(DROP)
_ROOT_TOLERANCE = 0.01  # the end is interpolated from a point whose √fall is this near to √DROP
_LARGEST_FALL = 100.0  # a greater fall is taken as this, so that an impossible point does not shrink the step to zero

_MOST_POINTS = 60  # on the way to one end
_MOST_EXACT_WORK = 2e9  # for one end by the master equation, before the Gaussian likelihood is tried instead

# These are distances in the search's coordinates, in which 1 is about a factor of e.
_LONGEST_FIRST_STEP = 0.7
_LONGEST_STEP = 3.0
_SHORTEST_STEP = 1e-3  # as a share of the first. If the profile passes DROP within this, it jumps there.
_NEAR_UNKNOWN = 0.3  # if the likelihood is too much work this near to the last point inside, the end cannot be found
_AT_BOUND = 1e-6
_NEAR_BOUND = 1e-3
_SAME_PLACE = 1e-9
_NEARLY_WHOLE = 0.05  # an end this little short of a whole number, in the parameter's own unit, has reached it

# These are tolerances in the log-likelihood.
_ROUGH_FIT = 1e-3  # for the other parameters, at a point on the way
_CLOSE_FIT = 2e-4  # the same, at a point that may decide the end
_NEARLY_DROP = DROP - 0.05
_CLEAR_GAIN = 1e-3

_LEAST_CURVATURE = 0.1  # added to the curvature, so that it can be inverted where the likelihood is flat


class End(NamedTuple):
    """This is one end of an interval. Its kind is one of:

    crossing   the profile falls by `DROP` at `value`
    bound      the parameter reaches a value that it cannot pass, before the profile has fallen so far
    open       the profile never falls so far, so the counts do not limit the parameter on this side
    unknown    finding the end would pass the limit on work
    """

    kind: Literal["crossing", "bound", "open", "unknown"]
    value: float | None = None
    gain: float = 0.0  # by how much the log-likelihood at a point on the way beat the optimum's


class RoughEnd(End):
    """This end comes from the Gaussian likelihood, although the estimate comes from the master equation."""


class CutEnd(End):
    """This end is where a model of steps begins to break a rule of its draws, before the profile has fallen enough."""


class _Point(NamedTuple):
    """This is a point of a profile."""

    fall: float  # how far its log-likelihood is below the optimum's
    position: Floats

    @property
    def root(self) -> float:
        """Return the square root of the fall, which is linear in the parameter where the likelihood is normal."""
        return math.sqrt(min(max(self.fall, 0.0), _LARGEST_FALL))


class _Profile:
    """This follows the profile of parameter k outwards from the optimum, to one end of its interval."""

    def __init__(self, search: Search, least_cost: float, optimum: Floats, k: int) -> None:
        """Plan the first step from the normal approximation at the optimum."""
        self.search = search
        self.least_cost = least_cost
        self.k = k
        self.inside = [_Point(0.0, optimum)]  # the points found within the interval, on the way out

        is_off_bounds = (np.abs(optimum[:, None] - search.bounds) > _AT_BOUND).all(axis=1)
        can_move = is_off_bounds | (np.arange(len(optimum)) == k)
        curvature = search.curvature(optimum) * np.outer(can_move, can_move)
        covariance = np.linalg.inv(curvature + _LEAST_CURVATURE * np.eye(len(optimum)))
        self.first_step = min(2 * covariance[k, k] ** 0.5, _LONGEST_FIRST_STEP)
        self.first_direction = covariance[k] / covariance[k, k]  # how far each parameter moves for a unit step in k

    def end(self, upper: bool) -> End:
        """Return the upper or lower end, by the secant method on the square root of the fall.

        A point far outside the interval may be a poor local fit. So it only shortens the step, and its place is tried
        again from nearer. Raise a `LimitError` if the end cannot be found within the limits on work.
        """
        k = self.k
        outwards = 1 if upper else -1
        bound = self.search.bounds[k, int(upper)]
        step = self.first_step
        outside: Floats | None = None  # the latest position that seemed to be past the end
        for _ in range(_MOST_POINTS):
            last = self.inside[-1]
            if last.position[k] == bound:
                if self.search.is_real_bound[k, int(upper)]:
                    return self._end_at("bound", last.position)
                return self._end_at("open", None)

            target = min(last.position[k] + step, bound) if upper else max(last.position[k] - step, bound)
            point = self._fit_others(target, outside)
            distance = outwards * (point.position[k] - last.position[k])
            rise = point.root - last.root
            is_unknown = point.fall > (IMPOSSIBLE_COST + UNKNOWN_COST) / 2
            if is_unknown and distance < _NEAR_UNKNOWN:
                break

            is_at_end = abs(point.root - _ROOT_OF_DROP) < _ROOT_TOLERANCE
            jumps_past_end = point.fall > DROP and distance < _SHORTEST_STEP * self.first_step
            is_at_real_bound = abs(point.position[k] - bound) < _SAME_PLACE and self.search.is_real_bound[k, int(upper)]
            if jumps_past_end and is_at_real_bound:
                # Only the bound itself is ruled out. On a ridge, every value short of it fits as well as any.
                point.position[k] = bound
                return self._end_at("bound", point.position)
            if is_at_end or jumps_past_end:
                if self._is_held_back(point.position):
                    return self._end_at("open", None)
                crossing = last.position + (point.position - last.position) * (_ROOT_OF_DROP - last.root) / rise
                if outwards * (crossing[k] - bound) > 0:  # the profile is so flat that its secant passes the bound
                    self.inside.append(point)
                    step = _LONGEST_STEP
                    continue
                end = self._end_at("crossing", crossing)
                return CutEnd(*end) if jumps_past_end and self._breaks_a_rule(point.position) else end

            if point.fall > DROP:  # too far: go back to the secant's estimate, but at least a quarter of the way
                step = distance * max((_ROOT_OF_DROP - last.root) / rise, 0.25)
                outside = point.position if point.fall < IMPOSSIBLE_COST / 2 else None
                continue

            # Not far enough: go on to the secant's estimate, but not past a point outside, nor speeding up too fast.
            self.inside.append(point)
            secant_step = distance * (_ROOT_OF_DROP - point.root) / rise if rise > 0 else math.inf
            room = 0.0 if outside is None else outwards * (outside[k] - point.position[k])
            if room <= _SAME_PLACE:
                outside = None
                room = 3 * distance
            step = min(secant_step, room, _LONGEST_STEP)
        raise LimitError("The likelihood is past the limit on work.")

    def _fit_others(self, target: float, outside: Floats | None) -> _Point:
        """Hold coordinate k at `target`, and fit the other parameters, from the best of a few guesses.

        The guesses are the last point inside, and the lines from it through the point `outside` and the point before.
        """
        search = self.search
        k = self.k
        last = self.inside[-1].position
        if len(self.inside) == 1:
            directions = [self.first_direction]
        else:
            neighbours = [u for u in (outside, self.inside[-2].position) if u is not None]
            directions = [(u - last) / (u[k] - last[k]) for u in neighbours]
        on_lines = [last + direction * (target - last[k]) for direction in directions]
        guesses = np.clip([*on_lines, last], *search.bounds.T)
        guesses[:, k] = target

        cost, position = search.descend(min(guesses, key=search.cost), fixed=k, tolerance=_ROUGH_FIT)
        if _NEARLY_DROP < cost - self.least_cost < 2 * DROP:  # it may seem outside only because the fit stopped short
            cost, position = search.descend(position, fixed=k, tolerance=_CLOSE_FIT)
        return _Point(cost - self.least_cost, position)

    def _end_at(self, kind: Literal["crossing", "bound", "open"], position: Floats | None) -> End:
        """Return an end of this kind, with the parameter's value at the position if there is one."""
        name = self.search.free[self.k]
        value = None if position is None else self.search.values(position)[name]
        if value is not None and self.k in self.search.whole:
            value = _last_whole_number(self.search.values(self.inside[0].position)[name], value)
        return End(kind, value, gain=-min(point.fall for point in self.inside))

    def _breaks_a_rule(self, position: Floats) -> bool:
        """Return whether a model of steps is refused at this position, as it is for a chance above 1."""
        likelihood = self.search.likelihood
        if likelihood.scenario.model.kind != "map":
            return False
        try:
            likelihood.forecasts(self.search.values(position), thorough=False)
        except InputError as fault:
            return not isinstance(fault, LimitError)
        return False

    def _is_held_back(self, position: Floats) -> bool:
        """Return whether another parameter has met the end of the search's range, and would fit better past it.

        On a ridge, that alone makes the profile fall, and the interval is really open.
        """
        search = self.search
        is_stopped = (np.abs(position[:, None] - search.bounds) < _NEAR_BOUND) & ~search.is_real_bound
        is_stopped[self.k] = False
        for i, upper in np.argwhere(is_stopped):
            nudge = 0.01 * min(abs(position[i]), 1)  # about 1 % of the value
            beyond = position.copy()
            beyond[i] += nudge if upper else -nudge
            if search.cost(beyond) < search.cost(position) - _CLEAR_GAIN:
                return True
        return False


def _last_whole_number(estimate: float, end: float) -> float:
    """Return the whole number that is furthest from a whole estimate, on the way to an end of its interval."""
    steps = math.floor(abs(end - estimate) + _NEARLY_WHOLE)
    return float(round(estimate + math.copysign(steps, end - estimate)))


def profile_end(
    scenario: Scenario,
    census: Census,
    free: Sequence[str],
    optimum: Optimum,
    k: int,
    upper: bool,
    budget: Budget = COMMAND,
) -> End:
    """Return the upper or lower end of the 95 % interval of the parameter `free[k]`.

    If the master equation takes too much work, the end is sought by the Gaussian likelihood ("lna") instead.
    """
    uses_master_equation = optimum.method != "lna"
    work = budget.fit
    if uses_master_equation and scenario.model.is_constant and scenario.model.kind == "events":
        work = min(work, _MOST_EXACT_WORK)
    search = Search(likelihood_of(scenario, census, optimum.method, optimum.counting), free, work)
    profile = _Profile(search, -optimum.log_likelihood, optimum.position, k)
    with suppress(LimitError):
        return profile.end(upper)

    if uses_master_equation:
        with suppress(InputError):
            gaussian = Search(likelihood_of(scenario, census, "lna", optimum.counting), free, budget.fit)
            known_inside = [point.position for point in profile.inside]
            return _gaussian_end(gaussian, optimum.position, k, upper, known_inside)
    return End("unknown")


def _gaussian_end(search: Search, start: Floats, k: int, upper: bool, known_inside: Sequence[Floats]) -> End:
    """Fit again by the Gaussian likelihood, and return the end of its interval as a `RoughEnd`.

    The end is unknown if it would leave out a position that the master equation has shown to be inside.
    """
    cost, optimum = search.descend(start)
    if cost >= IMPOSSIBLE_COST:
        return End("unknown")
    end = _Profile(search, cost, optimum, k).end(upper)
    if end.value is not None:
        inside = [search.values(position)[search.free[k]] for position in known_inside]
        covers_them = end.value >= max(inside) if upper else end.value <= min(inside)
        if not covers_them:
            return End("unknown")
    return RoughEnd(end.kind, end.value)


def remark(estimate: float, low: End, high: End) -> str:
    """Return what a reader must know about one parameter's interval, or an empty string if it is an ordinary one."""
    clauses = []
    kinds = (low.kind, high.kind)
    if "open" in kinds or kinds == ("bound", "bound"):
        if "crossing" in kinds:
            clauses.append("not identifiable: these counts limit it on one side only")
        else:
            clauses.append("not identifiable: these counts do not limit it")
    elif "unknown" in kinds:
        clauses.append("an end of its interval is past the limit on work")
    elif "bound" in kinds and estimate in (low.value, high.value):
        clauses.append(f"at its bound of {readable(estimate)}")
    elif "bound" in kinds:
        clauses.append("its interval reaches a bound")

    if isinstance(low, CutEnd) or isinstance(high, CutEnd):
        clauses.append("its interval is cut short at a value that the model's draws do not allow")
    if isinstance(low, RoughEnd) and isinstance(high, RoughEnd):
        clauses.append("the lower and upper ends are by the Gaussian theory")
    elif isinstance(low, RoughEnd):
        clauses.append("the lower end is by the Gaussian theory")
    elif isinstance(high, RoughEnd):
        clauses.append("the upper end is by the Gaussian theory")
    return "; ".join(clauses)
