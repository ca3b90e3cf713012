"""This package holds the page's tabs, a folder for each, and decides which of them a model gets.

A tab is a list of panels. A panel draws a `Picture` (a caption, with a plot or a table) from a `View`, which holds one
request's scenario, the options in the page's link, and whichever results are ready.
"""

from components.drawing.panel import Panel, Tab
from components.drawing.view import View
from components.tabs import compare, data, equations, extinction, fluctuations, growth_rate, overview, sweep, watch
from core.model.catalog import Model

TABS = (
    overview.TAB,
    watch.TAB,
    equations.TAB,
    fluctuations.TAB,
    extinction.TAB,
    sweep.TAB,
    compare.TAB,
    data.TAB,
    *growth_rate.TABS,
)


def offered(model: Model) -> list[Tab]:
    """Return the tabs that apply to this model, in the order in which the page shows them."""
    return [tab for tab in TABS if tab.offered(model)]


def chosen(view: View) -> Tab:
    """Return the tab that the page's link names, or the model's first tab if it names none."""
    tabs = offered(view.model)
    return tabs[view.options.choice("view.tab", [tab.id for tab in tabs])]


def evidence(view: View, ids: list[str]) -> list[tuple[Tab, Panel]]:
    """Return the panels with these ids, each with its tab, leaving out any that the model does not have.

    A lesson uses this to show panels from several tabs together, as the evidence for one of its steps.
    """
    by_id = {panel.id: (tab, panel) for tab in offered(view.model) for panel in tab.panels}
    if equations.TAB.offered(view.model) and any(panel_id.startswith(equations.STEP) for panel_id in ids):
        by_id |= {panel.id: (equations.TAB, panel) for panel in equations.TAB.steps(view)}
    requested = [by_id[panel_id] for panel_id in ids if panel_id in by_id]
    return [(tab, panel) for tab, panel in requested if panel.offered(view)]
