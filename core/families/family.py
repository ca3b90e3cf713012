"""A family is the set of methods that solve one kind of model. Each method is a pure function of a scenario.

There are three kinds: lists of events in continuous time, steps, and the equation with a noisy growth rate.
Callers look a scenario's family up here, and so need not ask which kind they have.
"""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import NamedTuple, NoReturn

import numpy as np

from core.families.growth_rate.simulation import GrowthRates
from core.ground.arrays import Floats
from core.ground.errors import NotApplicableError
from core.ground.limits import COMMAND, Budget
from core.model import catalog
from core.model.catalog import Kind, Model
from core.model.danger import Danger
from core.model.goal import Goal
from core.scenario import Scenario
from core.simulation import lowest, stationary
from core.simulation.arrivals import Trial, trial_by_events
from core.simulation.batches import Batches
from core.simulation.diffusion import Diffusion
from core.simulation.ensemble import merge
from core.simulation.sampler import Sampler
from core.simulation.ssa import Gillespie
from core.simulation.steps import stationary as step_stationary
from core.simulation.steps.arrivals import trial_by_steps
from core.simulation.steps.runs import Steps
from core.theory.catastrophes import solver as solver_of_events
from core.theory.equilibria.analysis import LongRun, find_equilibria, long_run, with_equilibria_near
from core.theory.equilibria.fluctuations import Fluctuations, check_scaling
from core.theory.equilibria.stability import Equilibrium
from core.theory.first_passage import doom, extinction, hitting, jump_passage, step_hitting, step_lifetime
from core.theory.first_passage.branching import Branching, branching_by_events, branching_by_steps
from core.theory.first_passage.falling import Falling, falling_by_events, falling_by_steps
from core.theory.linear_noise import lna
from core.theory.macroscopic.noise_parts import NoiseParts, noise_parts
from core.theory.macroscopic.unbounded import is_unbounded
from core.theory.macroscopic.vector_field import Field, evaluate_field_from_tuples, growth_rates
from core.theory.markov_chain import solver as markov_chain
from core.theory.master_equation import solver
from core.theory.steps import directions, validity
from core.theory.steps import fluctuations as step_fluctuations
from core.theory.steps import long_run as step_long_run
from core.theory.steps import noise_parts as step_noise_parts
from core.theory.steps import prediction as step_prediction
from core.theory.track import Track

# This method makes the same runs as "ssa". It also summarises them at times that follow the model's own pace, which
# catch what is too brief for the plotted times.
WATCHED = "watched ssa"
_TALLIED = "tallied "  # before the name of a method, this makes its ensemble keep what quantiles are read from
_POINTS_FOR_STEP_SIZE = 101  # the diffusion chooses its step from the predicted mean at this many times


def _only_simulated(*_: object) -> NoReturn:
    """Refuse, in place of a method that a kind of model does not have."""
    raise NotApplicableError("This model has no counts, so only the methods ssa and diffusion apply. Both simulate it.")


