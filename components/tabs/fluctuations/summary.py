"""This module gives the Fluctuations tab's answer in one line, from the same findings as its panels.

A finding is true and has a `value` if it is known. Otherwise it is `WAITING`, or `Absent` if the thing does not exist,
or it could not be determined.

The *theory* is the linear noise approximation about the equilibrium. A model of steps (of the kind "map") is in
discrete time. A fluctuation has *faded* at the lag at which the autocorrelation first falls to 1/e.
"""

import numpy as np

from components.drawing.panel import Answer, sentence
from components.drawing.view import View
from components.tabs.fluctuations import steady, steps
from core.findings import cautions, long_run, over_time, time_scales
from core.findings.finding import WAITING, Absent
from core.ground.numbers import readable
from core.theory.equilibria.fluctuations import Fluctuations
from core.theory.equilibria.long_term_behaviour import Cycle, Runaway
from core.theory.equilibria.stability import Equilibrium
from core.theory.steps.fixed_points import FixedPoint

_NEAR = 0.5  # individuals: a mean that is further from its equilibrium is still on its way
_DECIMALS = 9  # anything smaller in a count or a variance is rounding error


def answer(view: View) -> Answer:
    """Give the size and the duration of the chosen species' fluctuations, and add the cautions that bear on them."""
    results = view.results
    species = view.options.species
    view.notices += cautions.of_the_events(results)
    if results.no_theory is not None:
        view.notices.append(results.no_theory.reason)
    theory = steady.predicted(view)
    if not theory:
        return _why_there_are_none(view)
    view.notices += cautions.of_jumps(results) + cautions.of_the_long_run(results, species)
    view.notices += cautions.of_the_environment(results, None)

    if isinstance(theory.value.equilibrium, FixedPoint) and theory.value.equilibrium.differs_between_runs:
        view.notices.append(
            'These are the fluctuations within a run. The draws under "each run" set runs further apart.'
        )

    whose = f" for {view.model.species[species]}" if len(view.model.species) > 1 else ""
    exact = long_run.exact_long_run(results)
    if exact and not exact.value.holds:
        mean = readable(round(exact.value.mean[species], _DECIMALS))
        sd = readable(np.sqrt(round(exact.value.variance[species], _DECIMALS)))
        among = " while it lasts" if exact.value.conditional else ""
        return sentence(f"Exact{whose}{among}: mean {{}}, standard deviation {{}}. The theory below fails.", mean, sd)

    mean = readable(theory.value.equilibrium.state[species])
    sd = readable(np.sqrt(theory.value.variance))
    return sentence(f"Predicted{whose}: mean {{}}, standard deviation {{}}.", mean, sd) + _duration(view, theory.value)


def _duration(view: View, theory: Fluctuations) -> Answer:
    """Give the period, if both the autocorrelation and the spectrum show a cycle, and else the time to fade."""
    memory = time_scales.memory(theory)
    peak = steady.passband(view).peak if memory.trough else None
    if not theory.smooth:
        return _duration_in_steps(view, memory.fading, peak)
    if peak:
        return sentence(" It tends to cycle every {} time units.", steady.period(peak))
    return sentence(" A high or low lasts about {} time units.", readable(memory.fading))


def _duration_in_steps(view: View, fading: float, peak: float | None) -> Answer:
    """Give the period of a model of steps if it has a `peak` frequency, and else the lag at which it has faded."""
    if peak == np.pi:
        return sentence(" Highs and lows tend to alternate.")
    if peak:
        return sentence(" It tends to cycle every {}.", steps.in_steps(view, 2 * np.pi / peak))
    return sentence(" A high or low is mostly gone after {}.", steps.in_steps(view, fading))


def _why_there_are_none(view: View) -> Answer:
    """Say why no stationary fluctuations are predicted, for example because the mean cycles or grows without limit."""
    finding = long_run.behaviour(view.results)
    if finding is WAITING:
        return sentence("Working out where the mean settles…")
    if isinstance(finding, Absent) and view.results.no_theory is None:
        return sentence("The rules may keep changing, so no steady fluctuations are predicted.")
    if isinstance(finding, Absent):
        return sentence("The theory does not apply to these rules, so no steady fluctuations are predicted.")
    if not finding:
        return sentence("Where the mean settles could not be found, so no steady fluctuations are predicted.")

    behaviour = finding.value
    if isinstance(behaviour, Cycle):
        units = view.model.time_unit if view.model.kind == "map" else "time units"
        return sentence(
            f"The predicted mean never settles: it cycles every {{}} {units}, even without noise.",
            readable(behaviour.period),
        )
    if isinstance(behaviour, Runaway):
        is_endless = long_run.grows_without_limit(view.results, behaviour)
        fate = "grows without limit" if is_endless else "grows too large to follow"
        return sentence(f"The predicted mean {fate}, so no steady fluctuations are predicted.")
    return _why_none_at(view, behaviour)


def _why_none_at(view: View, equilibrium: Equilibrium) -> Answer:
    """Say why the chosen species has no steady fluctuations at the equilibrium that the mean reaches."""
    species = view.options.species
    whose = f" of {view.model.species[species]}" if len(view.model.species) > 1 else ""
    count = readable(round(equilibrium.state[species], _DECIMALS))
    if equilibrium.covariance is not None and view.model.kind == "map" and equilibrium.state[species] > 0:
        exact = long_run.exact_long_run(view.results)  # under a ceiling, runs fluctuate although the theory does not
        if exact and not exact.value.holds:
            sd = readable(np.sqrt(exact.value.variance[species]))
            return sentence(
                "The theory sees no fluctuations at {}, but the survivors' exact standard deviation is {}.", count, sd
            )
        why = "where the theory sees no fluctuations"
    elif equilibrium.covariance is not None:
        why = "where nothing is left to fluctuate"
    elif equilibrium.kind == "unstable":
        why = "but that is unstable, so a small push would grow"
    elif not equilibrium.isolated:
        why = "but if chance shifts the counts, they need not come back"
    else:
        why = "where the theory gives no steady fluctuations"
    ending = over_time.predicted_ending(view.results, species)
    is_there = ending and abs(ending.value.mean - equilibrium.state[species]) < _NEAR
    return sentence(f"The predicted mean{whose} {'ends at' if is_there else 'heads for'} {{}}, {why}.", count)
