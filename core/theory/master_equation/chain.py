"""A chain numbers the states of a model that stays on one line, such as one species or two with a conserved total.

A state's number along the line is called its *place*.
"""

import numpy as np

from core.ground.arrays import Floats, Integers
from core.ground.errors import NotApplicableError
from core.scenario import Scenario

# Rounding can make a rate of zero slightly negative. A rate is a fault only if it is below zero by more than this share
# of the state's total rate, plus this amount. The kernels in `state_space.py` use both.
RELATIVE_RATE_ROUNDING = 1e-9
RATE_ROUNDING = 1e-12
_ENDLESS = 2**62  # the last place of a chain along which no count falls


def on_a_line(scenario: Scenario) -> bool:
    """Return whether every event moves the counts along one and the same line."""
    return len(scenario.model.species) == 1 or bool(np.linalg.matrix_rank(scenario.stoichiometry) <= 1)


def check_shared_rules(scenario: Scenario) -> None:
    """Refuse a scenario in which anything but the counts differs between runs: the master equation has only those."""
    if scenario.environment:
        raise NotApplicableError("The exact solution is out of reach with a noisy environment.")
    random_parameters = scenario.roles.stochastic.intersection(scenario.model.network.changed)
    if random_parameters:
        raise NotApplicableError(
            f"The exact solution is out of reach when {min(random_parameters)} differs from run to run."
        )


def check_has_no_jumps(scenario: Scenario) -> None:
    """Refuse a scenario that only the solvers of `core.theory.catastrophes` can take."""
    network = scenario.model.network
    network.refuse_jumps("This exact method")
    for intervention in network.interventions:
        if not intervention.has_only_binomials:
            raise NotApplicableError(f"{intervention.named} makes a draw other than binomial, as this method cannot.")


def _shortest_step(stoichiometry: Integers) -> Integers:
    """Return the shortest step in whole counts along the line of the events, with its first non-zero entry positive."""
    if stoichiometry.any():
        step = stoichiometry[:, np.abs(stoichiometry).sum(axis=0).argmax()]
    else:  # no event changes anything, so any line will do
        step = np.eye(len(stoichiometry), dtype=np.int64)[0]
    lead = np.flatnonzero(step)[0]
    return np.asarray(step // np.gcd.reduce(step) * np.sign(step[lead]))


class Chain:
    """The states of a chain are `origin + k·direction`, for each whole place k from 0 to `last`.

    `start` is the place of the starting counts, and `jumps` has the change of place that each event makes.
    """

    def __init__(self, scenario: Scenario) -> None:
        """Find the scenario's line, or refuse it if it has none."""
        check_shared_rules(scenario)
        check_has_no_jumps(scenario)
        if not on_a_line(scenario):
            raise NotApplicableError("This is not computed exactly when several counts vary independently.")
        self.network = scenario.model.network
        self.values = dict(scenario.values)

        stoichiometry = scenario.stoichiometry.astype(np.int64)
        step = _shortest_step(stoichiometry)
        lead = np.flatnonzero(step)[0]
        jumps = stoichiometry[lead] // step[lead]
        # If all events move in twos, say, every other state is skipped. An intervention could land on any, though.
        stride = 1 if self.network.interventions else max(1, int(np.gcd.reduce(jumps)))
        self.direction: Integers = step * stride
        self.jumps: Integers = jumps // stride

        # At each end of the chain, one more step would make a count negative.
        rising = self.direction > 0
        falling = self.direction < 0
        self.start = int((scenario.start[rising] // self.direction[rising]).min())
        self.origin: Floats = scenario.start - self.start * self.direction
        self.last = int((self.origin[falling] // -self.direction[falling]).min(initial=_ENDLESS))

    def states(self, low: int, high: int) -> Floats:
        """Return the counts (rows) at the places (columns) from `low` up to but not including `high`."""
        return self.origin[:, None] + self.direction[:, None] * np.arange(low, high, dtype=float)

    def places(self, counts: Floats) -> Integers:
        """Return the place of each state (column of `counts`), and refuse a state that is off the line."""
        lead = np.flatnonzero(self.direction)[0]
        places = np.round((counts[lead] - self.origin[lead]) / self.direction[lead])
        if not np.array_equal(self.origin[:, None] + self.direction[:, None] * places, counts):
            raise NotApplicableError(
                "The exact solution is out of reach when an intervention changes a conserved total."
            )
        return np.asarray(places, np.int64)

    def rates(self, low: int, high: int) -> Floats:
        """Return each event's rate (rows) at those places. Where the model is not valid it may be negative or NaN."""
        return self.network.rates_at(self.values, self.states(low, high))
