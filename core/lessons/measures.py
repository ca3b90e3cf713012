"""The measures: the numbers that a lesson or an explanation can quote by name, such as "long-run variance".

Most are findings, which are facts about a scenario that may be known, absent or unknown. `required` takes the value of
a known one, and raises `NotApplicableError` with the reason for any other. So does a measure that does not exist.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from core.families.growth_rate import spurious
from core.families.growth_rate.law import Law
from core.findings import extinction, long_run, one_noise, outbreak, over_time, reach, time_scales, typical, viability
from core.findings.ever import chance_ever
from core.findings.finding import required
from core.findings.flows import Flows, at_equilibrium, on_the_way
from core.findings.odds import Odds, constant_odds
from core.findings.peaks import Bins
from core.findings.results import Results
from core.findings.stages import lasting_stage_growth
from core.findings.step_terms import StepTerms, last_step, step_at_equilibrium
from core.findings.strengths import strengths
from core.formats import link
from core.ground.arrays import Floats
from core.ground.errors import NotApplicableError
from core.ground.limits import PAGE
from core.hosting import solvers
from core.inference import examples, sources
from core.inference.counting import EXACTLY
from core.inference.counts_alone.analysis import Analysis, analyse
from core.model.danger import Danger
from core.model.goal import Goal
from core.model.infections import NewCases
from core.scenario import Scenario
from core.theory.equilibria.fluctuations import Fluctuations, size_law


@dataclass(frozen=True)
class Subject:
    """A subject is what a measure is about: one species of a scenario, at one of the plotted times."""

    results: Results  # the scenario's solutions, which are fetched as they are needed
    species: int = 0
    frame: int = -1  # the index of the time; by default it is the last
    count: float | None = None  # the count to be reached, if the link names one
    example: str = ""  # the name of the published series of counts that is on show, if any
    lost: Danger | None = None  # what counts as lost, if that is not just the species' extinction

    @classmethod
    def of(cls, query: link.Query, results: Results | None = None) -> "Subject":
        """Return the subject that a link shows, at the last time. The link's options must be known to be valid."""
        results = results or Results(link.read(query))
        model = results.scenario.model
        species = model.species.index(query["view.species"]) if "view.species" in query else model.shown
        count: float | None = None
        if query.get("view.reach"):
            count = float(query["view.reach"])
        elif query.get("view.cases") and species == model.shown:
            count = NewCases(float(query["view.cases"]))
        lost = None
        if model.species:
            whose = query.get("view.lost") or query.get("view.species")
            lost = Danger.of(model, whose, float(query.get("view.floor", model.floor)))
        return cls(results, species, count=count, example=query.get(examples.KEY, ""), lost=lost)

    @property
    def danger(self) -> Danger:
        """What counts as lost: the link's choice, or else the species' extinction."""
        return self.lost or Danger(species=(self.scenario.model.species[self.species],))

    @property
    def scenario(self) -> Scenario:
        """The scenario that is measured."""
        return self.results.scenario

    @property
    def goal(self) -> Goal:
        """The goal of reaching the count that the link names, or else the count that the page would suggest."""
        count = reach.usual_count(self.results, self.species) if self.count is None else self.count
        return reach.goal_of(self.scenario, self.species, count)

    @property
    def odds(self) -> Odds:
        """The odds of a loss against a gain, which must be the same at every count on the way to the goal."""
        return required(constant_odds(self.scenario, self.goal))

    @property
    def flows_now(self) -> Flows:
        """The terms of the equations for the species' mean and variance, at the subject's time."""
        return required(on_the_way(self.results, self.species, self.frame))

    @property
    def flows_at_equilibrium(self) -> Flows:
        """The terms of the equations for the species' mean and variance, at the equilibrium that the mean reaches."""
        return required(at_equilibrium(self.results, self.species))

    @property
    def last_step(self) -> StepTerms:
        """The terms of the step that ends at the subject's time, in a model of steps."""
        return required(last_step(self.results, self.species, self.frame))

    @property
    def step_at_equilibrium(self) -> StepTerms:
        """The terms of a step from the equilibrium that the mean reaches, in a model of steps."""
        return required(step_at_equilibrium(self.results, self.species))

    @property
    def fluctuations(self) -> Fluctuations:
        """The species' fluctuations around that equilibrium, in the linear noise approximation."""
        return required(long_run.fluctuations(self.results, self.species))

    @property
    def bins(self) -> Bins:
        """The species' exact distribution over time, in bins that can be searched for peaks."""
        return Bins(self.scenario, required(self.results.exact), self.species)

    @property
    def law(self) -> Law:
        """The parameters of the model with noise in the growth rate, which the scenario must be."""
        return Law.of(self.scenario)


