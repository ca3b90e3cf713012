"""This module predicts the means and covariances of a model of steps, by the linear noise approximation.

In each step the mean follows n ← f(n), and the covariance C ← J C Jᵀ + D. That is exact in both moments for a linear
model whose draws are all demographic.

Here f is the next state when every draw is at its mean, J is its Jacobian, and D is the covariance that the draws add
in one time step. A `law` evaluates them from a *block*, which is some lines of the model compiled with their
derivatives. The *whole state* is the species, followed by the values set once under "each run" that the model reads
later. A *fault* is an invalid argument of a draw, or a next mean that is undefined or a negative count.
"""

import numpy as np

from core.ground import limits
from core.ground.arrays import Floats, Integers
from core.ground.errors import LimitError, NotApplicableError
from core.model.draws import DISTRIBUTIONS
from core.scenario import Scenario
from core.theory.linear_noise.lna import Prediction
from core.theory.macroscopic.switches import HeldError
from core.theory.steps.propagation import iterate
from core.theory.steps.step import StepLaw, evaluate_block, noise_of, step_law, values_of
from core.theory.steps.validity import bad_draw, check_start, first_fault
from core.theory.track import Track

_EVENTS_PER_DRAW = 12  # work is counted in simulated events, and a draw costs about this many
_TIME_ROUNDING = 1e-9  # a time that falls this little short of a whole step has reached it


class PastTheLimitError(HeldError, LimitError):
    """The theory ends at `time`, because the predicted mean or variance then passes the largest number allowed."""


def whole_steps(times: Floats) -> Integers:
    """Return the number of steps that are done at each time."""
    return np.floor(times + _TIME_ROUNDING).astype(np.int64)


def predict(scenario: Scenario) -> Prediction:
    """Return the predicted moments at the scenario's times, and those of the species after every step.

    If the theory ends before the duration does, this raises a `HeldError`, which says when and why.
    """
    check_start(scenario)
    law = step_law(scenario, on_path=True)
    means, covariances = _every_step(scenario, law)
    species = law.species
    times = np.arange(len(means), dtype=float)
    track = Track(means[:, :species], covariances[:, :species, :species], times, smooth=False)
    events = _EVENTS_PER_DRAW * max(len(law.block.draws), 1) * scenario.until

    shown = whole_steps(scenario.times)
    if not scenario.model.program.derived:
        return Prediction(track.mean[shown], track.covariance[shown], events, track)
    return Prediction(*_of_outputs(scenario, law, times[shown], means[shown], covariances[shown]), events, track)


def moments_at(scenario: Scenario, times: Floats) -> tuple[Floats, Floats]:
    """Return the means and the covariances of the species and the derived quantities, at any whole times."""
    law = step_law(scenario, on_path=True)
    means, covariances = _every_step(scenario, law)
    rows = whole_steps(times)
    return _of_outputs(scenario, law, times, means[rows], covariances[rows])


@np.errstate(all="ignore")
def thresholds_met(scenario: Scenario) -> list[int]:
    """Return the lines with a comparison whose two sides come within one predicted standard deviation of each other."""
    law = step_law(scenario, on_path=True)
    if not law.smooth.threshold_lines:
        return []
    means, covariances = (each[:-1] for each in _every_step(scenario, law))
    block = law.smooth.thresholds.compiled(scenario.values)
    values, slopes = evaluate_block(block, means, np.arange(len(means), dtype=float))
    by_state = slopes[:, :, : block.inputs]
    noise = noise_of(block, values, slopes, np.ones(len(block.draws), bool))
    variances = (by_state @ covariances @ by_state.transpose(0, 2, 1) + noise).diagonal(axis1=1, axis2=2)
    is_met = np.asarray((values[:, : block.outputs] ** 2 < variances).any(axis=0))
    return [line for line, met in zip(law.smooth.threshold_lines, is_met, strict=True) if met]


