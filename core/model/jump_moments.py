"""This module writes the moments of a jump as formulas of the state, for the linear noise approximation.

A jump is an `at rate (w)` line. If it changes the counts by Δ, it adds w·E[Δ] to the drift and w·E[ΔΔᵀ] to the noise.
Δ is split as Σ ν·X, where each *direction* ν is a fixed vector of whole numbers, and each *amount* X is a formula of
the state and the line's draws. The directions show which totals the jump conserves.

The draws are averaged out one by one, from the last to the first. The moments are exact where the amounts, and the
means of later draws, are linear in each draw, and for any use of `bernoulli` and `choice`. Otherwise a draw is stood in
for by two values that have its mean and its variance. As for events, rounding to whole counts is left out.
"""

from collections.abc import Iterable, Sequence
from functools import partial, reduce

from core.model.expression import (
    ONE,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    call,
    is_linear,
    names,
    product,
    simplified,
    substitute,
)
from core.model.intervention import Change, Intervention

Direction = tuple[int, ...]  # a change in each species
_LARGEST_FORMULA = 2_000  # terms; in a larger one a draw is put at its mean, so that the size stops doubling


def total(terms: Iterable[Expression]) -> Expression:
    """Return the formula for a sum, without its zeros."""
    needed = [term for term in terms if term != ZERO]
    return reduce(partial(call, "+"), needed) if needed else ZERO


class JumpMoments:
    """This holds one jump's amounts by their directions, and gives their moments."""

    def __init__(self, jump: Intervention, species: Sequence[str]) -> None:
        """Split up the changes that an intervention makes to these species."""
        self._species = frozenset(species)
        self._drawn = {draw.target for draw in jump.draws}
        self.draws = [draw.rewritten(self._unrounded) for draw in jump.draws]
        columns: dict[Expression, list[float]] = {}  # for each term, its coefficient in the change of each species
        for change in jump.changes:
            if change.target in species:
                for term, coefficient in self._terms_of(change).items():
                    columns.setdefault(term, [0.0] * len(species))[species.index(change.target)] = coefficient

        self.amounts: dict[Direction, Expression] = {}
        for term, column in columns.items():
            for direction, coefficient in _directions(column):
                earlier = self.amounts.get(direction, ZERO)
                self.amounts[direction] = total([earlier, product(Number(coefficient), term)])

    def _terms_of(self, change: Change) -> dict[Expression, float]:
        """Return the terms by which a change moves its count, with their coefficients. Its binomial joins `draws`."""
        step: Expression = call("-", self._unrounded(change.base), Name(change.target))
        terms = {term: coefficient for term, coefficient in _terms(step).items() if coefficient}
        varying = self._species | self._drawn
        is_fixed = all(varying.isdisjoint(names(term)) for term in terms)
        if terms and is_fixed:  # as in n = n + 2.5, which every run rounds alike
            step = total(product(Number(coefficient), term) for term, coefficient in terms.items())
            terms = _terms(simplified(call("floor", call("+", step, 0.5))))
        if change.sign:
            name = f"drawn for {change.target}"
            self.draws.append(Change.draw(name, "binomial", [self._unrounded(each) for each in change.parameters]))
            terms[Name(name)] = change.sign
        return terms

    def _unrounded(self, formula: Expression) -> Expression:
        """Return a formula without the rounding of what varies, whose slope of zero would hide the variation.

        Rounding down or up moves a draw by a half on average. That is left out for a count, which must stay at zero.
        """
        if not isinstance(formula, Call) or (self._species | self._drawn).isdisjoint(names(formula)):
            return formula
        operands = tuple(map(self._unrounded, formula.operands))
        match formula.operation, operands:
            case "floor", (Call("+", (value, Number(0.5))),):  # this is how round(value) is held
                return value
            case (("floor" | "ceil"), (value,)):
                shift = -0.5 if formula.operation == "floor" else 0.5
                return call("+", value, shift) if self._species.isdisjoint(names(value)) else value
        return Call(formula.operation, operands)

    def mean(self, direction: Direction) -> Expression:
        """Return the formula for E[X], where X is the amount in this direction."""
        return _expectation(self.amounts[direction], self.draws)

    def mean_product(self, first: Direction, second: Direction) -> Expression:
        """Return the formula for E[XY], for the amounts in two directions, by the law of total covariance."""
        x, y = self.amounts[first], self.amounts[second]
        covariances = []
        for i, draw in reversed(list(enumerate(self.draws))):
            covariances.append(_expectation(_covariance(x, y, draw), self.draws[:i]))
            x, y = _averaged(x, draw), _averaged(y, draw)
        return total([product(x, y), *covariances])

    @property
    def scales_with_counts(self) -> bool:
        """This says whether the jump's mean size depends on the counts, as that of a catastrophe does."""
        return any(not self._species.isdisjoint(names(self.mean(direction))) for direction in self.amounts)

    @property
    def are_exact(self) -> bool:
        """This says whether the moments are exact, but for rounding, since no draw is used in a curved formula."""
        for amount in self.amounts.values():
            for draw in reversed(self.draws):
                if draw.distribution not in ("bernoulli", "choice") and not _is_linear_in(amount, draw):
                    return False
                amount = _averaged(amount, draw)
        return True


