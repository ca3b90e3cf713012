"""This panel shows a map over two swept values. Each cell is a scenario of its own, and a click goes to it.

`plan(view).mapped` says what the cells show: whether the approximation "holds", a "chance", or a predicted quantity.
Each cell is a finding. It is true if it is known, and then has a `value` and a `basis`, such as "exact". Otherwise it
has a `reason`, and is `Absent` if the thing does not exist there.
"""

from bisect import bisect_right
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from components.drawing import figure
from components.drawing.figure import Json, Picture
from components.drawing.names import letter
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.sweep import axes
from components.tabs.sweep.chance import subject
from components.tabs.sweep.plan import MAPS, map_options, plan
from components.tabs.sweep.results import Swept, swept
from core.findings.finding import Absent, Finding
from core.ground.numbers import percent, readable
from core.sweeps.spans import Span

Place = tuple[float, float]  # a cell's x and y
_Edges = dict[float, tuple[float, float]]  # for each value on an axis, where its cells begin and end
_NEVER_CERTAIN = 1e-9  # a chance is kept this far from 0 and 1, so that rounding never claims either


class Kind(NamedTuple):
    """A kind of cell is one entry of the legend. Its mark's shape or size says the same as its fill's colour."""

    name: str
    fill: str | None
    symbol: str
    size: float
    colour: str = "--text"


_HOLDS = Kind("theory holds", "--holds", "circle", 4, "--good")
_FAILS = Kind("theory fails", "--fails", "triangle-down", 6, "--warning")
_ABSENT = Kind("has none", None, "circle-open", 4, "--muted")
_UNKNOWN = Kind("could not tell", None, "square-open", 5, "--muted")


def draw(view: View) -> Picture:
    """Draw the cells that are ready, each filled and marked by its kind, and the sliders' current setting."""
    chosen = plan(view)
    sweep = swept(view)
    if not chosen.against:
        return Picture("A map needs two values to vary, and this model has one.")
    x_span, y_span = chosen.along, chosen.against
    options = map_options(view, y_span)
    if _is_complete(sweep) and not any(sweep.cells.values()):
        return Picture(next(cell.reason for cell in sweep.cells.values() if not cell), options=options)
    x_edges = _cell_edges(x_span, sweep.across)
    y_edges = _cell_edges(y_span, sweep.up)

    traces: list[Json] = []
    for kind, places in _places_by_kind(view, sweep.cells).items():
        if kind.fill:
            traces.insert(0, _filled_cells(places, x_edges, y_edges, kind.fill))  # beneath all the marks
        x, y = np.array(places).T
        marks = figure.markers(x, y, kind.name, kind.colour, kind.symbol, kind.size)
        tips = [_tooltip(view, x_span, y_span, place, sweep.cells[place]) for place in places]
        values = np.array([cell.value if (cell := sweep.cells[place]) else np.nan for place in places], float)
        marks = figure.with_csv(marks, {"value_name": chosen.mapped, "value": values})
        traces.append({**marks, "tips": tips, "swatch": kind.fill})
    current_x = np.array([view.scenario.values[x_span.name]])
    current_y = np.array([view.scenario.values[y_span.name]])
    traces.append({**figure.markers(current_x, current_y, "now", "--cursor", "diamond", 10), "hoverinfo": "skip"})

    layout = {
        **axes.clickable(view, (x_span, sweep.across), (y_span, sweep.up)),
        "xaxis": _axis_around_cells(view, x_span, x_edges),
        "yaxis": _axis_around_cells(view, y_span, y_edges),
    }
    return Picture(_caption(view, sweep, x_span, y_span), traces, layout, options=options)


def _is_complete(sweep: Swept) -> bool:
    """Return whether every cell of the map has been worked out."""
    return len(sweep.cells) == len(sweep.across) * len(sweep.up)


def _cell_edges(span: Span, values: list[float]) -> _Edges:
    """Return the edges of each value's cell, which lie halfway to its neighbours on the axis's own scale."""
    centres = np.log(values) if span.log else np.array(values)
    before_first = 2 * centres[0] - centres[1]
    after_last = 2 * centres[-1] - centres[-2]
    extended = np.array([before_first, *centres, after_last])
    edges = (extended[1:] + extended[:-1]) / 2
    if span.log:
        edges = np.exp(edges)
    return dict(zip(values, pairwise(edges), strict=True))


