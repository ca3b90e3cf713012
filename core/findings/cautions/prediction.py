"""These cautions say where the linear noise approximation ("the theory") may go wrong within the duration.

Each is a sentence for the user. They are read from `results.track`, which is the prediction at its solver's own time
steps. Its mean and variance have a row for each step and a column for each species.
"""

import numpy as np

from core.findings.cautions.catastrophes import of_catastrophes
from core.findings.cautions.steps import of_rounding_in_a_step, of_the_average_year, of_thresholds
from core.findings.results import Results
from core.findings.verdict import exact_verdict, in_words
from core.ground.arrays import Floats, Integers
from core.ground.numbers import readable
from core.model.expression import evaluate
from core.theory.linear_noise.next_order import first_unreliable_time
from core.theory.macroscopic.switches import switches
from core.theory.macroscopic.vector_field import Field, evaluate_law, other_variables_at
from core.theory.moments import Moments

_LOWEST_TRUSTED_COUNT = 1e-9  # a predicted count below this is lost in the solver's error
_LARGE_FACTOR = 1e3  # a fall or a regrowth by this factor is more than that error could explain
_REGROWTH_TIMES = 201  # the growth rate after such a fall is read at this many times
_LEAST_COUNT = 0.5  # jumps in a rate are sought from here up, so that a switch at zero itself does not count
_ROUNDING_ERROR = 1e-9  # relative, in a time or a count
# The next order is no longer a small correction if it moves a mean by more than this share of it, or by more than a
# standard deviation. A move by less than so many individuals is always small.
_LARGE_RELATIVE_SHIFT = 0.2
_NEGLIGIBLE_SHIFT = 0.2


def of_the_prediction(results: Results) -> list[str]:
    """Warn of whatever the predicted mean meets on its way that the theory cannot follow."""
    if results.scenario.model.kind == "growth-rate" or results.no_theory is not None:
        return []
    if results.scenario.model.kind == "map":
        unseen = of_jumps(results) + of_rounding_in_a_step(results) + of_the_average_year(results)
        return unseen + _release_past_the_room(results)
    return of_jumps(results) + _dip_too_deep_to_follow(results) + _release_past_the_room(results)


def of_jumps(results: Results) -> list[str]:
    """Warn if the population meets a count at which a rate jumps, which the theory misses, or large random jumps."""
    scenario = results.scenario
    if scenario.model.kind == "growth-rate" or results.no_theory is not None:
        return []
    if scenario.model.kind == "map":
        return of_thresholds(results)
    for event, switch in switches(scenario):  # a switch is a part of a rate such as n < 30 or floor(n)
        values = scenario.values_at(results.track.times) | _counts_around_the_mean(results)
        takes_several_values = np.ptp(evaluate(switch, values)) != 0
        if takes_several_values:
            return [
                f'The rate of "{event.label}" switches at a count that the population meets. The approximation '
                "cannot see a sudden jump in a rate, so its variance may be wrong."
            ]
    return of_catastrophes(results)


def _counts_around_the_mean(results: Results) -> dict[str, Floats]:
    """Return each species' counts in three rows, mean − sd, mean and mean + sd, with a column for each time step."""
    mean = results.track.mean.T
    sd = results.track.sd.T
    rows = [mean + deviations * sd for deviations in (-1, 0, 1)]
    counts = np.maximum(np.stack(rows, axis=1), _LEAST_COUNT)
    return dict(zip(results.scenario.model.species, counts, strict=True))


def _dip_too_deep_to_follow(results: Results) -> list[str]:
    """Warn if a mean falls too low for the solver to follow, and then meets conditions in which it would grow back."""
    scenario = results.scenario
    track = results.track
    if len(scenario.start) == 1 and scenario.model.is_constant:  # such a mean moves one way only
        return []
    if track.mean[1:].min(initial=1) > _LOWEST_TRUSTED_COUNT:
        return []
    was_well_above = np.maximum.accumulate(track.mean) > _LARGE_FACTOR * _LOWEST_TRUSTED_COUNT
    has_sunk = (track.mean < _LOWEST_TRUSTED_COUNT) & was_well_above  # time step, species
    if not has_sunk.any():
        return []

    first_step = int(has_sunk.any(axis=1).argmax())
    time = track.times[first_step]
    sunken_species = np.flatnonzero(has_sunk.any(axis=0))
    if _largest_log_regrowth(results, sunken_species, time) < np.log(_LARGE_FACTOR):
        return []
    name = scenario.model.species[has_sunk[first_step].argmax()]
    return [
        f"From about t = {readable(time, 2)} the predicted mean of {name} is too low to follow, and later it could "
        "grow again. Do not trust the prediction after that."
    ]


