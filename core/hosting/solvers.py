"""These are the solvers as the page calls them: each result is cached, and its work is held to the page's budget.

A result comes in one of three ways. The theory takes milliseconds, and is computed at once. A `Job` takes longer, so a
request may leave it for later. An ensemble of runs, or a sweep over a parameter, grows in the cache from request to
request.

The `store` is the cache. Of an entry that is growing, it has this process's `own` copy, and the one `shared` with the
other processes. A request must `claim` such an entry before adding to it.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Generic, TypeVar

from core.families.family import batches, family
from core.families.growth_rate import spurious
from core.families.growth_rate.law import Law
from core.ground.arrays import Floats
from core.ground.errors import InputError
from core.ground.limits import PAGE, THEORY_STEPS
from core.hosting.cache.recent import Recent
from core.hosting.cache.store import key_of, store
from core.hosting.cluster import Order, at_once, solve_each, spread
from core.scenario import Scenario
from core.simulation.batches import Batches
from core.simulation.ensemble import Ensemble
from core.simulation.tally import merge_with_tallies
from core.theory.equilibria.analysis import attractor
from core.theory.equilibria.fluctuations import Fluctuations
from core.theory.equilibria.long_term_behaviour import LongTermBehaviour
from core.theory.equilibria.stability import Equilibrium
from core.theory.linear_noise.lna import Prediction
from core.theory.master_equation.solver import Solution

Result = TypeVar("Result")
_THEORIES = Recent()
_WAIT_FOR_OTHERS = 0.25  # the seconds to wait for another request that is adding to the same result


def quickly(solver: Callable[..., Result], *arguments: object, key: object) -> Result:
    """Return a result that takes milliseconds, from this process's own cache if it is there.

    `key` must hold all that the result depends on.
    """
    return _THEORIES.remember(repr((solver.__module__, solver.__name__, key)), lambda: solver(*arguments))


@dataclass(frozen=True)
class Theory:
    """This is what the linear noise approximation says: the moments over time, the equilibria, and the mean's end."""

    prediction: Prediction
    equilibria: list[Equilibrium]
    behaviour: LongTermBehaviour | None = None

    @property
    def attractor(self) -> Equilibrium | None:
        """This is the equilibrium that the mean reaches, if that is stable.

        If the long-term behaviour was not worked out, it is the stable equilibrium nearest to the mean's last value.
        """
        if self.behaviour is None:
            return attractor(self.equilibria, self.prediction.mean[-1])
        if isinstance(self.behaviour, Equilibrium) and self.behaviour.kind == "stable":
            return self.behaviour
        return None


def prediction(scenario: Scenario) -> Prediction:
    """Return the scenario's predicted means and covariances."""
    return quickly(family(scenario).predict, scenario, key=scenario.theory_key)


def theory(scenario: Scenario) -> Theory:
    """Return the scenario's predicted moments, with its equilibria and where the mean goes in the end."""
    predicted = prediction(scenario)
    long_run = quickly(family(scenario).long_run, scenario, THEORY_STEPS, key=scenario.theory_key)
    return Theory(predicted, long_run.equilibria, long_run.behaviour)


@dataclass(frozen=True)
class Job(Generic[Result]):
    """A job is a computation that takes long enough for a request to choose whether to do it now."""

    key: str
    compute: Callable[[], Result]

    @property
    def is_ready(self) -> bool:
        """The result is ready if some request has already put it in the cache."""
        return store().get(self.key) is not None

    def result(self) -> Result:
        """Return the result from the cache, or compute it. Equal requests wait for one computation."""
        return store().remember(self.key, self.compute)


def job(solver: Callable[..., Result], *arguments: object, key: object) -> Job[Result]:
    """Describe a call of a solver without making it yet. `key` must hold all that the result depends on."""
    return Job(key_of(solver.__module__, solver.__name__, key), lambda: solver(*arguments))


def exact(scenario: Scenario) -> Job[Solution]:
    """Return the job of solving the master equation within the page's budget."""
    return job(family(scenario).exact, scenario, PAGE, key=scenario.theory_key)


def at_equilibrium(
    measure: Callable[[Scenario, Fluctuations], Result], scenario: Scenario, theory: Fluctuations
) -> Job[Result]:
    """Return the job of calling `measure`, which simulates long runs from an equilibrium and summarises them.

    `theory` has that equilibrium, the species to measure and its predicted fluctuations. The scenario's start, duration
    and number of runs play no part, so changing those does not repeat the job.
    """
    state = [f"{count:.9g}" for count in theory.equilibrium.state]
    return job(measure, scenario, theory, key=(scenario.rates_key, scenario.seed, state, theory.species))


def own_fits(scenario: Scenario) -> Job[spurious.Fits]:
    """Return the job of fitting logistic curves to the scenario's own runs of the growth-rate equation."""
    return job(spurious.fit_runs, scenario, key=(scenario.theory_key, scenario.seed))


