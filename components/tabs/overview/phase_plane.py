"""This picture shows the macroscopic law of several species, in the plane of the pair that the user has chosen.

With more than two species the plane is a slice through an anchor: the equilibrium that the mean reaches, or else the
end of its path. `Moving(rows)` is a value that follows the time bar, with a row for each plotted time, and
`Moving(rows, basis)` stands for rows @ basis.
"""

from typing import Any

import numpy as np
from contourpy import contour_generator
from scipy.linalg import null_space

from components.drawing import figure
from components.drawing.figure import Json, Moving, Picture
from components.drawing.view import View
from components.tabs.overview.marks import count_title, equilibrium_marks, now_mark, typical_path
from core.findings import long_run
from core.findings.finding import WAITING
from core.ground.arrays import Floats
from core.ground.numbers import readable
from core.scenario import Scenario
from core.theory.equilibria.long_term_behaviour import Cycle, Runaway
from core.theory.equilibria.stability import Equilibrium
from core.theory.macroscopic.vector_field import Field, evaluate_law
from core.theory.master_equation.contours import SHARES
from core.theory.steps.directions import moving_directions
from core.theory.steps.step import one_step, step_law

_ANGLES = np.linspace(0, 2 * np.pi, 49)
_ELLIPSE_BASIS = np.vstack([np.ones(len(_ANGLES)), np.cos(_ANGLES), np.sin(_ANGLES)])
_MOST_PATH_POINTS = 1500
_MOST_STEPS_MARKED = 201
_UNKNOWN_SD = 1e15  # where no sd is predicted, this makes the axes as long as they are allowed to be
_KEY_TO_THE_SHADING = (("yellow: fluctuations grow", "growth", "right"), ("blue: they fade", "dissipation", "left"))
_OFF_THE_AXES = 1e-4  # of an axis's length: the grid starts here, since the axes are often nullclines themselves
_NEUTRAL_GROWTH = 1e-12  # a growth rate of fluctuations nearer to zero than this is rounding error, and is not shaded
_ROUNDING_ERROR = 1e-9  # relative


