"""This module writes a parsed model in discrete time (a `Program`) back as text, which parses to an equivalent model.

A *block* is the lines between a heading, such as "each year:" or "each run:", and "end".
"""

from collections.abc import Collection, Mapping

from core.ground.numbers import plain
from core.model.expression import Expression, Name, names, substitute
from core.model.steps.program import Block, Program
from core.model.writing import NOTE, as_text, with_named_arguments


def program_as_text(program: Program, values: Mapping[str, float]) -> str:
    """Write a program as model text, with these values, and with every := definition filled in where it is used.

    A season or an intervention from the sidebar is written into the lines.
    """
    targets = {target for block in (program.each_run, program.step) for target in block.results}
    taken = {*program.initial, *program.derived, *targets}
    in_a_step: dict[str, Expression] = {}
    for parameter, formula in program.altered_parameters:
        in_a_step[parameter] = substitute(formula, {parameter: in_a_step.get(parameter, Name(parameter))})

    lines = [NOTE + note for note in program.notes]
    if program.each_run.lines:
        lines += _block("run", program.each_run, program.definitions, {}, taken)
    lines += _block(program.unit, program.step, program.definitions, in_a_step, taken)
    if program.size:
        lines.append(f"size {program.size}")
    if program.derived:
        lines.append(f"species {', '.join(program.derived)}")
    lines += [f"{name} := {as_text(formula, taken=taken)}" for name, formula in program.derived.items()]
    lines += [f"{name} = {plain(values[name])}" for name in (*program.parameters, *program.species)]
    return "\n".join(lines) + "\n"


def _block(
    word: str,
    block: Block,
    definitions: Mapping[str, Expression],
    replacements: Mapping[str, Expression],
    taken: Collection[str],
) -> list[str]:
    """Return a block's lines of text, from "each `word`:" to "end", with the := `definitions` expanded.

    The `replacements` are put in place of some parameters. `taken` has the names that the model already uses.
    """
    lines = [f"each {word}:"]
    for line in block.lines:
        formula = line.formula
        while not definitions.keys().isdisjoint(names(formula)):  # one definition may use another
            formula = substitute(formula, definitions)
        formula = with_named_arguments(substitute(formula, replacements))
        lines.append(f"    {', '.join(line.targets)} = {as_text(formula, taken=taken)}")
    return [*lines, "end"]
