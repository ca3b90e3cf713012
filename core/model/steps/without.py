"""This module takes kinds of noise out of a model of steps, by putting each such draw's mean in its place.

Two things need more than that. A choice on a *switch*, which is a draw of 0 or 1, becomes the average of its two cases:
a fire in one year of ten turns into a tenth of a fire in every year. And while individuals still have separate fates,
their number must stay whole, so a mean that would leave part of one is rounded up or down at random, with no bias.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple, get_args

from core.model.draws import DISTRIBUTIONS, Noise
from core.model.expression import LOGICAL, ONE, ZERO, Call, Expression, Name, call, names, simplified, substitute, walk
from core.model.steps.blocks import Blocks
from core.model.steps.faults import sources
from core.model.steps.program import Draw, Line, Program
from core.model.steps.switches import COMPARISONS, ROUNDING, chance_of, is_a_toss

NOISES: tuple[Noise, ...] = get_args(Noise)
NOISE_NAMES: dict[Noise, str] = {
    "demographic": "demographic noise",
    "environmental": "environmental noise",
    "uncertainty": "uncertainty",
}


def noises_in(program: Program) -> tuple[Noise, ...]:
    """Return the kinds of noise that a program has draws for."""
    found = {noise_of(draw) for draw in (*program.each_run.draws, *program.step.draws)}
    return tuple(noise for noise in NOISES if noise in found)


def noise_of(draw: Draw) -> Noise:
    """Return a draw's kind of noise. What the sidebar adds at time 0 is made once, but is no uncertainty."""
    return draw.noise if draw.line else DISTRIBUTIONS[draw.distribution].noise


def without_noises(blocks: Blocks, program: Program, without: Collection[Noise]) -> Blocks:
    """Return the blocks of a `program` with every draw of these kinds replaced by its mean."""
    carried: set[str] = set()  # the species that hold a switch from one step to the next
    while True:
        averager = _Averager(program, without)
        each_run = averager.rewritten(blocks.each_run, once=True)
        averager.switches |= carried
        averager.fractional |= carried
        step = averager.rewritten(blocks.step, once=False)
        found = averager.switches.intersection(program.species)
        if found <= carried:
            altered = [(name, averager.of_the_sidebar(formula)) for name, formula in blocks.altered_parameters]
            return replace(blocks, each_run=each_run, step=step, altered_parameters=altered)
        carried |= found


class _Value(NamedTuple):
    """This is a rewritten formula, with what the means in it have made of it."""

    formula: Expression
    is_a_switch: bool = False  # it was 0 or 1, and is now the chance of 1
    is_fractional: bool = False  # it may no longer be whole where it was


def _populations(program: Program) -> set[str]:
    """Return the counts that are made of individuals' separate fates, unlike a whole number such as a year's rank."""
    step = program.step
    return {
        name
        for name in program.counts
        if any(isinstance(each, Draw) and each.noise == "demographic" for each in sources(step, step.results[name]))
    }


def _mixture(chance: Expression, when_on: Expression, when_off: Expression) -> Expression:
    """Return s·a + (1 − s)·b."""
    return simplified(call("+", call("*", chance, when_on), call("*", call("-", 1, chance), when_off)))


