"""This panel shows the variance over time, and the long-run level at which fluctuation and dissipation balance.

A model's outputs are its species followed by its derived quantities, and each one that is drawn has a `Style`, which
holds its index and its colours. Overlays are extra curves that the user switches on.
"""

import numpy as np

from components.drawing import figure
from components.drawing.calendar import time_axis, with_time_marks
from components.drawing.figure import Json, Picture
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.overview import overlays
from components.tabs.overview.marks import (
    Style,
    explained_in_legend,
    is_in_background,
    name_of_dots,
    no_theory,
    of_output,
    only_in_csv,
    shading,
    styles,
)
from core.findings import long_run, over_time
from core.findings.finding import required
from core.ground.arrays import Floats
from core.ground.numbers import readable, with_error
from core.hosting import solvers
from core.model import catalog
from core.scenario import Scenario
from core.theory.macroscopic.noise_parts import catastrophe

_FLATTENS_LEVEL = 60  # a curve that rises to this many times the long-run level presses it onto the axis
_SMALLEST_LEVEL = 0.5  # a lower level than this is not worth a logarithmic axis
_FLATTENS_CURVE = 8  # a curve that peaks this many times higher than another makes that one hard to read
_CLEAR_PEAK = 1.05  # a variance that never reaches this many times its final value is not said to peak
_SAMPLING_ERRORS = 4  # a simulated peak must miss by this many standard errors more to be said to differ
_NO_VARIANCE = 1e-6  # with less than this, a correlation would be a ratio of rounding errors


def draw(view: View) -> Picture:
    """Draw each output's predicted, exact and simulated variance, with the long-run level and curves to compare."""
    has_several_species = len(view.model.species) > 1
    long_run_variance = long_run.variance(view.results, view.options.species)
    level = long_run_variance.value if long_run_variance else 0.0
    shown = styles(view)

    own_curves = []
    for style in shown:
        own_curves += _curves_of_one_output(view, style, in_legend=style == explained_in_legend(view))
    other_model = _curve_of_other_model(view)
    traces = [*own_curves, *_demography_alone(view), *overlays.rivals(view, "variance"), *other_model]
    if len(view.model.outputs) > 1 and view.results.no_theory is None:  # those lines are named by their outputs
        traces.append(
            figure.not_in_csv(figure.line(np.empty(0), np.empty(0), "predicted", explained_in_legend(view).theory))
        )
    if level > 0:
        traces.append(_level_line(view, level))
    if has_several_species and not overlays.shows_survivors_only(view):
        traces += _covariance_curves(view)

    if has_several_species or len(shown) > 1:
        title = "variance and covariance" if has_several_species else "variance"
        y_axis = {**figure.axis(title, *figure.span(0, *(trace["y"] for trace in traces)), pad=0.06), "zeroline": True}
    else:
        predicted, *others = [trace["y"] for trace in own_curves + other_model]
        y_axis = variance_axis(predicted, others, level)
    layout = {**shading(view), "xaxis": time_axis(view.model, view.times[-1]), "yaxis": y_axis}

    if view.results.no_theory is not None:
        caption = f"{no_theory(view)}, so no variance is predicted."
    elif has_several_species:
        caption = _caption_for_a_pair(view)
    else:
        caption = _caption_for_one_species(view, level)
    return Picture(
        caption, traces, with_time_marks(layout, view.scenario), overlays.title(view, "variance"), timed=True
    )


def _curves_of_one_output(view: View, style: Style, in_legend: bool) -> list[Json]:
    """Return an output's predicted variance, followed by the exact and the simulated one if they are ready.

    The legend explains the kinds of mark only once, for the output that is `in_legend`.
    """
    output = style.output
    exact = view.exact
    ensemble = view.ensemble
    predicted = figure.over_time(view.times, view.predicted, "variance", output)
    line = figure.line(*predicted, style.name, style.theory)
    traces = [line if len(view.model.outputs) == 1 else figure.labelled(line)]
    if exact:
        exact_curve = overlays.exact_curve(view, exact, "variance", output)
        traces.append(figure.exact(*exact_curve, "exact" if in_legend else None, style.exact))
    if ensemble and ensemble.runs > 1:
        values, errors = overlays.curve(view, ensemble, "variance", output)
        name = name_of_dots(view, style, in_legend)
        traces.append(figure.simulated(view.times, values, errors, name, style.simulated, style.symbol))
    if view.results.no_theory is not None and len(traces) > 1:
        del traces[0]  # the predicted line is all NaN, and is kept only while nothing else holds the axes
    elif is_in_background(view, style):
        traces[1:] = map(only_in_csv, traces[1:])
    return of_output(view, output, traces)


def _curve_of_other_model(view: View) -> list[Json]:
    """Return the predicted variance, at the same values, of any model that this one's file asks to be set beside."""
    if not (view.model.beside and view.model.is_constant):
        return []
    other = Scenario.of(catalog.named(view.model.beside), view.scenario.values, until=view.scenario.until)
    curve = figure.over_time(other.times, solvers.prediction(other), "variance", 0)
    return [
        figure.labelled(
            figure.line(*curve, "birth–death, same K", "--birth", "dashdot", 1.6), f"{other.model.name} model"
        )
    ]


