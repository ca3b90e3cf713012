"""The Overview tab is the first screen: the law, the mean, the distribution and the variance, on one time bar."""

from dash.development.base_component import Component

from components.drawing.controls import picker, species_picker
from components.drawing.panel import Tab
from components.tabs.overview import distribution, drift, mean, median, overlays, variance
from core.model.catalog import Model


def _tools(model: Model) -> list[Component]:
    """Return the controls above the panels: menus for the species to show."""
    tools = species_picker(model)
    if len(model.species) > 2:  # the phase plane then needs a choice of its second species
        tools.append(picker("view.other", "against", {name: name for name in model.species}, model.species[1]))
    return tools


TAB = Tab(
    "overview",
    "Overview",
    (drift.PANEL, mean.PANEL, distribution.PANEL, variance.PANEL),
    offered=lambda model: bool(model.species),
    tools=_tools,
    timed=True,
    ghosts=True,
    options=median.options,
    question="How much does the population fluctuate?",
    lead=4,
    presented=("mean", "distribution"),
    overlays=overlays.switches,
)
