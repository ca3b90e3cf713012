"""`Results` holds a scenario's solutions, and fetches each one when a finding first needs it.

There are three kinds: the prediction of the linear noise approximation ("the theory"), the exact solution of the master
equation, and an ensemble of simulated runs. A track is a solution at the solver's own time steps, which crowd wherever
something happens.

They come from a `Source`. Its `now` computes a quick result at once, its `later` may put a slow one off, and its `runs`
gives the simulation so far. The page's source caches them all. The commands use `AtOnce`, which puts nothing off.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any, Protocol, TypeVar

import numpy as np

from core.families.family import WATCHED, batches, family, tallied
from core.findings.finding import WAITING, Absent, Finding, Known, Unknown
from core.ground import limits
from core.ground.arrays import Floats
from core.ground.errors import LimitError, NotApplicableError
from core.model.bounds import bounds
from core.model.expression import TIME, Number, is_linear, lowered, simplified, substitute
from core.scenario import Scenario
from core.simulation.batches import simulate
from core.simulation.ensemble import Ensemble
from core.theory.equilibria.analysis import LongRun
from core.theory.equilibria.long_term_behaviour import Undecided
from core.theory.linear_noise.lna import Prediction
from core.theory.macroscopic.switches import HeldError, switches
from core.theory.master_equation.chain import on_a_line
from core.theory.master_equation.solver import CutShortError, Solution
from core.theory.steps.projection import has_exact_moments
from core.theory.steps.settling import last_change
from core.theory.track import Track

Result = TypeVar("Result")
_QUICK_STEPS = 5_000  # the mean can be followed for this many steps without holding up a moving slider
_EVENTS_IN_A_LONG_RUN = 20_000  # beside this many events, recording a run at extra times costs little
_COST_MARGIN = 2  # a run may cost this many times its estimate, and the ensemble still keeps to its budget


class Source(Protocol):
    """Who computes, and when. A `key` holds all that a result depends on."""

    def now(self, solver: Callable[..., Result], *arguments: object, key: object) -> Result: ...

    def later(self, solver: Callable[..., Result], *arguments: object, key: object) -> Result | None:
        """None while the result has to wait."""

    def runs(self, scenario: Scenario, method: str) -> Finding[Ensemble]:
        """The runs so far."""


class AtOnce:
    """This source computes everything as soon as it is asked for.

    It keeps to the page's limits on work by default, so that a command and the page find the same.
    """

    def __init__(self, threads: int = 1, budget: limits.Budget = limits.PAGE) -> None:
        self.threads = threads
        self.budget = budget

    def now(self, solver: Callable[..., Result], *arguments: object, key: object) -> Result:
        """Call the solver. Nothing is cached, so the key is not used."""
        return solver(*arguments)

    later = now

    def runs(self, scenario: Scenario, method: str) -> Finding[Ensemble]:
        """Simulate the scenario's runs, or as many of them as the budget allows."""
        try:
            work = batches(scenario, self.budget, method)
            work.runs = min(work.runs, work.affordable(_COST_MARGIN * work.sampler.cost))
            return Known(simulate(work, self.threads), "simulated")
        except LimitError as refusal:
            return Unknown(str(refusal))


def once(compute: Callable[["Results"], Result]) -> Callable[["Results"], Result]:
    """Make a function of `Results` compute its answer only once, by keeping that answer in `results.kept`."""

    @wraps(compute)
    def remembered(results: "Results") -> Result:
        if compute not in results.kept:
            results.kept[compute] = compute(results)
        return results.kept[compute]

    return remembered


