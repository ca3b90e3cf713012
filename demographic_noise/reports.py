"""These are the results of `analyse`, `fit` and `derive`. The first two are the command's JSON, as dictionaries."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from plotly.graph_objects import Figure

from core.ground.errors import NotApplicableError
from demographic_noise.frames import frame
from demographic_noise.style import empty_figure, series_colour, theme

if TYPE_CHECKING:
    from pandas import DataFrame


def _fields(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value in a report under its path, such as "extinction.risk" or "equilibria.0.state.n"."""
    for name, value in section.items():
        if isinstance(value, Mapping):
            yield from _fields(value, f"{prefix}{name}.")
        elif isinstance(value, list) and value and isinstance(value[0], Mapping):
            yield from _fields({str(i): each for i, each in enumerate(value)}, f"{prefix}{name}.")
        else:
            yield prefix + name, value


class Analysis(dict[str, Any]):
    """This has the fields that the `analyse` command prints. What is not known is None, and `notes` say why."""

    def to_frame(self) -> "DataFrame":
        """Return a pandas frame of one row, with a column for each field, such as "extinction.risk"."""
        return frame({path: [value] for path, value in _fields(self)})

    def plot(self) -> Figure:
        """Return a Plotly figure of the chance of falling to each count or below it, within the duration."""
        if "minimum" not in self:
            raise NotApplicableError("The plot needs a model of counts, and a duration, as in analyse(until=50).")
        minimum = self["minimum"]
        if minimum["risk"] is None:
            raise NotApplicableError(" ".join(minimum["notes"]))
        look = {"name": minimum["by"].capitalize(), "mode": "lines"}
        line = {"color": theme()["exact" if minimum["by"] == "exact" else "simulated"], "shape": "hv"}
        figure = empty_figure("Level", f"Chance of falling this low by time {self['until']:g}")
        figure.update_yaxes(rangemode="tozero")
        return figure.add_scatter(x=minimum["counts"], y=minimum["risk"], line=line, **look)


class Fit(dict[str, Any]):
    """This has the fields that the `fit` command prints."""

    def to_frame(self) -> "DataFrame":
        """Return a pandas frame with each estimate and the ends of its 95 % interval. An open end is NaN.

        If nothing was fitted, the estimates are those from the counts alone.
        """
        section = self if "estimates" in self else self["counts_alone"]
        estimates, intervals = section["estimates"] or {}, section["intervals"] or {}
        ends = [intervals.get(name) or (None, None) for name in estimates]
        columns = {
            "name": list(estimates),
            "estimate": list(estimates.values()),
            "low": [low for low, _ in ends],
            "high": [high for _, high in ends],
        }
        return frame(columns).astype({"estimate": float, "low": float, "high": float})

    def plot(self) -> Figure:
        """Return a Plotly figure of each count after the first, beside what the fit predicted for it, ± 2 sd."""
        if not self.get("residuals"):
            raise NotApplicableError("There are no predictions to plot. Name the parameters to fit, with `free`.")
        names = list(dict.fromkeys(row["species"] for row in self["residuals"]))
        figure = empty_figure("Time", "Count")
        for k, name in enumerate(names):
            rows = [row for row in self["residuals"] if row["species"] == name]
            times = [row["time"] for row in rows]
            colour = series_colour(k)
            bars = {"array": [None if row["sd"] is None else 2 * row["sd"] for row in rows], "thickness": 1, "width": 0}
            figure.add_scatter(
                x=times,
                y=[row["predicted"] for row in rows],
                error_y=bars | {"color": colour},
                mode="markers",
                marker={"color": colour, "symbol": "circle-open"},
                name=f"Predicted {name}, ± 2 sd",
            )
            dots = {"color": colour if len(names) > 1 else theme()["exact"]}
            counts = [row["count"] for row in rows]
            figure.add_scatter(x=times, y=counts, mode="markers", marker=dots, name=f"Counted {name}")
        return figure

    def _repr_mimebundle_(self, **options: Any) -> Any:
        """Draw the fit in a notebook. With nothing to draw, the notebook shows the fields."""
        return self.plot()._repr_mimebundle_(**options) if self.get("residuals") else None


class Derivation(str):
    """This is the text of a derivation, which a notebook shows line by line and without quotes."""

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Write the text as it stands."""
        printer.text(str(self))
