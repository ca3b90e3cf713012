"""These two panels show the fluctuations of a population that does not settle, as in an epidemic or in free growth.

The tab's other panels describe an equilibrium. Where there is none, fluctuations still have a size and a course, but
both change with time.
"""

import numpy as np

from components.drawing import figure
from components.drawing.calendar import time_axis, with_time_marks
from components.drawing.figure import Json, Picture
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.fluctuations import steady
from core.ground.numbers import readable, with_error

_RUNS_SHOWN = 12
_DECIMALS = 6  # anything smaller in a variance is a solver's error


def _over_time(view: View, y_title: str, traces: list[Json]) -> Json:
    """Return axes over time that fit the traces, with any interventions and seasons marked."""
    y_axis = figure.axis(y_title, *figure.span(0, *(trace["y"] for trace in traces)), pad=0.06)
    return with_time_marks({"xaxis": time_axis(view.model, view.times[-1]), "yaxis": y_axis}, view.scenario)


def _draw_spread(view: View) -> Picture:
    """Draw the chosen species' standard deviation over time, by each method that has it."""
    species = view.options.species
    traces = []
    endings = []
    if view.results.no_theory is None:
        times, variance = figure.over_time(view.times, view.predicted, "variance", species)
        traces.append(figure.line(times, np.sqrt(variance), "predicted"))
        endings.append(f"predicted {readable(np.sqrt(round(variance[-1], _DECIMALS)))}")
    if view.exact:
        times, variance = figure.over_time(view.times, view.exact, "variance", species)
        traces.append(figure.exact(times, np.sqrt(variance)))
        endings.append(f"exact {readable(np.sqrt(round(variance[-1], _DECIMALS)))}")
    if view.ensemble and view.ensemble.runs > 1:
        sd = view.ensemble.sd[:, species]
        error = view.ensemble.variance_error[:, species] / (2 * np.where(sd > 0, sd, 1.0))
        traces.append(figure.simulated(view.times, sd, error))
        endings.append(f"simulated {with_error(sd[-1], error[-1])}")
    if not traces:
        return _without_runs(view)
    caption = f"The standard deviation at {view.model.moment(view.scenario.until)} is: {', '.join(endings)}."
    return Picture(caption, traces, _over_time(view, "standard deviation", traces))


def _draw_departures(view: View) -> Picture:
    """Draw how far each of the first few runs is from the mean of all the runs."""
    ensemble = view.ensemble
    if not ensemble:
        return _without_runs(view)
    species = view.options.species
    departures = ensemble.paths[:_RUNS_SHOWN, :, species] - ensemble.mean[:, species]
    traces = [
        {**figure.thin_lines(view.times, departures, "runs"), "opacity": 0.8},
        figure.not_in_csv(figure.guide(view.times[[0, -1]], np.zeros(2), "the mean of all runs")),
    ]
    caption = "Each line is one run. Above zero it is ahead of the mean, and it crosses zero when it loses that lead."
    return Picture(caption, traces, _over_time(view, f"{view.model.species[species]} minus its mean", traces))


def _without_runs(view: View) -> Picture:
    """Say that the plot is on its way, or that no runs will come."""
    if view.progress.pending:
        return Picture("Simulating…", waiting=True)
    return Picture("This needs simulated runs, which are past the page's limits here.")


SPREAD = Panel("spread", "How far populations drift apart", _draw_spread, offered=steady.are_absent)
DEPARTURES = Panel("departures", "Does a lead last?", _draw_departures, offered=steady.are_absent)
