"""These cautions say where an `at` line may not do what its author meant. They need nothing to be solved."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations, permutations

from core.findings.cautions.simultaneous import Group, firing_together
from core.ground.errors import InputError
from core.ground.numbers import readable
from core.model.expression import TIME, Expression, Name, evaluate, names
from core.model.network import Change, Intervention, Network
from core.model.writing import as_text
from core.scenario import Scenario

TO_FIRE_AT_THE_START = 'For it to fire at the start, write ", t0=false" after the condition.'

_TRANSFER = "m = binomial(A, p), A = A - m, B = B + m"
_TRIAL_COUNT = 7.0  # an arbitrary count, at which two different chances are unlikely to agree by coincidence


def of_the_interventions(scenario: Scenario) -> list[str]:
    """Warn of draws that are not shared, of values that are read too soon, and of an order that matters."""
    network = scenario.model.network
    if not network.at_lines:
        return []
    groups = firing_together(scenario)
    return of_the_draws(scenario, groups) + _order_of_interventions(network, groups)


def of_the_draws(scenario: Scenario, groups: Iterable[Group] = ()) -> list[str]:
    """Warn of lines that fail to move individuals. This depends on neither the start nor the duration.

    Each of the `groups` has the indices of interventions that fire together, whose draws are compared too.
    """
    network = scenario.model.network
    alone = [(i,) for i in range(len(network.at_lines))]
    unshared = (_separate_draws(scenario, group) for group in [*alone, *groups])
    return [*dict.fromkeys(caution for caution in unshared if caution), *_values_from_before(network)]


# A condition that is true from the start


def passed_over_at_the_start(network: Network, values: Mapping[str, float]) -> list[int]:
    """Return the indices of the interventions whose condition holds at time 0, and that do not fire then.

    One that would change nothing is left out, such as one that switches off what is off already.
    """
    start = {**values, TIME: 0.0}
    return [
        i
        for i, intervention in enumerate(network.interventions)
        if not intervention.at_start and evaluate(intervention.condition, start) and _would_act(intervention, start)
    ]


def _would_act(intervention: Intervention, values: Mapping[str, float]) -> bool:
    """Say whether an intervention could change anything if it fired at these values."""
    if any(change.sign for change in intervention.assignments):
        return True
    return any(evaluate(change.base, values) != values[change.target] for change in intervention.changes)


def of_conditions_at_the_start(scenario: Scenario, timed_only: bool = False) -> Iterator[str]:
    """Warn of each intervention that waits for its condition to turn true, although it is true from the start.

    `timed_only` leaves out conditions on the state, for a fit, whose counts do not start where the scenario's do.
    """
    network = scenario.model.network
    for i in passed_over_at_the_start(network, scenario.values):
        if timed_only and i not in scenario.roles.timed:
            continue
        if i in scenario.roles.timed and _never_fires(scenario, i):
            outcome = f"never fires up to t = {readable(scenario.until)}"
        else:
            outcome = "waits until that has been false"
        yield (
            f"{network.interventions[i].named} fires when its condition turns true. The condition is true from the "
            f"start, so it {outcome}. {TO_FIRE_AT_THE_START}"
        )


def _never_fires(scenario: Scenario, index: int) -> bool:
    """Say whether a timed intervention is known not to fire within the duration."""
    try:
        return not any(index in period.fired for period in scenario.periods)
    except InputError:  # the timeline is past a limit, which matters only to what solves the model
        return False


# Two ways to fail to move a random number of individuals


def _separate_draws(scenario: Scenario, group: Group) -> str | None:
    """Warn if interventions that fire together (by index) seem to move individuals, but draw their number twice.

    Draws that all have names of their own are taken to be separate on purpose.
    """
    network = scenario.model.network
    by_trials: dict[Expression, list[tuple[Intervention, Change]]] = {}
    for i in group:
        for change in network.at_lines[i].assignments:
            if change.sign and change.distribution == "binomial":
                by_trials.setdefault(change.trials, []).append((network.at_lines[i], change))

    for trials, found in by_trials.items():
        changes = [change for _, change in found]
        has_an_unnamed_draw = any(change.target in network.initial for change in changes)
        if len(changes) > 1 and has_an_unnamed_draw and _seem_to_be_one_draw(scenario, changes):
            first, _ = found[0]
            targets = " and ".join(dict.fromkeys(change.target for change in changes))
            subject = "draws" if all(each is first for each, _ in found) else "and another that fires with it draw"
            return (
                f"{first.named} {subject} from {as_text(trials)} separately for {targets}, so the numbers need not "
                f'match or add up. To move individuals, draw once and give the number a new name: "{_TRANSFER}".'
            )
    return None


def _seem_to_be_one_draw(scenario: Scenario, changes: list[Change]) -> bool:
    """Say whether changes that draw from the same trials look like the parts of one transfer.

    They do if two have the same chance, or chances that add up to 1, or if together they keep the total on average.
    Survival and births, which are rightly drawn apart from the same parents, have none of these marks.
    """
    network = scenario.model.network
    only_adds_from_outside = all(change.sign > 0 for change in changes) and not _reads_a_count(network, changes[0])
    if only_adds_from_outside or len({change.target for change in changes}) == 1:
        return False
    if any(change.sign > 0 and change.base == change.trials == Name(change.target) for change in changes):
        return False  # those that are drawn from grow in number, so the draws are births
    varying = [*network.species, *(draw.target for each in network.at_lines for draw in each.draws), TIME]
    values = {**scenario.values, **{name: _TRIAL_COUNT + i for i, name in enumerate(varying)}}
    chances = [float(evaluate(change.chance, values)) for change in changes]
    if any(math.isclose(p, q) or math.isclose(p + q, 1) for p, q in combinations(chances, 2)):
        return True
    trials = evaluate(changes[0].trials, values)
    total_before = sum(values[change.target] for change in changes)
    mean_total_after = sum(
        evaluate(change.base, values) + change.sign * trials * chance
        for change, chance in zip(changes, chances, strict=True)
    )
    return math.isclose(total_before, mean_total_after)


def _reads_a_count(network: Network, change: Change) -> bool:
    """Say whether a change draws from individuals that are there, or from an earlier draw, and not from a constant."""
    return any(name not in network.parameters and name != TIME for name in names(change.trials))


def _values_from_before(network: Network) -> Iterator[str]:
    """Warn of each line that sets a name and seems to expect the new value, where it gets the one from before."""
    for intervention in network.at_lines:
        for change in intervention.changes:
            if not _seems_to_expect_the_new_value(network, intervention, change):
                continue
            name = change.target
            if _only_carries_a_number(network, name):
                cure = f"remove the starting value of {name}, and set it first in the line. It is then a temporary."
            else:
                cure = f'first give it a name that has no starting value, as m is in "{_TRANSFER}".'
            yield (
                f"{intervention.named} sets {name} and also reads it, but reads the value from before it fires. To use "
                f"the new value, {cure}"
            )
            break


def _seems_to_expect_the_new_value(network: Network, intervention: Intervention, change: Change) -> bool:
    """Say whether the other changes of a line read this one's target as though it had been set already."""
    name = change.target
    readers = [other for other in intervention.assignments if other is not change and name in other.reads]
    if not readers:
        return False
    is_read_later = name in intervention.set_then_read
    if name not in change.reads and _only_carries_a_number(network, name):
        return is_read_later or _is_drawn(intervention, change)
    if name in change.reads and all(name not in names(other.base) for other in readers):
        return False  # as when survivors and their young are both drawn from the parents
    return is_read_later and bool(change.sign)


