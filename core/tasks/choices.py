"""These functions check the options that several tasks share."""

from collections.abc import Iterable, Mapping
from typing import Any

from core.ground import limits, settings
from core.ground.errors import InputError, quoted
from core.ground.numbers import Range
from core.model.catalog import Model
from core.model.danger import Danger, choices
from core.model.infections import NewCases
from core.scenario import Given, Scenario

_THREADS = Range(1, 256, whole=True)
_LARGEST_COUNT = limits.START  # a count to reach may be as large as a starting count
_SYSTEM_SIZES = Range(1e-12, limits.LARGEST_OWN_VALUE)


def scenario_of(
    loaded: Model | Scenario, values: Mapping[str, Given], without: Iterable[str] = (), **chosen: Any
) -> Scenario:
    """Return a model or a saved scenario with these values, without these noises, and with the `chosen` settings."""
    if isinstance(loaded, Scenario):
        return loaded.without(*loaded.model.without, *without).but(values, **chosen)
    return Scenario.of(loaded.leaving_out(without), values, **chosen)


def system_size(given: Given | None) -> float | None:
    """Return the size that turns a model in concentrations into counts, if one is given."""
    return None if given is None else _SYSTEM_SIZES.check("--size", given)


def thread_count(given: Given | None) -> int:
    """Return the number of threads that is given, or else one for each core."""
    return settings.cores() if given is None else int(_THREADS.check("--threads", given))


def goal_count(reach: Given | None, cases: Given | None) -> float | None:
    """Return the count to reach, or the number of new cases that make an outbreak, or None if neither is given.

    The second is a `NewCases`, a kind of integer which tells the solvers to count infections and not a species.
    """
    if cases is not None:
        if reach is not None:
            raise InputError("--reach and --cases each set the count to reach. Give one of them.")
        return NewCases(Range(1, _LARGEST_COUNT, whole=True).check("--cases", cases))
    if reach is None:
        return None
    return Range(0, _LARGEST_COUNT, whole=True).check("--reach", reach)


def species_named(name: str | None, scenario: Scenario, default: int) -> int:
    """Return the position in the model of the species with this name, or `default` if none is given."""
    if name is None:
        return default
    species = scenario.model.species
    if name not in species:
        raise InputError(f"--species is {quoted(name)}. The model has: {', '.join(species) or 'none'}.")
    return species.index(name)


def species_and_danger(scenario: Scenario, name: str | None, floor: Given | None) -> tuple[int, Danger | None]:
    """Return the position of the named species, and what it means to be lost, which is to fall to the `floor`.

    With "total", the figures that need one species are for the model's usual one. A model with no counts has no danger.
    """
    model = scenario.model
    if not model.species:
        if floor is not None:
            raise InputError("--floor needs a model of counts, and this one has none.")
        return species_named(name, scenario, model.shown), None
    if name not in (None, *choices(model)):
        raise InputError(f"--species is {quoted(name)}. The model has: {', '.join(choices(model))}.")
    danger = Danger.of(model, name)
    if floor is not None:
        danger = danger.at(danger.allowed_levels(model).check("--floor", floor))
    return model.species.index(name) if name in model.species else model.shown, danger
