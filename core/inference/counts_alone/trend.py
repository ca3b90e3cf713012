"""This module estimates the trend μ and the scatter σ² of the logarithm of the counts, with 95 % intervals.

A *change* is ln(next/this) for two successive counts, and its *gap* is the time between them. It is taken to be normal,
with the mean μ·gap and the variance σ²·gap. So change/√gap is regressed on √gap through the origin: the slope is μ,
and the residual mean square is σ².
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from core.formats.counts.census import Census
from core.ground.arrays import Floats, Integers
from core.ground.errors import NotApplicableError

TAILS = np.array([0.025, 0.975])  # the cumulative chances at the ends of an interval
_FEWEST_CHANGES = 2
_LEAST_SCATTER = 1e-6  # changes that all stray from the trend by less than this have only rounding error


class LogChanges(NamedTuple):
    """These are the changes of all the series, in order. Each array has an entry for each change."""

    values: Floats
    gaps: Floats
    log_counts: Floats  # before the change
    series: Integers  # the position of its series in the census
    lines: Integers  # of the file, for the count after the change
    zeros: int  # the number of counts that were passed over, since zero has no logarithm


class Trend(NamedTuple):
    """These are the estimates of μ and σ², for one unit of the counts' time, with what their precision depends on."""

    mu: float
    variance: float
    degrees_of_freedom: int
    duration: float  # the sum of the gaps

    @property
    def mu_interval(self) -> tuple[float, float]:
        """The 95 % interval of μ comes from Student's t."""
        standard_error = np.sqrt(self.variance / self.duration)
        low, high = self.mu + special.stdtrit(self.degrees_of_freedom, TAILS) * standard_error
        return float(low), float(high)

    @property
    def variance_interval(self) -> tuple[float, float]:
        """The 95 % interval of σ² comes from χ²."""
        low, high = self.degrees_of_freedom * self.variance / special.chdtri(self.degrees_of_freedom, TAILS)
        return float(low), float(high)


def log_changes(census: Census, species: int) -> LogChanges:
    """Return one species' changes. A count that is missing or zero is passed over, which makes a longer gap."""
    parts = []
    zeros = 0
    for position, series in enumerate(census.series):
        counts = series.counts[:, species]
        if (counts < 0).any():
            raise NotApplicableError(
                f"Line {series.lines[counts < 0][0]} has a negative value. An analysis from counts alone needs sizes "
                "above zero."
            )
        zeros += int(np.sum(counts == 0))
        is_used = counts > 0
        logs = np.log(counts[is_used])
        lines = series.lines[is_used][1:]
        parts.append((np.diff(logs), np.diff(series.times[is_used]), logs[:-1], np.full(len(lines), position), lines))
    values, gaps, log_counts, positions, lines = (np.concatenate(column) for column in zip(*parts, strict=True))
    return LogChanges(values, gaps, log_counts, positions, lines, zeros)


def residuals(values: Floats, gaps: Floats) -> Floats:
    """Return how far each change is from the fitted trend, divided by √gap. `values` may have several rows."""
    mu = values.sum(axis=-1, keepdims=True) / gaps.sum()
    return np.asarray((values - mu * gaps) / np.sqrt(gaps))


def estimate(changes: LogChanges) -> Trend:
    """Return the estimates, or raise a `NotApplicableError` if the changes are too few or too steady to give any."""
    if len(changes.values) < _FEWEST_CHANGES:
        raise NotApplicableError(
            "An analysis from counts alone needs at least three counts above zero, and ten or more to say much."
        )
    misses = residuals(changes.values, changes.gaps)
    if np.max(np.abs(misses) * np.sqrt(changes.gaps)) < _LEAST_SCATTER:
        raise NotApplicableError("These counts do not scatter about their trend at all, so they say nothing of risk.")
    degrees_of_freedom = len(misses) - 1
    duration = float(changes.gaps.sum())
    mu = float(changes.values.sum() / duration)
    return Trend(mu, float(misses @ misses / degrees_of_freedom), degrees_of_freedom, duration)
