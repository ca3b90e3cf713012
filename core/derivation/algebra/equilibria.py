"""This module finds a law's conserved totals, its equilibria, and the stationary covariance at each.

A conserved total makes the Jacobian singular. So one count is eliminated for each total, the rest are solved for, and
the result is extended to all the counts again.
"""

from itertools import combinations_with_replacement

import numpy as np
import sympy
from sympy import Dummy, Expr, Matrix, Symbol
from sympy.polys.matrices import DomainMatrix
from sympy.polys.matrices.exceptions import DMNonInvertibleMatrixError

from core.derivation.algebra.roots import Roots, Solution, substituted
from core.derivation.algebra.tidying import Freezer, factored, is_finite, terms_in

_RANK = 1e-9  # a singular value that is a smaller share of the largest entry may be zero
_MOST_VARYING = 4  # counts, for a covariance
_MOST_TERMS_IN_A_JACOBIAN = 40
_MOST_TERMS_IN_A_SOLUTION = 80  # factorising a longer one takes seconds, and seldom makes it readable
_TOO_LONG = "The formula for the covariance is too long to be of use."


class NoCovarianceError(Exception):
    """An equilibrium has no covariance in closed form. The message says why."""


def conserved(changes: Matrix) -> list[Matrix]:
    """Return the weights of the sums of counts (rows) that none of these changes (columns) alters.

    The weights are whole numbers, and are positive where adding the other totals can make them so.
    """
    if _spans_all(changes):
        return []
    rows = []
    for column in range(changes.cols):
        freezer = Freezer()
        entries = [sympy.expand(freezer.frozen(entry)).as_coefficients_dict() for entry in changes[:, column]]
        for term in {term for entry in entries for term in entry}:
            rows.append([entry.get(term, 0) for entry in entries])
    totals = Matrix(rows or [[0] * changes.rows]).nullspace()
    for i in range(len(totals)):
        for other in totals[:i] + totals[i + 1 :]:
            if min(other) >= 0:
                needed = [-weight / step for weight, step in zip(totals[i], other, strict=True) if step]
                totals[i] = totals[i] + max(0, *needed) * other
    return [total * sympy.ilcm(1, *(weight.q for weight in total)) for total in totals]


def _spans_all(changes: Matrix) -> bool:
    """Say whether the changes go in every direction at some trial values, which is much quicker than algebra."""
    symbols = sorted(changes.free_symbols, key=sympy.default_sort_key)
    trial = changes.xreplace({symbol: sympy.Float(0.2 + 0.5 / (i + 1)) for i, symbol in enumerate(symbols)})
    if not (changes.cols and is_finite(trial)):
        return False
    numbers = np.array(trial.evalf(), dtype=complex)
    return bool(np.linalg.matrix_rank(numbers, tol=_RANK * (1 + np.abs(numbers).max())) == changes.rows)


