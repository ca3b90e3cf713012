"""This module declares the options that several verbs share, and reads their values."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from core.ground import limits, settings
from core.ground.errors import InputError, quoted
from core.ground.numbers import Range

if TYPE_CHECKING:
    from core.model.danger import Danger
    from core.scenario import Scenario

_MOST_THREADS = 256
_LARGEST_COUNT = limits.START  # a count to reach may be as large as a starting count
_SYSTEM_SIZES = Range(1e-12, limits.LARGEST_OWN_VALUE)


def add_model(command: ArgumentParser) -> None:
    """Declare the argument MODEL, with the options --set and --size that adjust it."""
    command.add_argument(
        "model", metavar="MODEL", help="a built-in name, a model text or SBML file, a saved scenario or a link"
    )
    command.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter, or a starting count"
    )
    command.add_argument(
        "--size", metavar="OMEGA", help="turn a model file in concentrations into counts, at this size"
    )


def add_environment(command: ArgumentParser) -> None:
    """Declare the option --environment, which adds environmental noise to a parameter."""
    command.add_argument(
        "--environment", metavar="PARAMETER,SD,BETA", help="noise on a parameter: its deviation and decay rate"
    )


def add_without(command: ArgumentParser) -> None:
    """Declare the option --without, which leaves a kind of noise out of a model of steps."""
    command.add_argument(
        "--without",
        action="append",
        default=[],
        choices=("demographic", "environmental", "uncertainty"),
        help="in a model of steps, put each such draw's mean in its place; repeatable",
    )


def add_reach(command: ArgumentParser) -> None:
    """Declare the options --reach and --cases, which ask for the chance of reaching a count, or of an outbreak."""
    command.add_argument("--reach", metavar="COUNT", help="add the chance of ever reaching this count, above or below")
    command.add_argument("--cases", metavar="COUNT", help="add the chance of an outbreak of this many new cases")


def count_to_reach(options: Namespace) -> float | None:
    """Return the count that --reach or --cases gives, having checked it, or None if neither is given.

    That of --cases is a `NewCases`, a kind of integer which tells the solvers to count infections and not a species.
    """
    if options.cases is not None:
        if options.reach is not None:
            raise InputError("--reach and --cases each set the count to reach. Give one of them.")
        from core.model.infections import NewCases

        return NewCases(Range(1, _LARGEST_COUNT, whole=True).check("--cases", options.cases))
    if options.reach is None:
        return None
    return Range(0, _LARGEST_COUNT, whole=True).check("--reach", options.reach)


def whole_number_option(name: str, given: str | None, default: Callable[[], int], most: int) -> int:
    """Return the whole number from 1 to `most` that was given for the option `name`, or else call `default` for one."""
    if given is None:
        return default()
    return int(Range(1, most, whole=True).check(name, given))


def thread_count(options: Namespace) -> int:
    """Return the number of threads that --threads gives, or else one for each core."""
    return whole_number_option("--threads", options.threads, settings.cores, _MOST_THREADS)


def name_value_pairs(flag: str, given: list[str]) -> dict[str, str]:
    """Turn the NAME=VALUE texts of a repeated option into a dictionary. The last value for a name is the one kept."""
    values = {}
    for pair in given:
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"{flag} {quoted(pair)} has no value. Write NAME=VALUE.")
        values[name.strip()] = value
    return values


def species_named(name: str | None, scenario: "Scenario", default: int) -> int:
    """Return the position in the model of the species that --species names, or `default` if it was not given."""
    if name is None:
        return default
    species = scenario.model.species
    if name not in species:
        raise InputError(f"--species is {quoted(name)}. The model has: {', '.join(species) or 'none'}.")
    return species.index(name)


def species_and_danger(options: Namespace, scenario: "Scenario") -> tuple[int, "Danger | None"]:
    """Return the species that --species names, and what it and --floor say that it means to be lost.

    With "total", the figures that need one species are for the model's usual one. A model with no counts has no danger.
    """
    from core.model.danger import Danger, choices

    model = scenario.model
    if not model.species:
        if options.floor is not None:
            raise InputError("--floor needs a model of counts, and this one has none.")
        return species_named(options.species, scenario, model.shown), None
    if options.species not in (None, *choices(model)):
        raise InputError(f"--species is {quoted(options.species)}. The model has: {', '.join(choices(model))}.")
    danger = Danger.of(model, options.species)
    if options.floor is not None:
        danger = danger.at(danger.allowed_levels(model).check("--floor", options.floor))
    is_one_species = options.species in model.species
    return model.species.index(options.species) if is_one_species else model.shown, danger


def add_floor(command: ArgumentParser) -> None:
    """Declare --floor."""
    command.add_argument(
        "--floor", metavar="LEVEL", help="give the risk of falling to this level or below (default: 0)"
    )


def _environment_parts(text: str) -> tuple[str, ...]:
    """Split the text of --environment into its parameter, sd and beta."""
    parts = tuple(part.strip() for part in text.split(","))
    if len(parts) != 3:
        raise InputError(f"--environment {quoted(text)} needs PARAMETER,SD,BETA, as in e,0.02,0.5.")
    return parts


def read_scenario(options: Namespace, **chosen: Any) -> "Scenario":
    """Load the model or saved scenario that MODEL names, and apply --set, --size, --environment and --without.

    `chosen` has the verb's own settings, such as `until` and `seed`. One that is None stays as it was loaded.
    """
    from core.formats.model_files import load
    from core.scenario import Scenario

    values = name_value_pairs("--set", options.set)
    given_settings = {name: value for name, value in chosen.items() if value is not None}
    environment = getattr(options, "environment", None)  # not every verb has this option, or the next
    if environment is not None:
        given_settings["environment"] = _environment_parts(environment)
    size = getattr(options, "size", None)
    if size:
        size = _SYSTEM_SIZES.check("--size", size)

    loaded = load(options.model, size)
    without = getattr(options, "without", [])
    if isinstance(loaded, Scenario):
        return loaded.without(*loaded.model.without, *without).but(values, **given_settings)
    return Scenario.of(loaded.leaving_out(without), values, **given_settings)