def _terms(formula: Expression, scale: float = 1.0) -> dict[Expression, float]:
    """Split a formula, times a scale, into terms with their numerical coefficients. A number is a multiple of 1."""
    match formula:
        case Number(value):
            return {ONE: scale * value}
        case Call("neg", (operand,)):
            return _terms(operand, -scale)
        case Call("*", (Number(factor), operand)) | Call("*", (operand, Number(factor))):
            return _terms(operand, scale * factor)
        case Call("+" | "-" as operation, (left, right)):
            terms = _terms(left, scale)
            for term, coefficient in _terms(right, scale if operation == "+" else -scale).items():
                terms[term] = terms.get(term, 0.0) + coefficient
            return terms
    return {formula: scale}


def _directions(column: list[float]) -> list[tuple[Direction, float]]:
    """Write a vector as a multiple of one direction or, if none is whole, as multiples of each species' own."""
    lead = next((entry for entry in column if entry), None)
    if lead is None:
        return []
    if all((entry / lead).is_integer() for entry in column):
        return [(tuple(int(entry / lead) for entry in column), float(lead))]
    return [(tuple(int(k == i) for k in range(len(column))), float(entry)) for i, entry in enumerate(column) if entry]


def _is_linear_in(formula: Expression, draw: Change) -> bool:
    """Say whether a formula is a constant plus a multiple of a draw."""
    return is_linear(formula, (draw.target,))


def _slope(formula: Expression, name: str) -> Expression:
    """Return the multiple of a name in a formula that is linear in it."""
    if name not in names(formula):
        return ZERO
    if not isinstance(formula, Call):
        return ONE
    left, right = formula.operands[0], formula.operands[-1]
    if formula.operation == "*" and name not in names(left):
        return product(left, _slope(right, name))
    if formula.operation in ("*", "/"):
        return call(formula.operation, _slope(left, name), right)
    return simplified(Call(formula.operation, tuple(_slope(operand, name) for operand in formula.operands)))


def _points(draw: Change) -> list[tuple[Expression, Expression]]:
    """Return some values with their weights, which together have a draw's mean and variance."""
    mean, variance = draw.mean_drawn, call("max", draw.variance_drawn, 0)
    if draw.distribution == "bernoulli":
        return [(ZERO, call("-", 1, mean)), (ONE, mean)]
    if draw.distribution == "choice":
        return [(value, Number(1 / len(draw.arguments))) for value in draw.arguments]
    sd = call("sqrt", variance)
    if draw.distribution in ("normal", "uniform"):
        return [(call(sign, mean, sd), Number(0.5)) for sign in "-+"]
    below = call("min", sd, mean)  # the others are never negative, so the lower value is kept from that too
    odds = call("gate", call("/", variance, product(below, below)), below)  # of the lower value against the upper
    upper_weight = call("/", 1, call("+", 1, odds))
    return [(call("-", mean, below), call("-", 1, upper_weight)), (call("+", mean, product(below, odds)), upper_weight)]


def _averaged(formula: Expression, draw: Change) -> Expression:
    """Return the mean of a formula over one draw, given the earlier ones."""
    if formula.size > _LARGEST_FORMULA or _is_linear_in(formula, draw):
        return substitute(formula, {draw.target: draw.mean_drawn})
    return total(product(weight, substitute(formula, {draw.target: value})) for value, weight in _points(draw))


def _expectation(formula: Expression, draws: Sequence[Change]) -> Expression:
    """Return the mean of a formula over all these draws."""
    return reduce(_averaged, reversed(draws), formula)


def _covariance(x: Expression, y: Expression, draw: Change) -> Expression:
    """Return the covariance that one draw gives to two formulas, given the earlier draws."""
    if draw.target not in names(x) or draw.target not in names(y):
        return ZERO
    if _is_linear_in(x, draw) and _is_linear_in(y, draw):
        return product(_slope(x, draw.target), _slope(y, draw.target), draw.variance_drawn)
    mean_x, mean_y = _averaged(x, draw), _averaged(y, draw)
    terms = []
    for value, weight in _points(draw):
        there = {draw.target: value}
        terms.append(product(weight, call("-", substitute(x, there), mean_x), call("-", substitute(y, there), mean_y)))
    return total(terms)