# A measure gives None, or a value that is not finite, where it does not exist.
_Measure = Callable[[Subject], float | np.floating | Floats | None]


def _system_size(subject: Subject) -> float | None:
    """Return the system size Ω, if the model names one."""
    return subject.scenario.size if subject.scenario.model.size else None


def _environment_time(subject: Subject) -> float | None:
    """Return the correlation time of the noisy environment, if there is one."""
    environment = subject.scenario.environment
    return 1 / environment.beta if environment else None


_SETTINGS: dict[str, _Measure] = {
    "time": lambda subject: subject.scenario.shown_times[subject.frame],
    "duration": lambda subject: subject.scenario.until,
    "size": _system_size,
    "environment's time": _environment_time,
}


def _long_run_correlation(subject: Subject) -> float:
    """Return the correlation between the first two species at equilibrium."""
    covariance = required(long_run.covariance(subject.results))
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))


def _pull(subject: Subject) -> float | None:
    """Return the rate at which the mean returns to its equilibrium, which is one over the recovery time."""
    recovery_time = required(long_run.recovery_time(subject.results))
    return 1 / recovery_time if recovery_time else None


def _cycle_period(subject: Subject) -> float | None:
    """Return the period of the cycles at which the spectrum peaks, if it has a peak."""
    peak_frequency = time_scales.spectrum(subject.fluctuations).peak
    if not peak_frequency:
        return peak_frequency
    return 2 * np.pi / peak_frequency


# These are predicted by the linear noise approximation, at the equilibrium that the mean reaches.
_AT_EQUILIBRIUM: dict[str, _Measure] = {
    "equilibrium": lambda subject: required(long_run.reached(subject.results)).state[subject.species],
    "long-run variance": lambda subject: required(long_run.variance(subject.results, subject.species)),
    "long-run sd": lambda subject: required(long_run.variance(subject.results, subject.species)) ** 0.5,
    "long-run variation": lambda subject: required(long_run.relative_noise(subject.results, subject.species)),
    "long-run correlation": _long_run_correlation,
    "long-run gains": lambda subject: subject.flows_at_equilibrium.gains,
    "long-run losses": lambda subject: subject.flows_at_equilibrium.losses,
    "long-run noise": lambda subject: subject.flows_at_equilibrium.noise,
    "recovery time": lambda subject: required(long_run.recovery_time(subject.results)),
    "pull": _pull,
    "demographic variance": lambda subject: subject.fluctuations.demographic_variance,
    "crossover size": lambda subject: size_law(subject.scenario, subject.fluctuations).crossover,
    "peak frequency": lambda subject: time_scales.spectrum(subject.fluctuations).peak,
    "cut-off": lambda subject: time_scales.spectrum(subject.fluctuations).cut_off,
    "period": _cycle_period,
    "fading lag": lambda subject: time_scales.memory(subject.fluctuations).fading,
}

# These are predicted by the linear noise approximation, on the way there. The mean changes at gains − losses, and the
# variance at noise + 2·slope·variance + coupling.
_OVER_TIME: dict[str, _Measure] = {
    "gains": lambda subject: subject.flows_now.gains,
    "losses": lambda subject: subject.flows_now.losses,
    "noise": lambda subject: subject.flows_now.noise,
    "slope": lambda subject: subject.flows_now.slope,
    "coupling": lambda subject: subject.flows_now.coupling,
    "mean": lambda subject: subject.results.prediction.mean[subject.frame, subject.species],
    "variance": lambda subject: subject.results.prediction.variance[subject.frame, subject.species],
    "peak variance": lambda subject: required(over_time.peak_variance(subject.results, subject.species)).value,
    "time of peak variance": lambda subject: required(over_time.peak_variance(subject.results, subject.species)).time,
    "turning time": lambda subject: required(over_time.turning_time(subject.results)),
}


