"""The catalogue holds models as the product presents them: the built-in data files, and a user's own text."""

from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from typing import Literal

import numpy as np
from pydantic import Field

from core.ground import limits
from core.ground.arrays import Integers
from core.ground.data_files import Record, read_all
from core.ground.errors import InputError, quoted
from core.ground.numbers import Range, plain, readable
from core.model import shocks, variants
from core.model.draws import Noise
from core.model.expression import Expression, Number, evaluate, names, subtracts
from core.model.goal import Goal, stopped
from core.model.grammar import formula as parse_formula
from core.model.infections import has_infections
from core.model.network import Network
from core.model.parser import parse
from core.model.presentation import (
    About,
    Caveat,
    Changes,
    Clipping,
    Control,
    Limit,
    Logistic,
    Outbreak,
    Patches,
    Preset,
    Room,
    Sweep,
    as_query,
)
from core.model.shocks import Shock
from core.model.steps import uses
from core.model.steps import variants as step_variants
from core.model.steps.blocks import Blocks, has_steps
from core.model.steps.parser import altered, parse_steps
from core.model.steps.program import Program
from core.model.steps.without import NOISES, noises_in, without_noises

__all__ = [
    "COUNT",
    "OWN",
    "About",
    "Changes",
    "Control",
    "Given",
    "Kind",
    "Limit",
    "Logistic",
    "Model",
    "Preset",
    "Room",
    "Season",
    "Shock",
    "Sweep",
    "UnsizedError",
    "as_query",
    "built_in",
    "from_text",
    "named",
]

Kind = Literal["events", "map", "growth-rate"]  # events in continuous time, steps, or the growth-rate equation
OWN = "custom"  # the name of every model of a user's own
COUNT = Range(0, limits.START, whole=True)  # what a starting count may be

_COUNT_UNIT = "individuals"  # the unit of the starting counts in a user's own model
_OWN_STEPS = 20.0  # the default duration of a user's own model of steps
_MANY = 25  # from here on, a whole parameter's slider is spaced by ratio
_SMALL_CHANCE = 0.02  # and so is that of a chance below this, since it would be within two notches of zero
_KEY_CONTROLS = 3  # the number of sliders that present mode shows, unless the model's file chooses them
_NO_DRAWS = {
    "events": (
        "is made of events, and noise can be left out only of a model of steps. For events, the predicted mean is the "
        "path with no demographic noise, and the environment is constant unless you add noise to it."
    ),
    "growth-rate": "is an equation with no draws, and noise can be left out only of a model of steps.",
}


class UnsizedError(InputError):
    """The model seems to be in concentrations, and needs a system size to turn them into counts."""

    ADVICE = "If the model is in concentrations or densities, give it a system size (--size) to turn them into counts."


class Season(Record):
    """A season multiplies a parameter by 1 + swing·sin(2πt/period)."""

    parameter: str
    swing: float
    period: float


class Given(Record):
    """A model that is not a list of events has no text to parse, and states these facts in its file instead."""

    values: dict[str, float]  # the default of every parameter and starting count
    equations: list[tuple[str, str]]  # each as a label and its LaTeX
    species: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()  # what the solvers report, if that is not just the species
    size: str | None = None  # the parameter that is the system size