def rare_outcomes(scenario: Scenario, times: Floats) -> Floats:
    """Return the variance of each whole-number draw (time, draw), in the predicted steps that end at these times.

    Where that is small, it is about the chance that the draw gives anything but its usual value.
    """
    law = step_law(scenario, on_path=True)
    means, _ = _every_step(scenario, law)
    begins = np.maximum(whole_steps(times) - 1, 0)
    values = values_of(law.block, means[begins], begins.astype(float))
    is_whole = [DISTRIBUTIONS[draw.distribution].is_whole for draw in law.block.draws]
    return values[:, law.block.outputs + np.flatnonzero(is_whole)]


def _every_step(scenario: Scenario, law: StepLaw) -> tuple[Floats, Floats]:
    """Return the mean and the covariance of the whole state, at the start and after each step."""
    _check_each_run(scenario, law)
    steps, size = int(scenario.until), len(law.start)
    block = law.block
    means = np.empty((steps + 1, size))
    covariances = np.empty((steps + 1, size, size))
    means[0], covariances[0] = law.start, law.start_covariance
    values = np.empty((steps, len(block.tape.results)))
    slopes, work = np.empty((size, size + len(block.draws))), np.empty((size, size))
    done = iterate(block.tape, block.registers(), means, covariances, values, slopes, work)

    unit = scenario.model.program.unit
    tried = min(done + 1, steps)
    if fault := first_fault(law, means[:tried], values[:tried]):
        opening = f"The theory ends in {unit} {fault.row + 1}, where its mean breaks a rule of the model."
        raise HeldError(f"{opening} {fault.message}", time=fault.row)
    if done < steps:
        raise _past_the_limit(means[done + 1], covariances[done + 1], unit, done)
    means[:, law.is_count] = np.maximum(means[:, law.is_count], 0.0)
    return means, covariances


def _check_each_run(scenario: Scenario, law: StepLaw) -> None:
    """Refuse a start that the lines under "each run" leave without a meaning, when their draws are at their means."""
    if not law.smooth.each_run.named:
        return
    block = law.smooth.each_run.compiled(scenario.values)
    values, _ = evaluate_block(block, scenario.start[None, :])
    if fault := bad_draw(block, values):
        raise NotApplicableError(f"There is no theory, since its mean breaks a rule of the model. {fault.message}")
    if not (np.isfinite(law.start).all() and np.isfinite(law.start_covariance).all()):
        raise NotApplicableError('There is no theory, since a line under "each run" is undefined at the mean.')


def _past_the_limit(mean: Floats, covariance: Floats, unit: str, done: int) -> HeldError:
    """Return the error for a step that ended with this mean and covariance, one of which is past the limit."""
    when = f"{unit} {done + 1}"
    if not np.isfinite(mean).all():
        message = f"The predicted mean is infinite in {when}. Look for a division by zero, or for runaway growth."
    elif not np.isfinite(covariance).all():
        message = f"The theory ends in {when}, where the step is infinitely steep at the mean."
    elif np.abs(mean).max() > limits.PREDICTED_COUNT**0.25:
        message = f"The predicted mean grows so fast that the theory passes its limit by {when}. Stop earlier."
    else:
        message = f"The predicted variance passes the limit by {when}, as in chaos. Stop earlier."
    return PastTheLimitError(message, "sim.until", time=done)


@np.errstate(all="ignore")
def _of_outputs(
    scenario: Scenario, law: StepLaw, times: Floats, means: Floats, covariances: Floats
) -> tuple[Floats, Floats]:
    """Turn the state's moments into those of the species and the derived quantities, by the delta method."""
    values, slopes = evaluate_block(law.smooth.reported.compiled(scenario.values), means, times)
    is_fixed = covariances.diagonal(axis1=1, axis2=2) == 0
    slopes = np.where(is_fixed[:, None, :], 0.0, slopes)
    covariances = slopes @ covariances @ slopes.transpose(0, 2, 1)
    is_finite = np.isfinite(values + covariances.diagonal(axis1=1, axis2=2)).all(axis=0)
    if not is_finite.all():
        name = scenario.model.outputs[is_finite.argmin()]
        raise NotApplicableError(f"{name} is undefined at some times. Look for a division by zero in its definition.")
    return values, covariances
