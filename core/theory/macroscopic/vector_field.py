"""This module evaluates the macroscopic law dn/dt = f = Σ ν w, its Jacobian J and its noise matrix D = Σ ν νᵀ w.

The sums run over the events. Each has a rate w, and changes the counts by ν. The rates are read from a tape: their
formulas compiled to a list of instructions, which gives their exact derivatives too.

A jump, which is an `at rate` line, comes as events that give its drift. The tape then has further results, which are
the network's `jump_corrections` to D and to the number of events.

A state holds the scenario's variables: the counts, then any parameters that interventions set, then any noisy one.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import orth

from core.ground.arrays import Floats
from core.ground.jit import brief_kernel, inlined, shared_kernel
from core.model.expression import TIME
from core.model.network import Network
from core.model.tape import Tape, compile_tape
from core.scenario import Scenario
from core.theory.macroscopic.derivatives import differentiate, read_results, workspace

PlainTuple = tuple[Any, ...]
_NEARLY_INFINITE = 1e100  # stands in for an infinite slope, which the eigenvalue routines refuse


@lru_cache(maxsize=32)
def _rates_tape(network: Network, variables: tuple[str, ...], values: tuple[tuple[str, float], ...]) -> Tape:
    """Compile the macroscopic rates. The tape is kept, since one redraw asks for the same field several times."""
    if network.has_timed_rates:
        variables = (*variables, TIME)
    return compile_tape(network.macroscopic_rates + network.jump_corrections, variables, dict(values))


class Field(NamedTuple):
    """A field is a scenario's macroscopic law, together with arrays that receive its values at one state.

    `evaluate_field` and `at` overwrite those arrays, so that a kernel can evaluate the law without allocating anything.
    """

    tape: Tape
    stoichiometry: Floats  # ν; axes: species, event
    origin: Floats  # the state at time 0
    sd: float  # the stationary standard deviation of the noisy parameter, or 0 if there is none
    beta: float  # the rate at which that parameter returns to its mean
    registers: Floats  # the tape's working memory: in each row a value, and then its derivatives
    rates: Floats  # w
    drift: Floats  # f
    jacobian: Floats  # J
    noise: Floats  # D
    clock: Floats  # its one entry, which the caller sets, is the time at which the rates are read

    @classmethod
    def of(cls, scenario: Scenario) -> "Field":
        """Return a new field for the scenario, not yet evaluated at any state."""
        network = scenario.model.network
        environment = scenario.environment
        size = len(scenario.variables)
        tape = _rates_tape(network, scenario.variables, tuple(scenario.values.items()))
        return cls(
            tape=tape,
            stoichiometry=network.mean_stoichiometry,
            origin=np.array([scenario.values[name] for name in scenario.variables]),
            sd=environment.sd if environment else 0.0,
            beta=environment.beta if environment else 0.0,
            registers=workspace(tape),
            rates=np.zeros(len(network.mean_events)),
            drift=np.zeros(size),
            jacobian=np.zeros((size, size)),
            noise=np.zeros((size, size)),
            clock=np.zeros(1),
        )

    @classmethod
    def adjustable(cls, scenario: Scenario, names: Sequence[str]) -> "Field":
        """Return a field in which `adjusted` can set the named parameters without compiling a new tape.

        They become the tape's last variables, after the time. No derivatives are taken by them.
        """
        size = len(scenario.variables)
        inputs = (*scenario.variables, TIME, *names)
        network = scenario.model.network
        tape = compile_tape(network.macroscopic_rates + network.jump_corrections, inputs, scenario.values)
        return cls.of(scenario)._replace(tape=tape, registers=workspace(tape)[:, : 1 + size].copy())

    def adjusted(self, scenario: Scenario, names: Sequence[str]) -> "Field":
        """Return this `adjustable` field set to another scenario. The two fields share their arrays.

        The scenario may differ only in the named parameters, in its start and in the environment's sd and beta.
        """
        first_parameter = len(self.origin) + 1
        self.registers[first_parameter : self.tape.variables, 0] = [scenario.values[name] for name in names]
        environment = scenario.environment
        return self._replace(
            origin=np.array([scenario.values[name] for name in scenario.variables]),
            sd=environment.sd if environment else 0.0,
            beta=environment.beta if environment else 0.0,
        )

    @property
    def gradients(self) -> Floats:
        """Return the derivative of each rate (rows) by each variable, at the state last evaluated."""
        return read_results(self.tape, self.registers)[: len(self.rates), 1:]

    def at(self, counts: Floats) -> "Field":
        """Evaluate the law at these counts, and return this same field, whose arrays the next evaluation overwrites.

        Variables that are not given keep their starting values, which puts a noisy environment at its mean.
        """
        evaluate_field(self, np.concatenate([counts, self.origin[len(counts) :]]))
        return self

    def as_plain_tuples(self) -> tuple[PlainTuple, PlainTuple]:
        """Return the tape's members and the field's other members, for a kernel that Python calls very often.

        numba checks the types of the arguments on every call. That takes about 3 µs for this named tuple, several
        times as long as evaluating a small model, and under 1 µs for plain tuples.
        """
        return tuple(self.tape), tuple(self[1:])


@inlined
def tape_result(field: Field, j: int) -> float:
    """Return the value of the tape's formula j, at the state last evaluated."""
    tape = field.tape
    a, b = field.registers[tape.results[j, 0], 0], field.registers[tape.results[j, 1], 0]
    return tape.scales[j, 0] * a + tape.scales[j, 1] * b


