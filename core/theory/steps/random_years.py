"""This module averages a linear model of steps over its good and bad years, where the theory takes the average year.

If each year draws its own matrix A and its own additions b, the true mean follows n ← E[A] n + E[b]. The theory puts
each draw at its mean instead, which differs if the draw passes through a curve such as exp. A lone species that is
multiplied by g each year has the *stochastic growth rate* E[ln g]: that of a typical run, while it is large.

A *year* is one set of values of the environmental draws, with every demographic draw at its mean. The averages are
taken by Gaussian quadrature, and are given only if two numbers of nodes agree.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import roots_hermitenorm, roots_sh_legendre

from core.ground.arrays import Floats
from core.model.draws import problem
from core.model.expression import evaluate
from core.model.steps.program import Draw, Let
from core.scenario import Scenario
from core.theory.markov_chain.quadrature import quantile
from core.theory.steps.projection import has_linear_mean

_NODES = (16, 23)  # for each continuous draw, in the coarse and in the fine quadrature
_AGREEMENT = 1e-5
_LEAST_WEIGHT = 1e-12  # a node that is less likely is left out, as no run will meet it
_MOST_YEARS = 15_000


class AverageOverYears(NamedTuple):
    """The true mean follows n ← matrix n + added."""

    matrix: Floats
    added: Floats
    log_growth: float | None  # the stochastic growth rate, for a lone species that is only multiplied, and never by 0


@np.errstate(all="ignore")
def average_over_years(scenario: Scenario) -> AverageOverYears | None:
    """Return the averages, or None unless the model is linear, with random years that all follow one law."""
    program = scenario.model.program
    has_years = any(draw.noise == "environmental" for draw in program.step.draws)
    if not (has_years and program.is_constant and not program.each_run.operations and has_linear_mean(scenario)):
        return None
    coarse, fine = (_average(scenario, nodes) for nodes in _NODES)
    if coarse is None or fine is None or not (_agree(coarse.matrix, fine.matrix) and _agree(coarse.added, fine.added)):
        return None
    if coarse.log_growth is None or fine.log_growth is None or not _agree(coarse.log_growth, fine.log_growth):
        return fine._replace(log_growth=None)
    return fine


def _agree(coarse: Floats | float, fine: Floats | float) -> bool:
    """Say whether two quadratures give the same finite answer."""
    return bool(np.all(np.abs(coarse - fine) <= _AGREEMENT * (1 + np.abs(fine))) and np.isfinite(fine).all())


def _average(scenario: Scenario, nodes: int) -> AverageOverYears | None:
    """Average the step over years, or return None if they are all alike, too many, or not independent of all else."""
    program = scenario.model.program
    size = len(program.species)
    constants = {name: scenario.values[name] for name in program.parameters}
    # Each value has an axis for each environmental draw, and a last one for the states: zero, and one of each species.
    values: dict[str, Floats] = {name: np.asarray(value, float) for name, value in constants.items()}
    values |= dict(zip(program.species, np.eye(size + 1)[1:], strict=True))
    weights = np.ones(1)
    for operation in program.step.operations:
        if isinstance(operation, Let) or operation.noise == "demographic":
            formula = operation.formula if isinstance(operation, Let) else operation.mean
            values[operation.name] = np.asarray(evaluate(formula, values), float)
            continue
        arguments = [np.asarray(evaluate(argument, values)) for argument in operation.arguments]
        if any(argument.size > 1 for argument in arguments):
            return None
        numbers = [float(argument.item()) for argument in arguments]
        if problem(operation.distribution, numbers):
            return None
        outcomes, chances = _outcomes(operation, numbers, nodes, varies=bool(evaluate(operation.variance, values)))
        if weights.size * len(chances) > _MOST_YEARS:
            return None
        shape = (len(chances), *[1] * weights.ndim) if len(chances) > 1 else ()
        values[operation.name] = outcomes.reshape(shape)
        weights = weights * chances.reshape(shape)
    if weights.size == 1:
        return None

    shape = (*weights.shape[:-1], size + 1)
    following = [np.broadcast_to(values[program.step.results[name]], shape) for name in program.species]
    by_year = np.reshape(following, (size, -1, size + 1))  # species, year, state
    added, matrices = by_year[:, :, 0], by_year[:, :, 1:] - by_year[:, :, :1]
    weights = weights.ravel()
    is_only_multiplied = size == 1 and not added.any() and (matrices > 0).all()
    log_growth = float(weights @ np.log(matrices.ravel())) if is_only_multiplied else None
    return AverageOverYears(weights @ matrices, added @ weights, log_growth)


def _outcomes(draw: Draw, arguments: list[float], nodes: int, varies: bool) -> tuple[Floats, Floats]:
    """Return the values at which an environmental draw is taken, and the probability that each stands for."""
    if not varies:
        return np.array(arguments[:1]), np.ones(1)
    if draw.distribution == "choice":
        return np.array(arguments), np.full(len(arguments), 1 / len(arguments))
    if draw.distribution == "bernoulli":
        return np.array([1.0, 0.0]), np.array([arguments[0], 1 - arguments[0]])
    scores, weights = roots_sh_legendre(nodes) if draw.distribution == "uniform" else roots_hermitenorm(nodes)
    matters = weights > _LEAST_WEIGHT
    return quantile(draw.distribution, arguments, scores[matters]), weights[matters] / math.fsum(weights[matters])
