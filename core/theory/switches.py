"""Rates that jump at a count. The theory sees only slopes, so it cannot follow them."""

from functools import lru_cache

import numpy as np

from core.ground.arrays import Floats
from core.ground.errors import NotApplicableError
from core.ground.numbers import readable
from core.model.expression import LOGICAL, Call, evaluate, names, walk
from core.model.network import Event, Network
from core.scenario import Scenario

_STEPS = {*LOGICAL, "floor", "ceil"} - {"&&", "||", "!"}


def switches(scenario: Scenario) -> tuple[tuple[Event, Call], ...]:
    return _switches(scenario.model.network) if scenario.model.kind == "events" else ()


@lru_cache(maxsize=64)
def _switches(network: Network) -> tuple[tuple[Event, Call], ...]:
    return tuple(
        (event, node)
        for event in network.events
        for node in walk(event.rate)
        if isinstance(node, Call) and node.operation in _STEPS and set(network.species).intersection(names(node))
    )


def caught(scenario: Scenario, counts: Floats, time: float) -> NotApplicableError | None:
    """The error for a mean that has stalled here, if that is because a rate switches."""
    shifts = np.diag(1e-6 * (1 + np.abs(counts)))
    around = dict(zip(scenario.model.species, np.vstack([counts + shifts, counts - shifts]).T, strict=True))
    for event, node in switches(scenario):
        if np.ptp(evaluate(node, scenario.values_at(min(time, scenario.until)) | around)):
            return NotApplicableError(
                f'From about t = {readable(time, 2)} the mean is held at a count where the rate of "{event.label}" '
                "jumps. The linear noise approximation has no meaning there."
            )
    return None
