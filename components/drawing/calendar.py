"""This module makes the axis of a plot over time, and marks on it when interventions happen and when a season is high.

A layout is the part of Plotly's JSON that holds a plot's axes, shapes and labels.
"""

import numpy as np

from components.drawing import figure
from components.drawing.figure import Json
from core.model import shocks
from core.model.catalog import Model, Season
from core.scenario import Scenario

_MOST_MARKS = 40  # more than this would hide the curves
_MOST_STEPS_ALL_TICKED = 8
_MOST_LABELS = 3
_LONGEST_LABEL = 20  # characters
_MOST_LINES = 4  # across the plot, for one intervention
_TICK = 0.05  # of the plot's height
_LABEL_HEIGHT = 0.09  # of the plot's height
_LINE = {"color": "--text", "width": 1.3}
# A strip lies below the curves, since one at zero runs along it.
_STRIP = {"type": "rect", "yref": "paper", "fillcolor": "--muted", "line": {"width": 0}, "layer": "below"}


def time_axis(model: Model, until: float) -> Json:
    """Return an axis from 0 to `until`. For a model of steps it is named after the step, and has whole ticks."""
    if model.kind != "map":
        return figure.axis("time t", 0, until)
    axis = {**figure.axis(f"{model.program.unit} t", 0, until), "csv_name": "time t"}
    return {**axis, "dtick": 1} if until <= _MOST_STEPS_ALL_TICKED else axis


def with_time_marks(layout: Json, scenario: Scenario) -> Json:
    """Return the layout with a mark at each intervention, and a strip along the axis in each high season."""
    if scenario.model.is_constant and not scenario.model.shocks:
        return layout
    shapes, labels = _intervention_marks(scenario)
    season = scenario.model.season
    if season and scenario.until <= _MOST_MARKS * season.period:
        shapes += _high_season_strips(season, scenario.until)
        title = f"{layout['xaxis']['title']['text']}  (▬ {season.parameter} above its mean)"
        layout = {**layout, "xaxis": {**layout["xaxis"], "title": {"text": title}}}
    return {
        **layout,
        "shapes": [*layout.get("shapes", []), *shapes],
        "annotations": [*layout.get("annotations", []), *labels],
    }


def _firings(scenario: Scenario) -> dict[str, list[float]]:
    """Return the times at which each intervention is sure to come, by its label. One that comes at random has none.

    A model of steps can have only the sidebar's.
    """
    model = scenario.model
    if model.kind == "map":
        labelled = zip(shocks.labels(model.shocks), model.shocks, strict=True)
        return {label: list(shock.whole_times(scenario.until)) for label, shock in labelled}
    interventions = model.network.interventions
    times: dict[str, list[float]] = {}
    # The duration is cut into periods, and `fired` lists the interventions that happen as a period begins.
    for period in scenario.periods:
        for index in dict.fromkeys(period.fired):
            times.setdefault(interventions[index].label, []).append(period.begin)
    return times


def _intervention_marks(scenario: Scenario) -> tuple[list[Json], list[Json]]:
    """Return the marks of the interventions, and a label at the first mark of each, if there are only a few labels.

    One that comes a few times has a line at each, and one that comes often a short tick. One that comes too often for
    ticks has a strip.
    """
    firings = {name: times for name, times in _firings(scenario).items() if times}
    marks = []
    for times in firings.values():
        if len(times) > _MOST_MARKS:
            marks.append({**_STRIP, "y0": 1 - _TICK / 2, "y1": 1, "x0": times[0], "x1": times[-1]})
        elif len(times) > _MOST_LINES:
            marks += [figure.vertical_line(time, y0=1 - _TICK, line=_LINE) for time in times]
        else:
            marks += [figure.vertical_line(time, line={**_LINE, "dash": "dash"}) for time in times]

    named = {name: times for name, times in firings.items() if name.isidentifier()}  # others' labels were made up
    if len(named) > _MOST_LABELS:
        return marks, []
    labels = []
    for row, (name, times) in enumerate(named.items()):
        text = name[:_LONGEST_LABEL].replace("_", " ") + (f", {len(times):,} times" if len(times) > 1 else "")
        anchor = "right" if times[0] > 0.8 * scenario.until else "left"
        height = 1 - _TICK * (len(times) > _MOST_LINES or row > 0) - _LABEL_HEIGHT * row
        labels.append(
            figure.label(times[0], height, f" {text} ", "--text", yref="paper", yanchor="top", xanchor=anchor)
        )
    return marks, labels


def _high_season_strips(season: Season, until: float) -> list[Json]:
    """Return a thin strip along the time axis for the first half of each period, when the parameter is high."""
    starts = np.arange(0, until, season.period).tolist()
    return [
        {**_STRIP, "y0": 0, "y1": 0.035, "x0": start, "x1": min(start + season.period / 2, until)} for start in starts
    ]
