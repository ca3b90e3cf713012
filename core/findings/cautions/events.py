"""These cautions say where an event in a user's own model may not act as its author meant it to.

Such a model is often written with differential equations in mind, whose amounts may be fractions or go below zero.
Counts cannot. In this module an array of counts has a row for each species, and a column for each state.
"""

from collections.abc import Iterator

import numpy as np

from core.findings import long_run
from core.findings.cautions.rounding import of_the_rounding
from core.findings.results import Results
from core.ground.arrays import Flags, Floats
from core.model.catalog import OWN
from core.model.expression import evaluate, names, subtracts
from core.model.network import Event
from core.scenario import Scenario

_MOST_CAUTIONS = 3  # more would bury the plots
_NEGLIGIBLE_COUNT = 1e-3  # a predicted mean below this is as good as zero
_LEAST_COUNT = 0.5  # an equilibrium below this has no individuals
# Firings without enough reactants matter if they are over this share of all the event's firings, and over this many.
_NOTABLE_SHARE_OF_FIRINGS = 0.1
_NEGLIGIBLE_FIRINGS = 0.01
_NOTABLE_DEFICIT = 1e-4  # losses that cannot happen matter beyond one individual plus this share of the highest count
_PROBE_STEP = 1e-3  # in units of √count, the size of a typical fluctuation: how far from equilibrium a rate is tried
_NEARLY_ZERO = 0.1  # a rate is zero at the equilibrium if it is under this share of its value one such step away


def of_the_events(results: Results, timed: bool = True) -> list[str]:
    """Warn of the first few events and interventions that may not act as they were meant to.

    Built-in models get no such warning. Without `timed`, only the start and the equilibrium are looked at for
    events, and not the predicted path between them.
    """
    scenario = results.scenario
    if scenario.model.name != OWN or scenario.model.kind != "events":
        return []
    cautions = [
        *of_the_rounding(results),
        *_events_that_never_fire(results),
        *_events_short_of_reactants(results, timed),
        *_rates_that_cancel(results),
    ]
    is_in_concentrations = scenario.model.network.scaled
    if timed and is_in_concentrations and results.no_theory is None:
        cautions = [*_species_held_at_zero(results), *cautions]
    return cautions[:_MOST_CAUTIONS]


def _rate_as_written(results: Results, event: Event, counts: Floats, times: Floats | None = None) -> Floats:
    """Return an event's rate by its formula alone, whether or not its reactants are there.

    The parameters are those at the given times or, without times, those of the long run.
    """
    scenario = results.scenario
    parameters = long_run.law(results).values if times is None else scenario.values_at(times)
    counts_by_name = dict(zip(scenario.model.species, counts, strict=True))
    rate = scenario.model.network.expand(event, event.rate, exact=False)
    return np.asarray(evaluate(rate, {**parameters, **counts_by_name}), float)


def _events_that_never_fire(results: Results) -> Iterator[str]:
    """Warn of each event that has a positive rate at the start, but needs a reactant of which there never is any.

    Such a reactant often only stands for "from somewhere". A deterministic simulator would take it below zero.
    """
    scenario = results.scenario
    network = scenario.model.network
    for event in network.events:
        for name in event.reactants:
            if name in names(event.rate):
                continue
            species = network.species.index(name)
            start = scenario.start[:, None]
            if start[species] != 0:
                continue
            has_a_rate = _rate_as_written(results, event, start, times=np.zeros(1)) > 0
            if has_a_rate and scenario.extinct(start)[species]:
                yield (
                    f'"{event.label}" never fires, since it needs {name} and there is none. If {name} only stands for '
                    f"a source, write ${name}."
                )


def _events_short_of_reactants(results: Results, timed: bool) -> Iterator[str]:
    """Warn of each event that needs several of a species, and that the theory lets fire when there are fewer.

    The theory stops an event when a reactant is gone, and not when too few are left.
    """
    for event in results.scenario.model.network.events:
        for name, needed in event.reactants.items():
            if needed <= 1:
                continue
            if _fires_short_at_equilibrium(results, event, name) or (
                timed and _fires_short_on_the_way(results, event, name)
            ):
                yield (
                    f'"{event.label}" needs {needed} of {name}, but the theory lets it go on while there are fewer. '
                    "The predicted mean and equilibria can be far off there."
                )