class Results:
    """These are the solutions of one scenario. Each is fetched from the source on first use, and then kept.

    `kept` holds all that has been worked out so far, mostly under the function that did it. It also holds what two
    failures leave behind: under `HeldError`, the time at which the predicted mean stuck at a jump in a rate; and under
    `CutShortError`, the exact track as far as it got before the work ran out.

    A caller that will ask for quantiles can give their `levels`. One exact solution and one simulation then serve for
    the quantiles and for all else, which spares a second of each.
    """

    def __init__(
        self,
        scenario: Scenario,
        source: Source | None = None,
        budget: limits.Budget = limits.PAGE,
        levels: tuple[float, ...] = (),
    ) -> None:
        self.levels = levels
        self.scenario = scenario
        self.source = source or AtOnce()
        self.budget = budget  # it limits everything but the ensemble, which the source limits
        self.family = family(scenario)  # the solvers for this kind of model
        self.start_key = scenario.rates_key, scenario.start.tolist()  # the key of a result that ignores the duration
        self.kept: dict[object, Any] = {}
        # The long run is followed from this scenario and this time. Only `steady` gives results in which they differ.
        self.origin = scenario
        self.since = 0.0

    def of(self, other: Scenario) -> "Results":
        """Return the results of another scenario, with the same source and budget."""
        if other == self.scenario:
            return self
        return Results(other, self.source, self.budget)

    @property
    @once
    def _theory(self) -> Prediction | Absent:
        """Return the prediction or, for a model that has counts, the reason that it has none."""
        try:
            return self.source.now(self.family.predict, self.scenario, key=self.scenario.theory_key)
        except NotApplicableError as reason:
            if self.scenario.model.kind == "growth-rate":
                raise
            self.kept[HeldError] = reason.time if isinstance(reason, HeldError) else None
            return Absent(str(reason))

    @property
    @once
    def prediction(self) -> Prediction:
        """Return the linear noise approximation. Where it does not apply it is all NaN, which draws as nothing."""
        if isinstance(self._theory, Absent):
            return _blank_prediction(self.scenario)
        return self._theory

    @property
    def no_theory(self) -> Absent | None:
        """Return the reason that the linear noise approximation does not apply, or None if it does.

        An `Absent` is false in an `if`, so compare this with None.
        """
        if self.scenario.model.kind != "growth-rate" and isinstance(self._theory, Absent):
            return self._theory
        return None

    @property
    @once
    def steady(self) -> Finding["Results"]:
        """Return the results under the constant rates that hold in the end, which equilibria and spectra describe.

        For a model whose rules never change, they are these very results. Otherwise they begin when the last
        intervention fires, at the time `since`. Their `origin` starts from the predicted mean at that time, and their
        `scenario` from the nearest whole counts.
        """
        scenario = self.scenario
        if any(switches(scenario)) and self.no_theory is not None:
            return self.no_theory
        if scenario.model.is_constant:
            return Known(self, "predicted")
        if scenario.model.kind == "map":
            return self._under_the_last_rules_of_steps()
        if reason := _why_rates_never_settle(scenario):
            return Absent(f"{reason}, so no equilibrium or long-run variance is given.")
        return Known(self._after_the_last_intervention(), "predicted")

    def _after_the_last_intervention(self) -> "Results":
        """Return the results of the model without its interventions, started from where the last one leaves it."""
        scenario = self.scenario
        since = max((period.begin for period in scenario.periods if period.fired), default=0.0)
        mean = self.track.mean[np.searchsorted(self.track.times, since, side="right") - 1]
        return self._restarted_at(since, mean, {**scenario.values, **scenario.periods[-1].values})

    def _under_the_last_rules_of_steps(self) -> Finding["Results"]:
        """Return the results of a model of steps from the time at which its rules stop changing."""
        try:
            since = last_change(self.scenario)
        except NotApplicableError as reason:
            return Absent(f"{reason}, so no equilibrium or long-run variance is given.")
        # The theory may well end later on, as it does with a mean that runs away.
        so_far = self if self.no_theory is None else self.of(self.scenario.but(until=max(since, 1)))
        if so_far.no_theory is not None:
            return so_far.no_theory
        return Known(self._restarted_at(since, so_far.track.mean[since], self.scenario.values), "predicted")

    def _restarted_at(self, since: float, mean: Floats, final_values: Mapping[str, float]) -> "Results":
        """Return the results under the final rules and values, from the mean at the time `since`."""
        scenario = self.scenario
        counts = np.where(list(map(scenario.model.is_count, scenario.model.species)), mean.round(), mean)
        results = Results(_restarted(scenario, final_values, counts), self.source, self.budget)
        results.origin = _restarted(scenario, final_values, mean)
        results.since = since
        results.start_key = results.origin.rates_key, mean.tolist()
        return results

    @property
    @once
    def is_linear(self) -> bool:
        """Say whether every rate and output is linear in the counts, which makes the predicted moments exact."""
        scenario = self.scenario
        if scenario.model.kind == "map":
            return has_exact_moments(scenario)
        if scenario.model.kind != "events" or scenario.environment or scenario.model.network.interventions:
            return False
        network = scenario.model.network
        constants = {name: Number(value) for name, value in scenario.fixed.items()}
        formulas = (*network.all_rates, *network.derived.values(), *network.moments_of_jumps)
        if network.changed or not all(moments.are_exact for moments in network.jump_moments):
            return False
        if any(network.needs_rounding(jump, change) for jump in network.jumps for change in jump.changes):
            return False
        return all(is_linear(simplified(substitute(formula, constants)), scenario.variables) for formula in formulas)

    @property
    def track(self) -> Track:
        """Return the prediction at its solver's own time steps."""
        assert self.prediction.track
        return self.prediction.track

    @property
    @once
    def long_run(self) -> LongRun:
        """Return the equilibria, and what the predicted mean does in the end.

        The mean is first followed briefly. If that does not show its end, it is followed further when the source has
        time.
        """
        steady = self.steady
        if not steady:
            return LongRun([], Undecided(steady.reason))
        if steady.value is not self:
            return steady.value.long_run

        solver = self.family.long_run
        most_steps = self.budget.mean_steps
        quick = self.source.now(solver, self.origin, _QUICK_STEPS, key=self.start_key)
        needs_more_steps = isinstance(quick.behaviour, Undecided) and quick.behaviour.needs_work
        if not (needs_more_steps and most_steps > _QUICK_STEPS):
            return quick
        thorough = self.source.later(solver, self.origin, most_steps, key=(self.start_key, most_steps))
        if thorough is None:
            return replace(quick, behaviour=Undecided(WAITING.reason))
        return thorough

    @property
    @once
    def exact(self) -> Finding[Solution]:
        """Return the exact solution over the whole duration. A fault of the model, like a negative rate, is raised."""
        if self.levels:
            return self.exact_with_quantiles(self.levels)
        return self._solve_exactly(self.family.exact)

    @property
    @once
    def exact_track(self) -> Finding[Track]:
        """Return the exact solution at its solver's own time steps. It ends early if the limit on work is reached."""
        exact = self.exact
        if exact:
            assert exact.value.track
            return Known(exact.value.track, "exact")
        if partial_track := self.kept.get(CutShortError):
            return Known(partial_track, "exact")
        if exact is WAITING or isinstance(exact, Absent):
            return exact
        return self._solve_exactly(self.family.follow)

    def exact_with_quantiles(self, levels: tuple[float, ...]) -> Finding[Solution]:
        """Return the exact solution, solved so as to have its quantiles at these levels."""
        if levels not in self.kept:
            self.kept[levels] = self._solve_exactly(self.family.exact, levels)
        found: Finding[Solution] = self.kept[levels]
        return found

    def _solve_exactly(self, solver: Callable[..., Result], *options: object) -> Finding[Result]:
        """Ask the source for an exact solver's answer, and keep the partial track of one that runs out of work."""
        key = (*self.scenario.theory_key, *options)
        try:
            answer = self.source.later(solver, self.scenario, self.budget, *options, key=key)
        except NotApplicableError as reason:
            return Absent(str(reason))
        except LimitError as reason:
            self.kept[CutShortError] = reason.track if isinstance(reason, CutShortError) else None
            return Unknown(str(reason))
        if answer is None:
            return WAITING
        return Known(answer, "exact")

    @property
    @once
    def ensemble(self) -> Finding[Ensemble]:
        """Return the simulated runs so far.

        Wherever the exact solution may be out of reach, findings have to rest on the `watched` runs. Those are then
        returned here too, so that one simulation serves both the plots and the findings.
        """
        scenario = self.scenario
        is_one_dimensional = scenario.model.kind == "events" and on_a_line(scenario) and not scenario.environment
        if is_one_dimensional and self.prediction.events < _EVENTS_IN_A_LONG_RUN:
            return self.source.runs(scenario, self.method("ssa"))
        return self.watched

    @property
    @once
    def watched(self) -> Finding[Ensemble]:
        """Return the simulated runs so far, recorded also at times that follow the model's own pace."""
        return self.source.runs(self.scenario, self.method(WATCHED))

    @property
    @once
    def tallied(self) -> Finding[Ensemble]:
        """Return the simulated runs so far, with the tally from which their quantiles are read."""
        if self.levels:
            return self.ensemble
        return self.source.runs(self.scenario, tallied("ssa"))

    def method(self, name: str) -> str:
        """Return the name under which to ask for a method's runs, which keep a tally if quantiles are expected."""
        return tallied(name) if self.levels else name


