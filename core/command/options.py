"""This module declares the options that several verbs share, and reads their values."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from core.ground.errors import InputError, quoted
from core.ground.numbers import Range

if TYPE_CHECKING:
    from core.scenario import Scenario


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
    """Return the count that --reach or --cases gives, having checked it, or None if neither is given."""
    from core.tasks.choices import goal_count

    return goal_count(options.reach, options.cases)


def whole_number_option(name: str, given: str | None, default: Callable[[], int], most: int) -> int:
    """Return the whole number from 1 to `most` that was given for the option `name`, or else call `default` for one."""
    if given is None:
        return default()
    return int(Range(1, most, whole=True).check(name, given))


def name_value_pairs(flag: str, given: list[str]) -> dict[str, str]:
    """Turn the NAME=VALUE texts of a repeated option into a dictionary. The last value for a name is the one kept."""
    values = {}
    for pair in given:
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"{flag} {quoted(pair)} has no value. Write NAME=VALUE.")
        values[name.strip()] = value
    return values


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
    from core.tasks.choices import scenario_of, system_size

    values = name_value_pairs("--set", options.set)
    given_settings = {name: value for name, value in chosen.items() if value is not None}
    environment = getattr(options, "environment", None)  # not every verb has this option, or the next
    if environment is not None:
        given_settings["environment"] = _environment_parts(environment)
    loaded = load(options.model, system_size(getattr(options, "size", None) or None))
    return scenario_of(loaded, values, getattr(options, "without", []), **given_settings)
