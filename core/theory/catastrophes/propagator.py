"""This propagator steps the master equation ṗ = A p of a model with jumps, as a finite state projection.

The states are those in a box, which grows on any side through which a step would lose probability. Time is cut into
*periods* wherever a rate jumps or a timed intervention fires. In a *steady* one a step is exact. In any other it is the
commutator-free Magnus rule of order four, whose error is estimated by taking the step again in two halves.
"""

from collections.abc import Callable

import numpy as np

from core.ground.arrays import Floats
from core.ground.errors import LimitError
from core.model.expression import TIME, evaluate
from core.model.network import Intervention
from core.model.timeline import Period
from core.scenario import Scenario
from core.theory.catastrophes.exponential import Exponential
from core.theory.catastrophes.lattice import Box, Lattice
from core.theory.catastrophes.outcomes import outcomes_of
from core.theory.markov_chain.work import Work
from core.theory.master_equation import magnus
from core.theory.master_equation.propagator import MOST_LOST, NEGLIGIBLE, TINY, TOO_MANY, is_worth_a_step

_LEAK = MOST_LOST / 10  # the probability that may leave the box in the whole duration,
_LEAK_IN_A_STEP = 1e-14  # and besides in any step
_MARGIN = 12  # a side of the box moves out by this many counts, plus this share of its width
_WIDENING = 0.35
# These limit the length of a step. Errors and changes are sums of absolute differences in probability.
_STEP_ERROR = 1e-7
_STEP_CHANGE = 0.5  # so that moments can be interpolated between steps
_SHARE_OF_ELAPSED = 0.06  # of the period so far: for the same reason, steps stay short soon after a disturbance
_FIRST_STEP_EVENTS = 0.3
_LEAST_GROWTH, _MOST_GROWTH = 0.2, 4.0
_SAFETY = 0.85
_STEP_WORK = 1e5  # the overhead of a step


