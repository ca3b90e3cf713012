"""A danger says what it means for a population to be lost: which counts are summed, and how low that sum must fall."""

import math

from core.ground import limits
from core.ground.data_files import Record
from core.ground.errors import InputError, quoted
from core.ground.numbers import Range
from core.model.catalog import COUNT, Model
from core.model.expression import Call, Name, walk
from core.model.goal import Goal

TOTAL = "total"  # the name for the sum of the species, unless the model has a species of that name


class Danger(Record):
    """A population is lost once the sum of these species has been at the level or below it (quasi-extinction).

    One species with the level 0 is a special case, plain extinction: it is lost only once nothing can bring it back.
    """

    species: tuple[str, ...]
    level: float = 0.0

    @classmethod
    def of(cls, model: Model, name: str | None = None, level: float | None = None) -> "Danger":
        """Return the danger to a species or to the `TOTAL`, with the model's own name and level where none is given."""
        level = model.floor if level is None else level
        name = name or model.lost or model.species[model.shown]
        if name in model.species:
            return cls(species=(name,), level=level)
        if name != TOTAL:
            raise InputError(f"{quoted(name)} is not a species. Choose one of: {', '.join(choices(model))}.")
        return cls(species=in_the_total(model), level=level)

    @property
    def name(self) -> str:
        """This is the name of the one species, or else `TOTAL`."""
        return self.species[0] if len(self.species) == 1 else TOTAL

    @property
    def is_extinction(self) -> bool:
        """This says whether it is the plain extinction of one species."""
        return len(self.species) == 1 and self.level == 0

    @property
    def goal(self) -> Goal:
        """This is the goal of falling to the level, for species that are whole counts."""
        first, *others = self.species
        return Goal(species=first, plus=tuple(others), count=math.floor(self.level), above=False, fails_at_zero=False)

    def at(self, level: float) -> "Danger":
        """Return the danger of the same species falling to another level."""
        return Danger(species=self.species, level=level)

    def positions(self, model: Model) -> list[int]:
        """Return the positions of its species among the model's."""
        return [model.species.index(name) for name in self.species]

    def is_of_counts(self, model: Model) -> bool:
        """Say whether the sum is always a whole number of individuals."""
        return all(map(model.is_count, self.species))

    def allowed_levels(self, model: Model) -> Range:
        """Return the levels that can be asked about: counts, or any number if the sum is continuous."""
        return COUNT if self.is_of_counts(model) else Range(-limits.START, limits.START)


def in_the_total(model: Model) -> tuple[str, ...]:
    """Return the species that make up the total.

    If the model reports a plain sum of its own, as in `total := J + A`, they are those. Otherwise they are all its
    counts, which leaves out continuous state such as the weather, or all its species if none is a count.
    """
    if own := model.parsed.derived.get(TOTAL):
        terms = [node for node in walk(own) if not (isinstance(node, Call) and node.operation == "+")]
        summed = tuple(name for name in model.species if Name(name) in terms)
        if len(summed) == len(terms):
            return summed
    return tuple(filter(model.is_count, model.species)) or model.species


def choices(model: Model) -> tuple[str, ...]:
    """Return the names of all whose loss can be asked about: the `TOTAL` if there is one, and each species."""
    if len(model.species) > 1 and TOTAL not in model.species and len(in_the_total(model)) > 1:
        return TOTAL, *model.species
    return model.species
