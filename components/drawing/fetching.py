"""Fetching the results that one request draws. A panel asks for a result, and gets it or None for "not yet"."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import TypeVar

from core.findings.finding import WAITING, Finding, Known, Unknown
from core.ground.errors import LimitError
from core.ground.numbers import readable
from core.hosting import solvers
from core.hosting.cluster import Order
from core.hosting.runner import Priority, Turn
from core.scenario import Scenario
from core.simulation.ensemble import Ensemble

Result = TypeVar("Result")


class Effort(Enum):
    """How much one request is meant to compute."""

    QUICK = "theory alone, while a slider is moving"
    SAMPLE = "everything, but one batch of each ensemble at most"
    FULL = "everything, for as long as the request's turn allows"


@dataclass
class Progress:
    """What a reply tells the browser about the work that is done, and the work that is left."""

    done: int = 0  # runs
    total: int = 0
    pending: bool = False  # whether the browser should ask again
    step: str | None = None  # what is under way, if it is not a simulation
    share: float | None = None  # how much of that step is done
    need: Priority | None = None  # the priority of the most urgent work that is left
    in_background: bool = False  # work goes on without the browser's asking, so it should pause between requests

    def wait(self, need: Priority) -> None:
        """Note that some work of this priority is left for a later request."""
        self.pending = True
        self.need = need if self.need is None else min(self.need, need)


class Fetcher:
    """The page's `Source` of results. It takes them from the cache, or computes them if the effort and the turn allow.

    A `key` must hold all that its result depends on. Whatever has to wait is noted in `progress`.
    """

    def __init__(self, scenario: Scenario, effort: Effort, turn: Turn) -> None:
        self.scenario = scenario
        self.effort = effort
        self.turn = turn
        self.progress = Progress(pending=effort is Effort.QUICK)
        self.notices: list[str] = []
        self._ensembles: dict[str, Finding[Ensemble]] = {}

    def now(self, solver: Callable[..., Result], *arguments: object, key: object) -> Result:
        """Return a result that takes only milliseconds, and so never waits."""
        return solvers.quickly(solver, *arguments, key=key)

    def later(self, solver: Callable[..., Result], *arguments: object, key: object) -> Result | None:
        """Return a solver's slow result, or None while it has to wait."""
        if self.effort is Effort.QUICK:  # even working out the cache's key would slow the slider
            self.progress.wait(Priority.USEFUL)
            return None
        return self.slow(solvers.job(solver, *arguments, key=key))

    def lasting(self, solver: Callable[..., Result], *arguments: object, key: object) -> Result | None:
        """Do as `later` does, but show a cached result even while a slider moves. The slider must not affect it."""
        job = solvers.job(solver, *arguments, key=key)
        return job.result() if job.is_ready else self.slow(job)

    def slow(self, job: solvers.Job[Result]) -> Result | None:
        """Return a job's result, or None until the slider is released and a request has time for it."""
        if self.effort is not Effort.QUICK and (job.is_ready or self._may_start(Priority.USEFUL)):
            return job.result()
        self.progress.wait(Priority.USEFUL)
        return None

    def sweep(
        self, solver: Callable[[Scenario, Order], Result], *lists: tuple[object, Sequence[Order]]
    ) -> list[list[Result]]:
        """Return the points so far of each list of tasks, which comes with its key. The list that lags goes first."""
        points = [solvers.fill(solver, self.scenario, tasks, key, None) for key, tasks in lists]
        sizes = [len(tasks) for _, tasks in lists]
        unfinished = [i for i, size in enumerate(sizes) if len(points[i]) < size]
        for i in sorted(unfinished, key=lambda i: len(points[i]) / sizes[i]):
            if self._may_start(Priority.USEFUL):
                key, tasks = lists[i]
                has_room = self.turn.allows_more_of_a_sweep
                points[i] = solvers.fill(solver, self.scenario, tasks, key, self._deadline, has_room)
        done, total = sum(map(len, points)), sum(sizes)
        if done < total:
            self.progress.wait(Priority.USEFUL)
            self.progress.share = done / total
            self.progress.step = f"{done} of {total} settings"
        return points

    def runs(self, scenario: Scenario, method: str) -> Finding[Ensemble]:
        """Return a scenario's ensemble so far. The first call in a request adds to it, and later ones see the same."""
        if self.effort is Effort.QUICK:
            return WAITING
        key = repr((method, scenario.key))
        if key not in self._ensembles:
            self._ensembles[key] = self._add_runs(scenario, method)
        return self._ensembles[key]

    def _add_runs(self, scenario: Scenario, method: str) -> Finding[Ensemble]:
        """Add as many batches to an ensemble as this request may, and note how far it has got."""
        try:
            growing = solvers.grow(scenario, self._deadline, method, self._may_add_a_batch)
        except LimitError as refusal:
            opening = "Not simulated by diffusion." if method.endswith("diffusion") else "Not simulated."
            self.notices.append(f"{opening} {refusal}")
            return Unknown("The simulation is past the page's limit on work here.")
        if growing is None:
            self.progress.total += scenario.runs
            self.progress.wait(Priority.FIRST)
            return WAITING
        self.progress.done += growing.ensemble.runs
        self.progress.total += growing.total
        if not growing.finished:
            self.progress.wait(Priority.of_next_batch(growing.ensemble.runs))
        if growing.total < scenario.runs:
            self.notices.append(
                f"A run takes about {readable(growing.cost_of_a_run, 2)} events, so the page's limit on work stops "
                f"the simulation at {growing.total:,} of {scenario.runs:,} runs."
            )
        return Known(growing.ensemble, "simulated")

    @property
    def _deadline(self) -> float:
        """A deadline that has passed gets one piece of work, for a sample. Otherwise the turn says when to stop."""
        return -math.inf if self.effort is Effort.SAMPLE else math.inf

    def _may_start(self, priority: Priority) -> bool:
        """Say whether this request may start a piece of slow work."""
        if self.effort is Effort.FULL:
            return self.turn.allows(priority)
        return self.effort is Effort.SAMPLE

    def _may_add_a_batch(self, runs_so_far: int) -> bool:
        return self._may_start(Priority.of_next_batch(runs_so_far))
