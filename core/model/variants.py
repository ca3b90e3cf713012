"""This module makes networks from others: with a season, with or without interventions, or in counts.

A network is a model's species, parameters, events and interventions. Its formulas are trees, which `call` builds and in
which `substitute` replaces names.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from core.ground.errors import InputError
from core.model.bounds import Bounds, bounds
from core.model.expression import (
    TIME,
    Call,
    Expression,
    Name,
    Number,
    call,
    evaluate,
    lowered,
    product,
    substitute,
)
from core.model.network import Change, Event, Intervention, Network


def with_season(network: Network, parameter: str, swing: float, period: float) -> Network:
    """Return the network with a parameter multiplied by 1 + swing·sin(2πt/period) in its rates and outputs."""
    angle = call("*", 2 * math.pi / period, Name(TIME))
    factor = call("+", 1, call("*", swing, call("sin", angle)))
    seasonal = {parameter: call("*", Name(parameter), factor)}
    return replace(
        network,
        events=tuple(_with_rate(event, lambda rate: substitute(rate, seasonal)) for event in network.events),
        jumps=tuple(replace(jump, rate=jump.rate and substitute(jump.rate, seasonal)) for jump in network.jumps),
        derived={name: substitute(formula, seasonal) for name, formula in network.derived.items()},
        definitions={name: substitute(formula, seasonal) for name, formula in network.definitions.items()},
    )


def with_intervention(network: Network, label: str, time: float, changes: tuple[Change, ...]) -> Network:
    """Return the network with one more intervention, which makes these changes at the given time."""
    added = Intervention(label, 0, call(">=", Name(TIME), time), changes, at_start=True)
    return replace(network, interventions=(*network.interventions, added))


def with_repeats(network: Network, label: str, period: float, changes: tuple[Change, ...]) -> Network:
    """Return the network with one more intervention, which makes these changes at every multiple of the period."""
    added = Intervention.repeating(label, Number(period), changes)
    return replace(network, interventions=(*network.interventions, added))


def with_jumps(network: Network, label: str, rate: float, changes: tuple[Change, ...]) -> Network:
    """Return the network with one more jump, which makes these changes at random moments, at this rate."""
    return replace(network, jumps=(*network.jumps, Intervention.at_random(label, Number(rate), changes)))


def without_interventions(network: Network) -> Network:
    """Return the network with its lasting rules alone, which are its events and its jumps."""
    return replace(network, interventions=())


def in_counts(network: Network, size: str) -> Network:
    """Convert a network from concentrations to counts, with the parameter named by `size` as the system size Ω.

    Concentrations x with rates v(x) become counts n = Ωx, rounded at the start, with rates Ω·v(n/Ω).

    A species that nothing changes keeps its exact concentration, as a parameter. A rate that can turn negative runs its
    event backwards there, so that the mean stays the deterministic solution.
    """
    scaling = _Scaling(network, size)
    events, reversible_labels = _with_reverse_events(network)
    notes = network.notes
    if reversible_labels:
        labels = ", ".join(f'"{label}"' for label in reversible_labels)
        notes += (f"Where the rate of {labels} is negative, the event runs backwards.",)
    # A species that has become a parameter is still reported, as a derived quantity.
    reported: dict[str, Expression] = {name: Name(name) for name in scaling.levels}
    reported.update(network.derived)
    return Network(
        species=scaling.counted,
        parameters=(*network.parameters, *scaling.levels.values()),
        events=tuple(map(scaling.event, events)),
        initial=scaling.initial(network.initial),
        definitions={name: scaling.concentration(formula) for name, formula in network.definitions.items()},
        derived={name: scaling.count(formula) for name, formula in reported.items()},
        size=size,
        interventions=tuple(map(scaling.intervention, network.interventions)),
        jumps=tuple(map(scaling.intervention, network.jumps)),
        notes=notes,
        scaled=True,
    )


class _Scaling:
    """This rewrites the parts of a network in concentrations for the same network in counts.

    `counted` has the species that become counts. `levels` maps each of the others, which nothing changes, to the name
    of the parameter that holds its concentration.
    """

    def __init__(self, network: Network, size: str) -> None:
        """Decide which species become counts, and what stands for each species' concentration in a formula."""
        self.omega = Name(size)
        self.changing = _changing_species(network)
        self.levels: dict[str, str] = {}
        if self.changing:  # otherwise all are counted, since a model needs a species
            taken = {*network.initial, *network.definitions}
            taken |= {draw.target for intervention in network.at_lines for draw in intervention.draws}
            constant = [name for name in network.species if name not in self.changing]
            self.levels = {name: unused_name(f"{name}_level", taken) for name in constant}
        self.counted = tuple(name for name in network.species if name not in self.levels)
        self._concentrations: dict[str, Expression] = {name: call("/", Name(name), self.omega) for name in self.counted}
        self._concentrations |= {name: Name(level) for name, level in self.levels.items()}

    def concentration(self, formula: Expression) -> Expression:
        """Return a formula of the same value, in which the species' names stand for counts: v(x) becomes v(n/Ω)."""
        if not isinstance(formula, Call):
            return substitute(formula, self._concentrations)
        converted = Call(formula.operation, tuple(map(self.concentration, formula.operands)))
        if formula.operation == "mass_action":  # once there is a size, it gives events per unit of time by itself
            return call("/", converted, self.omega)
        return converted

    def count(self, formula: Expression) -> Expression:
        """Turn a concentration, or a rate of change of one, into individuals: v(x) becomes Ω·v(n/Ω)."""
        return product(self.omega, self.concentration(formula))

    def initial(self, formulas: Mapping[str, Expression]) -> dict[str, Expression]:
        """Return the formulas for the starting values, with counts rounded. Ω comes first, since they depend on it."""
        size = self.omega.name
        converted = {size: formulas[size]}
        for name, formula in formulas.items():
            if name in self.counted:
                value: Expression = call("floor", call("+", self.count(formula), 0.5))
            else:
                value = self.concentration(formula)
            converted.setdefault(self.levels.get(name, name), value)
        return converted

    def event(self, event: Event) -> Event:
        """Return an event with its rate in counts, and without the species that have become parameters."""
        return replace(
            _with_rate(event, self.count),
            reactants={name: number for name, number in event.reactants.items() if name not in self.levels},
            products={name: number for name, number in event.products.items() if name not in self.levels},
        )

    def intervention(self, intervention: Intervention) -> Intervention:
        """Return an intervention that fires at the same concentrations, and sets counts."""
        for draw in intervention.draws:
            if draw.distribution != "binomial":
                raise InputError(
                    f"{intervention.named} draws from {draw.distribution}, which cannot be converted from "
                    "concentrations. Write the model in counts."
                )
        # A draw is of individuals, so in formulas its name stands for a count, as a species' does.
        amounts = {draw.target: call("/", Name(draw.target), self.omega) for draw in intervention.draws}
        return replace(
            intervention,
            condition=self.concentration(intervention.condition),
            rate=intervention.rate and self.concentration(intervention.rate),  # it strikes the whole system at once
            draws=tuple(self._change(draw, amounts) for draw in intervention.draws),
            changes=tuple(self._change(change, amounts) for change in intervention.changes),
        )

    def _change(self, change: Change, drawn_amounts: Mapping[str, Expression]) -> Change:
        """Convert one of an intervention's assignments, target = base ± binomial(trials, chance), to counts.

        If the target is a species or a named draw, the base and the trials become numbers of individuals. A parameter
        gets the same value as before. `drawn_amounts` has the concentration that each named draw stands for.
        """
        base, trials, chance = (substitute(formula, drawn_amounts) for formula in change.formulas)
        if change.target in drawn_amounts:
            return replace(change, trials=self.count(trials), chance=self.concentration(chance))
        convert = self.count if change.target in self.changing else self.concentration
        return replace(change, base=convert(base), trials=convert(trials), chance=self.concentration(chance))


