"""The mean's panel shows the median instead, with the middle 50 % and 90 % of the runs, when its switch is on.

The bands are the best that there are: exact, or else simulated, or the bell curve's until either is ready. So they
follow a dragged slider. A model's outputs are its species followed by its derived quantities.
"""

from dataclasses import replace

import numpy as np

from components.drawing import bands, figure
from components.drawing.controls import menu
from components.drawing.figure import Json
from components.drawing.names import species_in_words
from components.drawing.view import View
from components.tabs.overview import overlays
from components.tabs.overview.marks import Style, csv_prefix, no_theory, only_in_csv, styles
from core.findings import typical
from core.findings.finding import Known
from core.findings.typical import Quantiles
from core.ground.arrays import Floats
from core.ground.numbers import readable, with_error

_KEY_OF_OUTPUT = "view.bands"
_MOST_WITH_BANDS = 2  # outputs: of more, only the chosen one has them
_RUNS_SHOWN = 6  # shared among the outputs that have bands


def _choices(view: View) -> list[str]:
    """Return the outputs whose bands can be asked for: the chosen species, and then the derived quantities."""
    model = view.model
    return [model.species[view.options.species], *model.outputs[len(model.species) :]]


def _chosen_output(view: View) -> int:
    """Return the output that the caption is about, which always has bands."""
    choices = _choices(view)
    name = view.query.get(_KEY_OF_OUTPUT)  # one that the model does not have is left over from an earlier text
    return view.model.outputs.index(name if name in choices else choices[0])


def options(view: View) -> list[Json]:
    """Return a menu of which output has the bands, while the median is shown for a model with derived quantities."""
    choices = _choices(view)
    if not (view.options.shows_median and len(choices) > 1):
        return []
    chosen = view.model.outputs[_chosen_output(view)]
    return [menu(_KEY_OF_OUTPUT, "Bands of", {name: name for name in choices}, chosen)]


def _styles(view: View) -> list[Style]:
    """Return the Overview's styles, with one more if the chosen output is not among them."""
    shown = styles(view)
    chosen = _chosen_output(view)
    if any(style.output == chosen for style in shown):
        return shown
    colour, symbol = figure.SERIES[len(shown)], figure.SYMBOLS[len(shown)]
    return [*shown, Style(chosen, view.model.outputs[chosen], colour, colour, colour, symbol)]


def _by_every_method(view: View, output: int) -> list[Known[Quantiles]]:
    """Return those of an output's exact, simulated and predicted quantiles that are ready, in that order."""
    survivors = overlays.shows_survivors_only(view)
    predicted = typical.predicted_quantiles(view.results, output)
    if predicted and _is_a_count(view, output):
        predicted = Known(replace(predicted.value, values=np.maximum(predicted.value.values, 0.0)), "predicted")
    exact = typical.exact_quantiles(view.results, output, survivors=survivors)
    simulated = typical.simulated_quantiles(view.results, output, survivors=survivors)
    return [found for found in (exact, simulated, predicted) if found]


def _is_a_count(view: View, output: int) -> bool:
    """Say whether an output is a species that is counted, and so cannot be negative."""
    return output < len(view.model.species) and view.model.is_count(view.model.species[output])


