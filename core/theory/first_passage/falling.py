"""This module finds the exact chance that a count, or a sum of counts, falls to a level or below it by a given time.

The states at the level and below are made absorbing, so a fall counts even if the population would recover, and even
if a catastrophe jumps over the level. The chances for all levels are the distribution of the lowest count.

Each kind of model has a `Fall`: a function from a level to some times, and the chance of having fallen by each.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from core.ground.arrays import Floats
from core.ground.errors import LimitError
from core.ground.limits import GLANCE, Budget
from core.model.danger import Danger
from core.scenario import Scenario
from core.theory.first_passage.hitting import reached_by_time
from core.theory.markov_chain.propagator import Propagator
from core.theory.markov_chain.solver import settled
from core.theory.markov_chain.work import Work

MOST_LEVELS = 120  # that are solved one by one
_NEGLIGIBLE = 1e-8  # a chance this close to 0 or 1 cannot be told from it
_BUDGETS_FOR_ALL_LEVELS = 3  # a level may have its share of so many budgets, since most use only a part of it
_TOO_MANY_LEVELS = f"The exact lowest count is out of reach here: it spreads over more than {MOST_LEVELS} levels."

Fall = Callable[[int], tuple[Floats, Floats]]
# This prepares the `Fall` of the danger's species, for so many levels that share one budget.
Falling = Callable[[Scenario, Danger, Budget, int], Fall]


def falling_by_events(scenario: Scenario, danger: Danger, budget: Budget, levels: int) -> Fall:
    """Prepare to solve the master equation of a model of events, with runs that stop at a level."""
    share = min(1.0, _BUDGETS_FOR_ALL_LEVELS / levels)
    each = replace(budget, master_cells=share * budget.master_cells, master_moves=budget.master_moves / levels)
    return lambda level: reached_by_time(scenario, danger.at(level).goal, each)


def falling_by_steps(scenario: Scenario, danger: Danger, budget: Budget, levels: int) -> Fall:
    """Prepare to follow the distribution of a model of steps, taking out the runs as they fall to a level.

    All levels use the same chain, so that its transition matrix is worked out only once.
    """
    work = Work(budget)
    chain_at = cache(lambda fineness: Propagator(scenario, work, fineness))
    spent_by_level = [0.0]
    shares_a_matrix = len(scenario.start) == 1 and scenario.model.is_constant
    all_the_work = work.allowed
    if not shares_a_matrix:  # so that a costly first level is given up early
        work.allowed *= min(1.0, _BUDGETS_FOR_ALL_LEVELS / levels)

    def take_the_fallen(chain: Propagator, level: int) -> float:
        """Take out the runs that are at the level or below it, and return their probability."""
        return chain.remove(np.sum([chain.table.column(name) for name in danger.species], axis=0) <= level)

    def follow(chain: Propagator, level: int) -> Floats:
        """Return the chance of having fallen to the level by each step."""
        chain.begin_again(scenario)
        falls = [take_the_fallen(chain, level)]
        while chain.time < scenario.until:
            chain.refuse_if_hopeless()
            chain.advance()
            falls.append(take_the_fallen(chain, level))
        return np.cumsum(falls).clip(0, 1)

    def fall(level: int) -> tuple[Floats, Floats]:
        """Solve one level, unless the last one shows that the rest would cost too much."""
        solved = len(spent_by_level) - 1
        if solved > (1 if shares_a_matrix else 0):  # a level that pays for the matrix is no guide to the others
            work.foresee((spent_by_level[-1] - spent_by_level[-2]) * (levels - solved) / 2)
        chances = settled(lambda chain: follow(chain, level), np.asarray, chain_at)
        spent_by_level.append(work.spent)
        work.allowed = all_the_work
        return np.arange(len(chances), dtype=float), chances

    return fall


def fallen_by_time(falling: Falling, scenario: Scenario, danger: Danger, budget: Budget) -> tuple[Floats, Floats]:
    """Return times up to the duration, and the chance of having fallen to the danger's level by each."""
    return falling(scenario, danger, budget, 1)(danger.goal.count)


def risk_by_level(falling: Falling, scenario: Scenario, danger: Danger, budget: Budget) -> tuple[Floats, Floats]:
    """Return consecutive counts, and the chance of falling to each or below it within the duration.

    The chance is below 10⁻⁸ at any count before the first, and is 1 at the last. With a start of up to `MOST_LEVELS`
    the counts begin at 0. Otherwise bisection finds the levels between those two ends.
    """
    start = _highest_start(scenario, danger)
    fall = falling(scenario, danger, budget, max(1, min(start, MOST_LEVELS)))

    @cache
    def risk(level: int) -> float:
        """Return the chance of falling to one level."""
        return float(fall(level)[1][-1]) if level < start else 1.0

    lowest, highest = 0, start
    if start > MOST_LEVELS:
        lowest = bisect_left(range(start), _NEGLIGIBLE, key=risk)
        if risk(lowest + MOST_LEVELS) < 1 - _NEGLIGIBLE:
            raise LimitError(_TOO_MANY_LEVELS)
        highest = min(start, lowest + MOST_LEVELS)

    risks = []
    for level in range(lowest, highest + 1):
        risks.append(risk(level))
        if risks[-1] >= 1 - _NEGLIGIBLE:
            break
    risks[-1] = 1.0
    # Each level is solved on its own, so rounding error could make a higher one seem a little less likely.
    return np.arange(lowest, lowest + len(risks), dtype=float), np.maximum.accumulate(risks)


def _highest_start(scenario: Scenario, danger: Danger) -> int:
    """Return the sum at the start, or the most that it can be if lines under "each run" set it."""
    model = scenario.model
    if model.kind != "map" or model.program.each_run.results.keys().isdisjoint(danger.species):
        return int(scenario.start[danger.positions(model)].sum())
    chain = Propagator(scenario, Work(GLANCE))
    return int(chain.counts[danger.positions(model)].sum(axis=0).max())
