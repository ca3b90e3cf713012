"""These findings say where the predicted mean goes in the end, the variance there, and whether that is any good.

"Predicted" means by the linear noise approximation. If the model has interventions, the long run is that of the
constant rates after the last one (`results.steady`). A finding that is not known is false, and carries its reason.
"""

from dataclasses import dataclass

import numpy as np

from core.findings.finding import WAITING, Absent, Finding, Known, Unknown, attempt
from core.findings.results import Results, once
from core.findings.verdict import first_breakdown
from core.ground.arrays import Floats
from core.ground.errors import NotApplicableError
from core.ground.numbers import readable
from core.scenario import Scenario
from core.theory.equilibria.flow import FARTHEST, Flow
from core.theory.equilibria.fluctuations import Fluctuations, fluctuations_around
from core.theory.equilibria.long_term_behaviour import Cycle, Runaway, Undecided
from core.theory.equilibria.root_scan import Scan
from core.theory.equilibria.stability import Equilibrium
from core.theory.first_passage import jump_passage, step_lifetime
from core.theory.master_equation.stationary import StationaryMoments, stationary_moments
from core.theory.moments import Moments
from core.theory.steps.fixed_points import FixedPoint
from core.theory.steps.fluctuations import step_fluctuations

NEGLIGIBLE_VARIANCE = 1e-9  # a variance below this is rounding error
_NEGLIGIBLE_COUNT = 1e-3  # a count below this is as good as zero
_NEGLIGIBLE_TIME = 1e-12  # as a share of the duration: an intervention this early is part of the start
# The long run of steps is checked if the equilibrium plus so many standard deviations is at most this count.
_CHECKED_DEVIATIONS = 4
_MOST_CHECKED = 300


def behaviour(results: Results) -> Finding[Equilibrium | Cycle | Runaway]:
    """Return what the predicted mean does in the end: it comes to an equilibrium, cycles, or runs away."""
    if not results.steady:
        return results.steady
    outcome = results.long_run.behaviour
    if not isinstance(outcome, Undecided):
        return Known(outcome, "predicted")
    if outcome.reason == WAITING.reason:
        return WAITING
    return Unknown(outcome.reason)


def grows_without_limit(results: Results, runaway: Runaway) -> bool:
    """Return whether a mean that has run away is sure never to level off. If not, it may or may not."""
    steady = results.steady.value if results.steady else results
    key = (steady.start_key, runaway.species)
    return results.source.now(results.family.is_unbounded, steady.origin, runaway.species, FARTHEST, key=key)


def runaway_in_words(results: Results, runaway: Runaway) -> str:
    """Return what is known of a mean that has run away, as the words that follow "The mean"."""
    if grows_without_limit(results, runaway):
        return "grows without limit"
    return "passes 10¹³, and may or may not level off"


def reached(results: Results) -> Finding[Equilibrium]:
    """Return the equilibrium that the predicted mean converges to, whether it is stable or not."""
    outcome = behaviour(results)
    if not outcome:
        return outcome
    if isinstance(outcome.value, Cycle):
        return Absent("The predicted mean keeps cycling, and reaches no equilibrium.")
    if isinstance(outcome.value, Runaway):
        return Absent(f"The predicted mean {runaway_in_words(results, outcome.value)}.")
    return Known(outcome.value, "predicted")


def covariance(results: Results) -> Finding[Floats]:
    """Return the predicted stationary covariance of the species, at the equilibrium that the mean reaches."""
    found = state_and_covariance(results)
    if not found:
        return found
    _, stationary_covariance = found.value
    return Known(stationary_covariance, "predicted")


def state_and_covariance(results: Results) -> Finding[tuple[Floats, Floats]]:
    """Return the counts at the equilibrium that the mean reaches, and their predicted stationary covariance."""
    equilibrium = reached(results)
    if not equilibrium:
        return equilibrium
    if equilibrium.value.covariance is None:
        return Absent(_why_no_covariance(results.scenario, equilibrium.value))
    return Known((equilibrium.value.state, equilibrium.value.covariance), "predicted")


