"""The mean over time, with the predicted spread and a few runs."""

import numpy as np

from components.drawing import figure
from components.drawing.calendar import marked
from components.drawing.figure import SIMULATED, Json, Picture
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.overview import overlays
from components.tabs.overview.marks import Style, of_output, shading, styles
from core.ground.numbers import readable, with_error

_RUNS_SHOWN = 6


def _output(view: View, style: Style, first: bool, runs: int) -> tuple[list[Json], tuple[float, float]]:
    """The traces of one output, and the range that they need. Only the first output explains its marks."""
    times, k, exact, ensemble = view.times, style.output, view.exact, view.ensemble
    curves = [figure.over_time(times, view.predicted, moment, k) for moment in ("mean", "variance")]
    (fine, mean), (other, variance) = curves
    if other is not fine:
        fine = np.union1d(fine, other)
        mean, variance = (np.interp(fine, *curve) for curve in curves)
    sd = np.sqrt(variance)
    floor = 0.0 if k < len(view.model.species) else -np.inf
    fill = {
        **figure.band(fine, np.maximum(mean - 2 * sd, floor), mean + 2 * sd, "± 2 sd" if first else None, style.theory),
        "opacity": 0.17,
        "legendrank": 1003,
    }
    traces = [fill]
    heights = [np.minimum(mean + 3 * sd, 1.4 * np.abs(mean).max() + 5), mean]  # a band that blows up is cut off
    if ensemble:
        traces.append(figure.strands(times, ensemble.paths[:runs, :, k], "runs" if first else None, style.simulated))
        heights.append(ensemble.paths[:runs, :, k])
    traces.append(figure.line(fine, mean, style.name, style.theory))
    if exact:
        heights.append(exact.mean[:, k])
        traces.append(
            figure.exact(*overlays.exact_curve(view, exact, "mean", k), "exact" if first else None, style.exact)
        )
    if ensemble:
        dots = overlays.curve(view, ensemble, "mean", k)
        heights.append(dots.values)
        traces.append(figure.simulated(times, *dots, SIMULATED if first else None, style.simulated, style.symbol))
    return [
        each for each in of_output(view, k, traces) if len(traces) < 3 or np.isfinite(each["y"]).any()
    ], figure.span(*heights)


def draw(view: View) -> Picture:
    times, mean, ensemble, shown = view.times, view.predicted.mean, view.ensemble, styles(view)
    drawn = [_output(view, style, style is shown[0], _RUNS_SHOWN // len(shown)) for style in shown]
    layout = {
        **shading(view),
        "xaxis": figure.axis("time t", 0, times[-1]),
        "yaxis": figure.axis("count", *figure.span(0, *(ends for _, ends in drawn)), pad=0.04),
    }
    whose = ""
    if len(shown) > 1:
        whose = f" of {view.model.species[view.species]}"
        layout["annotations"] = layout["annotations"] + [
            figure.label(
                times[-1],
                mean[-1, style.output],
                style.name,
                style.theory,
                xanchor="right",
                yanchor="bottom",
                yshift=4,
                xshift=-3 - 14 * i,
            )
            for i, style in enumerate(shown)
            if np.isfinite(mean[-1, style.output])
        ]
    k = view.species
    reading = f"The predicted mean{whose} goes from {readable(mean[0, k])} to {readable(round(mean[-1, k], 6))}"
    if view.results.no_theory is not None:
        reading = f"No mean{whose} is predicted with a condition on the state"
    if (shifted := overlays.next_order(view)) is not None:
        reading += f" ({readable(shifted[-1], 5)} at the next order)"
    if ensemble:
        values, error = overlays.curve(view, ensemble, "mean", k)
        who = "survivors" if overlays.title(view, "mean") else "runs"
        if error is not None and np.isfinite(values[-1]):
            reading += f"; the {who} end at {with_error(values[-1], error[-1])} on average"
    traces = [trace for traces, _ in drawn for trace in traces] + overlays.rivals(view, "mean")
    return Picture(f"{reading}.", traces, marked(layout, view.scenario), overlays.title(view, "mean"), timed=True)


PANEL = Panel("mean", "Mean over time", draw)
