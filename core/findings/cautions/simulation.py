"""These cautions say where an ensemble of simulated runs may mislead. Each is a sentence for the user.

The runs are either exact, event by event, or follow the diffusion approximation, which treats counts as continuous.
Their statistics, like those of the exact solution, have a row for each plotted time. The columns are the species,
followed in means and variances by any other outputs.
"""

import numpy as np

from core.findings.finding import WAITING
from core.findings.results import Results
from core.ground.numbers import percent, readable
from core.scenario import Scenario
from core.simulation.ensemble import Ensemble
from core.theory.master_equation.solver import Solution

_SAMPLING_ERRORS = 4.5  # chance alone hardly ever moves an estimate by this many standard errors
_FEWEST_RUNS = 20  # with fewer, a variance is too rough to check
_RELATIVE_TOLERANCE = 0.05  # the diffusion is an approximation, and may be off by this share without a caution
# Differences below these are too small to matter, whatever their ratio.
_NEGLIGIBLE_VARIANCE = 0.01
_NEGLIGIBLE_MEAN = 0.02
_NEGLIGIBLE_SHARE = 0.01
_NOTABLE_ADDITION = 0.1  # individuals made up in each run, to keep a count from going below zero
_VERY_FEW = 3  # individuals: below this mean, it matters that an event needs several whole ones


def of_the_runs(results: Results, ensemble: Ensemble, species: int) -> list[str]:
    """Warn of what the simulated runs themselves show to be amiss."""
    return _sizes_below_zero(results.scenario, ensemble) + _rare_runs_missed(results, ensemble, species)


def _sizes_below_zero(scenario: Scenario, ensemble: Ensemble) -> list[str]:
    """Warn of each continuous species that starts above zero, and falls below it in one of the runs kept in full."""
    if not ensemble.paths.size:
        return []
    cautions = []
    for i, name in enumerate(scenario.model.species):
        if not scenario.model.is_count(name) and scenario.start[i] > 0 and (ensemble.paths[:, :, i] < 0).any():
            cautions.append(
                f"{name} falls below zero in some runs. If it is a population's size, keep it positive, as with "
                "lognormal(mean=…, sd=…) or max(…, 0)."
            )
    return cautions


def _rare_runs_missed(results: Results, ensemble: Ensemble, species: int) -> list[str]:
    """Warn if the simulated final variance falls short of the exact one, since the rare runs that carry it are few."""
    if ensemble.runs < _FEWEST_RUNS or not results.exact:
        return []
    exact_variance = results.exact.value.variance[-1, species]
    shortfall = exact_variance - ensemble.variance[-1, species]
    by_own_error = _SAMPLING_ERRORS * ensemble.variance_error[-1, species]
    # With few runs, a variance that is low by chance has a low error as well. So the exact variance sets a margin too.
    by_exact_variance = _SAMPLING_ERRORS * np.sqrt(0.5 / ensemble.runs) * exact_variance
    if shortfall <= max(by_exact_variance, by_own_error, _NEGLIGIBLE_VARIANCE):
        return []
    return [
        "Rare runs, far from the mean, make much of the final variance. Too few of them came up, so the simulated "
        "variance and its error bar are too small."
    ]


def of_the_diffusion(results: Results, ensemble: Ensemble) -> list[str]:
    """Warn of the first sign that these runs of the diffusion approximation are poor, as they can be at low counts."""
    scenario = results.scenario
    if cautions := _individuals_made_up(scenario, ensemble):
        return cautions
    exact = results.exact
    if exact is WAITING:
        return []
    if not exact:
        return _signs_of_few_individuals(scenario, ensemble)
    if cautions := _wrong_mean(scenario, ensemble, exact.value):
        return cautions
    return _wrong_share_at_zero(scenario, ensemble, exact.value)


def _individuals_made_up(scenario: Scenario, ensemble: Ensemble) -> list[str]:
    """Warn if keeping the diffusion's counts from going below zero has added notably to them."""
    names = scenario.model.species
    added_per_run = np.broadcast_to(ensemble.added / ensemble.runs, len(names))
    highest_mean = ensemble.mean[:, : len(names)].max(axis=0)
    is_notable = added_per_run > np.minimum(_NOTABLE_ADDITION, _RELATIVE_TOLERANCE * highest_mean)
    if not is_notable.any():
        return []
    amounts = " and ".join(f"{readable(added_per_run[k], 2)} of {names[k]}" for k in np.flatnonzero(is_notable))
    return [
        f"The diffusion is poor near zero: to keep the counts from going negative it added about {amounts} to each "
        "run, which can bias its results."
    ]


def _wrong_mean(scenario: Scenario, ensemble: Ensemble, exact: Solution) -> list[str]:
    """Warn if the diffusion's mean misses the exact one, and quote the last time at which it does."""
    sampling_margin = _SAMPLING_ERRORS * np.maximum(ensemble.sd, exact.sd) / np.sqrt(ensemble.runs)
    allowed = _RELATIVE_TOLERANCE * np.abs(exact.mean) + _NEGLIGIBLE_MEAN + sampling_margin
    misses = np.argwhere(np.abs(ensemble.mean - exact.mean) > allowed)
    if len(misses) == 0:
        return []
    row, output = misses[-1]
    return [
        f"The diffusion is poor here: at t = {readable(scenario.times[row])} its mean of "
        f"{scenario.model.outputs[output]} is {readable(ensemble.mean[row, output])}, and the exact one "
        f"{readable(exact.mean[row, output])}."
    ]


def _wrong_share_at_zero(scenario: Scenario, ensemble: Ensemble, exact: Solution) -> list[str]:
    """Warn if the diffusion's share of runs at zero misses the exact one, which it can even if its mean is right."""
    simulated_share = ensemble.zero
    exact_share = exact.zero
    binomial_variance = np.maximum(simulated_share * (1 - simulated_share), exact_share * (1 - exact_share))
    sampling_margin = _SAMPLING_ERRORS * np.sqrt(binomial_variance / ensemble.runs)
    allowed = _NEGLIGIBLE_SHARE + _RELATIVE_TOLERANCE * np.minimum(exact_share, 1 - exact_share) + sampling_margin
    misses = np.argwhere(np.abs(simulated_share - exact_share) > allowed)
    if len(misses) == 0:
        return []
    row, species = misses[-1]
    return [
        f"The diffusion is poor near zero: at t = {readable(scenario.times[row])} it has no "
        f"{scenario.model.species[species]} in {percent(simulated_share[row, species])} of its runs, and the exact "
        f"share is {percent(round(exact_share[row, species], 6))}."
    ]


def _signs_of_few_individuals(scenario: Scenario, ensemble: Ensemble) -> list[str]:
    """Warn if counts get so low that whole numbers matter, when there is no exact solution to compare with.

    The diffusion knows nothing of whole numbers, such as that one individual cannot make a pair.
    """
    taken_several_at_once = {
        name for event in scenario.model.network.events for name, count in event.reactants.items() if count > 1
    }
    for species, name in enumerate(scenario.model.species):
        if name in taken_several_at_once and ensemble.mean[1:, species].min() < _VERY_FEW:
            return [f"The diffusion may be poor here: an event takes several {name} at once, and there are very few."]
    newly_extinct = ensemble.extinct[-1] - ensemble.extinct[0]
    if newly_extinct.max() > _NEGLIGIBLE_SHARE:
        return ["The diffusion is rough for the last few individuals, so its risk of extinction may be off."]
    return []
