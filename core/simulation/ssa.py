"""This module simulates individuals exactly, by Gillespie's stochastic simulation algorithm (SSA).

It makes a scenario ready for the compiled kernel, estimates the work, and puts the kernel's faults into words.
Work is counted in events of a small model. A tape is the rates compiled to a list of arithmetic instructions. A tick is
one of the equal steps of time at which the kernel records outputs and changes the environment.
"""

import math
from functools import partial

import numpy as np

from core.ground.arrays import Floats, Integers
from core.ground.errors import InputError, LimitError
from core.ground.numbers import readable
from core.model.expression import TIME
from core.model.tape import EXP, FLOOR, LOG, POWER, TANH, compile_tape
from core.scenario import Scenario
from core.simulation import kernel
from core.simulation.interventions import FAULT_TIME, reported_fault, row_names
from core.simulation.lanes import vectorised
from core.simulation.process import Journal, Process
from core.simulation.sampler import Runs
from core.simulation.thinning import Thinning, prepare_thinning
from core.simulation.watch import watch_times
from core.theory.track import Track

# The environment is held constant for at most this share of its correlation time, which biases variances by under 1 %.
HOLD = 0.05
_FEWEST_TICKS = 200  # in a run with a noisy environment, however slowly that changes
_MOST_TICKS = 2**62  # so that the number fits the kernel's integers

# A run is not suspected of exploding until it has taken this many events, and this many times the number expected.
_PATIENCE_IN_EVENTS = 1e6
_PATIENCE_AS_A_MULTIPLE = 100.0

# What the parts of a simulation cost.
_INSTRUCTIONS_PER_EVENT = 8  # the size of the small model whose event is the unit of work
_EXTRA_INSTRUCTIONS_PER_SERIES = 6  # for a vectorised exp, log or power
_EVENTS_PER_LIBRARY_CALL = 3  # for a function that is not vectorised
_EVENTS_PER_TICK = 10  # ticks, and windows of time, are handled one run at a time
_EVENTS_PER_JUMP = 80  # so are the draws and changes of an `at rate` line


def _jump_table(stoichiometry: Floats) -> Integers:
    """Return the table from which the kernel applies events, given the changes ν with the axes (species, event).

    For each species it lists every event k at which νₖ − νₖ₊₁ is not zero, with that difference. A row holds a species
    and two such pairs, since the kernel applies two in one loop.
    """
    rows = []
    for species, differences in enumerate(-np.diff(stoichiometry, append=0)):
        pairs = [(event, difference) for event, difference in enumerate(differences) if difference != 0]
        if len(pairs) % 2:
            pairs.append((0, 0))  # fills the row, and adds nothing
        for i in range(0, len(pairs), 2):
            rows.append((species, *pairs[i], *pairs[i + 1]))
    return np.array(rows, dtype=np.int64).reshape(-1, 5)


def _changes_to_registers(scenario: Scenario) -> Floats:
    """Return the change that each event, and then each `at rate` line, makes to each of a run's first registers.

    Such a line only clears its own entry at the end of the run's row, which sets it off (see `interventions.py`).
    """
    network = scenario.model.network
    if not network.jumps:
        return network.stoichiometry
    species, events = network.stoichiometry.shape
    changes = np.zeros((len(row_names(scenario)), len(network.all_rates)))
    changes[:species, :events] = network.stoichiometry
    changes[-len(network.jumps) :, events:] = -np.eye(len(network.jumps))
    return changes


def _typical_counts(scenario: Scenario, expected: Track | None, times: Floats) -> Floats:
    """Return counts to expect, with the axes (species, time): the predicted mean if there is one, or else the start.

    One individual is added to each, so that a rate for each head is never taken for zero.
    """
    if expected is None:
        return np.repeat(scenario.start[:, None] + 1.0, len(times), axis=1)
    means = [np.interp(times, expected.times, mean) for mean in expected.mean.T]
    return np.array(means).round() + 1


