"""This module replaces each `max`, `min`, `abs`, `piecewise` and comparison by the branch that holds at one state.

A choice on a *switch*, which is a draw of 0 or 1, has no one branch. It becomes s·a + (1 − s)·b, which is exact.

Every name has two values here. The first decides, and lies a hair's breadth from the state, on the side from which the
mean arrives. The second is at the state itself, and shows whether that lies just where two branches meet.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from core.derivation.formulas import Branch
from core.derivation.problem import Recipe
from core.model.expression import (
    LOGICAL,
    ONE,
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
    truth,
    walk,
)
from core.model.steps.program import Draw, Let, Operation
from core.model.steps.switches import COMPARISONS, ROUNDING, chance_of, is_a_toss

_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_ON_A_KINK = 1e-2  # two branches meet if their gap is under this share of what it is a hair's breadth away
_LONGEST_MEANING = 60  # nodes; a longer intermediate result goes by its name in a `Branch`

KINK = "Two branches meet at the very state at which one was chosen, so the slopes hold on one side of it only."
ROUNDED = "Rounding to whole numbers is left out."
AT_THE_MEAN = (
    "A branch depends on a draw, and the one that holds at that draw's mean is kept. So the mean and the variance "
    "leave out the outcomes that take the other."
)
REUSED = "A draw is used both in a comparison and elsewhere, and those uses are taken to be independent."


class Chooser:
    """This rewrites formulas without their branches, and records the `branches` that it keeps."""

    def __init__(self, values: Mapping[str, Any], species: Collection[str], settled: Mapping[str, float]) -> None:
        """Choose at these values. The `settled` parameters are replaced by their numbers."""
        self.values = dict(values)
        self.species = frozenset(species)
        self.meanings: dict[str, Expression] = {name: Number(value) for name, value in settled.items()}
        self.branches: list[Branch] = []
        self.notes: list[str] = []
        self._random: set[str] = set()
        self._varying: set[str] = set(species)
        self._switches: set[Expression] = set()
        self._shown: dict[str, Expression] = {}  # each operation in the model's own names, with draws at their means
        self._operations: dict[str, Operation] = {}
        self._tosses: dict[Expression, Name] = {}  # the switch that stands for each comparison of a draw
        self._unrounds = False

    def rate(self, formula: Expression) -> Expression:
        """Return a rate on its branches. Any rounding in it stays."""
        self._unrounds = False
        return self._chosen(self._prepared(formula))

    def recipe(self, operations: Sequence[Operation], results: Sequence[Expression]) -> Recipe:
        """Return a step or a jump on its branches, without rounding, and without what its results no longer need."""
        self._unrounds = True
        self._operations, self._tosses = {}, {}
        # The branches and notes of each operation count only if it turns out to be needed.
        records: dict[str, tuple[list[Branch], list[str]]] = {}
        kept_branches, kept_notes = self.branches, self.notes
        finals = [Let(f"result {i}", result, 0) for i, result in enumerate(results)]
        for operation in [*_unguarded(operations), *finals]:
            self.branches, self.notes = records[operation.name] = [], []
            if isinstance(operation, Let):
                self._add(replace(operation, formula=self._chosen(self._prepared(operation.formula))))
            else:
                arguments = tuple(self._chosen(self._prepared(argument)) for argument in operation.arguments)
                self._add(replace(operation, arguments=arguments))

        needed = {final.name for final in finals}
        for operation in reversed(self._operations.values()):
            if operation.name in needed:
                needed.update(operation.inputs)
        self.branches = kept_branches + [each for name in records if name in needed for each in records[name][0]]
        self.notes = kept_notes + [each for name in records if name in needed for each in records[name][1]]
        compared = [name for condition in self._tosses for name in names(condition) if name in self._random]
        if len(set(compared)) < len(compared) or needed.intersection(compared):
            self.notes.append(REUSED)
        kept = tuple(operation for operation in self._operations.values() if operation.name in needed)
        return Recipe(kept, tuple(Name(final.name) for final in finals))

    def _prepared(self, formula: Expression) -> Expression:
        """Return a formula with the settled values put in."""
        if self.meanings.keys().isdisjoint(names(formula)):
            return formula
        return simplified(substitute(formula, self.meanings))

    def _add(self, operation: Operation) -> None:
        """Take note of an operation whose branches are chosen."""
        name = operation.name
        self._operations[name] = operation
        if isinstance(operation, Let):
            mean, is_a_switch = operation.formula, operation.formula in self._switches
            is_random = not self._random.isdisjoint(operation.inputs)
        else:
            mean, is_a_switch = operation.mean, is_a_toss(operation.distribution, operation.arguments)
            is_random = True
        self.values[name] = evaluate(mean, self.values)
        shown = substitute(mean, self._shown)
        is_writable = shown.size <= _LONGEST_MEANING and getattr(operation, "distribution", "") != "multinomial"
        self._shown[name] = shown if is_writable else Name(name.partition("#")[0])
        if is_a_switch:
            self._switches.add(Name(name))
        if is_random:
            self._random.add(name)
        if is_random or not self._varying.isdisjoint(operation.inputs):
            self._varying.add(name)

    def _chosen(self, formula: Expression) -> Expression:
        """Return a formula on its branches."""
        if not isinstance(formula, Call):
            return formula
        operation = formula.operation
        if operation == "piecewise":
            return self._piecewise(formula)
        if operation in ("min", "max", "abs"):
            return self._extreme(formula)
        if operation in LOGICAL:
            return self._condition(formula)
        if operation in ROUNDING and self._unrounds and not self._varying.isdisjoint(names(formula)):
            self.notes.append(ROUNDED)
            match operation, formula.operands[0]:
                case "floor", Call("+", (value, Number(0.5))):  # this is how an `at` line holds round(value)
                    return self._chosen(value)
            return self._chosen(formula.operands[0])
        operands = tuple(map(self._chosen, formula.operands))
        if operation == "^" and not self._switches.isdisjoint(operands):
            return self._over_a_switch(operation, operands)
        return _without_trivia(Call(operation, operands))

    def _piecewise(self, formula: Call) -> Expression:
        """Return the case that holds, or a mixture of the two if a switch decides."""
        value, condition, otherwise = formula.operands
        if self._random.isdisjoint(names(condition)):
            holds = self._holds(truth(condition))
            kept = value if holds else otherwise
            self._record(formula, kept, truth(condition) if holds else _opposite(truth(condition)))
            return self._chosen(kept)
        switch = self._condition(truth(condition))
        if isinstance(switch, Number):
            return self._chosen(value if switch.value else otherwise)
        return self._mixture(switch, self._chosen(value), self._chosen(otherwise))

    def _extreme(self, formula: Call) -> Expression:
        """Return the operand of a `min` or a `max` that wins, or that of an `abs` with its sign."""
        first = formula.operands[0]
        second: Expression
        if formula.operation == "abs":
            second, condition = call("neg", first), call(">=", first, 0)
        else:
            second = formula.operands[1]
            condition = call(">=" if formula.operation == "max" else "<=", first, second)
        kept = first
        if not self._holds(condition):
            kept, condition = second, call("<=" if condition.operation == ">=" else ">=", *condition.operands)
        self._record(formula, kept, condition)
        return self._chosen(kept)

    def _condition(self, formula: Expression) -> Expression:
        """Return 1 or 0 for a condition, or a switch if it turns on one."""
        assert isinstance(formula, Call)
        if not self._random.isdisjoint(names(formula)):
            operands = tuple(map(self._chosen, formula.operands))
            if not self._switches.isdisjoint(operands):
                return self._over_a_switch(formula.operation, operands)
            formula = Call(formula.operation, operands)
            if formula.operation in COMPARISONS and (toss := self._toss_for(formula)):
                return toss
        holds = self._holds(formula)
        self._record(formula, ONE if holds else ZERO, formula if holds else _opposite(formula))
        return ONE if holds else ZERO

    def _toss_for(self, comparison: Call) -> Name | None:
        """Return a new switch for a comparison such as uniform(0, 1) < p, or None if it is of another kind."""
        for side, operand in enumerate(comparison.operands):
            draw = self._operations.get(operand.name) if isinstance(operand, Name) else None
            if comparison in self._tosses or not isinstance(draw, Draw):
                continue
            if chance := chance_of(comparison, side, draw.distribution, draw.arguments):
                arguments = (self._chosen(chance),)
                name = f"switch#{len(self._operations)}#"
                self._add(Draw(name, "bernoulli", arguments, draw.line, draw.noise))
                self._tosses[comparison] = Name(name)
        return self._tosses.get(comparison)

    def _over_a_switch(self, operation: str, operands: tuple[Expression, ...]) -> Expression:
        """Return an operation as a mixture of its values when its first switch is on and off."""
        i = next(i for i, operand in enumerate(operands) if operand in self._switches)
        on, off = (self._chosen(Call(operation, (*operands[:i], case, *operands[i + 1 :]))) for case in (ONE, ZERO))
        return self._mixture(operands[i], on, off)

    def _mixture(self, switch: Expression, on: Expression, off: Expression) -> Expression:
        """Return s·a + (1 − s)·b, which is itself a switch if a and b can only be 0 or 1."""
        if on == off:
            return on
        if (on, off) == (ONE, ZERO):
            return switch
        mixture = call("+", call("*", switch, on), call("*", call("-", 1, switch), off))
        if not all(case in (ONE, ZERO) or case in self._switches for case in (on, off)):
            return mixture
        name = f"switch#{len(self._operations)}#"
        self._switches.add(mixture)
        self._add(Let(name, mixture, 0))
        return Name(name)

    def _holds(self, condition: Expression) -> bool:
        """Say whether a condition holds, and note if it only just does."""
        if isinstance(condition, Call) and condition.operation in COMPARISONS:
            gaps = np.broadcast_to(np.abs(evaluate(call("-", *condition.operands), self.values)), 2)
            if gaps[1] <= _ON_A_KINK * gaps[0] and not self._varying.isdisjoint(names(condition)):
                self.notes.append(KINK)
        return bool(np.ravel(evaluate(condition, self.values))[0])

    def _record(self, written: Expression, kept: Expression, condition: Expression) -> None:
        """Record a branch, unless numbers alone have decided it."""
        if not self._random.isdisjoint(names(condition)):
            self.notes.append(AT_THE_MEAN)
        parts = [_plain(substitute(part, self._shown)) for part in (written, kept, condition)]
        if names(parts[-1]):
            self.branches.append(Branch(parts[0], parts[1], _readable(parts[2])))


def _readable(condition: Expression) -> Expression:
    """Return a condition with any number on its right, and with x ≥ 0 in place of −x ≤ 0."""
    match condition:
        case Call(operation, (Number() as number, other)) if operation in _MIRRORED and names(other):
            return _readable(call(_MIRRORED[operation], other, number))
        case Call(operation, (Call("neg", (other,)), Number(0))) if operation in _MIRRORED:
            return call(_MIRRORED[operation], other, 0)
    return condition


def _opposite(condition: Expression) -> Expression:
    """Return the condition that holds where this one does not."""
    if isinstance(condition, Call) and condition.operation in _OPPOSITES:
        return Call(_OPPOSITES[condition.operation], condition.operands)
    return call("!", condition)


def _without_trivia(formula: Call) -> Expression:
    """Return an operation without a term of 0 or a factor of 1, and the value of a gate."""
    match formula.operation, formula.operands:
        case ("*", (Number(1), other)) | ("*" | "/", (other, Number(1))) | ("gate", (other, _)):
            return other
        case ("+", (Number(0), other)) | ("+" | "-", (other, Number(0))):
            return other
        case ("*" | "/", (Number(0), _)) | ("*", (_, Number(0))):
            return ZERO
    return formula


def _plain(formula: Expression) -> Expression:
    """Return a whole formula without such trivia."""
    if not isinstance(formula, Call):
        return formula
    return _without_trivia(Call(formula.operation, tuple(map(_plain, formula.operands))))


def _unguarded(operations: Sequence[Operation]) -> list[Operation]:
    """Return the operations without the guards that the parser puts on the arguments of a draw inside a `piecewise`.

    Those only give it harmless arguments where its value is not used.
    """
    inside: set[str] = set()
    for operation in operations:
        for formula in [operation.formula] if isinstance(operation, Let) else operation.arguments:
            for node in walk(formula):
                if isinstance(node, Call) and node.operation == "piecewise":
                    inside.update(names(node.operands[0]), names(node.operands[2]))
    unguarded = []
    for each in operations:
        if isinstance(each, Draw) and each.name in inside and each.name.startswith(f"{each.distribution}#"):
            guarded = [
                part.operands[0] for part in each.arguments if isinstance(part, Call) and part.operation == "piecewise"
            ]
            if len(guarded) == len(each.arguments):
                each = replace(each, arguments=tuple(guarded))
        unguarded.append(each)
    return unguarded
