"""This module measures one point of a sweep.

Each measure is a finding: `Known`, with a value and its basis (predicted, exact or simulated); `Absent`, if the thing
does not exist; or `Unknown`, if it could not be determined. Only a known one is true in an `if`, so
`if not finding: return finding` passes on the reason. `Results` solves a scenario by each method when first asked.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np
from scipy.linalg import qr

from core.families.family import family
from core.findings import extinction, long_run, outbreak, reach, viability
from core.findings.finding import Absent, Finding, Known, Unknown
from core.findings.results import AtOnce, Results
from core.findings.verdict import verdict
from core.ground.arrays import Floats
from core.ground.errors import InputError, NotApplicableError
from core.ground.limits import Budget
from core.model.danger import Danger
from core.model.goal import Goal
from core.scenario import Scenario
from core.simulation.ensemble import Ensemble
from core.simulation.survival import among_survivors
from core.sweeps.spans import moved
from core.theory.master_equation.solver import Solution
from core.theory.steps.fixed_points import whole_state_near

RECOVERIES = 6  # recovery times after starting at equilibrium, by when the predicted variance is within 10⁻⁵ of its end
_FEWEST_SURVIVORS = 30  # fewer simulated runs give no useful variance
_FEWEST_RUNS = 200  # fewer cannot judge the approximation

Point = dict[str, Finding[Any]]  # the findings at one point, by the name of the measure


class Task(TypedDict):
    """A task says what to measure at one point. It holds only plain values, so that it can be sent to a worker."""

    changes: dict[str, float]  # the swept values
    following: list[str]  # the values that the model works out from those, such as a start of N/2
    wanted: list[str]  # keys of `MEASURES`
    species: int
    goal: dict[str, Any] | None  # the fields of a `Goal`, which is a count to be reached
    runs: int
    budget: list[float]  # the fields of a `Budget`, which limits the work
    danger: NotRequired[dict[str, Any]]  # the fields of a `Danger`, if a risk is not that of the species' extinction


class SurvivorMoments(NamedTuple):
    """These are the moments near equilibrium of the populations that have not died out, with their standard errors."""

    mean: float
    variance: float
    mean_error: float
    variance_error: float


def _equilibrium_count(results: Results, species: int) -> Finding[float]:
    """Return the species' count at the equilibrium that the predicted mean reaches."""
    equilibrium = long_run.reached(results)
    if not equilibrium:
        return equilibrium
    return Known(float(equilibrium.value.state[species]), "predicted")


def _approximation_holds(results: Results) -> Finding[bool]:
    """Return whether the linear noise approximation holds for the whole duration."""
    judged = verdict(results)
    if not judged:
        return judged
    return Known(judged.value.breakdown is None, judged.basis)


def _extinction_of(results: Results, species: int) -> Danger:
    """Return the danger of one species' plain extinction."""
    return Danger(species=(results.scenario.model.species[species],))


def _reachable_state_near(scenario: Scenario, target: Floats) -> Floats:
    """Return whole counts near `target` that differ from the start by whole events, so that conserved totals stay."""
    stoichiometry = scenario.stoichiometry  # (species, event)
    # QR with column pivoting puts a linearly independent set of events first.
    _, _, event_order = qr(stoichiometry, pivoting=True)
    independent = stoichiometry[:, event_order[: np.linalg.matrix_rank(stoichiometry)]]
    numbers_of_events = np.linalg.lstsq(independent, target - scenario.start)[0].round()
    return np.asarray(scenario.start + independent @ numbers_of_events)


def _restarted_at_equilibrium(results: Results, species: int) -> Finding[Results]:
    """Return the results of a scenario that starts at the equilibrium, and lasts until its variance has settled."""
    equilibrium = long_run.reached(results)
    recovery_time = long_run.recovery_time(results)
    if not (equilibrium and recovery_time and long_run.relative_noise(results, species)):
        return Absent("There is no stable equilibrium above zero.")

    scenario = long_run.law(results)  # with the rates that hold after the last intervention
    correlation_time = 1 / scenario.environment.beta if scenario.environment else 0.0
    duration = RECOVERIES * max(recovery_time.value, correlation_time)
    if scenario.model.kind == "events":
        counts = _reachable_state_near(scenario, equilibrium.value.state)
    else:  # time is in whole steps
        counts = whole_state_near(scenario, equilibrium.value.state)
        duration = math.ceil(duration) + 1
    start = dict(zip(scenario.model.species, counts.tolist(), strict=True))
    return Known(results.of(scenario.but(start, until=duration)), "predicted")


