"""The grammar of model text turns each line into statements, and explains a line that it cannot read.

The language is close to Antimony, the modelling language of Tellurium. Text that only Antimony can read raises a
`ForeignError`, so that the caller can try to translate it.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken, v_args

from core.ground import limits
from core.ground.errors import InputError, LimitError, quoted
from core.model import r_habits
from core.model.draws import DISTRIBUTIONS
from core.model.expression import TIME, ZERO, Call, Expression, Name, Number, call, walk
from core.model.statement import (
    Binding,
    Declaration,
    EventLine,
    InterventionLine,
    RateRule,
    Remark,
    Scale,
    Setting,
    Statement,
    Timing,
)

# This is in Lark's notation. The rules from `either` to `atom` are formulas, from the loosest operator to the tightest.
# _AT takes "at" for a keyword only where a condition and a colon follow, so a model may still use it as a name.
# So it may "rate" and "every": AT_TIMES takes them only where no operator follows.
GRAMMAR = r"""
line: statement? (";" statement?)*
?statement: event | assignment | definition | declaration | scale | intervention | recurring | rule

event: [NAME ":"] side ARROW side ";" either
side: (term ("+" term)*)? | "∅"
term: [NUMBER] [FIXED] NAME
assignment: NAME "=" either
definition: NAME ":=" either
rule: NAME "'" "=" either
declaration: NAME NAME ("," NAME)*
scale: NAME NAME "=" either
intervention: [NAME ":"] _AT either options ":" setting ("," setting)*
recurring: [NAME ":"] AT_TIMES either ":" setting ("," setting)*
setting: NAME ("," NAME)* "=" either
options: ("," NAME "=" NAME)*

?either: both | either OR both -> binary
?both: test | both AND test -> binary
?test: sum | sum COMPARE sum -> binary
?sum: product | sum PLUS product -> binary | sum MINUS product -> binary
?product: signed | product TIMES signed -> binary | product OVER signed -> binary
?signed: power | MINUS signed -> negative | "+" signed | "!" signed -> negation
?power: atom | atom ("^" | "**") signed -> raised
?atom: NUMBER -> number | NAME -> name | "(" either ")" | NAME "(" (argument ("," argument)*)? ")" -> function
?argument: either | NAME "=" either -> named

