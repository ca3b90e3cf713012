"""This module reads and writes the keys of a link that add a season or interventions to a model.

A season makes a parameter rise and fall with a period, by the share of its mean that is called the swing. Its keys
start with `season.`. An intervention (a `Shock`) is one of three kinds: only a share of the individuals survives (a
crash), some are released, or a parameter changes by a factor. It comes once, at regular intervals or at random. The
keys of the first have the *prefix* `at`, as in `at.kind`, and those of the next ones `at2`, `at3` and so on.
"""

import math
from collections.abc import Mapping
from typing import get_args

from core.ground import limits
from core.ground.errors import InputError, quoted
from core.ground.numbers import Range, plain
from core.model.catalog import Model, Season, Shock
from core.model.shocks import When
from core.model.steps import uses

_SHORTEST_USUAL_PERIOD = 4  # steps: a sine with a period of 1 or 2 is zero at every whole time
_USUAL_STRIKES = 2  # of a random intervention, on average, in the usual duration of a model of events
PREFIXES = ("at", *(f"at{number}" for number in range(2, limits.ADDED_INTERVENTIONS + 1)))
# For each kind of intervention, the key that says how large the first one is.
AMOUNTS = {"survive": "at.share", "release": "at.count", "change": "at.factor"}
_FIELDS = ("kind", "when", "time", "period", "rate", "chance", "species", "parameter", "share", "count", "factor")
KEYS = {
    "season.parameter",
    "season.swing",
    "season.period",
    *(f"{prefix}.{field}" for prefix in PREFIXES for field in _FIELDS),
}
# For each key that holds a number, what a message calls it, and the values that it may take.
_NUMBER_KEYS = {
    "season.swing": ("The swing", Range(0, 1)),
    "season.period": ("The period", Range(limits.SHORTEST_DURATION, limits.DURATION)),
    "at.time": ("The intervention's time", Range(0, limits.DURATION)),
    "at.period": ("The time between interventions", Range(limits.SHORTEST_DURATION, limits.DURATION)),
    "at.rate": ("The intervention's rate", Range(0, limits.LARGEST_VALUE)),
    "at.chance": ("The intervention's chance", Range(0, 1)),
    "at.share": ("The share that survives", Range(0, 1)),
    "at.count": ("The number released", Range(0, limits.START, whole=True)),  # up to the largest starting count
    "at.factor": ("The factor", Range(low=0)),
}
_STEPS_BETWEEN = Range(1, limits.DURATION, whole=True)


def with_prefix(prefix: str, key: str) -> str:
    """Turn a key of the first intervention, such as "at.share", into that of the one with this prefix."""
    return prefix + key.removeprefix("at")


def timing_key(model: Model, when: str) -> str:
    """Return the first intervention's key for its time, its period, or how often it comes at random."""
    if when == "random":
        return "at.chance" if model.kind == "map" else "at.rate"
    return "at.period" if when == "every" else "at.time"


def defaults(model: Model) -> dict[str, str]:
    """Return the value that each key has when a link leaves it out. Short links rely on these staying as they are.

    An empty `at.species` means every species for a crash, and the one that the model shows first for a release.
    """
    sliders_first = (*model.controls, *model.parameters)
    parameters = [name for name in sliders_first if name in model.parameters]
    first_parameter = parameters[0] if parameters else ""
    seasonal_parameter, period, time = first_parameter, model.until / 5, model.until / 2
    if model.kind == "map":
        chances = uses.chances(model.program)  # a season could lift one of these above 1
        seasonal_parameter = next((name for name in parameters if name not in chances), first_parameter)
        period, time = max(round(period), _SHORTEST_USUAL_PERIOD), math.ceil(time)
    first_intervention = {
        "at.kind": "none",
        "at.when": "once",
        "at.time": plain(time),
        "at.period": plain(period),
        "at.rate": plain(float(f"{_USUAL_STRIKES / model.until:.2g}")),
        "at.chance": "0.1",
        "at.share": "0.1",
        "at.count": "50",
        "at.factor": "0.5",
        "at.parameter": first_parameter,
        "at.species": "",
    }
    return {
        "season.swing": "0",
        "season.period": plain(period),
        "season.parameter": seasonal_parameter,
        **{with_prefix(prefix, key): value for prefix in PREFIXES for key, value in first_intervention.items()},
    }


