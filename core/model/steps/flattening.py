"""This module rewrites the lines of a model in discrete time in static single-assignment form.

A *block* is the lines of one step, or those that are run once at the start. Each line becomes one or more *operations*:
a formula (`Let`) or a random number (`Draw`), each with a new name. So "n = n + poisson(f*n)" becomes "poisson#1 =
poisson(f*n)" and "n#2 = n + poisson#1". The *meaning* of a name in the text is the expression that holds its value at
the line that has been reached, which for n is then n#2.
"""

from collections.abc import Callable, Iterable, Mapping
from itertools import count

from core.ground.errors import InputError
from core.model.draws import DISTRIBUTIONS, NOTHING_TAKEN, Noise
from core.model.expression import Call, Expression, Name, Number, call, substitute, truth
from core.model.grammar import bounded
from core.model.outline import on_line
from core.model.steps.program import Block, Draw, Let, Line, Operation


class Flattener:
    """This goes through blocks line by line, and remembers what each name means at the point that it has reached."""

    def __init__(
        self,
        meanings: Mapping[str, Expression],
        definitions: Mapping[str, Expression],
        unknown: Callable[[str], InputError],
    ) -> None:
        """Begin with the `meanings` of the names that have a value before any line.

        `definitions` has the := formulas, which are expanded where they are used. `unknown` builds the error for any
        other name.
        """
        self.meanings = dict(meanings)
        self.definitions = definitions
        self.unknown = unknown
        self.numbers = count(1)
        self.operations: list[Operation] = []
        self.line = 0
        self.noise: Noise | None = None

    def block(self, lines: Iterable[Line], noise: Noise | None = None) -> Block:
        """Turn these lines into a `Block` of operations. A `noise` overrides the kind of noise of every draw in it."""
        lines = tuple(lines)
        self.operations = []
        self.noise = noise
        results = {}
        for line in lines:
            self.line = line.number
            with on_line(line.number):
                values = self._values_of(line)
            is_a_new_switch = line.number == 0 and line.targets[0] not in self.meanings
            for target, value in zip(line.targets, values, strict=True):
                self.meanings[target] = value
                results[target] = value.name
            if is_a_new_switch:
                drawn = {line.targets[0]: values[0]}  # a parameter that the sidebar alters at random reads this
                self.meanings = {name: substitute(meaning, drawn) for name, meaning in self.meanings.items()}
        return Block(lines, tuple(self.operations), results)

    def _values_of(self, line: Line) -> list[Name]:
        """Add a line's operations, and return the new name of each variable that it sets.

        A multinomial becomes a chain of conditional binomials, each on the individuals that the earlier ones left.
        """
        formula = line.formula
        if not (isinstance(formula, Call) and formula.operation in DISTRIBUTIONS):
            return [self._let(line.targets[0], self.written_out(formula))]
        arguments = [self.written_out(operand) for operand in formula.operands]
        if formula.operation != "multinomial":
            return [self._draw(line.targets[0], formula.operation, arguments)]

        left, *chances = arguments
        taken: Expression = NOTHING_TAKEN
        fates: list[Name] = []
        for i, target in enumerate(line.targets):
            if fates:
                left = self._let("left", call("-", left, fates[-1]))
                taken = self._let("taken", call("+", taken, chances[i - 1]))
            fates.append(self._draw(target, "multinomial", [left, chances[i], taken]))
        return fates

    def written_out(self, formula: Expression, needed: Expression | None = None) -> Expression:
        """Return a formula with each name replaced by its present meaning, and each draw made an operation of its own.

        Inside a `piecewise`, `needed` is the condition under which the value is used. Where that is false, a draw gets
        arguments that are always valid, so that a case which the user has ruled out cannot raise an error.
        """
        if isinstance(formula, Number):
            return formula
        if isinstance(formula, Name):
            if formula.name in self.definitions:
                return self.written_out(self.definitions[formula.name])
            if formula.name not in self.meanings:
                raise self.unknown(formula.name)
            return self.meanings[formula.name]
        if formula.operation == "piecewise":
            return self._piecewise(formula, needed)

        operands = [self.written_out(operand, needed) for operand in formula.operands]
        if formula.operation not in DISTRIBUTIONS:
            return bounded(Call(formula.operation, tuple(operands)))
        if needed:
            harmless = DISTRIBUTIONS[formula.operation].harmless or [0] * len(operands)
            operands = [call("piecewise", each, needed, spare) for each, spare in zip(operands, harmless, strict=True)]
        return self._draw(formula.operation, formula.operation, operands)

    def _piecewise(self, formula: Call, needed: Expression | None) -> Expression:
        """Write out a choice between two values, each of which is needed only on its own side of the condition."""
        value, condition, otherwise = formula.operands
        holds = truth(self.written_out(condition, needed))
        cases = [holds, call("!", holds)]
        if needed:
            cases = [bounded(call("&&", needed, case)) for case in cases]
        return bounded(
            call("piecewise", self.written_out(value, cases[0]), holds, self.written_out(otherwise, cases[1]))
        )

    def _let(self, stem: str, formula: Expression) -> Name:
        """Add an operation that names a formula's value, and return that name."""
        name = f"{stem}#{next(self.numbers)}"
        self.operations.append(Let(name, formula, self.line))
        return Name(name)

    def _draw(self, stem: str, distribution: str, arguments: list[Expression]) -> Name:
        """Add a draw, and return the name of its value."""
        name = f"{stem}#{next(self.numbers)}"
        noise = self.noise or DISTRIBUTIONS[distribution].noise
        self.operations.append(Draw(name, distribution, tuple(arguments), self.line, noise))
        return Name(name)