class Law:
    """This is a mean's law with its noise, in the counts that are left once the conserved totals are used."""

    def __init__(
        self, species: list[Symbol], drift: Matrix, noise: Matrix, totals: dict[Symbol, Expr], in_steps: bool
    ) -> None:
        """`totals` gives each total's symbol with its sum of counts. For steps, `drift` is the next mean."""
        self.species = species
        self.drift = drift
        self.noise = noise
        self.in_steps = in_steps
        self.jacobian = drift.jacobian(species)
        self.eliminated: Solution = {}
        if totals:
            last_first = species[::-1]
            (values,) = sympy.linsolve([total - name for name, total in totals.items()], last_first)
            self.eliminated = {count: value for count, value in zip(last_first, values, strict=True) if value != count}
        self.kept = [i for i, count in enumerate(species) if count not in self.eliminated]
        self.free = [species[i] for i in self.kept]

    def equilibria(self) -> tuple[list[Solution], bool]:
        """Return the equilibria that have closed forms, the simplest first, and whether there are no others."""
        change = self.drift - Matrix(self.species) if self.in_steps else self.drift
        roots = Roots()
        states = []
        for solution in roots.of([change[i].xreplace(self.eliminated) for i in self.kept], self.free):
            state = {count: substituted(self.eliminated.get(count, count), solution) for count in self.species}
            if not any(count.is_positive and value.is_negative for count, value in state.items()):
                states.append(state)
        return sorted(states, key=lambda state: sum(map(sympy.count_ops, state.values()))), roots.is_complete

    def covariance(self, state: Solution, jacobian: Matrix, noise: Matrix) -> Matrix:
        """Return the stationary covariance for J and D at an equilibrium, or raise `NoCovarianceError`."""
        if not self.free:
            return sympy.zeros(len(self.species))
        if any(value.has(*self.species) for value in state.values()):
            raise NoCovarianceError("These states form a line or a surface, along which nothing pulls the counts back.")
        if not (is_finite(jacobian) and is_finite(noise)):
            raise NoCovarianceError("The slopes or the noise are undefined at this state.")
        if noise.is_zero_matrix:
            return noise
        extension = self._extension()
        reduced = (jacobian[self.kept, :] * extension).applyfunc(factored)
        if len(self.free) > _MOST_VARYING or sum(terms_in(entry)[0] for entry in reduced) > _MOST_TERMS_IN_A_JACOBIAN:
            raise NoCovarianceError(_TOO_LONG)
        return extension * self._lyapunov(reduced, noise[self.kept, self.kept]) * extension.T

    def forced_noise(self, jacobian: Matrix, sensitivity: Matrix, sd: Symbol, beta: Symbol) -> Matrix:
        """Return what takes the place of D for a noisy environment y: a cᵀ + c aᵀ.

        Here a is the sensitivity to y, and c is the covariance of the counts with y, which solves (β − J) c = a sd².
        """
        if sensitivity.is_zero_matrix:
            return sympy.zeros(len(self.species))
        if len(self.free) > _MOST_VARYING or not (is_finite(jacobian) and is_finite(sensitivity)):
            raise NoCovarianceError(_TOO_LONG)
        extension = self._extension()
        pull = beta * sympy.eye(len(self.free)) - jacobian[self.kept, :] * extension
        with_y = extension * _solved(pull, sensitivity[self.kept, :] * sd**2)
        return sensitivity * with_y.T + with_y * sensitivity.T

    def _extension(self) -> Matrix:
        """Return the matrix that gives the change in every count from that in the free ones."""
        return Matrix(self.species).xreplace(self.eliminated).jacobian(self.free)

    def _lyapunov(self, jacobian: Matrix, noise: Matrix) -> Matrix:
        """Solve J C + C Jᵀ + D = 0 or, for steps, C = J C Jᵀ + D."""
        pairs = list(combinations_with_replacement(range(jacobian.rows), 2))
        unknowns = {pair: Dummy() for pair in pairs}
        c = Matrix(jacobian.rows, jacobian.rows, lambda i, k: unknowns[min(i, k), max(i, k)])
        loss = c - jacobian * c * jacobian.T if self.in_steps else -jacobian * c - c * jacobian.T
        system = Matrix([loss[pair] for pair in pairs]).jacobian(list(unknowns.values()))
        values = _solved(system, Matrix([noise[pair] for pair in pairs]))
        return c.xreplace(dict(zip(unknowns.values(), values, strict=True)))


def _solved(system: Matrix, right: Matrix) -> Matrix:
    """Solve linear equations. Each row is cleared of fractions first, since polynomials are much quicker."""
    freezer = Freezer()
    both = DomainMatrix.from_Matrix(system.row_join(right).applyfunc(freezer.frozen), field=True)
    _, both = both.clear_denoms_rowwise(convert=True)
    try:
        numerators, denominator = both[:, :-1].solve_den(both[:, -1:])
    except DMNonInvertibleMatrixError:
        raise NoCovarianceError("Some fluctuations are not pulled back here, so the variance never settles.") from None
    field = both.domain.get_field()
    values = []
    for numerator in numerators.to_list_flat():
        value = field.to_sympy(field.convert(numerator, both.domain) / field.convert(denominator, both.domain))
        if max(terms_in(value)) > _MOST_TERMS_IN_A_SOLUTION:
            raise NoCovarianceError(_TOO_LONG)
        values.append(value)
    return freezer.thawed(Matrix(values)).applyfunc(factored)