def _survivor_moments(results: Results, species: int, simulated: bool) -> Finding[SurvivorMoments]:
    """Return the survivors' moments near equilibrium, by simulation or else by the master equation."""
    restarted = _restarted_at_equilibrium(results, species)
    if not restarted:
        return restarted
    solved: Finding[Solution | Ensemble]
    solved = results.source.runs(restarted.value.scenario, "ssa") if simulated else restarted.value.exact
    if not solved:
        return solved

    moments = SurvivorMoments(*(float(moment[-1, species]) for moment in among_survivors(solved.value)))
    runs = getattr(solved.value, "runs", math.inf)  # an exact solution is as good as infinitely many
    survivors = (1 - solved.value.extinct[-1, species]) * runs
    if moments.mean > 0 and survivors >= _FEWEST_SURVIVORS:
        return Known(moments, solved.basis)
    return Unknown("Too few survive.")


# Each measure takes the results, the species, and the fields of the task's goal.
MEASURES: dict[str, Callable[[Results, int, Any], Finding[Any]]] = {
    "equilibrium": lambda results, species, goal: _equilibrium_count(results, species),
    "variance": lambda results, species, goal: long_run.variance(results, species),
    "cv": lambda results, species, goal: long_run.relative_noise(results, species),
    "return_time": lambda results, species, goal: long_run.recovery_time(results),
    "risk": lambda results, species, goal: viability.risk(results, _extinction_of(results, species)),
    "log10_mean_time": lambda results, species, goal: extinction.log10_mean_time(results),
    "holds": lambda results, species, goal: _approximation_holds(results),
    "reach_probability": lambda results, species, goal: reach.hitting_probability(results, Goal(**goal)),
    "reach_by_end": lambda results, species, goal: reach.by_the_end(results, Goal(**goal)),
    "R0": lambda results, species, goal: outbreak.basic_reproduction(results.scenario),
    "R_effective": lambda results, species, goal: outbreak.effective_reproduction(results.scenario),
    "zero is final": lambda results, species, goal: Known(results.scenario.zero_is_final, "exact"),
    "simulated risk": lambda results, species, goal: viability.simulated_risk(
        results, _extinction_of(results, species)
    ),
    "simulated reach_probability": lambda results, species, goal: reach.simulated_chance(results, Goal(**goal)),
    "simulated reach_by_end": lambda results, species, goal: reach.simulated_by_the_end(results, Goal(**goal)),
    "settled": lambda results, species, goal: _survivor_moments(results, species, simulated=False),
    "simulated settled": lambda results, species, goal: _survivor_moments(results, species, simulated=True),
}
_OF_A_DANGER = {"risk": viability.risk, "simulated risk": viability.simulated_risk}  # for a task that names one


def share_of(budget: Budget, simulations: int) -> Budget:
    """Return the work that each point may do, when this many points share one budget.

    One run may be only so long that enough of them fit to judge the approximation.
    """
    events = float(f"{budget.ensemble / simulations:.1g}")
    return Budget(
        run=events / _FEWEST_RUNS,
        batch=2.5 * events,
        ensemble=2 * events,
        master_cells=budget.master_cells / 8,
        fit=0,
        master_moves=budget.master_moves / 20,
    )


def measure(scenario: Scenario, task: Task) -> Point:
    """Return the findings that the task wants, for the scenario with the task's changes.

    A fault of the model at this point, or a limit on work, is not raised. It becomes the reason of each finding that it
    stops.
    """
    try:
        changed = moved(scenario, task["changes"], task["following"]).but(runs=task["runs"])
        family(changed).check_start(changed)
    except InputError as error:
        return dict.fromkeys(task["wanted"], Unknown(str(error)))

    budget = Budget(*task["budget"])
    results = Results(changed, AtOnce(1, budget), budget)  # solved when asked, on one thread
    point: Point = {}
    for name in task["wanted"]:
        try:
            with np.errstate(all="ignore"):
                if "danger" in task and name in _OF_A_DANGER:
                    point[name] = _OF_A_DANGER[name](results, Danger(**task["danger"]))
                else:
                    point[name] = MEASURES[name](results, task["species"], task["goal"])
        except NotApplicableError as reason:
            point[name] = Absent(str(reason))
        except InputError as error:
            point[name] = Unknown(str(error))
    return point
