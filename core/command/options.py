"""The options that several verbs share, and how they are read."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from core.ground import limits
from core.ground.errors import InputError, quoted
from core.ground.numbers import Range

if TYPE_CHECKING:
    from core.scenario import Scenario


def add_model(command: ArgumentParser) -> None:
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
    command.add_argument(
        "--environment", metavar="PARAMETER,SD,BETA", help="noise on a parameter: its deviation and decay rate"
    )


def add_reach(command: ArgumentParser) -> None:
    command.add_argument("--reach", metavar="COUNT", help="add the chance of ever reaching this count, above or below")


def count_to_reach(options: Namespace) -> float | None:
    return None if options.reach is None else Range(0, limits.START, whole=True).check("--reach", options.reach)


def whole(name: str, given: str | None, default: Callable[[], int], most: int) -> int:
    return default() if given is None else int(Range(1, most, whole=True).check(name, given))


def pairs(flag: str, given: list[str]) -> dict[str, str]:
    for pair in given:
        if "=" not in pair:
            raise InputError(f"{flag} {quoted(pair)} has no value. Write NAME=VALUE.")
    return {name.strip(): value for name, _, value in (pair.partition("=") for pair in given)}


def species_named(name: str | None, scenario: "Scenario", default: int) -> int:
    species = scenario.model.species
    if name not in (None, *species):
        raise InputError(f"--species is {quoted(name)}. The model has: {', '.join(species) or 'none'}.")
    return default if name is None else species.index(name)


def read_scenario(options: Namespace, **chosen: Any) -> "Scenario":
    from core.formats.model_files import load
    from core.scenario import Scenario

    values = pairs("--set", options.set)
    if getattr(options, "environment", None) is not None:
        chosen["environment"] = tuple(part.strip() for part in options.environment.split(","))
        if len(chosen["environment"]) != 3:
            raise InputError(f"--environment {quoted(options.environment)} needs PARAMETER,SD,BETA, as in e,0.02,0.5.")
    chosen = {name: value for name, value in chosen.items() if value is not None}
    size = getattr(options, "size", None)
    found = load(options.model, size and Range(1e-12, limits.LARGEST_OWN_VALUE).check("--size", size))
    return found.but(values, **chosen) if isinstance(found, Scenario) else Scenario.of(found, values, **chosen)
