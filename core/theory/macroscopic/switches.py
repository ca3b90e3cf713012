"""This module finds switches: the comparisons and roundings that make a rate jump at some count.

The linear noise approximation sees only the slopes of the rates, so it cannot follow a mean that is held at a jump.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from core.ground.arrays import Floats
from core.ground.errors import InputError, NotApplicableError
from core.ground.numbers import readable
from core.model.expression import LOGICAL, Call, evaluate, names, walk
from core.model.network import Event, Network
from core.scenario import Scenario

_STEP_OPERATIONS = {*LOGICAL, "floor", "ceil"} - {"&&", "||", "!"}  # the last three only combine comparisons
_AT_A_SWITCH = 1e-6  # a mean is at a switch if it is within this share of (1 + count) of it
_FROM_THE_START = 1e-6  # a mean that is held before this time is reported as held from time 0


class HeldError(NotApplicableError):
    """The theory ends at `time`, because from then on the mean is held at a jump in a rate."""

    def __init__(self, message: str, field: str | None = None, time: float = 0.0) -> None:
        """Keep the time beside the message, and the field of the form that the message concerns."""
        super().__init__(message, field)
        self.time = time

    def __reduce__(self) -> tuple[type[InputError], tuple[Any, ...]]:
        """Keep the time when the error is copied or pickled, as it is by the caches."""
        return type(self), (str(self), self.field, self.time)


def switches(scenario: Scenario) -> tuple[tuple[Event, Call], ...]:
    """Return each comparison or rounding in a rate that depends on a count, paired with its event."""
    if scenario.model.kind != "events":
        return ()
    return _switches_in(scenario.model.network)


@lru_cache(maxsize=64)
def _switches_in(network: Network) -> tuple[tuple[Event, Call], ...]:
    """Search a network's rates for switches. They do not depend on the parameters, so one search serves a slider."""
    species = set(network.species)
    return tuple(
        (event, node)
        for event in network.mean_events
        for node in walk(event.rate)
        if isinstance(node, Call) and node.operation in _STEP_OPERATIONS and species.intersection(names(node))
    )


def held_at_switch(scenario: Scenario, counts: Floats, time: float) -> HeldError | None:
    """Return the error to raise if a mean that has stalled at these counts is at a switch, and otherwise None."""
    shifts = np.diag(_AT_A_SWITCH * (1 + np.abs(counts)))
    neighbours = np.vstack([counts + shifts, counts - shifts])
    named_counts = dict(zip(scenario.model.species, neighbours.T, strict=True))
    for event, switch in switches(scenario):
        outcomes = evaluate(switch, scenario.values_at(min(time, scenario.until)) | named_counts)
        if np.ptp(outcomes) != 0:
            return HeldError(
                f'From about t = {readable(time, 2)} the mean is held at a count where the rate of "{event.label}" '
                "jumps. The linear noise approximation has no meaning there.",
                time=time if time > _FROM_THE_START else 0.0,
            )
    return None
