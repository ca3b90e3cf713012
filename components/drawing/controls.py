"""This module makes the controls, each of which sets one key of the page's link.

`assets/scripts/controls/` keeps them and the link in step, by their `data-` attributes. The `query` is the link's keys
and values. Most controls are Dash components. Those whose choices depend on the results (`menu` and `box`) are sent
with each reply as JSON instead, and `assets/scripts/controls/options.js` builds them.
"""

import math
from collections.abc import Mapping, Sequence
from hashlib import blake2b

from dash import dcc, html
from dash.development.base_component import Component

from components.drawing.figure import Json
from components.drawing.panel import attributes
from core.formats.link import Query
from core.ground.errors import InputError
from core.ground.numbers import Range, plain
from core.model.catalog import Control, Model
from core.model.latex import symbol_parts

POSITIONS = 100  # the most steps that a slider has


def symbol(name: str) -> Component:
    """Return a name as a mathematical symbol, with its Greek letter and its subscript, if it has them."""
    letter, subscript = symbol_parts(name)
    return html.Var([letter, html.Sub(subscript)] if subscript else letter)


def _position(control: Control, text: str, steps: int) -> float:
    """Return where a typed value sits on its slider, from 0 to `steps`.

    A value that is off the scale sits at the nearer end, and a text that is no number at the low end.
    """
    low, high = control.slider
    try:
        value = Range(-math.inf, math.inf).check("", text)
    except (InputError, OverflowError):
        value = low
    value = min(max(value, low), high)
    scale = math.log if control.log else float
    return round(steps * (scale(value) - scale(low)) / (scale(high) - scale(low)), 3)


def slider(
    key: str, control: Control, default: float, query: Query, shown_as: str | None = None, data: Json | None = None
) -> Component:
    """Return a slider with its label, its symbol, its unit, a box for a typed value, and places for messages about it.

    The box shows exactly what the link says, even if that is off the slider's scale. The symbol is the control's own,
    or else `shown_as`. The slider itself only counts steps, which the browser turns into values. `data` are further
    attributes for the browser.
    """
    low, high = control.slider
    is_whole = control.whole or (control.group == "start" and not control.continuous)
    steps = POSITIONS
    if is_whole and not control.log:
        steps = max(1, min(POSITIONS, round(high - low)))
    text = query.get(key, plain(default))
    position = _position(control, text, steps)

    box_id = "box-" + blake2b(key.encode(), digest_size=6).hexdigest()  # Dash allows no dot in an id
    symbol_name = control.symbol or shown_as
    words: list[str | Component] = [control.label, " ", symbol(symbol_name)] if symbol_name else [control.label]
    track = dcc.Slider(
        0, steps, 1, value=position, id={"slider": key}, marks=None, updatemode="drag", allow_direct_input=False
    )
    parts = [
        html.Label(words, htmlFor=box_id, **attributes(data_unit=control.unit)),
        html.Div(track, className="track"),
        dcc.Input(id=box_id, value=text, type="text", autoComplete="off", spellCheck=False),
    ]
    if control.note:
        parts.append(html.P(control.note, className="note"))
    parts += [html.P(className="caveat"), html.P(className="problem")]

    for_the_browser = attributes(
        data_parameter=key,
        data_position=position,
        data_low=low,
        data_high=high,
        data_steps=steps,
        data_log=int(control.log),
        data_whole=int(is_whole),
        **(data or {}),
    )
    return html.Div(parts, className="control", **for_the_browser)


def picker(key: str, label: str, options: Mapping[str, str], default: str) -> Component:
    """Return a labelled drop-down menu. `options` gives the words to show for each value that the key can take."""
    choices = [html.Option(text, value=value) for value, text in options.items()]
    return html.Label(
        [label, html.Select(choices, **attributes(data_key=key, data_default=default))],
        className="picker",
    )


def switch(key: str, label: str, hint: str) -> Component:
    """Return a button for an option that is off unless the link sets it to 1."""
    return html.Button(label, title=hint, className="switch", **attributes(data_switch=key, aria_pressed="false"))


def species_picker(model: Model) -> list[Component]:
    """Return a list that holds the menu of which species to show, or that is empty if there is no choice."""
    if len(model.species) < 2:
        return []
    options = {name: name for name in model.species}
    return [picker("view.species", "Species", options, default=model.species[model.shown])]


def menu(key: str, label: str, choices: Mapping[str, str], value: str, clears: Sequence[str] = ()) -> Json:
    """Describe a drop-down menu for a reply to carry, with the words to show for each value in `choices`.

    `clears` are the keys of the link that lose their meaning when the choice changes, and are then removed.
    """
    return {"key": key, "label": label, "choices": list(choices.items()), "value": value, "clears": list(clears)}


def title_switch(key: str, label: str, hint: str) -> Json:
    """Describe a small switch for a panel's title row, which is off unless the link sets its key to 1."""
    return {"key": key, "label": label, "hint": hint}


def box(key: str, label: str, value: float, name: str, unit: str = "") -> Json:
    """Describe a box for a typed number, for a reply to carry. `label` stands beside it, and `name` is that in full."""
    return {"key": key, "label": label, "value": plain(value), "name": name, "unit": unit}