class Model(Record):
    """A model is its text, with all that is needed to present it. These fields are the keys of a built-in one's file.

    It has default values, but no chosen ones: those belong to a `Scenario`.
    """

    name: str
    title: str
    summary: str
    order: int = 0  # its place in lists of all the models; the page opens on the first
    theme: str = ""  # its group in the gallery
    kind: Kind = "events"
    text: str = ""
    given: Given | None = None  # in place of the text, if it is not a list of events
    origin: str | None = None  # the built-in model that a user's own was edited from
    beside: str | None = None  # a model to show beside this one, at the same values
    until: float = 10.0  # the default duration
    runs: int = 10_000  # the default number of simulated runs
    time: float | None = None  # where the time bar opens; at the end if left out
    environment: str | None = None  # the parameter that noise acts on at first
    focus: str | None = None  # the species that is shown at first
    footnotes: dict[str, str] = Field(default_factory=dict)  # not shown; it stays so that older programs work
    controls: dict[str, Control] = Field(default_factory=dict)  # the sliders, by name
    presets: list[Preset] = Field(default_factory=list)  # named examples
    logistic: Logistic | None = None  # the r and K that it amounts to
    limit: Limit | None = None  # the simpler model that it tends to when some rates are fast
    room: Room | None = None  # the places that its species share
    reach: str | None = None  # a formula for a count of the species in focus that is worth asking about
    sweep: Sweep = Sweep()  # what the Sweep tab opens on
    small: Changes = Field(default_factory=dict)  # the values that make its individuals few enough to watch
    nouns: dict[str, str] = Field(default_factory=dict)  # what each species counts
    about: About | None = None  # its background and source
    source: str = ""  # the user's own words, if `text` is a translation of them
    # These four are not in its file. They alter a model without editing its text.
    season: Season | None = None
    shock: Shock | None = None
    held: bool = False  # its interventions are left out
    goal: Goal | None = None  # a count at which its runs stop
    # The file of an epidemic has this in place of `reach`.
    outbreak: Outbreak | None = None
    question: str = ""  # what it answers, in plain words, for the gallery
    place: int = 0  # its place among the models of its theme
    time_unit: str = "time units"  # in the plural, such as "generations"
    lecture: list[str] = Field(default_factory=list)  # the names of the sliders that matter most; see `key_controls`
    caveats: list[Caveat] = Field(default_factory=list)  # sentences that hold only at some values
    clipping: Clipping | None = None  # how its birth rate is kept from turning negative
    lost: str | None = None  # whose loss is extinction at first: a species, or "total"; if left out, the one in focus
    floor: float = 0.0  # the level at which the population counts as lost at first, for one that never reaches zero
    without: tuple[Noise, ...] = ()  # not in its file: the kinds of noise that `leaving_out` has taken from its steps
    patches: Patches | None = None  # the places of which its species are the counts
    # These follow `shock`, and are not in its file either. None keeps the place of one that a link leaves out.
    further_shocks: tuple[Shock | None, ...] = ()

    @property
    def shocks(self) -> tuple[Shock, ...]:
        """These are all the interventions that the sidebar adds, in the order in which those due together act."""
        return tuple(shock for shock in (self.shock, *self.further_shocks) if shock)

    @property
    def network(self) -> Network:
        """This is the parsed text of a model of events, with any season, shock or goal applied."""
        if self.season or self.shocks or self.held or self.goal:
            return _altered_network(self.text, self.season, self.shocks, self.held, self.goal)
        return parse(self.text)

    @property
    def program(self) -> Program:
        """This is the parsed text of a model of steps, with any season or shock applied and any noise left out."""
        if self.held:
            return _settled_program(self.text, self.season, self.shocks, self.without)
        if self.season or self.shocks or self.without:
            return _altered_program(self.text, self.season, self.shocks, self.without)
        return parse_steps(self.text)

    def leaving_out(self, noises: Iterable[str]) -> "Model":
        """Return the model with the draws of just these kinds of noise replaced by their means. It must be of steps."""
        asked = list(noises)
        for noise in asked:
            if noise not in NOISES:
                message = f"There is no noise {quoted(noise)} to leave out. Choose from: {', '.join(NOISES)}."
                raise InputError(message, "noise.without")
        if asked and self.kind != "map":
            name = "This model" if self.name == OWN else f"The model {self.name}"
            raise InputError(f"{name} {_NO_DRAWS[self.kind]}", "noise.without")
        return self.model_copy(update={"without": tuple(noise for noise in NOISES if noise in asked)})

    @property
    def noises(self) -> tuple[Noise, ...]:
        """These are the kinds of noise that a model of steps has draws for, with those that are left out just now."""
        return noises_in(self.leaving_out(()).program) if self.kind == "map" else ()

    @property
    def parsed(self) -> Network | Program:
        """This is the parsed text of either kind of model, for what the two have in common."""
        return self.program if self.kind == "map" else self.network

    @property
    def is_constant(self) -> bool:
        """This says whether the same rules hold at all times."""
        return bool(self.given) or self.parsed.is_constant

    @property
    def has_jumps(self) -> bool:
        """This says whether it is a model of events with an `at rate` line."""
        return self.kind == "events" and bool(self.network.jumps)

    def moment(self, time: float) -> str:
        """Name a time for a sentence, as "t = 2.5" or, in a model of steps, as "year 20"."""
        return f"{self.program.unit} {readable(time, digits=6)}" if self.kind == "map" else f"t = {readable(time)}"

    def is_count(self, species: str) -> bool:
        """Say whether a species is a whole number of individuals. Only a model of steps can have one that is not."""
        return self.kind != "map" or species in self.program.counts

    @property
    def species(self) -> tuple[str, ...]:
        """These are the names of what is counted, in the order of the solvers' arrays."""
        return self.given.species if self.given else self.parsed.species

    @property
    def parameters(self) -> tuple[str, ...]:
        """These are the names of the values that can be set, other than the starting counts."""
        if self.given:
            return tuple(name for name in self.given.values if name not in self.species)
        return self.parsed.parameters

    @property
    def size(self) -> str | None:
        """This is the name of the parameter that is the system size Ω, if there is one."""
        return self.given.size if self.given else self.parsed.size

    @property
    def steps(self) -> Integers:
        """Each species' count moves only in multiples of its entry here, which is 2 if all come and go in pairs."""
        if self.kind != "events" or self.network.at_lines:
            return np.ones(len(self.species), np.int64)
        common_divisors = np.gcd.reduce(self.network.stoichiometry.astype(np.int64), axis=1)
        return np.asarray(np.maximum(common_divisors, 1))

    @property
    def outputs(self) -> tuple[str, ...]:
        """These are what the solvers report: the species, and then any derived quantities."""
        if self.given:
            return self.given.outputs or self.species
        return (*self.species, *self.parsed.derived)

    @property
    def initial(self) -> Mapping[str, Expression]:
        """This gives the formula for each parameter and starting count. Each uses only the names before it."""
        if self.given:
            return {name: Number(value) for name, value in self.given.values.items()}
        return self.parsed.initial

    @property
    def noisy(self) -> str:
        """This is the parameter that environmental noise acts on unless another is chosen, or "" if there is none."""
        if self.environment:
            return self.environment
        return self.parameters[0] if self.parameters else ""

    @property
    def shown(self) -> int:
        """This is the index of the species that panels with room for only one show, unless another is chosen."""
        return self.species.index(self.focus) if self.focus else 0

    @property
    def key_controls(self) -> list[str]:
        """These name the few sliders that matter most in a lecture: the file's choice, or else the first rates."""
        if self.lecture:
            return list(self.lecture)
        in_sidebar_order = dict.fromkeys([*self.controls, *self.parameters])
        rates = [name for name in in_sidebar_order if name not in self.controls or self.controls[name].group == "rates"]
        return rates[:_KEY_CONTROLS]

    def control(self, name: str) -> Control:
        """Return the slider for a name: the one in the model's file, or else one around the model's own value."""
        if name in self.controls:
            return self.controls[name]
        value = float(np.nan_to_num(self.defaults[name], posinf=0, neginf=0))
        if self.kind == "map" and (suited := _control_for_a_step(self.text, name, value)):
            return suited
        if name in self.species:
            top = max(100, 4 * round(value))
            return Control(label="Count at the start", unit=_COUNT_UNIT, slider=(0, top), group="start")
        if value < 0:
            return Control(label="Parameter", slider=(2 * value, -2 * value))
        if value < limits.SMALLEST_VALUE:  # as good as zero, which a logarithmic slider cannot show
            return Control(label="Parameter", slider=(0, 1))
        if name == self.size:
            return _logarithmic_control("System size", value, factor=100)
        return _logarithmic_control("Parameter", value, factor=10)

    @property
    def defaults(self) -> dict[str, float]:
        """These are the model's own values of every parameter and starting count."""
        return self.unchecked({})

    def unchecked(self, given: Mapping[str, float]) -> dict[str, float]:
        """Return every parameter and starting count, from `given` or else from the model's formulas, with no checks."""
        values: dict[str, float] = {}
        for name, formula in self.initial.items():
            values[name] = given[name] if name in given else float(evaluate(formula, values))
        return values

    def allowed(self, name: str) -> Range:
        """Return the values that a parameter or starting count may take. A user's own parameter may be negative."""
        if name in self.species and self.without and not self.is_count(name) and self.leaving_out(()).is_count(name):
            return Range(0, limits.START)  # it is still a population, though no longer whole
        if name in self.species:
            return COUNT if self.is_count(name) else Range(-limits.START, limits.START)
        if self.kind == "map" and name in self.program.whole_parameters and name not in self.controls:
            return Range(-limits.START, limits.START, whole=True)
        control = self.controls.get(name)
        if control:
            return Range(*control.allowed, whole=control.whole)
        if self.name == OWN:
            return Range(-limits.LARGEST_OWN_VALUE, limits.LARGEST_OWN_VALUE)
        return Range()

    def complete(self, given: Mapping[str, str | float]) -> dict[str, float]:
        """Return a checked value for every parameter and starting count, from `given` or else from the model."""
        initial = self.initial
        for name in given:
            if name not in initial:
                known = ", ".join(sorted(initial, key=str.lower))
                raise InputError(f"{quoted(name)} is not a parameter or species of this model. It has: {known}.", name)
        if self.kind == "events" and self.network.unsized_rules:
            species = quoted(self.network.unsized_rules[0])
            raise UnsizedError(
                f"The model has a rate rule for {species}, which does not say which events make up the "
                "change. Write it as events, or give the model a system size (--size) to read each term as one.",
                "model.text",
            )
        values: dict[str, float] = {}
        for name, formula in initial.items():
            if name in given:
                values[name] = self.allowed(name).check(name, given[name])
            else:
                values[name] = self._checked_default(name, formula, values)
        size = self.size
        if size and values[size] <= 0:
            raise InputError(f"{size} is {quoted(given.get(size, values[size]))}, but a size must be above 0.", size)
        return values

    def _checked_default(self, name: str, formula: Expression, earlier: Mapping[str, float]) -> float:
        """Work out a value from the model's own formula and the `earlier` values, and check it.

        A start that is positive but no count may be a concentration, so its error advises a system size.
        """
        value = float(evaluate(formula, earlier))
        try:
            checked = self.allowed(name).check(name, value)
            # The check forgives rounding error. But without a subtraction, a tiny value such as 1e-21 is meant.
            if checked == 0 and value != 0 and not subtracts(formula):
                raise InputError(f"{name} is {quoted(plain(value))}, but it must be a whole number.", name)
        except InputError as error:
            if self.kind == "events" and name in self.species and not self.size and 0 < value < np.inf:
                raise UnsizedError(f"{error} {UnsizedError.ADVICE}", name) from None
            raise
        return checked


