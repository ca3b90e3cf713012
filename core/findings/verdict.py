"""The verdict says whether the linear noise approximation holds, judged by the exact solution or else by simulation.

The approximation has broken down from the first time at which its standard deviation is off by over 20 %, or its mean
by over half a standard deviation. Here `predicted` is the approximation and `true` is what judges it. Their means and
variances have a row for each time, and a column for each output (a species, or a formula of the species). The shape of
the distribution is judged apart, in `shape.py`.
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from core.findings.finding import WAITING, Finding, Known, Unknown
from core.findings.results import Results, once
from core.findings.sampled import Sampled, sampled
from core.ground.arrays import Flags, Floats
from core.ground.numbers import readable
from core.scenario import Scenario
from core.simulation.ensemble import Ensemble
from core.theory.linear_noise.lna import predict
from core.theory.macroscopic.switches import HeldError
from core.theory.macroscopic.vector_field import Field, evaluate_law, other_variables_at
from core.theory.moments import Moments
from core.theory.steps.prediction import moments_at, rare_outcomes
from core.theory.track import Track, fine_times_between, interpolate

SD_TOLERANCE = 0.2  # as a share of the true standard deviation
MEAN_TOLERANCE = 0.5  # in true standard deviations
SAMPLING_ERRORS = 4.0  # standard errors allowed to a simulation: many, because hundreds of times are tested at once
CLEARANCE = 2.0  # standard errors, by which runs must be inside the tolerance to confirm the approximation
FEWEST_RUNS = 200  # with fewer, sampling error would hide a miss of 20 %
_NEGLIGIBLE_MISS = 0.01  # individuals: a smaller miss is not counted, whatever its ratio
_JUST_BEFORE = 0.99  # the share of the time at which the theory ends, up to which it is still judged
_WELL_MEASURED = 0.11  # a variance with a smaller relative error does not come from a mere handful of events
# An event is rarely sampled if its expected number of recent firings, in all the runs together, lies between these.
_NEGLIGIBLE_FIRINGS = 1e-4
_ENOUGH_FIRINGS = 20
# The unit of a value that is no count is the first share of its largest sd, for which the second share of its mean may
# stand in.
_UNIT_OF_A_SPREAD = 0.1
_UNIT_OF_A_FIXED_VALUE = 1e-3

AnyMoments = TypeVar("AnyMoments", bound=Moments)


@dataclass(frozen=True)
class Breakdown:
    """This says where and how the approximation first fails."""

    time: int  # an index into the times
    output: int  # an index into the outputs
    moment: Literal["mean", "standard deviation"]
    too_large: bool  # whether the prediction is above the truth


@dataclass(frozen=True)
class Verdict:
    """The approximation holds up to `time` or, if there is a `breakdown`, fails from then.

    A simulation shows only that it has failed by then.
    """

    time: float
    breakdown: Breakdown | None = None
    runs: int = 0  # how many runs judged it, if a simulation did
    linear: bool = False  # it holds because every rate is linear, so nothing had to judge it
    of_steps: bool = False  # the model has lines in a step, and no rates


class _Misses(NamedTuple):
    """These flags say, for each time and output, in which ways the prediction is outside its tolerance."""

    too_wide: Flags
    too_narrow: Flags
    off_centre: Flags

    @property
    def in_any_way(self) -> Flags:
        return self.too_wide | self.too_narrow | self.off_centre


def _misses(predicted: Moments, true: Moments, standard_errors: float = SAMPLING_ERRORS) -> _Misses:
    """Find where the predicted standard deviation is too large or too small, and where the predicted mean is off.

    If `true` is simulated, a miss counts only if it passes the tolerance by so many standard errors. With a negative
    number, it counts wherever it might pass the tolerance.
    """
    if isinstance(true, Ensemble | Sampled):
        # A rare event may show in no run at all, which gives an error of zero. So where the simulated variance is
        # below 1, its error is taken to be at least the one that the prediction implies.
        implied_error = np.sqrt((2 * predicted.variance**2 + np.minimum(predicted.variance, 1)) / true.runs)
        least_error = implied_error * (true.variance < 1)
        variance_slack = standard_errors * np.maximum(true.variance_error, least_error)
        mean_slack = standard_errors * np.maximum(true.sd, predicted.sd) / np.sqrt(true.runs)
    else:
        variance_slack = mean_slack = np.zeros_like(true.mean)

    low_sd = np.sqrt(np.maximum(true.variance - variance_slack, 0))
    high_sd = np.sqrt(np.maximum(true.variance + variance_slack, 0))
    widest_allowed = np.maximum((1 + SD_TOLERANCE) * high_sd, high_sd + _NEGLIGIBLE_MISS)
    narrowest_allowed = np.minimum((1 - SD_TOLERANCE) * low_sd, low_sd - _NEGLIGIBLE_MISS)
    allowed_offset = np.maximum(MEAN_TOLERANCE * high_sd, _NEGLIGIBLE_MISS) + mean_slack
    return _Misses(
        too_wide=predicted.sd > widest_allowed,
        too_narrow=predicted.sd < narrowest_allowed,
        off_centre=np.abs(predicted.mean - true.mean) > allowed_offset,
    )


def first_breakdown(predicted: Moments, true: Moments, excused: Flags | None = None) -> Breakdown | None:
    """Return the first place at which the prediction is outside its tolerance, or None if it holds at every time.

    `excused` has a flag for each time. Where it is set, the predicted standard deviation may be too large.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        misses = _misses(predicted, true)
    if excused is not None:
        misses = misses._replace(too_wide=misses.too_wide & ~excused[:, None])
    failures = np.argwhere(misses.in_any_way)
    if len(failures) == 0:
        return None

    time, output = failures[0].tolist()
    if misses.too_wide[time, output]:
        return Breakdown(time, output, "standard deviation", too_large=True)
    if misses.too_narrow[time, output]:
        return Breakdown(time, output, "standard deviation", too_large=False)
    return Breakdown(time, output, "mean", too_large=bool(predicted.mean[time, output] > true.mean[time, output]))


