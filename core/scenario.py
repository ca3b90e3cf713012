"""A scenario is a model with all its values and settings, validated once. It is the one value that every solver takes.

A model is of the kind "events" if it is a list of events with rates. The other kinds, such as a "map" from one
generation to the next, have no network of events, no interventions and no noisy environment.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from core.ground import limits
from core.ground.arrays import Flags, Floats
from core.ground.errors import InputError, quoted
from core.ground.numbers import Range
from core.model import absorbing
from core.model.catalog import Model
from core.model.expression import TIME
from core.model.goal import Goal
from core.model.steps.prospects import Prospects
from core.model.timeline import Period, Roles, roles, timeline

Given = str | float  # a number, or the text that a user typed for it
POINTS = 201  # the default number of output times
SEED = 1  # the default seed
_TIME_ROUNDING = 1e-9  # a time that falls this little short of a whole step has reached it
_ALLOWED_SD = Range(low=0)
_ALLOWED_BETA = Range(low=1e-10, high=1e10)


@dataclass(frozen=True)
class Environment:
    """An environment is Ornstein–Uhlenbeck noise that is added to one parameter."""

    parameter: str
    sd: float  # the noise's stationary standard deviation
    beta: float  # the rate at which it decays, which is one over its correlation time


@dataclass(frozen=True)
class Scenario:
    """A scenario is a model with all its values and settings. Build one with `Scenario.of`, which validates it."""

    model: Model
    values: Mapping[str, float]  # every parameter, and the starting count of every species
    until: float  # the duration
    points: int  # the number of evenly spaced output times, from 0 to `until`
    runs: int  # how many runs to simulate
    seed: int
    environment: Environment | None

    @classmethod
    def of(
        cls,
        model: Model,
        values: Mapping[str, Given] | None = None,
        *,
        until: Given | None = None,
        points: Given | None = None,
        runs: Given | None = None,
        seed: Given | None = None,
        environment: tuple[str, Given, Given] | None = None,
    ) -> "Scenario":
        """Build a scenario, or raise an `InputError` that names the value at fault.

        What is left out takes its default. Numbers may be given as text. `environment` is (parameter, sd, beta).
        """
        duration = _checked_duration(model, until)
        default_points = POINTS
        if model.kind == "map":
            default_points = min(POINTS, int(duration) + 1)  # at most one for each generation
        return cls(
            model=model,
            values=MappingProxyType(model.complete(values or {})),
            until=duration,
            points=_checked_setting("points", points, default_points, low=2, high=limits.POINTS),
            runs=_checked_setting("runs", runs, model.runs, low=1, high=limits.RUNS),
            seed=_checked_setting("seed", seed, SEED, low=0, high=limits.SEED),
            environment=_checked_environment(model, *environment) if environment else None,
        )

    def but(self, values: Mapping[str, Given] | None = None, **settings: Any) -> "Scenario":
        """Return this scenario with some values, or some of the settings that `of` takes, changed and validated."""
        current: dict[str, Any] = {"until": self.until, "points": self.points, "runs": self.runs, "seed": self.seed}
        if self.environment:
            current["environment"] = (self.environment.parameter, self.environment.sd, self.environment.beta)
        new_values = {**self.values, **(values or {})}
        return Scenario.of(self.model, new_values, **(current | settings))

    def without(self, *noises: str) -> "Scenario":
        """Return this scenario of a model of steps with just these kinds of noise left out, or with none."""
        return replace(self, model=self.model.leaving_out(noises)).but()

    def stopping_at(self, goal: Goal) -> "Scenario":
        """Return this scenario with runs that stop on reaching the goal's count, and output only at start and end."""
        stopping_model = self.model.model_copy(update={"goal": goal})
        return replace(self, model=stopping_model).but(points=2)

    @property
    def times(self) -> Floats:
        """The output times. They are those of `np.linspace(0, until, points)`, at less cost."""
        interval = self.until / (self.points - 1)
        times = np.arange(self.points, dtype=np.float64) * interval
        times[-1] = self.until
        return times

    @property
    def shown_times(self) -> Floats:
        """The output times as the page shows them. For a model of steps, each is the number of steps done by then."""
        if self.model.kind == "map":
            return np.floor(self.times + _TIME_ROUNDING)
        return self.times

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of what changes in a run: the species, the parameters that interventions set, and any noisy one."""
        names = self.model.species
        if self.model.kind == "events":
            names += self.model.network.changed
        if self.environment:
            names += (self.environment.parameter,)
        return names

    @property
    def periods(self) -> list[Period]:
        """The periods into which the duration is cut, wherever a rate jumps or a timed intervention fires."""
        return timeline(self.model.network, tuple(self.values.items()), self._noisy_parameter, self.until)

    @property
    def roles(self) -> Roles:
        """The roles say which values differ from run to run, and what sets each intervention off.

        `roles.stochastic` has the names of those values. `roles.timed` has the indices of the interventions that follow
        the clock, and `roles.watching` those of the ones with a condition on the state, such as n > 100.
        """
        return roles(self.model.network, self._noisy_parameter)

    @property
    def _noisy_parameter(self) -> str | None:
        """The name of the parameter on which the environment acts, if there is one."""
        return self.environment.parameter if self.environment else None

    def values_at(self, times: Floats | float) -> dict[str, Any]:
        """Return every value at these times, and the time itself under the name `TIME`, ready for evaluating rates.

        A parameter that timed interventions set has a value for each time. Whatever varies by chance, as the counts do,
        is given as it starts. A time at which a rate jumps is moved just inside the period that begins there.
        """
        values: dict[str, Any] = {**self.values, TIME: times}
        if self.model.is_constant or self.model.kind == "map":
            return values
        periods = self.periods
        period_numbers = np.searchsorted([period.begin for period in periods], times, side="right") - 1
        for name in set(self.model.network.changed) - self.roles.stochastic:
            values[name] = np.array([period.values[name] for period in periods])[period_numbers]
        inside = np.array([period.inside for period in periods])[period_numbers]
        earliest, latest = inside[..., 0], inside[..., 1]  # at which each period's rates may be read
        values[TIME] = np.clip(times, earliest, latest)
        return values

    @property
    def start(self) -> Floats:
        """The starting count of each species."""
        return np.array([self.values[name] for name in self.model.species])

    @property
    def size(self) -> float:
        """The system size Ω, which is 1 for a model that names no size."""
        name = self.model.size
        return self.values[name] if name else 1.0

    @property
    def fixed(self) -> dict[str, float]:
        """The values that stay as they are during a run."""
        variables = self.variables
        return {name: value for name, value in self.values.items() if name not in variables}

    @cached_property
    def stoichiometry(self) -> Floats:
        """The change ν that each event (columns) makes to each species (rows). Those of any jumps' drift follow.

        An event that can never happen at these values is given no change, which can reveal a further conserved total.
        """
        nu = self.model.network.mean_stoichiometry.copy()
        nu[:, self.model.network.dead_events(self.fixed)] = 0.0
        return nu

    @cached_property
    def prospects(self) -> Prospects:
        """This bounds all that can become of a state, in a model of steps."""
        return Prospects(self.model.program, self.values)

    def lifelines(self, species: int) -> list[int]:
        """Return the species, this one first, whose joint absence keeps it away for good, such as plants and seeds.

        The list is empty if something, such as immigration, can bring the species back to an empty system.
        """
        if self.model.kind == "map":
            return self.prospects.lifelines(species)
        if self.model.kind != "events":
            return [species]
        return self.model.network.lifelines(species, self.fixed)

    def known_at(self, times: Floats | float, states: Floats | None = None) -> dict[str, Any]:
        """Return the time and the parameters at these times, without those whose values are a matter of chance.

        A parameter that interventions set differently in each run is known all the same if the `states` (columns) of
        the runs are given, with a row for each of the `variables`. A noisy one never is, since it does not stay.
        """
        stochastic = self.roles.stochastic
        known = {name: value for name, value in self.values_at(times).items() if name not in stochastic}
        if states is not None:
            varying = self.varying
            known |= {name: row for name, row in zip(self.variables, states, strict=False) if name in varying}
        return known

    @property
    def varying(self) -> tuple[str, ...]:
        """The parameters that interventions set differently in each run, as one with a condition on a count does."""
        if self.model.is_constant:
            return ()
        stochastic = self.roles.stochastic
        return tuple(name for name in self.model.network.changed if name in stochastic)

    def extinct(self, states: Floats, times: Floats | float = 0.0) -> Flags:
        """Return whether each species (rows) is at zero, with nothing left to bring it back, in each state (columns).

        `states` has a row for each species. It may go on with the other `variables`, without which a `varying`
        parameter could have any value. `times` are those of the states. They matter since an intervention that is still
        to come may bring the species back.
        """
        if self.model.kind == "map":
            return self.prospects.extinct(states[: len(self.model.species)], times)
        if self.model.kind != "events":
            return np.asarray(states == 0)
        counts = states[: len(self.model.species)]
        return ~self.model.network.may_appear(self.known_at(times, states), np.floor(counts), np.ceil(counts))

    @cached_property
    def zero_is_final(self) -> bool:
        """This says whether the model has one species, which neither an event nor an intervention lifts from zero."""
        if self.model.kind == "map":
            return len(self.model.species) == 1 and self.lifelines(0) == [0]
        if self.model.kind != "events":
            return True
        if len(self.model.species) > 1:
            return False
        return absorbing.zero_is_final(self.model.network, self.known_at(0.0), self.roles.watching)

    def can_die_out(self, species: int) -> bool:
        """Return whether the species may be lost for good by the end, rather than always being able to come back."""
        return self.model.kind == "growth-rate" or bool(self._can_each_die_out[species])

    @cached_property
    def _can_each_die_out(self) -> Flags:
        """This says for each species whether it may be extinct at the end of the duration."""
        if self.model.kind == "map":
            return self.prospects.may_die_out(self.until)
        return absorbing.may_die_out(self.model.network, self.known_at(self.until), self.start, self.varying)

    @property
    def rates_key(self) -> tuple[object, ...]:
        """This cache key holds all that the rates depend on."""
        return (
            self.model.text or self.model.name,
            [self.values[name] for name in self.model.parameters],
            self.environment,
            (self.model.season, self.model.shocks, self.model.held, self.model.goal),
            self.model.without,
        )

    @property
    def theory_key(self) -> tuple[object, ...]:
        """This cache key holds all that a deterministic result depends on."""
        return *self.rates_key, self.start.tolist(), self.until, self.points

    @property
    def key(self) -> tuple[object, ...]:
        """This cache key holds all that a simulated result depends on."""
        return *self.theory_key, self.runs, self.seed


def _checked_duration(model: Model, given: Given | None) -> float:
    """Return the duration that was given, or else the model's own. A map's must be a whole number of generations."""
    if model.kind == "map":
        allowed = Range(1, limits.GENERATIONS, whole=True)
    else:
        allowed = Range(limits.SHORTEST_DURATION, limits.DURATION)
    return allowed.check("The duration (until)", model.until if given is None else given, "sim.until")


def _checked_setting(name: str, given: Given | None, default: int, low: int, high: int) -> int:
    """Return the setting that was given, or else its default, having checked that it is whole and within its range."""
    return int(Range(low, high, whole=True).check(name, default if given is None else given, f"sim.{name}"))


def _checked_environment(model: Model, parameter: str, sd: Given, beta: Given) -> Environment | None:
    """Return the environment, having checked that it can act on this model, or None if its sd is zero."""
    if model.kind != "events":
        raise InputError("A noisy environment applies to models made of events, and this one is not.", "env.sd")
    if parameter not in model.network.parameters:
        known = ", ".join(model.network.parameters) or "none"
        message = f"The environment cannot act on {quoted(parameter)}. The model's parameters are: {known}."
        raise InputError(message, "env.parameter")
    if parameter in model.network.changed:
        raise InputError(f"An intervention sets {parameter}, so the environment must act on another.", "env.parameter")
    environment = Environment(
        parameter,
        sd=_ALLOWED_SD.check("The environment's sd", sd, "env.sd"),
        beta=_ALLOWED_BETA.check("The environment's beta", beta, "env.time"),
    )
    return environment if environment.sd > 0 else None
