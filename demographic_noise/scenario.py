"""`load` returns a `Scenario`, whose methods are the verbs of the command line.

A model's values and a method's settings never share a set of keywords, so a parameter may be called `until` or `runs`.
The exception is `sweep`. It takes a dictionary too, as do `load` and `but`, which also serves for names like `lambda`.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, get_args, overload

import numpy as np

from core import scenario as engine
from core.formats import link, model_files, saved
from core.formats.counts.cells import Mark
from core.formats.counts.columns import Choices
from core.formats.counts.dates import Order, Unit
from core.formats.export import path_columns
from core.ground import limits
from core.ground.errors import InputError, quoted
from core.ground.numbers import Range, plain
from core.inference.counting import Kind
from core.model import catalog
from core.sweeps import spans, table
from core.tasks import analysis, choices, deriving, fitting, over_time, sweeping
from demographic_noise.frames import as_csv
from demographic_noise.messages import naming_keywords, reporting
from demographic_noise.reports import Analysis, Derivation, Fit
from demographic_noise.results import Paths, Sweep, TimeCourse

if TYPE_CHECKING:
    from pandas import DataFrame

Noise = Literal["demographic", "environmental", "uncertainty"]
Simulation = Literal["ssa", "diffusion"]
Account = Literal["demography", "environment", "counting-error", "both", "overshoot"]


class Settings(TypedDict, total=False):
    """These are the settings that the methods of a scenario share. One that is left out or None stays as it was."""

    until: float | None  # the duration
    points: int | None  # the number of evenly spaced times, from 0 to `until`
    runs: int | None
    seed: int | None
    environment: tuple[str, float, float] | None  # noise on a parameter: its name, sd and rate of decay
    without: Noise | Sequence[Noise] | None  # in a model of steps, the noises to leave out


def models() -> dict[str, str]:
    """Return the title of each built-in model, by the name that `load` takes."""
    return {name: model.title for name, model in catalog.built_in().items()}


def load(
    model: str | os.PathLike[str],
    values: Mapping[str, float] | None = None,
    /,
    *,
    size: float | None = None,
    **named: float,
) -> "Scenario":
    """Return the scenario of a built-in model's name, model text, a file's path or a link.

    Keywords set parameters and starting counts, and so does the dictionary `values`. `size` turns a model that is
    written in concentrations into counts.
    """
    with naming_keywords():
        system_size = choices.system_size(size)
        if not isinstance(model, str):
            loaded = model_files.load(os.path.abspath(model), system_size)  # noqa: PTH100  (any kind of path will do)
        elif "\n" in model.strip() or ("->" in model and not model.startswith(("?", "http://", "https://"))):
            loaded = model_files.from_text(model, system_size)
        else:
            loaded = model_files.load(model.strip(), system_size)
    return Scenario(loaded, {**(values or {}), **named}, {})


class Scenario:
    """A scenario is a model with its values. Get one from `load`. It never changes: `but` and `using` make others."""

    def __init__(self, loaded: catalog.Model | engine.Scenario, given: Mapping[str, float], settings: Settings) -> None:
        """Check the values that the user has `given` and the settings, or raise an `InputError`."""
        self._loaded, self._given, self._settings = loaded, dict(given), settings
        chosen: dict[str, Any] = dict(settings)
        without = _listed(chosen.pop("without", ()))
        if "environment" in chosen and (isinstance(chosen["environment"], str) or len(chosen["environment"]) != 3):
            raise InputError('`environment` needs a parameter, an sd and a rate of decay, as in ("e", 0.02, 0.5).')
        try:
            with naming_keywords():
                self._checked = choices.scenario_of(loaded, given, without, **chosen)
        except InputError as error:
            model = loaded.model if isinstance(loaded, engine.Scenario) else loaded
            if error.field in Settings.__annotations__ and error.field in given and error.field not in model.initial:
                error.args = (f"{error} For the setting, write using({error.field}=...), or give it to a method.",)
            raise

    def __repr__(self) -> str:
        """Name the model and give its values."""
        values = ", ".join(f"{name}={plain(value)}" for name, value in self.values.items())
        return f"<Scenario {self._checked.model.name}: {values}>"

    @property
    def values(self) -> dict[str, float]:
        """Every parameter and starting count, by name."""
        return dict(self._checked.values)

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the things that are counted."""
        return tuple(self._checked.model.species)

    def but(self, values: Mapping[str, float] | None = None, /, **named: float) -> "Scenario":
        """Return this scenario with some parameters or starting counts changed, as if `load` had been given them."""
        return Scenario(self._loaded, {**self._given, **(values or {}), **named}, self._settings)

    def using(self, **settings: Unpack[Settings]) -> "Scenario":
        """Return this scenario with settings, such as `until`, that each of its methods then takes by default."""
        for name in settings:
            if name not in Settings.__annotations__:
                hint = f"Change the model's values with but({name}=...)."
                if name not in self.values:
                    hint = f"The shared settings are: {', '.join(Settings.__annotations__)}."
                raise TypeError(f"There is no option {quoted(name)} here. {hint}")
        given: Any = {name: value for name, value in settings.items() if value is not None}
        return Scenario(self._loaded, self._given, self._settings | given)

    def simulate(
        self,
        *,
        method: Simulation = "ssa",
        quantiles: Iterable[float] | None = None,
        extinction: bool = False,
        threads: int | None = None,
        **settings: Unpack[Settings],
    ) -> TimeCourse:
        """Return the moments of many runs, which are simulated exactly or by the diffusion approximation.

        `quantiles` are percentages, such as [5, 50, 95]. `extinction` adds columns for the extinct share and for the
        survivors. `threads` changes the speed, and never the result.
        """
        scenario = self.using(**settings)._checked
        _check_choice("method", method, Simulation)
        with reporting() as (reporter, remarks):
            thread_count = choices.thread_count(threads)
            course = over_time.course(scenario, method, reporter, thread_count, _percentages(quantiles), extinction)
        return TimeCourse.of(course, method, scenario.model.outputs, remarks)

    def predict(
        self, *, next_order: bool = False, quantiles: Iterable[float] | None = None, **settings: Unpack[Settings]
    ) -> TimeCourse:
        """Return the moments by the linear noise approximation. With `next_order`, its mean is corrected."""
        scenario = self.using(**settings)._checked
        method = "next-order" if next_order else "lna"
        with reporting() as (reporter, remarks):
            course = over_time.course(scenario, method, reporter, quantiles=_percentages(quantiles))
        return TimeCourse.of(course, method, scenario.model.outputs, remarks)

    def solve(
        self, *, quantiles: Iterable[float] | None = None, extinction: bool = False, **settings: Unpack[Settings]
    ) -> TimeCourse:
        """Return the moments of the exact distribution, or raise a `LimitError` if it has too many states."""
        scenario = self.using(**settings)._checked
        with reporting() as (reporter, remarks):
            course = over_time.course(scenario, "exact", reporter, 1, _percentages(quantiles), extinction)
        return TimeCourse.of(course, "exact", scenario.model.outputs, remarks)

    def paths(self, count: int = 10, *, method: Simulation = "ssa", **settings: Unpack[Settings]) -> Paths:
        """Return the first runs themselves, of those that `simulate` would summarise with the same seed."""
        scenario = self.using(**settings)._checked
        _check_choice("method", method, Simulation)
        count = int(Range(1, limits.RUNS, whole=True).check("The number of runs", count))
        with reporting() as (reporter, remarks):
            paths = over_time.single_runs(scenario, method, count, reporter)
        counts = dict(zip(scenario.model.outputs, np.moveaxis(paths, -1, 0), strict=True))
        return Paths(path_columns(scenario, paths), remarks.warnings, remarks.notes, scenario.times, counts)

    def analyse(
        self,
        *,
        species: str | None = None,
        floor: float | None = None,
        reach: int | None = None,
        cases: int | None = None,
        what_helps: bool = False,
        smallest: str | None = None,
        under: float | None = None,
        up_to: float | None = None,
        **settings: Unpack[Settings],
    ) -> Analysis:
        """Return the equilibria, the long run and the times to extinction. `until` adds the verdict and the risk.

        The risk is that `species`, which may be "total", falls to the `floor`. `reach` adds the chance of getting to a
        count, and `cases` that of an outbreak. `what_helps` ranks the values by how far they lower the risk. `smallest`
        names a start or a capacity, to find its least value `up_to` a limit with a risk `under` so many per cent.
        """
        chosen = self.using(**settings)
        with reporting() as (reporter, _):
            report = analysis.analysis(
                chosen._checked,
                reporter,
                has_duration="until" in chosen._settings,
                species=species,
                floor=floor,
                count=choices.goal_count(reach, cases),
                helping=analysis.Helping(what_helps, smallest, _text(under), _text(up_to)),
            )
        return Analysis(report)

    def sweep(
        self,
        ranges: Mapping[str, Iterable[float]] | None = None,
        /,
        *,
        species: str | None = None,
        floor: float | None = None,
        reach: int | None = None,
        cases: int | None = None,
        threads: int | None = None,
        until: float | None = None,
        runs: int | None = None,
        seed: int | None = None,
        environment: tuple[str, float, float] | None = None,
        without: Noise | Sequence[Noise] | None = None,
        **named: Iterable[float],
    ) -> Sweep:
        """Return the findings at each value of one name, as in `sweep(e=[0.01, 0.02])`, or on a grid of two.

        A name that is also one of the options goes in the dictionary `ranges`. The options are those of `analyse`.
        """
        numbers = {"floor": floor, "reach": reach, "cases": cases, "until": until, "runs": runs, "seed": seed}
        for name, value in (numbers | {"threads": threads}).items():
            if np.ndim(value):  # type: ignore[arg-type]
                raise InputError(
                    f'`{name}` takes one number. To vary a parameter of that name: sweep({{"{name}": ...}}).'
                )
        chosen = self.using(until=until, runs=runs, seed=seed, environment=environment, without=without)
        with reporting() as (reporter, remarks):
            points = _grid(chosen._checked, {**(ranges or {}), **named})
            found = sweeping.sweep(
                chosen._checked,
                points,
                reporter,
                pinned=self._given,
                has_duration="until" in chosen._settings,
                species=species,
                floor=floor,
                count=choices.goal_count(reach, cases),
                threads=choices.thread_count(threads),
            )
        columns = {name: np.array(cells, float) for name, cells in found.items()}
        return Sweep(columns, remarks.warnings, remarks.notes, varied=tuple(columns)[: len(points[0])])

    def fit(
        self,
        counts: "str | os.PathLike[str] | DataFrame",
        free: str | Iterable[str] = (),
        *,
        species: str | None = None,
        counting: Kind = "exact",
        count_p: float | None = None,
        count_cv: float | None = None,
        complete: bool = False,
        compare: bool = False,
        account: Account | None = None,
        project: float | None = None,
        below: float | None = None,
        time_column: str | None = None,
        count_column: str | None = None,
        replicate_column: str | Sequence[str] | None = None,
        where: Mapping[str, object] | None = None,
        sheet: str | None = None,
        decimal: Mark | None = None,
        dates: Order | None = None,
        time_unit: Unit | None = None,
        round: bool = False,
        multiply: float | None = None,
        **settings: Unpack[Settings],
    ) -> Fit:
        """Fit the `free` parameters to a file or a frame of counts. With none, find a risk from the counts alone.

        `counting` is the error in a count, with the chance `count_p` of seeing an individual and the spread `count_cv`.
        `compare` weighs the sources of scatter, and `account` fits one of them. `project` simulates so far ahead, for
        the risk of falling `below` a level. The options from `time_column` on say how to read the table.
        """
        scenario = self.using(**settings)._checked
        _check_choice("counting", counting, Kind)
        optional = [("account", account, Account), ("decimal", decimal, Mark), ("dates", dates, Order)]
        for name, value, allowed in [*optional, ("time_unit", time_unit, Unit)]:
            if value is not None:
                _check_choice(name, value, allowed)
        is_a_file = isinstance(counts, str | os.PathLike)
        reading = Choices(
            sheet=sheet,
            time=_text(time_column),
            count=_text(count_column),
            replicate=None if replicate_column is None else _listed(replicate_column),
            where={str(column): str(value) for column, value in (where or {}).items()},
            decimal=decimal if is_a_file else decimal or "point",
            dates=dates,
            unit=time_unit,
            round=round,
            multiply=_text(multiply),
        )
        counting_values = {"count.p": count_p, "count.cv": count_cv}
        request = fitting.Request(
            free=_listed(free),
            species=species,
            counting=counting,
            counting_values={name: str(value) for name, value in counting_values.items() if value is not None},
            complete=complete,
            compare=compare,
            account=account,
            project=_text(project),
            below=_text(below),
        )
        source = os.fspath(counts) if is_a_file else as_csv(counts)
        with reporting() as (reporter, _):
            report = fitting.fit(scenario, source, reading, request, reporter)
        return Fit(report)

    @overload
    def derive(self, to: Literal["text", "latex"] = "text", **settings: Unpack[Settings]) -> Derivation: ...

    @overload
    def derive(self, to: Literal["json"], **settings: Unpack[Settings]) -> dict[str, Any]: ...

    def derive(self, to: str = "text", **settings: Unpack[Settings]) -> Derivation | dict[str, Any]:
        """Derive the equations for the mean and the variance, as text, a LaTeX handout or a dictionary of formulas."""
        scenario = self.using(**settings)._checked
        _check_choice("to", to, Literal["text", "latex", "json"])
        with reporting():
            if to == "json":
                return deriving.formulas(scenario)
            return Derivation(deriving.written_out(scenario, in_latex=to == "latex"))

    def link(self, site: str = "http://127.0.0.1:8050/", **settings: Unpack[Settings]) -> str:
        """Return a link that `load` reads, and that opens this scenario on the page if that is served at `site`."""
        return site + saved.as_address(link.write(self.using(**settings)._checked))

    def show(
        self, tab: str | None = None, *, height: int = 720, wait: bool | None = None, **settings: Unpack[Settings]
    ) -> None:
        """Open the page on this scenario, inside the notebook or else in a browser. Only this computer can reach it.

        The page lasts as long as Python does. So a script waits here for Ctrl+C, unless `wait` is false.
        """
        query = link.write(self.using(**settings)._checked)
        from demographic_noise import page  # noqa: PLC0415  (Dash is slow to load)

        page.show(query if tab is None else query | {"view.tab": tab}, height, wait)