def _blank_prediction(scenario: Scenario) -> Prediction:
    """Return a prediction that has the right shapes, and NaN for every value."""
    outputs = len(scenario.model.outputs)
    species = len(scenario.start)
    covariance = np.full((scenario.points, outputs, outputs), np.nan)
    mean = covariance[:, 0]
    smooth = scenario.model.kind != "map"
    track = Track(mean[:2, :species], covariance[:2, :species, :species], scenario.times[[0, -1]], smooth=smooth)
    return Prediction(mean, covariance, np.nan, track)


def _why_rates_never_settle(scenario: Scenario) -> str | None:
    """Say why the rates cannot be taken as constant after the last intervention, or return None if they can."""
    network = scenario.model.network
    last_period = scenario.periods[-1]  # the stretch of time after the last jump in a rate or timed intervention
    if network.has_timed_rates:
        return "The rates change with time"
    if any(change.target in network.parameters for jump in network.jumps for change in jump.changes):
        return "A parameter changes at random"
    if scenario.roles.watching or scenario.roles.stochastic.intersection(network.changed):
        return "An intervention depends on the state"

    future_ranges = {name: (value, value) for name, value in last_period.values.items()}
    future_ranges[TIME] = (last_period.inside[0], np.inf)
    for intervention in network.interventions:
        if intervention.period:
            return f'The intervention "{intervention.label}" keeps repeating'
        least, greatest = bounds(lowered(intervention.condition), future_ranges)
        if least != greatest:  # so the condition may still switch
            return "An intervention may come after the end"
    return None


def _restarted(scenario: Scenario, values: Mapping[str, float], counts: Floats) -> Scenario:
    """Return the scenario with its interventions left out, these values, and these counts as its start."""
    model = scenario.model.model_copy(update={"held": True})
    start = dict(zip(model.species, counts.tolist(), strict=True))
    return replace(scenario, model=model, values={**values, **start})
