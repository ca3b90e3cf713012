"""This panel shows the mean over time, with the predicted spread and a few runs. A switch shows the median instead.

A model's outputs are its species followed by its derived quantities, and each one that is drawn has a `Style`, which
holds its index and its colours. Overlays are extra curves that the user switches on.
"""

import numpy as np

from components.drawing import figure
from components.drawing.calendar import time_axis, with_time_marks
from components.drawing.controls import title_switch
from components.drawing.figure import Json, Picture
from components.drawing.names import species_in_words
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.overview import median, overlays
from components.tabs.overview.marks import (
    Style,
    count_title,
    csv_prefix,
    explained_in_legend,
    is_in_background,
    name_of_dots,
    no_theory,
    of_output,
    only_in_csv,
    shading,
    styles,
)
from core.ground.arrays import Floats
from core.ground.numbers import readable, with_error

_RUNS_SHOWN = 6  # shared among the outputs
_PREDICTED = "predicted ± 2 sd"
_SWITCHES = (
    title_switch(
        "view.median", "Median", "Show the typical run: the median, with the middle 50 % and 90 % of the runs"
    ),
    title_switch("view.log", "Log", "Use a logarithmic axis, which keeps a place for zero"),
)


def draw(view: View) -> Picture:
    """Draw each output's predicted, exact and simulated mean or median, with any interventions and seasons marked."""
    title: str | None
    if view.options.shows_median:
        traces, heights = median.traces_and_heights(view)
        title, caption = median.title(view), median.caption(view)
    else:
        traces, heights = _traces_and_heights(view)
        title, caption = overlays.title(view, "mean"), _caption(view, names_the_species=len(styles(view)) > 1)
    layout = {**shading(view), "xaxis": time_axis(view.model, view.times[-1]), "yaxis": _y_axis(view, heights)}
    return Picture(caption, traces, with_time_marks(layout, view.scenario), title, timed=True, switches=_SWITCHES)


def _y_axis(view: View, heights: list[Floats]) -> Json:
    """Return the axis that holds these heights: from zero, or on a log scale if that is switched on."""
    model = view.model
    are_counts = all(map(model.is_count, model.species))
    quantity = "count" if are_counts else "value"
    title = count_title(view, 0)["title"]["text"] if len(model.outputs) == 1 else quantity
    if view.options.shows_log_scale:
        # A derived quantity, such as a share, may lie far below 1.
        has_small_values = any(0 < figure.span(each)[1] < 1 for each in heights) and model.outputs != model.species
        y_axis = figure.log_axis_with_zero(title, heights or [np.zeros(1)], are_counts and not has_small_values)
    else:
        y_axis = figure.axis(title, *figure.span(0, *heights), pad=0.04)
    return y_axis | {"csv_name": quantity}


def _traces_and_heights(view: View) -> tuple[list[Json], list[Floats]]:
    """Return the traces of the mean of every output that is shown, and the heights that the axis must hold."""
    shown = styles(view)
    runs_each = _RUNS_SHOWN // sum(not is_in_background(view, style) for style in shown)
    traces = []
    heights = []
    for style in shown:
        its_traces, its_heights = _traces_of_one_output(view, style, runs_each, style == explained_in_legend(view))
        traces += its_traces
        heights += its_heights
    return traces + overlays.rivals(view, "mean"), heights


def _predicted_mean_and_sd(view: View, output: int) -> tuple[Floats, Floats, Floats]:
    """Return times, and an output's predicted mean and sd at each.

    The times are the plotted ones, with more added wherever either curve has a feature that those would miss.
    """
    mean_times, mean = figure.over_time(view.times, view.predicted, "mean", output)
    variance_times, variance = figure.over_time(view.times, view.predicted, "variance", output)
    if mean_times is variance_times:  # neither has any added
        return mean_times, mean, np.sqrt(variance)
    times = np.union1d(mean_times, variance_times)
    # Each of these is a plotted time or one of the solver's steps, so both moments are looked up and not interpolated.
    track = view.results.track
    known_times = np.concatenate([view.times, track.times])
    order = known_times.argsort(kind="stable")
    rows = order[known_times[order].searchsorted(times, side="right") - 1]
    mean = np.concatenate([view.predicted.mean[:, output], track.mean[:, output]])[rows]
    variance = np.concatenate([view.predicted.variance[:, output], track.variance[:, output]])[rows]
    return times, mean, np.sqrt(variance)


