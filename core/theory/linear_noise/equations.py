"""These are the differential equations of the linear noise approximation: dn/dt = f and dC/dt = JC + CJᵀ + D.

The solvers keep everything in one vector y. It holds the means n of the variables, then their covariance C row by row,
and last the expected number of events so far. The variables are the counts, then any parameters that interventions
set, then any noisy parameter. A `Field` evaluates the drift f, its Jacobian J and the noise matrix D.
"""

import math

import numpy as np

from core.ground import limits
from core.ground.arrays import Floats
from core.ground.jit import brief_kernel, shared_kernel
from core.model.tape import Tape
from core.theory.macroscopic.vector_field import Field, PlainTuple, evaluate_field, tape_result

TOLERANCE = 1e-9  # the relative error allowed in one step of a solver
_ABSOLUTE_TOLERANCE = 1e-12  # the error allowed in an entry of y that is near zero
_ABSOLUTE_TOLERANCE_OF_COUNTS = 1e-20  # the same for a mean count, where there are several species


def initial(field: Field) -> Floats:
    """Return y at time 0, when the counts are known exactly and a noisy environment is already stationary.

    The means are the variables' starting values (`field.origin`). All of C is zero, but for the variance of any noisy
    parameter, whose standard deviation is `field.sd`.
    """
    size = len(field.origin)
    y = np.concatenate([field.origin, np.zeros(size * size + 1)])
    y[-2] = field.sd**2  # the last entry of C is the noisy parameter's variance
    return y


def absolute_tolerances(length: int, species: int) -> Floats:
    """Return the absolute error allowed in each entry of a y of this length.

    With several species, a count that dips very low may come back, and when it does depends on how low it went.
    So those counts are followed much further down.
    """
    tolerances = np.full(length, _ABSOLUTE_TOLERANCE)
    if species > 1:
        tolerances[:species] = _ABSOLUTE_TOLERANCE_OF_COUNTS
    return tolerances


@shared_kernel
def slopes(field: Field, y: Floats, out: Floats) -> bool:
    """Write dy/dt into `out`, and return whether it is usable: it must be finite, and the means within their limit."""
    size = len(field.drift)
    evaluate_field(field, y)  # evaluates the rates, f, J and D at the means
    is_usable = True
    for i in range(size):
        out[i] = field.drift[i]
        is_usable &= abs(y[i]) < limits.PREDICTED_COUNT and math.isfinite(out[i])
        for k in range(size):
            slope = field.noise[i, k]
            for m in range(size):
                c_mk = y[size * (m + 1) + k]
                c_im = y[size * (i + 1) + m]
                # Where nothing varies yet, even an infinite slope (of √n at 0, say) spreads nothing.
                j_times_c = field.jacobian[i, m] * c_mk if c_mk else 0.0
                c_times_jt = field.jacobian[k, m] * c_im if c_im else 0.0
                slope += j_times_c + c_times_jt
            out[size * (i + 1) + k] = slope
            is_usable &= math.isfinite(slope)
    events = size * (size + 1)
    out[events] = 0.0
    for rate in field.rates:
        out[events] += abs(rate)
    if len(field.tape.results) > len(field.rates):  # a jump counts once, however many individuals it moves
        out[events] += tape_result(field, len(field.tape.results) - 1)
    return is_usable


@brief_kernel
def slopes_from_tuples(tape: PlainTuple, others: PlainTuple, y: Floats, out: Floats) -> bool:
    """Do what `slopes` does, for a field that has been taken apart by `Field.as_plain_tuples`.

    `tape` has the parts of its compiled rates, and `others` has its other members. numba checks the types of plain
    tuples faster than those of a `Field`, so from Python this call is three times as fast.
    """
    return slopes(Field(Tape(*tape), *others), y, out)
