"""Marks on a plot over time: where interventions fire, and when a season is high."""

import numpy as np

from components.drawing import figure
from components.drawing.figure import Json
from core.scenario import Scenario

_MOST = 40  # more marks than this would hide the curves


def marked(layout: Json, scenario: Scenario) -> Json:
    model, shapes, labels = scenario.model, [], []
    if model.is_constant:
        return layout
    firings = [
        (each.begin, model.network.interventions[each.fired[0]].label) for each in scenario.periods if each.fired
    ]
    for time, label in firings if len(firings) <= _MOST else ():
        shapes.append(figure.upright(time, line={"color": "--text", "width": 1.3, "dash": "dash"}))
        if label.isidentifier() and len(firings) <= 3:
            side = "right" if time > 0.8 * scenario.until else "left"
            labels.append(figure.label(time, 1, f" {label[:20]} ", "--text", yref="paper", yanchor="top", xanchor=side))
    if (season := model.season) and scenario.until <= _MOST * season.period:
        strip = {"type": "rect", "yref": "paper", "y0": 0, "y1": 0.035, "fillcolor": "--muted", "line": {"width": 0}}
        strip["layer"] = "below"  # a curve at zero runs along it
        begins = np.arange(0, scenario.until, season.period).tolist()
        shapes += [{**strip, "x0": each, "x1": min(each + season.period / 2, scenario.until)} for each in begins]
        title = f"{layout['xaxis']['title']['text']}  (▬ {season.parameter} above its mean)"
        layout = {**layout, "xaxis": {**layout["xaxis"], "title": {"text": title}}}
    return {
        **layout,
        "shapes": [*layout.get("shapes", []), *shapes],
        "annotations": [*layout.get("annotations", []), *labels],
    }
