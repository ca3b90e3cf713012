"""This module writes formulas as LaTeX, with their terms in the order in which they were written."""

import re
import unicodedata
from collections.abc import Mapping

from core.ground.numbers import plain
from core.model.draws import argument_names
from core.model.expression import TIME, Call, Expression, Name, Number


def _greek_letters() -> dict[str, str]:
    """Return each Greek letter by its name: "Gamma" gives Γ, and "gamma" gives γ."""
    letters = {}
    for capital in "ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ":
        name = unicodedata.name(capital).split()[-1].replace("LAMDA", "LAMBDA")  # Unicode spells it without the b
        letters[name.title()] = capital
        letters[name.lower()] = capital.lower()
    return letters


_GREEK = _greek_letters()
_COMPARISONS = {"<": "<", "<=": r"\le", ">": ">", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_FUNCTIONS = {"log": r"\ln", "log10": r"\log_{10}"}
_SUBSCRIPTED = re.compile(r"(?P<stem>[^\W\d_]+)(?:_(?P<after_underscore>[^\W_]+)|(?P<digits>[0-9]+))?")
_ENDS_IN_A_WORD = re.compile(r"\\mathrm\{[^{}]*\}$")

# The levels of precedence, from the loosest to the tightest. A part that is looser than its place allows gets brackets.
_LOGIC, _COMPARISON, _SUM, _QUOTIENT, _PRODUCT, _POWER, _ATOM = range(7)


def symbol_parts(name: str) -> tuple[str, str]:
    """Split a name into its letter and its subscript: `b1` gives b and 1, and `gamma_m` gives γ and m.

    A name that is a word, such as `birth_rate`, comes back whole, with an empty subscript.
    """
    match = _SUBSCRIPTED.fullmatch(name)
    if not match:
        return name, ""
    stem = match["stem"]
    if len(stem) > 1 and stem not in _GREEK:
        return name, ""
    subscript = match["after_underscore"] or match["digits"] or ""
    return _GREEK.get(stem, stem), _GREEK.get(subscript, subscript)


def typeset(
    formula: Expression, symbols: Mapping[str, str], as_term: bool = False, displayed: Mapping[str, str] | None = None
) -> str:
    """Return the LaTeX for a formula. `symbols` gives other names to show in place of the model's own.

    With `as_term`, it gets any brackets that it needs in order to follow a plus or a minus sign. A key such as
    "poisson()" gives a mark to put before that function.

    A formula with a line to itself can be `displayed`, which stacks its fractions. That argument has the finished LaTeX
    for any of the names.
    """

    def part(node: Expression, at_least: int = _LOGIC) -> str:
        """Return the LaTeX for a part, in brackets if its precedence is below `at_least`."""
        text, precedence = write(node)
        return text if precedence >= at_least else rf"\left({text}\right)"

    def write(node: Expression) -> tuple[str, int]:
        """Return the LaTeX for a part, and the precedence of its outermost operation."""
        match node:
            case Number(value):
                return _number(value)
            case Name(name) if displayed and name in displayed:
                return displayed[name], _ATOM
            case Name(name) if name == TIME:
                return r"\mathrm{time}", _ATOM
            case Name(name):
                return _symbol(symbols.get(name, name)), _ATOM
            case Call("+", (left, right)):
                return f"{part(left, _SUM)} + {part(right, _SUM)}", _SUM
            case Call("-", (left, right)):
                return f"{part(left, _SUM)} - {part(right, _QUOTIENT)}", _SUM
            case Call("neg", (operand,)):
                return f"-{part(operand, _QUOTIENT)}", _SUM
            case Call("*", _) if unsigned := _without_its_sign(node):  # so that −a·b needs no brackets
                return f"-{part(unsigned, _QUOTIENT)}", _SUM
            case Call("*", (left, right)):
                return _product(part(left, _PRODUCT), part(right, _PRODUCT)), _PRODUCT
            case Call("/", (numerator, denominator)) if displayed is not None:
                return rf"\frac{{{part(numerator)}}}{{{part(denominator)}}}", _POWER
            case Call("/", (numerator, denominator)):
                return f"{part(numerator, _PRODUCT)}/{part(denominator, _POWER)}", _QUOTIENT
            case Call("^", (base, exponent)):
                return f"{{{part(base, _ATOM)}}}^{{{part(exponent)}}}", _POWER
            case Call("sqrt", (operand,)):
                return rf"\sqrt{{{part(operand)}}}", _POWER
            case Call("abs", (operand,)):
                return rf"\left|{part(operand)}\right|", _ATOM
            case Call(comparison, (left, right)) if comparison in _COMPARISONS:
                return f"{part(left, _SUM)} {_COMPARISONS[comparison]} {part(right, _SUM)}", _COMPARISON
            case Call("&&" | "||" as operation, (left, right)):
                word = "and" if operation == "&&" else "or"
                return rf"{part(left, _COMPARISON)}\ \mathrm{{{word}}}\ {part(right, _COMPARISON)}", _LOGIC
            case Call("!", (operand,)):
                return rf"\mathrm{{not}}\ {part(operand, _ATOM)}", _COMPARISON
            case Call("piecewise", (value, condition, otherwise)):
                first_case = rf"{part(value, _SUM)}\ \mathrm{{if}}\ {part(condition)}"
                return rf"{first_case},\ \mathrm{{else}}\ {part(otherwise)}", _LOGIC
        arguments = [part(operand) for operand in node.operands]
        for i, name in enumerate(argument_names(node.operation)):
            arguments[i] = rf"\mathrm{{{name}}}\ {arguments[i]}"
        function = _FUNCTIONS.get(node.operation, rf"\operatorname{{{node.operation}}}")
        if mark := symbols.get(f"{node.operation}()"):
            function = rf"\mathrm{{{mark}{node.operation}}}"
        return rf"{function}\left({', '.join(arguments)}\right)", _POWER

    return part(formula, _QUOTIENT if as_term else _LOGIC)


def _without_its_sign(formula: Expression) -> Expression | None:
    """Return a product without the minus sign of its first factor, or None if that has none."""
    match formula:
        case Call("neg", (operand,)):
            return operand
        case Call("*", (left, right)) if unsigned := _without_its_sign(left):
            return Call("*", (unsigned, right))
    return None


def _number(value: float) -> tuple[str, int]:
    """Return the LaTeX for a number, and its precedence. A sign or a power of ten needs brackets as a sum does."""
    mantissa, _, exponent = plain(value).partition("e")
    if exponent:
        return rf"{mantissa}\times 10^{{{int(exponent)}}}", _SUM
    precedence = _ATOM if value >= 0 else _SUM
    return mantissa, precedence


def _product(left: str, right: str) -> str:
    """Join the LaTeX of two factors with a thin space, or with a dot where digits or words would run together."""
    starts_with_a_digit = right.lstrip("{")[0].isdigit()
    is_like_a_mixed_number = left[-1].isdigit() and right.startswith(r"\frac")
    meets_a_word = right.startswith(r"\mathrm") or _ENDS_IN_A_WORD.search(left)
    needs_a_dot = starts_with_a_digit or is_like_a_mixed_number or meets_a_word
    separator = r"\cdot " if needs_a_dot else r"\,"
    return left + separator + right


def _symbol(name: str) -> str:
    """Return the LaTeX for a name: a letter with any subscript, or else a word in upright type."""
    letter, subscript = symbol_parts(name)
    if len(letter) > 1 or letter == "_":
        letter = r"\mathrm{" + letter.replace("_", r"\_") + "}"
    return f"{letter}_{{{subscript}}}" if subscript else letter
