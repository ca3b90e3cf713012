"""This module finds the chance that a branching process ever dies out, from its generating function.

In a branching process, individuals of one or several *types* live and breed independently of each other. Let fᵢ(s) be
the mean of Π sⱼ^(offspring of type j) for one parent of type i, which counts among its own offspring if it survives.
The chances q that one individual's line dies out are the least solution of q = f(q), and a start of n dies out with
the chance Π qᵢ^nᵢ. No count is ever cut off.

The types are the species that are asked about, with all on which their future depends. A model is recognised as a
branching process by the form of its lines. A *linear form* is a sum of multiples of names, as a mapping from each name
to its coefficient.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path

from core.ground.arrays import Floats
from core.ground.errors import LimitError, NotApplicableError
from core.model.draws import conditional_chance, problem
from core.model.expression import Expression, Number, evaluate, is_linear, names, simplified, substitute
from core.model.steps.program import Draw, Let, Operation
from core.scenario import Scenario

_NOT_BRANCHING = "Individuals do not live and breed independently here, under constant rules."
_NEARLY_ZERO = 1e-60  # stands for s = 0, whose logarithm is needed
_NEVER = 1e-50  # a line that is less likely to die out is taken never to
_COMPLEX_STEP = 1e-20  # as a share of s: the imaginary part of f then gives its derivative to full precision
_ROUNDING = 1e-12
_MOST_ITERATIONS = 200

LinearForm = Mapping[str, float]


class Branching(NamedTuple):
    """This is a branching process. Its generating function takes and returns an entry for each type, even complex."""

    types: tuple[str, ...]
    generating_function: Callable[[Any], Any]


def _with_constants(formula: Expression, constants: Mapping[str, float]) -> Expression:
    """Put these values into a formula, and drop the terms that are then zero."""
    return simplified(substitute(formula, {name: Number(value) for name, value in constants.items()}))


def _linear_form(formula: Expression) -> LinearForm:
    """Return the coefficients of a formula that is a sum of multiples of its names, and refuse any other."""
    zeros = dict.fromkeys(names(formula), 0.0)
    if not is_linear(formula, tuple(zeros)) or evaluate(formula, zeros) != 0:
        raise NotApplicableError(_NOT_BRANCHING)
    return {name: float(evaluate(formula, zeros | {name: 1.0})) for name in zeros}


# Events


def bearing_on(scenario: Scenario, species: Collection[str]) -> tuple[str, ...]:
    """Return these species of a model of events, with all that affect the rates at which any of them change."""
    network = scenario.model.network
    rates = [_with_constants(rate, scenario.fixed) for rate in network.rates]
    found = set(species)
    for _ in network.species:
        rows = [network.species.index(name) for name in network.species if name in found]
        for event in np.flatnonzero(scenario.stoichiometry[rows].any(axis=0)):
            found.update(names(rates[event]))
    return tuple(name for name in network.species if name in found)


def branching_by_events(scenario: Scenario, species: Collection[str]) -> Branching:
    """Return a model of events as a branching process, in which a parent is replaced at the next event that it has."""
    network = scenario.model.network
    network.refuse_jumps("The generating function")
    if not network.is_constant or network.jumps or scenario.environment:
        raise NotApplicableError(_NOT_BRANCHING)
    types = bearing_on(scenario, species)
    changes = scenario.stoichiometry[[network.species.index(name) for name in types]]

    fates: list[list[tuple[float, Floats]]] = [[] for _ in types]  # each type's rates per head, with their offspring
    for event in np.flatnonzero(changes.any(axis=0)):
        for parent, rate in _linear_form(_with_constants(network.rates[event], scenario.fixed)).items():
            offspring = changes[:, event] + (np.array(types) == parent)
            if not 0 <= rate < np.inf or (rate and (offspring < 0).any()):
                raise NotApplicableError(_NOT_BRANCHING)
            if rate:
                fates[types.index(parent)].append((rate, offspring))

    def generating_function(s: Any) -> Any:
        """Average over each type's fates. One that has none stays as it is."""
        f = s.copy()
        for i, its_fates in enumerate(fates):
            if its_fates:
                total_rate = sum(rate for rate, _ in its_fates)
                f[i] = sum(rate / total_rate * np.exp(offspring @ np.log(s)) for rate, offspring in its_fates)
        return f

    return Branching(types, generating_function)


# Steps


class _Link(NamedTuple):
    """This is one operation of a step, as a sum of independent contributions, one from each unit of its `source`."""

    name: str
    source: LinearForm
    cumulant: Callable[[Any], Any]  # ln of the mean of exp(w × one contribution), as a function of w


def _link(operation: Operation, constants: Mapping[str, float]) -> _Link:
    """Describe an operation by the contributions of single individuals, or refuse one that is not made of such."""
    if isinstance(operation, Let) or _with_constants(operation.variance, constants) == Number(0):
        formula = operation.formula if isinstance(operation, Let) else operation.mean
        return _Link(operation.name, _linear_form(_with_constants(formula, constants)), lambda w: w)

    first, *others = (_with_constants(argument, constants) for argument in operation.arguments)
    source = _linear_form(first)
    match operation.distribution, others:
        case "poisson", _ if min(source.values(), default=0) >= 0:
            return _Link(operation.name, source, lambda w: np.exp(w) - 1)
        case "binomial", [Number(chance)] if not problem("binomial", [1, chance]):
            return _thinning(operation, source, chance)
        case "multinomial", [Number(chance), Number(taken)] if not problem("multinomial", [1, chance, taken]):
            return _thinning(operation, source, float(evaluate(conditional_chance(*others), {})))
        case "negbinomial", [size]:
            sizes = _linear_form(size)
            ratios = [mean / sizes[name] for name, mean in source.items() if sizes.get(name, 0) > 0]
            if len(ratios) == len(source) == len(sizes) and np.allclose(ratios, ratios[0], rtol=_ROUNDING, atol=0):
                return _Link(operation.name, sizes, lambda w: -np.log(1 + ratios[0] * (1 - np.exp(w))))
    raise NotApplicableError(_NOT_BRANCHING)


