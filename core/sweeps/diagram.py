"""A bifurcation diagram shows every equilibrium along a range of one value, and the places where they change.

Each value is solved by itself, as a single scenario is, and its equilibria are followed to the next value along their
tangents. A step is halved if something changes in it, or if the tangents leave it in doubt which branch is which.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from core.findings import long_run
from core.findings.finding import Finding
from core.findings.results import Results
from core.ground.arrays import Flags, Floats
from core.ground.errors import InputError
from core.ground.limits import PAGE
from core.scenario import Scenario
from core.sweeps.bifurcations import Change as Change
from core.sweeps.bifurcations import changes_in
from core.sweeps.branches import Point, Sample, Step, follow
from core.sweeps.near_misses import nearest_approach
from core.sweeps.spans import Span, followers, moved
from core.sweeps.tangents import Tangents, unrounded
from core.theory.equilibria.analysis import LongRun
from core.theory.equilibria.long_term_behaviour import Cycle
from core.theory.equilibria.stability import Equilibrium

SHARP = 2e-4  # a change is located to within this share of its value
# No share of its value could locate a change at zero. These shares of the whole range do that instead.
_AROUND_ZERO = 9e-5  # for a step with zero inside it
_FROM_ZERO = 1e-6  # for a step that ends at zero, where the change may well be beside zero
_NARROW_ENOUGH = 30  # if the work runs out, a change is still named in a step this many times as wide as was sought
_ADDED_PER_NEAR_MISS = 8  # for so many values that may locate changes, one more may look for a hidden pair of them

# These describe where the mean ends: at an equilibrium, with its noise and its return time, or on a cycle. The last
# is the rate at which a small population grows, where zero is the only equilibrium.
QUANTITIES = ("equilibrium", "variance", "cv", "return_time", "cycle low", "cycle high", "growth from zero")


class Detail(NamedTuple):
    """This says how much work a diagram gets."""

    values: int  # how many are evenly spaced
    added: int  # how many more may be solved, to locate changes
    steps: float = 0  # for following the mean at each even value, if that is more than it gets while a slider moves


class Branch(NamedTuple):
    """A branch is one equilibrium, followed for as long as it keeps its kind: stable, unstable or neutral."""

    kind: str
    values: Floats  # of what is swept
    counts: Floats  # of the chosen species
    sds: Floats  # its predicted standard deviation, or NaN


@dataclass(frozen=True)
class Diagram:
    """A diagram holds the branches of equilibria, the changes between them, and where the mean ends at each value."""

    branches: list[Branch]
    changes: list[Change]
    values: Floats  # those that were solved, in order, with a NaN at each change so that a plotted line breaks there
    even: Flags  # whether each of `values` is one of the evenly spaced
    reached: dict[str, Floats]  # each of `QUANTITIES` at each of `values`, or NaN
    gaps: dict[str, list[float]]  # each reason that equilibria could not be sought, with the values where it applies
    no_variance: dict[float, str]  # the reason at each value that has no variance
    complete: bool  # whether it is certain that no equilibrium was missed

    @property
    def has_neutral_states(self) -> bool:
        """Whether some branch is neutral, as the ends of an epidemic are. A threshold need not show in those."""
        return any(branch.kind == "neutral" and len(branch.values) > 1 for branch in self.branches)


class _Sweep:
    """A sweep solves one scenario at any value along a span, and reports on one species."""

    def __init__(self, scenario: Scenario, span: Span, species: int) -> None:
        self.scenario = scenario
        self.span = span
        self.species = species
        self.following = followers(scenario, [span.name])
        self.tangents = Tangents(span, self.following)

    def solve(self, value: float, steps: float = 0) -> Sample:
        """Find the equilibria and the `QUANTITIES` at a value. If the model refuses it, the sample holds the reason."""
        span, species = self.span, self.species
        blank = [np.nan] * len(QUANTITIES)
        try:
            if span.whole and value % 1:
                changed = unrounded(self.scenario.but(points=2), span.name, value, self.following)
            else:
                changed = moved(self.scenario, {span.name: value}, self.following)
            results = Results(changed, budget=replace(PAGE, mean_steps=steps))
            if changed.model.kind == "events" or self.can_take(value):  # a draw would refuse a fractional number
                results.family.check_start(changed)
            if not results.steady:  # the rates never become constant, so there are no equilibria
                return Sample(value, None, [], blank, results.steady.reason)
            analysis = results.long_run
            variance = long_run.variance(results, species)
            points = self._points(results, analysis)
        except InputError as error:
            return Sample(value, None, [], blank, str(error))

        ending = analysis.behaviour
        quantities = [
            ending.state[species] if isinstance(ending, Equilibrium) else np.nan,
            _value_or_nan(variance),
            _value_or_nan(long_run.relative_noise(results, species)),
            _value_or_nan(long_run.recovery_time(results)),
            ending.low[species] if isinstance(ending, Cycle) else np.nan,
            ending.high[species] if isinstance(ending, Cycle) else np.nan,
            _growth_from_zero(analysis),
        ]
        return Sample(value, analysis, points, quantities, "" if variance else variance.reason, results)

    def _points(self, results: Results, analysis: LongRun) -> list[Point]:
        """Return the equilibria with their tangents."""
        if not analysis.equilibria:
            return []
        tangents = self.tangents.at(results, np.array([equilibrium.state for equilibrium in analysis.equilibria]))
        return [Point.of(*pair) for pair in zip(analysis.equilibria, tangents, strict=True)]

    def continued_from(self, neighbour: Sample, sample: Sample) -> Sample:
        """Add to a sample any equilibria that its search missed, by Newton's method from a neighbour's tangents."""
        results = sample.results
        if not (results and results.steady and sample.analysis) or sample.analysis.complete:
            return sample
        step = follow(neighbour, sample)
        loose = [i for i in neighbour.isolated if i not in step.likely_links]
        if not loose:
            return sample
        guesses = neighbour.states[loose] + step.width * neighbour.tangents[loose]
        analysis = results.family.with_equilibria_near(results.steady.value.origin, sample.analysis, guesses)
        if analysis is sample.analysis:
            return sample
        return replace(sample, analysis=analysis, points=self._points(results, analysis))

    def resolution(self, low: float, high: float) -> float:
        """Return the width at which a step between these values has located its change."""
        if low < 0 < high:
            return _AROUND_ZERO * (self.span.high - self.span.low)
        if low == 0 or high == 0:
            return _FROM_ZERO * (self.span.high - self.span.low)
        return SHARP * max(abs(low), abs(high))

    def is_narrow(self, step: Step, allowance: float = 1) -> bool:
        """Return whether a step is no wider than this many times its resolution."""
        return step.width <= allowance * self.resolution(step.left.value, step.right.value)

    def middle_of(self, step: Step) -> Sample | None:
        """Solve a value in the middle of a step, or return None if it is not to be halved any further."""
        if self.is_narrow(step):
            return None
        left, right = step.left, step.right
        # A bifurcation is followed between whole numbers too, since only a narrow step shows what kind it is.
        fractional = replace(self.span, whole=False)
        value = self.span.between(left.value, right.value)
        if value is None and step.changes_equilibria and left.analysis and right.analysis:
            value = fractional.between(left.value, right.value)
        if value is None:
            return None
        middle = self.solve(value)
        if _is_on_a_bifurcation(middle, left, right):
            off_centre = fractional.between(left.value, (value + right.value) / 2)
            if off_centre is None:
                return None
            middle = self.solve(off_centre)
        return self.continued_from(right, self.continued_from(left, middle))

    def past_the_end(self, end: Sample, neighbour: Sample) -> Sample:
        """If the range ends right on a bifurcation, return a sample from just beyond, where the model allows that."""
        if not _is_on_a_bifurcation(end, neighbour, neighbour):
            return end
        distance = 1 if self.span.whole else (SHARP * abs(end.value) or self.resolution(-1, 1)) / 4
        beyond = self.solve(end.value + math.copysign(distance, end.value - neighbour.value))
        return beyond if beyond.analysis and beyond.degeneracy == neighbour.degeneracy else end

    def can_take(self, value: float) -> bool:
        """Return whether this is one of the span's own values, and not one that only served to follow a branch."""
        return self.span.low <= value <= self.span.high and not (self.span.whole and value % 1)


