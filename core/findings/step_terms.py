"""These findings split what one step does to a species' predicted mean and variance into its terms.

With one species, a step of slope J that adds the variance D gives

    next variance = J² variance + D

A step is one unit of discrete time. A *finding* is `Known` with a value, or else it says why there is none.
"""

from typing import NamedTuple

from core.findings import long_run
from core.findings.finding import Absent, Finding, Known
from core.findings.results import Results
from core.ground.arrays import Floats
from core.scenario import Scenario
from core.theory.steps.step import one_step


class StepTerms(NamedTuple):
    """These describe one step of one species, in the linear noise approximation."""

    mean_before: float
    variance_before: float
    slope: float  # of its next value against its present one
    demographic: float  # the variance that the separate fates of individuals add
    environmental: float  # the variance that the draws for the whole population add

    @property
    def noise(self) -> float:
        """This is all the variance that the step adds."""
        return self.demographic + self.environmental


_NOT_IN_STEPS = Absent("This model does not go in steps.")


def last_step(results: Results, species: int, frame: int) -> Finding[StepTerms]:
    """Return the terms of the step that ends at the plotted time whose index is `frame`."""
    scenario = results.scenario
    if scenario.model.kind != "map":
        return _NOT_IN_STEPS
    if results.no_theory is not None:
        return results.no_theory
    begins = int(scenario.shown_times[frame]) - 1
    if begins < 0:
        return Absent("No step has been taken yet.")
    track = results.track  # it has a row for every step
    return Known(_terms(scenario, species, begins, track.mean[begins], track.covariance[begins]), "predicted")


def step_at_equilibrium(results: Results, species: int) -> Finding[StepTerms]:
    """Return the terms of a step from the equilibrium that the predicted mean reaches."""
    if results.scenario.model.kind != "map":
        return _NOT_IN_STEPS
    settled = long_run.state_and_covariance(results)
    if not settled:
        return settled
    return Known(_terms(long_run.law(results), species, 0, *settled.value), "predicted")


def _terms(scenario: Scenario, species: int, time: int, mean: Floats, covariance: Floats) -> StepTerms:
    """Return one species' terms in the step that begins at this time, from every species' mean and covariance."""
    step = one_step(scenario, mean[: len(scenario.start)], time)
    return StepTerms(
        mean_before=float(mean[species]),
        variance_before=float(covariance[species, species]),
        slope=float(step.jacobian[0, species, species]),
        demographic=float(step.demographic[0, species, species]),
        environmental=float(step.environmental[0, species, species]),
    )