def _demography_alone(view: View) -> list[Json]:
    """Return the variance that is predicted without the environment's noise, if there is such noise and no other."""
    if not view.scenario.environment or catastrophe(view.scenario):
        return []
    prediction = view.results.of(view.scenario.but(environment=None)).prediction
    curve = figure.over_time(view.times, prediction, "variance", view.options.species)
    return [figure.labelled(figure.line(*curve, "demography alone", "--birth", "dashdot", 1.6))]


def _level_line(view: View, level: float) -> Json:
    """Return a dotted line at the long-run variance, which begins at the last intervention if there is one."""
    steady = view.results.steady
    since = steady.value.since if steady else 0.0
    x, y = np.array([since, view.times[-1]]), np.full(2, level)
    if len(view.model.outputs) == 1:
        return figure.labelled(figure.guide(x, y, "fluctuation–dissipation level"), "long-run level")
    # Among several labelled curves, this line is clearer in the legend.
    name = f"predicted long run of {view.model.species[view.options.species]}"
    return figure.with_csv_name(figure.guide(x, y, name), "predicted long run")


def _covariance_curves(view: View) -> list[Json]:
    """Return the predicted covariance of the chosen pair of species, and the simulated one if it is ready."""
    i, j = view.options.pair
    name = f"cov({view.model.species[i]}, {view.model.species[j]})"
    track = view.results.track  # the prediction at the solver's own steps, which catch what the plotted times miss
    curve = figure.resolved(view.times, view.predicted.covariance[:, i, j], track.times, track.covariance[:, i, j])
    traces = [figure.labelled(figure.line(*curve, name, "--series-6", "dashdot"), "covariance")]
    ensemble = view.ensemble
    if ensemble and ensemble.runs > 1:
        errors = ensemble.covariance_error(i, j)
        dots = figure.simulated(view.times, ensemble.covariance[:, i, j], errors, None, "--series-6", "cross")
        dots = figure.with_csv_name(dots, f"{name} simulated")
        traces.append(only_in_csv(dots) if len(styles(view)) > 2 else dots)
    return traces


def variance_axis(predicted: Floats, true: list[Floats], level: float) -> Json:
    """Return the y axis, which is logarithmic where a spike would flatten another curve or the long-run level.

    `true` holds the curves that the predicted one is compared with, and `level` is 0 if there is none.
    """
    top = figure.span(predicted, level, *true)[1]
    lowest_peak = min(np.fmax.reduce(curve, initial=0.0) for curve in (predicted, *true))
    flattens_level = level > _SMALLEST_LEVEL and top > _FLATTENS_LEVEL * level
    flattens_a_curve = lowest_peak > 0 and top > _FLATTENS_CURVE * lowest_peak
    if not (flattens_level or flattens_a_curve):
        return figure.axis("variance", 0, top, pad=0.08)

    # The axis goes at most three decades below the lowest feature, and always takes in the level.
    lowest_feature = min(lowest_peak, level) if level else lowest_peak
    smallest_positive = figure.span(predicted, *true, positive=True)[0]
    bottom = max(smallest_positive, lowest_feature / 1e3)
    if level:
        bottom = min(bottom, level / 2)
    return figure.axis("variance (log scale)", bottom, top, log=True, pad=0.04)


def _caption_for_a_pair(view: View) -> str:
    """Return a sentence on the chosen pair's predicted variances at the end, and on their correlation."""
    i, j = view.options.pair
    names = view.model.species
    variance_i, variance_j = view.predicted.variance[-1, [i, j]].round(9)
    caption = (
        f"At the end the predicted variances of {names[i]} and {names[j]} "
        f"are {readable(variance_i)} and {readable(variance_j)}"
    )
    if min(variance_i, variance_j) < _NO_VARIANCE:
        return f"{caption}."
    correlation = view.predicted.covariance[-1, i, j] / np.sqrt(variance_i) / np.sqrt(variance_j)
    return f"{caption}, with a correlation of {readable(round(correlation, 2))}."


def _caption_for_one_species(view: View, level: float) -> str:
    """Return a sentence on the predicted variance's peak if it has one, and otherwise on its final value and level."""
    peak = required(over_time.peak_variance(view.results, 0))
    final = view.predicted.variance[-1, 0]
    if peak.value <= 0:
        return "The predicted variance stays at zero from this start."
    if peak.value > _CLEAR_PEAK * final:
        return _peak_in_words(view, peak.value, peak.time, final)
    caption = f"The predicted variance is {readable(final)} at the end"
    if level:
        caption += f". In the long run, new noise and dissipation balance at {readable(level)}"
    return f"{caption}."


def _peak_in_words(view: View, height: float, time: float, final: float) -> str:
    """Return a sentence that sets the predicted peak against the true one if they differ much, or else the end."""
    when = f"near t = {readable(time, 2)}" if view.results.track.smooth else f"when t = {readable(time)}"
    caption = f"The predicted variance peaks at {readable(height)} {when}"
    true_peak = over_time.true_peak_variance(view.results, 0)  # exact or simulated, and false until it is known
    if true_peak:
        true_height = true_peak.value.value
        allowance = _SAMPLING_ERRORS * true_peak.error
        if not 0.7 * height - allowance < true_height < 1.4 * height + allowance:
            reaches = "reaches only" if true_height < height else "reaches"
            return f"{caption}, but the {true_peak.basis} one {reaches} {with_error(true_height, true_peak.error)}."
    if final > 0.01:
        return f"{caption}, {readable(height / final, 2)} times its final value."
    return f"{caption}, and is below 0.01 at the end."


PANEL = Panel("variance", "Variance over time", draw)
