"""This module says whether the Sweep tab is asked what would help, and how the page works out each changed risk."""

from dataclasses import replace

from dash.development.base_component import Component

from components.drawing.controls import switch
from components.drawing.danger import danger
from components.drawing.names import in_words
from components.drawing.risks import can_be_at_risk
from components.drawing.view import View, per_view
from core.ground.limits import PAGE
from core.model.catalog import Model
from core.sweeps.helping.trials import Trials
from core.sweeps.points import share_of

KEY = "view.help"
RANKING_ID, SMALLEST_ID, TABLE_ID = "help-ranking", "help-smallest", "help-table"
_USUAL_TRIALS = 40  # so many share the page's limit on simulation
# Small differences need exact risks, so a trial may do more exact work than a point of a sweep.
_BUDGET = replace(share_of(PAGE, _USUAL_TRIALS), master_cells=PAGE.master_cells, master_moves=PAGE.master_moves / 2)


def tools(model: Model) -> list[Component]:
    """Return a list with the switch that asks what would help, unless the model is of something else than survival."""
    if not can_be_at_risk(model):
        return []
    return [switch(KEY, "What would help?", "Which change lowers the risk most, and the smallest safe population")]


def is_asked(view: View) -> bool:
    """Say whether the link has the switch on, or asks for one of these panels alone."""
    names_a_panel = view.query.get("view.panel") in (RANKING_ID, SMALLEST_ID, TABLE_ID)
    return (view.options.switched_on(KEY) or names_a_panel) and can_be_at_risk(view.model)


@per_view
def trials(view: View) -> Trials:
    """Return what works out the risk of changed scenarios, one piece at a time as the request's turn allows."""
    return Trials(view.fetch, danger(view), _BUDGET)


def value_label(model: Model, name: str) -> str:
    """Return words for a parameter or a start, such as "Survival s" or "X at the start"."""
    is_a_bare_start = name in model.species and name not in model.controls
    return in_words(model, name) + (" at the start" if is_a_bare_start else "")
