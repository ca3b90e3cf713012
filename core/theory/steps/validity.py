"""This module checks that a model in discrete time is valid along its deterministic path, and says what is wrong.

On that path, the *mean*, every random draw takes its mean value. A *fault* is an invalid argument of a draw, or a next
state that is undefined or a negative count. A *block* is the lines of one step, or those that begin a run, and a `law`
holds the step's compiled block. A block's `values` have a row for each state. Their columns are its *formulas*: the
outputs, then the variance of each draw, and then the arguments of each draw.
"""

from typing import Any, NamedTuple

import numpy as np

from core.ground import limits
from core.ground.arrays import Floats
from core.ground.errors import InputError
from core.ground.numbers import readable
from core.model.draws import ROUNDING, problem
from core.model.expression import TIME, evaluate
from core.model.steps.faults import advice_on_one_pool
from core.model.steps.program import Draw, Let
from core.scenario import Scenario
from core.theory.steps.compiling import CompiledBlock
from core.theory.steps.step import StepLaw, values_of

_NEGLIGIBLE = 1e-9  # individuals: a count that is less far below zero is rounding error
_COUNTED = {"binomial": True, "multinomial": True, "poisson": False, "negbinomial": False}  # whether it must be whole


class Fault(NamedTuple):
    """This is the first of some states from which the step goes wrong, and a sentence on how."""

    row: int
    message: str


def _on_line(line: int, message: str) -> str:
    """Put the line number before a message. Line 0 stands for an intervention that was set in the app's sidebar."""
    return f"Line {line}: {message}" if line else f"In the sidebar's intervention, {message}"


def check_start(scenario: Scenario) -> None:
    """Raise an `InputError` if a draw of the first step has bad arguments whatever chance does, so every run fails."""
    program = scenario.model.program
    certain: dict[str, Any] = {**scenario.values, TIME: 0.0}
    for block in (program.each_run, program.step):
        for operation in block.operations:
            if not all(name in certain for name in operation.inputs):
                continue
            if isinstance(operation, Let):
                certain[operation.name] = evaluate(operation.formula, certain)
                continue
            arguments = [float(evaluate(argument, certain)) for argument in operation.arguments]
            if message := problem(operation.distribution, arguments):
                raise InputError(_on_line(operation.line, message))
        for name in set(program.species).intersection(block.results):
            certain.pop(name, None)
            if block.results[name] in certain:
                certain[name] = certain[block.results[name]]


def _bad_arguments(draw: Draw, arguments: Floats) -> Fault | None:
    """Return the first row of a draw's arguments that is not allowed. A mean count may be a fraction, and any size."""
    arguments = np.where(np.abs(arguments) < ROUNDING, np.abs(arguments), arguments)
    if draw.distribution in _COUNTED:
        counts = arguments[:, 0]
        is_allowed = (counts >= -_NEGLIGIBLE) & np.isfinite(counts)
        counts[is_allowed] = 0.0 if _COUNTED[draw.distribution] else counts[is_allowed].clip(0, limits.COUNT)
    differs = np.append(True, (arguments[1:] != arguments[:-1]).any(axis=1))
    for row, each in zip(np.flatnonzero(differs).tolist(), arguments[differs].tolist(), strict=True):
        if message := problem(draw.distribution, each):
            return Fault(row, _on_line(draw.line, message))
    return None


def bad_draw(block: CompiledBlock, values: Floats) -> Fault | None:
    """Return the first row of a block's `values` at which some draw has arguments that are not allowed."""
    faults = []
    first = block.outputs + len(block.draws)
    for draw in block.draws:
        if fault := _bad_arguments(draw, values[:, first : first + len(draw.arguments)]):
            faults.append(fault)
        first += len(draw.arguments)
    return min(faults, key=lambda fault: fault.row, default=None)


def first_fault(law: StepLaw, states: Floats, values: Floats | None = None) -> Fault | None:
    """Return the first of the states from which a draw is refused, or the next mean is undefined or a negative count.

    `values` are those of the step's formulas at the states, if they are known already.
    """
    if values is None:
        values = values_of(law.block, states)
    program = law.smooth.program
    following = values[:, : law.species]
    is_negative = law.is_count[: law.species] & (following < -_NEGLIGIBLE * (1 + np.abs(states[:, : law.species])))
    wrong = np.argwhere(is_negative | np.isnan(following))
    fault = bad_draw(law.block, values)
    if len(wrong) == 0 or (fault and fault.row <= wrong[0, 0]):
        return fault

    row, species = wrong[0].tolist()
    name = program.species[species]
    if is_negative[row, species]:
        message = f"{name} becomes {readable(following[row, species])}, but a count cannot be negative."
        message += f" {advice_on_one_pool(program.step, program.step.results[name]) or 'Stop at zero with max(…, 0).'}"
    else:
        message = f"{name} becomes undefined. Look for the root or the logarithm of a negative number."
    return Fault(row, _on_line(program.step.last_line_to_set(name), message))


def fault_along(law: StepLaw, path: Floats) -> Fault | None:
    """Return the first fault on a long path, or None.

    To save time, the whole path is checked only if there is a fault at one of the states where some formula is least,
    greatest or first undefined.
    """
    values = values_of(law.block, path)
    rows = np.union1d(values.argmin(axis=0), values.argmax(axis=0))
    if first_fault(law, path[rows], values[rows]) is None:
        return None
    return first_fault(law, path, values)
