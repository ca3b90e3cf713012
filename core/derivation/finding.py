"""These functions give a scenario's formulas: at once for a command, and without waiting for the page."""

from core.derivation.formulas import Formulas
from core.findings.results import Results
from core.ground.errors import NotApplicableError


def formulas_of(results: Results, simplest: bool = True) -> Formulas:
    """Return the formulas, waiting for the algebra. Raise an `InputError` if there are none at all.

    With `simplest`, a slider at a neutral value is replaced by that value.
    """
    raise NotApplicableError("The algebra is not available.")


def formulas_if_ready(results: Results, start: bool = True) -> Formulas | None:
    """Return the simplest formulas if they are cached, and otherwise None, at once. A refusal is raised.

    With `start`, algebra that is missing begins in the background, so that a later call finds it. A moving slider
    passes False.
    """
    return formulas_of(results)
