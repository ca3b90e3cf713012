"""This module is the page's visual language: theory is a line, simulation is dots or bars, and exact is a dashed line.

A figure is Plotly's JSON as plain dicts: a trace is one curve or set of marks, and the layout holds the axes, shapes
and labels. There are two additions, which `assets/scripts/plots/unpack.js` resolves in the browser. A string such as
"--theory" names a colour in `assets/styles/theme.css`, and a `Moving` value follows the time bar.

A panel's CSV, which `assets/scripts/plots/csv.js` writes, holds quantities and not how they are drawn. It has each
trace's points, but no filled shapes. `with_csv` and `not_in_csv` are for a trace whose points are not its quantities.

These functions run for every move of a slider, which is why some of them avoid NumPy's overhead on single numbers.
"""

import math
from binascii import b2a_base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from core.ground.arrays import Flags, Floats
from core.theory.linear_noise.lna import Prediction
from core.theory.master_equation.solver import Solution

Json = dict[str, Any]
SERIES = ("--series-1", "--series-2", "--series-3", "--series-4", "--series-5", "--series-6")  # colours
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross")
SIMULATED = "simulated ± 2 s.e."
DOTS = 40  # on a curve over time: more would hide the lines

_JSON_SCALARS = {str, int, float, bool}
# Single precision serves an array whose largest magnitude lies between these. Above, its seven digits would blur
# neighbouring counts, and below, its smaller values could underflow.
_SINGLE_PRECISION_LOW = 1e-20
_SINGLE_PRECISION_HIGH = 1e6
_FLAT_RANGE = 1e-9  # a range that is narrower than this share of its values is only rounding error
_LARGEST_PLOTTED = 1e300  # the range of an axis could overflow beyond this
_SMALLEST_SHARE_ON_LOG_AXIS = 1e-15  # of the largest value: single precision may lose what is far smaller
_TOO_MANY_SIGN_CHANGES = 60  # to shade: the regions would be mere stripes
_LETTER_WIDTH = 0.0145  # as a share of a plot's width
_VISIBLE_SHARE = 0.005  # of a curve's height: a smaller departure from the curve cannot be seen
_ROUNDING_ERROR = 1e-9  # so that a flat curve gains no points
_MOST_POINTS_ADDED = 600


@dataclass(frozen=True)
class Moving:
    """This is a value that changes with the time bar: row i is the value at plotted time i.

    With a `basis`, the value is the row times that matrix, which is less to send.
    """

    rows: Floats | Sequence[str]
    basis: Floats | None = None


Values = ArrayLike | Moving


@dataclass(frozen=True)
class Picture:
    """A picture is all that one panel shows."""

    reading: str | Moving  # the caption, which is the plot's text alternative too; with no traces, it stands alone
    traces: Sequence[Json] = ()
    layout: Json = field(default_factory=dict)
    title: str | None = None  # in place of the panel's own; "{t}" stands for the chosen time
    timed: bool = False  # whether its x axis is the time bar's
    table: Sequence[Sequence[str]] = ()  # the first row is the heading
    form: Json | None = None  # the Data tab's form, which `assets/scripts/panels/data-forms.js` builds
    options: Sequence[Json] = ()  # menus and boxes, which `assets/scripts/controls/options.js` builds
    stage: Json | None = None  # the Watch tab's animation, which `assets/scripts/watch/stage.js` plays
    diagram: Json | None = None  # the states and their arrows, which `assets/scripts/equations/diagram.js` draws
    working: Json | None = None  # a step of the derivation, which `assets/scripts/equations/steps.js` typesets
    instead: Sequence[Json] | None = None  # other plots that the browser may show here: see `equations/pointing.js`
    waiting: bool = False  # it has no traces yet but will have, so the page keeps its room
    on_top: bool = False  # whether its table holds the tab's answer, and so stands above the plots
    switches: Sequence[Json] = ()  # in the title row: see `controls.title_switch`


# Sending a picture


def packed(value: Any) -> Any:
    """Return any part of a picture in a form that JSON can hold, with arrays in binary and no keys that are None."""
    # Most items are scalars, and testing for those in place saves a call for each.
    if isinstance(value, dict):
        return {
            key: item if type(item) in _JSON_SCALARS else packed(item)
            for key, item in value.items()
            if item is not None
        }
    if isinstance(value, np.ndarray):
        return _in_binary(value)
    if isinstance(value, list | tuple):
        return [item if type(item) in _JSON_SCALARS else packed(item) for item in value]
    if isinstance(value, Moving):
        return packed({"frames": value.rows, "basis": value.basis})
    if isinstance(value, np.generic):
        return value.item()
    return value


