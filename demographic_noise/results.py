"""These are the results that hold arrays: moments over time, single runs, and sweeps."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from plotly.graph_objects import Figure

from core.ground.arrays import Floats
from core.ground.errors import InputError, quoted
from core.simulation.ensemble import Ensemble
from core.tasks.over_time import Course
from demographic_noise.frames import frame
from demographic_noise.messages import Remarks
from demographic_noise.style import empty_figure, series_colour, theme

if TYPE_CHECKING:
    from pandas import DataFrame

# For each method: its name in a legend, its colour in the theme, and its line. A simulation has dots instead.
_LOOKS = {
    "ssa": ("Simulated", "simulated", None),
    "diffusion": ("Diffusion", "diffusion", None),
    "lna": ("Theory", "theory", "solid"),
    "next-order": ("Next order", "theory", "dashdot"),
    "exact": ("Exact", "exact", "dash"),
}
_MOST_DOTS = 50
_MOST_RUNS_DRAWN = 100
_SWEEP_TITLES = {"equilibrium": "Equilibrium", "variance": "Variance", "risk": "Risk"}


def _chosen(wanted: str | Sequence[str], available: Collection[str]) -> list[str]:
    """Return one or several names as a list, having checked that the result has each."""
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    for name in names:
        if name not in available:
            raise InputError(f"There is no {quoted(name)} to plot. Choose from: {', '.join(available)}.")
    return names


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A result has a table and a plot, and keeps what was said about it."""

    columns: Mapping[str, Floats]  # those that the command prints
    warnings: list[str]
    notes: list[str]

    def to_frame(self) -> "DataFrame":
        """Return a pandas frame with the columns that the command prints. A blank cell is NaN."""
        return frame(self.columns)

    def _repr_mimebundle_(self, **options: Any) -> Any:
        """Draw the result in a notebook, with the `plot` that each kind has."""
        return self.plot()._repr_mimebundle_(**options)  # type: ignore[attr-defined]


