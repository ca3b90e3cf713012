"""This module works out a problem's formulas in stages, the most needed first, so that a limit costs only the rest."""

from collections.abc import Iterator
from dataclasses import replace

import sympy
from sympy import Expr

from core.derivation.algebra import moments
from core.derivation.algebra.equilibria import Law, NoCovarianceError, conserved
from core.derivation.algebra.roots import Solution, substituted
from core.derivation.algebra.tidying import factored, is_finite, slopes, tidy
from core.derivation.algebra.trees import NoFormulaError, Translator
from core.derivation.formulas import (
    Densities,
    Equilibrium,
    Forcing,
    Formulas,
    Jump,
    Matrix,
    Rate,
    Total,
    Vector,
)
from core.derivation.problem import Problem, Recipe
from core.ground import limits
from core.model.expression import TIME, Expression

_MOST_EQUILIBRIA = 16
_MOST_CURVED_SPECIES = 6  # the curvature has an entry for every three species
_LONGEST_TO_MAKE_EXACT = 400  # nodes in a step's linearised variance
_UNDEFINED = "A formula divides by zero, or is undefined in some other way, on the branch that is kept."
_LINEARISED = (
    "A draw passes through a curved formula, so the mean and the variance are linearised: each draw is taken to stay "
    "near its mean."
)
_LINEARISED_SO_FAR = "The mean and the variance are linearised, since the algebra stopped before it had the exact ones."
_TOO_LONG_TO_MAKE_EXACT = "The mean and the variance are linearised, since they are too long to be worked out exactly."
_ON_THE_LINEARISED_STEP = (
    "The equilibria and their covariances are those of the linearised step, which leaves out what one draw's scatter "
    "does to the mean or the variance of a later one."
)
_CHANGING = "The rules change with time, so there is no fixed equilibrium."


def stages(problem: Problem) -> Iterator[Formulas]:
    """Yield ever fuller formulas. In each but the last, `gaps` has an empty sentence for what is still to come."""
    work = _Work(problem)
    try:
        for _ in work.all_stages():
            yield work.formulas
    except NoFormulaError:
        yield replace(work.formulas, gaps={name: why or _UNDEFINED for name, why in work.formulas.gaps.items()})


