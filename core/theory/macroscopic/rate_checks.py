"""This module checks that the rates are defined and not negative at the states through which the mean passes."""

import math

import numpy as np

from core.ground.arrays import Floats
from core.ground.errors import InputError
from core.model.expression import TIME
from core.model.network import Network
from core.scenario import Scenario
from core.theory.macroscopic.vector_field import Field, evaluate_rates

# A solver's small errors can take a rate just below zero. It may be negative by the sum of these two allowances.
_SHARE_OF_LARGEST_RATE = 1e-7
_EVENTS_IN_THE_DURATION = 1e-6


def check_rates(scenario: Scenario, path: Floats, times: Floats | None = None) -> None:
    """Raise an InputError for the first state at which a rate is undefined, or negative beyond rounding error.

    Each row of `path` is a state: the counts, optionally followed by the scenario's other variables (the parameters
    that interventions set, and any noisy one). The rates are read at `times`, or else at time 0.
    """
    network = scenario.model.network
    species = len(scenario.model.species)
    field = Field.of(scenario)
    if network.is_constant and path.shape[1] == species and not network.jumps:
        # Nearly always all is well, and the compiled rates are the quickest way to show that.
        rates, _ = evaluate_rates(field, path)
        if rates.min() >= 0 and rates.max() < np.inf:
            return

    clock = np.zeros(len(path)) if times is None or network.is_constant else scenario.values_at(times)[TIME]
    varying = {TIME: clock, **dict(zip(scenario.variables[species:], path.T[species:], strict=False))}
    rates = network.rates_at({**scenario.values, **varying}, path.T[:species], exact=False)  # axes: event, state
    largest_rate = np.abs(np.nan_to_num(rates, posinf=0, neginf=0)).max()
    lowest_allowed = -_SHARE_OF_LARGEST_RATE * largest_rate - _EVENTS_IN_THE_DURATION / scenario.until
    is_valid = ((rates >= lowest_allowed) & np.isfinite(rates)).all(axis=0)

    for row in np.flatnonzero(~is_valid):
        counts = path[row, :species]
        values = {**scenario.values, **{name: series[row] for name, series in varying.items()}}
        # A rate such as n(n − 1) dips below zero between whole counts, where no population ever is. So a negative
        # rate is a fault only if it is also negative at a neighbouring whole count.
        whole_counts = np.column_stack([np.floor(counts), np.ceil(counts)])
        whole_count_rates = network.all_rates_at(values, whole_counts).min(axis=1)
        # The rates are read again through the field, which takes 0/0 as zero.
        field.clock[0] = clock[row]
        rates_here = field.at(path[row]).rates
        # The jumps' mean gains and losses come last and are left out, since a jump reports its own faults.
        for event, rate, whole_count_rate in zip(network.mean_events, rates_here, whole_count_rates, strict=False):
            if not math.isfinite(rate) or max(rate, whole_count_rate) < lowest_allowed:
                where = dict(zip(network.species, counts, strict=True))
                if network.has_timed_rates:
                    where[TIME] = clock[row]
                raise event.impossible(rate, where)
    if network.jumps:
        _check_losses_at_zero(network, path.T[:species], np.nan_to_num(rates), lowest_allowed)


def _check_losses_at_zero(network: Network, counts: Floats, rates: Floats, lowest_allowed: float) -> None:
    """Refuse jumps that go on lowering a count that is at zero. `rates` has the `mean_events` (rows) at each state."""
    first_flow = len(network.all_rates)
    for name, count, changes in zip(network.species, counts, network.mean_stoichiometry, strict=True):
        gains = changes[first_flow:, None] * rates[first_flow:, count <= 0]  # flow, state
        if (gains.sum(axis=0) < lowest_allowed).any():
            culprit = network.mean_events[first_flow + int(gains.min(axis=1).argmin())]
            raise InputError(
                f'The intervention "{culprit.label}" takes individuals when {name} is 0. A count cannot be negative: '
                "write max(0, …)."
            )