def read(model: Model, query: Mapping[str, str]) -> Model:
    """Return the model with the season and the interventions that a link's query asks for, if it asks for any."""
    keys_used = sorted(KEYS.intersection(query))
    if not keys_used:
        return model
    if model.given:
        message = "Seasons and interventions apply to models made of events or of steps, and this one is neither."
        raise InputError(message, keys_used[0])
    settings = {**defaults(model), **query}
    season = _read_season(model, settings)
    first, *further = (_read_shock(model, settings, prefix, query) for prefix in PREFIXES)
    while further and further[-1] is None:
        further.pop()
    return model.model_copy(update={"season": season, "shock": first, "further_shocks": tuple(further)})


def _read_season(model: Model, settings: Mapping[str, str]) -> Season | None:
    """Return the season that the settings describe, or None if its swing is zero."""
    swing = _read_number(settings, "season.swing")
    if swing == 0:
        return None
    parameter = _read_choice(settings, "season.parameter", model.parameters)
    return Season(parameter=parameter, swing=swing, period=_read_number(settings, "season.period"))


def _read_shock(model: Model, settings: Mapping[str, str], prefix: str, query: Mapping[str, str]) -> Shock | None:
    """Return the intervention with this prefix that the settings describe, or None if its kind is "none"."""
    kind = _read_choice(settings, f"{prefix}.kind", ("none", *AMOUNTS))
    if kind == "none":
        return None
    if kind == "change":
        target = _read_choice(settings, f"{prefix}.parameter", model.parameters)
    else:
        target = _read_choice(settings, f"{prefix}.species", ("", *model.species))
    if kind == "release" and not target:
        target = model.species[model.shown]
    timing = _read_timing(model, settings, prefix, query)
    amount = _read_number(settings, with_prefix(prefix, AMOUNTS[kind]))
    return Shock.model_validate({"kind": kind, "time": 0, "target": target or None, "amount": amount, **timing})


def _read_timing(
    model: Model, settings: Mapping[str, str], prefix: str, query: Mapping[str, str]
) -> dict[str, str | float]:
    """Return the fields of a `Shock` that say when it comes."""
    when = _read_choice(settings, f"{prefix}.when", get_args(When))
    key = with_prefix(prefix, timing_key(model, when))
    if when == "once":
        return {"time": _read_number(settings, key)}
    if when == "every":
        return {"when": when, "period": _read_number(settings, key, _STEPS_BETWEEN if model.kind == "map" else None)}
    for other_key in {f"{prefix}.rate", f"{prefix}.chance"}.intersection(query) - {key}:
        has = "of steps has a chance in each step" if model.kind == "map" else "of events has a rate"
        raise InputError(f"A random intervention in a model {has}. Write {key} in place of {other_key}.", other_key)
    return {"when": when, "rate": _read_number(settings, key)}


def _read_number(settings: Mapping[str, str], key: str, allowed: Range | None = None) -> float:
    """Return a key's number, and refuse one that is out of its usual range, or of `allowed` if that is given."""
    prefix, _, field = key.partition(".")
    description, usual = _NUMBER_KEYS[f"at.{field}" if prefix in PREFIXES else key]
    return (allowed or usual).check(description, settings[key], key)


def _read_choice(settings: Mapping[str, str], key: str, options: tuple[str, ...]) -> str:
    """Return a key's value, and refuse one that is not among the options."""
    if settings[key] not in options:
        offered = ", ".join(option for option in options if option)
        raise InputError(f"{key} is {quoted(settings[key])}. Choose one of: {offered}.", key)
    return settings[key]


def write(model: Model) -> dict[str, str]:
    """Return the keys of a link that describe the model's season and interventions."""
    query = {}
    if season := model.season:
        query["season.parameter"] = season.parameter
        query["season.swing"] = plain(season.swing)
        query["season.period"] = plain(season.period)
    for prefix, shock in zip(PREFIXES, (model.shock, *model.further_shocks), strict=False):
        if shock:
            query |= {with_prefix(prefix, key): value for key, value in _as_the_first(model, shock).items()}
    return query


def _as_the_first(model: Model, shock: Shock) -> dict[str, str]:
    """Return the keys that describe an intervention, with the prefix of the first."""
    query: dict[str, str] = {"at.kind": shock.kind}
    if shock.when != "once":
        query["at.when"] = shock.when
    query[timing_key(model, shock.when)] = plain(shock.rate if shock.when == "random" else shock.first_time)
    query[AMOUNTS[shock.kind]] = plain(shock.amount)
    if shock.target:
        query["at.parameter" if shock.kind == "change" else "at.species"] = shock.target
    return query
