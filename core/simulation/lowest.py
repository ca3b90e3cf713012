"""This module simulates the lowest count that each run falls to, which says whether it has reached any given level.

With events, every change of the count is seen, and not only the count at the plotted times. With steps, the count is
seen at the start and at the end of each step. Work is counted in events of a small model.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from core.ground.arrays import Floats
from core.ground.errors import LimitError
from core.model.danger import Danger
from core.model.goal import LOWEST
from core.scenario import Scenario
from core.simulation.ssa import Gillespie
from core.simulation.steps.runs import Steps, output_steps

MOST_RUNS = 100_000
_FIRST_RUNS = 32  # this many are simulated first, to measure the work of a run
_ROUND_RUNS = 100  # the runs that the work allows are a multiple of this
_VALUES_AT_ONCE = 500_000  # runs are made in groups that record about this many numbers
_OVERRUN = 2  # the runs are given up only once they have taken this many times the work that was meant for them
_TOO_LONG = "The runs are too long to simulate their lowest counts within the limit on work."

# This simulates so many runs from a given number on, within a limit on work. It returns the lowest count so far of
# each run (rows) at each plotted time (columns), and the work that it took.
Descent = Callable[[int, int, float], tuple[Floats, float]]


@dataclass(frozen=True)
class Lows:
    """These are the lowest counts of some runs."""

    lowest: Floats  # of each run, over the whole duration
    fallen: Floats  # at each plotted time, the share of the runs that have been at the danger's level or below it

    @property
    def runs(self) -> int:
        """The number of runs that were simulated."""
        return len(self.lowest)


def descent_by_events(scenario: Scenario, danger: Danger) -> Descent:
    """Prepare to simulate a model of events, to which an intervention is added that notes each new low."""
    noting = scenario.stopping_at(danger.goal.model_copy(update={"count": 0, "keeps_lowest": True}))
    noting = noting.but(points=scenario.points)
    sampler = Gillespie(noting, 0.0)

    def descend(first: int, count: int, work: float) -> tuple[Floats, float]:
        """Simulate the runs, and pick out what the intervention has noted."""
        runs = sampler.trajectories(first, count, work)
        return runs.paths[:, :, noting.variables.index(LOWEST)], runs.cost

    return descend


def descent_by_steps(scenario: Scenario, danger: Danger) -> Descent:
    """Prepare to simulate a model of steps, recording every step."""
    sampler = Steps(scenario)
    every_step = np.arange(int(scenario.until) + 1)
    cost_of_a_run = sampler.cost + len(every_step) * len(danger.species)

    def descend(first: int, count: int, work: float) -> tuple[Floats, float]:
        """Simulate the runs. Their work is known beforehand."""
        if cost_of_a_run * count > work:
            raise LimitError(_TOO_LONG, "sim.until")
        paths, _ = sampler.record(first, count, every_step, danger.species)
        lowest_so_far = np.minimum.accumulate(paths.sum(axis=2), axis=1)
        return lowest_so_far[:, output_steps(scenario)], cost_of_a_run * count

    return descend


def lowest_counts(
    prepare: Callable[[Scenario, Danger], Descent], scenario: Scenario, danger: Danger, work: float
) -> Lows:
    """Simulate the scenario's runs, or as many as about this much work allows, and return their lowest counts."""
    descend = prepare(scenario, danger)
    rows = scenario.until + 1 if scenario.model.kind == "map" else scenario.points
    at_once = max(_FIRST_RUNS, int(_VALUES_AT_ONCE / (rows * len(scenario.variables))))
    runs = min(scenario.runs, MOST_RUNS)

    lowest = []
    fallen = np.zeros(scenario.points)
    done = 0
    spent = 0.0
    while done < runs:
        count = min(runs - done, at_once if done else _FIRST_RUNS)
        try:
            lowest_so_far, cost = descend(done, count, _OVERRUN * work - spent)
        except LimitError as refusal:
            if refusal.field == "sim.until":
                raise LimitError(_TOO_LONG) from None
            raise
        if not done:
            affordable = int(work * count / cost) // _ROUND_RUNS * _ROUND_RUNS
            runs = min(runs, max(affordable, _ROUND_RUNS))
        lowest.append(lowest_so_far[:, -1].copy())
        fallen += (lowest_so_far <= danger.level).sum(axis=0)
        done += count
        spent += cost
    return Lows(np.concatenate(lowest), fallen / done)
