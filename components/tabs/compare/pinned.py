"""These two panels overlay the mean and the variance of the current scenario on those of the pinned ones.

A pin is a scenario that the user has kept for comparison. It is stored as a link of its own inside the page's link,
under the key `compare.1`, `compare.2`, and so on. That link also holds any name that the user has given it.
"""

from typing import NamedTuple
from urllib.parse import parse_qsl

from components.drawing import figure
from components.drawing.calendar import time_axis
from components.drawing.figure import Json, Picture
from components.drawing.names import interventions_in_brief, left_out
from components.drawing.panel import Panel
from components.drawing.view import View, per_view
from core.findings import over_time
from core.findings.results import Results
from core.formats import link
from core.ground.arrays import Floats
from core.ground.errors import InputError, LimitError
from core.ground.numbers import readable
from core.scenario import Scenario

MOST = len(figure.SERIES) - 1  # pins: each needs a colour, and the current scenario takes one
NAME_KEY = "view.name"
LONGEST_NAME = 40  # characters
_MOST_LABEL_PARTS = 4  # more would crowd the legend


class Pin(NamedTuple):
    """A pin is a scenario that is kept under a key of the page's link."""

    key: str
    scenario: Scenario
    species: int  # the one that its own link shows
    chosen_species: str | None  # that species' name, if the link chooses it
    name: str  # the user's, or ""


class Compared(NamedTuple):
    """This is one of the scenarios on the plots."""

    label: str
    results: Results
    species: int


@per_view
def compared(view: View) -> list[Compared]:
    """Return the current scenario, and then each pinned one that differs from it."""
    current = (view.scenario, view.options.species)
    pinned = [((pin.scenario, pin.species), pin.name) for pin in pins(view)]
    current_name = next((name for each, name in pinned if each == current), "")
    shown = [(current, current_name), *((each, name) for each, name in pinned if each != current)]
    scenarios = [scenario for (scenario, _), _ in shown]
    return [
        Compared(name or _legend_label(scenario, species, scenarios), view.results.of(scenario), species)
        for (scenario, species), name in shown
    ]


@per_view
def pins(view: View) -> list[Pin]:
    """Return the pinned scenarios, from the oldest."""
    keys = sorted(key for key in view.query if key.startswith("compare."))
    if len(keys) > MOST:
        raise LimitError(f"The link pins {len(keys)} scenarios, past the limit of {MOST}.", keys[-1])
    return [_read_pin(key, view.query[key]) for key in keys]


def _read_pin(key: str, text: str) -> Pin:
    """Return the pin whose link is this text. A fault in it is blamed on its key."""
    query = dict(parse_qsl(text))
    name = " ".join(query.get(NAME_KEY, "").split())
    try:
        if len(name) > LONGEST_NAME:
            raise LimitError(f"Its name has {len(name):,} characters, past the limit of {LONGEST_NAME}.")
        pin = View(link.read(query), query)
        _ = pin.predicted  # it is computed here so that a fault is reported with its pin
        return Pin(key, pin.scenario, pin.options.species, query.get("view.species"), name)
    except InputError as error:
        raise InputError(f"In a pinned scenario: {error}", key) from None


def _legend_label(scenario: Scenario, species: int, all_shown: list[Scenario]) -> str:
    """Return the model's name, followed by whatever tells this scenario from the others of the same model."""
    model = scenario.model
    same_model = [other for other in all_shown if other.model.text == model.text and other.model.name == model.name]
    parts = [f"{model.name} {model.species[species]}" if len(model.species) > 1 else model.name]
    if model.without:
        parts.append(left_out(model))
    for name, value in scenario.values.items():
        if any(other.values[name] != value for other in same_model):
            parts.append(f"{name} = {readable(value)}")
    if model.season:
        parts.append("with a season")
    parts += interventions_in_brief(model, [other.model for other in same_model])
    noise = scenario.environment
    if noise and any(other.environment != noise for other in same_model):
        parts.append(f"noise {readable(noise.sd)} on {noise.parameter} for {readable(1 / noise.beta)}")
    return ", ".join(parts[:_MOST_LABEL_PARTS])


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
        in_legend = f"{label} (now)" if scenario is view.scenario else label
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
