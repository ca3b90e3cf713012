"""This module lists the states in a box of counts, and builds the master equation's matrix A among them.

A jump at the rate w adds w·(B − I) to A, where B has the probabilities of its outcomes. The box has a range for each
*free* count, from which the others follow by the totals that the model conserves. After the states come the *sinks*,
two for each free count, which collect whatever leaves the box below and above.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.linalg import qr

from core.ground.arrays import Flags, Floats, Integers
from core.ground.errors import InputError, LimitError, NotApplicableError
from core.model.expression import TIME
from core.model.jump_moments import JumpMoments
from core.scenario import Scenario
from core.theory.catastrophes.outcomes import LEAST, outcomes_of
from core.theory.markov_chain.work import Work
from core.theory.master_equation.chain import RATE_ROUNDING, RELATIVE_RATE_ROUNDING, check_shared_rules
from core.theory.master_equation.propagator import TOO_MANY

_MOST_STATES = 300_000
_MOST_FLOWS = 10_000_000  # which bounds the memory
_WHOLE = 1e-6  # a count that follows from the free ones is whole if it is this close to that
_FLOW_WORK = 60  # the cost of putting one flow in a matrix
_MATRIX_WORK = 5e5  # the cost of a matrix, however small


def check_lines(scenario: Scenario) -> None:
    """Refuse the `at` lines that this package cannot solve exactly."""
    check_shared_rules(scenario)
    network = scenario.model.network
    for index in scenario.roles.watching:
        raise NotApplicableError(
            f"{network.interventions[index].named} has a condition on the state. The exact solution is out of reach "
            'for that together with "at rate", or with a draw other than binomial.'
        )
    for jump in network.jumps:
        if any(TIME in change.reads for change in jump.assignments):
            raise NotApplicableError(
                f"{jump.named} does something that depends on the time. For the exact solution, only its rate may."
            )


class Lattice:
    """This is all the states that have the start's conserved totals. `free` has the indices of the free counts."""

    def __init__(self, scenario: Scenario) -> None:
        """Find the directions in which events and `at` lines can move the counts."""
        check_lines(scenario)
        network = scenario.model.network
        units = np.eye(len(network.species))
        directions = list(scenario.stoichiometry.T)
        for line in network.at_lines:
            if not line.rate:  # those of the jumps are among the events' already
                directions += map(np.array, JumpMoments(line, network.species).amounts)
            rounded = [change.target for change in line.changes if network.needs_rounding(line, change)]
            directions += [units[network.species.index(name)] for name in rounded]
        spanning = np.array(directions) if np.any(directions) else units[:1]  # direction, species
        *_, most_independent_first = qr(spanning, pivoting=True)
        self.scenario = scenario
        self.free: Integers = np.sort(most_independent_first[: np.linalg.matrix_rank(spanning)])
        self.slopes: Floats = np.linalg.lstsq(spanning[:, self.free], spanning)[0].T  # species, free count

    def states(self, free_counts: Floats) -> Floats:
        """Return all the counts (rows) that go with each column of free ones."""
        start = self.scenario.start[:, None]
        return np.asarray(start + self.slopes @ (free_counts - start[self.free]))


