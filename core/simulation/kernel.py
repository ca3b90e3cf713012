"""Gillespie's direct method for a block of runs in lockstep.

Each run has a lane, and each quantity an array over the lanes, so that every loop over lanes compiles to vector
instructions. Whatever is rare (an output time, a change in the environment, a fault, the end of a run) is flagged in
such a loop and then handled one lane at a time. `reference.py` is the same algorithm, written plainly.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros
from numpy.typing import NDArray

from core.arrays import Floats, Integers
from core.jit import inlined, kernel
from core.model import tape as op
from core.model.tape import Tape
from core.simulation.random import STEP, fma, gaussian, logarithm, stream, uniform

LANES = 128
GROUP = 32  # lanes are worked in whole groups, so that no loop has a scalar remainder
FINISHED, BAD_RATE, OVER_BUDGET = range(3)


class Process(NamedTuple):
    """A model and its settings, as the kernel needs them."""

    tape: Tape
    start: Floats  # with a noisy environment, the last variable is the noisy parameter, at its mean
    # Choosing event j makes `pick < cumulative[k]` true for all k ≥ j. Adding νₖ − νₖ₊₁ for each of these adds νⱼ.
    jumps: Integers  # species, event k, νₖ − νₖ₊₁
    until: float
    ticks: int  # the time from 0 to `until` is cut into this many steps...
    ticks_per_output: int  # ...and the environment changes at each
    sd: float
    memory: float  # the correlation of the environment from one tick to the next


class _Lanes(NamedTuple):
    registers: Floats
    cumulative: Floats
    total: Floats
    wait: Floats
    clock: Floats
    due: Floats  # the time of the next tick
    pick: Floats
    counter: NDArray[np.uint64]
    flagged: NDArray[np.uint8]
    run: Integers
    tick: Integers


@inlined
def _evaluate(tape: Tape, registers: Floats, width: int) -> None:
    for i in range(len(tape.code)):
        opcode, out = tape.code[i, 0], registers[tape.variables + 1 + i]
        a, b, c = registers[tape.code[i, 1]], registers[tape.code[i, 2]], registers[tape.code[i, 3]]
        p, q, r = tape.constants[i, 0], tape.constants[i, 1], tape.constants[i, 2]
        if opcode == op.FUSED:
            for k in range(width):
                out[k] = fma(p * a[k], c[k], fma(q, b[k], r))
        elif opcode == op.LINEAR:
            for k in range(width):
                out[k] = fma(p, a[k], fma(q, b[k], r))
        elif opcode == op.MAXIMUM:
            for k in range(width):
                x, y = p * a[k], q * b[k]
                out[k] = x if (x > y) | (x != x) else y
        elif opcode == op.MINIMUM:
            for k in range(width):
                x, y = p * a[k], q * b[k]
                out[k] = x if (x < y) | (x != x) else y
        elif opcode == op.DIVIDE:
            for k in range(width):
                out[k] = p * a[k] / (q * b[k])
        elif opcode == op.GATE:
            for k in range(width):
                x = p * a[k]
                out[k] = x if fma(q, b[k], r) > 0 else 0.0
        elif opcode == op.SQRT:
            for k in range(width):
                out[k] = math.sqrt(p * a[k])
        else:
            for k in range(width):
                x = p * a[k]
                out[k] = math.exp(x) if opcode == op.EXP else math.log(x) if opcode == op.LOG else x ** (q * b[k])


@inlined
def _checked(rate: float, negligible: float) -> float:
    """Zero for a rate that is barely negative, and NaN for one that is truly so, which then shows in the total."""
    return np.nan if rate < -negligible else 0.0 if rate < 0 else rate


@inlined
def _accumulate(tape: Tape, lanes: _Lanes, negligible: float, width: int) -> None:
    """Row j of `cumulative` becomes the sum of the rates up to event j."""
    total = lanes.total
    for j in range(len(tape.results)):
        rates, scale, out = lanes.registers[tape.results[j]], tape.scales[j], lanes.cumulative[j]
        if j == 0:
            for k in range(width):
                out[k] = total[k] = _checked(scale * rates[k], negligible)
        else:
            for k in range(width):
                out[k] = total[k] = total[k] + _checked(scale * rates[k], negligible)


@inlined
def _draw(lanes: _Lanes, width: int) -> None:
    """Move each clock to its next event, choose that event, and flag the lanes that need attention first.

    As one loop, its chain of dependent steps would be too long for the processor to overlap one lane with the next.
    """
    total, clock, counter, pick, wait = lanes.total, lanes.clock, lanes.counter, lanes.pick, lanes.wait
    due, flagged = lanes.due, lanes.flagged
    for k in range(width):
        count = counter[k]
        counter[k] = count + STEP + STEP
        wait[k] = uniform(count + STEP)
        pick[k] = uniform(count + STEP + STEP) * total[k]
    for k in range(width):
        wait[k] = logarithm(wait[k])
    for k in range(width):
        clock[k] -= wait[k] / total[k]
        flagged[k] = not ((clock[k] < due[k]) & (total[k] < np.inf))


@inlined
def _jump(jumps: Integers, lanes: _Lanes, width: int) -> None:
    pick = lanes.pick
    for i in range(len(jumps)):
        counts, bound, change = lanes.registers[jumps[i, 0]], lanes.cumulative[jumps[i, 1]], float(jumps[i, 2])
        for k in range(width):
            counts[k] += change if pick[k] < bound[k] else 0.0


@inlined
def _is_floored(tape: Tape, lanes: _Lanes, k: int) -> bool:
    lowest = 0.0
    for j in range(len(tape.results)):
        lowest = min(lowest, tape.scales[j] * lanes.registers[tape.results[j], k])
    return bool(lowest < -1e-9 * lanes.total[k])


@inlined
def _begin(process: Process, lanes: _Lanes, k: int, run: int, key: np.uint64) -> None:
    for variable in range(len(process.start)):
        lanes.registers[variable, k] = process.start[variable]
    if process.sd > 0:
        z, key = gaussian(key)
        lanes.registers[len(process.start) - 1, k] += process.sd * z
    lanes.run[k], lanes.counter[k], lanes.tick[k] = run, key, 0
    lanes.clock[k], lanes.due[k], lanes.pick[k] = 0.0, 0.0, np.inf


@inlined
def _pass_ticks(process: Process, lanes: _Lanes, k: int, paths: Floats) -> None:
    """Record the outputs that fall before this lane's event. A change of environment cancels the event."""
    last = len(process.start) - 1
    while lanes.clock[k] >= lanes.due[k] and lanes.tick[k] <= process.ticks:
        tick = lanes.tick[k]
        if process.sd > 0 and tick > 0:
            z, lanes.counter[k] = gaussian(lanes.counter[k])
            mean, spread = process.start[last], process.sd * math.sqrt(1 - process.memory**2)
            lanes.registers[last, k] = mean + process.memory * (lanes.registers[last, k] - mean) + spread * z
            lanes.clock[k], lanes.pick[k] = lanes.due[k], np.inf
        output = tick if process.ticks_per_output == 1 else tick // process.ticks_per_output
        if output * process.ticks_per_output == tick:
            for variable in range(last + 1):
                paths[lanes.run[k], output, variable] = lanes.registers[variable, k]
        lanes.tick[k], lanes.due[k] = tick + 1, (tick + 1) * (process.until / process.ticks)