def prepare(scenario: Scenario, expected: Track | None = None) -> Process:
    """Return the scenario in the form that the kernel takes.

    `expected` is the predicted mean over time. A model that changes with time uses it to size its windows of time.
    """
    network, environment = scenario.model.network, scenario.environment
    if network.is_constant and not network.jumps:
        tape = compile_tape(network.rates, scenario.variables, scenario.values)
        thinning = Thinning.none()
    else:
        tape, thinning = prepare_thinning(scenario, partial(_typical_counts, scenario, expected))

    output_intervals = scenario.points - 1
    ticks_per_output = 1
    if environment:
        ticks_needed = max(environment.beta * scenario.until / HOLD, _FEWEST_TICKS)
        ticks_per_output = math.ceil(ticks_needed / output_intervals)
    ticks = min(output_intervals * ticks_per_output, _MOST_TICKS)

    return Process(
        tape=vectorised(tape),
        start=np.array([scenario.values[name] for name in scenario.variables]),
        jumps=_jump_table(_changes_to_registers(scenario)),
        interval=scenario.until / ticks,
        ticks=ticks,
        ticks_per_output=min(ticks_per_output, ticks),
        sd=environment.sd if environment else 0.0,
        memory=math.exp(-environment.beta * scenario.until / ticks) if environment else 0.0,
        thinning=thinning,
    )


def _work_per_event(process: Process) -> float:
    """Estimate how many events of a small model one event of this process costs."""
    opcodes = process.tape.code[:, 0]
    library_calls = int(np.isin(opcodes, (POWER, EXP, LOG, TANH)).sum())
    series = int((opcodes > FLOOR).sum())  # the vectorised forms have opcodes above all the ordinary ones
    instructions = len(opcodes) + len(process.tape.results) + len(process.jumps)
    instructions += _EXTRA_INSTRUCTIONS_PER_SERIES * series
    return max(1.0, instructions / _INSTRUCTIONS_PER_EVENT) + _EVENTS_PER_LIBRARY_CALL * library_calls


def _work_of_jumps(scenario: Scenario, expected: Track | None) -> float:
    """Estimate the extra work of the `at rate` lines, which are handled one run at a time, for each event of a run."""
    network = scenario.model.network
    if not network.jumps:
        return 0.0
    times = scenario.times if expected is None else expected.times
    rates = network.all_rates_at(scenario.values_at(times), _typical_counts(scenario, expected, times))
    totals = np.trapezoid(np.nan_to_num(rates, posinf=0).clip(0), times)
    return _EVENTS_PER_JUMP * float(totals[len(network.events) :].sum() / totals.sum()) if totals.any() else 0.0


class Gillespie:
    """This sampler simulates a scenario's runs by Gillespie's (1977) direct method.

    It is exact, except that a noisy environment is sampled (exactly) on a fine grid and held constant in between.
    """

    def __init__(self, scenario: Scenario, events: float, watched: bool = False, expected: Track | None = None) -> None:
        """Prepare to simulate runs that are each expected to take `events` events, around the `expected` mean.

        If `watched`, the state is also recorded at the scenario's watch times, which follow the model's own pace. That
        changes neither the runs nor their stated cost.
        """
        process = prepare(scenario, expected)
        if watched:
            process = process._replace(watch=np.append(watch_times(scenario), np.inf))
        if scenario.model.network.is_constant:  # otherwise an intervention or a season may yet end an explosion
            process = process._replace(patience=max(_PATIENCE_IN_EVENTS, _PATIENCE_AS_A_MULTIPLE * events))
        self.scenario = scenario
        self.process = process
        self.weight = _work_per_event(process) + _work_of_jumps(scenario, expected)
        self.overhead = _EVENTS_PER_TICK * (process.ticks + len(process.thinning.table))  # a run's work besides events
        self.cost = self.weight * events + self.overhead

    def in_spell(self, deviation: float) -> "Gillespie":
        """Make every run start in a good or bad spell, with the environment this far from its mean. Return self."""
        self.process = self.process._replace(initial_deviation=float(deviation))
        return self

    def trajectories(self, first: int, count: int, budget: float, journal: Journal | None = None) -> Runs:
        """Simulate `count` runs from number `first` on, and return the paths of all their variables.

        Those are the species, the parameters that interventions set, and any noisy parameter. Along the paths, any
        watch times follow the scenario's times. A `journal` records a single run change by change, and cuts the run
        short when it is full.
        """
        process = self.process._replace(journal=journal) if journal else self.process
        recorded_times = self.scenario.points + len(process.watch) - 1  # the last watch time is infinity
        paths = np.empty((count, recorded_times, len(process.start)))
        desk = process.thinning.plan.desk()
        most_steps = budget / self.weight
        status, steps, floored_ticks = kernel.simulate_runs(process, self.scenario.seed, first, most_steps, paths, desk)
        _raise_any_fault(self.scenario, status, paths, desk)
        cost = self.weight * steps + self.overhead * count
        floored = floored_ticks / process.ticks if process.sd else 0.0
        return Runs(paths, cost, floored)

    def sample(self, first: int, count: int, budget: float) -> Runs:
        """Simulate `count` runs from number `first` on, and return the paths of the model's outputs."""
        scenario = self.scenario
        runs = self.trajectories(first, count, budget)
        at_output_times, at_watch_times = np.split(runs.paths, [scenario.points], axis=1)
        watched = None
        if at_watch_times.size:
            watched = output_paths(scenario, at_watch_times, self.process.watch[:-1])
        changed = changed_parameters(scenario, runs.paths)
        return runs._replace(paths=output_paths(scenario, at_output_times), watched=watched, changed=changed)


