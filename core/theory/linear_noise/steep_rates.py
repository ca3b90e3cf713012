"""This module deals with rates that are infinitely steep at zero, such as √n.

A loss at such a rate takes the mean to zero in a finite time, and the variance with it. A solver cannot step onto that
point, where the Jacobian is infinite. So below a count of `FADE`, a millionth of an individual, each such root is
replaced by a straight line. A `Field` is what evaluates the rates and their slopes for the solver.
"""

import numpy as np

from core.ground.arrays import Floats
from core.ground.errors import InputError, NotApplicableError
from core.ground.numbers import readable
from core.model.expression import (
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    call,
    evaluate,
    names,
    simplified,
    substitute,
)
from core.model.network import FADE
from core.model.tape import compile_tape
from core.scenario import Scenario
from core.theory.macroscopic.derivatives import workspace
from core.theory.macroscopic.vector_field import Field

_DECIMALS = 4  # a solver stops just short of the steep point or just past it, and rounding to these finds the point


def field_with_straight_roots(scenario: Scenario) -> Field | None:
    """Return the scenario's field with its roots of counts made straight near zero, or None if it has no such roots."""
    network = scenario.model.network
    rates = tuple(_straightened(rate, scenario) for rate in network.macroscopic_rates)
    if rates == network.macroscopic_rates:
        return None
    variables = (*scenario.variables, TIME) if network.has_timed_rates else scenario.variables
    tape = compile_tape(rates + network.jump_corrections, variables, scenario.values)
    return Field.of(scenario)._replace(tape=tape, registers=workspace(tape))


def _straightened(node: Expression, scenario: Scenario) -> Expression:
    """Return a formula in which each root g(n) that vanishes with a count n is g(max(n, FADE))·min(1, n/FADE)."""
    if not isinstance(node, Call):
        return node
    node = Call(node.operation, tuple(_straightened(operand, scenario) for operand in node.operands))
    vanishing_with = _counts_under_root(node, scenario)
    for name in vanishing_with:
        node = substitute(node, {name: call("max", Name(name), FADE)})
    for name in vanishing_with:
        node = call("*", node, call("min", 1, call("/", Name(name), FADE)))
    return node


def _counts_under_root(node: Call, scenario: Scenario) -> list[str]:
    """If this is a square root or another power between 0 and 1, return the species without which it is zero."""
    match node:
        case Call("sqrt", (base,)):
            pass
        case Call("^", (base, power)) if 0 < evaluate(power, {TIME: 0.0, **scenario.values}) < 1:
            pass
        case _:
            return []
    used = [name for name in names(base) if name in scenario.model.species]
    return [name for name in used if simplified(substitute(base, {name: Number(0.0)})) == ZERO]


def too_steep_at(scenario: Scenario, counts: Floats, time: float) -> InputError | None:
    """Return the error to raise if the mean has come to rest where a rate is infinitely steep, or else None."""
    rounded = np.round(counts, _DECIMALS) + 0.0  # adding zero turns −0 into 0
    field = Field.of(scenario).at(np.maximum(rounded, 0.0))
    for event, rate, gradient in zip(scenario.model.network.mean_events, field.rates, field.gradients, strict=True):
        is_steep = np.isinf(gradient)  # in each variable
        if np.isfinite(rate) and is_steep.any() and not field.drift[is_steep].any():
            where = ", ".join(
                f"{name} = {readable(n, 4)}" for name, n in zip(scenario.model.species, rounded, strict=True)
            )
            return NotApplicableError(
                f"{event.named} is infinitely steep at {where}, which the mean reaches by t = {readable(time)}. This "
                "approximation needs the slopes of the rates. Stop before then, or use the method ssa or exact."
            )
    return None
