"""This module describes fluctuations around a stable equilibrium, in the linear noise approximation.

There they are an Ornstein–Uhlenbeck process, with the law's Jacobian J, the noise matrix D and the stationary
covariance C. From those follow the autocorrelation, the spectrum, and how the variation changes with the system size.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.linalg import expm

from core.ground.arrays import Floats
from core.ground.errors import InputError, NotApplicableError
from core.scenario import Scenario
from core.theory.equilibria.analysis import equilibrium_at
from core.theory.equilibria.stability import Equilibrium, Linearised, stationary_covariance
from core.theory.macroscopic.vector_field import Field

NOTHING_FLUCTUATES = "Nothing fluctuates at the stable equilibrium: the predicted variance there is zero."
_FIRST_LAG = 0.05  # as a share of the fastest time scale
_LAST_LAG = 8  # as a multiple of the slowest
_LAGS_PER_DOUBLING = 32  # of their spacing
_E_FOLDINGS = 5  # a species' own memory is measured over this many factors e of decay
_LEAST_VARIANCE = 1e-9  # a smaller one is rounding error
_LEAST_SQUARED_VARIATION = 1e-18  # likewise, for the squared coefficient of variation
_SCALING_TOLERANCE = 1e-6  # how far a rate may miss doubling with the system, as a share of itself
_NEGLIGIBLE_RATE = 1e-9  # and besides, as a share of the largest rate


@dataclass(frozen=True)
class Fluctuations:
    """These are the fluctuations of one species. A noisy environment is the last row and column of J and D."""

    equilibrium: Linearised
    species: int  # its index
    smooth: ClassVar[bool] = True  # False if time goes in steps, so that every lag is whole

    @property
    def _projection(self) -> Floats:
        """Return the vector that gives this species' count from the coordinates of J, which omit conserved totals."""
        return self.equilibrium.basis[self.species]

    @cached_property
    def _covariance(self) -> Floats:
        """Return C, in the coordinates of J."""
        return stationary_covariance(self.equilibrium.jacobian, self.equilibrium.noise)

    @property
    def variance(self) -> float:
        """Return the stationary variance of the species' count."""
        return max(0.0, float(self._projection @ self._covariance @ self._projection))

    @property
    def demographic_variance(self) -> float:
        """Return the variance that the species would have in a constant environment."""
        has_environment = len(self.equilibrium.basis) > len(self.equilibrium.state)
        return self.under(sd=0, beta=1).variance if has_environment else self.variance

    @cached_property
    def exponents(self) -> np.ndarray:
        """Return the eigenvalues of J, with the environment's among them."""
        return np.linalg.eigvals(self.equilibrium.jacobian)

    @cached_property
    def correlations(self) -> tuple[Floats, Floats]:
        """Return lags that resolve every time scale, from the fastest to past the slowest, and the autocorrelation."""
        step = _FIRST_LAG / np.abs(self.exponents).max()
        last_lag = -_LAST_LAG / self.exponents.real.max()
        propagator = expm(self.equilibrium.jacobian * step)
        lags = [0.0]
        covariances = [self._covariance @ self._projection]
        while lags[-1] < last_lag:
            for _ in range(_LAGS_PER_DOUBLING):
                lags.append(lags[-1] + step)
                covariances.append(propagator @ covariances[-1])
            propagator = propagator @ propagator
            step = 2 * step
        return np.array(lags), np.array(covariances) @ self._projection / self.variance

    @cached_property
    def memory(self) -> float:
        """Return the time in which the slowest fluctuation that this species shares decays by a factor e.

        That is the system's slowest time scale, unless the species' own autocorrelation dies out over twice as fast.
        """
        slowest = float(-1 / self.exponents.real.max())
        lags, correlations = self.correlations
        last_correlated_lag = float(lags[np.abs(correlations) > np.exp(-_E_FOLDINGS)][-1])
        decay_time = last_correlated_lag / _E_FOLDINGS
        return decay_time if decay_time < slowest / 2 else slowest

    def autocorrelation(self, step: float, count: int) -> Floats:
        """Return e^{Jτ} C for this species, divided by its variance, at `count` lags τ = 0, step, 2·step and so on."""
        propagator = expm(self.equilibrium.jacobian * step)
        covariances = [self._covariance @ self._projection]
        for _ in range(count - 1):
            covariances.append(propagator @ covariances[-1])
        return np.array(covariances) @ self._projection / self.variance

    def spectrum(self, omega: Floats) -> Floats:
        """Return the two-sided spectrum (J + iω)⁻¹ D (Jᵀ − iω)⁻¹, which integrates over dω/2π to the variance."""
        response = resolvent(self.equilibrium.jacobian, 1j * omega, self._projection)
        return np.einsum("wi,ik,wk->w", response, self.equilibrium.noise, response.conj()).real

    def sampled_spectrum(self, omega: Floats, step: float) -> Floats:
        """Return the spectrum of a series that is read every `step`, into which faster fluctuations are aliased.

        It is the Fourier sum of the autocovariances at whole steps, which is a geometric series in e^{J·step}.
        """
        phase = np.exp(1j * omega * step)
        series = phase[:, None] * resolvent(expm(self.equilibrium.jacobian * step), phase, self._projection)
        sum_from_lag_zero = series @ self._covariance @ self._projection
        return np.asarray(step * (2 * sum_from_lag_zero.real - self.variance))

    def gain(self, omega: Floats) -> Floats:
        """Return how far the count swings for each unit that the noisy parameter swings, at each frequency."""
        among_species = self.equilibrium.jacobian[:-1, :-1]
        forcing = self.equilibrium.jacobian[:-1, -1]
        return np.abs(resolvent(among_species, 1j * omega, self._projection[:-1]) @ forcing)

    def under(self, sd: float, beta: float) -> "Fluctuations":
        """Return the fluctuations if the same noisy parameter had this standard deviation and this rate of decay."""
        jacobian = self.equilibrium.jacobian.copy()
        noise = self.equilibrium.noise.copy()
        jacobian[-1, -1] = -beta
        noise[-1, -1] = 2 * beta * sd**2
        return replace(self, equilibrium=replace(self.equilibrium, jacobian=jacobian, noise=noise))

    def check_scaling(self, scenario: Scenario) -> None:
        """Raise NotApplicableError unless the scenario's size is a true system size at this equilibrium."""
        check_scaling(scenario, self.equilibrium.state)


