"""The methods that answer a scenario. Each is a pure function; `core.solvers` adds the cache for the page."""

from collections.abc import Callable

from core.limits import COMMAND, Budget
from core.moments import Moments
from core.scenario import Scenario
from core.simulation.batches import Batches, simulate
from core.simulation.ssa import Gillespie
from core.theory.lna import predict
from core.theory.master import solve_master_equation

METHODS = ("ssa", "lna", "exact")


def batches(scenario: Scenario, budget: Budget) -> Batches:
    """The scenario's ensemble, ready to run. Work past the budget is refused here, before any is done."""
    return Batches(Gillespie(scenario, predict(scenario.but(points=2)).events), budget)


def solve(
    scenario: Scenario, method: str = "ssa", threads: int = 1, progress: Callable[[int], None] = lambda done: None
) -> Moments:
    """The means and covariances at the scenario's times."""
    if method == "lna":
        return predict(scenario)
    if method == "exact":
        return solve_master_equation(scenario)
    return simulate(batches(scenario, COMMAND), threads, progress)
