"""This module makes the page's frame, and the callback that fills in the parts that depend on the model.

An `action` is a button that runs a function of that name in the browser. `attributes` turns `data_key` into the HTML
attribute `data-key`, through which the scripts in `assets/scripts/` find their way.
"""

import json
from urllib.parse import urlencode

from dash import ALL, ClientsideFunction, Dash, Input, Output, dcc, html
from dash.development.base_component import Component

from components import tabs
from components.drawing.markup import lightened
from components.drawing.panel import Tab, action, attributes
from components.messages import Request
from components.shell import citation, downloads, editor, gallery, headline, lesson, sidebar, why
from core.formats import link
from core.ground import limits, settings
from core.ground.errors import InputError
from core.model import catalog
from core.model.catalog import Model

TITLE = citation.TITLE
FILLED_BY_THE_LINK = ("pickers", "sidebar", "tabs")  # the ids of the places for what `open_link` returns

# The browser puts a request into one of these stores, and a callback answers it, mostly in the next store.
_STORES = (
    "opened",  # a link whose controls are to be built
    *("ask", "reply"),  # the visible tab's pictures
    *("census", "censused"),  # a file of counts
    *("watch", "scene"),  # one run, for the Watch tab
    *("share", "shared"),  # a QR code
    *("edit", "edited"),  # the text of a model
    *("export", "exported"),  # a download
    *("author", "authored"),  # a lecturer's own lesson
)


def layout() -> Component:
    """Return the page as it is first sent. What depends on the model is empty until `open_link` fills it."""
    time_bar = [
        action("▶", "play", "Play"),
        html.Div(id="scrubber"),
        html.Output(id="clock", **attributes(aria_live="off")),
    ]
    for_presenting = [
        html.Div(id="panel-choices", role="group", **attributes(aria_label="Panels")),
        html.P(id="keys"),
    ]
    main = [
        headline.layout(),
        html.Div(id="panels", role="tabpanel"),
        html.Div([html.Div(time_bar, id="time-bar"), html.Div(for_presenting, id="presenter")], id="foot"),
        html.A(f"Open in {TITLE}", id="full-page", href="?", target="_blank"),
    ]
    for_the_scripts = attributes(
        data_most_bytes=limits.FILE_BYTES,
        data_citation=citation.CITATION,
        data_health=f"{settings.path_prefix()}healthz",
        data_gallery=json.dumps(gallery.themes()),
        data_tabs=json.dumps(_tabs_by_model()),
    )
    return html.Div(
        [
            html.Div([html.H1(TITLE), html.Div(id="pickers")], id="brand"),
            html.Aside(id="sidebar", **attributes(aria_label="Model and settings")),
            _welcome(),
            editor.layout(),
            html.Div(id="rail", role="tablist", **attributes(aria_label="Views")),
            _header(),
            lesson.layout(),
            html.Main(main),
            why.layout(),
            *(dcc.Store(id=name) for name in _STORES),
        ],
        id="page",
        **for_the_scripts,
    )


def _tabs_by_model() -> dict[str, list[str]]:
    """Return the ids of each built-in model's tabs, so that a tab can stay open when another is chosen."""
    return {name: [tab.id for tab in tabs.offered(model)] for name, model in catalog.built_in().items()}


def _welcome() -> Component:
    """Return the card that greets a first visit, and leads to the first lesson."""
    parts: list[str | Component] = [
        "Births and deaths are chance events, so identical populations drift apart. That is demographic noise. ",
        action("Start the first lesson", "firstLesson"),
        action("✕", "dismissWelcome", "Dismiss this welcome"),
    ]
    return html.Aside(html.P(parts), id="welcome", hidden=True, **attributes(aria_label="Welcome"))


def _header() -> Component:
    """Return the bar above the plots: a place for the open tab's question, and the buttons for the whole page."""
    buttons = [
        action("Lessons", "lessons"),
        action("Share", "share", "A link, a QR code, the code to embed this, or how to cite it"),
        downloads.layout(),
        action("Present", "present", "One or two large plots for a lecture, with keys for play and next"),
        action("◐", "theme", "Switch between the light and the dark theme"),
    ]
    return html.Header([html.H2(id="question"), html.Nav(buttons, **attributes(aria_label="Page"))])


def _model_button(model: Model) -> Component:
    """Return the button that names the model and opens the gallery of all the others."""
    opens_the_gallery = attributes(data_action="gallery", data_model=model.name, aria_haspopup="dialog")
    return html.Button([html.B(model.title), html.Span("All models")], id="model", **opens_the_gallery)


def _preset_menu(model: Model) -> Component:
    """Return the menu of a model's presets, each with its link as its value. It is hidden if there are none."""
    options = [
        html.Option(preset.title, value=urlencode({"model": model.name, **preset.query})) for preset in model.presets
    ]
    options.append(html.Option("Your settings", value="own", disabled=True))
    return html.Select(options, id="preset", hidden=not model.presets, **attributes(aria_label="Preset"))


def _overlay_menu(tab: Tab, model: Model) -> list[Component]:
    """Return a list that holds the menu of a tab's switches for experts, or that is empty if it has none."""
    switches = tab.overlays(model)
    if tab.ghosts:
        hint = "Keep these curves, faintly and on the same axes, while you change the sliders"
        switches = [action("Ghost", "ghost", hint, "switch"), *switches]
    if not switches:
        return []
    return [html.Details([html.Summary("Overlays"), html.Div(switches)], className="menu")]


def _toolbars(model: Model) -> list[Component]:
    """Return a row of tools for each tab that suits a model. It is hidden until its tab is opened.

    Each row also carries its tab's label and question, from which the browser builds the rail of tabs.
    """
    toolbars: list[Component] = []
    for tab in tabs.offered(model):
        label, question = tab.label_and_question(model)
        tools = [html.Div(className="options"), *tab.tools(model), *_overlay_menu(tab, model)]
        described = attributes(data_tab=tab.id, data_label=label, data_question=question)
        toolbars.append(html.Div(tools, className="tools", hidden=True, **described))
    return toolbars


def open_link(opened: object) -> tuple[Component, Component, Component]:
    """Return the menus, the sidebar and the tabs' tools for the link that the browser has opened.

    If the link names no usable model, they are those of the first built-in one. The reason is not given here, since
    the browser's request for the pictures fails in the same way and reports it.
    """
    try:
        request = Request.of(opened)
    except InputError:
        request = Request()
    query = request.query
    try:
        model = link.read_model(query)
    except InputError:
        query = {}
        model = link.read_model(query)

    def afresh(children: list[Component]) -> Component:
        """Wrap controls under a new key, so that React rebuilds them and none keeps an earlier scenario's state."""
        return html.Div(children, key=str(request.id), className="opened", **attributes(data_opened=request.id))

    menus = [_model_button(model), _preset_menu(model)]
    return afresh(menus), afresh(sidebar.render(model, query)), afresh(_toolbars(model))


def register(app: Dash) -> None:
    """Make the app answer an opened link with `open_link`, start the browser's scripts, and tell them of sliders."""
    outputs = [Output(name, "children") for name in FILLED_BY_THE_LINK]

    @app.callback(*outputs, Input("opened", "data"), prevent_initial_call=True)
    def send_controls(opened: object) -> list[Component]:
        """Return the controls for a link, with as few Dash components as they can have."""
        return [lightened(part) for part in open_link(opened)]

    app.clientside_callback(ClientsideFunction("noise", "start"), Input("page", "id"))
    any_slider = Input({"slider": ALL}, "value")
    app.clientside_callback(ClientsideFunction("noise", "slidersMoved"), any_slider, prevent_initial_call=True)
