"""This module breaks formulas into rows that fit the sidebar.

A long sum goes on in the next row. A term that is too long by itself has its widest bracket replaced by a new symbol,
which a "where" row then defines. Widths are estimated from the LaTeX, in ems.
"""

import itertools
import re
from collections.abc import Collection, Mapping

from core.model.draws import DISTRIBUTIONS
from core.model.expression import Call, Expression, Name, walk
from core.model.latex import typeset

Row = tuple[str, str]  # a label and a formula in LaTeX; a row that continues the one above has an empty label

WIDTH = 12.0  # what is left of a row of 270 px beside its label
_WORTH_A_SYMBOL = 3.0  # a narrower part is not replaced
_INDENT = r"\quad "
_SUMS = ("+", "-")
_PRODUCTS = ("*", "/", "^", "neg")  # of their operands, only a sum stands in brackets

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_LETTER_WIDTH = 0.5
_CAPITAL_WIDTH = 0.7
_WIDTHS = {
    **dict.fromkeys(["{", "}", "^", "_", r"\left", r"\right", r"\mathrm", r"\operatorname"], 0.0),
    **dict.fromkeys(["(", ")", "/", "|", ".", r"\,", "\\ "], 0.3),
    **dict.fromkeys(["+", "-", "=", "<", ">", r"\le", r"\ge", r"\ne", r"\times", r"\quad", r"\sqrt", r"\ln"], 1.05),
    **dict.fromkeys([r"\leftarrow", r"\log"], 1.5),
    r"\cdot": 0.7,
}


def width(latex: str) -> float:
    """Estimate the width of a formula once it is typeset."""
    tokens = _TOKEN.findall(latex)
    return sum(_WIDTHS.get(token, _CAPITAL_WIDTH if token.isupper() else _LETTER_WIDTH) for token in tokens)


class Breaker:
    """This typesets one model's formulas, and names their long parts u₁, u₂ and so on, avoiding the `taken` names.

    `symbols` gives other names to show in place of the model's own, and `room` is the width of a row.
    """

    def __init__(self, symbols: Mapping[str, str], taken: Collection[str], room: float = WIDTH) -> None:
        self._symbols = dict(symbols)
        self._room = room
        numbers = (number for number in itertools.count(1) if f"u{number}" not in taken and f"u_{number}" not in taken)
        self._new_names = (Name(f"u{number}") for number in numbers)  # the derivation uses w for rates
        self._named_parts: dict[Expression, Name] = {}

    def begin_line(self, marks: Mapping[str, str]) -> None:
        """Prepare for the next line of a discrete-time model. `marks` has a sign to print before each function named.

        The symbols made for parts of earlier lines are not used again, since a formula may have another value by now.
        """
        self._symbols |= {f"{name}()": mark for name, mark in marks.items()}
        self._named_parts.clear()

    def rows(self, label: str, formula: Expression, lead: str = "") -> list[Row]:
        """Return the rows of a formula, which follows the LaTeX in `lead`, and then those that define new symbols."""
        whole = lead + typeset(formula, self._symbols)
        if width(whole) <= self._room:
            return [(label, whole)]

        terms = _terms(formula)
        new_parts: list[tuple[Name, Expression]] = []
        lines: list[str] = []
        for sign, term in terms:
            opening = f"{_INDENT}{sign} " if lines else lead
            shortened = self._shortened(term, self._room - width(opening), new_parts)
            latex = typeset(shortened, self._symbols, as_term=len(terms) > 1)
            if lines and width(f"{lines[-1]} {sign} {latex}") <= self._room:
                lines[-1] += f" {sign} {latex}"
            else:
                lines.append(opening + latex)

        rows = [(label, lines[0]), *(("", line) for line in lines[1:])]
        for name, part in new_parts:
            rows += self.definition(name, part)
        return rows

    def assignment(self, label: str, lead: str, formula: Expression) -> list[Row]:
        """Return the rows of an assignment, whose left side is the LaTeX in `lead`, such as "n = ".

        A single term that fits in a row only without its left side goes in a row of its own.
        """
        latex = typeset(formula, self._symbols)
        if len(_terms(formula)) == 1 and width(_INDENT + latex) <= self._room < width(lead + latex):
            return [(label, lead), ("", _INDENT + latex)]
        return self.rows(label, formula, lead)

    def definition(self, name: Name, formula: Expression) -> list[Row]:
        """Return the rows that say "where name = formula"."""
        return self.rows("where", formula, lead=f"{typeset(name, self._symbols)} = ")

    def _width(self, formula: Expression) -> float:
        """Estimate the width of a formula on one line."""
        return width(typeset(formula, self._symbols))

    def _shortened(self, term: Expression, room: float, new_parts: list[tuple[Name, Expression]]) -> Expression:
        """Replace a term's widest parts by symbols until it fits, and add to `new_parts` those that had none yet."""
        while self._width(term) > room:
            part = max(_bracketed_parts(term), key=self._width, default=None)
            if part is None or self._width(part) < _WORTH_A_SYMBOL:
                break
            if part not in self._named_parts or _has_a_draw(part):  # two draws that look alike are still two
                self._named_parts[part] = next(self._new_names)
                new_parts.append((self._named_parts[part], part))
            term = _replaced(term, part, self._named_parts[part])
        return term


def _has_a_draw(formula: Expression) -> bool:
    """Say whether a formula of a step draws a random number."""
    return any(isinstance(node, Call) and node.operation in DISTRIBUTIONS for node in walk(formula))


def _terms(formula: Expression) -> list[tuple[str, Expression]]:
    """Return the terms of a sum, each with the sign before it. Any other formula is one term."""
    match formula:
        case Call("+" | "-" as sign, (left, right)):
            return [*_terms(left), (sign, right)]
    return [("+", formula)]


def _bracketed_parts(term: Expression) -> list[Expression]:
    """Return the outermost parts of a term that stand in brackets: its sums, and its functions' arguments."""
    if not isinstance(term, Call):
        return []
    if term.operation not in _PRODUCTS:
        return [operand for operand in term.operands if isinstance(operand, Call)]
    parts: list[Expression] = []
    for operand in term.operands:
        if isinstance(operand, Call):
            parts += [operand] if operand.operation in _SUMS else _bracketed_parts(operand)
    return parts


def _replaced(formula: Expression, part: Expression, name: Name) -> Expression:
    """Return the formula with a name in place of every copy of one part."""
    if formula == part:
        return name
    if isinstance(formula, Call):
        return Call(formula.operation, tuple(_replaced(operand, part, name) for operand in formula.operands))
    return formula