def _raise_any_fault(scenario: Scenario, status: int, paths: Floats, desk: Floats) -> None:
    """Raise the error that explains the kernel's status, unless it finished.

    The kernel leaves the details of a fault in its scratch array, `desk`, and the state at a bad rate in `paths[0, 0]`.
    """
    if status == kernel.BAD_INTERVENTION:
        fault = reported_fault(scenario, desk)
        if fault:
            raise fault
    if status == kernel.UNBOUNDED:
        raise InputError(
            f"A rate is infinite or undefined at some time just after t = {readable(desk[FAULT_TIME])}. Look for a "
            "division by zero, or the root or logarithm of a negative number, in what depends on time."
        )
    if status == kernel.BAD_RATE:
        state = paths[0, 0]
        values = {**scenario.values, TIME: desk[FAULT_TIME], **dict(zip(scenario.variables, state, strict=True))}
        raise scenario.model.network.fault(values, state[: len(scenario.start)])
    if status == kernel.OVER_BUDGET:
        raise LimitError(
            "Some runs take far more events than the average predicts, and passed the limit on work. "
            "Shorten the duration, or slow the growth.",
            "sim.until",
        )


def changed_parameters(scenario: Scenario, paths: Floats) -> Floats | None:
    """Return the paths of the parameters that interventions set, from the paths (run, time, variable) of all variables.

    The result is None if those parameters are the same in every run, since the scenario then knows their values.
    """
    if not scenario.varying:
        return None
    network = scenario.model.network
    first = len(network.species)
    return paths[:, :, first : first + len(network.changed)]


def output_paths(scenario: Scenario, paths: Floats, times: Floats | None = None) -> Floats:
    """Turn paths of the variables into paths of the outputs, which are the species and the derived quantities.

    The axes are (run, time, variable) before, and (run, time, output) after. `times` are by default the scenario's.
    """
    network = scenario.model.network
    species = len(network.species)
    if not network.derived:
        return np.ascontiguousarray(paths[:, :, :species])
    by_variable = np.moveaxis(paths, -1, 0)
    values = scenario.values_at(scenario.times if times is None else times)
    values |= dict(zip(scenario.variables, by_variable, strict=True))
    outputs = network.outputs_at(values, by_variable[:species])
    for name, output in zip(scenario.model.outputs, outputs, strict=True):
        if not np.isfinite(output).all():
            raise InputError(f"{name} is undefined in some runs. Look for a division by zero in its definition.")
    return np.ascontiguousarray(np.moveaxis(outputs, 0, -1))
