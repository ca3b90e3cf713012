"""This module gives the mean and the covariance of what one step, or one jump, leads to.

The exact moments come from the laws of total mean and total covariance, by averaging out one draw at a time, from the
last to the first. That works for any use of `bernoulli` and `choice`, and where another draw x enters through terms
xᵏ e^(tx). The linearised moments put each draw at its mean, and carry its variance along the slopes.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import sympy
from sympy import Add, Dummy, Expr, Matrix, Mul, Symbol, exp

from core.derivation.algebra.tidying import MOST_TERMS, Freezer, factored, shortened, terms_in
from core.derivation.algebra.trees import Translator
from core.derivation.problem import Recipe
from core.model.steps.program import Let

_HIGHEST_POWER = 8


class NotClosedError(Exception):
    """A mean has no closed form that can be found here."""


class Random(NamedTuple):
    """This is one draw. Its arguments may hold earlier ones."""

    symbol: Symbol
    distribution: str
    arguments: tuple[Expr, ...]
    is_demographic: bool


class StepMoments(NamedTuple):
    """These are the mean of the next state, and its covariance in two parts."""

    mean: Matrix
    demographic: Matrix
    environmental: Matrix

    @property
    def covariance(self) -> Matrix:
        """This is the whole covariance."""
        return self.demographic + self.environmental


def written_out(recipe: Recipe, translator: Translator) -> tuple[Matrix, list[Random]]:
    """Return the next state as a function of the draws, and those draws in order.

    The weather comes first where it can. Its part of the variance is then that of the mean given the weather.
    """
    known: dict[Symbol, Expr] = {}
    weather: list[Random] = []
    others: list[Random] = []
    for operation in recipe.operations:
        symbol = translator.symbol(operation.name)
        if isinstance(operation, Let):
            known[symbol] = translator.to_sympy(operation.formula).xreplace(known)
            continue
        arguments = tuple(translator.to_sympy(argument).xreplace(known) for argument in operation.arguments)
        distribution = operation.distribution
        if distribution == "multinomial":  # one fate, among those that are left
            distribution, arguments = "binomial", (arguments[0], arguments[1] / (1 - arguments[2]))
        draw = Random(symbol, distribution, arguments, operation.noise == "demographic")
        if _mean_and_variance(draw)[1] == 0:
            known[symbol] = _mean_and_variance(draw)[0]
        elif draw.is_demographic or any(argument.has(other.symbol) for argument in arguments for other in others):
            others.append(draw)
        else:
            weather.append(draw)
    return Matrix([translator.to_sympy(result).xreplace(known) for result in recipe.results]), weather + others


def linearised_moments(state: Matrix, draws: list[Random]) -> StepMoments:
    """Return the moments when each draw is its mean plus a small, independent noise."""
    means: dict[Symbol, Expr] = {}
    for draw in draws:
        means[draw.symbol] = _mean_and_variance(draw)[0].xreplace(means)
    parts = {is_demographic: sympy.zeros(len(state)) for is_demographic in (True, False)}
    for draw in reversed(draws):
        mean, variance = _mean_and_variance(draw)
        slopes = state.diff(draw.symbol).xreplace(means).applyfunc(shortened)
        parts[draw.is_demographic] += slopes * slopes.T * shortened(variance.xreplace(means))
        state = Matrix([_collected(entry.xreplace({draw.symbol: mean}), draws) for entry in state])
    return StepMoments(state, parts[True], parts[False])


def exact_moments(state: Matrix, draws: list[Random]) -> StepMoments:
    """Return the exact moments, or raise `NotClosedError`."""
    parts = {is_demographic: sympy.zeros(len(state)) for is_demographic in (True, False)}
    for place, draw in reversed(list(enumerate(draws))):
        affected = [i for i, entry in enumerate(state) if entry.has(draw.symbol)]
        for i, k in combinations_with_replacement(affected, 2):
            covariance = _covariance(state[i], state[k], draw)
            for earlier in reversed(draws[:place]):
                covariance = _mean(covariance, earlier)
            part = parts[draw.is_demographic]
            part[i, k] = part[k, i] = part[i, k] + shortened(covariance)
        state = Matrix([_collected(_mean(entry, draw), draws) for entry in state])
    return StepMoments(state, parts[True], parts[False])


def _collected(expression: Expr, draws: list[Random]) -> Expr:
    """Return a sum with one term for each draw in which it is linear, so that a multinomial's fractions cancel."""
    symbols = [draw.symbol for draw in draws]
    terms = []
    for x in symbols:
        slope = expression.diff(x)
        if slope != 0 and not slope.has(*symbols):
            terms.append(shortened(slope) * x)
            expression = expression.xreplace({x: sympy.S.Zero})
    return Add(expression, *terms)


