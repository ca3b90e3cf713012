"""This finding says whether the chance of reaching a count follows the rule of the gambler's ruin.

If a count moves by one at a time, and losses are q times as frequent as gains at every count on the way, then the
chance of rising from n to N before zero is (1 − qⁿ)/(1 − qᴺ), or n/N if q is 1. A mutant in Moran's model has
q = 1/(1 + s), and a population without crowding has q = d/b.
"""

import math
from typing import NamedTuple

import numpy as np

from core.findings.finding import Absent, Finding, Known, Unknown
from core.ground.errors import NotApplicableError
from core.model.goal import Goal
from core.scenario import Scenario
from core.theory.master_equation.chain import Chain

_MOST_COUNTS = 100_000  # at which the rates are compared
_ROUNDING_ERROR = 1e-10  # two ratios that differ by less than this share are the same


class Odds(NamedTuple):
    """These are the rates of gaining and of losing one individual, at the start."""

    gains: float
    losses: float

    @property
    def ratio(self) -> float:
        """This is q, the odds that the next change is a loss."""
        return self.losses / self.gains

    @property
    def are_even(self) -> bool:
        """This says whether a gain and a loss are equally likely."""
        return math.isclose(self.gains, self.losses, rel_tol=_ROUNDING_ERROR)


def constant_odds(scenario: Scenario, goal: Goal) -> Finding[Odds]:
    """Return the odds of a loss, provided that they are the same at every count between zero and a goal above."""
    model = scenario.model
    if model.kind != "events" or not model.is_constant or model.network.at_lines or goal.counts_cases:
        return Absent("The rule is for a species in a model of events whose rules never change.")
    species = model.species.index(goal.species)
    start = int(scenario.start[species])
    if not (goal.above and 0 < start < goal.count):
        return Absent("The rule is for a start between zero and the count to reach.")
    if goal.count > _MOST_COUNTS:
        return Unknown("There are too many counts to compare.")
    try:
        chain = Chain(scenario)
    except NotApplicableError as reason:
        return Absent(str(reason))
    changes = scenario.stoichiometry[species]
    if np.abs(changes).max() != 1 or np.abs(chain.jumps).max() != 1:
        return Absent("The count does not move by one at a time.")

    step_up = chain.direction / chain.direction[species]
    states = scenario.start[:, None] + np.outer(step_up, np.arange(goal.count + 1) - start)  # from zero to the goal
    if (states < 0).any():
        return Absent("The count cannot take every value from zero to the goal.")
    rates = model.network.rates_at(scenario.values, states)
    gains = rates[changes > 0].sum(axis=0)
    losses = rates[changes < 0].sum(axis=0)
    if gains[0] > 0 and not goal.fails_at_zero:
        return Absent("The species can come back from zero.")
    if not (np.all(gains[1:-1] > 0) and np.all(losses[1:-1] > 0)):
        return Absent("The count cannot both rise and fall all the way.")

    odds = Odds(float(gains[start]), float(losses[start]))
    if not np.allclose(losses[1:-1] / gains[1:-1], odds.ratio, rtol=_ROUNDING_ERROR, atol=0):
        return Absent("The odds of a loss change with the count.")
    return Known(odds, "exact")
