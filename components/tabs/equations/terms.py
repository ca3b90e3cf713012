"""This panel stands beside the steps, and shows in a plot the term that is pointed at.

The browser gets all the plots at once. Each curve lists the `roles` of the terms that it stands for, and
`assets/scripts/equations/pointing.js` picks the plot and dims the other curves. The curves come from the numerical
engine, and not from the formulas on show.
"""

from dataclasses import replace

import numpy as np

from components.drawing import figure
from components.drawing.figure import Json, Picture
from components.drawing.names import letter
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.overview.marks import no_theory
from core.findings import long_run
from core.ground.arrays import Floats
from core.theory.macroscopic.vector_field import Field, evaluate_law, evaluate_rates, other_variables_at
from core.theory.steps.step import one_step

_POINTS = 81  # along a curve against the count
_MOST_SPECIES = 3  # with more, only the chosen one has plots
_MARGIN = 1.15  # that curve goes this many times as far as the predicted mean does


def draw(view: View) -> Picture:
    """Draw the plot that the link's `view.term` names, with the others ready to take its place."""
    if view.results.no_theory is not None:
        return Picture(f"{no_theory(view)}, so its terms are not plotted.")
    chosen, count = view.options.species, len(view.model.species)
    others = [i for i in range(count) if i != chosen] if count <= _MOST_SPECIES else []
    plots = {i: _plots(view, i) for i in (chosen, *others)}
    first = list(plots[chosen].values())[view.options.choice("view.term", list(plots[chosen]))]
    instead = [{**vars(plot), "species": i} for i, of_one in plots.items() for plot in of_one.values()]
    return replace(first, instead=instead)


def _plots(view: View, i: int) -> dict[str, Picture]:
    """Return every plot for species i, by the name that it has in a link."""
    in_steps = view.model.kind == "map"
    return {
        "balance": _balance_of_a_step(view, i) if in_steps else _balance(view, i),
        "rates": _next_mean(view, i) if in_steps else _rates(view, i),
        "spread": _spread(view, i),
        "variance": _variance(view, i),
    }


def _curve(x: Floats, y: Floats, name: str, colour: str, *roles: str, dash: str = "solid") -> Json:
    """Return a line with its name beside it, which stands for the terms that have these roles."""
    return {**figure.labelled(figure.line(x, y, name, colour, dash)), "roles": roles}


def _titled(view: View, i: int, title: str) -> str:
    """Return a title, with the species that the plot is about if there is a choice."""
    model = view.model
    return f"{title}, for {letter(model, model.species[i])}" if len(model.species) > 1 else title


def _over_time(view: View, i: int, title: str, caption: str, y_title: str, traces: list[Json]) -> Picture:
    """Return a plot of these curves against the time bar's time."""
    heights = figure.span(0, *(trace["y"] for trace in traces))
    layout = {"xaxis": figure.axis("time t", 0, view.scenario.until), "yaxis": figure.axis(y_title, *heights, pad=0.08)}
    return Picture(caption, traces, layout, title=_titled(view, i, title), timed=True)


def _moments(view: View) -> tuple[Floats, Floats]:
    """Return the species' predicted means and covariances at the plotted times."""
    species = len(view.model.species)
    return view.predicted.mean[:, :species], view.predicted.covariance[:, :species, :species]


def _balance(view: View, i: int) -> Picture:
    """Draw the two sides of the variance equation: D, and −(J C + C Jᵀ), for species i."""
    scenario = view.scenario
    if scenario.varying:
        return Picture("An intervention changes the rates differently in each run, so these terms are not plotted.")
    mean, covariance = _moments(view)
    law = evaluate_law(Field.of(scenario), mean, other_variables_at(scenario, view.times))
    pull_back = -2 * (law.jacobian @ covariance)[:, i, i]
    traces = [
        _curve(view.times, law.noise[:, i, i], "new noise", "--series-5", "new noise"),
        _curve(view.times, pull_back, "pull back", "--theory", "pull back", dash="dashdot"),
    ]
    caption = "The variance grows while new noise exceeds the pull back."
    if pull_back.min() < 0:
        caption += " Below zero, the pull is a push apart."
    if scenario.environment:
        caption += " The environment adds to it too."
    return _over_time(view, i, "New noise against the pull back", caption, "variance per unit time", traces)


def _balance_of_a_step(view: View, i: int) -> Picture:
    """Draw the parts of the next step's variance: J C Jᵀ, and the noise from each kind of draw."""
    species = len(view.model.species)
    mean, covariance = _moments(view)
    step = one_step(view.scenario, mean, view.times)
    slopes = step.jacobian[:, i, :species]
    carried = np.einsum("tk,tkl,tl->t", slopes, covariance, slopes)
    traces = [
        _curve(view.times, carried, "carried over", "--theory", "pull back", dash="dashdot"),
        _curve(view.times, step.demographic[:, i, i], "new, demographic", "--series-5", "new noise"),
    ]
    if np.any(step.environmental[:, i, i] > 0):
        shared = step.environmental[:, i, i]
        traces.append(_curve(view.times, shared, "new, environmental", "--death", "new noise", "environmental noise"))
    caption = f"Next {view.model.program.unit}'s predicted variance is the sum of these."
    if view.model.program.each_run.operations:
        caption = "These leave out part of what the values that are drawn once for each run add."
    return _over_time(view, i, "Old variance and new noise", caption, "variance", traces)


