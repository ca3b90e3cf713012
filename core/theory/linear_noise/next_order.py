"""This module adds the next term of van Kampen's expansion to the mean of the linear noise approximation.

The mean shifts by m, with dm/dt = J m + ½ Σ ∂²f/∂nₖ∂nₗ Cₖₗ. Here f is the macroscopic law, J its Jacobian and C the
predicted covariance. Mass action adds the gap between its exact and its macroscopic rate, which is of the same order.
"""

import numpy as np

from core.ground.arrays import Floats
from core.ground.errors import NotApplicableError
from core.model.expression import call
from core.model.tape import Tape, compile_tape
from core.scenario import Scenario
from core.theory.linear_noise import lna
from core.theory.linear_noise.equations import initial, slopes
from core.theory.macroscopic.derivatives import values_and_gradients
from core.theory.macroscopic.vector_field import Field, evaluate_field
from core.theory.moments import Moments
from core.theory.track import Track

_DIFFERENCE_STEP = 1e-5  # for differences of the exact Jacobian, as a share of a variable's scale
_SMALLEST_SCALE = 1e-3  # for a variable whose mean and spread are both near zero
_SHIFT_UNIT = 1e6  # m is integrated in millions, which loosens its absolute tolerance to what those differences allow
_RELATIVE_COST = 10  # of evaluating these equations, against those of the linear noise approximation alone
_TIMES_CHECKED = 150  # roughly how many of a long track's steps `first_unreliable_time` looks at
# A mean may be off by the larger of these two before m is distrusted.
_ALLOWED_SDS = 0.1
_ALLOWED_INDIVIDUALS = 0.2


def _curvature_term(field: Field, state: Floats, covariance: Floats) -> Floats:
    """Return ½ Σ ∂²f/∂nₖ∂nₗ Cₖₗ, from differences of the Jacobian.

    Of the differences to either side the smaller is used, since the other may cross a kink.
    """
    species = len(field.stoichiometry)
    evaluate_field(field, state)  # this writes J at that state into `field.jacobian`
    jacobian = field.jacobian.copy()

    def difference(k: int, step: float) -> Floats:
        """Return the change in J for each unit that variable k is moved, over this step."""
        shifted = state.copy()
        shifted[k] += step
        evaluate_field(field, shifted)
        return (field.jacobian - jacobian) / step

    total = np.zeros(len(state))
    for k in np.flatnonzero(covariance.any(axis=0)).tolist():
        step = _DIFFERENCE_STEP * max(abs(state[k]), np.sqrt(abs(covariance[k, k])), _SMALLEST_SCALE)
        second_derivatives = difference(k, step)
        if state[k] > step or k >= species:  # a count cannot step below zero
            backward = difference(k, -step)
            is_smaller = np.abs(second_derivatives) < np.abs(backward)
            second_derivatives = np.where(is_smaller, second_derivatives, backward)
        total += second_derivatives @ covariance[:, k] / 2
    return total


def _average_excess_drift(scenario: Scenario, mean: Floats, covariance: Floats) -> Floats:
    """Return how far the average of f over a Gaussian cloud of counts exceeds f at the cloud's mean.

    It uses the three-point Gauss–Hermite rule along each principal axis: ±√3 standard deviations, each with weight 1/6.
    """
    network = scenario.model.network
    variances, axes = np.linalg.eigh(covariance)
    offsets = axes * np.sqrt(3 * np.maximum(variances, 0.0))
    states = mean[:, None] + np.hstack([offsets, -offsets, np.zeros((len(mean), 1))])  # the mean is the last column
    drifts = network.stoichiometry @ network.rates_at(scenario.values, states, exact=False)
    return np.asarray((drifts - drifts[:, -1:]).sum(axis=1) / 6)


def first_unreliable_time(scenario: Scenario, track: Track) -> float | None:
    """Return the first time at which m cannot be trusted, or None if it always can. `track` has the predicted moments.

    m treats f as a parabola over the spread of the counts. It is distrusted once the true bend of f over that spread,
    acting for one recovery time, would move a mean by a tenth of its standard deviation more than the parabola does.
    """
    field = Field.of(scenario.but(environment=None))
    stride = max(1, len(track.times) // _TIMES_CHECKED)
    for i in range(1, len(track.times), stride):
        mean, covariance = track.mean[i], track.covariance[i]
        with np.errstate(all="ignore"):
            missed_drift = _average_excess_drift(scenario, mean, covariance) - _curvature_term(field, mean, covariance)
            recovery_times = 1 / np.abs(np.diag(field.at(mean).jacobian))
            missed_shift = np.abs(missed_drift) * np.minimum(track.times[i], recovery_times)
            if not np.all(missed_shift <= np.maximum(_ALLOWED_SDS * track.sd[i], _ALLOWED_INDIVIDUALS)):
                return float(track.times[i])
    return None


def _rate_gaps(scenario: Scenario) -> Tape:
    """Compile each event's exact rate minus its macroscopic one. The two differ only under mass action."""
    network = scenario.model.network
    gaps = [
        call("-", network.expand(event, event.rate, exact=True), network.expand(event, event.rate, exact=False))
        for event in network.events
    ]
    return compile_tape(gaps, scenario.variables, scenario.values)


def predict_next_order(scenario: Scenario) -> Moments:
    """Return the moments of the linear noise approximation, with the species' means shifted by m."""
    if not scenario.model.is_constant:
        raise NotApplicableError("The next order is computed only for constant rates with no interventions.")
    network = scenario.model.network
    network.refuse_jumps("The next order")
    field = Field.of(scenario)
    predicted = lna.predict(scenario)
    size = len(field.origin)
    species = len(network.species)
    gaps_tape = _rate_gaps(scenario)

    def derivative(y: Floats, out: Floats) -> bool:
        """Write dy/dt into `out`, and return whether it is usable. y is the means, C by rows, the events and then m."""
        is_usable = slopes(field, y, out)  # fills in all but dm/dt
        state = y[:size]
        covariance = y[size : size * (size + 1)].reshape(size, size)
        dm_dt = field.jacobian @ y[-size:] * _SHIFT_UNIT
        dm_dt += _curvature_term(field, state, covariance)
        gaps, _ = values_and_gradients(gaps_tape, state)
        dm_dt[:species] += network.stoichiometry @ gaps
        out[-size:] = dm_dt / _SHIFT_UNIT
        return is_usable and bool(np.isfinite(dm_dt).all())

    start = np.concatenate([initial(field), np.zeros(size)])
    with np.errstate(all="ignore"):
        path = lna.integrate(scenario, derivative, start, cost=_RELATIVE_COST)
    shift = _SHIFT_UNIT * path[:, -size:]
    mean = predicted.mean.copy()
    mean[:, :species] += shift[:, :species]
    if network.derived:
        mean[:, species:] = network.outputs_at(scenario.values, mean[:, :species].T)[species:].T
    return Moments(mean, predicted.covariance)
