"""Extinction, which lies in the tail that a Gaussian gets wrong."""

from components.controls import species_picker
from components.extinction import lifetime, risk, survivors
from components.panel import Tab

PANELS = risk.RISK, risk.TIMES, survivors.PANEL, lifetime.PANEL
TAB = Tab("extinction", "Extinction", PANELS, offered=lambda model: bool(model.species), tools=species_picker)
