"""Gillespie's direct method for a block of runs in lockstep.

All lanes take each step together (see `lanes.py`). Whatever is rare (an output time, a change in the environment, a
fault, the end of a run) is flagged there, and handled here one lane at a time. `reference.py` is the same algorithm,
written plainly. A model that changes with time is thinned: see `thinning.py`.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros
from numpy.typing import NDArray

from core.ground.arrays import Floats, Integers
from core.ground.jit import inlined, kernel
from core.ground.priority import long_kernel
from core.model.tape import Tape
from core.simulation.interventions import REPORT, SOUND, enter, react
from core.simulation.lanes import LANES, Lanes, accumulate, draw, evaluate, flag_faults, jump, read_clocks
from core.simulation.random import STEP, gaussian, scramble, stream
from core.simulation.thinning import Course

GROUP = 32  # lanes are worked in whole groups, so that no loop has a scalar remainder
FINISHED, BAD_RATE, OVER_BUDGET, BAD_INTERVENTION, UNBOUNDED = range(5)
_NEVER = np.array([np.inf])


class Journal(NamedTuple):
    """A stretch of a single run, change by change. Entry 0 is its start."""

    rows: Floats  # from the first entry wanted: the time, the event or −1 for an intervention, and the variables after
    tally: Integers  # the number of the latest entry, and of the first wanted


_NO_JOURNAL = Journal(np.empty((0, 0)), np.zeros(2, np.int64))


class Process(NamedTuple):
    """A model and its settings, as the kernel needs them."""

    tape: Tape
    start: Floats  # with a noisy environment, the last variable is the noisy parameter, at its mean
    # Choosing event j makes `pick < cumulative[k]` true for all k ≥ j. Adding νₖ − νₖ₊₁ for each of these adds νⱼ.
    jumps: Integers  # species, and then two such pairs of k and νₖ − νₖ₊₁
    interval: float  # between ticks
    ticks: int  # in a whole run
    ticks_per_output: int  # the environment changes at every tick
    sd: float
    memory: float  # the correlation of the environment from one tick to the next
    watch: Floats = _NEVER  # further times at which the state is recorded, after the outputs; the last is infinite
    course: Course = Course.none()  # for a model that changes with time
    journal: Journal = _NO_JOURNAL
    patience: float = math.inf  # steps with no run ending, after which one that cannot end in time is given up
    spell: float = math.nan  # how far the environment starts from its mean; by default it is drawn


@inlined
def _as_bits(flag_words: NDArray[np.uint64]) -> np.uint64:
    """64 flags of a byte each, as one bit each, so that finding the few that are set takes few branches."""
    bits = np.uint64(0)
    for word in range(8):
        bits |= (flag_words[word] * np.uint64(0x0102040810204080)) >> np.uint64(56) << np.uint64(8 * word)
    return bits


@inlined
def _is_floored(tape: Tape, lanes: Lanes, k: int) -> bool:
    lowest = 0.0
    for j in range(len(tape.results)):
        a, b = lanes.registers[tape.results[j, 0], k], lanes.registers[tape.results[j, 1], k]
        lowest = min(lowest, tape.scales[j, 0] * a + tape.scales[j, 1] * b)
    return bool(lowest < -1e-9 * lanes.total[k])


@inlined
def _take_row(lanes: Lanes, k: int, desk: Floats, size: int) -> None:
    for i in range(size):
        desk[i] = lanes.registers[i, k]


@inlined
def _put_row(lanes: Lanes, k: int, row: Floats, size: int) -> None:
    for i in range(size):
        lanes.registers[i, k] = row[i]


@inlined
def _load_window(course: Course, lanes: Lanes, k: int, window: int) -> None:
    for i in range(course.table.shape[1]):
        lanes.registers[len(course.plan.start) + i, k] = course.table[window, i]


@inlined
def _enter_window(course: Course, lanes: Lanes, k: int, desk: Floats) -> None:
    """The event that was proposed under the last window's ceiling is cancelled."""
    window, size, stops = lanes.window[k], len(course.plan.start), course.stops
    _load_window(course, lanes, k, window)
    if len(course.plan.watching) or stops.first_fired[window] < stops.first_fired[window + 1]:
        _take_row(lanes, k, desk, size)
        lanes.counter[k] = enter(course.plan, stops, window, desk, lanes.counter[k])
        _put_row(lanes, k, desk, size)
    lanes.window[k], lanes.clock[k], lanes.pick[k] = window + 1, lanes.due[k], np.inf


