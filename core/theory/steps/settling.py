"""This module finds when the rules of a model of steps stop changing, as they do after a crash or a release.

The *rules* are the formulas of one time step. A *reading of the clock* is a comparison, min or max that involves only
the time and parameters, or else a bare use of the time.
"""

from collections.abc import Iterator

import numpy as np

from core.ground.errors import NotApplicableError
from core.model.bounds import bounds
from core.model.expression import TIME, Call, Expression, Name, evaluate, lowered, names
from core.model.steps.switches import COMPARISONS
from core.scenario import Scenario
from core.theory.steps.smoothing import formulas_of
from core.theory.steps.step import step_law


def _readings_of_the_clock(formula: Expression, parameters: set[str]) -> Iterator[Expression]:
    """Yield the parts of a formula through which it depends on the time: conditions such as time >= 10, or the time."""
    if isinstance(formula, Name) and formula.name == TIME:
        yield formula
    elif isinstance(formula, Call):
        if formula.operation in (*COMPARISONS, "min", "max") and set(names(formula)) - parameters == {TIME}:
            yield formula
        else:
            for operand in formula.operands:
                yield from _readings_of_the_clock(operand, parameters)


def last_change(scenario: Scenario) -> int:
    """Return the time from which every step follows the same rules. Raise `NotApplicableError` if none is known.

    Interval arithmetic must show that each reading is constant from the end of the duration on. The answer is one more
    than the last time at which any reading differs from that constant, or 0 if none ever does.
    """
    program = scenario.model.program
    formulas = [formula for operation in program.step.operations for formula in formulas_of(operation)]
    readings = {each for formula in formulas for each in _readings_of_the_clock(formula, set(program.parameters))}
    kept = step_law(scenario).smooth.variables[len(program.species) :]
    reads_the_start = any(set(program.species) & set(each.inputs) for each in program.each_run.operations)
    if Name(TIME) in readings or (kept and reads_the_start):
        raise NotApplicableError("The rules change with time")

    future = {name: (value, value) for name, value in scenario.values.items()} | {TIME: (scenario.until, np.inf)}
    times = np.arange(scenario.until + 1)
    last = 0
    for reading in readings:
        least, greatest = bounds(lowered(reading), future)
        if least != greatest:
            raise NotApplicableError("The rules may still change after the end")
        differs = evaluate(reading, {**scenario.values, TIME: times}) != least
        last = max(last, int(np.flatnonzero(differs).max(initial=-1)) + 1)
    return last
