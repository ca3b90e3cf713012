"""The likelihood of a census is the product of the probabilities of each count, given those before it.

A census is one or more series of counts. For a model of steps, see `core.inference.steps`. A model of events has three
methods:

- "exact" solves the master equation of one species from each count to the next. If the state is hidden, by counting
  error or a changing environment, it uses the forward algorithm of a hidden Markov model.
- "lna" is the Kalman filter on the linear noise approximation, also called the Gaussian likelihood. It always applies.
- "mixed" uses the master equation for the changes to or from a small count, and the Gaussian for the rest.

The compiled kernels report their work, in units of about a third of a nanosecond. Limits are put on that, and not on
the time taken, so that a fit gives the same answer on every machine.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from core.formats.counts.census import Census
from core.ground.arrays import Floats
from core.ground.errors import InputError, LimitError, NotApplicableError
from core.ground.numbers import readable
from core.inference import forward, kalman, timed
from core.inference.counting import COUNT_CV, COUNT_P, EXACTLY, Counting
from core.inference.transitions import exact_transitions
from core.scenario import Scenario
from core.theory.linear_noise import lna
from core.theory.macroscopic.vector_field import Field
from core.theory.master_equation.uniformisation import allocate_window

Method = Literal["exact", "mixed", "lna"]

# The names by which a user fits the environment, which is Ornstein–Uhlenbeck noise on one parameter.
ENVIRONMENT_SD = "env.sd"  # its standard deviation
ENVIRONMENT_TIME = "env.time"  # its correlation time, 1/β

SMALL_COUNT = 50  # the Gaussian is poor for a change to or from a count this small
MOST_EXACT_COUNT = 300  # the "exact" method is offered for true sizes up to this
_LARGEST_SIZE = 2000  # the master equation is too slow to try on a larger population, even for a few changes

MOST_WORK = 4e7  # the limit for one evaluation of up to `USUAL_COUNTS` counts
USUAL_COUNTS = 50  # the limits on work grow in proportion for a longer census
_OVERHEAD = 4e5  # what an evaluation costs outside the kernels
_TIMED_ALLOWANCE = 5  # a model that changes with time may do this many times more work
_WORK_PER_OPERATION = 100.0  # of a Runge–Kutta step, for each variable and each operation in the rates

_RATE_ROUNDING = 1e-9  # a rate may be this far below zero through rounding alone
_SMALLEST_RATE = 1e-12  # a smaller rate is taken as zero
_LARGEST_RATE = 1e300  # a larger one is cut to this, so that sums stay finite


class Forecasts(NamedTuple):
    """Each count after the first time of its series has a forecast, given the counts before it."""

    log_probability: Floats  # of the count that was observed
    mean: Floats
    variance: Floats


class Sizes(NamedTuple):
    """These are the estimates of the true sizes, each given the counts up to its time."""

    mean: Floats  # (time, species)
    variance: Floats  # (time, species)
    last_covariance: Floats  # (species, species), at the last time
    last_distribution: Floats | None = None  # the probability of each size at the last time, by the forward algorithm
    # The last mean and covariance of the species and any noisy parameter or kept values, by the Kalman filter.
    last_state: tuple[Floats, Floats] | None = None


class CensusLikelihood(ABC):
    """The likelihood of one census under one model is evaluated here, for any values of the parameters.

    This class lays out the counts. Each kind of model has a subclass that forecasts them.

    The series of the census are stacked into rows, one for each time of counting. These arrays go by row:

        counts      (row, species), with NaN where a species was not counted
        spans       the time since the row before, or NaN where a series starts
        clock       the model's time, which is 0 at the earliest count

    These have an entry for each count that has a forecast, that is, each one outside the first row of a series:

        rows, species   its place in `counts`
        observed        the count itself
        times, lines    its time as the file gives it, and its line in the file
        is_whole        whether its species is a whole number of individuals, as all are in a model of events
        is_small        whether it is whole, and it or the count before it is at most `SMALL_COUNT`
        is_exact        whether its probability is exact, and not the Gaussian theory's

    `last_work` is the work of the latest evaluation, and `work` that of all evaluations so far.
    """

    moves = "events"  # what leads from one count to the next, for a message
    allowance = 1.0  # the factor by which this kind of model may pass the usual limits on work for one evaluation

    def __init__(
        self, scenario: Scenario, census: Census, method: Method | None = None, counting: Counting = EXACTLY
    ) -> None:
        """Lay out the counts. The default method is the best that applies, but "lna" in a changing environment."""
        self.scenario = scenario
        self.census = census
        self.counting = counting
        self.is_hidden = bool(scenario.environment) or counting.kind != "exact"  # a count does not give the whole state
        self.whole_parameters: tuple[str, ...] = ()  # those that the model cannot take between two whole numbers
        self.work = 0.0
        self.last_work = 0.0

        all_times = np.concatenate([series.times for series in census.series])
        self.counts = np.concatenate([series.counts for series in census.series])
        self.spans = np.concatenate([np.diff(series.times, prepend=np.nan) for series in census.series])
        self.clock = all_times - all_times.min()
        self.gap = float(np.nanmedian(self.spans))  # the usual time between two counts

        has_forecast = ~np.isnan(self.counts) & ~np.isnan(self.spans)[:, None]
        self.rows, self.species = np.nonzero(has_forecast)
        self.observed = self.counts[self.rows, self.species]
        self.times = all_times[self.rows]
        self.lines = np.concatenate([series.lines for series in census.series])[self.rows]
        self.length = max(1.0, len(self.rows) / USUAL_COUNTS)  # the factor by which limits on work grow
        previous = self.counts[self.rows - 1, self.species]
        self.is_whole = np.array([scenario.model.is_count(name) for name in scenario.model.species])[self.species]
        self.is_small = self.is_whole & (np.fmin(previous, self.observed) <= SMALL_COUNT)

        if method is None:
            method = "lna" if scenario.environment else self.methods()[0]
        self.method: Method = method
        self.is_exact = np.full(len(self.rows), method == "exact")
        if method == "mixed":
            self.is_exact = self.is_small & (np.maximum(previous, self.observed) <= _LARGEST_SIZE)

    @abstractmethod
    def methods(self) -> list[Method]:
        """Return the methods that apply to this model and these counts, the best first."""

    @abstractmethod
    def filtered(self, changes: Mapping[str, float], thorough: bool = True) -> tuple[Forecasts, Sizes]:
        """Return what `forecasts` does, and the estimates of the true sizes too."""

    def has_environment(self, changes: Mapping[str, float]) -> bool:
        """Return whether the model has good and bad times, at the scenario's values with these changes."""
        return bool(self.scenario.environment)

    def without_environment(self) -> "CensusLikelihood":
        """Return the Gaussian likelihood of the same counts, with no good and bad times."""
        return type(self)(replace(self.scenario, environment=None), self.census, "lna", self.counting)

    def overshoots(self, changes: Mapping[str, float]) -> bool:
        """Return whether a population just above its capacity is expected to fall below it. With events it never is."""
        return False

    def at(self, changes: Mapping[str, float]) -> tuple[Scenario, Counting]:
        """Return the scenario and the observation model with some values changed. The values are not validated.

        `changes` may name the model's parameters, the environment's and the observation model's.
        """
        values = {name: changes.get(name, value) for name, value in self.scenario.values.items()}
        environment = self.scenario.environment
        if environment:
            beta = 1 / changes[ENVIRONMENT_TIME] if ENVIRONMENT_TIME in changes else environment.beta
            environment = replace(environment, sd=changes.get(ENVIRONMENT_SD, environment.sd), beta=beta)
        scenario = replace(self.scenario, values=values, environment=environment, until=float(self.clock.max()))
        counting = self.counting._replace(
            p=changes.get(COUNT_P, self.counting.p), cv=changes.get(COUNT_CV, self.counting.cv)
        )
        return scenario, counting

    def total(self, changes: Mapping[str, float]) -> float:
        """Return the log-likelihood with these changes: −∞ if the counts are impossible, NaN if it is too much work."""
        try:
            return float(self.forecasts(changes, thorough=False).log_probability.sum())
        except LimitError:
            return np.nan
        except InputError:
            return -np.inf

    def forecasts(self, changes: Mapping[str, float], thorough: bool = True) -> Forecasts:
        """Return the forecast of each count, at the scenario's values with these changes.

        Without `thorough` it is quicker, and only the probabilities are accurate, not the means and variances.
        """
        forecasts, _ = self.filtered(changes, thorough)
        return forecasts

    def impossibility(self, forecasts: Forecasts) -> str | None:
        """Return a sentence about the first count that the model rules out, or None if it allows them all."""
        ruled_out = np.flatnonzero(forecasts.log_probability == -np.inf)
        if not len(ruled_out):
            return None
        i = ruled_out[0]
        previous = self.counts[self.rows[i] - 1, self.species[i]]
        change = f"to {readable(self.observed[i], 10)}"
        if np.isfinite(previous):
            change = f"from {readable(previous, 10)} {change}"
        if previous == 0 and self.counting.kind == "exact":
            reason = "nothing refills an empty population"
        else:
            reason = f"no sequence of {self.moves} leads there, or none likely enough to compute"
        return f"Line {self.lines[i]}: the model makes the change {change} impossible: {reason}."

    @property
    def _work_limit(self) -> float:
        """Return the most work that one evaluation may take, if the model does not change with time."""
        return MOST_WORK * self.length * self.allowance

    def _record_work(self, work: float) -> None:
        """Add a kernel's work to the totals. A kernel reports infinity if it gave up, which raises a `LimitError`."""
        gave_up = work == np.inf
        spent = self._work_limit if gave_up else work
        self.last_work += spent
        self.work = self.work + spent + _OVERHEAD
        if gave_up:
            raise LimitError(
                "Between two counts the model runs away, or passes the limit on work. Check the unit of time."
            )


