"""The model editor: showing a model's text, checking an edit, and opening and saving files."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

from dash import ClientsideFunction, Dash, Input, Output, html
from dash.development.base_component import Component

from components import tabs
from components.drawing.figure import Json
from components.drawing.panel import action, attributes
from components.messages import Request, refusal
from core.formats import disturbances, files, link, saved
from core.formats.antimony import model_of
from core.formats.model_files import model_text, text_of
from core.formats.model_text import with_scale
from core.ground import limits
from core.ground.errors import InputError, LimitError, NotApplicableError
from core.ground.numbers import Range, plain
from core.hosting import solvers
from core.hosting.runner import runner
from core.lessons import own
from core.model import catalog

_EVENTS = 1e6  # in a run, of which the page can then afford some thousands
_HELP_FOR_EVENTS = (
    ("birth: n -> 2 n; b*n", "an event, and its rate per unit time"),
    ("b = 1; n = 20", "a parameter, and a starting count"),
    ("n + n -> n; mass_action(c)", "a rate from the reactants"),
    ("size N", "the parameter that is the system size"),
    ("free := 1 - n/N", "a formula to use in rates"),
    ("b*(1 + sin(2*pi*time/10))", "a rate with a season"),
    ("at (time >= 20): n = binomial(n, 0.1)", "a crash"),
    ("at (n > 300): n = 100", "a cull"),
    ("x' = r*x - c*x^2", "an equation, which needs a system size"),
    ("+ - * / ^ exp ln log10 sqrt abs min max sin cos tan tanh floor ceil", "functions"),
    ("piecewise < <= == != && || !", "conditions"),
)
_HELP_FOR_STEPS = (
    ("each year:\n    n = binomial(n, s) + poisson(f*n)\nend", "a step, whose lines run in order"),
    ("s = 0.7; f = 0.4; n = 10", "parameters, and a start for what the step carries over"),
    ("binomial(n, p)  poisson(mean)  negbinomial(mean=m, size=k)", "chance: each individual's own fate"),
    ("a, b = multinomial(n, p, q)", "fates that rule each other out"),
    ("normal(mean, sd)  uniform(low, high)  bernoulli(p)  choice(a, b, c)", "the year: one draw for everyone"),
    ("lognormal(mean=m, sd=s)\ngamma(mean=m, sd=s)\nbeta(mean=m, sd=s)", "the same, above zero; beta stays below 1"),
    ("each run:\n    f = uniform(0.3, 0.5)\nend", "uncertainty: one draw for a whole run"),
    ("n = n + 20*(time == 10)", "a release; time is the number of steps done"),
    ("exp ln sqrt min max round floor piecewise", "functions, as for events"),
)


class Edit(Request):
    """A request from one of the editor's buttons, with the text in its box or a file that was opened."""

    does: Literal["show", "apply", "scale", "open", "save-sbml"]
    text: str = ""
    file: str = ""  # base64


def layout() -> Component:
    """Build the editor, which is hidden until it is asked for."""
    buttons = [
        action("Apply", "applyModel", "Ctrl+Enter", "primary"),
        action("Revert", "revertModel", "Drop this text, and show the model that is on the page"),
        action("Give it a system size", "scaleModel", "Turn a model in concentrations or densities into counts"),
        action("Open a file…", "openModel", "Model text, Antimony, SBML or a saved scenario"),
        action("Save text", "saveModel", data_does="save-text"),
        action(
            "Save SBML", "saveModel", "The events and values, without any environmental noise", data_does="save-sbml"
        ),
    ]
    return html.Section(
        [
            html.Div(
                [html.H2(html.Label("Model text", htmlFor="model-text")), action("Close", "closeEditor")],
                className="panel-head",
            ),
            html.Textarea(
                id="model-text", spellCheck="false", wrap="off", **attributes(aria_describedby="editor-problem")
            ),
            html.P(id="editor-problem", className="problem", role="alert"),
            html.P(id="draft", className="note"),
            html.Div(buttons, className="buttons"),
            _help("events", "Events, in continuous time", _HELP_FOR_EVENTS, "A model in Antimony can be pasted too."),
            _help("steps", "Steps, such as years", _HELP_FOR_STEPS, "A model has events or steps, never both."),
        ],
        id="editor",
        hidden=True,
        **attributes(aria_label="Model editor"),
    )


def _help(kind: str, title: str, examples: Sequence[tuple[str, str]], note: str) -> Component:
    """Return the examples for one kind of model. The browser unfolds those that suit the text in the box."""
    cells = [cell for code, words in examples for cell in (html.Dt(code), html.Dd(words))]
    parts = [html.Summary(title), html.Dl(cells), html.P(note, className="note")]
    return html.Details(parts, **attributes(data_help=kind))


def _carried_over(before: catalog.Model, after: catalog.Model, query: link.Query) -> dict[str, str]:
    """Return the link's keys that survive an edit: the model's origin, the noise, the season and the intervention.

    Those whose parameter or species has gone from the model are dropped, and so is the noise if it is now one of steps.
    """
    origin = before.origin if before.name == catalog.OWN else before.name
    kept = {"model.from": origin} if origin else {}
    noisy = query.get("env.parameter", before.noisy)
    if "env.sd" in query and after.kind == "events" and noisy in after.parameters:
        kept |= {key: value for key, value in query.items() if key.startswith("env.")} | {"env.parameter": noisy}
    if query.get(link.WITHOUT) and after.kind == "map":
        kept[link.WITHOUT] = query[link.WITHOUT]
    with suppress(InputError):
        added = disturbances.write(disturbances.read(before, query))
        disturbances.read(after, added)  # this raises if their target has gone
        kept |= added
    return kept


