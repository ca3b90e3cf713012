"""Panels and the tabs that hold them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from dash import html
from dash.development.base_component import Component

from components.figure import Json, Picture, packed
from components.view import View
from core.errors import NotApplicableError
from core.model.catalog import Model
from core.priority import step_aside


def attributes(**named: object) -> dict[str, Any]:
    """HTML attributes that are not Python names: `data_key="x"` becomes `data-key="x"`."""
    return {name.replace("_", "-"): value for name, value in named.items()}


def action(text: str, does: str, hint: str | None = None, kind: str = "", **data: object) -> Component:
    """A button that runs `noise.actions[does]` in the browser."""
    named = attributes(aria_label=hint) if hint and len(text) < 3 else {}
    return html.Button(text, title=hint, className=kind, **attributes(data_action=does, **data), **named)


@dataclass(frozen=True)
class Panel:
    id: str
    title: str
    draw: Callable[[View], Picture]
    tools: Callable[[], Component] | None = None

    def layout(self) -> Component:
        buttons = [
            action("Reset zoom", "resetZoom", kind="unzoom"),
            action("CSV", "saveCsv", "Download the numbers in this panel"),
            action("SVG", "saveSvg", "Download this plot as SVG"),
            action("PNG", "savePng", "Download this plot as PNG"),
            action("⤢", "enlarge", "Show this panel alone, or all of them again"),
        ]
        return html.Section(
            [
                html.Div([html.H2(self.title), html.Div(buttons, className="panel-tools")], className="panel-head"),
                *([self.tools()] if self.tools else []),
                html.Div(className="form"),
                html.Ul(className="legend"),
                html.Div(id=self.id, className="plot", role="img", **attributes(aria_label=self.title)),
                html.Div(className="table"),
                html.P(className="reading"),
            ],
            className="panel",
            **attributes(data_panel=self.id),
        )

    def render(self, view: View) -> Json:
        step_aside()
        try:
            picture = self.draw(view)
        except NotApplicableError as reason:
            picture = Picture(str(reason))
        return packed({**vars(picture), "title": picture.title or self.title})


@dataclass(frozen=True)
class Tab:
    id: str
    label: str
    panels: Sequence[Panel]
    offered: Callable[[Model], bool] = lambda model: True
    tools: Callable[[Model], list[Component]] = lambda model: []
    timed: bool = False  # whether the time bar moves anything in it

    def layout(self) -> Component:
        return html.Div(
            [panel.layout() for panel in self.panels],
            id=f"tab-{self.id}",
            className=f"panels of-{len(self.panels)}",
            role="tabpanel",
            hidden=True,
            **attributes(data_tab=self.id, aria_label=self.label),
        )