def _is_drawn(intervention: Intervention, change: Change) -> bool:
    """Say whether a change uses a binomial of its own, or one of its intervention's named draws."""
    return bool(change.sign) or any(draw.target in change.reads for draw in intervention.draws)


def _only_carries_a_number(network: Network, name: str) -> bool:
    """Say whether a name is a parameter that no rate, output or condition uses, so that only assignments can."""
    formulas = [
        *(event.rate for event in network.mean_events),
        *network.derived.values(),
        *(intervention.condition for intervention in network.interventions),
    ]
    return name in network.parameters and not any(name in names(formula) for formula in formulas)


# Interventions that fire together


def _order_of_interventions(network: Network, groups: Mapping[Group, str]) -> list[str]:
    """Warn of the first two interventions that fire together, and whose order matters."""
    for group, both_fire in groups.items():
        for first, second in combinations([network.interventions[i] for i in group], 2):
            if _only_saves_values(network, first) and _targets(first).isdisjoint(_targets(second)):
                continue
            if any(_targets(one) & (_targets(other) | _reads(other)) for one, other in permutations((first, second))):
                return [
                    f"{_both_named(first, second)} {both_fire}. They act one after the other, in the order written."
                    + _advice_on_order(network, first, second)
                ]
    return []


def _only_saves_values(network: Network, intervention: Intervention) -> bool:
    """Say whether all that a line does is to note values for later lines, which is a way to choose their order."""
    is_random = any(change.sign for change in intervention.assignments)
    return not is_random and all(_only_carries_a_number(network, name) for name in _targets(intervention))


def _both_named(first: Intervention, second: Intervention) -> str:
    """Name two interventions by their labels or, where those are the same, by their lines."""
    if first.label == second.label and 0 < first.line < second.line:
        return f"The interventions in lines {first.line} and {second.line}"
    return f'"{first.label}" and "{second.label}"'


def _advice_on_order(network: Network, first: Intervention, second: Intervention) -> str:
    """Return a sentence, after a space, on how two interventions could be one line, or "" if there is no sound way."""
    handed_on = [change for change in first.changes if change.target in _reads(second)]
    for change in handed_on:
        if change.target not in change.reads and _only_carries_a_number(network, change.target):
            name = change.target
            return f" So the second uses the new {name}. One line does the same only if {name} has no starting value."
    if not handed_on or _targets(first) & _targets(second) or any(_is_drawn(first, change) for change in handed_on):
        return ""
    return " For both to use the values from before, as Antimony and SBML usually mean, join them in one line."


def _targets(intervention: Intervention) -> set[str]:
    """Return the species and parameters that an intervention sets."""
    return {change.target for change in intervention.changes}


def _reads(intervention: Intervention) -> set[str]:
    """Return the names that an intervention's assignments use."""
    return {name for change in intervention.assignments for name in change.reads}