def _whole_steps(duration: str, model: catalog.Model) -> str:
    """Return a duration that a model of steps can have: this one rounded up or, if that is too long, its own."""
    try:
        return str(max(1, math.ceil(Range(0, limits.GENERATIONS).check("The duration", duration))))
    except InputError:
        return plain(model.until)


def _applied(edit: Edit, text: str) -> Json:
    """Return the link for an edited model. It keeps the settings that still make sense; the text sets the values."""
    kept = {key: value for key, value in edit.query.items() if key.startswith(("sim.", "compare.", "view.tab"))}
    try:
        before = link.read_model(edit.query)
    except InputError:
        before = None
    after = link.read_model({"model.text": text})
    if kept.get("view.tab") not in [tab.id for tab in tabs.offered(after)]:
        kept.pop("view.tab", None)
    if before and not before.given and edit.does == "apply":
        kept = {"sim.until": f"{before.until:g}", "sim.runs": str(before.runs), **kept}
        kept |= _carried_over(before, after, edit.query)
    if after.kind == "map" and "sim.until" in kept:
        kept["sim.until"] = _whole_steps(kept["sim.until"], after)
    query = {"model": catalog.OWN, **kept, "model.text": text}
    try:
        solvers.prediction(link.read(query))
    except NotApplicableError:
        pass  # it is simulated all the same
    except LimitError as error:
        if error.field != "sim.until":  # that one is mended with a slider, so the model opens and the page says so
            raise
    return {"query": query}


def _with_text(edit: Edit, text: str) -> Json:
    """Return a text for the editor to show, with its link if it can be applied and otherwise with the reason."""
    try:
        return {"text": text, **_applied(edit, text)}
    except InputError as error:
        return {"text": text, **_refusal(error)}


def _first_size(edit: Edit, model: catalog.Model) -> float:
    """Suggest a system size for a model in concentrations.

    It is the power of ten that puts the largest start in the thousands, or as low as the tens if runs would be long.
    """
    starts = (value for name, value in model.defaults.items() if name in model.species and 0 < value < math.inf)
    size = 10.0 ** -math.floor(math.log10(max(starts, default=1)) - 3)
    query = {"model.text": with_scale(edit.text, size), "sim.until": edit.query.get("sim.until", str(model.until))}
    with suppress(InputError):
        excess = solvers.prediction(link.read(query)).events / _EVENTS
        if excess > 10:
            size /= 100
        elif excess > 1:
            size /= 10
    return size


def _refusal(error: InputError) -> Json:
    """Return an error in the form that the editor shows."""
    refused = refusal(error)
    return {"error": refused["message"], "unsized": refused["unsized"]}


def _text_on_the_page(query: link.Query) -> Json:
    """Return the text of the page's model with the sliders' values, less the sidebar's season and intervention."""
    try:
        scenario = link.read({key: value for key, value in query.items() if key not in disturbances.KEYS})
        if scenario.model.source and dict(scenario.values) == scenario.model.defaults:
            return {"text": scenario.model.source}
        return {"text": text_of(scenario)}
    except NotApplicableError as reason:
        return {"text": "", "error": str(reason)}
    except InputError:  # the link has a mistake, so its text is shown as it stands
        if "model.text" in query:
            return {"text": query["model.text"]}
        return {"text": link.read_model(query).text}


def _opened(edit: Edit) -> Json:
    """Open an uploaded file as a lesson, a saved scenario or a model, whichever it is."""
    content = files.uploaded(edit.file)
    text = files.decoded(content)
    if own.is_lesson(text):
        return {"query": own.from_file(text).as_query()}
    if query := saved.from_file(text):
        link.read(query)  # this raises if the scenario is not valid
        return {"query": query, "text": query.get("model.text", "")}
    return _with_text(edit, model_text(content))


def _act(edit: Edit) -> Json:
    """Do what the pressed button asks for."""
    if edit.does == "show":
        return _text_on_the_page(edit.query)
    if edit.does == "apply":
        return _applied(edit, edit.text)
    if edit.does == "scale":
        model = model_of(edit.text)
        if model.kind == "map":
            raise InputError("A model of steps is written in counts, so it needs no system size.")
        if model.size:
            raise InputError(f"The model has a system size already, {model.size}. Its slider is among the others.")
        return _with_text(edit, with_scale(edit.text, _first_size(edit, model)))
    if edit.does == "open":
        return _opened(edit)
    from core.formats.sbml.writer import to_sbml  # noqa: PLC0415  (libsbml is slow to load)

    return {"file": to_sbml(link.read({"model.text": edit.text}))}


def answer(sent: object) -> Json:
    """Answer a request from the editor. A mistake in the model comes back as a message."""
    try:
        edit = Edit.of(sent)
        return runner.for_button(edit.client, lambda: _act(edit))
    except InputError as error:
        return _refusal(error)


def register(app: Dash) -> None:
    """Connect the browser's store `edit` to `answer`, and hand the result to the page's scripts."""
    app.callback(Output("edited", "data"), Input("edit", "data"), prevent_initial_call=True)(answer)
    app.clientside_callback(ClientsideFunction("noise", "edited"), Input("edited", "data"), prevent_initial_call=True)
