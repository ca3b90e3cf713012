"""Panels and the tabs that hold them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from dash import html
from dash.development.base_component import Component

from components.drawing.figure import Json, Picture, packed
from components.drawing.ghost import add_ghost, ghost
from components.drawing.view import View
from core.ground.errors import NotApplicableError
from core.model.catalog import Model

_SHORTEST_WORD = 3  # characters: a button with less text than this shows a symbol, which a screen reader cannot say


Answer = list[tuple[str, str]]  # a sentence, as pairs of plain words and the figure that follows them in bold


def sentence(template: str, *figures: str) -> Answer:
    """Return a tab's answer, with a figure in bold at each "{}" of the template."""
    return list(zip(template.split("{}"), [*figures, ""], strict=True))


def attributes(**named: object) -> dict[str, Any]:
    """Return HTML attributes whose names are not Python names: `data_key="x"` becomes `data-key="x"`."""
    return {name.replace("_", "-"): value for name, value in named.items()}


def action(text: str, does: str, hint: str | None = None, kind: str = "", **data: object) -> Component:
    """Return a button that runs `actions[does]` in the browser. `hint` is its tooltip, and `kind` its class."""
    named = attributes(data_action=does, **data)
    if hint and len(text) < _SHORTEST_WORD:
        named["aria-label"] = hint
    return html.Button(text, title=hint, className=kind, **named)


@dataclass(frozen=True)
class Panel:
    """A titled plot or table with its caption. `assets/scripts/panels/frames.js` builds its frame in the browser."""

    id: str
    title: str
    draw: Callable[[View], Picture]
    offered: Callable[[View], bool] = lambda view: True
    step: int | None = None  # its number, on a tab that is worked through in order
    ghosts: bool = True  # whether it takes an earlier scenario's curves, on a tab that keeps those

    def picture(self, view: View) -> Picture:
        """Draw the panel. If its method does not apply to the scenario, the picture has only the reason."""
        try:
            return self.draw(view)
        except NotApplicableError as reason:
            return Picture(str(reason))

    def render(self, view: View, with_ghost: bool = False, conceals: bool = False) -> Json:
        """Return the panel as the browser gets it.

        A ghost is an earlier scenario, whose curves are drawn faintly underneath if the link has one. A lesson
        `conceals` whatever would give its answer away.
        """
        picture = self.picture(view)
        if with_ghost and self.ghosts and picture.traces and (earlier := ghost(view)):
            picture = add_ghost(picture, self.picture(earlier), view, earlier)
            if earlier.progress.need is not None:
                view.progress.wait(earlier.progress.need)
        if conceals and not (picture.stage or picture.working):
            picture = _without_the_answer(picture)
        return packed({**vars(picture), "title": picture.title or self.title, "step": self.step})


def _without_the_answer(picture: Picture) -> Picture:
    """Take out the caption, the table, the dotted levels that a curve will reach, and the traces marked as `tells`."""
    traces = [
        trace for trace in picture.traces if trace.get("line", {}).get("color") != "--muted" and not trace.get("tells")
    ]
    return replace(
        picture,
        reading="The caption comes with the answer.",
        traces=traces,
        table=(),
        options=(),
        switches=(),
        instead=None,
    )


@dataclass(frozen=True)
class Tab:
    """A question about the scenario, with its answer in one line and the panels that are the evidence."""

    id: str
    label: str
    panels: Sequence[Panel]
    offered: Callable[[Model], bool] = lambda model: True
    tools: Callable[[Model], list[Component]] = lambda model: []
    timed: bool = False  # whether the time bar moves anything in it
    headline: bool = True  # whether the variance and the verdict stand above it, if it has no `answer`
    ghosts: bool = False  # whether an earlier scenario's curves can be kept under its own
    options: Callable[[View], list[Json]] = (
        lambda view: []
    )  # tools that depend on the values: see `assets/scripts/controls/options.js`
    question: str = ""
    answer: Callable[[View], Answer] | None = None
    lead: int = 2  # so many of its first plots are drawn large, and the rest follow below them
    presented: Sequence[str] = ()  # the ids of the panels that present mode opens on, if not the leading ones
    overlays: Callable[[Model], list[Component]] = lambda model: []  # switches for experts, which stay in a menu
    renamed: Callable[[Model], tuple[str, str] | None] = lambda model: None  # a label and question for this model
    first: Callable[[Model], Sequence[str]] = lambda model: ()  # the ids of the panels that this model puts first
    steps: Callable[[View], list[Panel]] = lambda view: []  # further panels, which differ from model to model

    def panels_for(self, view: View) -> list[Panel]:
        """Return the panels that concern the scenario, in the order in which the page shows them."""
        first = self.first(view.model)
        offered = [panel for panel in self.panels if panel.offered(view)]
        offered += self.steps(view)
        return sorted(offered, key=lambda panel: first.index(panel.id) if panel.id in first else len(first))

    def label_and_question(self, model: Model) -> tuple[str, str]:
        """Return the word on the tab's button, and the question that the tab answers about this model."""
        return self.renamed(model) or (self.label, self.question)
