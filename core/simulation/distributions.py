"""These compiled functions draw random numbers for steps and for `at` lines, with no normal approximation.

Each takes a distribution's arguments, which the caller must have checked, and a *counter*, which is the whole state of
the run's random number generator (SplitMix64). It returns the value and the new counter.
"""

import math
from enum import IntEnum

import numpy as np

from core.ground.jit import inlined, kernel
from core.model.draws import ROUNDING
from core.simulation import random
from core.simulation.random import STEP, deviance, gaussian

Drawn = tuple[float, np.uint64]
_NO_SPREAD = 1e-17  # an sd below this share of the mean cannot change a number of double precision


class Kind(IntEnum):
    """These numbers stand for the distributions in compiled code. They follow those of a step's other operations."""

    BINOMIAL = 32
    POISSON = 33
    MULTINOMIAL = 34
    NEGBINOMIAL = 35
    NORMAL = 36
    UNIFORM = 37
    BERNOULLI = 38
    CHOICE = 39
    LOGNORMAL = 40
    GAMMA = 41
    BETA = 42


@inlined
def _unit(counter: np.uint64) -> Drawn:
    """Draw a number strictly between 0 and 1."""
    return random.uniform(counter + STEP), counter + STEP


@inlined
def binomial(trials: float, chance: float, counter: np.uint64) -> Drawn:
    """Draw a binomial number of successes. The probability is clipped to [0, 1], in case of rounding error."""
    return random.binomial(trials, min(max(chance, 0.0), 1.0), counter)


@inlined
def multinomial(left: float, chance: float, taken: float, counter: np.uint64) -> Drawn:
    """Draw one category of a multinomial, as a binomial conditional on the earlier categories.

    `left` individuals fell in none of those, whose probabilities add up to `taken`. `chance` is this category's
    unconditional probability.
    """
    return binomial(left, chance / (1 - taken) if taken < 1 else 0.0, counter)


@inlined
def bernoulli(chance: float, counter: np.uint64) -> Drawn:
    """Draw 1 with this chance, and otherwise 0."""
    u, counter = _unit(counter)
    return (1.0 if u < chance else 0.0), counter


@inlined
def position(values: int, counter: np.uint64) -> tuple[int, np.uint64]:
    """Draw an index from 0 to `values` − 1, each with equal probability."""
    u, counter = _unit(counter)
    return min(int(u * values), values - 1), counter


@inlined
def uniform(low: float, high: float, counter: np.uint64) -> Drawn:
    """Draw a number uniformly between `low` and `high`."""
    u, counter = _unit(counter)
    return min(low + u * (high - low), high), counter


@kernel
def normal(mean: float, sd: float, counter: np.uint64) -> Drawn:
    """Draw a normal number."""
    z, counter = gaussian(counter)
    return mean + sd * z, counter


@kernel
def lognormal(mean: float, sd: float, counter: np.uint64) -> Drawn:
    """Draw a number that has this mean and sd, and whose logarithm is normal."""
    if sd <= _NO_SPREAD * mean:
        return mean, counter
    variance_of_log = math.log1p((sd / mean) * (sd / mean))
    sd_of_log = math.sqrt(variance_of_log)
    z, counter = normal(0.0, 1.0, counter)
    return mean * math.exp(sd_of_log * (z - sd_of_log / 2)), counter


@kernel
def _standard_gamma(shape: float, counter: np.uint64) -> tuple[float, float, np.uint64]:
    """Draw a gamma number of scale 1 by the method of Marsaglia and Tsang (2000). Return g, e and the new counter.

    The number is g·exp(e). For a shape of 1 or more, e is 0. Below that the number is one of shape + 1, times a uniform
    number to the power 1/shape, which can be too small for double precision and so is given by its logarithm.
    """
    exponent = 0.0
    if shape < 1:
        u, counter = _unit(counter)
        exponent = math.log(u) / shape
        shape += 1
    d = shape - 1 / 3
    c = 1 / (3 * math.sqrt(d))
    while True:
        z, counter = normal(0.0, 1.0, counter)
        u, counter = _unit(counter)
        root = 1 + c * z
        if root > 0:
            g = d * root * root * root
            if u < 1 - 0.0331 * z * z * z * z or math.log(u) < z * z / 2 - deviance(d, g):
                return g, exponent, counter


