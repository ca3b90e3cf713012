"""The Overview shows these only when they are switched on: two rival approximations, and the survivors alone.

The rivals of the linear noise approximation are the Kramers–Moyal diffusion, and the mean with the next order of the
system-size expansion. A `moment` is "mean" or "variance". An `output` is an index into the model's species followed by
its derived quantities.
"""

from dataclasses import replace
from typing import NamedTuple

from dash.development.base_component import Component

from components.drawing import figure
from components.drawing.controls import switch
from components.drawing.figure import Json
from components.drawing.view import View
from core.findings import cautions
from core.ground.arrays import Floats
from core.ground.errors import LimitError, NotApplicableError
from core.model.catalog import Model
from core.simulation.ensemble import Ensemble
from core.simulation.survival import Survivors, among_survivors
from core.theory.linear_noise.next_order import predict_next_order
from core.theory.master_equation.solver import Solution

_MOST_DIFFUSION_RUNS = 2000


def switches(model: Model) -> list[Component]:
    """Return a switch for each overlay that the model can have. Only a model made of events has the two rivals."""
    survivors = switch("view.survivors", "Survivors only", "Leave extinct populations out of the mean and the variance")
    if model.kind != "events":
        return [survivors] if any(map(model.is_count, model.species)) else []
    return [
        switch("view.diffusion", "Diffusion", "Overlay runs of the Kramers–Moyal diffusion approximation"),
        switch("view.next-order", "Next order", "Overlay the mean with its next-order correction"),
        survivors,
    ]


def shows_survivors_only(view: View) -> bool:
    """Return whether extinct populations are to be left out of the exact and simulated means and variances."""
    return view.options.switched_on("view.survivors")


class Curve(NamedTuple):
    """A curve is a moment at each plotted time, with its standard error if it is simulated."""

    values: Floats
    error: Floats | None


def curve(view: View, source: Solution | Ensemble, moment: str, output: int) -> Curve:
    """Return a moment of an output over time: of every population, or of the survivors if that switch is on.

    A derived quantity is always of every population.
    """
    populations: Survivors | Solution | Ensemble = source
    if shows_survivors_only(view) and output < len(view.model.species):
        populations = among_survivors(source)
    values = getattr(populations, moment)[:, output]
    if isinstance(source, Ensemble):
        return Curve(values, getattr(populations, f"{moment}_error")[:, output])
    return Curve(values, None)


def exact_curve(view: View, exact: Solution, moment: str, output: int) -> tuple[Floats, Floats]:
    """Return times, and the exact moment at each.

    The survivors' moments are known only at the plotted times. Otherwise more are added to catch brief features.
    """
    if shows_survivors_only(view):
        return view.times, curve(view, exact, moment, output).values
    return figure.over_time(view.times, exact, moment, output)


def title(view: View, moment: str) -> str | None:
    """Return the title of a moment's panel while it shows the survivors alone, or None to keep its usual one."""
    return f"{moment.capitalize()} of the survivors" if shows_survivors_only(view) else None


def diffusion(view: View) -> Ensemble | None:
    """Return the runs of the diffusion so far, or None if it is off or has none. Its cautions become notices."""
    if not (view.options.switched_on("view.diffusion") and view.model.kind == "events"):
        return None
    scenario = replace(view.scenario, runs=min(view.scenario.runs, _MOST_DIFFUSION_RUNS))
    ensemble = view.simulate(scenario, view.results.method("diffusion"))
    if ensemble:
        view.notices += cautions.of_the_diffusion(view.results, ensemble)
    return ensemble


def next_order(view: View) -> Floats | None:
    """Return the chosen species' mean over time with its next-order correction, or None if that is off or not ready.

    If it cannot be computed, or is not to be trusted, the page gets a notice that says why.
    """
    if not (view.options.switched_on("view.next-order") and view.model.kind == "events"):
        return None
    try:
        correction = view.fetch.later(predict_next_order, view.scenario, key=view.scenario.theory_key)
    except NotApplicableError as reason:
        view.notices.append(str(reason))
        return None
    except LimitError:
        view.notices.append("The next order is not shown: it passes the limit of what can be computed.")
        return None
    if correction is None:
        return None
    view.notices += cautions.of_the_next_order(view.results, correction)
    return correction.mean[:, view.options.species]


def rivals(view: View, moment: str) -> list[Json]:
    """Return traces of the chosen species' moment by each rival approximation that is switched on and ready."""
    traces = []
    ensemble = diffusion(view)
    if ensemble:
        values, errors = curve(view, ensemble, moment, view.options.species)
        traces.append(figure.simulated(view.times, values, errors, "diffusion", "--diffusion", "diamond-open"))
    if moment == "mean":
        traces += next_order_line(view)
    return traces


def next_order_line(view: View) -> list[Json]:
    """Return a list with the line of the chosen species' mean to the next order, if that is switched on and ready."""
    corrected_mean = next_order(view)
    if corrected_mean is None:
        return []
    return [figure.line(view.times, corrected_mean, "next order", "--death", "longdash", 1.8)]
