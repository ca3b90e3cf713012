"""These kernels carry out interventions, such as a cull or a release, within one run of a compiled simulator.

An intervention fires when its condition turns true, and then makes one or more changes to the variables. A timed one
has a condition on the time alone, so its moments are known beforehand. A watching one has a condition on the state.

A jump, which is an `at rate` line, is carried out as a watching intervention whose condition is always true. The
simulator draws it as an event that marks this condition as not having held. So it turns true, and fires at once.

The kernels here work in one flat scratch array, the `desk`. It has these parts, in order:

1. The run's row: its variables, the time, and for each watching intervention whether its condition held (1) or not (0)
   when it was last tested. The simulator copies this in before a call, and out afterwards.
2. The named draws, which an intervention makes first so that several of its changes can share one random number.
3. Room for evaluating the tape, which is the formulas compiled to a list of arithmetic instructions.
4. The new value of each change, which waits here until all the changes of its intervention are known.
5. The report of a fault, since compiled code cannot raise our errors. `reported_fault` puts it into words.

A `counter` is the position in the run's random stream. A function that may draw returns the new one.
"""

from typing import Any, NamedTuple

import numpy as np

from core.ground import limits
from core.ground.arrays import Floats, Integers
from core.ground.errors import InputError
from core.ground.jit import inlined, kernel
from core.model.expression import TIME, ZERO, evaluate
from core.model.tape import Tape, compile_tape
from core.scenario import Scenario
from core.simulation.distributions import Drawn, Kind, checked_draw, position
from core.simulation.random import binomial
from core.theory.macroscopic.derivatives import evaluate_once

# The kinds of fault.
NO_FAULT = 0
IMPOSSIBLE = 1  # a change gave a value that its variable cannot have
ENDLESS = 2  # interventions kept setting each other off
BAD_DRAW = 3  # a draw was given arguments that its distribution cannot have

# Where the entries of a fault's report are on the desk.
REPORT_SIZE = 4
FAULT_KIND = -4
_FAULT_CULPRIT = -3  # the number of the impossible change, or of the endless intervention
_FAULT_VALUE = -2
FAULT_TIME = -1

_NONE_DUE: Any = np.int64(0)  # typed, since numba compiles a function anew for a literal 0
# The columns of `Plan.changes`. A change sets its place on the desk to base + sign·(a draw of this kind).
_INTERVENTION, _PLACE, _SIGN, _KIND, _BASE, _ARGUMENTS = range(6)
_ROUNDING_SLACK = 1e-9  # so that a count that is a half but for rounding error is still rounded up


class Plan(NamedTuple):
    """A plan is a scenario's interventions in a form that compiled code can carry out."""

    tape: Tape  # its results are the watching conditions, and then the base and the arguments of each change
    watching: Integers  # for each watching condition, the number of its intervention
    # A row for each draw and change: its intervention, its place on the desk, the sign of its draw or 0, the kind of
    # that draw, which of the tape's results is its base, and how many arguments follow that.
    changes: Integers
    species: int  # how many of the variables are counts; they come first
    start: Floats  # the run's row at time 0
    lapsing: int = 0  # bit i is set if the intervention of watching condition i is not persistent
    jumps: int = 0  # how many of the watching conditions are those of jumps; they come last

    @classmethod
    def of(cls, scenario: Scenario) -> "Plan":
        """Compile the scenario's interventions."""
        interventions = scenario.model.network.at_lines
        variables = scenario.variables
        watching = [interventions[i] for i in watched_lines(scenario)]

        places = _places(scenario)

        formulas = [intervention.condition for intervention in watching]
        changes = []
        for number, intervention in enumerate(interventions):
            for change in intervention.assignments:
                place, kind = places.index(change.target), Kind[change.distribution.upper()]
                changes.append((number, place, change.sign, kind, len(formulas), len(change.parameters)))
                formulas.extend(change.formulas)

        # A condition that is true from the start fires only if its intervention is marked to, by not having held.
        at_time_zero = {**scenario.values, TIME: 0}
        held = [0.0 if each.at_start else evaluate(each.condition, at_time_zero) for each in watching]
        starting_values = [scenario.values[name] for name in variables]
        return cls(
            tape=compile_tape(formulas or [ZERO], places, scenario.values),
            watching=np.array(watched_lines(scenario), np.int64),
            changes=np.array(changes, np.int64).reshape(-1, _ARGUMENTS + 1),
            species=len(scenario.start),
            start=np.array([*starting_values, 0, *held], float),
            lapsing=sum(1 << i for i, intervention in enumerate(watching) if not intervention.persistent),
            jumps=len(scenario.model.network.jumps),
        )

    def desk(self) -> Floats:
        """Return an empty scratch array of the right size for this plan."""
        registers = self.tape.variables + 1 + len(self.tape.code)  # the row and draws, a 1, and each instruction
        return np.zeros(registers + len(self.changes) + REPORT_SIZE)