def _largest_log_regrowth(results: Results, rare_species: Integers, since: float) -> float:
    """Return ln of the largest factor by which these rare species could grow in any stretch of time after `since`.

    While they are rare, their growth rate is the leading eigenvalue of their own block of the Jacobian.
    """
    scenario = results.scenario
    track = results.track
    times = np.linspace(since, scenario.until, _REGROWTH_TIMES)
    counts = np.column_stack([np.interp(times, track.times, mean) for mean in track.mean.T])
    jacobians = evaluate_law(Field.of(scenario), counts, other_variables_at(scenario, times)).jacobian
    blocks = np.nan_to_num(jacobians[:, rare_species[:, None], rare_species], posinf=0, neginf=0)
    growth_rates = np.linalg.eigvals(blocks).real.max(axis=1)
    log_growth = np.cumsum(growth_rates) * (times[1] - times[0])
    return float((log_growth - np.minimum.accumulate(log_growth)).max())


def _release_past_the_room(results: Results) -> list[str]:
    """Warn if individuals that are released, by an intervention added on the page, overfill the model's places."""
    model = results.scenario.model
    room = model.room
    release_times = [shock.first_time for shock in model.shocks if shock.kind == "release"]
    if not (room and release_times):
        return []
    track = results.track
    means_afterwards = track.mean[track.times >= min(release_times) * (1 - _ROUNDING_ERROR)]
    occupants = [model.species.index(name) for name in room.taken_by]
    most_taken = means_afterwards[:, occupants].sum(axis=1).max(initial=0)
    available = results.scenario.values[room.size]
    if most_taken <= available * (1 + _ROUNDING_ERROR):
        return []
    return [
        f"The release takes the mean to {readable(most_taken)}, more than the {room.size} = "
        f"{readable(available, 10)} {room.name} that there are."
    ]


def of_a_breakdown(results: Results) -> list[str]:
    """Warn if the exact solution shows that the approximation breaks down, or else if the prediction hints at it.

    The hint is a variance well above a Poisson one, with the mean within two standard deviations of zero. It is not
    heeded if every rate is linear, or if the exact solution has confirmed the approximation to the end.
    """
    scenario = results.scenario
    verdict = exact_verdict(results)
    if verdict and verdict.value.breakdown:
        return [in_words(verdict, scenario.model.outputs)]

    track = results.track
    is_overdispersed = track.variance > 2 * track.mean + 1
    is_near_zero = (2 * track.sd > track.mean) & list(map(scenario.model.is_count, scenario.model.species))
    suspects = np.argwhere(is_overdispersed & is_near_zero)
    is_confirmed = verdict and verdict.value.time == scenario.until
    if len(suspects) == 0 or results.is_linear or is_confirmed:
        return []
    step, species = suspects[0]
    return [
        f"The approximation may be poor: from about t = {readable(track.times[step], 2)} it puts "
        f"{scenario.model.species[species]} within two standard deviations of zero. `analyse --until` checks it by "
        "simulation."
    ]


def of_the_next_order(results: Results, shifted: Moments) -> list[str]:
    """Warn if the next order of the system-size expansion, whose corrected means are `shifted`, may be poor."""
    scenario = results.scenario
    predicted = results.prediction
    rough_from = results.source.now(first_unreliable_time, scenario, results.track, key=scenario.theory_key)
    if rough_from is not None:
        return [
            f"The next order may be poor from about t = {readable(rough_from, 2)}: the rates have a kink or a sharp "
            "bend within the predicted spread of the counts."
        ]
    shift = np.abs(shifted.mean - predicted.mean)
    small_shift = np.minimum(predicted.sd, _LARGE_RELATIVE_SHIFT * np.abs(predicted.mean))
    if (shift > np.maximum(small_shift, _NEGLIGIBLE_SHIFT)).any():
        return ["The next order may be poor here: it is meant to be a small correction, and is not."]
    return []
