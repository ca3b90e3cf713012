"""The page's solvers: the pure methods behind the cache, within the page's budget."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from core import methods
from core.cache.store import key_of, store
from core.errors import InputError
from core.limits import PAGE
from core.scenario import Scenario
from core.simulation.batches import Batches
from core.simulation.ensemble import Ensemble, merge
from core.theory.equilibria import Equilibrium, attractor
from core.theory.fluctuations import Fluctuations
from core.theory.lna import Prediction
from core.theory.master import Solution

Result = TypeVar("Result")


@dataclass(frozen=True)
class Theory:
    prediction: Prediction
    equilibria: list[Equilibrium]

    @property
    def attractor(self) -> Equilibrium | None:
        return attractor(self.equilibria, self.prediction.mean[-1])


def theory(scenario: Scenario) -> Theory:
    def compute() -> Theory:
        prediction = methods.family(scenario).predict(scenario)
        return Theory(prediction, methods.family(scenario).equilibria(scenario, prediction.mean))

    return store().remember(key_of("theory", scenario.theory_key), compute)


@dataclass(frozen=True)
class Job(Generic[Result]):
    """A result that takes long enough for a request to choose whether to compute it now."""

    key: str
    compute: Callable[[], Result]

    @property
    def is_ready(self) -> bool:
        return store().get(self.key) is not None

    def result(self) -> Result:
        return store().remember(self.key, self.compute)


def job(solver: Callable[..., Result], *arguments: object, key: object) -> Job[Result]:
    """`key` must hold all that the result depends on."""
    return Job(key_of(solver.__module__, solver.__name__, key), lambda: solver(*arguments))


def exact(scenario: Scenario) -> Job[Solution]:
    return job(methods.family(scenario).exact, scenario, PAGE, key=scenario.theory_key)


def at_equilibrium(
    measure: Callable[[Scenario, Fluctuations], Result], scenario: Scenario, theory: Fluctuations
) -> Job[Result]:
    """A measurement on long runs. It does not depend on the start, the duration or the number of runs."""
    state = [f"{count:.9g}" for count in theory.equilibrium.state]
    return job(measure, scenario, theory, key=(scenario.rates_key, scenario.seed, state, theory.species))


@dataclass(frozen=True)
class Growing:
    """An ensemble on its way to `total` runs, which is fewer than were asked for if the budget says so."""

    ensemble: Ensemble
    total: int
    cost_of_a_run: float  # as measured on the first batch

    @property
    def finished(self) -> bool:
        return self.ensemble.runs >= self.total


def grow(scenario: Scenario, deadline: float | None, method: str = "ssa") -> Growing | None:
    """The ensemble so far, after adding at least one batch, and more until `deadline` on the monotonic clock.

    Nothing is added if the deadline is None, or while someone else is adding to the same ensemble.
    """
    key = key_of("ensemble", method, scenario.key)
    growing = _furthest(key)
    if deadline is None or (growing and growing.finished):
        return growing
    with store().claim(key) as claimed:
        if not claimed:
            return growing
        growing = _furthest(key)
        try:
            growing = _extend(methods.batches(scenario, PAGE, method), growing, deadline)
        except InputError as refusal:
            store().put(key, refusal)
            raise
        store().put(key, growing)
    return growing


def _furthest(key: str) -> Growing | None:
    """If the shared cache is failing, this process's own copy still makes progress."""
    found = [each for each in (store().own(key), store().shared(key)) if each]
    for each in found:
        if isinstance(each, InputError):
            raise each
    return max(found, key=lambda each: each.ensemble.runs, default=None)


def _extend(batches: Batches, growing: Growing | None, deadline: float) -> Growing:
    if growing is None:
        first = batches.run(batches.first)
        cost = first.cost / first.runs
        growing = Growing(first, min(batches.runs, batches.affordable(cost)), cost)
        if time.monotonic() >= deadline:
            return growing
    for batch in batches.after(growing.ensemble.runs, growing.cost_of_a_run, growing.total):
        growing = replace(growing, ensemble=merge(growing.ensemble, batches.run(batch)))
        if time.monotonic() >= deadline:
            break
    return growing
