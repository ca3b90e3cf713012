"""This module makes a panel of each step of the derivation. A step with the key "events" has the id "step-events"."""

from functools import lru_cache, partial

import numpy as np

from components.drawing.fetching import Effort
from components.drawing.figure import Json, Picture
from components.drawing.mathml import display_mathml
from components.drawing.panel import Panel
from components.drawing.view import View, per_view
from core.derivation.derivation import Derivation, Equation, Role, Step
from core.derivation.finding import formulas_if_ready
from core.derivation.formulas import Formulas
from core.derivation.handout import handout, step_as_latex
from core.derivation.writing import derive
from core.findings.finding import WAITING, Finding, attempt
from core.ground.errors import InputError
from core.hosting.runner import Priority

STEP = "step-"  # the start of every step's id
_STILL_TO_COME = "The algebra for this model is being worked out. Its steps will appear here."
_DEFINES_THE_NOISE = (("a2",), ("noise",), ("next covariance",))  # the starts of those equations' keys

_as_latex = lru_cache(maxsize=256)(step_as_latex)


@per_view
def formulas(view: View) -> Finding[Formulas]:
    """Return the algebra's formulas if they are ready. Otherwise it goes on in the background."""
    may_start = view.fetch.effort is not Effort.QUICK
    found = attempt("exact", lambda: formulas_if_ready(view.results, may_start))
    if found is WAITING:
        view.progress.wait(Priority.USEFUL)
        view.progress.in_background = True
        view.progress.step = "Working out the algebra"
    return found


@per_view
def derivation(view: View) -> Derivation:
    """Return the whole derivation or, without the formulas, the steps that need no algebra."""
    found = formulas(view)
    return derive(view.results, found.value if found else None, view.options.species)


def panels(view: View) -> list[Panel]:
    """Return a panel for each step, and one that says why there are no more, if the algebra is missing."""
    steps = derivation(view).steps
    made = [Panel(STEP + step.key, step.title, partial(_draw, step, number)) for number, step in enumerate(steps, 1)]
    found = formulas(view)
    if not found:
        reason = _STILL_TO_COME if found is WAITING else found.reason
        made.append(Panel(STEP + "rest", "The other steps", lambda view: Picture(reason)))
    return made


def _draw(step: Step, number: int, view: View) -> Picture:
    """Return a step as the browser typesets it. The first also has the notes that hold for all."""
    working = {
        "number": number,
        "equations": [_row(view, step, equation) for equation in step.equations],
        "notes": [*step.notes, *(derivation(view).notes if number == 1 else ())],
        "algebra": [line if isinstance(line, str) else _row(view, step, line) for line in step.algebra],
        "latex": _as_latex(step, view.options.switched_on("view.numbers")),
    }
    return Picture(step.sentence, working=working)


def _row(view: View, step: Step, equation: Equation) -> Json:
    """Return an equation's label and its terms. A term with a role also says which curves stand for it."""
    in_numbers = view.options.switched_on("view.numbers")
    terms = []
    for term in equation.terms:
        typeset: Json = {"math": display_mathml(term.numbers if in_numbers else term.latex)}
        if term.role:
            role = _plotted_role(step, equation, term.role)
            typeset |= {"role": role, "meaning": term.role.meaning, "species": _species_of(view, equation)}
        terms.append(typeset)
    return {
        "label": equation.label.replace("_", " ") if equation.key[:1] == ("rate",) else equation.label,
        "terms": terms,
    }


def _plotted_role(step: Step, equation: Equation, role: Role) -> str:
    """Return the role by which `terms` knows the curves, which is finer than the derivation's own.

    A flow of probability may come by any event. The noise is plotted against the count where it is being defined.
    """
    if step.key == "master-equation" and role.name in ("gain", "loss"):
        return "flow"
    if role.name == "new noise" and equation.key[:1] in _DEFINES_THE_NOISE:
        return "noise law"
    return role.name


def _species_of(view: View, equation: Equation) -> int | None:
    """Return the species that an equation is about, or that its event moves, or None if there is no such one."""
    model = view.model
    if equation.key[:1] == ("rate",):
        return int(np.abs(model.network.stoichiometry[:, int(equation.key[1])]).argmax())
    return next((model.species.index(name) for name in equation.key[1:] if name in model.species), None)


def as_handout(view: View) -> str:
    """Return the whole derivation as a LaTeX document. It is refused while the algebra is under way."""
    if formulas(view) is WAITING:
        raise InputError("The algebra is still being worked out. Try again when all the steps are on the page.")
    return handout(derivation(view), view.options.switched_on("view.numbers"))
