"""This module predicts means and covariances by van Kampen's linear noise approximation.

It solves dn/dt = f and dC/dt = JC + CJᵀ + D from C = 0, where f is the macroscopic law, J its Jacobian and D the noise
matrix. That is the leading order for a large system, and is exact in the mean and variance when every rate is linear.

The solvers keep everything in one vector y: the means of the variables, then C row by row, then the expected number of
events so far. The variables are the counts, then any parameters that interventions set, then any noisy parameter.
"""

import threading
from bisect import bisect_right
from dataclasses import dataclass
from functools import partial

import numpy as np
from cachetools import LRUCache, cached

from core.ground.arrays import Floats
from core.ground.errors import InputError, NotApplicableError
from core.model.expression import TIME, Name
from core.model.tape import compile_tape
from core.model.timeline import Period
from core.scenario import Scenario
from core.theory.linear_noise.equations import absolute_tolerances, initial, slopes, slopes_from_tuples
from core.theory.linear_noise.interventions import intervene
from core.theory.linear_noise.lsoda import Derivative, Integrator, TooLongError, Trail
from core.theory.linear_noise.runge_kutta import dormand_prince
from core.theory.linear_noise.steep_rates import field_with_straight_roots
from core.theory.macroscopic.derivatives import values_and_gradients
from core.theory.macroscopic.rate_checks import check_rates
from core.theory.macroscopic.vector_field import Field
from core.theory.moments import Moments
from core.theory.track import Track

__all__ = [
    "Prediction",
    "TooLongError",
    "advance",
    "check_has_theory",
    "check_rates",
    "coarse_prediction",
    "expected_events",
    "initial",
    "integrate",
    "predict",
    "slopes",
]

_SHORTEST_STEP = 1e-10  # as a share of the time; LSODA cannot begin with a shorter one
# A solver's step is left out of the track if it is within these shares of a period's ends, which are always in it.
_NEAR_THE_BEGINNING = 1e-9
_NEAR_THE_END = 1e-6
_CACHE_BYTES = 2**22  # of covariances, in the predictions that `coarse_prediction` keeps


@dataclass(frozen=True)
class Prediction(Moments):
    """These are the predicted moments of a model's outputs at the times asked for."""

    events: float  # ∫ Σ w dt: how many events a run is expected to take
    track: Track | None = None  # the species' moments at the solver's own steps, which miss nothing brief


def predict(scenario: Scenario, times: Floats | None = None) -> Prediction:
    """Solve the approximation at the scenario's times, or at other `times` that rise from 0."""
    if times is None:
        times = scenario.times
    field = Field.of(scenario)
    species = len(scenario.model.species)
    path, step_times, step_values = _solve(scenario, field, times)

    step_mean, step_covariance = _mean_and_covariance(field, step_values)
    check_rates(scenario, step_mean, step_times)
    track = Track(step_mean[:, :species], step_covariance[:, :species, :species], step_times)

    mean, covariance = _mean_and_covariance(field, path)
    events = path[-1, -1]
    if scenario.model.network.derived:
        return Prediction(*_moments_of_outputs(scenario, times, mean, covariance), events, track)
    return Prediction(mean[:, :species], covariance[:, :species, :species], events, track)


@cached(
    LRUCache(_CACHE_BYTES, getsizeof=lambda prediction: prediction.track.covariance.nbytes),
    key=lambda scenario: repr(scenario.theory_key),
    lock=threading.Lock(),
)
def coarse_prediction(scenario: Scenario) -> Prediction:
    """Return a prediction with no output between the start and the end, from which other solvers foretell their work.

    It is cached, because every batch of runs and the master equation ask for it. It never borrows from a prediction at
    other times, whose last digits differ, so a seeded ensemble does not depend on what was computed before it. For a
    built-in model that costs about a millisecond or less, once.
    """
    return predict(scenario.but(points=2))


def expected_events(scenario: Scenario) -> float:
    """Return the number of events that one run is expected to take.

    It sizes the batches of a seeded ensemble, so it is rounded to three digits, which the solver's error leaves alone.
    """
    return float(f"{coarse_prediction(scenario).events:.3g}")


def check_has_theory(scenario: Scenario) -> None:
    """Raise NotApplicableError if an intervention is triggered by the state, or if a jump sets a parameter."""
    network = scenario.model.network
    for jump in network.jumps:
        for change in jump.changes:
            if change.target not in network.species:
                raise NotApplicableError(
                    f"{jump.named} sets the parameter {change.target} at random times. The linear noise approximation "
                    "follows only jumps in the counts."
                )
    triggered_by_state = scenario.roles.watching
    if triggered_by_state:
        intervention = scenario.model.network.interventions[triggered_by_state[0]]
        raise NotApplicableError(
            f"{intervention.named} has a condition on the state, which each run "
            "meets at its own time. The linear noise approximation has no meaning for that."
        )


def integrate(scenario: Scenario, derivative: Derivative, start: Floats, cost: float = 1) -> Floats:
    """Solve another system of equations with LSODA, and return its values (rows) at the scenario's times.

    Its first entries must be the counts. `derivative(y, out)` writes dy/dt into `out`, and returns whether that is
    usable. `cost` is how many times slower it is than the linear noise equations, and lowers the limit on work.
    """
    return Integrator(scenario, derivative, len(start), cost).run(start, scenario.times, [])


