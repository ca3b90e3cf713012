"""This module turns the query of a link (its keys and their values) into a scenario, and back.

A key without a dot is `model`, or the name of one of the model's parameters or species. No such name can hold a dot,
so the settings, which all have one, cannot collide with them. A parameter that is itself called "model" is written
`set.model`.

The settings are `sim.*` for the simulation, `env.*` for environmental noise, `season.*` for a season, `at.*`, `at2.*`
and so on for interventions, `model.text` for a user's own model, and `model.from` for the built-in model that it was
edited from.
"""

from collections.abc import Mapping

from core.formats import disturbances
from core.formats.antimony import model_of
from core.ground.errors import InputError, quoted
from core.ground.numbers import Range, plain
from core.model import catalog
from core.model.catalog import Model
from core.scenario import Scenario

Query = Mapping[str, str]
VERSION = 1
WITHOUT = "noise.without"  # the kinds of noise that a model of steps leaves out, with commas between them
ENVIRONMENT_DEFAULTS = {"env.sd": "0", "env.time": "1"}

_SIMULATION_SETTINGS = ("until", "runs", "seed")
_SETTING_KEYS = {
    "model",
    "model.text",
    "model.from",
    "link.version",
    "env.parameter",
    "env.sd",
    "env.time",
    WITHOUT,
    *(f"sim.{name}" for name in _SIMULATION_SETTINGS),
    *disturbances.KEYS,
}
_PAGE_PREFIXES = ("view.", "compare.")  # the page reads these itself
_TRACKERS = ("utm_", "fbclid", "gclid")  # mail and course systems add these to links
_CORRELATION_TIMES = Range(1e-9, 1e9)


def key_for(name: str) -> str:
    """Return the key under which a link sets this parameter or starting count."""
    return "set.model" if name == "model" else name


def read_model(query: Query) -> Model:
    """Return the model that a link names or holds as text, without its season or intervention.

    A link that does neither gets the first built-in model.
    """
    version = query.get("link.version", str(VERSION))
    if version != str(VERSION):
        message = f"The link has format {quoted(version)}, and this release reads format {VERSION}. Upgrade to open it."
        raise InputError(message, "link.version")
    if "model.text" in query:
        try:
            return model_of(query["model.text"], query.get("model.from"))
        except InputError as error:
            raise type(error)(str(error), "model.text") from None
    if query.get("model") == catalog.OWN:
        raise InputError("The link has lost its model, which comes after the #. Copy the whole link.", "model")
    first_built_in = next(iter(catalog.built_in()))
    return catalog.named(query.get("model", first_built_in))


def read(query: Query) -> Scenario:
    """Return the scenario that a link describes. What the link leaves out takes its default.

    The `field` of any `InputError` is the key at fault.
    """
    model = disturbances.read(read_model(query), query)
    if query.get(WITHOUT):
        model = model.leaving_out(noise.strip() for noise in query[WITHOUT].split(",") if noise.strip())
    values = _read_values(model, query)
    environment = _read_environment(model, query)
    try:
        return Scenario.of(
            model,
            values,
            until=query.get("sim.until"),
            runs=query.get("sim.runs"),
            seed=query.get("sim.seed"),
            environment=environment,
        )
    except InputError as error:
        key = key_for(error.field) if error.field else error.field
        raise type(error)(str(error), key) from None


def _read_values(model: Model, query: Query) -> dict[str, str]:
    """Return the parameters and starting counts that a link sets, still as text. Refuse a key that means nothing."""
    values = {}
    for key, value in query.items():
        if key in _SETTING_KEYS or key.startswith(_PAGE_PREFIXES):
            continue
        name = key.removeprefix("set.")
        if name in model.initial:
            values[name] = value
        elif not key.startswith(_TRACKERS):
            known_names = ", ".join(sorted(model.initial))
            hint = f"Write sim.{key}." if key in _SIMULATION_SETTINGS else f"It has: {known_names}."
            raise InputError(
                f"The link sets {quoted(key)} to {quoted(value)}, but this model has no such name. {hint}", key
            )
    return values


def _read_environment(model: Model, query: Query) -> tuple[str, str, float] | None:
    """Return a link's environmental noise, or None if it has no key for that.

    The result holds the parameter that the noise acts on, its standard deviation as text, and the rate β at which it
    forgets its past, which is one over the correlation time.
    """
    if not any(key.startswith("env.") for key in query):
        return None
    settings = {**ENVIRONMENT_DEFAULTS, **query}
    correlation_time = _CORRELATION_TIMES.check("The correlation time", settings["env.time"], "env.time")
    return query.get("env.parameter", model.noisy), settings["env.sd"], 1 / correlation_time


def write(scenario: Scenario) -> dict[str, str]:
    """Return the query of a link to the scenario. It has every value, so that it outlives any change to a default."""
    model = scenario.model
    query = {"link.version": str(VERSION), "model": model.name}
    for name, value in scenario.values.items():
        query[key_for(name)] = plain(value)
    for name in _SIMULATION_SETTINGS:
        query[f"sim.{name}"] = plain(getattr(scenario, name))
    if noise := scenario.environment:
        query["env.parameter"] = noise.parameter
        query["env.sd"] = plain(noise.sd)
        query["env.time"] = f"{1 / noise.beta:.15g}"  # 15 digits hide the rounding error of inverting it twice
    query |= disturbances.write(model)
    if model.without:
        query[WITHOUT] = ",".join(model.without)
    if model.origin:
        query["model.from"] = model.origin
    if model.name == catalog.OWN:
        query["model.text"] = model.source or model.text  # the user's own words, if they were translated
    return query
