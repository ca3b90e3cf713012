"""Moments at a solver's own steps, which crowd wherever something happens. Claims are read from these.

The plotted times are evenly spaced over the duration, so they miss whatever is brief.
"""

from dataclasses import dataclass

import numpy as np

from core.ground.arrays import Floats, Integers
from core.ground.jit import brief_kernel
from core.theory.moments import Moments

_FINE = np.linspace(0, 1, 257)


@dataclass(frozen=True)
class Track(Moments):
    times: Floats
    extinct: Floats | None = None  # time, species
    smooth: bool = True  # if not, nothing lies between the times: they are generations


def between(times: Floats, values: Floats, wanted: Floats) -> Floats:
    """The values (rows) at other times, each from the cubic through its four nearest neighbours.

    A time that comes twice is that of a jump, and no cubic reaches across it.
    """
    found = np.zeros((len(wanted), *values.shape[1:]))
    times, table, wanted = (
        np.ascontiguousarray(each, float) for each in (times, values.reshape(len(times), -1), wanted)
    )
    at = np.maximum(times.searchsorted(wanted, side="right") - 1, 0)
    _interpolate(times, table, wanted, at, found.reshape(len(wanted), table.shape[1]))
    return found


@brief_kernel
def _interpolate(times: Floats, values: Floats, wanted: Floats, at: Integers, out: Floats) -> None:
    for row in range(len(wanted)):
        first, end = at[row], at[row] + 1
        while first > max(at[row] - 3, 0) and times[first - 1] < times[first]:
            first -= 1
        while end < min(at[row] + 4, len(times)) and times[end - 1] < times[end]:
            end += 1
        first = max(min(at[row] - 1, end - 4), first)
        end = min(first + 4, end)
        for node in range(first, end):
            weight = 1.0
            for other in range(first, end):
                weight *= 1.0 if other == node else (wanted[row] - times[other]) / (times[node] - times[other])
            for column in range(out.shape[1]):
                out[row, column] += weight * values[node, column]


def span_of(times: Floats, first: int, last: int) -> Floats:
    """Closely spaced times from one step to another."""
    begin, end = times[max(first, 0)], times[min(last, len(times) - 1)]
    return np.asarray(begin + (end - begin) * _FINE)


def highest(times: Floats, values: Floats, smooth: bool = True) -> tuple[float, float]:
    """The time and the height of a curve's highest point. For one that levels off there, that is its end."""
    at = int(values.argmax())
    if values[-1] >= values[at] - 1e-6 * abs(values[at]):
        return float(times[-1]), float(values[-1])
    if smooth:
        near = span_of(times, at - 1, at + 1)
        heights = between(times, values, near)
        if heights[best := int(heights.argmax())] >= values[at]:
            return float(near[best]), float(heights[best])
    return float(times[at]), float(values[at])


def first_reaching(times: Floats, values: Floats, level: float, smooth: bool = True) -> float | None:
    """When a curve first gets up to a level, if it does."""
    at = int(np.argmax(values >= level))
    if values[at] < level:
        return None
    if not (smooth and at):
        return float(times[at])
    near = span_of(times, at - 1, at)
    return float(np.interp(level, np.maximum.accumulate(between(times, values, near)), near))
