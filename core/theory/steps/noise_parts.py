"""This module divides the variance that one step adds into its demographic and its environmental part.

By the law of total variance, Var(n′ | n) is the mean over years of the variance within a year, which is demographic,
plus the variance between the years' means, which is environmental. A *year* is one set of values of the environmental
draws. The years are summed over by Gaussian quadrature, and within each the linear noise approximation is used.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import roots_hermitenorm, roots_sh_legendre

from core.ground.arrays import Floats
from core.model.expression import TIME, Name, evaluate, names
from core.model.steps.program import Draw, Let
from core.scenario import Scenario
from core.theory.macroscopic.noise_parts import NoiseParts
from core.theory.markov_chain.quadrature import quantile
from core.theory.steps.compiling import CompiledBlock, Layout
from core.theory.steps.smoothing import Smoother, downstream
from core.theory.steps.step import evaluate_block, noise_of, one_step, values_of

_DISCRETE = ("bernoulli", "choice")
_MOST_YEARS = 20_000
_MOST_NODES = 96  # for each continuous draw
_FEWEST_NODES = 4
_AGREEMENT = 3e-3  # between a coarse quadrature and a fine one, as a share of each part
_LEAST_WEIGHT = 1e-14  # a node that is less likely is left out, as no run will meet it
_ROUNDING_ERROR = 1e-24  # in a variance, as a share of the squared mean


class _YearlyStep(NamedTuple):
    """This is a step whose inputs are the species, and then the value of each environmental draw."""

    block: CompiledBlock  # its outputs are the next species, and then the arguments of each of those draws in turn
    draws: list[Draw]


@np.errstate(all="ignore")
def noise_parts(scenario: Scenario, state: Floats, weights: Floats) -> NoiseParts:
    """Return the variance that the first step from a state adds to a weighted sum of the species.

    Where the years cannot be summed over, each is taken to differ little from the average one.
    """
    if (step := _yearly_step(scenario)) and (nodes := _nodes(step.draws)):
        coarse, fine = (_over_years(step, state, weights, count) for count in (nodes * 3 // 4, nodes))
        if np.allclose(coarse, fine, rtol=_AGREEMENT, atol=0):
            return NoiseParts(*fine)
    return linear_parts(scenario, state, weights)


def linear_parts(scenario: Scenario, state: Floats, weights: Floats) -> NoiseParts:
    """Return the two parts as the linear noise approximation has them, from the slopes in the average year."""
    step = one_step(scenario, state)
    demographic, environmental = (float(weights @ part[0] @ weights) for part in (step.demographic, step.environmental))
    return NoiseParts(demographic, environmental, is_linearised=environmental != 0)


def _yearly_step(scenario: Scenario) -> _YearlyStep | None:
    """Compile the step for given years, or return None if it jumps at a threshold that the nodes could not resolve."""
    model = scenario.model
    program = model.leaving_out([*model.without, "uncertainty"]).program
    values = {**scenario.values, TIME: 0.0}
    for operation in program.each_run.operations:
        formula = operation.formula if isinstance(operation, Let) else operation.mean
        values[operation.name] = float(evaluate(formula, values))
    del values[TIME]

    draws = [draw for draw in program.step.draws if draw.noise == "environmental"]
    others = [operation for operation in program.step.operations if operation not in draws]
    inputs = [*program.species, *(draw.name for draw in draws)]
    smoother = Smoother(downstream(others, inputs))
    operations = smoother.rewritten(others)
    formulas = [operation for operation in others if isinstance(operation, Let)]
    continuous = downstream(formulas, [draw.name for draw in draws if draw.distribution not in _DISCRETE])
    if any(continuous.intersection(names(difference)) for _, difference in smoother.thresholds):
        return None
    following = [Name(program.step.results[name]) for name in program.species]
    arguments = [argument for draw in draws for argument in draw.arguments]
    return _YearlyStep(Layout.of(inputs, operations, [*following, *arguments]).compiled(values), draws)


def _nodes(draws: list[Draw]) -> int | None:
    """Return how many nodes each continuous draw can have, or None if the draws are too many."""
    sizes = [max(2, len(draw.arguments)) for draw in draws if draw.distribution in _DISCRETE]
    room = _MOST_YEARS / np.prod(sizes, dtype=float)
    nodes = int(min(_MOST_NODES, room ** (1 / max(1, len(draws) - len(sizes)))))
    return nodes if nodes >= _FEWEST_NODES else None


def _over_years(step: _YearlyStep, state: Floats, weights: Floats, nodes: int) -> tuple[float, float]:
    """Return the demographic and the environmental part, with this many nodes for each continuous draw."""
    species = len(state)
    years = np.concatenate([state, np.zeros(len(step.draws))])[None]  # a row of inputs for each year
    chances = np.ones(1)
    first_argument = species
    for column, draw in enumerate(step.draws, start=species):
        arguments = values_of(step.block, years)[:, first_argument : first_argument + len(draw.arguments)]
        first_argument += len(draw.arguments)
        outcomes, their_chances = _outcomes(draw.distribution, arguments, nodes)
        years = np.repeat(years, outcomes.shape[1], axis=0)
        years[:, column] = outcomes.ravel()
        chances = (chances[:, None] * their_chances).ravel()
        matters = ~(chances < _LEAST_WEIGHT)
        years, chances = years[matters], chances[matters] / chances[matters].sum()

    values, slopes = evaluate_block(step.block, years)
    to_the_sum = (weights @ slopes[:, :species])[:, None]  # the slopes of the weighted sum alone
    within = noise_of(step.block, values, to_the_sum, np.ones(len(step.block.draws), bool))[:, 0, 0]
    means = values[:, :species] @ weights
    mean = chances @ means
    between = float(chances @ (means - mean) ** 2)
    return float(chances @ within), 0.0 if between <= _ROUNDING_ERROR * mean**2 else between


def _outcomes(distribution: str, arguments: Floats, nodes: int) -> tuple[Floats, Floats]:
    """Return the values at which a draw is taken (columns) for each row of its arguments, and their probabilities."""
    if distribution == "choice":
        return arguments, np.full(arguments.shape[1], 1 / arguments.shape[1])
    if distribution == "bernoulli":
        return np.tile([1.0, 0.0], (len(arguments), 1)), np.hstack([arguments, 1 - arguments])
    scores, weights = roots_sh_legendre(nodes) if distribution == "uniform" else roots_hermitenorm(nodes)
    return quantile(distribution, list(arguments.T[:, :, None]), scores), weights / weights.sum()