@inlined
def _move(lanes: _Lanes, variables: int, source: int, target: int) -> None:
    for variable in range(variables):
        lanes.registers[variable, target] = lanes.registers[variable, source]
    for row in range(len(lanes.cumulative)):
        lanes.cumulative[row, target] = lanes.cumulative[row, source]
    lanes.clock[target], lanes.due[target], lanes.pick[target] = (
        lanes.clock[source],
        lanes.due[source],
        lanes.pick[source],
    )
    lanes.run[target], lanes.tick[target] = lanes.run[source], lanes.tick[source]
    lanes.counter[target] = lanes.counter[source]


def simulate_runs(process: Process, seed: int, first: int, budget: float, paths: Floats) -> tuple[int, int, int]:
    """Fill `paths` (run, time, variable) with the runs from number `first` on.

    Returns the status, the steps taken, and the ticks at which a rate had to be floored. After `BAD_RATE`, the
    state at fault is in `paths[0, 0]`.
    """
    tape = process.tape
    total, wait, clock, due, pick, counter = _rows(6)
    run, tick = np.zeros((2, LANES), np.int64)
    registers, cumulative = _rows(tape.variables + 1 + len(tape.code)), _rows(len(tape.results))
    flagged = np.zeros(LANES, np.uint8)
    lanes = _Lanes(registers, cumulative, total, wait, clock, due, pick, counter.view(np.uint64), flagged, run, tick)
    lanes.registers[tape.variables] = 1.0
    return _simulate(process, lanes, seed, first, budget, paths)


def _rows(count: int) -> Floats:
    """Rows of lanes that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(count * LANES + 8)
    skip = -(memory.ctypes.data // 8) % 8
    return memory[skip : skip + count * LANES].reshape(count, LANES)


@kernel
def _simulate(
    process: Process, lanes: _Lanes, seed: int, first: int, budget: float, paths: Floats
) -> tuple[int, int, int]:
    tape, variables = process.tape, len(process.start)
    flag_words = lanes.flagged.view(np.uint64)
    # A rate that would give a millionth of an event in a whole run is rounding error, not a fault of the model.
    negligible = np.inf if process.sd > 0 else 1e-6 / process.until
    active = begun = min(LANES, len(paths))
    for k in range(active):
        _begin(process, lanes, k, k, stream(seed, first + k))
    steps = work = floored = 0
    while active:
        width = (active + GROUP - 1) & -GROUP
        steps, work = steps + active, work + width
        if work > budget:
            return OVER_BUDGET, steps, floored
        _evaluate(tape, lanes.registers, width)
        _accumulate(tape, lanes, negligible, width)
        _draw(lanes, width)
        for word in range((active - 1) >> 3, -1, -1):  # downwards, so that a lane that is moved has been seen
            flags = flag_words[word]
            while flags:
                bit = np.uint64(63) - leading_zeros(flags)
                flags ^= np.uint64(1) << bit
                k = 8 * word + (np.int64(bit) >> 3)  # type: ignore[assignment]
                if k >= active:
                    continue
                if not lanes.total[k] < np.inf:
                    for variable in range(variables):
                        paths[0, 0, variable] = lanes.registers[variable, k]
                    return BAD_RATE, steps, floored
                floored += process.sd > 0 and _is_floored(tape, lanes, k)
                _pass_ticks(process, lanes, k, paths)
                if lanes.tick[k] <= process.ticks:
                    continue
                if begun < len(paths):
                    _begin(process, lanes, k, begun, stream(seed, first + begun))
                    begun += 1
                else:
                    active -= 1
                    _move(lanes, variables, active, k)
        _jump(process.jumps, lanes, width)
    return FINISHED, steps, floored
