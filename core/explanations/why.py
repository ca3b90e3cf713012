"""A panel's "Why?": a few sentences, and those of its equations that hold for the scenario, with its numbers in them.

The texts are in data files. A slot in one, written {measure} or {measure:format}, stands for a measure: a named number,
such as "long-run variance", that the engine computes for the `Subject`, which is a scenario's species at one time.

Every sum adds up as it is printed. Its numbers get as many digits as that takes.
"""

import re
from decimal import Decimal
from functools import cache

from core.explanations import arithmetic
from core.findings.stages import lasting_stage_growth
from core.ground.data_files import Record, read_all
from core.ground.errors import BusyError, InputError
from core.lessons.lesson import FORMATS
from core.lessons.measures import Subject, measure
from core.model.expression import Expression
from core.model.grammar import formula

_SLOT = re.compile(r"\{([^{}:]+)(?::(\w+))?\}")  # its groups are the measure and the format
_WHOLE_SLOT = re.compile(r"(\{[^{}]+\})")
_PRINTED_SIGNS = {" * ": " × ", " / ": " ÷ ", " - ": " − ", "sqrt": "√", "^2": "²", "pi": "π"}
_WHOLE_POWER = re.compile(r"\^(\d+(?:,\d{3})*)(?![\d.])")
_TO_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹", ",")
_MOST_EQUATIONS = 2  # that are shown for one panel

# Two sides count as equal if they agree to about the three digits that are shown, or are both all but zero.
_RELATIVE_TOLERANCE = 1e-3
_ABSOLUTE_TOLERANCE = 1e-12
_ROUNDING_ERROR = 1e-12  # a measure that is nearer to zero than this is written as 0
_FEWEST_DIGITS = 3
_TRUSTED_DIGITS = 8  # of a measure: a difference that shows only beyond these is a solver's error, and is written as 0
_MOST_DIGITS = 12  # that are written in order to arrive at a result which is known by another way


class Equation(Record):
    """An equation is shown only where all its measures exist, and where `numbers` comes to `result`.

    Each of its texts may have slots.
    """

    words: str  # the equation in words
    numbers: str = ""  # its right-hand side as a formula
    result: str = ""  # what that should come to; if this is left out, the formula's value is shown
    only: tuple[str, ...] = ()  # further equalities, written "{a} = {b}", that must hold too


class Explanation(Record):
    """An explanation is the text of a panel's "Why?", with the equations that it may show, in order of preference."""

    text: str
    equations: list[Equation]
    otherwise: str = ""  # an equation in words alone, for where none of those holds


class Term(Record):
    """A term is a word or symbol that the page can define for the reader."""

    forms: list[str]  # the ways in which it appears on the page, in upper or lower case
    meaning: str


@cache
def explanations() -> dict[str, Explanation]:
    """Return the explanations by their panels' ids.

    An id may be followed by a space and a variant, for a text that fits only some cases: "several" for several species,
    "map" for a model of steps, "map several" for both, "stages" for several species with a projection matrix, or the
    name of one of the panel's scenes.
    """
    return {name: Explanation(**table) for name, table in read_all("core.explanations")["panels"].items()}


@cache
def terms() -> dict[str, Term]:
    """Return the glossary's terms by name."""
    return {name: Term(**table) for name, table in read_all("core.explanations")["terms"].items()}


def _measured(name: str, subject: Subject) -> float:
    """Return a measure, without any rounding error around zero."""
    value = measure(name, subject)
    return value if abs(value) >= _ROUNDING_ERROR else 0.0


def _fill_slots(text: str, subject: Subject) -> str:
    """Write each slot's measure into the text, in the slot's format."""
    return _SLOT.sub(lambda slot: FORMATS[slot[2] or ""](_measured(slot[1], subject)), text)


def _slot_values(text: str, subject: Subject) -> list[Decimal]:
    """Return the number that each slot stands for. With the format "log10", the measure is its logarithm."""
    values = []
    for name, format_name in _SLOT.findall(text):
        value = _measured(name, subject)
        values.append(arithmetic.from_log10(value) if format_name == "log10" else Decimal(value))
    return values


def _with_slots_replaced(text: str, replacements: list[str]) -> str:
    """Return the text with its slots replaced by these, in order."""
    remaining = iter(replacements)
    return _SLOT.sub(lambda _: next(remaining), text)


@cache
def _parsed(text: str) -> Expression:
    """Parse a formula that has slots. They become the variables x0, x1 and so on, since their names may have spaces."""
    return formula(_with_slots_replaced(text, [f"x{i}" for i in range(len(_SLOT.findall(text)))]))


def _value_of(text: str, values: list[Decimal]) -> Decimal:
    """Evaluate a formula with these values in its slots."""
    return arithmetic.work_out(_parsed(text), {f"x{i}": value for i, value in enumerate(values)})


def _are_equal(a: Decimal, b: Decimal) -> bool:
    """Return whether two sides of an equation agree."""
    return arithmetic.are_close(a, b, _RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE)