class Stops(NamedTuple):
    """The stops cut a run's time into windows, such that rates jump and timed interventions fire only between two."""

    begins: Floats  # when each window begins, and then infinity
    inside: Floats  # window, 2: the earliest and latest times at which its rates are read, so never across a jump
    fired: Integers  # the timed interventions, in the order in which they fire
    first_fired: Integers  # window w begins by firing `fired[first_fired[w] : first_fired[w + 1]]`

    @classmethod
    def of(cls, scenario: Scenario, begins: Floats, owners: Integers) -> "Stops":
        """Build the stops from the windows' beginnings, in order, and the number of the period that each lies in.

        A period is a stretch of time between jumps of a rate or timed interventions. Each must have a window.
        """
        periods = scenario.periods
        ends = np.append(begins[1:], np.inf)
        earliest, latest = np.array([period.inside for period in periods])[owners].T
        inside = np.column_stack([np.clip(begins, earliest, latest), np.clip(ends, earliest, latest)])

        opens_its_period = np.append(True, np.diff(owners) > 0)
        firings_by_period = np.array([len(period.fired) for period in periods])
        firings = np.where(opens_its_period, firings_by_period[owners], 0)
        fired = np.array([intervention for period in periods for intervention in period.fired], np.int64)
        return cls(np.append(begins, np.inf), inside, fired, np.append(0, firings.cumsum()))

    @classmethod
    def none(cls) -> "Stops":
        """Return stops with no windows, for a model that does not change with time."""
        return cls(np.array([np.inf]), np.empty((0, 2)), np.empty(0, np.int64), np.zeros(1, np.int64))


def watched_lines(scenario: Scenario) -> tuple[int, ...]:
    """Return the numbers, among the network's `at_lines`, of the watching interventions and then of the jumps."""
    network = scenario.model.network
    return *scenario.roles.watching, *range(len(network.interventions), len(network.at_lines))


def held_name(intervention: int) -> str:
    """Return the name, in formulas, of the entry that says whether this intervention's condition last held."""
    return f"held {intervention}"


def row_names(scenario: Scenario) -> tuple[str, ...]:
    """Return the names of the entries in a run's row."""
    return *scenario.variables, TIME, *(held_name(i) for i in watched_lines(scenario))


def _places(scenario: Scenario) -> tuple[str, ...]:
    """Return the names of the first entries on the desk: the run's row, and then the named draws."""
    at_lines = scenario.model.network.at_lines
    return *row_names(scenario), *dict.fromkeys(draw.target for each in at_lines for draw in each.draws)


def reported_fault(scenario: Scenario, desk: Floats) -> InputError | None:
    """Return the error that describes the fault reported on the desk, or None if there was no fault."""
    kind, culprit, value, time = desk[-REPORT_SIZE:]
    interventions = scenario.model.network.at_lines
    if kind in (IMPOSSIBLE, BAD_DRAW):
        changes = [(intervention, change) for intervention in interventions for change in intervention.assignments]
        intervention, change = changes[int(culprit)]
        if kind == BAD_DRAW:  # the desk still has the run's row and the earlier draws
            known = {**scenario.values, **dict(zip(_places(scenario), desk, strict=False))}
            arguments = [float(evaluate(argument, known)) for argument in change.arguments]
            return intervention.bad_draw(change, arguments, time) or intervention.impossible(change, value, time)
        return intervention.impossible(change, value, time)
    if kind == ENDLESS:
        return interventions[int(culprit)].endless(time)
    return None


@inlined
def _time_position(plan: Plan) -> int:
    """Return where the time is in a run's row."""
    return len(plan.start) - len(plan.watching) - 1


@inlined
def _result(tape: Tape, desk: Floats, j: int) -> float:
    """Return the value of formula j, once the tape has been evaluated. It is a weighted sum of two desk entries."""
    return tape.scales[j, 0] * desk[tape.results[j, 0]] + tape.scales[j, 1] * desk[tape.results[j, 1]]


@inlined
def _report_fault(plan: Plan, desk: Floats, kind: int, culprit: int, value: float) -> None:
    """Write a fault's report on the desk, with the present time."""
    desk[FAULT_KIND] = kind
    desk[_FAULT_CULPRIT] = culprit
    desk[_FAULT_VALUE] = value
    desk[FAULT_TIME] = desk[_time_position(plan)]


@inlined
def _other_draw(tape: Tape, desk: Floats, row: Integers, counter: np.uint64) -> Drawn:
    """Make the draw in this row of a plan's changes, which is no binomial. It is NaN if its arguments are invalid."""
    first, last = row[_BASE] + 1, row[_BASE] + row[_ARGUMENTS]
    if row[_KIND] == Kind.CHOICE:
        chosen, counter = position(row[_ARGUMENTS], counter)
        return _result(tape, desk, first + chosen), counter
    x, y, z = _result(tape, desk, first), _result(tape, desk, min(first + 1, last)), _result(tape, desk, last)
    return checked_draw(row[_KIND], x, y, z, limits.COUNT, counter)