def _is_short_of(scenario: Scenario, event: Event, reactant: str, counts: Floats) -> Flags:
    """Say for each state whether it is over one individual short of the reactant, with a rate that ignores that.

    A rate such as n(n − 1) is zero when one individual is missing. Its author has allowed for a shortage, so it is
    never flagged.
    """
    network = scenario.model.network
    species = network.species.index(reactant)
    one_too_few = event.reactants[reactant] - 1
    just_short = counts.copy()
    just_short[species] = one_too_few
    values = {**scenario.values_at(0.0), **dict(zip(network.species, just_short, strict=True))}
    rate_when_just_short = evaluate(network.expand(event, event.rate, exact=True), values)
    return np.asarray((counts[species] < one_too_few) & (rate_when_just_short > 0))


def _fires_short_at_equilibrium(results: Results, event: Event, reactant: str) -> bool:
    """Say whether the event goes on with too few of the reactant, at the equilibrium that the mean reaches."""
    equilibrium = long_run.reached(results)
    if not equilibrium:
        return False
    counts = equilibrium.value.state[:, None]
    is_short = _is_short_of(results.scenario, event, reactant, counts)
    return bool(np.any(is_short & (_rate_as_written(results, event, counts) > 0)))


def _fires_short_on_the_way(results: Results, event: Event, reactant: str) -> bool:
    """Say whether a notable part of the event's firings along the predicted mean have too few of the reactant."""
    if results.no_theory is not None:
        return False
    times = results.track.times
    counts = results.track.mean.T
    is_present = counts[results.scenario.model.species.index(reactant)] > _NEGLIGIBLE_COUNT
    rate = np.nan_to_num(_rate_as_written(results, event, counts, times) * is_present)
    all_firings = np.trapezoid(rate, times)
    short_firings = np.trapezoid(rate * _is_short_of(results.scenario, event, reactant, counts), times)
    return bool(short_firings > max(_NOTABLE_SHARE_OF_FIRINGS * all_firings, _NEGLIGIBLE_FIRINGS))


def _species_held_at_zero(results: Results) -> Iterator[str]:
    """Warn of each species whose predicted mean is held at zero while the rates would take it lower.

    A deterministic solution may go below zero, as a voltage does, and a count cannot follow it.
    """
    network = results.scenario.model.network
    times = results.track.times
    counts = results.track.mean.T
    is_at_zero = counts < _NEGLIGIBLE_COUNT
    is_ever_at_zero = is_at_zero[:, 1:].any(axis=1)  # after the start
    if not is_ever_at_zero.any():
        return

    # Adding 0·times gives even a constant rate a value for each time.
    rates = np.nan_to_num([_rate_as_written(results, event, counts, times) + 0 * times for event in network.events])
    rates = rates.reshape(len(network.events), len(times))
    net_loss = (-network.stoichiometry @ rates).clip(0)
    deficit = np.trapezoid(net_loss * is_at_zero, times)
    is_notable = deficit > 1 + _NOTABLE_DEFICIT * counts.max(axis=1)
    for species in np.flatnonzero(is_ever_at_zero & is_notable):
        yield (
            f"The rates would take {network.species[species]} below zero, where a count cannot go. It is held at zero, "
            "so the mean differs from the deterministic solution."
        )


def _rates_that_cancel(results: Results) -> Iterator[str]:
    """Warn of each rate that passes through zero at the equilibrium, as births less deaths do."""
    network = results.scenario.model.network
    differences = [(column, event) for column, event in enumerate(network.events) if subtracts(event.rate)]
    if not differences:
        return
    equilibrium = long_run.reached(results)
    if not equilibrium:
        return
    for column, event in differences:
        if _rate_crosses_zero(results, event, network.stoichiometry[:, column], equilibrium.value.state):
            yield (
                f'The rate of "{event.label}" is a difference that falls to zero at the equilibrium, so it makes no '
                "noise there. If it is the net of two opposite events, write each of them."
            )


def _rate_crosses_zero(results: Results, event: Event, change: Floats, state: Floats) -> bool:
    """Say whether an event's rate turns from positive to negative at this state, along the `change` that it makes.

    A state at which a count that the event changes is zero does not qualify, since a rate may rightly vanish there.
    """
    is_changed = change != 0
    if not is_changed.any() or (state[is_changed] < _LEAST_COUNT).any():
        return False
    step = _PROBE_STEP * np.sqrt(max(state.max(), 1.0))
    counts = state[:, None] + np.outer(change, [-step, 0, step])
    rate_before, rate_at_state, rate_after = np.broadcast_to(_rate_as_written(results, event, counts), 3)
    return bool(rate_before > 0 > rate_after and abs(rate_at_state) < _NEARLY_ZERO * rate_before)