def _axis_around_cells(view: View, span: Span, edges: _Edges) -> Json:
    """Return an axis that runs from the outer edge of the first cell to that of the last."""
    widened = replace(span, low=edges[span.low][0], high=edges[span.high][1])
    return {**axes.swept_axis(view, widened, pad=0), "showgrid": False}


def _filled_cells(places: list[Place], x_edges: _Edges, y_edges: _Edges, colour: str) -> Json:
    """Return one trace that fills a rectangle at each of these places."""
    corners_x: list[float] = []
    corners_y: list[float] = []
    for x, y in places:
        left, right = x_edges[x]
        bottom, top = y_edges[y]
        corners_x += [left, right, right, left, np.nan]
        corners_y += [bottom, bottom, top, top, np.nan]
    return figure.area(np.array(corners_x), np.array(corners_y), None, colour)


def _places_by_kind(view: View, cells: dict[Place, Finding[Any]]) -> dict[Kind, list[Place]]:
    """Sort the cells into kinds, in the legend's order, and leave out the kinds that have none."""
    if plan(view).mapped == "holds":
        thresholds = [0.5]  # between False and True
        kinds = [_FAILS, _HOLDS]
    else:
        thresholds = _thresholds(view, [cell.value for cell in cells.values() if cell])
        kinds = _shaded_kinds(view, thresholds)
    places: dict[Kind, list[Place]] = {kind: [] for kind in (*kinds, _ABSENT, _UNKNOWN)}
    for place, cell in cells.items():
        if cell:
            kind = kinds[bisect_right(thresholds, cell.value)]
        elif isinstance(cell, Absent):
            kind = _ABSENT
        else:
            kind = _UNKNOWN
        places[kind].append(place)
    return {kind: its_places for kind, its_places in places.items() if its_places}


def _thresholds(view: View, values: list[float]) -> list[float]:
    """Return the values at which the shade changes, in rising order.

    A chance has fixed ones, with the user's level among them. Any other quantity is cut at its rounded quintiles, or,
    if none of those divides the cells, once above them all.
    """
    if plan(view).mapped == "chance":
        return sorted({0.01, plan(view).level / 100, 0.5, 0.95})
    if not values:
        return [1.0]
    quintiles = {_to_two_digits(quintile) for quintile in np.quantile(values, [0.2, 0.4, 0.6, 0.8])}
    dividing = sorted(quintile for quintile in quintiles if min(values) < quintile < max(values))
    if dividing:
        return dividing
    return [_to_two_digits(1.1 * max(values)) or 1.0]


def _to_two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def _shaded_kinds(view: View, thresholds: list[float]) -> list[Kind]:
    """Return a kind for each range that the thresholds make, with a deeper shade and a larger dot for higher ones."""
    texts = [_value_in_words(view, threshold) for threshold in thresholds]
    middle_names = [_range_in_words(low.removesuffix(" %"), high) for low, high in pairwise(texts)]
    names = [f"< {texts[0]}", *middle_names, f"≥ {texts[-1]}"]
    shades = np.linspace(1, 5, len(names)).round().astype(int).tolist()
    return [
        Kind(name, f"--shade-{shade}", "circle", 0.6 + 1.4 * shade) for name, shade in zip(names, shades, strict=True)
    ]


def _value_in_words(view: View, value: float) -> str:
    """Write a value of the mapped quantity, as a percentage if it is a chance."""
    if plan(view).mapped == "chance":
        return percent(min(max(value, _NEVER_CERTAIN), 1 - _NEVER_CERTAIN))
    return readable(value)


def _range_in_words(low: str, high: str) -> str:
    """Join two written numbers with a dash, or with "to" where a dash beside a minus sign would be misread."""
    if low == high:
        return low
    if "−" in low or "−" in high:
        return f"{low} to {high}"
    return f"{low}–{high}"


def _tooltip(view: View, x_span: Span, y_span: Span, place: Place, cell: Finding[Any]) -> str:
    """Return the words that appear when a cell is pointed at: its settings, and its value or why it has none."""
    x, y = place
    where = f"{axes.setting(view, x_span.name, x, 6)}, {axes.setting(view, y_span.name, y, 6)}"
    if not cell:
        return f"{where}: {cell.reason}"
    if plan(view).mapped == "holds":
        judge = "runs" if cell.basis == "simulated" else "exact solution"
        return f"{where}: the theory's mean and variance {'hold' if cell.value else 'fail'}, judged by the {judge}."
    if cell.basis == "simulated":
        return f"{where}: {percent(cell.value)} of the runs."
    return f"{where}: {_value_in_words(view, cell.value)} ({cell.basis})."


