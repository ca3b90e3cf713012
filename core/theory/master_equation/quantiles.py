"""This module finds the quantiles of exact distributions, from every state's own probability.

The quantile at a level is the least value whose cumulative chance is at least that level.
"""

from collections.abc import Sequence

import numpy as np

from core.ground.arrays import Floats
from core.scenario import Scenario
from core.theory.master_equation.recorder import Recorder

_TIE = 1e-9  # a cumulative chance that falls this little short of a level has reached it, but for rounding error
_LEAST_SURVIVING = 1e-6  # with a smaller chance of survival, the survivors' distribution is lost in the solver's error


def weighted_quantiles(values: Floats, p: Floats, levels: Floats) -> Floats:
    """Return the quantiles at these levels, of values that have probabilities in proportion to `p`."""
    order = values.argsort(kind="stable")
    cumulative = np.maximum(p[order], 0.0).cumsum()
    return values[order[cumulative.searchsorted((levels - _TIE) * cumulative[-1])]]


class QuantileRecorder(Recorder):
    """This recorder can also find a distribution's quantiles at some `levels`, which lie between 0 and 1."""

    def __init__(self, scenario: Scenario, levels: Sequence[float] = ()) -> None:
        """Begin with an empty track."""
        super().__init__(scenario)
        self.levels = np.array(levels, float)

    def quantiles(self, time: float, counts: Floats, p: Floats) -> Floats:
        """Return the quantiles of the species and the derived quantities, by output and level."""
        outputs = self._with_derived(time, counts) if self._has_derived else counts
        return np.array([weighted_quantiles(values, p, self.levels) for values in outputs])

    def quantiles_of_survivors(self, time: float, counts: Floats, p: Floats) -> Floats:
        """Return each species' quantiles where it is not extinct, by species and level: NaN if it almost surely is."""
        found = np.full((self.species, len(self.levels)), np.nan)
        for k, is_extinct in enumerate(self._extinct(time, counts)):
            surviving = np.where(is_extinct, 0.0, p)
            if surviving.sum() >= _LEAST_SURVIVING:
                found[k] = weighted_quantiles(counts[k], surviving, self.levels)
        return found
