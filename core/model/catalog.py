"""Models as the product presents them: the built-in data files, and a user's own text."""

from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Literal

import numpy as np
from pydantic import Field

from core.ground import limits
from core.ground.arrays import Integers
from core.ground.data_files import Record, read_all
from core.ground.errors import InputError, quoted
from core.ground.numbers import Range, plain
from core.model import variants
from core.model.expression import ZERO, Expression, Name, Number, call, evaluate, subtracts
from core.model.goal import Goal, stopped
from core.model.network import Change, Network
from core.model.parser import parse

Kind = Literal["events", "map", "growth-rate"]
Changes = dict[str, float | str]  # keys of a link, as a data file writes them
OWN = "custom"
COUNT = Range(0, limits.START, whole=True)


class UnsizedError(InputError):
    """A model's own start is no count, so it may be a concentration."""

    ADVICE = "If the model is in concentrations or densities, give it a system size (--size) to turn them into counts."


def as_query(changes: Changes) -> dict[str, str]:
    return {key: value if isinstance(value, str) else plain(value) for key, value in changes.items()}


class Control(Record):
    """How a parameter or a starting count is offered. A typed value may leave `slider`, but not `allowed`."""

    label: str
    slider: tuple[float, float]
    log: bool = False
    whole: bool = False
    allowed: tuple[float, float] = (0.0, limits.LARGEST_VALUE)
    symbol: str | None = None
    group: Literal["rates", "split", "start"] = "rates"
    note: str = ""


class Preset(Record):
    title: str
    link: Changes = Field(default_factory=dict)
    mark: str | None = None  # where its name goes, if it is marked on a map of the parameters

    @property
    def query(self) -> dict[str, str]:
        return as_query(self.link)


class Logistic(Record):
    """Formulas for the r and K that a mechanism amounts to, and the rates whose effect on them is shown."""

    r: str
    K: str
    vary: list[str]


class Limit(Record):
    """The simpler model that this one tends to as its `fast` rates grow together."""

    title: str
    fast: list[str]
    text: str


class Room(Record):
    """The places that some species share, of which a start should not take more than there are."""

    name: str
    size: str
    taken_by: list[str]


class Season(Record):
    parameter: str
    swing: float
    period: float


class Shock(Record):
    """An intervention at one time: a share survives, some are released, or a parameter is multiplied."""

    kind: Literal["survive", "release", "change"]
    time: float
    target: str | None  # a species or a parameter; None for every species
    amount: float

    def changes(self, species: tuple[str, ...]) -> tuple[Change, ...]:
        if self.kind == "survive":
            targets = (self.target,) if self.target else species
            return tuple(Change(name, ZERO, 1, Name(name), Number(self.amount)) for name in targets)
        target = self.target or species[0]
        return (Change(target, call("+" if self.kind == "release" else "*", Name(target), self.amount)),)


class About(Record):
    """A model's background, and where it comes from."""

    text: str
    source: str


class Sweep(Record):
    """What the Sweep tab opens on. What is left out follows from the sliders."""

    vary: str | None = None
    against: str | None = None
    ranges: dict[str, tuple[float, float]] = Field(default_factory=dict)
    log: list[str] = Field(default_factory=list)  # the names whose ranges are spaced by ratio
    grid: tuple[int, int] | None = None  # of the map, for a model whose runs are long
    chance: Literal["extinction", "reach", "reach-by-end"] | None = None
    level: float = 5.0  # in per cent


@lru_cache(maxsize=64)
def _network(text: str, season: Season | None, shock: Shock | None, held: bool, goal: Goal | None) -> Network:
    network = parse(text)
    if season:
        network = variants.with_season(network, season.parameter, season.swing, season.period)
    if shock:
        label = {"survive": "crash", "release": "release", "change": "change"}[shock.kind]
        network = variants.with_intervention(network, label, shock.time, shock.changes(network.species))
    network = variants.without_interventions(network) if held else network
    return stopped(network, goal) if goal else network


class Given(Record):
    """What a model that is not a list of events states in place of a text."""

    values: dict[str, float]
    equations: list[tuple[str, str]]  # a label, and LaTeX
    species: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    size: str | None = None


