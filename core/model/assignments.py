"""This module reads the assignments of one `at` line, such as `m = binomial(S, 0.3), S = S - m, R = R + m`.

A name that the line sets is a temporary if the model gives it no value, as m is here. The rest of the line reads what
a temporary was set to. It reads every other name as it was before the line.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import count

from core.ground import limits
from core.ground.errors import InputError, quoted
from core.model.draws import DISTRIBUTIONS, NOTHING_TAKEN
from core.model.expression import ZERO, Call, Expression, Name, call, names, truth
from core.model.grammar import bounded
from core.model.network import Change
from core.model.statement import Binding, Setting

# This checks a formula, and fills in the model's definitions and the meanings of the given temporaries.
WriteOut = Callable[[Expression, Mapping[str, Expression]], Expression]

_ROOM_FOR_A_SUFFIX = 20  # letters


def is_made_up(name: str) -> bool:
    """Say whether a name is like those that are given here to draws which have none, such as poisson_draw."""
    return name.rstrip("0123456789").endswith("_draw")


class Assignments:
    """This sorts a line's assignments into the three parts that an `Intervention` keeps.

    `draws` are the draws that have a name, and `changes` set the model's species and parameters.
    `set_then_read` has those of the latter that the line reads after setting them, where a user may expect the new
    value.
    """

    def __init__(self, written: Sequence[Setting], bindings: Mapping[str, Binding], write_out: WriteOut) -> None:
        """Read the assignments in order. `bindings` has every name to which the model gives a value or a definition."""
        self.draws: list[Change] = []
        self.changes: list[Change] = []
        self.set_then_read: list[str] = []
        self._bindings = bindings
        self._write_out = write_out
        self._temporaries: dict[str, Expression] = {}  # the meaning of each that has been set so far
        self._taken = {*bindings, *(name for setting in written for name in setting.targets)}

        for i, (targets, formula) in enumerate(written):
            rest = written[i + 1 :]
            read_later = {name for later in rest for name in names(later.formula)}
            is_of_use = any(name in bindings or name in read_later for name in targets)
            for name in targets:
                _check_target(name, bindings, rest, is_of_use)
            for change in self._changes(targets, formula):
                if change.target not in bindings:
                    self._temporaries[change.target] = self._meaning(change)
                    continue
                self.changes.append(change)
                if change.target in read_later:
                    self.set_then_read.append(change.target)

    def _changes(self, targets: tuple[str, ...], formula: Expression) -> list[Change]:
        """Return one assignment in the form base + sign·binomial(trials, chance), with the sign 0 if it has none.

        That binomial is one that stands alone, or is added or subtracted last. Any other draw gets a name.
        """
        target = targets[0]
        match formula:
            case Call("multinomial", operands):
                return self._fates(targets, [self._formula(operand) for operand in operands])
            case Call("binomial", (trials, chance)):
                return [Change(target, ZERO, 1, self._formula(trials), self._formula(chance))]
            case Call("+" | "-" as operation, (base, Call("binomial", (trials, chance)))):
                sign = 1 if operation == "+" else -1
                return [Change(target, self._formula(base), sign, self._formula(trials), self._formula(chance))]
            case Call(distribution, operands) if distribution in DISTRIBUTIONS:
                arguments = [self._formula(operand) for operand in operands]
                return [Change(target, self._draw(self._name_for(target), distribution, arguments))]
        return [Change(target, self._formula(formula))]

    def _fates(self, targets: tuple[str, ...], arguments: list[Expression]) -> list[Change]:
        """Draw a multinomial one fate at a time, each from those whom the earlier ones left, and set the targets."""
        left, *chances = arguments
        taken: Expression = NOTHING_TAKEN
        changes = []
        for target, chance in zip(targets, chances, strict=True):
            fate = self._draw(self._name_for(target), "multinomial", [left, chance, taken])
            changes.append(Change(target, fate))
            left, taken = call("-", left, fate), call("+", taken, chance)
        return changes

    def _formula(self, written: Expression) -> Expression:
        """Return a formula with its draws named, and with the definitions and the temporaries so far filled in."""
        return self._write_out(self._with_draws_named(written), self._temporaries)

    def _with_draws_named(self, formula: Expression, needed: Expression | None = None) -> Expression:
        """Return a formula with a new temporary in place of each draw in it.

        Inside a `piecewise`, `needed` is the condition under which the value is used. Where that is false, a draw gets
        arguments that are always valid, so that a case which the user has ruled out cannot raise an error.
        """
        if not isinstance(formula, Call):
            return formula
        if formula.operation == "piecewise":
            value, written_condition, otherwise = formula.operands
            condition = self._with_draws_named(written_condition, needed)
            cases = [truth(condition), call("!", condition)]
            if needed:
                cases = [bounded(call("&&", needed, case)) for case in cases]
            value, otherwise = map(self._with_draws_named, (value, otherwise), cases)
            return call("piecewise", value, condition, otherwise)

        operands = [self._with_draws_named(operand, needed) for operand in formula.operands]
        if formula.operation not in DISTRIBUTIONS:
            return Call(formula.operation, tuple(operands))
        if needed:
            harmless = DISTRIBUTIONS[formula.operation].harmless or [0] * len(operands)
            operands = [call("piecewise", each, needed, spare) for each, spare in zip(operands, harmless, strict=True)]
        arguments = [self._write_out(operand, self._temporaries) for operand in operands]
        drawn = self._draw(self._unused_name(formula.operation), formula.operation, arguments)
        self._temporaries[drawn.name] = drawn
        return drawn

    def _draw(self, name: str, distribution: str, arguments: Sequence[Expression]) -> Name:
        """Add a draw under this name, and return the name as a formula."""
        self.draws.append(Change.draw(name, distribution, arguments))
        return Name(name)

    def _name_for(self, target: str) -> str:
        """Return the name for a draw that is assigned to a target: the target's own, if that is a temporary."""
        return self._unused_name(target) if target in self._bindings else target

    def _unused_name(self, stem: str) -> str:
        """Return a new name for a draw, such as left_draw."""
        stem = stem[: limits.NAME_LENGTH - _ROOM_FOR_A_SUFFIX]
        candidates = (f"{stem}_draw{number if number > 1 else ''}" for number in count(1))
        name = next(name for name in candidates if name not in self._taken)
        self._taken.add(name)
        return name

    def _meaning(self, temporary: Change) -> Expression:
        """Return the formula that stands for a temporary in the rest of the line, and add any binomial to `draws`.

        A draw is a bare binomial. So in `left = n - binomial(n, p)` it needs a name of its own, left_draw.
        """
        if not temporary.sign:
            return temporary.base
        if temporary.base == ZERO and temporary.sign > 0:
            return self._draw(temporary.target, "binomial", temporary.parameters)
        drawn = self._draw(self._unused_name(temporary.target), "binomial", temporary.parameters)
        return call("+" if temporary.sign > 0 else "-", temporary.base, drawn)


def _check_target(name: str, bindings: Mapping[str, Binding], rest: Sequence[Setting], is_of_use: bool) -> None:
    """Refuse to set a definition, a name that the `rest` of the line sets too, or a temporary that is of no use."""
    if name in bindings and bindings[name].always:
        raise InputError(f"{quoted(name, limits.NAME_LENGTH)} is defined with :=, so it cannot be set.")
    if any(name in later.targets for later in rest):
        raise InputError(f"the intervention sets {name} twice. Keep only one.")
    if not is_of_use:  # it is probably misspelled
        raise InputError(
            f"{quoted(name, limits.NAME_LENGTH)} has no value to change, and the rest of the line does not "
            "read it. Check its spelling, or give it a starting value."
        )
