"""Random numbers, and elementary functions, that a kernel can vectorise: no branches, no calls and no shared state.

Each run has a key, and draw k of its stream is a hash of that key plus k steps: SplitMix64 (Steele, Lea and Flood,
2014). Its first two draws seed xoroshiro128++ (Blackman and Vigna, 2021), which times and picks the run's events. That
needs no 64-bit multiplication, which AVX2 lacks.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from core.ground.jit import inlined, kernel

STEP = np.uint64(0x9E3779B97F4A7C15)
_LATTICE = np.uint64(0xD1342543DE82EF95)  # a multiplier that Steele and Vigna (2022) found to give an even lattice
_BITS_OF_ONE = np.uint64(0x3FF0000000000000)
_BITS_OF_ROOT_HALF = np.uint64(0x3FE6A09E667F3BCD)
_BITS_OF_TWO_TO_52 = np.uint64(0x4330000000000000)
_FRACTION = np.uint64(2**52 - 1)
_LN2 = math.log(2)
_PI_REMAINDER = math.sin(math.pi)  # what the nearest float leaves out
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROOT_HALF_IN_SINGLE = 0x3F3504F3
_ARTANH = tuple(np.float32(2 / k) for k in (7, 5, 3, 1))
_EXP = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(9, -1, -1))


def _reinterpret(source: Any, target: Any) -> Any:
    def typed(context: Any, value: Any) -> Any:
        return target(source), lambda context, builder, _, operands: builder.bitcast(
            operands[0], context.get_value_type(target)
        )

    return intrinsic(typed)


_as_float = _reinterpret(types.uint64, types.float64)
_as_bits = _reinterpret(types.float64, types.uint64)
_as_single = _reinterpret(types.int32, types.float32)
_bits_of_single = _reinterpret(types.float32, types.int32)


def _fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c with one rounding. Unlike fastmath, it gives the same bits on every processor."""
    kind = types.float32 if a == b == c == types.float32 else types.float64
    return kind(kind, kind, kind), lambda context, builder, _, operands: builder.fma(*operands)


fma: Any = intrinsic(_fma)