@inlined
def _gamma_of_shape(mean: float, shape: float, counter: np.uint64) -> Drawn:
    """Draw a gamma number with this mean and shape."""
    if shape * _NO_SPREAD * _NO_SPREAD >= 1:
        return mean, counter
    g, exponent, counter = _standard_gamma(shape, counter)
    standard = g * math.exp(exponent)
    return (mean * (standard / shape) if standard > 0 else 0.0), counter


@kernel
def gamma(mean: float, sd: float, counter: np.uint64) -> Drawn:
    """Draw a gamma number with this mean and sd."""
    if sd == 0:
        return mean, counter
    return _gamma_of_shape(mean, (mean / sd) * (mean / sd), counter)


@kernel
def beta(mean: float, sd: float, counter: np.uint64) -> Drawn:
    """Draw a beta number with this mean and sd, as the share of the first of two gamma numbers in their total."""
    if sd <= _NO_SPREAD * mean:
        return mean, counter
    widest = math.sqrt(mean * (1 - mean))
    total_shape = ((widest - sd) / sd) * ((widest + sd) / sd)  # mean (1 − mean)/sd² − 1
    first, first_exponent, counter = _standard_gamma(mean * total_shape, counter)
    second, second_exponent, counter = _standard_gamma((1 - mean) * total_shape, counter)
    return 1 / (1 + second / first * math.exp(second_exponent - first_exponent)), counter


@kernel
def negbinomial(mean: float, size: float, counter: np.uint64) -> Drawn:
    """Draw a negative binomial number, as a Poisson number whose own mean is gamma with the shape `size`."""
    if mean == 0:
        return 0.0, counter
    own_mean, counter = _gamma_of_shape(mean, size, counter)
    return random.poisson(own_mean, counter)


@inlined
def is_chance(p: float) -> bool:
    """Say whether a number lies between 0 and 1, but for rounding error."""
    return -ROUNDING <= p <= 1 + ROUNDING


@inlined
def is_count(n: float, most: float) -> bool:
    """Say whether a number is whole, and lies between 0 and `most`."""
    return 0 <= n <= most and n == np.floor(n)


@inlined
def is_allowed(kind: int, x: float, y: float, z: float, most: float) -> bool:
    """Say whether x, y and z are valid arguments of a draw other than a Poisson, binomial, Bernoulli or `choice`.

    They are the trials, the probability and the sum of earlier probabilities for a multinomial, the mean and the size
    for a negative binomial, the two ends for a uniform, and otherwise the mean and the standard deviation.
    """
    if kind == Kind.MULTINOMIAL:
        return is_count(x, most) and is_chance(y) and -np.inf < y + z <= 1 + ROUNDING
    if not (math.isfinite(x) and math.isfinite(y)):
        return False
    if kind == Kind.NEGBINOMIAL:
        return x == 0 or (0 < x <= most and y > 0)
    if kind == Kind.UNIFORM:
        return x <= y
    if kind == Kind.NORMAL:
        return y >= 0
    if kind == Kind.BETA:
        return 0 <= x <= 1 and (y == 0 or 0 < y < math.sqrt(x * (1 - x)))
    return (x >= 0 and y == 0) or (x > 0 and y > 0)  # lognormal and gamma


@inlined
def rarer_draw(kind: int, x: float, y: float, z: float, counter: np.uint64) -> Drawn:
    """Draw from the less common distribution that `kind` names. Return the value and the generator's new state."""
    if kind == Kind.MULTINOMIAL:
        return multinomial(x, y, z, counter)
    if kind == Kind.NEGBINOMIAL:
        return negbinomial(x, y, counter)
    if kind == Kind.UNIFORM:
        return uniform(x, y, counter)
    if kind == Kind.NORMAL:
        return normal(x, y, counter)
    if kind == Kind.BETA:
        return beta(x, y, counter)
    if kind == Kind.LOGNORMAL:
        return lognormal(x, y, counter)
    return gamma(x, y, counter)


@kernel
def checked_draw(kind: int, x: float, y: float, z: float, most: float, counter: np.uint64) -> Drawn:
    """Make one draw that is neither a binomial nor a `choice`. Its value is NaN if the arguments are not allowed."""
    if kind == Kind.POISSON:
        if 0 <= x <= most:
            return random.poisson(x, counter)
    elif kind == Kind.BERNOULLI:
        if is_chance(x):
            return bernoulli(x, counter)
    elif is_allowed(kind, x, y, z, most):
        return rarer_draw(kind, x, y, z, counter)
    return np.nan, counter
