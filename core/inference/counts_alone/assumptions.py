"""This module looks for signs that the counts are not the random walk that an analysis from counts alone assumes.

Each sign is a statistic of the changes. It is ranked among those of simulated walks that have the same gaps, the same
starts and the same estimates of μ and σ². That makes each test exact, however few or uneven the counts are.
"""

from typing import NamedTuple

import numpy as np

from core.ground.arrays import Floats
from core.inference.counts_alone.trend import LogChanges, Trend, residuals

_WALKS = 999
_SEED = 0  # it is fixed, so that the same counts always get the same warnings
_FEWEST_TO_TEST = 4  # changes


class Signs(NamedTuple):
    """These say which assumptions the counts clearly break."""

    crowding: bool = False  # growth is lower when the count is high
    alternation: bool = False  # successive changes are negatively correlated, as counting error makes them
    spells: bool = False  # they are positively correlated
    wild_change: int | None = None  # the position of a change that is far beyond the others


class _Statistics(NamedTuple):
    """Each of these has an entry for each walk, and is high where the sign of the same name shows."""

    crowding: Floats
    alternation: Floats
    spells: Floats
    wild_change: Floats


# These are the chances that a true random walk shows each sign. Crowding matters most, and is the hardest to see.
FALSE_ALARMS = {"crowding": 0.03, "alternation": 0.01, "spells": 0.01, "wild_change": 0.01}


def signs(changes: LogChanges, trend: Trend) -> Signs:
    """Test the changes for each sign. A few changes can show none."""
    if len(changes.values) < _FEWEST_TO_TEST:
        return Signs()
    seen = _statistics(changes, changes.values[None])
    by_chance = _statistics(changes, _walks_like(changes, trend))

    def shows(sign: str) -> bool:
        """Return whether few enough of the walks are as extreme as the counts."""
        rank = 1 + np.sum(getattr(by_chance, sign) >= getattr(seen, sign))
        return bool(rank <= FALSE_ALARMS[sign] * (_WALKS + 1))

    wildest = int(_wildness(changes.values, changes.gaps).argmax())
    return Signs(shows("crowding"), shows("alternation"), shows("spells"), wildest if shows("wild_change") else None)


def _walks_like(changes: LogChanges, trend: Trend) -> Floats:
    """Return a row of changes for each of many random walks, all of which give the same estimates as the counts."""
    gaps = changes.gaps
    noise = np.random.default_rng(_SEED).standard_normal((_WALKS, len(gaps)))
    misses = residuals(noise * np.sqrt(gaps), gaps)
    misses *= np.sqrt(trend.variance * trend.degrees_of_freedom / np.sum(misses**2, axis=1, keepdims=True))
    return np.asarray(trend.mu * gaps + misses * np.sqrt(gaps))


def _statistics(changes: LogChanges, values: Floats) -> _Statistics:
    """Return the statistics for each row of `values`, which stands in for the changes that were seen."""
    gaps = changes.gaps
    misses = residuals(values, gaps)

    # Crowding is a negative slope when the logarithm of the count is added to the regression.
    sizes = residuals(_log_counts_before(changes, values) * gaps, gaps)
    lengths = np.maximum(np.linalg.norm(sizes, axis=1), np.finfo(float).tiny)
    rise_with_size = np.sum(misses * sizes, axis=1) / lengths

    is_same_series = np.diff(changes.series) == 0
    likeness_to_the_next = np.sum(misses[:, :-1] * misses[:, 1:] * is_same_series, axis=1)
    return _Statistics(
        crowding=-rise_with_size,
        alternation=-likeness_to_the_next,
        spells=likeness_to_the_next,
        wild_change=_wildness(values, gaps).max(axis=1),
    )


def _log_counts_before(changes: LogChanges, values: Floats) -> Floats:
    """Return the logarithm of the count before each change, if each series starts where it was seen to."""
    first_of_its_series = np.searchsorted(changes.series, changes.series)
    sum_of_earlier = np.cumsum(values, axis=1) - values
    return np.asarray(changes.log_counts[first_of_its_series] + sum_of_earlier - sum_of_earlier[:, first_of_its_series])


def _wildness(values: Floats, gaps: Floats) -> Floats:
    """Return the size of each residual, allowing for how a change over a long gap pulls the trend towards itself."""
    return np.asarray(np.abs(residuals(values, gaps)) / np.sqrt(1 - gaps / gaps.sum()))