def experiment(scenario: Scenario) -> list[Job[Floats]]:
    """Return the jobs that together repeat de Vladar and Pen's experiment, at the scenario's strengths of noise.

    Each simulates the growth-rate equation at some random parameters, and fits a logistic curve to every run.
    """
    noise, seed = spurious.noise_only(Law.of(scenario)), scenario.seed
    return [job(spurious.run_part, noise, seed, part, key=(noise, seed, part)) for part in range(spurious.PARTS)]


@dataclass(frozen=True)
class Growing:
    """This is an ensemble on its way to `total` runs, which is fewer than were asked for if the budget says so."""

    ensemble: Ensemble
    total: int
    cost_of_a_run: float  # in events of a small model, as measured on the first batch

    @property
    def finished(self) -> bool:
        """The ensemble is finished when it has all the runs that it will get."""
        return self.ensemble.runs >= self.total


def grow(
    scenario: Scenario,
    deadline: float | None,
    method: str = "ssa",
    may_add_to: Callable[[int], bool] = lambda runs: True,
) -> Growing | None:
    """Add batches of runs to a scenario's cached ensemble, and return the ensemble so far, or None if it has no runs.

    One batch is added, and then more until `deadline` on the monotonic clock. Each also needs the consent of
    `may_add_to`, which is given the runs so far. Nothing is added if the deadline is None, or while another request is
    adding to the same ensemble.
    """
    key = key_of("ensemble", method, scenario.key)
    growing = _furthest(key)
    if deadline is None or (growing and growing.finished):
        return growing
    if not may_add_to(growing.ensemble.runs if growing else 0):
        return growing
    with store().claim(key, _WAIT_FOR_OTHERS) as claimed:
        growing = _furthest(key)
        if not claimed or (growing and growing.finished):
            return growing
        try:
            work = spread(batches(scenario, PAGE, method), method)  # over other machines, if there are any
            growing = _add_batches(work, growing, deadline, may_add_to)
        except InputError as refusal:
            store().put(key, refusal)
            raise
        store().put(key, growing)
    return growing


def fill(
    solver: Callable[[Scenario, Order], Result],
    scenario: Scenario,
    tasks: Sequence[Order],
    key: object,
    deadline: float | None,
    has_room: Callable[[], bool] = lambda: True,
) -> list[Result]:
    """Compute more points of a sweep, and return the results of all that are done so far, in order.

    There is a task for each point, with its parameter values, and its result is `solver(scenario, task)`. The results
    are cached, so each call goes on where the last one stopped. `key` must hold all that they depend on, but for the
    tasks.

    At least one point is added, and then more until `deadline` on the monotonic clock, or until `has_room` says that
    the server is needed for something else. Nothing is added if the deadline is None, or while another request is
    adding to the same sweep.
    """
    name = key_of("sweep", solver.__name__, key, tasks)

    def furthest() -> list[Result]:
        """Return the points done so far, from this process's copy or the shared one, whichever has more."""
        own = store().own(name) or []
        if len(own) == len(tasks):
            return own
        shared = store().shared(name) or []
        return max(own, shared, key=len)

    done = furthest()
    if deadline is None or len(done) == len(tasks):
        return done
    with store().claim(name, _WAIT_FOR_OTHERS) as claimed:
        done = furthest()
        if claimed and len(done) < len(tasks):
            while remaining := tasks[len(done) :]:
                next_tasks = remaining[: at_once(len(remaining))]  # one, or several if other machines can help
                done += solve_each(solver, scenario, next_tasks)
                if time.monotonic() >= deadline or not has_room():
                    break
            store().put(name, done)
    return done


def _furthest(key: str) -> Growing | None:
    """Return the cached ensemble with the most runs, or raise the refusal that was cached in its place.

    This process keeps a copy of its own, so it still makes progress if the shared cache is failing.
    """
    entries = [entry for entry in (store().own(key), store().shared(key)) if entry]
    for entry in entries:
        if isinstance(entry, InputError):
            raise entry
    return max(entries, key=lambda growing: growing.ensemble.runs, default=None)


def _add_batches(work: Batches, growing: Growing | None, deadline: float, may_add_to: Callable[[int], bool]) -> Growing:
    """Simulate further batches of runs until the deadline or until `may_add_to` says no, and return the ensemble.

    `growing` is None if there are no runs yet. The cost of the first batch then decides how many the budget allows.
    """
    if growing is None:
        first = work.run(work.first)
        cost = first.cost / first.runs
        growing = Growing(first, min(work.runs, work.affordable(cost)), cost)
        if time.monotonic() >= deadline or not may_add_to(first.runs):
            return growing
    later = work.after(growing.ensemble.runs, growing.cost_of_a_run, growing.total)
    while next_batches := list(islice(later, work.at_once)):
        for summary in work.results(next_batches):
            growing = replace(growing, ensemble=merge_with_tallies(growing.ensemble, summary))
        if time.monotonic() >= deadline or not may_add_to(growing.ensemble.runs):
            break
    return growing
