"""These formulas say how long one species lasts, when it is born and dies one individual at a time.

Below, b and d are the total rates of birth and of death at the count n. The exact results are sums over the counts,
and `large_population_estimates` approximates them for large populations. Times can pass 10³⁰⁰, so all is in logarithms.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from core.ground.arrays import Floats
from core.ground.errors import InputError, LimitError, NotApplicableError
from core.ground.jit import inlined, kernel
from core.ground.numbers import readable
from core.scenario import Scenario
from core.theory.equilibria.analysis import find_equilibria
from core.theory.equilibria.fluctuations import resized
from core.theory.equilibria.stability import Equilibrium

MOST_STATES = 3_000_000
LN10 = math.log(10)

_LOG_NEGLIGIBLE = 80.0  # the sums end where the weight of a count, Π b/d, has fallen by e to this power
_RATE_ROUNDING = 1e-12  # a rate within this share of b + d from zero is a zero, spoilt by rounding
_LARGE_COUNT = 1e9  # where the rates are read to see what they do in the limit
_LEAST_SEARCHED = 10_000  # counts, before that limit is taken as a reason to give up
# The sums first reach this many Poisson standard deviations past the start and the equilibria, plus this many counts.
_MARGIN_DEVIATIONS = 40
_MARGIN_COUNTS = 100
_MOST_ITERATIONS = 2000
_MOST_WORK = 10 * MOST_STATES  # states × iterations
_LARGEST_START_BY_SIZE = MOST_STATES / 10  # `mean_times_by_size` leaves out a size that starts with more individuals
_CONVERGED = 1e-9  # the change in ln q, relative to its range, at which the survivors' distribution q has settled
_RATIO_ROUNDING = 1e-9  # a ratio of births to deaths must pass 1 by more than this
_RARE_COUNTS = np.array([1e-14, 1e-5])  # a rate per head is the same at both if it has a finite, positive limit at 0
# A rate per head with no finite limit differs by orders of magnitude at those two counts, so that test can be lax.
_SAME_RATE_PER_HEAD = 0.5
_SAME_CROWDING = 0.01  # n·b/d is taken to have a limit at 0 if its values at those two counts agree to this share
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(200)


def check_one_step(scenario: Scenario) -> None:
    """Refuse any model but one species that can die out, changes by one at a time, and has constant rules."""
    if scenario.model.kind != "events":
        raise NotApplicableError("This is computed only for births and deaths in continuous time.")
    network = scenario.model.network
    if len(network.species) > 1:
        raise NotApplicableError("This is computed only for one species. With several, the simulation gives the risk.")
    network.refuse_jumps("The formula for single births and deaths")
    if not network.is_constant:
        raise NotApplicableError(
            "This needs rules that never change. The probability of extinction includes seasons and interventions."
        )
    if scenario.environment:
        raise NotApplicableError("This is computed only in a constant environment. The simulation gives the risk.")
    if np.abs(scenario.stoichiometry).max() > 1:
        raise NotApplicableError("This is computed only when each event changes the count by one.")
    if not scenario.can_die_out(0):
        raise NotApplicableError("The count can rise again from zero, so extinction is never final.")


def _birth_and_death(scenario: Scenario, counts: Floats, exact: bool = True) -> tuple[Floats, Floats]:
    """Return b and d at these counts. Unless `exact`, they are the large-population forms, as n² is of n(n − 1)."""
    check_one_step(scenario)
    network = scenario.model.network
    rates = network.rates_at(scenario.values, counts[None, :], exact)
    jumps = network.stoichiometry[0]
    return rates[jumps > 0].sum(axis=0), rates[jumps < 0].sum(axis=0)


def _checked_rates(scenario: Scenario, start: int, top: int) -> tuple[Floats, Floats, bool]:
    """Return b and d for the counts from 1 to `top`, and whether a ceiling ends them instead.

    A ceiling is the first count, from `start` up, at which there are no births. Faulty rates below it are refused.
    """
    birth, death = _birth_and_death(scenario, np.arange(1.0, top + 1))
    rounding = _RATE_ROUNDING * np.abs(np.nan_to_num(birth + death, posinf=0, neginf=0))
    barren = np.flatnonzero(birth[start - 1 :] <= rounding[start - 1 :])
    has_ceiling = len(barren) > 0
    if has_ceiling:
        ceiling = start + int(barren[0])
        birth, death, rounding = birth[:ceiling], death[:ceiling], rounding[:ceiling]

    valid = (np.minimum(birth, death) >= -rounding) & np.isfinite(birth + death)
    if not valid.all():
        raise scenario.model.network.fault(scenario.values, np.array([valid.argmin() + 1.0]))
    deathless = np.flatnonzero(death <= 0)
    if len(deathless):
        raise NotApplicableError(
            f"Nothing dies at a count of {deathless[0] + 1:,}, so the population may last for ever."
        )
    return birth, death, has_ceiling


def _check_deaths_prevail(scenario: Scenario) -> None:
    """Refuse a model in which births match or outrun deaths at very large counts."""
    (birth,), (death,) = _birth_and_death(scenario, np.array([_LARGE_COUNT]))
    if birth > death >= 0:
        raise NotApplicableError("Births outrun deaths at large counts, so the population may last for ever.")
    if birth == death > 0:
        raise LimitError("Births just balance deaths at large counts, so the sum for the mean time does not end.")


def _weight_dies_away(log_ratios: Floats) -> bool:
    """Given ln(b/d) at successive counts, say whether the product Π b/d ends up negligible beside its peak."""
    log_peak = np.cumsum(log_ratios).max(initial=0)
    return bool(log_ratios.sum() < log_peak - _LOG_NEGLIGIBLE)


def _log_rates(scenario: Scenario, start: int, equilibria: list[Equilibrium]) -> tuple[Floats, Floats]:
    """Return ln b and ln d for the counts from 1 to the highest that matters, where b is set to zero.

    The range passes the start and every stable equilibrium, and grows until it meets a ceiling or negligible weights.
    """
    stable = [int(equilibrium.state[0]) + 1 for equilibrium in equilibria if equilibrium.kind == "stable"]
    beyond = max([start, *stable])
    top = beyond + _MARGIN_DEVIATIONS * math.isqrt(beyond) + _MARGIN_COUNTS
    while top <= MOST_STATES:
        birth, death, has_ceiling = _checked_rates(scenario, start, top)
        with np.errstate(divide="ignore"):
            log_birth = np.log(np.maximum(birth, 0.0))
            log_death = np.log(death)
        log_ratios = log_birth[beyond - 1 :] - log_death[beyond - 1 :]
        if has_ceiling or _weight_dies_away(log_ratios):
            log_birth[-1] = -np.inf
            return log_birth, log_death
        if top > _LEAST_SEARCHED:
            _check_deaths_prevail(scenario)
        if top == MOST_STATES:
            break
        top = min(4 * top, MOST_STATES)
    raise LimitError(f"The exact sum would pass its limit of {MOST_STATES:,} states.")


@inlined
def log_add(a: float, b: float) -> float:
    """Return ln(eᵃ + eᵇ) without overflow."""
    if b == -np.inf:
        return a
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@kernel
def _log_descent_times(log_birth: Floats, log_death: Floats, out: Floats) -> None:
    """Fill `out` with ln τ, where τₙ = (1 + bₙ τₙ₊₁)/dₙ is the mean time to get from n down to n − 1."""
    log_time = -np.inf
    for i in range(len(out) - 1, -1, -1):
        log_time = log_add(0.0, log_birth[i] + log_time) - log_death[i]
        out[i] = log_time


def log10_mean_time(scenario: Scenario, equilibria: list[Equilibrium]) -> float:
    """Return log₁₀ of the exact mean time to extinction: the sum of the times of each step down from the start."""
    start = int(scenario.start[0])
    log_birth, log_death = _log_rates(scenario, max(start, 1), equilibria)
    if start == 0:
        raise NotApplicableError("The population starts extinct.")
    log_descents = np.empty(len(log_birth))
    _log_descent_times(log_birth, log_death, log_descents)
    return float(logsumexp(log_descents[:start])) / LN10


@kernel
def _log_occupation_times(log_birth: Floats, log_death: Floats, log_q: Floats) -> None:
    """Replace ln q by ln u, where u is the mean time spent at each count by a population that starts from q.

    The net flow down from n + 1 to n is the share that started above n: dₙ₊₁uₙ₊₁ = bₙuₙ + Σ q above n.
    """
    for i in range(len(log_q) - 2, -1, -1):  # first, the share that starts at each count or above it
        log_q[i] = log_add(log_q[i], log_q[i + 1])
    log_flow_up = -np.inf
    for i in range(len(log_q)):
        log_q[i] = log_add(log_q[i], log_flow_up) - log_death[i]
        log_flow_up = log_birth[i] + log_q[i]


def log10_quasi_stationary(scenario: Scenario, equilibria: list[Equilibrium]) -> Floats:
    """Return log₁₀ of the long-run distribution of the survivors, for the counts from 1 up.

    It is found by inverse iteration: the time spent at each count, by a population that starts from one guess, is
    normalised to give the next guess.
    """
    # Breeding may take two, so the counts that matter are those that the start leads to, not those that 1 does.
    stable = [math.ceil(equilibrium.state[0]) for equilibrium in equilibria if equilibrium.kind == "stable"]
    start = max(1, min(int(scenario.start[0]), max(stable, default=1)))
    log_birth, log_death = _log_rates(scenario, start, equilibria)
    log_q = np.zeros(len(log_birth))
    for _ in range(min(_MOST_ITERATIONS, _MOST_WORK // len(log_q))):
        before = log_q.copy()
        _log_occupation_times(log_birth, log_death, log_q)
        log_q -= logsumexp(log_q)
        if np.abs(log_q - before).max() < _CONVERGED * (1 - log_q.min()):
            return log_q / LN10
    raise LimitError("The survivors' distribution settles too slowly to be found within the limit on work.")


def mean_times_by_size(scenario: Scenario, state: Floats, sizes: Floats) -> Floats:
    """Return log₁₀ of the exact mean time to extinction at each system size, starting from the densities of `state`.

    It is NaN where there is no such time, or where it would take too long to compute.
    """
    log10_times = np.full(len(sizes), np.nan)
    for i, size in enumerate(sizes):
        with suppress(InputError):
            at_size = resized(scenario, state, size)
            if at_size.start[0] <= _LARGEST_START_BY_SIZE:
                log10_times[i] = log10_mean_time(at_size, find_equilibria(at_size))
    return log10_times


@dataclass(frozen=True)
class Escape:
    """For a large population, the mean time to extinction from the stable equilibrium is about T = A·e^S.

    The WKB approximation gives the right exponent S, and the diffusion approximation another. At fixed densities each
    grows in proportion to the size, and the prefactor A as the size to the `power`.
    """

    log_prefactor: float  # ln A
    wkb_exponent: float  # ∫ ln(b/d) dn, from zero to the equilibrium
    diffusion_exponent: float  # ∫ 2(b − d)/(b + d) dn
    power: float = -0.5

    def log10_wkb(self, times_larger: Floats | float = 1.0) -> Floats:
        """Return log₁₀ T by the WKB approximation, for a system so many times larger."""
        return self._log10_time(self.wkb_exponent, times_larger)

    def log10_diffusion(self, times_larger: Floats | float = 1.0) -> Floats:
        """Return log₁₀ T by the diffusion approximation, for a system so many times larger."""
        return self._log10_time(self.diffusion_exponent, times_larger)

    def _log10_time(self, exponent: float, times_larger: Floats | float) -> Floats:
        """Return log₁₀ T for this exponent, with both it and the prefactor scaled to the larger system."""
        return np.asarray((self.log_prefactor + self.power * np.log(times_larger) + exponent * times_larger) / LN10)


def _log_prefactor_when_rare(scenario: Scenario) -> tuple[float, float]:
    """Return ln of the part of the prefactor that the last few individuals decide, and its power of the size.

    Where b/d tends to a finite R₀ at zero, that part is √R₀/(R₀ − 1). Where b/d goes as g/n, as in logistic growth with
    no death but by crowding, Stirling's formula for the product of b/d gives 1/√(2πg) instead.
    """
    birth, death = _birth_and_death(scenario, _RARE_COUNTS, exact=False)
    births_per_head = birth / _RARE_COUNTS
    deaths_per_head = death / _RARE_COUNTS
    _, (lone_death,) = _birth_and_death(scenario, np.ones(1))
    if not lone_death > 0:
        raise NotApplicableError("WKB and diffusion need a lone survivor to be able to die, and here it cannot.")

    if deaths_per_head[0] > 0 and births_per_head[0] > 0:
        g = _RARE_COUNTS * births_per_head / deaths_per_head
        if math.isclose(*g, rel_tol=_SAME_CROWDING):
            return -math.log(2 * math.pi * g[0]) / 2, -0.5

    if not (deaths_per_head[0] > 0 and math.isclose(*deaths_per_head, rel_tol=_SAME_RATE_PER_HEAD)):
        raise NotApplicableError("WKB and diffusion need a finite death rate per head above 0 when rare.")
    r0 = births_per_head[0] / deaths_per_head[0]
    if not (r0 > 1 + _RATIO_ROUNDING and math.isclose(*births_per_head, rel_tol=_SAME_RATE_PER_HEAD)):
        shown = readable(round(r0, 6)) if r0 <= 1 + _RATIO_ROUNDING else "infinite"
        raise NotApplicableError(
            f"WKB and diffusion need births ÷ deaths when rare to be finite and above 1, and here it is {shown}."
        )
    return math.log(math.sqrt(r0) / (r0 - 1)), 0.0


def large_population_estimates(scenario: Scenario, equilibria: list[Equilibrium]) -> Escape:
    """Return the WKB and diffusion estimates of the mean time to extinction (Assaf and Meerson 2010, for WKB).

    The exponents are integrals from zero to the equilibrium n*, by Gauss–Legendre quadrature. The prefactor is
    √(2π·variance)/b at n*, times a part that the last few individuals decide.
    """
    log_when_rare, power_when_rare = _log_prefactor_when_rare(scenario)
    occupied = [equilibrium for equilibrium in equilibria if equilibrium.state[0] > 0]
    if len(occupied) != 1 or occupied[0].covariance is None:
        raise NotApplicableError("WKB, in this form, needs one stable equilibrium and no other above zero.")
    count = occupied[0].state[0]
    variance = occupied[0].covariance[0, 0]

    # Substituting n = n*·u³ puts most nodes near zero, where b/d changes fastest. n* comes last, with no weight.
    u = (_GAUSS_NODES + 1) / 2
    counts = count * np.append(u**3, 1.0)
    weights = np.append(1.5 * count * _GAUSS_WEIGHTS * u**2, 0.0)
    birth, death = _birth_and_death(scenario, counts, exact=False)
    if not (variance > 0 and np.all(np.minimum(birth, death) > 0)):
        raise NotApplicableError("WKB needs both births and deaths at every count up to the equilibrium.")
    return Escape(
        log_prefactor=log_when_rare + math.log(math.sqrt(2 * math.pi * variance) / birth[-1]),
        wkb_exponent=float(weights @ np.log(birth / death)),
        diffusion_exponent=float(weights @ (2 * (birth - death) / (birth + death))),
        power=power_when_rare - 0.5,
    )
