"""The one rule for net rates, in model text and in SBML: when is a subtracted part a reverse reaction?

As one event, forward − backward has the right mean and almost none of the noise.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np

from core.model.expression import (
    LOGICAL,
    ONE,
    TIME,
    ZERO,
    Call,
    Expression,
    Number,
    call,
    evaluate,
    names,
    product,
    walk,
)
from core.model.writing import as_text

_GONE = 1e-60  # stands in for zero, so that A·(B/A) keeps its limit
ONE_WAY = "The rate of {} looks like a net rate, but is marked one-way. It stays one event, so it has little noise."
Terms = list[tuple[int, Expression]]


def directions(
    rate: Expression, reactants: Mapping[str, float], products: Mapping[str, float]
) -> tuple[Expression, Expression] | None:
    """The forward and the backward rate, if a subtracted part vanishes without the products but not the reactants.

    A species on both sides, such as an enzyme, counts only by its net change.
    """
    made = [name for name in products if products[name] > reactants.get(name, 0)]
    used = [name for name in reactants if reactants[name] > products.get(name, 0)] or list(reactants)
    if any(isinstance(node, Call) and node.operation == "mass_action" for node in walk(rate)):
        return None

    def is_reverse(part: Expression) -> bool:
        return _vanishes(part, made) and not _vanishes(part, used)

    pair = _split(rate, lambda part: part, is_reverse) if made else None
    return pair and (_cancelled(pair[0]), _cancelled(pair[1]))


def _vanishes(formula: Expression, without: list[str]) -> bool:
    """Judged by its form alone: every other name takes arbitrary values, so that no slider changes the answer."""
    random = np.random.default_rng(0)
    formula = _every_branch(formula, without)
    values = {name: 10 ** random.uniform(-1, 6 if name == TIME else 1, 48) for name in names(formula)}
    usual, bare = (np.abs(evaluate(formula, each)) for each in (values, values | dict.fromkeys(without, _GONE)))
    telling = np.isfinite(usual) & (usual > 0)
    return bool(np.any(telling) and np.all(~telling | (bare < 1e-5 * usual)))


def _every_branch(node: Expression, but: list[str]) -> Expression:
    """With all conditions holding and failing at once, but for those on these names."""
    if not isinstance(node, Call):
        return node
    operands = [_every_branch(each, but) for each in node.operands]
    if node.operation in LOGICAL and not set(but).intersection(names(node)):
        return ONE
    if node.operation == "piecewise" and not set(but).intersection(names(node.operands[1])):
        return call("+", call("abs", operands[0]), call("abs", operands[2]))
    return Call(node.operation, tuple(operands))


def _cancelled(node: Expression) -> Expression:
    """A·(B/A) as B, since the reverse of k·A·(1 − B/A) must go on at A = 0."""

    def fraction(part: Expression) -> tuple[list[Expression], list[Expression]]:
        if not (isinstance(part, Call) and part.operation in ("*", "/")):
            return [part], []
        first, second = map(fraction, part.operands)
        second = second if part.operation == "*" else (second[1], second[0])
        return first[0] + second[0], first[1] + second[1]

    above, below = map(Counter, fraction(node))
    if not any(map(names, above & below)):
        return node
    top, bottom = product(*(above - below).elements()), product(*(below - above).elements())
    return top if bottom == ONE else call("/", top, bottom)


def _terms(node: Expression) -> Terms:
    """A sum's terms, each with its sign taken out, however that was written."""
    match node:
        case Call("+", (left, right)):
            return _terms(left) + _terms(right)
        case Call("-", (left, right)):
            return _terms(left) + [(-sign, term) for sign, term in _terms(right)]
        case Call("neg", (operand,)):
            return [(-sign, term) for sign, term in _terms(operand)]
        case Number(value) if value < 0:
            return [(-1, Number(-value))]
        case Call("*" | "/" as operation, operands):
            (one, first), (other, second) = (
                terms[0] if len(terms := _terms(each)) == 1 else (1, each) for each in operands
            )
            return [(one * other, product(first, second) if operation == "*" else call("/", first, second))]
    return [(1, node)]


def _sum(terms: Terms) -> Expression:
    (sign, first), *rest = sorted(terms, key=lambda term: -term[0]) or [(1, ZERO)]
    start = first if sign > 0 else call("neg", first)
    return reduce(lambda total, term: call("+" if term[0] > 0 else "-", total, term[1]), rest, start)


Context = Callable[[Expression], Expression]


def _split(
    node: Expression, within: Context, is_reverse: Callable[[Expression], bool], flip: int = 1
) -> tuple[Expression, Expression] | None:
    """The node, times `flip`, as forward − backward. `within` puts a part of it back among the factors around it."""
    terms = [(flip * sign, term) for sign, term in _terms(node)]
    reverse = [sign < 0 and is_reverse(within(term)) for sign, term in terms]
    if any(reverse) and not all(reverse):
        forward = _sum([term for term, back in zip(terms, reverse, strict=True) if not back])
        return forward, _sum([(1, term) for (_, term), back in zip(terms, reverse, strict=True) if back])
    for i, (sign, term) in enumerate(terms):
        if isinstance(term, Call) and term.operation == "piecewise":
            value, condition, otherwise = term.operands
            pairs = [_split(each, within, is_reverse, sign) for each in (value, otherwise)]
            if any(pairs):
                first, second = (
                    pair or (_sum([(sign, each)]), ZERO) for pair, each in zip(pairs, (value, otherwise), strict=True)
                )
                forward, back = (call("piecewise", first[k], condition, second[k]) for k in (0, 1))
                return _sum([*terms[:i], (1, forward), *terms[i + 1 :]]), back
        for factor, around in _factors(term):
            if found := _split(factor, _composed(within, around), is_reverse, sign):
                return _sum([*terms[:i], (1, around(found[0])), *terms[i + 1 :]]), around(found[1])
    return None


def _composed(outer: Context, inner: Context) -> Context:
    return lambda part: outer(inner(part))


def _factors(term: Expression) -> list[tuple[Expression, Context]]:
    """Each part that the term is proportional to, with a way to put another in its place."""
    match term:
        case Call("*", (left, right)):
            return [(left, lambda part: product(part, right)), (right, lambda part: product(left, part))]
        case Call("/", (above, below)) if above != ONE:
            return [(above, lambda part: call("/", part, below))]
    return []


def told(splits: Mapping[str, tuple[Expression, Expression]]) -> list[str]:
    """A note on the rates, by their labels, that were split."""
    if len(splits) > 2:
        return [f"The net rates of {', '.join(splits)} are each read as two events, one forward and one back."]
    return [
        f'The net rate of "{label}" is read as two events, forward at {as_text(forward)} and back at {as_text(back)}.'
        for label, (forward, back) in splits.items()
    ]
