"""This module tells a random walk, which is meant to go below zero, from a count that does so through a mistake.

The model is in discrete time. A `Block` is its lines for one step, or those that are run once at the start, held as
*operations*: named formulas (`Let`) and random numbers (`Draw`).
"""

from collections.abc import Collection, Mapping

from core.model.draws import DISTRIBUTIONS
from core.model.expression import LOGICAL, ONE, TIME, Call, Expression, Name, names
from core.model.steps.faults import sources
from core.model.steps.program import Block, Draw, Let, Operation
from core.model.steps.prospects import ranges_through

_SHIFTS = ("+", "-", "neg", "round", "floor", "ceil", "min", "max", "piecewise")


def _is_of_individuals(operation: Operation) -> bool:
    """Say whether an operation draws the fates of individuals. A binomial of one trial is only the toss of a coin."""
    if not isinstance(operation, Draw) or DISTRIBUTIONS[operation.distribution].noise != "demographic":
        return False
    return operation.distribution != "binomial" or operation.arguments[0] != ONE


def _is_scaled(species: str, operations: list[Operation]) -> bool:
    """Say whether these operations multiply or otherwise transform a species' value, and do not merely shift it.

    Growth multiplies, so that marks a population. Sums, rounding, min, max and `piecewise` count as shifts.
    """
    carriers = {species}

    def scales(formula: Expression) -> bool:
        """Say whether a formula does more than shift a value that depends on the species. Comparisons are ignored."""
        if not isinstance(formula, Call) or formula.operation in LOGICAL:
            return False
        if formula.operation in _SHIFTS:
            return any(map(scales, formula.operands))
        return not carriers.isdisjoint(names(formula))

    for operation in operations:
        if isinstance(operation, Let) and not carriers.isdisjoint(operation.inputs):
            if scales(operation.formula):
                return True
            carriers.add(operation.name)
    return False


def walks(species: Collection[str], defaults: Mapping[str, float], each_run: Block, step: Block) -> set[str]:
    """Return the species that are random walks: one step from zero can take them either below or above it.

    A species is ruled out if it looks like a population: it is the number of trials of a draw, it is made from
    demographic draws, or it starts above zero and is multiplied.
    """
    trials = [draw.arguments[0] for draw in step.draws if draw.distribution in ("binomial", "multinomial")]
    candidates = []
    for name in species:
        operations = sources(step, step.results[name])
        is_a_pool = Name(name) in trials or Name(step.results[name]) in trials
        is_a_population = is_a_pool or (defaults[name] > 0 and _is_scaled(name, operations))
        if not is_a_population and not any(map(_is_of_individuals, operations)):
            candidates.append(name)
    if not candidates:
        return set()

    ranges = ranges_through(each_run, {name: (value, value) for name, value in {**defaults, TIME: 0.0}.items()})
    ranges = ranges_through(step, ranges | dict.fromkeys(species, (0.0, 0.0)))
    return {name for name in candidates if ranges[step.results[name]][0] < 0 < ranges[step.results[name]][1]}
