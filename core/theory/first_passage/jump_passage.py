"""This module finds the chance and the mean time of reaching a count, and the survivors, for a model with jumps.

A jump is an `at rate` line. The states must lie on one line, and are numbered by one free count from zero to a *top*.
The equations are those of the chain of moves, which are solved without subtraction, and each visit to a state lasts
one over its total rate. The top is raised until the answer stays the same. If large populations shrink on average the
top is a *wall*, on which a move past it lands. Otherwise a run that passes it is lost.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from core.ground.arrays import Flags, Floats
from core.ground.errors import InputError, LimitError, NotApplicableError
from core.model.expression import TIME
from core.model.goal import Goal
from core.scenario import Scenario
from core.theory.catastrophes.lattice import Box, Lattice
from core.theory.catastrophes.outcomes import LEAST
from core.theory.equilibria.analysis import find_equilibria
from core.theory.equilibria.fluctuations import resized
from core.theory.equilibria.stability import Equilibrium
from core.theory.first_passage.elimination import LEAK, Eliminated
from core.theory.first_passage.hitting import Passage
from core.theory.first_passage.step_matrix import BUDGET, MOST_COUNTS, TOO_MANY, TooRareError
from core.theory.macroscopic.vector_field import Field
from core.theory.markov_chain.work import Work
from core.theory.master_equation.propagator import MOST_LOST
from core.theory.master_equation.stationary import StationaryMoments
from core.theory.moments import Moments

_AGREEMENT = 1e-6  # between the answers at two tops, as a share
_LEAST_MARGIN = 1e-9  # outcomes are kept down to this share of the chance that is sought ÷ the moves of a run
_FAR_FACTOR = 1e6  # this many times beyond every equilibrium, the drift shows what it does in the limit
_BALANCE = 1e-12  # a drift below this share of the total rate is zero
# The first top is this many Poisson standard deviations past the start and the equilibria, plus so many counts.
_MARGIN_DEVIATIONS = 8
_MARGIN_COUNTS = 30
_CHEAP_TOP = 400  # below this the top is doubled, and above it is raised by this factor
_WIDENING = 1.3
_ELIMINATION_WORK = 0.06  # times the cube of the number of states
_MOST_ITERATIONS = 500
_CONVERGED = 1e-8  # the relative change in each probability at which the survivors' distribution has settled
_LEAST_SHOWN = 1e-7  # over the moves of a run: a smaller probability among the survivors is not resolved


def _reached(links: Flags, first: Flags) -> Flags:
    """Say which states can be reached from the `first` ones, where `links` says which lead (rows) to which."""
    size = len(first)
    graph = np.zeros((size + 1, size + 1), bool)
    graph[:size, :size], graph[size, :size] = links, first
    return np.isin(np.arange(size), breadth_first_order(csr_array(graph), size, return_predecessors=False))


class _Truncated:
    """This is the chain on the states up to a top from which a run may still meet a goal, and its solution."""

    def __init__(self, lattice: Lattice, goal: Goal, top: int, walled: bool, least: float, work: Work) -> None:
        """Build and solve the chain, without the outcomes of jumps that are less likely than `least`."""
        if top >= MOST_COUNTS:
            raise LimitError(TOO_MANY)
        work.spend(_ELIMINATION_WORK * top**3)
        scenario = lattice.scenario
        box = Box(lattice, np.zeros(1), np.array([float(top)]), {**scenario.values, TIME: 0.0}, work, least)
        rates, is_faulty = box.rates(0.0)
        with_sinks = box.flows(rates).toarray().T[: box.size]  # from rows to columns
        flows, escapes = with_sinks[:, : box.size], with_sinks[:, -1]
        counts = box.states[[scenario.model.species.index(name) for name in goal.summed]].sum(axis=0)
        is_met = goal.is_met(counts)
        if walled or is_met[-1]:
            flows[:-1, -1] += escapes[:-1]
            escapes = np.zeros(box.size)

        faults = box.faults(rates)
        goes_on = ~(is_met | ((counts == 0) & goal.fails_at_zero))
        links = (flows > 0) & (goes_on & ~is_faulty)[:, None]
        is_start = np.arange(box.size) == box.numbers(scenario.start[:, None])[0]
        is_reached = _reached(links, is_start)
        may_go_wrong = is_faulty | (sum(each for _, each in faults) + np.zeros(box.size) > 0)
        kept = is_reached & goes_on & _reached(links.T, is_met | (may_go_wrong & goes_on))
        self.may_fail = bool((is_reached & ~kept & ~is_met).any())
        self.counts: Floats = counts[kept]
        self.chance, self.time, self.moves, self.time_of_arrivals = 0.0, math.inf, 0.0, 0.0
        if not kept.any():
            return

        # A run that comes to a faulty rate ends there, so that the chance of that can be told.
        flows[is_faulty] = 0.0
        ending = flows[:, ~kept].sum(axis=1) + escapes + is_faulty + sum(each for _, each in faults)
        self.waits: Floats = 1 / (flows[:, kept].sum(axis=1) + ending)[kept]
        self.eliminated = Eliminated(flows[np.ix_(kept, kept)] * self.waits[:, None], ending[kept] * self.waits)
        visits = self.eliminated.visits_to_each(is_start[kept].astype(float))
        self.occupation: Floats = visits * self.waits  # the mean time spent in each state
        if self.occupation @ is_faulty[kept] > MOST_LOST:
            raise box.bad_rate(int(np.flatnonzero(kept)[(visits * is_faulty[kept]).argmax()]), 0.0)
        for error, fault_rates in faults:
            if self.occupation @ fault_rates[kept] > MOST_LOST:
                raise error

        arriving = flows[np.ix_(kept, is_met)].sum(axis=1) * self.waits
        self.moves = float(visits.sum())
        self.chance = float(visits @ arriving)
        self.time = float(self.occupation.sum())
        if self.chance:
            self.time_of_arrivals = float(self.occupation @ self.eliminated.total_from_each(arriving)) / self.chance


def _comes_back(lattice: Lattice, count: float) -> bool:
    """Say whether the mean drift far beyond a count is downwards or nil, or a conserved total bars the way there."""
    far = lattice.states(np.array([[_FAR_FACTOR * (count + 1)]]))[:, 0]
    field = Field.of(lattice.scenario).at(far)
    return bool((far < 0).any() or field.drift[lattice.free[0]] <= _BALANCE * np.abs(field.rates).sum())


def _ever_wider(scenario: Scenario, goal: Goal, equilibria: list[Equilibrium], work: Work) -> Iterator[_Truncated]:
    """Yield chains with ever higher tops, until a `LimitError` ends that. One that ends at the goal is the only one."""
    lattice = Lattice(scenario)
    if len(lattice.free) > 1:
        raise NotApplicableError("This is not computed exactly when several counts vary independently.")
    (free,) = lattice.free
    summed = [scenario.model.species.index(name) for name in goal.summed]
    slope = lattice.slopes[summed].sum()
    ahead = (goal.count - scenario.start[summed].sum()) / slope if abs(slope) > _BALANCE else 0.0
    beyond = int(max([scenario.start[free], *(equilibrium.state[free] for equilibrium in equilibria)]))
    top = beyond + _MARGIN_DEVIATIONS * math.isqrt(beyond) + _MARGIN_COUNTS
    if ahead > 0:  # a second count may be whole only at some of the free one's values, so there is a margin
        top = int(scenario.start[free] + ahead) + _MARGIN_COUNTS
    walled = _comes_back(lattice, beyond)
    least = LEAST
    while True:
        chain = _Truncated(lattice, goal, top, walled, least, work)
        needed = _LEAST_MARGIN * chain.chance / max(chain.moves, 1.0)
        if least > needed and least > LEAK:
            least = max(needed / 1000, least**5, LEAK)
            continue
        if least > needed > 0 or (len(chain.counts) and not chain.chance):
            raise TooRareError("The chance is too small, or the time too long, to be computed exactly.")
        yield chain
        if ahead > 0:
            yield chain  # it has no top to raise, so it agrees with itself
        top = 2 * top if top < _CHEAP_TOP else round(_WIDENING * top)


def _agree(first: float, second: float) -> bool:
    """Say whether the answers at two tops are the same."""
    return math.isclose(first, second, rel_tol=_AGREEMENT)


def passage(scenario: Scenario, goal: Goal, equilibria: list[Equilibrium]) -> Passage:
    """Return the chance and the mean time of reaching a goal. The rules must be constant, and the start not meet it."""
    settled = None
    try:
        for narrow, wide in pairwise(_ever_wider(scenario, goal, equilibria, Work(BUDGET))):
            if not (wide.chance or narrow.chance):
                return Passage(-math.inf, None)
            settled = min(math.log10(wide.chance), 0.0) if _agree(narrow.chance, wide.chance) else None
            if settled is not None and _agree(narrow.time_of_arrivals, wide.time_of_arrivals):
                return Passage(settled, math.log10(wide.time_of_arrivals))
    except LimitError:
        if settled is None:
            raise
    assert settled is not None
    return Passage(settled, None)


def check_lone_species(scenario: Scenario) -> None:
    """Refuse any model but one species that can die out, under constant rules and in a constant environment."""
    if len(scenario.start) > 1:
        raise NotApplicableError("This is computed only for one species. With several, the simulation gives the risk.")
    if not scenario.model.is_constant:
        raise NotApplicableError(
            "This needs rules that never change. The probability of extinction includes seasons and interventions."
        )
    if scenario.environment:
        raise NotApplicableError("This is computed only in a constant environment. The simulation gives the risk.")
    if not scenario.can_die_out(0):
        raise NotApplicableError("The count can rise again from zero, so extinction is never final.")


def _until_extinction(scenario: Scenario, equilibria: list[Equilibrium], work: Work) -> tuple[_Truncated, _Truncated]:
    """Return two chains that end at zero and agree on the mean time. The second has the higher top."""
    check_lone_species(scenario)
    if scenario.start[0] == 0:
        raise NotApplicableError("The population starts extinct.")
    zero = Goal(species=scenario.model.species[0], count=0, above=False, fails_at_zero=False)
    chains = pairwise(_ever_wider(scenario, zero, equilibria, work))
    try:
        while True:
            narrow, wide = next(chains)
            escapes_for_good = _agree(narrow.chance, wide.chance) and wide.chance < 1 - 100 * _AGREEMENT
            if wide.may_fail or escapes_for_good:
                raise NotApplicableError("Some runs never die out, so the mean time is infinite.")
            if _agree(wide.chance, 1.0) and _agree(narrow.time, wide.time):
                return narrow, wide
    except TooRareError:
        raise LimitError("The mean time is too long to compute: over 10²⁵⁰.") from None
    except LimitError:
        raise LimitError("The mean time to extinction needs too many counts, and may be infinite.") from None


def log10_mean_time(scenario: Scenario, equilibria: list[Equilibrium]) -> float:
    """Return log₁₀ of the exact mean time to extinction."""
    _, chain = _until_extinction(scenario, equilibria, Work(BUDGET))
    return math.log10(chain.time)


def log10_quasi_stationary(scenario: Scenario, equilibria: list[Equilibrium]) -> Floats:
    """Return log₁₀ of the long-run distribution of the survivors, for the counts from 1 up. −∞ is too rare to tell.

    This is inverse iteration: the time spent at each count, from one guess, gives the next guess.
    """
    try:
        narrow, chain = _until_extinction(scenario, equilibria, Work(BUDGET))
    except (LimitError, NotApplicableError) as refusal:
        raise type(refusal)("The survivors' distribution needs a finite mean time to extinction to be known.") from None
    least = _LEAST_SHOWN / chain.moves
    shares = chain.occupation / chain.time
    for _ in range(_MOST_ITERATIONS):
        before, shares = shares, chain.eliminated.visits_to_each(shares) * chain.waits
        shares /= shares.sum()
        if np.allclose(shares, before, rtol=_CONVERGED, atol=_CONVERGED * least):
            is_inside = chain.counts <= narrow.counts[-1]  # the top distorts the counts near it
            if shares[~is_inside].sum() > 100 * _AGREEMENT:
                break
            is_shown = (shares > least) & is_inside
            log10_shares = np.full(int(chain.counts[is_shown].max()), -np.inf)
            log10_shares[chain.counts[is_shown].astype(np.int64) - 1] = np.log10(shares[is_shown])
            return log10_shares
    raise LimitError("The survivors' distribution did not settle to a steady shape.")


def moments_of_survivors(scenario: Scenario, around: Equilibrium, equilibria: list[Equilibrium]) -> StationaryMoments:
    """Return the exact long-run mean and variance of the populations that have not died out."""
    if len(scenario.start) > 1 or not scenario.zero_is_final:
        raise NotApplicableError("With random jumps, the long run is checked only for one species that can die out.")
    probabilities = 10 ** log10_quasi_stationary(scenario, equilibria)
    counts = np.arange(1.0, len(probabilities) + 1)
    mean = probabilities @ counts
    return StationaryMoments(Moments(np.array([[mean]]), np.array([[[probabilities @ (counts - mean) ** 2]]])), True)


def mean_times_by_size(scenario: Scenario, state: Floats, sizes: Floats) -> Floats:
    """Return log₁₀ of the exact mean time to extinction at each of some rising sizes, from the densities of `state`.

    It is NaN where there is no such time, or once the work has run out.
    """
    log10_times = np.full(len(sizes), np.nan)
    work = Work(BUDGET)
    for i, size in enumerate(sizes):
        with suppress(InputError):
            at_size = resized(scenario, state, size)
            log10_times[i] = math.log10(_until_extinction(at_size, find_equilibria(at_size), work)[1].time)
    return log10_times
