"""These are the distributions that a step or an `at` line can draw from, with their moments and valid arguments.

A draw is demographic if it adds up the separate fates of individuals, and environmental if it is one draw for the whole
population. Any draw that is made once for a whole run stands for uncertainty about a value.

A *step* is one unit of a model in discrete time. A *fate* is one category of a multinomial, and a *chance* is a
probability. In formulas, gate(x, y) is x where y is positive and 0 elsewhere, even if x is undefined there.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Literal

from core.ground import limits
from core.ground.numbers import plain, readable
from core.model.expression import ONE, ZERO, Expression, call

Noise = Literal["demographic", "environmental", "uncertainty"]
ROUNDING = 1e-12  # a chance may lie this far outside 0 to 1 through rounding error, and is then taken to be at that end


@dataclass(frozen=True)
class Distribution:
    """A distribution has named arguments, from whose formulas it builds those for its mean and its variance."""

    arguments: tuple[str, ...]
    noise: Noise
    mean: Callable[..., Expression]
    variance: Callable[..., Expression]
    harmless: tuple[float, ...]  # arguments that are always allowed, for a draw whose value is not going to be used
    is_whole: bool = False  # it gives only whole numbers
    needs_names: bool = False  # R and NumPy read its bare arguments otherwise, so they must be named


def _square(formula: Expression) -> Expression:
    """Return the formula for a square."""
    return call("*", formula, formula)


def _first(first: Expression, *_: Expression) -> Expression:
    """Return the first argument, for a distribution that is given by its mean."""
    return first


def _variance_from_sd(_mean: Expression, sd: Expression) -> Expression:
    """Return the variance of a distribution that is given by its mean and its standard deviation."""
    return _square(sd)


def _binomial_variance(trials: Expression, chance: Expression) -> Expression:
    """Return n p (1 − p)."""
    return call("*", call("*", trials, chance), call("-", 1, chance))


def conditional_chance(chance: Expression, taken: Expression) -> Expression:
    """Return the formula for chance/(1 − taken), the probability of a fate given that no earlier fate occurred.

    `taken` is the sum of the earlier fates' probabilities. The result is capped at 1, and is 0 if `taken` reaches 1.
    """
    rest = call("-", 1, taken)
    return call("gate", call("min", call("/", chance, rest), ONE), rest)


def _average(*values: Expression) -> Expression:
    """Return the formula for the mean of some values."""
    return call("/", reduce(partial(call, "+"), values), len(values))


DISTRIBUTIONS = {
    "binomial": Distribution(("n", "p"), "demographic", partial(call, "*"), _binomial_variance, (0, 0), is_whole=True),
    "poisson": Distribution(("mean",), "demographic", _first, _first, (0,), is_whole=True),
    # A multinomial is drawn one fate at a time. Each is a binomial of the n who are left, with the conditional chance.
    "multinomial": Distribution(
        ("n", "p", "taken"),
        "demographic",
        mean=lambda n, p, taken: call("*", n, conditional_chance(p, taken)),
        variance=lambda n, p, taken: _binomial_variance(n, conditional_chance(p, taken)),
        harmless=(0, 0, 0),
        is_whole=True,
    ),
    "negbinomial": Distribution(
        ("mean", "size"),
        "demographic",
        mean=_first,
        variance=lambda mean, size: call("gate", call("+", mean, call("/", _square(mean), size)), mean),
        harmless=(0, 1),
        is_whole=True,
        needs_names=True,
    ),
    "normal": Distribution(("mean", "sd"), "environmental", _first, _variance_from_sd, (0, 0)),
    "uniform": Distribution(
        ("low", "high"),
        "environmental",
        mean=_average,
        variance=lambda low, high: call("/", _square(call("-", high, low)), 12),
        harmless=(0, 0),
    ),
    "bernoulli": Distribution(("p",), "environmental", _first, partial(_binomial_variance, ONE), (0,), is_whole=True),
    # This takes any number of values, and gives each with the same chance.
    "choice": Distribution(
        (),
        "environmental",
        mean=_average,
        variance=lambda *values: _average(*(_square(call("-", value, _average(*values))) for value in values)),
        harmless=(),
    ),
    "lognormal": Distribution(("mean", "sd"), "environmental", _first, _variance_from_sd, (1, 0), needs_names=True),
    "gamma": Distribution(("mean", "sd"), "environmental", _first, _variance_from_sd, (1, 0), needs_names=True),
    "beta": Distribution(("mean", "sd"), "environmental", _first, _variance_from_sd, (0.5, 0), needs_names=True),
}
NOTHING_TAKEN = ZERO  # the third argument of a multinomial's first fate


def argument_names(function: str) -> tuple[str, ...]:
    """Return the names with which a function's arguments must be written. Only some draws have any."""
    distribution = DISTRIBUTIONS.get(function)
    return distribution.arguments if distribution and distribution.needs_names else ()


