"""This task derives the equations for a model's mean and variance."""

from typing import Any

from core.derivation.finding import formulas_of
from core.derivation.handout import handout
from core.derivation.plain_text import as_plain_text
from core.derivation.report import report
from core.derivation.writing import derive_at_once
from core.findings.results import AtOnce, Results
from core.scenario import Scenario


def formulas(scenario: Scenario) -> dict[str, Any]:
    """Return the drift, the noise, the Jacobian and the equilibria, as model text."""
    return report(formulas_of(Results(scenario, AtOnce()), simplest=False), scenario)


def written_out(scenario: Scenario, in_latex: bool) -> str:
    """Return the derivation step by step, as plain text or as a handout in LaTeX."""
    derivation = derive_at_once(Results(scenario, AtOnce()))
    return handout(derivation) if in_latex else as_plain_text(derivation)