@lru_cache(maxsize=1024)
def _control_for_a_step(text: str, name: str, value: float) -> Control | None:
    """Return a slider that suits what a model of steps does with a name, or None if the usual one does."""
    program = parse_steps(text)
    if name in program.counts:
        return None
    if name in program.species:
        reach = 4 * abs(value) or 1.0
        return Control(label="Value at the start", slider=(-reach * (value < 0), reach), group="start", continuous=True)
    if name in program.whole_parameters:
        label = "System size" if name == program.size else "Whole number"
        if value >= _MANY:
            return _logarithmic_control(label, value, factor=10).model_copy(update={"whole": True})
        least = 1 if name == program.size else min(0, 4 * value)
        return Control(label=label, slider=(least, max(10, 4 * abs(value))), whole=True)
    if name in uses.chances(program) and 0 <= value <= 1:
        if limits.SMALLEST_VALUE <= value < _SMALL_CHANCE:
            return Control(label="Chance", slider=(value / 10, 1), log=True)
        return Control(label="Chance", slider=(0, 1))
    if name in uses.spreads(program) and value > 0:
        return Control(label="Spread", slider=(0, 4 * value))
    return None


def _logarithmic_control(label: str, value: float, factor: int) -> Control:
    """Return a slider that reaches a factor below and above a value, but does not rise past the usual limit."""
    ceiling = max(value, limits.LARGEST_VALUE)
    return Control(label=label, slider=(value / factor, min(value * factor, ceiling)), log=True)


