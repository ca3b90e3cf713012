"""This module turns our syntax trees into SymPy's expressions, and those back into trees in a textbook's order.

No text is ever parsed. A name becomes a plain symbol, so E, I and gamma have no meaning of their own, and a decimal
becomes an exact fraction, so that terms cancel exactly.
"""

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import sympy
from sympy import Expr, Rational, Symbol

from core.derivation.problem import Problem
from core.model.expression import ONE, Call, Expression, Name, Number, call, product, walk

_NEARLY_ZERO = 1e-3  # the typical value of a name that starts at zero
_DIGITS = 12  # the significant digits of a number that has no short exact form
_SHORT_DECIMAL = 6  # significant digits
_SMALL_FRACTION = 1000  # the largest numerator and denominator that are written as such


class NoFormulaError(Exception):
    """The expression is infinite or complex, or has something else that model text cannot write."""


class Floor(sympy.Function):
    """This rounds down. Unlike SymPy's own function it has a slope, which is zero."""

    @classmethod
    def eval(cls, value: Expr) -> Expr | None:
        """Round a number at once, and leave anything else as it is."""
        return sympy.floor(value) if value.is_number else None

    def fdiff(self, argindex: int = 1) -> Expr:
        """Return the slope between the jumps."""
        return sympy.S.Zero


_OPERATIONS: dict[str, Callable[..., Expr]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "neg": operator.neg,
    "exp": sympy.exp,
    "log": sympy.log,
    "log10": lambda value: sympy.log(value) / sympy.log(10),
    "sqrt": sympy.sqrt,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tan": sympy.tan,
    "tanh": sympy.tanh,
    "floor": Floor,
    "ceil": lambda value: -Floor(-value),
    "round": lambda value: Floor(value + Rational(1, 2)),
}
_FUNCTIONS = {_OPERATIONS[name]: name for name in ("exp", "log", "sin", "cos", "tan", "tanh", "floor")}
_FUNCTIONS[sympy.Abs] = "abs"


