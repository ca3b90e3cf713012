"""This module computes the joint distribution of a model's state after one time step, from the one before it.

Every outcome whose probability is under `least` is left out, and so is every one in which the model goes wrong, as with
a chance above 1. Nothing is renormalised, so what has been left out shows as a total under 1.

A distribution is a *table*: each *row* has a value for every name, and a probability. A model has two *blocks* of
lines: "each run" is carried out once at the start of a run, and the other in every step. A block is *planned* as
*stages*, each with at most one random draw and the formulas that can be computed after it. A *total* is a running sum
to which draws are added. A continuous draw is integrated by quadrature, guided by its *lookahead*, which describes how
later lines depend on it. `Work` counts computing cost against a budget.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from core.ground import limits
from core.ground.arrays import Flags, Floats
from core.ground.errors import InputError, LimitError, NotApplicableError
from core.model.draws import ROUNDING
from core.model.expression import TIME, Name, evaluate
from core.model.steps import faults
from core.model.steps.program import Block, Draw, Let, Program
from core.theory.markov_chain import quadrature
from core.theory.markov_chain.count_draws import add_draw, add_poisson, law_of
from core.theory.markov_chain.lookahead import Lookahead, look_ahead, operations_of
from core.theory.markov_chain.plan import Stage, is_continuous, plan, result_name
from core.theory.markov_chain.table import Table, Values, joined, take
from core.theory.markov_chain.work import MOST_ROWS, TOO_MUCH, TooLargeError, Work

ORIGIN = "the origin"  # a table may label its rows under this name, and each outcome then has the label of its start
_STAGE_WORK = 3e5  # the cost of a stage, however small its table
_LET_WORK = 15  # the cost of an operation, for each row
_MERGING_WORK = 80
_CAUTION = 0.5  # only this share of the work that is foreseen is held against the budget
_PARTS = 4  # a table that is too large is taken in so many parts


class Fault(NamedTuple):
    """A fault is some rows in which the model went wrong, and the error for the likeliest of them."""

    rows: Table
    error: InputError


def check_all_counts(program: Program) -> None:
    """Refuse a model with a continuous state, whose distribution is no list of probabilities."""
    for name in program.species:
        if name not in program.counts:
            raise NotApplicableError(
                f"There is no exact solution, since {name} is not a count: it can be a fraction, or negative."
            )


def is_allowed(distribution: str, arguments: Sequence[Floats]) -> Flags:
    """Say for each row whether a draw's arguments are valid, as with whole trials and a probability from 0 to 1."""
    allowed: Flags = np.asarray(np.isfinite(arguments).all(axis=0))
    first, last = arguments[0], arguments[-1]
    if distribution in ("binomial", "multinomial"):
        allowed &= (first >= 0) & (first <= limits.COUNT) & (first == np.floor(first))
        allowed &= np.abs(arguments[1] - 0.5) <= 0.5 + ROUNDING
    with np.errstate(invalid="ignore"):
        match distribution:
            case "multinomial":
                allowed &= arguments[1] + last <= 1 + ROUNDING
            case "bernoulli":
                allowed &= (first >= -ROUNDING) & (first <= 1 + ROUNDING)
            case "poisson" | "negbinomial":
                allowed &= (first >= 0) & (first <= limits.COUNT) & ((first == 0) | (last > 0))
            case "uniform":
                allowed &= first <= last
            case "normal":
                allowed &= last >= 0
            case "lognormal" | "gamma":
                allowed &= (last >= 0) & ((first > 0) | ((first == 0) & (last == 0)))
            case "beta":
                allowed &= (
                    (first >= 0) & (first <= 1) & (last >= 0) & ((last == 0) | (last < np.sqrt(first * (1 - first))))
                )
    return allowed


