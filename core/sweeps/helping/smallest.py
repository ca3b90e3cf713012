"""This module finds the smallest start or capacity that keeps the risk under a level: a minimum viable population.

More is not taken to be safer. The whole range is tried first, at values spaced by ratio, and only then is the first
passage of the level narrowed down. A value is *safe* if its risk is surely under the level, and *unsafe* if it is
surely not. One within sampling error of the level is neither. A search along `TOTAL` scales the starts together.
"""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from core.findings.finding import WAITING, Finding, Known, Unknown
from core.findings.viability import NEVER_AT_ZERO, needs_exactly_zero
from core.ground.errors import InputError
from core.ground.numbers import Range, readable
from core.model.danger import TOTAL as TOTAL
from core.model.danger import Danger, choices, in_the_total
from core.scenario import Scenario
from core.sweeps.crossing import Sampled, refined_crossings, side
from core.sweeps.helping.levers import allowed
from core.sweeps.helping.trials import Trials, is_surely_lower
from core.sweeps.spans import Span, followers, moved

LEVELS = Range(0.001, 99.999)  # in per cent
USUAL_LEVEL = 5.0
_FIRST_POINTS = 13
_USUAL_TOP = 1000  # the search for a count goes at least this high,
_TOP_FACTOR = 10  # and any search to this many times the present value
_BOTTOM_FACTOR = 100  # the search for what is not a count starts this many times below its present value
_NARROW = 1e-3
_SIMULATED_HALVINGS = 4  # of the gap at each edge of the values that are too close to call
_MOST_TRIED_ONE_BY_ONE = 40  # whole numbers


@dataclass(frozen=True)
class Smallest:
    """This is the outcome of a search along a span, whose name is that of a start, a parameter or `TOTAL`."""

    span: Span
    level: float  # a probability
    points: list[Sampled]  # each value that was tried, in rising order, with its risk
    failures: dict[float, str]  # the values that gave no risk, with the reasons

    def _on_side(self, wanted: int) -> list[float]:
        return [value for value, risk in self.points if side(risk, self.level) == wanted]

    @property
    def safe(self) -> float | None:
        """This is the smallest safe value, or None if none was found."""
        return min(self._on_side(-1), default=None)

    @property
    def unsafe_below(self) -> float | None:
        """This is the largest unsafe value below the smallest safe one. The level is passed between the two."""
        safe = self.safe
        return None if safe is None else max((value for value in self._on_side(1) if value < safe), default=None)

    @property
    def unsafe_above(self) -> float | None:
        """This is the first unsafe value above the smallest safe one, if the risk comes back over the level."""
        safe = self.safe
        return None if safe is None else min((value for value in self._on_side(1) if value > safe), default=None)

    @property
    def is_located(self) -> bool:
        """This says whether the smallest safe value is known closely: to the individual, or else to three digits."""
        safe, below = self.safe, self.unsafe_below
        if safe is None or below is None:
            return False
        return (self.span.whole and safe - below == 1) or (not self.span.whole and safe - below <= _NARROW * safe)

    @property
    def too_close(self) -> list[float]:
        """These values are within sampling error of the level, and below any that is safe."""
        safe = self.safe
        return [value for value in self._on_side(0) if safe is None or value < safe]

    @property
    def ever_rises(self) -> bool:
        """This says whether some value surely has a higher risk than a smaller one."""
        return any(is_surely_lower(first, second) for (_, first), (_, second) in combinations(self.points, 2))


def searchable(scenario: Scenario) -> list[str]:
    """Return the names whose smallest safe value can be looked for: the starts, their total, the size, and the rest."""
    model = scenario.model
    names = [name for name in model.species if model.is_count(name) or scenario.values[name] > 0]
    if TOTAL in choices(model) and TOTAL not in model.initial and present_value(scenario, TOTAL) > 0:
        names.append(TOTAL)
    size_first = sorted(model.parameters, key=lambda name: name != model.size)
    return names + [name for name in size_first if scenario.values[name] > 0]


def usual_name(scenario: Scenario, danger: Danger) -> str | None:
    """Return what is searched unless another is chosen: the start of what is in danger. None if nothing can be."""
    names = searchable(scenario)
    wanted = TOTAL if len(danger.species) > 1 else danger.species[0]
    return wanted if wanted in names else next(iter(names), None)


def _is_the_total(scenario: Scenario, name: str) -> bool:
    return name == TOTAL and name not in scenario.values


def present_value(scenario: Scenario, name: str) -> float:
    """Return the value that the scenario has for a searchable name."""
    if _is_the_total(scenario, name):
        return sum(scenario.values[species] for species in in_the_total(scenario.model))
    return scenario.values[name]


def _limits(scenario: Scenario, name: str) -> Range:
    """Return the values that a searchable name may take."""
    if not _is_the_total(scenario, name):
        return allowed(scenario, name)
    model, total = scenario.model, present_value(scenario, name)
    if model.room and (taken := sum(scenario.values[species] for species in model.room.taken_by)):
        return Range(0, math.floor(total * max(1, scenario.values[model.room.size] / taken)), whole=True)
    return model.allowed(in_the_total(model)[0])


