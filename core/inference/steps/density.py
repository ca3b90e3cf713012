"""This is the exact density of the next value of one continuous species, as in N = N*exp(normal(mu, sd)).

The step must have one continuous draw X, with which the next value g(X) rises or falls steadily. The density at y is
then that of X at the x where g(x) = y, over |g′(x)|. Any draws of `bernoulli` or `choice` are summed over.

A step is one unit of discrete time, and a *draw* is a random number in it. A *branch* is the step with the outcomes of
the discrete draws fixed. A *normal score* z stands for the quantile of X at the probability Φ(z). The root x is
bracketed on ever finer grids and then interpolated linearly, and g′ is a central difference. The mean and the variance
come from Gauss–Hermite quadrature over the normal scores.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtr, roots_hermitenorm

from core.ground.arrays import Floats
from core.ground.errors import LimitError
from core.model.expression import LOGICAL, TIME, Call, evaluate, names, walk
from core.model.steps import faults
from core.model.steps.program import Draw, Let, Program

CONTINUOUS = ("normal", "lognormal", "gamma", "beta", "uniform")
_NOT_SMOOTH = (*LOGICAL, "min", "max", "abs", "round", "floor", "ceil", "sin", "cos", "tan")
_MOST_OUTCOMES = 8  # of the discrete draws together
_SCORES = np.linspace(-20, 20, 41)  # x is first sought between the quantiles at these normal scores
_PARTS = np.linspace(0, 1, 33)  # and then again and again in one of these parts of the last stretch
_REFINEMENTS = 3
_NUDGE = 1e-4  # for g′, as a share of the first stretch
_NODES, _WEIGHTS = roots_hermitenorm(24)  # for the mean and the variance


def applies(program: Program) -> bool:
    """Return whether the model has one continuous species whose next value is a smooth function of one continuous draw.

    Any other draws must be `bernoulli` or `choice`, have few outcomes, and not depend on the continuous one. The model
    may have no lines under "each run". Whether the function is monotonic is checked later, in `log_density`.
    """
    if len(program.species) > 1 or program.counts or program.each_run.operations:
        return False
    continuous = [draw for draw in program.step.draws if draw.distribution in CONTINUOUS]
    discrete = [draw for draw in program.step.draws if draw.distribution in ("bernoulli", "choice")]
    if len(continuous) != 1 or len(discrete) + 1 < len(program.step.draws) or outcomes(program) > _MOST_OUTCOMES:
        return False

    varies = {continuous[0].name}  # the names that depend on X
    for operation in program.step.operations:
        if not varies.intersection(operation.inputs):
            continue
        if isinstance(operation, Draw):
            return False
        for node in walk(operation.formula):
            if isinstance(node, Call) and node.operation in _NOT_SMOOTH and varies.intersection(names(node)):
                return False
        varies.add(operation.name)
    return program.step.results[program.species[0]] in varies


def outcomes(program: Program) -> int:
    """Return the number of ways in which the step's discrete draws can come out."""
    return math.prod(map(len, _options(program).values()))


def _options(program: Program) -> dict[str, range]:
    """Return the indices of the possible outcomes of each discrete draw, by the draw's name."""
    discrete = [draw for draw in program.step.draws if draw.distribution not in CONTINUOUS]
    return {draw.name: range(2 if draw.distribution == "bernoulli" else len(draw.arguments)) for draw in discrete}


def _distribution(name: str, first: Floats, second: Floats) -> tuple[Any, tuple[Any, ...]]:
    """Return SciPy's distribution for a continuous draw, and its arguments in SciPy's terms."""
    from scipy import stats  # noqa: PLC0415 (it is slow to load)

    if name == "normal":
        return stats.norm, (first, second)
    if name == "uniform":
        return stats.uniform, (first, second - first)
    mean, variance = first, second**2
    if name == "lognormal":
        spread = 1 + variance / mean**2
        return stats.lognorm, (np.sqrt(np.log(spread)), 0, mean / np.sqrt(spread))
    if name == "gamma":
        return stats.gamma, (mean**2 / variance, 0, variance / mean)
    total = mean * (1 - mean) / variance - 1
    return stats.beta, (mean * total, (1 - mean) * total)


