"""This module makes the sidebar: a model's rates, typeset, and its sliders.

The `query` is the keys and values of the page's link, and each control sets one key. A `Control` describes a slider:
its label, and the two ends of its scale.
"""

import json
from collections.abc import Mapping
from contextlib import suppress

from dash import html
from dash.development.base_component import Component

from components.drawing.controls import picker, slider
from components.drawing.names import letter
from components.drawing.panel import action, attributes
from components.shell import equations, interventions
from components.shell.step_lines import MARKS
from core.formats import disturbances, link
from core.formats.link import Query
from core.ground import limits
from core.ground.errors import InputError
from core.ground.numbers import Range, plain
from core.model.catalog import OWN, Control, Model
from core.model.draws import Noise
from core.scenario import SEED

_RUNS = Control(label="Runs", unit="simulated populations", slider=(10, 100_000), log=True, whole=True)
_SEED = Control(label="Seed", unit="picks the random numbers", slider=(1, 100), whole=True)
_MOST_RATES_FIRST = 5  # more of them would push the start and the duration out of sight
_MOST_LINES_UNFOLDED = 10  # of a built-in model's step; more would push every slider out of sight
_MOST_STRENGTH = 50  # per cent
_SHORTEST_PERIOD_IN_STEPS = 3
_NOISE_LABELS: dict[Noise, str] = {
    "demographic": "Chance (demographic)",
    "environmental": "Environment and catastrophes",
    "uncertainty": "Uncertainty about values",
}
_SWING = Control(label="Swing", unit="share of its value, up and down", slider=(0, 1))


def render(model: Model, query: Query) -> list[Component]:
    """Return the sidebar's contents for a model, with each control at the value that the link gives it."""
    sliders = _model_sliders(model, query)
    duration = _duration(model, query)
    values = _values(model, query)
    parts = [
        html.P(model.summary, className="summary"),
        _equations(model, values),
        html.P(id="equations-caveat", className="caveat"),
        _about_and_edit(model),
    ]
    start = [*sliders["start"], _duration_slider(model, query, duration)]
    if len(sliders["rates"]) <= _MOST_RATES_FIRST or model.patches:  # the patches' starts follow their rates
        parts += [*sliders["rates"], html.Hr(), *start]
    else:
        parts += [*start, html.Hr(), *sliders["rates"]]
    if sliders["split"]:
        parts.append(html.H2("Same average growth, different noise"))
        parts += sliders["split"]
    if model.kind == "events" and model.parameters:  # a model of steps draws its own years
        parts.append(_environmental_noise(model, query, values))
    if noises := _noises(model, query):
        parts.append(_sources_of_noise(noises, query))
    if not model.given:
        parts.append(_seasons_and_interventions(model, query, duration))
    simulation = [slider("sim.runs", _RUNS, model.runs, query), slider("sim.seed", _SEED, SEED, query)]
    parts.append(_fold("Simulation", simulation))
    return parts


def _fold(title: str, children: list[Component], is_open: bool = False) -> Component:
    """Return a section that opens and closes when its title is clicked."""
    return html.Details([html.Summary(title), *children], open=is_open)


def _about_and_edit(model: Model) -> Component:
    """Return the buttons that show a model's background and open it in the editor, as far as it has those."""
    buttons = []
    if model.about:
        buttons.append(action("About this model", "about", kind="about"))
    if not model.given:
        buttons.append(action("Edit this model", "editModel", kind="edit"))
    if model.species:
        hint = "From these rules to the chance of each count, the mean and the variance"
        buttons.append(action("Derivation", "openEquations", hint, kind="derive"))
    return html.Div(buttons, className="links")


def _values(model: Model, query: Query) -> Mapping[str, float]:
    """Return the values that the link gives the model, or the model's own if the link has a mistake."""
    try:
        return link.read(query).values
    except InputError:
        return model.defaults


def _equations(model: Model, values: Mapping[str, float]) -> Component:
    """Return the box in which the browser typesets a model's rates, with the rows that it begins with."""
    rows = json.dumps(equations.rows(model, values), ensure_ascii=False)
    label = "The lines of a step" if model.kind == "map" else "Rates"
    box = html.Div(className="equations", tabIndex=0, role="group", **attributes(aria_label=label, data_rows=rows))
    if model.name != OWN and model.kind == "map" and len(model.program.step.lines) > _MOST_LINES_UNFOLDED:
        return _fold(f"The lines of a {model.program.unit}", [box])
    return box


def _model_sliders(model: Model, query: Query) -> dict[str, list[Component]]:
    """Return a slider for each parameter and starting count, in the groups "rates", "split" and "start"."""
    defaults = model.defaults
    key_controls = model.key_controls
    groups: dict[str, list[Component]] = {"rates": [], "split": [], "start": []}
    for name in dict.fromkeys([*model.controls, *model.parameters, *model.species]):
        control = model.control(name)
        matters = int(name in key_controls)  # present mode shows these first
        made = slider(link.key_for(name), control, defaults[name], query, shown_as=name, data={"data_matters": matters})
        groups[control.group].append(made)
    return groups


