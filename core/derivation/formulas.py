"""These are the formulas that the algebra finds for a model, as trees of our own.

They are in the model's names, and in counts unless they say otherwise. Definitions are written out. A vector maps each
species to a formula, and a matrix maps each to a vector. Whatever is None was not found, and `gaps` says why.
`core.derivation.finding` has the functions that make them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from core.model.expression import Expression, evaluate

if TYPE_CHECKING:  # the algebra's process has no need to load it
    from core.scenario import Scenario

Vector = Mapping[str, Expression]
Matrix = Mapping[str, Vector]


@dataclass(frozen=True)
class Branch:
    """This records which side of a `max`, `min`, `abs`, `piecewise` or comparison the formulas keep."""

    written: Expression  # such as max(0, 1 - n/N)
    kept: Expression  # such as 1 - n/N
    condition: Expression  # the formulas hold where this is true, such as 1 - n/N >= 0


@dataclass(frozen=True)
class Rate:
    """This is one event: what it changes, and how often."""

    label: str
    change: Mapping[str, int]  # ν, without the species that it leaves alone
    exact: Expression  # at whole counts, so that mass action has n(n − 1)
    macroscopic: Expression  # in a large system, where that is n²


@dataclass(frozen=True)
class Jump:
    """This is an `at rate` line, which changes the counts by a random Δ. The drift and the noise include it."""

    label: str
    rate: Expression
    drift: Vector  # w·E[Δ]
    noise: Matrix  # w·E[ΔΔᵀ]


@dataclass(frozen=True)
class Densities:
    """This is the law in densities φ = n/Ω. In these formulas a species' name stands for its density."""

    a1: Vector  # f(Ωφ)/Ω
    a2: Matrix  # D(Ωφ)/Ω
    slopes: Matrix  # ∂a1/∂φ
    is_free_of_size: bool  # Ω has cancelled, as van Kampen's expansion assumes


@dataclass(frozen=True)
class Total:
    """This is a sum of counts that never changes. Equilibria are written with its name."""

    name: str  # one that the model does not use
    formula: Expression  # such as A + 2*B


@dataclass(frozen=True)
class Forcing:
    """This is how a noisy environment enters. It adds y to a parameter, with a standard deviation and a decay rate."""

    parameter: str
    sd: str  # the names that those two have in the formulas, which the model does not use
    beta: str
    sensitivity: Vector  # ∂f/∂parameter


@dataclass(frozen=True)
class Equilibrium:
    """This is a state at which the mean rests. Whether it is positive or stable depends on the values.

    A species that can rest at any count, as the susceptibles can after an epidemic, has its own name as its formula.
    The covariance solves J C + C Jᵀ + D = 0, or C = J C Jᵀ + D for steps, so it has a meaning only while the state is
    stable.
    """

    state: Vector
    jacobian: Matrix | None = None
    noise: Matrix | None = None
    covariance: Matrix | None = None  # without a `Forcing`
    forced_covariance: Matrix | None = None  # what a `Forcing` adds to that
    why_no_covariance: str = ""  # a sentence


@dataclass(frozen=True)
class Formulas:
    """This is all that the algebra has found. For steps, `drift` is the next step's mean and `noise` its covariance."""

    species: tuple[str, ...]
    branches: tuple[Branch, ...] = ()
    branches_at: str = "start"  # where they were chosen: "equilibrium" or "start"
    settled: Mapping[str, float] = field(default_factory=dict)  # the neutral sliders whose values have been put in

    rates: tuple[Rate, ...] = ()
    jumps: tuple[Jump, ...] = ()
    drift: Vector | None = None  # f = Σ ν w, with the macroscopic rates
    noise: Matrix | None = None  # D = Σ ν νᵀ w
    jacobian: Matrix | None = None  # J[i][k] = ∂f_i/∂n_k
    # False if a draw passes through a curved formula, so that the moments of a step or a jump are approximate.
    moments_are_exact: bool = True

    # These are for events alone.
    exact_drift: Vector | None = None  # Σ ν w with the exact rates, whose mean is d⟨n⟩/dt
    degree: int | None = None  # of the exact drift as a polynomial in the counts, or None if it is not one
    curvature: Mapping[str, Matrix] | None = None  # [i][k][l] = ∂²f_i/∂n_k∂n_l, of the exact drift
    densities: Densities | None = None  # None too if the model has no system size
    noise_slope: Expression | None = None  # D′ for one species. Stratonovich's drift is f − D′/4.
    forcing: Forcing | None = None

    # For one species, the noise is σ_d² n + σ_e² n². Either may depend on n. For events σ_e² is that of a `Forcing`
    # which is fast enough to count as white, 2 sd² (∂f/∂p)²/(β n²), and is None without one.
    demographic_variance: Expression | None = None
    environmental_variance: Expression | None = None

    # These are for steps alone. A value that is drawn once for each run stays in the formulas, under its name.
    drawn_once: Mapping[str, Expression] = field(default_factory=dict)  # each, with its draws at their means
    # The theory's own step, with every draw at its mean. It is what `equilibria` rest on, and equals `drift`, `noise`
    # and `jacobian` unless a draw enters a later one in a way that is not linear.
    linearised_drift: Vector | None = None
    linearised_noise: Matrix | None = None
    linearised_jacobian: Matrix | None = None

    totals: tuple[Total, ...] = ()
    equilibria: tuple[Equilibrium, ...] | None = None  # those with a closed form, of the branches that are kept
    has_every_equilibrium: bool = False  # those branches have no others

    # For a field's name, such as "equilibria", a sentence on why it is missing or incomplete.
    gaps: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # sentences on what the formulas leave out, such as interventions and rounding

    def values(self, scenario: "Scenario") -> dict[str, float]:
        """Return a number for every name in the formulas but the time. Each species has its starting count."""
        values = dict(scenario.values)
        for name, formula in self.drawn_once.items():
            values[name] = float(evaluate(formula, scenario.values))
        for total in self.totals:
            values[total.name] = float(evaluate(total.formula, scenario.values))
        if self.forcing and scenario.environment:
            values[self.forcing.sd] = scenario.environment.sd
            values[self.forcing.beta] = scenario.environment.beta
        return values
