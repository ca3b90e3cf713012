"""This module writes a scenario back as model text, the language in which a user types a model."""

import re
from collections.abc import Collection

from core.ground.errors import NotApplicableError
from core.ground.numbers import plain
from core.model import catalog
from core.model.catalog import Model
from core.model.grammar import tidied
from core.model.steps.blocks import lines_in_blocks
from core.model.steps.writing import program_as_text
from core.model.writing import network_as_text
from core.scenario import Scenario

# A line such as "scale Omega = 100" says that the model is in concentrations, and gives the system size that turns
# them into counts. The group is the size's name.
SCALE = re.compile(r"^[ \t]*scale[ \t]+(\w+)[ \t]*=.*$", re.MULTILINE)
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")  # with its ending, and counted as the parser counts lines


def check_has_text(model: Model) -> None:
    """Refuse a model that is made neither of events nor of steps, since only those have model text."""
    if model.given:
        raise NotApplicableError(f"{model.title} is not a list of events, so it has no model text or SBML.")


def text_of(scenario: Scenario) -> str:
    """Return the model's text with the scenario's values in it.

    The author's layout and comments are kept where possible. The text is written anew from the parsed model if the
    scenario adds a season or an intervention or leaves out a noise, or if the edited text would not give its values.
    """
    model = scenario.model
    check_has_text(model)
    if model.season or model.shocks or model.without:
        return _written_anew(scenario)
    changed = _changed_values(scenario)
    if not changed:
        return model.text

    lines = _LINE.findall(tidied(model.text))
    in_blocks = lines_in_blocks(model.text) if model.kind == "map" else set()
    for name, value in changed.items():
        is_concentration = name in model.species and SCALE.search(model.text)
        lines = _with_value(lines, name, value / scenario.size if is_concentration else value, in_blocks)
    text = "".join(lines)
    if catalog.from_text(text).defaults == dict(scenario.values):
        return text
    return _written_anew(scenario)


def _written_anew(scenario: Scenario) -> str:
    """Return a text of the parsed model, with the scenario's values but without its author's layout and comments."""
    model = scenario.model
    if model.kind == "map":
        return program_as_text(model.program, scenario.values)
    return network_as_text(model.network, scenario.values)


def _changed_values(scenario: Scenario) -> dict[str, float]:
    """Return the parameters and starting counts that must be written into the text to make it give the scenario's.

    They are taken in the order in which the model works them out, so that a value whose formula already gives the
    right number from the earlier ones is left alone.
    """
    changed: dict[str, float] = {}
    for name in scenario.model.initial:
        value_in_text = scenario.model.unchecked(changed)[name]  # from its formula, given the changes so far
        if value_in_text != scenario.values[name]:
            changed[name] = scenario.values[name]
    return changed


def _with_value(lines: list[str], name: str, value: float, in_blocks: Collection[int]) -> list[str]:
    """Return the lines with every assignment to `name` set to the value, or with one added if there is none.

    The lines whose numbers are `in_blocks` belong to a step, where "n = …" is a rule and not a value. They stay.
    """
    # The groups are the start of a statement and "name = ". The old value follows them.
    assignment = re.compile(rf"(^|;)(\s*(?:scale\s+)?{re.escape(name)}\s*=(?![>=])\s*)[^;\r\n]*[^;\s]")
    edited = []
    is_assigned = False
    for number, line in enumerate(lines, start=1):
        if number in in_blocks:
            edited.append(line)
            continue
        code = re.split(r"#|//", line)[0]
        comment = line[len(code) :]
        code, replacements = assignment.subn(rf"\g<1>\g<2>{plain(value)}", code)
        edited.append(code + comment)
        if replacements:
            is_assigned = True
    if not is_assigned:
        edited.append(f"\n{name} = {plain(value)}\n")
    return edited


def with_scale(text: str, size: float) -> str:
    """Return the text of a model in concentrations, with a `scale` line for a system size that makes them counts."""
    if scale_line := SCALE.search(text):
        before, after = text[: scale_line.start()], text[scale_line.end() :]
        return f"{before}scale {scale_line[1]} = {plain(size)}{after}"
    name = "Omega"
    while re.search(rf"\b{name}\b", text):
        name += "_"
    return f"{text.rstrip()}\nscale {name} = {plain(size)}\n"