def _duration(model: Model, query: Query) -> float:
    """Return the duration that the link asks for, or the model's own if it gives no usable one."""
    try:
        return Range(limits.SHORTEST_DURATION, limits.DURATION).check("", query.get("sim.until", model.until))
    except InputError:
        return model.until


def _duration_slider(model: Model, query: Query, duration: float) -> Component:
    """Return the slider for the duration, which runs from a tenth of the usual one to ten times that."""
    middle = duration if model.name == OWN else model.until  # a user's model has no duration of its own
    ends = (middle / 10, middle * 10)
    if model.kind == "map":
        ends = (max(1, round(middle / 10)), min(max(10, round(middle * 10)), limits.GENERATIONS))
    control = Control(label="Duration", unit=model.time_unit, slider=ends, log=True, whole=model.kind == "map")
    return slider("sim.until", control, model.until, query)


def _parameter_options(model: Model) -> dict[str, str]:
    """Return the words that a menu shows for each parameter, such as "Colonisation c", by the parameter's name."""
    options = {name: name for name in model.parameters}
    for name in options.keys() & model.controls.keys():
        options[name] = f"{model.controls[name].label} {letter(model, name)}"
    return options


def _noises(model: Model, query: Query) -> tuple[Noise, ...]:
    """Return the kinds of noise that a model of steps has draws for, with those that the link's interventions add."""
    try:
        return disturbances.read(model, query).noises
    except InputError:
        return model.noises


def _sources_of_noise(noises: tuple[Noise, ...], query: Query) -> Component:
    """Return the section with a switch for each kind of noise, which is on unless the link leaves that kind out."""
    switches = [
        html.Button(
            f"{MARKS[noise]} {_NOISE_LABELS[noise]}",
            className="switch",
            **attributes(data_unless=link.WITHOUT, data_item=noise, aria_pressed="true"),
        )
        for noise in noises
    ]
    note = html.P("Switch one off, and each of its draws gives its mean.", className="note")
    return _fold("Sources of noise", [html.Div(switches, className="switches"), note], is_open=link.WITHOUT in query)


def _environmental_noise(model: Model, query: Query, values: Mapping[str, float]) -> Component:
    """Return the section that makes one parameter fluctuate at random."""
    memory = Control(
        label="Correlation time",
        unit=model.time_unit,
        slider=(0.02, 200),
        log=True,
        note="About how long a good or a bad spell lasts.",
    )
    controls = [
        picker("env.parameter", "Acts on", _parameter_options(model), model.noisy),
        _strength(model, query, values),
        slider("env.time", memory, float(link.ENVIRONMENT_DEFAULTS["env.time"]), query),
    ]
    return _fold("Environmental noise", controls, is_open="env.sd" in query)


def _strength(model: Model, query: Query, values: Mapping[str, float]) -> Component:
    """Return the slider for the strength of the noise, as a percentage of the parameter that it acts on.

    The link's `env.sd` is the standard deviation itself, and the browser converts between the two. If the parameter
    is zero, the percentage is of the top of that parameter's slider.
    """
    parameter = query.get("env.parameter", "")
    if parameter not in model.parameters:
        parameter = model.noisy  # the one that noise acts on by default
    tops = {name: max(model.control(name).slider[1], limits.SMALLEST_VALUE) for name in model.parameters}
    magnitude = max(abs(values[parameter]), limits.SMALLEST_VALUE) if values[parameter] else tops[parameter]

    text = query.get("env.sd", link.ENVIRONMENT_DEFAULTS["env.sd"])
    with suppress(ValueError):  # a text that is no number is shown as it is
        text = plain(float(f"{100 * float(text) / magnitude:.4g}"))
    control = Control(label="Strength", unit=f"% of {letter(model, parameter)}", slider=(0, _MOST_STRENGTH))
    converting = {"data_share_of": parameter, "data_letter": letter(model, parameter), "data_typical": magnitude}
    converting["data_tops"] = json.dumps(tops)
    return slider("env.sd", control, 0, {"env.sd": text}, data=converting)


def _seasons_and_interventions(model: Model, query: Query, duration: float) -> Component:
    """Return the section that adds a season or interventions. It is open if the link has a key for either."""
    controls = []
    if model.parameters:
        controls += _season_controls(model, query, duration)
    controls += interventions.controls(model, query, duration, _parameter_options(model))
    return _fold("Seasons and interventions", controls, is_open=bool(disturbances.KEYS.intersection(query)))


def _season_controls(model: Model, query: Query, duration: float) -> list[Component]:
    """Return the controls that make one parameter rise and fall periodically."""
    defaults = disturbances.defaults(model)
    ends = (duration / 50, duration)
    if model.kind == "map":
        ends = (_SHORTEST_PERIOD_IN_STEPS, max(duration, 4 * _SHORTEST_PERIOD_IN_STEPS))
    period = Control(label="Period", unit=model.time_unit, slider=ends, log=True, whole=model.kind == "map")
    return [
        picker("season.parameter", "Season in", _parameter_options(model), defaults["season.parameter"]),
        slider("season.swing", _SWING, float(defaults["season.swing"]), query),
        slider("season.period", period, float(defaults["season.period"]), query),
    ]