class Stepper:
    """This makes the steps of a model at given values. `faults` collects all that has gone wrong in them."""

    def __init__(
        self, program: Program, values: Mapping[str, float], work: Work, least: float, fineness: int = 1
    ) -> None:
        """Plan both blocks. `values` has every parameter, and a `fineness` above 1 gives quadrature more nodes."""
        check_all_counts(program)
        self.program = program
        self.constants = {name: values[name] for name in program.parameters}
        self.work = work
        self.least = least
        self.fineness = fineness
        self.faults: list[Fault] = []

        species = program.species
        whole = frozenset([*species, *program.whole_parameters, TIME])
        read = {name for operation in program.step.operations for name in operation.inputs}
        # These are set under "each run" and read by the step, so each state has them beside its counts.
        self.carried = tuple(operation.name for operation in program.each_run.operations if operation.name in read)
        self.state = (*species, *self.carried)
        next_counts = tuple((name, program.step.results[name]) for name in species)
        first_state = tuple((name, program.each_run.results.get(name, name)) for name in self.state)
        self.stages = plan(program.step.operations, next_counts, self.state, whole)
        self._first_stages = plan(program.each_run.operations, first_state, species, whole)

    @cached_property
    def _lookaheads(self) -> dict[str, Lookahead]:
        """This has the lookahead of each continuous draw. Those under "each run" look into the first step."""
        handing_over = [Let(name, Name(result_name(name)), 0) for name in self.state]
        lookaheads = {}
        for stages, then in ((self.stages, []), (self._first_stages, [*handing_over, *operations_of(self.stages)])):
            for i, stage in enumerate(stages):
                if stage.draw and is_continuous(stage.draw):
                    lookaheads[stage.draw.name] = look_ahead(stage, [*operations_of(stages[i + 1 :]), *then])
        return lookaheads

    @property
    def needs_checking(self) -> bool:
        """This says whether quadrature cannot tell how many nodes it needs, so that more must be tried.

        That is so for a draw whose effect builds up over a whole run, and where a later draw moves a kink or a jump.
        """
        lasting = any(map(is_continuous, self.program.each_run.draws))
        return lasting or any(ahead.has_moving_switch for ahead in self._lookaheads.values())

    def begin(self, start: Floats) -> Table:
        """Return the distribution of the state once the block under "each run" has acted on the starting counts."""
        table = Table(dict(zip(self.program.species, start.tolist(), strict=True)), np.ones(1))
        table = self.through(self._first_stages, table, 0, ())
        return self._finish(table, self.program.each_run, self.state, 0)

    def step(self, table: Table, time: int) -> Table:
        """Return the distribution of the state one step after this time."""
        passengers = [name for name in table.values if name not in self.program.species]
        table = self.through(self.stages, table, time, passengers)
        return self._finish(table, self.program.step, self.program.species, time)

    def _finish(self, table: Table, block: Block, results: Sequence[str], time: int) -> Table:
        """Rename each result from "next X" to "X", and remove the rows with a negative, undefined or huge count."""
        values = dict(table.values)
        for name in results:
            values[name] = values.pop(result_name(name))
        table = Table(values, table.p)
        for name in self.program.species:
            if name in block.results:
                table = self._without_bad_counts(table, block, name, time)
        return table

    def _without_bad_counts(self, table: Table, block: Block, species: str, time: int) -> Table:
        """Take out the rows in which a species is negative, undefined or too large."""
        counts = table.column(species)

        def error(row: int) -> InputError | None:
            """Return the error for one row."""
            known = defaultdict(float, {block.results[species]: counts[row], TIME: time})
            return faults.bad_state(self.program, block, species, known)

        return self._without_faults(table, (counts >= 0) & (counts <= limits.COUNT), error)

    def _without_faults(self, table: Table, allowed: Flags, error: Callable[[int], InputError | None]) -> Table:
        """Return the rows that are allowed, and keep any others as a fault."""
        if allowed.all():
            return table
        if found := error(int(np.where(allowed, -1, table.p).argmax())):
            labels = [ORIGIN] if ORIGIN in table.values else []
            self.faults.append(Fault(table.only(labels).take(~allowed).merged(), found))
        return table.take(allowed)

    def through(self, stages: Sequence[Stage], table: Table, time: int, passengers: Sequence[str]) -> Table:
        """Return the table after some stages. The `passengers` are names to keep that the stages do not ask for."""
        constants = {**self.constants, TIME: float(time)}
        for i, stage in enumerate(stages):
            self.work.spend(_STAGE_WORK)
            if stage.draw:
                table, _ = self.arguments(stage.draw, table, time)
            if not len(table.p):
                return Table(dict.fromkeys([*stages[-1].kept, *passengers], 0.0), table.p)
            try:
                table = self._stage(stage, table, constants, passengers)
            except TooLargeError:
                return self._in_parts(stages[i:], table, time, passengers)
        return table

    def _in_parts(self, stages: Sequence[Stage], table: Table, time: int, passengers: Sequence[str]) -> Table:
        """Apply stages to a table that is too large for memory, by splitting its rows and merging the outcomes."""
        if len(table.p) == 1:
            raise LimitError(TOO_MUCH)
        outcomes: list[Table] = []
        spent = self.work.spent
        for rows in np.array_split(np.arange(len(table.p)), min(_PARTS, len(table.p))):
            if outcomes:  # the rows that are left will cost about as much each as those that are done
                self.work.foresee(_CAUTION * (self.work.spent - spent) * (len(table.p) / rows[0] - 1))
            together = joined([*outcomes, self.through(stages, table.take(rows), time, passengers)])
            self.work.spend(_MERGING_WORK * together.breadth * len(together.p))
            outcomes = [together.merged()]
            if len(together.p) * together.breadth > 4 * MOST_ROWS:
                raise LimitError(TOO_MUCH)
        return outcomes[0]

    def arguments(self, draw: Draw, table: Table, time: int) -> tuple[Table, list[Floats]]:
        """Return the rows in which a draw's arguments are allowed, and those arguments."""
        arguments = _arguments(draw, table, {**self.constants, TIME: float(time)})
        allowed = is_allowed(draw.distribution, arguments)
        if allowed.all():
            return table, arguments

        def error(row: int) -> InputError | None:
            """Return the error for one row."""
            in_the_row = {name: float(table.column(name)[row]) for name in table.values}
            return faults.fault_of_a_draw(self.program, draw, {**self.constants, TIME: float(time), **in_the_row})

        table = self._without_faults(table, allowed, error)
        return table, [argument[allowed] for argument in arguments]

    def _stage(self, stage: Stage, table: Table, constants: Values, passengers: Sequence[str]) -> Table:
        """Make a stage's draw, work out what follows from it, and merge the rows that no longer differ."""
        draw = stage.draw
        lets = (*stage.additions, *stage.lets)
        if draw and is_continuous(draw):
            ahead = self._lookaheads[draw.name]
            table = quadrature.sum_over(table, constants, draw, ahead, self.least, self.fineness, self.work)
        elif draw and draw.distribution == "choice":
            table = self._choose(draw, table, constants)
        elif draw:
            table = self._add_count(stage, draw, table, constants, passengers)
            lets = stage.lets
            if not lets and set(table.values) <= {*stage.kept, *passengers}:
                return table

        self.work.spend((_MERGING_WORK + _LET_WORK * sum(let.formula.size for let in lets)) * len(table.p))
        values = {**constants, **table.values}
        for let in lets:
            values[let.name] = evaluate(let.formula, values)
        return Table(values, table.p).only([*stage.kept, *passengers]).merged()

    def _add_count(self, stage: Stage, draw: Draw, table: Table, constants: Values, passengers: Sequence[str]) -> Table:
        """Add a whole-number draw to its totals, and keep the draw's own value only if it is needed later."""
        needed = stage.needed.union(passengers)
        adds = {**stage.adds, draw.name: 1} if draw.name in needed else stage.adds
        rest = table.only(name for name in table.values if name in needed or name in adds)
        if not adds:  # nothing uses the draw
            return rest.merged()
        arguments = _arguments(draw, table, constants)
        if draw.distribution == "poisson":
            return add_poisson(rest, arguments[0], adds, self.least, self.work)
        return add_draw(rest, law_of(draw.distribution, arguments), adds, self.least, self.work)

    def _choose(self, draw: Draw, table: Table, constants: Values) -> Table:
        """Split each row into equally likely rows, one for each value that a `choice` can take."""
        options = _arguments(draw, table, constants)
        if len(options) * len(table.p) > MOST_ROWS:
            raise TooLargeError
        rows = np.tile(np.arange(len(table.p)), len(options))
        return Table(take(table.values, rows) | {draw.name: np.concatenate(options)}, table.p[rows] / len(options))


def _arguments(draw: Draw, table: Table, constants: Values) -> list[Floats]:
    """Return a draw's arguments in every row."""
    values = {**constants, **table.values}
    return [np.full(len(table.p), evaluate(argument, values), float) for argument in draw.arguments]
