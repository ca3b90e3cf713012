"""These are the rare things that the simulation kernel does for one run at a time, outside its vector loops.

The kernel simulates a block of runs together. Each run has a lane: position k in every array of `Lanes`. A lane draws
the time of its next event first, and applies the event afterwards. In between, the functions here deal with whatever
is due before that time:

- a tick, which is one of the equal steps of time at which outputs are recorded and the environment changes;
- a watch time, which is a further time at which the state is recorded;
- the beginning of a window, which is a stretch of time with its own ceiling on rates that depend on time.

`paths` has the axes (run, time, variable). Along its time axis come the output times, and then the watch times.
`desk` is the scratch array in which interventions are worked out. A lane's `registers` begin with its variables.
"""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from core.ground.arrays import Floats
from core.ground.jit import inlined
from core.model.tape import Tape
from core.simulation.interventions import enter
from core.simulation.lanes import Lanes
from core.simulation.process import NO_EVENT, Process
from core.simulation.random import STEP, gaussian, scramble
from core.simulation.thinning import Thinning

_ROUNDING = 1e-9  # a negative rate that is a smaller share of the total rate than this is only rounding error


@inlined
def has_negative_rate(tape: Tape, lanes: Lanes, k: int) -> bool:
    """Return whether some rate in lane k came out negative, and so had to be floored at zero."""
    lowest = 0.0
    for j in range(len(tape.results)):
        a, b = lanes.registers[tape.results[j, 0], k], lanes.registers[tape.results[j, 1], k]
        lowest = min(lowest, tape.scales[j, 0] * a + tape.scales[j, 1] * b)
    return bool(lowest < -_ROUNDING * lanes.total[k])


@inlined
def copy_from_lane(lanes: Lanes, k: int, row: Floats, size: int) -> None:
    """Copy the first `size` registers of lane k into `row`."""
    for i in range(size):
        row[i] = lanes.registers[i, k]


@inlined
def copy_to_lane(lanes: Lanes, k: int, row: Floats, size: int) -> None:
    """Copy the first `size` entries of `row` into the registers of lane k."""
    for i in range(size):
        lanes.registers[i, k] = row[i]


@inlined
def _load_window(thinning: Thinning, lanes: Lanes, k: int, window: int) -> None:
    """Copy a window's row of `thinning.table` into the registers of lane k, which computes its ceiling from them."""
    for i in range(thinning.table.shape[1]):
        lanes.registers[len(thinning.plan.start) + i, k] = thinning.table[window, i]


@inlined
def _cancel_event(lanes: Lanes, k: int) -> None:
    """Drop the event that lane k has drawn, and put its clock back to the time that is due.

    This is needed when the rates change at that time. It biases nothing, since exponential waits have no memory.
    """
    lanes.clock[k] = lanes.due[k]
    lanes.pick[k] = np.inf


@inlined
def _enter_window(thinning: Thinning, lanes: Lanes, k: int, desk: Floats) -> None:
    """Move lane k into its next window, and carry out the interventions that are due as it begins."""
    window = lanes.window[k]
    stops = thinning.stops
    row_size = len(thinning.plan.start)
    _load_window(thinning, lanes, k, window)
    # An intervention may fire if it has a condition on the state, or if it is timed for this window's beginning.
    if len(thinning.plan.watching) or stops.first_fired[window] < stops.first_fired[window + 1]:
        copy_from_lane(lanes, k, desk, row_size)
        lanes.counter[k] = enter(thinning.plan, stops, window, desk, lanes.counter[k])
        copy_to_lane(lanes, k, desk, row_size)
    lanes.window[k] = window + 1
    _cancel_event(lanes, k)  # it was proposed under the last window's ceiling


@inlined
def begin_run(process: Process, lanes: Lanes, k: int, run: int, counter: np.uint64) -> None:
    """Start a run in lane k. `run` is its index in `paths`, and `counter` is where its random stream starts."""
    for variable in range(len(process.start)):
        lanes.registers[variable, k] = process.start[variable]
    if len(process.thinning.table):
        copy_to_lane(lanes, k, process.thinning.plan.start, len(process.thinning.plan.start))
        _load_window(process.thinning, lanes, k, 0)

    # The stream's first two draws seed the generator of the events.
    lanes.state_a[k] = scramble(counter + STEP)
    lanes.state_b[k] = scramble(counter + STEP + STEP)
    counter += STEP + STEP
    if process.sd > 0:
        z, counter = gaussian(counter)
        deviation = process.sd * z if math.isnan(process.initial_deviation) else process.initial_deviation
        lanes.registers[len(process.start) - 1, k] += deviation

    lanes.run[k] = run
    lanes.counter[k] = counter
    lanes.tick[k] = lanes.watched[k] = lanes.window[k] = 0
    lanes.clock[k] = lanes.due[k] = 0.0
    lanes.pick[k] = np.inf  # no event yet


@inlined
def _step_environment(process: Process, lanes: Lanes, k: int) -> None:
    """Advance the noisy parameter by one tick, with the exact transition of an Ornstein–Uhlenbeck process."""
    noisy = len(process.start) - 1
    z, lanes.counter[k] = gaussian(lanes.counter[k])
    mean = process.start[noisy]
    spread = process.sd * math.sqrt(1 - process.memory**2)
    lanes.registers[noisy, k] = mean + process.memory * (lanes.registers[noisy, k] - mean) + spread * z


