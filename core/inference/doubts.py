"""These are the reasons to distrust a fit that its residuals do not show."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import ndtr

from core.ground.errors import InputError, LimitError
from core.ground.numbers import percent, readable
from core.inference.likelihood import ENVIRONMENT_TIME, SMALL_COUNT, CensusLikelihood, Sizes
from core.inference.steps.roles import line_with_a_random_exponent
from core.model.steps.uses import chances

# Fitted rates are implausible if they replace every individual more often than this between two counts.
MOST_REPLACEMENTS = 2.0
# A fitted environment is doubted if it makes a positive parameter negative for more than this share of the time.
_MOST_TIME_NEGATIVE = 0.05
_NUDGE = 0.002  # an estimate is at the edge of what is allowed if a change by this share passes it


def replacements_between_counts(likelihood: CensusLikelihood, estimates: Mapping[str, float], sizes: Sizes) -> float:
    """Return how many times each individual is replaced in the usual time between two counts.

    The rate of replacement is the smaller of a species' gains and losses, per head, over the estimated true `sizes`.
    With several counted species, the result is that of the fastest. A model of steps has no such rates, and gives 0.
    """
    if likelihood.scenario.model.kind != "events":
        return 0.0
    scenario, _ = likelihood.at(estimates)
    network = scenario.model.network
    counted_species = np.unique(likelihood.species)
    with np.errstate(all="ignore"):
        rates = network.rates_at(scenario.values_at(likelihood.clock), sizes.mean.T)  # (event, time)
        rates = np.nan_to_num(rates).clip(0)

    stoichiometry = network.stoichiometry[counted_species]
    gains = stoichiometry.clip(0) @ rates  # (species, time)
    losses = (-stoichiometry).clip(0) @ rates
    individuals = np.maximum(sizes.mean[:, counted_species].sum(axis=0), 1)
    rate_per_head = np.minimum(gains, losses).sum(axis=1) / individuals
    return float(rate_per_head.max() * likelihood.gap)


def doubts(likelihood: CensusLikelihood, estimates: Mapping[str, float], replaced: float) -> Iterator[str]:
    """Yield a warning for each reason to distrust these estimates.

    `replaced` is what `replacements_between_counts` gives for them.
    """
    if replaced > MOST_REPLACEMENTS:
        yield (
            f"These rates replace every individual about {readable(replaced, 2)} times between two counts. That is "
            "implausible unless lives are so short: the fit may be using births and deaths to soak up other scatter."
        )

    rough_changes = int(np.sum(likelihood.is_small & ~likelihood.is_exact))
    if rough_changes:
        changes = "change" if rough_changes == 1 else "changes"
        yield (
            f"The Gaussian likelihood is used for {rough_changes} {changes} to or from a count of "
            f"{SMALL_COUNT} or less, where it is rough, so the intervals may be too narrow."
        )

    yield from _doubts_about_the_environment(likelihood, estimates)
    if likelihood.scenario.model.kind == "map":
        yield from _doubts_about_draws(likelihood, estimates)
        yield from _doubts_about_exponents(likelihood, estimates)
        yield from _doubts_about_uncounted_starts(likelihood, estimates)


def _doubts_about_exponents(likelihood: CensusLikelihood, estimates: Mapping[str, float]) -> Iterator[str]:
    """Yield a warning if the Gaussian likelihood is used for any change, although a draw is inside an exponent."""
    line = line_with_a_random_exponent(likelihood.scenario.model.program)
    if not line or likelihood.method == "exact" or not likelihood.has_environment(estimates):
        return
    if likelihood.method == "lna":
        yield (
            f"The Gaussian likelihood overlooks that the draw inside exp on line {line} raises the mean. So the "
            "fitted growth is too high by about half that draw's variance, and a projected risk may be too low."
        )
    else:
        yield (
            f"For {np.sum(~likelihood.is_exact):,} of the {len(likelihood.rows):,} changes the likelihood is Gaussian, "
            f"and overlooks that the draw inside exp on line {line} raises the mean. So the fitted growth may be too "
            "high, and the intervals are rough."
        )


def _doubts_about_uncounted_starts(likelihood: CensusLikelihood, estimates: Mapping[str, float]) -> Iterator[str]:
    """Yield a warning if the fit depends on the start of a species that was not counted when a series began."""
    scenario = likelihood.scenario
    first_counts = likelihood.counts[np.isnan(likelihood.spans)]
    assumed = []
    for name, is_uncounted in zip(scenario.model.species, np.isnan(first_counts).any(axis=0), strict=True):
        if is_uncounted and _start_matters(likelihood, estimates, name):
            assumed.append(f"{name} = {readable(scenario.values[name], 6)}")
    if assumed:
        yield (
            f"The fit takes {' and '.join(assumed)} as known at the start, where there is no count. The intervals do "
            "not allow for a wrong start, so try others."
        )


def _start_matters(likelihood: CensusLikelihood, estimates: Mapping[str, float], species: str) -> bool:
    """Return whether the likelihood changes when this species starts with one more."""
    with_one_more = {**estimates, species: likelihood.scenario.values[species] + 1}
    return likelihood.total(with_one_more) != likelihood.total(estimates)


def _doubts_about_draws(likelihood: CensusLikelihood, estimates: Mapping[str, float]) -> Iterator[str]:
    """Yield a warning if the estimates stop where they do only because a draw's arguments would be bad beyond them."""
    model = likelihood.scenario.model
    for name, value in estimates.items():
        if name not in model.parameters or model.allowed(name).whole or name in chances(model.program):
            continue
        for nudged in (value * (1 + _NUDGE), value * (1 - _NUDGE)):
            if not model.allowed(name).low <= nudged <= model.allowed(name).high:
                continue
            try:
                likelihood.forecasts({**estimates, name: nudged}, thorough=False)
            except LimitError:
                continue
            except InputError as fault:
                yield f"The fit is held back by what the model allows. With {name} at {readable(nudged, 4)}: {fault}"
                return


def _doubts_about_the_environment(likelihood: CensusLikelihood, estimates: Mapping[str, float]) -> Iterator[str]:
    """Yield a warning if the environment's correlation time outlasts the series, or its parameter is often negative."""
    scenario, _ = likelihood.at(estimates)
    environment = scenario.environment
    if not environment or not environment.sd:
        return

    if ENVIRONMENT_TIME in estimates and estimates[ENVIRONMENT_TIME] > likelihood.clock.max():
        yield "One spell of this environment outlasts the series, so it stands for a trend that the model lacks."

    mean = scenario.values[environment.parameter]
    time_negative = ndtr(-mean / environment.sd)
    if mean > 0 and time_negative > _MOST_TIME_NEGATIVE:
        yield (
            f"This environment takes {environment.parameter} below zero {percent(round(time_negative, 2))} of the "
            "time, which may have no meaning. Try it on another parameter."
        )
