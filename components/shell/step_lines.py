"""This module gives the sidebar the lines of a model of steps, in the order in which they run.

Each has the number of its line in the model's text, which is the number that a message about it gives. Each draw has a
mark for its kind of noise, and a key follows the lines.

A model of steps is in discrete time. It has two *blocks* of lines: one is run once at the start of each run, and the
other in every step. A *draw* is a call of a distribution, such as poisson(f*n). A `Row` is a label and its LaTeX.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache

from components.shell.long_formulas import Breaker, Row
from core.model.draws import DISTRIBUTIONS, Noise
from core.model.expression import (
    Call,
    Expression,
    Name,
    Number,
    walk,
)
from core.model.latex import typeset
from core.model.neutral import as_simple_as_possible
from core.model.steps.program import Line, Program

WIDTH = 15.0  # in ems: a line's number leaves more of the row than an event's label does
MARKS: dict[Noise, str] = {"demographic": "●", "environmental": "▲", "uncertainty": "◆"}


def rows(
    program: Program, symbols: Mapping[str, str], left_out: Mapping[str, float], settled: Mapping[str, float]
) -> tuple[Row, ...]:
    """Return the rows of both blocks, of the definitions and of the key. A row of words alone has no formula.

    The names that are `left_out` are replaced by their values. Of a `piecewise` that turns only on the `settled` names,
    just the case that holds is shown.
    """
    numbers = {name: Number(value) for name, value in left_out.items()}

    def as_shown(lines: tuple[Line, ...]) -> tuple[Line, ...]:
        """Return these lines as simply as the values allow."""
        return tuple(replace(line, formula=as_simple_as_possible(line.formula, numbers, settled)) for line in lines)

    each_run, step = as_shown(program.each_run.lines), as_shown(program.step.lines)
    taken = (*program.initial, *program.each_run.results, *program.step.results)
    return _rows(program.unit, each_run, step, tuple(program.definitions.items()), tuple(symbols.items()), taken)


@lru_cache(maxsize=128)
def _rows(
    unit: str,
    each_run: tuple[Line, ...],
    step: tuple[Line, ...],
    definitions: tuple[tuple[str, Expression], ...],
    symbols: tuple[tuple[str, str], ...],
    taken: Collection[str],
) -> tuple[Row, ...]:
    """Typeset the lines. Mappings come as pairs, so that the arguments can be a cache's key."""
    shown_as = dict(symbols)
    breaker = Breaker(shown_as, {*taken, *dict(definitions)}, WIDTH)
    latex_rows: list[Row] = []
    noises: set[Noise] = set()
    for heading, lines in (("Once in each run:", each_run), (f"Each {unit}, in this order (by line):", step)):
        if lines:
            latex_rows.append((heading, ""))
        for line in lines:
            drawn = _noises_of_draws(line.formula, once=lines is each_run)
            noises.update(drawn.values())
            breaker.begin_line({name: MARKS[noise] for name, noise in drawn.items()})
            targets = ", ".join(typeset(Name(target), shown_as) for target in line.targets)
            latex_rows += breaker.assignment(str(line.number), f"{targets} = ", line.formula)
    for name, formula in definitions:
        latex_rows += breaker.definition(Name(name), formula)
    if noises:
        latex_rows.append((_key(noises, unit), ""))
    return tuple(latex_rows)


def _noises_of_draws(formula: Expression, once: bool) -> dict[str, Noise]:
    """Return the kind of noise of each distribution in a formula, by the distribution's name.

    If the formula is evaluated only `once` in a run, every draw stands for uncertainty about a value.
    """
    drawn = [node.operation for node in walk(formula) if isinstance(node, Call) and node.operation in DISTRIBUTIONS]
    return {name: "uncertainty" if once else DISTRIBUTIONS[name].noise for name in drawn}


def _key(noises: Collection[Noise], unit: str) -> str:
    """Return the legend for the marks of these kinds of noise. No-break spaces keep each entry on one row."""
    words: dict[Noise, str] = {
        "demographic": "chance (demographic)",
        "environmental": "the year (environmental)" if unit == "year" else "shared luck (environmental)",
        "uncertainty": "uncertainty about a value",
    }
    return " ".join(f"{MARKS[noise]} {words[noise]}".replace(" ", "\xa0") for noise in MARKS if noise in noises)
