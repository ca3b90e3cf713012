"""This module finds the exact outcomes of one `at` line, from each of many states.

The line is rewritten as one step of a model in discrete time, so that the Markov chain's `Stepper` can sum over its
draws: by convolution for those of individuals, and by quadrature for continuous ones.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from core.ground.arrays import Floats, Integers
from core.ground.errors import InputError
from core.model.draws import DISTRIBUTIONS
from core.model.expression import TIME, ZERO, Expression, Name, call, substitute
from core.model.network import Change, Intervention, Network, is_always_whole
from core.model.steps.program import Block, Draw, Let, Line, Operation, Program
from core.theory.markov_chain.step import ORIGIN, Stepper
from core.theory.markov_chain.table import Table, sum_by
from core.theory.markov_chain.work import Work

LEAST = 1e-16  # the probability of the least likely outcome that is usually kept
_CLOCK = "clock()"  # the time, as a parameter, since that of a step is taken to be whole
_HALF_ROUNDING = 1e-9  # so that a half which is computed as 0.4999… is still rounded up
_AGREEMENT = 1e-6  # between the moments from two quadratures, as a share of their size plus 1


class Outcomes(NamedTuple):
    """These are the states to which a line leads, each with the state that it comes from and its probability."""

    source: Integers  # outcome
    counts: Floats  # species, outcome
    p: Floats  # outcome
    faults: list[tuple[InputError, Floats]]  # each error that can arise, with its probability from each state


@lru_cache(maxsize=64)
def _as_a_step(network: Network, intervention: Intervention) -> Program:
    """Return a model of steps whose one step makes an intervention's changes to the counts."""
    line = intervention.line
    whole = {*network.species, *(draw.target for draw in intervention.draws if draw.draws_whole_numbers)}

    def with_clock(formula: Expression) -> Expression:
        """Return a formula that reads the time from a parameter."""
        return substitute(formula, {TIME: Name(_CLOCK)})

    def rounded(formula: Expression) -> Expression:
        """Return the formula for the nearest whole number."""
        return formula if is_always_whole(formula, whole) else call("round", call("+", formula, _HALF_ROUNDING))

    def draw(name: str, change: Change) -> Draw:
        """Return a change's draw as an operation. The trials of a binomial are rounded in an `at` line."""
        first, *others = change.parameters
        arguments = (rounded(first) if change.distribution == "binomial" else first, *others)
        noise = DISTRIBUTIONS[change.distribution].noise
        return Draw(name, change.distribution, tuple(map(with_clock, arguments)), line, noise)

    operations: list[Operation] = [draw(each.target, each) for each in intervention.draws]
    changes = {change.target: change for change in intervention.changes}
    for name in network.species:
        change = changes.get(name, Change(name, Name(name)))
        value = with_clock(rounded(change.base))
        if change.sign:
            operations.append(draw(f"{name}#drawn", change))
            value = call("+" if change.sign > 0 else "-", value, Name(f"{name}#drawn"))
        operations.append(Let(f"{name}#new", value, line))
    results = {name: f"{name}#new" for name in network.species}
    return Program(
        unit="intervention",
        species=network.species,
        counts=frozenset(network.species),
        parameters=(*network.parameters, _CLOCK),
        whole_parameters=frozenset(),
        each_run=Block((), (), {}),
        step=Block((Line(line, network.species, ZERO),), tuple(operations), results),
        initial={},
        definitions={},
        derived={},
        size=None,
        notes=(),
    )


def outcomes_of(
    network: Network,
    intervention: Intervention,
    values: Mapping[str, float],
    counts: Floats,
    work: Work,
    least: float = LEAST,
) -> Outcomes:
    """Return the outcomes of an intervention from each state (column of `counts`), down to the probability `least`.

    `values` has the parameters and the time. Where quadrature cannot tell how many nodes it needs, they are doubled
    until the outcomes' moments stay the same.
    """
    program = _as_a_step(network, intervention)
    size = counts.shape[1]
    columns = {**dict(zip(network.species, counts, strict=True)), ORIGIN: np.arange(float(size))}
    fineness = 1
    earlier = None
    while True:
        stepper = Stepper(program, {**values, _CLOCK: values[TIME]}, work, least, fineness)
        table = stepper.step(Table(columns, np.ones(size)), 0)
        source = table.column(ORIGIN).astype(np.int64)
        landed = np.array([table.column(name) for name in network.species], float)
        if not stepper.needs_checking:
            break
        moments = np.array([sum_by(source, table.p * row, size) for row in (*landed, *landed**2, *(landed == 0))])
        if earlier is not None and np.allclose(moments, earlier, rtol=_AGREEMENT, atol=_AGREEMENT):
            break
        earlier = moments
        fineness *= 2
    faults = [(error, sum_by(rows.column(ORIGIN).astype(np.int64), rows.p, size)) for rows, error in stepper.faults]
    return Outcomes(source, landed, table.p, faults)