class Likelihood(CensusLikelihood):
    """This is the likelihood under a model of events."""

    def __init__(
        self, scenario: Scenario, census: Census, method: Method | None = None, counting: Counting = EXACTLY
    ) -> None:
        """Lay out the counts. The default method is the best that applies, but "lna" in a changing environment."""
        if scenario.model.kind != "events":
            raise NotApplicableError("This likelihood is for a model of events. Use likelihood_of for any model.")
        self.network = scenario.model.network
        self.network.refuse_jumps("Fitting")
        self._fields: dict[tuple[str, ...], Field] = {}
        super().__init__(scenario, census, method, counting)
        self._prepare_master_equation(previous=self.counts[self.rows - 1, self.species])

    def _prepare_master_equation(self, previous: Floats) -> None:
        """Work out what every solution of the master equation shares. `previous` has the count before each one."""
        # Each distinct transition is solved once. Sorting puts together those that can share a solution, which have
        # the same span and start. A row of `_transitions` is (from, to, span).
        transitions = np.column_stack([self.spans[self.rows], previous, self.observed])[self.is_exact]
        distinct, self._transition_of_count = np.unique(transitions, axis=0, return_inverse=True)
        self._transitions = np.ascontiguousarray(distinct[:, [1, 2, 0]])

        # Events that change the size by the same jump are merged, by a matrix (jump, event) that sums their rates.
        self._jumps, jump_of_event = np.unique(self.network.stoichiometry[0].astype(np.int64), return_inverse=True)
        self._events_to_jumps = (jump_of_event == np.arange(len(self._jumps))[:, None]).astype(float)

    def methods(self) -> list[Method]:
        """Return the methods that apply to this model and these counts, the best first."""
        methods: list[Method] = []
        has_one_species = self.counts.shape[1] == 1
        # The master equation follows only the size, so no intervention may set another value at random. Its
        # windows of sizes take no other draw than a binomial.
        is_random = self.scenario.roles.stochastic.intersection(self.network.changed)
        has_only_binomials = all(each.has_only_binomials for each in self.network.interventions)
        if has_one_species and has_only_binomials and not is_random:
            is_moderate = self.counts.max() <= MOST_EXACT_COUNT * self.counting.p
            if is_moderate and (self.network.is_constant or not self.scenario.environment):
                methods.append("exact")
            if not self.is_hidden and self.is_small.any():
                methods.append("mixed")
        methods.append("lna")
        return methods

    @np.errstate(all="ignore")
    def filtered(self, changes: Mapping[str, float], thorough: bool = True) -> tuple[Forecasts, Sizes]:
        """Return what `forecasts` does, and the estimates of the true sizes too."""
        scenario, counting = self.at(changes)
        self.last_work = 0.0
        # `table` has a row (log-probability, mean, variance) for each forecast.
        if self.method != "exact":
            table, sizes = self._by_kalman_filter(scenario, counting, self._field(scenario, changes))
        elif self.is_hidden:
            table, sizes = self._by_forward_algorithm(scenario, counting, thorough)
        else:
            table = np.empty((len(self.rows), 3))
            sizes = Sizes(mean=self.counts, variance=0 * self.counts, last_covariance=np.zeros((1, 1)))
        if not self.is_hidden and self.is_exact.any():
            table[self.is_exact] = self._by_master_equation(scenario, thorough)
        return Forecasts(*table.T), sizes

    def _jump_rates(self, values: Mapping[str, Any], highest: float, visited: Floats) -> Floats:
        """Return the master equation's rates (level of the environment, jump, size), for sizes far past `highest`.

        A noisy parameter's entry in `values` is a column, with a row for each level. At the middle level, a rate that
        is negative or not finite at one of the `visited` sizes raises an error. Elsewhere it is made harmless.
        """
        sizes = np.arange(4.0 * int(highest) + 200)
        levels = max(np.size(value) for value in values.values())
        rates = self.network.rates_at(values, np.broadcast_to(sizes, (1, levels, len(sizes))))  # (event, level, size)

        visited_rates = rates[:, levels // 2, visited.astype(int)]
        is_valid = (np.isfinite(visited_rates) & (visited_rates > -_RATE_ROUNDING)).all(axis=0)
        if not is_valid.all():
            mean_values = {name: np.mean(value) for name, value in values.items()}
            raise self.network.fault(mean_values, visited[~is_valid][:1])

        usable_rates = np.where(rates > _SMALLEST_RATE, np.minimum(rates, _LARGEST_RATE), 0.0)
        return np.asarray(self._events_to_jumps @ usable_rates.swapaxes(0, 1))

    def _by_master_equation(self, scenario: Scenario, thorough: bool) -> Floats:
        """Return a row (log-probability, mean, variance) for each count that `is_exact`, given the count before it."""
        if self.network.is_constant:
            transitions = self._transitions
            rates = self._jump_rates(scenario.values, highest=transitions[:, :2].max(), visited=transitions[:, 0])
            scratch = allocate_window(rates, self._jumps)
            distinct = np.empty((len(transitions), 3))
            work = exact_transitions(rates[0], self._jumps, transitions, thorough, self._work_limit, scratch, distinct)
            table = distinct[self._transition_of_count]
        else:
            rows = self.rows[self.is_exact]
            transitions = np.column_stack(
                [self.counts[rows - 1, 0], self.counts[rows, 0], self.clock[rows - 1], self.clock[rows]]
            )
            table, work = timed.exact_transitions(scenario, transitions, _TIMED_ALLOWANCE * self._work_limit)
        self._record_work(work)
        probability, moments = table[:, 0], table[:, 1:]
        return np.column_stack([np.log(probability), moments])

    def _by_forward_algorithm(self, scenario: Scenario, counting: Counting, thorough: bool) -> tuple[Floats, Sizes]:
        """Return a row (log-probability, mean, variance) for each forecast, and the sizes, when the state is hidden."""
        counts = self.counts[:, 0].copy()  # contiguous, for the kernel
        highest = (counts.max() + 1) / counting.p
        if highest > _LARGEST_SIZE:
            self._record_work(np.inf)

        # `out` has five columns for each count: its probability, mean and variance, and the size's mean and variance.
        last_distribution = None
        if self.network.is_constant:
            rates, level_shares = self._rates_by_level(scenario, highest, counts)
            out = np.full((len(counts), 5), np.nan)
            beliefs = np.empty((3, len(level_shares), rates.shape[2]))
            work, low, high = forward.forward(
                rates,
                self._jumps,
                scenario.environment.beta if scenario.environment else 0.0,
                level_shares,
                counting.code,
                self.spans,
                counts,
                thorough,
                self._work_limit,
                allocate_window(rates, self._jumps),
                beliefs,
                out,
            )
            # `beliefs[0]` ends as the probability of each (level, size), for the sizes from `low` up to `high`.
            last_distribution = np.pad(beliefs[0, :, low:high].sum(axis=0), (low, 0))
        else:
            starts_series = np.isnan(self.spans)
            most_work = _TIMED_ALLOWANCE * self._work_limit
            out, work = timed.forward(scenario, counting, self.clock, starts_series, counts, most_work)
        self._record_work(work)

        probability = np.nan_to_num(out[self.rows, 0])  # the rows after an impossible count are left as NaN
        table = np.column_stack([np.log(probability), out[self.rows, 1:3]])
        size_mean, size_variance = out[:, 3:4], out[:, 4:]
        return table, Sizes(size_mean, size_variance, size_variance[-1:], last_distribution)

    def _rates_by_level(self, scenario: Scenario, highest: float, visited: Floats) -> tuple[Floats, Floats]:
        """Return the `_jump_rates` with the environment cut into a few levels, and the long-run share of each level."""
        environment = scenario.environment
        deviations, shares = forward.levels(forward.LEVELS if environment else 1)
        values: dict[str, Any] = dict(scenario.values)
        if environment:
            values[environment.parameter] = values[environment.parameter] + environment.sd * deviations[:, None]
        return self._jump_rates(values, highest, visited), shares

    def _field(self, scenario: Scenario, changes: Mapping[str, float]) -> Field:
        """Return the model's drift, Jacobian and noise at these values, compiled once for each set of changed names."""
        names = tuple(name for name in changes if name in scenario.fixed)
        if names not in self._fields:
            self._fields[names] = Field.adjustable(scenario, names)
        return self._fields[names].adjusted(scenario, names)

    def _by_kalman_filter(self, scenario: Scenario, counting: Counting, field: Field) -> tuple[Floats, Sizes]:
        """Return a row (log-probability, mean, variance) for each forecast, and the sizes, by the Gaussian theory."""
        variables = len(scenario.variables)
        work_per_step = _WORK_PER_OPERATION * (len(field.tape.code) + len(field.rates)) * variables
        most_steps = self._work_limit / work_per_step
        if self.network.is_constant:
            if counting.kind == "exact":
                self._check_rates_at_counts(scenario)
            start = lna.initial(field)
            moments = np.zeros((len(self.rows), 2))
            states = np.empty((len(self.spans), len(start)))
            scratch = np.empty((kalman.ROOM, len(start)))
            steps = kalman.gaussian_filter(
                field, start, self.spans, self.counts, counting.code, most_steps, scratch, moments, states
            )
        else:
            starts_series = np.isnan(self.spans)
            moments, states, steps = timed.gaussian_filter(
                scenario, field, counting, self.clock, starts_series, self.counts, _TIMED_ALLOWANCE * most_steps
            )
        self._record_work(steps * work_per_step)

        log_probability = log_probability_of_rounded_normal(self.observed, moments[:, 0], moments[:, 1])
        sizes = _sizes_from_states(states, variables, species=self.counts.shape[1])
        return np.column_stack([log_probability, moments]), sizes

    def _check_rates_at_counts(self, scenario: Scenario) -> None:
        """Raise an error if a rate is negative or undefined at a time when every species was counted."""
        states = self.counts[~np.isnan(self.counts).any(axis=1)]
        is_valid = (self.network.rates_at(scenario.values, states.T) > -_RATE_ROUNDING).all(axis=0)
        if not is_valid.all():
            raise self.network.fault(scenario.values, states[~is_valid][0])


def log_probability_of_rounded_normal(count: Floats, mean: Floats, variance: Floats) -> Floats:
    """Return the log-probability that a normal variable is within ½ of the count.

    Unlike the density, this stays bounded as the variance shrinks. It is the difference of two tail areas, taken in
    logarithms so that it is accurate far from the mean.
    """
    distance = np.abs(count - mean)
    sd = np.sqrt(variance)
    log_near_tail = log_ndtr((0.5 - distance) / sd)
    log_far_tail = log_ndtr((-0.5 - distance) / sd)
    log_difference = log_near_tail + np.log(-np.expm1(log_far_tail - log_near_tail))
    return np.where(log_near_tail > -np.inf, log_difference, -np.inf)


def _sizes_from_states(states: Floats, variables: int, species: int) -> Sizes:
    """Unpack the Kalman filter's states: each row has the means, the covariance row by row, and one more entry.

    The species come first among the variables. A noisy parameter, if there is one, follows them.
    """
    means = states[:, :variables]
    covariances = states[:, variables:-1].reshape(-1, variables, variables)
    species_covariances = covariances[:, :species, :species]
    return Sizes(
        mean=means[:, :species].clip(0),
        variance=np.einsum("tii->ti", species_covariances).clip(0),
        last_covariance=species_covariances[-1],
        last_state=(means[-1], covariances[-1]),
    )
