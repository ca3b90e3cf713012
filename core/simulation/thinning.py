"""This module prepares a model that changes with time for the kernel, which uses thinning (Lewis and Shedler, 1979).

Time is cut into windows. Events are proposed at a ceiling on the total rate, which holds throughout a window. Each
proposal is then accepted as event j with the chance that the true rate of j, at that very time, bears to the ceiling.
That is exact for any windows; narrow ones only waste fewer proposals.

Every window lies within one period, which is a stretch of time in which no rate jumps and no timed intervention fires.
Arrays called `owners` give the number of that period for each window. A period's `inside` is the earliest and the
latest time at which its rates may be read, without crossing the jump at either end.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from core.ground import limits
from core.ground.arrays import Flags, Floats, Integers
from core.model.bounds import Bounds, bounds
from core.model.ceiling import Ceiling, driver_names
from core.model.expression import TIME, ZERO, Expression, Name, call, lowered
from core.model.tape import Tape, compile_tape
from core.scenario import Scenario
from core.simulation.interventions import Plan, Stops, held_name, row_names, watched_lines

TypicalCounts = Callable[[Floats], Floats]  # from some times to the counts to expect, with the axes (species, time)

_TOLERATED_WASTE = 12.0  # a window that wastes no more proposals than this is not worth halving
_TOLERATED_CHANGE = 0.2  # nor is one in which the total rate moves by less than this share
_FIRST_WINDOW_EVENTS = 4  # the first window is about long enough for this many events, and at most 1 long
_SHORTEST_FIRST_WINDOW = -40  # as a power of two
_NARROWEST = 1e-9  # halving stops at this share of the window's time, as it must near a rate with no bound
_EARLY_TIME = 1e-3  # a time before this counts as this, so that halving stops near time 0 too


class Thinning(NamedTuple):
    """This is what the kernel needs, beside the rates, to simulate a model that changes with time.

    The kernel's registers begin with a run's row: its variables, the time, and whether each condition on the state last
    held. Then comes the present window's row of `table`. That has the earliest and latest times at which rates are read
    in the window, and the least and greatest value there of each driver (a part of a rate that depends on time alone).
    """

    plan: Plan  # the interventions
    stops: Stops  # the windows
    ceiling: Tape  # the instructions that compute the ceiling; the rates' tape begins with the same ones
    table: Floats  # window, register

    @classmethod
    def none(cls) -> "Thinning":
        """Return a stand-in with no windows, for a model that does not change with time."""
        tape = compile_tape([ZERO], (), {})
        plan = Plan(tape, np.empty(0, np.int64), np.empty((0, 3), np.int64), 0, np.empty(0))
        return cls(plan, Stops.none(), tape, np.empty((0, 2)))


def prepare_thinning(scenario: Scenario, typical: TypicalCounts) -> tuple[Tape, Thinning]:
    """Return the rates, compiled to a tape of instructions, and the tables for thinning them.

    The `typical` counts only size the windows. The simulation is exact however wrong they are.
    """
    begins, owners = _choose_windows(scenario, typical)
    stops = Stops.of(scenario, begins, owners)
    ranges = _ranges_in_windows(scenario, owners, stops.inside)
    ceiling, drivers = _ceiling_formula(scenario, ranges)

    names = [*row_names(scenario), "earliest time", "latest time"]
    columns = [stops.inside]
    for i, driver in enumerate(drivers):
        names.extend(driver_names(i))
        for bound in bounds(driver, ranges):
            columns.append(np.broadcast_to(bound, len(begins)))  # a bound may be one number for all the windows

    # The rates are compiled after the ceiling, to share its instructions. Its result is then left out of theirs.
    ceiling_tape = compile_tape([ceiling], names, scenario.values)
    joint_tape = compile_tape([ceiling, *scenario.model.network.all_rates], names, scenario.values)
    rates_tape = joint_tape._replace(results=joint_tape.results[1:].copy(), scales=joint_tape.scales[1:].copy())
    return rates_tape, Thinning(Plan.of(scenario), stops, ceiling_tape, np.column_stack(columns))


def _ceiling_formula(scenario: Scenario, ranges: dict[str, Bounds]) -> tuple[Expression, list[Expression]]:
    """Return a formula that the total rate cannot pass within a window, and the drivers whose bounds it uses.

    The formula is infinite while an intervention's condition on the state differs from when it was last tested. That
    stops the run's clock, and makes the kernel attend to the run.
    """
    network, roles = scenario.model.network, scenario.roles
    over_the_run = {name: (np.min(low), np.max(high)) for name, (low, high) in ranges.items()}
    over_the_run |= dict.fromkeys(roles.stochastic, (-np.inf, np.inf))
    over_the_run |= dict.fromkeys(network.species, (0.0, np.inf))
    ceiling = Ceiling(roles.stochastic, over_the_run)
    formula = ceiling.of_the_sum(network.all_rates, floored=scenario.environment is not None)
    for i in watched_lines(scenario):  # the interventions with a condition on the state, and the jumps
        has_changed = call("abs", call("-", network.at_lines[i].condition, Name(held_name(i))))
        formula = call("+", formula, call("gate", np.inf, has_changed))
    return formula, ceiling.drivers


def _ranges_in_windows(scenario: Scenario, owners: Integers, times: Floats) -> dict[str, Bounds]:
    """Return the least and greatest value, in each window, of the time and of each parameter.

    `times` has a row for each window, with its earliest and latest time. A value that varies by chance is given as it
    starts.
    """
    values: dict[str, Any] = dict(scenario.values)
    for name in set(scenario.model.network.changed) - scenario.roles.stochastic:
        values[name] = np.array([period.values[name] for period in scenario.periods])[owners]
    ranges = {name: (value, value) for name, value in values.items()}
    ranges[TIME] = (times[:, 0], times[:, 1])
    return ranges


def _doubling_times(scenario: Scenario) -> Floats:
    """Return 0, and then the powers of two from about the time of the first few events until past the end."""
    total_rate = np.nansum(np.abs(scenario.model.network.all_rates_at(scenario.values, scenario.start)))
    first_power = 0
    if 0 < total_rate < math.inf:
        first_power = math.floor(math.log2(_FIRST_WINDOW_EVENTS / total_rate))
        first_power = min(max(first_power, _SHORTEST_FIRST_WINDOW), 0)
    last_power = max(first_power, math.floor(math.log2(scenario.until))) + 1
    return np.append(0.0, 2.0 ** np.arange(first_power, last_power + 1))


def _is_tight(
    scenario: Scenario, rates: list[Expression], typical: TypicalCounts, owners: Integers, times: Floats
) -> Flags:
    """Return whether each window's ceiling is so close to the total rate, at typical counts, that it wastes little."""
    ranges = _ranges_in_windows(scenario, owners, times)
    for name, counts in zip(scenario.model.network.species, typical(times[:, 0]), strict=True):
        ranges[name] = (counts, counts)
    rate_bounds = [bounds(rate, ranges) for rate in rates]
    least = sum(np.maximum(low, 0) for low, _ in rate_bounds)
    most = sum(np.maximum(high, 0) for _, high in rate_bounds)
    with np.errstate(invalid="ignore"):
        wasted_proposals = (most - least) * np.ptp(times, axis=1)
        return (wasted_proposals <= _TOLERATED_WASTE) | (most - least < _TOLERATED_CHANGE * most)


