"""This module turns a scenario into a problem for the algebra, and says what that problem leaves out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core.derivation.branches import AT_THE_MEAN, REUSED, ROUNDED, Chooser
from core.derivation.formulas import Branch, Formulas, Rate
from core.derivation.problem import Problem, Recipe
from core.findings.finding import WAITING
from core.findings.long_run import reached
from core.findings.results import Results
from core.ground import limits
from core.ground.arrays import Floats
from core.ground.errors import LimitError, NotApplicableError
from core.model.draws import DISTRIBUTIONS
from core.model.expression import TIME, Expression, Name, call, evaluate, names, substitute, uses_operation
from core.model.network import Intervention, Network
from core.model.steps.program import Draw, Let, Operation, Program
from core.scenario import Scenario

_HAIR = 1e-6  # a hair's breadth, as a share of the way from the equilibrium to the start
_JUST_ABOVE_ZERO = 1e-9  # a count of zero is read here, where a share such as F/n is not 0/0

_NO_ALGEBRA = "This model is given as a stochastic equation, and has no events or steps to derive equations from."
_INTERVENTIONS = "The formulas hold between interventions, which are no part of them."
_AT_SOME_TIMES = "The rules change with time, and the formulas hold only at the times of the branches that are kept."
_CHANGED = "An `at` line sets {names}. The formulas hold while such a parameter stays as it is."
_GATED = "Without its reactants an event cannot happen. There the rate of {labels} is zero, whatever its formula gives."
_DRAWN_ONCE = "The formulas are for one run, in which what was set at its start stays fixed: {names}."


@dataclass(frozen=True)
class Posed:
    """This is a problem, with the facts about it that need no algebra."""

    problem: Problem
    branches: tuple[Branch, ...]
    settled: Mapping[str, float]
    drawn_once: Mapping[str, Expression]
    notes: tuple[str, ...]
    branches_at: str = "start"
    is_provisional: bool = False  # the equilibrium that decides the branches has yet to be found

    def completing(self, formulas: Formulas) -> Formulas:
        """Return the algebra's formulas with these facts added."""
        is_approximate = any(note in self.notes for note in (ROUNDED, AT_THE_MEAN, REUSED))
        return replace(
            formulas,
            branches=self.branches,
            branches_at=self.branches_at,
            settled=self.settled,
            drawn_once=self.drawn_once,
            moments_are_exact=formulas.moments_are_exact and not is_approximate,
            notes=(*self.notes, *formulas.notes),
        )


def posed(results: Results, simplest: bool) -> Posed:
    """Pose the problem on the branches that hold at the equilibrium that is reached, or else at the start."""
    scenario = results.scenario
    if scenario.model.kind == "growth-rate":
        raise NotApplicableError(_NO_ALGEBRA)
    settled = _neutral_values(scenario) if simplest else {}
    at_the_start = _posed_at(scenario, _point(scenario, scenario.start, 0.0), settled)
    if not at_the_start.branches:
        return at_the_start
    try:
        equilibrium = reached(results)
    except (LimitError, NotApplicableError):
        return at_the_start
    if not equilibrium:
        return replace(at_the_start, is_provisional=equilibrium.reason == WAITING.reason)
    final = results.steady.value if results.steady else results
    point = _point(final.scenario, equilibrium.value.state, limits.DURATION)
    return replace(_posed_at(scenario, point, settled), branches_at="equilibrium")


def _neutral_values(scenario: Scenario) -> dict[str, float]:
    """Return the sliders that are at a neutral value, and that nothing moves during a run."""
    model = scenario.model
    moving = {*scenario.variables, *(shock.target for shock in model.shocks), model.season and model.season.parameter}
    return {
        name: scenario.values[name]
        for name, control in model.controls.items()
        if scenario.values[name] in control.neutral and name not in moving
    }


def _point(scenario: Scenario, state: Floats, time: float) -> dict[str, Any]:
    """Return the values at which branches are chosen. Each species has the two that a `Chooser` asks for."""
    point: dict[str, Any] = {**scenario.values, TIME: time}
    for name, value, start in zip(scenario.model.species, state, scenario.start, strict=False):
        if abs(value) < _JUST_ABOVE_ZERO:
            point[name] = np.full(2, _JUST_ABOVE_ZERO * (1 + abs(start)))
        else:
            point[name] = np.array([value + _HAIR * (start - value), value])
    return point


