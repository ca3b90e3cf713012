"""This module simulates an ensemble in batches, which are sized by the work that a run takes.

A batch is a range of run numbers. It is simulated, summarised and merged into the summary so far, so memory stays flat.
The batches depend on the scenario alone and merge in order, so every way of running them gives the same bits.

Work, or cost, is counted in events of a small model.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from core.ground import limits
from core.ground.arrays import Flags, Floats, Integers
from core.ground.errors import LimitError
from core.ground.limits import Budget
from core.ground.numbers import readable
from core.simulation.ensemble import Ensemble, summarise
from core.simulation.sampler import Runs, Sampler
from core.simulation.tally import TalliedEnsemble, merge_with_tallies, tally_of
from core.simulation.watch import watch_times

Batch = TypeVar("Batch")
Result = TypeVar("Result")

USEFUL_RUNS = 1024  # a busy server gives everyone this many runs before it gives anyone more
_FIRST_BATCH_COST = 2e7  # small, so that the first picture comes soon
_LATER_BATCH_COST = 1e8
_RUNS_IN_A_GROUP = 32  # the simulator works on this many runs at once, so a batch has a whole number of groups
_MOST_FIRST_RUNS = 224  # the fewest whole groups that are enough to judge the linear noise approximation
_MOST_VALUES = 2**19  # in the paths of one batch, which bounds its memory
_FAR_OFF = 2  # an ensemble that the prediction allowed is refused only if a run costs this many times as much


def _run_too_long(sampler: Sampler, budget: Budget) -> str:
    """Return the message for a single run that would pass the budget."""
    scenario = sampler.scenario
    if scenario.model.kind == "map":
        return (
            f"One run of {int(scenario.until):,} {scenario.model.program.units} is past the limit on work. Shorten the "
            "duration, or use fewer lines and draws."
        )
    return (
        f"One run would take the work of about {readable(sampler.cost, 2)} events, past the limit of "
        f"{readable(budget.run)}. Shorten the duration, or make the population smaller or slower."
    )


def _check_size_of_tally(times: int, outputs: int) -> None:
    """Refuse a tally that would have bins for too many times and outputs."""
    if times * outputs > limits.TALLIES:
        raise LimitError(
            f"Simulated quantiles at {times:,} times would take too much memory. Ask for "
            f"{limits.TALLIES // outputs:,} times (points) or fewer.",
            "sim.points",
        )


class Batches:
    """This object divides a scenario's runs into batches, and simulates any of them.

    The first batch is small, and is sized by the predicted work. The rest are sized by what the first really took.
    """

    def __init__(self, sampler: Sampler, budget: Budget, keeps_tally: bool = False) -> None:
        """Plan the first batch, or raise `LimitError` if even one run is expected to pass the budget.

        If it `keeps_tally`, each summary also has what quantiles are read from.
        """
        if not sampler.cost <= budget.run:
            raise LimitError(_run_too_long(sampler, budget), "sim.until")
        scenario = sampler.scenario
        if keeps_tally:
            _check_size_of_tally(scenario.points, len(scenario.model.outputs))
        self.sampler = sampler
        self.keeps_tally = keeps_tally
        self.budget = budget
        self.runs = scenario.runs
        self.lean = False  # if set, summaries leave out the histogram and the sample paths
        # `core.hosting.cluster` replaces these two, to send the batches after the first to other machines.
        self.run_later = self.run
        self.at_once = 1  # how many batches to have under way together
        # For each species, these are the species whose joint absence keeps it away for good, such as plants and seeds.
        self._lifelines = [scenario.lifelines(species) for species in range(len(scenario.start))]
        self.first = range(min(self.runs, _MOST_FIRST_RUNS, self._batch_size(_FIRST_BATCH_COST, sampler.cost)))

    def _batch_size(self, batch_cost: float, cost_of_a_run: float) -> int:
        """Return how many runs fit in this cost and in memory, in whole groups, and at least one group."""
        scenario = self.sampler.scenario
        within_cost = int(batch_cost / max(cost_of_a_run, 1))
        within_memory = _MOST_VALUES // (scenario.points * len(scenario.model.outputs))
        groups = min(within_cost, within_memory) // _RUNS_IN_A_GROUP
        return max(groups, 1) * _RUNS_IN_A_GROUP

    def affordable(self, cost_of_a_run: float) -> int:
        """Return the most runs that the budget allows, rounded down to two digits, and at least the first batch."""
        runs = max(self.budget.ensemble / max(cost_of_a_run, 1), len(self.first))
        unit = 10 ** max(0, math.floor(math.log10(runs)) - 1)
        return max(int(runs // unit * unit), len(self.first))

    def check_total(self, cost_of_a_run: float) -> None:
        """Raise `LimitError` if all the runs together would pass the budget."""
        most = self.affordable(cost_of_a_run)
        if self.runs > most:
            scenario = self.sampler.scenario
            if scenario.model.kind == "map":
                excess = f"{int(scenario.until):,} {scenario.model.program.units} each are past the limit on work"
            else:
                excess = (
                    f"about {readable(cost_of_a_run, 2)} events each are past the limit of "
                    f"{readable(self.budget.ensemble)} events in all"
                )
            raise LimitError(f"{self.runs:,} runs of {excess}. Ask for {most:,} runs or fewer.", "sim.runs")

    def after(self, done: int, cost_of_a_run: float, total: int) -> Iterator[range]:
        """Yield the batches that follow the first `done` runs, up to `total` runs.

        The cost should be the one measured on the first batch. One batch ends at exactly `USEFUL_RUNS`, where a busy
        server pauses.
        """
        size = self._batch_size(_LATER_BATCH_COST, cost_of_a_run)
        useful_runs = range(done, min(USEFUL_RUNS, total))
        further_runs = range(max(done, USEFUL_RUNS), total)
        for runs in (useful_runs, further_runs):
            for first in runs[::size]:
                yield range(first, min(first + size, runs.stop))

    def run(self, batch: range) -> Ensemble:
        """Simulate one batch, and return its summary."""
        runs = self.sampler.sample(batch.start, len(batch), self.budget.batch)
        model = self.sampler.scenario.model
        # The histogram's bins need the spacing between each species' possible values, which is 0 if it is continuous.
        spacing = model.steps * np.array([model.is_count(name) for name in model.species], bool)
        summary = summarise(runs, spacing, self._lifelines, self._extinct, self.lean)
        if self.keeps_tally:
            return TalliedEnsemble(**vars(summary), tally=tally_of(runs.paths))
        return summary

    def paths(self, count: int, first: int = 0) -> Floats:
        """Return `count` of the ensemble's runs in full, from number `first` on, with the axes (run, time, output).

        This also sets `self.runs` to `count`.
        """
        return np.concatenate([runs.paths for runs in self._in_full(count, first)])

    def states(self, count: int, first: int = 0) -> Floats:
        """Return the same runs as `paths`, with the axes (run, time, variable).

        The variables are the counts, and then any parameters that interventions set differently in each run. Together
        they decide whether a species can come back from zero.
        """
        species = len(self.sampler.scenario.start)
        return np.concatenate([runs.states(species) for runs in self._in_full(count, first)])

    def _in_full(self, count: int, first: int) -> Iterator[Runs]:
        """Yield the batches that make up `count` runs from number `first` on, unless they are too many to keep."""
        scenario = self.sampler.scenario
        columns = 2 + len(scenario.model.outputs)  # as a table, each row also has its run and its time
        values = count * scenario.points * columns
        if values > limits.PATH_VALUES:
            raise LimitError(
                f"{count:,} runs at {scenario.points:,} times make {values:,} numbers, past the limit of "
                f"{limits.PATH_VALUES:,}. Ask for fewer runs or fewer times."
            )
        self.runs = count
        self.check_total(self.sampler.cost)
        for batch in self.after(first, self.sampler.cost, first + count):
            yield self.sampler.sample(batch.start, len(batch), self.budget.batch)

    def _extinct(self, states: Floats, rows: Integers) -> Flags:
        """Return whether each species (rows) is gone for good in each state (columns).

        `rows` gives each state's time, as an index into the scenario's output times followed by its watch times.
        """
        scenario = self.sampler.scenario
        recorded_times = np.append(scenario.times, watch_times(scenario))
        return scenario.extinct(states, recorded_times[rows])

    def results(self, later: Iterable[range], threads: int = 1) -> Iterator[Ensemble]:
        """Yield the summaries of batches after the first, in order, simulating them on threads or on the cluster."""
        return in_order(self.run_later, later, max(threads, self.at_once))


def in_order(run: Callable[[Batch], Result], batches: Iterable[Batch], threads: int) -> Iterator[Result]:
    """Yield `run(batch)` for each batch in order, computing them on a pool of threads.

    At most two for each thread are under way or waiting at any moment, which keeps memory flat.
    """
    if threads == 1:
        yield from map(run, batches)
        return
    waiting: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        try:
            for batch in batches:
                waiting.append(pool.submit(run, batch))
                if len(waiting) >= 2 * threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def simulate(batches: Batches, threads: int = 1, progress: Callable[[int], None] = lambda done: None) -> Ensemble:
    """Simulate the whole ensemble and return its summary. `progress` is told how many runs are done as they merge."""
    predicted_cost = batches.sampler.cost
    batches.check_total(predicted_cost)
    ensemble = batches.run(batches.first)
    measured_cost = ensemble.cost / ensemble.runs
    if measured_cost > _FAR_OFF * predicted_cost:
        batches.check_total(measured_cost)
    later = batches.after(ensemble.runs, measured_cost, batches.runs)
    for summary in batches.results(later, threads):
        ensemble = merge_with_tallies(ensemble, summary)
        progress(ensemble.runs)
    return ensemble
