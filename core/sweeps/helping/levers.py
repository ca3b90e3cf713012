"""A lever is a number of a scenario that a manager might change. This module lists them, and moves each by a tenth.

They are the parameters, the starting counts, and how often and how hard the sidebar's interventions and noise strike.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

from core.formats import disturbances
from core.ground.numbers import Range, plain
from core.model.catalog import Model
from core.model.expression import Name
from core.model.steps import uses
from core.scenario import Scenario
from core.sweeps.spans import followers, moved

CHANGE = 0.1  # the share of its value by which a lever is moved
Kind = Literal["value", "setting", "share lost", "noise"]


@dataclass(frozen=True)
class Lever:
    """A lever is a parameter or a start (of the kind "value"), or else a setting of the sidebar, named by its key."""

    name: str
    value: float
    allowed: Range
    kind: Kind = "value"
    words: str = ""  # what a setting is called; a value has its slider's label

    @property
    def title(self) -> str:
        """This names the lever where there are no sliders' labels."""
        return self.words or self.name

    def moved_by_a_tenth(self, sign: int) -> float:
        """Return the value a tenth higher (sign 1) or lower (−1), or as near to that as is allowed.

        A whole number moves by at least one. A value that is already at its limit stays as it is.
        """
        change = CHANGE * abs(self.value)
        if self.allowed.whole:
            change = max(1, math.floor(change + 0.5))
        target = float(f"{self.value + sign * change:.13g}")
        return min(max(target, self.allowed.low), self.allowed.high)

    def set_to(self, scenario: Scenario, value: float) -> Scenario:
        """Return the scenario with this lever at the value. What the model works out from a parameter follows it."""
        if self.kind == "value":
            return moved(scenario, {self.name: value}, followers(scenario, [self.name]))
        if self.kind == "noise":
            assert scenario.environment
            return replace(scenario, environment=replace(scenario.environment, sd=value)).but(points=2)
        setting = 1 - value if self.kind == "share lost" else value  # a link holds the share that survives
        query = disturbances.write(scenario.model) | {self.name: plain(setting)}
        return replace(scenario, model=disturbances.read(scenario.model, query)).but(points=2)


def levers(scenario: Scenario) -> list[Lever]:
    """Return all of a scenario's levers: its parameters, its starts, and then the sidebar's settings."""
    model = scenario.model
    found = [Lever(name, scenario.values[name], allowed(scenario, name)) for name in model.parameters + model.species]
    found += _of_the_interventions(model)
    if noise := scenario.environment:
        found.append(Lever("env.sd", noise.sd, Range(low=0), "noise", f"Noise on {noise.parameter}, its sd"))
    return found


def allowed(scenario: Scenario, name: str) -> Range:
    """Return the values that a parameter or a start may take here.

    A chance stays at 1 or below, and those who take up places, such as patches, do not come to outnumber them.
    """
    model, values = scenario.model, scenario.values
    limits = model.allowed(name)
    if name == model.size and limits.whole:
        limits = replace(limits, low=max(limits.low, 1))
    if name in _chances(model) and 0 <= values[name] <= 1:
        return replace(limits, low=max(limits.low, 0), high=min(limits.high, 1))
    if room := model.room:
        staying = set(room.taken_by) - {name, *followers(scenario, [name])}
        taken = sum(values[species] for species in staying)
        if name in room.taken_by:
            return replace(limits, high=max(values[name], math.floor(values[room.size] - taken)))
        if name == room.size:
            return replace(limits, low=max(limits.low, min(values[name], taken)))
    return limits


def _chances(model: Model) -> set[str]:
    """Return the parameters that the model's draws use as a chance."""
    if model.kind == "map":
        return uses.chances(model.program)
    chances = [change.chance for intervention in model.network.at_lines for change in intervention.assignments]
    return {chance.name for chance in chances if isinstance(chance, Name)}.intersection(model.parameters)


def _of_the_interventions(model: Model) -> list[Lever]:
    """Return the levers for the size and the frequency of each intervention that the sidebar adds."""
    query = disturbances.write(model)
    prefixes = [key.removesuffix(".kind") for key in query if key.endswith(".kind")]
    settings = {
        "share": ("share lost", Range(0, 1)),
        "count": ("number", Range(low=0, whole=True)),
        "factor": ("factor", Range(low=0)),
        "rate": ("rate", Range(low=0)),
        "chance": ("chance", Range(0, 1)),
        "period": ("interval", Range(low=1, whole=True) if model.kind == "map" else Range(low=0)),
    }
    nouns = {"survive": "Catastrophe", "release": "Release", "change": "Change"}
    found = []
    for number, prefix in enumerate(prefixes, start=1):
        noun = nouns[query[f"{prefix}.kind"]] + (f" {number}" if len(prefixes) > 1 else "")
        for setting, (words, limits) in settings.items():
            key = f"{prefix}.{setting}"
            if key in query and setting == "share":
                found.append(Lever(key, round(1 - float(query[key]), 13), limits, "share lost", f"{noun}: {words}"))
            elif key in query:
                found.append(Lever(key, float(query[key]), limits, "setting", f"{noun}: {words}"))
    return found