def _changing_species(network: Network) -> set[str]:
    """Return the species that some event or intervention changes."""
    by_events = {name for name, row in zip(network.species, network.stoichiometry, strict=True) if row.any()}
    targets = {change.target for intervention in network.at_lines for change in intervention.changes}
    return by_events | targets.intersection(network.species)


def unused_name(wanted: str, taken: set[str]) -> str:
    """Return the wanted name, with as many underscores added as make it differ from those taken."""
    while wanted in taken:
        wanted += "_"
    return wanted


def _with_rate(event: Event, convert: Callable[[Expression], Expression]) -> Event:
    """Return an event with its rate converted, both as it was written and as it is computed."""
    return replace(event, written=convert(event.written), rate=convert(event.rate))


def _with_reverse_events(network: Network) -> tuple[list[Event], list[str]]:
    """Return the events with a reverse added for each whose rate v can be negative, and the labels of those.

    The event then has the rate max(0, v), and its reverse max(0, −v). The sign is judged at the model's own parameters.
    """
    ranges = _ranges_at_the_defaults(network)
    events = []
    reversible_labels = []
    for event in network.events:
        rate = network.expand(event, event.rate, exact=False)
        uses_mass_action = rate != event.rate  # only that is expanded, and it has no reverse
        if uses_mass_action or bounds(lowered(rate), ranges)[0] >= 0:
            events.append(event)
            continue
        reverse = replace(event, label=f"{event.label}_back", reactants=event.products, products=event.reactants)
        events.append(_with_rate(event, lambda v: call("max", 0, v)))
        events.append(_with_rate(reverse, lambda v: call("max", 0, call("neg", v))))
        reversible_labels.append(event.label)
    return events, reversible_labels


def _ranges_at_the_defaults(network: Network) -> dict[str, Bounds]:
    """Return each name's range: the model's own value for a constant, and from zero up for all that can change."""
    values: dict[str, float] = {}
    for name, formula in network.initial.items():
        values[name] = float(evaluate(formula, values))
    ranges = {name: (value, value) for name, value in values.items()}
    return ranges | dict.fromkeys((*network.species, *network.changed, TIME), (0.0, math.inf))
