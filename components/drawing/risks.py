"""This module writes risks for tables and sentences, and says which models have a risk that one would want to lower."""

from core.findings import outbreak
from core.findings.finding import Known
from core.ground.numbers import percent, readable, with_error
from core.model.catalog import Model

NEGLIGIBLE = 1e-4  # a smaller risk is written as "under 0.01 %"
_SMALLEST_WRITTEN = 1e-6
_ROUNDING_ERROR = 1e-9  # an exact risk is held this far from 0 and 1, so that rounding never claims certainty


def can_be_at_risk(model: Model) -> bool:
    """Say whether the model is of a population that one would want to last, as an epidemic is not."""
    return bool(model.species) and not model.given and not outbreak.is_epidemic(model)


def risk_in_figures(risk: Known[float], finely: bool = False) -> str:
    """Write a risk, such as "2.03 %", or "12.4 ± 0.3 %" or "0 of 2,000 runs" if it is simulated.

    `finely` gives two digits of a negligible exact risk, as long as the solver can resolve them.
    """
    if finely and risk.basis == "exact" and _SMALLEST_WRITTEN <= risk.value < NEGLIGIBLE:
        return f"{readable(100 * risk.value, 2)} %"
    if risk.basis != "simulated":
        return percent(min(max(risk.value, _ROUNDING_ERROR), 1 - _ROUNDING_ERROR))
    if risk.value in (0, 1):  # its error is then one run's share
        runs = readable(round(1 / risk.error), 13)
        return f"{runs if risk.value else 0} of {runs} runs"
    return f"{with_error(100 * risk.value, 100 * risk.error)} %"
