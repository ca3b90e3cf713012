"""A model of steps has a size only after each whole step, so the counts must be whole steps apart.

A step is one unit of the counts' time. Yearly counts on slightly different dates are taken to be whole years apart.
"""

from dataclasses import replace

import numpy as np

from core.formats.counts.census import Census, Series
from core.ground import limits
from core.ground.arrays import Flags
from core.ground.errors import InputError, LimitError
from core.ground.numbers import readable

_NEARLY_WHOLE = 0.05  # of a step, which is 18 days in a year
_ROUNDING = 0.005  # leap years alone move a date by less than this, which is not worth a note
_UNITS = ("year", "generation", "month", "week", "day", "hour")


def unit_of(census: Census) -> str | None:
    """Return the unit of the counts' time, such as "year", or None if its name does not say."""
    return next((unit for unit in _UNITS if census.time_name.casefold().startswith(unit)), None)


def _is_uneven(series: Series, tolerance: float = _NEARLY_WHOLE) -> Flags:
    """Return, for each gap between two counts, whether it is not a whole number of steps."""
    gaps = np.diff(series.times)
    return np.asarray((np.abs(gaps - gaps.round()) > tolerance) | (gaps.round() < 1))


def has_whole_gaps(census: Census) -> bool:
    """Return whether all the counts of each series are whole steps apart."""
    return not any(_is_uneven(series).any() for series in census.series)


def in_whole_steps(census: Census, units: str) -> Census:
    """Return the census with its times as whole steps since the earliest count, or refuse it.

    `units` is what the model calls its steps, such as "years".
    """
    earliest = min(series.times[0] for series in census.series)
    rounded = []
    for series in census.series:
        gaps = np.diff(series.times)
        for i in np.flatnonzero(_is_uneven(series))[:1]:
            raise InputError(
                f"Line {series.lines[i + 1]}: this count is {readable(gaps[i])} after the one before, but the model "
                f"moves in whole {units}. Give the times as whole {units}, or use a model of events."
            )
        steps = round(series.times[0] - earliest) + np.concatenate([[0.0], np.cumsum(gaps.round())])
        if steps[-1] > limits.GENERATIONS:
            raise LimitError(
                f"The counts span {readable(steps[-1])} {units}, past the limit of {limits.GENERATIONS:,}. "
                f"Give the times in {units}."
            )
        rounded.append(series._replace(times=steps))
    return replace(census, series=rounded)


def rounding_notes(census: Census, units: str) -> list[str]:
    """Return a note if the times are only nearly whole steps apart."""
    if has_whole_gaps(census) and any(_is_uneven(series, _ROUNDING).any() for series in census.series):
        return [f"The counts are nearly whole {units} apart, and are taken to be exactly so."]
    return []
