"""This module looks for the form in which a textbook would print an expression.

It tries a few forms, and keeps the one that is shortest to read. Whatever is not a fraction of polynomials, such as
exp(r(1 − n/K)), is *frozen* into a symbol meanwhile, so that it comes back as it was written.
"""

import math
from collections.abc import Iterator
from functools import lru_cache, partial, reduce
from itertools import product as combinations

import sympy
from sympy import Add, Dummy, Expr, Matrix, Mul

from core.derivation.algebra.trees import NoFormulaError, Translator, is_negative, negated
from core.model.expression import Call, Expression, Number, call, evaluate, names, walk

MOST_TERMS = 400  # an expression that would have more when multiplied out is left as it is
_MOST_SUMS = 3  # in a product whose sums are each tried in several forms
_AS_BUILT = 0.78  # the form in which an expression was built shows where it comes from, so it counts as shorter
_COST_OF_A_NAME = 6  # so that a form from which a name has cancelled wins
_COST_OF_A_NEGATIVE = 4


class Freezer:
    """This puts symbols in the place of all that is not a fraction of polynomials, and later undoes that."""

    def __init__(self) -> None:
        """Begin with nothing frozen."""
        self.symbols: dict[Expr, Dummy] = {}

    def frozen(self, expression: Expr) -> Expr:
        """Return the expression as a fraction of polynomials."""
        if expression.is_Symbol or expression.is_Rational:
            return expression
        if expression.is_Add or expression.is_Mul:
            return expression.func(*map(self.frozen, expression.args))
        base, exponent = expression.as_base_exp()
        if expression.is_Pow and exponent.is_Integer:
            return self.frozen(base) ** exponent
        times = exponent.as_coeff_Mul(rational=True)[0].p  # exp(2x) is the square of exp(x)
        if abs(times) > 4 or not (exponent.is_Rational or exponent.as_coeff_Mul()[0].is_Integer):
            times = 1
        return self.symbols.setdefault(base ** (exponent / times), Dummy()) ** times

    def thawed(self, expression: Expr) -> Expr:
        """Put back what was frozen."""
        return expression.xreplace({symbol: part for part, symbol in self.symbols.items()})


