"""Gillespie's direct method, one run at a time: the specification of `kernel.py`, and its test oracle.

It shares no code with the kernel: it walks the formulas, uses the library's logarithm, and has a generator of its own
that gives the same numbers. Its waits differ from the kernel's in the seventh digit, which seldom moves an event past
an output time.
"""

import math
from collections.abc import Iterator

import numpy as np

from core.ground.arrays import Floats
from core.scenario import Scenario

_STEP, _WORD = 0x9E3779B97F4A7C15, 2**64
LATTICE = 0xD1342543DE82EF95  # of `random.uniform_pair`


def splitmix64(state: int) -> Iterator[int]:
    while True:
        state = z = (state + _STEP) % _WORD
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % _WORD
        z = (z ^ z >> 27) * 0x94D049BB133111EB % _WORD
        yield z ^ z >> 31


def xoroshiro128pp(a: int, b: int) -> Iterator[int]:
    def rotated(bits: int, by: int) -> int:
        return (bits << by | bits >> 64 - by) % _WORD

    while True:
        yield (rotated((a + b) % _WORD, 17) + a) % _WORD
        b ^= a
        a, b = (rotated(a, 49) ^ b ^ b << 21) % _WORD, rotated(b, 28)


def uniform_pairs(seed: int, run: int) -> Iterator[tuple[float, ...]]:
    """For the wait, from a draw's lower half, and for the choice of event, from its upper end."""
    seeds = splitmix64(next(splitmix64(seed << 32 | run)))
    for bits in xoroshiro128pp(next(seeds), next(seeds)):
        signed = (bits + 2**31) % 2**32 - 2**31
        yield abs(signed + 0.5) / 2**31, ((bits >> 12) + 0.5) / 2**52


def simulate_run(scenario: Scenario, run: int) -> Floats:
    """The counts (columns) at the scenario's times (rows), in a constant environment."""
    network, random = scenario.model.network, uniform_pairs(scenario.seed, run)
    state, time = scenario.start, 0.0
    path: list[Floats] = []
    while len(path) < scenario.points:
        cumulative = np.cumsum(np.maximum(network.rates_at(scenario.values, state), 0.0))
        total, (wait, share) = cumulative[-1], next(random)
        time += -math.log(wait) / total if total > 0 else math.inf
        path += [state] * int(np.sum(scenario.times[len(path) :] <= time))
        if total > 0:
            state = state + network.stoichiometry[:, np.searchsorted(cumulative, share * total, side="right")]
    return np.array(path)
