"""This module reports what happened in each step of one simulated run of a model in discrete time.

That report is the run's *journal*. It has an *entry* for each random draw, which sets the value drawn beside its mean,
and it says where the individuals of each species came from. An *environmental* draw is made once for the whole
population, and is *high* or *low* if it lies at least one standard deviation from its mean. The lines under "each run"
are carried out once, before the first step.

The run is identical to the run of the same number in the ensemble. It is simulated afresh on each call.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from core.ground.arrays import Flags, Floats
from core.model.draws import DISTRIBUTIONS
from core.model.expression import TIME, Call, Number, evaluate
from core.model.steps.program import Draw, Let, Program
from core.scenario import Scenario
from core.simulation.steps.origins import origins
from core.simulation.steps.runs import Steps

Values = Mapping[str, Any]  # for each name, one number for the whole run or an array with one for each step
_UNUSUAL = 1 - 1e-9  # sds from its mean, at which a draw is high or low. Each side of a fair coin is exactly one.
_NEGLIGIBLE_EFFECT = 1e-9  # as a share of the species' next value


class Entry(NamedTuple):
    """This is the record of one of the step's draws. Each array has a value for every step."""

    draw: Draw
    value: Floats
    expected: Floats  # its mean, given all that had happened before it
    sd: Floats
    trials: Floats  # how many individuals had a chance of this fate, or NaN for another kind of draw
    is_made: Flags  # it is not in a case of a `piecewise` that was ruled out
    level: Floats  # 1 for an environmental draw that is high, −1 for one that is low, and otherwise 0
    effect: Floats  # how much an environmental draw adds to the chosen species' next value, against an average draw


class Journal(NamedTuple):
    """This is a piece of one run, of some consecutive steps."""

    states: Floats  # row, species: before the first of the steps, and after each
    once: dict[str, float]  # the values that chance gave under "each run"
    entries: list[Entry]
    origins: Floats  # step, species, origin: see `core.simulation.steps.origins`
    quality: Floats  # for each step: 1 if it was good for the chosen species, −1 if bad, and 0 if neither or unclear
    named: dict[str, Floats]  # for each name that a line of the step sets, its last value in each step


def read_journal(scenario: Scenario, run: int, first_step: int, most_steps: int, species: int) -> Journal:
    """Simulate a run, and return its journal for at most `most_steps` steps after the first `first_step`.

    A step is judged good or bad by the effect of its environmental draws on the species with the index `species`.
    """
    program = scenario.model.program
    steps = np.arange(first_step, min(first_step + most_steps, int(scenario.until)) + 1)
    once = [operation.name for operation in program.each_run.operations]
    in_step = [operation.name for operation in program.step.operations]
    recorded = [*program.species, *once, *in_step]
    paths, _ = Steps(scenario).record(run, 1, steps, recorded)
    columns = dict(zip(recorded, paths[0].T, strict=True))

    # A step reads the species of the row before it, and its own operations are in the row after it.
    values: dict[str, Any] = {**scenario.values, TIME: steps[:-1].astype(float)}
    values |= {name: columns[name][:-1] for name in program.species}
    values |= {name: columns[name][0] for name in once}
    values |= {name: columns[name][1:] for name in in_step}
    entries = [_entry(program, draw, values, program.species[species]) for draw in program.step.draws]
    return Journal(
        states=paths[0, :, : len(program.species)],
        once={name: float(values[result]) for name, result in _left_to_chance(program).items()},
        entries=entries,
        origins=origins(program, values),
        quality=_quality(entries, len(steps) - 1),
        named={name: values[result] for name, result in program.step.results.items()},
    )


def _left_to_chance(program: Program) -> dict[str, str]:
    """Return the names that "each run" sets by chance, each with the operation that has its value."""
    random: set[str] = set()
    for operation in program.each_run.operations:
        if isinstance(operation, Draw) or random.intersection(operation.inputs):
            random.add(operation.name)
    return {name: result for name, result in program.each_run.results.items() if result in random}


