"""A trial is a scenario with something changed, solved for its risk alone. This module makes and compares trials.

Each trial is one piece of work, which the page's source caches and may put off.
"""

import math
from dataclasses import dataclass
from hashlib import blake2b

import numpy as np

from core.families.family import family
from core.findings import viability
from core.findings.extinction import RESOLVED
from core.findings.finding import WAITING, Finding, Known, Unknown
from core.findings.results import AtOnce, Results, Source
from core.findings.viability import Danger
from core.ground import limits
from core.ground.errors import InputError, LimitError
from core.scenario import Scenario
from core.sweeps.crossing import SAMPLING_ERRORS

_EXACT_PRECISION = 1e-4  # exact risks that differ by less than this share of the larger are taken to be equal


class Refused(Unknown):
    """The risk is not known because the model has no meaning at these values, and not for want of work."""


@dataclass(frozen=True)
class Trials:
    """This works out the risk of scenarios, each for the same danger and within the same budget."""

    source: Source
    danger: Danger
    budget: limits.Budget = limits.PAGE
    threads: int = 1

    def risk(self, scenario: Scenario) -> Finding[float]:
        """Return the scenario's risk, or `WAITING` if the source has put it off."""
        arguments = scenario, self.danger, self.budget, self.threads
        risk = self.source.later(_risk_alone, *arguments, key=(scenario.key, self.danger, self.budget))
        return WAITING if risk is None else risk

    def independent_risk(self, scenario: Scenario, label: str) -> Finding[float]:
        """Return the `risk` by runs with a seed of their own, which follows from the scenario's and from the label.

        Runs that shared a seed would share their luck, and the error of a difference could not be told from their own.
        """
        digest = blake2b(f"{scenario.seed} {label}".encode(), digest_size=8).digest()
        return self.risk(scenario.but(seed=int.from_bytes(digest, "big") % (limits.SEED + 1)))


def _risk_alone(scenario: Scenario, danger: Danger, budget: limits.Budget, threads: int) -> Finding[float]:
    """Solve a scenario for its risk. A fault of the model at these values is not raised, but becomes the reason."""
    try:
        family(scenario).check_start(scenario)
        with np.errstate(all="ignore"):
            return viability.risk(Results(scenario, AtOnce(threads, budget), budget), danger)
    except LimitError as error:
        return Unknown(str(error))
    except InputError as error:
        return Refused(str(error))


def is_surely_lower(first: Known[float], second: Known[float]) -> bool:
    """Say whether the first risk is below the second by more than sampling or the exact solver could explain.

    A share that is near 0 or 1 by luck has too small an error, so both errors are taken at the more variable risk.
    """
    variance_of_one_run = max(risk.value * (1 - risk.value) for risk in (first, second))
    error = math.hypot(*(_error_at(risk, variance_of_one_run) for risk in (first, second)))
    precision = RESOLVED + _EXACT_PRECISION * second.value
    return second.value - first.value > SAMPLING_ERRORS * error + precision


def _error_at(risk: Known[float], variance_of_one_run: float) -> float:
    """Return the standard error that a risk's runs would give if each had this variance. An exact risk has none."""
    if risk.basis != "simulated":
        return 0.0
    own_variance = risk.value * (1 - risk.value)
    one_over_runs = risk.error**2 / own_variance if own_variance else risk.error  # none or all has the error 1/runs
    return max(risk.error, math.sqrt(variance_of_one_run * one_over_runs))


def safest(risks: list[Known[float]]) -> list[int]:
    """Return the positions of the risks that may be the lowest, since no other is surely below them."""
    return [i for i, risk in enumerate(risks) if not any(is_surely_lower(other, risk) for other in risks)]