def _stable_share(subject: Subject) -> float | None:
    """Return the species' share of the stable stages, if there is just one such mix."""
    shares = required(lasting_stage_growth(subject.results)).stable_stages
    return None if shares is None else float(shares[subject.species])


# These are predicted for a model of steps. "Last" means before the step that ends at the subject's time.
_IN_STEPS: dict[str, _Measure] = {
    "last mean": lambda subject: subject.last_step.mean_before,
    "last variance": lambda subject: subject.last_step.variance_before,
    "step's slope": lambda subject: subject.last_step.slope,
    "step's noise": lambda subject: subject.last_step.noise,
    "step's demographic noise": lambda subject: subject.last_step.demographic,
    "step's environmental noise": lambda subject: subject.last_step.environmental,
    "long-run step's slope": lambda subject: subject.step_at_equilibrium.slope,
    "long-run step's noise": lambda subject: subject.step_at_equilibrium.noise,
    "growth factor": lambda subject: required(lasting_stage_growth(subject.results)).growth_factor,
    "stable share": _stable_share,
}

# These come from the master equation. The peaks are in order of their counts, and each is a pair: the least and the
# greatest count at which it may lie.
_EXACT_DISTRIBUTION: dict[str, _Measure] = {
    "exact mean": lambda subject: required(subject.results.exact).mean[subject.frame, subject.species],
    "shortfall of the exact mean": lambda subject: measure("mean", subject) - measure("exact mean", subject),
    "exact variance": lambda subject: required(subject.results.exact).variance[subject.frame, subject.species],
    "exact sd": lambda subject: required(subject.results.exact).sd[subject.frame, subject.species],
    "peaks": lambda subject: len(subject.bins.peaks(subject.frame)),
    "lowest peak": lambda subject: subject.bins.peaks(subject.frame)[0][0],
    "highest peak": lambda subject: subject.bins.peaks(subject.frame)[-1][0],
    "share in the lowest peak": lambda subject: subject.bins.shares(subject.frame)[0],
    "share in the highest peak": lambda subject: subject.bins.shares(subject.frame)[-1],
}


def _quantile(subject: Subject, level: float) -> float:
    """Return the species' quantile at the subject's time: exact where that is feasible, and else simulated."""
    return float(required(typical.quantiles(subject.results, subject.species)).at(level)[subject.frame])


def _true_mean(subject: Subject) -> float:
    """Return the species' mean at the subject's time: exact where that is feasible, and else simulated."""
    exact = subject.results.exact
    moments = exact.value if exact else required(subject.results.ensemble)
    return float(moments.mean[subject.frame, subject.species])


_TYPICAL_RUN: dict[str, _Measure] = {
    "true mean": _true_mean,
    "median": partial(_quantile, level=0.5),
    "5 % quantile": partial(_quantile, level=0.05),
    "95 % quantile": partial(_quantile, level=0.95),
}

# The barrier and the prefactor are the parts of the WKB estimate of the mean lifetime, prefactor·exp(barrier).
_EXTINCTION: dict[str, _Measure] = {
    "risk": lambda subject: required(extinction.risk(subject.results, subject.species)),
    "risk of losing all": lambda subject: required(
        viability.risk(subject.results, viability.Danger.of(subject.scenario.model, viability.TOTAL))
    ),
    "simulated risk": lambda subject: required(subject.results.ensemble).extinct[-1, subject.species],
    "runs": lambda subject: required(subject.results.ensemble).runs,
    "extinct runs": lambda subject: required(subject.results.ensemble).extinctions[-1, subject.species],
    "risk of being lost": lambda subject: required(viability.risk(subject.results, subject.danger)),
    "risk ever": lambda subject: required(chance_ever(subject.results, subject.danger)),
    "mean lowest count": lambda subject: required(viability.minimum(subject.results, subject.danger)).mean,
    "median lifetime": lambda subject: required(extinction.median_time(subject.results, subject.species)),
    "log10 lifetime": lambda subject: required(extinction.log10_mean_time(subject.results)),
    "log10 lifetime by diffusion": lambda subject: required(
        extinction.estimates(subject.results)
    ).escape.log10_diffusion(),
    "log10 lifetime by WKB": lambda subject: required(extinction.estimates(subject.results)).escape.log10_wkb(),
    "log10 prefactor": lambda subject: (
        required(extinction.estimates(subject.results)).escape.log_prefactor / np.log(10)
    ),
    "barrier": lambda subject: required(extinction.estimates(subject.results)).escape.wkb_exponent,
}


