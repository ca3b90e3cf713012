"""This module decides which of a step model's species are counts, which can only ever be whole numbers.

A parameter is taken to be whole if its own value is, and if it is only added to, compared with or put in place of a
count, like the m in "n = min(n + m, K)". It must then stay whole. One that multiplies a count, like a growth rate that
happens to be 2, makes that species continuous.

A step model is in discrete time. A `Block` is its lines for one step, or those that are run once at the start, held as
*operations*: named formulas (`Let`) and random numbers (`Draw`). The *needs* of a value are the parameters that must be
whole for it to be whole: an empty set if it always is, and None if it may be fractional in any case.
"""

from collections.abc import Collection, Iterable, Mapping

from core.model.draws import DISTRIBUTIONS
from core.model.expression import LOGICAL, TIME, Call, Expression, Name, Number
from core.model.steps.program import Block, Draw, Let, Operation
from core.model.steps.walks import walks

_ROUNDING = ("round", "floor", "ceil")
_KEEP_WHOLE = ("+", "-", "neg", "abs", "min", "max")
Needs = frozenset[str] | None  # the parameters that must be whole for a value to be, or None if it may not be whole


def _together(needs: Iterable[Needs]) -> Needs:
    """Return the union of several values' needs, or None if any of those values may be fractional."""
    total: frozenset[str] = frozenset()
    for each in needs:
        if each is None:
            return None
        total |= each
    return total


class _Wholeness:
    """This follows whole values through operations, starting from the names that are `known` to be whole."""

    def __init__(self, known: Mapping[str, Needs], operations: Iterable[Operation]) -> None:
        """Add the needs of each operation's result to those that are `known`."""
        self.known = dict(known)
        self.switches: set[str] = set()  # the names that can only be 0 or 1
        for operation in operations:
            if isinstance(operation, Let):
                self.known[operation.name] = self.of(operation.formula)
                is_a_switch = self._is_a_switch(operation.formula)
            else:
                self.known[operation.name] = self._of_a_draw(operation)
                is_a_switch = operation.distribution == "bernoulli"
            if is_a_switch:
                self.switches.add(operation.name)

    def _of_a_draw(self, draw: Draw) -> Needs:
        """Return a draw's needs: an empty set if it is discrete, None if continuous, and for `choice` its values'."""
        if draw.distribution == "choice":
            return _together(map(self.of, draw.arguments))
        return frozenset() if DISTRIBUTIONS[draw.distribution].is_whole else None

    def _is_a_switch(self, formula: Expression) -> bool:
        """Say whether a formula can only be 0 or 1."""
        if isinstance(formula, Name):
            return formula.name in self.switches
        return isinstance(formula, Call) and formula.operation in LOGICAL

    def of(self, formula: Expression) -> Needs:
        """Return the parameters that must be whole for a formula to be whole, or None if that is not enough."""
        if isinstance(formula, Number):
            return frozenset() if formula.value.is_integer() else None
        if isinstance(formula, Name):
            return self.known.get(formula.name)
        operation, operands = formula.operation, formula.operands
        if operation in (*_ROUNDING, *LOGICAL):
            return frozenset()
        if operation in _KEEP_WHOLE:
            return _together(map(self.of, operands))
        if operation == "piecewise":
            value, _, otherwise = operands
            return _together([self.of(value), self.of(otherwise)])
        if operation == "*":
            has_a_parameter = any(
                isinstance(each, Name) and self.of(each) == frozenset([each.name]) for each in operands
            )
            if has_a_parameter and not any(map(self._is_a_switch, operands)):
                return None
            return _together(map(self.of, operands))
        return None


def counts_and_whole_parameters(
    species: Collection[str], defaults: Mapping[str, float], each_run: Block, step: Block
) -> tuple[frozenset[str], frozenset[str]]:
    """Return the species that are counts, and the parameters that must be whole.

    `defaults` has the model's own value of every parameter and start. Every species with a whole start is first taken
    to be a count, unless it is a random walk. Those that a block may then make fractional are struck off until none is
    left to strike.
    """
    operations = (*each_run.operations, *step.operations)
    draws = [*each_run.draws, *step.draws]
    whole_values = [name for name, value in defaults.items() if float(value).is_integer()]
    parameters: dict[str, Needs] = {}
    if any(DISTRIBUTIONS[draw.distribution].noise == "demographic" for draw in draws):  # so it has individuals
        parameters = {name: frozenset([name]) for name in whole_values if name not in species}

    counts = {name for name in species if name in whole_values and defaults[name] >= 0}
    counts -= walks(species, defaults, each_run, step)
    while True:
        wholeness = _Wholeness({**parameters, **dict.fromkeys([*counts, TIME], frozenset())}, operations)
        needs = {
            name: _together(wholeness.known[block.results[name]] for block in (each_run, step) if name in block.results)
            for name in counts
        }
        fractional = {name for name in counts if needs[name] is None}
        if not fractional:
            break
        counts -= fractional

    trials = [draw.arguments[0] for draw in draws if draw.distribution in ("binomial", "multinomial")]
    needed = [*needs.values(), *map(wholeness.of, trials)]
    return frozenset(counts), frozenset().union(*(each for each in needed if each))
