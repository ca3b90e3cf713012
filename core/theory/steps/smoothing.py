"""This module rewrites a program so that it still makes sense when each draw is replaced by its mean.

Two things would not. Rounding a count would give the step a slope of zero, so it is left out. And the mean of a draw
such as bernoulli(0.1) is neither true nor false. So a *switch*, which is a draw of 0 or 1 or a condition that is made
from one, stands for its chance s, and a choice between a and b on it becomes s·a + (1 − s)·b. A condition on a
`uniform` or a `choice`, as in "uniform(0, 1) < 0.1", is made a switch too.

The result is the *smooth form*. A *program* is a model in discrete time. It has two *blocks* of lines, one for the
start of a run and one for each step. Each *operation* of a block gives a name to a formula (a `Let`) or to a random
draw. The formula gate(a, s) is a where s is positive, and otherwise 0.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace

from core.model.expression import LOGICAL, ONE, ZERO, Call, Expression, Name, call, names, walk
from core.model.steps.program import Draw, Let, Operation, Program
from core.model.steps.switches import COMPARISONS, ROUNDING, chance_of, is_a_toss


def downstream(operations: Iterable[Operation], sources: Collection[str]) -> set[str]:
    """Return the sources, and the name of every operation that is a draw or depends on a draw or a source."""
    found = set(sources)
    for operation in operations:
        if isinstance(operation, Draw) or found.intersection(operation.inputs):
            found.add(operation.name)
    return found


def random_names(program: Program) -> set[str]:
    """Return the names of the species and the operations whose values can differ from run to run."""
    blocks = (program.each_run, program.step)
    found: set[str] = set()
    while True:
        found = downstream([*program.each_run.operations, *program.step.operations], found)
        species = {name for block in blocks for name in program.species if block.results.get(name) in found}
        if species <= found:
            return found
        found |= species


def _mixture(switch: Expression, when_on: Expression, when_off: Expression) -> Expression:
    """Return s·a + (1 − s)·b. A side whose weight is zero may be undefined."""
    off = call("-", 1, switch)
    return call("+", call("*", switch, call("gate", when_on, switch)), call("*", off, call("gate", when_off, off)))


class Smoother:
    """This rewrites operations in order, and remembers which names are switches."""

    def __init__(self, varying: Collection[str]) -> None:
        """Rounding is left out wherever it is applied to one of the `varying` names."""
        self.varying = set(varying)
        self.switches: set[str] = set()
        self.draws: dict[str, Draw] = {}
        self.conditions: dict[Expression, Name] = {}  # the switch that stands for each condition on a draw
        self.unrounded_lines: list[int] = []  # where rounding has been left out
        # The line of each comparison of something that varies, with the difference between its two sides.
        self.thresholds: list[tuple[int, Expression]] = []
        self._done: list[Operation] = []
        self._line = 0

    def rewritten(self, operations: Collection[Operation]) -> list[Operation]:
        """Return the operations of one block in their smooth form."""
        in_a_branch = _drawn_in_a_branch(operations)
        for operation in operations:
            self._line = operation.line
            if isinstance(operation, Let):
                formula, is_a_switch = self._visit(operation.formula)
                self._add(replace(operation, formula=formula), is_a_switch)
                continue
            smooth = self._guarded if operation.name in in_a_branch else self.value
            draw = replace(operation, arguments=tuple(map(smooth, operation.arguments)))
            self.draws[draw.name] = draw
            self._add(draw, is_a_toss(draw.distribution, draw.arguments))
        done, self._done, self._line = self._done, [], 0
        return done

    def _add(self, operation: Operation, is_a_switch: bool) -> None:
        """Put an operation next in the block."""
        self._done.append(operation)
        if is_a_switch:
            self.switches.add(operation.name)

    def value(self, formula: Expression) -> Expression:
        """Return a formula's smooth form."""
        return self._visit(formula)[0]

    def _guarded(self, argument: Expression) -> Expression:
        """Return the smooth form of an argument of a draw that lies in a branch of a `piecewise`.

        The `piecewise` that guards the argument is kept, and is not turned into a weighted average. The branch is
        weighted by its chance where it is used, and must not be weighted here as well.
        """
        if not (isinstance(argument, Call) and argument.operation == "piecewise"):
            return self.value(argument)
        return Call("piecewise", tuple(map(self.value, argument.operands)))

    def _visit(self, formula: Expression) -> tuple[Expression, bool]:
        """Return a formula's smooth form, and whether it is a switch."""
        if not isinstance(formula, Call):
            return formula, isinstance(formula, Name) and formula.name in self.switches
        operands, are_switches = zip(*map(self._visit, formula.operands), strict=True)
        operation = formula.operation
        varies = not self.varying.isdisjoint(names(formula)) if operation in (*ROUNDING, *COMPARISONS) else False
        if operation in ROUNDING and varies:
            self.unrounded_lines.append(self._line)
            return operands[0], are_switches[0]
        if operation == "piecewise" and are_switches[1]:
            return _mixture(operands[1], operands[0], operands[2]), False
        if operation in (*LOGICAL, "^") and any(are_switches):
            return self._on_switches(operation, operands, are_switches), operation != "^"
        if operation in COMPARISONS and (switch := self._condition_on_a_draw(Call(operation, operands))):
            return switch, True
        if operation in COMPARISONS and varies:
            self.thresholds.append((self._line, call("-", *operands)))
        return Call(operation, operands), False

    def _on_switches(self, operation: str, operands: Iterable[Expression], are_switches: Iterable[bool]) -> Expression:
        """Return the mean of an operation, some of whose operands are independent switches."""
        operands, are_switches = list(operands), list(are_switches)
        if not any(are_switches):
            return call(operation, *operands)
        i = are_switches.index(True)
        switch = self._named(operands[i])
        are_switches[i] = False
        when_on, when_off = (
            self._on_switches(operation, [*operands[:i], value, *operands[i + 1 :]], are_switches)
            for value in (ONE, ZERO)
        )
        return call("+", call("*", switch, when_on), call("*", call("-", 1, switch), when_off))

    def _named(self, formula: Expression) -> Expression:
        """Give a formula a name of its own, so that using it twice does not double its size."""
        if not isinstance(formula, Call):
            return formula
        name = f"switch#{len(self.switches)}#"
        self._add(Let(name, formula, self._line), is_a_switch=True)
        return Name(name)

    def _condition_on_a_draw(self, condition: Call) -> Name | None:
        """Return a switch for a comparison of a `uniform` or a `choice` with something else, or None for any other."""
        if condition in self.conditions:
            return self.conditions[condition]
        for side, operand in enumerate(condition.operands):
            draw = self.draws.get(operand.name) if isinstance(operand, Name) else None
            if draw and (chance := chance_of(condition, side, draw.distribution, draw.arguments)):
                name = f"switch#{len(self.switches)}#"
                self._add(Draw(name, "bernoulli", (chance,), self._line, draw.noise), is_a_switch=True)
                self.conditions[condition] = Name(name)
                return Name(name)
        return None


def formulas_of(operation: Operation) -> tuple[Expression, ...]:
    """Return the formulas that an operation evaluates."""
    return (operation.formula,) if isinstance(operation, Let) else operation.arguments


def _drawn_in_a_branch(operations: Collection[Operation]) -> set[str]:
    """Return the names of the draws that were written inside a branch of a `piecewise`."""
    in_branches: set[str] = set()
    for operation in operations:
        for node in (node for formula in formulas_of(operation) for node in walk(formula)):
            if isinstance(node, Call) and node.operation == "piecewise":
                in_branches.update(names(node.operands[0]), names(node.operands[2]))
    inline = (each for each in operations if isinstance(each, Draw) and each.name.startswith(f"{each.distribution}#"))
    return {draw.name for draw in inline} & in_branches