def traces_and_heights(view: View) -> tuple[list[Json], list[Floats]]:
    """Return the traces of every output that is shown, and the heights that the axis must hold."""
    shown = _styles(view)
    chosen = _chosen_output(view)
    with_bands = [style for style in shown if len(shown) <= _MOST_WITH_BANDS or style.output == chosen]
    traces, heights = [], []
    for style in shown:
        ready = _by_every_method(view, style.output)
        if not ready:  # an empty line holds the axes until the runs come
            traces.append(figure.line(view.times, view.predicted.mean[:, style.output], None))
            continue
        if style in with_bands:
            traces += _bands(view, style, ready[0], in_legend=style.output == chosen)
            heights.append(_heights_of_bands(view, ready[0]))
            if view.ensemble:
                runs = view.ensemble.paths[: _RUNS_SHOWN // len(with_bands), :, style.output]
                lines = figure.thin_lines(view.times, runs, None, style.simulated)
                traces.append(figure.with_csv_name(lines, f"{csv_prefix(view, style.output)}runs"))
                heights.append(runs)
        for found in reversed(ready):
            is_best = found is ready[0]
            line = _median(view, style, found, _name(found, is_best) if style.output == chosen else None)
            # The bands have their own edges in the CSV.
            levels = (0.5,) if is_best and style in with_bands and found.basis != "simulated" else typical.BANDS
            line = figure.with_csv(line, *bands.csv_series(view.times, found, levels, csv_prefix(view, style.output)))
            if not (is_best or style in with_bands):
                traces.append(only_in_csv(line))
                continue
            heights.append(found.value.at(0.5))
            traces += _with_label(view, style, line) if is_best else [line]
    return [*traces, *_rivals(view, chosen)], heights


def _bands(view: View, style: Style, found: Known[Quantiles], in_legend: bool) -> list[Json]:
    """Return an output's two bands. The legend says so while they are only the bell curve's."""
    name = "predicted 50 %, 90 %" if found.basis == "predicted" else "middle 50 %, 90 %"
    traces = bands.bands(view.times, found, name if in_legend else None, style.theory, csv_prefix(view, style.output))
    if found.basis == "simulated":  # the median's series have these edges, with their precision
        return [figure.not_in_csv(trace) for trace in traces]
    return traces


def _heights_of_bands(view: View, found: Known[Quantiles]) -> Floats:
    """Return the heights of the outer band that are to be in view. A predicted one that blows up is cut off."""
    edges = np.array([found.value.at(0.05), found.value.at(0.95)])
    if found.basis != "predicted":
        return edges
    furthest = 4 * np.abs(found.value.at(0.5)).max() + 5
    if view.options.shows_log_scale and (edges[0] < 0).any():  # it runs off the bottom, and does not squeeze the rest
        edges = edges[1]
    return np.asarray(edges.clip(-furthest, furthest))


def _name(found: Known[Quantiles], is_best: bool) -> str:
    """Return a median's entry in the legend, which has room for the noun only once. A bell curve's is its mean."""
    if found.basis == "predicted":
        return "predicted mean"
    return f"{found.basis} median" if is_best else found.basis


def _median(view: View, style: Style, found: Known[Quantiles], name: str | None) -> Json:
    """Return one method's median."""
    colour = {"predicted": style.theory, "exact": style.exact, "simulated": style.simulated}[found.basis]
    trace = bands.median(view.times, found, name, colour, csv_prefix(view, style.output))
    if "marker" in trace:
        trace["marker"]["symbol"] = style.symbol
    return trace


def _with_label(view: View, style: Style, trace: Json) -> list[Json]:
    """Return a median with its output's name beside it, if there are several. An empty copy stays in the legend."""
    if len(view.model.outputs) == 1:
        return [trace]
    for_the_legend = figure.not_in_csv({**only_in_csv(trace), "name": trace["name"]})
    return [figure.labelled(trace, species_in_words(view.model, style.name)), for_the_legend]


def _rivals(view: View, output: int) -> list[Json]:
    """Return the diffusion's median and the mean to the next order, if they are switched on and ready."""
    traces = []
    if ensemble := overlays.diffusion(view):
        survivors = overlays.shows_survivors_only(view)
        found = Known(typical.of_the_runs(view.scenario, ensemble, output, typical.BANDS, survivors), "simulated")
        dots = bands.median(view.times, found, "diffusion", "--diffusion", f"diffusion: {csv_prefix(view, output)}")
        dots["marker"] |= {"symbol": "diamond-open", "line": {"width": 2}}
        traces.append(dots)
    return traces + overlays.next_order_line(view)


def title(view: View) -> str:
    """Return the panel's title."""
    return overlays.title(view, "median") or "Median over time"


def caption(view: View) -> str:
    """Return a sentence that sets the chosen output's last median beside its mean, and says where most runs end."""
    output = _chosen_output(view)
    ready = _by_every_method(view, output)
    if not ready:
        return f"{no_theory(view)}, so no median is predicted."
    found = ready[0]
    of_output = f" of {view.model.outputs[output]}" if len(view.model.outputs) > 1 else ""
    ends = found.value.values[-1]
    if np.isnan(ends).any():
        return f"By the end too few survive to give a median{of_output}."
    digits = _digits(ends)
    low, _, median, _, high = (readable(value, digits) for value in ends)
    middle = f"The middle 90 % end from {low} to {high}."
    if found.basis == "predicted":
        return f"A bell curve's median is its mean, so the predicted median{of_output} ends at {median}. {middle}"

    interval = _interval_of_the_last_median(found.value, digits)
    and_the_mean = _and_the_last_mean(view, found, output, digits)
    return f"The {found.basis} median{of_output} ends at {median}{interval}{and_the_mean}. {middle}"


def _interval_of_the_last_median(found: Quantiles, digits: int) -> str:
    """Return a simulated median's confidence interval in brackets, or nothing if it has none that would show."""
    if found.low is None or found.high is None:
        return ""
    column = found.levels.index(0.5)
    low, high = found.low[-1, column], found.high[-1, column]
    if not np.isfinite(high - low):
        return " (from very few runs)"
    if readable(low, digits) == readable(high, digits):
        return ""
    return f" (95 % interval {readable(low, digits)} to {readable(high, digits)})"


def _and_the_last_mean(view: View, found: Known[Quantiles], output: int, digits: int) -> str:
    """Return a clause on where the mean ends, by the median's own method, or nothing if too few survive to say."""
    source = view.exact if found.basis == "exact" else view.ensemble
    assert source
    means, errors = overlays.curve(view, source, "mean", output)
    if np.isnan(means[-1]):
        return ""
    return f" and the mean at {readable(means[-1], digits) if errors is None else with_error(means[-1], errors[-1])}"


def _digits(quantiles: Floats) -> int:
    """Return enough significant digits to tell the ends of a band apart, and at least three."""
    size, spread = np.abs(quantiles).max(), np.ptp(quantiles)
    if not 0 < spread < size:
        return 3
    return int(min(np.log10(size / spread) + 3, 9))
