"""Fluctuations at equilibrium: how long they last, how large they are, and what the environment adds."""

from components.controls import species_picker
from components.fluctuations import colour, gain, memory, size, spectrum
from components.panel import Tab

TAB = Tab(
    "fluctuations",
    "Fluctuations",
    (memory.PANEL, spectrum.PANEL, size.PANEL, gain.PANEL, colour.PANEL),
    offered=lambda model: model.kind == "events",
    tools=species_picker,
)