def _posed_at(scenario: Scenario, point: Mapping[str, Any], settled: Mapping[str, float]) -> Posed:
    """Pose the problem on the branches that hold at these values."""
    model = scenario.model
    chooser = Chooser(point, model.species, settled)
    problem = Problem(
        species=model.species,
        counts=tuple(filter(model.is_count, model.species)),
        parameters=model.parameters,
        taken=(*model.initial, *model.parsed.definitions),
        size=model.size,
        typical=tuple(model.unchecked({}).items()),
        noisy=scenario.environment.parameter if scenario.environment else "",
    )
    drawn_once: dict[str, Expression] = {}
    if model.kind == "map":
        program = model.program
        drawn_once = _read_each_run(program, scenario.values, chooser)
        step = chooser.recipe(program.step.operations, [Name(program.step.results[name]) for name in program.species])
        typical = dict(problem.typical)
        typical |= {name: float(evaluate(mean, {TIME: 0.0, **typical})) for name, mean in drawn_once.items()}
        problem = replace(problem, typical=tuple(typical.items()))
        problem = replace(problem, step=step, taken=(*problem.taken, *drawn_once, *program.step.results))
        notes = [_DRAWN_ONCE.format(names=", ".join(drawn_once))] if drawn_once else []
    else:
        network = model.network
        jumps = tuple(
            (jump.label, chooser.rate(jump.rate), _recipe_of(jump, network, chooser))
            for jump in network.jumps
            if jump.rate
        )
        problem = replace(problem, events=_events(network, chooser), jumps=jumps)
        notes = _notes_on_events(network)
    if any(TIME in names(branch.condition) for branch in chooser.branches):
        notes.append(_AT_SOME_TIMES)
    notes = list(dict.fromkeys(notes + chooser.notes))
    return Posed(problem, tuple(dict.fromkeys(chooser.branches)), settled, drawn_once, tuple(notes))


def _events(network: Network, chooser: Chooser) -> tuple[Rate, ...]:
    """Return each event's change and its rates."""
    rates = []
    for event in network.events:
        change = {name: event.products.get(name, 0) - event.reactants.get(name, 0) for name in network.species}
        exact = macroscopic = chooser.rate(network.expand(event, event.rate, exact=True))
        if uses_operation(event.rate, "mass_action"):
            macroscopic = chooser.rate(network.expand(event, event.rate, exact=False))
        rates.append(Rate(event.label, {name: step for name, step in change.items() if step}, exact, macroscopic))
    return tuple(rates)


def _notes_on_events(network: Network) -> list[str]:
    """Say what the formulas of a model of events leave out."""
    notes = []
    if network.interventions:
        notes.append(_INTERVENTIONS)
    if network.changed:
        notes.append(_CHANGED.format(names=", ".join(network.changed)))
    gated = [
        f'"{event.label}"'
        for event, rate in zip(network.events, network.macroscopic_rates, strict=False)
        if rate != network.expand(event, event.rate, exact=False)
    ]
    if gated:
        notes.append(_GATED.format(labels=", ".join(gated)))
    return notes


def _recipe_of(jump: Intervention, network: Network, chooser: Chooser) -> Recipe:
    """Return what a jump does to the counts, in the form of a step."""
    operations: list[Operation] = [
        Draw(draw.target, draw.distribution, draw.parameters, jump.line, DISTRIBUTIONS[draw.distribution].noise)
        for draw in jump.draws
    ]
    after: dict[str, Expression] = {name: Name(name) for name in network.species}
    for change in jump.changes:
        if change.target in after:
            after[change.target] = change.base
            if change.sign:
                name = f"drawn for {change.target}"
                operations.append(Draw(name, "binomial", change.parameters, jump.line, "demographic"))
                after[change.target] = call("+" if change.sign > 0 else "-", change.base, Name(name))
            if network.needs_rounding(jump, change):
                chooser.notes.append(ROUNDED)
    return chooser.recipe(operations, list(after.values()))


def _read_each_run(program: Program, values: Mapping[str, float], chooser: Chooser) -> dict[str, Expression]:
    """Tell the chooser what the step reads from "each run". Return what is random there, with its draws at their means.

    A value that is random, or that comes from a starting count, keeps its name. Any other is written out.
    """
    at_means: dict[str, Expression] = {}
    random: set[str] = set()
    for operation in program.each_run.operations:
        at_means[operation.name] = substitute(
            operation.formula if isinstance(operation, Let) else operation.mean, at_means
        )
        if at_means[operation.name].size > limits.FORMULA_SIZE:
            raise LimitError('The lines under "each run" are too long to write out as one formula.')
        if (
            isinstance(operation, Draw)
            or random.intersection(operation.inputs)
            or set(operation.inputs) & chooser.species
        ):
            random.add(operation.name)
    read = {name for operation in program.step.operations for name in operation.inputs}
    drawn_once = {}
    for name, last in program.each_run.results.items():
        if last in read and last in random:
            drawn_once[name] = at_means[last]
            chooser.meanings[last] = Name(name)
            chooser.values[name] = evaluate(at_means[last], {TIME: 0.0, **values})
        elif last in read:
            chooser.meanings[last] = substitute(at_means[last], chooser.meanings)
    return drawn_once
