"""This module decides whether zero is the end for a species, in a model whose interventions may change that.

`Network.may_appear` says whether a species can ever be above zero again, from a state in which no intervention is
waiting to fire. Two questions need more. A run that has just fallen to zero may have set off an intervention by doing
so. And whether a species can die out at all may depend on a parameter that differs from run to run, as when an
intervention shuts off immigration.

Throughout, `known` has the time and the parameters whose values are known. Any other may take any value.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from core.ground.arrays import Flags, Floats
from core.model.bounds import Bounds, bounds
from core.model.expression import TIME, ZERO, Expression, Name, call, lowered, names
from core.model.network import Intervention, Network

_HUGE_COUNT = 1e15  # stands for a species that has piled up without limit
_DUE = "is due"  # a parameter of unknown value, under a name that no model can use


def zero_is_final(network: Network, known: Mapping[str, Any], watching: Collection[int]) -> bool:
    """Say whether a lone species stays at zero for ever, whenever and however it gets there. True is certain.

    `watching` has the indices of the interventions whose condition depends on the state of the run.
    """
    interventions = list(network.interventions)
    for i in watching:
        others = [network.interventions[k] for k in watching if k != i]
        if _may_be_due_at_zero(network, known, interventions[i], others):
            # It gets a condition on a parameter of unknown value, so that `may_appear` must allow for its firing.
            interventions[i] = replace(interventions[i], condition=call(">", Name(_DUE), 0))
    if watching:
        network = replace(network, parameters=(*network.parameters, _DUE), interventions=tuple(interventions))
    zero = np.zeros((1, 1))
    return not network.may_appear(known, zero, zero).any()


def _may_be_due_at_zero(
    network: Network, known: Mapping[str, Any], intervention: Intervention, others: list[Intervention]
) -> bool:
    """Say whether an intervention may be waiting to fire at a moment when the lone species is at zero.

    Either its condition can hold there, or it came due together with another one, which has emptied the population.
    """
    (species,) = network.species
    _, greatest_truth = _bounds_at(intervention.condition, known, {species: (0.0, 0.0)})
    if greatest_truth > 0:
        return True
    changes_to_the_count = [change for other in others for change in other.changes if change.target == species]
    for change in changes_to_the_count:
        least_count, _ = _bounds_at(change.base, known, {species: (1.0, np.inf)})
        subtracts_a_draw = change.sign < 0
        if subtracts_a_draw or least_count < 0.5:  # less than a half is rounded to zero
            return True
    return False


def _bounds_at(formula: Expression, known: Mapping[str, Any], counts: Mapping[str, Bounds]) -> Bounds:
    """Bound a formula over these ranges of the counts, from the known time on."""
    ranges: dict[str, Bounds] = defaultdict(lambda: (-np.inf, np.inf))
    ranges.update({name: (value, value) for name, value in known.items()})
    ranges.update(counts)
    ranges[TIME] = known[TIME], np.inf
    return bounds(lowered(formula), ranges)


def may_die_out(network: Network, known: Mapping[str, Any], start: Floats, varying: Collection[str]) -> Flags:
    """Say for each species whether it may be lost for good, rather than always being able to come back from zero.

    `varying` has the parameters that interventions set differently in each run. Whatever could depend on those may
    have been shut off, and is left out here. Only the runs themselves can tell whether it has.

    Each species is tried at zero in three states, in which all that events can remove is at zero too. In the first two
    so is all that an intervention sets, and the rest is as it starts, or has piled up if it can rise. In the third,
    what an intervention sets has piled up as well.
    """
    targets = {change.target for intervention in network.at_lines for change in intervention.changes}
    is_set = np.array([name in targets for name in network.species])
    can_rise = network.stoichiometry.max(axis=1, initial=0) > 0
    can_fall = network.stoichiometry.min(axis=1, initial=0) < 0
    backgrounds = [
        np.where(can_fall | is_set, 0.0, start),
        np.where(can_fall | is_set, 0.0, np.where(can_rise, _HUGE_COUNT, start)),
        np.where(can_fall, 0.0, np.where(can_rise | is_set, _HUGE_COUNT, start)),
    ]

    # The states are columns: the first state of every species, then the second of every species, and then the third.
    is_under_test = np.tile(np.eye(len(start), dtype=bool), len(backgrounds))
    states = np.where(is_under_test, 0.0, np.repeat(backgrounds, len(start), axis=0).T)
    if varying:
        network = _shut_off(network, varying)
    is_extinct = ~network.may_appear(known, np.floor(states), np.ceil(states))
    return np.asarray((is_extinct & is_under_test).any(axis=1))


def _shut_off(network: Network, parameters: Collection[str]) -> Network:
    """Return the network without what these parameters may stop: events that use one, and any intervention."""
    events = tuple(
        event if set(names(event.rate)).isdisjoint(parameters) else replace(event, rate=ZERO)
        for event in network.events
    )
    jumps = tuple(jump for jump in network.jumps if set(names(jump.rate or ZERO)).isdisjoint(parameters))
    return replace(network, events=events, interventions=(), jumps=jumps)