def resolvent(matrix: Floats, shifts: np.ndarray, row: Floats) -> np.ndarray:
    """Return row · (shift·I − matrix)⁻¹, with a row of the result for each shift."""
    return row @ np.linalg.inv(shifts[:, None, None] * np.eye(len(matrix)) - matrix)


def fluctuations_around(equilibrium: Equilibrium | None, species: int) -> Fluctuations:
    """Return a species' fluctuations around an equilibrium. Raise NotApplicableError if no stationary ones exist."""
    if not isinstance(equilibrium, Linearised) or equilibrium.covariance is None:
        raise NotApplicableError(
            "This needs an equilibrium that fluctuations relax to, and there is no stable equilibrium here."
        )
    fluctuations = Fluctuations(equilibrium, species)
    if fluctuations.variance < _LEAST_VARIANCE:
        raise NotApplicableError(NOTHING_FLUCTUATES)
    return fluctuations


def with_environment(scenario: Scenario, fluctuations: Fluctuations) -> Fluctuations:
    """Return the fluctuations in a noisy environment: the scenario's, or else unit noise on its usual parameter."""
    if scenario.environment:
        return fluctuations
    try:
        noisy = scenario.but(environment=(scenario.model.noisy, 1, 1))  # the parameter, its sd and its rate of decay
    except InputError:
        raise NotApplicableError("This model has no parameter for an environment to act on.") from None
    return replace(fluctuations, equilibrium=equilibrium_at(noisy, fluctuations.equilibrium.state))


@dataclass(frozen=True)
class SizeLaw:
    """The coefficient of variation depends on the system size Ω as CV² = demographic/Ω + environmental.

    That is because the demographic part of the variance grows as Ω, and the environmental part as Ω².
    """

    demographic: float
    environmental: float

    def variation(self, size: Floats) -> Floats:
        """Return the coefficient of variation at each system size."""
        return np.sqrt(self.demographic / size + self.environmental)

    @property
    def crossover(self) -> float | None:
        """Return the size above which the environment makes most of the variance, or None if either part is zero."""
        if self.environmental > _LEAST_SQUARED_VARIATION and self.demographic > 0:
            return self.demographic / self.environmental
        return None


def size_law(scenario: Scenario, fluctuations: Fluctuations) -> SizeLaw:
    """Split a species' variation into its demographic and environmental parts, which gives it at any system size."""
    state = fluctuations.equilibrium.state
    fluctuations.check_scaling(scenario)
    demographic_variance = fluctuations.demographic_variance
    environmental_variance = max(0, fluctuations.variance - demographic_variance)
    squared_mean = state[fluctuations.species] ** 2
    if squared_mean == 0:
        raise NotApplicableError("The mean is zero, so there is no coefficient of variation.")
    return SizeLaw(scenario.size * demographic_variance / squared_mean, environmental_variance / squared_mean)


def size_name(scenario: Scenario) -> str:
    """Return the name of the model's system size. Raise NotApplicableError if it has none."""
    if scenario.model.size is None:
        raise NotApplicableError('This model names no system size. A line such as "size N" in its text would.')
    return scenario.model.size


def check_scaling(scenario: Scenario, state: Floats) -> None:
    """Raise NotApplicableError unless doubling the size and these counts doubles every rate, as a system size must."""
    network = scenario.model.network
    name = size_name(scenario)
    rates = network.rates_at(scenario.values, state, exact=False)
    doubled = network.rates_at({**scenario.values, name: 2 * scenario.size}, 2 * state, exact=False)
    if not np.allclose(doubled, 2 * rates, rtol=_SCALING_TOLERANCE, atol=_NEGLIGIBLE_RATE * rates.max()):
        raise NotApplicableError(f"The rates do not scale with {name} at fixed densities, so {name} is no system size.")
    if network.jumps:
        larger = replace(scenario, values={**scenario.values, name: 2 * scenario.size})
        noise, doubled_noise = Field.of(scenario).at(state).noise, Field.of(larger).at(2 * state).noise
        species = slice(len(state))
        if not np.allclose(doubled_noise[species, species], 2 * noise[species, species], rtol=_SCALING_TOLERANCE):
            raise NotApplicableError(
                f"A random jump moves a share of the whole population, so its noise does not fade as {name} grows."
            )


def resized(scenario: Scenario, state: Floats, size: float) -> Scenario:
    """Return the scenario at another system size, started at the same densities as the counts `state`.

    If the environment acts on the size itself, its standard deviation is scaled too.
    """
    model = scenario.model
    factor = size / scenario.size
    scaled = zip(model.species, state * factor, strict=True)
    values = {name: np.round(count) if model.is_count(name) else count for name, count in scaled}
    if model.size:
        values[model.size] = size
    result = scenario.but(values)
    environment = scenario.environment
    if environment and environment.parameter == model.size:
        return replace(result, environment=replace(environment, sd=environment.sd * factor))
    return result
