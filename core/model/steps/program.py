"""A program is a model of steps, in the one form from which its simulation, theory and exact solution are all derived.

A step is a list of operations, each of which gives a value to a new name, so nothing is ever overwritten. A species'
own name always means its value at the start of the step. The lines

    n = binomial(n, s)
    n = n + poisson(f*n)

become these operations, after which the next value of n is n#3:

    n#1 = binomial(n, s)
    poisson#2 = poisson(f*n#1)
    n#3 = n#1 + poisson#2
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from core.model.draws import DISTRIBUTIONS, Noise
from core.model.expression import TIME, Expression, names


@dataclass(frozen=True)
class Line:
    """A line of a block, as it was written. A draw in its formula is a `Call`, with its arguments in their order."""

    number: int  # 0 for a line that the sidebar has added
    targets: tuple[str, ...]  # several only for a multinomial
    formula: Expression


@dataclass(frozen=True)
class Let:
    """This operation names the value of a formula, which has no draws in it."""

    name: str
    formula: Expression
    line: int

    @property
    def inputs(self) -> list[str]:
        """These are the names that it reads."""
        return names(self.formula)


@dataclass(frozen=True)
class Draw:
    """This operation names a random number, which is independent of all others once its arguments are given."""

    name: str
    distribution: str  # a key of `DISTRIBUTIONS`
    arguments: tuple[Expression, ...]  # they have no draws in them
    line: int
    noise: Noise

    @property
    def inputs(self) -> list[str]:
        """These are the names that it reads."""
        return list(dict.fromkeys(name for argument in self.arguments for name in names(argument)))

    @cached_property
    def mean(self) -> Expression:
        """This is the formula for its mean, given its arguments."""
        return DISTRIBUTIONS[self.distribution].mean(*self.arguments)

    @cached_property
    def variance(self) -> Expression:
        """This is the formula for its variance, given its arguments."""
        return DISTRIBUTIONS[self.distribution].variance(*self.arguments)


Operation = Let | Draw


@dataclass(frozen=True)
class Block:
    """A block is the lines under a heading such as "each run" or "each year", and the operations that they become.

    An operation may read the species, the parameters, the time and the names of earlier operations. Those of the step
    may also read the names of the operations under "each run".
    """

    lines: tuple[Line, ...]
    operations: tuple[Operation, ...]
    # For each name that the lines set, the operation that sets it last. That is a species' value after the block.
    results: Mapping[str, str]

    @property
    def draws(self) -> list[Draw]:
        """These are the operations that are random."""
        return [operation for operation in self.operations if isinstance(operation, Draw)]

    def last_line_to_set(self, name: str) -> int:
        """Return the number of the line that gives a name its final value."""
        return next(operation.line for operation in self.operations if operation.name == self.results[name])


@dataclass(frozen=True)
class Program:
    """A program is a parsed model of steps. `time` is the number of steps that are done, so it is 0 in the first."""

    unit: str  # what a step is, such as "year"
    species: tuple[str, ...]  # the state: every name that the step sets and that has a starting value
    counts: frozenset[str]  # the species that can only be whole. They must never be negative, as the others may be.
    parameters: tuple[str, ...]
    whole_parameters: frozenset[str]  # those that must be whole, since they are added to counts or count trials
    each_run: Block  # it is run once, before the first step, and is often empty
    step: Block
    initial: Mapping[str, Expression]  # the formula for each parameter and start, using only the names before it
    definitions: Mapping[str, Expression]  # every `name := formula`, as it was written
    derived: Mapping[str, Expression]  # the reported ones of those, in terms of species, parameters and the time
    size: str | None  # the parameter that is the system size
    notes: tuple[str, ...]  # sentences for the user on how the text was read
    # Each parameter that the sidebar alters within a step, with a formula of it. The operations have these written in.
    altered_parameters: tuple[tuple[str, Expression], ...] = ()

    @cached_property
    def is_constant(self) -> bool:
        """This says whether every step follows the same rules, so that none reads the time."""
        return not any(TIME in operation.inputs for operation in self.step.operations)

    @property
    def units(self) -> str:
        """This is the plural of what a step is, such as "years"."""
        if self.unit.endswith(("s", "x", "ch", "sh")):
            return f"{self.unit}es"
        if self.unit.endswith("y") and not self.unit.endswith(("ay", "ey")):
            return f"{self.unit[:-1]}ies"
        return f"{self.unit}s"
