"""This module reads the pinned scenarios, and labels them and the current one for the plots.

A pin is a scenario that the user has kept for comparison. It is stored as a link of its own inside the page's link,
under the key `compare.1`, `compare.2`, and so on. That link also holds any name that the user has given it.
"""

from typing import NamedTuple
from urllib.parse import parse_qsl

from components.drawing import figure
from components.drawing.danger import danger
from components.drawing.names import interventions_in_brief, left_out
from components.drawing.view import View, per_view
from core.findings.results import Results
from core.formats import link
from core.ground.errors import InputError, LimitError
from core.ground.numbers import readable
from core.model.danger import TOTAL
from core.scenario import Scenario

MOST = len(figure.SERIES) - 1  # pins: each needs a colour, and the current scenario takes one
NAME_KEY = "view.name"
LONGEST_NAME = 40  # characters
_MOST_LABEL_PARTS = 4  # more would crowd the legend


class Pin(NamedTuple):
    """A pin is a scenario that is kept under a key of the page's link."""

    key: str
    scenario: Scenario
    species: int  # the one that its own link shows
    chosen_species: str | None  # that species' name, if the link chooses it
    name: str  # the user's, or ""


class Compared(NamedTuple):
    """This is one of the scenarios on the plots."""

    label: str
    results: Results
    species: int  # or the total, by its position among the model's outputs


@per_view
def compared(view: View) -> list[Compared]:
    """Return the current scenario, and then each pinned one that differs from it."""
    current = (view.scenario, view.options.species)
    pinned = [((pin.scenario, pin.species), pin.name) for pin in pins(view)]
    current_name = next((name for each, name in pinned if each == current), "")
    shown = [(current, current_name), *((each, name) for each, name in pinned if each != current)]
    scenarios = [scenario for (scenario, _), _ in shown]
    found = []
    for (scenario, species), name in shown:
        count = _plotted_count(view, scenario, species)
        found.append(Compared(name or _legend_label(scenario, count, scenarios), view.results.of(scenario), count))
    return found


def _plotted_count(view: View, scenario: Scenario, species: int) -> int:
    """Return the position of the model's total if it reports one and the risks are of that, and else the species'."""
    outputs = scenario.model.outputs
    is_one_model = scenario.model.species == view.model.species
    if is_one_model and TOTAL in outputs and danger(view).name == TOTAL:
        return outputs.index(TOTAL)
    return species


@per_view
def pins(view: View) -> list[Pin]:
    """Return the pinned scenarios, from the oldest."""
    keys = sorted(key for key in view.query if key.startswith("compare."))
    if len(keys) > MOST:
        raise LimitError(f"The link pins {len(keys)} scenarios, past the limit of {MOST}.", keys[-1])
    return [_read_pin(key, view.query[key]) for key in keys]


def _read_pin(key: str, text: str) -> Pin:
    """Return the pin whose link is this text. A fault in it is blamed on its key."""
    query = dict(parse_qsl(text))
    name = " ".join(query.get(NAME_KEY, "").split())
    try:
        if len(name) > LONGEST_NAME:
            raise LimitError(f"Its name has {len(name):,} characters, past the limit of {LONGEST_NAME}.")
        pin = View(link.read(query), query)
        _ = pin.predicted  # it is computed here so that a fault is reported with its pin
        return Pin(key, pin.scenario, pin.options.species, query.get("view.species"), name)
    except InputError as error:
        raise InputError(f"In a pinned scenario: {error}", key) from None


def _legend_label(scenario: Scenario, species: int, all_shown: list[Scenario]) -> str:
    """Return the model's name, followed by whatever tells this scenario from the others of the same model."""
    model = scenario.model
    same_model = [other for other in all_shown if other.model.text == model.text and other.model.name == model.name]
    parts = [f"{model.name} {model.outputs[species]}" if len(model.species) > 1 else model.name]
    if model.without:
        parts.append(left_out(model))
    for name, value in scenario.values.items():
        if any(other.values[name] != value for other in same_model):
            parts.append(f"{name} = {readable(value)}")
    if model.season:
        parts.append("with a season")
    parts += interventions_in_brief(model, [other.model for other in same_model])
    noise = scenario.environment
    if noise and any(other.environment != noise for other in same_model):
        parts.append(f"noise {readable(noise.sd)} on {noise.parameter} for {readable(1 / noise.beta)}")
    return ", ".join(parts[:_MOST_LABEL_PARTS])
