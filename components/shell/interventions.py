"""This module makes the sidebar's controls for interventions, of which there may be several.

The `query` is the keys and values of the page's link. Each intervention has a `prefix` for its keys there, which is
"at" for the first and "at2" for the second. `assets/scripts/link/interventions.js` adds and removes them.
"""

from collections.abc import Mapping

from dash import html
from dash.development.base_component import Component

from components.drawing.controls import picker, slider
from components.drawing.panel import action, attributes
from core.formats import disturbances
from core.formats.disturbances import PREFIXES, with_prefix
from core.formats.link import Query
from core.model.catalog import Control, Model

_WHEN = {"once": "Once", "every": "At regular intervals", "random": "At random, like a fire"}
_AMOUNTS = {
    "survive": Control(label="Survival in it", unit="chance for each individual", slider=(0, 1)),
    "release": Control(label="Number released", unit="individuals", slider=(0, 500), whole=True),
    "change": Control(label="Multiplied by", unit="factor", slider=(0, 4)),
}
_MOST_REPEATS = 50  # in the duration, at the end of a slider
_MOST_RELEASED_EACH_TIME = 100  # so that the slider moves by ones
_LONGEST_SLIDER_IN_STEPS = 100


def controls(model: Model, query: Query, duration: float, parameters: Mapping[str, str]) -> list[Component]:
    """Return a group of controls for each intervention that the link has, and a button to add one if there is room.

    A link with none gets just the first one's menu. `parameters` has the words that a menu shows for each parameter.
    """
    in_use = [prefix for prefix in PREFIXES if query.get(f"{prefix}.kind", "none") != "none"]
    if not in_use:
        return [_kind_menu(model, PREFIXES[0], "Intervention")]
    parts: list[Component] = []
    for number, prefix in enumerate(in_use, start=1):
        name = f"Intervention {number}" if len(in_use) > 1 else "Intervention"
        group = [_kind_menu(model, prefix, name), *_details(model, query, prefix, duration, parameters)]
        buttons = [action("Remove", "removeIntervention", kind="edit", data_prefix=prefix)]
        if prefix == in_use[-1] and len(in_use) < len(PREFIXES):
            buttons.append(action("Add another", "addIntervention", kind="edit"))
        group.append(html.Div(buttons, className="links"))
        parts.append(html.Div(group, className="intervention", role="group", **attributes(aria_label=name)))
    return parts


def _kind_menu(model: Model, prefix: str, name: str) -> Component:
    """Return the menu of what an intervention does."""
    kinds = {"none": "None", "survive": "Crash or catastrophe", "release": "Some are released"}
    if model.parameters:
        kinds["change"] = "A parameter changes"
    return picker(f"{prefix}.kind", name, kinds, "none")


def _details(
    model: Model, query: Query, prefix: str, duration: float, parameters: Mapping[str, str]
) -> list[Component]:
    """Return the controls for when an intervention comes, what it acts on and how large it is."""
    kind = query[f"{prefix}.kind"]
    if kind not in disturbances.AMOUNTS:
        return []
    defaults = disturbances.defaults(model)
    when = query.get(f"{prefix}.when", "once")

    def slider_for(key_of_the_first: str, control: Control) -> Component:
        """Return this intervention's slider for what the first one has under the given key."""
        return slider(with_prefix(prefix, key_of_the_first), control, float(defaults[key_of_the_first]), query)

    parts = [
        picker(f"{prefix}.when", "Comes", _WHEN, "once"),
        slider_for(disturbances.timing_key(model, when), _timing(model, when, duration)),
    ]
    amount = _AMOUNTS[kind]
    if kind == "release" and when != "once":
        amount = amount.model_copy(update={"slider": (0, _MOST_RELEASED_EACH_TIME)})
    if kind == "change":
        parts.append(picker(f"{prefix}.parameter", "Changes", parameters, defaults["at.parameter"]))
        if when != "once":
            lasts = f"for that {model.program.unit} only" if model.kind == "map" else "again each time"
            amount = amount.model_copy(update={"unit": lasts})
    elif len(model.species) > 1:
        parts.append(picker(f"{prefix}.species", "Species", _species_options(model, kind), defaults["at.species"]))
    return [*parts, slider_for(disturbances.AMOUNTS[kind], amount)]


def _timing(model: Model, when: str, duration: float) -> Control:
    """Describe the slider for an intervention's time, for its period, or for how often it comes at random."""
    in_steps = model.kind == "map"
    if when == "random" and in_steps:
        return Control(label="Chance that it comes", unit=f"per {model.program.unit}", slider=(0, 1))
    if when == "random":
        unit = "per unit time" if model.time_unit == "time units" else f"per {model.time_unit.removesuffix('s')}"
        return Control(label="How often", unit=f"{unit}, on average", slider=(0.1 / duration, 100 / duration), log=True)
    if when == "every" and in_steps:
        longest = min(max(duration, 2), _LONGEST_SLIDER_IN_STEPS)
        return Control(label="Every", unit=model.time_unit, slider=(1, longest), whole=True)
    if when == "every":
        return Control(label="Every", unit=model.time_unit, slider=(duration / _MOST_REPEATS, duration), log=True)
    return Control(label="At time", unit=model.time_unit, slider=(0, duration), whole=in_steps)


def _species_options(model: Model, kind: str) -> dict[str, str]:
    """Return the menu of species for an intervention, by their values in the link.

    The empty value is the default: every species for a crash ("survive"), and the one shown first for a release.
    """
    if kind == "survive":
        return {"": "All"} | {name: name for name in model.species}
    default = model.species[model.shown]
    return {"": default} | {name: name for name in model.species if name != default}
