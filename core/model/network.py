"""A model as a list of events."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from core.ground import limits
from core.ground.arrays import Flags, Floats
from core.ground.errors import InputError, LimitError
from core.ground.numbers import readable
from core.model import expression as formulas
from core.model.bounds import Bounds, bounds
from core.model.expression import (
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    call,
    evaluate,
    lowered,
    names,
    product,
    substitute,
)

# In the macroscopic law, a rate that does not vanish with its reactant fades out over this many individuals.
FADE = 1e-6


@dataclass(frozen=True)
class Event:
    label: str
    line: int
    reactants: Mapping[str, int]
    products: Mapping[str, int]
    written: Expression  # as in the text
    rate: Expression  # with the := definitions filled in

    @property
    def named(self) -> str:
        """For the start of a message. An event of a translated text has no line that the user could find."""
        return f'Line {self.line}: the rate of "{self.label}"' if self.line else f'The rate of "{self.label}"'

    def impossible(self, rate: float, state: Mapping[str, float]) -> InputError:
        """The error for a rate that is negative or undefined."""
        where = ", ".join(f"{'t' if name == TIME else name} = {readable(count, 6)}" for name, count in state.items())
        said = f"{self.named} is {readable(rate)} at {where}."
        if not math.isfinite(rate):
            said += " Look for a division by zero, or the root or logarithm of a negative number."
        elif TIME in names(self.rate):
            return InputError(f"{said} Rates must be zero or more: keep a swing within its mean, or write max(0, …).")
        return InputError(f"{said} Rates must be zero or more: write births and deaths as two separate events.")


@dataclass(frozen=True)
class Change:
    """The target becomes `base + sign·binomial(trials, chance)`. A count is then rounded."""

    target: str
    base: Expression
    sign: int = 0
    trials: Expression = ZERO
    chance: Expression = ZERO

    @property
    def formulas(self) -> tuple[Expression, ...]:
        return self.base, self.trials, self.chance


@dataclass(frozen=True)
class Intervention:
    """It fires each time that its condition turns true, and makes all its changes from the values just before."""

    label: str
    line: int
    condition: Expression  # 1 or 0
    changes: tuple[Change, ...]
    at_start: bool = False  # a condition that is true at time 0 counts as turning true

    @property
    def named(self) -> str:
        """For the start of a message."""
        return f'Line {self.line}: the intervention "{self.label}"' if self.line else f'The intervention "{self.label}"'

    def impossible(self, change: Change, value: float, time: float) -> InputError:
        """The error for a change that gives no usable value."""
        said = f"{self.named} makes {change.target} {readable(value)} at t = {readable(time)}."
        if value > limits.COUNT:
            return LimitError(f"{said} That is past the limit of {readable(limits.COUNT)}.")
        if value < 0:
            return InputError(f"{said} A count cannot be negative: write max(0, …).")
        return InputError(f"{said} Look for a division by zero, or for a binomial with a chance outside 0 to 1.")

    def endless(self, time: float) -> InputError:
        return LimitError(f"{self.named} fires without end at t = {readable(time)}. Make it undo its own condition.")


@dataclass(frozen=True, eq=False)
class Network:
    """Species, parameters and events. Build one with `core.model.parser.parse`."""

    species: tuple[str, ...]
    parameters: tuple[str, ...]
    events: tuple[Event, ...]
    initial: Mapping[str, Expression]  # each formula uses only names that come before it
    definitions: Mapping[str, Expression]  # as written
    derived: Mapping[str, Expression]  # reported beside the species, but not counted by events
    size: str | None
    interventions: tuple[Intervention, ...] = ()
    notes: tuple[str, ...] = ()  # what a reader must know of how the text was understood
    unsized_rules: tuple[str, ...] = ()  # the species with a rate rule, until there is a system size
    scaled: bool = False  # it was written in concentrations

    @cached_property
    def changed(self) -> tuple[str, ...]:
        """The parameters that interventions set."""
        targets = {change.target for each in self.interventions for change in each.changes}
        return tuple(name for name in self.parameters if name in targets)

    @cached_property
    def has_timed_rates(self) -> bool:
        return any(TIME in names(event.rate) for event in self.events)

    @property
    def is_constant(self) -> bool:
        """Whether the same rules hold at all times."""
        return not (self.interventions or self.has_timed_rates)

    @cached_property
    def _lowered(self) -> dict[bool, list[Expression]]:
        return {True: list(map(lowered, self.rates)), False: list(map(lowered, self.macroscopic_rates))}

    @cached_property
    def stoichiometry(self) -> Floats:
        """ν, with a row for each species and a column for each event."""
        return np.array(
            [
                [each.products.get(name, 0) - each.reactants.get(name, 0) for each in self.events]
                for name in self.species
            ],
            dtype=float,
        )

    @cached_property
    def rates(self) -> tuple[Expression, ...]:
        """The rates at whole counts. An event cannot fire without its reactants."""
        rates = []
        for event in self.events:
            rate = plain = self.expand(event, event.rate, exact=True)
            safe = formulas.is_polynomial(plain, self.species)
            for name, needed in event.reactants.items():
                if not (safe and all(_vanishes(plain, name, count) for count in range(needed))):
                    rate = call("gate", rate, call("-", Name(name), needed - 0.5))
            rates.append(rate)
        return tuple(rates)

    @cached_property
    def macroscopic_rates(self) -> tuple[Expression, ...]:
        """The rates in the limit of a large system, for counts that need not be whole."""
        rates = []
        for event in self.events:
            rate = self.expand(event, event.rate, exact=False)
            for name in event.reactants:
                if not _vanishes(rate, name, 0):
                    rate = call("*", rate, call("min", 1, call("/", Name(name), FADE)))
            rates.append(rate)
        return tuple(rates)

    def expand(self, event: Event, formula: Expression, exact: bool) -> Expression:
        """Write out mass_action(k) as k Ω Π (n choose s)/Ωˢ or, if not `exact`, with nˢ/s! for the binomial."""
        if not isinstance(formula, Call):
            return formula
        operands = tuple(self.expand(event, each, exact) for each in formula.operands)
        if formula.operation != "mass_action":
            return Call(formula.operation, operands)
        above: list[Expression] = [operands[0]]
        below: list[Expression] = [Number(float(math.prod(map(math.factorial, event.reactants.values()))))]
        for name, count in event.reactants.items():
            falling = [call("-", Name(name), taken) for taken in range(1, count)]
            above += [Name(name), *falling] if exact else [_power(Name(name), count)]
        order = sum(event.reactants.values())
        if self.size and order != 1:
            (below if order else above).append(_power(Name(self.size), abs(order - 1)))
        divisor = product(*below)
        return product(*above) if divisor == formulas.ONE else call("/", product(*above), divisor)

    def rates_at(self, values: Mapping[str, Any], states: Floats, exact: bool = True) -> Floats:
        """Every event's rate (rows) at each of many states (columns). The time is 0 unless `values` has TIME."""
        return self._tabulate(self.rates if exact else self.macroscopic_rates, values, states)

    def outputs_at(self, values: Mapping[str, Any], states: Floats) -> Floats:
        """The species and then the derived quantities (rows) at each of many states."""
        return self._tabulate((*map(Name, self.species), *self.derived.values()), values, states)

    def may_appear(self, fixed: Mapping[str, Any], low: Floats, high: Floats, exact: bool = True) -> Flags:
        """Whether each species (rows) is or could ever be above zero, from counts in each box (columns).

        False is certain.
        """
        return self.prospects(fixed, low, high, exact)[1] > 0

    def prospects(self, fixed: Mapping[str, Any], low: Floats, high: Floats, exact: bool = True) -> Floats:
        """Bounds from below and from above on the counts that each species can ever have, from each box.

        The box grows in every direction in which an event or an intervention that can fire in it moves a count. A
        parameter that is not in `fixed` may take any value, and time runs on from `fixed[TIME]`.
        """
        ranges = {name: (fixed.get(name, -np.inf), fixed.get(name, np.inf)) for name in self.parameters}
        box = {**ranges, TIME: (fixed.get(TIME, 0.0), np.inf)}
        box |= dict(zip(self.species, zip(low, high, strict=True), strict=True))
        needs = np.array([[each.reactants.get(name, 0) for name in self.species] for each in self.events]) * exact
        firing = np.zeros((len(self.events), low.shape[1]), bool)
        while True:
            high = np.array([box[name][1] for name in self.species])
            for j, rate in enumerate(self._lowered[exact]):
                if not firing[j].all():
                    firing[j] |= (bounds(rate, box)[1] > 0) & (high >= needs[j, :, None]).all(axis=0)
            down, up = (self.stoichiometry < 0) @ firing, (self.stoichiometry > 0) @ firing
            moves = list(zip(self.species, down, up, strict=True))
            grown = False
            for name, falls, rises in moves + self._moves_of_interventions(box):
                before = box[name]
                floor = 0.0 if name in self.species else -np.inf
                box[name] = np.where(falls, floor, before[0]), np.where(rises, np.inf, before[1])
                grown |= bool(np.any((box[name][0] < before[0]) | (box[name][1] > before[1])))
            if not grown:
                return np.array([[box[name][0] for name in self.species], high])

    def _moves_of_interventions(self, box: Mapping[str, Bounds]) -> list[tuple[str, Any, Any]]:
        """Each target, with whether it can be set below its range, and above it."""
        moves = []
        for each in self.interventions:
            never, ever = bounds(lowered(each.condition), box)
            for change in each.changes:
                most = call("*", change.sign, call("gate", change.trials, change.chance))
                ends = [bounds(lowered(formula), box) for formula in (change.base, call("+", change.base, most))]
                below, above = np.minimum(ends[0][0], ends[1][0]), np.maximum(ends[0][1], ends[1][1])
                low, high = box[change.target]
                moves.append((change.target, (never < ever) & (below < low), (never < ever) & (above > high)))
        return moves

    def dead_events(self, fixed: Mapping[str, float]) -> list[int]:
        """Those whose rate is zero in every state, as when a slider is at zero."""
        ranges = {name: (fixed.get(name, -np.inf), fixed.get(name, np.inf)) for name in self.parameters}
        ranges |= dict.fromkeys((*self.species, TIME), (0.0, np.inf))
        sample = self.rates_at(dict.fromkeys(self.parameters, 1.1) | dict(fixed), np.full(len(self.species), 7.0))
        return [j for j in np.flatnonzero(sample == 0).tolist() if not any(bounds(self._lowered[True][j], ranges))]

    def lifelines(self, species: int, fixed: Mapping[str, float]) -> list[int]:
        """A set of species, this one first, that no event can refill once all are at zero. Empty if there is none.

        It is one way to be extinct, and there may be others: `may_appear` knows them all.
        """

        def is_enough(absent: list[int]) -> bool:
            high = np.full((len(self.species), 1), np.inf)
            high[absent] = 0.0
            return not self.may_appear(fixed, np.zeros_like(high), high)[species, 0]

        is_alone = len(self.species) == 1 and self.is_constant and len(fixed) == len(self.parameters)
        if (is_alone and not self.rates_at(fixed, np.zeros((1, 1))).any()) or is_enough([species]):
            return [species]
        found = [species, *(k for k in range(len(self.species)) if k != species)]
        if not is_enough(found):
            return []
        for other in found[1:]:
            if is_enough(fewer := [k for k in found if k != other]):
                found = fewer
        return found

    def fault(self, values: Mapping[str, float], state: Floats) -> InputError:
        """The error for a state at which some rate is negative or undefined."""
        rates = self.rates_at(values, state)
        worst = int(np.argmin(np.where(np.isfinite(rates), rates, -np.inf)))
        when = {TIME: values.get(TIME, 0.0)} if self.has_timed_rates else {}
        return self.events[worst].impossible(rates[worst], dict(zip(self.species, state, strict=True)) | when)

    def _tabulate(self, rows: tuple[Expression, ...], values: Mapping[str, Any], states: Floats) -> Floats:
        known: dict[str, Any] = {TIME: 0.0, **values, **dict(zip(self.species, states, strict=True))}
        table = np.empty((len(rows), *states.shape[1:]))
        for i, each in enumerate(rows):
            table[i] = evaluate(each, known)
        return table


def _power(base: Expression, exponent: int) -> Expression:
    return base if exponent == 1 else call("^", base, exponent)


def _vanishes(rate: Expression, name: str, count: int) -> bool:
    return formulas.simplified(substitute(rate, {name: Number(float(count))})) == ZERO
