"""This module puts together the derivation for a scenario.

Most steps depend only on the model and its formulas. Those are written once and kept, so that a moving slider costs
only filling in its numbers and writing the long run.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

from core.derivation.derivation import Derivation, Equation, Step
from core.derivation.finding import formulas_of
from core.derivation.formulas import Branch, Formulas
from core.derivation.reach import branches_in_reach
from core.derivation.textbook import events, steps, stochastic
from core.derivation.textbook.canonical import canonical
from core.derivation.textbook.expansion import expansion
from core.derivation.textbook.long_run import long_run
from core.derivation.textbook.notation import Notation, with_values
from core.derivation.textbook.pieces import fixed, number
from core.findings.results import Results
from core.findings.strengths import has_an_environment
from core.ground.errors import InputError, NotApplicableError
from core.ground.numbers import plain
from core.model.catalog import Model
from core.scenario import Scenario


@dataclass(frozen=True)
class _Subject:
    """This is all that the lasting steps depend on. The `key` stands for the model and the formulas in a cache."""

    key: tuple[object, ...]
    branches: tuple[Branch, ...]  # those that a run may leave
    model: Model = field(compare=False)
    formulas: Formulas | None = field(compare=False)


@dataclass(frozen=True)
class _Written:
    """These are the steps that no slider changes: those that come before the long run, and those after it."""

    notation: Notation
    before: list[Step]
    after: list[Step]
    is_complete: bool  # the algebra gave the drift, the noise and the Jacobian


def derive(results: Results, formulas: Formulas | None, species: int | None = None) -> Derivation:
    """Write the derivation. Without `formulas`, it has only the first steps, which need no algebra.

    `species` is the one whose canonical equation is given, by default the one in focus.
    """
    scenario = results.scenario
    model = scenario.model
    if model.kind == "growth-rate":
        raise NotApplicableError(
            "This model is a stochastic equation from the start. It has no events or steps to derive one from."
        )
    # The cache holds on to the formulas, so no others can come to have their id.
    key = (model.name, model.text, model.season, model.shocks, model.held, model.goal, model.without, id(formulas))
    branches = branches_in_reach(formulas, scenario) if formulas else ()
    written = _lasting_steps(_Subject(key, branches, model, formulas))
    notation = written.notation
    values = formulas.values(scenario) if formulas else scenario.values
    all_steps = with_values(written.before, values)
    if formulas and written.is_complete:
        all_steps.append(long_run(notation, formulas, results))
        all_steps += with_values(written.after, values)
        if has_an_environment(scenario):
            focus = model.shown if species is None else species
            all_steps += with_values([canonical(notation, formulas, results, focus)], values)
    notes = _notes(scenario, formulas, written.is_complete)
    return Derivation(model.title, tuple(all_steps), notes, _values(notation, formulas, values))


def derive_at_once(results: Results) -> Derivation:
    """Write the derivation, waiting for the algebra. If that is refused, give the first steps and the reason."""
    try:
        formulas = formulas_of(results)
    except InputError as refusal:
        start = derive(results, None)
        return replace(start, notes=(*start.notes, str(refusal), "So only the steps that need no algebra are given."))
    return derive(results, formulas)


@lru_cache(maxsize=32)
def _lasting_steps(subject: _Subject) -> _Written:
    """Write the steps that no slider changes, with slots for the numbers."""
    model = subject.model
    formulas = replace(subject.formulas, branches=subject.branches) if subject.formulas else None
    notation = Notation(model, formulas)
    neutral = formulas.settled if formulas else {}
    is_complete = formulas is not None and None not in (formulas.drift, formulas.noise, formulas.jacobian)
    after = []
    if model.kind == "map":
        before = [steps.lines(notation, neutral), steps.chain(notation)]
        if formulas and is_complete:
            before += [steps.next_step(notation, formulas), steps.recursion(notation, formulas)]
    else:
        rates = formulas.rates if formulas and formulas.rates else events.rates_as_written(model.network, neutral)
        before = [events.events(notation, rates), events.master_equation(notation, rates)]
        if formulas and formulas.exact_drift is not None:
            before.append(events.mean(notation, formulas))
        if formulas and is_complete:
            before += expansion(notation, formulas)
            if formulas.forcing:
                before.append(stochastic.environment(notation, formulas))
            after.append(stochastic.stochastic_equation(notation, formulas))
    if formulas and formulas.branches:
        first = 2 if model.kind == "map" and is_complete else 0  # the first step that shows the algebra's formulas
        before[first] = _with_branches(before[first], notation, formulas)
    if subject.formulas and subject.branches != subject.formulas.branches:
        aside = "At these values, a formula that only holds at counts which no run can reach is left out."
        before[0] = replace(before[0], algebra=(*before[0].algebra, aside))
    return _Written(notation, before, after, is_complete)


def _with_branches(step: Step, notation: Notation, formulas: Formulas) -> Step:
    """Add to a step which branch of each `max` or `piecewise` is shown, and where that branch holds."""
    conditions = [
        notation.equation(notation.terms("", condition), label="shown for", key=("branch",), formula=condition)
        for condition in dict.fromkeys(branch.condition for branch in formulas.branches)
    ]
    choices = [
        notation.equation(notation.terms("", branch.written), notation.terms("=", branch.kept))
        for branch in formulas.branches
    ]
    note = (
        f"The model switches between formulas. From here on, the branch shown is the one that holds at the "
        f"{formulas.branches_at}, and it applies only where “shown for” is true."
    )
    return replace(
        step,
        equations=(*step.equations, *conditions),
        notes=(*step.notes, note),
        algebra=(*step.algebra, "On the branch that is shown:", *choices),
    )


def _notes(scenario: Scenario, formulas: Formulas | None, is_complete: bool) -> tuple[str, ...]:
    """Say what holds for all the steps: the values that have been put in, and what is left out."""
    model = scenario.model
    notes = []
    if formulas and formulas.settled:
        put_in = ", ".join(
            f"{model.control(name).label.lower()} = {plain(value)}" for name, value in formulas.settled.items()
        )
        notes.append(f"The formulas are written for {put_in}. Other values give longer ones.")
    if scenario.environment:
        notes.append("Until the noisy environment is brought in, the steps take it to be constant.")
    if formulas:
        notes += formulas.notes
        notes += [gap for name, gap in formulas.gaps.items() if name != "equilibria"]
        if not is_complete:
            notes.append("So the derivation stops before the variance.")
    elif model.kind == "events" and model.network.interventions:
        notes.append("The equations hold between interventions.")
    return tuple(dict.fromkeys(notes))


def _values(notation: Notation, formulas: Formulas | None, values: Mapping[str, float]) -> tuple[Equation, ...]:
    """Write each parameter with its value, and with its name if the formulas show another symbol."""
    model = notation.model
    listed = [name for name in model.parameters if not (formulas and name in formulas.settled)]
    if formulas and formulas.forcing:
        listed += [formulas.forcing.sd, formulas.forcing.beta]
    equations = []
    for name in listed:
        symbol = fixed(notation.named[name].latex, notation.named[name].text)
        label = name if name in model.controls and model.controls[name].symbol else ""
        equations.append(notation.equation(symbol, notation.term("= $x", x=number(values[name])), label=label))
    return tuple(equations)
