"""These functions solve the master equation of any model of events, and take on those that have jumps themselves.

A jump is an `at rate` line. They also take a model in which some `at` line makes a draw other than a binomial. All
others go to `master_equation.solver`, whose methods are quicker since its matrices are banded.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from core.ground.arrays import Floats
from core.ground.errors import LimitError
from core.ground.limits import COMMAND, PAGE, Budget
from core.scenario import Scenario
from core.theory.catastrophes.lattice import Lattice
from core.theory.catastrophes.propagator import JumpPropagator
from core.theory.markov_chain.work import Work
from core.theory.master_equation import solver
from core.theory.master_equation.quantiles import QuantileRecorder
from core.theory.master_equation.recorder import Recorder
from core.theory.track import Track

_MOVES_PER_CELL = PAGE.master_moves / PAGE.master_cells  # the two units in which a budget counts work


def _is_banded(scenario: Scenario) -> bool:
    """Say whether the model has no jumps, and draws nothing but binomials."""
    network = scenario.model.network
    return not network.jumps and all(each.has_only_binomials for each in network.interventions)


def solve_master_equation(
    scenario: Scenario, budget: Budget = COMMAND, levels: Sequence[float] = ()
) -> solver.Solution:
    """Return the exact solution, with its quantiles at any `levels`."""
    if _is_banded(scenario):
        return solver.solve_master_equation(scenario, budget, levels)
    recorder = QuantileRecorder(scenario, levels)
    try:
        distributions = _distributions(scenario, budget, scenario.times, recorder)
        solution = solver.summarise_distributions(scenario, distributions, recorder)
    except LimitError as refusal:
        if not recorder.has_begun:
            raise
        raise solver.CutShortError(str(refusal), refusal.field, recorder.track()) from None
    return replace(solution, track=recorder.track())


def solve_track(scenario: Scenario, budget: Budget = COMMAND) -> Track:
    """Return only the exact means and covariances, to the end of the duration or for as long as the budget lasts."""
    if _is_banded(scenario):
        return solver.solve_track(scenario, budget)
    recorder = Recorder(scenario)
    try:
        for _ in _distributions(scenario, budget, scenario.times[-1:], recorder):
            pass  # the recorder takes every step on the way
    except LimitError:
        if not recorder.has_begun:
            raise
    return recorder.track()


def _distributions(
    scenario: Scenario, budget: Budget, times: Floats, recorder: Recorder
) -> Iterator[tuple[Floats, Floats, float]]:
    """Yield, at each time, the states (columns of counts), their probabilities, and the probability lost so far."""
    lattice = Lattice(scenario)
    moves = budget.master_moves
    if len(lattice.free) == 1:
        moves = max(moves, _MOVES_PER_CELL * budget.master_cells)
    propagator = JumpPropagator(scenario, lattice, Work(replace(budget, master_moves=2 * moves)))

    def record() -> None:
        """Add the present distribution to the track."""
        recorder.record(propagator.time, *propagator.distribution())

    record()
    for time in times:
        propagator.advance(time, record)
        yield *propagator.distribution(), propagator.lost
