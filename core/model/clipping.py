"""This module says whether a population can grow so large that its birth formula turns negative.

A model with a `Clipping` then sets births to zero and raises deaths to match. That seldom happens, because births
dwindle as the count nears that point. It takes a start or a release above it, an equilibrium just below it, or a
parameter that moves.

A *release* is an intervention that adds individuals. A parameter *moves* if a season, an intervention or environmental
noise changes it during a run.
"""

import itertools
import math
from collections.abc import Mapping
from functools import cache

from core.model.catalog import Model
from core.model.expression import Expression, evaluate, names
from core.model.grammar import formula

Ranges = Mapping[str, tuple[float, float]]  # the least and the greatest value of each parameter that moves in a run

# Births fall in proportion to the distance from the count at which they stop, so that distance is roughly Poisson. If
# its mean is more than this, a population spends less than about exp(−10) of its time there.
_WITHIN_REACH = 10
_DIGITS = 12  # a count that is whole to this many digits is taken to be whole

_parsed = cache(formula)  # only the formulas of built-in models come here


def last_unclipped_count(model: Model, values: Mapping[str, float]) -> float:
    """Return the count above which the birth formula is negative, which need not be whole. It is infinite if none."""
    if not model.clipping:
        return math.inf
    count = _value(_parsed(model.clipping.above), values, if_undefined=math.inf)
    return float(f"{count:.{_DIGITS}g}")


def moving_causes(model: Model, moving: Ranges) -> list[str]:
    """Return those of the moving parameters that the birth formula's sign depends on."""
    if not (model.clipping and moving):
        return []
    return [name for name in names(_parsed(model.clipping.above)) if name in moving]


def can_happen(model: Model, values: Mapping[str, float], moving: Ranges) -> bool:
    """Say whether a run is likely to reach a count at which the birth formula is negative.

    `values` has the parameters and the start, and `moving` has the range of each parameter that changes in a run.
    """
    if not model.clipping:
        return False
    start = values[model.species[0]]
    releases = [shock for shock in model.shocks if shock.kind == "release" and shock.amount]
    released = sum(shock.amount if shock.when == "once" else math.inf for shock in releases)  # repeats can pile up
    if start + released == 0:
        return False
    if any(moving[name][0] < 0 for name in moving_causes(model, moving)):
        return True  # a parameter that turns negative can do it at any count

    extremes = [{**values, **dict(zip(moving, ends, strict=True))} for ends in itertools.product(*moving.values())]
    ceilings = {last_unclipped_count(model, each) for each in extremes}
    ceiling = min(ceilings)
    if math.isinf(ceiling):
        return False
    # Births are exactly zero at a whole count that stays put, so they cannot carry a population past it.
    if len(ceilings) == 1 and ceiling.is_integer() and not released:
        return start > ceiling
    equilibrium = max(_value(_parsed(model.clipping.equilibrium), each, if_undefined=0.0) for each in extremes)
    return max(start, equilibrium) + released + _WITHIN_REACH > ceiling


def _value(expression: Expression, values: Mapping[str, float], if_undefined: float) -> float:
    """Evaluate a formula. A rate of zero can make it 0/0, and the result is then `if_undefined`."""
    value = float(evaluate(expression, values))
    return if_undefined if math.isnan(value) else value