@kernel
def fire(plan: Plan, intervention: int, desk: Floats, counter: np.uint64) -> np.uint64:
    """Make one intervention's changes to the row on the desk, all computed from the values before any of them.

    Its draws come first, and each is put on the desk at once. If a new value is impossible, report that fault
    and change nothing.
    """
    if desk[FAULT_KIND] == BAD_DRAW:  # the report needs the desk as it is
        return counter
    tape = plan.tape
    new_values_at = len(desk) - REPORT_SIZE - len(plan.changes)
    evaluate_once(tape, desk)
    for change in range(len(plan.changes)):
        row = plan.changes[change]
        if row[_INTERVENTION] != intervention:
            continue
        variable, sign = row[_PLACE], row[_SIGN]
        if row[_KIND] == Kind.BINOMIAL:
            value = _result(tape, desk, row[_BASE])
            trials = np.floor(_result(tape, desk, row[_BASE] + 1) + 0.5)
            chance = _result(tape, desk, row[_BASE] + 2)
            if not (0 <= trials <= limits.COUNT and 0 <= chance <= 1):
                value = np.nan
            elif sign:
                drawn, counter = binomial(trials, chance, counter)
                value += sign * drawn
        else:
            value, counter = _other_draw(tape, desk, row, counter)
            if not abs(value) < np.inf:
                _report_fault(plan, desk, BAD_DRAW, change, value)
                return counter

        if variable < plan.species:
            value = np.floor(value + 0.5 + _ROUNDING_SLACK)
            is_possible = 0 <= value <= limits.COUNT
        else:
            is_possible = abs(value) < np.inf
        desk[new_values_at + change] = value
        if not is_possible:
            _report_fault(plan, desk, IMPOSSIBLE, change, value)
            return counter
        is_a_draw = variable >= len(plan.start)
        if is_a_draw:
            desk[variable] = value
            evaluate_once(tape, desk)

    for change in range(len(plan.changes)):
        if plan.changes[change, _INTERVENTION] == intervention:
            desk[plan.changes[change, _PLACE]] = desk[new_values_at + change]
    return counter


@kernel
def _react_before(plan: Plan, later: int, due: int, desk: Floats, counter: np.uint64) -> tuple[bool, int, np.uint64]:
    """Fire the watching interventions that are due and are written before the one numbered `later`, until none is.

    Bit i of `due` is set while the intervention of condition i waits to fire. Return whether any condition changed,
    either way, what is still due, and the new counter. All conditions are tested again after each firing. A persistent
    intervention that is due stays due until it fires, and the one written first in the model goes first.
    """
    held_at = _time_position(plan) + 1
    changed = False
    for turn in range(limits.CASCADE + 1):
        evaluate_once(plan.tape, desk)
        for i in range(len(plan.watching)):
            holds = _result(plan.tape, desk, i)
            held = desk[held_at + i]
            if holds > held:
                due |= 1 << i  # the condition has turned true
            if holds < held:
                due &= ~(plan.lapsing & (1 << i))  # it has turned false, which calls off all but a persistent one
            if holds != held:
                changed = True
            desk[held_at + i] = holds
        if not due or desk[FAULT_KIND] != NO_FAULT:
            break

        first_due = 0
        while not (due >> first_due) & 1:
            first_due += 1
        if plan.watching[first_due] > later:
            break
        counter = fire(plan, plan.watching[first_due], desk, counter)
        due ^= 1 << first_due  # it is due no more
        if turn == limits.CASCADE:
            _report_fault(plan, desk, ENDLESS, plan.watching[first_due], 0.0)
    return changed, due, counter


@inlined
def _past_the_last(plan: Plan) -> int:
    """Return a number that is higher than that of any intervention. Each has at least one change."""
    return len(plan.changes)


@kernel
def react(plan: Plan, desk: Floats, counter: np.uint64) -> tuple[bool, np.uint64]:
    """Fire each watching intervention whose condition has turned true, until none has.

    Return whether any condition changed, either way, and the new counter.
    """
    changed, _, counter = _react_before(plan, _past_the_last(plan), _NONE_DUE, desk, counter)
    return changed, counter


@kernel
def enter(plan: Plan, stops: Stops, window: int, desk: Floats, counter: np.uint64) -> np.uint64:
    """Begin a window: set the time, and fire its timed interventions and any watching ones, in the order written."""
    desk[_time_position(plan)] = stops.inside[window, 0]
    due = _NONE_DUE
    for i in range(stops.first_fired[window], stops.first_fired[window + 1]):
        if len(plan.watching):
            _, due, counter = _react_before(plan, stops.fired[i], due, desk, counter)
        counter = fire(plan, stops.fired[i], desk, counter)
    if len(plan.watching):
        _, due, counter = _react_before(plan, _past_the_last(plan), due, desk, counter)
    return counter
