"""This propagator steps the master equation ṗ = A p where several counts vary independently.

A step is taken by uniformisation (Jensen 1953): exp(hA) = Σ Poisson(k; Λh)·(1 + A/Λ)ᵏ, where k counts the ticks of a
clock whose pace Λ is above every state's total rate. No term is negative, so what the sum lacks is exactly the
probability lost. Where rates move, a step is two such exponentials of blended rates: the commutator-free Magnus rule of
order four (Blanes and Moan 2006). The states are kept in a table that grows as the probability spreads.

Time is cut into *periods* at each moment when a rate jumps or an intervention is due. A *steady* one has constant
rates. In any other, steps stop at its *edges*, between which no brief change in a rate can hide. Rates are read
only at times *inside* a period, and so never across a jump.
"""

from collections.abc import Callable

import numpy as np

from core.ground.arrays import Floats
from core.ground.errors import LimitError, NotApplicableError
from core.ground.limits import Budget
from core.model.expression import TIME
from core.model.tape import compile_tape
from core.scenario import Scenario
from core.theory.master_equation import magnus, state_space
from core.theory.master_equation.chain import check_has_no_jumps, check_shared_rules
from core.theory.master_equation.interventions import Outcomes
from core.theory.master_equation.propagator import MOST_LOST, NEGLIGIBLE, TINY, TOO_MANY, is_worth_a_step
from core.theory.master_equation.state_space import Moves, Table
from core.theory.master_equation.uniformisation import POISSON_TAIL, poisson_weights

MOST_ENTRIES = 2e7  # states × (moves + species), which bounds the memory at under 2 GB
_MOST_NEGLIGIBLE = 1e-14  # a state that is likelier than this is never dropped

# These limit the length of a step. Errors and changes are sums of absolute differences in probability.
_STEP_ERROR = 1e-7  # the error allowed in a step where rates move
_STEP_CHANGE = 0.5  # the change that a step aims at, so that moments can be interpolated between steps
_SHARE_OF_ELAPSED = 0.06  # of the period so far: for the same reason, steps stay short soon after a disturbance
_MOST_TICKS = 2000  # in one step, at the fastest listed state's rate
_MOST_GROWTH = 2.05  # a step may be this many times as long as the last, so that two steps can become one
_LEAST_GROWTH = 0.2
_SAFETY = 0.85  # a step aims at this share of the length that would just meet `_STEP_ERROR`
_FIRST_STEP_EVENTS = 0.3  # the events that are expected in the first step of a period
_STEPS_IF_NOTHING_HAPPENS = 1e3  # where every rate is zero, the first step is one such part of the period
_LEAST_TICKS = 1e-3  # a step expects at least this many, so that the clock has a pace even if nothing happens

# The headroom is the clock's pace over the fastest listed state's rate. Faster states may join during a step.
_FIRST_HEADROOM = 1.3
_LEAST_HEADROOM = 1.02
_MOST_HEADROOM = 2.0

# The probability that may be lost is shared among the table's exits and the duration's ticks, with these allowances.
_FEWEST_EXITS = 30
_EXTRA_TICKS = 2e4

# These say how much room a new table gets, and when to make one without the negligible states.
_LEAST_ROOM = 1.2  # rows for each state: a table with fewer would be full again at once
_ROOM = 1.5
_SPARE_ROWS = 500
_SMALL = 300  # a table with no more rows than this, stepped in no more ticks, is not worth pruning
_WORTHWHILE_SAVING = 0.25  # of the work of a step
_MOST_UNSORTED = 1.35  # rows for each sorted one. New rows are added out of order, which slows every tick.

# Work is counted in one move of one state at one tick. Each of these takes about as long as so many of those.
_STEP_WORK = 4e5  # the overhead of a step
_RECORD_WORK = 30  # measuring one count of one state
_LISTING_WORK = 300  # putting a state in a new table
_INSTRUCTION_WORK = 30  # one instruction of the rates' arithmetic, in one state


