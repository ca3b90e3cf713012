"""These are the statements that a line of model text can hold, as written and before any name is looked up."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from core.model.expression import Expression

Timing = Literal["condition", "rate", "every"]  # what the formula after an intervention's "at" is


@dataclass(frozen=True)
class EventLine:
    """This is an event, written `label: reactants -> products; rate`. Each side gives the number of each species."""

    label: str | None
    reactants: dict[str, int]
    products: dict[str, int]
    rate: Expression
    reversible: bool = True  # it is written with -> and not with =>, so a net rate may be split into two events
    fixed: frozenset[str] = frozenset()  # the species written with a $, which no event changes


@dataclass(frozen=True)
class Binding:
    """This is `name = formula`, worked out once at the start, or `name := formula`, which holds `always`."""

    name: str
    formula: Expression
    always: bool


@dataclass(frozen=True)
class RateRule:
    """This is a differential equation, written `name' = formula`."""

    name: str
    formula: Expression


@dataclass(frozen=True)
class Declaration:
    """This is a keyword followed by names, such as `species A, B` or `size N`."""

    keyword: str
    names: tuple[str, ...]


class Setting(NamedTuple):
    """This is `name = formula` in an `at` line or a step. Only `a, b = multinomial(n, p, q)` has several targets."""

    targets: tuple[str, ...]
    formula: Expression


@dataclass(frozen=True)
class InterventionLine:
    """This is an intervention, written `label: at (condition): name = formula, name = formula`.

    After `at rate` or `at every`, the `condition` is the rate or the period.
    """

    label: str | None
    condition: Expression
    changes: tuple[Setting, ...]
    at_start: bool  # it fires at time 0 if its condition is true then, which is written t0=false
    persistent: bool = True  # once due it fires whatever happens first, unless it is written with persistent=false
    timing: Timing = "condition"

    @property
    def targets(self) -> list[str]:
        """These are the names that it sets."""
        return [name for change in self.changes for name in change.targets]


@dataclass(frozen=True)
class Scale:
    """This is `scale name = formula`: the model is in concentrations, and this parameter turns them into counts."""

    binding: Binding


@dataclass(frozen=True)
class Remark:
    """This is a sentence for the user on how a line was read, where it could be read in two ways."""

    sentence: str


Statement = EventLine | Binding | Declaration | InterventionLine | Scale | RateRule | Remark