ARROW: "->" | "=>"
_AT.2: /at(?=[\s(])(?!\s*[:=])(?=[^;:]*:(?!=))/
AT_TIMES.3: /at\s+(rate|every)(?=\s*\(|\s+[\w.])(?=[^;:]*:(?!=))/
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
# Antimony gives || and && equal precedence, and works through them from left to right.
_ANTIMONY_GROUPING = "%override ?either: test | either OR test -> binary | either AND test -> binary\n"
_LONGEST_LINE_SHOWN = 80  # characters

_UNARY = (
    "exp",
    "ln",
    "log",
    "log10",
    "sqrt",
    "abs",
    "sin",
    "cos",
    "tan",
    "tanh",
    "floor",
    "ceil",
    "round",
    "mass_action",
)
FUNCTIONS = (*_UNARY, "min", "max", "pow", "piecewise", "binomial")
_DRAWS = tuple(name for name in DISTRIBUTIONS if name not in FUNCTIONS)
_ALIASES = {"ln": "log", "pow": "^"}
_LARGEST_NUMBER = 1e300  # a little short of where floating point overflows
# What word processors and PDFs put in place of plain characters.
_TYPOGRAPHY = str.maketrans(
    {"→": "->", "⟶": "->", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/", "²": "^2", "³": "^3"}
    | {"≥": ">=", "≤": "<=", "≠": "!=", "µ": "μ", "\ufeff": "", "\u200b": "", "\u00ad": ""}
)
_COMMENT = re.compile(r"(#|//).*")
_AT_LINE = re.compile(r"(^|[;:])\s*at[\s(][^;:]*:(?!=)")
_ANTIMONY_WRAPPER = re.compile(r"model\s+\*?\w+\s*(\(\s*\))?|end")  # the lines "model name()" and "end"


class ForeignError(InputError):
    """The text is not in this language, and may be Antimony."""


class UnclearError(ForeignError):
    """The text is not in this language, but is more likely a slip, unless it shows other signs of Antimony."""


class LongNameError(ForeignError, LimitError):
    """A name is too long. The text may still be Antimony, whose translation shortens names."""


def statements(text: str) -> Iterator[tuple[int, Statement]]:
    """Yield each statement of the text after its line number. Comments and Antimony's "model … end" are skipped.

    After a "model" line the text is Antimony, so || and && are grouped as they are there.
    """
    model_has_begun = False
    for number, line in enumerate(code_lines(text), start=1):
        if not line:
            continue
        if not _ANTIMONY_WRAPPER.fullmatch(line.strip()):
            for statement in _read_line(line, number, is_antimony=model_has_begun):
                yield number, statement
        elif line.strip().startswith("model"):
            if model_has_begun:
                raise ForeignError(f"Line {number}: a second model begins here. Keep only one.")
            model_has_begun = True


def code_lines(text: str) -> list[str]:
    """Return every line of a text, in plain characters and without its comment."""
    if len(text) > limits.TEXT_LENGTH:
        raise LimitError(f"The model has {len(text):,} characters, past the limit of {limits.TEXT_LENGTH:,}.")
    return [_COMMENT.sub("", line).rstrip() for line in re.split(r"\r\n|\r|\n", tidied(text))]


@cache
def formula(text: str) -> Expression:
    """Parse a single formula, such as the "N/2" in a built-in model's file."""
    (_, binding), *_ = statements(f"formula = {text}")  # a remark may follow
    assert isinstance(binding, Binding)
    return binding.formula


def tidied(text: str) -> str:
    """Return the text with plain characters in place of typographic ones, such as -> for →."""
    return unicodedata.normalize("NFC", text).translate(_TYPOGRAPHY)


def bounded(node: Expression) -> Expression:
    """Return the formula unchanged, or raise a `LimitError` if it is too deep or too large."""
    if node.depth > limits.NESTING:
        raise LimitError(f"the formula nests or chains more than {limits.NESTING} operations, the limit. Simplify it.")
    if node.size > limits.FORMULA_SIZE:
        raise LimitError(f"written out, the formula is past the limit of {limits.FORMULA_SIZE:,} terms. Simplify it.")
    return node


def piecewise(*operands: Expression) -> Expression:
    """Build piecewise(value, condition, value, condition, …, otherwise) as nested choices between two values.

    The first condition that holds gives its value. The last operand, for where none holds, is 0 if it is left out.
    """
    has_otherwise = len(operands) % 2 == 1
    result = operands[-1] if has_otherwise else ZERO
    cases = list(zip(operands[::2], operands[1::2], strict=False))
    for value, condition in reversed(cases):
        result = bounded(call("piecewise", value, condition, result))
    return result


def _read_line(line: str, number: int, is_antimony: bool) -> tuple[Statement, ...]:
    """Return the statements on one line, with a remark if model text and Antimony would read them differently."""
    ours = _parse_line(line, number)
    if "||" not in line or "&&" not in line:
        return ours
    antimonys = _parse_line(line, number, as_antimony=True)
    if antimonys == ours:
        return ours
    if is_antimony:
        reading = "(a || b) && c, as in Antimony, and not a || (b && c)"
    else:
        reading = "a || (b && c), whereas Antimony would read (a || b) && c"
    shown = quoted(line.strip(), _LONGEST_LINE_SHOWN)
    remark = Remark(f"In {shown}, the form a || b && c means {reading}. Add brackets to say which you mean.")
    return *(antimonys if is_antimony else ours), remark


def _parse_line(line: str, number: int, as_antimony: bool = False) -> tuple[Statement, ...]:
    """Return the statements on one line, or raise an error that starts with its number."""
    try:
        parsed: Any = _parser(as_antimony, with_draws=bool(_AT_LINE.search(line))).parse(line)
    except (UnexpectedCharacters, UnexpectedToken) as error:
        raise UnclearError(f"Line {number}: {r_habits.advice(line) or _advice(line, error)}") from None
    except InputError as error:
        if habit := r_habits.advice(line):
            raise UnclearError(f"Line {number}: {habit}") from None
        raise type(error)(f"Line {number}: {error}") from None
    return parsed


@cache
def _parser(as_antimony: bool, with_draws: bool) -> Lark:
    """Return the parser for one line, which is built on first use."""
    grammar = GRAMMAR + _ANTIMONY_GROUPING if as_antimony else GRAMMAR
    return Lark(grammar, start="line", parser="lalr", transformer=DrawBuilder() if with_draws else Builder())


class _Participant(NamedTuple):
    """This is one term beside an event's arrow, such as `2 X`. It is fixed if it is written with a $."""

    species: str
    number: int
    is_fixed: bool


class _Side(NamedTuple):
    """This is one side of an event's arrow: the number of each species, and which of them are fixed."""

    numbers: dict[str, int]
    fixed: frozenset[str]


class Named(NamedTuple):
    """This is an argument that is written with its name, as in sd=0.2."""

    name: str
    formula: Expression


@v_args(inline=True)
class Builder(Transformer[Token, Any]):
    """This builds statements and formulas as Lark reads a line.

    Lark calls the method that is named after each rule of `GRAMMAR`, with the parts that the rule matched. A part in
    square brackets is None if it was left out.
    """

    def line(self, *statements: Statement) -> tuple[Statement, ...]:
        """Collect the statements that semicolons separate."""
        return statements

    def event(self, label: Token | None, left: _Side, arrow: Token, right: _Side, rate: Expression) -> EventLine:
        """Build `label: left -> right; rate`."""
        return EventLine(
            _label(label), left.numbers, right.numbers, rate, reversible=arrow == "->", fixed=left.fixed | right.fixed
        )

    def side(self, *terms: _Participant) -> _Side:
        """Add up one side of an arrow, so that X + X is 2 X."""
        numbers: Counter[str] = Counter()
        for term in terms:
            numbers[term.species] += term.number
        return _Side(dict(numbers), frozenset(term.species for term in terms if term.is_fixed))

    def term(self, count: Token | None, fixed: Token | None, name: Token) -> _Participant:
        """Build a term such as `2 $X`, whose count must be a whole number from 1 up."""
        value = 1.0 if count is None else float(count)
        if value > limits.STOICHIOMETRY:
            raise LimitError(f"{quoted(count)} of {name} in one event is past the limit of {limits.STOICHIOMETRY:,}.")
        if value < 1 or not value.is_integer():
            raise ForeignError(f"an event cannot involve {quoted(count)} of {name}. Use a whole number from 1 up.")
        return _Participant(checked_name(name), int(value), is_fixed=fixed is not None)

    def scale(self, keyword: Token, name: Token, formula: Expression) -> Scale:
        """Build `scale name = formula`. The grammar lets any word stand first, so that "scale" is not reserved."""
        if keyword != "scale":
            raise ForeignError(f'{quoted(keyword)} does not start a value. Write "{name} = …" on a line of its own.')
        return Scale(self.assignment(name, formula))

    def intervention(
        self, label: Token | None, condition: Expression, options: dict[str, bool], *changes: Setting
    ) -> InterventionLine:
        """Build `label: at condition, option=value: changes`."""
        return InterventionLine(
            _label(label), condition, changes, at_start=not options["t0"], persistent=options["persistent"]
        )

    def recurring(
        self, label: Token | None, keyword: Token, formula: Expression, *changes: Setting
    ) -> InterventionLine:
        """Build `label: at rate (w): changes`, or `label: at every (P): changes`."""
        timing: Timing = "rate" if keyword.endswith("rate") else "every"
        return InterventionLine(_label(label), formula, changes, at_start=False, timing=timing)

    def setting(self, *parts: Any) -> Setting:
        """Build `name = formula`, or `a, b = multinomial(n, p, q)`."""
        *tokens, formula = parts
        targets = tuple(map(checked_name, tokens))
        multinomials = [node for node in walk(formula) if isinstance(node, Call) and node.operation == "multinomial"]
        if multinomials or len(targets) > 1:
            is_well_formed = multinomials == [formula] and len(formula.operands) == len(set(targets)) + 1
            if not is_well_formed or len(set(targets)) < len(targets):
                raise InputError(
                    "a multinomial stands alone, and sets a different name for each of its chances, as in "
                    '"a, b = multinomial(n, p, q)". Any other line sets one name.'
                )
        return Setting(targets, formula)

    def named(self, name: Token, formula: Expression) -> Named:
        """Build `name=formula` among a draw's arguments."""
        return Named(str(name), formula)

    def options(self, *names_and_values: Token) -> dict[str, bool]:
        """Read an intervention's options, which are Antimony's, and are true unless they are given.

        With t0=false, the condition is taken to have been false before the start. With persistent=false, an
        intervention that is due is called off if one that goes first makes its condition false.
        """
        options = {"t0": True, "persistent": True}
        for name, value in zip(names_and_values[::2], names_and_values[1::2], strict=True):
            if name not in options or value not in ("true", "false"):
                written = quoted(f"{name}={value}")
                raise ForeignError(f"an intervention has no option {written}. It has t0=false and persistent=false.")
            options[name] = value == "true"
        return options

    def assignment(self, name: Token, formula: Expression) -> Binding:
        """Build `name = formula`."""
        return Binding(checked_name(name), formula, always=False)

    def definition(self, name: Token, formula: Expression) -> Binding:
        """Build `name := formula`."""
        return Binding(checked_name(name), formula, always=True)

    def rule(self, name: Token, formula: Expression) -> RateRule:
        """Build `name' = formula`."""
        return RateRule(checked_name(name), formula)

    def declaration(self, keyword: Token, *names: Token) -> Declaration:
        """Build `keyword name, name`. The keyword is checked later, when the model is put together."""
        return Declaration(str(keyword), tuple(map(checked_name, names)))

    def number(self, token: Token) -> Number:
        """Build a number in a formula, unless it is too large to compute with."""
        value = float(token)
        if value > _LARGEST_NUMBER:
            raise LimitError(f"the number {quoted(token)} is past the limit of what can be computed with.")
        return Number(value)

    def name(self, token: Token) -> Name:
        """Build a name in a formula."""
        return Name(checked_name(token))

    def binary(self, left: Expression, operator: Token, right: Expression) -> Expression:
        """Build an operator between two operands, such as `a + b` or `a < b`."""
        return bounded(call(str(operator), left, right))

    def negative(self, _minus: Token, operand: Expression) -> Expression:
        """Build `-operand`. A minus before a number becomes part of that number."""
        if isinstance(operand, Number):
            return Number(-operand.value)
        return bounded(call("neg", operand))

    def negation(self, operand: Expression) -> Expression:
        """Build `!operand`, the logical "not"."""
        return bounded(call("!", operand))

    def raised(self, base: Expression, exponent: Expression) -> Expression:
        """Build `base^exponent`."""
        return bounded(call("^", base, exponent))

    def function(self, token: Token, *operands: Any) -> Expression:
        """Build `name(operands)`. The clock can be written time(), even where the model has a "time" of its own."""
        name = str(token)
        if name == "time" and not operands:
            return Name(TIME)
        _check_function(name, len(operands))
        if any(isinstance(operand, Named) for operand in operands):
            raise UnclearError(f"the arguments of {name} have no names. To compare two values, write ==.")
        if name == "piecewise":
            return piecewise(*operands)
        if name == "round":  # a half is rounded up
            return bounded(call("floor", call("+", operands[0], 0.5)))
        if name in ("min", "max"):  # they take any number of operands, two at a time
            result = operands[0]
            for operand in operands[1:]:
                result = bounded(call(name, result, operand))
            return result
        return bounded(Call(_ALIASES.get(name, name), operands))


@v_args(inline=True)
class DrawBuilder(Builder):
    """This builds lines in which formulas may draw random numbers: those of a step, and `at` lines."""

    def line(self, *statements: Statement) -> tuple[Statement, ...]:
        """Collect the statements that semicolons separate, and refuse a draw in any but an intervention's changes."""
        for statement in statements:
            holder = statement.binding if isinstance(statement, Scale) else statement
            for formula in vars(holder).values():
                for node in walk(formula):
                    if isinstance(node, Call) and node.operation in _DRAWS:
                        raise UnclearError(_misplaced_draw(node.operation))
        return statements

    def function(self, token: Token, *operands: Any) -> Expression:
        """Build a draw, or any other `name(operands)`."""
        name = str(token)
        if name in DISTRIBUTIONS:
            return bounded(Call(name, _arguments_in_order(name, operands)))
        return super().function(token, *operands)


def _arguments_in_order(name: str, given: tuple[Expression | Named, ...]) -> tuple[Expression, ...]:
    """Return a draw's arguments in the order of its distribution, whether they were named or not."""
    bare = [each for each in given if not isinstance(each, Named)]
    if name in ("choice", "multinomial"):
        if len(bare) < len(given) or len(bare) < 2:
            raise UnclearError(f"{name} takes two or more values with no names, as in {name}(a, b, c).")
        if len(bare) > limits.CHOICES:
            raise LimitError(f"{name} has {len(bare)} values, past the limit of {limits.CHOICES}.")
        return tuple(bare)

    distribution = DISTRIBUTIONS[name]
    with_names = f"{name}({', '.join(f'{argument}=…' for argument in distribution.arguments)})"
    if distribution.needs_names and bare:
        median = (
            " Their lognormal takes the mean of the logarithm, which sets the median." if name == "lognormal" else ""
        )
        raise UnclearError(f"write {with_names}, since R and NumPy read bare arguments in another way.{median}")
    formulas = dict(zip(distribution.arguments, bare, strict=False))
    formulas |= {each.name: each.formula for each in given if isinstance(each, Named)}
    if len(given) != len(formulas) or set(formulas) != set(distribution.arguments):
        usual = with_names if distribution.needs_names else f"{name}({', '.join(distribution.arguments)})"
        raise UnclearError(f"this draw is written {usual}.")
    return tuple(formulas[argument] for argument in distribution.arguments)


def checked_name(token: str) -> str:
    """Return a name as a plain string, unless it is too long."""
    if len(token) > limits.NAME_LENGTH:
        raise LongNameError(f"the name {quoted(token)} is past the limit of {limits.NAME_LENGTH} letters. Shorten it.")
    return str(token)


def _label(token: Token | None) -> str | None:
    """Return a statement's label, or None if it has none."""
    return None if token is None else checked_name(token)


def _check_function(name: str, operand_count: int) -> None:
    """Refuse a function that does not exist, or that is given the wrong number of operands."""
    if name in _DRAWS:
        raise UnclearError(_misplaced_draw(name))
    if name not in FUNCTIONS:
        known = ", ".join(FUNCTIONS)
        raise ForeignError(f"{quoted(name)} is not a function. To multiply, write {name}*(…). Functions: {known}.")
    if name in _UNARY:
        if operand_count != 1:
            raise ForeignError(f"{name} takes one value, not {operand_count}. Write decimals with a point.")
    elif operand_count < 2:
        raise InputError(f"{name} needs at least two values, as in {name}(a, b).")
    elif operand_count > 2 and name in ("pow", "binomial"):
        raise InputError(f"{name} needs two values, as in {name}(a, b).")


def _misplaced_draw(name: str) -> str:
    """Explain that a random number cannot be drawn in a rate or a value, in words that follow "Line 3: "."""
    return (
        f"{name}(…) draws a random number, which a rate or a value cannot do: events come at random by themselves. For "
        'a draw in each step, write a block from "each year:" to "end". For an event of random size, write a line '
        f'such as "at rate (0.1): n = n + poisson(3)". To multiply, write {name}*(…).'
    )


def _advice(line: str, error: UnexpectedCharacters | UnexpectedToken) -> str:
    """Return the likeliest cause of a syntax error, with its fix, in words that follow "Line 3: "."""
    has_arrow = "->" in line or "=>" in line
    has_backward_arrow = "<->" in line or "<=>" in line or "⇌" in line or re.search("<-[^(]*;", line)
    starts_with_at = re.match(r"\s*(\w+\s*:\s*)?at\b", line)
    after_the_arrow = line.partition(">")[2]
    rate = after_the_arrow.partition(";")[2].strip(" \t;")
    if has_backward_arrow:
        return "an event goes one way. Write the two directions as two events, each with ->."
    if re.match(r"\s*(\w+\s*:\s*)?at\s+(rate|every)\b", line) and not has_arrow:
        return (
            'the intervention cannot be read. Write it as in "at rate (0.1): n = binomial(n, 0.4)" or '
            '"at every (1): n = n + 5".'
        )
    if starts_with_at and not has_arrow:
        return 'the intervention cannot be read. Write it as in "at (time >= 20): n = 100, d = 0.5".'
    if has_arrow and not rate:
        return 'the event has no rate. Put it after a semicolon, as in "X -> 2 X; b*X".'
    if line.count("(") != line.count(")"):
        return "the brackets do not match. Add the missing one."

    unexpected = error.char if isinstance(error, UnexpectedCharacters) else str(error.token)
    if not unexpected:
        return 'the line ends too soon. Write an event such as "X -> ; d*X", or a value such as "d = 0.1".'
    problem = f"{quoted(unexpected)} at column {error.column} is not expected"
    if unexpected == ",":
        return f"{problem}. Write decimals with a point, and separate values with a semicolon."
    follows_a_value = re.search(r"[\w)]\s*$", line[: error.column - 1])
    has_a_formula = re.search("[;=]", line)
    if unexpected[0].isalnum() and follows_a_value and has_a_formula:
        return f"{problem}. To multiply, write *; to start a new statement, write a semicolon."
    return f'{problem}. A line is an event such as "X -> 2 X; b*X", or a value such as "b = 1".'