def exact_verdict(results: Results) -> Finding[Verdict]:
    """Judge by the exact solution, for as long as that can be followed, which may be less than the duration."""
    if results.no_theory is not None:
        return results.no_theory
    exact = results.exact_track
    if not exact:
        return exact
    if len(exact.value.times) < 2:
        return Unknown("The exact solution is out of reach here.")
    predicted = _predicted_at(results, exact.value.times)
    units = _units(results.scenario, predicted)
    return Known(_judge_by_exact_solution(_in_units(predicted, units), _in_units(exact.value, units)), "exact")


@once
def verdict(results: Results) -> Finding[Verdict]:
    """Judge the approximation over the whole duration. A simulation judges only where the exact solution cannot."""
    until = results.scenario.until
    if results.no_theory is not None:
        early = _breakdown_before_the_theory_ends(results)
        return results.no_theory if early is None else early
    if not results.exact and results.exact is not WAITING and results.is_linear:
        return Known(Verdict(until, linear=True, of_steps=not results.track.smooth), "exact")

    by_exact = exact_verdict(results)
    if by_exact is WAITING:
        return WAITING
    if by_exact and (by_exact.value.breakdown or by_exact.value.time == until):
        return by_exact

    simulation = sampled(results)
    if simulation is WAITING:
        return WAITING
    if simulation and simulation.value.runs >= FEWEST_RUNS:
        predicted = _predicted_at(results, simulation.value.times)
        return _judge_by_runs(results.scenario, predicted, simulation.value)

    if by_exact:
        why_not_exact = f"The exact solution confirms it only up to t = {readable(by_exact.value.time)}."
    else:
        why_not_exact = by_exact.reason
    if simulation:
        return Unknown(f"{why_not_exact} The simulation needs {FEWEST_RUNS} runs or more to judge.")
    return Unknown(f"{why_not_exact} {simulation.reason}")


def _breakdown_before_the_theory_ends(results: Results) -> Finding[Verdict] | None:
    """Return the verdict on the time before the theory ends, as at a jump in a rate, if that is a breakdown.

    It is WAITING while that is not yet known. It is None if there is no such time, or no breakdown is seen before it.
    """
    end_of_theory = results.kept.get(HeldError)
    if not end_of_theory:
        return None
    shorter = results.scenario.but(until=_JUST_BEFORE * end_of_theory if results.track.smooth else end_of_theory)
    early = verdict(results.of(shorter))
    if early is WAITING or (early and early.value.breakdown):
        return early
    return None


def _units(scenario: Scenario, predicted: Moments) -> Floats:
    """Return for each output what counts as one individual, on which scale small misses are let pass.

    An output of a model of steps that is no count may be a tiny number, and gets a unit that is small beside it.
    """
    model = scenario.model
    sizes = np.maximum(predicted.sd.max(axis=0), _UNIT_OF_A_FIXED_VALUE * np.abs(predicted.mean).max(axis=0))
    is_counted = np.array([model.is_count(name) for name in model.outputs])
    return np.where(is_counted | (sizes == 0), 1.0, np.minimum(_UNIT_OF_A_SPREAD * sizes, 1.0))


def _in_units(moments: AnyMoments, units: Floats) -> AnyMoments:
    """Return the moments of the outputs divided by their units."""
    scaled = {"mean": moments.mean / units, "covariance": moments.covariance / np.outer(units, units)}
    if isinstance(moments, Sampled):
        scaled["variance_error"] = moments.variance_error / units**2
    return replace(moments, **scaled)


def _predicted_at(results: Results, times: Floats) -> Moments:
    """Return the predicted moments at these times. They are solved for afresh."""
    if not results.track.smooth:
        return Moments(*moments_at(results.scenario, times))
    return results.source.now(predict, results.scenario, times, key=(results.start_key, times.tobytes()))


