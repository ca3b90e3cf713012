"""This panel sets a model of steps with all its noises beside the same model with each kind of noise alone.

Each case is a *fan*: the median over time with its bands, under a heading that gives its risk. The fans share one
pair of axes. Fan k has its start at x = k, and its end a little short of k + 1.
"""

import numpy as np

from components.drawing import figure
from components.drawing.bands import bands, csv_series
from components.drawing.danger import danger, danger_controls, danger_in_words, whose_in_words
from components.drawing.figure import Json, Picture
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.extinction import words
from core.findings import one_noise
from core.findings.finding import WAITING, Absent, Finding, Known
from core.findings.typical import Quantiles, quantiles
from core.ground.arrays import Floats
from core.ground.errors import BusyError, InputError
from core.ground.numbers import percent, readable, with_error
from core.model.draws import Noise

_CASES: dict[Noise | None, tuple[str, str]] = {
    None: ("All together", "--series-6"),
    "demographic": ("Chance", "--series-1"),
    "environmental": ("Environment", "--series-3"),
    "uncertainty": ("Uncertainty", "--series-4"),
}
_FAN_WIDTH = 0.82
_HEADROOM = 0.3  # above the fans, for their headings, as a share of their height
_FEWEST_FOR_AN_ERROR = 3  # standard errors between a simulated risk and 0 or 1


def draw(view: View) -> Picture:
    """Draw a fan of the chosen species for all the noises together, and one for each alone."""
    species, lost = view.options.species, danger(view)
    traces: list[Json] = []
    headings: list[Json] = []
    is_under_one = False
    for place, noise in enumerate((None, *one_noise.acting(view.scenario))):
        name, colour = _CASES[noise]
        try:
            results = one_noise.alone(view.results, noise)
            spread, risk = quantiles(results, species), one_noise.risk(results, lost)
        except BusyError:
            raise
        except InputError as fault:  # it may be of this case alone, and must not hide the other panels
            return Picture(f"{name}: {fault}")
        if spread is WAITING or risk is WAITING:
            return Picture("Working out what each noise does alone…", waiting=True)
        if not spread:
            return Picture(f"{name}: {spread.reason}")
        is_under_one |= one_noise.is_lost_under_one(results, lost)
        x = place + _FAN_WIDTH * view.times / view.scenario.until
        traces += _fan(view, x, spread, risk, name, colour)
        heading = f"<b>{name}</b><br>{_risk_in_words(risk)}"
        headings.append(figure.label(place + _FAN_WIDTH / 2, 1, heading, colour, yref="paper", yanchor="top"))

    low, high = figure.span(0, *(trace["y"] for trace in traces))
    y_axis = figure.axis(view.model.species[species], low, high + _HEADROOM * (high - low))
    layout = {"xaxis": _time_axis(view, len(headings)), "yaxis": y_axis, "annotations": headings}
    return Picture(_caption(view, is_under_one), traces, layout, options=danger_controls(view))


def _fan(view: View, x: Floats, spread: Known[Quantiles], risk: Finding[float], name: str, colour: str) -> list[Json]:
    """Return one case's bands and median at these x. The CSV has their true times, and the risk."""
    median = figure.line(x, spread.value.at(0.5), None, colour, "dash" if spread.basis == "exact" else "dot")
    median["series"] = f"{name}: median"
    median["tips"] = [
        f"{name}, {view.model.moment(time)}: {spread.basis} median {readable(middle)}, and 90 % from "
        f"{readable(low)} to {readable(high)}"
        for time, low, middle, high in zip(view.times, *map(spread.value.at, (0.05, 0.5, 0.95)), strict=True)
    ]
    in_csv = csv_series(view.times, spread, spread.value.levels, f"{name}: ")
    if risk:
        at_the_end = {"x": view.times[-1:], "y": spread.value.at(0.5)[-1:], "value": np.array([risk.value])}
        in_csv.append({"series": f"{name}: median at the end", "value_name": f"{risk.basis} risk", **at_the_end})
    return [*map(figure.not_in_csv, bands(x, spread, None, colour)), figure.with_csv(median, *in_csv)]


def _risk_in_words(risk: Finding[float]) -> str:
    """Write a risk in a few characters. A simulated one has its standard error, or is given as near 0 or 100 %."""
    if not risk:
        return "never lost" if isinstance(risk, Absent) else "risk unknown"
    if risk.basis == "exact":
        return f"risk {words.chance_in_time(risk.value)}"
    margin = _FEWEST_FOR_AN_ERROR * risk.error
    if risk.value < margin:
        return f"risk under {percent(min(risk.value + margin, 1))}"
    if 1 - risk.value < margin:
        return f"risk over {percent(max(risk.value - margin, 0))}"
    return f"risk {with_error(100 * risk.value, 100 * risk.error)} %"


def _time_axis(view: View, fans: int) -> Json:
    """Return an axis on which each fan runs from 0 to the duration."""
    axis = figure.axis(
        f"{view.model.time_unit}, with all noises and with each alone", 0, fans - 1 + _FAN_WIDTH, pad=0.01
    )
    ends = [place + end for place in range(fans) for end in (0, _FAN_WIDTH)]
    ticks = {"tickvals": ends, "ticktext": ["0", readable(view.scenario.until, 6)] * fans, "showgrid": False}
    return {**axis, **ticks, "csv_name": "time"}


def _caption(view: View, is_under_one: bool) -> str:
    """Say what the bands and the risks are."""
    caption = f"Medians, with 50 % and 90 % of the runs. The risk is of {danger_in_words(view)} by the end"
    if not is_under_one:
        return f"{caption}."
    return f"{caption}. With chance left out, it is of {whose_in_words(view)} falling under 1."


PANEL = Panel(
    "each-noise",
    "One noise at a time",
    draw,
    offered=lambda view: len(one_noise.acting(view.scenario)) > 1,
    ghosts=False,
)
