"""A fit needs counts of a model's state, so this module refuses counts of a derived total, and says what to do.

A total such as `total := J + A` is not fitted as it stands, because its first count does not say how many were in each
stage. The user has to supply that.
"""

from core.formats.counts.census import Census
from core.ground.errors import InputError, quoted
from core.model.catalog import Model


def _derived(model: Model) -> tuple[str, ...]:
    """Return the names that a model of steps reports but does not keep as state."""
    return model.outputs[len(model.species) :] if model.kind == "map" else ()


def _cure(name: str) -> str:
    """Return the sentences on how to make a derived quantity one that can be fitted."""
    return (
        f'To fit it, move the line "{name} := …" to the end of the step as "{name} = …", and give {name} a starting '
        f"value. Then start the stages at numbers that match the first count, and choose {name} as the species "
        "(--species)."
    )


def check_can_be_counted(model: Model, name: str) -> None:
    """Refuse a derived quantity as the one that was counted."""
    if name in _derived(model):
        raise InputError(f"{quoted(name)} is only derived from the model's counts. {_cure(name)}")


def check_not_a_total(model: Model, census: Census, species: int) -> None:
    """Refuse to take a column for one species when its heading is the name of a derived quantity."""
    heading = census.columns.get("count", "")
    counted = model.species[species]
    for name in _derived(model):
        if heading.casefold() == name.casefold() != counted.casefold():
            raise InputError(
                f"The column {quoted(heading)} would be read as {counted} alone, since the model only derives its "
                f"{name}. {_cure(name)} If it does count {counted} alone, head it {counted}."
            )