class _Averager:
    """This rewrites lines in order, and remembers what has become of each name."""

    def __init__(self, program: Program, without: Collection[Noise]) -> None:
        self.without = without
        self.definitions = program.definitions
        self.stay_whole = set() if "demographic" in without else _populations(program)
        self.taken = {*program.initial, *program.definitions, *program.each_run.results, *program.step.results}
        self.switches: set[str] = set()
        self.fractional: set[str] = set()
        self.draws: dict[str, Call] = {}  # for a name that held a removed draw, that draw
        self._done: list[Line] = []
        self._number = 0
        self._once = False

    def rewritten(self, lines: Iterable[Line], once: bool) -> list[Line]:
        """Return the lines of one block, which is run `once` or in every step, with any helping lines among them."""
        self._done, self._once = [], once
        for line in lines:
            self._number = line.number
            formula = line.formula
            if isinstance(formula, Call) and formula.operation == "multinomial":
                self._share_out(line.targets, formula)
                continue
            draw = self._removed_draw(formula)
            self._set(line.targets[0], self._visit(formula))
            if draw and line.targets[0] not in names(draw):
                self.draws[line.targets[0]] = draw
        return self._done

    def of_the_sidebar(self, formula: Expression) -> Expression:
        """Return the formula of a parameter that the sidebar alters, averaged over any switch that it has added."""
        added = {line.targets[0]: line.formula for line in self._done if line.number == 0}
        return substitute(self._visit(formula).formula, {name: added[name] for name in self.switches & added.keys()})

    def _is_removed(self, distribution: str) -> bool:
        """Say whether a draw from this distribution, on the present line, is of a kind that is taken out."""
        is_uncertainty = self._once and self._number > 0
        return ("uncertainty" if is_uncertainty else DISTRIBUTIONS[distribution].noise) in self.without

    def _removed_draw(self, formula: Expression) -> Call | None:
        """Return the draw that a formula is or names, if that is one of those taken out."""
        if isinstance(formula, Name):
            return self.draws.get(formula.name)
        is_a_draw = isinstance(formula, Call) and formula.operation in DISTRIBUTIONS
        return formula if isinstance(formula, Call) and is_a_draw and self._is_removed(formula.operation) else None

    def _set(self, name: str, value: _Value) -> None:
        """Add the line that gives a name its value."""
        if name in self.stay_whole:
            value = _Value(self._whole(value))
        self._done.append(Line(self._number, (name,), value.formula))
        self._forget(name)
        if value.is_a_switch:
            self.switches.add(name)
        if value.is_fractional:
            self.fractional.add(name)

    def _forget(self, name: str) -> None:
        """Drop what was known of a name that has been given a new value."""
        self.switches.discard(name)
        self.fractional.discard(name)
        self.draws = {held: draw for held, draw in self.draws.items() if name not in (held, *names(draw))}

    def _named(self, formula: Expression) -> Expression:
        """Give a formula a line and a new name of its own, so that it is worked out once, and now."""
        name = "average"
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        self._done.append(Line(self._number, (name,), formula))
        return Name(name)

    def _drawn_once(self, formula: Expression) -> Expression:
        """Return a formula that can be written twice, which one with a draw in it cannot."""
        has_a_draw = any(isinstance(node, Call) and node.operation in DISTRIBUTIONS for node in walk(formula))
        return self._named(formula) if has_a_draw else formula

    def _whole(self, value: _Value) -> Expression:
        """Return a number of individuals. A fraction of one is there by that chance or, at the start, is rounded."""
        if not value.is_fractional:
            return value.formula
        if self._once:
            return call("round", value.formula)
        number = self._drawn_once(value.formula)
        below = call("floor", number)
        return call("+", below, call("binomial", 1, call("-", number, below)))

    def _share_out(self, targets: tuple[str, ...], multinomial: Call) -> None:
        """Add a multinomial's line or, if it is taken out, a line for the mean of each fate."""
        pool, *chances = map(self._visit, multinomial.operands)
        if not self._is_removed("multinomial"):
            arguments = (self._whole(pool), *(chance.formula for chance in chances))
            self._done.append(Line(self._number, targets, Call("multinomial", arguments)))
            for target in targets:
                self._forget(target)
            return
        individuals = self._drawn_once(pool.formula)
        means: list[Expression] = [call("*", individuals, chance.formula) for chance in chances]
        if not set(targets).isdisjoint(names(multinomial)):  # every fate must see the values from before the line
            means = list(map(self._named, means))
        for target, mean in zip(targets, means, strict=True):
            self._set(target, _Value(mean, is_fractional=True))

    def _visit(self, formula: Expression) -> _Value:
        """Return a formula with the means in it."""
        if isinstance(formula, Name) and formula.name in self.definitions:
            value = self._visit(self.definitions[formula.name])
            return value._replace(formula=formula) if value.formula == self.definitions[formula.name] else value
        if isinstance(formula, Name):
            return _Value(formula, formula.name in self.switches, formula.name in self.fractional)
        if not isinstance(formula, Call):
            return _Value(formula)

        operation = formula.operation
        operands = [self._visit(operand) for operand in formula.operands]
        if operation in DISTRIBUTIONS:
            return self._draw(operation, operands)
        if operation == "piecewise" and operands[1].is_a_switch:
            return self._either(*operands)
        if operation in (*LOGICAL, "^") and any(operand.is_a_switch for operand in operands):
            return _Value(self._on_switches(operation, operands), operation != "^", is_fractional=True)
        rewritten = Call(operation, tuple(operand.formula for operand in operands))
        if operation in COMPARISONS and (chance := self._chance_of(formula, rewritten)):
            return _Value(chance, is_a_switch=True, is_fractional=True)
        if operation in (*ROUNDING, *LOGICAL):
            return operands[0] if operands[0].is_a_switch else _Value(rewritten)
        is_a_switch = operation == "*" and all(operand.is_a_switch for operand in operands)
        return _Value(rewritten, is_a_switch, any(operand.is_fractional for operand in operands))

    def _draw(self, distribution: str, operands: list[_Value]) -> _Value:
        """Return a draw's mean if it is taken out, and otherwise the draw."""
        arguments = tuple(operand.formula for operand in operands)
        if self._is_removed(distribution):
            return _Value(DISTRIBUTIONS[distribution].mean(*arguments), is_a_toss(distribution, arguments), True)
        if distribution == "binomial":
            arguments = (self._whole(operands[0]), arguments[1])
        is_fractional = distribution == "choice" and any(operand.is_fractional for operand in operands)
        return _Value(Call(distribution, arguments), is_fractional=is_fractional)

    def _either(self, when_on: _Value, switch: _Value, when_off: _Value) -> _Value:
        """Average a choice on a switch. If it chooses how many of a pool survive, each meets the average chance."""
        chance = self._drawn_once(switch.formula)
        (pool, on), (other_pool, off) = (_as_survival(side.formula) for side in (when_on, when_off))
        if pool == other_pool and (on, off) != (ONE, ONE):
            return _Value(call("binomial", pool, _mixture(chance, on, off)))
        is_a_switch = all(side.is_a_switch or side.formula in (ZERO, ONE) for side in (when_on, when_off))
        return _Value(_mixture(chance, when_on.formula, when_off.formula), is_a_switch, is_fractional=True)

    def _on_switches(self, operation: str, operands: list[_Value]) -> Expression:
        """Return the mean of an operation, some of whose operands are independent switches."""
        operands = [operand._replace(formula=self._drawn_once(operand.formula)) for operand in operands]
        for i, operand in enumerate(operands):
            if operand.is_a_switch:
                when_on, when_off = (
                    self._on_switches(operation, [*operands[:i], _Value(value), *operands[i + 1 :]])
                    for value in (ONE, ZERO)
                )
                return _mixture(operand.formula, when_on, when_off)
        return Call(operation, tuple(operand.formula for operand in operands))

    def _chance_of(self, comparison: Call, rewritten: Call) -> Expression | None:
        """Return the chance that a comparison holds, if it is of a `uniform` or a `choice` that is taken out."""
        for side, operand in enumerate(comparison.operands):
            draw = self._removed_draw(operand)
            if draw and draw.operation in ("uniform", "choice"):
                arguments = tuple(self._drawn_once(self._visit(each).formula) for each in draw.operands)
                condition = Call(rewritten.operation, tuple(map(self._drawn_once, rewritten.operands)))
                return chance_of(condition, side, draw.operation, arguments)
        return None


def _as_survival(formula: Expression) -> tuple[Expression, Expression]:
    """Read a formula as a pool and the chance of each one in it to be kept, which is 1 unless it is a binomial."""
    if isinstance(formula, Call) and formula.operation == "binomial":
        return formula.operands[0], formula.operands[1]
    return formula, ONE
