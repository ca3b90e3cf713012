"""Solving a scenario, for a program or the command line. The page goes through `core.hosting.solvers` instead."""

from collections.abc import Callable, Sequence

from core.families.family import Family, batches, family, load_kernels, tallied
from core.ground.limits import COMMAND, Budget
from core.scenario import Scenario
from core.simulation.batches import Batches, simulate
from core.theory.linear_noise import next_order
from core.theory.moments import Moments

__all__ = ["Family", "batches", "distributed", "family", "load_kernels", "solve"]


def distributed(scenario: Scenario, budget: Budget, method: str = "ssa") -> Batches:
    """Return the scenario's runs divided into batches, which go to the cluster's workers if there is a cluster."""
    from core.hosting.cluster import spread  # noqa: PLC0415  (the theory starts sooner without Flask)

    return spread(batches(scenario, budget, method), method)


def solve(
    scenario: Scenario,
    method: str = "ssa",
    threads: int = 1,
    progress: Callable[[int], None] = lambda done: None,
    lean: bool = False,
    levels: Sequence[float] = (),
) -> Moments:
    """Return the means and covariances at the scenario's times, by one of these methods:

    - "ssa": an ensemble of exact individual-based simulations;
    - "diffusion": an ensemble of runs of the diffusion approximation;
    - "lna": the linear noise approximation;
    - "next-order": the same, with the mean corrected by the next order of the expansion;
    - "exact": the master equation.

    The other arguments apply to ensembles. `threads` changes the speed, and never the result. `progress` is told how
    many runs are done. A `lean` ensemble has no histogram and no paths, and takes far less memory.

    With `levels`, such as 0.5 for the median, `core.findings.typical.of_an_answer` can read those quantiles from it.
    """
    if method == "lna":
        return family(scenario).predict(scenario)
    if method == "exact":
        return family(scenario).exact(scenario, COMMAND, levels)
    if method == "next-order" and scenario.model.kind == "events":
        return next_order.predict_next_order(scenario)
    # This refuses a method that the model does not have.
    planned_batches = distributed(scenario, COMMAND, tallied(method) if levels else method)
    planned_batches.lean = lean
    return simulate(planned_batches, threads, progress)