def _caption(view: View, sweep: Swept, x_span: Span, y_span: Span) -> str:
    """Return a summary of the whole map once every cell is in. Some cell must then have a value."""
    if not _is_complete(sweep):
        return "Filling in the map…"
    chosen = plan(view)
    values = {place: cell.value for place, cell in sweep.cells.items() if cell}
    by_the_end = f"Up to t = {readable(view.scenario.until)}"
    if chosen.mapped == "holds":
        marked = [place for place, holds in values.items() if not holds]
        claim = f"{by_the_end}, the theory fails"
    else:
        marked = [place for place, value in values.items() if chosen.mapped == "chance" and value >= chosen.level / 100]
        claim = f"The {subject(view)} is {readable(chosen.level, 5)} % or more" if marked else ""

    if 0 < len(marked) < len(values):
        where = _where_in_words(view, sweep, marked, x_span, y_span)
        caption = f"{claim} in {len(marked)} of {len(sweep.cells)} cells{where}."
    elif chosen.mapped != "holds":
        caption = _range_of_values_in_words(view, list(values.values()))
    elif marked:
        caption = f"{claim} in all {len(values)} cells that were judged."
    else:
        caption = f"{by_the_end}, the theory's mean and variance hold in all {len(values)} cells judged."
        caption += " Its shape is not judged."
    if len(values) < len(sweep.cells):
        caption += " Point at a blank cell to see why."
    return caption


def _range_of_values_in_words(view: View, values: list[float]) -> str:
    """Return a sentence on the least and the greatest value of the mapped quantity."""
    mapped = plan(view).mapped
    quantity = subject(view) if mapped == "chance" else f"predicted {MAPS[mapped].removeprefix('the ')}"
    least = _value_in_words(view, min(values))
    greatest = _value_in_words(view, max(values))
    if least == greatest:
        return f"The {quantity} is {least} in every filled cell."
    return f"The {quantity} goes from {least} to {greatest}."


def _where_in_words(view: View, sweep: Swept, places: list[Place], x_span: Span, y_span: Span) -> str:
    """Return words that say where some cells are, to follow "in 12 of 45 cells".

    The place is given along the row that is nearest to the sliders' setting. If that row has none of the cells, it is
    given as the bounds of them all.
    """
    current_y = view.scenario.values[y_span.name]
    nearest_y = min(sweep.up, key=lambda y: abs(y - current_y))
    stretches = _stretches_in_words(sweep.across, {x for x, y in places if y == nearest_y})
    if stretches:
        row = axes.setting(view, y_span.name, nearest_y, 6)
        return f". With {row}, that is at {letter(view.model, x_span.name)} = {stretches}"

    x_bounds = _bounds_in_words(view, x_span, [x for x, _ in places])
    y_bounds = _bounds_in_words(view, y_span, [y for _, y in places])
    bounds = " and ".join(words for words in (x_bounds, y_bounds) if words)
    return f", all with {bounds}" if bounds else ""


def _stretches_in_words(values: list[float], chosen: set[float]) -> str:
    """Write the unbroken stretches of `values` that are in `chosen`, as in "2–10 and 50", or "" if there are none."""
    ranges = []
    for is_chosen, group in groupby(values, key=lambda value: value in chosen):
        if is_chosen:
            stretch = list(group)
            ranges.append(_range_in_words(readable(stretch[0], 6), readable(stretch[-1], 6)))
    return " and ".join(ranges)


def _bounds_in_words(view: View, span: Span, values: list[float]) -> str:
    """Write the bounds that these values keep to, as in "K ≤ 20", or "" if they reach both ends of the span."""
    symbol = letter(view.model, span.name)
    least = readable(min(values), 6)
    greatest = readable(max(values), 6)
    is_bounded_below = min(values) > span.low
    is_bounded_above = max(values) < span.high
    if least == greatest or (is_bounded_below and is_bounded_above):
        return f"{symbol} = {_range_in_words(least, greatest)}"
    if is_bounded_below:
        return f"{symbol} ≥ {least}"
    if is_bounded_above:
        return f"{symbol} ≤ {greatest}"
    return ""


PANEL = Panel("sweep-map", "Two values at once", draw)
