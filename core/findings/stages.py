"""This module describes a linear model in discrete time (a model of steps) by its projection matrix.

The growth factor λ is the matrix's dominant eigenvalue, and the *stable stages* are the stable stage distribution. A
*finding* is `Known` with a value, or `Absent` with the reason why there is none.
"""

from core.findings.finding import Absent, Finding, Known, Unknown
from core.findings.results import Results, once
from core.theory.steps import projection
from core.theory.steps.projection import Projection
from core.theory.steps.random_years import AverageOverYears, average_over_years


@once
def stage_growth(results: Results) -> Finding[Projection]:
    """Return the projection matrix with λ and the stable stages, if the mean follows n ← A n in every step."""
    scenario = results.scenario
    if scenario.model.kind != "map":
        return Absent("Only a model of steps has a projection matrix.")
    if not scenario.model.is_constant:
        return Absent("The rules change with time, so there is no one growth factor λ.")
    found = projection.projection(scenario)
    if found is None:
        return Absent("The next counts are not just multiples of the present ones, so there is no one growth factor λ.")
    return Known(found, "predicted")


def lasting_stage_growth(results: Results) -> Finding[Projection]:
    """Return the projection matrix, λ and the stable stages under the rules that hold after any intervention."""
    if results.scenario.model.kind == "map" and results.steady:
        return stage_growth(results.steady.value)
    return stage_growth(results)


@once
def over_random_years(results: Results) -> Finding[AverageOverYears]:
    """Return the true law of a linear model's mean, averaged over its random years, and its stochastic growth rate."""
    if results.scenario.model.kind != "map":
        return Absent("Only a model of steps has random years.")
    found = average_over_years(results.scenario)
    if found is None:
        return Unknown("This is worked out only for a linear step with a few independent draws for the year.")
    return Known(found, "predicted")
