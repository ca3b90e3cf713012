"""This module finds, before anything is run, two binomials on one pool that can together make a count negative.

A *pool* is the individuals whose fates a binomial draws: its argument n. Two binomials on one pool are often right, as
when the same adults survive and breed. So a pair is reported only with proof: one pass through the step, with possible
values for all its draws, that ends below zero because the two draws disagree about the same individuals.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from core.ground.arrays import Floats
from core.model.draws import DISTRIBUTIONS
from core.model.expression import TIME, Expression, Name, evaluate, names
from core.model.steps.faults import sources
from core.model.steps.program import Draw, Let, Program

_MOST_PAIRS = 10  # more would slow a slider
# Four passes are made at once. In them the pool is taken by neither draw, by the first, by the second, and by both.
_FIRST_TAKES = np.array([False, True, False, True])
_SECOND_TAKES = np.array([False, False, True, True])


class Overdraft(NamedTuple):
    """On this line, a number of individuals can be negative because two binomials draw on one pool."""

    line: int
    what: str  # a species, or words for the argument of a draw
    first: Draw
    second: Draw


class _Number(NamedTuple):
    """This is a number of individuals, which must not be negative."""

    line: int
    what: str
    formula: Expression


@np.errstate(all="ignore")
def overdraft(program: Program, values: Mapping[str, float]) -> Overdraft | None:
    """Return the first place at which two binomials on one pool are shown to be able to give a negative count."""
    for first, second, numbers in islice(_suspects(program), _MOST_PAIRS):
        passes = _extreme_passes(program, values, first, second)
        for number in numbers:
            neither, only_first, only_second, both = np.broadcast_to(evaluate(number.formula, passes), 4)
            is_taken_twice = both < 0 <= min(only_first, only_second)  # as in n - deaths - emigrants
            is_taken_though_gone = min(only_first, only_second) < 0 and neither == both == 0  # survivors - harvested
            if is_taken_twice or is_taken_though_gone:
                return Overdraft(number.line, number.what, first, second)
    return None


def _suspects(program: Program) -> Iterator[tuple[Draw, Draw, list[_Number]]]:
    """Yield each pair of binomials on one pool, with the numbers of individuals that are worked out from both."""
    by_pool = defaultdict(list)
    for draw in program.step.draws:
        if draw.distribution == "binomial" and draw.line and names(draw.arguments[0]):
            by_pool[draw.arguments[0]].append(draw)
    pairs = [pair for draws in by_pool.values() for pair in combinations(draws, 2)]
    if not pairs:
        return
    made_from = [
        (number, {operation.name for operation in sources(program.step, *names(number.formula))})
        for number in _numbers_of_individuals(program)
    ]
    for first, second in pairs:
        if numbers := [number for number, used in made_from if first.name in used and second.name in used]:
            yield first, second, numbers


def _numbers_of_individuals(program: Program) -> list[_Number]:
    """Return the counts that the text's own lines leave, and the first argument of each demographic draw."""
    step = program.step
    last_written = {each.name.partition("#")[0]: each for each in step.operations if each.line}
    counts = [(name, last_written[name]) for name in program.species if name in program.counts & last_written.keys()]
    numbers = [_Number(operation.line, name, Name(operation.name)) for name, operation in counts]
    for draw in step.draws:
        if draw.line and draw.noise == "demographic":
            numbers.append(_Number(draw.line, f"the number given to {draw.distribution}", draw.arguments[0]))
    return sorted(numbers, key=lambda number: number.line)


def _extreme_passes(program: Program, values: Mapping[str, float], first: Draw, second: Draw) -> dict[str, Floats]:
    """Return every value in the four passes through the first step, with at least one individual in each count.

    Other draws of individuals give as few as they can, except those that fill the pool.
    """
    known = {name: np.float64(max(value, 1) if name in program.counts else value) for name, value in values.items()}
    passes: dict[str, Floats] = {name: np.asarray(value) for name, value in {**known, TIME: 0.0}.items()}
    fillers = _all_inputs(program, [*first.inputs, *second.inputs])
    takes = {first.name: _FIRST_TAKES, second.name: _SECOND_TAKES}
    for block in (program.each_run, program.step):
        for operation in block.operations:
            if isinstance(operation, Let):
                value = evaluate(operation.formula, passes)
            elif operation.noise != "demographic" or operation.name in fillers:
                value = _usual_value(operation, passes)
            else:
                taken = np.where(takes.get(operation.name, False), evaluate(operation.arguments[0], passes), 0.0)
                value = np.where(evaluate(operation.variance, passes) > 0, taken, evaluate(operation.mean, passes))
            passes[operation.name] = np.asarray(value)
        if block is program.each_run:
            passes |= {name: passes[last] for name, last in block.results.items() if name in program.species}
    return passes


def _usual_value(draw: Draw, passes: Mapping[str, Floats]) -> Floats:
    """Return a value that a draw can take: its mean, rounded up if it must be whole, or the first of a `choice`."""
    if draw.distribution == "choice":
        return np.asarray(evaluate(draw.arguments[0], passes))
    mean = np.asarray(evaluate(draw.mean, passes))
    return np.ceil(mean) if DISTRIBUTIONS[draw.distribution].is_whole else mean


def _all_inputs(program: Program, wanted: Collection[str]) -> set[str]:
    """Return these names and all that they depend on, through draws as well as formulas."""
    found = set(wanted)
    for operation in reversed(program.step.operations):
        if operation.name in found:
            found.update(operation.inputs)
    return found