def _solve(scenario: Scenario, field: Field, times: Floats) -> tuple[Floats, Floats, Floats]:
    """Return y at `times`, the times of the solver's own steps, and y at those steps.

    The quick compiled Runge–Kutta method is tried first. LSODA takes over if the rates are stiff, faulty or timed.
    """
    start = initial(field)
    if scenario.model.is_constant:
        solution = dormand_prince(field, start, times, absolute_tolerances(len(start), len(scenario.model.species)))
        if solution is not None:
            return solution
    check_rates(scenario, scenario.start[None, :])
    path, trail = advance(scenario, field_with_straight_roots(scenario) or field, start, times)
    return path, np.array([time for time, _ in trail]), np.array([y for _, y in trail])


def advance(scenario: Scenario, field: Field, y: Floats, times: Floats, fresh: bool = True) -> tuple[Floats, Trail]:
    """Carry y on from the first of `times` with LSODA. Return y at each time (rows), and (time, y) at each step.

    The duration is cut into periods wherever a rate jumps or an intervention fires, and each is solved in turn. A time
    that comes twice is that of a jump, and gets the value before it and then the value after. Unless `fresh`, an
    intervention at the very first time is taken to have happened already.
    """
    check_has_theory(scenario)
    derivative = partial(slopes_from_tuples, *field.as_plain_tuples())
    integrator = Integrator(scenario, derivative, len(y), field=field)
    path = np.empty((len(times), len(y)))
    trail: Trail = []
    first_row = 0
    periods = _periods_covering(scenario, times)
    for period in periods:
        if period.begin > times[0] or (fresh and period.begin == times[0]):
            just_after_the_beginning, _ = period.inside
            for index in period.fired:  # the timed interventions that begin the period
                y = intervene(scenario, scenario.model.network.interventions[index], y, just_after_the_beginning)

        begin = max(period.begin, times[0])
        if period is periods[-1]:
            end = times[-1]
            end_row = len(times)
        else:
            end = period.end
            end_row = _rows_before_jump(times, end)
        period_times = np.concatenate([[begin], times[first_row:end_row], [end]])
        values, steps = _solve_period(integrator, field, period, y, period_times)

        path[first_row:end_row] = values[1:-1]
        trail += steps
        y = values[-1]
        first_row = end_row
    return path, trail


def _periods_covering(scenario: Scenario, times: Floats) -> list[Period]:
    """Return the scenario's periods from the one that holds the first time to the one that holds the last."""
    begun = [period for period in scenario.periods if period.begin <= times[-1]]
    first = bisect_right([period.begin for period in begun], times[0]) - 1
    return begun[max(0, first) :]


def _rows_before_jump(times: Floats, jump: float) -> int:
    """Count the times that get a value from before a jump. Its own time is one of them only if it comes twice."""
    earlier = int(np.searchsorted(times, jump))
    occurrences = np.searchsorted(times, jump, side="right") - earlier
    return earlier + 1 if occurrences > 1 else earlier


def _solve_period(
    integrator: Integrator, field: Field, period: Period, start: Floats, times: Floats
) -> tuple[Floats, Trail]:
    """Return y at `times`, which lie within one period and may repeat, and (time, y) at each of the solver's steps."""
    begin, end = times[0], times[-1]
    # A time that is too soon after the beginning for LSODA is reached by one step of Euler's method instead.
    euler_steps = np.where(times - begin <= _SHORTEST_STEP * begin, times - begin, 0.0)
    solver_times = np.where(euler_steps != 0, begin, times)

    steps: Trail = []
    if solver_times[-1] > begin:
        distinct_times, rows = np.unique(solver_times, return_inverse=True)
        timed_period = None if integrator.scenario.model.is_constant else period
        values = integrator.run(start, distinct_times, steps, timed_period)[rows]
    else:
        values = np.tile(start, (len(times), 1))

    just_after_the_beginning, _ = period.inside
    field.clock[0] = just_after_the_beginning  # the time at which the rates are read
    first_slopes = np.empty(len(start))
    if euler_steps.max() > 0 and integrator.derivative(start, first_slopes):
        values += np.outer(euler_steps.clip(0), first_slopes)

    trail: Trail = [(begin, start)]
    if end > begin:
        after, before = begin * (1 + _NEAR_THE_BEGINNING), end * (1 - _NEAR_THE_END)
        trail += [step for step in steps if after < step[0] < before]
        trail.append((end, values[-1]))
    return values, trail


def _mean_and_covariance(field: Field, path: Floats) -> tuple[Floats, Floats]:
    """Split rows of y into the variables' means and covariance matrices. A count just below zero is given as zero."""
    size = len(field.origin)
    species = len(field.stoichiometry)
    mean = path[:, :size].copy()
    mean[:, :species] = np.maximum(mean[:, :species], 0.0)
    return mean, path[:, size:-1].reshape(-1, size, size).copy()


def _moments_of_outputs(scenario: Scenario, times: Floats, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Turn the variables' moments into those of the species and the derived quantities, by the delta method."""
    network = scenario.model.network
    is_before_jump = np.append(np.diff(times) == 0, False)  # the first of two equal times
    reading_times = np.where(is_before_jump, np.nextafter(times, 0), times)
    states = np.column_stack([mean, scenario.values_at(reading_times)[TIME]])

    formulas = [*map(Name, network.species), *network.derived.values()]
    tape = compile_tape(formulas, (*scenario.variables, TIME), scenario.values)
    evaluated = [values_and_gradients(tape, state) for state in states]
    values = np.array([value for value, _ in evaluated])  # axes: time, output
    gradients = np.array([gradient for _, gradient in evaluated])[:, :, :-1]  # axes: time, output, variable

    always_finite = np.isfinite(gradients.sum(axis=2) + values).all(axis=0)
    for name, is_finite in zip(scenario.model.outputs, always_finite, strict=True):
        if not is_finite:
            raise InputError(f"{name} is undefined at some times. Look for a division by zero in its definition.")
    return values, gradients @ covariance @ gradients.transpose(0, 2, 1)