def _along_the_count(view: View, i: int) -> Floats:
    """Return states in which species i covers its predicted range, with any others at their last means."""
    mean, _ = _moments(view)
    low, high = figure.span(0, mean[:, i])
    states = np.tile(mean[-1], (_POINTS, 1))
    states[:, i] = np.linspace(_MARGIN * low, _MARGIN * high or 10, _POINTS)
    return states


def _against_the_count(
    view: View, i: int, title: str, caption: str, titles: tuple[str, str], traces: list[Json]
) -> Picture:
    """Return a plot of curves against the count or the density. `titles` are those of the two axes."""
    if len(view.model.species) > 1:
        caption += " The other species are at their final means."
    if not view.model.is_constant:
        caption += " The rules are those at t = 0."
    x = traces[0]["x"]
    y_axis = figure.axis(titles[1], *figure.span(0, *(trace["y"] for trace in traces)), pad=0.08)
    layout = {"xaxis": figure.axis(titles[0], x[0], x[-1]), "yaxis": {**y_axis, "zeroline": True}}
    return Picture(caption, traces, layout, title=_titled(view, i, title))


def _rates(view: View, i: int) -> Picture:
    """Draw the gains, the losses, the net growth a₁ and the noise a₂ against density."""
    model, size = view.model, view.scenario.size
    states, field = _along_the_count(view, i), Field.of(view.scenario)
    law = evaluate_law(field, states)
    rates = evaluate_rates(field, states)[0] / size
    changes = field.stoichiometry[i]
    x = states[:, i] / size
    traces = [
        _curve(x, rates @ changes.clip(0), "gains", "--birth", "gain", "flow"),
        _curve(x, rates @ (-changes).clip(0), "losses", "--death", "loss", "flow", dash="dashdot"),
        _curve(x, law.drift[:, i] / size, "net growth", "--theory", "average law"),
        _curve(x, law.noise[:, i, i] / size, "noise", "--series-5", "noise law"),
    ]
    name = letter(model, model.species[i])
    titles = (f"density {name}/{model.size}", f"rate/{model.size}") if model.size else (name, "rate")
    caption = "Gains and losses cancel in the net growth, but both add to the noise."
    return _against_the_count(view, i, "Net growth and noise", caption, titles, traces)


def _next_mean(view: View, i: int) -> Picture:
    """Draw the mean of the next value against the present one."""
    unit = view.model.program.unit
    states = _along_the_count(view, i)
    x = states[:, i]
    step = one_step(view.scenario, states)
    mean, sd = step.mean[:, i], np.sqrt(step.noise[:, i, i])
    shown = np.isfinite(mean + sd)
    band = figure.band(x[shown], (mean - 2 * sd)[shown], (mean + 2 * sd)[shown], "± 2 sd of one step")
    traces = [
        _curve(x, mean, "next mean", "--theory", "average law", "flow"),
        {**band, "roles": ["noise law", "flow"]},
        figure.labelled(figure.guide(x, x, "no change")),
    ]
    name = letter(view.model, view.model.species[i])
    caption = "The mean rises where the curve is above the diagonal."
    return _against_the_count(view, i, f"Next {unit} against this", caption, (name, f"{name} next {unit}"), traces)


def _spread(view: View, i: int) -> Picture:
    """Draw the predicted mean with the fluctuations around it, and the exact mean if it is known."""
    times = view.times
    mean, sd = view.predicted.mean[:, i], view.predicted.sd[:, i]
    traces = [
        {**figure.band(times, mean - 2 * sd, mean + 2 * sd, "± 2 sd"), "roles": ["fluctuation"]},
        _curve(times, mean, "predicted mean", "--theory", "mean", "correction", "equilibrium"),
    ]
    caption = "The count is its predicted mean plus a fluctuation."
    if exact := view.exact:
        traces.append({**figure.exact(times, exact.mean[:, i], "exact mean"), "roles": ["mean", "correction"]})
        caption += " The gap to the exact mean is what the prediction leaves out."
    name = letter(view.model, view.model.species[i])
    return _over_time(view, i, "The mean and the fluctuations", caption, name, traces)


def _variance(view: View, i: int) -> Picture:
    """Draw the predicted variance, with the level at which it settles and the part that is not the environment's."""
    times = view.times
    roles = "long-run variance", "environmental noise"
    traces = [_curve(times, view.predicted.variance[:, i], "predicted", "--theory", *roles)]
    caption = "The predicted variance is the sum of all the noise so far, less what has been pulled back."
    if settled := long_run.state_and_covariance(view.results):
        level = figure.guide(times[[0, -1]], np.full(2, settled.value[1][i, i]), "long run")
        traces.append({**figure.labelled(level), "roles": ["long-run variance"]})
    if view.scenario.environment:
        calm = view.results.of(replace(view.scenario, environment=None)).prediction.variance[:, i]
        traces.append(_curve(times, calm, "constant environment", "--series-5", roles[1], dash="dashdot"))
        caption = "The gap between the two curves is what the environment adds."
    return _over_time(view, i, "The variance", caption, "variance", traces)


PANEL = Panel("terms", "The terms in a plot", draw)
