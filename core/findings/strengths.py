"""This finding gives the strengths of demographic and environmental noise, and the count at which they are equal.

From a count n, one step or one unit of time adds the variance σ_d² n + σ_e² n². Chance therefore matters more than
the environment below the *crossover*, n = σ_d²/σ_e². In most models both strengths change with the count, so the
finding says at which count they were read. The crossover is that of a population with those same rates per head.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from core.findings import long_run, one_noise
from core.findings.finding import WAITING, Absent, Finding, Known, Unknown, attempt
from core.findings.results import Results
from core.findings.stages import stage_growth
from core.ground.arrays import Floats
from core.ground.errors import NotApplicableError
from core.ground.numbers import readable
from core.model.danger import TOTAL
from core.scenario import Scenario
from core.theory.equilibria.fluctuations import Fluctuations
from core.theory.steps.noise_parts import linear_parts
from core.theory.steps.step import step_law

Place = Literal["equilibrium", "start", "stable stages"]
_NEGLIGIBLE_COUNT = 1e-6
_NEGLIGIBLE_SHARE = 1e-12  # of a variance: a smaller part is rounding error
_NOTABLE_GAP = 0.02  # between a strength and what the linear noise approximation makes of it, as a share of it


@dataclass(frozen=True)
class Strengths:
    """These are σ_d² and σ_e², for one step or one unit of time."""

    demographic: float
    environmental: float
    crossover: float | None  # the count below which chance matters more; None if there is none, or it is not known
    count: float  # at which they are read
    place: Place  # which count that is
    whose: str  # a species, or `TOTAL`
    notes: tuple[str, ...] = ()
    caveat: str = ""  # the gravest of the notes in a few words, if any is a reason for doubt
    crossover_size: float | None = None  # the system size whose equilibrium is at the crossover
    environmental_if_white: float | None = None  # for events: σ_e² of white noise with the same long-run sum
    is_direct: bool = False  # they leave out what comes through other species, so their ratio is not the crossover


def has_an_environment(scenario: Scenario) -> bool:
    """Say whether any environmental noise acts in the scenario as it is set."""
    if scenario.model.kind != "map":
        return scenario.environment is not None
    return "environmental" not in scenario.model.without and "environmental" in one_noise.acting(scenario)


def strengths(results: Results, species: int) -> Finding[Strengths]:
    """Return the strengths at the stable equilibrium that the mean reaches or, if there is none, at the start.

    A linear model with stages has them for its total, at its stable stages.
    """
    if len(results.scenario.start) > 1 and (of_stages := _at_the_stable_stages(results)) is not None:
        return of_stages
    steady = long_run.fluctuations(results, species)
    if steady is WAITING:
        return WAITING
    if steady and steady.value.equilibrium.state[species] > _NEGLIGIBLE_COUNT:
        return _at_equilibrium(results, species, steady.value)
    scenario = results.scenario
    start = step_law(scenario).start[: len(scenario.start)] if scenario.model.kind == "map" else scenario.start
    return _of_a_species(results, scenario, start, species, "start")


def _read(
    results: Results, scenario: Scenario, state: Floats, weights: Floats, place: Place, whose: str
) -> Finding[Strengths]:
    """Return the strengths for a weighted sum of the species, at a state."""
    count = float(weights @ state)
    if not count > 0:
        return Absent(f"The strengths are per head, and {whose} is {readable(count)} at the {place}.")
    key = scenario.rates_key, state.tolist(), weights.tolist()
    has_years_to_sum = scenario.model.kind == "map" and has_an_environment(scenario)
    fetch = results.source.later if has_years_to_sum else results.source.now
    parts = attempt("predicted", lambda: fetch(results.family.noise_parts, scenario, state, weights, key=key))
    if not parts:
        return parts
    demographic, environmental = parts.value.demographic / count, parts.value.environmental / count**2
    if not np.isfinite([demographic, environmental]).all():
        return Unknown(f"The model's noise is undefined at the {place}.")
    crossover = demographic / environmental if demographic > 0 and environmental > 0 else None
    found = Strengths(demographic, environmental, crossover, count, place, whose, _what_is_left_out(scenario, place))
    if scenario.model.kind == "events" and scenario.model.network.interventions:
        found = replace(found, caveat="Interventions are left out.")
    if scenario.environment:
        found = replace(found, environmental_if_white=environmental)
    elif parts.value.is_linearised:
        found = _noting(found, "σ_d² and σ_e² are approximate: they take good and bad years to be near the average.")
        found = replace(found, caveat="These are approximate.")
    elif environmental > 0:
        linear = linear_parts(scenario, state, weights)
        pair = linear.demographic / count, linear.environmental / count**2
        if not np.allclose(pair, (demographic, environmental), rtol=_NOTABLE_GAP, atol=0):
            note = f"The predicted variances approximate σ_d² and σ_e² by {' and '.join(map(readable, pair))}."
            found = replace(_noting(found, note), caveat="The theory's own values differ.")
    return Known(found, "predicted")


def _noting(found: Strengths, note: str) -> Strengths:
    """Return the strengths with one more note."""
    return replace(found, notes=(*found.notes, note))


def _what_is_left_out(scenario: Scenario, place: Place) -> tuple[str, ...]:
    """Return a note for each source of change that the two strengths do not cover."""
    model = scenario.model
    notes = []
    if scenario.environment and (place == "start" or len(model.species) > 1):
        notes.append("σ_e² holds over times much longer than a spell.")
    if model.kind == "events" and model.network.interventions:
        notes.append("The strengths leave out catastrophes and other interventions.")
    if (model.kind == "events" and model.network.has_timed_rates) or (model.kind == "map" and not model.is_constant):
        notes.append(f"The rules change with time, and the strengths are those at the {place}.")
    if model.kind == "map" and any(draw.line for draw in model.program.each_run.draws):
        notes.append('What is drawn under "each run" is taken at its mean.')
    return tuple(notes)


def _of_a_species(
    results: Results, scenario: Scenario, state: Floats, species: int, place: Place
) -> Finding[Strengths]:
    """Return the strengths of the noise that acts on one species itself. With company, they give no crossover."""
    weights = np.eye(len(state))[species]
    found = _read(results, scenario, state, weights, place, scenario.model.species[species])
    if not found or len(state) == 1:
        return found
    note = f"The strengths are of noise that acts on {found.value.whose} itself, not through other species."
    return Known(_noting(replace(found.value, crossover=None, is_direct=True), note), "predicted")


def _at_equilibrium(results: Results, species: int, steady: Fluctuations) -> Finding[Strengths]:
    """Return the strengths at an equilibrium, with the crossover at which they make equal long-run variances."""
    scenario = long_run.law(results)
    finding = _of_a_species(results, scenario, steady.equilibrium.state, species, "equilibrium")
    if not finding:
        return finding
    found = finding.value
    demographic_variance = steady.demographic_variance
    environmental_variance = steady.variance - demographic_variance
    has_both = min(demographic_variance, environmental_variance) > _NEGLIGIBLE_SHARE * steady.variance
    if found.is_direct and has_both:
        found = replace(found, crossover=found.count * demographic_variance / environmental_variance)
    elif not found.is_direct and scenario.environment and found.environmental > 0:
        # A population that returns at the rate k feels only the share β/(β + k) of an environment with long spells.
        beta, pull = scenario.environment.beta, -float(steady.equilibrium.eigenvalues.real.max())
        felt = found.environmental * beta / (beta + pull)
        found = replace(found, environmental=felt, crossover=found.demographic / felt or None)
        found = _noting(found, "σ_e² allows for the length of the spells.")
    if found.crossover:
        try:
            steady.check_scaling(scenario)
        except NotApplicableError:
            return Known(found, "predicted")
        found = replace(found, crossover_size=scenario.size * found.crossover / found.count)
    return Known(found, "predicted")


def _at_the_stable_stages(results: Results) -> Finding[Strengths] | None:
    """Return the strengths for the total of a linear model with stages, or None if it has no stable stages.

    Each stage is weighted by its reproductive value, which is its share in the distant future. The values are scaled
    so that the weighted total is the plain one at the stable stages.
    """
    growth = stage_growth(results)
    if not growth or growth.value.stable_stages is None:
        return None
    shares = growth.value.stable_stages
    eigenvalues, vectors = np.linalg.eig(growth.value.matrix.T)
    values = np.abs(vectors[:, eigenvalues.real.argmax()])
    scenario = results.scenario
    total = step_law(scenario).start[: len(shares)].sum()
    found = _read(results, scenario, total * shares, values / (values @ shares), "stable stages", TOTAL)
    if not found:
        return found
    return Known(_noting(found.value, "Each stage is weighted by its reproductive value."), "predicted")
