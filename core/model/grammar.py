"""The grammar of model text, and the statements that a line turns into."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken, v_args

from core.ground import limits
from core.ground.errors import InputError, LimitError, quoted
from core.model.expression import TIME, ZERO, Call, Expression, Name, Number, call

GRAMMAR = r"""
line: statement? (";" statement?)*
?statement: event | assignment | definition | declaration | scale | intervention | rule

event: [NAME ":"] side ARROW side ";" either
side: (term ("+" term)*)? | "∅"
term: [NUMBER] [FIXED] NAME
assignment: NAME "=" either
definition: NAME ":=" either
rule: NAME "'" "=" either
declaration: NAME NAME ("," NAME)*
scale: NAME NAME "=" either
intervention: [NAME ":"] _AT either ["," NAME "=" NAME] ":" assignment ("," assignment)*

?either: both | either OR both -> binary
?both: test | both AND test -> binary
?test: sum | sum COMPARE sum -> binary
?sum: product | sum PLUS product -> binary | sum MINUS product -> binary
?product: signed | product TIMES signed -> binary | product OVER signed -> binary
?signed: power | MINUS signed -> negative | "+" signed | "!" signed -> negation
?power: atom | atom ("^" | "**") signed -> raised
?atom: NUMBER -> number | NAME -> name | "(" either ")" | NAME "(" (either ("," either)*)? ")" -> function