def _thinning(draw: Draw, trials: LinearForm, chance: float) -> _Link:
    """Describe a draw that keeps each of some individuals with the same chance."""
    if not all(coefficient.is_integer() for coefficient in trials.values()):
        raise NotApplicableError(_NOT_BRANCHING)
    return _Link(draw.name, trials, lambda w: np.log(1 - chance + chance * np.exp(w)))


def _constants_of_a_step(scenario: Scenario) -> dict[str, float]:
    """Return the values of the parameters, and of each operation of the step that is the same in every step and run."""
    constants = scenario.fixed
    for operation in scenario.model.program.step.operations:
        if isinstance(operation, Draw) and _with_constants(operation.variance, constants) != Number(0):
            continue
        value = _with_constants(operation.formula if isinstance(operation, Let) else operation.mean, constants)
        if isinstance(value, Number):
            constants[operation.name] = value.value
    return constants


def branching_by_steps(scenario: Scenario, species: Collection[str]) -> Branching:
    """Return a model of steps as a branching process, in which a parent is replaced after each step."""
    program = scenario.model.program
    if not program.is_constant or program.each_run.operations:
        raise NotApplicableError(_NOT_BRANCHING)
    constants = _constants_of_a_step(scenario)
    results = program.step.results

    needed = set(species)
    links: dict[str, _Link] = {}
    for _ in program.species:
        needed.update(results[name] for name in program.species if name in needed)
        for operation in reversed(program.step.operations):
            if operation.name in needed and operation.name not in links:
                links[operation.name] = _link(operation, constants)
                needed.update(links[operation.name].source)
    types = tuple(name for name in program.species if name in needed)
    if not program.counts.issuperset(types):
        raise NotApplicableError(_NOT_BRANCHING)
    backwards = [links[operation.name] for operation in reversed(program.step.operations) if operation.name in links]

    def generating_function(s: Any) -> Any:
        """Write Π s^count as exp(Σ weight × name), and average over each operation in turn, from the last."""
        weights = dict.fromkeys(needed, 0 * s[0])
        for name, weight in zip(types, np.log(s), strict=True):
            weights[results[name]] = weights[results[name]] + weight
        for link in backwards:
            for name, coefficient in link.source.items():
                weights[name] = weights[name] + coefficient * link.cumulant(weights[link.name])
        return np.exp([weights[name] for name in types])

    return Branching(types, generating_function)


# The least fixed point


def _jacobian(process: Branching, s: Floats) -> Floats:
    """Return the derivatives of f (rows) by s (columns). At s = 1 they are the mean numbers of offspring."""
    steps = np.diag(_COMPLEX_STEP * s)
    return np.column_stack([process.generating_function(s + 1j * step).imag / step.sum() for step in steps])


@np.errstate(all="ignore")
def chance_of_dying_out(process: Branching, start: Sequence[float]) -> float:
    """Return the chance that all types are gone in the end. It is exactly 1 only where that is certain."""
    f = process.generating_function
    counts = np.array(start)
    if not counts.any():
        return 1.0
    s = np.full(len(counts), _NEARLY_ZERO)
    for _ in counts:  # a line that can die out at all can do so within as many generations as there are types
        if not np.all(f(s) <= 1 + _ROUNDING):  # so some line of the model can take more individuals than there are
            raise NotApplicableError(_NOT_BRANCHING)
        s = np.clip(f(s), _NEARLY_ZERO, 1)
    may_die_out = s > _NEVER
    if not may_die_out[counts > 0].all():
        return 0.0

    # If every type that can appear may die out, and the mean does not grow, then extinction is certain.
    means = _jacobian(process, np.ones(len(s)))
    may_appear = np.isfinite(shortest_path(means > _ROUNDING**2, unweighted=True)[counts > 0]).any(axis=0)
    growth = np.abs(np.linalg.eigvals(means[np.ix_(may_appear, may_appear)])).max()
    if may_die_out[may_appear].all() and growth <= 1 + _ROUNDING:
        return 1.0

    # From below, Newton's method rises to the least solution, since f is increasing and convex.
    free = may_die_out & may_appear
    for _ in range(_MOST_ITERATIONS):
        shortfall = (f(s) - s)[free]
        if np.all(np.abs(shortfall) <= 4 * np.finfo(float).eps * s[free]):
            break
        slope = np.eye(free.sum()) - _jacobian(process, s)[np.ix_(free, free)]
        s[free] = np.clip(s[free] + np.linalg.lstsq(slope, shortfall)[0], _NEARLY_ZERO, 1)
    if not np.allclose(f(s)[free], s[free], rtol=_ROUNDING, atol=0):
        raise LimitError("The chance of ever dying out did not settle.")
    return float(np.prod(s**counts))
