"""Networks made from others: in counts instead of concentrations, with a season or an intervention, or held still."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from core.model.bounds import bounds
from core.model.expression import (
    TIME,
    Call,
    Expression,
    Name,
    call,
    evaluate,
    lowered,
    product,
    substitute,
)
from core.model.network import Change, Event, Intervention, Network


def _mapped(network: Network, convert: Callable[[Expression], Expression]) -> Network:
    """With its rates, outputs and definitions converted."""
    return replace(
        network,
        events=tuple(replace(each, written=convert(each.written), rate=convert(each.rate)) for each in network.events),
        derived={name: convert(formula) for name, formula in network.derived.items()},
        definitions={name: convert(formula) for name, formula in network.definitions.items()},
    )


def with_season(network: Network, parameter: str, swing: float, period: float) -> Network:
    """The parameter is multiplied by 1 + swing·sin(2πt/period) wherever a rate or an output uses it."""
    factor = call("+", 1, call("*", swing, call("sin", call("*", 2 * math.pi / period, Name(TIME)))))
    return _mapped(network, lambda formula: substitute(formula, {parameter: call("*", Name(parameter), factor)}))


def with_intervention(network: Network, label: str, time: float, changes: tuple[Change, ...]) -> Network:
    added = Intervention(label, 0, call(">=", Name(TIME), time), changes, at_start=True)
    return replace(network, interventions=(*network.interventions, added))


def without_interventions(network: Network) -> Network:
    return replace(network, interventions=())


def in_counts(network: Network, size: str) -> Network:
    """Amounts x with rates v(x) become counts n = Ωx, rounded at the start, with rates Ω·v(n/Ω).

    A species that nothing changes keeps its exact amount, as a parameter. A rate that can turn negative runs its event
    backwards there, so that the mean stays the deterministic solution.
    """
    omega, taken = Name(size), {*network.initial, *network.definitions}
    moved = {name for name, row in zip(network.species, network.stoichiometry, strict=True) if row.any()}
    moved |= {change.target for each in network.interventions for change in each.changes} & set(network.species)
    levels = {name: _fresh(f"{name}_level", taken) for name in network.species if moved and name not in moved}
    amounts: dict[str, Expression] = {name: call("/", Name(name), omega) for name in network.species}
    amounts |= {name: Name(level) for name, level in levels.items()}

    def amount(formula: Expression) -> Expression:
        if not isinstance(formula, Call):
            return substitute(formula, amounts)
        converted = Call(formula.operation, tuple(map(amount, formula.operands)))
        return call("/", converted, omega) if formula.operation == "mass_action" else converted

    def count(formula: Expression) -> Expression:
        return product(omega, amount(formula))

    def changed(change: Change) -> Change:
        convert = count if change.target in moved else amount
        return Change(change.target, convert(change.base), change.sign, convert(change.trials), amount(change.chance))

    def without_levels(side: Mapping[str, int]) -> dict[str, int]:
        return {name: number for name, number in side.items() if name not in levels}

    initial = {size: network.initial[size]}
    for name, formula in network.initial.items():
        whole = call("floor", call("+", count(formula), 0.5))
        initial.setdefault(levels.get(name, name), whole if name in amounts and name not in levels else amount(formula))
    events, signed = _both_ways(network)
    note = f"Where the rate of {', '.join(signed)} is negative, the event runs backwards."
    return Network(
        tuple(name for name in network.species if name not in levels),
        (*network.parameters, *levels.values()),
        tuple(
            Event(
                each.label,
                each.line,
                without_levels(each.reactants),
                without_levels(each.products),
                count(each.written),
                count(each.rate),
            )
            for each in events
        ),
        initial,
        {name: amount(formula) for name, formula in network.definitions.items()},
        {
            name: count(formula)
            for name, formula in ({name: Name(name) for name in levels} | dict(network.derived)).items()
        },
        size,
        tuple(
            replace(each, condition=amount(each.condition), changes=tuple(map(changed, each.changes)))
            for each in network.interventions
        ),
        network.notes + (note,) * bool(signed),
        scaled=True,
    )


def _fresh(wanted: str, taken: set[str]) -> str:
    while wanted in taken:
        wanted += "_"
    return wanted


def _both_ways(network: Network) -> tuple[list[Event], list[str]]:
    """The events, with a reverse for each whose rate can be negative at the model's own signs, and their labels."""
    values: dict[str, float] = {}
    for name, formula in network.initial.items():
        values[name] = float(evaluate(formula, values))
    ranges = dict.fromkeys((*network.species, *network.changed, TIME), (0.0, math.inf))
    ranges = {name: (value, value) for name, value in values.items()} | ranges
    events, signed = [], []
    for each in network.events:
        rate = network.expand(each, each.rate, exact=False)
        if rate != each.rate or bounds(lowered(rate), ranges)[0] >= 0:  # mass action has no reverse
            events.append(each)
            continue
        forward, backward = (
            {"written": call("max", 0, sign(each.written)), "rate": call("max", 0, sign(each.rate))}
            for sign in (lambda rate: rate, lambda rate: call("neg", rate))
        )
        events.append(Event(each.label, each.line, each.reactants, each.products, **forward))
        events.append(Event(f"{each.label}_back", each.line, each.products, each.reactants, **backward))
        signed.append(f'"{each.label}"')
    return events, signed
