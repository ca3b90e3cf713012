"""What `analyse` prints: a scenario's long-run behaviour. None stands for what does not exist."""

from typing import Any

from core.scenario import Scenario
from core.theory.equilibria import Equilibrium, equilibrium_at, find_equilibria


def analyse(scenario: Scenario) -> dict[str, Any]:
    species = scenario.model.species
    return {
        "species": species,
        "values": dict(scenario.values),
        "equilibria": [_equilibrium(scenario, each) for each in find_equilibria(scenario)],
    }


def _equilibrium(scenario: Scenario, equilibrium: Equilibrium) -> dict[str, Any]:
    species, covariance = scenario.model.species, equilibrium.covariance
    demographic = equilibrium_at(scenario.but(environment=None), equilibrium.state).covariance
    return {
        "state": dict(zip(species, equilibrium.state.tolist(), strict=True)),
        "stable": equilibrium.kind == "stable",
        "kind": equilibrium.kind,
        "isolated": equilibrium.isolated,
        "eigenvalues": [[each.real, each.imag] for each in equilibrium.eigenvalues.tolist()],
        "covariance": None if covariance is None else covariance.tolist(),
        "demographic_covariance": None if demographic is None else demographic.tolist(),
    }
