"""This module finds the states at which some expressions are all zero, as far as they have closed forms.

It works as one would by hand: factorise an equation, set each factor to zero in turn, solve that for one count, and put
the result into the other equations. It solves what is linear or quadratic, and undoes one exponential, logarithm or
power. Unlike a general solver, it knows when it has left something out.
"""

from collections.abc import Iterator

import sympy
from sympy import Dummy, Expr, Mul, Symbol

from core.derivation.algebra.tidying import MOST_TERMS, factored, is_finite, terms_in

Solution = dict[Symbol, Expr]  # an unknown that can have any value is left out
_MOST_CASES = 300


def substituted(expression: Expr, solution: Solution) -> Expr:
    """Put a solution into an expression, and simplify the arguments of functions, so that exp(log R) becomes R."""
    result = expression.xreplace(solution)
    if result != expression and is_finite(result):
        result = result.replace(lambda part: part.is_Function, lambda part: part.func(factored(part.args[0])))
    return factored(result)


class Roots:
    """This solves equations, and remembers in `is_complete` whether it has found every solution."""

    def __init__(self) -> None:
        """Begin with no case tried."""
        self.is_complete = True
        self._cases = 0

    def of(self, equations: list[Expr], unknowns: list[Symbol]) -> list[Solution]:
        """Return the different solutions at which the equations are defined."""
        found: list[Solution] = []
        for solution in self._solutions([factored(equation) for equation in equations], unknowns):
            is_defined = all(is_finite(substituted(equation, solution)) for equation in equations)
            if is_defined and all(map(is_finite, solution.values())) and solution not in found:
                found.append(solution)
        return [each for each in found if not any(other != each and _includes(other, each) for other in found)]

    def _solutions(self, equations: list[Expr], unknowns: list[Symbol]) -> Iterator[Solution]:
        """Yield the solutions of equations that are factorised."""
        equations = [equation for equation in equations if equation != 0]
        if not equations:
            yield {}
            return
        if not all(map(is_finite, equations)):
            return
        self._cases += 1
        if self._cases > _MOST_CASES or any(max(terms_in(equation)) > MOST_TERMS for equation in equations):
            self.is_complete = False
            return

        # The equation whose hardest factor is easiest comes first. One with no factor that can vanish ends the search.
        choices = [[_easiest(factor, unknowns) for factor in _vanishing(equation, unknowns)] for equation in equations]
        first = min(range(len(equations)), key=lambda i: max((rank for rank, _, _ in choices[i]), default=(-1, 0)))
        others = equations[:first] + equations[first + 1 :]
        for _, factor, unknown in choices[first]:
            remaining = [each for each in unknowns if each != unknown]
            for value in self._values(factor, unknown):
                for rest in self._solutions([substituted(other, {unknown: value}) for other in others], remaining):
                    yield {**rest, unknown: substituted(value, rest)}
            if factor.is_polynomial(unknown):  # solving it divided by its leading coefficient, which may be zero
                leading, *lower = sympy.Poly(factor, unknown).all_coeffs()
                if leading.has(*unknowns):
                    rest_of_it = sympy.Poly(lower, unknown).as_expr()
                    yield from self._solutions([factored(leading), factored(rest_of_it), *others], unknowns)
            elif factor.has(*remaining):  # undoing a function may have divided by another count
                self.is_complete = False

    def _values(self, factor: Expr, x: Symbol) -> list[Expr]:
        """Return the values of x at which a factor is zero."""
        if factor.is_polynomial(x):
            match sympy.Poly(factor, x).all_coeffs():
                case [a, b]:
                    return [factored(-b / a)]
                case [a, b, c]:
                    root = _square_root(factored(b) ** 2 - factored(4 * a * c))
                    return [factored((-b + sign * root) / (2 * a)) for sign in (-1, 1)]
        elif (inverted := _inverted(factor, x)) is not None:
            return [value for each in _vanishing(factored(inverted), [x]) for value in self._values(each, x)]
        self.is_complete = False
        return []


def _includes(family: Solution, solution: Solution) -> bool:
    """Say whether a solution is one member of a family, which leaves more unknowns free."""
    return len(family) < len(solution) and all(
        factored((unknown - value).xreplace(solution)) == 0 for unknown, value in family.items()
    )


def _vanishing(equation: Expr, unknowns: list[Symbol]) -> list[Expr]:
    """Return the factors of an equation that the unknowns can make zero."""
    factors = []
    for factor in Mul.make_args(equation):
        base, exponent = factor.as_base_exp()
        if base.has(*unknowns) and not exponent.could_extract_minus_sign():
            factors.append(base)
    return factors


def _easiest(factor: Expr, unknowns: list[Symbol]) -> tuple[tuple[int, int], Expr, Symbol]:
    """Return how hard a factor is to solve, the factor, and the unknown for which it is easiest."""

    def difficulty(x: Symbol) -> int:
        """Rank the factor as an equation for x."""
        if not factor.is_polynomial(x):
            return 3 if _inverted(factor, x) is not None else 99
        polynomial = sympy.Poly(factor, x)
        return 2 * polynomial.degree() - 2 + 2 * (polynomial.degree() > 1) + polynomial.LC().has(*unknowns)

    present = [unknown for unknown in reversed(unknowns) if factor.has(unknown)]
    easiest = min(present, key=difficulty)
    return (difficulty(easiest), len(present)), factor, easiest


def _square_root(expression: Expr) -> Expr:
    """Return a square root, of either sign, with the squares taken out from under it if that makes it shorter."""
    outside = inside = sympy.S.One
    for factor in Mul.make_args(factored(expression)):
        base, exponent = factor.as_base_exp()
        if exponent.is_Integer and not factor.is_Rational:
            outside *= base ** (exponent // 2)
            inside *= base ** (exponent % 2)
        else:
            inside *= factor
    return min(outside * sympy.sqrt(inside), sympy.sqrt(expression), key=sympy.count_ops)


def _inverted(factor: Expr, x: Symbol) -> Expr | None:
    """Return a simpler equation with the same roots, if the factor is linear in one function that holds all of x."""
    for part in sorted(factor.atoms(sympy.exp, sympy.log, sympy.Pow), key=sympy.default_sort_key):
        u = Dummy()
        outer = factor.xreplace({part: u})
        if not part.has(x) or outer.has(x) or outer.diff(u).has(u):
            continue
        value = factored(-outer.xreplace({u: sympy.S.Zero}) / outer.diff(u))
        if isinstance(part, sympy.log):
            return part.args[0] - sympy.exp(value)
        base, exponent = part.as_base_exp()
        if not base.has(x):
            logarithm = -sympy.log(1 / value) if sympy.numer(value) == 1 else sympy.log(value)
            return exponent * sympy.log(base) - logarithm
        if not exponent.has(x) and not exponent.is_Integer:
            return sympy.S.One if value.is_negative else base - value ** (1 / exponent)
    return None
