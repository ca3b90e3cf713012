"""The mean over time, with the predicted spread and a few runs."""

import numpy as np

from components import figure
from components.figure import Picture
from components.panel import Panel
from components.view import View
from core.numbers import readable, with_error


def draw(view: View) -> Picture:
    times, predicted, exact, ensemble = view.times, view.theory.prediction, view.exact, view.ensemble
    mean, sd = predicted.mean[:, 0], predicted.sd[:, 0]
    traces = [figure.band(times, np.maximum(mean - 2 * sd, 0), mean + 2 * sd, "± 2 sd")]
    # A band that blows up must not flatten the curves.
    heights = [np.minimum(mean + 3 * sd, 1.4 * mean.max() + 5)]
    if ensemble:
        traces.append(figure.strands(times, ensemble.paths[:6, :, 0], "runs"))
        heights += [ensemble.paths[:6, :, 0], ensemble.mean[:, 0]]
    traces.append(figure.line(times, mean, "predicted"))
    if exact:
        traces.append(figure.exact(times, exact.mean[:, 0]))
    if ensemble:
        traces.append(figure.simulated(times, ensemble.mean[:, 0], ensemble.mean_error[:, 0]))
    layout = {
        **figure.regions(times, view.growth),
        "xaxis": figure.axis("time t", 0, times[-1]),
        "yaxis": figure.axis(f"count {view.model.species[0]}", *figure.span(0, *heights), pad=0.04),
    }
    reading = f"The predicted mean goes from {readable(mean[0])} to {readable(mean[-1])}"
    if ensemble:
        reading += f"; the runs end at {with_error(ensemble.mean[-1, 0], ensemble.mean_error[-1, 0])} on average"
    return Picture(f"{reading}.", traces, layout, timed=True)


PANEL = Panel("mean", "Mean over time", draw)
