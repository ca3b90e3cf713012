"""These findings are about an epidemic: how many cases make an outbreak, and its reproduction numbers.

A reproduction number is how many others a case infects on average, while cases are too few to use up the susceptible.
Its formula is in the model's file.
"""

import math

import numpy as np

from core.findings import step_roles
from core.findings.finding import Absent, Finding, Known
from core.ground import limits
from core.model.catalog import Model
from core.model.expression import evaluate
from core.model.goal import Goal
from core.model.grammar import formula
from core.model.infections import NewCases, has_infections, is_infection
from core.scenario import Scenario

_SHARE_IN_AN_OUTBREAK = 0.25  # of the susceptible
_CASES_IN_AN_ENDLESS_POPULATION = 50  # make an outbreak where the model sets no limit to the susceptible


def is_epidemic(model: Model) -> bool:
    """Say whether some event of the model is labelled as an infection, or its steps are those of an epidemic."""
    return has_infections(model.network) if model.kind == "events" else susceptible(model) is not None


def susceptible(model: Model) -> int | None:
    """Return the species that falls by one with each new case, if the model is of an epidemic in steps."""
    return step_roles.susceptible(model.text) if model.kind == "map" else None


def cases_in(scenario: Scenario, goal: Goal) -> int | None:
    """Return the number of new cases that a goal amounts to, if it is a fall of the susceptible in a model of steps."""
    model = scenario.model
    species = susceptible(model)
    if species is None or goal.above or goal.species != model.species[species]:
        return None
    if model.program.each_run.results.get(goal.species) or any(shock.kind != "change" for shock in model.shocks):
        return None  # something else moves that count too
    return int(scenario.start[species]) - goal.count


def usual_cases(scenario: Scenario) -> NewCases:
    """Return how many new cases make an outbreak, when the user has not said.

    It is the number in the model's file. Failing that, it is a quarter of the susceptible at the start, who are the
    species that infections use up, or else a quarter of the system size.
    """
    model = scenario.model
    network = model.network
    infections = [is_infection(event) for event in network.events]
    is_susceptible = (network.stoichiometry[:, infections] < 0).any(axis=1)
    if model.outbreak:
        cases = np.nan_to_num(evaluate(formula(model.outbreak.cases), scenario.values))
    elif is_susceptible.any():
        cases = _SHARE_IN_AN_OUTBREAK * scenario.start[is_susceptible].sum()
    elif model.size:
        cases = _SHARE_IN_AN_OUTBREAK * scenario.size
    else:
        cases = _CASES_IN_AN_ENDLESS_POPULATION
    return NewCases(round(float(np.clip(cases, 1, limits.START))))


def basic_reproduction(scenario: Scenario) -> Finding[float]:
    """Return R₀, the reproduction number in a population where everyone is susceptible."""
    outbreak = scenario.model.outbreak
    return _reproduction(scenario, outbreak.basic if outbreak else None)


def effective_reproduction(scenario: Scenario) -> Finding[float]:
    """Return the reproduction number among those who are susceptible at the start. Below 1, cases tend to dwindle."""
    outbreak = scenario.model.outbreak
    return _reproduction(scenario, outbreak.effective if outbreak else None)


def _reproduction(scenario: Scenario, text: str | None) -> Finding[float]:
    """Evaluate the formula of a reproduction number, if there is one and it applies."""
    if text is None:
        return Absent("The model gives no reproduction number.")
    if scenario.environment or not scenario.model.is_constant:
        return Absent("A reproduction number needs rules that never change, in a constant environment.")
    if scenario.model.has_jumps:
        return Absent("The formula for the reproduction number leaves out what strikes at random.")
    number = float(evaluate(formula(text), scenario.values))
    if not math.isfinite(number):
        return Absent("Nobody recovers, so there is no reproduction number.")
    return Known(number, "predicted")


def counts_the_immune(scenario: Scenario, species: str) -> bool:
    """Say whether a species holds those who were immune at the start, so that its count is no measure of the cases."""
    outbreak = scenario.model.outbreak
    return outbreak is not None and species == outbreak.immune