def _in_binary(values: Floats) -> Json:
    """Return an array as base64, in single precision where that is enough. What is infinite becomes NaN."""
    # The sum of squares is quick to find, and in most cases shows that the largest magnitude is within bounds.
    if values.dtype == float and 1e-30 < np.vdot(values, values) < _SINGLE_PRECISION_HIGH**2:
        dtype = "f4"
    else:
        largest = np.fmax.reduce(np.abs(values), axis=None, initial=0.0)  # fmax passes over NaN
        if largest == np.inf:
            return _in_binary(where(np.isfinite(values), values))
        fits_single_precision = largest == 0 or _SINGLE_PRECISION_LOW < largest < _SINGLE_PRECISION_HIGH
        dtype = "f4" if fits_single_precision else "f8"
    little_endian = values.astype(f"<{dtype}").tobytes()
    return {"dtype": dtype, "shape": values.shape, "bdata": b2a_base64(little_endian, newline=False).decode()}


# Traces. One whose name is None stays out of the legend.


def line(
    x: Values, y: Values, name: str | None, colour: str = "--theory", dash: str = "solid", width: float = 2.2
) -> Json:
    """Return a line, by default the solid one that stands for theory."""
    return {"mode": "lines", "x": x, "y": y, "name": name, "line": {"color": colour, "dash": dash, "width": width}}


def labelled(trace: Json, text: str | None = None) -> Json:
    """Return a line that has its name, or this text, written beside it instead of in the legend.

    The browser puts the words wherever they are clearest of the other curves.
    """
    return {**trace, "direct_label": text or trace["name"]}


def with_csv_name(trace: Json, series: str) -> Json:
    """Return the trace with the name that it is to have in a CSV, where the legend gives it none or a shorter one."""
    return {**trace, "series": series}


def with_csv(trace: Json, *series: Json) -> Json:
    """Return the trace with these series to stand for it in a CSV. Each has whatever differs from the trace itself.

    That may be `series` (the name), `x`, `y`, `error_y`, `bin_width`, or `value` with its `value_name`.
    """
    return {**trace, "csv": series}


def not_in_csv(trace: Json) -> Json:
    """Return the trace, marked as part of the drawing alone."""
    return with_csv(trace)


def with_csv_edges(band: Json, lower: str, upper: str) -> Json:
    """Return a band with the names that its two edges have in a CSV. An edge whose name is empty is left out."""
    return {**band, "edges": [lower, upper]}


def exact(x: Values, y: Values, name: str | None = "exact", colour: str = "--exact") -> Json:
    """Return the dashed line that stands for an exact answer."""
    return line(x, y, name, colour, dash="dash", width=1.6)


def guide(x: Values, y: Values, name: str | None, colour: str = "--muted") -> Json:
    """Return a dotted line, for a level or a law to compare with."""
    return line(x, y, name, colour, dash="dot", width=1.5)


def markers(x: Values, y: Values, name: str | None, colour: str, symbol: str = "circle", size: float = 5) -> Json:
    """Return points that are not joined. An open symbol, such as "circle-open", gets a thicker outline."""
    outline = {"width": 2} if "open" in symbol else None
    marker = {"color": colour, "symbol": symbol, "size": size, "line": outline}
    return {"mode": "markers", "x": x, "y": y, "name": name, "marker": marker}


