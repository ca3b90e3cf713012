"""This finding gives the chance that a population is ever lost, with no limit on time.

No simulation can show that, so it is either exact or not known. A `Danger` says what counts as lost.
"""

import numpy as np

from core.families.family import family
from core.findings import extinction, reach, viability
from core.findings.finding import WAITING, Absent, Finding, Known, Unknown, attempt
from core.findings.results import Results
from core.findings.stages import over_random_years, stage_growth
from core.model.danger import Danger
from core.scenario import Scenario
from core.theory.first_passage.branching import chance_of_dying_out

CERTAIN = Known(1.0, "exact")
NOT_KNOWN = Unknown(
    "The chance of ever being lost could not be found for this model. It is at least the risk within the duration."
)
_CLEARLY = 1e-4  # a growth rate must be this far below zero to be beyond the error of its quadrature


def chance_ever(results: Results, danger: Danger) -> Finding[float]:
    """Return the exact chance of ever being lost. It is 1 only where that is certain."""
    scenario = results.scenario
    model = scenario.model
    if not danger.is_of_counts(model):
        return Unknown("The chance of ever being lost is worked out only for whole counts.")
    if danger.is_extinction:
        (species,) = danger.positions(model)
        if not scenario.can_die_out(species):
            return extinction.risk(results, species) if model.is_constant else NOT_KNOWN
        if scenario.extinct(scenario.start[:, None])[species, 0] and viability.is_lost_at_the_start(results, danger):
            return CERTAIN
    elif viability.is_lost_at_the_start(results, danger):
        return CERTAIN

    # Whatever dies out passes every level on its way, so a certain extinction settles those too.
    dying_out = _by_branching(results, danger)
    if dying_out and (danger.level == 0 or dying_out == CERTAIN):
        return dying_out
    if _is_doomed(results, danger) or _fades_on_average(results):
        return CERTAIN
    return _along_one_count(results, danger)


def _branching_chance(scenario: Scenario, species: tuple[str, ...]) -> tuple[float, tuple[str, ...]]:
    """Return the chance that these species and their ancestors all die out, and the names of all those types."""
    process = family(scenario).branching(scenario, species)
    return chance_of_dying_out(process, [scenario.values[name] for name in process.types]), process.types


def _by_branching(results: Results, danger: Danger) -> Finding[float]:
    """Return the chance that the danger's species die out for good, if the model is a branching process."""
    key = results.start_key, danger.species
    solved = attempt("exact", lambda: results.source.now(_branching_chance, results.scenario, danger.species, key=key))
    if not solved:
        return solved
    chance, types = solved.value
    if chance < 1 and not danger.is_extinction and set(types) != set(danger.species):
        return Absent("The total can be at zero while others live, so that is not the same as dying out.")
    return Known(chance, "exact")


def _is_doomed(results: Results, danger: Danger) -> bool:
    """Say whether the model's form shows that the danger's species reach zero, with all that could bring them back."""
    scenario = results.scenario
    species = danger.species
    if danger.is_extinction:
        lifelines = scenario.lifelines(danger.positions(scenario.model)[0])
        species = tuple(scenario.model.species[k] for k in lifelines)
    key = results.start_key, species
    return bool(species) and results.source.now(results.family.is_doomed, scenario, species, key=key)


def _fades_on_average(results: Results) -> bool:
    """Say whether a linear model of counts in random years shrinks, on average or in a typical run.

    Whole counts can do that only by dying out.
    """
    model = results.scenario.model
    years = over_random_years(results)
    if not (years and stage_growth(results) and all(map(model.is_count, model.species))) or years.value.added.any():
        return False
    if years.value.log_growth is not None:
        return years.value.log_growth < -_CLEARLY
    return bool(np.abs(np.linalg.eigvals(years.value.matrix)).max() < 1 - _CLEARLY)


def _along_one_count(results: Results, danger: Danger) -> Finding[float]:
    """Return the chance from the methods for a single count: a finite mean time to extinction, or first passage."""
    scenario = results.scenario
    if len(danger.species) > 1:
        return NOT_KNOWN
    (species,) = danger.positions(scenario.model)
    if danger.is_extinction and scenario.lifelines(species) != [species]:  # it may be at zero and yet return
        return NOT_KNOWN

    mean_time = extinction.log10_mean_time(results)
    if mean_time is WAITING:
        return WAITING
    if mean_time and np.isfinite(mean_time.value):
        return CERTAIN
    log10_chance = reach.log10_chance(results, danger.goal)
    if log10_chance:
        return Known(10**log10_chance.value, "exact")
    return WAITING if log10_chance is WAITING else NOT_KNOWN
