"""This module advances the probability distribution of a model in discrete time, and measures what probability is lost.

The distribution is a *table*, with a state and its probability in each row. A `Stepper` computes the next table, and
omits the outcomes less likely than its `least`. It also omits *faults*, which are outcomes in which the model is
invalid, as with a probability above 1. What is omitted is *lost*. For one species under constant rules, the rows of the
transition matrix are cached once few new counts appear. `Work` counts computing cost against a budget, and a higher
*fineness* gives more quadrature nodes to continuous draws.
"""

import numpy as np
from scipy.sparse import csr_array, vstack

from core.ground.arrays import Flags, Floats
from core.ground.errors import LimitError
from core.scenario import Scenario
from core.theory.markov_chain.step import Stepper
from core.theory.markov_chain.table import Table
from core.theory.markov_chain.transitions import MOST_LOST, matrix_rows
from core.theory.markov_chain.work import MOST_ROWS, TOO_MUCH, Work

_LEAST_IN_A_RUN = 1e-15  # this over the number of steps is the least probability that is kept at first
_INTENDED_LOSS = MOST_LOST / 10
_COSTLY_STEP = 1e7
_STEP_WORK = 1e5  # the cost of a step and of measuring it, however few its states
_STATE_WORK = 60  # the cost of measuring one count of one state
# A matrix is kept once a step adds under this share to the range of counts, if at least so many steps are to come.
_SETTLED_GROWTH = 0.05
_FEWEST_STEPS_FOR_A_MATRIX = 8
_MOST_ENTRIES = 6e6
_HIGHEST_IN_A_MATRIX = 200_000
_ENTRY_WORK = 2
_COPYING_WORK = 40  # for each entry, when it is put into a matrix
# Once this share of the budget is spent, a chain that still grows is refused if it is foreseen to need so many budgets.
_SHARE_BEFORE_FORECASTS = 0.1
_HOPELESS = 2
_MOST_FORESEEN_SPREADING = 3  # a first step multiplies the states far more than it does the work of the next


class _Matrix:
    """This holds the rows of a lone species' transition matrix, each worked out when its count is first reached."""

    def __init__(self, stepper: Stepper) -> None:
        """Begin with no rows."""
        self.stepper = stepper
        self.rows = csr_array((0, _HIGHEST_IN_A_MATRIX))
        self.row_of = np.full(_HIGHEST_IN_A_MATRIX, -1)  # for each count
        self.width = 1  # no row leads to a count as high as this

    def _add_rows(self, counts: Floats) -> bool:
        """Work out the rows of these counts, and say whether there was room for them."""
        rows, next_counts = matrix_rows(self.stepper, counts)
        self.stepper.faults.clear()  # their probabilities are not those of the chain, and show as a loss
        self.width = max(self.width, int(next_counts.max(initial=0)) + 1)
        if self.width > _HIGHEST_IN_A_MATRIX or self.rows.nnz + rows.nnz > _MOST_ENTRIES:
            return False
        self.stepper.work.spend(_COPYING_WORK * rows.nnz + 3 * _ENTRY_WORK * self.rows.nnz)
        self.row_of[counts.astype(np.int64)] = self.rows.shape[0] + np.arange(len(counts))
        columns = next_counts.astype(np.int32)[rows.indices]
        self.rows.resize((self.rows.shape[0], self.width))
        self.rows = vstack([self.rows, csr_array((rows.data, columns, rows.indptr), (len(counts), self.width))], "csr")
        return True

    def step(self, table: Table) -> Table | None:
        """Return the distribution one step later, or None if the matrix has no room for the rows that it needs."""
        (species,) = self.stepper.program.species
        counts = table.column(species)
        if counts.max() >= _HIGHEST_IN_A_MATRIX:
            return None
        index = counts.astype(np.int64)
        is_new = self.row_of[index] < 0
        if is_new.any() and not self._add_rows(counts[is_new]):
            return None
        self.stepper.work.spend(_ENTRY_WORK * (self.rows.nnz + self.width))
        p = np.zeros(self.rows.shape[0])
        p[self.row_of[index]] = table.p
        p = self.rows.T @ p
        reached = np.flatnonzero(p >= self.stepper.least)
        return Table({species: reached.astype(float)}, p[reached])