def _traces_of_one_output(
    view: View, style: Style, runs_shown: int, in_legend: bool
) -> tuple[list[Json], list[Floats]]:
    """Return an output's band, runs, and three means, from back to front, with the heights that the axis must hold.

    The legend explains the kinds of mark only once, for the output that is `in_legend`.
    """
    output = style.output
    ensemble = view.ensemble
    exact = view.exact
    times, mean, sd = _predicted_mean_and_sd(view, output)
    lower = mean - 2 * sd
    prefix = csv_prefix(view, output)
    lower_name = f"{prefix}predicted − 2 sd"
    if output < len(view.model.species) and view.model.is_count(view.model.species[output]):  # it cannot be negative
        lower = np.maximum(lower, 0.0)
        lower_name += ", or 0"
    # The line and its band share one entry in the legend. Where there are several lines, each has a label instead.
    if len(view.model.outputs) == 1:
        line = figure.line(times, mean, _PREDICTED, style.theory)
        band_name = None
    else:
        label = species_in_words(view.model, style.name)
        line = figure.labelled(figure.line(times, mean, style.name, style.theory), label)
        band_name = _PREDICTED if in_legend else None
    band = figure.band(times, lower, mean + 2 * sd, band_name, style.theory)
    band = figure.with_csv_edges(band, lower_name, f"{prefix}predicted + 2 sd")
    is_drawn_in_full = not is_in_background(view, style)
    traces = []
    heights = [mean]
    if is_drawn_in_full:
        traces.append({**band, "opacity": 0.17, "legendrank": 1003})
        heights.append(np.minimum(mean + 3 * sd, 1.4 * np.abs(mean).max() + 5))  # a band that blows up is cut off
    if view.options.shows_log_scale:
        if is_drawn_in_full and (lower >= 0).all():  # otherwise it runs off the bottom, and does not squeeze the rest
            heights.append(lower)
    elif output < len(view.model.species) and not view.model.is_count(view.model.species[output]):
        heights.append(np.maximum(lower, -1.4 * np.abs(mean).max() - 5))

    if ensemble and is_drawn_in_full:
        runs = ensemble.paths[:runs_shown, :, output]
        traces.append(figure.thin_lines(view.times, runs, "runs" if in_legend else None, style.simulated))
        heights.append(runs)
    traces.append(line)
    if exact:
        exact_curve = overlays.exact_curve(view, exact, "mean", output)
        exact_line = figure.exact(*exact_curve, "exact" if in_legend else None, style.exact)
        traces.append(exact_line if is_drawn_in_full else only_in_csv(exact_line))
        heights.append(exact.mean[:, output])
    if ensemble:
        values, errors = overlays.curve(view, ensemble, "mean", output)
        name = name_of_dots(view, style, in_legend)
        dots = figure.simulated(view.times, values, errors, name, style.simulated, style.symbol)
        traces.append(dots if is_drawn_in_full or view.results.no_theory is not None else only_in_csv(dots))
        heights.append(values)

    traces = of_output(view, output, traces)
    if exact or ensemble:
        # Without a theory the predicted traces are all NaN. They are kept only while nothing else holds the axes.
        traces = [trace for trace in traces if "csv" in trace or np.isfinite(trace["y"]).any()]
    return traces, heights


def _caption(view: View, names_the_species: bool) -> str:
    """Return a sentence on where the chosen species' predicted mean starts and ends, and on where the runs end."""
    species = view.options.species
    subject = f"mean of {view.model.species[species]}" if names_the_species else "mean"
    if view.results.no_theory is None:
        mean = view.predicted.mean[:, species]
        caption = f"The predicted {subject} goes from {readable(mean[0])} to {readable(round(mean[-1], 6))}"
    else:
        caption = f"{no_theory(view)}, so no {subject} is predicted"
    corrected_mean = overlays.next_order(view)
    if corrected_mean is not None:
        caption += f" ({readable(corrected_mean[-1], 5)} with the next-order correction)"
    if ensemble := view.ensemble:
        values, errors = overlays.curve(view, ensemble, "mean", species)
        who = "survivors" if overlays.shows_survivors_only(view) else "runs"
        if errors is not None and np.isfinite(values[-1]):
            caption += f"; the {who} end at {with_error(values[-1], errors[-1])} on average"
    return f"{caption}."


PANEL = Panel("mean", "Mean over time", draw)
