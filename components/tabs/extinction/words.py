"""The Extinction tab's answer and its captions share these ways of writing a chance or a time."""

import numpy as np

from core.findings.extinction import RESOLVED
from core.findings.finding import Known
from core.ground.numbers import magnitude, percent, with_error
from core.model.catalog import Model

PAST_THE_LIMITS = "could not be found within the page's limits on work. Try a smaller size or a shorter time."
_FEWEST_FOR_A_PERCENTAGE = 10  # runs with each outcome: with fewer, a standard error would mislead
_FEWEST_FOR_RULE_OF_THREE = 30  # runs: no case in n runs puts the chance below 3/n only if n is large
_LOG10_CERTAIN = -1e-10  # a log₁₀ chance above this differs from certainty by rounding error alone
_LOG10_SMALLEST_PERCENTAGE = -4  # a smaller chance reads better as a power of ten


def chance_in_time(chance: float) -> str:
    """Write a probability from the master equation as a percentage, or as "below 10⁻⁸" if it is too small to resolve.

    One that is as close to 1 is capped just below it, since the solver cannot show certainty either.
    """
    if chance < RESOLVED:
        return "below 10⁻⁸"
    return percent(min(chance, 1 - RESOLVED))


def eventual_chance(log10_chance: float) -> str:
    """Write an exact chance that is given as its log₁₀, as a percentage or, if it is tiny, with a power of ten."""
    if log10_chance > _LOG10_CERTAIN:
        return "100 %"
    if log10_chance == -np.inf:
        return "0"
    if log10_chance >= _LOG10_SMALLEST_PERCENTAGE:
        return percent(10**log10_chance)
    return magnitude(log10_chance)


def share_of_runs(chance: Known[float], runs: int) -> str:
    """Write a simulated chance as a percentage with its error, or as a number of runs where either outcome is rare."""
    cases = round(chance.value * runs)
    if min(cases, runs - cases) >= _FEWEST_FOR_A_PERCENTAGE:
        return f"{with_error(100 * chance.value, 100 * chance.error)} %"
    if cases == runs:
        return "all"
    if cases == 0:
        return "none"
    return f"{cases:,}"


def upper_limit(runs: int) -> str | None:
    """Write 3/runs, the 95 % upper limit on a chance that no run showed (the rule of three), or None for few runs."""
    if runs < _FEWEST_FOR_RULE_OF_THREE:
        return None
    return percent(3 / runs)


def with_unit(model: Model, time: str) -> str:
    """Follow a length of time with its unit, such as "years", if the model is one of steps."""
    if model.kind != "map":
        return time
    return f"{time} {model.program.unit if time == '1' else model.time_unit}"


def mean_time(log10_time: Known[float]) -> str:
    """Write a mean time that is given as its log₁₀. A simulated one has a relative error, which is written after ±."""
    if not np.isfinite(log10_time.value):
        return "0"
    if log10_time.basis == "exact":
        return magnitude(log10_time.value)
    time = 10**log10_time.value
    return with_error(time, log10_time.error * time)


def capitalised(words: str) -> str:
    """Return the words with a capital first letter, and the rest, which may name a species, as they are."""
    return words[0].upper() + words[1:]
