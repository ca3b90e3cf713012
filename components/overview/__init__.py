"""The first screen: four panels that the time bar links."""

from components.overview import distribution, drift, mean, variance
from components.panel import Tab

TAB = Tab("overview", "Overview", (drift.PANEL, mean.PANEL, distribution.PANEL, variance.PANEL), timed=True)