class Box:
    """This holds the `states` (columns) whose free counts lie from `low` to `high`, and where each move leads."""

    def __init__(
        self,
        lattice: Lattice,
        low: Floats,
        high: Floats,
        values: Mapping[str, float],
        work: Work,
        least: float = LEAST,
    ) -> None:
        """List the states, and work out the jumps' outcomes at these values, down to the probability `least`."""
        self.lattice = lattice
        self.network = network = lattice.scenario.model.network
        self.low, self.high = low, high
        self.values = dict(values)
        self.work = work
        if math.prod((high - low + 1).tolist()) > _MOST_STATES:
            raise LimitError(TOO_MANY)
        self._shape = tuple((high - low + 1).astype(np.int64))
        grid = lattice.states(low[:, None] + np.indices(self._shape).reshape(len(low), -1))
        is_a_state = ((np.abs(grid - grid.round()) < _WHOLE) & (grid > -_WHOLE)).all(axis=0)
        self._numbers = np.where(is_a_state, is_a_state.cumsum() - 1, -1)
        self.states: Floats = grid[:, is_a_state].round() + 0.0  # adding zero turns −0 into 0
        self.size = self.states.shape[1]
        self.sinks = 2 * len(low)

        # Each flow has the number of its event or jump, its source, its target, and its share of that rate.
        every_state = np.arange(self.size)
        flows = [
            (np.full(self.size, j), every_state, self.numbers(self.states + step[:, None]), np.ones(self.size))
            for j, step in enumerate(network.stoichiometry.T)
        ]
        self._faults: list[tuple[int, InputError, Floats]] = []
        for j, jump in enumerate(network.jumps, start=len(network.events)):
            outcomes = outcomes_of(network, jump, values, self.states, work, least)
            targets = self.numbers(outcomes.counts)
            self.check_on_the_lattice(outcomes.counts, targets)
            flows.append((np.full(len(targets), j), outcomes.source, targets, outcomes.p))
            self._faults += [(j, error, chances) for error, chances in outcomes.faults]
        cause, source, target, share = map(np.concatenate, zip(*flows, strict=True))
        if len(cause) > _MOST_FLOWS:
            raise LimitError(TOO_MANY)
        moves = (target >= 0) & (target != source)
        self._cause, self._source, self._target, self._share = cause[moves], source[moves], target[moves], share[moves]

    def numbers(self, counts: Floats) -> Integers:
        """Return the number of each state (column), which is that of a sink if it is outside, or −1 if it is none."""
        free = counts[self.lattice.free]
        is_outside = np.vstack([free < self.low[:, None], free > self.high[:, None]])
        inside = np.clip(free - self.low[:, None], 0, (self.high - self.low)[:, None]).astype(np.int64)
        numbers = self._numbers[np.ravel_multi_index(tuple(inside), self._shape)]
        numbers = np.where(is_outside.any(axis=0), self.size + is_outside.argmax(axis=0), numbers)
        return np.where((counts < 0).any(axis=0), -1, numbers)

    def check_on_the_lattice(self, counts: Floats, numbers: Integers) -> None:
        """Refuse outcomes that are not the states which have their numbers, since rounding has changed a total."""
        inside = numbers < self.size
        if len(counts) > len(self.low) and not np.array_equal(self.states[:, numbers[inside]], counts[:, inside]):
            raise NotApplicableError("The exact solution is out of reach when rounding changes a conserved total.")

    def rates(self, time: float) -> tuple[Floats, Flags]:
        """Return the rate of each event and jump (rows) in each state, with 0 for a faulty one, and where one is."""
        rates = self.network.all_rates_at({**self.values, TIME: time}, self.states)
        finite = np.where(np.isfinite(rates), rates, 0.0)
        lowest_allowed = -RELATIVE_RATE_ROUNDING * np.abs(finite).sum(axis=0) - RATE_ROUNDING
        return finite.clip(0), ~(np.isfinite(rates) & (finite >= lowest_allowed)).all(axis=0)

    def flows(self, rates: Floats) -> sparse.csr_array:
        """Return the rate from each state (columns) to each other state or sink (rows). This is A but its diagonal."""
        self.work.spend(_MATRIX_WORK + _FLOW_WORK * len(self._share))
        entries = rates[self._cause, self._source] * self._share
        return sparse.csr_array((entries, (self._target, self._source)), shape=(self.size + self.sinks,) * 2)

    def faults(self, rates: Floats) -> list[tuple[InputError, Floats]]:
        """Return each error that a jump can meet, with the rate at which it does so in each state."""
        return [(error, rates[j] * chances) for j, error, chances in self._faults]

    def bad_rate(self, state: int, time: float) -> InputError:
        """Return the error for the numbered state, in which a rate is negative or undefined."""
        return self.network.fault({**self.values, TIME: time}, self.states[:, state])
