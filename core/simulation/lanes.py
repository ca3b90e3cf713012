"""One step of Gillespie's direct method for a block of runs, as loops that compile to vector instructions.

Each run has a lane, and each quantity an array over the lanes. `kernel.py` drives these steps.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.ground.arrays import Floats, Integers
from core.ground.jit import inlined
from core.model import tape as op
from core.model.tape import Tape
from core.simulation.random import any_logarithm, exponential, fma, fraction, power_from, sine, waiting_time, xoroshiro

LANES = 128
_VECTOR = 100  # added to an opcode, for its vectorised form


def vectorised(tape: Tape) -> Tape:
    """With exp, log and powers in forms whose last digits may be off, where that cannot tip a floor or a test."""
    code, delicate = tape.code.copy(), set[int]()
    for i, (opcode, a, b, c) in reversed(list(enumerate(tape.code.tolist()))):
        if opcode == op.FLOOR or tape.variables + 1 + i in delicate:
            delicate |= {a, b, c}
        elif opcode == op.GATE:
            delicate.add(b)
        elif opcode in (op.POWER, op.EXP, op.LOG):
            code[i, 0] += _VECTOR
    return tape._replace(code=code)


class Lanes(NamedTuple):
    registers: Floats
    cumulative: Floats
    total: Floats
    bits: NDArray[np.int32]  # for the wait
    wait: NDArray[np.float32]
    clock: Floats
    due: Floats  # the time of the next tick, watch or window
    pick: Floats
    state_a: NDArray[np.uint64]  # of the events' generator
    state_b: NDArray[np.uint64]
    counter: NDArray[np.uint64]  # of the stream for all else
    flagged: NDArray[np.uint8]
    run: Integers
    tick: Integers
    watched: Integers  # how many of the watch times have passed
    window: Integers  # the next one
    ceiling: Floats  # of the total rate, where it changes with time

    @classmethod
    def for_tape(cls, tape: Tape) -> "Lanes":
        total, bits, wait, clock, due, pick, state_a, state_b, counter, ceiling = _rows(10)
        run, tick, watched, window = np.zeros((4, LANES), np.int64)
        registers, cumulative = _rows(tape.variables + 1 + len(tape.code)), _rows(len(tape.results))
        registers[tape.variables] = 1.0
        flagged = np.zeros(LANES, np.uint8)
        return cls(
            registers,
            cumulative,
            total,
            bits.view(np.int32),
            wait.view(np.float32),
            clock,
            due,
            pick,
            state_a.view(np.uint64),
            state_b.view(np.uint64),
            counter.view(np.uint64),
            flagged,
            run,
            tick,
            watched,
            window,
            ceiling,
        )


def _rows(count: int) -> Floats:
    """Rows of lanes that start on a cache line, so that no vector straddles two.

    Each has a spare line, since addresses that are a power of two apart compete for places in the cache.
    """
    memory = np.zeros(count * (LANES + 8) + 8)
    skip = -(memory.ctypes.data // 8) % 8
    return memory[skip : skip + count * (LANES + 8)].reshape(count, LANES + 8)


@inlined
def evaluate(tape: Tape, registers: Floats, width: int, first: int = 0) -> None:
    for i in range(first, len(tape.code)):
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
        elif opcode == op.SIN:
            for k in range(width):
                out[k] = sine(p * a[k])
        elif opcode == op.FLOOR:
            for k in range(width):
                out[k] = np.floor(p * a[k])
        elif opcode == _VECTOR + op.EXP:
            for k in range(width):
                out[k] = exponential(p * a[k])
        elif opcode == _VECTOR + op.LOG:
            for k in range(width):
                out[k] = any_logarithm(p * a[k])
        elif opcode == _VECTOR + op.POWER:
            for k in range(width):
                out[k] = any_logarithm(abs(p * a[k]))
            for k in range(width):
                out[k] = power_from(p * a[k], q * b[k], out[k])
        elif opcode == op.TANH:
            for k in range(width):
                out[k] = math.tanh(p * a[k])
        else:
            for k in range(width):
                x = p * a[k]
                out[k] = math.exp(x) if opcode == op.EXP else math.log(x) if opcode == op.LOG else x ** (q * b[k])


@inlined
def _checked(rate: float, negligible: float) -> float:
    """Zero for a rate that is barely negative, and NaN for one that is truly so, which then shows in the total."""
    return np.nan if rate < -negligible else rate if not rate <= 0 else 0.0


@inlined
def accumulate(tape: Tape, lanes: Lanes, negligible: float, width: int) -> None:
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
def draw(lanes: Lanes, width: int) -> None:
    """Move each clock to its next event, choose that event, and flag the lanes that need attention first.

    As one loop, its chain of dependent steps would be too long for the processor to overlap one lane with the next.
    """
    total, clock, pick, bits, wait = lanes.total, lanes.clock, lanes.pick, lanes.bits, lanes.wait
    state_a, state_b, due, flagged = lanes.state_a, lanes.state_b, lanes.due, lanes.flagged
    for k in range(width):
        drawn, state_a[k], state_b[k] = xoroshiro(state_a[k], state_b[k])
        bits[k], pick[k] = np.int32(drawn), fraction(drawn) * total[k]
    for k in range(width):
        wait[k] = waiting_time(bits[k])
    for k in range(width):
        clock[k] += wait[k] / total[k]
        flagged[k] = not ((clock[k] < due[k]) & (total[k] < np.inf))


@inlined
def read_clocks(lanes: Lanes, time: int, window: int, width: int) -> None:
    """Keep the ceiling, and put each proposed time in its register, held within the window's two."""
    out, earliest, latest = lanes.registers[time], lanes.registers[window], lanes.registers[window + 1]
    ceiling, total, clock = lanes.ceiling, lanes.total, lanes.clock
    for k in range(width):
        ceiling[k] = total[k]
    for k in range(width):
        now, low, high = clock[k], earliest[k], latest[k]
        later = now if now > low else low
        out[k] = later if later < high else high


@inlined
def flag_faults(lanes: Lanes, width: int) -> None:
    flagged, total = lanes.flagged, lanes.total
    for k in range(width):
        flagged[k] |= not total[k] < np.inf


@inlined
def jump(jumps: Integers, lanes: Lanes, width: int) -> None:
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
