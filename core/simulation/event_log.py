"""This module gives one run of an ensemble event by event, in pieces that the page asks for as it plays the run."""

from typing import NamedTuple

import numpy as np

from core.ground.arrays import Floats
from core.simulation.process import NO_EVENT, Journal
from core.simulation.ssa import Gillespie

_LEAST_TOTAL_RATE = 1e-300  # keeps 0/0 out of the chances where nothing can happen


class EventLog(NamedTuple):
    """An event log is a piece of a run, with an entry for each change.

    Its first entry is the last of the piece before, or else the start of the run.
    """

    times: Floats
    events: (
        Floats  # the number of each entry's event (the jumps follow the events), or −1 for the start or an intervention
    )
    counts: Floats  # entry, species: the counts just after it
    rates: Floats  # entry, event: the rates just after it
    chances: Floats  # the chance that it was this event and not another, given that one came then; NaN if none did
    is_last: bool  # whether the run ends within this piece
    last_state: Floats | None = None  # each of the scenario's variables, just after the last entry


def _record_changes(sampler: Gillespie, run: int, first: int, size: int, budget: float) -> Floats:
    """Simulate the run, and return a row for change number `first` and for up to `size` more.

    A row has the time, the event, and then the variables after the change.
    """
    start_row = [0.0, NO_EVENT, *sampler.process.start]
    # The simulator fills in the journal's rows. Its tally has the numbers of the latest change and of the first wanted.
    journal = Journal(rows=np.tile(start_row, (size + 1, 1)), tally=np.array([0, first]))
    paths = sampler.trajectories(run, 1, budget, journal).paths
    latest_change = journal.tally[0]
    rows = journal.rows[: max(latest_change - first, 0) + 1]
    if sampler.scenario.environment and first == 0:
        rows[0, -1] = paths[0, 0, -1]  # the noisy parameter does not start at its mean, but where it was drawn
    return rows


def read_event_log(sampler: Gillespie, run: int, first: int, size: int, budget: float) -> EventLog:
    """Return entry number `first` of a run and up to `size` more, within a `budget` of work.

    The run is simulated again from its start for every piece, so that no state has to be kept between requests.
    """
    scenario = sampler.scenario
    species = len(scenario.start)
    rows = _record_changes(sampler, run, first, size, budget)
    times, events = rows[:, 0], rows[:, 1]
    variables = rows[:, 2:].T  # variable, entry
    counts = variables[:species]
    values = scenario.values_at(times) | dict(zip(scenario.variables[species:], variables[species:], strict=True))

    def rates_with(some_counts: Floats) -> Floats:
        """Return the rates (event, entry) at the entries' times, with zero for any that is negative or not finite."""
        return np.nan_to_num(scenario.model.network.all_rates_at(values, some_counts), posinf=0).clip(0)

    rates_after = rates_with(counts)
    rates_before = rates_with(np.roll(counts, 1, axis=1))  # meaningless for the first entry, which has no counts before
    own_rate = rates_before[events.astype(int), np.arange(len(times))]
    total_rate = np.maximum(rates_before.sum(axis=0), _LEAST_TOTAL_RATE)
    chances = np.where(events == NO_EVENT, np.nan, own_rate / total_rate)
    return EventLog(times, events, counts.T, rates_after.T, chances, is_last=len(rows) <= size, last_state=rows[-1, 2:])