@lru_cache(maxsize=64)
def _altered_network(
    text: str, season: Season | None, added: tuple[Shock, ...], held: bool, goal: Goal | None
) -> Network:
    """Parse a text, add any season and shocks, drop all interventions if it is `held`, and stop runs at any goal."""
    network = parse(text)
    if season:
        network = variants.with_season(network, season.parameter, season.swing, season.period)
    network = shocks.added_to_events(network, added)
    if held:
        network = variants.without_interventions(network)
    if goal:
        network = stopped(network, goal)
    return network


@lru_cache(maxsize=64)
def _altered_program(
    text: str, season: Season | None, added: tuple[Shock, ...], without: tuple[Noise, ...] = ()
) -> Program:
    """Parse the text of a model of steps, with a season and shocks written into its blocks, and noises left out."""
    plain_program = parse_steps(text)
    whole = plain_program.whole_parameters

    def change(blocks: Blocks) -> Blocks:
        """Return the blocks with those additions."""
        if season:
            blocks = step_variants.with_season(
                blocks, season.parameter, season.swing, season.period, season.parameter in whole
            )
        return shocks.added_to_steps(blocks, plain_program, added)

    noisy = altered(text, change)
    return altered(text, lambda blocks: without_noises(change(blocks), noisy, without)) if without else noisy


