"""This module works out the moments at which a script for a model of events must stop its clock."""

import math

import numpy as np

from core.formats.scripts.formulas import Formulas
from core.ground.errors import NotApplicableError
from core.ground.numbers import plain
from core.model.bounds import bounds
from core.model.expression import TIME, Call, Name, evaluate, lowered, names
from core.model.timeline import Period, of_time_alone
from core.scenario import Scenario
from core.simulation.ssa import HOLD

_SAME_MOMENT = 1e-10  # as a share of the time. A script tells apart times that differ by this much.
_FEWEST_STEPS = 200
_MOST_STEPS = 500_000
_LARGEST_CHANGE = 0.05  # within one step, as a share of the whole range of what changes with time


def moment_of(period: Period, scenario: Scenario) -> float:
    """Return when a period begins, as a short number on the proper side of any output at that time."""
    nearest = float(scenario.times[np.abs(scenario.times - period.begin).argmin()])
    moment = period.begin
    if 0 < moment < scenario.until * 1e-12:
        moment = scenario.until * 1e-12
    elif math.isclose(moment, nearest, rel_tol=_SAME_MOMENT):
        moment = nearest if moment <= nearest else nearest * (1 + _SAME_MOMENT)
    elif math.isclose(moment, short := float(f"{moment:.9g}"), rel_tol=_SAME_MOMENT / 20):
        moment = short
    return float(f"{moment:.12g}")


def check_order(scenario: Scenario) -> None:
    """Refuse timed interventions that act at one moment in another order than they are written."""
    for period in scenario.periods:
        for earlier, later in zip(period.fired, period.fired[1:], strict=False):
            if later <= earlier:
                lines = scenario.model.network.interventions
                raise NotApplicableError(
                    f'{lines[later].named} acts after "{lines[earlier].label}" at the same moment, against the order '
                    "of their lines. A script cannot express that. Write them in the order in which they act."
                )


def firing_times(index: int, scenario: Scenario, formulas: Formulas) -> tuple[str, bool]:
    """Write the times at which a timed intervention fires, and say whether they follow the script's parameters."""
    intervention = scenario.model.network.interventions[index]
    if intervention.period:
        return f"multiples({formulas.number(intervention.period)})", True
    moments = [moment_of(period, scenario) for period in scenario.periods if index in period.fired]
    match intervention.condition:
        case Call(">=", (Name(clock), when)) if clock == TIME and set(names(when)) <= set(scenario.fixed):
            if evaluate(when, scenario.values) > 0:
                return formulas.language.vector([formulas.number(when)]), True
    return formulas.language.vector(map(plain, moments)), False


def grid_steps(scenario: Scenario) -> int:
    """Return how many equal steps follow the environment and any smooth change in a rate, or 0 without either."""
    changing = [period for period in scenario.periods if not period.steady]
    if not (changing or scenario.environment):
        return 0
    needed = scenario.environment.beta * scenario.until / HOLD if scenario.environment else 1
    steps = _FEWEST_STEPS * math.ceil(needed / _FEWEST_STEPS)
    for period in changing:
        while steps <= _MOST_STEPS and not _is_followed(period, scenario, scenario.until / steps):
            steps *= 2
    if steps > _MOST_STEPS:
        what = "The environment" if needed > _MOST_STEPS else "A rate"
        raise NotApplicableError(
            f"{what} changes too quickly for a script to follow in {_MOST_STEPS:,} steps. Shorten the duration."
        )
    return steps


def _is_followed(period: Period, scenario: Scenario, step: float) -> bool:
    """Say whether every part of a rate that follows the clock changes little within each step of this length."""
    first, last = period.inside
    edges = np.linspace(first, last, math.ceil((last - first) / step) + 1)
    for rate in scenario.model.network.all_rates:
        for part in of_time_alone(lowered(rate), period.values, scenario.roles.stochastic):
            least, greatest = bounds(part, {TIME: (edges[:-1], edges[1:])})
            sampled = evaluate(part, {TIME: edges})
            allowed = _LARGEST_CHANGE * max(np.ptp(sampled), _LARGEST_CHANGE * np.abs(sampled).max())
            if not np.all(greatest - least <= allowed):
                return False
    return True