def _with_printed_signs(text: str) -> str:
    """Replace a formula's typed signs by printed ones, such as * by ×, leaving the names in its slots alone."""
    parts = []
    for part in _WHOLE_SLOT.split(text):
        if not part.startswith("{"):
            for typed, printed in _PRINTED_SIGNS.items():
                part = part.replace(typed, printed)
        parts.append(part)
    return "".join(parts)


def _with_raised_powers(text: str) -> str:
    """Write each whole power that came from a slot, such as q^40, as a superscript."""
    return _WHOLE_POWER.sub(lambda power: power[1].translate(_TO_SUPERSCRIPTS), text)


def _holds(equation: Equation, subject: Subject) -> bool:
    """Return whether the equation's conditions are true of the subject, and its formula comes to its result."""
    equalities = [condition.split(" = ") for condition in equation.only]
    if equation.numbers and equation.result:
        equalities.append([equation.numbers, equation.result])
    for sides in equalities:
        left, right = (_value_of(side, _slot_values(side, subject)) for side in sides)
        if not _are_equal(left, right):
            return False
    return True


def _written_result(equation: Equation, value: Decimal) -> str:
    """Write what the formula comes to, in the format of the equation's result if that has one."""
    slot = _SLOT.fullmatch(equation.result)
    if not (slot and slot[2]):
        return arithmetic.printed(value, _FEWEST_DIGITS)
    return FORMATS[slot[2]](arithmetic.to_log10(value) if slot[2] == "log10" else float(value))


def _as_printed(equation: Equation, values: list[Decimal], digits: int) -> tuple[list[str], Decimal]:
    """Write the formula's numbers to so many digits, and return them with what a reader gets from them."""
    numbers = [arithmetic.printed(value, digits) for value in values]
    return numbers, _value_of(equation.numbers, list(map(arithmetic.as_read, numbers)))


def _working_that_gives(result: str, equation: Equation, values: list[Decimal]) -> str | None:
    """Return the working with the fewest digits that give this result, or None if no number of digits does."""
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS + 1):
        numbers, value = _as_printed(equation, values, digits)
        if value.is_finite() and _written_result(equation, value) == result:
            bracketed = [f"({text})" if text[0] == "−" or arithmetic.has_exponent(text) else text for text in numbers]
            return f"= {_with_slots_replaced(_with_printed_signs(equation.numbers), bracketed)} = {result}"
    return None


def _in_numbers(equation: Equation, subject: Subject) -> str | None:
    """Return the working, such as "= (12 + 12) ÷ (2 × 0.06) = 200", or None if the formula has no finite value.

    The equation's own result is preferred. Where that differs from the formula in its last digits, the formula wins.
    """
    if not equation.numbers:
        return f"= {_fill_slots(equation.result, subject)}"
    values = _slot_values(equation.numbers, subject)
    if equation.result and (working := _working_that_gives(_fill_slots(equation.result, subject), equation, values)):
        return working
    _, value = _as_printed(equation, values, _TRUSTED_DIGITS)
    if not value.is_finite():
        return None
    if equation.result and not _are_equal(value, _value_of(equation.numbers, values)):
        return None  # the result hangs on more digits than can be written
    return _working_that_gives(_written_result(equation, value), equation, values)


def worked_equation(equation: Equation, subject: Subject) -> tuple[str, str] | None:
    """Return the equation in words and in the subject's numbers, or None if it does not hold for the subject."""
    try:
        if not _holds(equation, subject):
            return None
        in_numbers = _in_numbers(equation, subject)
        if in_numbers is None:
            return None
        return _with_raised_powers(_fill_slots(equation.words, subject)), _with_raised_powers(in_numbers)
    except BusyError:
        raise  # a busy server says nothing about whether the equation holds
    except InputError:
        return None  # one of its measures does not exist here


def _best_explanation(panel: str, subject: Subject, scene: str) -> Explanation:
    """Return the panel's explanation for this scene or kind of model if it has one, and otherwise its general one."""
    model = subject.scenario.model
    variants = [f"{scene} map", scene] if model.kind == "map" else [scene]
    has_several_species = len(model.species) > 1
    if model.kind == "map":
        if has_several_species:
            variants += ["stages", "map several"] if lasting_stage_growth(subject.results) else ["map several"]
        variants.append("map")
    if has_several_species:
        variants.append("several")
    by_id = explanations()
    for variant in variants:
        if f"{panel} {variant}" in by_id:
            return by_id[f"{panel} {variant}"]
    return by_id[panel]


def explain(panel: str, subject: Subject, scene: str = "") -> tuple[str, list[tuple[str, str]]]:
    """Return the text that explains a panel, and its first few equations that hold, each in words and in numbers.

    `scene` names what the panel is showing, for a panel that can show several things.
    """
    explanation = _best_explanation(panel, subject, scene)
    lines = []
    for equation in explanation.equations:
        line = worked_equation(equation, subject)
        if line:
            lines.append(line)
    if not lines and explanation.otherwise:
        lines.append((explanation.otherwise, ""))
    return explanation.text, lines[:_MOST_EQUATIONS]
