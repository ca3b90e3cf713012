"""A search minimises the cost, which is the negative log-likelihood of the counts, over the free parameters.

It works in the coordinates u = asinh(value/scale), one for each free parameter. They are logarithmic for large values,
yet can reach a bound at zero. A vector of them is called a position. The optimisers are SciPy's.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from core.ground.arrays import Floats, Integers
from core.ground.errors import InputError, LimitError
from core.inference.counting import ALLOWED, COUNT_CV, COUNT_P
from core.inference.likelihood import ENVIRONMENT_SD, ENVIRONMENT_TIME, CensusLikelihood
from core.inference.steps import roles
from core.model.steps.uses import chances

# Optimisers cannot take an infinite or undefined cost, so these stand in.
IMPOSSIBLE_COST = 1e12  # where the model cannot give the counts
UNKNOWN_COST = 2 * IMPOSSIBLE_COST  # where the likelihood is undefined, or too much work to compute

_REACH = 1e4  # the search goes this many times past a parameter's typical size
_NUDGE = 1e-6  # the step in a coordinate for a finite difference
_LEAST_CURVATURE = 0.1  # assumed along every coordinate, so that the first step on a plateau is not huge
_BARRIER = 1e3  # how much worse than its start an impossible point seems to L-BFGS-B, whose line search interpolates
_MOST_ITERATIONS = 100
_SIMPLEX_EDGE = 0.2  # at the start, in the search's coordinates
_STARTS_PER_PARAMETER = 6
_SPREAD_OF_STARTS = 1.5  # a standard deviation, in the search's coordinates
_ROUGH_FIT = 1e-3  # a tolerance in the log-likelihood


class _Axis(NamedTuple):
    """An axis gives one parameter's range and coordinate, u = asinh((value/scale)**power)."""

    scale: float  # the coordinate is linear below this value, and logarithmic above it
    low: float
    high: float
    start: float
    is_real_low: bool  # whether the parameter cannot pass `low`; otherwise that is only where the search stops
    is_real_high: bool
    power: int = 1


def _axis(likelihood: CensusLikelihood, name: str) -> _Axis:
    """Return the axis for a parameter of the observation model, the environment or the model.

    A strength of noise is searched as a variance (power 2), since the likelihood is flat in the strength at zero.
    """
    counting = likelihood.counting
    environment = likelihood.scenario.environment
    if name == COUNT_P:  # the probability that an individual is seen
        low = min(0.01, counting.p)
        return _Axis(scale=0.02, low=low, high=1.0, start=counting.p, is_real_low=False, is_real_high=True)
    if name == COUNT_CV:  # the coefficient of variation of a count
        high = ALLOWED[COUNT_CV].high
        return _Axis(scale=0.02, low=0.0, high=high, start=counting.cv, is_real_low=True, is_real_high=False, power=2)
    if name == ENVIRONMENT_SD and environment:  # its standard deviation
        sd = environment.sd
        high = _REACH * max(sd, abs(likelihood.scenario.values[environment.parameter]))
        return _Axis(scale=sd / 10, low=0.0, high=high, start=sd, is_real_low=True, is_real_high=False, power=2)
    if (
        name == ENVIRONMENT_TIME and environment
    ):  # its correlation time, from well under the gap between counts to far past them
        time = 1 / environment.beta
        low = min(likelihood.gap / 5, time)
        high = max(100 * likelihood.clock.max(), time)
        return _Axis(scale=low, low=low, high=high, start=time, is_real_low=False, is_real_high=False)
    if likelihood.scenario.model.kind == "map":
        return _step_axis(likelihood, name)
    return _model_axis(likelihood, name)


