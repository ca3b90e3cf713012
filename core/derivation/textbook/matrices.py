"""This module writes out vectors and matrices entry by entry, for events and for steps alike."""

from itertools import combinations_with_replacement, product

from core.derivation.derivation import Equation
from core.derivation.formulas import Matrix
from core.derivation.textbook import roles
from core.derivation.textbook.notation import Notation
from core.model.expression import ZERO

MOST_WRITTEN_OUT = 4  # with more species than this, the covariance equation is given only as one of matrices


def pairs(notation: Notation) -> list[tuple[str, str]]:
    """Return each pair of species once, with each species paired with itself too."""
    return list(combinations_with_replacement(notation.species, 2))


def jacobian_entries(notation: Notation, jacobian: Matrix) -> list[Equation]:
    """Return the entries of J, without the zeros if there are several species."""
    return [
        notation.defined(notation.entry("J", x, y), jacobian[x][y], "jacobian", x, y, role=roles.PULL_BACK)
        for x, y in product(notation.species, repeat=2)
        if jacobian[x][y] != ZERO or notation.is_single
    ]


def noise_entries(notation: Notation, noise: Matrix, relation: str = "=") -> list[Equation]:
    """Return the entries of D on and above its diagonal, without the zeros if there are several species."""
    return [
        notation.defined(
            notation.entry("D", x, y), noise[x][y], "noise", x, y, role=roles.of_noise(x, y), relation=relation
        )
        for x, y in pairs(notation)
        if noise[x][y] != ZERO or notation.is_single
    ]
