"""This module applies an intervention, such as a cull, to the moments of the linear noise approximation.

An intervention sets each of its targets to base ± binomial(trials, chance), where all three are formulas of the state.
The mean follows the expected value of that. The covariance is carried through its Jacobian, and gains the variance of
the binomial draw. A named draw, which several changes share, joins the variables until the changes are made. That gives
them the covariance that sharing it causes. A draw of any other distribution is such a variable, with its own moments.
"""

import numpy as np

from core.ground import limits
from core.ground.arrays import Floats
from core.model.expression import TIME, Call, Expression, call, evaluate, names
from core.model.network import Change, Intervention
from core.model.tape import compile_tape
from core.scenario import Scenario
from core.theory.macroscopic.derivatives import values_and_gradients

_ROUNDING_ERROR = 1e-9  # individuals: a count may miss a half, or fall below zero, by this much


def _without_rounding(node: Expression, stochastic: frozenset[str]) -> Expression:
    """Replace floor(x) by x − ½ and ceil(x) by x + ½, wherever x holds a name that varies from run to run.

    Rounding has a slope of zero, which would wipe out the variance. Really it keeps the spread of x, and on average
    moves it by a half.
    """
    if not isinstance(node, Call) or stochastic.isdisjoint(names(node)):
        return node
    operands = tuple(_without_rounding(operand, stochastic) for operand in node.operands)
    if node.operation == "floor":
        return call("-", operands[0], 0.5)
    if node.operation == "ceil":
        return call("+", operands[0], 0.5)
    return Call(node.operation, operands)


def _rounding_shift(base: float, gradient: Floats, whole_values: Floats) -> float:
    """Return how far rounding a new count to a whole number moves its mean.

    If `base` is whole multiples of the counts plus a remainder, as in n + 2.5, every run rounds that remainder alike.
    Otherwise runs round up as well as down, and the shift is taken as zero. `gradient` is that of `base`.
    `whole_values` has the mean of each variable that is a count or a draw, and 0 for any other.
    """
    if not np.array_equal(gradient, gradient.round()):
        return 0.0
    remainder = base - gradient @ whole_values
    return float(np.floor(remainder + 0.5 + _ROUNDING_ERROR) - remainder)


def _three_formulas(change: Change) -> tuple[Expression, ...]:
    """Return the base, trials and chance of a change. For a draw that is no binomial, they are 0, mean and variance."""
    if change.distribution == "binomial":
        return change.formulas
    return change.base, change.mean_drawn, change.variance_drawn


def intervene(scenario: Scenario, intervention: Intervention, y: Floats, time: float) -> Floats:
    """Return y as it is just after the intervention. It holds the variables' means, then their covariance by rows."""
    size = len(scenario.variables)
    draws = len(intervention.draws)
    mean = np.append(y[:size], np.zeros(draws))
    covariance = np.zeros((size + draws, size + draws))
    covariance[:size, :size] = y[size : size * (size + 1)].reshape(size, size)
    for draw in intervention.draws:
        mean, covariance = _assign(scenario, intervention, (draw,), mean, covariance, time)
    mean, covariance = _assign(scenario, intervention, intervention.changes, mean, covariance, time)

    after = y.copy()
    after[:size] = mean[:size]
    after[size : size * (size + 1)] = covariance[:size, :size].ravel()
    return after


def _assign(
    scenario: Scenario,
    intervention: Intervention,
    changes: tuple[Change, ...],
    mean: Floats,
    covariance: Floats,
    time: float,
) -> tuple[Floats, Floats]:
    """Return the mean and covariance of the variables and the named draws, after these changes are made at once.

    This is the delta method. With G the Jacobian of the new values by the old ones, the covariance C becomes G C Gᵀ,
    plus the binomial variance of each change on the diagonal.
    """
    drawn = [draw.target for draw in intervention.draws]
    variables = (*scenario.variables, *drawn)
    size = len(variables)
    species = len(scenario.start)
    varying = frozenset(name for name, variance in zip(variables, covariance.diagonal(), strict=True) if variance > 0)
    varying &= scenario.roles.stochastic.union(drawn)
    formulas = [_without_rounding(part, varying) for change in changes for part in _three_formulas(change)]
    tape = compile_tape(formulas, (*variables, TIME), scenario.values)
    state = np.append(mean, time)
    state[:species] = np.maximum(state[:species], 0.0)
    values, gradients = values_and_gradients(tape, state)
    whole_values = state[:size].copy()
    whole_values[species : len(scenario.variables)] = 0.0
    is_whole_draw = np.array([draw.draws_whole_numbers for draw in intervention.draws], bool)
    continuous = len(scenario.variables) + np.flatnonzero(~is_whole_draw)
    whole_values[continuous] = 0.0

    new_mean = mean.copy()
    jacobian = np.eye(size)
    added_variance = np.zeros(size)
    for i, change in enumerate(changes):  # each has three formulas in turn
        target = variables.index(change.target)
        if change.distribution != "binomial":
            known = {**scenario.values, **dict(zip((*variables, TIME), state, strict=True))}
            _check_draw(intervention, change, known)
            _, new_mean[target], added_variance[target] = values[3 * i : 3 * i + 3]
            jacobian[target] = gradients[3 * i + 1, :size]
            continue
        base, trials, chance = values[3 * i : 3 * i + 3]
        d_base, d_trials, d_chance = gradients[3 * i : 3 * i + 3, :size]
        expected = base + change.sign * trials * chance
        if not (np.isfinite(expected) and 0 <= chance <= 1 and trials >= -_ROUNDING_ERROR):
            raise intervention.impossible(change, np.nan, time)
        if target < species:
            if not (d_base[continuous] * covariance.diagonal()[continuous]).any():  # or runs round both ways
                expected += _rounding_shift(base, d_base, whole_values)
            if not -_ROUNDING_ERROR <= expected <= limits.COUNT:
                raise intervention.impossible(change, expected, time)
        new_mean[target] = expected
        jacobian[target] = d_base + change.sign * (chance * d_trials + trials * d_chance)
        added_variance[target] = max(trials, 0.0) * chance * (1 - chance)
    return new_mean, jacobian @ covariance @ jacobian.T + np.diag(added_variance)


def _check_draw(intervention: Intervention, draw: Change, means: dict[str, float]) -> None:
    """Refuse a draw whose arguments are not valid at the means. A mean number of individuals need not be whole."""
    arguments = [float(evaluate(argument, means)) for argument in draw.arguments]
    if draw.distribution == "multinomial":
        arguments[0] = float(np.round(arguments[0]))
    if error := intervention.bad_draw(draw, arguments, means[TIME]):
        raise error
