"""This module divides the variance that events add in a unit of time into its demographic and environmental parts."""

from typing import NamedTuple

import numpy as np

from core.ground.arrays import Floats
from core.scenario import Scenario
from core.theory.macroscopic.vector_field import Field


class NoiseParts(NamedTuple):
    """These are the variances that are added in one step, or in one unit of time, from a known state."""

    demographic: float
    environmental: float
    is_linearised: bool = False  # every year is taken to differ little from the average one


def noise_parts(scenario: Scenario, state: Floats, weights: Floats) -> NoiseParts:
    """Return the variance that is added to a weighted sum of the species in a unit of time, at the first rates.

    Events of size ν and rate w add Σ ν² w. A noisy parameter with the standard deviation s and the rate of decay β,
    on which the growth depends with the slope g, acts over many spells like white noise that adds 2 g² s²/β.
    """
    network = scenario.model.network
    rates = network.rates_at(scenario.values_at(0.0), state, exact=False)
    demographic = float((weights @ network.stoichiometry) ** 2 @ np.maximum(rates, 0))
    noise = scenario.environment
    if noise is None:
        return NoiseParts(demographic, 0.0)
    slope = float(weights @ Field.of(scenario).at(state).jacobian[: len(state), -1])
    return NoiseParts(demographic, 2 * (slope * noise.sd) ** 2 / noise.beta)