def _model_axis(likelihood: CensusLikelihood, name: str) -> _Axis:
    """Return the axis for one of the model's own parameters, whose slider says how large it typically is."""
    model = likelihood.scenario.model
    value = likelihood.scenario.values[name]
    control = model.control(name)
    is_system_size = name == model.size

    typical = max(abs(value), abs(control.slider[0]), abs(control.slider[1]))
    if is_system_size:
        typical = max(typical, np.nanmax(likelihood.counts))
    scale = min(control.slider[0], value or math.inf) if control.log else typical / 100

    if name in model.controls:
        low, high = control.allowed
    else:  # the model states no range, so a parameter that is not negative is taken to stay so
        low = 0.0 if value >= 0 else -math.inf
        high = math.inf
    farthest = _REACH * typical
    is_real_low = low > -farthest and not is_system_size
    is_real_high = high < farthest
    if is_system_size:  # rates are divided by it
        low = max(low, scale / _REACH)
    return _Axis(scale, max(low, -farthest), min(high, farthest), value, is_real_low, is_real_high)


def _step_axis(likelihood: CensusLikelihood, name: str) -> _Axis:
    """Return the axis for a parameter of a model of steps, whose draws may say more about its range."""
    axis = _model_axis(likelihood, name)
    program = likelihood.scenario.model.program
    if name in chances(program):
        return axis._replace(high=min(axis.high, 1.0), start=min(axis.start, 1.0), is_real_high=True)
    if name in roles.standard_deviations(program) and axis.low == 0:
        return axis._replace(power=2)
    if name in roles.of_either_sign(program) and name not in likelihood.scenario.model.controls:
        return axis._replace(low=-axis.high, is_real_low=False)
    return axis