class Family(NamedTuple):
    """These are the methods that solve one kind of model."""

    # The means and covariances over time, in the linear noise approximation.
    predict: Callable[[Scenario], lna.Prediction]
    # The equilibria. The second argument is a path of the mean, whose end may help the search.
    equilibria: Callable[[Scenario, Floats | None], list[Equilibrium]]
    # A number for each row of counts, which is positive where fluctuations grow. A time for each row may follow.
    growth: Callable[..., Floats]
    # The exact distribution over time, within a budget. The levels of any quantiles to find may follow.
    exact: Callable[..., solver.Solution]
    # What builds the simulator, for each name of a method.
    samplers: Mapping[str, Callable[[Scenario], Sampler]]
    # The equilibria and where the mean goes in the end, within a limit on work.
    long_run: Callable[[Scenario, float], LongRun] = _only_simulated
    # The exact moments at the solver's own steps, as far in time as the budget goes.
    follow: Callable[[Scenario, Budget], Track] = _only_simulated
    # The times at which simulated runs first reach a given count.
    arrivals: Trial = _only_simulated
    # The exact chance of having reached that count by each of some times, and of ever reaching it.
    reached_by_time: Callable[[Scenario, Goal, Budget], tuple[Floats, Floats]] = _only_simulated
    passage: Callable[[Scenario, Goal, list[Equilibrium]], hitting.Passage] = _only_simulated
    # A check that raises a `NotApplicableError` unless the next three apply, which are for a lone species.
    check_lifetime: Callable[[Scenario], None] = extinction.check_one_step
    # These give log₁₀ of the mean time to extinction, of the survivors' distribution, and of that time at other sizes.
    mean_time: Callable[[Scenario, list[Equilibrium]], float] = extinction.log10_mean_time
    survivors: Callable[[Scenario, list[Equilibrium]], Floats] = extinction.log10_quasi_stationary
    mean_times_by_size: Callable[[Scenario, Floats, Floats], Floats] = extinction.mean_times_by_size
    # A check that raises an `InputError` if the model has no meaning at its start.
    check_start: Callable[[Scenario], None] = lambda scenario: None
    # A long run with any further equilibria that are found from some guesses (rows).
    with_equilibria_near: Callable[[Scenario, LongRun, Floats], LongRun] = _only_simulated
    # Whether a species' mean, once past a given count, is sure never to level off.
    is_unbounded: Callable[[Scenario, int, float], bool] = _only_simulated
    # A check that raises a `NotApplicableError` unless the model's size is a true system size at these counts.
    check_scaling: Callable[[Scenario, Floats], None] = _only_simulated
    # What long runs at equilibrium show of the predicted fluctuations, at the scenario's size and at a few others.
    observe_fluctuations: Callable[[Scenario, Fluctuations], stationary.ObservedFluctuations] = _only_simulated
    variation_by_size: Callable[[Scenario, Fluctuations], stationary.Estimate] = _only_simulated
    # The demographic and environmental variance that a step or a unit of time adds, at a state, to a weighted sum.
    noise_parts: Callable[[Scenario, Floats, Floats], NoiseParts] = _only_simulated
    # What prepares the exact chance of falling to a level, and what prepares the simulation of the runs' lowest counts.
    falling: Falling = _only_simulated
    descent: Callable[[Scenario, Danger], lowest.Descent] = _only_simulated
    # Some species and their ancestors as a branching process, and whether those species are sure to reach zero.
    branching: Callable[[Scenario, Collection[str]], Branching] = _only_simulated
    is_doomed: Callable[[Scenario, Collection[str]], bool] = _only_simulated


def _harmless_failures(scenario: Scenario) -> tuple[type[Exception], ...]:
    """Return the errors of the linear noise approximation after which a simulation is still worth trying.

    One is that it does not apply. The other, that it ran out of work, is harmless only if the rates change with time,
    since it may just have met many seasons. With constant rates it foretells too many events.
    """
    if scenario.model.is_constant:
        return (NotApplicableError,)
    return (NotApplicableError, lna.TooLongError)


def gillespie(scenario: Scenario, watched: bool = False) -> Gillespie:
    """Return the exact simulator, with its work foretold by the theory, or by the starting rates if there is no theory.

    If `watched`, the runs are also recorded at times that follow the model's own pace.
    """
    network = scenario.model.network
    try:
        if network.is_constant and not network.jumps:
            return Gillespie(scenario, lna.expected_events(scenario), watched)
        predicted = lna.coarse_prediction(scenario)
    except _harmless_failures(scenario):
        total_rate = np.abs(network.all_rates_at(scenario.values, scenario.start)).sum()
        events = float(np.nan_to_num(total_rate, posinf=0)) * scenario.until
        return Gillespie(scenario, events, watched)
    return Gillespie(scenario, predicted.events, watched, predicted.track)


def _diffusion(scenario: Scenario) -> Sampler:
    """Return the diffusion's simulator, with its step fitted to the predicted mean, or else to the start."""
    scenario.model.network.refuse_jumps("The diffusion approximation")
    try:
        return Diffusion(scenario, lna.predict(scenario.but(points=_POINTS_FOR_STEP_SIZE)).mean)
    except _harmless_failures(scenario):
        return Diffusion(scenario, scenario.start[None, :])


