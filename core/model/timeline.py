"""A timeline cuts a model's time into periods, at every moment when a rate jumps or an intervention is due.

Within a period the rates are continuous in time, so solvers work through one period after another.

Interventions are of two kinds. A *timed* one, such as `at (time >= 5)`, fires at the same times in every run, so it is
planned here. A *watching* one, such as `at (n > 100)`, watches the state of a run, so the solvers must test it as they
go. `at every (P)` is timed. A jump, which is an `at rate` line, fires as an event does, so only its rate matters here.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from core.ground import limits
from core.ground.arrays import Floats
from core.ground.errors import InputError, LimitError
from core.ground.numbers import readable
from core.model.bounds import Bounds, bounds
from core.model.expression import ONE, TIME, Call, Expression, Number, evaluate, lowered, names, simplified, substitute
from core.model.network import Intervention, Network
from core.model.time_search import (
    NARROWEST_WINDOW,
    find_edges,
    find_jumps,
    timed_calls,
    too_many_jumps,
    too_many_windows,
    too_often,
    value_at_a_jump,
)

_ROUND_TIME_DIGITS = 11  # a jump is put at a time with this many digits, such as 0.3, if one is close enough
_ROUND_TIME_TOLERANCE = 1e-11  # close enough, as a share of the time
_NUDGE = 1e-12  # a cut lies this share of the time away from its jump, so that rounding cannot swap the two
_VALUE_DIGITS = 15  # a value that an intervention sets is rounded, so that a time reached as 0.1 + 0.2 is 0.3
_TRIAL_COUNT = 7.0  # stands in for every count in the search for a pole, as a value that is unlikely to be special

Around = tuple[float, float]  # a time just before a jump, and a time just after it


class Roles(NamedTuple):
    """This says which names and interventions depend on chance, and which follow the clock alone in every run."""

    stochastic: frozenset[str]  # the names whose values differ from run to run
    timed: tuple[int, ...]  # the indices of the interventions that fire at the same times in every run
    watching: tuple[int, ...]  # the indices of those whose condition depends on the state of the run, as n > 100 does


@dataclass(frozen=True)
class Period:
    """A period is a stretch of time in which no rate jumps with the clock, and no timed intervention fires."""

    begin: float
    end: float
    # The earliest and the latest time at which its rates may be read. They differ from `begin` and `end` by little more
    # than rounding error, but are sure to lie on this period's side of the jump at each end.
    inside: tuple[float, float]
    fired: tuple[int, ...]  # the indices of the timed interventions that fire at its beginning, in order
    values: Mapping[str, float]  # the parameters that are the same in every run
    edges: Floats  # times within it, its end last, between which no brief change in a rate can hide
    steady: bool  # no rate depends on time within it


@lru_cache(maxsize=16)
def timeline(network: Network, values: tuple[tuple[str, float], ...], noisy: str | None, until: float) -> list[Period]:
    """Return the periods that cover the time from 0 to `until`, in order.

    `values` has the parameters as pairs of a name and a value, so that they can key the cache. `noisy` is the
    parameter that environmental noise acts on, if there is one.
    """
    if network.is_constant:
        edges = np.array([until])
        return [Period(0.0, until, inside=(0.0, until), fired=(), values=dict(values), edges=edges, steady=True)]
    with np.errstate(all="ignore"):
        periods = _Planner(network, dict(values), noisy, until).periods()
    if sum(len(period.edges) for period in periods) > limits.WINDOWS:
        raise too_many_windows()
    return periods


@lru_cache(maxsize=64)
def roles(network: Network, noisy: str | None = None) -> Roles:
    """Work out which names and interventions depend on chance. `noisy` is a parameter under environmental noise.

    Chance spreads from the species and that parameter to whatever an intervention sets under their influence.
    """
    stochastic = set(network.species)
    if noisy:
        stochastic.add(noisy)
    while True:
        targets: set[str] = set()
        for intervention in network.at_lines:
            targets.update(_stochastic_targets(intervention, stochastic))
        if targets <= stochastic:
            break
        stochastic |= targets

    timed = []
    watching = []
    for index, intervention in enumerate(network.interventions):
        if intervention.period and not {TIME, *stochastic, *network.changed}.isdisjoint(names(intervention.period)):
            raise InputError(
                f"{intervention.named} has a period that changes during a run. Give it a number, or a parameter that "
                "stays the same."
            )
        if stochastic.isdisjoint(names(intervention.condition)):
            timed.append(index)
        else:
            _check_that_time_is_tested_apart(intervention, stochastic)
            watching.append(index)
    return Roles(frozenset(stochastic), tuple(timed), tuple(watching))


def _stochastic_targets(intervention: Intervention, stochastic: set[str]) -> list[str]:
    """Return the names that an intervention sets at a random time, by a draw, or from a stochastic value."""
    fires_at_random = bool(intervention.rate) or not stochastic.isdisjoint(names(intervention.condition))
    random_names = stochastic.union(draw.target for draw in intervention.draws)
    return [
        change.target
        for change in intervention.changes
        if fires_at_random or change.sign != 0 or not random_names.isdisjoint(names(change.base))
    ]


def _check_that_time_is_tested_apart(intervention: Intervention, stochastic: set[str]) -> None:
    """Refuse a condition such as n > 40 − time, since the moment at which it turns true cannot be planned."""
    for test in _single_tests(intervention.condition):
        used = names(test)
        if TIME in used and stochastic.intersection(used):
            raise InputError(
                f"{intervention.named} compares time with something that differs from run to run, which is not "
                'supported. Test the two apart, as in "time > 5 && n > 100".'
            )


def _single_tests(condition: Expression) -> list[Expression]:
    """Return the single tests that a condition joins with "and", "or" and "not"."""
    if isinstance(condition, Call) and condition.operation in ("&&", "||", "!"):
        return [test for operand in condition.operands for test in _single_tests(operand)]
    return [condition]


def of_time_alone(formula: Expression, values: Mapping[str, float], stochastic: frozenset[str]) -> list[Expression]:
    """Return the largest parts of a formula that depend on time and on nothing stochastic, with the values filled in.

    The formula must be lowered, so that every choice in it is a gate(x, y), which is x where y > 0 and else 0.
    """
    parts = []
    waiting = [formula]
    while waiting:
        node = waiting.pop()
        used = names(node)
        if TIME not in used:
            continue
        if stochastic.isdisjoint(used):
            numbers = {name: Number(values[name]) for name in used if name != TIME}
            parts.append(simplified(substitute(node, numbers)))
        elif isinstance(node, Call):
            waiting += node.operands
            if node.operation == "gate" and stochastic.isdisjoint(names(node.operands[1])):
                # What passes the gate is stochastic, but its opening and shutting follow the clock.
                waiting.append(Call("gate", (ONE, node.operands[1])))
    return parts


class _Planner:
    """This follows the clock from 0 to `until`, firing the timed interventions, and cuts the time into periods.

    As it goes, `values` has the present value of each parameter that is the same in every run, and `was_true` says
    whether each timed intervention's condition held when it was last tested.
    """

    def __init__(self, network: Network, values: Mapping[str, float], noisy: str | None, until: float) -> None:
        """Begin just before time 0, with the parameters at their starting values and nothing fired yet."""
        self.network = network
        self.until = until
        self.roles = roles(network, noisy)
        self.values = {name: value for name, value in values.items() if name not in self.roles.stochastic}
        self.timed_rates = [
            lowered(rate) for rate in network.all_rates + network.moments_of_jumps if TIME in names(rate)
        ]
        self.conditions = [lowered(intervention.condition) for intervention in network.interventions]
        self._check_periods()
        # A condition that holds at time 0 has not turned true, unless its intervention may fire at the start.
        self.was_true = {i: 0 if network.interventions[i].at_start else self._holds(i, 0.0) for i in self.roles.timed}

    def _check_periods(self) -> None:
        """Refuse an intervention whose period is not above zero, or is so short that it repeats too often."""
        for intervention in self.network.interventions:
            if not intervention.period:
                continue
            period = float(evaluate(intervention.period, self.values))
            if not period > 0:
                raise InputError(f"{intervention.named} has the period {readable(period)}, but it must be above 0.")
            if self.until > limits.BREAKS * period:
                raise LimitError(
                    f"{intervention.named} repeats more than {limits.BREAKS:,} times, which is the limit. Lengthen "
                    "its period, or shorten the duration."
                )

    def periods(self) -> list[Period]:
        """Return the periods in order. One of no length is kept only if an intervention fires at it."""
        periods = []
        begin = 0.0
        first_inside = 0.0  # the earliest time that is surely past the last jump
        fired = self._fire(0.0)
        horizon = self.until * (1 + _ROUND_TIME_TOLERANCE)  # so that a jump at the very end is found
        jumps = np.empty((0, 2))  # for each jump to come, the times just before and just after it
        searched_parts = None
        searches = 0
        while True:
            parts = self._parts_of_time_alone(self.timed_rates + self.conditions)
            if parts != searched_parts:  # at first, and whenever an intervention has changed a parameter in them
                searches += 1
                if searches > limits.REPLANS:
                    raise too_often("Interventions change when they are next due", limits.REPLANS)
                jumps = find_jumps(parts, first_inside, horizon)
                searched_parts = parts

            if len(jumps):
                before, after = jumps[0]
                time = _round_time(before, float(after))
                around = min(before, time) * (1 - _NUDGE), max(after, time) * (1 + _NUDGE)
                cut = self._cut(time, around)
            else:
                before = after = time = cut = np.inf
            end = min(max(cut, begin), self.until)
            last_inside = max(first_inside, min(before, self.until))
            periods.append(self._period(begin, end, (first_inside, last_inside), fired))
            if cut >= self.until:
                return [period for period in periods if period.end > period.begin or period.fired]
            if len(periods) > limits.BREAKS:
                raise too_many_jumps()

            begin = end
            first_inside = float(max(after, np.nextafter(time, np.inf)))
            jumps = jumps[1:]
            # "time >= 5" turns true at the time itself, and "time > 5" only just after it.
            fired = self._fire(time, around) + self._fire(first_inside)

    def _holds(self, index: int, time: float, around: Around | None = None) -> int:
        """Return 1 if the condition of the timed intervention at this index is true at a time, and else 0.

        For one that repeats, return the number of periods that have passed. So either kind is due when this rises.
        If that is the time of a jump after the start, the times `around` it settle what rounding error would decide.
        """
        intervention = self.network.interventions[index]
        if intervention.period:
            return int(evaluate(intervention.condition, {**self.values, TIME: time * (1 + 2 * _ROUND_TIME_TOLERANCE)}))
        if around and time > 0:
            return bool(value_at_a_jump(self.conditions[index], self.values, around))
        return bool(evaluate(intervention.condition, {**self.values, TIME: time}))

    def _parts_of_time_alone(self, formulas: list[Expression]) -> list[Expression]:
        """Return the parts of these formulas that follow the clock alone, at the parameters' present values."""
        return [part for formula in formulas for part in of_time_alone(formula, self.values, self.roles.stochastic)]

    def _fire(self, time: float, around: Around | None = None) -> list[int]:
        """Fire the timed interventions that turn true at a time, and those that their changes turn true in turn.

        Return their indices in the order of firing. Of several that are due, the first in the model goes first.
        """
        fired: list[int] = []
        due: set[int] = set()
        while True:
            is_true = {i: self._holds(i, time, around) for i in self.roles.timed}
            due |= {i for i in self.roles.timed if is_true[i] > self.was_true[i]}
            due = {i for i in due if is_true[i] or self.network.interventions[i].persistent}
            self.was_true = is_true
            if not due:
                return fired
            index = min(due)
            due.remove(index)
            fired.append(index)
            intervention = self.network.interventions[index]
            self._set_parameters(intervention, time)
            if len(fired) > limits.CASCADE:
                raise intervention.endless(time)

    def _set_parameters(self, intervention: Intervention, time: float) -> None:
        """Make those of an intervention's changes that are the same in every run. The solvers make the others."""
        values_before = {**self.values, TIME: time}
        for change in intervention.changes:
            if change.target in self.values:
                value = _rounded(float(evaluate(change.base, values_before)), _VALUE_DIGITS)
                if not np.isfinite(value):
                    raise intervention.impossible(change, np.nan, time)
                self.values[change.target] = value

    def _cut(self, time: float, around: Around) -> float:
        """Return where to end the period for a jump at this time, which is one of the two times `around` it.

        The cut lies just before the time if the jump has happened by then, as with "time >= 5", and else just after.
        So an output at that very time falls on the right side.
        """
        just_before, just_after = around
        gates = timed_calls(self._parts_of_time_alone(self.conditions), ("gate",))
        are_open = [Call("gate", (ONE, gate.operands[1])) for gate in gates]
        conditions_have_switched = all(
            value_at_a_jump(is_open, {}, around) == evaluate(is_open, {TIME: just_after}) for is_open in are_open
        )
        one_is_due = any(self._holds(i, time, around) > self.was_true[i] for i in self.roles.timed)
        if time != 0 and (conditions_have_switched or one_is_due):
            return float(just_before)
        return float(just_after)

    def _period(self, begin: float, end: float, inside: tuple[float, float], fired: list[int]) -> Period:
        """Build a period at the parameters' present values, with the edges that resolve the changes in its rates."""
        parts = self._parts_of_time_alone(self.timed_rates)
        ranges = [bounds(part, {TIME: inside}) for part in parts]
        steady = all(least == greatest for least, greatest in ranges)
        if steady:
            edges = np.array([end], dtype=float)
        else:
            edges = find_edges(parts, *inside)
            edges = np.append(edges[(edges > begin) & (edges < end)], end)
            self._check_for_poles(np.clip(np.append(begin, edges), *inside))
        return Period(begin, end, inside, tuple(fired), dict(self.values), edges, steady)

    def _check_for_poles(self, edges: Floats) -> None:
        """Refuse a rate that becomes infinite at some time, as 1/(2 − time) does.

        An infinite bound alone may be an overestimate. Only at a pole do the edges also crowd as closely as they can.
        """
        ranges: dict[str, Bounds] = {name: (value, value) for name, value in self.values.items()}
        ranges[TIME] = edges[:-1], edges[1:]
        ranges |= dict.fromkeys(self.roles.stochastic, (_TRIAL_COUNT, _TRIAL_COUNT))
        is_crowded = np.diff(edges) <= 2 * NARROWEST_WINDOW * edges[-1]
        for event, rate in zip((*self.network.events, *self.network.strikes), self.network.all_rates, strict=True):
            _, greatest = bounds(lowered(rate), ranges)
            has_pole = is_crowded & (greatest == np.inf)
            if has_pole.any():
                time = readable(round(edges[has_pole.argmax()], 6))
                raise InputError(f"{event.named} becomes infinite near t = {time}. Look for a division by zero there.")


def _round_time(before: float, after: float) -> float:
    """Return the time to give a jump between `before` and `after`: a round number if one is close, and else `after`."""
    if before <= 0:
        return 0.0
    rounded = _rounded(after, _ROUND_TIME_DIGITS)
    return rounded if abs(rounded - after) <= _ROUND_TIME_TOLERANCE * after else after


def _rounded(value: float, digits: int) -> float:
    """Round a number to so many significant digits."""
    return float(f"{value:.{digits}g}")
