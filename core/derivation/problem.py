"""A problem is all that the algebra is told about a model. It is the cache's key, and has no slider's value.

Its formulas have no `max`, `min`, `abs`, `piecewise` or comparison left in them.
"""

from dataclasses import dataclass
from typing import NamedTuple

from core.derivation.formulas import Rate
from core.model.expression import Expression
from core.model.steps.program import Let, Operation


class Recipe(NamedTuple):
    """This is how a step or a jump makes the next state: its draws and formulas in order, and each species' result."""

    operations: tuple[Operation, ...]
    results: tuple[Expression, ...]


@dataclass(frozen=True)
class Problem:
    """A problem has either a `step`, or `events` and `jumps`."""

    species: tuple[str, ...]
    counts: tuple[str, ...]  # the species that cannot be negative
    parameters: tuple[str, ...]
    taken: tuple[str, ...]  # every name that the model uses
    typical: tuple[tuple[str, float], ...]  # the values in the model's text, which suggest 1 − s rather than s − 1
    size: str | None = None
    noisy: str = ""  # the parameter on which an environment acts
    events: tuple[Rate, ...] = ()
    jumps: tuple[tuple[str, Expression, Recipe], ...] = ()  # each one's label, its rate and what it does
    step: Recipe | None = None

    @property
    def formulas(self) -> list[Expression]:
        """These are all the formulas in the problem."""
        formulas = [event.exact for event in self.events] + [rate for _, rate, _ in self.jumps]
        for recipe in [self.step] if self.step else [recipe for _, _, recipe in self.jumps]:
            formulas += recipe.results
            for operation in recipe.operations:
                formulas += [operation.formula] if isinstance(operation, Let) else operation.arguments
        return formulas

    def unused(self, name: str) -> str:
        """Return this name or, if the model uses it, a longer one that it does not."""
        while name in self.taken:
            name += "0"
        return name