def _listed(names: str | Iterable[str]) -> list[str]:
    """Return one name, or several, as a list."""
    return [names] if isinstance(names, str) else list(names)


def _text(value: object) -> str | None:
    """Return an option as it would be typed, or None if it was not given."""
    return None if value is None else str(value)


def _percentages(quantiles: Iterable[float] | None) -> list[float] | None:
    """Return the quantiles that are asked for as a list, or None if there are none."""
    if quantiles is None:
        return None
    if isinstance(quantiles, str) or not isinstance(quantiles, Iterable):
        raise InputError("`quantiles` needs a list of percentages, such as [5, 50, 95].")
    return list(quantiles) or None


def _check_choice(name: str, given: object, allowed: object) -> None:
    """Refuse a value that is not one of those in the `Literal` type that is `allowed`."""
    if given not in get_args(allowed):
        raise InputError(f"`{name}` is {quoted(given)}. Choose from: {', '.join(get_args(allowed))}.")


def _grid(scenario: engine.Scenario, ranges: Mapping[str, Iterable[float]]) -> list[table.Changes]:
    """Return a sweep's points, with the last name varying fastest."""
    if not ranges:
        raise InputError("Name a parameter or a starting count to vary, as in sweep(e=[0.01, 0.02, 0.04]).")
    axes = []
    for name, values in ranges.items():
        spans.check_name(scenario.model, name)
        is_a_list = isinstance(values, Iterable) and not isinstance(values, str)
        axes.append([Range().check(name, value) for value in values] if is_a_list else [])
        if not axes[-1]:
            raise InputError(f"{name} needs a list of values to take. To fix it at one value, use but().")
    table.check_grid(scenario, list(ranges), [len(axis) for axis in axes])
    return [dict(zip(ranges, values, strict=True)) for values in product(*axes)]
