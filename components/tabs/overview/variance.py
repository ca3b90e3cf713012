"""The variance over time, and the level at which fluctuation and dissipation balance."""

import numpy as np

from components.drawing import figure
from components.drawing.calendar import marked
from components.drawing.figure import SIMULATED, Picture
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.overview import overlays
from components.tabs.overview.marks import Style, of_output, shading, styles
from core.findings import long_run, over_time
from core.findings.finding import required
from core.ground.arrays import Floats
from core.ground.numbers import readable, with_error
from core.hosting import solvers
from core.model import catalog
from core.scenario import Scenario


def draw(view: View) -> Picture:
    times, several = view.times, len(view.model.species) > 1
    level = found.value if (found := long_run.variance(view.results, view.species)) else 0.0
    shown = styles(view)
    curves = {style.output: _curves(view, style, style is shown[0]) for style in shown}
    traces, beside = [trace for each in curves.values() for trace in each], _beside(view)
    if view.scenario.environment:
        calm = view.results.of(view.scenario.but(environment=None)).prediction
        alone = figure.over_time(times, calm, "variance", view.species)
        traces.append(figure.line(*alone, "demography alone", "--birth", "dashdot", 1.6))
    traces += overlays.rivals(view, "variance") + beside
    if level > 0:
        name = "fluctuation–dissipation level" if len(traces) < 4 and len(shown) == 1 else "predicted long run"
        since = view.results.steady.value.since if view.results.steady else 0.0
        traces.append(figure.guide(np.array([since, times[-1]]), np.full(2, level), name))
    if several or len(shown) > 1:
        traces += _covariance(view) if several and not overlays.title(view, "variance") else []
        title = "variance and covariance" if several else "variance"
        y_axis = {**figure.axis(title, *figure.span(0, *(trace["y"] for trace in traces)), pad=0.06), "zeroline": True}
    else:
        predicted, *true = (trace["y"] for trace in curves[0] + beside)
        y_axis = variance_axis(predicted, true, level)
    layout = {**shading(view), "xaxis": figure.axis("time t", 0, times[-1]), "yaxis": y_axis}
    if view.results.no_theory is not None:
        reading = "No variance is predicted with a condition on the state."
    else:
        reading = _pair_reading(view) if several else _reading(view, level)
    return Picture(reading, traces, marked(layout, view.scenario), overlays.title(view, "variance"), timed=True)


def _curves(view: View, style: Style, first: bool) -> list[figure.Json]:
    """Of one output: predicted, exact and simulated. Only the first output explains its marks."""
    k, exact, ensemble = style.output, view.exact, view.ensemble
    traces = [figure.line(*figure.over_time(view.times, view.predicted, "variance", k), style.name, style.theory)]
    if exact:
        curve = overlays.exact_curve(view, exact, "variance", k)
        traces.append(figure.exact(*curve, "exact" if first else None, style.exact))
    if ensemble and ensemble.runs > 1:
        dots = overlays.curve(view, ensemble, "variance", k)
        traces.append(figure.simulated(view.times, *dots, SIMULATED if first else None, style.simulated, style.symbol))
    return of_output(view, k, traces[1:] if len(traces) > 1 and view.results.no_theory is not None else traces)


def _beside(view: View) -> list[figure.Json]:
    """The model that this one's file asks to be compared with, at the same values."""
    if not view.model.beside:
        return []
    other = Scenario.of(catalog.named(view.model.beside), view.scenario.values, until=view.scenario.until)
    curve = figure.over_time(other.times, solvers.prediction(other), "variance", 0)
    return [figure.line(*curve, "birth–death, same K", "--birth", "dashdot", 1.6)]


def _covariance(view: View) -> list[figure.Json]:
    (i, k), names, ensemble = view.pair, view.model.species, view.ensemble
    name = f"cov({names[i]}, {names[k]})"
    track = view.results.track
    curve = figure.resolved(view.times, view.predicted.covariance[:, i, k], track.times, track.covariance[:, i, k])
    traces = [figure.line(*curve, name, "--series-6", "dashdot")]
    if ensemble and ensemble.runs > 1:
        dots = view.times, ensemble.covariance[:, i, k], ensemble.covariance_error(i, k)
        traces.append(figure.called(figure.simulated(*dots, None, "--series-6", "cross"), f"{name} simulated"))
    return traces


def _pair_reading(view: View) -> str:
    (i, k), names, predicted = view.pair, view.model.species, view.predicted
    first, second = predicted.variance[-1, [i, k]].round(9)
    reading = (
        f"At the end the predicted variances of {names[i]} and {names[k]} are {readable(first)} and {readable(second)}"
    )
    if min(first, second) < 1e-6:
        return f"{reading}."
    correlation = predicted.covariance[-1, i, k] / np.sqrt(first) / np.sqrt(second)
    return f"{reading}, with a correlation of {readable(round(correlation, 2))}."


def variance_axis(predicted: Floats, true: list[Floats], level: float) -> figure.Json:
    """Logarithmic where a spike would flatten the other curves or the final level."""
    top = figure.span(predicted, level, *true)[1]
    lowest_peak = min(np.fmax.reduce(each, initial=0.0) for each in (predicted, *true))
    if top > 60 * level > 30 or top > 8 * lowest_peak > 0:
        bottom = max(figure.span(predicted, *true, positive=True)[0], min(lowest_peak, level or np.inf) / 1e3)
        return figure.axis("variance (log scale)", min(bottom, level / 2 or np.inf), top, log=True, pad=0.04)
    return figure.axis("variance", 0, top, pad=0.08)


def _reading(view: View, level: float) -> str:
    peak, end = required(over_time.peak_variance(view.results, 0)), view.predicted.variance[-1, 0]
    if peak.value <= 0:
        return "No variance is predicted from this start."
    if peak.value > 1.05 * end:
        reading = f"The predicted variance peaks at {readable(peak.value)} near t = {readable(peak.time, 2)}"
        true = over_time.true_peak_variance(view.results, 0)
        if true and not 0.7 * peak.value - 4 * true.error < true.value.value < 1.4 * peak.value + 4 * true.error:
            return f"{reading}, but the highest {true.basis} one is {with_error(true.value.value, true.error)}."
        if end > 0.01:
            return f"{reading}, {readable(peak.value / end, 2)} times its final value."
        return f"{reading}, and is below 0.01 at the end."
    reading = f"The predicted variance is {readable(end)} at the end"
    return reading + (f"; its predicted long-run level is {readable(level)}." if level else ".")


PANEL = Panel("variance", "Variance over time", draw)
