"""This module builds Ricker's (1954) model with environmental noise, as a rival explanation of the observed counts.

It is in discrete time, with one step for each unit of the counts' time. The next count is Poisson with the mean
n·exp(r(1 − n/K)), times a gamma-distributed factor for the year. If r is above 1 it overshoots: a population above its
capacity K falls below it in one step, and one that is a little below rises above it.

The years may also come in spells, as those of the other accounts' environment can. Each year's factor then keeps a
share, the *memory*, of the last one's departure from 1. Otherwise a run of good years can hide the swings within it.
"""

import numpy as np

from core.formats.counts.census import Census
from core.inference.steps.times import has_whole_gaps, unit_of
from core.model import catalog
from core.scenario import Scenario

FREE = ("r", "K", "cv")
MEMORY = "memory"  # it is free too, if the years come in spells
_LONGEST_GAP = 3  # units of time. If counts are usually further apart, that unit is no natural step.
_TEXT = """# Ricker's model, with good and bad years. It overshoots its capacity K if r is above 1.
size K
each {unit}:
    weather = gamma(mean=1, sd=cv)
    growth = exp(r*(1 - {n}/K))
    {n} = poisson(weather*growth*{n})
end
r = 1; K = {capacity}; cv = 0.2
{n} = {capacity}
"""
_TEXT_WITH_SPELLS = """# Ricker's model, with spells of good and bad years. It overshoots if r is above 1.
size K
species {n}, weather
each run:
    weather = gamma(mean=1, sd=cv)
end
each {unit}:
    weather = gamma(mean=1 + memory*(weather - 1), sd=cv*sqrt(1 - memory^2))
    growth = exp(r*(1 - {n}/K))
    {n} = poisson(weather*growth*{n})
end
r = 1.5; K = {capacity}; cv = 0.2; memory = 0.5
{n} = {capacity}; weather = 1
"""


def has_steps(census: Census) -> bool:
    """Return whether the counts are whole units of time apart, with a median gap of at most `_LONGEST_GAP`."""
    gaps = np.concatenate([np.diff(series.times) for series in census.series])
    return has_whole_gaps(census) and round(float(np.median(gaps))) <= _LONGEST_GAP


def scenario_for(given: Scenario, census: Census, with_spells: bool = False) -> Scenario | None:
    """Return a scenario of Ricker's model, with K and the start at the mean count, to compare with the `given` one.

    Return None unless the given model has one species, which is a whole count, and rules that never change, and the
    counts are a few whole steps apart.
    """
    model = given.model
    if len(model.species) > 1 or not model.is_constant or not model.is_count(model.species[0]):
        return None
    if not has_steps(census):
        return None
    (species,) = model.species
    counts = np.concatenate([series.counts for series in census.series])
    text = (_TEXT_WITH_SPELLS if with_spells else _TEXT).format(
        unit=unit_of(census) or "step",
        n="n" if species in (*FREE, MEMORY, "weather", "growth") else species,
        capacity=max(round(float(np.nanmean(counts))), 1),
    )
    return Scenario.of(catalog.from_text(text), seed=given.seed)
