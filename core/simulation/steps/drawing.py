"""This module checks the arguments of a random draw and makes it, in the compiled simulator for discrete time.

Many runs are simulated side by side, each in a *lane*. `registers` has a row for each value and a column for each lane.
An *instruction* is a row of integers: an opcode that names the distribution, the register for the result, the number of
arguments, and their registers. `most` is the largest number of individuals that a draw may involve.

The checks match those of `core.model.draws.problem`, which words the error for the user. Every comparison is
written so that NaN fails it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from core.ground.arrays import Floats, Integers
from core.ground.jit import inlined
from core.simulation import distributions, random
from core.simulation.distributions import is_allowed, is_chance, is_count, rarer_draw
from core.simulation.steps.instructions import FIRST_OPERAND, OPCODE, OPERAND_COUNT, TARGET, Op

Counters = NDArray[np.uint64]  # the state of each lane's stream of random numbers
NO_FAULT = -1  # in place of the number of a lane


@inlined
def _choose(instruction: Integers, registers: Floats, counters: Counters, lanes: int) -> int:
    """Pick one of the operands with equal probability, in each lane.

    Return the first lane in which an operand is not finite, or NO_FAULT.
    """
    values = instruction[OPERAND_COUNT]
    for i in range(lanes):
        for k in range(values):
            if not math.isfinite(registers[instruction[FIRST_OPERAND + k], i]):
                return i
        chosen, counters[i] = distributions.position(values, counters[i])
        registers[instruction[TARGET], i] = registers[instruction[FIRST_OPERAND + chosen], i]
    return NO_FAULT


@inlined
def draw(instruction: Integers, registers: Floats, counters: Counters, lanes: int, most: float) -> int:
    """Make an instruction's draw in each lane. Return the first lane whose arguments are not allowed, or NO_FAULT."""
    opcode = instruction[OPCODE]
    out = registers[instruction[TARGET]]
    x = registers[instruction[FIRST_OPERAND]]
    y = registers[instruction[FIRST_OPERAND + 1]]
    z = registers[instruction[FIRST_OPERAND + 2]]
    if opcode == Op.POISSON:
        for i in range(lanes):
            out[i], counters[i] = random.begin_poisson(x[i], counters[i])
        for i in range(lanes):
            if not 0 <= x[i] <= most:
                return i
            if out[i] < 0:
                out[i], counters[i] = random.poisson(x[i], counters[i])
    elif opcode == Op.BINOMIAL:
        for i in range(lanes):
            if not (is_count(x[i], most) and is_chance(y[i])):
                return i
            out[i], counters[i] = distributions.binomial(x[i], y[i], counters[i])
    elif opcode == Op.BERNOULLI:
        for i in range(lanes):
            if not is_chance(x[i]):
                return i
            out[i], counters[i] = distributions.bernoulli(x[i], counters[i])
    elif opcode == Op.CHOICE:
        return _choose(instruction, registers, counters, lanes)
    else:
        for i in range(lanes):
            if not is_allowed(opcode, x[i], y[i], z[i], most):
                return i
            out[i], counters[i] = rarer_draw(opcode, x[i], y[i], z[i], counters[i])
    return NO_FAULT
