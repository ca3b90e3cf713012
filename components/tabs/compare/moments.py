"""These two panels overlay the mean and the variance of the current scenario on those of the pinned ones."""

from components.drawing import figure
from components.drawing.calendar import time_axis
from components.drawing.figure import Json, Picture
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.compare import management
from components.tabs.compare.pinned import compared
from core.findings import over_time
from core.findings.results import Results
from core.ground.arrays import Floats
from core.ground.numbers import readable
from core.scenario import Scenario


def _simulated_moment(results: Results, times: Floats, moment: str, species: int) -> tuple[Floats, Floats, Floats]:
    """Return the times, the simulated "mean" or "variance" at each, and its standard error.

    Until there are runs the three arrays are empty, which still gives the scenario its entry in the legend.
    """
    ensemble = results.ensemble
    if not ensemble:
        return times[:0], times[:0], times[:0]
    values = getattr(ensemble.value, moment)[:, species]
    errors = getattr(ensemble.value, f"{moment}_error")[:, species]
    return times, values, errors


def _draw_overlay(view: View, moment: str) -> Picture:
    """Draw the "mean" or the "variance" of every scenario over time, predicted as a line and simulated as dots."""
    shown = compared(view)
    traces = []
    final_values = []
    for (label, results, species), colour, symbol in zip(shown, figure.SERIES, figure.SYMBOLS, strict=False):
        scenario = results.scenario
        times, predicted = figure.over_time(scenario.shown_times, results.prediction, moment, species)
        traces.append(figure.with_csv_name(figure.line(times, predicted, None, colour), f"{label} predicted"))
        in_legend = _in_the_legend(view, label, scenario)
        dots = _simulated_moment(results, scenario.shown_times, moment, species)
        traces.append(figure.with_csv_name(figure.simulated(*dots, in_legend, colour, symbol), f"{label} simulated"))
        ending = over_time.predicted_ending(results, species)
        final_values.append(final_value(getattr(ending.value, moment)) if ending else "no prediction")

    layout = {
        "xaxis": _shared_time_axis([each.results.scenario for each in shown]),
        "yaxis": figure.axis(
            moment, *figure.span(0, *map(figure.upper_ends, traces), *(trace["y"] for trace in traces)), pad=0.06
        ),
    }
    order = ", in the legend's order" if len(shown) > 1 else ""
    caption = f"Lines are predicted and dots simulated. The predicted {moment} at the end{order}: "
    return Picture(f"{caption}{'; '.join(final_values)}.", traces, layout)


def _in_the_legend(view: View, label: str, scenario: Scenario) -> str:
    """Return a scenario's label, with its name in the table of options if that stands above the plots."""
    if scenario is view.scenario:
        return f"{label} (now)"
    name = management.name_of(view, scenario)
    return f"{label} ({name.lower()})" if name and name != label else label


def _shared_time_axis(scenarios: list[Scenario]) -> Json:
    """Return a time axis for the longest of the scenarios. It names their step only if they all have the same one."""
    until = max(scenario.until for scenario in scenarios)
    first, *others = [time_axis(scenario.model, until) for scenario in scenarios]
    return first if all(other == first for other in others) else figure.axis("time t", 0, until)


def final_value(value: float) -> str:
    """Write a mean or a variance, with a solver's error around zero shown as 0."""
    return readable(round(value, 6))


MEAN = Panel("compare-mean", "Means", lambda view: _draw_overlay(view, "mean"))
VARIANCE = Panel("compare-variance", "Variances", lambda view: _draw_overlay(view, "variance"))