@lru_cache(maxsize=128)
def _settled_program(text: str, season: Season | None, added: tuple[Shock, ...], without: tuple[Noise, ...]) -> Program:
    """Return a model of steps with the rules that hold after its last intervention."""
    return step_variants.settled(_altered_program(text, season, added, without))


@cache
def built_in() -> dict[str, Model]:
    """Return every built-in model by name, sorted by their `order`."""
    return {name: Model(name=name, **content) for name, content in read_all("core.model").items()}


def named(name: str) -> Model:
    """Return the built-in model of this name, or raise an `InputError` that lists the names."""
    if name not in built_in():
        raise InputError(f"There is no model {quoted(name)}. Choose one of: {', '.join(built_in())}.", "model")
    return built_in()[name]


@lru_cache(maxsize=128)
def from_text(text: str, origin: str | None = None) -> Model:
    """Return a user's own model. If it was edited from the built-in `origin`, the sliders that still fit are kept."""
    model = Model(name=OWN, title="Your model", summary="A model of your own.", text=text, origin=origin)
    if has_steps(text):
        model = model.model_copy(update={"kind": "map", "time_unit": parse_steps(text).units, "until": _OWN_STEPS})
    original = named(origin) if origin else None
    species = model.species  # this parses the text, so that a mistake in it is reported at once
    controls: dict[str, Control] = {}
    room = None
    floor = 0.0
    # A rate of one kind of model is not a rate of the other, even under the same name.
    if original and original.kind == model.kind and set(original.species).intersection(species):
        controls = _controls_that_fit(original, model)
        floor = original.floor
        if original.room and {original.room.size, *original.room.taken_by} <= set(controls):
            room = original.room
    outbreak = _outbreak_that_fits(original, model) if original else None
    patches = _patches_that_fit(original, model) if original else None
    kept = {"controls": controls, "room": room, "outbreak": outbreak, "floor": floor, "patches": patches}
    return model.model_copy(update=kept | {"lost": original.lost if original and patches else None})


def _patches_that_fit(original: Model, edited: Model) -> Patches | None:
    """Return the original's patches if the edited model has the same counts, and still sets all that they name."""
    patches = original.patches
    if not (patches and edited.kind == "map" and edited.species == original.species):
        return None
    program = edited.program
    is_set = {*patches.bad.values(), *patches.moves} <= program.step.results.keys()
    are_counts = program.counts == set(edited.species)
    return patches if is_set and are_counts and patches.number in program.parameters else None


def _outbreak_that_fits(original: Model, edited: Model) -> Outbreak | None:
    """Return the original's outbreak if it still has a meaning. Its reproduction numbers need the same events."""
    outbreak = original.outbreak
    if not (
        outbreak and edited.kind == "events" and has_infections(edited.network) and outbreak.immune in edited.species
    ):
        return None
    if not set(names(parse_formula(outbreak.cases))) <= set(edited.initial):
        return None
    if edited.network.mean_events == original.network.mean_events and edited.species == original.species:
        return outbreak
    return Outbreak(cases=outbreak.cases, immune=outbreak.immune)


def _controls_that_fit(original: Model, edited: Model) -> dict[str, Control]:
    """Return the original's sliders that span the edited model's value, for names that have kept their role.

    They lose their units, since an edit can change what a name measures.
    """
    defaults = edited.defaults
    controls = {}
    for name, control in original.controls.items():
        low, high = control.slider
        was_a_species = control.group == "start"
        is_a_species = name in edited.species
        if is_a_species and not edited.is_count(name):
            continue
        if edited.kind == "map" and name in edited.program.whole_parameters and not control.whole:
            continue
        if name in defaults and low <= defaults[name] <= high and was_a_species == is_a_species:
            controls[name] = control.model_copy(update={"unit": _COUNT_UNIT if is_a_species else ""})
    return controls