class _Work:
    """This holds the `formulas` so far, and SymPy's form of what later stages need."""

    def __init__(self, problem: Problem) -> None:
        """Begin with nothing found."""
        self.problem = problem
        self.translator = Translator(problem)
        self.counts = self.translator.species
        self.drift = sympy.zeros(len(self.counts), 1)
        self.exact_drift = sympy.zeros(len(self.counts), 1)
        self.noise = sympy.zeros(len(self.counts))
        self.changes = sympy.zeros(len(self.counts), 0)  # its columns span all the ways in which the counts move
        self._tidied: dict[tuple[Expr, bool], Expression] = {}
        to_come = ["drift", "noise", "jacobian", "equilibria"]
        if not problem.step:
            to_come += ["curvature", "densities"] if problem.size else ["curvature"]
        self.formulas = Formulas(problem.species, gaps=dict.fromkeys(to_come, ""))

    def all_stages(self) -> Iterator[None]:
        """Fill the formulas in, and pause after each stage."""
        yield
        if self.problem.step:
            yield from self._step(self.problem.step)
        else:
            yield from self._events()
        if self.drift.has(self.translator.symbol(TIME)) or self.noise.has(self.translator.symbol(TIME)):
            self._missing("equilibria", _CHANGING)
        else:
            yield from self._equilibria()
        yield

    def _found(self, **fields: object) -> None:
        """Add fields to the formulas, and close their gaps."""
        gaps = {name: why for name, why in self.formulas.gaps.items() if name not in fields}
        self.formulas = replace(self.formulas, gaps=gaps, **fields)  # type: ignore[arg-type]

    def _missing(self, name: str, why: str) -> None:
        """Record why a field is missing or incomplete."""
        self.formulas = replace(self.formulas, gaps={**self.formulas.gaps, name: why})

    def _note(self, sentence: str) -> None:
        """Add a note."""
        self._found(notes=tuple(dict.fromkeys((*self.formulas.notes, sentence))))

    def _tree(self, expression: Expr, as_built: bool = False) -> Expression:
        """Return an expression's tidy tree."""
        if (expression, as_built) not in self._tidied:
            self._tidied[expression, as_built] = tidy(expression, self.translator, as_built)
        return self._tidied[expression, as_built]

    def _vector(self, entries: sympy.Matrix, as_built: bool = False) -> Vector:
        """Return the tidy trees of a row or a column."""
        return {name: self._tree(entry, as_built) for name, entry in zip(self.problem.species, entries, strict=True)}

    def _matrix(self, entries: sympy.Matrix, as_built: bool = False) -> Matrix:
        """Return the tidy trees of a matrix."""
        return {name: self._vector(entries[i, :], as_built) for i, name in enumerate(self.problem.species)}

    # Events

    def _events(self) -> Iterator[None]:
        """Work out the law of a model of events."""
        self._add_events()
        self._add_jumps()
        yield
        self._found(drift=self._vector(self.drift, True), exact_drift=self._vector(self.exact_drift, True))
        self._found(noise=self._matrix(self.noise, True))
        yield
        self._found(jacobian=self._matrix(slopes(self.drift, self.counts)))
        yield
        if parameter := self.problem.noisy:
            sd, beta = self.problem.unused("sigma_y"), self.problem.unused("beta_y")
            self._found(forcing=Forcing(parameter, sd, beta, self._vector(self._sensitivity())))
        if len(self.counts) == 1:
            self._strengths_of_events()
        if self.problem.size:
            self._densities(self.translator.symbol(self.problem.size))
        yield
        self._curvature()
        yield

    def _add_events(self) -> None:
        """Add each event's ν w to the drift, and its ν νᵀ w to the noise."""
        rates = []
        for event in self.problem.events:
            nu = sympy.Matrix([event.change.get(name, 0) for name in self.problem.species])
            exact, macroscopic = map(self.translator.to_sympy, (event.exact, event.macroscopic))
            self.exact_drift += nu * exact
            self.drift += nu * macroscopic
            self.noise += nu * nu.T * macroscopic
            if macroscopic != 0:
                self.changes = self.changes.row_join(nu)
            rates.append(Rate(event.label, event.change, self._rate(event.exact), self._rate(event.macroscopic)))
        self._found(rates=tuple(rates))

    def _rate(self, written: Expression) -> Expression:
        """Return a rate as the model writes it, unless something in it cancels."""
        tidied = self._tree(self.translator.to_sympy(written), True)
        return written if written.size <= tidied.size else tidied

    def _add_jumps(self) -> None:
        """Add each jump's w·E[Δ] to the drift, and its w·E[ΔΔᵀ] to the noise."""
        jumps = []
        for label, written, recipe in self.problem.jumps:
            rate = self.translator.to_sympy(written)
            after = self._moments(*moments.written_out(recipe, self.translator))
            change = (after.mean - sympy.Matrix(self.counts)).applyfunc(factored)
            drift, noise = rate * change, (rate * (after.covariance + change * change.T)).applyfunc(factored)
            self.exact_drift += drift
            self.drift += drift
            self.noise += noise
            if rate != 0:
                self.changes = self.changes.row_join(change).row_join(after.covariance)
            jumps.append(Jump(label, self._rate(written), self._vector(drift), self._matrix(noise)))
        self._found(jumps=tuple(jumps))

    def _sensitivity(self) -> sympy.Matrix:
        """Return the slope of the drift by the parameter on which the environment acts."""
        return self.drift.diff(self.translator.symbol(self.problem.noisy))

    def _strengths_of_events(self) -> None:
        """Work out D′, σ_d² and σ_e² for one species."""
        (n,) = self.counts
        self._found(
            noise_slope=self._tree(slopes(self.noise, [n])[0]),
            demographic_variance=self._tree(_over(self.noise[0], n), True),
        )
        if forcing := self.formulas.forcing:
            sd, beta = self.translator.symbol(forcing.sd), self.translator.symbol(forcing.beta)
            self._found(environmental_variance=self._tree(2 * sd**2 * (self._sensitivity()[0] / n) ** 2 / beta))

    def _densities(self, size: sympy.Symbol) -> None:
        """Work out a1, a2 and the slopes of a1."""

        def in_densities(expression: Expr) -> Expr:
            """Return g(Ωφ)/Ω, term by term."""
            terms = sympy.Add.make_args(expression.xreplace({count: size * count for count in self.counts}))
            scaled = [term / size for term in terms]
            return sympy.Add(*(factored(term) if term.has(size) else term for term in scaled))

        a1, a2 = self.drift.applyfunc(in_densities), self.noise.applyfunc(in_densities)
        is_free = not any(factored(entry).has(size) for entry in (*a1, *a2))
        typical = self.translator.typical
        scaled = {**typical, **{name: typical[name] / typical[size.name] for name in self.problem.species}}
        writer = _Work(replace(self.problem, typical=tuple(scaled.items())))  # so that it prefers 1 − φ to φ − 1
        a1_slopes = writer._matrix(slopes(a1, self.counts))
        self._found(densities=Densities(writer._vector(a1, True), writer._matrix(a2, True), a1_slopes, is_free))

    def _curvature(self) -> None:
        """Work out the degree of the exact drift, and its second derivatives."""
        drifts = [factored(entry) for entry in self.exact_drift]
        if all(entry.is_polynomial(*self.counts) for entry in drifts):
            self._found(degree=max(int(sympy.Poly(entry, *self.counts).total_degree()) for entry in drifts))
        if len(self.counts) > _MOST_CURVED_SPECIES:
            self._missing("curvature", f"The curvature is written out for at most {_MOST_CURVED_SPECIES} species.")
            return
        hessians = [self._matrix(sympy.hessian(entry, self.counts)) for entry in self.exact_drift]
        self._found(curvature=dict(zip(self.problem.species, hessians, strict=True)))

    # Steps

    def _moments(self, state: sympy.Matrix, draws: list[moments.Random]) -> moments.StepMoments:
        """Return the exact moments after some draws if they can be found, and else the linearised ones, with a note."""
        try:
            exact = moments.exact_moments(state, draws)
            if is_finite(exact.mean) and is_finite(exact.covariance):
                return exact
        except moments.NotClosedError:
            pass
        self._found(moments_are_exact=False)
        self._note(_LINEARISED)
        return moments.linearised_moments(state, draws)

    def _step(self, recipe: Recipe) -> Iterator[None]:
        """Work out the next step's moments: linearised first, since that is quicker, and then exact."""
        state, draws = moments.written_out(recipe, self.translator)
        linear = moments.linearised_moments(state, draws)
        self._add_step(linear)
        found = self.formulas
        self._found(linearised_drift=found.drift, linearised_noise=found.noise, linearised_jacobian=found.jacobian)
        self.drift, self.noise = linear.mean, linear.covariance
        self.changes = (self.drift - sympy.Matrix(self.counts)).row_join(self.noise)
        unchecked = self.formulas
        if any(entry.size > _LONGEST_TO_MAKE_EXACT for entry in self._vector(self.noise.diagonal(), True).values()):
            self._found(moments_are_exact=False, notes=(_TOO_LONG_TO_MAKE_EXACT,))
            return
        self._found(moments_are_exact=False, notes=(_LINEARISED_SO_FAR,))
        yield

        self.formulas = unchecked
        best = self._moments(state, draws)
        pairs = zip((*best.mean, *best.covariance), (*linear.mean, *linear.covariance), strict=True)
        if any(factored(exact - approximate) != 0 for exact, approximate in pairs):
            self._add_step(best)
            self._note(_ON_THE_LINEARISED_STEP)
        yield

    def _add_step(self, step: moments.StepMoments) -> None:
        """Record the next step's mean, covariance and Jacobian, and for one species σ_d² and σ_e²."""
        self._found(drift=self._vector(step.mean, True), noise=self._matrix(step.covariance, True))
        self._found(jacobian=self._matrix(slopes(step.mean, self.counts)))
        if len(self.counts) == 1:
            (n,) = self.counts
            self._found(demographic_variance=self._tree(_over(step.demographic[0], n), True))
            self._found(environmental_variance=self._tree(_over(step.environmental[0], n**2), True))

    # The long run

    def _totals(self) -> dict[sympy.Symbol, Expr]:
        """Find the conserved totals, and return each one's symbol with its sum of counts."""
        sums = [weights.dot(self.counts) for weights in conserved(self.changes)]
        names = [self.problem.unused("T" if len(sums) == 1 else f"T{i + 1}") for i in range(len(sums))]
        self._found(totals=tuple(map(Total, names, map(self.translator.to_tree, sums))))
        return dict(zip(map(self.translator.symbol, names), sums, strict=True))

    def _equilibria(self) -> Iterator[None]:
        """Find the equilibria, and then the covariance at each."""
        law = Law(self.counts, self.drift, self.noise, self._totals(), in_steps=bool(self.problem.step))
        yield
        states, is_complete = law.equilibria()
        shown = [state for state in states[:_MOST_EQUILIBRIA] if _is_readable(self._state(state))]
        found = [Equilibrium(self._state(state)) for state in shown]
        is_complete = is_complete and len(shown) == len(states)
        self._found(equilibria=tuple(found) if found or is_complete else None, has_every_equilibrium=is_complete)
        if not is_complete:
            which = "any other equilibrium" if found else "an equilibrium"
            self._missing("equilibria", f"No closed form of a readable length was found for {which}.")
        gaps = self.formulas.gaps
        for i, state in enumerate(shown):
            self._missing("covariance", "")
            yield
            found[i] = self._with_covariance(found[i], law, state)
            self.formulas = replace(self.formulas, equilibria=tuple(found), gaps=gaps)

    def _state(self, state: Solution) -> Vector:
        """Return the trees of a state."""
        return self._vector([state[count] for count in self.counts])

    def _with_covariance(self, equilibrium: Equilibrium, law: Law, state: Solution) -> Equilibrium:
        """Return an equilibrium with its Jacobian, its noise and its covariance, or the reason that it has none."""
        jacobian, noise = (
            each.applyfunc(lambda entry: substituted(entry, state)) for each in (law.jacobian, law.noise)
        )
        if is_finite(jacobian) and is_finite(noise):
            equilibrium = replace(equilibrium, jacobian=self._matrix(jacobian), noise=self._matrix(noise))
        try:
            covariance = self._readable(law.covariance(state, jacobian, noise))
            forced = None
            if forcing := self.formulas.forcing:
                sensitivity = self._sensitivity().applyfunc(lambda entry: substituted(entry, state))
                sd, beta = self.translator.symbol(forcing.sd), self.translator.symbol(forcing.beta)
                forced = self._readable(
                    law.covariance(state, jacobian, law.forced_noise(jacobian, sensitivity, sd, beta))
                )
        except NoCovarianceError as reason:
            return replace(equilibrium, why_no_covariance=str(reason))
        return replace(equilibrium, covariance=covariance, forced_covariance=forced)

    def _readable(self, covariance: sympy.Matrix) -> Matrix:
        """Return the trees of a covariance, or raise `NoCovarianceError` if one of them is too long."""
        if not is_finite(covariance):
            raise NoCovarianceError("Some fluctuations are not pulled back here, so the variance never settles.")
        is_hopeless = any(self.translator.to_tree(entry).size > 3 * limits.CLOSED_FORM for entry in covariance)
        if is_hopeless or not all(map(_is_readable, self._matrix(covariance).values())):
            raise NoCovarianceError("The formula for the covariance is too long to be of use.")
        return self._matrix(covariance)


def _over(total: Expr, divisor: Expr) -> Expr:
    """Divide a sum term by term."""
    return sympy.Add(*(term / divisor for term in sympy.Add.make_args(total)))


def _is_readable(vector: Vector) -> bool:
    """Say whether every entry is short enough to print."""
    return all(entry.size <= limits.CLOSED_FORM for entry in vector.values())
