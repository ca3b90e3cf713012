"""This module writes the fluctuation–dissipation relation, at the equilibrium that the mean reaches.

The numbers are the numerical engine's. A closed form is set equal to one only if its value agrees.
"""

from collections.abc import Mapping

import numpy as np

from core.derivation.derivation import Equation, Role, Step
from core.derivation.formulas import Equilibrium, Formulas
from core.derivation.textbook import matrices, roles
from core.derivation.textbook.arranging import added
from core.derivation.textbook.notation import Notation, with_values
from core.derivation.textbook.pieces import Piece, number
from core.findings import long_run as findings
from core.findings.results import Results
from core.ground.arrays import Floats
from core.model.expression import TIME, Expression, Name, Number, evaluate, names

_AGREEMENT = 1e-5  # between a closed form and the engine, as a share of the largest value
_ROUNDING = 1e-9  # a value below this share of the largest is taken for zero
_LARGEST_IN_SIGHT = 60  # nodes; a larger closed form is given under the algebra
_LARGEST_ARITHMETIC = 8  # the same, for one that has only numbers in it


def long_run(notation: Notation, formulas: Formulas, results: Results) -> Step:
    """Write the balance of noise and pull back, with closed forms where there are any and with the present numbers."""
    scenario = findings.law(results)
    values = formulas.values(scenario) | {TIME: 0.0}
    reached = findings.reached(results)
    writer = _Writer(notation, formulas, values)
    if scenario.environment:
        writer.notes.append(
            "That balance is for a constant environment. The values here add what the noisy one brings."
        )
    if not reached:
        writer.notes += [reached.reason, "So the relation gives no number here."]
    else:
        at_rest = dict(zip(notation.species, reached.value.state.tolist(), strict=True))
        values |= at_rest | {total.name: float(evaluate(total.formula, values | at_rest)) for total in formulas.totals}
        closed = writer.equilibrium(reached.value.state)
        if covariance := findings.covariance(results):
            writer.covariance(covariance.value, closed)
        else:
            writer.notes.append(covariance.reason)
        if period := findings.period(results):
            writer.notes.append(f"This is under the rules that hold {period}.")
    writer.totals()
    writer.other_equilibria()

    sentence = (
        "At a stable equilibrium, the variance settles where the pull back removes it as fast as new noise adds it."
    )
    equations = (*_relation(notation), *writer.equations)
    algebra = (*_how_it_follows(notation), *writer.algebra)
    step = Step("long-run", "The fluctuation–dissipation relation", sentence, equations, tuple(writer.notes), algebra)
    return with_values([step], values)[0]


def _relation(notation: Notation) -> list[Equation]:
    """Return the relation in general."""
    of_steps = notation.model.kind == "map"
    if notation.is_single:
        ratio = r"\frac{$D}{1 - $J^{2}}" if of_steps else r"-\frac{$Omega\,$a_{2}}{2\,$a_{1}^{\prime}}"
        return [notation.equation("$sigma^{2}", notation.term(f"= {ratio}", roles.LONG_RUN))]
    left, pull = ("$C", r"= $J\,$C\,$J^{\top}") if of_steps else ("0", r"= $J\,$C + $C\,$J^{\top}")
    return [notation.equation(left, notation.term(pull, roles.PULL_BACK), notation.term("+ $D", roles.NEW_NOISE))]


def _how_it_follows(notation: Notation) -> list[str]:
    """Say how the relation follows from the equation for the variance."""
    if notation.model.kind == "map":
        start = (
            "Find the equilibrium, marked *, that one step leaves as it is. There, set the next "
            "variance equal to this one."
        )
        stable = "$J lies between −1 and 1" if notation.is_single else "the eigenvalues of $J are below 1 in size"
    else:
        start = (
            "Find the equilibrium, marked *, at which the average law is zero. There, set the "
            "variance's change to zero."
        )
        stable = "$a₁′ is negative" if notation.is_single else "the eigenvalues of $J have negative real parts"
    return [start, notation.say(f"The variance settles at that value if {stable}.")]