class JumpPropagator:
    """This holds the distribution at `time`, as a probability in `p` for each state of `box`, and moves it forward."""

    def __init__(self, scenario: Scenario, lattice: Lattice, work: Work) -> None:
        """Start at time 0 from the scenario's counts, after any intervention that is due then."""
        self.scenario = scenario
        self.lattice = lattice
        self.work = work
        self.time = 0.0
        self.lost = 0.0  # the probability that has been dropped so far
        self._gone_wrong = 0.0  # the probability that a jump has met a fault
        self._values = {**scenario.values, TIME: 0.0}
        start = scenario.start[lattice.free]
        self.box = Box(lattice, (start - _MARGIN).clip(0), start + _MARGIN, self._values, work)
        self._later_periods = list(reversed(scenario.periods))
        self._steady_rates = np.empty((0, 0))  # those that the exponential for steady periods was made from
        self._enter(self._later_periods.pop(), scenario.start[:, None], np.ones(1))

    def distribution(self) -> tuple[Floats, Floats]:
        """Return the states (columns of counts), and their probabilities."""
        return self._distribution

    def advance(self, until: float, after_step: Callable[[], None]) -> None:
        """Move on to the time `until`, and call `after_step` after each step and on entering each period."""
        while self._later_periods and self._later_periods[-1].begin <= until:
            self._reach(self.period.end, after_step)
            self._enter(self._later_periods.pop(), *self._distribution)
            after_step()
        self._reach(until, after_step)

    def _enter(self, period: Period, counts: Floats, p: Floats) -> None:
        """Apply the interventions that begin a period to a distribution, and start afresh with a short step."""
        self.period = period
        self._values[TIME] = period.inside[0]
        for index in period.fired:
            counts, p = self._fire(self.scenario.model.network.interventions[index], counts, p)
        self._values |= period.values
        free = counts[self.lattice.free]
        self._move_to(
            np.minimum(self.box.low, free.min(axis=1)), np.maximum(self.box.high, free.max(axis=1)), counts, p
        )
        mean_rate = float(self._rates.sum(axis=0) @ self.p)
        self._first_step = self._step = _FIRST_STEP_EVENTS / max(mean_rate, _FIRST_STEP_EVENTS / self.scenario.until)
        self._accept(self.p)

    def _fire(self, intervention: Intervention, counts: Floats, p: Floats) -> tuple[Floats, Floats]:
        """Return the distribution after a timed intervention, and put its changes to parameters in the values."""
        network = self.scenario.model.network
        outcomes = outcomes_of(network, intervention, self._values, counts, self.work)
        for error, chances in outcomes.faults:
            if chances @ p > MOST_LOST:
                raise error
        for_parameters = [change for change in intervention.changes if change.target not in network.species]
        self._values |= {change.target: float(evaluate(change.base, self._values)) for change in for_parameters}
        weights = outcomes.p * p[outcomes.source]
        kept = weights > NEGLIGIBLE * 1e-4  # many such outcomes may add up in one state
        states, which = np.unique(outcomes.counts[:, kept], axis=1, return_inverse=True)
        self.lost += abs(1 - weights[kept].sum())
        return states, np.bincount(which.ravel(), weights[kept]) / weights[kept].sum()

    def _move_to(self, low: Floats, high: Floats, counts: Floats, p: Floats) -> None:
        """Put a distribution in the box with these sides, at the present values. What still fits is not made anew."""
        box = self.box
        has_same_values = all(box.values[name] == self._values[name] for name in box.network.changed)
        if not (has_same_values and np.array_equal(low, box.low) and np.array_equal(high, box.high)):
            self.box = Box(self.lattice, low, high, self._values, self.work)
        numbers = self.box.numbers(counts)
        self.box.check_on_the_lattice(counts, numbers)
        self.p = np.bincount(numbers, p, self.box.size).astype(float)
        rates, self._is_faulty = self.box.rates(float(np.clip(self.time, *self.period.inside)))
        if self.box is not box or not np.array_equal(rates, self._steady_rates):
            self._exponential = Exponential(self.box.flows(rates), self.work)
            self._steady_rates = rates
            self._exponential.foresee(self.period.end - self.time)
        self._rates = rates

    def _reach(self, end: float, after_step: Callable[[], None]) -> None:
        """Step to a time within this period, stopping at each of its edges, between which no brief change can hide."""
        for time in [*self.period.edges[self.period.edges < end], end]:
            while is_worth_a_step(self.time, time, self.period.end):
                parts = max(1.0, np.ceil((time - self.time) / self._step))
                step = (time - self.time) / parts
                if self._attempt(step):
                    self.time = time if parts == 1 else self.time + step
                    after_step()

    def _attempt(self, step: float) -> bool:
        """Try a step, choose the length of the next try, and return whether this one was accepted."""
        self.work.spend(_STEP_WORK)
        box = self.box
        after, error = self._step_with_error(np.append(self.p, np.zeros(box.sinks)), step)
        after, leaks = after[: box.size], after[box.size :]
        growth = float(np.clip(_SAFETY * (_STEP_ERROR / (error + TINY)) ** (1 / 5), _LEAST_GROWTH, _MOST_GROWTH))
        if not error <= _STEP_ERROR:
            self._step = step * growth
            return False
        is_leaking = leaks > (_LEAK * step / self.scenario.until + _LEAK_IN_A_STEP) / box.sinks
        if is_leaking.any():
            below, above = is_leaking.reshape(2, -1) * np.ceil(_MARGIN + _WIDENING * (box.high - box.low))
            self._move_to((box.low - below).clip(0), box.high + above, box.states, self.p)
            return False

        for fault, rates in box.faults(self._rates):
            self._gone_wrong += step * float(rates @ (self.p + after)) / 2
            if self._gone_wrong > MOST_LOST:
                raise fault
        wanted = max(growth * step, self._step) if growth == _MOST_GROWTH else growth * step
        change = np.abs(after - self.p).sum()
        elapsed = self.time + step - self.period.begin
        self._step = min(wanted, step * _STEP_CHANGE / (change + TINY), _SHARE_OF_ELAPSED * elapsed + self._first_step)
        self.lost += float(leaks.sum())
        self._accept(after / after.sum())
        return True

    def _step_with_error(self, p: Floats, step: float) -> tuple[Floats, float]:
        """Return the probabilities of the states and the sinks after a step, and its error."""
        if self.period.steady:
            return self._exponential(p, step), 0.0
        whole = self._magnus_step(p, self.time, step)
        after = self._magnus_step(self._magnus_step(p, self.time, step / 2), self.time + step / 2, step / 2)
        return after, np.abs(after - whole).sum() / (2**4 - 1)  # Richardson's estimate, for order four

    def _magnus_step(self, p: Floats, begin: float, step: float) -> Floats:
        """Return `p` after one Magnus step from the time `begin`, which is two exponentials of blended rates."""
        earlier_time, later_time = np.clip(begin + step * magnus.NODES, *self.period.inside)
        earlier, _ = self.box.rates(earlier_time)
        self._rates, self._is_faulty = self.box.rates(later_time)
        for first, second in magnus.BLENDS:
            flows = self.box.flows(first * earlier + second * self._rates)
            p = Exponential(flows, self.work, is_lasting=False)(p, step / 2)
        return p

    def _accept(self, p: Floats) -> None:
        """Make `p` the distribution, and refuse it if it has reached states where a rate is negative or undefined."""
        if self.lost > MOST_LOST:
            raise LimitError(TOO_MANY)
        in_faulty_states = np.where(self._is_faulty, p, 0.0)
        if in_faulty_states.sum() > MOST_LOST:
            raise self.box.bad_rate(int(in_faulty_states.argmax()), self.time)
        self.p = p
        likely = np.flatnonzero(p > NEGLIGIBLE)
        if len(self.lattice.free) == 1:  # the states along a line are given without gaps
            likely = np.arange(likely[0], likely[-1] + 1)
        self._distribution = self.box.states[:, likely], p[likely]