class Model(Record):
    name: str
    title: str
    summary: str
    order: int = 0
    theme: str = ""  # its group in the picker
    kind: Kind = "events"
    text: str = ""
    given: Given | None = None
    origin: str | None = None  # the built-in model that a user's own was edited from
    beside: str | None = None  # a model to show beside this one, at the same values
    until: float = 10.0
    runs: int = 10_000
    time: float | None = None  # where the time bar opens; at the end if left out
    environment: str | None = None  # the parameter that noise acts on at first
    focus: str | None = None  # the species that is shown at first
    footnotes: dict[str, str] = Field(
        default_factory=dict
    )  # definitions that are explained in words instead of typeset
    controls: dict[str, Control] = Field(default_factory=dict)
    presets: list[Preset] = Field(default_factory=list)
    logistic: Logistic | None = None
    limit: Limit | None = None
    room: Room | None = None
    reach: str | None = None  # a formula for a count of the usual species that is worth asking about
    sweep: Sweep = Sweep()
    small: Changes = Field(default_factory=dict)  # what makes its individuals few enough to watch
    nouns: dict[str, str] = Field(default_factory=dict)  # what each species counts
    about: About | None = None
    source: str = ""  # the user's own words, if `text` is a translation of them
    season: Season | None = None  # these two are added on the page, to any model of events
    shock: Shock | None = None
    held: bool = False  # its interventions are left out
    goal: Goal | None = None  # a count at which its runs stop

    @property
    def network(self) -> Network:
        plain = not (self.season or self.shock or self.held or self.goal)
        return parse(self.text) if plain else _network(self.text, self.season, self.shock, self.held, self.goal)

    @property
    def is_constant(self) -> bool:
        """Whether the same rules hold at all times."""
        return self.kind != "events" or self.network.is_constant

    @property
    def species(self) -> tuple[str, ...]:
        return self.given.species if self.given else self.network.species

    @property
    def parameters(self) -> tuple[str, ...]:
        return (
            tuple(name for name in self.given.values if name not in self.species)
            if self.given
            else self.network.parameters
        )

    @property
    def size(self) -> str | None:
        """The parameter that is Ω."""
        return self.given.size if self.given else self.network.size

    @property
    def steps(self) -> Integers:
        """The step in which each species' count moves."""
        if self.given or self.network.interventions:
            return np.ones(len(self.species), np.int64)
        return np.asarray(np.maximum(np.gcd.reduce(self.network.stoichiometry.astype(np.int64), axis=1), 1))

    @property
    def outputs(self) -> tuple[str, ...]:
        """What the solvers report: the species, and then any derived quantities."""
        return self.given.outputs or self.species if self.given else (*self.species, *self.network.derived)

    @property
    def initial(self) -> Mapping[str, Expression]:
        """The formula for each value that can be set."""
        return (
            {name: Number(value) for name, value in self.given.values.items()} if self.given else self.network.initial
        )

    @property
    def noisy(self) -> str:
        """The parameter that the environment acts on unless another is chosen."""
        return self.environment or next(iter(self.parameters), "")

    @property
    def shown(self) -> int:
        """The species that panels with room for only one show, unless another is chosen."""
        return self.species.index(self.focus) if self.focus else 0

    def control(self, name: str) -> Control:
        """The control in the model's file, or else one that spans the values around the model's own."""
        if name in self.controls:
            return self.controls[name]
        value = float(np.nan_to_num(self.defaults[name], posinf=0, neginf=0))
        if name in self.species:
            return Control(label="Count at the start", slider=(0, max(100, 4 * round(value))), group="start")
        if value >= limits.SMALLEST_VALUE:
            label, reach = ("System size", 100) if name == self.size else ("Parameter", 10)
            return Control(
                label=label, slider=(value / reach, min(value * reach, max(value, limits.LARGEST_VALUE))), log=True
            )
        return Control(label="Parameter", slider=(2 * value, -2 * value) if value < 0 else (0, 1))

    @property
    def defaults(self) -> dict[str, float]:
        return self.unchecked({})

    def unchecked(self, given: Mapping[str, float]) -> dict[str, float]:
        """Every value, from `given` or else from the model's formulas."""
        values: dict[str, float] = {}
        for name, formula in self.initial.items():
            values[name] = given[name] if name in given else float(evaluate(formula, values))
        return values

    def allowed(self, name: str) -> Range:
        if name in self.species:
            return COUNT
        control = self.controls.get(name)
        if control:
            return Range(*control.allowed, whole=control.whole)
        return Range(-limits.LARGEST_OWN_VALUE, limits.LARGEST_OWN_VALUE) if self.name == OWN else Range()

    def complete(self, given: Mapping[str, str | float]) -> dict[str, float]:
        """A checked value for every parameter and starting count, from `given` or else from the model."""
        for name in given:
            if name not in self.initial:
                known = ", ".join(sorted(self.initial, key=str.lower))
                raise InputError(f"{quoted(name)} is not a parameter or species of this model. It has: {known}.", name)
        if self.kind == "events" and (ruled := self.network.unsized_rules):
            raise UnsizedError(
                f"The model has a rate rule for {quoted(ruled[0])}, which does not say which events make up the "
                "change. Write it as events, or give the model a system size (--size) to read each term as one.",
                "model.text",
            )
        values: dict[str, float] = {}
        for name, formula in self.initial.items():
            value = given[name] if name in given else float(evaluate(formula, values))
            try:
                values[name] = self.allowed(name).check(name, value)
                if name not in given and value and not values[name] and not subtracts(formula):
                    raise InputError(f"{name} is {quoted(plain(float(value)))}, but it must be a whole number.", name)
            except InputError as error:
                unsized = name in self.species and name not in given and not self.size and 0 < float(value) < np.inf
                raise (UnsizedError(f"{error} {UnsizedError.ADVICE}", name) if unsized else error) from None
        size = self.size
        if size and values[size] <= 0:
            raise InputError(f"{size} is {quoted(given.get(size, values[size]))}, but a size must be above 0.", size)
        return values


@cache
def built_in() -> dict[str, Model]:
    """Every built-in model by name, in the order of the picker."""
    return {name: Model(name=name, **content) for name, content in read_all("core.model").items()}


def named(name: str) -> Model:
    if name not in built_in():
        raise InputError(f"There is no model {quoted(name)}. Choose one of: {', '.join(built_in())}.", "model")
    return built_in()[name]


@lru_cache(maxsize=128)
def from_text(text: str, origin: str | None = None) -> Model:
    """A user's own model. If it was edited from a built-in one, the sliders that still fit it are kept."""
    model = Model(name=OWN, title="Your model", summary="A model of your own.", text=text, origin=origin)
    related = origin and set(named(origin).species) & set(model.species)
    defaults, controls = model.defaults, named(origin).controls if origin and related else {}
    kept = {
        name: control
        for name, control in controls.items()
        if control.slider[0] <= defaults.get(name, np.nan) <= control.slider[1]
        and (control.group == "start") == (name in model.species)
    }
    room = named(origin).room if origin and related else None
    fits = room and {room.size, *room.taken_by} <= set(kept)
    return model.model_copy(update={"controls": kept, "room": room if fits else None})
