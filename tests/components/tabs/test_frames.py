import numpy as np

from components.drawing.frames import readables, with_errors
from core.ground.numbers import readable, with_error


def test_frames_are_worded_as_single_figures_are():
    random = np.random.default_rng(1)
    odd = [0, -3, 99.5, 99.96, 147.5, 148.5, 999_999.4, 1e6, 1e300]
    values = np.append(10 ** random.uniform(-3, 8, 20_000), [*odd, np.inf, np.nan])
    errors = np.append(10 ** random.uniform(-2, 5, 20_000), [*odd[::-1], 1, 1])
    with np.errstate(invalid="ignore"):
        assert readables(values) == [readable(each) for each in values.tolist()]
        assert with_errors(values, errors) == list(map(with_error, values.tolist(), errors.tolist()))
