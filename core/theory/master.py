"""The master equation: the exact distribution over time, for models whose states lie on one line."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Floats
from core.errors import InputError
from core.histogram import Histogram, lattice
from core.limits import COMMAND, Budget
from core.moments import Moments
from core.scenario import Scenario
from core.theory.chain import Chain
from core.theory.propagator import Propagator

BINS = 160
_HIDDEN_TAIL = 2e-5  # of the survivors, on each side: left out of the bins so that they resolve the bulk


@dataclass(frozen=True)
class Solution(Moments):
    zero: Floats  # time, species: the probability of a count of zero
    histogram: Histogram
    lost: float  # the probability that left the range of states


def solve_master_equation(scenario: Scenario, budget: Budget = COMMAND) -> Solution:
    chain, species, outputs = Chain(scenario), len(scenario.start), len(scenario.model.outputs)
    propagator = Propagator(chain, budget.master_cells)
    mean, covariance = np.empty((scenario.points, outputs)), np.empty((scenario.points, outputs, outputs))
    zero, histogram = (
        np.empty((scenario.points, species)),
        Histogram.empty(scenario.points, lattice(chain.network), BINS),
    )
    for i, time in enumerate(scenario.times):
        propagator.advance(time)
        p, counts = propagator.p, chain.states(propagator.low, propagator.low + len(propagator.p))
        values = chain.network.outputs_at(scenario.values, counts) if outputs > species else counts
        mean[i] = values[:, 0] + (values - values[:, :1]) @ p
        centred = values - mean[i, :, None]
        covariance[i] = (centred * p) @ centred.T
        zero[i] = np.clip((counts == 0) @ p, 0.0, 1.0)
        for k in range(species):
            _bin(histogram, i, k, counts[k], np.where(counts[k] > 0, np.maximum(p, 0.0), 0.0))
    if not np.isfinite(covariance).all():
        raise InputError("A derived quantity is undefined in some states. Look for a division by zero in it.")
    return Solution(mean, covariance, zero, histogram, float(propagator.lost))


def _bin(histogram: Histogram, time: int, species: int, counts: Floats, p: Floats) -> None:
    cumulative = np.cumsum(p)
    if cumulative[-1] < 1e-12:
        return
    ends = counts[np.searchsorted(cumulative, cumulative[-1] * np.array([_HIDDEN_TAIL, 1 - _HIDDEN_TAIL]))]
    low, high, step = int(ends.min()) - 1, int(ends.max()) - 1, int(histogram.width[time, species])
    width = step * (1 + (high - low) // (step * (BINS - 2)))
    bins = (counts.astype(np.int64) - 1) // width - low // width
    inside = (bins >= 0) & (bins <= high // width - low // width)
    histogram.first[time, species], histogram.width[time, species] = low // width, width
    histogram.weights[time, species] = np.bincount(bins[inside], p[inside], BINS)