def _choose_windows(scenario: Scenario, typical: TypicalCounts) -> tuple[Floats, Integers]:
    """Return when each window begins, in order, and the number of the period that it lies in.

    A period whose rates do not depend on time is one window. Any other is cut at the powers of two, and the pieces are
    halved until their ceilings are tight. So the windows, and with them the runs, do not depend on the duration.
    """
    periods = scenario.periods
    period_begin = np.array([period.begin for period in periods])
    period_end = np.array([period.end for period in periods])
    period_inside = np.array([period.inside for period in periods])
    depends_on_time = np.array([not period.steady for period in periods])
    rates = [lowered(rate) for rate in scenario.model.network.all_rates]

    # The pieces under test run from `low` to `high`. A piece may stick out of its period at either end.
    cuts = _doubling_times(scenario)
    overlaps = (cuts[:-1] < period_end[:, None]) & (cuts[1:] > period_begin[:, None])
    owners, pieces = np.nonzero(depends_on_time[:, None] & overlaps)
    low, high = cuts[pieces], cuts[pieces + 1]

    all_begins = [period_begin]
    all_owners = [np.arange(len(periods))]
    halvings_left = limits.WINDOWS
    while len(low):
        begins_within_period = low > period_begin[owners]
        all_begins.append(low[begins_within_period])
        all_owners.append(owners[begins_within_period])

        times = np.clip(np.column_stack([low, high]), period_inside[owners, :1], period_inside[owners, 1:])
        can_be_halved = high - low > _NARROWEST * np.maximum(high, _EARLY_TIME)
        halve = can_be_halved & ~_is_tight(scenario, rates, typical, owners, times)
        halvings_left -= halve.sum()
        if halvings_left < 0:
            break

        middle = (low + high)[halve] / 2
        low = np.append(low[halve], middle)
        high = np.append(middle, high[halve])
        owners = np.tile(owners[halve], 2)
        in_period = (low < period_end[owners]) & (high > period_begin[owners])
        low, high, owners = low[in_period], high[in_period], owners[in_period]

    # Sort by period and then by time, and drop the repeats: a first half begins where its whole did.
    sorted_owners, begins = np.unique(np.array([np.concatenate(all_owners), np.concatenate(all_begins)]), axis=1)
    return begins, sorted_owners.astype(np.int64)