class _Writer:
    """This gathers the equations, the notes and the algebra that are particular to the model."""

    def __init__(self, notation: Notation, formulas: Formulas, values: Mapping[str, float]) -> None:
        self.notation = notation
        self.formulas = formulas
        self.values = values
        self.stars = notation.each("{$x}^{*}")
        self.equations: list[Equation] = []
        self.notes: list[str] = []
        self.algebra: list[str | Equation] = []
        self._reached: Equilibrium | None = None

    def _agree(self, formulas: list[Expression], numbers: Floats) -> bool:
        """Say whether some formulas have these values."""
        found = [float(evaluate(formula, self.values)) for formula in formulas]
        return bool(np.allclose(found, numbers, rtol=_AGREEMENT, atol=_AGREEMENT * max(np.abs(numbers).max(), 1e-3)))

    def _state(self, left: Piece, formula: Expression | None, value: float, role: Role, *key: str) -> None:
        """Add "left = formula = value". A long formula goes under the algebra, and leaves only its value in sight."""
        notation = self.notation
        result = notation.term("= $x", role, x=number(value))
        if formula is None or isinstance(formula, Number):
            self.equations.append(notation.equation(left, result, key=key))
            return
        whole = notation.equation(left, notation.terms("=", formula, role, self.stars), result, key=key)
        if formula.size <= (_LARGEST_IN_SIGHT if names(formula) else _LARGEST_ARITHMETIC):
            self.equations.append(whole)
            return
        self.equations.append(notation.equation(left, result, key=key))
        self.algebra.append(whole)
        if (note := "The longer closed forms are given with the algebra.") not in self.notes:
            self.notes.append(note)

    def equilibrium(self, state: Floats) -> Equilibrium | None:
        """Add the equilibrium that is reached, and return its closed form if it has one."""
        species = self.notation.species
        matching = (
            each for each in self.formulas.equilibria or () if self._agree([each.state[x] for x in species], state)
        )
        self._reached = closed = next(matching, None)
        for name, count in zip(species, _tidied(state, 1.0).tolist(), strict=True):
            formula = closed.state[name] if closed and closed.state[name] != Name(name) else None
            self._state(self.stars[name], formula, count, roles.EQUILIBRIUM, "equilibrium", name)
        if not closed:
            reason = self.formulas.gaps.get("equilibria", "No closed form was found for this equilibrium.")
            self.notes += [reason, "So the values here are computed numerically."]
        return closed

    def covariance(self, matrix: Floats, closed: Equilibrium | None) -> None:
        """Add the long-run variances and covariances."""
        notation = self.notation
        pairs = matrices.pairs(notation)
        if len(notation.species) > matrices.MOST_WRITTEN_OUT:
            pairs = [(name, name) for name in notation.species]
            self.notes.append("With so many species, only the variances are listed.")
        index = notation.species.index
        numbers = _tidied(np.array([matrix[index(x), index(y)] for x, y in pairs]), 0.0)
        forms: list[Expression] = []
        if closed and closed.covariance and (closed.forced_covariance or not self.formulas.forcing):
            parts = [part for part in (closed.covariance, closed.forced_covariance) if part]
            forms = [added(part[x][y] for part in parts) for x, y in pairs]
        is_confirmed = bool(forms) and self._agree(forms, numbers)
        if closed and not is_confirmed:
            reason = closed.why_no_covariance or "No closed form was found for the variance there."
            self.notes += [reason, "So it is computed numerically."]
        if closed and closed.jacobian and closed.noise and len(notation.species) <= matrices.MOST_WRITTEN_OUT:
            self._ingredients(closed)
        for place, (x, y) in enumerate(pairs):
            form = forms[place] if is_confirmed else None
            self._state(notation.entry("C", x, y), form, numbers[place], roles.LONG_RUN, "long-run variance", x, y)

    def _ingredients(self, closed: Equilibrium) -> None:
        """Add to the algebra the slopes and the noise at the equilibrium."""
        assert closed.jacobian and closed.noise
        notation = self.notation
        self.algebra.append("At the equilibrium that the mean reaches:")
        for x in notation.species:
            for y in notation.species:
                slope, noise = notation.entry("J", x, y), notation.entry("D", x, y)
                if notation.is_single and notation.model.kind == "events":
                    slope, noise = notation.piece(r"$a_{1}^{\prime}"), notation.piece(r"$Omega\,$a_{2}")
                self.algebra.append(
                    notation.defined(
                        slope, closed.jacobian[x][y], "jacobian at rest", x, y, role=roles.PULL_BACK, shown=self.stars
                    )
                )
                if (x, y) in matrices.pairs(notation):
                    self.algebra.append(
                        notation.defined(
                            noise,
                            closed.noise[x][y],
                            "noise at rest",
                            x,
                            y,
                            role=roles.of_noise(x, y),
                            shown=self.stars,
                        )
                    )

    def totals(self) -> None:
        """Add the sums of counts that never change."""
        for total in self.formulas.totals:
            self.equations.append(self.notation.defined(self.notation.named[total.name], total.formula))
        if self.formulas.totals:
            self.notes.append(
                self.notation.say(
                    "A total $T never changes, so it has no variance. The balance is solved with it held fixed."
                )
            )

    def other_equilibria(self) -> None:
        """Add to the algebra the closed forms of the equilibria that the mean does not reach."""
        others = [each for each in self.formulas.equilibria or () if each is not self._reached]
        if others:
            also = "also " if self._reached else ""
            self.algebra.append(
                f"The formulas {also}rest at these counts, which may be unstable, negative or outside their range."
            )
        for place, other in enumerate(others, 1):
            for name, formula in other.state.items():
                right = (
                    r"\ \mathrm{is\ free}"
                    if formula == Name(name)
                    else self.notation.terms("=", formula, shown=self.stars)
                )
                label = f"equilibrium {place}" if len(others) > 1 else ""
                self.algebra.append(self.notation.equation(self.stars[name], right, label=label))


def _tidied(values: Floats, least_scale: float) -> Floats:
    """Return the values with zero in place of any that is only rounding error."""
    return np.where(np.abs(values) < _ROUNDING * max(np.abs(values).max(), least_scale), 0.0, values)