@shared_kernel
def evaluate_field(field: Field, state: Floats) -> None:
    """Evaluate the rates, f, J and D at a state, into the field's arrays. Counts below zero are taken as zero."""
    tape = field.tape
    nu = field.stoichiometry
    species, events = nu.shape
    size = len(field.drift)
    if tape.variables > size:  # the time is the tape's next variable
        field.registers[size, 0] = field.clock[0]
    for i in range(size):
        field.registers[i, 0] = 0.0 if i < species and state[i] < 0 else state[i]
        field.drift[i] = 0.0
        for k in range(size):
            field.jacobian[i, k] = field.noise[i, k] = 0.0
    differentiate(tape, field.registers)
    for j in range(events):
        # The rate is p·a + q·b, for two registers a and b. Entry 0 is the value, and the derivatives follow it.
        a, b = field.registers[tape.results[j, 0]], field.registers[tape.results[j, 1]]
        p, q = tape.scales[j, 0], tape.scales[j, 1]
        rate = p * a[0] + q * b[0]
        field.rates[j] = rate
        for i in range(species):
            if nu[i, j] != 0:
                field.drift[i] += nu[i, j] * rate
                for k in range(size):
                    field.jacobian[i, k] += nu[i, j] * (p * a[1 + k] + q * b[1 + k])
                for k in range(species):
                    field.noise[i, k] += nu[i, j] * nu[k, j] * max(rate, 0.0)
    if len(tape.results) > events:  # the rest of the jumps' noise, for each pair of species
        j = events
        for i in range(species):
            for k in range(i, species):
                field.noise[i, k] += tape_result(field, j)
                field.noise[k, i] = field.noise[i, k]
                j += 1
    if field.sd > 0:  # the last variable is an Ornstein–Uhlenbeck process
        last = size - 1
        field.drift[last] = -field.beta * (state[last] - field.origin[last])
        field.jacobian[last, last] = -field.beta
        field.noise[last, last] = 2 * field.beta * field.sd**2


@brief_kernel
def evaluate_field_from_tuples(tape: PlainTuple, others: PlainTuple, state: Floats) -> None:
    """Do what `evaluate_field` does, for a field that is given as `Field.as_plain_tuples` returns it."""
    evaluate_field(Field(Tape(*tape), *others), state)


class LawValues(NamedTuple):
    """These are f, J and D at each of many states, for the species alone."""

    drift: Floats  # axes: state, species
    jacobian: Floats  # axes: state, species, species
    noise: Floats  # axes: state, species, species


# An output with no rows tells `_tabulate` to skip it, which lets one compiled kernel serve both of its uses.
_NO_LAW = LawValues(np.empty((0, 0)), np.empty((0, 0, 0)), np.empty((0, 0, 0)))
_NO_RATES = np.empty((0, 0, 0))


