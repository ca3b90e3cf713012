"""These findings are about two types that compete for a fixed number of places, as two alleles do in Moran's model.

A type is fixed when it holds every place. The model may count both types, or count one and leave the other implied by
its system size.

A *finding* is `Known` with a value, `Absent` if the thing does not exist, or `Unknown` if it could not be determined. A
model is made of events in continuous time, or of steps in discrete time (the kind "map").
"""

from collections.abc import Mapping
from functools import lru_cache
from itertools import combinations

import numpy as np

from core.findings import step_roles
from core.findings.finding import Absent, Finding, Known, Unknown
from core.ground.arrays import Floats
from core.model.catalog import Model, from_text
from core.model.network import Network
from core.scenario import Scenario

_MOST_MUTATION_RATES = 2  # one for each direction
_ROUNDING_ERROR = 1e-12  # as a share of the total rate with both types present: a smaller rate is zero


def has_two_types(model: Model) -> bool:
    """Say whether the model has two types at a fixed total, either of which could take over for good.

    It may be that mutation has to be switched off first, by setting one or two parameters to zero.
    """
    if model.kind == "map":
        return step_roles.either_type_can_fix(model.text)
    return model.kind == "events" and _either_type_can_fix(model.text)


@lru_cache(maxsize=128)
def _either_type_can_fix(text: str) -> bool:
    """Say whether the model of events with this text has two types, either of which can become fixed.

    The count must be able to rise and fall in an even mixture, and no event may change it when either type is alone. Up
    to two parameters at a time are set to zero in the search, since they may be mutation rates.
    """
    model = from_text(text)
    network = model.network
    defaults = model.defaults
    places = _total(network, defaults)
    if places is None or not 2 <= places < np.inf:
        return False
    states = _states(network, 0, np.array([0, places // 2, places]), places)
    jumps = network.stoichiometry[0]

    for number in range(_MOST_MUTATION_RATES + 1):
        for switched_off in combinations(network.parameters, number):
            rates = network.rates_at(defaults | dict.fromkeys(switched_off, 0.0), states)
            gains = rates[jumps > 0].sum(axis=0)
            losses = rates[jumps < 0].sum(axis=0)
            when_lost, when_mixed, when_fixed = np.abs(gains) + np.abs(losses)
            goes_both_ways = gains[1] > 0 and losses[1] > 0
            if goes_both_ways and when_lost + when_fixed < _ROUNDING_ERROR * when_mixed:
                return True
    return False


def _total(network: Network, values: Mapping[str, float]) -> float | None:
    """Return the sum of two species if no event changes it, or the system size of a lone species, or else None."""
    if len(network.species) == 1 and network.size:
        return values[network.size]
    if len(network.species) == 2 and not network.stoichiometry.sum(axis=0).any():
        return sum(values[name] for name in network.species)
    return None


def _states(network: Network, species: int, counts: Floats, places: float) -> Floats:
    """Return the states (columns) in which a species has these counts, and any other has the rest of the places."""
    return np.array([counts if k == species else places - counts for k in range(len(network.species))])


def count_when_fixed(scenario: Scenario, species: int) -> Finding[int]:
    """Return the count at which a type holds every place, provided that it can never fall from there.

    The finding is `Absent` if the other type is sure to be able to return, and `Unknown` in any other case.
    """
    model = scenario.model
    if not has_two_types(model):
        return Unknown("The model is not known to have two types at a fixed total.")
    if model.kind == "map":
        return _count_when_fixed_in_steps(scenario, species)
    network = model.network
    places = _total(network, scenario.values)
    if places is None or not places.is_integer():
        return Unknown("The total is not a whole number.")
    if network.at_lines:
        return Unknown("An intervention may change the total, or undo a fixation.")

    fixed = _states(network, species, np.array([places]), places)
    lowest, highest = network.prospects(scenario.known_at(0.0), fixed, fixed)[:, species, 0]
    if lowest == highest:
        return Known(int(places), "exact")
    losses = network.rates_at(scenario.values, fixed)[network.stoichiometry[species] < 0]
    if model.is_constant and losses.sum() > _ROUNDING_ERROR * places:
        return Absent(f"{model.species[species]} cannot win for good: the other type returns.")
    return Unknown("A fixation may not last here.")


def _count_when_fixed_in_steps(scenario: Scenario, species: int) -> Finding[int]:
    """Return the count at which a type in a model of steps holds every place, if it can never fall from there."""
    model = scenario.model
    program = model.program
    places = step_roles.places(program, scenario.values)
    if places is None or not places.is_integer():
        return Unknown("The total is not a whole number.")
    if any(shock.kind != "change" for shock in model.shocks):
        return Unknown("An intervention may change the total, or undo a fixation.")
    fixed = step_roles.mixtures(program, species, np.array([places]), places)
    lowest, highest = scenario.prospects.ever(fixed, fixed)
    if lowest[species] == highest[species]:
        return Known(int(places), "exact")
    if model.is_constant and step_roles.may_fall(program, scenario.values, species, fixed[:, 0]):
        return Absent(f"{model.species[species]} cannot win for good: the other type returns.")
    return Unknown("A fixation may not last here.")
