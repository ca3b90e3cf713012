"""This module draws a median with the bands that hold the central 50 % and 90 % of the runs.

It takes quantiles at the levels `core.findings.typical.BANDS`. A `prefix` begins the name of each series in a CSV.
"""

from collections.abc import Sequence

import numpy as np

from components.drawing import figure
from components.drawing.figure import Json
from core.findings.finding import Known
from core.findings.typical import Quantiles, level_in_words
from core.ground.arrays import Floats

_EDGES = ((0.05, 0.95), (0.25, 0.75))
_OPACITY = 0.17  # the inner band lies on the outer one, and so looks twice as dark


def series_name(found: Known[Quantiles], level: float, prefix: str = "") -> str:
    """Return a quantile's name in a CSV, such as "exact median" or "X simulated 5 % quantile"."""
    return f"{prefix}{found.basis} {level_in_words(level)}"


def csv_series(times: Floats, found: Known[Quantiles], levels: Sequence[float], prefix: str = "") -> list[Json]:
    """Return the series that give these quantiles in a CSV. A simulated one has its bins' width and its interval."""
    quantiles = found.value
    series: list[Json] = []
    for level in levels:
        name, column = series_name(found, level, prefix), quantiles.levels.index(level)
        values: Json = {"series": name, "x": times, "y": quantiles.at(level), "error_y": {"array": ()}}
        if quantiles.low is None or quantiles.high is None or quantiles.bin_width is None:
            series.append(values)
            continue
        series.append(values | {"bin_width": quantiles.bin_width[:, column]})
        series.append(values | {"series": f"{name}: 95 % interval from", "y": quantiles.low[:, column]})
        series.append(values | {"series": f"{name}: 95 % interval to", "y": quantiles.high[:, column]})
    return series


def bands(times: Floats, found: Known[Quantiles], name: str | None, colour: str, prefix: str = "") -> list[Json]:
    """Return the 90 % band and the 50 % band, which share one entry in the legend. Times with no value are left out."""
    has_value = np.isfinite(found.value.at(0.5))
    traces: list[Json] = []
    for low, high in _EDGES:
        edges = found.value.at(low)[has_value], found.value.at(high)[has_value]
        band = figure.band(times[has_value], *edges, None if traces else name, colour)
        band = figure.with_csv_edges(band, series_name(found, low, prefix), series_name(found, high, prefix))
        traces.append({**figure.with_csv_name(band, f"{prefix}band"), "opacity": _OPACITY, "legendrank": 1003})
    return traces


def median(times: Floats, found: Known[Quantiles], name: str | None, colour: str, prefix: str = "") -> Json:
    """Return the median as a solid line if it is predicted, a dashed one if it is exact, and dots if it is simulated.

    A dot's bar is its 95 % confidence interval, whose ends are in the CSV too.
    """
    values = found.value.at(0.5)
    series = series_name(found, 0.5, prefix)
    if found.value.low is None or found.value.high is None:
        draw = figure.exact if found.basis == "exact" else figure.line
        return figure.with_csv_name(draw(times, values, name, colour), series)

    column = found.value.levels.index(0.5)
    low, high = found.value.low[:, column], found.value.high[:, column]
    dots = figure.simulated(times, values, (high - values) / 2, name, colour)
    below = figure.simulated(times, values, (values - low) / 2)["error_y"]["array"]
    dots["error_y"] |= {"symmetric": False, "arrayminus": below}
    return figure.with_csv(figure.with_csv_name(dots, series), *csv_series(times, found, [0.5], prefix))


def median_with_bands(
    times: Floats, found: Known[Quantiles], name: str | None, colour: str, prefix: str = ""
) -> list[Json]:
    """Return the two bands and then the median, which has the `name` in the legend."""
    return [*bands(times, found, None, colour, prefix), median(times, found, name, colour, prefix)]
