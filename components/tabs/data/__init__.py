"""The Data tab sets real counts against the model, in five steps: counts, model, fit, sources of scatter and future.

A sixth gives a risk from the counts alone, with no model.
"""

from components.drawing.controls import species_picker
from components.drawing.panel import Tab
from components.tabs.data import alone, counts, estimates, future, growth, scatter, source, summary
from core.inference.kinds import can_be_fitted

PANELS = (
    source.PANEL,
    counts.BAND,
    counts.RESIDUALS,
    estimates.PANEL,
    growth.PANEL,
    scatter.PANEL,
    future.PANEL,
    alone.TREND,
    alone.RISK,
)
TAB = Tab(
    "data",
    "Data",
    PANELS,
    offered=can_be_fitted,
    tools=species_picker,
    question="Do chance births and deaths explain real counts?",
    answer=summary.answer,
    presented=(counts.BAND.id, future.PANEL.id),
)
