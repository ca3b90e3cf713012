"""This module switches environmental noise (good and bad years) off and on in a model of steps, in discrete time.

That noise comes from the environmental *draws*: random numbers, such as a normal or a gamma, that the whole population
shares. A comparison of the sources of scatter needs the model both with them and without. If parameters set their
strength, those are put to zero. Otherwise a gamma-distributed factor of mean 1, the *year's factor*, is written into
the model's text.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from core.model.draws import DISTRIBUTIONS
from core.model.expression import TIME, evaluate, names
from core.model.steps.program import Draw, Let, Program
from core.model.steps.uses import chances
from core.scenario import Scenario

WEATHER = "weather"  # the parameter that is added to a model, to give it good and bad years
BIRTHS = "the births"
GROWTH = "the growth rate per head"
_DRAW_OF_BIRTHS = re.compile(r"\b(?:poisson|negbinomial)\s*\(\s*")
_YEAR = "this_year"  # the factor that is drawn in each step
_FIRST_STRENGTH = 0.1  # a search for the strength of the environment starts here, unless the model has its own value
_USUAL_COUNT = 10.0  # a draw is looked at with each species at this size, since it may have no variance at zero


def environmental_draws(program: Program) -> list[Draw]:
    """Return the draws of a step that the whole population shares, as opposed to those of individuals' fates."""
    return [draw for draw in program.step.draws if draw.noise == "environmental"]


def has_random_years(program: Program, values: Mapping[str, float]) -> bool:
    """Return whether any environmental draw varies at these values, or has no defined variance."""
    known: dict[str, Any] = {**values, **dict.fromkeys(program.species, _USUAL_COUNT), TIME: 0.0}
    for operation in (*program.each_run.operations, *program.step.operations):
        known[operation.name] = evaluate(operation.formula if isinstance(operation, Let) else operation.mean, known)
    return any(evaluate(draw.variance, known) != 0 for draw in environmental_draws(program))


def strengths(scenario: Scenario) -> list[str]:
    """Return the parameters that affect only the sds of environmental draws, if zeroing them all removes that noise.

    The list is empty otherwise, as for a fire that has a chance each year, or for a model in continuous time.
    """
    if scenario.model.kind != "map":
        return []
    program = scenario.model.program
    in_spread: set[str] = set()  # the names on which an sd depends
    elsewhere = {program.step.results[name] for name in program.species}  # those on which anything else does
    for operation in reversed((*program.each_run.operations, *program.step.operations)):
        if isinstance(operation, Let):
            for group in (in_spread, elsewhere):
                if operation.name in group:
                    group.update(operation.inputs)
            continue
        has_sd = operation.noise == "environmental" and "sd" in DISTRIBUTIONS[operation.distribution].arguments
        for position, argument in enumerate(operation.arguments):
            (in_spread if has_sd and position == 1 else elsewhere).update(names(argument))
    found = [name for name in program.parameters if name in in_spread - elsewhere]
    if has_random_years(program, {**scenario.values, **dict.fromkeys(found, 0.0)}):
        return []
    return found


def calm_and_noisy(scenario: Scenario) -> tuple[Scenario, Scenario, list[str]]:
    """Return the scenario without good and bad years, that with them, and the parameters that set their strength.

    Environmental draws that no parameter switches off stay in both, and the second gets a further one.
    """
    if own := strengths(scenario):
        calm = replace(scenario, values={**scenario.values, **dict.fromkeys(own, 0.0)})
        return calm, scenario.but({name: scenario.values[name] or _FIRST_STRENGTH for name in own}), own

    model = scenario.model
    weather, year = (_unused(name, model.text) for name in (WEATHER, _YEAR))
    lines = model.text.splitlines()
    first = min(line.number for line in model.program.step.lines if line.number) - 1
    end = max(line.number for line in model.program.step.lines)
    step = lines[first:end]
    target = what_to_vary(scenario)
    if target == BIRTHS:
        step = [_with_births_varied(line, year) for line in step]
    elif target == GROWTH:
        step += [f"    {name} = {name}*{year}" for name in model.species if not model.is_count(name)]
    else:
        step = [_with_parameter_varied(line, target, year, _is_chance(scenario, target)) for line in step]
    drawn = f"    {year} = gamma(mean=1, sd={weather})"
    text = "\n".join([*lines[:first], drawn, *step, *lines[end:], f"{weather} = {_FIRST_STRENGTH}", ""])
    return scenario, replace(scenario, model=model.model_copy(update={"text": text})).but(), [weather]


def what_to_vary(scenario: Scenario) -> str:
    """Return what added good and bad years act on: `BIRTHS`, the `GROWTH` of continuous species, or a parameter.

    It is a parameter where individuals are only shared out, as in an epidemic or among a fixed number of genes.
    """
    program = scenario.model.program
    lines = scenario.model.text.splitlines()
    block = " ".join(lines[line.number - 1].partition("#")[0] for line in program.step.lines if line.number)
    if _DRAW_OF_BIRTHS.search(block):
        return BIRTHS
    if len(program.counts) < len(program.species):
        return GROWTH
    candidates = dict.fromkeys([scenario.model.noisy, *program.parameters])
    usable = (name for name in candidates if name and name not in program.whole_parameters)
    return next((name for name in usable if re.search(_uses_of(name), block)), GROWTH)


def _uses_of(parameter: str) -> str:
    """Return a pattern that finds a parameter in a formula, but not an argument's name, such as the p in "p=0.5"."""
    return rf"(?<![\w.]){re.escape(parameter)}\b(?!\s*=[^=])"


def _unused(name: str, text: str) -> str:
    """Return the name, lengthened until the text does not have it."""
    while name in text:
        name += "_"
    return name


def _is_chance(scenario: Scenario, parameter: str) -> bool:
    """Return whether a parameter must stay between 0 and 1."""
    return scenario.model.allowed(parameter).high <= 1 or parameter in chances(scenario.model.program)


def _with_parameter_varied(line: str, parameter: str, year: str, is_chance: bool) -> str:
    """Multiply a parameter by the year's factor, wherever the line uses it. For a chance, multiply its odds."""
    varied = f"({parameter}*{year})"
    if is_chance:
        varied = f"({parameter}*{year}/(1 - {parameter} + {parameter}*{year}))"
    code, mark, comment = line.partition("#")
    return re.sub(_uses_of(parameter), varied, code) + mark + comment


def _with_births_varied(line: str, year: str) -> str:
    """Multiply the mean of each Poisson or negative binomial draw in a line by the year's factor."""
    code, mark, comment = line.partition("#")
    for position in reversed(range(len(_DRAW_OF_BIRTHS.findall(code)))):  # an inner draw first
        start = list(_DRAW_OF_BIRTHS.finditer(code))[position].end()
        if re.match(r"size\s*=", code[start:]):
            start = _end_of_argument(code, start) + 1
        if name := re.match(r"\s*mean\s*=\s*", code[start:]):
            start += name.end()
        end = _end_of_argument(code, start)
        code = f"{code[:start]}{year}*({code[start:end]}){code[end:]}"
    return code + mark + comment


def _end_of_argument(code: str, start: int) -> int:
    """Return the position of the comma or the bracket that ends the argument which begins at `start`."""
    depth = 0
    for position in range(start, len(code)):
        if depth == 0 and code[position] in ",)":
            return position
        depth += {"(": 1, ")": -1}.get(code[position], 0)
    return len(code)
