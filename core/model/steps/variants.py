"""This module writes a season or an intervention from the sidebar into a model of steps, which is in discrete time.

`Blocks` holds the model's parsed lines: those of the step, and those under "each run", which are run once at the start.
A function that takes it returns a changed copy. A line that is added has the number 0.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from core.ground import limits
from core.model.expression import ONE, TIME, Expression, Name, Number, call, substitute
from core.model.steps.blocks import Blocks
from core.model.steps.program import Let, Line, Program

Changes = list[tuple[str, Expression]]  # species, each with the formula for its new value


def _with_parameter_multiplied(blocks: Blocks, parameter: str, factor: Expression, is_whole: bool) -> Blocks:
    """Begin each step by multiplying a parameter, for that step alone. One that must be whole is then rounded."""
    multiplied = call("*", Name(parameter), factor)
    formula = call("round", multiplied) if is_whole else multiplied
    return replace(blocks, altered_parameters=[*blocks.altered_parameters, (parameter, formula)])


def with_season(blocks: Blocks, parameter: str, swing: float, period: float, is_whole: bool = False) -> Blocks:
    """Multiply a parameter by 1 + swing·sin(2π time/period)."""
    wave = call("sin", call("*", 2 * math.pi / period, Name(TIME)))
    return _with_parameter_multiplied(blocks, parameter, call("+", 1, call("*", swing, wave)), is_whole)


def with_factor(blocks: Blocks, applies: Expression, parameter: str, factor: float, is_whole: bool = False) -> Blocks:
    """Multiply a parameter by a factor in every step in which the condition `applies` is true."""
    return _with_parameter_multiplied(blocks, parameter, call("piecewise", factor, applies, 1), is_whole)


def with_random_factor(blocks: Blocks, switch: str, parameter: str, factor: float, is_whole: bool = False) -> Blocks:
    """Multiply a parameter by a factor in every step in which the draw named `switch` is 1.

    The formula is linear in that draw, so it gives the mean factor if the draw is replaced by its mean.
    """
    factor_now = call("+", call("-", 1, Name(switch)), call("*", factor, Name(switch)))
    return _with_parameter_multiplied(blocks, parameter, factor_now, is_whole)


def with_switch(blocks: Blocks, name: str, chance: float, is_first: bool) -> Blocks:
    """Add a line that sets a new name to 1 with this chance, and else to 0. It is the step's first line or its last."""
    line = Line(0, (name,), call("bernoulli", chance))
    return replace(blocks, step=[line, *blocks.step] if is_first else [*blocks.step, line])


def begins_from(time: float) -> Expression:
    """Return the condition that a step begins at this time or later."""
    return call(">=", Name(TIME), time)


def _periods_by(ahead: float, period: float) -> Expression:
    """Return the number of whole periods that have passed at a moment that is `ahead` of a step's beginning.

    The callers choose moments halfway between whole times, where no rounding error can change that number.
    """
    moment = call("+" if ahead > 0 else "-", Name(TIME), abs(ahead))
    return call("floor", call("/", moment, period))


def begins_at_a_multiple(period: float) -> Expression:
    """Return the condition that a step begins at the time `period`, at twice that time, and so on."""
    if period == 1:
        return begins_from(1)
    return call("&&", begins_from(1), call(">", _periods_by(0.5, period), _periods_by(-0.5, period)))


def ends_at_a_multiple(period: float) -> Expression:
    """Return the condition that a step ends at the time `period`, at twice that time, and so on."""
    return ONE if period == 1 else call(">", _periods_by(1.5, period), _periods_by(0.5, period))


def at_the_end_of_steps(blocks: Blocks, is_due: Expression, changes: Changes) -> Blocks:
    """Give some species new values after the last line of every step in which the condition `is_due` is true."""
    if is_due != ONE:
        changes = [(name, call("piecewise", value, is_due, Name(name))) for name, value in changes]
    return replace(blocks, step=[*blocks.step, *(Line(0, (name,), value) for name, value in changes)])


def at_time(blocks: Blocks, time: float, changes: Changes) -> Blocks:
    """Give some species new values at the first whole time from `time` on. At time 0 that is before the first step."""
    if time <= 0:
        return replace(blocks, each_run=[*blocks.each_run, *(Line(0, (name,), value) for name, value in changes)])
    return at_the_end_of_steps(blocks, call("==", Name(TIME), math.ceil(time) - 1), changes)  # the step that ends then


def thinned(chance: float, counts: Iterable[str], others: Iterable[str]) -> Changes:
    """Return the changes of a crash, which each individual of the species in `counts` survives with this chance.

    The species in `others` are continuous, and are multiplied by that chance.
    """
    changes: Changes = [(name, call("binomial", Name(name), chance)) for name in counts]
    return changes + [(name, call("*", Name(name), chance)) for name in others]


def released(species: str, number: float) -> Changes:
    """Return the change that adds `number` individuals to a species."""
    return [(species, call("+", Name(species), number))]


def settled(program: Program) -> Program:
    """Return the program under its final rules, with the time in its step fixed later than any intervention.

    The lines under "each run" no longer set any species, so the result can go on from a state that a run has reached.
    """

    def late(formula: Expression) -> Expression:
        """Return a formula at a time that is past every duration."""
        return substitute(formula, {TIME: Number(limits.DURATION)})

    operations = tuple(
        replace(each, formula=late(each.formula))
        if isinstance(each, Let)
        else replace(each, arguments=tuple(map(late, each.arguments)))
        for each in program.step.operations
    )
    kept = {name: last for name, last in program.each_run.results.items() if name not in program.species}
    each_run = replace(program.each_run, results=kept)
    return replace(program, each_run=each_run, step=replace(program.step, operations=operations))
