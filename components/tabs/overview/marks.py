"""Marks that the overview's panels share."""

from typing import NamedTuple

import numpy as np

from components.drawing import figure
from components.drawing.figure import Json, Moving
from components.drawing.view import View, per_view
from core.findings import over_time
from core.ground.arrays import Floats

_MARKS = {"stable": "circle", "unstable": "circle-open", "neutral": "diamond-open"}


class Style(NamedTuple):
    """How one output is drawn over time. Alone, colour tells the methods apart; among several, the outputs."""

    output: int
    name: str
    theory: str
    exact: str
    simulated: str
    symbol: str


def of_output(view: View, output: int, traces: list[Json]) -> list[Json]:
    """Each named by its output and its kind of mark."""

    def kind(trace: Json) -> str:
        if trace["mode"] != "lines":
            return "simulated" if trace["mode"] == "markers" else "band"
        return "runs" if "opacity" in trace else "exact" if trace["line"]["dash"] == "dash" else "predicted"

    whose = f"{view.model.outputs[output]} " * (len(view.model.outputs) > 1)
    return [figure.called(each, whose + kind(each)) for each in traces]


def styles(view: View) -> list[Style]:
    """Every output if there are colours enough, or else the chosen pair."""
    outputs = view.model.outputs
    if len(outputs) == 1:
        return [Style(0, "predicted", "--theory", "--exact", "--simulated", "circle")]
    shown = (
        range(len(outputs))
        if len(outputs) < len(figure.SERIES)
        else dict.fromkeys(view.pair[: len(view.model.species)])
    )
    return [
        Style(k, outputs[k], colour, colour, colour, symbol)
        for k, colour, symbol in zip(shown, figure.SERIES, figure.SYMBOLS, strict=False)
    ]


@per_view
def shading(view: View) -> Json:
    """Of the plots over time."""
    return figure.regions(*over_time.growth(view.results))


def equilibrium_marks(view: View, x: Floats, y: Floats) -> list[Json]:
    """A trace for each kind of equilibrium, given where each of the view's equilibria goes."""
    kinds = [each.kind for each in view.equilibria]
    rows = {kind: [i for i, each in enumerate(kinds) if each == kind] for kind in _MARKS}
    return [
        {**figure.markers(x.take(rows[kind]), y.take(rows[kind]), kind, "--exact", symbol, 9), "cliponaxis": False}
        for kind, symbol in _MARKS.items()
        if rows[kind]
    ]


def now_mark(x: Floats, y: Floats) -> Json:
    """The predicted mean at the chosen time."""
    return figure.markers(Moving(x[:, None]), Moving(y[:, None]), "now", "--cursor", "diamond", 11)


def typical_path(view: View) -> Floats:
    """The predicted mean. Where there is none, the true one, or the start until that is known."""
    if view.results.no_theory is None:
        return view.predicted.mean
    return found.mean if (found := view.exact or view.ensemble) else np.tile(view.scenario.start, (len(view.times), 1))