def _chance_of_reaching(subject: Subject, before_zero: bool) -> float | None:
    """Return the chance of reaching the goal, if it is of this kind. It is `before_zero` where zero is not the end."""
    goal = subject.goal
    if before_zero != (reach.in_time(subject.scenario, goal) != goal):
        return None
    return required(reach.hitting_probability(subject.results, goal))


_REACHING_A_COUNT: dict[str, _Measure] = {
    "count to reach": lambda subject: subject.goal.count,
    "count at the start": lambda subject: subject.scenario.start[subject.species],
    "gains at the start": lambda subject: subject.odds.gains,
    "losses at the start": lambda subject: subject.odds.losses,
    "odds of a loss": lambda subject: subject.odds.ratio,
    "chance of reaching": lambda subject: required(reach.hitting_probability(subject.results, subject.goal)),
    "chance of reaching in time": lambda subject: required(reach.by_the_end(subject.results, subject.goal)),
    "chance of ever reaching": partial(_chance_of_reaching, before_zero=False),
    "chance of reaching before zero": partial(_chance_of_reaching, before_zero=True),
    "basic reproduction number": lambda subject: required(outbreak.basic_reproduction(subject.scenario)),
    "effective reproduction number": lambda subject: required(outbreak.effective_reproduction(subject.scenario)),
    "log10 time to reach": lambda subject: required(reach.log10_mean_time(subject.results, subject.goal)),
}

# The positions of the rival accounts of the scatter in a series of counts.
_DEMOGRAPHY = 0
_ENVIRONMENT = 1
_COUNTING_ERROR = 2


def _accounts(subject: Subject) -> list[sources.Account]:
    """Fit the model to the published counts under each account of their scatter, and return those fits."""
    scenario = subject.scenario
    example = examples.examples()[subject.example]
    census = example.census(scenario.model.species, subject.species)
    key = (scenario.rates_key, subject.example, subject.species)

    def run_cached(part: int, work: Callable[[], Any]) -> Any:
        """Do one part of the comparison, or take its result from the cache."""
        return solvers.job(operator.call, work, key=(key, part)).result()

    return sources.compare(scenario, census, example.free, EXACTLY, PAGE, run_cached) or []


def _residual_variance(subject: Subject) -> float | None:
    """Return the variance of the standardised residuals under demographic noise alone. It is near 1 if that will do."""
    optimum = _accounts(subject)[_DEMOGRAPHY].optimum
    return optimum.residual_variance if optimum else None


def _demographic_share(subject: Subject) -> float | None:
    """Return the share of the scatter that the best account puts down to demographic noise, to two decimals."""
    shares = sources.best(_accounts(subject)).shares
    return round(shares.demography, 2) if shares else None


def _aic_gap(subject: Subject, first: int, second: int) -> float:
    """Return by how much the first account's AIC is above the second's, to one decimal."""
    accounts = _accounts(subject)
    return round(accounts[first].aic - accounts[second].aic, 1)


_PUBLISHED_COUNTS: dict[str, _Measure] = {
    "residual variance": _residual_variance,
    "demography's share": _demographic_share,
    "gap of demography to environment": lambda subject: _aic_gap(subject, _DEMOGRAPHY, _ENVIRONMENT),
    "gap of environment to counting error": lambda subject: _aic_gap(subject, _ENVIRONMENT, _COUNTING_ERROR),
}


def _counts_alone(subject: Subject) -> Analysis:
    """Return the analysis of the example's counts alone, with the risk of the subject's danger within the duration."""
    scenario = subject.scenario
    census = examples.examples()[subject.example].census(scenario.model.species, subject.species)
    return analyse(census, subject.species, scenario.until, subject.danger.level, scenario.seed)


