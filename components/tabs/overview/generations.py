"""This picture shows the law of a model of steps with one species: next year against this year, and a step's noise.

The curve is the predicted next value f(n). A difference between two runs is multiplied by its slope in each step, so
fluctuations grow where it is steeper than the diagonal, up or down, and dissipate elsewhere.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from components.drawing import figure
from components.drawing.figure import Json, Moving, Picture
from components.drawing.names import growth_factor_in_words
from components.drawing.view import View
from components.tabs.overview.marks import count_title, equilibrium_marks, typical_path
from core.findings import long_run
from core.findings.stages import lasting_stage_growth
from core.ground.arrays import Floats
from core.ground.numbers import readable
from core.scenario import Scenario
from core.theory.equilibria.long_term_behaviour import Cycle
from core.theory.steps.step import Step, one_step, step_law
from core.theory.steps.validity import first_fault

_POINTS = 161  # along the curve
_MARGIN = 1.25  # the axis goes this many times as far as the mean, its spread and the equilibria
_FARTHEST_EQUILIBRIUM = 100  # times the largest mean: one beyond that would squeeze the cobweb to nothing
_COBWEB_STEPS = 4000  # in all the frames together, so a long cobweb shows only its latest steps
_MOST_DOTS = 300
_MOST_TURNS = 3  # between growing and fading, for the caption to list them
_MOST_LISTED = 2  # stable equilibria, in the caption
_LONG_LABEL = 1e4
_ROUNDING_ERROR = 1e-10


def draw(view: View) -> Picture:
    """Draw the next value against the present one on the left, and the variance that one step adds on the right."""
    scenario = long_run.law(view.results)  # with the rules that last, after any intervention
    low, high = _range_to_show(view)
    values = _where_defined(scenario, low, high)
    step = one_step(scenario, values[:, None])
    next_mean = step.mean[:, 0]
    scatter = 2 * np.sqrt(step.noise[:, 0, 0])
    lower_edge = next_mean - scatter
    if view.model.is_count(view.model.species[0]):
        lower_edge = np.maximum(lower_edge, 0)

    is_finite = np.isfinite(lower_edge + scatter)
    band = figure.band(values[is_finite], lower_edge[is_finite], (next_mean + scatter)[is_finite], None, "--theory")
    equilibria = np.array([equilibrium.state[0] for equilibrium in view.equilibria])
    equilibria = figure.where((low <= equilibria) & (equilibria <= high), equilibria)
    noises = _noise_curves(view, values, step)
    traces = [
        {**figure.with_csv_edges(band, "next − 2 sd", "next + 2 sd"), "opacity": 0.17},
        figure.labelled(figure.guide(np.array([low, high]), np.array([low, high]), "no change")),
        *_steps_of_runs(view),
        figure.labelled(figure.line(values, next_mean, "map"), "predicted ± 2 sd"),
        *_cobweb(view),
        *equilibrium_marks(view, equilibria, equilibria),
        *map(figure.on_the_right, noises),
    ]

    unit = view.model.program.unit
    x_axis = figure.axis("", low, high) | count_title(view, 0)
    tallest = 2 * figure.span(next_mean, high)[1]  # a band that is wider still is cut off
    heights = figure.span(low, high, next_mean, np.clip([lower_edge, next_mean + scatter], -tallest, tallest))
    left = {"xaxis": x_axis, "yaxis": {**figure.axis(f"next {unit}", *heights, pad=0.04), "csv_name": "next mean f(n)"}}
    variances = figure.span(0, *(trace["y"] for trace in noises))
    right = {"xaxis": x_axis | _sparse_ticks(low, high), "yaxis": figure.axis("variance added", *variances, pad=0.08)}
    growth = _growth(step)
    layout = figure.regions(values, growth, width=0.55) | figure.beside(left, right, 0.6)
    caption = _caption(view, _fluctuations_in_words(scenario, values, growth))
    return Picture(caption, traces, layout, title=f"Next {unit} against this {unit}")


def _sparse_ticks(low: float, high: float) -> Json:
    """Return ticks for the narrow plot: only zero and one round number, if more would have labels that overlap."""
    farthest = max(low, high, key=abs)
    if abs(farthest) < _LONG_LABEL:
        return {}
    return {"tickvals": [0, float(f"{0.7 * farthest:.0e}")]}


def _range_to_show(view: View) -> tuple[float, float]:
    """Return the ends of the x axis, which take in zero, the mean with most of its spread, and the equilibria."""
    mean = typical_path(view)[:, 0]
    largest = np.abs(mean).max()
    spread = np.fmin(2 * view.predicted.sd[:, 0], largest or np.inf) if view.results.no_theory is None else 0 * mean
    equilibria = [equilibrium.state[0] for equilibrium in view.equilibria]
    nearby = [value for value in equilibria if abs(value) <= _FARTHEST_EQUILIBRIUM * max(largest, 1)]
    low, high = figure.span(0, mean - spread, mean + spread, nearby)
    if room := view.model.room:
        return 0.0, max(view.scenario.values[room.size], mean.max())
    if view.model.is_count(view.model.species[0]):
        return 0.0, max(_MARGIN * high, 10)
    if mean.min() > 0 and min(nearby, default=0) >= 0:  # only the bell curve's tail is below zero
        low = 0.0
    return (_MARGIN * low, _MARGIN * high) if low < high else (-1.0, 1.0)


def _where_defined(scenario: Scenario, low: float, high: float) -> Floats:
    """Return evenly spaced values around the start, as far towards `low` and `high` as the step has a meaning.

    A chance such as n/N, for one, has none above N.
    """
    law = step_law(scenario)
    start = min(max(law.start[0], low), high)
    ends = []
    for end in (low, high):
        values = np.linspace(start, end, _POINTS)
        fault = first_fault(law, law.completed(values[:, None]))
        ends.append(values[max(fault.row - 1, 0)] if fault else end)
    return np.linspace(ends[0], ends[1], _POINTS)


def _growth(step: Step) -> Floats:
    """Return the size of the curve's slope, less 1. Fluctuations grow where that is positive."""
    growth = np.abs(step.jacobian[:, 0, 0]) - 1
    return np.where(np.abs(growth) < _ROUNDING_ERROR, 0.0, growth)