class Search:
    """A search gives the cost at any position, and finds local minima, within a limit on the total work.

    `bounds` has a row (low, high) for each coordinate. `is_real_bound` has the same shape, and is true where the
    parameter itself cannot go further. `start` is the position of the scenario's own values. `best` is the position
    with the least cost that has been met, or None if there is none yet at which the counts are possible.
    `whole` lists the coordinates of parameters that must be whole. They move freely too, until `with_whole_values`.
    """

    def __init__(self, likelihood: CensusLikelihood, free: Sequence[str], work: float) -> None:
        """Set up the coordinates. `work` is the limit for a census of the usual length, and grows for a longer one."""
        self.likelihood = likelihood
        self.free = free
        self.most_work = likelihood.work + work * likelihood.length * math.sqrt(likelihood.allowance)
        axes = [_axis(likelihood, name) for name in free]
        self.scale = np.array([axis.scale for axis in axes], float)
        self.power = np.array([axis.power for axis in axes], float)
        self.is_real_bound = np.array([(axis.is_real_low, axis.is_real_high) for axis in axes], bool)
        self.start = self._coordinates([axis.start for axis in axes])
        lows = self._coordinates([axis.low for axis in axes])
        highs = self._coordinates([axis.high for axis in axes])
        self.bounds = np.column_stack([lows, highs])
        self.best: Floats | None = None
        self.whole = [k for k, name in enumerate(free) if name in likelihood.whole_parameters]
        self._least_cost = IMPOSSIBLE_COST

    def _coordinates(self, values: Sequence[float]) -> Floats:
        """Return the coordinates of these values, which are in the order of `free`."""
        return np.asarray(np.arcsinh((np.array(values) / self.scale) ** self.power))

    def _within_bounds(self, u: Floats) -> Floats:
        return np.asarray(u.clip(self.bounds[:, 0], self.bounds[:, 1]))

    def values(self, u: Floats) -> dict[str, float]:
        """Return the parameters' values at a position, to 12 digits so that a bound comes back as it was given."""
        u = np.where(self.power == 2, np.maximum(u, 0), u)
        values = self.scale * np.sinh(u) ** (1 / self.power)
        return {name: float(f"{value:.12g}") for name, value in zip(self.free, values, strict=True)}

    def position(self, values: Mapping[str, float]) -> Floats:
        """Return the position of these values, within the bounds. A parameter that is left out is as it starts."""
        given = self._coordinates([values.get(name, np.nan) for name in self.free])
        return self._within_bounds(np.where(np.isnan(given), self.start, given))

    def starts(self) -> list[Floats]:
        """Return positions to start from, which are the same every time.

        They are the scenario's own values, those with the system size set from the counts, and a scatter around both.
        """
        likelihood = self.likelihood
        centres = [self.start]
        size_name = likelihood.scenario.model.size
        if size_name and size_name in self.free:
            largest_count = max(np.nanmax(likelihood.counts), 1)
            centres.append(self.position({size_name: 1.2 * largest_count / likelihood.counting.p}))

        random = np.random.default_rng(0)
        starts = list(centres)
        for centre in centres:
            for _ in range(_STARTS_PER_PARAMETER * len(centre)):
                starts.append(centre + random.normal(0, _SPREAD_OF_STARTS, len(centre)))
        if likelihood.scenario.model.kind == "map":
            starts += self._starts_on_the_scale_of_the_counts()
        return [self._within_bounds(u) for u in starts]

    def _starts_on_the_scale_of_the_counts(self) -> list[Floats]:
        """Return starts with each parameter in turn at the size of the counts, or at one over it.

        A step can run away or collapse if its capacity or its crowding is far off, and the text may not say which
        parameter that is.
        """
        largest = max(np.nanmax(self.likelihood.counts), 1) / self.likelihood.counting.p
        parameters = [name for name in self.free if name in self.likelihood.scenario.model.parameters]
        return [self.position({name: value}) for name in parameters for value in (largest, 1 / largest)]

    def cost(self, u: Floats) -> float:
        """Return the negative log-likelihood at a position, or else `IMPOSSIBLE_COST` or `UNKNOWN_COST`."""
        return float(self._cost_by_count(u).sum())

    def _cost_by_count(self, u: Floats) -> Floats:
        """Return each count's part of the cost, or an array with only `IMPOSSIBLE_COST` or `UNKNOWN_COST` in it.

        Raise a `LimitError` once the whole search has passed its limit on work.
        """
        if self.likelihood.work > self.most_work:
            raise LimitError(
                "The fit passed its limit on work. Free fewer parameters, or start them nearer the counts."
            )
        try:
            costs = -self.likelihood.forecasts(self.values(u), thorough=False).log_probability
        except LimitError:
            return np.array([UNKNOWN_COST])
        except InputError:
            return np.array([IMPOSSIBLE_COST])
        if costs.sum() < self._least_cost:
            self.best, self._least_cost = u.copy(), costs.sum()
        if costs.sum() < IMPOSSIBLE_COST:
            return costs
        return np.array([UNKNOWN_COST if np.isnan(costs).any() else IMPOSSIBLE_COST])

    def _scores(self, u: Floats, costs: Floats, coordinates: Integers) -> Floats:
        """Return the slope of each count's cost (columns) along each of these coordinates (rows), given `costs` at u.

        It is a forward difference, or a backward one if forward is out of bounds or impossible. If both are, it is 0.
        """
        scores = np.zeros((len(coordinates), len(costs)))
        for row, k in enumerate(coordinates):
            low, high = self.bounds[k]
            for nudge in (_NUDGE, -_NUDGE):
                nudged = u.copy()
                nudged[k] += nudge
                if not low <= nudged[k] <= high:
                    continue
                nudged_costs = self._cost_by_count(nudged)
                if nudged_costs.sum() < IMPOSSIBLE_COST:
                    scores[row] = (nudged_costs - costs) / nudge
                    break
        return scores

    def curvature(self, u: Floats) -> Floats:
        """Estimate the cost's second derivatives near the optimum, by the outer product of the scores.

        This is the approximation of Berndt, Hall, Hall and Hausman (1974), which needs only first differences.
        """
        scores = self._scores(u, self._cost_by_count(u), np.arange(len(u)))
        return np.asarray(scores @ scores.T)

    def descend(self, u: Floats, fixed: int | list[int] | None = None, tolerance: float = 1e-6) -> tuple[float, Floats]:
        """Return the least cost near u, to about `tolerance`, and its position. The `fixed` coordinates do not move.

        The method is L-BFGS-B (Byrd, Lu, Nocedal and Zhu 1995). It steps in units of each parameter's rough standard
        error at u, which saves evaluations. Where it fails, at a kink or beside impossible values, the simplex goes on.
        """
        moving = np.delete(np.arange(len(u)), [] if fixed is None else fixed)
        start_costs = self._cost_by_count(u)
        start_cost = float(start_costs.sum())
        if not len(moving) or start_cost >= IMPOSSIBLE_COST:
            return start_cost, u
        start_scores = self._scores(u, start_costs, moving)
        units = 1 / np.sqrt((start_scores**2).sum(axis=1) + _LEAST_CURVATURE)

        def position_after(step: Floats) -> Floats:
            position = u.copy()
            position[moving] += units * step
            return self._within_bounds(position)

        def change_and_gradient(step: Floats) -> tuple[float, Floats]:
            """Return the change in cost, and its gradient. SciPy's tolerance is relative, but absolute near zero."""
            if not step.any():
                return 0.0, units * start_scores.sum(axis=1)
            position = position_after(step)
            costs = self._cost_by_count(position)
            if costs.sum() >= IMPOSSIBLE_COST:
                return _BARRIER, np.zeros(len(step))
            return costs.sum() - start_cost, units * self._scores(position, costs, moving).sum(axis=1)

        result = minimize(
            change_and_gradient,
            np.zeros(len(moving)),
            method="L-BFGS-B",
            jac=True,
            bounds=(self.bounds[moving] - u[moving, None]) / units[:, None],
            options={"ftol": tolerance / 10, "gtol": tolerance**0.5 / 30, "maxiter": _MOST_ITERATIONS},
        )
        if not result.success:
            return self._descend_by_simplex(position_after(result.x), moving, tolerance)
        return start_cost + float(result.fun), position_after(result.x)

    def _descend_by_simplex(self, u: Floats, moving: Integers, tolerance: float) -> tuple[float, Floats]:
        """Minimise over the `moving` coordinates by the method of Nelder and Mead (1965), which needs no gradient."""

        def position_with(coordinates: Floats) -> Floats:
            position = u.copy()
            position[moving] = coordinates
            return position

        start = u[moving]
        bounds = self.bounds[moving]
        edges = np.where(start + _SIMPLEX_EDGE > bounds[:, 1], -_SIMPLEX_EDGE, _SIMPLEX_EDGE)
        result = minimize(
            lambda coordinates: self.cost(position_with(coordinates)),
            start,
            method="Nelder-Mead",
            bounds=bounds,
            options={
                "initial_simplex": np.vstack([start, start + np.diag(edges)]),
                "xatol": 0.3 * tolerance**0.5,
                "fatol": 10 * tolerance,
            },
        )
        return float(result.fun), position_with(result.x)

    def with_whole_values(self, u: Floats) -> tuple[float, Floats]:
        """Return the least cost, and its position, with each whole parameter rounded and the rest fitted again."""
        values = self.values(u)
        names = [self.free[k] for k in self.whole]
        fits = []
        for rounded in product(*({math.floor(values[name]), math.ceil(values[name])} for name in names)):
            start = self.position(values | dict(zip(names, rounded, strict=True)))
            fits.append(self.descend(start, fixed=self.whole))
        return min(fits, key=lambda pair: pair[0])

    def within_sliders(self, u: Floats, allowance: float) -> Floats:
        """Bring each estimate that is above its slider down to the top, if the cost rises by less than `allowance`.

        On a plateau of the likelihood an estimate can lie absurdly far out, for no real gain.
        """
        model = self.likelihood.scenario.model
        highest_cost = self.cost(u) + allowance
        for k, name in enumerate(self.free):
            if name not in model.initial:  # it belongs to the environment or the observation model
                continue
            values = self.values(u)
            top = model.control(name).slider[1]
            if values[name] > top:
                cost, position = self.descend(self.position({**values, name: top}), fixed=k, tolerance=_ROUGH_FIT)
                if cost < highest_cost:
                    u = position
        return u
