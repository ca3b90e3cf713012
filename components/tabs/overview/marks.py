"""The Overview's panels share these colours, names and marks.

A model's outputs are its species followed by its derived quantities. A trace is one set of marks in Plotly's JSON, and
a colour such as "--theory" names one in `assets/styles/theme.css`.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from components.drawing import figure
from components.drawing.figure import Json, Moving
from components.drawing.names import species_in_words
from components.drawing.view import View, per_view
from core.findings import over_time
from core.ground.arrays import Floats
from core.model.danger import TOTAL
from core.theory.macroscopic.switches import HeldError

_EQUILIBRIUM_SYMBOLS = {"stable": "circle", "unstable": "circle-open", "neutral": "diamond-open"}


class Style(NamedTuple):
    """A style says how one output is drawn over time.

    With one output, colour tells the three methods apart. With several, it tells the outputs apart.
    """

    output: int  # its index among the model's outputs
    name: str  # of its predicted line
    theory: str  # the colour of that line
    exact: str  # the colour of the exact line
    simulated: str  # the colour of the simulated dots and runs
    symbol: str  # the shape of those dots


def no_theory(view: View) -> str:
    """Return the opening of a caption for a plot that has no prediction. The verdict or a notice gives the cause."""
    steps_done = view.results.kept.get(HeldError)
    if view.model.kind == "map" and steps_done is not None:
        return f"The theory ends in {view.model.program.unit} {int(steps_done) + 1:,}"
    return "The approximation does not apply to this model"


def styles(view: View) -> list[Style]:
    """Return a style for each output to draw: every output if there are colours enough, or else the chosen species."""
    outputs = view.model.outputs
    if len(outputs) == 1:
        return [Style(0, "predicted", "--theory", "--exact", "--simulated", "circle")]
    shown: Iterable[int] = range(len(outputs))
    if len(outputs) >= len(figure.SERIES):
        shown = view.options.pair[: len(view.model.species)]  # a lone species has no partner
    return [
        Style(output, outputs[output], colour, colour, colour, symbol)
        for output, colour, symbol in zip(shown, figure.SERIES, figure.SYMBOLS, strict=False)
    ]


def is_in_background(view: View, style: Style) -> bool:
    """Say whether an output is drawn with fewer marks.

    Of three or more, only the chosen species is drawn in full, and the total of a model of patches.
    """
    if view.model.patches and style.name == TOTAL:
        return False
    return len(styles(view)) > 2 and style.output != view.options.species


def only_in_csv(trace: Json) -> Json:
    """Return a line or dots with nothing to draw, whose points are still in the panel's CSV."""
    points = trace.get("csv") or [{key: trace.get(key) for key in ("x", "y", "error_y")}]
    return figure.with_csv({**trace, "x": np.empty(0), "y": np.empty(0), "error_y": None, "name": None}, *points)


def explained_in_legend(view: View) -> Style:
    """Return the style of the one output whose kinds of mark the legend explains: the first that is drawn in full."""
    return next(style for style in styles(view) if not is_in_background(view, style))


def csv_prefix(view: View, output: int) -> str:
    """Return the output's name and a space, to begin the names of its series, or nothing if it is the only output."""
    return f"{view.model.outputs[output]} " if len(view.model.outputs) > 1 else ""


def of_output(view: View, output: int, traces: list[Json]) -> list[Json]:
    """Return one output's traces, each with a name for the CSV download, such as "exact" or "X simulated"."""
    prefix = csv_prefix(view, output)
    return [figure.with_csv_name(trace, prefix + _what_it_shows(trace)) for trace in traces]


def _what_it_shows(trace: Json) -> str:
    """Tell from a trace's look whether it is simulated dots, a band, single runs, the exact line or the predicted."""
    if trace["mode"] == "markers":
        return "simulated"
    if trace["mode"] != "lines":
        return "band"
    if "opacity" in trace:
        return "runs"
    return "exact" if trace["line"]["dash"] == "dash" else "predicted"


def name_of_dots(view: View, style: Style, in_legend: bool) -> str | None:
    """Return the name of an output's simulated dots. One entry in the legend usually explains those of all outputs.

    Where there is no theory, there are no predicted lines to label, so the dots say which output is which.
    """
    if view.results.no_theory is not None and len(view.model.outputs) > 1:
        return f"{style.name} simulated"
    return figure.SIMULATED if in_legend else None


def count_title(view: View, species: int) -> Json:
    """Return the title for an axis of a species' count, which says what is counted if the model does."""
    name = view.model.species[species]
    plain_title = f"count {name}" if view.model.is_count(name) else f"value {name}"
    title = species_in_words(view.model, name) if name in view.model.nouns else plain_title
    return {"title": {"text": title}, "csv_name": plain_title}


@per_view
def shading(view: View) -> Json:
    """Return the layout that shades a plot over time by whether fluctuations grow or dissipate."""
    times, growth = over_time.growth(view.results)
    if view.model.kind == "map":  # a step's rate holds from its beginning to its end
        times, growth = np.repeat(times, 2)[1:-1], np.repeat(growth[:-1], 2)
    return figure.regions(times, growth)


def equilibrium_marks(view: View, x: Floats, y: Floats) -> list[Json]:
    """Return a trace for each kind of equilibrium that there is. `x` and `y` place each of `view.equilibria`."""
    kinds = [equilibrium.kind for equilibrium in view.equilibria]
    traces: list[Json] = []
    for kind, symbol in _EQUILIBRIUM_SYMBOLS.items():
        rows = [row for row in range(len(kinds)) if kinds[row] == kind]
        if rows:
            name = kind if traces else f"{kind} equilibrium"  # the legend has room to say the noun only once
            marks = figure.markers(x.take(rows), y.take(rows), name, "--exact", symbol, 9)
            traces.append({**figure.with_csv_name(marks, kind), "cliponaxis": False})
    return traces


def now_mark(x: Floats, y: Floats) -> Json:
    """Return the diamond that follows the time bar along a path, which is given as its x and y at each plotted time."""
    mark = figure.markers(Moving(x[:, None]), Moving(y[:, None]), "the mean now", "--cursor", "diamond", 11)
    return figure.with_csv_name(mark, "now")


def typical_path(view: View) -> Floats:
    """Return the predicted mean, with a row for each plotted time.

    Where the model has no theory, it is the exact or simulated mean instead, or the start until one of those is ready.
    """
    if view.results.no_theory is None:
        return view.predicted.mean
    truth = view.exact or view.ensemble
    if truth:
        return truth.mean
    return np.tile(view.scenario.start, (len(view.times), 1))
