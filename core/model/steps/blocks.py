"""This module finds the blocks in the text of a model of steps (one in discrete time), and parses their lines.

A *block* is the lines between a heading and "end". The one under "each run:" is run once at the start of a run. The one
under any other heading, such as "each year:", is the *step*. A line of a block assigns a formula to a name. The formula
may have *draws*, which are calls of distributions such as poisson(f*n), and these may have named arguments.
"""

import re
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from lark import Lark, Token, UnexpectedCharacters, UnexpectedToken, v_args

from core.ground.errors import InputError, LimitError, quoted
from core.model import r_habits
from core.model.draws import DISTRIBUTIONS
from core.model.expression import Call, Expression
from core.model.grammar import FUNCTIONS, GRAMMAR, DrawBuilder, Named, bounded, checked_name, code_lines
from core.model.outline import on_line
from core.model.steps.program import Line

_GRAMMAR = GRAMMAR + 'step_line: setting? (";" setting?)*\n'
_HEADING = re.compile(r"each\s+([^\W\d]\w*)\s*:")
_ATTEMPTED_HEADING = re.compile(r"(for\s+)?(each|every)\s+[^\W\d][\w ]*(:(?!=).*)?", re.IGNORECASE)
_ONCE = "run"
_EXAMPLE = '"n = binomial(n, s) + poisson(f*n)"'


@dataclass
class Blocks:
    """This is a text divided into its blocks and the rest."""

    unit: str = ""  # the word after "each" in the heading of the step
    each_run: list[Line] = field(default_factory=list)
    step: list[Line] = field(default_factory=list)
    altered_parameters: list[tuple[str, Expression]] = field(default_factory=list)  # see `Program`
    rest: str = ""  # the text with the blocks' lines left blank, so that the others keep their numbers


def has_steps(text: str) -> bool:
    """Say whether a text is meant as a model of steps, which it is if a line begins like "each year:"."""
    is_possible = "each" in text.lower() or "every" in text.lower()
    return is_possible and any(_ATTEMPTED_HEADING.fullmatch(line.strip()) for line in code_lines(text))


def lines_in_blocks(text: str) -> set[int]:
    """Return the numbers of the lines that set something inside a block."""
    blocks = read_blocks(text)
    return {line.number for line in (*blocks.each_run, *blocks.step)}


def read_blocks(text: str) -> Blocks:
    """Divide a text into its blocks and the rest, or raise an `InputError` that names the line at fault."""
    blocks = Blocks()
    headings: dict[str, int] = {}  # the line of each heading so far, under "run" or "step"
    current: list[Line] | None = None
    rest = []
    for number, line in enumerate(code_lines(text), start=1):
        code = line.strip()
        rest.append("")
        with on_line(number):
            if _ATTEMPTED_HEADING.fullmatch(code):
                if current is not None:
                    raise InputError('a block begins inside another. Close the one above with a line "end".')
                current = _begin(blocks, code, number, headings)
            elif current is None:
                rest[-1] = line
            elif code == "end":
                current = None
            elif code:
                current += [Line(number, targets, formula) for targets, formula in _read_line(line)]
    if current is not None:
        raise InputError(f'Line {max(headings.values())}: this block has no end. Close it with a line "end".')
    if not blocks.step:
        raise InputError(f'The model has no step. Between "each year:" and "end", add a line such as {_EXAMPLE}.')
    blocks.rest = "\n".join(rest)
    return blocks


def _begin(blocks: Blocks, heading: str, number: int, headings: dict[str, int]) -> list[Line]:
    """Check a block's heading, record its line `number` in `headings`, and return the list that its lines go into."""
    found = _HEADING.fullmatch(heading)
    if not found:
        raise InputError('write the heading on a line of its own, as "each year:", with one word and a colon.')
    word = checked_name(found[1])
    which = _ONCE if word == _ONCE else "step"
    if which in headings:
        raise InputError(f"the model has such a block already, on line {headings[which]}. Put all the lines in one.")
    headings[which] = number
    if word == _ONCE:
        return blocks.each_run
    blocks.unit = word
    return blocks.step


def _read_line(line: str) -> list[tuple[tuple[str, ...], Expression]]:
    """Return the names that each statement on a line sets, with its formula."""
    try:
        parsed: Any = _parser().parse(line)
    except (UnexpectedCharacters, UnexpectedToken) as error:
        raise InputError(r_habits.advice(line) or _advice(line, error)) from None
    except InputError as error:  # a step cannot be Antimony, so it is never raised as a `ForeignError`
        raise (LimitError if isinstance(error, LimitError) else InputError)(
            r_habits.advice(line) or str(error)
        ) from None
    return parsed


def _advice(line: str, error: UnexpectedCharacters | UnexpectedToken) -> str:
    """Return the likeliest cause of a syntax error in a block, with its fix, in words that follow "Line 3: "."""
    if re.match(r"\s*(end\b|\})", line, re.IGNORECASE):
        return 'close the block with "end", in small letters and on a line of its own.'
    if "->" in line or "=>" in line:
        return "a model has events or steps, never both. In a step, draw the numbers born and dead instead."
    if ":=" in line:
        return 'a definition with := belongs outside the block. Inside it, write "=".'
    if re.match(r"\s*(\w+\s*:\s*)?at\b", line):
        return 'a model of steps has no "at" lines. Write the change into the step, as in "n = n + 20*(time == 10)".'
    if "~" in line:
        return f'a draw is written with "=", as in {_EXAMPLE}.'
    if shorthand := re.match(r"\s*(\w+)\s*([-+*/])=", line):
        return f'write the change out, as in "{shorthand[1]} = {shorthand[1]} {shorthand[2]} …".'
    if line.count("(") != line.count(")"):
        return "the brackets do not match. Add the missing one."
    unexpected = error.char if isinstance(error, UnexpectedCharacters) else str(error.token)
    cause = f"{quoted(unexpected)} at column {error.column} is not expected" if unexpected else "the line ends too soon"
    return f"{cause}. A line of a step sets a name, as in {_EXAMPLE}, with * to multiply."


@cache
def _parser() -> Lark:
    """Return the parser for one line of a block, which is built on first use."""
    return Lark(_GRAMMAR, start="step_line", parser="lalr", transformer=_LineBuilder())


@v_args(inline=True)
class _LineBuilder(DrawBuilder):
    """This builds the lines of a block as Lark reads them. Lark calls the method that is named after each rule."""

    def step_line(self, *settings: tuple[tuple[str, ...], Expression]) -> list[tuple[tuple[str, ...], Expression]]:
        """Collect the statements that semicolons separate."""
        return list(settings)

    def function(self, token: Token, *operands: Any) -> Expression:
        """Build a draw, or any other `name(operands)`."""
        name = str(token)
        if name in DISTRIBUTIONS:
            return super().function(token, *operands)
        if name.lower() in DISTRIBUTIONS:
            raise InputError(f"write {name.lower()} in small letters.")
        if name not in (*FUNCTIONS, "time") or name == "mass_action":
            draws = ", ".join(DISTRIBUTIONS)
            raise InputError(
                f"{quoted(name)} is not a function or a draw. To multiply, write {name}*(…). Draws: {draws}."
            )
        if any(isinstance(operand, Named) for operand in operands):
            raise InputError(f"the arguments of {name} have no names. To compare two values, write ==.")
        if name == "round" and len(operands) == 1:  # it stays as it is, so that the theory can see through it
            return bounded(Call(name, operands))
        return super().function(token, *operands)
