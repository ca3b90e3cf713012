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
from core.simulation.ensemble import Ensemble, merge
from core.theory.equilibria import Equilibrium, attractor, find_equilibria
from core.theory.fluctuations import Fluctuations
from core.theory.lna import Prediction, predict
from core.theory.master import Solution, solve_master_equation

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
        prediction = predict(scenario)
        return Theory(prediction, find_equilibria(scenario, prediction.mean))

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


def exact(scenario: Scenario) -> Job[Solution]:
    return Job(key_of("exact", scenario.theory_key), lambda: solve_master_equation(scenario, PAGE))


def at_equilibrium(
    measure: Callable[[Scenario, Fluctuations], Result], scenario: Scenario, theory: Fluctuations
) -> Job[Result]:
    """A measurement on long runs. It does not depend on the start, the duration or the number of runs."""
    parameters = [scenario.values[name] for name in scenario.model.network.parameters]
    state = [f"{count:.9g}" for count in theory.equilibrium.state]
    parts = scenario.model.text, parameters, scenario.environment, scenario.seed, state, theory.species
    return Job(key_of(measure.__name__, parts), lambda: measure(scenario, theory))


@dataclass(frozen=True)
class Growing:
    """An ensemble on its way to `total` runs, which is fewer than were asked for if the budget says so."""

    ensemble: Ensemble
    total: int
    cost_of_a_run: float  # as measured on the first batch

    @property
    def finished(self) -> bool:
        return self.ensemble.runs >= self.total


def grow(scenario: Scenario, deadline: float | None) -> Growing | None:
    """The ensemble so far, after adding at least one batch, and more until `deadline` on the monotonic clock.

    Nothing is added if the deadline is None, or while someone else is adding to the same ensemble.
    """
    key = key_of("ensemble", scenario.key)
    growing = _furthest(key)
    if deadline is None or (growing and growing.finished):
        return growing
    with store().claim(key) as claimed:
        if not claimed:
            return growing
        growing = _furthest(key)
        try:
            growing = _extend(scenario, growing, deadline)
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


def _extend(scenario: Scenario, growing: Growing | None, deadline: float) -> Growing:
    batches = methods.batches(scenario, PAGE)
    if growing is None:
        first = batches.run(batches.first)
        cost = first.cost / first.runs
        growing = Growing(first, min(scenario.runs, batches.affordable(cost)), cost)
        if time.monotonic() >= deadline:
            return growing
    for batch in batches.after(growing.ensemble.runs, growing.cost_of_a_run, growing.total):
        growing = replace(growing, ensemble=merge(growing.ensemble, batches.run(batch)))
        if time.monotonic() >= deadline:
            break
    return growing