@inlined
def _begin(process: Process, lanes: Lanes, k: int, run: int, key: np.uint64) -> None:
    for variable in range(len(process.start)):
        lanes.registers[variable, k] = process.start[variable]
    if len(process.course.table):
        _put_row(lanes, k, process.course.plan.start, len(process.course.plan.start))
        _load_window(process.course, lanes, k, 0)
    lanes.state_a[k], lanes.state_b[k] = scramble(key + STEP), scramble(key + STEP + STEP)
    key += STEP + STEP
    if process.sd > 0:
        z, key = gaussian(key)
        lanes.registers[len(process.start) - 1, k] += process.sd * z if math.isnan(process.spell) else process.spell
    lanes.run[k], lanes.counter[k], lanes.tick[k], lanes.watched[k], lanes.window[k] = run, key, 0, 0, 0
    lanes.clock[k], lanes.due[k], lanes.pick[k] = 0.0, 0.0, np.inf


@inlined
def _pass_ticks(process: Process, lanes: Lanes, k: int, paths: Floats, desk: Floats) -> None:
    """Record the outputs that fall before this lane's event. A change of environment cancels the event."""
    last, begins = len(process.start) - 1, process.course.stops.begins
    while lanes.clock[k] >= lanes.due[k] and lanes.tick[k] <= process.ticks:
        tick, watch, edge = lanes.tick[k], process.watch[lanes.watched[k]], begins[lanes.window[k]]
        if min(edge, watch) <= lanes.due[k]:
            if edge <= lanes.due[k]:
                _enter_window(process.course, lanes, k, desk)
            else:
                row = paths.shape[1] - len(process.watch) + 1 + lanes.watched[k]
                for variable in range(last + 1):
                    paths[lanes.run[k], row, variable] = lanes.registers[variable, k]
                lanes.watched[k] += 1
            lanes.due[k] = min(tick * process.interval, process.watch[lanes.watched[k]], begins[lanes.window[k]])
            continue
        if process.sd > 0 and tick > 0:
            z, lanes.counter[k] = gaussian(lanes.counter[k])
            mean, spread = process.start[last], process.sd * math.sqrt(1 - process.memory**2)
            lanes.registers[last, k] = mean + process.memory * (lanes.registers[last, k] - mean) + spread * z
            lanes.clock[k], lanes.pick[k] = lanes.due[k], np.inf
        output = tick if process.ticks_per_output == 1 else tick // process.ticks_per_output
        if output * process.ticks_per_output == tick:
            for variable in range(last + 1):
                paths[lanes.run[k], output, variable] = lanes.registers[variable, k]
        lanes.tick[k], lanes.due[k] = tick + 1, min((tick + 1) * process.interval, watch, edge)


@inlined
def _record_one_output(
    process: Process, lanes: Lanes, base: int, active: int, flags: np.uint64, paths: Floats, timed: bool
) -> np.uint64:
    """`_pass_ticks` for its commonest case, at less cost. Returns the flags of the lanes that need more than this."""
    left = np.uint64(0)
    while flags:
        bit = trailing_zeros(flags)
        flags &= flags - np.uint64(1)
        k = np.uint64(base) + bit
        tick = np.uint64(lanes.tick[k])
        due = (lanes.tick[k] + 1) * process.interval
        in_progress = (lanes.tick[k] < process.ticks) & (k < np.uint64(active))
        if timed:
            edge = process.course.stops.begins[lanes.window[k]]
            due, in_progress = min(due, edge), in_progress & (lanes.due[k] < edge) & (lanes.ceiling[k] < np.inf)
        if in_progress & (lanes.clock[k] < due) & (lanes.total[k] < np.inf):
            run = np.uint64(lanes.run[k])
            paths[run, tick, 0] = lanes.registers[0, k]
            for variable in range(1, len(process.start)):
                paths[run, tick, variable] = lanes.registers[variable, k]
            lanes.tick[k] += 1
            lanes.due[k] = due
        else:
            left |= np.uint64(1) << bit
    return left


@inlined
def _move(lanes: Lanes, variables: int, source: int, target: int) -> None:
    for variable in range(variables):
        lanes.registers[variable, target] = lanes.registers[variable, source]
    for row in range(len(lanes.cumulative)):
        lanes.cumulative[row, target] = lanes.cumulative[row, source]
    lanes.clock[target], lanes.due[target] = lanes.clock[source], lanes.due[source]
    lanes.run[target], lanes.tick[target] = lanes.run[source], lanes.tick[source]
    lanes.watched[target], lanes.window[target] = lanes.watched[source], lanes.window[source]
    lanes.counter[target], lanes.pick[target] = lanes.counter[source], lanes.pick[source]
    lanes.state_a[target], lanes.state_b[target] = lanes.state_a[source], lanes.state_b[source]


@inlined
def _note(process: Process, lanes: Lanes) -> bool:
    """Enter what the first lane's step has changed, if anything. Says whether the journal is full."""
    rows, tally, event = process.journal.rows, process.journal.tally, -1
    for j in range(len(lanes.cumulative) - 1, -1, -1):
        event = j if lanes.pick[0] < lanes.cumulative[j, 0] else event
    changed = event >= 0
    for variable in range(len(process.start) - (process.sd > 0)):
        changed |= lanes.registers[variable, 0] != rows[max(tally[0] - tally[1], 0), 2 + variable]
    if changed:
        tally[0] += 1
        row = rows[max(tally[0] - tally[1], 0)]
        row[0], row[1] = lanes.clock[0], event
        for variable in range(len(process.start)):
            row[2 + variable] = lanes.registers[variable, 0]
    return bool(tally[0] - tally[1] == len(rows) - 1)


