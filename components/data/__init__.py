"""A visitor's own counts against the model."""

from components.controls import species_picker
from components.data import counts, estimates, source
from components.panel import Tab

PANELS = source.PANEL, counts.BAND, estimates.PANEL, counts.RESIDUALS
TAB = Tab("data", "Data", PANELS, offered=lambda model: model.kind == "events", tools=species_picker)