def _why_no_covariance(scenario: Scenario, equilibrium: Equilibrium) -> str:
    """Explain why the theory gives this equilibrium no stationary covariance."""
    if equilibrium.kind == "unstable":
        why = "is unstable"
    elif not equilibrium.isolated:
        return (
            "Where the mean stops depends on where it starts, and nothing pulls a population back to that point. So "
            "there is no fixed long-run variance: it depends on the way there, and may keep growing."
        )
    elif np.all(equilibrium.eigenvalues.real < 0) and scenario.model.kind == "events":
        why = "is at zero, where a loss stops abruptly for lack of individuals"
    else:
        why = "pulls small fluctuations back very weakly or not at all"
    return f"The equilibrium that the mean reaches {why}, so the theory gives it no long-run variance."


def variance(results: Results, species: int) -> Finding[float]:
    """Return one species' predicted variance at the equilibrium that the mean reaches."""
    matrix = covariance(results)
    if not matrix:
        return matrix
    value = float(matrix.value[species, species])
    model = results.scenario.model
    is_negligible = value <= (NEGLIGIBLE_VARIANCE if model.is_count(model.species[species]) else 0)
    return Known(0.0 if is_negligible else value, "predicted")


def relative_noise(results: Results, species: int) -> Finding[float]:
    """Return the long-run coefficient of variation: the standard deviation as a share of the mean."""
    equilibrium = reached(results)
    long_run_variance = variance(results, species)
    if not (equilibrium and long_run_variance):
        return long_run_variance
    count = float(equilibrium.value.state[species])
    if count != 0:
        return Known(long_run_variance.value**0.5 / abs(count), "predicted")
    return Absent("The equilibrium is at zero.")


def recovery_time(results: Results) -> Finding[float]:
    """Return the time in which a small disturbance of the equilibrium that is reached shrinks by a factor of e."""
    equilibrium = reached(results)
    if not equilibrium:
        return equilibrium
    growth_rates = equilibrium.value.exponents.real
    if len(growth_rates) and growth_rates.max() < 0:
        return Known(float(-1 / growth_rates.max()) + 0.0, "predicted")  # adding 0.0 rules out a negative zero
    return Absent("Small disturbances of the equilibrium that is reached do not fade at a steady rate.")


def fluctuations(results: Results, species: int) -> Finding[Fluctuations]:
    """Return the theory of one species' autocorrelation and spectrum, at the equilibrium that the mean reaches."""
    matrix = covariance(results)
    if not matrix:
        return matrix
    equilibrium = reached(results)
    if not equilibrium:
        return equilibrium
    at = equilibrium.value
    if isinstance(at, FixedPoint):
        return attempt("predicted", lambda: step_fluctuations(at, species))
    return attempt("predicted", lambda: fluctuations_around(at, species))


def law(results: Results) -> Scenario:
    """Return the scenario with the constant rates that hold in the end, or the given one if the rates never settle."""
    if results.steady:
        return results.steady.value.scenario
    return results.scenario


def period(results: Results) -> str:
    """Return words such as "after t = 50" if the long run begins with an intervention, and otherwise no words."""
    if results.steady and results.steady.value.since > _NEGLIGIBLE_TIME * results.scenario.until:
        return f"after t = {readable(results.steady.value.since)}"
    return ""


def stable(results: Results) -> list[Equilibrium]:
    """Return the stable equilibria that were found. They are all that exist only if `results.long_run.complete`."""
    return [equilibrium for equilibrium in results.long_run.equilibria if equilibrium.kind == "stable"]


@dataclass(frozen=True)
class ExactLongRun:
    """These are each species' long-run mean and variance by the master equation."""

    mean: Floats
    variance: Floats
    conditional: bool  # whether they are among the populations that are not yet lost or fixed
    holds: bool  # whether the prediction is as close to them as the verdict on the approximation requires


