"""These findings give the risk of extinction, and how long extinction takes.

A species is extinct when it is at zero and nothing can bring it back. Each finding is exact where that is feasible, and
the risk and the median time are simulated otherwise. One that is not known is false in an `if`, and carries its reason.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from core.findings import long_run
from core.findings.finding import WAITING, Absent, Finding, Known, Unknown, attempt
from core.findings.results import Results, once
from core.findings.sampled import sampled
from core.ground.arrays import Floats
from core.ground.errors import NotApplicableError
from core.ground.numbers import magnitude, readable
from core.scenario import Scenario
from core.theory.first_passage import extinction
from core.theory.track import first_reaching

Result = TypeVar("Result")
RESOLVED = 1e-8  # the master equation cannot tell a smaller probability from zero
_FEWEST_RUNS_FOR_A_MEDIAN = 20
_NOTABLE_DOUBT = 1e-4  # a smaller share of populations that might return from zero is not worth a word
_LARGEST_START = 10**9  # for the exact time that the WKB estimate is checked against
_WKB_TOLERANCE = 1.5  # the factor by which the WKB estimate may miss the exact time without a caveat
_SMALLEST_WKB_EXPONENT = 5  # the estimate is asymptotic, and needs an exponent far above 1


def _why_it_cannot_die_out(results: Results, species: int) -> Absent | None:
    """Return the reason that a species is not extinct even at zero, or None if it can die out."""
    scenario = results.scenario
    if scenario.can_die_out(species):
        return None
    name = scenario.model.species[species]
    if scenario.model.is_constant:
        return Absent(f"{name} cannot go extinct here: even at zero, new ones can still appear.")
    rescuer = "an event or an intervention" if scenario.model.kind == "events" else "a later step"
    return Absent(
        f"{name} is not yet extinct at {scenario.model.moment(scenario.until)}: {rescuer} may still bring it "
        "back from zero."
    )


def in_doubt(results: Results, species: int) -> float:
    """Return the share of populations that end at zero but are not counted as extinct, since they may yet return."""
    solution = results.exact or results.ensemble
    if not solution:
        return 0.0
    return float(solution.value.zero[-1, species] - solution.value.extinct[-1, species])


def risk(results: Results, species: int) -> Finding[float]:
    """Return the probability that the species is extinct by the end of the duration."""
    impossible = _why_it_cannot_die_out(results, species)
    if impossible is not None:
        return impossible
    if results.exact:
        return Known(float(results.exact.value.extinct[-1, species]), "exact")

    ensemble = results.ensemble
    if not ensemble:
        return WAITING if results.exact is WAITING else ensemble
    share = float(ensemble.value.extinct[-1, species])
    runs = ensemble.value.runs
    binomial_error = math.sqrt(share * (1 - share) / runs)
    # None or all of the runs is no certainty, so the error is at least one run.
    return Known(share, "simulated", max(binomial_error, 1 / runs))


def median_time(results: Results, species: int) -> Finding[float]:
    """Return the time by which half of the populations are extinct, if that is within the duration."""
    impossible = _why_it_cannot_die_out(results, species)
    if impossible is not None:
        return impossible

    exact = results.exact_track  # it ends before the duration does if the work runs out
    if exact is WAITING:
        return WAITING
    if exact and exact.value.extinct is not None:
        times = exact.value.times
        median = first_reaching(times, exact.value.extinct[:, species], 0.5, exact.value.smooth)
        if median is not None:
            return Known(median, "exact")
        if times[-1] == results.scenario.until:
            return _fewer_than_half_extinct(results, species, "populations")

    simulation = sampled(results)
    if not simulation:
        return simulation
    if simulation.value.extinct[-1, species] < 0.5:
        return _fewer_than_half_extinct(results, species, "runs")
    sample = simulation.value
    return median_of_runs(sample.times, sample.extinct[:, species], sample.runs, results.scenario.model.kind == "map")


def _fewer_than_half_extinct(results: Results, species: int, noun: str) -> Unknown:
    """Say that the median time lies beyond the duration. `noun` is "populations" or "runs"."""
    if len(results.scenario.start) > 1 and in_doubt(results, species) > _NOTABLE_DOUBT:
        extinct = "known to be extinct"
    else:
        extinct = "extinct"
    return Unknown(
        f"Fewer than half of the {noun} are {extinct} by {results.scenario.model.moment(results.scenario.until)}."
    )


def median_of_runs(times: Floats, extinct_share: Floats, runs: int, in_generations: bool) -> Finding[float]:
    """Return the median extinction time of runs of which at least half are extinct.

    Its error has two parts: that of sampling, and that of having recorded the runs only at certain times.
    """
    if runs < _FEWEST_RUNS_FOR_A_MEDIAN:
        return Unknown("There are too few runs to give a median time.")

    # A share near one half has the standard error 1/(2√runs). That is turned into an error in time by the slope of
    # time against share, taken over two such errors to either side.
    low_share = 0.5 - 1 / math.sqrt(runs)
    high_share = min(0.5 + 1 / math.sqrt(runs), extinct_share[-1])
    time_span = _time_of_share(times, extinct_share, high_share) - _time_of_share(times, extinct_share, low_share)
    sampling_error = time_span / (high_share - low_share) / (2 * math.sqrt(runs))

    after = int(np.searchsorted(extinct_share, 0.5))
    before = max(after - 1, 0)
    gap = times[after] - times[before]
    if in_generations:  # the median is a whole generation, but some within the gap may not have been recorded
        median = float(times[after])
        recording_error = max(gap - 1, 0) / 2
    else:
        median = _time_of_share(times, extinct_share, 0.5)
        recording_error = gap * (extinct_share[after] - extinct_share[before]) / 2
    return Known(median, "simulated", math.hypot(sampling_error, recording_error))


def _time_of_share(times: Floats, extinct_share: Floats, share: float) -> float:
    """Return the time at which the extinct share first reaches `share`, by linear interpolation."""
    after = int(np.searchsorted(extinct_share, min(share, extinct_share[-1])))
    neighbours = slice(max(after - 1, 0), after + 1)
    return float(np.interp(share, extinct_share[neighbours], times[neighbours]))


def _check_birth_and_death(results: Results) -> None:
    """Raise `NotApplicableError` unless there is one species, which can die out and has an exact mean time."""
    scenario = results.scenario
    if len(scenario.start) == 1 and scenario.model.is_constant and not scenario.can_die_out(0):
        raise NotApplicableError("A population at zero starts again here, so none is ever extinct.")
    results.family.check_lifetime(scenario)


def _solve_birth_and_death(results: Results, solver: Callable[..., Result], scenario: Scenario) -> Finding[Result]:
    """Apply one of the exact formulas for a single species: one that changes in steps, or by single births and deaths.

    `scenario` is that of the results, or the same with another start. For any other kind of model the finding is
    absent.
    """

    def solve() -> Result | None:
        _check_birth_and_death(results)
        key = scenario.rates_key, scenario.start.tolist()
        return results.source.later(solver, scenario, results.long_run.equilibria, key=key)

    return attempt("exact", solve)


@once
def log10_mean_time(results: Results) -> Finding[float]:
    """Return log₁₀ of the exact mean time to extinction from the scenario's start."""
    return _solve_birth_and_death(results, results.family.mean_time, results.scenario)


