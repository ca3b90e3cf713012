"""These findings split the predicted rates of change of one species' mean and variance into their terms.

In the linear noise approximation, event j changes the count by ν_j at the rate w_j. With J the Jacobian and C the
covariance, species i has

    d mean / dt     = Σ_j ν_j w_j
    d variance / dt = Σ_j ν_j² w_j  +  2 J_ii variance  +  2 Σ_{k ≠ i} J_ik C_ki
"""

from typing import NamedTuple

import numpy as np

from core.findings import long_run
from core.findings.finding import Absent, Finding, Known
from core.findings.results import Results
from core.ground.arrays import Floats
from core.scenario import Scenario
from core.theory.macroscopic.vector_field import Field, evaluate_law, other_variables_at


class Flows(NamedTuple):
    """The mean changes at gains − losses, and the variance at noise + 2·slope·variance + coupling."""

    gains: float
    losses: float
    noise: float
    slope: float
    coupling: float  # what the other species add; NaN if a noisy environment adds too


def on_the_way(results: Results, species: int, frame: int) -> Finding[Flows]:
    """Return the terms at the predicted mean, at the plotted time whose index is `frame`."""
    if results.no_theory is not None:
        return results.no_theory
    scenario = results.scenario
    predicted = results.prediction
    counts = predicted.mean[frame, : len(scenario.start)]
    return _flows_at(scenario, species, float(scenario.times[frame]), counts, predicted.covariance[frame])


def at_equilibrium(results: Results, species: int) -> Finding[Flows]:
    """Return the terms at the equilibrium that the predicted mean reaches."""
    settled = long_run.state_and_covariance(results)
    if not settled:
        return settled
    return _flows_at(long_run.law(results), species, 0.0, *settled.value)


def _flows_at(scenario: Scenario, species: int, time: float, counts: Floats, covariance: Floats) -> Finding[Flows]:
    """Return the terms for one species, given every species' mean count and their covariance at one time."""
    if scenario.model.kind != "events" or scenario.roles.stochastic.intersection(scenario.model.network.changed):
        return Absent("The rates are not those of events that are the same in every run.")
    network = scenario.model.network
    rates = network.rates_at(scenario.values_at(time), counts, exact=False)
    jumps = network.mean_stoichiometry[species]
    law = evaluate_law(Field.of(scenario), counts[None], other_variables_at(scenario, np.array([time])))
    jacobian = law.jacobian[0]

    if scenario.environment:
        coupling = np.nan
    else:
        other_species = np.arange(len(counts)) != species
        covariances = covariance[: len(counts), species]
        coupling = 2 * jacobian[species][other_species] @ covariances[other_species]
    flows = Flows(
        gains=float(jumps.clip(0) @ rates),
        losses=float((-jumps).clip(0) @ rates),
        noise=float(law.noise[0, species, species]),
        slope=float(jacobian[species, species]),
        coupling=float(coupling),
    )
    return Known(flows, "predicted")