def diagram(scenario: Scenario, span: Span, species: int, detail: Detail) -> Diagram:
    """Return the bifurcation diagram of one species along the span, whose `low` must be below its `high`."""
    sweep = _Sweep(scenario, span, species)
    even_values = span.values(detail.values)
    even = [sweep.solve(value, detail.steps) for value in even_values]
    # A value right on a bifurcation is left out, since the bifurcation would be counted on both its sides.
    samples = even[:1]
    for left, middle, right in zip(even, even[1:], even[2:], strict=False):
        if not _is_on_a_bifurcation(middle, left, right):
            samples.append(middle)
    if len(even) > 1:
        samples.append(even[-1])
        samples[0] = sweep.past_the_end(samples[0], samples[1])
        samples[-1] = sweep.past_the_end(samples[-1], samples[-2])
    for i in range(1, len(samples)):
        samples[i] = sweep.continued_from(samples[i - 1], samples[i])
    for i in reversed(range(1, len(samples))):
        samples[i - 1] = sweep.continued_from(samples[i], samples[i - 1])

    steps = [follow(left, right) for left, right in pairwise(samples)]
    steps = _split_at_near_misses(sweep, steps, detail.added // _ADDED_PER_NEAR_MISS)
    steps = _halve_steps(sweep, steps, detail.added)
    return _assemble(sweep, samples[0], _join_split_bifurcations(sweep, steps), even_values)


def _is_on_a_bifurcation(middle: Sample, left: Sample, right: Sample) -> bool:
    """Return whether the middle value falls right on a bifurcation, as more exponents are zero than on either side."""
    return bool(left.points or right.points) and middle.degeneracy > max(left.degeneracy, right.degeneracy)


def _growth_from_zero(analysis: LongRun) -> float:
    """Return the rate at which small counts grow, if the only equilibrium has every count at zero, or else NaN."""
    if len(analysis.equilibria) != 1:
        return np.nan
    (equilibrium,) = analysis.equilibria
    if equilibrium.state.any() or not len(equilibrium.exponents):
        return np.nan
    return float(equilibrium.exponents.real.max())


def _value_or_nan(finding: Finding[float]) -> float:
    """Return a result's value if it is known, and NaN if it does not exist or could not be determined."""
    return finding.value if finding else np.nan


def _split_at_near_misses(sweep: _Sweep, steps: list[Step], most_added: int) -> list[Step]:
    """Split the steps at the values where the equilibria come nearest to changing, in case they do."""
    steps = list(steps)
    i = 0  # steps i and i + 1 are looked at together
    while i + 1 < len(steps) and most_added > 0:
        value = nearest_approach(sweep.span, steps[i], steps[i + 1], is_at_an_end=i in (0, len(steps) - 2))
        if value is not None:
            k = i if value < steps[i].right.value else i + 1
            left, right = steps[k].left, steps[k].right
            if left.value < value < right.value and not sweep.is_narrow(steps[k]):
                most_added -= 1
                middle = sweep.continued_from(right, sweep.continued_from(left, sweep.solve(value)))
                if middle.analysis and not _is_on_a_bifurcation(middle, left, right):
                    steps[k : k + 1] = follow(left, middle), follow(middle, right)
                    continue
        i += 1
    return steps


def _halve_steps(sweep: _Sweep, steps: list[Step], most_added: int) -> list[Step]:
    """Halve the steps that hold a change, and then those that leave a doubt. Return all the steps in order.

    The steps take turns, so that they share the samples that may be added.
    """
    finished: list[Step] = []
    changing: list[Step] = []
    doubtful: list[Step] = []

    def file(step: Step) -> None:
        """Put a step at the end of the list that it belongs to."""
        if step.changes_equilibria or step.changes_ending:
            changing.append(step)
        elif not step.is_followed:
            doubtful.append(step)
        else:
            finished.append(step)

    for step in steps:
        file(step)
    added = 0
    while (changing or doubtful) and added < most_added:
        step = (changing or doubtful).pop(0)
        middle = sweep.middle_of(step)
        if middle is None:
            finished.append(step)
        else:
            added += 1
            file(follow(step.left, middle))
            file(follow(middle, step.right))
    return sorted(finished + changing + doubtful, key=lambda step: step.left.value)


def _join_split_bifurcations(sweep: _Sweep, steps: list[Step]) -> list[Step]:
    """Join neighbouring narrow steps that both change the equilibria, leaving out the sample between them.

    That sample is so near to a bifurcation that two equilibria were taken for one.
    """
    joined: list[Step] = []
    for step in steps:
        pair = [*joined[-1:], step]
        is_split = len(pair) == 2 and all(sweep.is_narrow(each, 2) and each.changes_equilibria for each in pair)
        if is_split and all(each.left.analysis and each.right.analysis for each in pair):
            joined[-1] = follow(joined[-1].left, step.right)
        else:
            joined.append(step)
    return joined


def _is_break(sweep: _Sweep, step: Step) -> bool:
    """Return whether something changes in a step, or an equilibrium jumps there, so that no line may cross it."""
    return step.changes_equilibria or step.changes_ending or (sweep.is_narrow(step) and step.jumps)


def _assemble(sweep: _Sweep, first: Sample, steps: list[Step], even_values: list[float]) -> Diagram:
    """Build the diagram from the first sample and the steps that follow it."""
    samples = [first, *(step.right for step in steps)]
    breaks = {step.left.value: step for step in steps if _is_break(sweep, step)}
    rows = []
    gaps: dict[str, list[float]] = {}
    shown = []
    for sample in samples:
        if sweep.can_take(sample.value):
            shown.append(sample)
            rows.append([sample.value, *sample.quantities])
            if not sample.analysis:
                gaps.setdefault(sample.reason, []).append(sample.value)
        if sample.value in breaks:
            rows.append([np.nan] * (1 + len(QUANTITIES)))
    values, *columns = np.array(rows).T
    return Diagram(
        branches=_branches(samples, steps, set(breaks), sweep.species),
        changes=_changes(sweep, list(breaks.values())),
        values=values,
        even=np.isin(values, even_values),
        reached=dict(zip(QUANTITIES, columns, strict=True)),
        gaps=gaps,
        no_variance={sample.value: sample.reason for sample in shown if sample.reason},
        complete=all(sample.analysis.complete for sample in samples if sample.analysis),
    )


def _changes(sweep: _Sweep, steps: list[Step]) -> list[Change]:
    """Name the changes in these steps, and give each between values that the span can take."""
    span = sweep.span
    changes: list[Change] = []
    for step in steps:
        for change in changes_in(step, sweep.species, sweep.is_narrow(step, _NARROW_ENOUGH)):
            low, high = (math.floor(change.low), math.ceil(change.high)) if span.whole else (change.low, change.high)
            # A start right on the edge of two basins gives a divide on each side, and a branch that runs away jumps
            # in several steps. Each is one change.
            goes_on = bool(changes) and changes[-1].kind == change.kind and changes[-1].high == low
            if goes_on and (change.kind == "divide" or (change.kind == "other" and sweep.is_narrow(step))):
                low = changes.pop().low
            changes.append(change._replace(low=float(max(low, span.low)), high=float(min(high, span.high))))
    return changes


def _branches(samples: list[Sample], steps: list[Step], breaks: set[float], species: int) -> list[Branch]:
    """Join the equilibria of neighbouring samples into branches. One that continues no other starts a new branch.

    `breaks` holds the lower values of the steps in which something changes.
    """
    chains: list[list[tuple[float, Equilibrium]]] = []
    open_chains: dict[int, list[tuple[float, Equilibrium]]] = {}  # by the index of their equilibrium in the last sample
    for sample, step in zip(samples, [None, *steps], strict=True):
        if step is not None:
            links = step.links if step.left.value in breaks else step.likely_links
            turning = step.turning_links
            open_chains = {k: open_chains[i] for i, k in links.items() if (i, k) not in turning}
        for i, point in enumerate(sample.points):
            if i not in open_chains:
                open_chains[i] = []
                chains.append(open_chains[i])
            open_chains[i].append((sample.value, point.equilibrium))
    return [_as_branch(chain, species) for chain in chains]


def _as_branch(chain: list[tuple[float, Equilibrium]], species: int) -> Branch:
    """Turn pairs of a swept value and an equilibrium into one species' counts and standard deviations."""
    rows = []
    for value, equilibrium in chain:
        covariance = equilibrium.covariance
        sd = np.nan if covariance is None else max(covariance[species, species], 0) ** 0.5
        rows.append((value, equilibrium.state[species], sd))
    values, counts, sds = np.array(rows).T
    _, first = chain[0]
    return Branch(first.kind, values, counts, sds)
