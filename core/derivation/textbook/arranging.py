"""These functions tidy a formula for print, and keep its value."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction

from core.model.expression import (
    ONE,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    call,
    product,
)
from core.model.neutral import as_simple_as_possible

_LARGEST_DENOMINATOR = 10**6  # a coefficient with a larger one is written as a decimal
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def unsigned(formula: Expression) -> tuple[int, Expression]:
    """Return the sign, 1 or −1, that a term starts with, and the term without it."""
    match formula:
        case Number(value) if value < 0:
            return -1, Number(-value)
        case Call("neg", (operand,)):
            sign, rest = unsigned(operand)
            return -sign, rest
        case Call("*" | "/" as operation, (left, right)):
            sign, rest = unsigned(left)
            if rest is not left:
                return sign, product(rest, right) if operation == "*" else call("/", rest, right)
    return 1, formula


def summands(formula: Expression) -> list[tuple[int, Expression]]:
    """Return the terms of a sum, each with its sign. Any other formula is one term."""
    match formula:
        case Call("+", (left, right)):
            return [*summands(left), *summands(right)]
        case Call("-", (left, right)):
            sign, term = unsigned(right)
            return [*summands(left), (-sign, term)]
    return [unsigned(formula)]


def added(terms: Iterable[Expression]) -> Expression:
    """Return the sum of some terms, without its zeros, and with a minus sign in place of a plus and a minus."""
    total: Expression = ZERO
    for term in terms:
        sign, rest = unsigned(term)
        if term != ZERO:
            total = term if total == ZERO else call("+" if sign > 0 else "-", total, rest)
    return total


def _coefficient(term: Expression) -> tuple[Fraction, Expression]:
    """Split a term into the product of its numbers and the rest: 2c/N gives 2 and c/N."""
    match term:
        case Number(value) if 0 < value < math.inf:
            return Fraction(value), ONE
        case Call("*", (left, right)):
            (first, left), (second, right) = _coefficient(left), _coefficient(right)
            return first * second, product(left, right)
        case Call("/", (left, right)):
            (first, left), (second, right) = _coefficient(left), _coefficient(right)
            return first / second, left if right == ONE else call("/", left, right)
    return Fraction(1), term


def _factors(term: Expression) -> list[Expression]:
    """Return the factors of a product. Any other formula is one factor."""
    if isinstance(term, Call) and term.operation == "*":
        return [factor for operand in term.operands for factor in _factors(operand)]
    return [term]


def times(multiple: int | Fraction, formula: Expression, *factors: Expression) -> Expression:
    """Return multiple × formula × factors, with one sign and one number in front."""
    if formula == ZERO or multiple == 0:
        return ZERO
    sign, term = unsigned(formula)
    ratio, term = _coefficient(term)
    ratio *= sign * multiple
    above, below = term.operands if isinstance(term, Call) and term.operation == "/" else (term, ONE)
    if ratio.denominator <= _LARGEST_DENOMINATOR:
        above = product(Number(float(abs(ratio.numerator))), *_factors(above))
        below = product(Number(float(ratio.denominator)), *_factors(below))
    else:
        above = product(Number(float(f"{float(abs(ratio)):.12g}")), *_factors(above))
    whole = product(above if below == ONE else call("/", above, below), *factors)
    return whole if ratio > 0 else call("neg", whole)


def per_head(formula: Expression, count: str) -> Expression:
    """Return a formula divided by a count, which is cancelled from each term that has it as a factor."""
    terms = []
    for sign, term in summands(formula):
        above, below = term.operands if isinstance(term, Call) and term.operation == "/" else (term, ONE)
        factors = _factors(above)
        if Name(count) in factors:
            factors.remove(Name(count))
        elif (square := call("^", Name(count), 2)) in factors:
            factors[factors.index(square)] = Name(count)
        else:
            below = product(below, Name(count))
        terms.append(times(sign, product(*factors) if below == ONE else call("/", product(*factors), below)))
    return added(terms)


def shifted(formula: Expression, steps: Mapping[str, float]) -> Expression:
    """Return a formula with some counts moved by these steps. Moving n − 1 by 2 gives n + 1, not n + 2 − 1."""
    match formula:
        case Name(name) if name in steps:
            return added([formula, Number(float(steps[name]))])
        case Call("+" | "-" as operation, (Name(name) as count, Number(value))) if name in steps:
            return added([count, Number(steps[name] + (value if operation == "+" else -value))])
        case Call(operation, operands):
            return Call(operation, tuple(shifted(operand, steps) for operand in operands))
    return formula


def for_print(formula: Expression) -> Expression:
    """Return a formula with a `piecewise` for each gate, no plus sign just before a minus, and no 0 on the left."""
    if isinstance(formula, Number):
        return Number(float(f"{formula.value:.12g}"))  # without the last digits, which may be rounding error
    if not isinstance(formula, Call):
        return formula
    operands = tuple(map(for_print, formula.operands))
    if formula.operation == "gate":
        return call("piecewise", operands[0], call(">", operands[1], 0), 0)
    if formula.operation in _MIRRORED and operands[0] == ZERO:  # 0 ≥ −x reads better as x ≥ 0
        sign, rest = unsigned(operands[1])
        return call(formula.operation if sign < 0 else _MIRRORED[formula.operation], rest, 0)
    if formula.operation == "+":
        (sign, first), *others = summands(operands[1])
        total = call("+" if sign > 0 else "-", operands[0], first)
        for sign, term in others:
            total = call("+" if sign > 0 else "-", total, term)
        return total
    return Call(formula.operation, operands)


def settled(formula: Expression, values: Mapping[str, float]) -> Expression:
    """Put these values in place of their names, and drop what then has no effect."""
    return as_simple_as_possible(formula, {name: Number(value) for name, value in values.items()}, values)