@once
def exact_long_run(results: Results) -> Finding[ExactLongRun]:
    """Return the exact long-run moments around the equilibrium that is reached, and whether the prediction agrees."""
    if results.steady and results.steady.value is not results:
        return exact_long_run(results.steady.value)
    equilibrium = reached(results)
    if not equilibrium:
        return equilibrium
    predicted_covariance = covariance(results)
    if not predicted_covariance:
        return predicted_covariance
    of_steps = results.scenario.model.kind == "map"
    if predicted_covariance.value.max() <= NEGLIGIBLE_VARIANCE:
        if not of_steps:
            return Absent("The long run is checked only where events keep a population fluctuating.")
        # A step can flatten the predicted variance, as a ceiling does, while real populations still fluctuate.
        if not (equilibrium.value.state.any() and results.scenario.model.program.step.draws):
            return Absent("The long run is checked only where draws keep a population fluctuating.")

    arguments = results.scenario, equilibrium.value, results.long_run.equilibria
    solver = _moments_of_survivors if of_steps else stationary_moments
    if results.scenario.model.has_jumps:
        solver = jump_passage.moments_of_survivors
    stationary = attempt("exact", lambda: results.source.later(solver, *arguments, key=results.start_key))
    if not stationary:
        return stationary
    exact, conditional = stationary.value
    # Moments have a row for each time, and here there is just one.
    predicted = Moments(equilibrium.value.state[None], predicted_covariance.value[None])
    holds = first_breakdown(predicted, exact) is None
    return Known(ExactLongRun(exact.mean[0], exact.variance[0], conditional, holds), "exact")


def _moments_of_survivors(scenario: Scenario, around: Equilibrium, equilibria: list[Equilibrium]) -> StationaryMoments:
    """Return the exact long-run moments of the survivors in a model of steps, if that is quickly done."""
    if len(scenario.start) > 1 or not scenario.model.is_count(scenario.model.species[0]) or not scenario.zero_is_final:
        raise NotApplicableError("The long run of steps is checked only for a single count that can die out.")
    assert around.covariance is not None
    if max(scenario.start[0], around.state[0] + _CHECKED_DEVIATIONS * around.covariance.item() ** 0.5) > _MOST_CHECKED:
        raise NotApplicableError(f"The long run of steps is checked only for counts up to about {_MOST_CHECKED}.")
    probabilities = 10 ** step_lifetime.log10_quasi_stationary(scenario, equilibria)
    counts = np.arange(1.0, len(probabilities) + 1)
    mean = probabilities @ counts
    variance = probabilities @ (counts - mean) ** 2
    return StationaryMoments(Moments(np.array([[mean]]), np.array([[[variance]]])), True)


@dataclass(frozen=True)
class CriticalCounts:
    """These are the counts of a single species at which fluctuations turn from growing to dissipating, or back.

    Fluctuations grow where net growth rises with the count, so these are the counts at which its slope changes sign.
    """

    counts: list[float]
    grow_below: bool  # whether fluctuations grow below the first of those counts
    signs: set[float]  # the signs (−1, 0 or 1) that the slope takes


def critical_counts(results: Results) -> CriticalCounts:
    """Return the critical counts under the rates that hold in the end, or under those at time 0 if none do."""
    if results.long_run.slope:  # the search for equilibria has scanned the slope already
        turning_points, signs = results.long_run.slope
    else:
        flow = Flow(law(results))
        if not flow.nu.any():  # no event changes the count
            return CriticalCounts([], False, {0.0})
        scan = Scan(flow)
        turning_points = scan.turns
        signs = scan.slope_signs

    above_zero = [(count, sign_below) for count, sign_below in turning_points if count > _NEGLIGIBLE_COUNT]
    if not above_zero:
        return CriticalCounts([], False, signs)
    _, sign_below_first = above_zero[0]
    return CriticalCounts([count for count, _ in above_zero], bool(sign_below_first > 0), signs)


def has_only_unstable_equilibria(results: Results) -> bool:
    """Say whether the search has found every equilibrium of a model of steps, and each of them is unstable."""
    if results.scenario.model.kind != "map" or not results.steady:
        return False
    found = results.long_run
    return found.complete and bool(found.equilibria) and all(each.kind == "unstable" for each in found.equilibria)
