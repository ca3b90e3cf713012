"""This module computes exp(hA)·p for a master equation whose matrix A has long jumps in it, and so is not banded.

It uses uniformisation (Jensen 1953), whose work grows with the number of *ticks*: the step times the fastest total
rate. Where the states are few and the ticks many, it keeps a *ladder* instead: the dense matrices for steps of 1, 2, 4
and so on mean ticks, each the square of the last. Neither way subtracts, so small probabilities keep their digits.
"""

import math

import numpy as np
from scipy import sparse

from core.ground.arrays import Floats
from core.theory.markov_chain.work import Work
from core.theory.master_equation.uniformisation import poisson_weights

_MOST_IN_A_LADDER = 1600  # states
_FLUSHED = 1e-100  # a smaller probability is set to zero, since numbers near underflow are very slow
_STEPS_TO_REPAY = 30  # a ladder is built once it costs less than so many steps without it
_USUAL_STEPS = 50  # in a solution
_SLOWEST_PACE = 1e-100  # so that there is a clock even if nothing happens
# These are the costs of a tick however small, of each entry that a product reads, and of squaring for each state cubed.
_TICK_WORK = 1.2e4
_ENTRY_WORK = 1.5
_SQUARING_WORK = 0.15


class Exponential:
    """This applies exp(hA) for any step h, where A is made of the rates of `flows` from columns to rows."""

    def __init__(self, flows: sparse.csr_array, work: Work, is_lasting: bool = True) -> None:
        """Prepare the matrix of one tick. Unless A `is_lasting`, a ladder would not be used again, so none is built."""
        leaving = flows.sum(axis=0)
        self.pace = max(float(leaving.max()), _SLOWEST_PACE)
        self._tick = (flows / self.pace + sparse.diags_array(1 - leaving / self.pace)).tocsr()
        self._size = len(leaving)
        self._tick_work = _TICK_WORK + _ENTRY_WORK * self._tick.nnz
        self._may_climb = is_lasting and self._size <= _MOST_IN_A_LADDER
        self._ladder: list[Floats] = []
        self._work = work

    def foresee(self, duration: float) -> None:
        """Raise `LimitError` at once if even the cheaper way would pass the limit on work within this duration."""
        work = self.pace * duration * self._tick_work
        if self._may_climb:
            work = min(work, math.log2(1 + self.pace * duration / _USUAL_STEPS) * _SQUARING_WORK * self._size**3)
        self._work.foresee(work)

    def __call__(self, p: Floats, step: float) -> Floats:
        """Return the distribution after a step."""
        ticks = self.pace * step
        whole_ticks = int(ticks)
        rungs = whole_ticks.bit_length()
        to_build = max(rungs - len(self._ladder), 0) * _SQUARING_WORK * self._size**3
        if self._may_climb and to_build < _STEPS_TO_REPAY * ticks * self._tick_work:
            self._extend_ladder(rungs)
            self._work.spend(whole_ticks.bit_count() * _ENTRY_WORK * self._size**2)
            for rung in range(rungs):
                if whole_ticks >> rung & 1:
                    p = self._ladder[rung] @ p
            ticks -= whole_ticks
        self._work.foresee(ticks * self._tick_work)
        return self._series(p, ticks) if ticks else p

    def _series(self, p: Floats, ticks: float) -> Floats:
        """Return Σₖ Poisson(k; ticks)·Pᵏ p, where P is the matrix of one tick. `p` may have several columns."""
        weights = poisson_weights(ticks)
        self._work.spend(len(weights) * (_TICK_WORK + _ENTRY_WORK * self._tick.nnz * (p.size // self._size) ** 0.85))
        total = weights[0] * p
        for weight in weights[1:]:
            p = self._tick @ p
            if weight:
                total += weight * p
        total[total < _FLUSHED] = 0.0
        return total

    def _extend_ladder(self, rungs: int) -> None:
        """Build the ladder up to so many rungs."""
        self._work.spend(max(rungs - len(self._ladder), 0) * _SQUARING_WORK * self._size**3)
        while len(self._ladder) < rungs:
            rung = self._ladder[-1] @ self._ladder[-1] if self._ladder else self._series(np.eye(self._size), 1.0)
            rung[rung < _FLUSHED] = 0.0
            self._ladder.append(rung / rung.sum(axis=0))
