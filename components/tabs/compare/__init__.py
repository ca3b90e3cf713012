"""The Compare tab shows scenarios side by side, and mechanisms that share the same average behaviour."""

from urllib.parse import urlencode

from dash.development.base_component import Component

from components.drawing.panel import Tab, action
from components.tabs.compare import management, mechanisms, moments, pinned, summary
from core.model.catalog import Model, built_in


def _example_buttons() -> list[Component]:
    """Return a button for each preset, of any built-in model, that opens on this tab."""
    buttons = []
    for model in built_in().values():
        for preset in model.presets:
            if preset.query.get("view.tab") == "compare":
                address = urlencode({"model": model.name, **preset.query})
                buttons.append(action(preset.title, "openLink", data_link=address))
    return buttons


def _tools(model: Model) -> list[Component]:
    """Return the buttons above the panels, which pin a scenario, clear the pins, or open a ready-made comparison."""
    hint = "Keep it on the plots while you change the sliders or the model"
    pin = action("Pin this scenario", "pin", hint, data_most=pinned.MOST)
    return [pin, action("Clear pins", "unpin"), *_example_buttons()]


TAB = Tab(
    "compare",
    "Compare",
    (moments.MEAN, moments.VARIANCE, management.PANEL, mechanisms.CURVES, mechanisms.LIMIT),
    offered=lambda model: bool(model.species),
    tools=_tools,
    question="How does this scenario differ from the ones that you pin?",
    answer=summary.answer,
)