@inlined
def scramble(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def stream(seed: int, run: int) -> np.uint64:
    """Where the counter of a run starts. No two pairs (seed, run) below 2³² share a start."""
    return scramble(((np.uint64(seed) << np.uint64(32)) | np.uint64(run)) + STEP)


@inlined
def _rotated(bits: np.uint64, by: int) -> np.uint64:
    return (bits << np.uint64(by)) | (bits >> np.uint64(64 - by))


@inlined
def xoroshiro(a: np.uint64, b: np.uint64) -> tuple[np.uint64, np.uint64, np.uint64]:
    """A draw, and the two words of the next state."""
    mixed = a ^ b
    return _rotated(a + b, 17) + a, _rotated(a, 49) ^ mixed ^ (mixed << np.uint64(21)), _rotated(mixed, 28)


@inlined
def fraction(bits: np.uint64) -> float:
    """One of 2⁵² evenly spaced numbers strictly between 0 and 1."""
    return _as_float((bits >> np.uint64(12)) | _BITS_OF_ONE) - (1.0 - 2.0**-53)


@inlined
def uniform(counter: np.uint64) -> float:
    return fraction(scramble(counter))


@inlined
def uniform_pair(counter: np.uint64) -> tuple[float, float]:
    """Two numbers from one draw. Each is as uniform as any other, and the 2⁶⁴ possible pairs form an even lattice.

    Its points are about 2⁻³² apart, so the two are independent on every scale coarser than that.
    """
    bits = scramble(counter)
    return fraction(bits), fraction(bits * _LATTICE)


@inlined
def logarithm(x: float) -> float:
    """ln x for a positive normal number, to a relative error under 10⁻¹⁴.

    With x = m·2ᵉ and m between √½ and √2, ln m = 2 artanh s, where s = (m − 1)/(m + 1).
    """
    bits = _as_bits(x) + (_BITS_OF_ONE - _BITS_OF_ROOT_HALF)
    e = _as_float((bits >> np.uint64(52)) | _BITS_OF_TWO_TO_52) - (2.0**52 + 1023)
    m = _as_float((bits & _FRACTION) + _BITS_OF_ROOT_HALF)
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    z2 = z * z
    even = fma(fma(fma(fma(2 / 17, z2, 2 / 13), z2, 2 / 9), z2, 2 / 5), z2, 2.0)
    odd = fma(fma(fma(2 / 15, z2, 2 / 11), z2, 2 / 7), z2, 2 / 3)
    return fma(e, _LN2, s * fma(odd, z, even))


@inlined
def waiting_time(bits: np.int32) -> np.float32:
    """An exponential number with mean 1, and never 0. Single precision fits twice as many in a vector.

    It is −ln(|bits + ½| / 2³¹), by the series above, to within 2×10⁻⁷ of that or of 1.
    """
    single, whole = np.float32, np.int32
    x = whole(_bits_of_single(abs(single(bits) + single(0.5))) - _ROOT_HALF_IN_SINGLE)
    m = _as_single(whole((x & 0x7FFFFF) + _ROOT_HALF_IN_SINGLE))
    s, total = (single(1) - m) / (m + single(1)), _ARTANH[0]
    for coefficient in _ARTANH[1:]:
        total = fma(total, s * s, coefficient)
    wait = fma(single(whole(31 - (x >> 23))), single(_LN2), s * total)
    return wait if wait > single(2.0**-26) else single(2.0**-26)


@inlined
def any_logarithm(x: float) -> float:
    """The same, for any number at all."""
    is_tiny = x < 1e-300
    found = logarithm(x * 2.0**100 if is_tiny else x) - (100 * _LN2 if is_tiny else 0.0)
    special = -np.inf if x == 0 else np.nan if x < 0 else x
    return found if (x > 0) & (x < np.inf) else special


@inlined
def _two_to_the(whole: float) -> float:
    return _as_float(_as_bits(whole + (2.0**52 + 1023)) << np.uint64(52))


@inlined
def exponential(x: float) -> float:
    """To a relative error under 10⁻¹⁵, by Taylor's series about the nearest multiple of ln 2."""
    held = -760.0 if x < -760 else 720.0 if x > 720 else x
    twos = np.floor(fma(held, 1 / _LN2, 0.5))
    r, total, half = fma(twos, -_LN2_LOW, fma(twos, -_LN2_HIGH, held)), 0.0, np.floor(0.5 * twos)
    for coefficient in _EXP:
        total = fma(total, r, coefficient)
    return total * _two_to_the(half) * _two_to_the(twos - half)


@inlined
def power_from(x: float, y: float, log_of_size: float) -> float:
    """x to the power y, given ln |x|."""
    size = 1.0 if (y == 0) | (log_of_size == 0) else exponential(y * log_of_size)
    signed = np.nan if np.floor(y) != y else size if np.floor(0.5 * y) == 0.5 * y else -size
    return signed if x < 0 else size


@inlined
def sine(x: float) -> float:
    """To within 10⁻¹⁴, by Taylor's series about the nearest multiple of π."""
    turns = np.floor(fma(x, 1 / math.pi, 0.5))
    r = fma(turns, -_PI_REMAINDER, fma(turns, -math.pi, x))
    z, total = r * r, 0.0
    for coefficient in _SINE:
        total = fma(total, z, coefficient)
    return r * total * fma(fma(np.floor(0.5 * turns), -2.0, turns), -2.0, 1.0)


@inlined
def gaussian(counter: np.uint64) -> tuple[float, np.uint64]:
    """A standard normal number by Marsaglia's polar method, and the counter after the draws that it took."""
    while True:
        u, v = 2 * uniform(counter + STEP) - 1, 2 * uniform(counter + STEP + STEP) - 1
        counter += STEP + STEP
        square = u * u + v * v
        if square < 1:
            return u * math.sqrt(-2 * logarithm(square) / square), counter


@inlined
def poisson(mean: float, counter: np.uint64) -> tuple[float, np.uint64]:
    """A Poisson number: by inversion for a small mean, and otherwise by Hörmann's (1993) transformed rejection."""
    if mean < 10:
        counter += STEP
        k, term, left = 0.0, math.exp(-mean), uniform(counter)
        while left > term > 0:
            left, k = left - term, k + 1
            term *= mean / k
        return k, counter
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(counter + STEP) - 0.5, uniform(counter + STEP + STEP)
        counter += STEP + STEP
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return k, counter
        hat = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
        if k >= 0 and math.log(hat) <= k * math.log(mean) - mean - math.lgamma(k + 1):
            return k, counter


@kernel
def binomial(trials: float, chance: float, counter: np.uint64) -> tuple[float, np.uint64]:
    """A binomial number: by inversion for a small mean, and otherwise by Hörmann's (1993) transformed rejection."""
    p = min(chance, 1 - chance)
    odds, k = p / (1 - p), 0.0
    if trials * p < 10:
        counter += STEP
        term, left = math.exp(trials * math.log1p(-p)), uniform(counter)
        while left > term > 0 and k < trials:
            left, k = left - term, k + 1
            term *= odds * (trials - k + 1) / k
    else:
        spread, mode = math.sqrt(trials * p * (1 - p)), np.floor((trials + 1) * p)
        b = 1.15 + 2.53 * spread
        a = -0.0873 + 0.0248 * b + 0.01 * p
        while True:
            counter += STEP
            u, v = uniform_pair(counter)
            u -= 0.5
            edge = 0.5 - abs(u)
            k = np.floor((2 * a / edge + b) * u + trials * p + 0.5)
            if not 0 <= k <= trials:
                continue
            if edge >= 0.07 and v <= 0.92 - 4.2 / b:
                break
            height = (
                math.lgamma(mode + 1)
                - math.lgamma(k + 1)
                + math.lgamma(trials - mode + 1)
                - math.lgamma(trials - k + 1)
            )
            if math.log(v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)) <= height + (k - mode) * math.log(
                odds
            ):
                break
    return k if chance <= 0.5 else trials - k, counter
