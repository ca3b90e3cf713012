"""This module finds the branches that no run can leave, whose conditions would only puzzle a reader."""

import numpy as np

from core.derivation.formulas import Branch, Formulas
from core.model.expression import evaluate, names
from core.scenario import Scenario

_CEILINGS_TRIED = (2**11, 2**14, 2**17)  # the low ones come first, since a moving slider waits for the answer


def branches_in_reach(formulas: Formulas, scenario: Scenario) -> tuple[Branch, ...]:
    """Return the branches, without those whose condition on the count holds wherever a run can go.

    That is known only for one species that rises one at a time to a ceiling, as Levins' does. Otherwise all are kept.
    """
    name = formulas.species[0]
    if not any(name in names(branch.condition) for branch in formulas.branches):
        return formulas.branches
    ceiling = _ceiling(scenario)
    if ceiling is None:
        return formulas.branches
    values = {**scenario.values, name: np.arange(ceiling + 1.0)}
    return tuple(
        branch
        for branch in formulas.branches
        if name not in names(branch.condition) or not np.all(evaluate(branch.condition, values))
    )


def _ceiling(scenario: Scenario) -> int | None:
    """Return a count that no run can pass, or None if none is found."""
    model = scenario.model
    if model.kind != "events" or len(model.species) > 1 or scenario.environment:
        return None
    network = model.network
    (changes,) = network.stoichiometry
    if network.interventions or network.jumps or network.has_timed_rates or changes.max() > 1:
        return None
    for highest in _CEILINGS_TRIED:
        counts = np.arange(scenario.start[0], highest)
        births = network.rates_at(scenario.values, counts[np.newaxis])[changes > 0]
        stops = counts[(births == 0).all(axis=0)]
        if stops.size:
            return int(stops[0])
    return None
