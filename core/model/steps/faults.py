"""This module builds the errors for a model in discrete time that goes wrong as it runs, with the line and the cure.

A *block* is the model's lines for one step, or those that are run once at the start. It is held as *operations*, each
of which is a formula (`Let`) or a random number (`Draw`) with a unique name such as "n#3". `block.results` gives the
operation that has each species' final value. A *pool* is the individuals whose fates a binomial draws: its argument n.
Line 0 stands for an intervention that was added from the sidebar.
"""

import math
from collections.abc import Iterable, Mapping

from core.ground import limits
from core.ground.errors import InputError, LimitError
from core.ground.numbers import readable
from core.model import draws
from core.model.expression import TIME, ZERO, Call, Expression, Name, evaluate, names, walk
from core.model.steps.program import Block, Draw, Let, Operation, Program


def _at(line: int) -> str:
    """Return the opening of a message about a line, which may be one that the sidebar has added."""
    return f"Line {line}: " if line else "In the sidebar's intervention, "


def sources(block: Block, *results: str) -> list[Operation]:
    """Return the operations named in `results` and those that they depend on, in the block's order.

    The search goes back through formulas and stops at draws: a draw is included, but its arguments are not followed.
    """
    wanted = set(results)
    found = []
    for operation in reversed(block.operations):
        if operation.name in wanted:
            found.append(operation)
            if isinstance(operation, Let):
                wanted.update(operation.inputs)
    return found[::-1]


def _binomials_on_one_pool(operations: Iterable[Operation]) -> tuple[Draw, Draw] | None:
    """Return two of these operations that are binomial draws on the same individuals, if there are any."""
    first_on_pool: dict[object, Draw] = {}
    for operation in operations:
        if isinstance(operation, Draw) and operation.distribution == "binomial":
            pool = operation.arguments[0]
            if pool in first_on_pool:
                return first_on_pool[pool], operation
            first_on_pool[pool] = operation
    return None


def advice_on_one_pool(block: Block, *negative: str) -> str | None:
    """Return advice to use a multinomial, if the `negative` values depend on two binomials with the same pool.

    Such draws can remove one individual twice. The result is None if there is no such pair.
    """
    pair = _binomials_on_one_pool(sources(block, *negative))
    return None if pair is None else advice_on_a_pair(*pair)


def advice_on_a_pair(first: Draw, second: Draw) -> str:
    """Return advice to put one multinomial in place of these two binomials, which have the same pool."""
    where = f"line {first.line}" if first.line == second.line else f"lines {first.line} and {second.line}"
    pool = first.arguments[0]
    name = pool.name.partition("#")[0] if isinstance(pool, Name) else "n"
    return (
        f"The two binomials on {where} draw on the same individuals, so one can be taken twice. Share them "
        f'out with one draw, as in "a, b = multinomial({name}, p, q)".'
    )


def negative_count(program: Program, species: str, value: float, block: Block | None = None) -> InputError:
    """Return the error for a count that a block, by default the step, has left below zero."""
    block = block or program.step
    opening = (
        f"{_at(_last_written_line(block, species))}{species} becomes {readable(value)}, but a count cannot be negative."
    )
    advice = advice_on_one_pool(block, block.results[species])
    return InputError(f"{opening} {advice or 'Take away no more than there are, or stop at zero with max(…, 0).'}")


def _last_written_line(block: Block, species: str) -> int:
    """Return the last of the text's own lines that sets a species, or 0 if only the sidebar's do."""
    return max(line.number for line in block.lines if species in line.targets)


def bad_draw(draw: Draw, arguments: list[float], block: Block | None = None) -> InputError | None:
    """Return the error for a draw with these values of its arguments, or None if they are allowed.

    With the draw's block, a negative number of individuals is traced back to two binomials on one pool.
    """
    problem = draws.problem(draw.distribution, arguments)
    if problem is None:
        return None
    if draws.is_past_the_limit(draw.distribution, arguments):
        return LimitError(_at(draw.line) + problem)
    is_short = arguments[0] < 0 and draws.DISTRIBUTIONS[draw.distribution].noise == "demographic"
    if block and is_short and (advice := advice_on_one_pool(block, *names(_as_written(draw, block).arguments[0]))):
        problem = f"{problem.partition('. ')[0]}. {advice}"
    return InputError(_at(draw.line) + problem)