def terms_in(expression: Expr) -> tuple[int, int]:
    """Bound the terms of an expression's numerator and denominator, once it is one fraction and is multiplied out."""
    if expression.is_Pow and expression.exp.is_Integer:
        power = abs(int(expression.exp))
        above, below = (math.comb(min(terms, 10**6) + power - 1, power) for terms in terms_in(expression.base))
        return (above, below) if expression.exp > 0 else (below, above)
    if not (expression.is_Add or expression.is_Mul):
        return 1, 1
    aboves, belows = zip(*map(terms_in, expression.args), strict=True)
    if expression.is_Mul:
        return math.prod(aboves), math.prod(belows)
    sizes = {sympy.denom(term).as_coeff_Mul()[1]: below for term, below in zip(expression.args, belows, strict=True)}
    common = math.prod(sizes.values())  # terms often share a denominator
    return sum(above * max(common // below, 1) for above, below in zip(aboves, belows, strict=True)), common


@lru_cache(maxsize=4096)
def factored(expression: Expr) -> Expr:
    """Return an expression as a product of factors in its lowest terms, or as it is if that would be too much work."""
    if max(terms_in(expression)) > MOST_TERMS or not is_finite(expression):
        return expression
    freezer = Freezer()
    result = freezer.thawed(sympy.factor(freezer.frozen(expression)))
    if any(part.is_Pow and part.exp.is_Rational for part in freezer.symbols):  # squared roots have now gone
        result = freezer.thawed(sympy.factor(freezer.frozen(result)))
    return result


def shortened(expression: Expr) -> Expr:
    """Return an expression factorised, unless that makes it longer."""
    return min(factored(expression), expression, key=sympy.count_ops)


def slopes(entries: Matrix, symbols: list[Expr]) -> Matrix:
    """Return the Jacobian of a column. Each of its terms is differentiated and factorised by itself."""
    return Matrix(
        [[Add(*(shortened(term.diff(x)) for term in Add.make_args(entry))) for x in symbols] for entry in entries]
    )


def is_finite(expression: Expr) -> bool:
    """Say whether an expression is free of divisions by zero and of imaginary numbers."""
    return not expression.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I)


def tidy(expression: Expr, translator: Translator, as_built: bool = False) -> Expression:
    """Return the most readable tree for an expression. With `as_built`, a sum's present terms are preferred."""
    if not is_finite(expression):
        raise NoFormulaError
    present = translator.to_tree(expression)
    if expression.is_Atom:
        return present
    forms = [(tree, 1.0) for tree in _forms(expression, translator)]
    weight = 1.0
    if expression.is_Add:
        weight = _AS_BUILT if as_built else 1.0
        forms.append((_term_by_term(translator.ordered_terms(expression), translator), weight))
    best, _ = min([*forms, (present, weight)], key=lambda form: _cost(form[0], translator, form[1]))
    return best


def _cost(tree: Expression, translator: Translator, weight_of_length: float = 1) -> float:
    """Return how hard a formula is to read: its length, its names, and its brackets that are typically negative."""
    length = float(tree.size)
    backwards = 0
    for node in walk(tree):
        if isinstance(node, Number):
            length += (len(f"{node.value:.12g}") - 1) / 4
        elif isinstance(node, Call) and node.operation in ("*", "/", "^"):
            for part in node.operands:
                if isinstance(part, Call) and part.operation == "-":
                    value = evaluate(part, translator.typical)
                    backwards += bool(value < 0 or (value == 0 and isinstance(part.operands[1], Number)))
    return weight_of_length * length + _COST_OF_A_NAME * len(names(tree)) + _COST_OF_A_NEGATIVE * backwards


def _forms(expression: Expr, translator: Translator) -> Iterator[Expression]:
    """Yield equal forms: as a product, multiplied out, and gathered by powers of the counts."""
    is_small = max(terms_in(expression)) <= MOST_TERMS
    if is_small or not expression.is_Add:
        yield _as_product(expression, translator)
    if not is_small:
        return
    freezer = Freezer()
    expanded = sympy.expand(freezer.frozen(factored(expression)))
    if expanded.is_Add and all(not sympy.denom(term).is_Add for term in expanded.args):
        expanded = freezer.thawed(expanded)
        yield translator.to_tree(expanded)
        gathered = _gathered(expanded, translator.species)
        if 1 < len(gathered) < len(expanded.args):
            yield _term_by_term(gathered, translator)


def _gathered(expression: Expr, symbols: list[Expr]) -> list[Expr]:
    """Return a sum's terms, with those that depend on these symbols in the same way added together."""
    groups: dict[Expr, Expr] = {}
    for term in Add.make_args(expression):
        _, dependent = term.as_independent(*symbols, as_Add=False)
        groups[dependent] = groups.get(dependent, 0) + term
    return [groups[key] for key in sorted(groups, key=lambda key: (sympy.count_ops(key), sympy.default_sort_key(key)))]


def _term_by_term(terms: list[Expr], translator: Translator) -> Expression:
    """Return a sum in which each term is a tidy product, with a positive one first."""
    gains, losses = [], []
    for term in terms:
        gain, loss = _as_product(term, translator), _as_product(-term, translator)
        if _cost(gain, translator) <= _cost(loss, translator):
            gains.append(gain)
        else:
            losses.append(loss)
    tree = reduce(partial(call, "+"), gains) if gains else negated(losses.pop(0))
    return reduce(partial(call, "-"), losses, tree)


def _as_product(expression: Expr, translator: Translator) -> Expression:
    """Return the best form of an expression as a product, such as N(1 − e/c) for −N(e − c)/c."""
    factors = Mul.make_args(factored(expression))
    powers = [factor.args for factor in factors if factor.is_Pow and factor.base.is_Add and factor.exp.is_Integer]
    rest = Mul(*(factor for factor in factors if not factor.is_Add and factor.args not in powers))
    powers += [(factor, 1) for factor in factors if factor.is_Add]
    ways = [_ways_to_write(total, rest, translator, len(powers) <= _MOST_SUMS) for total, _ in powers]

    trees = []
    for chosen in combinations(*ways):
        outside = rest * Mul(*(taken**power for (taken, _), (_, power) in zip(chosen, powers, strict=True)))
        inside = [left**power for (_, left), (_, power) in zip(chosen, powers, strict=True)]
        trees.append(translator.product_of([outside, *inside]))
    if not expression.is_Add:
        trees.append(translator.to_tree(expression))
    return min(trees, key=lambda tree: _cost(tree, translator))


def _ways_to_write(total: Expr, rest: Expr, translator: Translator, every_way: bool) -> list[tuple[Expr, Expr]]:
    """Return ways to write a sum as a factor that is taken out of it, times what is left. The preferred come first."""
    terms = translator.ordered_terms(total)
    taken = [sympy.S.One]
    if every_way:
        if len(terms) <= 3:  # as in 1 − n/N, if the rest of the product divides by N
            divisors = sympy.denom(rest).free_symbols
            taken = [term for term in terms if term.free_symbols and term.free_symbols <= divisors] + taken
        taken += [sympy.S.NegativeOne, 1 / rest.as_coeff_Mul()[0]]
        taken += [term for term in terms if term.is_Rational]
    ways = []
    for factor in dict.fromkeys(taken):
        left = Add(*(term / factor for term in terms))
        ways.append((factor, _with_common_factors(left, translator) if len(terms) > 2 else left))
    return ways


def _with_common_factors(total: Expr, translator: Translator) -> Expr:
    """Return a long sum with the terms that share one name put in brackets, if that makes it shorter."""
    forms = [total]
    for symbol in sorted(total.free_symbols, key=sympy.default_sort_key):
        sharing = [term / symbol for term in total.args if symbol in Mul.make_args(term)]
        if 1 < len(sharing) < len(total.args):
            others = Add(*(term for term in total.args if symbol not in Mul.make_args(term)))
            sign = -1 if sum(map(is_negative, sharing)) * 2 > len(sharing) else 1
            forms.append(others + Mul(sign, symbol, Add(*(sign * term for term in sharing))))
    return min(forms, key=lambda form: translator.to_tree(form).size + (form is not total) * 2)