def _risk_from_the_counts(subject: Subject, which: str) -> float | None:
    """Return that risk, or the "low" or "high" end of its interval, to two digits."""
    curve = _counts_alone(subject).curve
    return float(f"{getattr(curve, which)[-1]:.2g}") if curve else None


# "Lowest" and "highest" are the ends of a 95 % interval.
_COUNTS_ALONE: dict[str, _Measure] = {
    "trend of the counts": lambda subject: _counts_alone(subject).trend.mu,
    "lowest trend of the counts": lambda subject: _counts_alone(subject).trend.mu_interval[0],
    "highest trend of the counts": lambda subject: _counts_alone(subject).trend.mu_interval[1],
    "risk from the counts": partial(_risk_from_the_counts, which="risk"),
    "lowest risk from the counts": partial(_risk_from_the_counts, which="low"),
    "highest risk from the counts": partial(_risk_from_the_counts, which="high"),
}


def _logistic_fits(subject: Subject) -> list[spurious.Fit]:
    """Fit a logistic curve to each of the scenario's runs, and return the fits that succeeded."""
    return [fit for fit in solvers.own_fits(subject.scenario).result().fits if fit.failure < 0]


def _correlation_with_rho(subject: Subject, estimate: str) -> float:
    """Return, to two decimals, how a fitted quantity correlates with the true ρ over many random growth laws."""
    experiment = spurious.Experiment(job.result() for job in solvers.experiment(subject.scenario))
    return round(experiment.correlation(estimate, "rho") or 0, 2)


# These are for the model with noise in the growth rate, whose runs give spurious estimates when a logistic is fitted.
_NOISY_GROWTH_RATE: dict[str, _Measure] = {
    "noise-free capacity": lambda subject: np.exp(subject.law.capacity or np.nan),  # the law has its logarithm
    "fit quality": lambda subject: np.median([fit.r_squared for fit in _logistic_fits(subject)]),
    "least fitted capacity": lambda subject: min(fit.capacity_hat for fit in _logistic_fits(subject)),
    "greatest fitted capacity": lambda subject: max(fit.capacity_hat for fit in _logistic_fits(subject)),
    "rate correlation": lambda subject: _correlation_with_rho(subject, "rho_hat"),
    "capacity correlation": lambda subject: _correlation_with_rho(subject, "capacity_hat"),
}

# The strengths are σ_d² and σ_e². A risk of one noise alone is of the species' extinction, or of falling under one.
_ONE_NOISE_AT_A_TIME: dict[str, _Measure] = {
    "demographic strength": lambda subject: required(strengths(subject.results, subject.species)).demographic,
    "environmental strength": lambda subject: required(strengths(subject.results, subject.species)).environmental,
    "crossover count": lambda subject: required(strengths(subject.results, subject.species)).crossover,
    "risk under one": lambda subject: required(
        one_noise.risk(subject.results, Danger(species=(subject.scenario.model.species[subject.species],)))
    ),
}

_BY_NAME = {
    **_ONE_NOISE_AT_A_TIME,
    **_SETTINGS,
    **_AT_EQUILIBRIUM,
    **_OVER_TIME,
    **_IN_STEPS,
    **_EXACT_DISTRIBUTION,
    **_TYPICAL_RUN,
    **_EXTINCTION,
    **_REACHING_A_COUNT,
    **_PUBLISHED_COUNTS,
    **_COUNTS_ALONE,
    **_NOISY_GROWTH_RATE,
}


def measure(name: str, subject: Subject) -> float:
    """Return the measure with this name, or raise `NotApplicableError` if the subject has none.

    The name "value X" gives the value of the parameter X, or the starting count of the species X.
    """
    value: float | np.floating | Floats | None
    if name.startswith("value "):
        value = subject.scenario.values.get(name.removeprefix("value "))
    else:
        value = _BY_NAME[name](subject)
    if value is None or not np.isfinite(value):
        raise NotApplicableError(f"There is no {name} here.")
    return float(value)


def _measure_scenario(name: str, scenario: Scenario) -> float:
    """Return a measure of the scenario's first species, at the last time."""
    return measure(name, Subject(Results(scenario)))


# Each measure as a function of a scenario alone, for use in programs.
MEASURES: dict[str, Callable[[Scenario], float]] = {name: partial(_measure_scenario, name) for name in _BY_NAME}
