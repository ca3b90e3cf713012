"""Figures in words for every time of the time bar. Each is as `core.ground.numbers` gives it, at less cost."""

from functools import lru_cache

import numpy as np

from core.ground.arrays import Floats
from core.ground.numbers import readable, with_error

_grouped = lru_cache(maxsize=4096)("{:,}".format)


def _is_plain(values: Floats, least: Floats | float) -> list[bool]:
    """Whether each is written as the nearest whole number, beyond doubt."""
    return list(((values >= least) & (values < 999_999) & (np.abs(values % 1 - 0.5) > 1e-3)).tolist())


def _whole(values: Floats) -> list[int]:
    return list(np.rint(np.fmin(np.fmax(values, 0), 1e6)).astype(int).tolist())


def readables(values: Floats) -> list[str]:
    rows = zip(_is_plain(values, 100), _whole(values), values.tolist(), strict=True)
    return [_grouped(whole) if is_plain else readable(value) for is_plain, whole, value in rows]


def with_errors(values: Floats, errors: Floats) -> list[str]:
    """With an error of 1 or more, and a value that is no smaller, both are whole."""
    plain = map(all, zip(_is_plain(values, errors), _is_plain(errors, 1), strict=True))
    rows = zip(plain, _whole(values), _whole(errors), values.tolist(), errors.tolist(), strict=True)
    return [f"{_grouped(a)} ± {_grouped(b)}" if is_plain else with_error(*exact) for is_plain, a, b, *exact in rows]
