"""This module makes a panel of each step of the derivation. A step with the key "events" has the id "step-events"."""

from functools import partial

from components.drawing.fetching import Effort
from components.drawing.figure import Json, Picture
from components.drawing.mathml import display_mathml
from components.drawing.panel import Panel
from components.drawing.view import View, per_view
from core.derivation.derivation import Derivation, Equation, Step
from core.derivation.finding import formulas_if_ready
from core.derivation.formulas import Formulas
from core.derivation.writing import derive
from core.findings.finding import WAITING, Finding, attempt
from core.hosting.runner import Priority

STEP = "step-"  # the start of every step's id
_STILL_TO_COME = "The algebra for this model is being worked out. Its steps will appear here."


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
    return derive(view.results, found.value if found else None)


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
    in_numbers = view.options.switched_on("view.numbers")
    working = {
        "number": number,
        "equations": [_row(equation, in_numbers) for equation in step.equations],
        "notes": [*step.notes, *(derivation(view).notes if number == 1 else ())],
        "algebra": [line if isinstance(line, str) else _row(line, in_numbers) for line in step.algebra],
        "latex": step_latex(step, in_numbers),
    }
    return Picture(step.sentence, working=working)


def _row(equation: Equation, in_numbers: bool) -> Json:
    """Return an equation's label and its terms, each with its MathML and any role."""
    terms = []
    for term in equation.terms:
        typeset: Json = {"math": display_mathml(term.numbers if in_numbers else term.latex)}
        if term.role:
            typeset |= {"role": term.role.name, "meaning": term.role.meaning}
        terms.append(typeset)
    return {"label": equation.label, "terms": terms}