def distinct_moves(scenario: Scenario) -> tuple[Floats, np.ndarray]:
    """Return the moves, and the number of each event's move, which is −1 for an event that changes nothing.

    A move is a row of changes to the counts. Events with the same effect, such as two causes of death, share one.
    """
    effects = scenario.stoichiometry.T
    has_effect = effects.any(axis=1)
    jumps, which = np.unique(effects[has_effect], axis=0, return_inverse=True)
    move_of = np.full(len(effects), -1)
    move_of[has_effect] = which.ravel()
    return jumps, move_of


class LatticePropagator:
    """This holds the distribution at `time`, as a probability in `p` for each row of `table`, and moves it forward.

    The table has a state in each row from 1 on, with its `counts` and the total rate of `leaving` it. `lost` is the
    probability that has been dropped so far, and `work` is what is left of the budget.
    """

    def __init__(self, scenario: Scenario, budget: Budget) -> None:
        """Start at time 0 from the scenario's counts, after any intervention that is due then."""
        check_shared_rules(scenario)
        check_has_no_jumps(scenario)
        if scenario.roles.watching:  # the interventions whose condition depends on the counts
            raise NotApplicableError(
                "The exact solution is out of reach for a condition on the state, with several free counts."
            )
        self.scenario = scenario
        self.work = 2 * budget.master_moves  # the estimate that admitted this scenario is good only to a small factor
        self.time = 0.0
        self.lost = 0.0
        # This works out the states to which interventions lead, and keeps the parameters' present values.
        self.outcomes = Outcomes(scenario, {**scenario.values, TIME: 0.0})
        self._negligible = NEGLIGIBLE  # a state or a flow below this probability is left out
        self._headroom = _FIRST_HEADROOM
        self._later_periods = iter(scenario.periods)
        self.period = next(self._later_periods)
        self._next_period = next(self._later_periods, None)
        self._enter_period(scenario.start[:, None], np.ones(1), at_start=True)

    def distribution(self) -> tuple[Floats, Floats]:
        """Return the states (columns of counts), and their probabilities."""
        return self._distribution

    def advance(self, until: float, after_step: Callable[[], None]) -> None:
        """Move on to the time `until`, and call `after_step` after each step and on entering each period."""
        while self._next_period is not None and self._next_period.begin <= until:
            self._pass_edges(until, after_step)
            self._reach(self.period.end, after_step)
            self.period = self._next_period
            self._next_period = next(self._later_periods, None)
            self._enter_period(*self._distribution)
            after_step()
        self._pass_edges(until, after_step)
        self._reach(until, after_step)

    def _pass_edges(self, until: float, after_step: Callable[[], None]) -> None:
        """Step to each of this period's edges before `until`, if its rates move."""
        if not self.period.steady:
            for edge in self.period.edges[self.period.edges < until]:
                self._reach(edge, after_step)

    def _enter_period(self, counts: Floats, p: Floats, at_start: bool = False) -> None:
        """Apply the interventions that begin this period to a distribution, and start afresh with a short step."""
        states = self.outcomes.enter(self.period, counts, p, at_start)
        self.moves = self._compile_moves()
        self._make_table(states.counts, states.weights)
        mean_rate = float(self.p @ self.table.leaving)
        if mean_rate > 0:
            self._first_step = _FIRST_STEP_EVENTS / mean_rate
        else:
            self._first_step = (self.period.end - self.period.begin) / _STEPS_IF_NOTHING_HAPPENS
        self._step = self._first_step
        self._accept(self.p)

    def _compile_moves(self) -> Moves:
        """Return the ways in which a state can change, with their rates compiled for this period's parameter values.

        The table finds a state by a key, which is the sum of its counts times random multipliers. So each move adds a
        constant to the key.
        """
        network = self.scenario.model.network
        jumps, move_of = distinct_moves(self.scenario)
        tape = compile_tape(network.rates, (*network.species, TIME), self.outcomes.values)
        random_words = np.random.default_rng(0).integers(2**64, size=len(network.species), dtype=np.uint64)
        multipliers = random_words | np.uint64(1)  # odd, so that no two values of one count give the same key
        return Moves(
            tape=tape,
            registers=np.zeros(tape.variables + 1 + len(tape.code)),
            move_of=move_of,
            jumps=jumps,
            multipliers=multipliers,
            key_steps=(jumps.astype(np.int64).view(np.uint64) * multipliers).sum(axis=1),
            times=np.array([self.period.inside[0]]),
            blend=np.ones(1),
        )

    def _make_table(self, counts: Floats, p: Floats) -> None:
        """Put these states in a new table with room to grow. Sorting keeps neighbours near each other in memory."""
        states = len(p)
        most_rows = int(MOST_ENTRIES / sum(self.moves.jumps.shape))
        self._spend(states * _LISTING_WORK + _STEP_WORK)
        if _LEAST_ROOM * states > most_rows:
            raise LimitError(TOO_MANY)
        rows = min(int(_ROOM * states) + _SPARE_ROWS, most_rows)
        order = np.lexsort(counts)
        self.table = Table.empty(self.moves, rows)
        self.table.counts[:, 1 : states + 1] = counts[:, order]  # row 0 is no state
        self.p = np.zeros(rows)
        self.p[1 : states + 1] = p[order]
        self._sorted_rows = states
        state_space.admit_all(self.table, self.moves, states)

    def _spend(self, work: float) -> None:
        """Charge work to the budget, and give up if that has run out or too much probability has been lost."""
        self.work -= work
        if self.work < 0 or self.lost > MOST_LOST:
            raise LimitError(TOO_MANY)

    def _reach(self, time: float, after_step: Callable[[], None]) -> None:
        """Step to a time within this period, dividing what is left into equal steps of an acceptable length."""
        while is_worth_a_step(self.time, time, self.period.end):
            self._prune()
            longest = _MOST_TICKS / max(self.table.leaving.max(), TINY)
            parts = max(1.0, np.ceil((time - self.time) / min(self._step, longest)))
            step = (time - self.time) / parts
            if self._attempt(step):
                self.time = time if parts == 1 else self.time + step
                after_step()

    def _prune(self) -> None:
        """Drop the states that have become negligible, once that saves enough to pay for a new table."""
        rows, exits = self.table.used  # the rows in use, and the moves that lead from them out of the table
        fastest = self.table.leaving.max()
        # Every exit may lose this much at every tick of the whole duration.
        all_ticks = fastest * self.scenario.until + _EXTRA_TICKS
        self._negligible = min(_MOST_NEGLIGIBLE, MOST_LOST / (max(exits, _FEWEST_EXITS) * all_ticks))

        kept = self.p[:rows] > self._negligible
        fastest_kept = self.table.leaving[:rows][kept].max()
        saving = 1 - kept.mean() * fastest_kept / max(fastest, TINY)  # work ∝ states × pace
        steps_are_costly = rows > _SMALL or fastest * self._step > _SMALL
        many_are_unsorted = rows > _MOST_UNSORTED * self._sorted_rows + _SMALL
        if (saving > _WORTHWHILE_SAVING and steps_are_costly) or many_are_unsorted:
            self.lost += float(np.abs(self.p[:rows][~kept]).sum())
            self._make_table(self.table.counts[:, :rows][:, kept], self.p[:rows][kept])

    def _attempt(self, step: float) -> bool:
        """Try a step, choose the length of the next try, and return whether this one was accepted."""
        before = self.p
        result = self._step_with_error(step)
        if result is None:  # try half the step, in a table with more room
            rows = self.table.used[0]
            self._make_table(self.table.counts[:, 1:rows], before[1:rows])
            self._step = step / 2
            return False

        after, error = result
        ideal_growth = _SAFETY * (_STEP_ERROR / (error + TINY)) ** (1 / 5)  # error ∝ step⁵
        growth = min(_MOST_GROWTH, max(_LEAST_GROWTH, ideal_growth))
        if not error <= _STEP_ERROR:
            self._step = step * growth
            return False

        wanted = growth * step
        if growth == _MOST_GROWTH:  # the step may have been cut short by an output time, and is then no guide
            wanted = max(wanted, self._step)
        change = np.abs(after - before).sum()
        elapsed = self.time + step - self.period.begin
        self._step = min(wanted, step * _STEP_CHANGE / (change + TINY), _SHARE_OF_ELAPSED * elapsed + self._first_step)
        self.lost += abs(1 - after.sum()) + POISSON_TAIL
        self._accept(after / after.sum())
        return True

    def _step_with_error(self, step: float) -> tuple[Floats, float] | None:
        """Return the distribution after a step and its error, or None if the step needs more rows or too many ticks.

        With constant rates there is no error. Otherwise it is estimated by taking the step both whole and in halves.
        """
        if self.period.steady:
            after = self._exponential(self.p, step)
            return None if after is None else (after, 0.0)
        whole = self._magnus_step(self.p, self.time, step)
        halfway = self._magnus_step(self.p, self.time, step / 2)
        if halfway is None:
            return None
        after = self._magnus_step(halfway, self.time + step / 2, step / 2)
        if after is None or whole is None:
            return None
        return after, np.abs(after - whole).sum() / (2**4 - 1)  # Richardson's estimate, for order four

    def _accept(self, p: Floats) -> None:
        """Make `p` the distribution, and refuse it if it has reached states where a rate is negative or undefined."""
        rows = self.table.used[0]
        self.p = p
        self._distribution = self.table.counts[:, 1:rows], p[1:rows]
        self._spend(_STEP_WORK + _RECORD_WORK * rows * len(self.table.counts))
        in_invalid_states = np.where(self.table.valid[:rows], 0.0, p[:rows])
        if in_invalid_states.sum() > MOST_LOST:
            values = {**self.outcomes.values, TIME: float(self.moves.times[-1])}
            raise self.scenario.model.network.fault(values, self.table.counts[:, in_invalid_states.argmax()])

    def _magnus_step(self, p: Floats, begin: float, step: float) -> Floats | None:
        """Return `p` after one Magnus step from the time `begin`, or None if either half of it fails."""
        earliest, latest = self.period.inside
        times = np.clip(begin + step * magnus.NODES, earliest, latest)
        for blend in magnus.BLENDS:
            self.moves = self.moves._replace(times=times, blend=blend)
            self._spend(self.table.used[0] * _INSTRUCTION_WORK * (len(self.moves.tape.code) + 4))
            state_space.read_rates_again(self.table, self.moves)
            after = self._exponential(p, step / 2)
            if after is None:
                return None
            p = after
        return p

    def _exponential(self, p: Floats, step: float) -> Floats | None:
        """Return exp(step·A) p, or None if the table runs out of room or the step needs too many ticks.

        If a state joins whose rate is above the clock's pace, the sum starts again with more headroom.
        """
        while True:
            pace = self._headroom * max(self.table.leaving.max(), _LEAST_TICKS / step)
            if pace * step > 4 * _MOST_TICKS:
                return None
            weights = poisson_weights(pace * step)
            scratch, after = np.zeros((2, len(p)))
            status, work = state_space.uniformise(
                self.table, self.moves, weights, pace, self._negligible, p.copy(), scratch, after
            )
            self._spend(work + _STEP_WORK / 4)
            if status != state_space.TOO_FAST:  # the headroom shrinks slowly after a success
                self._headroom = max(_LEAST_HEADROOM, 1 + 0.9 * (self._headroom - 1))
                return after if status == state_space.DONE else None
            self._headroom = min(2 * self._headroom - 0.9, _MOST_HEADROOM)  # and about doubles after a failure
