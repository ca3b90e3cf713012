"""Gillespie's direct method for a block of runs in lockstep.

Each run has a lane, and each quantity an array over the lanes, so that every loop over lanes compiles to vector
instructions. Whatever is rare (an output time, a change in the environment, a fault, the end of a run) is flagged in
such a loop and then handled one lane at a time. `reference.py` is the same algorithm, written plainly.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros
from numpy.typing import NDArray

from core.arrays import Floats, Integers
from core.jit import inlined, kernel
from core.model import tape as op
from core.model.tape import Tape
from core.priority import long_kernel
from core.simulation.random import STEP, fma, gaussian, logarithm, stream, uniform_pair

LANES = 128
GROUP = 32  # lanes are worked in whole groups, so that no loop has a scalar remainder
FINISHED, BAD_RATE, OVER_BUDGET = range(3)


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
        elif opcode == op.PRODUCT:
            for k in range(width):
                out[k] = fma(p, a[k], fma(q, b[k], r)) * c[k]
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
    return np.nan if rate < -negligible else rate if not rate <= 0 else 0.0


@inlined
def _accumulate(tape: Tape, lanes: _Lanes, negligible: float, width: int) -> None:
    """Row j of `cumulative` becomes the sum of the rates up to event j.

    The sum so far has a row of its own: reading one row of an array and writing the next would not be vectorised.
    """
    total = lanes.total
    for j in range(len(tape.results)):
        a, b, out = lanes.registers[tape.results[j, 0]], lanes.registers[tape.results[j, 1]], lanes.cumulative[j]
        p, q = tape.scales[j, 0], tape.scales[j, 1]
        for k in range(width):
            out[k] = total[k] = (total[k] if j else 0.0) + _checked(fma(p, a[k], q * b[k]), negligible)


@inlined
def _draw(lanes: _Lanes, width: int) -> None:
    """Move each clock to its next event, choose that event, and flag the lanes that need attention first.

    As one loop, its chain of dependent steps would be too long for the processor to overlap one lane with the next.
    """
    total, clock, counter, pick, wait = lanes.total, lanes.clock, lanes.counter, lanes.pick, lanes.wait
    due, flagged = lanes.due, lanes.flagged
    for k in range(width):
        counter[k] += STEP
        wait[k], share = uniform_pair(counter[k])
        pick[k] = share * total[k]
    for k in range(width):
        wait[k] = logarithm(wait[k])
    for k in range(width):
        clock[k] -= wait[k] / total[k]
        flagged[k] = not ((clock[k] < due[k]) & (total[k] < np.inf))


@inlined
def _jump(jumps: Integers, lanes: _Lanes, width: int) -> None:
    pick = lanes.pick
    for i in range(len(jumps)):
        counts, first, second = (
            lanes.registers[jumps[i, 0]],
            lanes.cumulative[jumps[i, 1]],
            lanes.cumulative[jumps[i, 3]],
        )
        one, other = float(jumps[i, 2]), float(jumps[i, 4])
        for k in range(width):
            counts[k] += (one if pick[k] < first[k] else 0.0) + (other if pick[k] < second[k] else 0.0)


@inlined
def _as_bits(flag_words: NDArray[np.uint64]) -> np.uint64:
    """64 flags of a byte each, as one bit each, so that finding the few that are set takes few branches."""
    bits = np.uint64(0)
    for word in range(8):
        bits |= (flag_words[word] * np.uint64(0x0102040810204080)) >> np.uint64(56) << np.uint64(8 * word)
    return bits


@inlined
def _is_floored(tape: Tape, lanes: _Lanes, k: int) -> bool:
    lowest = 0.0
    for j in range(len(tape.results)):
        a, b = lanes.registers[tape.results[j, 0], k], lanes.registers[tape.results[j, 1], k]
        lowest = min(lowest, tape.scales[j, 0] * a + tape.scales[j, 1] * b)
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
        lanes.tick[k], lanes.due[k] = tick + 1, (tick + 1) * process.interval


@inlined
def _record_one_output(
    process: Process, lanes: _Lanes, base: int, active: int, flags: np.uint64, paths: Floats
) -> np.uint64:
    """`_pass_ticks` for its commonest case, at less cost. Returns the flags of the lanes that need more than this."""
    left = np.uint64(0)
    while flags:
        bit = trailing_zeros(flags)
        flags &= flags - np.uint64(1)
        k = np.uint64(base) + bit
        tick = np.uint64(lanes.tick[k])
        due = (lanes.tick[k] + 1) * process.interval
        if (
            (lanes.clock[k] < due)
            & (lanes.total[k] < np.inf)
            & (lanes.tick[k] < process.ticks)
            & (k < np.uint64(active))
        ):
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
    return long_kernel(lambda: _simulate(process, lanes, seed, first, budget, paths))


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
    negligible = np.inf if process.sd > 0 else 1e-6 / (process.interval * process.ticks)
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
        for base in range((active - 1) & -64, -1, -64):  # downwards, so that a lane that is moved has been seen
            flags = _as_bits(flag_words[base >> 3 :])
            if process.sd == 0:
                flags = _record_one_output(process, lanes, base, active, flags, paths)
            while flags:
                bit = np.uint64(63) - leading_zeros(flags)
                flags ^= np.uint64(1) << bit
                k = base + np.int64(bit)  # type: ignore[assignment]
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
