"""A network is a model as the solvers see it: species, parameters, events with their rates, and interventions.

Rates are formulas, as trees. One operation in them is not in model text: gate(x, y) is x where y > 0, and else 0.

What can ever happen in a model is decided by interval arithmetic. `bounds` gives the least and the greatest value of a
formula over a *box*, which is a range for each name. The formula must first be `lowered` to the operations it knows.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from core.ground.arrays import Flags, Floats
from core.ground.errors import InputError, NotApplicableError
from core.ground.numbers import readable
from core.model.bounds import Bounds, bounds
from core.model.expression import (
    ONE,
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    call,
    evaluate,
    is_polynomial,
    lowered,
    names,
    product,
    simplified,
    substitute,
)
from core.model.intervention import Change as Change  # programs import these two from here too
from core.model.intervention import Intervention as Intervention
from core.model.jump_moments import JumpMoments, total

# In the macroscopic law, a rate that does not vanish with its reactant fades out over this many individuals.
FADE = 1e-6
# These are arbitrary values, at which a rate is unlikely to be zero by coincidence.
_TRIAL_PARAMETER = 1.1
_TRIAL_COUNT = 7.0


@dataclass(frozen=True)
class Event:
    """An event happens at random, at its rate, and replaces so many of each reactant by so many of each product."""

    label: str
    line: int  # in the model's text, or 0 if it has none that the user could find, as in a translated text
    reactants: Mapping[str, int]
    products: Mapping[str, int]
    written: Expression  # the rate as it is in the text
    rate: Expression  # the rate with the := definitions filled in

    @property
    def named(self) -> str:
        """These words start a message about the event's rate, with its line if it has one."""
        return f'Line {self.line}: the rate of "{self.label}"' if self.line else f'The rate of "{self.label}"'

    def impossible(self, rate: float, state: Mapping[str, float]) -> InputError:
        """Return the error for a rate that is negative or undefined at a state, which may include the time."""
        where = ", ".join(f"{'t' if name == TIME else name} = {readable(count, 6)}" for name, count in state.items())
        problem = f"{self.named} is {readable(rate)} at {where}."
        if not math.isfinite(rate):
            return InputError(f"{problem} Look for a division by zero, or the root or logarithm of a negative number.")
        if TIME in names(self.rate):
            advice = "keep a swing within its mean, or write max(0, …)"
        else:
            advice = "write births and deaths as two separate events"
        return InputError(f"{problem} Rates must be zero or more: {advice}.")


class _Move(NamedTuple):
    """This says whether a species or parameter can leave its range downwards and upwards, in each of many boxes."""

    name: str
    can_fall: Flags
    can_rise: Flags