class _Branch:
    """This is the step for one outcome of the discrete draws, whose probability is `chance`.

    Its arrays have a row for each value from which the step starts.
    """

    def __init__(self, program: Program, known: Mapping[str, Any], outcome: Mapping[str, int]) -> None:
        """Run all of the step that does not depend on X, and refuse a draw whose arguments are not allowed."""
        self.result = program.step.results[program.species[0]]
        self.known = dict(known)
        self.chance: Any = 1.0
        self.after_the_draw: list[Let] = []
        for operation in program.step.operations:
            if isinstance(operation, Draw):
                self._draw(operation, outcome)
            elif all(name in self.known for name in operation.inputs):
                self.known[operation.name] = evaluate(operation.formula, self.known)
            else:
                self.after_the_draw.append(operation)

    def _draw(self, draw: Draw, outcome: Mapping[str, int]) -> None:
        """Give a discrete draw its outcome, or note the distribution of the continuous one."""
        arguments = np.broadcast_arrays(*(np.asarray(evaluate(each, self.known), float) for each in draw.arguments))
        for row in np.column_stack([each.ravel() for each in arguments]).tolist():
            if fault := faults.bad_draw(draw, row):
                raise fault
        if draw.distribution == "bernoulli":
            self.known[draw.name] = float(outcome[draw.name])
            self.chance = self.chance * (arguments[0] if outcome[draw.name] else 1 - arguments[0])
        elif draw.distribution == "choice":
            self.known[draw.name] = arguments[outcome[draw.name]]
            self.chance = self.chance / len(arguments)
        else:
            self.name = draw.name
            self.distribution, self.arguments = _distribution(draw.distribution, *arguments)

    def quantiles(self, scores: Floats) -> Floats:
        """Return the values of X (row, score) that are as far into its tails as these normal scores are."""
        lower = self.distribution.ppf(ndtr(scores[scores <= 0]), *self.arguments)
        upper = self.distribution.isf(ndtr(-scores[scores > 0]), *self.arguments)
        return np.atleast_2d(np.concatenate([lower, upper], axis=-1))

    def next_value(self, x: Floats) -> Floats:
        """Return g(x), for a row of x for each starting value."""
        known = {**self.known, self.name: x}
        for operation in self.after_the_draw:
            known[operation.name] = evaluate(operation.formula, known)
        return np.asarray(known[self.result])

    def log_density(self, after: Floats) -> Floats:
        """Return the logarithm of this outcome's chance times the density at `after`, which is a column."""
        x = np.broadcast_to(self.quantiles(_SCORES), (len(after), len(_SCORES)))
        changes = np.diff(self.next_value(x), axis=1)
        if ((changes > 0).any(axis=1) & (changes < 0).any(axis=1)).any():
            raise LimitError(
                "The next value does not rise or fall steadily with the draw, so it has no simple density."
            )

        is_reached, low, high = self._crossing(x, after)
        nudge = _NUDGE * (high - low)
        for _ in range(_REFINEMENTS):
            _, low, high = self._crossing(low + (high - low) * _PARTS, after)
        at_low, at_high = self.next_value(low), self.next_value(high)
        root = low + (high - low) * (after - at_low) / (at_high - at_low)
        slope = (self.next_value(root + nudge) - self.next_value(root - nudge)) / (2 * nudge)
        found = np.log(self.chance) + self.distribution.logpdf(root, *self.arguments) - np.log(np.abs(slope))
        return np.where(is_reached & np.isfinite(found), found, -np.inf)[:, 0]

    def _crossing(self, x: Floats, after: Floats) -> tuple[Any, Floats, Floats]:
        """Return whether g passes `after` along each row of x, and the two neighbours between which it does."""
        sides = np.sign(self.next_value(x) - after)
        crosses = (sides[:, :-1] * sides[:, 1:] <= 0) & (sides[:, :-1] != sides[:, 1:])
        i = crosses.argmax(axis=1, keepdims=True)
        return crosses.any(axis=1, keepdims=True), np.take_along_axis(x, i, 1), np.take_along_axis(x, i + 1, 1)


def _branches(program: Program, known: Mapping[str, Any]) -> Iterator[_Branch]:
    """Yield a branch for each outcome of the discrete draws."""
    options = _options(program)
    for outcome in product(*options.values()):
        yield _Branch(program, known, dict(zip(options, outcome, strict=True)))


@np.errstate(all="ignore")
def transitions(
    program: Program, values: Mapping[str, float], before: Floats, after: Floats, times: Floats, thorough: bool
) -> Floats:
    """Return a row (log-density, mean, variance) for each step from before[i] to after[i], which begins at times[i].

    The mean and the variance are those of the next value, and are NaN unless `thorough`.
    """
    known = {**values, program.species[0]: before[:, None], TIME: times[:, None]}
    branches = list(_branches(program, known))
    table = np.full((len(before), 3), np.nan)
    table[:, 0] = np.logaddexp.reduce([branch.log_density(after[:, None]) for branch in branches])
    if thorough:
        shape = (len(before), len(_NODES))
        sizes = np.hstack([np.broadcast_to(each.next_value(each.quantiles(_NODES)), shape) for each in branches])
        weights = np.hstack([np.broadcast_to(each.chance * _WEIGHTS / _WEIGHTS.sum(), shape) for each in branches])
        table[:, 1] = (weights * sizes).sum(axis=1)
        table[:, 2] = (weights * (sizes - table[:, 1:2]) ** 2).sum(axis=1)
    return table