class Translator:
    """This translates the formulas of one problem in both directions."""

    def __init__(self, problem: Problem) -> None:
        """Note the order of the problem's names, and the decimals that it is written with."""
        self._positive = {*problem.counts, problem.size}
        in_order = dict.fromkeys((problem.size, *problem.parameters, *problem.species))
        self._places = {name: place for place, name in enumerate(in_order)}
        self.typical = defaultdict(lambda: 1.0, {name: value or _NEARLY_ZERO for name, value in problem.typical})
        self.species = [self.symbol(name) for name in problem.species]
        numbers = {node.value for formula in problem.formulas for node in walk(formula) if isinstance(node, Number)}
        self._decimals = {abs(value) for value in numbers if not float(value).is_integer()}

    def symbol(self, name: str) -> Symbol:
        """Return the symbol for a name. Counts and the system size are positive, but a parameter may have any sign."""
        return Symbol(name, positive=True) if name in self._positive else Symbol(name, real=True)

    def to_sympy(self, formula: Expression) -> Expr:
        """Return SymPy's form of a formula, whose branches must have been chosen."""
        if isinstance(formula, Number):
            return Rational(*_as_fraction(formula.value))
        if isinstance(formula, Name):
            return self.symbol(formula.name)
        return _OPERATIONS[formula.operation](*map(self.to_sympy, formula.operands))

    def to_tree(self, expression: Expr) -> Expression:
        """Return our form of an expression, or raise `NoFormulaError`."""
        if expression.is_Add:
            return self.sum_of(self.ordered_terms(expression))
        return self.product_of(sympy.Mul.make_args(expression))

    def ordered_terms(self, expression: Expr) -> list[Expr]:
        """Return a sum's terms: gains before losses, then low powers of the counts first, then as names are listed."""

        def place(term: Expr) -> tuple[Any, ...]:
            """Return the key by which a term is sorted."""
            powers = term.as_powers_dict()
            degree = sum(powers[count] for count in self.species if count in powers and powers[count].is_Rational)
            return is_negative(term), degree, self._places_in(term), sympy.default_sort_key(term)

        return sorted(sympy.Add.make_args(expression), key=place)

    def _places_in(self, expression: Expr) -> list[int]:
        """Return the places of an expression's names in the model's order."""
        return sorted(self._places.get(symbol.name, len(self._places)) for symbol in expression.free_symbols)

    def sum_of(self, terms: Iterable[Expr]) -> Expression:
        """Return the tree of a sum, with its terms in the order given."""
        first, *others = terms
        tree = self.to_tree(first)
        for term in others:
            if is_negative(term):
                tree = call("-", tree, self.product_of([sympy.S.NegativeOne, *sympy.Mul.make_args(term)]))
            else:
                tree = call("+", tree, self.to_tree(term))
        return tree

    def product_of(self, factors: Iterable[Expr]) -> Expression:
        """Return the tree of a product as one fraction, with numbers first, then names, functions and sums."""
        coefficient = sympy.S.One
        powers = []
        for factor in (part for each in factors for part in sympy.Mul.make_args(each)):
            if factor.is_Rational:
                coefficient *= factor
            else:
                powers.append(factor.args if factor.is_Pow else (factor, sympy.S.One))
        powers.sort(key=lambda power: (power[0].is_Add, not power[0].is_Symbol, self._places_in(power[0])))

        numerator, denominator = self._number(abs(coefficient))
        above: list[Expression] = [numerator]
        below: list[Expression] = [denominator]
        for base, exponent in powers:
            if is_negative(exponent):
                below.append(self._power(base, -exponent))
            else:
                above.append(self._power(base, exponent))
        tree = product(*above)
        if product(*below) != ONE:
            tree = call("/", tree, product(*below))
        return negated(tree) if coefficient < 0 else tree

    def _number(self, number: Rational) -> tuple[Number, Number]:
        """Return a numerator and a denominator. The model's own decimals stay decimals, and so do their products."""
        value = float(number)
        if value == float("inf") or (number and not value):
            raise NoFormulaError
        if number.q == 1 or value in self._decimals:
            return Number(value), ONE
        is_short = float(f"{value:.{_SHORT_DECIMAL}g}") == value
        is_fraction = number.p == 1 or max(number.p, number.q) <= _SMALL_FRACTION
        if is_fraction and not (is_short and self._decimals):
            return Number(float(number.p)), Number(float(number.q))
        return Number(float(f"{value:.{_DIGITS}g}")), ONE

    def _power(self, base: Expr, exponent: Expr) -> Expression:
        """Return the tree of a power."""
        tree = self._factor(base)
        if exponent == 1:
            return tree
        if exponent == sympy.S.Half:
            return call("sqrt", tree)
        return call("^", tree, self.to_tree(exponent))

    def _factor(self, factor: Expr) -> Expression:
        """Return the tree of one factor of a product."""
        if factor.is_Symbol:
            return Name(factor.name)
        if factor.is_Add or factor.is_Mul or factor.is_Pow or factor.is_Rational:
            return self.to_tree(factor)
        if factor is sympy.E:
            return call("exp", 1)
        if factor.func in _FUNCTIONS:
            return call(_FUNCTIONS[factor.func], self.to_tree(factor.args[0]))
        raise NoFormulaError


def is_negative(term: Expr) -> bool:
    """Say whether a term is written with a minus sign."""
    coefficient, _ = term.as_coeff_Mul()
    return bool(coefficient.is_Rational and coefficient < 0)


def negated(tree: Expression) -> Expression:
    """Return minus a product, with the sign on its first factor so that it needs no brackets."""
    if isinstance(tree, Call) and tree.operation in ("*", "/"):
        return call(tree.operation, negated(tree.operands[0]), tree.operands[1])
    return call("neg", tree)


def _as_fraction(value: float) -> tuple[int, int]:
    """Return the fraction that a number's shortest decimal form stands for, such as 1/10 for 0.1."""
    if not math.isfinite(value):
        raise NoFormulaError
    return Fraction(repr(float(value))).as_integer_ratio()