def problem(distribution: str, arguments: Sequence[float]) -> str | None:
    """Say what is wrong with these values of a draw's arguments, and how to mend it. Return None if nothing is.

    Every solver takes its rules for valid arguments, and its error messages, from this function.
    """
    if not all(map(math.isfinite, arguments)):
        return (
            f"an argument of {distribution} is undefined, as 0/0 is. If it divides by a count that can be zero, "
            "divide by max(count, 1)."
        )
    match distribution, arguments:
        case "binomial", (trials, chance):
            return _problem_with_trials(distribution, trials) or _problem_with_chance(distribution, chance)
        case "multinomial", (trials, chance, taken):
            return _problem_with_trials(distribution, trials) or _problem_with_fates(chance, taken)
        case "bernoulli", (chance,):
            return _problem_with_chance(distribution, chance)
        case "poisson", (mean,):
            return _problem_with_mean_count(distribution, mean)
        case "negbinomial", (mean, size):
            if 0 < mean <= limits.COUNT and size <= 0:
                return f"the size of negbinomial is {readable(size)}, but it must be above 0 wherever the mean is."
            return _problem_with_mean_count(distribution, mean)
        case "uniform", (low, high) if low > high:
            return f"uniform runs from {readable(low)} down to {readable(high)}. Put the lower end first."
        case (("normal" | "lognormal" | "gamma" | "beta"), (mean, sd)):
            return _problem_with_spread(distribution, mean, sd)
    return None


def is_past_the_limit(distribution: str, arguments: Sequence[float]) -> bool:
    """Say whether the `problem` with these arguments is only that they ask for more individuals than can be counted."""
    is_of_individuals = DISTRIBUTIONS[distribution].noise == "demographic"
    return is_of_individuals and all(map(math.isfinite, arguments)) and arguments[0] > limits.COUNT


def _problem_with_trials(distribution: str, trials: float) -> str | None:
    """Return a message if the number of trials is negative, too large or not whole, and otherwise None."""
    if trials < 0:
        return (
            f"{distribution} is given {readable(trials)} individuals. If some are taken from a pool twice, share it "
            'out with one draw, as in "a, b = multinomial(n, p, q)". Otherwise stop at zero with max(…, 0).'
        )
    if trials > limits.COUNT:
        return f"{distribution} is given {readable(trials)} individuals, past the limit of {readable(limits.COUNT)}."
    if not float(trials).is_integer():
        return f"{distribution} is given {plain(trials)} individuals, which is not a whole number. Use round(…)."
    return None


def _problem_with_chance(distribution: str, chance: float) -> str | None:
    """Return a message if a probability lies outside 0 to 1 by more than rounding error, and otherwise None."""
    if -ROUNDING <= chance <= 1 + ROUNDING:
        return None
    shown = plain(chance) if readable(chance) == "1" else readable(chance)
    return (
        f"the chance in {distribution} is {shown}, but it must lie between 0 and 1. Draw a random chance with "
        "beta(mean=…, sd=…), or cap it yourself with min(max(…, 0), 1)."
    )


def _problem_with_fates(chance: float, taken: float) -> str | None:
    """Return a message if a fate's probability is invalid, or passes 1 when added to `taken`, and otherwise None."""
    if chance >= -ROUNDING and chance + taken > 1 + ROUNDING:
        return f"the chances in multinomial add up to {plain(float(f'{chance + taken:.12g}'))} or more. Keep them to 1."
    return _problem_with_chance("multinomial", chance)


def _problem_with_mean_count(distribution: str, mean: float) -> str | None:
    """Return a message if the mean of a Poisson or negative binomial is negative or too large, and otherwise None."""
    if mean < 0:
        return (
            f"the mean of {distribution} is {readable(mean)}, but it cannot be negative. Use a form that stays "
            "positive, such as exp(…) or lognormal(mean=…, sd=…), or stop at zero with max(…, 0)."
        )
    if mean > limits.COUNT:
        return (
            f"the mean of {distribution} is {readable(mean)}, past the limit of {readable(limits.COUNT)}. Stop "
            "earlier, or limit the growth."
        )
    return None


def _problem_with_spread(distribution: str, mean: float, sd: float) -> str | None:
    """Return a message if the distribution cannot have this mean and sd, and otherwise None. An sd of 0 is allowed."""
    if sd < 0:
        return f"the sd of {distribution} is {readable(sd)}, but it cannot be negative."
    if distribution == "normal":
        return None
    if mean < 0 or (mean == 0 and sd > 0):
        return f"the mean of {distribution} is {readable(mean)}, but it must be above 0. For any sign, use normal."
    if distribution != "beta":
        return None
    if mean > 1:
        return f"the mean of beta is {readable(mean)}, but it must lie between 0 and 1. For a rate, use gamma."
    widest = math.sqrt(mean * (1 - mean))
    if sd > 0 and sd >= widest:
        return f"a beta of mean {readable(mean)} cannot have an sd of {readable(sd)}. Keep it below {readable(widest)}."
    return None