def _noise_curves(view: View, values: Floats, step: Step) -> list[Json]:
    """Return the variance that chance adds in one step and, if the model has good and bad years, what they add."""
    demographic, environmental = step.demographic[:, 0, 0], step.environmental[:, 0, 0]
    has_years = bool(np.any(environmental > 0))
    curves = []
    if np.any(demographic > 0) or not has_years:
        curves.append(figure.labelled(figure.line(values, demographic, "demographic"), "by chance"))
    if has_years:
        line = figure.line(values, environmental, "environmental", "--death", "dashdot", 1.8)
        curves.append(figure.labelled(line, "by the year" if view.model.program.unit == "year" else "by shared luck"))
    return curves


def _steps_of_runs(view: View) -> list[Json]:
    """Return a dot for each step of the first few runs, or no trace if there are none or not every step is kept."""
    ensemble = view.ensemble
    if not ensemble or len(view.times) != view.scenario.until + 1:
        return []
    runs = ensemble.paths[:, :, 0]
    now, following = runs[:, :-1].ravel(), runs[:, 1:].ravel()
    stride = 1 + len(now) // _MOST_DOTS
    return [{**figure.markers(now[::stride], following[::stride], "runs", "--simulated", size=3.5), "opacity": 0.6}]


def _cobweb(view: View) -> list[Json]:
    """Return the staircase that takes the predicted mean from the start to the chosen time, and a mark at its end.

    Each step goes from the diagonal straight up or down to the next mean, and then across to the diagonal again.
    """
    if view.results.no_theory is not None:
        return []
    mean = view.results.track.mean[:, 0]  # after every step
    shown = min(len(mean) - 1, max(_COBWEB_STEPS // len(view.times), 1))
    padded = np.concatenate([np.full(shown, np.nan), mean])
    latest = sliding_window_view(padded, shown + 1)[view.times.astype(int)]  # frame, step
    corners = np.repeat(latest, 2, axis=1)
    staircase = figure.line(Moving(corners[:, :-1]), Moving(corners[:, 1:]), None, "--cursor", width=1.2)
    now = Moving(latest[:, -1:])
    mark = figure.markers(now, now, "the mean now", "--cursor", "diamond", 11)
    return [figure.with_csv_name(staircase, "cobweb"), figure.with_csv_name(mark, "now")]


def _caption(view: View, fluctuations: str) -> str:
    """Return a sentence on fluctuations and, if the rules ever stay constant, another on what the mean does."""
    if not (view.results.steady or view.model.is_constant):
        return f"The rules change over time, and these are the first {view.model.program.unit}'s. Here {fluctuations}."
    opening = long_run.period(view.results).capitalize()  # words such as "After t = 75"
    return f"{f'{opening},' if opening else 'Here'} {fluctuations}. {_mean_in_words(view)}".rstrip()


def _fluctuations_in_words(scenario: Scenario, values: Floats, growth: Floats) -> str:
    """Return a clause on where, among the plotted values, fluctuations grow and where they dissipate."""
    signs = np.sign(np.nan_to_num(growth))
    if not signs.any():
        return "the curve is as steep as the diagonal, so nothing amplifies or damps fluctuations"
    if signs.min() >= 0 or signs.max() <= 0:
        verb, slope = ("grow", "steeper") if signs.max() > 0 else ("fade (dissipate)", "flatter")
        return f"fluctuations {verb}{', since' if signs[1:].all() else ' where'} the curve is {slope} than the diagonal"

    grows = signs > 0
    rows = np.flatnonzero(grows[1:] != grows[:-1]).tolist()
    if len(rows) > _MOST_TURNS or not signs[1:].all():
        return "fluctuations grow where the curve is steeper than the diagonal, up or down"
    name = scenario.model.species[0]
    first, *others = [readable(_turning_point(scenario, values[row], values[row + 1])) for row in rows]
    edges = [*([""] if grows[0] else []), f"{name} = {first}", *others, *([""] if grows[-1] else [])]
    stretches = []
    for begin, end in zip(edges[::2], edges[1::2], strict=True):
        if begin and end:
            stretches.append(f"from {begin} to {end}")
        else:
            stretches.append(f"above {begin}" if begin else f"below {end}")
    return f"fluctuations grow {' and '.join(stretches)}, and fade (dissipate) elsewhere"


def _turning_point(scenario: Scenario, low: float, high: float) -> float:
    """Return the value between these two at which fluctuations turn from growing to fading, or back."""
    for _ in range(2):
        values = np.linspace(low, high, 65)
        grows = _growth(one_step(scenario, values[:, None])) > 0
        row = int(np.argmax(grows[1:] != grows[:-1]))
        low, high = values[row], values[row + 1]
    return (low + high) / 2


def _mean_in_words(view: View) -> str:
    """Return a sentence on the predicted mean's growth factor, its cycle or its stable values, or "" if it has none."""
    unit = view.model.program.unit
    if growth := lasting_stage_growth(view.results):
        return f"Each {unit} multiplies the predicted mean by {growth_factor_in_words(growth.value.growth_factor)}."
    behaviour = long_run.behaviour(view.results)
    if behaviour and isinstance(behaviour.value, Cycle):
        return f"The predicted mean cycles with period {readable(behaviour.value.period)}."
    stable = [readable(equilibrium.state[0]) for equilibrium in long_run.stable(view.results)]
    if not stable:
        return ""
    among_others = ", among others" if len(stable) > _MOST_LISTED else ""
    return f"The mean is stable at {view.model.species[0]} = {' and '.join(stable[:_MOST_LISTED])}{among_others}."