def _as_written(draw: Draw, block: Block) -> Draw:
    """Return a draw as its block has it, since a solver may have rewritten its arguments."""
    return next((each for each in block.draws if each.name == draw.name), draw)


def bad_state(program: Program, block: Block, species: str, values: Mapping[str, float]) -> InputError | None:
    """Return the error for the value that a block has given to a species, or None if that is allowed.

    `values` has the time, and the value of each of the block's operations.
    """
    value = values[block.results[species]]
    if not math.isfinite(value):
        culprit = next(it for it in sources(block, block.results[species]) if not math.isfinite(values[it.name]))
        return InputError(
            f"{_at(culprit.line)}{culprit.name.partition('#')[0]} becomes {readable(values[culprit.name])}. Look for a "
            "division by zero, the root or logarithm of a negative number, or too large a power. If it divides by a "
            "count that can be zero, divide by max(count, 1)."
        )
    if value < 0 and species in program.counts:
        return negative_count(program, species, value, block)
    if abs(value) > limits.COUNT:
        when = f"in {program.unit} {int(values[TIME]) + 1:,}" if block is program.step else "at the start"
        return LimitError(
            f"{_at(_last_written_line(block, species))}{species} reaches {readable(value)} {when}, past the limit of "
            f"{readable(limits.COUNT)}. Stop earlier, or limit the growth."
        )
    return None


def first_fault(program: Program, block: Block, values: Mapping[str, float]) -> InputError | None:
    """Return the error for the first thing that went wrong in one pass through a block, or None if nothing did.

    `values` has every name that the block reads or sets. Those after the fault may hold anything.
    """
    for draw in block.draws:
        if fault := fault_of_a_draw(program, draw, values):
            return fault
    for species in program.species:
        if species in block.results and (fault := bad_state(program, block, species, values)):
            calm = _values_without_the_season(program, values) if block is program.step else None
            is_seasonal = calm is not None and bad_state(program, block, species, calm) is None
            return _put_down_to_the_season(fault) if is_seasonal else fault
    return None


def fault_of_a_draw(program: Program, draw: Draw, values: Mapping[str, float]) -> InputError | None:
    """Return the error for a draw, given the values that it reads and any others that are known, or None."""
    block = program.each_run if draw.noise == "uncertainty" else program.step
    fault = bad_draw(draw, [float(evaluate(argument, values)) for argument in draw.arguments], block)
    if fault and _is_due_to_the_season(program, _as_written(draw, block), values):
        return _put_down_to_the_season(fault)
    return fault


def _put_down_to_the_season(fault: InputError) -> InputError:
    """Return the same error with the season named as its cause, unless it is that a limit has been passed."""
    if isinstance(fault, LimitError):
        return fault
    return InputError(f"The season takes its parameter too far, so lower the swing. {fault}", "season.swing")


def _is_due_to_the_season(program: Program, draw: Draw, values: Mapping[str, float]) -> bool:
    """Say whether a draw that has been refused would be allowed in the same step without the sidebar's season."""
    calm = _values_without_the_season(program, values)
    if calm is None or not calm.keys() >= set(draw.inputs):
        return False
    waves = _waves(program)
    arguments = [float(evaluate(_without(waves, argument), calm)) for argument in draw.arguments]
    return draws.problem(draw.distribution, arguments) is None


def _values_without_the_season(program: Program, values: Mapping[str, float]) -> dict[str, float] | None:
    """Work out the step's formulas again with no season and the same draws, or return None if it has no season.

    A formula keeps its value if some of what it reads is not among the `values`.
    """
    waves = _waves(program)
    if not waves:
        return None
    calm = dict(values)
    for operation in program.step.operations:
        if isinstance(operation, Let) and calm.keys() >= set(operation.inputs):
            calm[operation.name] = float(evaluate(_without(waves, operation.formula), calm))
    return calm


def _waves(program: Program) -> list[Expression]:
    """Return the sine by which the sidebar's season moves a parameter, in a list that is empty if there is none."""
    parts = (part for _, formula in program.altered_parameters for part in walk(formula))
    return [part for part in parts if isinstance(part, Call) and part.operation == "sin"]


def _without(waves: list[Expression], formula: Expression) -> Expression:
    """Return a formula with zero in place of each of these waves."""
    if formula in waves:
        return ZERO
    if isinstance(formula, Call):
        return Call(formula.operation, tuple(_without(waves, operand) for operand in formula.operands))
    return formula