def _entry(program: Program, draw: Draw, values: Values, species: str) -> Entry:
    """Return a draw's value, mean and standard deviation in each step, and its effect if it is environmental."""
    value = values[draw.name]
    nothing = np.zeros(len(value))
    expected = nothing + evaluate(draw.mean, values)
    sd = np.sqrt(np.maximum(nothing + evaluate(draw.variance, values), 0))
    has_trials = draw.distribution in ("binomial", "multinomial")
    trials = nothing + (evaluate(draw.arguments[0], values) if has_trials else np.nan)
    level = effect = nothing
    if draw.noise == "environmental":
        level = np.where((sd > 0) & (abs(value - expected) >= _UNUSUAL * sd), np.sign(value - expected), 0.0)
        effect = np.where(sd > 0, _effect(program, draw, values, species), 0.0)
    return Entry(draw, value, expected, sd, trials, nothing + _is_made(draw, values) > 0, level, effect)


def _is_made(draw: Draw, values: Values) -> Any:
    """Say for each step whether a draw took place, which it did unless its branch of a `piecewise` was not taken.

    A draw in a branch is recognised by its arguments, which all fall back on harmless constants under one condition.
    For any other draw the answer is the single number 1.
    """
    harmless = DISTRIBUTIONS[draw.distribution].harmless or [0] * len(draw.arguments)
    conditions = set()
    for argument, spare in zip(draw.arguments, harmless, strict=True):
        if not (isinstance(argument, Call) and argument.operation == "piecewise"):
            return 1.0
        _, condition, otherwise = argument.operands
        if otherwise != Number(spare):
            return 1.0
        conditions.add(condition)
    return evaluate(conditions.pop(), values) != 0 if len(conditions) == 1 else 1.0


def _effect(program: Program, draw: Draw, values: Values, species: str) -> Floats:
    """Return how much higher a species ends each step for this draw's value than for an average one. It may be NaN.

    A draw with few values is averaged over them, since a value between them may mean nothing. Any other is put at its
    mean.
    """
    nothing = np.zeros(len(values[draw.name]))
    if draw.distribution == "bernoulli":
        chance = nothing + evaluate(draw.mean, values)
        alternatives, weights = [nothing, nothing + 1], np.array([1 - chance, chance])
    else:
        formulas = draw.arguments if draw.distribution == "choice" else (draw.mean,)
        alternatives = [nothing + evaluate(formula, values) for formula in formulas]
        weights = np.full((len(formulas), 1), 1 / len(formulas))
    tried = np.array([values[draw.name], *alternatives])
    outcomes = np.broadcast_to(_outcome(program, draw, {**values, draw.name: tried}, species), tried.shape)
    with np.errstate(all="ignore"):
        effect = outcomes[0] - (weights * outcomes[1:]).sum(axis=0)
        return np.where(abs(effect) <= _NEGLIGIBLE_EFFECT * abs(outcomes[0]), 0.0, effect)


def _outcome(program: Program, draw: Draw, values: dict[str, Any], species: str) -> Any:
    """Finish the step from just after this draw, with every later draw at its mean, and return the species' value."""
    operations = program.step.operations
    for operation in operations[operations.index(draw) + 1 :]:
        values[operation.name] = evaluate(operation.formula if isinstance(operation, Let) else operation.mean, values)
    return values[program.step.results[species]]


@np.errstate(all="ignore")
def _quality(entries: list[Entry], steps: int) -> Floats:
    """Return 1 for each good step, −1 for each bad one, and 0 for the rest.

    A step is good if some high or low draw helps the species, none harms it, and all the draws together help.
    """
    effects = np.array([entry.effect for entry in entries]).reshape(len(entries), steps)
    unusual = np.array([entry.effect * abs(entry.level) for entry in entries]).reshape(len(entries), steps)
    is_good = (unusual > 0).any(axis=0) & (unusual >= 0).all(axis=0) & (effects.sum(axis=0) > 0)
    is_bad = (unusual < 0).any(axis=0) & (unusual <= 0).all(axis=0) & (effects.sum(axis=0) < 0)
    return np.asarray(is_good.astype(float) - is_bad)
