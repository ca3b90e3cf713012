"""This module gives the chance that a wandering logarithm falls by some distance within a time, and a band for it.

The formula watches continuously. It includes a dip that is over by the next count, so the risk that a count shows the
level is lower.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from core.ground.arrays import Floats
from core.inference.counts_alone.trend import TAILS, Trend

DRAWS = 10_000  # of μ and σ², for the band
_TIMES = 51  # on the curve, with time 0


class RiskCurve(NamedTuple):
    """This is the risk of having fallen to the level by each time, with the ends of its 95 % interval."""

    times: Floats  # since the last count
    risk: Floats
    low: Floats
    high: Floats


def chance_of_falling(distance: float, time: Floats | float, mu: Floats | float, variance: Floats | float) -> Floats:
    """Return the chance that the logarithm falls by D = `distance` within the time T. Both must be above zero.

    It is Φ((−D − μT)/√(σ²T)) + exp(−2μD/σ²) Φ((−D + μT)/√(σ²T)). The last product is taken in logarithms, since in a
    steady decline its first factor overflows.
    """
    spread = np.sqrt(variance * time)
    ends_below = special.ndtr((-distance - mu * time) / spread)
    dips_and_returns = np.exp(-2 * mu * distance / variance + special.log_ndtr((-distance + mu * time) / spread))
    return np.asarray(np.minimum(ends_below + dips_and_returns, 1.0))  # rounding can carry the sum past 1


def plausible_values(trend: Trend, seed: int) -> tuple[Floats, Floats]:
    """Draw pairs of μ and σ² that the counts allow: σ² through its χ² distribution, and μ as normal given that σ².

    Taken singly, 95 % of each lie within its interval.
    """
    random = np.random.default_rng(seed)
    variance = trend.variance * trend.degrees_of_freedom / random.chisquare(trend.degrees_of_freedom, DRAWS)
    mu = random.normal(trend.mu, np.sqrt(variance / trend.duration))
    return mu, variance


def risk_curve(trend: Trend, distance: float, ahead: float, seed: int) -> RiskCurve:
    """Return the risk at the estimates up to the time `ahead`, and the middle 95 % of the plausible values' risks."""
    times = np.linspace(0, ahead, _TIMES)
    later = times[1:]
    risk = chance_of_falling(distance, later, trend.mu, trend.variance)
    plausible_risks = chance_of_falling(distance, later[:, None], *plausible_values(trend, seed))
    low, high = np.quantile(plausible_risks, TAILS, axis=1)
    return RiskCurve(times, *(np.insert(curve, 0, 0.0) for curve in (risk, low, high)))