def simulated(
    x: Floats,
    y: Floats,
    error: Floats | None,
    name: str | None = SIMULATED,
    colour: str = "--simulated",
    symbol: str = "circle",
) -> Json:
    """Return the dots that stand for simulation, thinned to about `DOTS`, with bars of twice the standard `error`."""
    stride = max(1, (len(x) - 1) // DOTS)
    error_bars = None
    if error is not None:
        error_bars = {"array": 2 * error[::stride], "color": colour, "thickness": 1.2, "width": 0}
    dots = markers(x[::stride], y[::stride], name, colour, symbol)
    dots = {**dots, "error_y": error_bars, "legendrank": 1001}  # after the lines, which Plotly ranks at 1000
    if stride == 1:
        return dots
    return with_csv(dots, {"x": x, "y": y, "error_y": None if error is None else {"array": 2 * error}})


def bars(x: Values, y: Values, width: Values, name: str | None, colour: str = "--simulated-fill") -> Json:
    """Return the bars of a histogram, centred on x."""
    return {"type": "bar", "x": x, "y": y, "width": width, "name": name, "marker": {"color": colour}}


def area(x: Values, y: Values, name: str | None, colour: str) -> Json:
    """Return the filled shape whose outline runs through these points."""
    return {"mode": "none", "x": x, "y": y, "name": name, "fill": "toself", "fillcolor": colour, "hoverinfo": "skip"}


def band(x: Floats, low: Floats, high: Floats, name: str | None, colour: str = "--theory-fill") -> Json:
    """Return the filled area between a low curve and a high one."""
    return area(np.concatenate([x, x[::-1]]), np.concatenate([low, high[::-1]]), name, colour)


def thin_lines(x: Floats, rows: Floats, name: str | None, colour: str = "--simulated") -> Json:
    """Return a thin, faint line for each row, such as the paths of single runs. They are one trace, with gaps."""
    x_rows, y_rows = np.broadcast_arrays(x, rows)
    gaps = np.full((len(rows), 1), np.nan)
    joined_x = np.hstack([x_rows, gaps]).ravel()
    joined_y = np.hstack([y_rows, gaps]).ravel()
    trace = line(joined_x, joined_y, name, colour, width=0.9)
    return {**trace, "hoverinfo": "skip", "opacity": 0.45, "legendrank": 1002}  # after the lines and the dots


def where(shown: Flags, values: Floats) -> Floats:
    """Return the values with NaN, which leaves a gap in a plot, wherever they are not to be shown."""
    return np.where(shown, values, np.nan)


# Axes


def axis(title: str, low: float, high: float, log: bool = False, pad: float = 0.0) -> Json:
    """Return an axis that runs from `low` to `high`, or a little around them if they are the same.

    `pad` widens the range at each end by that share, but does not take a linear range that starts at zero below it.
    """
    if log:  # Plotly wants the ends of a logarithmic axis as their log₁₀
        low, high = np.log10(low), np.log10(high)
    spread = high - low
    if not spread > _FLAT_RANGE * abs(high):
        spread = abs(high) or 1.0
        high = high + 0.1 * spread
        pad = max(pad, 0.05)
    if log or low != 0:
        low = low - pad * spread
    high = high + pad * spread

    settings = {"title": {"text": title}, "range": [float(low), float(high)], "type": "log" if log else "linear"}
    if log:
        settings.update(_log_ticks(decades=spread))
    return settings


def _log_ticks(decades: float) -> Json:
    """Return the ticks for a logarithmic axis that spans so many powers of ten.

    A wide one gets up to about five powers. A narrow one gets 1, 2 and 5 in each decade ("D2"), or every digit ("D1").
    """
    if decades >= 1.8:
        return {"dtick": max(1, int(np.ceil(decades / 5)))}
    return {"dtick": "D2" if decades > 0.7 else "D1", "minorloglabels": "complete", "tickformat": ",~g"}


def log_axis_with_zero(title: str, heights: Sequence[ArrayLike], of_counts: bool) -> Json:
    """Return a y axis for these heights that is logarithmic above some value, and has even steps from there to zero.

    That value is 1 for counts, and otherwise a power of ten below the least positive height. Traces keep their own
    values, and `assets/scripts/plots/log-scale.js` places them.
    """
    low, high = span(*heights)
    size = max(high, -low) or 1.0
    if of_counts:
        least = 1.0
    elif low < 0:  # a value that changes sign comes as close to zero as it likes
        least = size / 100
    else:
        least = max(span(*heights, positive=True)[0], size * _SMALLEST_SHARE_ON_LOG_AXIS)
    return {**axis(f"{title} (log scale)", low, high), "log_above": 10.0 ** math.floor(math.log10(least))}


def powers_of_ten(title: str, low: float, high: float) -> Json:
    """Return a logarithmic axis for values that are given as their log₁₀, and so may lie far outside the floats.

    To Plotly it is a linear axis, whose ticks are written as exponents of 10.
    """
    if high - low < 1.2:  # it is widened to whole powers, so that it has two ticks
        low = np.floor(low)
        high = max(np.ceil(high), low + 1)
    margin = 0.04 * (high - low)
    settings = axis(title, low - margin, high + margin)
    settings["tickprefix"] = "10<sup>"
    settings["ticksuffix"] = "</sup>"
    settings["tickformat"] = ".0f" if max(high, -low) < 1e7 else "~e"
    if high - low < 6:  # Plotly would put ticks between the powers
        settings["dtick"] = 1
    settings["hoverformat"] = ".2f"
    return settings


def span(*arrays: ArrayLike, positive: bool = False) -> tuple[float, float]:
    """Return the least and the greatest of the finite values in the arrays, or of the positive ones only.

    If there are none, the result is a range that an axis can still be drawn for.
    """
    values = np.concatenate(arrays, axis=None)
    lower_bound = 0 if positive else -_LARGEST_PLOTTED
    values = values[(values > lower_bound) & (values < _LARGEST_PLOTTED)]
    if len(values):
        return float(values.min()), float(values.max())
    return (1.0, 1.0) if positive else (0.0, 1.0)


def upper_ends(trace: Json) -> Floats:
    """Return a trace's heights, each with its error bar if it has one."""
    error_bars = trace.get("error_y")
    return np.asarray(trace["y"] + error_bars["array"] if error_bars else trace["y"])


def beside(left: Json, right: Json, share: float = 0.5) -> Json:
    """Return the layout for two plots side by side, from the axes of each. The left one has `share` of the width."""
    return {
        "xaxis": {**left["xaxis"], "domain": [0, share]},
        "yaxis": left["yaxis"],
        "xaxis2": {**right["xaxis"], "domain": [share, 1], "anchor": "y2", "nticks": 4},
        "yaxis2": {**right["yaxis"], "anchor": "x2"},
    }


def on_the_right(trace: Json) -> Json:
    """Return the trace, moved to the second of two plots that `beside` has laid out."""
    return {**trace, "xaxis": "x2", "yaxis": "y2"}


# Labels and shapes. Plotly's `yref="paper"` measures y from 0 at the bottom of the plot to 1 at its top.


def label(x: float, y: float, text: str, colour: str = "--muted", **placing: Any) -> Json:
    """Return a text to stand at a point of the plot. `placing` has further settings of Plotly's, such as `xanchor`."""
    return {"x": x, "y": y, "text": text, "showarrow": False, "font": {"color": colour}, **placing}


def vertical_line(x: float, **placing: Any) -> Json:
    """Return a dotted line from the bottom of the plot to its top. `placing` overrides any of its settings."""
    style = {"color": "--muted", "width": 1, "dash": "dot"}
    return {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": style, **placing}


def regions(x: Floats, growth: Floats, width: float = 1.0) -> Json:
    """Return a layout that shades x by whether fluctuations grow or dissipate there, and names the two in words.

    `growth` is the rate at which they grow at each x. Each name stands over the first of its regions that has room,
    in full or as one word. `width` is the share of the panel that the plot takes.
    """
    signs = np.subtract(growth > 0, growth < 0, dtype=np.int8)  # 0 for NaN too
    if signs[0] == 0:
        signs[0] = signs[1]
    changes = (signs[1:] != signs[:-1]).nonzero()[0].tolist()  # the sign changes between each of these and the next
    if len(changes) >= _TOO_MANY_SIGN_CHANGES:
        return {"shapes": [], "annotations": []}
    edges = [x.item(0), *(_zero_crossing(x, growth, i) for i in changes), x.item(-1)]
    region_signs = [signs.item(0), *(signs.item(i + 1) for i in changes)]

    shapes = []
    labels: dict[str, Json] = {}
    for (left, right), sign in zip(pairwise(edges), region_signs, strict=True):
        if sign == 0:
            continue
        name, verb = ("growth", "grow") if sign > 0 else ("dissipation", "fade")
        box = {"type": "rect", "x0": left, "x1": right, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
        shapes.append({**box, "fillcolor": f"--{name}", "line": {"width": 0}})
        for words in (f"fluctuations {verb}", verb):
            if name not in labels and width * (right - left) > _LETTER_WIDTH * len(words) * (edges[-1] - edges[0]):
                labels[name] = label((left + right) / 2, 1, words, f"--{name}-text", yref="paper", yanchor="bottom")
    return {"shapes": shapes, "annotations": list(labels.values())}


def _zero_crossing(x: Floats, y: Floats, i: int) -> float:
    """Return the x at which y is zero between points i and i + 1: by linear interpolation or, failing that, midway."""
    before, after = y.item(i), y.item(i + 1)
    share = before / (before - after) if before != after else math.nan
    if math.isnan(share):
        share = 0.5
    return x.item(i) + share * (x.item(i + 1) - x.item(i))


# Curves over time


def resolved(times: Floats, plotted: Floats, steps: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return the x and y of a curve, with points added where straight lines between its own would cut something off.

    The curve is `plotted` at the `times`. The added points are picked from the `values` at a solver's own `steps`,
    which are close together wherever something brief happens.
    """
    departures = abs(values - np.interp(steps, times, plotted))
    visible = _VISIBLE_SHARE * (values.max() - values.min()) + _ROUNDING_ERROR
    (missed,) = (departures > visible).nonzero()
    if not len(missed):
        return times, plotted
    added = missed[:: 1 + len(missed) // _MOST_POINTS_ADDED]
    x = np.concatenate([times, steps[added]])
    y = np.concatenate([plotted, values[added]])
    order = x.argsort(kind="stable")
    return x[order], y[order]


def over_time(times: Floats, solution: Prediction | Solution, moment: str, output: int) -> tuple[Floats, Floats]:
    """Return the x and y of an output's "mean", "variance" or "extinct" share over time, with nothing brief left out.

    An output is a species or a quantity derived from them. The solution's track, if it has one for this output, holds
    the same moments at the solver's own steps.
    """
    plotted = getattr(solution, moment)[:, output]
    track = solution.track
    if track is None or output >= track.mean.shape[1]:
        return times, plotted
    return resolved(times, plotted, track.times, getattr(track, moment)[:, output])
