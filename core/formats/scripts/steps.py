"""This module writes the loop of a script for a model of steps, with a line for each line of the model."""

import math
from collections.abc import Mapping

from core.formats.scripts.formulas import Formulas
from core.formats.scripts.languages import Lines, remark, string
from core.model.expression import TIME, Call, Expression, Name, Number, call, names, substitute
from core.model.steps.program import Block, Program

_PREDEFINED: dict[str, Expression] = {"time": Name(TIME), "pi": Number(math.pi)}


def _expanded(formula: Expression, definitions: Mapping[str, Expression]) -> Expression:
    """Return a formula with the := definitions written out, since their values change from line to line."""
    while not definitions.keys().isdisjoint(names(formula)):
        formula = substitute(formula, definitions)
    return formula


def _assignment(targets: tuple[str, ...], formula: Expression, formulas: Formulas) -> Lines:
    """Write one line of the model. A multinomial sets several names."""
    language = formulas.language
    if not (isinstance(formula, Call) and formula.operation == "multinomial"):
        return [language.assign(formulas.name(targets[0]), formulas.number(formula))]
    lines = [language.assign("fates", formulas.number(formula))]
    for place, target in enumerate(targets, start=1 if language.is_r else 0):
        lines.append(language.assign(formulas.name(target), f"fates[{place}]"))
    return lines


def _block(program: Program, block: Block, predefined: dict[str, Expression], formulas: Formulas) -> Lines:
    """Write a block's lines. A parameter that the sidebar alters gets its value for the step before it is first read.

    `predefined` has the meanings of "time" and "pi". A line that sets one of those takes it out.
    """
    altered = program.altered_parameters if block is program.step else ()
    waiting: dict[str, Expression] = {}
    for parameter, formula in altered:
        waiting[parameter] = substitute(formula, {parameter: waiting.get(parameter, Name(parameter))})

    lines = []
    for_this_step: dict[str, Name] = {}
    for line in block.lines:
        formula = substitute(_expanded(line.formula, program.definitions), predefined)
        for name in names(formula):
            if name in waiting:
                for_this_step[name] = formulas.stand_in(f"{name}_now")
                lines += _assignment((for_this_step[name].name,), waiting.pop(name), formulas)
        lines += _assignment(line.targets, substitute(formula, for_this_step), formulas)
        for target in line.targets:
            predefined.pop(target, None)
    for species in program.species:
        if species in program.counts and species in block.results:
            count = formulas.name(species)
            lines.append(f"check({count} >= 0, {string(f'The count {count} is negative or undefined.')})")
    return lines


def write_run(program: Program, formulas: Formulas) -> tuple[Lines, list[str]]:
    """Return the lines that define `times` and `one_run`, and the names of the values that a run starts from."""
    language = formulas.language
    outputs = [*map(Name, program.species), *program.derived.values()]
    after_a_step = [substitute(output, {TIME: call("+", Name(TIME), 1)}) for output in outputs]

    predefined = {name: meaning for name, meaning in _PREDEFINED.items() if name not in program.initial}
    start = _block(program, program.each_run, predefined, formulas)
    step = _block(program, program.step, predefined, formulas)
    step.append(language.record(map(formulas.number, after_a_step)))

    body = [
        *start,
        language.record(map(formulas.number, outputs)),
        remark(f"Each turn of this loop is one {program.unit}, and time is the number that are done."),
        *language.for_each("time", language.either("times[:-1]", "head(times, -1)"), step),
    ]
    drawn = [name for name in program.parameters if name in program.each_run.results]
    variables = [formulas.name(name) for name in (*program.species, *drawn)]
    times = language.assign("times", language.either("np.arange(until + 1.0)", "as.numeric(0:until)"))
    return [times, "", "", *language.run(variables, body)], variables
