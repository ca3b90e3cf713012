"""These cautions say where the Gaussian theory is a poor picture of a jump, which is an `at rate` line.

The theory treats a jump as if it were many small steps with the same mean and variance. That fails where one strike
moves a large share of the population, or moves it further than it usually strays.
"""

from itertools import product

import numpy as np

from core.findings.results import Results
from core.ground.arrays import Floats
from core.ground.numbers import percent
from core.model.expression import evaluate
from core.model.jump_moments import JumpMoments
from core.model.network import Event

_LARGE_SHARE = 0.2  # of the mean, for the typical size of a strike
_LEAST_SIZE = 1.5  # individuals: a smaller strike is like any single birth or death
_MUCH_OF_THE_TIME = 0.25  # of the duration
_NOTABLE_STRIKES = 1e-3  # the number expected in a run, while they are large


def of_catastrophes(results: Results) -> list[str]:
    """Warn of the first jump that is too large for a bell curve, or whose own moments the theory only approximates."""
    scenario = results.scenario
    if not scenario.model.has_jumps or results.no_theory is not None:
        return []
    network = scenario.model.network
    for strike, moments in zip(network.strikes, network.jump_moments, strict=True):
        if caution := _of_its_size(results, strike, moments):
            return [caution]
    for strike, moments in zip(network.strikes, network.jump_moments, strict=True):
        if not moments.are_exact:
            return [
                f'"{strike.label}" uses a draw in a curved formula, such as min or exp. The theory knows only the '
                "draw's mean and variance, so it may misjudge the size of that jump."
            ]
    return []


def _of_its_size(results: Results, strike: Event, moments: JumpMoments) -> str | None:
    """Warn if, for much of the duration, a strike is large beside a count's mean or beside its standard deviation."""
    scenario = results.scenario
    track = results.track
    values = scenario.values_at(track.times) | dict(zip(scenario.model.species, track.mean.T, strict=True))
    spans = np.diff(track.times, prepend=0.0)
    strikes = spans * evaluate(strike.rate, values)
    mean_square = np.zeros_like(track.mean)  # time, species
    for first, second in product(moments.amounts, repeat=2):
        mean_product = np.broadcast_to(evaluate(moments.mean_product(first, second), values), spans.shape)
        mean_square += np.outer(mean_product, np.multiply(first, second))
    sizes = np.sqrt(np.nan_to_num(mean_square).clip(0))

    def matters(size: Floats, threshold: Floats) -> bool:
        """Say whether strikes pass a threshold for much of the time, and are not too rare to count."""
        is_large = size > np.maximum(threshold, _LEAST_SIZE)
        return bool(spans @ is_large > _MUCH_OF_THE_TIME * scenario.until and strikes @ is_large > _NOTABLE_STRIKES)

    for name, size, mean, sd in zip(scenario.model.species, sizes.T, track.mean.T, track.sd.T, strict=True):
        if matters(size, _LARGE_SHARE * mean) and not results.is_linear:
            share = float(spans @ size / max(spans @ mean, 1e-300))
            amount = f"about {percent(round(share, 2))} of" if share < 1 else "more than"
            return (
                f'Each time it strikes, "{strike.label}" moves {name} by {amount} its mean. The theory assumes small '
                "jumps, so its bell curve, mean and variance may be far off. Trust the exact or simulated answer."
            )
        if matters(size, sd):
            return (
                f'Each time it strikes, "{strike.label}" moves {name} by more than a standard deviation. So the '
                "distribution is lopsided, and the bell curve misjudges its tails."
            )
    return None
