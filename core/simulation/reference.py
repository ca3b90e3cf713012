"""This is Gillespie's (1977) direct method, one run at a time. It specifies `kernel.py`, and is its test oracle.

It shares only the samplers of `at` lines with the kernel: it walks the formulas, uses the library's logarithm, and has
generators of its own that give the same numbers. Its waits differ from the kernel's in the seventh digit, which seldom
moves an event past an output time.
"""

import math
from collections.abc import Iterator

import numpy as np

from core.ground.arrays import Floats
from core.model.expression import TIME, evaluate
from core.model.network import Intervention
from core.scenario import Scenario
from core.simulation.steps.reference import Stream

_STEP = 0x9E3779B97F4A7C15
_WORD = 2**64  # the generators' arithmetic is modulo this
_HALF_ROUNDING = 1e-9  # so that a half which is computed as 0.4999… is still rounded up
LATTICE = 0xD1342543DE82EF95  # the multiplier of `random.uniform_pair`, whose evenness the tests check


def splitmix64(state: int) -> Iterator[int]:
    """Yield the 64-bit draws of the generator SplitMix64 (Steele, Lea and Flood, 2014)."""
    while True:
        state = (state + _STEP) % _WORD
        z = state
        z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9 % _WORD
        z = (z ^ (z >> 27)) * 0x94D049BB133111EB % _WORD
        yield z ^ (z >> 31)


def _rotate_left(bits: int, by: int) -> int:
    """Shift a 64-bit word to the left, and bring the bits that fall off back in on the right."""
    return ((bits << by) | (bits >> (64 - by))) % _WORD


def xoroshiro128pp(a: int, b: int) -> Iterator[int]:
    """Yield the 64-bit draws of the generator xoroshiro128++ (Blackman and Vigna, 2021), from the state (a, b)."""
    while True:
        yield (_rotate_left((a + b) % _WORD, 17) + a) % _WORD
        b ^= a
        a = (_rotate_left(a, 49) ^ b ^ (b << 21)) % _WORD
        b = _rotate_left(b, 28)


def uniform_pairs(seed: int, run: int) -> Iterator[tuple[float, ...]]:
    """Yield two uniform numbers for each event of a run: one for the wait, and one for the choice of event.

    The first comes from the lower 32 bits of a draw, and the second from its upper 52.
    """
    stream_start = next(splitmix64((seed << 32) | run))
    stream = splitmix64(stream_start)
    for bits in xoroshiro128pp(next(stream), next(stream)):
        signed_lower_half = (bits + 2**31) % 2**32 - 2**31
        for_wait = abs(signed_lower_half + 0.5) / 2**31
        for_choice = ((bits >> 12) + 0.5) / 2**52
        yield for_wait, for_choice


def _fire(scenario: Scenario, intervention: Intervention, values: dict[str, float], stream: Stream) -> None:
    """Make an intervention's draws in order, and then all its changes at once, in `values`."""
    known = dict(values)
    for change in intervention.assignments:
        base, *arguments = (float(evaluate(formula, known)) for formula in change.formulas)
        if change.distribution == "binomial":
            arguments[0] = float(math.floor(arguments[0] + 0.5))
        value = base + change.sign * stream.draw(change.distribution, arguments) if change.sign else base
        if change in intervention.draws:
            known[change.target] = value
        elif change.target in scenario.model.species:
            values[change.target] = float(math.floor(value + 0.5 + _HALF_ROUNDING))
        else:
            values[change.target] = value


def simulate_run(scenario: Scenario, run: int) -> Floats:
    """Return one run's counts, with the axes (time, species).

    The environment must be constant, no rate may depend on time, and no intervention on the state.
    """
    network = scenario.model.network
    pairs = uniform_pairs(scenario.seed, run)
    stream = Stream(scenario.seed, run, skipped=2)  # its first two draws seed the pairs
    values = dict(scenario.values)
    periods = list(scenario.periods) if network.at_lines else []  # those still to begin
    time = 0.0
    path: list[Floats] = []
    while len(path) < scenario.points:
        state = np.array([values[name] for name in network.species])
        cumulative = np.cumsum(np.maximum(network.all_rates_at(values, state), 0.0))
        total = cumulative[-1]
        for_wait, for_choice = next(pairs)
        time += -math.log(for_wait) / total if total > 0 else math.inf

        next_period = periods[0].begin if periods else math.inf
        waiting = scenario.times[len(path) :]
        path += [state] * int(np.sum((waiting <= time) & (waiting < next_period)))
        if periods and time >= next_period:  # the event is dropped, which is fair since waits have no memory
            period = periods.pop(0)
            time, values[TIME] = period.begin, period.inside[0]
            for index in period.fired:
                _fire(scenario, network.interventions[index], values, stream)
        elif total > 0:
            event = int(np.searchsorted(cumulative, for_choice * total, side="right"))
            if event < len(network.events):
                values |= dict(zip(network.species, state + network.stoichiometry[:, event], strict=True))
            else:
                next(pairs)  # the kernel spends one more step on a jump
                values[TIME] = time
                _fire(scenario, network.jumps[event - len(network.events)], values, stream)
    return np.array(path)