def span_for(scenario: Scenario, name: str, top: str | float | None = None, field: str = "") -> Span:
    """Return the range to search, up to `top` if that is given. `field` is the input to blame for a bad one."""
    limits = _limits(scenario, name)
    present = present_value(scenario, name)
    is_a_count = limits.whole or (name == scenario.model.size and present > 1)
    # The ends are powers of ten, so that the values, and their cached risks, stay while a slider moves a little.
    if is_a_count:
        low, high = 1.0, max(_USUAL_TOP, 10.0 ** math.ceil(math.log10(_TOP_FACTOR * max(present, 1))))
    else:
        low = 10.0 ** math.floor(math.log10(present / _BOTTOM_FACTOR))
        high = 10.0 ** math.ceil(math.log10(present * _TOP_FACTOR))
    low = max(low, limits.low)
    if top is not None:
        high = Range(low, limits.high, limits.whole).check("The largest value to try", top, field)
    return Span(name, low, max(low, min(high, limits.high)), log=True, whole=limits.whole)


def shared_out(scenario: Scenario, total: float) -> dict[str, float]:
    """Return starts that have this total, in the present proportions or as near to those as whole counts can be."""
    species = in_the_total(scenario.model)
    starts = total * np.array([scenario.values[name] for name in species]) / present_value(scenario, TOTAL)
    if scenario.model.is_count(species[0]):
        starts, remainders = np.divmod(starts, 1)
        starts[np.argsort(-remainders, kind="stable")[: round(total - starts.sum())]] += 1
    return dict(zip(species, starts.tolist(), strict=True))


def with_value(scenario: Scenario, name: str, value: float) -> Scenario:
    """Return the scenario with a searchable name at this value. What the model works out from it follows."""
    changes = shared_out(scenario, value) if _is_the_total(scenario, name) else {name: value}
    return moved(scenario, changes, followers(scenario, changes))


class _PutOffError(Exception):
    """The source has put a trial off, so the search stops until it is asked for again."""


class _Search:
    """A search keeps the risk at every value that it has tried."""

    def __init__(self, scenario: Scenario, trials: Trials, span: Span, level: float) -> None:
        self.scenario = scenario
        self.trials = trials
        self.span = span
        self.level = level
        self.risks: dict[float, Finding[float]] = {}

    def risk_at(self, value: float) -> Finding[float]:
        """Return the risk at a value, trying it if it is new."""
        if value not in self.risks:
            try:
                changed = with_value(self.scenario, self.span.name, value)
            except InputError as error:
                self.risks[value] = Unknown(str(error))
            else:
                self.risks[value] = self.trials.independent_risk(changed, f"{self.span.name} {value!r}")
        if self.risks[value] is WAITING:
            raise _PutOffError
        return self.risks[value]

    @property
    def so_far(self) -> Smallest:
        """This is the outcome by the values tried so far."""
        in_order = sorted(self.risks.items())
        points = [(value, risk) for value, risk in in_order if risk]
        return Smallest(self.span, self.level, points, {value: risk.reason for value, risk in in_order if not risk})

    def run(self) -> Smallest:
        """Try the whole range, narrow down where the level is passed, and look for safe values that were skipped."""
        for value in self.span.values(_FIRST_POINTS):
            self.risk_at(float(f"{value:.3g}") if self.span.low < value < self.span.high else value)
        refined_crossings(self.span, self.so_far.points, self.level, self.risk_at)  # it tries further values
        if any(risk.basis != "exact" for _, risk in self.so_far.points):
            for _ in range(_SIMULATED_HALVINGS):
                self._halve_the_gaps()
        safe = self.so_far.safe
        if self.span.whole and safe is not None:
            self.risk_at(min(safe + 1, self.span.high))  # odd and even counts may differ
            if self.so_far.ever_rises:
                for count in range(int(self.span.low), min(int(safe), int(self.span.low) + _MOST_TRIED_ONE_BY_ONE)):
                    self.risk_at(float(count))
        return self.so_far

    def _halve_the_gaps(self) -> None:
        """Try halfway up from the last unsafe value, and halfway down from the first safe one, if runs decide there."""
        found = self.so_far
        if found.safe is None or found.unsafe_below is None:
            return
        stretch = [(value, risk) for value, risk in found.points if found.unsafe_below <= value <= found.safe]
        if all(risk.basis == "exact" for _, risk in stretch):
            return
        for (low, _), (high, _) in (stretch[:2], stretch[-2:]):
            if (middle := self.span.between(low, high)) is not None:
                self.risk_at(middle)


def smallest(scenario: Scenario, trials: Trials, span: Span, level: float) -> Finding[Smallest]:
    """Search the span for the smallest value whose risk is under the level. It is `WAITING` until the search ends."""
    try:
        found = _Search(scenario, trials, span, level).run()
    except _PutOffError:
        return WAITING
    if not found.points:
        value, reason = next(iter(found.failures.items()))
        return Unknown(f"No value gave a risk. At {readable(value)}: {reason}")
    if needs_exactly_zero(scenario.model, trials.danger) and not any(risk.value for _, risk in found.points):
        return Unknown(NEVER_AT_ZERO)
    return Known(found, "exact" if all(risk.basis == "exact" for _, risk in found.points) else "simulated")