@dataclass(frozen=True, eq=False, repr=False)
class TimeCourse(Result):
    """These are the moments over time, by one method. Each array has a value for each of the `times`."""

    method: str  # "ssa", "diffusion", "lna", "next-order" or "exact"
    times: Floats
    mean: dict[str, Floats]  # this and the next two are by species, followed by any derived outputs
    variance: dict[str, Floats]
    sd: dict[str, Floats]
    covariance: dict[tuple[str, str], Floats]
    quantiles: dict[str, dict[float, Floats]]  # by species, and then by the percentages that were asked for
    mean_error: dict[str, Floats] | None  # this and the next are standard errors, which only a simulation has
    variance_error: dict[str, Floats] | None

    @classmethod
    def of(cls, course: Course, method: str, outputs: Sequence[str], remarks: Remarks) -> Self:
        """Label a task's arrays with the names of the model's outputs."""
        moments = course.moments

        def by_name(values: Floats) -> dict[str, Floats]:
            return dict(zip(outputs, values.T, strict=True))

        return cls(
            columns=course.columns,
            warnings=remarks.warnings,
            notes=remarks.notes,
            method=method,
            times=course.columns["time"],
            mean=by_name(moments.mean),
            variance=by_name(moments.variance),
            sd=by_name(moments.sd),
            covariance={
                (first, second): moments.covariance[:, i, k]
                for i, first in enumerate(outputs)
                for k, second in enumerate(outputs)
            },
            quantiles=course.quantiles,
            mean_error=by_name(moments.mean_error) if isinstance(moments, Ensemble) else None,
            variance_error=by_name(moments.variance_error) if isinstance(moments, Ensemble) else None,
        )

    def __repr__(self) -> str:
        """Say what the result holds."""
        return (
            f"<TimeCourse of {', '.join(self.mean)} by {self.method}, at {len(self.times)} times to {self.times[-1]:g}>"
        )

    def plot(
        self, *others: "TimeCourse", species: str | Sequence[str] | None = None, labels: Sequence[str] | None = None
    ) -> Figure:
        """Return a Plotly figure of the mean and the variance, with any `others` on the same axes.

        As on the page, theory is a solid line, the exact solution a dashed one, and a simulation dots with bars of two
        standard errors. Quantiles are dotted. `labels` names each result in the legend, starting with this one.
        """
        courses = [self, *others]
        if not all(isinstance(course, TimeCourse) for course in others):
            raise TypeError("plot() adds results of simulate, predict or solve. To choose a species, write species=.")
        if labels is None:
            labels = [_LOOKS[course.method][0] for course in courses]
        if len(labels) != len(courses):
            raise InputError(f"`labels` needs one name for each result, which makes {len(courses)}.")
        outputs = dict.fromkeys(name for course in courses for name in course.mean)
        names = _chosen(list(outputs) if species is None else species, outputs)
        repeats_a_method = len({course.method for course in courses}) < len(courses)

        has_quantiles = any(course.quantiles for course in courses)
        figure = empty_figure("Time", "Mean and quantiles" if has_quantiles else "Mean", "Variance")
        for i, (course, label) in enumerate(zip(courses, labels, strict=True)):
            for k, name in enumerate(names):
                if name not in course.mean:
                    continue
                if repeats_a_method:
                    colour = series_colour(i * len(names) + k)
                elif len(names) > 1:
                    colour = series_colour(k)
                else:
                    colour = theme()[_LOOKS[course.method][1]]
                course._draw(figure, name, f"{label}, {name}" if len(outputs) > 1 else label, colour)
        return figure

    def _draw(self, figure: Figure, name: str, label: str, colour: str) -> None:
        """Add one output's mean, variance and quantiles to a figure."""
        _, _, dash = _LOOKS[self.method]
        shared = {"name": label, "legendgroup": label, "col": 1}
        plots = [(self.mean, self.mean_error), (self.variance, self.variance_error)]
        for row, (values, errors) in enumerate(plots, start=1):
            if errors is None:
                shown = np.arange(len(self.times))
                look = {"mode": "lines", "line": {"color": colour, "dash": dash, "width": 2}}
            else:
                stride = -(-(len(self.times) - 1) // _MOST_DOTS)
                shown = np.arange(len(self.times))[::-stride][::-1]  # counted back, so that the last time has a dot
                bars = {"array": 2 * errors[name][shown], "color": colour, "thickness": 1, "width": 0}
                look = {"mode": "markers", "marker": {"color": colour, "size": 6}, "error_y": bars}
            figure.add_scatter(
                x=self.times[shown], y=values[name][shown], row=row, showlegend=row == 1, **shared, **look
            )
        for percentage, counts in self.quantiles.get(name, {}).items():
            line = {"color": colour, "dash": "dot", "width": 1.5}
            named = shared | {"name": f"{label}, {percentage:g} %"}
            figure.add_scatter(x=self.times, y=counts, row=1, mode="lines", line=line, showlegend=False, **named)


@dataclass(frozen=True, eq=False, repr=False)
class Paths(Result):
    """These are single runs of a simulation."""

    times: Floats
    counts: dict[str, Floats]  # by species or derived output, with a row for each run and a column for each time

    def __repr__(self) -> str:
        """Say what the result holds."""
        runs, times = next(iter(self.counts.values())).shape
        return f"<Paths of {', '.join(self.counts)}: {runs} runs, at {times} times to {self.times[-1]:g}>"

    def plot(self, species: str | Sequence[str] | None = None) -> Figure:
        """Return a Plotly figure with a line for each of the first 100 runs."""
        names = _chosen(list(self.counts) if species is None else species, self.counts)
        figure = empty_figure("Time", "Count")
        for k, name in enumerate(names):
            runs = self.counts[name]
            label = name if len(runs) <= _MOST_RUNS_DRAWN else f"{name}, the first {_MOST_RUNS_DRAWN} runs"
            line = {"color": series_colour(k) if len(names) > 1 else theme()["simulated"], "width": 1}
            look = {"mode": "lines", "line": line, "opacity": 0.6, "name": label, "legendgroup": name}
            for number, run in enumerate(runs[:_MOST_RUNS_DRAWN]):
                figure.add_scatter(x=self.times, y=run, showlegend=number == 0, **look)
        return figure


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """These are the findings at each point of a sweep. `sweep["risk"]` is one of its columns."""

    varied: tuple[str, ...]  # the first one or two columns

    def __getitem__(self, column: str) -> Floats:
        """Return a column, with NaN for what does not exist or could not be determined."""
        return self.columns[column]

    def __repr__(self) -> str:
        """Say what the result holds."""
        return f"<Sweep at {len(self[self.varied[0]])} points, with the columns {', '.join(self.columns)}>"

    def plot(self, *columns: str) -> Figure:
        """Return a Plotly figure of these columns against the first varied name, with a curve for each of the second.

        By default they are the equilibrium, the variance and the risk, leaving out any that is blank throughout.
        """
        usual = [name for name in _SWEEP_TITLES if np.isfinite(self[name]).any()] or ["risk"]
        names = _chosen(columns or usual, self.columns)
        along = self[self.varied[0]]
        curves = [("", np.ones(len(along), bool))]
        if len(self.varied) > 1:
            second = self[self.varied[1]]
            curves = [(f"{self.varied[1]} = {value:g}", second == value) for value in np.unique(second)]

        figure = empty_figure(self.varied[0], *(_SWEEP_TITLES.get(name, name) for name in names))
        for row, name in enumerate(names, start=1):
            for k, (label, is_on_curve) in enumerate(curves):
                in_order = np.flatnonzero(is_on_curve)[np.argsort(along[is_on_curve])]
                look = {"mode": "lines+markers", "line": {"color": series_colour(k)}, "name": label}
                legend = {"legendgroup": label, "showlegend": row == 1 and bool(label)}
                figure.add_scatter(x=along[in_order], y=self[name][in_order], row=row, col=1, **look, **legend)
        return figure