def _mean_and_variance(draw: Random) -> tuple[Expr, Expr]:
    """Return a draw's mean and variance, given its arguments."""
    match draw.distribution, draw.arguments:
        case "binomial", (n, p):
            return n * p, n * p * (1 - p)
        case "bernoulli", (p,):
            return p, p * (1 - p)
        case "poisson", (mean,):
            return mean, mean
        case "negbinomial", (mean, size):
            return mean, (mean + mean**2 / size if mean != 0 else mean)
        case "uniform", (low, high):
            return (low + high) / 2, (high - low) ** 2 / 12
        case "choice", values:
            mean = Add(*values) / len(values)
            return mean, Add(*((value - mean) ** 2 for value in values)) / len(values)
    mean, sd = draw.arguments
    return mean, sd**2


def _covariance(first: Expr, second: Expr, draw: Random) -> Expr:
    """Return the covariance that one draw gives to two expressions, given the earlier draws."""
    x = draw.symbol
    slopes = first.diff(x) * second.diff(x)
    if not (first.diff(x).has(x) or second.diff(x).has(x)):
        return slopes * _mean_and_variance(draw)[1]
    first, second = (each.as_independent(x, as_Add=True)[1] for each in (first, second))
    return _mean(first * second, draw) - _mean(first, draw) * _mean(second, draw)


def _mean(expression: Expr, draw: Random) -> Expr:
    """Return the mean of an expression over one draw, given the earlier draws."""
    x = draw.symbol
    if not expression.has(x):
        return expression
    if not expression.diff(x).has(x):
        return expression.xreplace({x: _mean_and_variance(draw)[0]})
    if expression.is_Add:
        return Add(*(_mean(term, draw) for term in expression.args))
    constant, varying = expression.as_independent(x, as_Add=False)
    if draw.distribution == "bernoulli":
        (p,) = draw.arguments
        return constant * (p * varying.xreplace({x: sympy.S.One}) + (1 - p) * varying.xreplace({x: sympy.S.Zero}))
    if draw.distribution == "choice":
        return constant * Add(*(varying.xreplace({x: value}) for value in draw.arguments)) / len(draw.arguments)
    if max(terms_in(varying)) > MOST_TERMS:
        raise NotClosedError
    freezer = Freezer()
    terms = Add.make_args(sympy.expand(freezer.frozen(varying)))
    return constant * factored(Add(*(_mean_of_a_term(freezer.thawed(term), draw) for term in terms)))


def _mean_of_a_term(term: Expr, draw: Random) -> Expr:
    """Return the mean of a term that is a constant times xᵏ e^(tx), where x is the draw."""
    x = draw.symbol
    constant, power, t = sympy.S.One, 0, sympy.S.Zero
    for factor in Mul.make_args(term):
        base, exponent = factor.as_base_exp()
        if not factor.has(x):
            constant *= factor
        elif base == x and exponent.is_Integer and 0 < exponent <= _HIGHEST_POWER:
            power += int(exponent)
        elif not base.has(x) and not exponent.diff(x).has(x):
            constant *= base ** exponent.xreplace({x: sympy.S.Zero})
            t += exponent.diff(x) * sympy.log(base)
        else:
            raise NotClosedError
    if t == 0:
        return constant * _raw_moment(draw, power)
    argument = Dummy(real=True)
    return constant * _generating_function(draw, argument).diff(argument, power).xreplace({argument: t})


def _raw_moment(draw: Random, k: int) -> Expr:
    """Return E[xᵏ]."""
    mean, variance = _mean_and_variance(draw)
    if k <= 2:
        return (sympy.S.One, mean, variance + mean**2)[k]
    match draw.distribution:
        case "uniform":
            low, high = draw.arguments
            return Add(*(low**i * high ** (k - i) for i in range(k + 1))) / (k + 1)
        case "lognormal":
            return mean**k * (1 + variance / mean**2) ** (k * (k - 1) // 2)
        case "gamma":
            return Mul(*(mean + i * variance / mean for i in range(k)))
        case "beta":
            total = mean * (1 - mean) / variance - 1
            return Mul(*((mean * total + i) / (total + i) for i in range(k)))
    t = Dummy(real=True)
    if draw.distribution == "negbinomial":
        size = draw.arguments[1]
        return ((1 + mean * (1 - exp(t)) / size) ** -size).diff(t, k).xreplace({t: sympy.S.Zero})
    return _generating_function(draw, t).diff(t, k).xreplace({t: sympy.S.Zero})


def _generating_function(draw: Random, t: Symbol) -> Expr:
    """Return E[e^(tx)], for the distributions that have it at every t."""
    match draw.distribution, draw.arguments:
        case "binomial", (n, p):
            return (1 - p + p * exp(t)) ** n
        case "poisson", (mean,):
            return exp(mean * (exp(t) - 1))
        case "normal", (mean, sd):
            return exp(mean * t + sd**2 * t**2 / 2)
        case "uniform", (low, high):
            return (exp(high * t) - exp(low * t)) / ((high - low) * t)
    raise NotClosedError