@dataclass(frozen=True, eq=False)
class Network:
    """A network holds a model's species, parameters and events. Build one with `core.model.parser.parse`.

    Where a method takes `exact`, True means the rates at whole counts, and False the macroscopic rates of a large
    system. Where it takes `fixed`, that has the parameters whose values are known; any other may take any value.

    The `jumps` are the `at rate` lines. They belong to the lasting rules, as events do, so they are kept apart from the
    `interventions`, and a network with jumps may be constant. `events`, `rates` and `stoichiometry` leave them out, so
    a solver that reads those must either add the jumps or `refuse_jumps`. The macroscopic law includes them.
    """

    species: tuple[str, ...]
    parameters: tuple[str, ...]
    events: tuple[Event, ...]
    initial: Mapping[str, Expression]  # each parameter and starting count, as a formula of the names before it
    definitions: Mapping[str, Expression]  # the := formulas, as written
    derived: Mapping[str, Expression]  # quantities that are reported beside the species, but not counted by events
    size: str | None  # the parameter that is the system size Ω
    interventions: tuple[Intervention, ...] = ()
    notes: tuple[str, ...] = ()  # what a reader must know of how the text was understood
    unsized_rules: tuple[str, ...] = ()  # the species with a differential equation, until there is a system size
    scaled: bool = False  # it was written in concentrations, and has been converted to counts
    jumps: tuple[Intervention, ...] = ()

    @property
    def at_lines(self) -> tuple[Intervention, ...]:
        """These are the interventions, and then the jumps."""
        return *self.interventions, *self.jumps

    def refuse_jumps(self, what: str) -> None:
        """Raise `NotApplicableError` if there is a jump. `what` names the method, as "The diffusion" does."""
        if self.jumps:
            raise NotApplicableError(f'{what} does not apply to "{self.jumps[0].label}", which strikes at random.')

    @cached_property
    def changed(self) -> tuple[str, ...]:
        """These are the parameters that interventions set."""
        targets = {change.target for intervention in self.at_lines for change in intervention.changes}
        return tuple(name for name in self.parameters if name in targets)

    @cached_property
    def has_timed_rates(self) -> bool:
        """This says whether the time appears in any rate."""
        return any(TIME in names(event.rate) for event in self.mean_events)

    @property
    def is_constant(self) -> bool:
        """This says whether the same rules hold at all times."""
        return not (self.interventions or self.has_timed_rates or self.changed)

    @cached_property
    def stoichiometry(self) -> Floats:
        """The matrix ν has the net change in each species (rows) that each event (columns) makes."""
        return self._changes_made_by(self.events)

    def _changes_made_by(self, events: tuple[Event, ...]) -> Floats:
        """Return the net change in each species (rows) that each of these events (columns) makes."""
        rows = [
            [event.products.get(name, 0) - event.reactants.get(name, 0) for event in events] for name in self.species
        ]
        return np.array(rows, dtype=float)

    def needs_rounding(self, intervention: Intervention, change: Change) -> bool:
        """Say whether a change sets a count, with a formula whose form does not show that its value is whole."""
        whole_names = {*self.species, *(draw.target for draw in intervention.draws if draw.draws_whole_numbers)}
        return change.target in self.species and not is_always_whole(change.base, whole_names)

    # Jumps

    @cached_property
    def strikes(self) -> tuple[Event, ...]:
        """For each jump, this has an event with its label and its rate, which changes nothing by itself."""
        return tuple(Event(jump.label, jump.line, {}, {}, jump.rate, jump.rate) for jump in self.jumps if jump.rate)

    @cached_property
    def jump_moments(self) -> tuple[JumpMoments, ...]:
        """These give the moments of the change Δ that each jump makes."""
        return tuple(JumpMoments(jump, self.species) for jump in self.jumps)

    @cached_property
    def _mean_flows(self) -> tuple[Event, ...]:
        """These events give the jumps' drift w·E[Δ]: a gain and a loss in each direction, of which one is zero."""
        flows = []
        for strike, moments in zip(self.strikes, self.jump_moments, strict=True):
            for direction in moments.amounts:
                taken = {name: -step for name, step in zip(self.species, direction, strict=True) if step < 0}
                given = {name: step for name, step in zip(self.species, direction, strict=True) if step > 0}
                net = product(strike.rate, moments.mean(direction))
                # Where max ties it has the slope of its second operand, so at a net flow of 0 only the gain has one.
                gain, loss = call("max", 0, net), call("max", call("neg", net), 0)
                flows.append(Event(strike.label, strike.line, taken, given, gain, gain))
                flows.append(Event(strike.label, strike.line, given, taken, loss, loss))
        return tuple(flows)

    @cached_property
    def mean_events(self) -> tuple[Event, ...]:
        """These make up the macroscopic law: the events, the `strikes`, and the jumps' mean gains and losses."""
        return *self.events, *self.strikes, *self._mean_flows

    @cached_property
    def mean_stoichiometry(self) -> Floats:
        """This is the matrix ν of the `mean_events`. Its columns span every way in which chance moves the counts."""
        return self._changes_made_by(self.mean_events)

    @cached_property
    def jump_corrections(self) -> tuple[Expression, ...]:
        """If there are jumps, these correct what the `mean_events` imply, since a jump moves many individuals at once.

        For each pair of species i ≤ k in turn, there is w·E[ΔᵢΔₖ] less the noise of the mean gains and losses. Last
        comes minus the total rate of those, which are no events of a run.
        """
        if not self.jumps:
            return ()
        pairs = list(combinations_with_replacement(range(len(self.species)), 2))
        noise: dict[tuple[int, int], list[Expression]] = {pair: [] for pair in pairs}
        for strike, moments in zip(self.strikes, self.jump_moments, strict=True):
            for u, v in combinations_with_replacement(moments.amounts, 2):
                excess = product(strike.rate, moments.mean_product(u, v))
                if u == v:
                    excess = call("-", excess, call("abs", product(strike.rate, moments.mean(u))))
                for i, k in pairs:
                    if weight := u[i] * v[k] + (0 if u == v else v[i] * u[k]):
                        noise[i, k].append(product(Number(float(weight)), excess))
        return *map(total, noise.values()), call("neg", total(flow.rate for flow in self._mean_flows))

    @cached_property
    def moments_of_jumps(self) -> tuple[Expression, ...]:
        """These are w·E[X] and w·E[XY], for the amounts that each jump moves in each of its directions."""
        formulas = []
        for strike, moments in zip(self.strikes, self.jump_moments, strict=True):
            formulas += [product(strike.rate, moments.mean(direction)) for direction in moments.amounts]
            for pair in combinations_with_replacement(moments.amounts, 2):
                formulas.append(product(strike.rate, moments.mean_product(*pair)))
        return tuple(formulas)

    # Rates

    @cached_property
    def all_rates(self) -> tuple[Expression, ...]:
        """These are the `rates` of the events, and then those of the jumps."""
        return *self.rates, *(strike.rate for strike in self.strikes)

    @cached_property
    def rates(self) -> tuple[Expression, ...]:
        """These are the events' rates at whole counts. An event cannot fire without its reactants.

        So a rate is gated to be zero when there are too few of a reactant, unless it is sure to be zero there anyway.
        """
        rates = []
        for event in self.events:
            ungated = self.expand(event, event.rate, exact=True)
            is_finite = is_polynomial(ungated, self.species)  # or else a zero factor could meet an infinite one
            rate = ungated
            for name, needed in event.reactants.items():
                stops_by_itself = is_finite and all(_is_zero_at(ungated, name, count) for count in range(needed))
                if not stops_by_itself:
                    rate = call("gate", rate, call("-", Name(name), needed - 0.5))
            rates.append(rate)
        return tuple(rates)

    @cached_property
    def macroscopic_rates(self) -> tuple[Expression, ...]:
        """These are the rates of the `mean_events` in the limit of a large system, for counts that need not be whole.

        A rate that would go on without its reactant n is multiplied by min(1, n/FADE), so that n stays at 0 or above.
        """
        rates = []
        for event in self.events:
            rate = self.expand(event, event.rate, exact=False)
            for name in event.reactants:
                if not _is_zero_at(rate, name, 0):
                    rate = call("*", rate, call("min", 1, call("/", Name(name), FADE)))
            rates.append(rate)
        return *rates, *(event.rate for event in self.mean_events[len(rates) :])

    def expand(self, event: Event, formula: Expression, exact: bool) -> Expression:
        """Return a formula with every mass_action(k) in it written out for this event's reactants."""
        if not isinstance(formula, Call):
            return formula
        operands = tuple(self.expand(event, operand, exact) for operand in formula.operands)
        if formula.operation == "mass_action":
            return self._mass_action(operands[0], event.reactants, exact)
        return Call(formula.operation, operands)

    def _mass_action(self, constant: Expression, reactants: Mapping[str, int], exact: bool) -> Expression:
        """Return k Ω Π (n choose s)/Ωˢ, over the reactants, of which an event takes s out of n.

        If it is not `exact`, nˢ/s! stands for (n choose s). Without a system size, Ω is 1.
        """
        factorials = math.prod(math.factorial(number) for number in reactants.values())
        above: list[Expression] = [constant]
        below: list[Expression] = [Number(float(factorials))]
        for name, number in reactants.items():
            n = Name(name)
            if exact:
                above.append(n)
                above += [call("-", n, taken) for taken in range(1, number)]
            else:
                above.append(_power(n, number))
        order = sum(reactants.values())
        if self.size and order == 0:
            above.append(Name(self.size))
        elif self.size and order > 1:
            below.append(_power(Name(self.size), order - 1))
        numerator, denominator = product(*above), product(*below)
        return numerator if denominator == ONE else call("/", numerator, denominator)

    def rates_at(self, values: Mapping[str, Any], states: Floats, exact: bool = True) -> Floats:
        """Return every event's rate (rows) at each of many states (columns), given with a row for each species.

        Unless `exact`, the rows are those of the `mean_events`. The time is 0 unless `values` has TIME.
        """
        return self._tabulate(self.rates if exact else self.macroscopic_rates, values, states)

    def all_rates_at(self, values: Mapping[str, Any], states: Floats) -> Floats:
        """Do what `rates_at` does, with a further row for each jump."""
        return self._tabulate(self.all_rates, values, states)

    def outputs_at(self, values: Mapping[str, Any], states: Floats) -> Floats:
        """Return the species and then the derived quantities (rows) at each of many states (columns)."""
        return self._tabulate((*map(Name, self.species), *self.derived.values()), values, states)

    def _tabulate(self, formulas: tuple[Expression, ...], values: Mapping[str, Any], states: Floats) -> Floats:
        """Evaluate each formula (rows) at each state (columns)."""
        known: dict[str, Any] = {TIME: 0.0, **values, **dict(zip(self.species, states, strict=True))}
        table = np.empty((len(formulas), *states.shape[1:]))
        for i, formula in enumerate(formulas):
            table[i] = evaluate(formula, known)
        return table

    def fault(self, values: Mapping[str, float], state: Floats) -> InputError:
        """Return the error for a state at which some rate is negative or undefined. It names the worst rate."""
        rates = self.all_rates_at(values, state)
        worst = int(np.argmin(np.where(np.isfinite(rates), rates, -np.inf)))
        where = dict(zip(self.species, state, strict=True))
        if self.has_timed_rates:
            where[TIME] = values.get(TIME, 0.0)
        return self.mean_events[worst].impossible(rates[worst], where)

    # What can ever happen

    def dead_events(self, fixed: Mapping[str, float]) -> list[int]:
        """Return the indices of the `mean_events` whose rate is zero in every state, as when a slider is at zero."""
        # One trial state rules out most events, which is quicker than bounding their rates.
        trial_values = dict.fromkeys(self.parameters, _TRIAL_PARAMETER) | dict(fixed)
        trial_rates = self.rates_at(trial_values, np.full(len(self.species), _TRIAL_COUNT))
        box = self._parameter_ranges(fixed) | dict.fromkeys((*self.species, TIME), (0.0, np.inf))
        dead = []
        for j in np.flatnonzero(trial_rates == 0).tolist():
            least, greatest = bounds(lowered(self.rates[j]), box)
            if least == 0 and greatest == 0:
                dead.append(j)
        first_flow = len(self.all_rates)
        for strike, moments in zip(self.strikes, self.jump_moments, strict=True):
            flows = range(first_flow, first_flow + 2 * len(moments.amounts))
            if bounds(lowered(strike.rate), box) == (0, 0):
                dead += flows
            first_flow = flows.stop
        return dead

    def lifelines(self, species: int, fixed: Mapping[str, float]) -> list[int]:
        """Return the indices of some species, this one first, whose all being at zero keeps this one at zero for ever.

        For plants with a seed bank, they are the plants and the seeds. The list is empty if the species can always
        come back. It is one way to be extinct, and there may be others: `may_appear` knows them all.
        """

        def stays_extinct(absent: list[int]) -> bool:
            """Say whether the species can never appear once these are at zero, whatever the other counts are."""
            high = np.full((len(self.species), 1), np.inf)
            high[absent] = 0.0
            return not self.may_appear(fixed, np.zeros_like(high), high)[species, 0]

        # With one species and nothing left open, the rates at zero settle it more quickly.
        is_simple = len(self.species) == 1 and self.is_constant and len(fixed) == len(self.parameters)
        if is_simple and not self.all_rates_at(fixed, np.zeros((1, 1))).any():
            return [species]
        if stays_extinct([species]):
            return [species]
        others = [k for k in range(len(self.species)) if k != species]
        needed = [species, *others]
        if not stays_extinct(needed):
            return []
        for other in others:
            fewer = [k for k in needed if k != other]
            if stays_extinct(fewer):
                needed = fewer
        return needed

    def may_appear(self, fixed: Mapping[str, Any], low: Floats, high: Floats, exact: bool = True) -> Flags:
        """Say whether each species (rows) is or could ever be above zero, from each box of counts (columns).

        A box holds the counts from `low` to `high`. False is certain, but True is not.
        """
        _, greatest = self.prospects(fixed, low, high, exact)
        return greatest > 0

    def prospects(self, fixed: Mapping[str, Any], low: Floats, high: Floats, exact: bool = True) -> Floats:
        """Bound the counts that each species can ever have, starting anywhere in a box from `low` to `high`.

        Those have a row for each species and a column for each box. The result's axes are (lower or upper bound,
        species, box). Time runs on from `fixed[TIME]`, or else from 0.

        The box grows all the way in every direction in which an event or an intervention that can fire in it moves a
        value, until it grows no more.
        """
        box = self._parameter_ranges(fixed)
        box[TIME] = fixed.get(TIME, 0.0), np.inf
        for name, least, greatest in zip(self.species, low, high, strict=True):
            box[name] = least, greatest
        rates = [lowered(rate) for rate in (self.rates if exact else self.macroscopic_rates[: len(self.events)])]
        needs = np.zeros((len(self.events), len(self.species)))  # the counts without which each event cannot fire
        if exact and self.events:
            needs[:] = [[event.reactants.get(name, 0) for name in self.species] for event in self.events]
        can_fire = np.zeros((len(self.events), low.shape[1]), bool)  # for each event and box
        while True:
            high = np.array([box[name][1] for name in self.species])
            for j, rate in enumerate(rates):
                if not can_fire[j].all():
                    _, greatest_rate = bounds(rate, box)
                    has_reactants = (high >= needs[j, :, None]).all(axis=0)
                    can_fire[j] |= (greatest_rate > 0) & has_reactants
            moves = self._moves_of_events(can_fire) + self._moves_of_interventions(box)
            if not self._widen(box, moves):
                low = np.array([box[name][0] for name in self.species])
                return np.array([low, high])

    def _parameter_ranges(self, fixed: Mapping[str, Any]) -> dict[str, Bounds]:
        """Return each parameter's range: a single value if it is fixed, and else every number."""
        return {name: (fixed.get(name, -np.inf), fixed.get(name, np.inf)) for name in self.parameters}

    def _moves_of_events(self, can_fire: Flags) -> list[_Move]:
        """Return how each species can move, given which events (rows) can fire in each box (columns)."""
        # A product of true-or-false matrices asks whether any event both moves the species that way and can fire.
        can_fall = (self.stoichiometry < 0) @ can_fire
        can_rise = (self.stoichiometry > 0) @ can_fire
        return list(map(_Move, self.species, can_fall, can_rise))

    def _moves_of_interventions(self, box: Mapping[str, Bounds]) -> list[_Move]:
        """Return, for each change that an intervention makes, whether it can set its target outside the box."""
        moves = []
        for intervention in self.at_lines:
            least, greatest = bounds(lowered(intervention.rate or intervention.condition), box)
            can_fire = greatest > 0 if intervention.rate else least < greatest
            ranges = intervention.with_ranges_of_draws(box)
            for change in intervention.changes:
                # The new value lies between that for a draw of none and that for a draw of all the trials.
                largest_draw = call("*", change.sign, call("gate", change.trials, change.chance))
                none_low, none_high = bounds(lowered(change.base), ranges)
                all_low, all_high = bounds(lowered(call("+", change.base, largest_draw)), ranges)
                low, high = box[change.target]
                can_fall = can_fire & (np.minimum(none_low, all_low) < low)
                can_rise = can_fire & (np.maximum(none_high, all_high) > high)
                moves.append(_Move(change.target, can_fall, can_rise))
        return moves

    def _widen(self, box: dict[str, Bounds], moves: list[_Move]) -> bool:
        """Extend the box, in place, as far as possible in the direction of each move, and say whether it has grown."""
        has_grown = False
        for name, can_fall, can_rise in moves:
            low, high = box[name]
            floor = 0.0 if name in self.species else -np.inf
            new_low = np.where(can_fall, floor, low)
            new_high = np.where(can_rise, np.inf, high)
            box[name] = new_low, new_high
            if np.any((new_low < low) | (new_high > high)):
                has_grown = True
        return has_grown


def is_always_whole(formula: Expression, whole_names: Collection[str]) -> bool:
    """Say whether a formula's form shows that its value is whole, given that these names have whole values."""
    if isinstance(formula, Number):
        return formula.value.is_integer()
    if isinstance(formula, Name):
        return formula.name in whole_names
    if formula.operation in ("floor", "ceil"):
        return True
    keeps_whole = formula.operation in ("+", "-", "*", "neg", "min", "max")
    return keeps_whole and all(is_always_whole(operand, whole_names) for operand in formula.operands)


def _power(base: Expression, exponent: int) -> Expression:
    """Return the formula base^exponent, or just the base if the exponent is 1."""
    return base if exponent == 1 else call("^", base, exponent)


def _is_zero_at(rate: Expression, species: str, count: int) -> bool:
    """Say whether a rate is zero by its form when a species has this count, whatever the other values are."""
    return simplified(substitute(rate, {species: Number(float(count))})) == ZERO
