"""This module divides the variance that events add in a unit of time into its demographic and environmental parts."""

from typing import NamedTuple

import numpy as np

from core.ground.arrays import Floats
from core.ground.errors import NotApplicableError
from core.model.expression import ZERO, Number, simplified, substitute
from core.scenario import Scenario
from core.theory.macroscopic.vector_field import Field, evaluate_law, other_variables_at


class NoiseParts(NamedTuple):
    """These are the variances that are added in one step, or in one unit of time, from a known state."""

    demographic: float
    environmental: float
    is_linearised: bool = False  # every year is taken to differ little from the average one


def catastrophe(scenario: Scenario) -> str | None:
    """Return the label of the first random jump that takes a share of the population, or changes a parameter.

    It is None if there is no such jump, or if the parameters give each one a rate of zero.
    """
    if not scenario.model.has_jumps:
        return None
    network = scenario.model.network
    constants = {name: Number(value) for name, value in scenario.fixed.items()}
    for jump, strike, moments in zip(network.jumps, network.strikes, network.jump_moments, strict=True):
        if simplified(substitute(strike.rate, constants)) == ZERO:
            continue
        if moments.scales_with_counts or not set(network.changed).isdisjoint(change.target for change in jump.changes):
            return jump.label
    return None


def check_no_catastrophe(scenario: Scenario) -> None:
    """Raise `NotApplicableError` if the scenario has a `catastrophe`."""
    if label := catastrophe(scenario):
        raise NotApplicableError(
            f'"{label}" strikes the whole population at once. That is a third kind of noise, so the variance '
            "is not divided into demography and environment."
        )


def noise_parts(scenario: Scenario, state: Floats, weights: Floats) -> NoiseParts:
    """Return the variance that is added to a weighted sum of the species in a unit of time, at the first rates.

    Events of size ν and rate w add Σ ν² w, and so do bursts of a random size, with the mean of ν². A noisy parameter
    with the standard deviation s and the rate of decay β, on which the growth depends with the slope g, acts over many
    spells like white noise that adds 2 g² s²/β.
    """
    check_no_catastrophe(scenario)
    law = evaluate_law(Field.of(scenario), state[None], other_variables_at(scenario, np.zeros(1)))
    demographic = float(weights @ law.noise[0] @ weights)
    noise = scenario.environment
    if noise is None:
        return NoiseParts(demographic, 0.0)
    slope = float(weights @ Field.of(scenario).at(state).jacobian[: len(state), -1])
    return NoiseParts(demographic, 2 * (slope * noise.sd) ** 2 / noise.beta)