def _judge_by_exact_solution(predicted: Moments, true: Track) -> Verdict:
    """Compare the two at the exact solver's time steps, and place a breakdown more finely between two of those."""
    times = true.times
    breakdown = first_breakdown(predicted, true)
    if breakdown is None:
        return Verdict(float(times[-1]))
    if true.smooth:
        fine_times = fine_times_between(times, breakdown.time - 1, breakdown.time)
        finer = first_breakdown(_interpolated(predicted, times, fine_times), _interpolated(true, times, fine_times))
        if finer:
            return Verdict(float(fine_times[finer.time]), finer)
    return Verdict(float(times[breakdown.time]), breakdown)


def _interpolated(moments: Moments, times: Floats, wanted_times: Floats) -> Moments:
    """Interpolate moments that are given at `times` to the wanted times."""
    return Moments(interpolate(times, moments.mean, wanted_times), interpolate(times, moments.covariance, wanted_times))


def _has_rarely_sampled_event(scenario: Scenario, predicted: Moments, true: Sampled) -> Flags:
    """Say for each time whether some event has lately fired so seldom that the runs may lack the variance it adds.

    "Lately" is since the start, or within the fastest species' recovery time 1/|J_ii| if that is shorter.
    """
    times = true.times
    if scenario.model.kind == "map":
        outcomes = true.runs * rare_outcomes(scenario, times)
        return np.asarray(((outcomes > _NEGLIGIBLE_FIRINGS) & (outcomes < _ENOUGH_FIRINGS)).any(axis=1))
    counts = predicted.mean[:, : len(scenario.start)]
    jacobians = evaluate_law(Field.of(scenario), counts, other_variables_at(scenario, times)).jacobian
    fastest_recovery = np.abs(np.diagonal(jacobians, axis1=1, axis2=2)).max(axis=1)
    recent_span = times / np.maximum(1.0, np.nan_to_num(fastest_recovery) * times)
    rates = scenario.model.network.rates_at(scenario.values_at(times), counts.T, exact=False)  # event, time
    firings = true.runs * recent_span * rates
    is_rare = (firings > _NEGLIGIBLE_FIRINGS) & (firings < _ENOUGH_FIRINGS)
    return np.asarray(is_rare.any(axis=0))


def _judge_by_runs(scenario: Scenario, predicted: Moments, true: Sampled) -> Finding[Verdict]:
    """Compare the prediction with simulated runs. The verdict is unknown if sampling error could turn it either way."""
    excused = _has_rarely_sampled_event(scenario, predicted, true)
    units = _units(scenario, predicted)
    predicted, true = _in_units(predicted, units), _in_units(true, units)
    breakdown = first_breakdown(predicted, true, excused)
    if breakdown:
        return Known(Verdict(float(true.times[breakdown.time]), breakdown, true.runs), "simulated")

    is_informative = (true.variance > 1) | (true.variance_error < _WELL_MEASURED * true.variance)
    at_face_value = Moments(true.mean, true.covariance)  # plain moments are allowed no sampling error
    seems_outside = (_misses(predicted, at_face_value).in_any_way & is_informative).any(axis=1)
    if seems_outside.any():
        time = true.times[seems_outside.argmax()]
        return Unknown(
            f"Near t = {readable(time, 2)} it misses the {true.runs:,} runs, but that could be sampling error."
        )
    may_be_outside = (_misses(predicted, true, -CLEARANCE).in_any_way & is_informative).any(axis=1)
    if may_be_outside.any():
        time = true.times[may_be_outside.argmax()]
        return Unknown(f"Near t = {readable(time, 2)} it is borderline, and {true.runs:,} runs are too few to tell.")
    return Known(Verdict(float(true.times[-1]), None, true.runs), "simulated")


def in_words(found: Finding[Verdict], outputs: tuple[str, ...]) -> str:
    """Put a verdict, or the lack of one, into words for the user. `outputs` are the names of the model's outputs."""
    if found is WAITING:
        return "Checking the approximation…"
    if not found:
        return f"No verdict on the approximation. {found.reason}"
    if found.value.linear:
        what = "the step" if found.value.of_steps else "every rate"
        return f"The approximation holds throughout: {what} is linear, so its mean and variance are exact."

    time = readable(found.value.time)
    runs = f"{found.value.runs:,} runs"
    is_exact = found.basis == "exact"
    if found.value.breakdown is None:
        opening = f"The approximation holds throughout, up to t = {time}"
        if is_exact:
            return f"{opening}: its mean and spread stay close to the exact ones."
        return f"{opening}, as far as {runs} can tell."
    miss = _miss_in_words(found.value.breakdown, outputs)
    if is_exact:
        return f"The approximation breaks down from t = {time}, when {miss} the exact one."
    return f"The approximation has broken down by t = {time}, when {miss} that of {runs}."


def _miss_in_words(breakdown: Breakdown, outputs: tuple[str, ...]) -> str:
    """Return the start of a comparison with the truth, such as "its mean is over half an sd above"."""
    if breakdown.moment == "mean":
        moment, tolerance = "mean", "half an sd"
    else:
        moment, tolerance = "sd", "20 %"
    if len(outputs) > 1:
        moment += f" of {outputs[breakdown.output]}"
    return f"its {moment} is over {tolerance} {'above' if breakdown.too_large else 'below'}"