ARROW: "->" | "=>"
_AT.2: /at(?=[\s(])(?!\s*[:=])(?=[^;:]*:(?!=))/
FIXED: "$"
OR: "||"
AND: "&&"
COMPARE: "<=" | ">=" | "==" | "!=" | "<" | ">"
PLUS: "+"
MINUS: "-"
TIMES: "*"
OVER: "/"
NAME: /[^\W\d]\w*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?/
%ignore /\s+/
"""

_OF_ONE = ("exp", "ln", "log", "log10", "sqrt", "abs", "sin", "cos", "tan", "tanh", "floor", "ceil", "mass_action")
FUNCTIONS = (*_OF_ONE, "min", "max", "pow", "piecewise", "binomial")
_ALIASES = {"ln": "log", "pow": "^"}
# What word processors and PDFs put in place of plain characters.
_TYPOGRAPHY = str.maketrans(
    {"→": "->", "⟶": "->", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/", "²": "^2", "³": "^3"}
    | {"≥": ">=", "≤": "<=", "≠": "!=", "µ": "μ", "\ufeff": "", "\u200b": "", "\u00ad": ""}
)
_COMMENT = re.compile(r"(#|//).*")
_ANTIMONY_WRAPPER = re.compile(r"model\s+\*?\w+\s*(\(\s*\))?|end")


@dataclass(frozen=True)
class EventLine:
    label: str | None
    reactants: dict[str, int]
    products: dict[str, int]
    rate: Expression
    reversible: bool = True  # written with ->, and not with =>
    fixed: frozenset[str] = frozenset()  # written with a $


@dataclass(frozen=True)
class Binding:
    """`name = formula`, worked out once at the start, or `name := formula`, which holds at all times."""

    name: str
    formula: Expression
    always: bool


@dataclass(frozen=True)
class RateRule:
    """`name' = formula`, a differential equation."""

    name: str
    formula: Expression


@dataclass(frozen=True)
class Declaration:
    keyword: str
    names: tuple[str, ...]


@dataclass(frozen=True)
class InterventionLine:
    label: str | None
    condition: Expression
    changes: tuple[Binding, ...]
    at_start: bool  # it fires at time 0 if its condition is true then


@dataclass(frozen=True)
class Scale:
    """`scale name = formula`: the model is in concentrations, and this parameter turns them into counts."""

    binding: Binding


Statement = EventLine | Binding | Declaration | InterventionLine | Scale | RateRule


class ForeignError(InputError):
    """The text is not in this language, and may be Antimony."""


class UnclearError(ForeignError):
    """It is more likely a slip, unless the text shows other signs of Antimony."""


class LongNameError(ForeignError, LimitError):
    """A translation from Antimony shortens it."""


def bounded(node: Expression) -> Expression:
    """The formula itself, unless it is past a limit."""
    if node.depth > limits.NESTING:
        raise LimitError(f"the formula nests or chains more than {limits.NESTING} operations, the limit. Simplify it.")
    if node.size > limits.FORMULA_SIZE:
        raise LimitError(f"written out, the formula is past the limit of {limits.FORMULA_SIZE:,} terms. Simplify it.")
    return node


def _name(token: Token) -> str:
    if len(token) > limits.NAME_LENGTH:
        raise LongNameError(f"the name {quoted(token)} is past the limit of {limits.NAME_LENGTH} letters. Shorten it.")
    return str(token)


@v_args(inline=True)
class _Builder(Transformer[Token, Any]):
    def line(self, *statements: Statement) -> tuple[Statement, ...]:
        return statements

    def event(self, label: Token | None, left: Any, arrow: Token, right: Any, rate: Expression) -> EventLine:
        return EventLine(label and _name(label), left[0], right[0], rate, arrow == "->", left[1] | right[1])

    def side(self, *terms: tuple[str, int, bool]) -> tuple[dict[str, int], frozenset[str]]:
        total: Counter[str] = Counter()
        for name, count, _ in terms:
            total[name] += count
        return dict(total), frozenset(name for name, _, fixed in terms if fixed)

    def term(self, count: Token | None, fixed: Token | None, name: Token) -> tuple[str, int, bool]:
        value = float(count or 1)
        if value > limits.STOICHIOMETRY:
            raise LimitError(f"{quoted(count)} of {name} in one event is past the limit of {limits.STOICHIOMETRY:,}.")
        if value < 1 or not value.is_integer():
            raise ForeignError(f"an event cannot involve {quoted(count)} of {name}. Use a whole number from 1 up.")
        return _name(name), int(value), bool(fixed)

    def scale(self, keyword: Token, name: Token, formula: Expression) -> Scale:
        if keyword != "scale":
            raise ForeignError(f'{quoted(keyword)} does not start a value. Write "{name} = …" on a line of its own.')
        return Scale(self.assignment(name, formula))

    def intervention(
        self, label: Token | None, condition: Expression, option: Token | None, value: Token | None, *changes: Binding
    ) -> InterventionLine:
        if option and (option != "t0" or value not in ("true", "false")):
            raise ForeignError(
                f"an intervention has no option {quoted(f'{option}={value}')}. Its only one is t0=false."
            )
        return InterventionLine(label and _name(label), condition, changes, value == "false")

    def negation(self, operand: Expression) -> Expression:
        return bounded(call("!", operand))

    def assignment(self, name: Token, formula: Expression) -> Binding:
        return Binding(_name(name), formula, always=False)

    def definition(self, name: Token, formula: Expression) -> Binding:
        return Binding(_name(name), formula, always=True)

    def rule(self, name: Token, formula: Expression) -> RateRule:
        return RateRule(_name(name), formula)

    def declaration(self, keyword: Token, *names: Token) -> Declaration:
        return Declaration(str(keyword), tuple(map(_name, names)))

    def number(self, token: Token) -> Number:
        if float(token) > 1e300:
            raise LimitError(f"the number {quoted(token)} is past the limit of what can be computed with.")
        return Number(float(token))

    def name(self, token: Token) -> Name:
        return Name(_name(token))

    def binary(self, left: Expression, operator: Token, right: Expression) -> Expression:
        return bounded(call(str(operator), left, right))

    def negative(self, _: Token, operand: Expression) -> Expression:
        return Number(-operand.value) if isinstance(operand, Number) else bounded(call("neg", operand))

    def raised(self, base: Expression, exponent: Expression) -> Expression:
        return bounded(call("^", base, exponent))

    def function(self, token: Token, *operands: Expression) -> Expression:
        name, count = str(token), len(operands)
        if name == "time" and not count:
            return Name(TIME)
        if name not in FUNCTIONS:
            known = ", ".join(FUNCTIONS)
            raise ForeignError(f"{quoted(name)} is not a function. To multiply, write {name}*(…). Functions: {known}.")
        if name in _OF_ONE and count != 1:
            raise ForeignError(f"{name} takes one value, not {count}. Write decimals with a point.")
        if name not in _OF_ONE and (count < 2 or (count > 2 and name in ("pow", "binomial"))):
            raise InputError(f"{name} needs {'' if count > 2 else 'at least '}two values, as in {name}(a, b).")
        if name == "piecewise":
            return piecewise(*operands)
        if name in ("min", "max"):
            return reduce(lambda left, right: bounded(call(name, left, right)), operands)
        return bounded(Call(_ALIASES.get(name, name), operands))


def piecewise(*operands: Expression) -> Expression:
    """From values and their conditions in turn, and then the value where none holds, which is 0 if left out."""
    chosen = operands[-1] if len(operands) % 2 else ZERO
    for value, condition in reversed(list(zip(operands[::2], operands[1::2], strict=False))):
        chosen = bounded(call("piecewise", value, condition, chosen))
    return chosen


@cache
def _parser() -> Lark:
    return Lark(GRAMMAR, start="line", parser="lalr", transformer=_Builder())


def _advice(line: str, error: UnexpectedCharacters | UnexpectedToken) -> str:
    """The likeliest cause of a syntax error, with its fix."""
    found = error.char if isinstance(error, UnexpectedCharacters) else str(error.token)
    has_arrow = "->" in line or "=>" in line
    if "<->" in line or "<=>" in line or "⇌" in line or re.search("<-[^(]*;", line):
        return "an event goes one way. Write the two directions as two events, each with ->."
    if re.match(r"\s*(\w+\s*:\s*)?at\b", line) and not has_arrow:
        return 'the intervention cannot be read. Write it as in "at (time >= 20): n = 100, d = 0.5".'
    if has_arrow and not line.partition(">")[2].partition(";")[2].strip(" \t;"):
        return 'the event has no rate. Put it after a semicolon, as in "X -> 2 X; b*X".'
    if line.count("(") != line.count(")"):
        return "the brackets do not match. Add the missing one."
    if not found:
        return 'the line ends too soon. Write an event such as "X -> ; d*X", or a value such as "d = 0.1".'
    place = f"{quoted(found)} at column {error.column} is not expected"
    if found == ",":
        return f"{place}. Write decimals with a point, and separate values with a semicolon."
    if found[0].isalnum() and re.search(r"[\w)]\s*$", line[: error.column - 1]) and re.search("[;=]", line):
        return f"{place}. To multiply, write *; to start a new statement, write a semicolon."
    return f'{place}. A line is an event such as "X -> 2 X; b*X", or a value such as "b = 1".'


def tidied(text: str) -> str:
    return unicodedata.normalize("NFC", text).translate(_TYPOGRAPHY)


def statements(text: str) -> Iterator[tuple[int, Statement]]:
    """Each statement of the text, with its line number."""
    if len(text) > limits.TEXT_LENGTH:
        raise LimitError(f"The model has {len(text):,} characters, past the limit of {limits.TEXT_LENGTH:,}.")
    blocks = 0
    for number, whole in enumerate(re.split(r"\r\n|\r|\n", tidied(text)), start=1):
        line = _COMMENT.sub("", whole).rstrip()
        if not line or _ANTIMONY_WRAPPER.fullmatch(line.strip()):
            if (blocks := blocks + line.strip().startswith("model")) > 1:
                raise ForeignError(f"Line {number}: a second model begins here. Keep only one.")
            continue
        try:
            parsed: Any = _parser().parse(line)
        except (UnexpectedCharacters, UnexpectedToken) as error:
            raise UnclearError(f"Line {number}: {_advice(line, error)}") from None
        except InputError as error:
            raise type(error)(f"Line {number}: {error}") from None
        yield from ((number, statement) for statement in parsed)


@cache
def formula(text: str) -> Expression:
    """A single formula, as the built-in models' files use them."""
    ((_, binding),) = statements(f"formula = {text}")
    assert isinstance(binding, Binding)
    return binding.formula