def draw(view: View) -> Picture:
    """Draw the nullclines, the mean's path and the equilibria, with the spread of the populations at the chosen time.

    The spread is shown as the predicted ellipse and, once they are ready, as exact contours and a cloud of runs.
    """
    pair = list(view.options.pair)
    names = view.model.species
    typical = typical_path(view)
    reached = long_run.reached(view.results)
    has_theory = view.results.no_theory is None
    anchor = reached.value.state if reached else typical[-1, : len(names)]
    mean = typical[:, pair]
    path = mean
    if has_theory:
        track = view.results.track  # the prediction at the solver's own steps, which make a smoother curve
        path = track.mean[:: 1 + len(track.times) // _MOST_PATH_POINTS, pair]

    ensemble = view.ensemble
    outlines = _exact_outlines(view)
    limits = _axis_limits(mean, view.predicted.sd[:, pair], anchor[pair], path, outlines)
    limits = np.minimum(limits, 1.05 * _greatest_counts(view)[pair])
    lows = _lower_limits(view, mean, anchor[pair], path)
    traces = _shading_and_nullclines(view, anchor, lows, limits)
    if outlines is not None:
        traces += _exact_regions(outlines)
    if ensemble:
        x = Moving(ensemble.paths[:, :, pair[0]].T)
        y = Moving(ensemble.paths[:, :, pair[1]].T)
        traces.append({**figure.markers(x, y, "runs", "--simulated", size=3.5), "opacity": 0.7})
    traces.append(figure.labelled(figure.line(path[:, 0], path[:, 1], "mean", "--cursor", width=1.2)))
    if view.model.kind == "map" and len(path) <= _MOST_STEPS_MARKED:  # the mean jumps from each of these to the next
        traces.append(figure.with_csv_name(figure.markers(path[:, 0], path[:, 1], None, "--cursor", size=4), "steps"))
    if has_theory:
        ellipse = _ellipse(mean, view.predicted.covariance[:, pair][:, :, pair])
        traces.append(ellipse if outlines is None else figure.labelled(ellipse))  # the contours fill the legend
    traces += _equilibria_in_view(view, limits)
    traces.append({**now_mark(mean[:, 0], mean[:, 1]), "name": None})

    layout = {
        "xaxis": figure.axis("", lows[0], limits[0]) | count_title(view, pair[0]),
        "yaxis": figure.axis("", lows[1], limits[1]) | count_title(view, pair[1]),
        "annotations": _key_to_the_shading(),
    }
    caption = _long_run_in_words(view)
    after_when = long_run.period(view.results)  # words such as "after t = 75"
    if after_when:
        caption = f"{after_when.capitalize()}, {caption[0].lower()}{caption[1:]}"
    caption += _others_in_words(view, anchor)
    title = f"{names[pair[1]]} against {names[pair[0]]} at t = {{t}} (phase plane)"
    return Picture(caption, traces, layout, title=title)


def _exact_outlines(view: View) -> Floats | None:
    """Return the contours of the pair's exact distribution, if there are any, with axes time, share, point, (x, y)."""
    exact = view.exact
    if not (exact and exact.outlines):
        return None
    first, second = view.options.pair
    if first < second:
        return exact.outlines[first, second]
    return exact.outlines[second, first][..., ::-1]


def _axis_limits(
    mean: Floats, sd: Floats, anchor: Floats, path: Floats, outlines: Floats | None, least: float = 2
) -> Floats:
    """Return the greatest x and y to show, each `least` or more. The last axis of every argument holds the two species.

    They take in the anchor, the path and the exact contours, and the predicted spread unless that blows up.
    """
    sd = np.nan_to_num(sd, nan=_UNKNOWN_SD)
    spread = np.minimum(mean + 3.5 * sd, 2 * np.abs(mean).max(axis=0) + 10).max(axis=0)
    limits = 1.1 * np.maximum(spread, anchor).clip(min=least)
    limits = np.maximum(limits, 1.05 * path.max(axis=0))
    if outlines is not None:
        limits = np.fmax(limits, 1.05 * np.fmax.reduce(outlines.reshape(-1, 2)))
    return limits


def _lower_limits(view: View, mean: Floats, anchor: Floats, path: Floats) -> Floats:
    """Return the least x and y to show. Each is zero, unless that species is no count and comes near zero or below."""
    is_count = np.array([view.model.is_count(view.model.species[species]) for species in view.options.pair])
    if is_count.all():
        return np.zeros(2)
    mirrored = _axis_limits(-mean, view.predicted.sd[:, list(view.options.pair)], -anchor, -path, None, least=0)
    return np.where(is_count, 0.0, -mirrored)


def _conserved_totals(scenario: Scenario) -> Floats:
    """Return a row for each total that no event or step changes, with the weight of each species in it."""
    if scenario.model.kind == "map":
        changes = moving_directions(step_law(scenario))[: len(scenario.start)]
    else:
        changes = Field.of(scenario).stoichiometry
    return np.asarray(null_space(changes.T).T)


def _greatest_counts(view: View) -> Floats:
    """Return a count that each species cannot pass: the sum of the starting counts if that is conserved, or else ∞."""
    start = view.scenario.start
    if view.model.is_constant and start.any() and all(map(view.model.is_count, view.model.species)):
        conserved = _conserved_totals(view.scenario)  # its rows are orthonormal, so this projects onto them
        if np.allclose(conserved.T @ conserved.sum(axis=1), 1):
            return np.full(len(start), start.sum())
    return np.full(len(start), np.inf)


def _net_changes(scenario: Scenario, states: Floats) -> Floats:
    """Return the predicted change in each species from each row of states: in unit time, or in one step."""
    if scenario.model.kind == "map":
        return one_step(scenario, states).mean - states
    return evaluate_law(Field.of(scenario), states).drift


def _states_on_grid(view: View, scenario: Scenario, anchor: Floats, x: Floats, y: Floats) -> Floats:
    """Return a full state, as a row, for each point of the grid of x and y.

    The other species stay at the anchor, except for the least change that keeps every conserved total as it is.
    """
    pair = list(view.options.pair)
    states = np.tile(anchor, (len(x) * len(y), 1))
    states[:, pair] = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    others = np.setdiff1d(np.arange(len(anchor)), pair)
    conserved = _conserved_totals(scenario)
    if len(others) and len(conserved):
        excess = (states - anchor) @ conserved.T
        states[:, others] -= excess @ np.linalg.pinv(conserved[:, others], rtol=_ROUNDING_ERROR).T
    return states


def _shading_and_nullclines(view: View, anchor: Floats, lows: Floats, limits: Floats) -> list[Json]:
    """Return the areas where fluctuations grow and dissipate, and the line on which each of the pair is steady."""
    scenario = long_run.law(view.results)  # with the rates that last, after any interventions
    points = 33 if len(anchor) <= 5 else 15  # along each axis: a large model's eigenvalues cost more
    x = np.linspace(lows[0] + _OFF_THE_AXES * limits[0], limits[0], points)
    y = np.linspace(lows[1] + _OFF_THE_AXES * limits[1], limits[1], points)
    states = _states_on_grid(view, scenario, anchor, x, y)
    drift = _net_changes(scenario, states)

    traces = []
    rates = view.results.family.growth(scenario, states)
    growth = contour_generator(x, y, rates.reshape(points, points), fill_type="OuterOffset")
    for colour, low, high in (("--growth", _NEUTRAL_GROWTH, np.inf), ("--dissipation", -np.inf, -_NEUTRAL_GROWTH)):
        outlines = list(growth.filled(low, high)[0])
        if outlines:
            traces.append(figure.area(*_joined(outlines), None, colour))
    for species, colour, dash in zip(view.options.pair, ("--birth", "--death"), ("solid", "dashdot"), strict=True):
        contours = contour_generator(x, y, drift[:, species].reshape(points, points), line_type="Separate")
        nullcline = _joined(list(contours.lines(0)))
        name = view.model.species[species]
        line = figure.with_csv_name(figure.line(*nullcline, None, colour, dash, 1.4), f"{name} steady")
        if len(nullcline[0]):
            line = figure.labelled({**line, "name": f"no change in {name}"})
        traces.append(line)
    return traces


def _joined(pieces: list[Any]) -> tuple[Floats, Floats]:
    """Join arrays of (x, y) rows into one x and one y, with a NaN after each piece so that they are drawn apart."""
    if not pieces:
        return np.empty(0), np.empty(0)
    points = np.vstack([np.vstack([piece, [np.nan, np.nan]]) for piece in pieces])
    return points[:, 0], points[:, 1]


def _exact_regions(outlines: Floats) -> list[Json]:
    """Return the smallest regions that hold each of `SHARES` of the exact distribution, the inner over the outer."""
    name = f"exact: likeliest {' and '.join(str(round(100 * share)) for share in SHARES[::-1])} %"
    regions: list[Json] = []
    for points in np.moveaxis(outlines, 1, 0):
        x = Moving(points[..., 0])
        y = Moving(points[..., 1])
        regions.append(figure.area(x, y, None if regions else name, "--likely"))
    return regions


def _ellipse(mean: Floats, covariance: Floats) -> Json:
    """Return the ellipse that lies two standard deviations from the mean in every direction, at each time."""
    variances, directions = np.linalg.eigh(covariance)
    semi_axes = 2 * directions * np.sqrt(np.maximum(variances, 0))[:, None, :]  # time, (x, y), which semi-axis
    x = Moving(np.column_stack([mean[:, 0], semi_axes[:, 0]]), _ELLIPSE_BASIS)
    y = Moving(np.column_stack([mean[:, 1], semi_axes[:, 1]]), _ELLIPSE_BASIS)
    return figure.with_csv_name(figure.line(x, y, "predicted 2 sd", width=1.8), "2 sd")


def _equilibria_in_view(view: View, limits: Floats) -> list[Json]:
    """Return the marks of the equilibria, hiding any that lie beyond the ends of the axes. A CSV has them all."""
    pair = list(view.options.pair)
    states = np.array([equilibrium.state[pair] for equilibrium in view.equilibria]).reshape(-1, 2)
    is_in_view = np.asarray((states <= limits).all(axis=1, keepdims=True))
    x, y = figure.where(is_in_view, states).T
    marks = equilibrium_marks(view, x, y)
    if is_in_view.all():
        return marks
    unhidden = equilibrium_marks(view, *states.T)
    return [figure.with_csv(mark, {"x": full["x"], "y": full["y"]}) for mark, full in zip(marks, unhidden, strict=True)]


def _key_to_the_shading() -> list[Json]:
    """Return the names of the two shades side by side, so that they read as a key and not as naming what is beneath."""
    above_the_plot = {"xref": "paper", "yref": "paper", "yanchor": "bottom"}
    return [
        figure.label(0.5, 1, f" {words} ", f"--{shade}-text", xanchor=side, bgcolor=f"--{shade}", **above_the_plot)
        for words, shade, side in _KEY_TO_THE_SHADING
    ]


def _long_run_in_words(view: View) -> str:
    """Return a sentence on where the predicted mean ends (at an equilibrium, on a cycle or nowhere), if it is known."""
    behaviour = long_run.behaviour(view.results)
    if not view.results.steady:  # the rates never stay constant
        return "The shading and the lines of no change are for the rates at t = 0."
    if not behaviour:
        return "Following the mean to see where it ends…" if behaviour is WAITING else behaviour.reason
    end = behaviour.value
    if isinstance(end, Runaway):
        fate = long_run.runaway_in_words(view.results, end)
        return f"The predicted mean of {view.model.species[end.species]} {fate}."
    if isinstance(end, Cycle):
        if view.model.kind == "map":
            return f"The predicted mean goes round a cycle, with period {readable(end.period)}."
        goes = "settles onto a repeating loop (a limit cycle)" if end.attracting else "keeps going round the same loop"
        return f"The predicted mean {goes}, with period {readable(end.period)}."
    return _equilibrium_in_words(view, end)


def _equilibrium_in_words(view: View, equilibrium: Equilibrium) -> str:
    """Return a sentence on how the mean approaches this equilibrium, where that lies, and whether there are others."""
    if np.allclose(equilibrium.state, long_run.law(view.results).start, rtol=_ROUNDING_ERROR, atol=0):
        moves = "stays at"
    elif view.results.long_run.spirals:
        moves = "spirals to"
    else:
        moves = "heads to"
    names = view.model.species
    place = ", ".join(f"{names[species]} = {readable(equilibrium.state[species])}" for species in view.options.pair)
    if not equilibrium.isolated:
        return f"The predicted mean {moves} {place}. Where it stops depends on where it starts."
    noun = "equilibrium" if equilibrium.kind == "neutral" else f"{equilibrium.kind} equilibrium"
    sentence = f"The predicted mean {moves} the {noun} at {place}"
    stable_count = len(long_run.stable(view.results))
    if equilibrium.kind == "stable" and stable_count > 1:
        sentence += f", one of at least {stable_count}"
    return f"{sentence}."


def _others_in_words(view: View, anchor: Floats) -> str:
    """Return a space and a sentence on what is assumed of the species that are not on the axes.

    It is empty if there are none, or if they follow from the two on the axes because a total is conserved.
    """
    names = view.model.species
    others = [species for species in range(len(names)) if species not in view.options.pair]
    if not others:
        return ""
    weights = _conserved_totals(long_run.law(view.results))[:, others]
    determined = np.linalg.matrix_rank(weights, tol=_ROUNDING_ERROR) if weights.size else 0
    if determined == len(others):
        return ""
    opening = " The shading and the lines of no change assume"
    if len(others) == 1:
        return f"{opening} {names[others[0]]} = {readable(anchor[others[0]])}."
    return f"{opening} that the other counts are {'near' if determined else 'at'} their final values."