class Propagator:
    """This holds the distribution after `time` steps, as a `table` of the counts and of what each run has drawn."""

    def __init__(self, scenario: Scenario, work: Work, fineness: int = 1, steps: float | None = None) -> None:
        """Begin at the scenario's start. `steps` is how many there may be, if that is not the scenario's duration."""
        program = scenario.model.program
        self.steps = steps or scenario.until
        self.work = work
        self.stepper = Stepper(program, scenario.values, work, _LEAST_IN_A_RUN / self.steps, fineness)
        self.time = 0
        self.removed = 0.0  # the probability that the caller has taken out
        self.table = self.stepper.begin(scenario.start)
        self._may_keep_a_matrix = len(self.stepper.state) == 1 and program.is_constant
        self._matrix: _Matrix | None = None
        self._last_work = 0.0  # of the last step that was made without the matrix,
        self._spreading = 1.0  # and the factor by which that step multiplied the number of states
        self._faulty = 0.0  # the probability of all the faults so far
        self._raise_faults()

    def begin_again(self, scenario: Scenario) -> None:
        """Go back to the scenario's start, keeping the rows of the transition matrix that have been worked out."""
        self.time = 0
        self.removed = self._faulty = self._last_work = 0.0
        self._spreading = 1.0
        self.table = self.stepper.begin(scenario.start)
        self._raise_faults()

    @property
    def lost(self) -> float:
        """This is the probability that has been left out so far."""
        return max(0.0, 1 - self.removed - float(self.table.p.sum()))

    @property
    def counts(self) -> Floats:
        """These are the counts in the table, with the axes (species, row of the table)."""
        return np.array([self.table.column(name) for name in self.stepper.program.species])

    def distribution(self) -> tuple[Floats, Floats]:
        """Return the distinct states (columns of counts) and their probabilities. Those of one species are in order."""
        species = self.stepper.program.species
        table = self.table.only(species).merged() if self.stepper.carried else self.table
        if len(species) == 1:
            table = table.take(np.argsort(table.column(species[0]), kind="stable"))
        return np.array([table.column(name) for name in species]), table.p / table.p.sum()

    def remove(self, rows: Flags) -> float:
        """Take some rows out of the table, as when their runs are over, and return their probability."""
        probability = float(self.table.p[rows].sum())
        self.removed += probability
        self.table = self.table.take(~rows)
        return probability

    def advance(self) -> None:
        """Advance the distribution by one step. Raise an error if too much probability is lost or goes to faults."""
        before = self.table
        self.work.spend(_STEP_WORK + _STATE_WORK * len(before.p) * len(before.values))
        if len(before.p):
            self.table = self._stepped(before)
        self.time += 1
        self._raise_faults()
        if self.lost > MOST_LOST:
            raise LimitError("The exact solution is out of reach here: the counts spread too thinly to be followed.")

    def _stepped(self, before: Table) -> Table:
        """Return the table after one step, by the matrix if there is one."""
        if self._matrix:
            after = self._matrix.step(before)
            if after and 1 - self.removed - after.p.sum() <= MOST_LOST:
                return after
            if after:  # the rows leak, so any fault that a step without the matrix meets is to blame
                self._faulty = MOST_LOST / 2
                return self.stepper.step(before, self.time)
            self._matrix, self._may_keep_a_matrix = None, False

        spent = self.work.spent
        after = self.stepper.step(before, self.time)
        steps_left = self.steps - self.time - 1
        if self._may_keep_a_matrix and steps_left >= _FEWEST_STEPS_FOR_A_MATRIX and self._has_settled(before, after):
            self._matrix = _Matrix(self.stepper)
        self._last_work = self.work.spent - spent
        self._spreading = len(after.p) / len(before.p)
        self._adjust_least(float(before.p.sum() - after.p.sum()))
        return after

    def _adjust_least(self, loss: float) -> None:
        """Adjust the probability below which outcomes are omitted, given the probability lost in the last step.

        It rises tenfold if the step was costly and lost little. It falls tenfold if the step lost too much, or if a
        matrix is in use. Both changes are bounded.
        """
        allowed = _INTENDED_LOSS / self.steps
        if self._matrix or loss > allowed:
            self.stepper.least = max(self.stepper.least / 10, _LEAST_IN_A_RUN / self.steps)
        elif self._last_work > _COSTLY_STEP and loss < allowed / 10:
            self.stepper.least = min(self.stepper.least * 10, _INTENDED_LOSS / self.steps / 1000)

    def _has_settled(self, before: Table, after: Table) -> bool:
        """Say whether a lone species' counts are nearly all ones that it had a step ago, so rows would be reused."""
        (species,) = self.stepper.program.species
        is_new = np.isin(after.column(species), before.column(species), invert=True)
        return bool(is_new.sum() <= _SETTLED_GROWTH * len(is_new))

    def refuse_if_hopeless(self) -> None:
        """Refuse to go on if the distribution is still spreading, and the steps to come would cost far too much.

        They are taken to cost as much as the last one. A table that is already too large to be stepped in one piece is
        judged at once, and by what its new states will cost too.
        """
        work = self.work
        is_huge = len(self.table.p) > MOST_ROWS
        if self._matrix or not (is_huge or work.spent >= _SHARE_BEFORE_FORECASTS * work.allowed):
            return
        work_of_a_step = self._last_work * (min(self._spreading, _MOST_FORESEEN_SPREADING) if is_huge else 1)
        if self._spreading > 1 and work_of_a_step * (self.steps - self.time) > _HOPELESS * work.allowed:
            raise LimitError(TOO_MUCH)

    def _raise_faults(self) -> None:
        """Raise the likeliest fault's error if all the faults so far have a probability above half of `MOST_LOST`."""
        faults = self.stepper.faults
        self._faulty += sum(fault.rows.p.sum() for fault in faults)
        if self._faulty > MOST_LOST / 2:
            raise max(faults, key=lambda fault: fault.rows.p.sum()).error
        faults.clear()
