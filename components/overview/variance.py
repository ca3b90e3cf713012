"""The variance over time, and the level at which fluctuation and dissipation balance."""

import numpy as np

from components import figure
from components.figure import Picture
from components.panel import Panel
from components.view import View
from core.arrays import Floats
from core.numbers import readable


def draw(view: View) -> Picture:
    times, exact, ensemble, attractor = view.times, view.exact, view.ensemble, view.theory.attractor
    predicted = view.theory.prediction.variance[:, 0]
    stationary = attractor.covariance if attractor else None
    level = 0.0 if stationary is None else stationary[0, 0]
    traces, true = [figure.line(times, predicted, "predicted")], []
    if exact:
        true.append(exact.variance[:, 0])
        traces.append(figure.exact(times, true[-1]))
    if ensemble and ensemble.runs > 1:
        true.append(ensemble.variance[:, 0])
        traces.append(figure.simulated(times, true[-1], ensemble.variance_error[:, 0]))
    if level > 0:
        traces.append(figure.guide(times[[0, -1]], np.full(2, level), "fluctuation–dissipation level"))
    layout = {
        **figure.regions(times, view.growth),
        "xaxis": figure.axis("time t", 0, times[-1]),
        "yaxis": variance_axis(predicted, true, level),
    }
    return Picture(_reading(times, predicted, true, level), traces, layout, timed=True)


def variance_axis(predicted: Floats, true: list[Floats], level: float) -> figure.Json:
    """Logarithmic where a spike would flatten the other curves or the final level."""
    top = figure.span(predicted, level, *true)[1]
    lowest_peak = min(each.max() for each in (predicted, *true))
    if top > 60 * level > 30 or top > 8 * lowest_peak > 0:
        bottom = max(figure.span(predicted, *true, positive=True)[0], min(lowest_peak, level or np.inf) / 1e3)
        return figure.axis("variance (log scale)", min(bottom, level / 2 or np.inf), top, log=True, pad=0.04)
    return figure.axis("variance", 0, top, pad=0.08)


def _reading(times: Floats, predicted: Floats, true: list[Floats], level: float) -> str:
    peak, end = predicted.max(), predicted[-1]
    if peak < 1e-9:
        return "No variance is predicted: nothing random happens from this start."
    if peak > 1.05 * end:
        reading = f"The predicted variance peaks at {readable(peak)} near t = {readable(times[predicted.argmax()], 2)}"
        if true and not 0.7 < true[0].max() / peak < 1.4:
            return f"{reading}, but the true peak is {readable(true[0].max())}."
        return reading + (f", {readable(peak / end, 2)} times its final value." if end > 0.5 else ", then fades away.")
    if abs(end - level) < 0.05 * level:
        return f"The predicted variance settles at {readable(level)}, where dissipation balances the noise."
    return f"The predicted variance has reached {readable(end)} at the end" + (
        f"; its long-run level is {readable(level)}." if level else "."
    )


PANEL = Panel("variance", "Variance over time", draw)
