"""This is the likelihood of a census under a model of steps. There are three methods:

- "exact" uses the model's own transition probabilities for one count, or its density for one continuous species.
- "lna" is the Kalman filter on the Gaussian theory. It always applies.
- "mixed" is exact for the changes at which that is feasible, and Gaussian for the rest.

A census is one or more series of counts. The forecast of a count is its log-probability, mean and variance, given the
counts before it. An argument named `changes` holds parameter values to use in place of the scenario's. Elsewhere a
change is the transition from one count to the next.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import product

import numpy as np

from core.formats.counts.census import Census
from core.ground.arrays import Flags, Floats
from core.ground.errors import InputError, LimitError
from core.ground.limits import COMMAND
from core.inference.counting import EXACTLY, Counting
from core.inference.likelihood import (
    MOST_EXACT_COUNT,
    SMALL_COUNT,
    CensusLikelihood,
    Forecasts,
    Method,
    Sizes,
    log_probability_of_rounded_normal,
)
from core.inference.steps import chain, density, gaussian, random_years
from core.inference.steps.times import in_whole_steps
from core.scenario import Scenario
from core.theory.markov_chain.work import Work
from core.theory.steps.step import one_step, step_law

_LARGEST_EXACT_COUNT = 100_000  # above this, rounding error in a probability would mislead the search
_LARGEST_MIXED_COUNT = 2000  # the "mixed" method is exact for single steps up to this, and for gaps at small counts
_THOROUGH_ALLOWANCE = 5  # the exact means and variances are seldom wanted, so they may take this many times more work
_SAME_VALUE = 1e-9  # a continuous value that the model gives for certain may differ from the one seen by this share
_NEARLY_WHOLE = 1e-9
_SEARCHED_SIZES = 200  # between which the capacity is sought

# These are costs, in the unit of a fit's work.
_CHAIN_WORK = 1.5  # of one unit of the Markov chain's own work
_FILTER_WORK = 1.5e6  # of compiling a step and checking its draws
_WORK_PER_OPERATION = 30.0  # of the filter, for each step, each operation and each variable or draw
_DENSITY_WORK = 2.5e6  # for each outcome of the discrete draws


class StepLikelihood(CensusLikelihood):
    """This is the likelihood under a model of steps. Its `spans` and its `clock` are in whole steps.

    A parameter that must be whole can be given any value, so that a search can move it. Between two whole numbers the
    log-probabilities are then interpolated.
    """

    moves = "steps"
    allowance = 6.0

    def __init__(
        self, scenario: Scenario, census: Census, method: Method | None = None, counting: Counting = EXACTLY
    ) -> None:
        """Lay out the counts, or refuse them if they are not whole steps apart. The default method is the best."""
        model = scenario.model
        self.program = model.program
        census = _with_a_column_for_each(census, len(model.species))
        super().__init__(scenario, in_whole_steps(census, model.time_unit), "lna", counting)
        self.census = census
        self.times = np.concatenate([series.times for series in census.series])[self.rows]
        self.whole_parameters = tuple(name for name in model.parameters if model.allowed(name).whole)
        self.with_environment = True
        self._before = self.counts[self.rows - 1, self.species]
        self._steps = self.spans[self.rows]
        if counting.kind != "exact" and np.nanmin(self.counts) < 0:
            raise InputError("Counting error needs counts that are not negative. Leave it out for these values.")

        self.method = method or self.methods()[0]
        self.is_exact = (
            self._exact_if_mixed() if self.method == "mixed" else np.full(len(self.rows), self.method == "exact")
        )

    def methods(self) -> list[Method]:
        """Return the methods that apply to this model and these counts, the best first."""
        program = self.program
        if len(program.species) > 1 or program.each_run.operations:
            return ["lna"]
        largest = self.counts.max()
        if self.is_hidden:
            is_moderate = program.counts and largest <= MOST_EXACT_COUNT * self.counting.p
            return ["exact", "lna"] if is_moderate else ["lna"]
        if not program.counts and not density.applies(program):
            return ["lna"]

        methods: list[Method] = []
        is_feasible = self._exact_if_mixed()
        if is_feasible.all() or (program.counts and largest <= _LARGEST_EXACT_COUNT):
            methods.append("exact")
        if is_feasible.any() and not is_feasible.all():
            methods.append("mixed")
        return [*methods, "lna"]

    def _exact_if_mixed(self) -> Flags:
        """Return whether the "mixed" method is exact for each transition from one count to the next."""
        is_single = self._steps == 1
        if not self.program.counts:
            return np.asarray(is_single)
        largest = np.where(is_single, _LARGEST_MIXED_COUNT, 2 * SMALL_COUNT)
        return np.asarray(np.maximum(self._before, self.observed) <= largest)

    @property
    def description(self) -> str:
        """Return a sentence on how the likelihood is computed."""
        exact = "the model's own transition " + ("probabilities" if self.program.counts else "density")
        if self.method == "exact":
            return f"The likelihood is exact: it uses {exact}."
        if self.method == "mixed":
            rest = "over long gaps or at large counts" if self.program.counts else "over several steps"
            return (
                f"The likelihood uses {exact} for {self.is_exact.sum():,} of the {len(self.rows):,} changes, and the "
                f"Gaussian approximation for those {rest}."
            )
        return "The likelihood is the Gaussian approximation: a Kalman filter on the mean and the noise of each step."

    def has_environment(self, changes: Mapping[str, float]) -> bool:
        """Return whether any environmental draw varies, at the scenario's values with these changes."""
        scenario, _ = self.at(changes)
        return self.with_environment and random_years.has_random_years(self.program, scenario.values)

    def without_environment(self) -> "StepLikelihood":
        """Return the Gaussian likelihood of the same counts, with each environmental draw at its mean."""
        calm = StepLikelihood(self.scenario, self.census, "lna", self.counting)
        calm.with_environment = False
        return calm

    def overshoots(self, changes: Mapping[str, float]) -> bool:
        """Return whether the mean next size falls as the size rises, at a capacity within the range of the counts.

        That is asked of the first species. Any others must go their own way, as the weather does, and are held at
        their start.
        """
        counts = self.counts[:, 0]
        if not self.program.is_constant or np.isnan(counts).all():
            return False
        scenario, counting = self.at(changes)
        sizes = np.linspace(np.nanmin(counts), np.nanmax(counts), _SEARCHED_SIZES) / counting.p
        states = np.tile(step_law(scenario).start, (len(sizes), 1))
        states[:, 0] = sizes
        step = one_step(scenario, states)
        if step.jacobian[:, 1:, 0].any():
            return False
        following = step.mean[:, 0]
        passes_capacity = (following[:-1] > sizes[:-1]) & (following[1:] <= sizes[1:])
        return bool((passes_capacity & (np.diff(following) < 0)).any())

    @np.errstate(all="ignore")
    def filtered(self, changes: Mapping[str, float], thorough: bool = True) -> tuple[Forecasts, Sizes]:
        """Return the forecast of each count, and the estimate of each true size given the counts up to its time.

        Without `thorough` it is quicker, and only the log-probabilities are accurate, not the means and variances.
        """
        self.last_work = 0.0
        corners = [(weight, *self._filtered(whole, thorough)) for weight, whole in self._whole_neighbours(changes)]
        _, table, sizes = max(corners, key=lambda corner: corner[0])
        log_probability = np.sum([weight * its_table[:, 0] for weight, its_table, _ in corners], axis=0)
        return Forecasts(log_probability, table[:, 1], table[:, 2]), sizes

    def _whole_neighbours(self, changes: Mapping[str, float]) -> Iterator[tuple[float, dict[str, float]]]:
        """Yield the changes with each whole parameter rounded down and up, after their weights in an interpolation."""
        names = [name for name in self.whole_parameters if name in changes]
        options = []
        for value in (changes[name] for name in names):
            if abs(value - round(value)) <= _NEARLY_WHOLE * max(abs(value), 1):
                options.append([(1.0, round(value))])
            else:
                options.append([(1 - value % 1, math.floor(value)), (value % 1, math.ceil(value))])
        for corner in product(*options):
            rounded = {name: float(value) for name, (_, value) in zip(names, corner, strict=True)}
            yield math.prod(weight for weight, _ in corner), {**changes, **rounded}

    def _filtered(self, changes: Mapping[str, float], thorough: bool) -> tuple[Floats, Sizes]:
        """Return a row (log-probability, mean, variance) for each forecast, and the true sizes."""
        scenario, counting = self.at(changes)
        if self.method == "exact" and self.is_hidden:
            with self._limited_work(thorough) as work:
                found = chain.forward(scenario, counting, self.spans, self.clock, self.counts[:, 0], work)
            mean, variance = found.sizes[:, :1], found.sizes[:, 1:]
            return found.forecasts[self.rows], Sizes(mean, variance, variance[-1:], found.last_belief)

        if self.method == "exact":
            table = np.full((len(self.rows), 3), np.nan)
            sizes = Sizes(mean=self.counts, variance=0 * self.counts, last_covariance=np.zeros((1, 1)))
        else:
            table, sizes = self._by_kalman_filter(scenario, counting)
        if self.is_exact.any() and self.program.counts:
            self._fill_in_by_markov_chain(table, scenario, thorough)
        elif self.is_exact.any():
            self._fill_in_by_density(table, scenario, thorough)
        return table, sizes

    @contextmanager
    def _limited_work(self, thorough: bool) -> Iterator[Work]:
        """Give the Markov chain its limit on work, and afterwards add what it has spent to the totals."""
        allowed = self._work_limit * (_THOROUGH_ALLOWANCE if thorough else 1)
        work = Work(replace(COMMAND, master_moves=allowed / _CHAIN_WORK))
        try:
            yield work
        except LimitError:
            self.last_work = max(self.last_work, self._work_limit)
            raise
        finally:
            self._record_work(_CHAIN_WORK * work.spent)

    def _fill_in_by_markov_chain(self, table: Floats, scenario: Scenario, thorough: bool) -> None:
        """Fill in the rows of the table that are exact, for exact counts of one species."""
        begins = self.clock[self.rows - 1]
        single = self.is_exact & (self._steps == 1)
        longer = self.is_exact & (self._steps > 1)
        with self._limited_work(thorough) as work:
            if single.any():
                pairs = self._before[single], self.observed[single]
                table[single, 0] = chain.single_steps(scenario, *pairs, begins[single], work)
            if longer.any():
                pairs = self._before[longer], self.observed[longer]
                table[longer] = chain.across_gaps(scenario, *pairs, begins[longer], self._steps[longer], work)
        if not (thorough and single.any()):
            return
        try:
            with self._limited_work(thorough) as work:
                table[single, 1:] = chain.moments_after_a_step(scenario, self._before[single], begins[single], work)
        except LimitError:  # the counts are then so large that the theory's moments serve
            step = one_step(scenario, self._before[single, None], begins[single])
            table[single, 1:] = np.column_stack([step.mean[:, 0], step.noise[:, 0, 0]])

    def _fill_in_by_density(self, table: Floats, scenario: Scenario, thorough: bool) -> None:
        """Fill in the rows of the table that are exact, for one continuous species."""
        self._record_work(_DENSITY_WORK * density.outcomes(self.program) * self.length)
        exact = self.is_exact
        changes = self._before[exact], self.observed[exact], self.clock[self.rows - 1][exact]
        table[exact] = density.transitions(self.program, scenario.values, *changes, thorough)

    def _by_kalman_filter(self, scenario: Scenario, counting: Counting) -> tuple[Floats, Sizes]:
        """Return a row (log-probability, mean, variance) for each forecast, and the sizes, by the Gaussian theory."""
        step, species = self.program.step, len(self.program.species)
        operations = np.nansum(self.spans) * len(step.operations) * (species + len(step.draws))
        self._record_work(_FILTER_WORK + _WORK_PER_OPERATION * operations)
        found = gaussian.filter_counts(scenario, counting, self.spans, self.clock, self.counts, self.with_environment)

        mean, variance = found.forecasts.T
        log_probability = np.where(
            self.is_whole,
            log_probability_of_rounded_normal(self.observed, mean, variance),
            _log_normal_density(self.observed, mean, variance),
        )
        is_count = [name in self.program.counts for name in self.program.species]
        means, covariances = found.means[:, :species], found.covariances[:, :species, :species]
        sizes = Sizes(
            mean=np.where(is_count, means.clip(0), means),
            variance=np.einsum("tii->ti", covariances).clip(0),
            last_covariance=covariances[-1],
            last_state=(found.means[-1], found.covariances[-1]),
        )
        return np.column_stack([log_probability, mean, variance]), sizes


def _with_a_column_for_each(census: Census, species: int) -> Census:
    """Return the census with blank columns for any further species, as when it was read for a model with fewer."""
    padded = []
    for series in census.series:
        blank = np.full((len(series.times), species - series.counts.shape[1]), np.nan)
        padded.append(series._replace(counts=np.hstack([series.counts, blank])))
    return replace(census, series=padded)


def _log_normal_density(value: Floats, mean: Floats, variance: Floats) -> Floats:
    """Return the logarithm of the normal density. A value that is certain has the probability 1, and any other 0."""
    rounding = _SAME_VALUE * np.abs(mean)
    if_certain = np.where(np.abs(value - mean) <= rounding, 0.0, -np.inf)
    log_density = -((value - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
    return np.asarray(np.where(variance > rounding**2, log_density, if_certain))