@inlined
def _is_exploding(process: Process, lanes: Lanes, active: int, budget: float) -> bool:
    """Whether some run, at its present pace, would take a hundred times the budget."""
    most = 0.0
    for k in range(active):
        most = max(most, lanes.total[k] * (process.interval * process.ticks - lanes.clock[k]))
    return most > 100 * budget


def simulate_runs(
    process: Process, seed: int, first: int, budget: float, paths: Floats, desk: Floats | None = None
) -> tuple[int, int, int]:
    """Fill `paths` (run, time, variable) with the runs from number `first` on.

    Returns the status, the steps taken, and the ticks at which a rate had to be floored. After `BAD_RATE`, the
    state at fault is in `paths[0, 0]`. The time of a fault is the last entry of `desk`.
    """
    lanes, room = Lanes.for_tape(process.tape), process.course.plan.desk() if desk is None else desk
    timing = True if len(process.course.table) else None
    return long_kernel(lambda: _simulate(process, lanes, seed, first, budget, paths, room, timing))


@kernel
def _simulate(
    process: Process,
    lanes: Lanes,
    seed: int,
    first: int,
    budget: float,
    paths: Floats,
    desk: Floats,
    timing: bool | None,
) -> tuple[int, int, int]:
    """`timing` is None for constant rates. That is a type of its own, so they get a copy with no branches on time."""
    tape, variables, course = process.tape, len(process.start), process.course
    timed, row = timing is not None, len(course.plan.start)
    flag_words = lanes.flagged.view(np.uint64)
    # A rate that would give a millionth of an event in a whole run is rounding error, not a fault of the model.
    negligible = np.inf if process.sd > 0 else 1e-6 / (process.interval * process.ticks)
    active = begun = min(LANES, len(paths))
    for k in range(active):
        _begin(process, lanes, k, k, stream(seed, first + k))
    steps = work = floored = quiet = 0
    while active:
        width = (active + GROUP - 1) & -GROUP
        steps, work, quiet = steps + active, work + width, quiet + 1
        if work > budget or (
            quiet > process.patience and not quiet & 0xFFFF and _is_exploding(process, lanes, active, budget)
        ):
            return OVER_BUDGET, steps, floored
        for stage in range(1 + timed):  # a thinned step reads the ceiling, and then the rates at the proposed time
            part = course.ceiling if timed and stage == 0 else tape
            evaluate(part, lanes.registers, width, stage * len(course.ceiling.code))
            accumulate(part, lanes, negligible, width)
            if stage:
                flag_faults(lanes, width)
            else:
                draw(lanes, width)
                if timed:
                    read_clocks(lanes, variables, row, width)
        for base in range((active - 1) & -64, -1, -64):  # downwards, so that a lane that is moved has been seen
            flags = _as_bits(flag_words[base >> 3 :])
            if process.sd == 0 and len(process.watch) == 1:
                flags = _record_one_output(process, lanes, base, active, flags, paths, timed)
            while flags:
                bit = np.uint64(63) - leading_zeros(flags)
                flags ^= np.uint64(1) << bit
                k = base + np.int64(bit)  # type: ignore[assignment]
                if k >= active:
                    continue
                if timed and not lanes.ceiling[k] < np.inf:
                    _take_row(lanes, k, desk, row)
                    changed, lanes.counter[k] = react(course.plan, desk, lanes.counter[k])
                    _put_row(lanes, k, desk, row)
                    if desk[-REPORT] != SOUND:
                        return BAD_INTERVENTION, steps, floored
                    if changed:
                        continue
                if not (lanes.total[k] < np.inf and (lanes.ceiling[k] < np.inf or not timed)):
                    desk[-1] = lanes.registers[variables, k]
                    for variable in range(variables):
                        paths[0, 0, variable] = lanes.registers[variable, k]
                    return UNBOUNDED if lanes.total[k] < np.inf else BAD_RATE, steps, floored
                at_a_tick = lanes.clock[k] >= lanes.tick[k] * process.interval
                floored += process.sd > 0 and at_a_tick and _is_floored(tape, lanes, k)
                _pass_ticks(process, lanes, k, paths, desk)
                if desk[-REPORT] != SOUND:
                    return BAD_INTERVENTION, steps, floored
                if lanes.tick[k] <= process.ticks:
                    continue
                quiet = 0
                if begun < len(paths):
                    _begin(process, lanes, k, begun, stream(seed, first + begun))
                    begun += 1
                else:
                    active -= 1
                    _move(lanes, tape.variables, active, k)
        jump(process.jumps, lanes, width)
        if len(process.journal.rows) and active and _note(process, lanes):
            break
    return FINISHED, steps, floored
