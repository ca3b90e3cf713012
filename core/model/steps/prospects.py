"""This module bounds all that can ever become of a state in a model of steps, and so says when zero is the end.

A species at zero is extinct only if nothing can bring it back: no immigrants, no later release, no young that will
mature and no mate. The step is run in interval arithmetic, with each draw anywhere in its range, until the bounds stop
growing. They may be too wide but never too narrow, so "extinct" is certain.

A model of steps is in discrete time. A *block* is its lines for one step, or those that are run once at the start, held
as *operations*: named formulas and random draws. `Bounds`, or a range, is a pair (low, high). The *lifelines* of a
species are a set of species, itself among them, such that it stays at zero for ever once all of them are at zero.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from core.ground import limits
from core.ground.arrays import Flags, Floats
from core.model.bounds import Bounds, bounds
from core.model.draws import ROUNDING
from core.model.expression import TIME, lowered
from core.model.steps.program import Block, Let, Program

_PATIENT_ROUNDS = 3  # a bound that still moves after so many steps is given up, as one that may move for ever


def _binomial(trials: Bounds, chance: Bounds) -> Bounds:
    """Return the bounds of a binomial draw."""
    least = np.where(chance[0] >= 1 - ROUNDING, np.maximum(trials[0], 0.0), 0.0)
    return least, np.where(chance[1] > 0, np.maximum(trials[1], 0.0), 0.0)


def _draw(distribution: str, arguments: Sequence[Bounds]) -> Bounds:
    """Return the bounds of a draw, given those of its arguments."""
    first, last = arguments[0], arguments[-1]
    match distribution:
        case "binomial":
            return _binomial(first, last)
        case "multinomial":
            least_chance, greatest_chance = arguments[1]
            return _binomial(first, (np.where(least_chance > 0, least_chance + last[0], 0.0), greatest_chance))
        case "bernoulli":
            return _binomial((1.0, 1.0), first)
        case "poisson" | "negbinomial":
            return 0.0, np.where(first[1] > 0, np.inf, 0.0)
        case "uniform" | "choice":
            lows, highs = zip(*arguments, strict=True)
            return reduce(np.minimum, lows), reduce(np.maximum, highs)
    varies = last[1] > 0
    if distribution == "normal":
        return np.where(varies, -np.inf, first[0]), np.where(varies, np.inf, first[1])
    greatest = 1.0 if distribution == "beta" else np.inf
    return np.where(varies, 0.0, first[0]), np.where(varies & (first[1] > 0), greatest, first[1])


def ranges_through(block: Block, ranges: Mapping[str, Bounds]) -> dict[str, Bounds]:
    """Run a block in interval arithmetic, and return the given `ranges` of its inputs with that of each operation."""
    ranges = dict(ranges)
    for operation in block.operations:
        if isinstance(operation, Let):
            ranges[operation.name] = bounds(lowered(operation.formula), ranges)
        else:
            arguments = [bounds(lowered(argument), ranges) for argument in operation.arguments]
            ranges[operation.name] = _draw(operation.distribution, arguments)
    return ranges


class Prospects:
    """This bounds the future states of a model of steps at given values, and says which species are extinct."""

    def __init__(self, program: Program, values: Mapping[str, float]) -> None:
        """`values` has every parameter and start. Whatever a run draws once may be anywhere in its range."""
        self.program = program
        exact = {name: (value, value) for name, value in {**values, TIME: 0.0}.items()}
        self._ranges = ranges_through(program.each_run, exact)
        first = [self._ranges[program.each_run.results.get(name, name)] for name in program.species]
        self._start = np.array(first, float).T[:, :, None]  # axes: low and high, species, one state
        self._floor = np.array([[0.0 if name in program.counts else -np.inf] for name in program.species])

    def ever(self, low: Floats, high: Floats, times: Any = 0.0) -> tuple[Floats, Floats]:
        """Return lower and upper bounds on each species (rows) that hold for all time from `times` on.

        Each column of `low` and `high` is one range of starting states. The step is iterated to a fixed point, with
        widening: a bound that still moves after a few rounds jumps to zero or to infinity, so that the loop ends.
        """
        species = self.program.species
        ranges = {**self._ranges, TIME: (np.floor(times), np.inf)}
        rounds = 0
        while True:
            after = ranges_through(
                self.program.step, ranges | {name: (low[k], high[k]) for k, name in enumerate(species)}
            )
            next_low, next_high = np.empty_like(low), np.empty_like(high)
            for k, name in enumerate(species):
                next_low[k], next_high[k] = after[self.program.step.results[name]]
            falls = np.maximum(next_low, self._floor) < low
            rises = next_high > high
            if not (falls.any() or rises.any()):
                return low, high
            rounds += 1
            if rounds > _PATIENT_ROUNDS:
                next_low, next_high = np.where(next_low < 0, -np.inf, 0.0), np.full_like(high, np.inf)
            low = np.where(falls, np.maximum(next_low, self._floor), low)
            high = np.where(rises, next_high, high)

    def _stays_at_zero(self, low: Floats, high: Floats, times: Any = 0.0) -> Flags:
        """Say whether each species (rows) is at zero for ever, from each range of states (columns)."""
        least, greatest = self.ever(low, high, times)
        return np.asarray((least == 0) & (greatest == 0))

    def extinct(self, states: Floats, times: Any = 0.0) -> Flags:
        """Say whether each species (rows) is at zero with nothing to bring it back, in each state (columns)."""
        extinct: Flags = states == 0
        revivable = [k for k in range(len(states)) if self.lifelines(k) != [k]]
        doubtful = extinct[revivable].any(axis=0)
        if doubtful.any():
            times = np.broadcast_to(0.0 if self.program.is_constant else times, doubtful.shape)
            cases = np.vstack([states[:, doubtful], times[doubtful]]).astype(float)
            as_bytes = np.ascontiguousarray(cases.T).view(f"V{8 * len(cases)}").ravel()  # these sort quickly
            _, firsts, which = np.unique(as_bytes, return_index=True, return_inverse=True)
            distinct = cases[:, firsts]
            extinct[:, doubtful] = self._stays_at_zero(distinct[:-1], distinct[:-1], distinct[-1])[:, which]
        return extinct

    def lifelines(self, species: int) -> list[int]:
        """Return the indices of a species' lifelines, its own first, or none if it may always return from zero."""
        absent = np.flatnonzero(self._lifelines[:, species]).tolist()
        return sorted(absent, key=lambda k: k != species)

    @cached_property
    def _lifelines(self) -> Flags:
        """This marks the lifelines (rows) of each species (columns).

        They are found by greedy elimination. The set begins as every species, and each other one is dropped in turn if
        the species stays at zero without its absence.
        """

        def keeps_away(absent: Flags) -> Flags:
            """Say whether each species stays at zero when those in its column are absent, whatever the others are."""
            return self._stays_at_zero(np.where(absent, 0.0, self._floor), np.where(absent, 0.0, np.inf)).diagonal()

        itself = np.eye(len(self._floor), dtype=bool)
        if keeps_away(itself).all():
            return itself
        absent = np.ones_like(itself) & keeps_away(np.ones_like(itself))
        for other in range(len(itself)):
            fewer = absent.copy()
            fewer[other] &= itself[other]
            absent = np.where(keeps_away(fewer), fewer, absent)
        return absent

    def may_die_out(self, time: float) -> Flags:
        """Say for each species whether, if it were at zero at this time, it could be unable ever to return.

        Each is tried at zero in three states: with the others as near zero as they can get, at their starting values,
        and at their upper bounds. One such state is enough.
        """
        low, high = self.ever(*self._start)
        backgrounds = np.hstack([low, self._start[0], high]).clip(-limits.COUNT, limits.COUNT)
        backgrounds[:, :1] = np.clip(0.0, low, high)
        is_under_test = np.tile(np.eye(len(low), dtype=bool), backgrounds.shape[1])
        states = np.where(is_under_test, 0.0, np.repeat(backgrounds, len(low), axis=1))
        return np.asarray((self._stays_at_zero(states, states, time) & is_under_test).any(axis=1))
