"""The Sweep tab shows every setting of one slider at once, and a map over the settings of two.

A switch turns it to a second question: what would lower the population's risk.
"""

from dataclasses import replace

from components.drawing.controls import species_picker
from components.drawing.danger import danger_controls
from components.drawing.figure import Json
from components.drawing.panel import Answer, Panel, Tab
from components.drawing.risks import can_be_at_risk
from components.drawing.view import View
from components.tabs.sweep import answer, chance, equilibria, grid, noise, notices, plan
from components.tabs.sweep.helping import asking, ranking, smallest
from core.findings import cautions

_QUESTION_OF_RISK = "What happens as a value is varied, and what would help?"


def _unless_help_is_asked(panel: Panel) -> Panel:
    """Return one of the sweep's own panels, which makes way for those on what would help."""
    return replace(panel, offered=lambda view: not asking.is_asked(view) and panel.offered(view))


def _answer(view: View) -> Answer:
    """Answer whichever of the tab's two questions is asked."""
    return ranking.answer(view) if asking.is_asked(view) else answer.answer(view)


def _options(view: View) -> list[Json]:
    """Return the controls that choose what is swept, and add any warning about that choice to the view's notices."""
    if asking.is_asked(view):
        view.notices += cautions.of_the_events(view.results)
        return danger_controls(view)
    notices.add_notices(view)
    return plan.options(view)


TAB = Tab(
    "sweep",
    "Sweep",
    (
        *map(_unless_help_is_asked, (equilibria.PANEL, chance.PANEL, grid.PANEL, *noise.PANELS)),
        ranking.PLOT,
        smallest.PANEL,
        ranking.TABLE,
    ),
    offered=lambda model: bool(model.species),
    tools=lambda model: [*asking.tools(model), *species_picker(model)],
    options=_options,
    question="How does the outcome change as one value is varied?",
    renamed=lambda model: ("Sweep", _QUESTION_OF_RISK) if can_be_at_risk(model) else None,
    answer=_answer,
    lead=2,
)
