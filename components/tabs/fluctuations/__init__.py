"""The Fluctuations tab shows how long fluctuations at equilibrium last, their size, and what the environment adds."""

from dataclasses import replace

from components.drawing.controls import species_picker
from components.drawing.panel import Panel, Tab
from components.drawing.view import View
from components.tabs.fluctuations import (
    colour,
    each_noise,
    gain,
    memory,
    size,
    spectrum,
    steady,
    strengths,
    summary,
    unsettled,
)
from core.model.catalog import Model


def _first(model: Model) -> tuple[str, ...]:
    """Return the ids of the panels that lead where they are offered."""
    if len(model.species) == 1:  # it cannot cycle, so its spectrum has little to add
        return (each_noise.PANEL.id, memory.PANEL.id, size.PANEL.id)
    return (each_noise.PANEL.id,)


def _only_if_steady(panel: Panel) -> Panel:
    """Return a panel that is left out where there are no steady fluctuations, unless a link asks for it alone."""

    def is_offered(view: View) -> bool:
        is_asked_for = view.query.get("view.panel") == panel.id
        return panel.offered(view) and (is_asked_for or not steady.are_absent(view))

    return replace(panel, offered=is_offered)


# The first of the steady panels is always offered, since it says why there are none.
_STEADY = (memory.PANEL, *map(_only_if_steady, (spectrum.PANEL, size.PANEL, colour.PANEL, gain.PANEL)))
TAB = Tab(
    "fluctuations",
    "Fluctuations",
    (*_STEADY, unsettled.SPREAD, each_noise.PANEL, unsettled.DEPARTURES, strengths.PANEL),
    offered=lambda model: bool(model.species),
    tools=species_picker,
    ghosts=True,
    question="How large are the fluctuations, and how long do they last?",
    answer=summary.answer,
    first=_first,
)