_FAMILIES: dict[Kind, Family] = {
    "events": Family(
        predict=lna.predict,
        equilibria=find_equilibria,
        growth=growth_rates,
        exact=solver_of_events.solve_master_equation,
        samplers={"ssa": gillespie, WATCHED: partial(gillespie, watched=True), "diffusion": _diffusion},
        long_run=long_run,
        check_start=lambda scenario: lna.check_rates(scenario, scenario.start[None, :]),
        with_equilibria_near=with_equilibria_near,
        is_unbounded=is_unbounded,
        check_scaling=check_scaling,
        observe_fluctuations=stationary.observe_fluctuations,
        variation_by_size=stationary.variation_by_size,
        noise_parts=noise_parts,
        follow=solver_of_events.solve_track,
        arrivals=trial_by_events,
        reached_by_time=hitting.reached_by_time,
        passage=hitting.passage,
        falling=falling_by_events,
        descent=lowest.descent_by_events,
        branching=branching_by_events,
        is_doomed=doom.is_doomed_by_events,
    ),
    "map": Family(
        predict=step_prediction.predict,
        equilibria=step_long_run.find_equilibria,
        growth=directions.growth_rates,
        exact=markov_chain.solve_markov_chain,
        samplers={"ssa": Steps, WATCHED: partial(Steps, watched=True)},
        long_run=step_long_run.long_run,
        check_start=validity.check_start,
        with_equilibria_near=step_long_run.with_equilibria_near,
        is_unbounded=step_long_run.is_unbounded,
        check_scaling=step_fluctuations.check_scaling,
        observe_fluctuations=step_stationary.observe_fluctuations,
        variation_by_size=step_stationary.variation_by_size,
        noise_parts=step_noise_parts.noise_parts,
        follow=markov_chain.follow,
        arrivals=trial_by_steps,
        reached_by_time=step_hitting.reached_by_time,
        passage=step_hitting.passage,
        falling=falling_by_steps,
        descent=lowest.descent_by_steps,
        branching=branching_by_steps,
        is_doomed=doom.is_doomed_by_steps,
        check_lifetime=step_lifetime.check_lone_species,
        mean_time=step_lifetime.log10_mean_time,
        survivors=step_lifetime.log10_quasi_stationary,
        mean_times_by_size=step_lifetime.mean_times_by_size,
    ),
    "growth-rate": Family(
        predict=_only_simulated,
        equilibria=_only_simulated,
        growth=_only_simulated,
        exact=_only_simulated,
        samplers={"ssa": GrowthRates, "diffusion": GrowthRates},
    ),
}

# Events with jumps, which are `at rate` lines, do not move by small steps, and so need other methods of first passage.
_WITH_JUMPS = _FAMILIES["events"]._replace(
    passage=jump_passage.passage,
    check_lifetime=jump_passage.check_lone_species,
    mean_time=jump_passage.log10_mean_time,
    survivors=jump_passage.log10_quasi_stationary,
    mean_times_by_size=jump_passage.mean_times_by_size,
)


def family(scenario: Scenario) -> Family:
    """Return the methods for the scenario's kind of model."""
    return _WITH_JUMPS if scenario.model.has_jumps else _FAMILIES[scenario.model.kind]


def tallied(method: str) -> str:
    """Return the name of the method that makes the same runs as this one, and keeps a tally for their quantiles."""
    return _TALLIED + method


def batches(scenario: Scenario, budget: Budget, method: str = "ssa") -> Batches:
    """Return the scenario's ensemble as batches of runs, none yet made. Work past the budget is refused here."""
    samplers = family(scenario).samplers
    keeps_tally = method.startswith(_TALLIED)
    method = method.removeprefix(_TALLIED)
    if method not in samplers:
        raise NotApplicableError(f"The method {method} applies to models made of events, and this one is not.")
    return Batches(samplers[method](scenario), budget, keeps_tally)


def load_kernels() -> None:
    """Compile or load the simulators now, by running each briefly, so that no request or task has to wait for them."""
    first_of_each_kind: dict[Kind, Model] = {}
    for model in reversed(catalog.built_in().values()):
        first_of_each_kind[model.kind] = model
    for model in first_of_each_kind.values():
        scenario = Scenario.of(model, until=1, points=2)
        for method in family(scenario).samplers:
            sample = batches(scenario, COMMAND, method).run(range(2))
            merge(sample, sample)

    # Rates that depend on time have kernels of their own, and so do several species.
    timed = Scenario.of(catalog.from_text("-> n; time; n = 0"), until=1, points=2)
    batches(timed, COMMAND).run(range(2))
    markov_chain.follow(Scenario.of(first_of_each_kind["map"], until=1))
    two_species = Scenario.of(catalog.from_text("-> a; time; -> b; 1; a = 0; b = 0"), until=0.1)
    solver.solve_track(two_species)
    field = Field.of(two_species)
    evaluate_field_from_tuples(*field.as_plain_tuples(), field.origin)