def log10_quasi_stationary(results: Results) -> Finding[Floats]:
    """Return log₁₀ of the long-run distribution of the surviving populations, for counts from 1 up."""
    if results.scenario.model.has_jumps:  # the solver would first repeat the mean time's work, and fail as slowly
        mean_time = log10_mean_time(results)
        if isinstance(mean_time, Unknown) and mean_time is not WAITING:
            return Unknown("The survivors' distribution needs a finite mean time to extinction to be known.")
    return _solve_birth_and_death(results, results.family.survivors, results.scenario)


@dataclass(frozen=True)
class Estimates:
    """These are the large-size estimates, WKB and diffusion, of the mean time to extinction from equilibrium."""

    escape: extinction.Escape  # it gives both estimates
    caveat: str | None  # why WKB is not to be trusted here


@once
def estimates(results: Results) -> Finding[Estimates]:
    """Return the large-size estimates of the mean time to extinction, with a caveat if the WKB one is poor."""

    def estimate() -> extinction.Escape:
        if results.scenario.model.kind == "map":
            raise NotApplicableError("WKB and diffusion are computed only for births and deaths in continuous time.")
        if results.scenario.model.has_jumps:
            results.scenario.model.network.refuse_jumps("The WKB estimate")
        _check_birth_and_death(results)
        return extinction.large_population_estimates(results.scenario, results.long_run.equilibria)

    escape = attempt("predicted", estimate)
    if not escape:
        return escape
    return Known(Estimates(escape.value, _wkb_caveat(results, escape.value)), "predicted")


def _wkb_caveat(results: Results, escape: extinction.Escape) -> str | None:
    """Say why the WKB estimate is not to be trusted, or return None if nothing speaks against it.

    It is compared with the exact time from the highest stable equilibrium. Failing that, its exponent is the guide.
    """
    scenario = results.scenario
    highest_count = max(equilibrium.state[0] for equilibrium in long_run.stable(results))
    start = min(max(1, round(highest_count)), _LARGEST_START)
    from_equilibrium = scenario.but({scenario.model.species[0]: start})
    exact = _solve_birth_and_death(results, extinction.log10_mean_time, from_equilibrium)

    exponent_is_small = escape.wkb_exponent < _SMALLEST_WKB_EXPONENT
    if exact and abs(exact.value - escape.log10_wkb()) > math.log10(_WKB_TOLERANCE):
        why = ", as it needs a larger or healthier population" if exponent_is_small else ""
        return f"WKB is off here{why}: the exact time from equilibrium is {magnitude(exact.value)}."
    if not exact and exponent_is_small:
        return f"WKB needs an exponent far above 1, and here it is {readable(escape.wkb_exponent, 2)}."
    return None