@inlined
def catch_up(process: Process, lanes: Lanes, k: int, paths: Floats, desk: Floats) -> None:
    """Deal, in order, with every tick, watch time and window that falls before the next event of lane k.

    A new window or a change of environment cancels that event.
    """
    variables = len(process.start)
    window_begins = process.thinning.stops.begins
    while lanes.clock[k] >= lanes.due[k] and lanes.tick[k] <= process.ticks:
        tick = lanes.tick[k]
        next_watch = process.watch[lanes.watched[k]]
        next_window = window_begins[lanes.window[k]]
        if min(next_window, next_watch) <= lanes.due[k]:
            if next_window <= lanes.due[k]:
                _enter_window(process.thinning, lanes, k, desk)
            else:
                row = paths.shape[1] - len(process.watch) + 1 + lanes.watched[k]
                for variable in range(variables):
                    paths[lanes.run[k], row, variable] = lanes.registers[variable, k]
                lanes.watched[k] += 1
            lanes.due[k] = min(tick * process.interval, process.watch[lanes.watched[k]], window_begins[lanes.window[k]])
            continue

        # What is due is a tick.
        if process.sd > 0 and tick > 0:
            _step_environment(process, lanes, k)
            _cancel_event(lanes, k)
        output = tick if process.ticks_per_output == 1 else tick // process.ticks_per_output
        if output * process.ticks_per_output == tick:
            for variable in range(variables):
                paths[lanes.run[k], output, variable] = lanes.registers[variable, k]
        lanes.tick[k] = tick + 1
        lanes.due[k] = min((tick + 1) * process.interval, next_watch, next_window)


@inlined
def record_single_outputs(
    process: Process, lanes: Lanes, base: int, active: int, flags: np.uint64, paths: Floats, timed: bool
) -> np.uint64:
    """Record an output for each flagged lane that has passed just one, and return the flags of those that need more.

    This is `catch_up` for its commonest case, at less cost. It needs a constant environment and no watch times. Bit i
    of `flags` stands for lane `base + i`. Only the first `active` lanes hold runs. `timed` says whether the model
    changes with time.
    """
    remaining = np.uint64(0)
    while flags:
        bit = trailing_zeros(flags)
        flags &= flags - np.uint64(1)  # clears that bit
        k = np.uint64(base) + bit  # unsigned indices spare numba its test for negative ones
        tick = np.uint64(lanes.tick[k])
        next_due = (lanes.tick[k] + 1) * process.interval
        is_ordinary = (lanes.tick[k] < process.ticks) & (k < np.uint64(active))
        if timed:
            next_window = process.thinning.stops.begins[lanes.window[k]]
            next_due = min(next_due, next_window)
            is_ordinary = is_ordinary & (lanes.due[k] < next_window) & (lanes.ceiling[k] < np.inf)
        if is_ordinary & (lanes.clock[k] < next_due) & (lanes.total[k] < np.inf):
            run = np.uint64(lanes.run[k])
            paths[run, tick, 0] = lanes.registers[0, k]
            for variable in range(1, len(process.start)):
                paths[run, tick, variable] = lanes.registers[variable, k]
            lanes.tick[k] += 1
            lanes.due[k] = next_due
        else:
            remaining |= np.uint64(1) << bit
    return remaining


@inlined
def move_run(lanes: Lanes, variables: int, source: int, target: int) -> None:
    """Move a run, with the event that it has drawn, from one lane to another."""
    for variable in range(variables):
        lanes.registers[variable, target] = lanes.registers[variable, source]
    for event in range(len(lanes.cumulative)):
        lanes.cumulative[event, target] = lanes.cumulative[event, source]
    lanes.clock[target] = lanes.clock[source]
    lanes.due[target] = lanes.due[source]
    lanes.run[target] = lanes.run[source]
    lanes.tick[target] = lanes.tick[source]
    lanes.watched[target] = lanes.watched[source]
    lanes.window[target] = lanes.window[source]
    lanes.counter[target] = lanes.counter[source]
    lanes.pick[target] = lanes.pick[source]
    lanes.state_a[target] = lanes.state_a[source]
    lanes.state_b[target] = lanes.state_b[source]


@inlined
def write_journal(process: Process, lanes: Lanes) -> bool:
    """Record in the journal what the latest step changed in lane 0, if anything. Return whether the journal is full.

    The journal is a log of a stretch of one run. Each row has a change's time, its event, and the variables after it.
    `tally` has the number of the latest change and that of the first one wanted, so their difference is the latest
    change's row. Until the wanted stretch begins, changes overwrite row 0.
    """
    rows, tally = process.journal.rows, process.journal.tally
    event = NO_EVENT
    for j in range(len(lanes.cumulative) - 1, -1, -1):  # downwards, to end on the first that passes the pick
        if lanes.pick[0] < lanes.cumulative[j, 0]:
            event = j

    # Without an event, an intervention may still have changed a variable. The environment's changes do not count.
    changed = event != NO_EVENT
    compared = len(process.start) - 1 if process.sd > 0 else len(process.start)
    for variable in range(compared):
        changed |= lanes.registers[variable, 0] != rows[max(tally[0] - tally[1], 0), 2 + variable]

    # A jump is drawn as an event in one step and makes its changes in the next. The two share a row.
    first_jump = len(lanes.cumulative) - process.thinning.plan.jumps
    row = rows[max(tally[0] - tally[1], 0)]
    completes_a_jump = event == NO_EVENT and row[1] >= first_jump and row[0] == lanes.clock[0]
    if changed:
        if not completes_a_jump:
            tally[0] += 1
            row = rows[max(tally[0] - tally[1], 0)]
            row[0] = lanes.clock[0]
            row[1] = event
        for variable in range(len(process.start)):
            row[2 + variable] = lanes.registers[variable, 0]
    return bool(tally[0] - tally[1] == len(rows) - 1 and event < first_jump)
