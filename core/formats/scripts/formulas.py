"""This module writes a model's names and formulas in a script's language.

A formula is written from its tree, and a name is rebuilt from plain letters, so no text of a user's becomes code.
"""

import keyword
import re
import unicodedata
from collections.abc import Iterable

from core.formats.scripts.languages import Language
from core.ground.errors import NotApplicableError
from core.ground.numbers import plain
from core.model.draws import DISTRIBUTIONS
from core.model.expression import LOGICAL, TIME, Call, Expression, Name, Number, call, truth

_R_WORDS = "function repeat next TRUE FALSE NULL Inf NaN NA NA_integer_ NA_real_ NA_character_ NA_complex_"
_PYTHON_WORDS = (
    "np plt sys rng abs min max sum float len range set sorted print enumerate hasattr ValueError ImportError"
)
_OWN_WORDS = """until runs time times stop stops previous middle grid breaks path paths rates event fates due holds turn
    first memory noise_sd noise_decay labels means variances header row column label axes moment one_run intervene
    check checked waiting_time pick whole tidy multiples"""
RESERVED = frozenset(
    [*keyword.kwlist, *f"{_R_WORDS} {_PYTHON_WORDS} {_OWN_WORDS}".split(), *(f"draw_{name}" for name in DISTRIBUTIONS)]
)

# How tightly each kind of formula holds together. The two languages agree on this order.
_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(9)
_ARITHMETIC = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}
_FUNCTIONS = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh", "floor", "ceil")


def _in_ascii(character: str) -> str:
    """Return a character as it may stand in a name. A Greek letter is spelled out."""
    if character.isascii():
        return character if character.isalnum() else "_"
    described = unicodedata.name(character, "")
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", described):
        spelled = greek[2].replace("LAMDA", "LAMBDA")
        return spelled.lower() if greek[1] == "SMALL" else spelled.capitalize()
    return re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", character)) or f"u{ord(character):x}"


class Formulas:
    """This gives each of a model's names one that is safe in a script, and writes formulas with those."""

    def __init__(self, language: Language, model_names: Iterable[str]) -> None:
        """Name the model's own quantities, beginning with those that can keep their names."""
        self.language = language
        self.names = {TIME: "time"}
        self.taken = set(RESERVED)
        for name in sorted(model_names, key=lambda name: self._spelled(name) != name or name in RESERVED):
            self.name(name)

    @staticmethod
    def _spelled(name: str) -> str:
        """Return a name in plain letters, digits and underscores, with a letter first."""
        spelled = "".join(map(_in_ascii, name))
        return spelled if spelled[:1].isalpha() else f"x{spelled}"

    def fresh(self, wanted: str) -> str:
        """Return a name like this one, which nothing else in the script has."""
        name = self._spelled(wanted)
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def name(self, name: str) -> str:
        """Return the script's name for one of the model's."""
        if name not in self.names:
            self.names[name] = self.fresh(name)
        return self.names[name]

    def stand_in(self, wanted: str) -> Name:
        """Return a new variable for use in formulas. Its key has a space, which no name in a model has."""
        name = self.fresh(wanted)
        self.names[f"own {name}"] = name
        return Name(f"own {name}")

    def number(self, formula: Expression, tightness: int = _OR) -> str:
        """Write a formula for its value, in brackets unless it holds together at least so tightly."""
        if isinstance(formula, Call) and formula.operation in LOGICAL:
            return f"{self.language.either('float', 'as.numeric')}({self.condition(formula)})"
        text, own_tightness = self._written(formula)
        return text if own_tightness >= tightness else f"({text})"

    def condition(self, formula: Expression, tightness: int = _OR) -> str:
        """Write a formula as a test, which any number but zero passes."""
        text, own_tightness = self._written(truth(formula))
        return text if own_tightness >= tightness else f"({text})"

    def _written(self, formula: Expression) -> tuple[str, int]:
        """Return a formula's text, and how tightly it holds together."""
        either = self.language.either
        if isinstance(formula, Name):
            return self.name(formula.name), _ATOM
        if isinstance(formula, Number):
            text = plain(formula.value).replace("inf", either("np.inf", "Inf")).replace("nan", either("np.nan", "NaN"))
            return text, _SIGN if text.startswith("-") else _ATOM

        operation, a, b = formula.operation, formula.operands[0], formula.operands[-1]
        if operation in _ARITHMETIC:
            level = _ARITHMETIC[operation]
            return f"{self.number(a, level)} {operation} {self.number(b, level + 1)}", level
        match operation:
            case "^":
                return f"{self.number(a, _ATOM)}{either('**', '^')}{self.number(b, _ATOM)}", _POWER
            case "neg":
                return f"-{self.number(a, _POWER)}", _SIGN
            case "&&":
                return f"{self.condition(a, _AND)} {either('and', '&&')} {self.condition(b, _AND)}", _AND
            case "||":
                return f"{self.condition(a, _AND)} {either('or', '||')} {self.condition(b, _AND)}", _OR
            case "!":
                return f"{either('not ', '!')}{self.condition(a, _ATOM)}", _NOT
            case "<" | "<=" | ">" | ">=" | "==" | "!=":
                return f"{self.number(a)} {operation} {self.number(b)}", _COMPARISON
            case "round":  # both languages would take a half to the even number
                return self._written(call("floor", call("+", a, 0.5)))
            case "gate":
                return self._written(call("piecewise", a, _is_positive(b), 0))
            case "piecewise":
                choice = either("({0} if {1} else {2})", "(if ({1}) {0} else {2})")
                return choice.format(self.number(a), self.condition(formula.operands[1]), self.number(b)), _ATOM
        return self._function(formula), _ATOM

    def _function(self, formula: Call) -> str:
        """Write a call of a mathematical function, or a draw."""
        operation = formula.operation
        arguments = [self.number(operand) for operand in formula.operands]
        if operation == "choice":
            arguments = [self.language.vector(arguments)]
        elif operation == "multinomial":
            arguments = [arguments[0], self.language.vector(arguments[1:])]

        if operation in DISTRIBUTIONS:
            function = f"draw_{operation}"
        elif operation in _FUNCTIONS:
            function = self.language.either(f"np.{operation}", "ceiling" if operation == "ceil" else operation)
        elif operation in ("abs", "min", "max"):
            function = operation
        else:
            raise NotApplicableError(f"A script cannot express the function {operation}.")
        return f"{function}({', '.join(arguments)})"


def _is_positive(formula: Expression) -> Expression:
    """Return the condition that a formula is above zero, as a comparison of its two sides if it is a difference."""
    if isinstance(formula, Call) and formula.operation == "-":
        return call(">", *formula.operands)
    return call(">", formula, 0)
