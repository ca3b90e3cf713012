"""A projection simulates the population forward from its last count, allowing for what the counts leave uncertain.

`draws` samples parameter values and true sizes given the counts. `pooled` mixes the draws of several fitted models.
`project` simulates a few runs from each draw, and gives quantiles of the size and the risk of falling to a level.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.families.family import batches
from core.formats.counts.census import Census, Series
from core.ground import limits
from core.ground.arrays import Flags, Floats
from core.ground.errors import InputError, LimitError, NotApplicableError
from core.ground.numbers import Range
from core.inference.counting import COUNT_P
from core.inference.doubts import MOST_REPLACEMENTS, replacements_between_counts
from core.inference.kinds import likelihood_of
from core.inference.likelihood import CensusLikelihood
from core.inference.optimum import Optimum
from core.inference.search import Search
from core.inference.steps import kept_values
from core.model.catalog import Model
from core.model.goal import Goal
from core.scenario import Environment, Scenario
from core.simulation.sampler import Runs
from core.simulation.ssa import Gillespie

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
DRAWS = 100
RUNS = 16  # for each draw
TIMES = 101  # at which the quantiles are given; a model of steps has fewer if it takes fewer steps
ALREADY_THERE = "The size is already at or below the level at the last count, so the risk says nothing of the future."

# The Markov chain moves in the coordinates of a `Search`, which are nearly the logarithms of the parameters.
_PRIOR_SD = 1.5  # of a wide normal prior around the estimates, which keeps the chain from wandering off on a plateau
_PLATEAU = 0.5  # the log-likelihood that may be given up to centre that prior within the parameters' sliders
# Counts cannot tell fast rates from faster ones. So the prior excludes rates that replace every individual more often
# than this between two counts, unless they are within `_FASTER_THAN_FITTED` times the estimates.
_MOST_REPLACEMENTS_DRAWN = 20.0
_FASTER_THAN_FITTED = 4.0
_WARM_UP = 300  # steps
_THINNING = 8  # steps for each draw
_WANTED_ACCEPTANCE = 0.3
_RESHAPE_EVERY = 100  # steps of the warm-up

_MOST_WORK_FOR_A_STEP = 3e6  # if the master equation takes more, the chain uses the Gaussian likelihood
_MOST_EVENTS_FOR_A_DRAW = 5e7  # in all its runs
_MOST_DIFFUSION_WORK = DRAWS * _MOST_EVENTS_FOR_A_DRAW  # in events; it is shared, since a few draws need most of it
_GOLDEN_FRACTION = 0.618034  # its multiples, modulo 1, spread evenly over any stretch of the draws
_ROUNDING = 1e-9  # a time this little short of a whole step has reached it
_GROUPS = 10  # of successive draws, for the standard error


class Projection(NamedTuple):
    """A projection holds the quantiles of the future size, and the risk of falling to a level."""

    times: Floats  # since the last count
    quantiles: Floats  # (each of `QUANTILES`, time)
    risk: float  # the probability of being at or below the level at some time
    error: float  # the standard error of the risk
    method: str  # "ssa" if every event or step was simulated, or "diffusion" if some draws needed that approximation


class Draw(NamedTuple):
    """A draw is one sample of the parameters given the counts, with a last true size that is sampled given those."""

    values: dict[str, float]  # the parameters, and each species' count to start from
    environment: Environment | None
    spell: float = math.nan  # how far the environment is from its mean at the start, or NaN if there is none
    model: Model | None = None  # to simulate in place of the fitted one, if that has lines under "each run"


def latest(census: Census) -> Series:
    """Return the series that is projected, which is the longest of those that end last."""
    return max(census.series, key=lambda series: (series.times[-1], len(series.times)))


def default_horizon(census: Census, species: int, optimum: Optimum, in_steps: bool = False) -> tuple[float, int]:
    """Return the default time to look ahead, and the default level for the risk, both as round numbers.

    They are half the series' length, and half the true size that its last count suggests.
    `in_steps`, the time is whole.
    """
    series = latest(census)
    ahead = float(f"{np.ptp(series.times) / 2:.1g}")
    if in_steps:
        ahead = float(math.ceil(ahead))
    counts = series.counts[np.isfinite(series.counts[:, species]), species]
    if not len(counts):
        return ahead, 0
    share_seen = optimum.estimates.get(COUNT_P, optimum.counting.p)
    last_size = max(counts[-1], 0) / share_seen
    return ahead, int(float(f"{last_size / 2:.2g}"))


def check_ahead(scenario: Scenario, ahead: float) -> None:
    """Refuse to project a model of steps by anything but a whole number of them."""
    model = scenario.model
    if model.kind == "map":
        Range(1, limits.GENERATIONS, whole=True).check(f"The time ahead, in {model.time_unit},", ahead, "view.ahead")


def draws(scenario: Scenario, census: Census, optimum: Optimum) -> list[Draw]:
    """Sample `DRAWS` sets of the fitted parameters from their posterior, each with a state to start from."""
    if not scenario.model.is_constant:
        raise NotApplicableError("A projection needs rules that do not change with time.")
    has_kept_values = scenario.model.kind == "map" and bool(scenario.model.program.each_run.operations)
    model = kept_values.as_parameters(scenario) if has_kept_values else None
    random = np.random.default_rng(scenario.seed)

    method = optimum.method
    if not all(map(scenario.model.is_count, scenario.model.species)):
        # A comparison may have used the Gaussian likelihood, although the exact density is quick.
        method = likelihood_of(scenario, census, counting=optimum.counting).method
    trial = likelihood_of(scenario, census, method, optimum.counting)
    is_usable = math.isfinite(trial.total(optimum.estimates))
    if not is_usable or trial.last_work > _MOST_WORK_FOR_A_STEP * trial.length * trial.allowance:
        method = "lna"

    search = Search(likelihood_of(scenario, census, method, optimum.counting), list(optimum.estimates), work=math.inf)
    _, mode = search.descend(optimum.position)
    positions = _sample_posterior(search, search.within_sliders(mode, _PLATEAU), random)

    last_series = replace(census, series=[latest(census)])
    of_last_series = likelihood_of(scenario, last_series, method, optimum.counting)
    gaussian = likelihood_of(scenario, last_series, "lna", optimum.counting)
    samples = []
    for position in positions:
        values = search.values(position)
        if search.whole:
            values = _with_whole_values(search, values, random)
        drawn, _ = trial.at(values)
        kept: dict[str, float] = {}
        if has_kept_values:
            counts, kept = _sample_with_kept_values(drawn, values, gaussian, random)
            deviation = math.nan
        else:
            counts, deviation = _sample_last_state(drawn, values, of_last_series, gaussian, random)
        is_count = [scenario.model.is_count(name) for name in scenario.model.species]
        sizes = np.where(is_count, counts.round().clip(0), counts)
        starts = dict(zip(scenario.model.species, sizes.tolist(), strict=True))
        environment = drawn.environment if drawn.environment and drawn.environment.sd else None
        samples.append(Draw({**drawn.values, **kept, **starts}, environment, deviation, model))
    return samples


def _with_whole_values(search: Search, values: dict[str, float], random: np.random.Generator) -> dict[str, float]:
    """Round each whole parameter up or down at random, the nearer way more often."""
    names = [search.free[k] for k in search.whole]
    return values | {name: float(math.floor(values[name] + random.random())) for name in names}


def _sample_posterior(search: Search, centre: Floats, random: np.random.Generator) -> list[Floats]:
    """Return `DRAWS` positions from the posterior, by adaptive Metropolis (Haario, Saksman and Tamminen 2001).

    The proposal learns the posterior's size and shape during the warm-up only, so the rest is a true Markov chain.
    """

    _, sizes = search.likelihood.filtered(search.values(centre), thorough=False)

    def replacements(position: Floats) -> float:
        return replacements_between_counts(search.likelihood, search.values(position), sizes)

    most_replacements = max(_MOST_REPLACEMENTS_DRAWN, _FASTER_THAN_FITTED * replacements(centre))

    def negative_log_posterior(position: Floats) -> float:
        is_within_bounds = np.array_equal(position, position.clip(*search.bounds.T))
        if not is_within_bounds or replacements(position) > most_replacements:
            return np.inf
        return search.cost(position) + math.dist(position, centre) ** 2 / (2 * _PRIOR_SD**2)

    dimensions = len(centre)
    first_covariance = np.linalg.inv(search.curvature(centre) + np.eye(dimensions))
    shape = np.linalg.cholesky(first_covariance)
    scale = 2.4 / dimensions**0.5  # the best for a normal target (Gelman, Roberts and Gilks 1996)
    chain = [centre]
    current_cost = negative_log_posterior(centre)
    for step in range(1, _WARM_UP + DRAWS * _THINNING + 1):
        proposal = chain[-1] + scale * shape @ random.normal(size=dimensions)
        proposal_cost = negative_log_posterior(proposal)
        is_accepted = proposal_cost - current_cost < random.exponential()
        if is_accepted:
            chain.append(proposal)
            current_cost = proposal_cost
        else:
            chain.append(chain[-1])

        if step <= _WARM_UP:
            scale *= math.exp((is_accepted - _WANTED_ACCEPTANCE) / 10)
        if step < _WARM_UP and step % _RESHAPE_EVERY == 0:
            # A part of the first guess stays, so that the matrix is positive even if the chain has hardly moved.
            seen_covariance = np.atleast_2d(np.cov(np.transpose(chain)))
            shape = np.linalg.cholesky(0.2 * first_covariance + 0.8 * seen_covariance)
    return chain[_WARM_UP + _THINNING :: _THINNING]


def _sample_last_state(
    scenario: Scenario,
    values: dict[str, float],
    likelihood: CensusLikelihood,
    gaussian: CensusLikelihood,
    random: np.random.Generator,
) -> tuple[Floats, float]:
    """Sample the true sizes at the last count, and the environment's deviation then (NaN if there is no environment).

    `scenario` already has the drawn `values`. If `likelihood` is by the master equation, it does not say where the
    environment is, so the `gaussian` likelihood of the same series is asked for that.
    """
    _, sizes = likelihood.filtered(values, thorough=False)
    counts = random.multivariate_normal(sizes.mean[-1], sizes.last_covariance, check_valid="ignore")
    deviation = math.nan
    if scenario.environment:
        # These are the mean and covariance of the species and, last, the noisy parameter.
        moments = sizes.last_state or gaussian.filtered(values)[1].last_state
        assert moments
        state = random.multivariate_normal(*moments, check_valid="ignore")
        deviation = state[-1] - scenario.values[scenario.environment.parameter]
        if sizes.last_state:
            counts = state[: len(counts)]
    if sizes.last_distribution is not None:  # the whole distribution is better than its normal approximation
        probabilities = sizes.last_distribution / sizes.last_distribution.sum()
        counts = np.array([random.choice(len(probabilities), p=probabilities)], float)
    return counts, deviation


def _sample_with_kept_values(
    scenario: Scenario, values: dict[str, float], gaussian: CensusLikelihood, random: np.random.Generator
) -> tuple[Floats, dict[str, float]]:
    """Sample the true sizes at the last count, together with the values that the run drew under "each run"."""
    moments = gaussian.filtered(values, thorough=False)[1].last_state
    assert moments
    state = random.multivariate_normal(*moments, check_valid="ignore")
    kept = {name: float(state[place]) for name, place in kept_values.places(scenario).items()}
    return state[: len(scenario.model.species)], kept


def pooled(parts: Sequence[tuple[float, Scenario, Sequence[Draw]]]) -> list[tuple[Scenario, float]]:
    """Mix the draws of several fitted models, each given as (weight, scenario, draws), in proportion to their weights.

    Return `DRAWS` scenarios that are ready to simulate, each with its own seed, and with the environment's deviation
    from its mean at the start.
    """
    cumulative_weights = np.cumsum([weight for weight, _, _ in parts])
    evenly_spread = (np.arange(DRAWS) * _GOLDEN_FRACTION + 0.5) % 1
    part_of_draw = np.searchsorted(cumulative_weights / cumulative_weights[-1], evenly_spread)
    starts = []
    for i, part in enumerate(part_of_draw):
        _, scenario, its_draws = parts[part]
        draw = its_draws[i]
        seed = (scenario.seed * DRAWS + i) % limits.SEED
        model = draw.model or scenario.model
        start = replace(scenario, model=model, values=draw.values, environment=draw.environment, seed=seed)
        starts.append((start, draw.spell))
    return starts


def project(starts: Sequence[tuple[Scenario, float]], species: int, ahead: float, level: float) -> Projection:
    """Simulate each of the `pooled` starts for the time `ahead`, with the risk that the species falls to `level`.

    A draw with too many events is simulated by the diffusion approximation. Its least size is then read only at the
    `TIMES` output times, which can miss a brief dip.
    """
    times = np.linspace(0, ahead, TIMES)
    if all(start.model.kind == "map" for start, _ in starts):
        times = np.unique(np.floor(times + _ROUNDING))
    method = "ssa"
    sizes = []
    risks = []
    work_left = _MOST_DIFFUSION_WORK
    for start, deviation in starts:
        if start.model.kind == "map":
            at_every_step = _simulate_steps(start, math.floor(ahead))[:, :, species]
            sizes.append(at_every_step[:, np.floor(times + _ROUNDING).astype(int).clip(max=math.floor(ahead))])
            risks.append(np.mean(at_every_step.min(axis=1) <= level))
            continue
        scenario = replace(start, until=ahead, points=TIMES, runs=RUNS)
        goal = Goal(species=start.model.species[species], count=int(level), above=False, fails_at_zero=False)
        try:
            paths, fell = _simulate_events(scenario, deviation, goal)
        except LimitError:
            runs = _simulate_diffusion(scenario, work_left)
            work_left -= runs.cost
            paths = runs.paths
            fell = paths[:, :, species].min(axis=1) <= level
            method = "diffusion"
        sizes.append(paths[:, :, species])
        risks.append(np.mean(fell))

    # Successive draws of a Markov chain are alike, so the error comes from the means of groups of them.
    group_means = np.reshape(risks, (_GROUPS, -1)).mean(axis=1)
    error = float(group_means.std(ddof=1)) / _GROUPS**0.5
    return Projection(
        times=times,
        quantiles=np.quantile(np.concatenate(sizes), QUANTILES, axis=0),
        risk=float(np.mean(risks)),
        error=max(error, 1 / (DRAWS * RUNS)),
        method=method,
    )


def _simulate_steps(start: Scenario, steps: int) -> Floats:
    """Return the paths (run, time, species) of a model of steps, at the start and after each of so many steps."""
    if steps == 0:
        return np.tile(start.start, (RUNS, 1, 1))
    try:
        scenario = start.but(until=steps, points=steps + 1, runs=RUNS)
        return batches(scenario, limits.COMMAND).sampler.sample(0, RUNS, _MOST_EVENTS_FOR_A_DRAW).paths
    except InputError as fault:
        raise type(fault)(f"There is no projection, since some values that the counts allow fail. {fault}") from None


def _simulate_events(scenario: Scenario, deviation: float, goal: Goal) -> tuple[Floats, Flags]:
    """Return exact paths (run, time, variable), and whether each run ever met the goal.

    A run can meet it between output times, so the same runs are simulated again and stopped there. The environment
    starts at this `deviation` from its mean.
    """

    def paths_of(simulated: Scenario) -> Floats:
        return Gillespie(simulated, 0.0).in_spell(deviation).trajectories(0, RUNS, _MOST_EVENTS_FOR_A_DRAW).paths

    paths = paths_of(scenario)
    stopped = paths_of(scenario.stopping_at(goal))
    return paths, goal.is_met(stopped[:, -1, scenario.model.species.index(goal.species)])


def _simulate_diffusion(scenario: Scenario, work: float) -> Runs:
    """Return runs by the diffusion approximation, or raise a `LimitError` if it cannot serve within this `work`.

    Its environment cannot start from a given deviation. So it serves only if the environment forgets its start within
    the projection.
    """
    if not scenario.environment or scenario.environment.beta * scenario.until > 1:
        with suppress(LimitError):
            return batches(scenario, limits.COMMAND, "diffusion").sampler.sample(0, RUNS, work)
    raise LimitError(
        "There is no projection: some values that the counts allow give runs that explode or pass the limit on work. "
        "Fit fewer values, or look less far ahead."
    )


def cautions(fits: Sequence[Optimum]) -> list[str]:
    """Return the warnings about a projection that pools these fits."""
    warnings = []
    if all(fit.is_rejected for fit in fits):
        warnings.append("The residuals reject this model, so do not trust the projection.")
    if any(fit.replacements > MOST_REPLACEMENTS for fit in fits):
        warnings.append(
            "The fitted rates are implausibly fast. They make brief dips between counts, which raise the risk."
        )
    return warnings
