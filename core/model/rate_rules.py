"""Differential equations as events.

A rate rule gives only the net change, and many sets of events share it. This is the plainest one: each term is an
event, and a term that several equations share moves individuals between them.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import product as pairs

import numpy as np

from core.ground.arrays import Floats
from core.model.expression import ZERO, Call, Expression, Number, call, evaluate, names, product, walk

NOTE = (
    "The rate rules for {} are read term by term: each term is an event, and one that several rules share is one "
    "event for all, unless it is a steady inflow. Other events with the same mean would make other noise."
)
_ARITHMETIC = {"+", "-", "*", "/", "^", "neg"}
_MOST_TERMS = 24  # that a product is multiplied out into
Term = tuple[float, tuple[Expression, ...], tuple[Expression, ...]]  # a number, times factors, over factors
Side = dict[str, int]


def events(rules: Mapping[str, Expression]) -> list[tuple[Side, Side, Expression]]:
    """The reactants, products and rate of each."""
    random = np.random.default_rng(0)
    points = {name: random.uniform(0.5, 2, 3) for formula in rules.values() for name in names(formula)}
    changes: dict[object, Counter[str]] = defaultdict(Counter)
    rates: dict[object, Expression] = {}
    for name, formula in rules.items():
        for number, above, below in _terms(formula):
            rate = _ratio((Number(abs(number)), *above), below)
            changes[key := _likeness(rate, points)][name] += 1 if number > 0 else -1
            rates.setdefault(key, rate)
    found: list[tuple[Side, Side, Expression]] = []
    for key, change in changes.items():
        lost, gained = dict(-change), dict(+change)
        if lost or set(rules).intersection(names(rates[key])):
            found += [(lost, gained, rates[key])] * bool(lost or gained)
        else:  # two inflows that happen to be equal
            found += [({}, {name: count}, rates[key]) for name, count in gained.items()]
    return found


def _likeness(rate: Expression, points: Mapping[str, Floats]) -> object:
    """Equal for terms that are, however they are spelled. Arithmetic that agrees at random points agrees everywhere."""
    values = np.broadcast_to(evaluate(rate, points), 3)
    is_arithmetic = all(node.operation in _ARITHMETIC for node in walk(rate) if isinstance(node, Call))
    return (
        tuple(f"{each:.12g}" for each in values)
        if is_arithmetic and np.all(np.isfinite(values) & (values != 0))
        else rate
    )


def _terms(node: Expression) -> list[Term]:
    match node:
        case Number(value):
            return [(value, (), ())] if value else []
        case Call("+", (left, right)):
            return _terms(left) + _terms(right)
        case Call("-", (left, right)):
            return _terms(left) + _negated(_terms(right))
        case Call("neg", (operand,)):
            return _negated(_terms(operand))
        case Call("*", (left, right)) if len(first := _terms(left)) * len(second := _terms(right)) <= _MOST_TERMS:
            return [(a[0] * b[0], a[1] + b[1], a[2] + b[2]) for a, b in pairs(first, second)]
        case Call("/", (above, below)):
            number, up, down = under[0] if len(under := _terms(below)) == 1 else (1.0, (below,), ())
            return [(a[0] / number, a[1] + down, a[2] + up) for a in _terms(above)]
        case Call("piecewise", (value, condition, otherwise)):
            sides = [(a[0], _ratio(*a[1:]), ZERO) for a in _terms(value)]
            others = [(a[0], ZERO, _ratio(*a[1:])) for a in _terms(otherwise)]
            return [(number, (call("piecewise", yes, condition, no),), ()) for number, yes, no in (*sides, *others)]
    return [(1.0, (node,), ())]


def _ratio(above: tuple[Expression, ...], below: tuple[Expression, ...]) -> Expression:
    return call("/", product(*above), product(*below)) if below else product(*above)


def _negated(terms: list[Term]) -> list[Term]:
    return [(-number, above, below) for number, above, below in terms]
