"""The Fluctuations panels share these results: the theory at the equilibrium that is reached, and long runs there."""

from collections.abc import Callable

import numpy as np

from components.drawing.figure import Json, Picture, axis
from components.drawing.view import View, per_view
from core.findings import long_run, time_scales
from core.findings.finding import WAITING, Finding, required
from core.findings.time_scales import Passband
from core.ground.arrays import Floats
from core.ground.errors import LimitError, NotApplicableError
from core.ground.numbers import readable
from core.hosting import solvers
from core.scenario import Scenario
from core.simulation.stationary import ObservedFluctuations
from core.theory.equilibria.fluctuations import Fluctuations

FREQUENCY = "angular frequency ω"  # the name of that axis in a CSV
_RELEVANT_RATIO = 100  # a rate this many times faster or slower than those that matter does not widen the axis
_MARGIN = 15  # the frequency axis goes on for this factor past the rates at both ends


def scenario(view: View) -> Scenario:
    """Return the scenario with the rates that last, which are those after its last intervention if it has any."""
    return long_run.law(view.results)


@per_view
def predicted(view: View) -> Finding[Fluctuations]:
    """Return the finding that `theory` rests on. The panels and the answer share it, and all that it has worked out."""
    return long_run.fluctuations(view.results, view.options.species)


@per_view
def passband(view: View) -> Passband:
    """Return the frequencies of the predicted spectrum's peak and of its cut-off."""
    return time_scales.spectrum(theory(view))


def theory(view: View) -> Fluctuations:
    """Return the linear noise approximation for the chosen species, at the equilibrium that the mean reaches.

    Where there is none this raises NotApplicableError, whose reason the panel shows. If the equilibrium is the one
    after an intervention, the page gets a notice that says so.
    """
    after_when = long_run.period(view.results)  # words such as "after t = 75"
    if after_when:
        view.notices.append(f"These are the fluctuations {after_when}, once the population has settled again.")
    return required(predicted(view))


def are_absent(view: View) -> bool:
    """Say whether it is settled that no steady fluctuations are predicted."""
    fluctuations = predicted(view)
    return not fluctuations and fluctuations is not WAITING


def where_steady(draw: Callable[[View], Picture], explains: bool = False) -> Callable[[View], Picture]:
    """Return a way to draw a panel that gives only a sentence where no steady fluctuations are predicted.

    Only a panel that `explains` gives the reason, so that the tab does not say the same thing five times.
    """

    def draw_if_steady(view: View) -> Picture:
        fluctuations = predicted(view)
        if fluctuations:
            return draw(view)
        if fluctuations is WAITING:
            return Picture("Working out where the mean settles…", waiting=True)
        is_alone = "view.panel" in view.query
        if explains or is_alone:
            return Picture(_in_plain_words(view, fluctuations.reason))
        return Picture("This needs steady fluctuations, and none are predicted here.")

    return draw_if_steady


def _in_plain_words(view: View, reason: str) -> str:
    """Return the reason that there are no steady fluctuations, in a short form where equilibria lie side by side."""
    equilibrium = long_run.reached(view.results)
    if not equilibrium or equilibrium.value.isolated or equilibrium.value.kind == "unstable":
        return reason
    return (
        "The counts could come to rest at many values here, so a fluctuation need not fade. Try a model that settles."
    )


def observed(view: View) -> ObservedFluctuations | None:
    """Return what long simulated runs at equilibrium show, or None if they are not ready or cannot be made.

    The page gets a notice if they cannot be made, or if some of them died out.
    """
    observe = view.results.family.observe_fluctuations
    try:
        long_runs = view.fetch.slow(solvers.at_equilibrium(observe, scenario(view), theory(view)))
    except (LimitError, NotApplicableError) as reason:
        view.notices.append(f"These fluctuations are not simulated. {reason}")
        return None
    if long_runs and long_runs.lost:
        view.notices.append(
            f"{long_runs.lost} of {long_runs.runs} long runs died out, and are left out of these plots."
        )
    return long_runs


def frequency_axis(omega: Floats) -> Json:
    """Return a logarithmic axis over these angular frequencies."""
    title = "frequency ω = 2π ÷ period"
    return {**axis(title, omega[0], omega[-1], log=True), "csv_name": FREQUENCY}


def period(omega: float) -> str:
    """Write the period of a swing that has this angular frequency."""
    return readable(2 * np.pi / omega, 2)


def frequencies(rates: Floats, band: Passband | None = None) -> Floats:
    """Return angular frequencies to plot, from well below the slowest rate that matters to well above the fastest.

    `rates` are the moduli of the Jacobian's eigenvalues. The cut-off and any peak of `band` are among the result, so
    that a narrow resonance is not missed.
    """
    features = [band.cut_off, band.peak or band.cut_off] if band else [rates.min()]
    rates = rates.clip(min=features[0] / _RELEVANT_RATIO)
    fastest_relevant = min(rates.max(), _RELEVANT_RATIO * rates.min())
    low = min(rates.min(), *features)
    high = max(fastest_relevant, *features)
    return np.union1d(np.geomspace(low / _MARGIN, _MARGIN * high, 160), features if band else [])
