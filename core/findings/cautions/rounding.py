"""These cautions say where rounding a count to a whole number spoils what an intervention was meant to do.

Each intervention is tried on a sample of whole counts like those at which it fires. An array of counts has a row for
each species, and a column for each state.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from core.findings.results import Results
from core.ground.arrays import Floats
from core.ground.errors import InputError
from core.ground.numbers import readable
from core.model.expression import TIME, evaluate, names
from core.model.network import Intervention, Network
from core.scenario import Scenario
from core.theory.track import Track, interpolate

_NOTABLE_SHARE = 0.25  # rounding matters if on average it adds or takes away over this share of the change
_NEGLIGIBLE = 1e-6  # individuals: less than this is an error of arithmetic
_SAMPLE_SIZE = 200  # states, for one firing
_MOST_FIRINGS = 12  # that are tried, spread over all of them
_MOST_COUNT_SCANNED = 2000  # in the search for the counts at which a condition turns true
_MANY = 100_001.0  # individuals, for a species whose count at a firing is not known


class _Firing(NamedTuple):
    """This is an intervention made on a sample of states: the counts before it, and after it but not yet rounded."""

    intervention: Intervention
    before: Floats
    meant: Floats

    @property
    def after(self) -> Floats:
        """These are the counts after rounding, in which a half goes up."""
        return np.floor(self.meant + 0.5 + _NEGLIGIBLE)


def of_the_rounding(results: Results) -> list[str]:
    """Warn of the first intervention whose change is largely lost by rounding, or whose transfer changes the total."""
    scenario = results.scenario
    if scenario.model.kind != "events":
        return []
    network = scenario.model.network
    if not any(network.needs_rounding(each, change) for each in network.interventions for change in each.changes):
        return []
    with np.errstate(all="ignore"):
        for firing in _timed_firings(results):
            if caution := _caution(network, firing):
                return [caution]
        for firing, among_many in _watching_firings(scenario):
            if (caution := _caution(network, firing)) and _caution(network, among_many):
                return [caution]
    return []


def _fire(network: Network, intervention: Intervention, values: Mapping[str, Any], counts: Floats) -> _Firing:
    """Make an intervention's changes to the counts, with each draw at its mean, rounded if the draw is whole."""
    known = {**values, **dict(zip(network.species, counts, strict=True))}
    meant = counts.copy()
    for change in intervention.assignments:
        drawn = evaluate(change.mean_drawn, known)
        value = evaluate(change.base, known) + change.sign * (np.round(drawn) if change.draws_whole_numbers else drawn)
        if change.target in network.species:
            meant[network.species.index(change.target)] = value
        elif change.target not in network.parameters:
            known[change.target] = value
    return _Firing(intervention, counts, meant)


def _timed_firings(results: Results) -> Iterator[_Firing]:
    """Yield some of the firings that follow the clock, each on a sample of the counts that are predicted for then."""
    scenario = results.scenario
    network = scenario.model.network
    periods = scenario.periods
    due = [i for i, period in enumerate(periods) if period.fired]
    if not due:
        return
    track = _predicted_track(results)
    noise = np.random.default_rng(0).standard_normal((len(network.species), _SAMPLE_SIZE))
    for position in np.unique(np.linspace(0, len(due) - 1, _MOST_FIRINGS).astype(int)):
        i = due[position]
        if periods[i].begin == 0:
            counts = scenario.start[:, None]
        elif track:
            # The time of a jump comes twice in a track, and the first has the state before it.
            known = np.searchsorted(track.times, periods[i].begin) + 1
            mean, variance = (
                interpolate(track.times[:known], moment[:known], np.array([periods[i].begin])).T
                for moment in (track.mean, track.variance)
            )
            counts = np.round(mean + np.sqrt(variance.clip(0)) * noise).clip(0)
        else:
            continue
        values = {**scenario.values, **(periods[i - 1].values if i else {}), TIME: periods[i].inside[0]}
        for index in periods[i].fired:
            firing = _fire(network, network.interventions[index], values, counts)
            yield firing
            counts = firing.after


def _predicted_track(results: Results) -> Track | None:
    """Return the prediction or, as a rough guide where there is none, that of the events alone. Both may fail."""
    scenario = results.scenario
    try:
        if results.no_theory is not None:
            results = results.of(replace(scenario, model=scenario.model.model_copy(update={"held": True})))
        return results.track if results.no_theory is None else None
    except InputError:  # the runs may be sound although the theory is past a limit
        return None


def _watching_firings(scenario: Scenario) -> Iterator[tuple[_Firing, _Firing]]:
    """Yield firings at the counts of one species at which a condition on the state turns true.

    The other counts are not known, so each comes twice: with those as they start, and with them large.
    """
    network = scenario.model.network
    values = {**scenario.values, TIME: scenario.until}
    for index in scenario.roles.watching:
        intervention = network.interventions[index]
        tested = np.isin(network.species, names(intervention.condition))
        for species in np.flatnonzero(tested):
            counts = np.repeat(scenario.start[:, None], _MOST_COUNT_SCANNED, axis=1)
            counts[species] = np.arange(_MOST_COUNT_SCANNED)
            holds = evaluate(intervention.condition, {**values, **dict(zip(network.species, counts, strict=True))}) != 0
            holds_on_both_sides = np.append(True, holds[:-1]) & np.append(holds[1:], True)
            for state in counts.T[holds & ~holds_on_both_sides][:_MOST_FIRINGS]:
                among_many = np.where(tested, state, _MANY)
                yield (
                    _fire(network, intervention, values, state[:, None]),
                    _fire(network, intervention, values, among_many[:, None]),
                )


def _caution(network: Network, firing: _Firing) -> str | None:
    """Return a warning, with an example from the sample, if rounding spoils this firing."""
    named = firing.intervention.named
    change = firing.meant - firing.before
    rounding = firing.after - firing.meant
    for species, name in enumerate(network.species):
        bias = rounding[species].mean()
        if abs(bias) > max(_NOTABLE_SHARE * np.abs(change[species]).mean(), _NEGLIGIBLE):
            # The example is the middle one of the states in which rounding goes the way that it mostly does.
            states = np.flatnonzero(rounding[species] * np.sign(bias) > _NOTABLE_SHARE * np.abs(change[species]))
            state = states[np.argsort(firing.before[species, states])[len(states) // 2]]
            before, meant, after = (
                readable(counts[species, state], 7) for counts in (firing.before, firing.meant, firing.after)
            )
            effect = "undoes much of" if rounding[species, state] * change[species, state] < 0 else "adds much to"
            return (
                f"{named} would take {name} from {before} to {meant}, which is rounded to {after}. Rounding {effect} "
                "so small a change. To give each individual a chance instead, use binomial: "
                f"binomial({name}, 0.9) has the mean 0.9*{name}."
            )

    keeps_the_total = np.all(np.abs(change.sum(axis=0)) < _NEGLIGIBLE)
    if keeps_the_total and np.any(np.abs(rounding.sum(axis=0)) > 0.5):
        return (
            f"{named} moves a number that is not whole. Each count is rounded by itself, which can change their "
            'total. Move a whole number, as in "m = binomial(A, p), A = A - m, B = B + m".'
        )
    return None