@brief_kernel
def _tabulate(field: Field, counts: Floats, states: Floats, law: LawValues, rates: Floats) -> None:
    """Evaluate the field at each row of `counts`, into `law` and `rates`. An output that has no rows is skipped.

    A row of `states` has room for the counts, followed by the other variables and the time. Its last row serves for
    all later ones. `rates` gets each event's rate and then its derivative by each species (state, event, entry).
    """
    tape = field.tape
    species = counts.shape[1]
    for row in range(len(counts)):
        state = states[min(row, len(states) - 1)]
        for i in range(species):
            state[i] = counts[row, i]
        field.clock[0] = state[-1]
        evaluate_field(field, state)
        if len(law.drift) > 0:
            for i in range(species):
                law.drift[row, i] = field.drift[i]
                for k in range(species):
                    law.jacobian[row, i, k] = field.jacobian[i, k]
                    law.noise[row, i, k] = field.noise[i, k]
        if len(rates) > 0:
            for j in range(len(field.rates)):
                a, b = field.registers[tape.results[j, 0]], field.registers[tape.results[j, 1]]
                for k in range(1 + species):
                    rates[row, j, k] = tape.scales[j, 0] * a[k] + tape.scales[j, 1] * b[k]


def _fill_tables(field: Field, counts: Floats, others: Floats | None, law: LawValues, rates: Floats) -> None:
    """Lay out the states that `_tabulate` needs, and let it fill `law` and `rates`."""
    columns = len(field.origin) + 1
    if others is None:
        states = np.zeros((1, columns))
        states[0, :-1] = field.origin
    else:
        states = np.zeros((len(counts), columns))
        states[:, counts.shape[1] :] = others
    _tabulate(field, np.ascontiguousarray(counts, float), states, law, rates)


def evaluate_law(field: Field, counts: Floats, others: Floats | None = None) -> LawValues:
    """Return f, J and D at each row of `counts`.

    The matching row of `others` holds the other variables and then the time. By default all those are as at time 0.
    """
    rows, species = counts.shape
    law = LawValues(np.empty((rows, species)), np.empty((rows, species, species)), np.empty((rows, species, species)))
    _fill_tables(field, counts, others, law, _NO_RATES)
    return law


def evaluate_rates(field: Field, counts: Floats) -> tuple[Floats, Floats]:
    """Return the rates (state, event) and their gradients (state, event, species) at each row of `counts`."""
    rows, species = counts.shape
    table = np.empty((rows, len(field.rates), 1 + species))
    _fill_tables(field, counts, None, _NO_LAW, table)
    return table[:, :, 0], table[:, :, 1:]


def other_variables_at(scenario: Scenario, times: Floats) -> Floats:
    """Return the `others` of `evaluate_law`: for each time, a row of the variables that are no counts, and the time."""
    values = scenario.values_at(times)
    names = (*scenario.variables[len(scenario.start) :], TIME)
    return np.column_stack([np.full(len(times), values[name], dtype=float) for name in names])


def growth_rates(scenario: Scenario, counts: Floats, times: Floats | None = None) -> Floats:
    """Return the largest real part of J's eigenvalues at each row of counts. Fluctuations grow where it is positive.

    A conserved total would add an eigenvalue of zero, so only the directions in which the counts move are kept.
    """
    others = None if times is None else other_variables_at(scenario, times)
    jacobians = evaluate_law(Field.of(scenario), counts, others).jacobian
    if jacobians.shape[1] == 1:
        return jacobians[:, 0, 0]
    basis = orth(scenario.stoichiometry)
    if basis.size == 0:  # no event changes anything
        return np.zeros(len(jacobians))
    reduced = basis.T @ np.nan_to_num(jacobians, posinf=_NEARLY_INFINITE, neginf=-_NEARLY_INFINITE) @ basis
    if basis.shape[1] == 2:
        return _largest_real_part_2x2(*reduced.reshape(-1, 4).T)
    return np.asarray(np.linalg.eigvals(reduced).real.max(axis=1))


def _largest_real_part_2x2(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """Return the largest real part of the eigenvalues of each matrix [[a, b], [c, d]], far sooner than LAPACK would.

    It is half the trace plus a square root. Where those two would cancel, it is found instead as the determinant
    divided by the other eigenvalue.
    """
    half_trace = (a + d) / 2
    root = np.sqrt(np.maximum(((a - d) / 2) ** 2 + b * c, 0))
    cancels = (half_trace < 0) & (root > 0)
    return np.asarray(np.divide(a * d - b * c, half_trace - root, out=half_trace + root, where=cancels))
