"""Means and covariances over time: the shape in which every method answers."""

from dataclasses import dataclass

import numpy as np

from core.ground.arrays import Floats


@dataclass(frozen=True)
class Moments:
    mean: Floats  # time, output
    covariance: Floats  # time, output, output

    @property
    def variance(self) -> Floats:
        return np.maximum(self.covariance.diagonal(0, 1, 2), 0.0)

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.variance)
