"""This module computes the exact distribution of counts over time for a model in discrete time, as a Markov chain.

A `Propagator` holds the distribution and advances it by steps. It integrates over continuous draws by quadrature, with
more nodes at a higher *fineness*. It *needs checking* if the number of nodes required cannot be told beforehand. *Work*
is computing cost, and `LimitError` is raised when it exceeds the budget.

The answer is the same `Solution` as the master equation gives in continuous time. Its *track* has the moments after
every step, and a plotted time t stands for step ⌊t⌋.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from core.ground.arrays import Floats
from core.ground.errors import LimitError
from core.ground.limits import COMMAND, Budget
from core.scenario import Scenario
from core.theory.markov_chain.propagator import Propagator
from core.theory.markov_chain.work import Work
from core.theory.master_equation.quantiles import QuantileRecorder
from core.theory.master_equation.solver import CutShortError, Solution, summarise_distributions
from core.theory.track import Track

Result = TypeVar("Result")
_TIME_ROUNDING = 1e-9  # a time that falls this little short of a whole step has reached it
_AGREEMENT = 1e-5  # between two quadratures, in a probability, or in a moment as a share of its size plus 1
_OUTPUT_WORK = 1e5  # the cost of summarising one plotted time


def settled(
    solve: Callable[[Propagator], Result], figures: Callable[[Result], Floats], propagator: Callable[[int], Propagator]
) -> Result:
    """Solve a chain, with ever finer quadrature if it needs checking, until the `figures` of two solutions agree.

    `propagator` begins the chain at a given fineness. If they never agree, the work runs out.
    """
    fineness = 1
    first = propagator(fineness)
    result = solve(first)
    while first.stepper.needs_checking:
        fineness *= 2
        coarse, result = result, solve(propagator(fineness))
        if np.allclose(figures(coarse), figures(result), rtol=_AGREEMENT, atol=_AGREEMENT):
            break
    return result


def solve_markov_chain(scenario: Scenario, budget: Budget = COMMAND, levels: Sequence[float] = ()) -> Solution:
    """Return the exact solution, with its quantiles at any `levels`.

    If the work runs out on the way, the error has the track as far as it got.
    """
    work = Work(budget)
    work.spend(_OUTPUT_WORK * scenario.points)
    return settled(
        lambda chain: _solve(scenario, chain, levels), _figures, lambda fineness: Propagator(scenario, work, fineness)
    )


def _solve(scenario: Scenario, propagator: Propagator, levels: Sequence[float]) -> Solution:
    """Advance the distribution to the end of the duration, and summarise it at each plotted time."""
    recorder = QuantileRecorder(scenario, levels)

    def distributions() -> Iterator[tuple[Floats, Floats, float]]:
        """Yield, at each plotted time, the states, their probabilities, and the probability lost so far."""
        counts, p = propagator.distribution()
        recorder.record(0, counts, p)
        for step in np.floor(scenario.times + _TIME_ROUNDING):
            while propagator.time < step:
                propagator.refuse_if_hopeless()
                propagator.advance()
                counts, p = propagator.distribution()
                recorder.record(propagator.time, counts, p)
            yield counts, p, propagator.lost

    try:
        solution = summarise_distributions(scenario, distributions(), recorder)
    except LimitError as refusal:
        if propagator.time == 0 or propagator.stepper.needs_checking:
            raise
        raise CutShortError(str(refusal), refusal.field, recorder.track()) from None
    return replace(solution, track=recorder.track())


def _figures(solution: Solution) -> Floats:
    """Return the moments and the risks over time, and a few points of each count's last cumulative distribution.

    Two solutions are compared by these numbers. A risk is the probability that a count is zero.
    """
    figures = [solution.mean.ravel(), solution.sd.ravel(), solution.zero.ravel()]
    for k, (counts, p) in enumerate(solution.final):
        levels = solution.mean[-1, k] + solution.sd[-1, k] * np.linspace(-2, 2, 9)
        figures.append(np.interp(levels, counts, np.cumsum(p)))
    return np.concatenate(figures)


def follow(scenario: Scenario, budget: Budget = COMMAND) -> Track:
    """Return only the exact moments of every step, to the end of the duration or for as long as the budget lasts."""
    try:
        track = solve_markov_chain(scenario.but(points=2), budget).track
    except CutShortError as refusal:
        track = refusal.track
    assert track
    return track
