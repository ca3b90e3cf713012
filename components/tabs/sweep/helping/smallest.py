"""This panel shows the risk against a start or a capacity, and the smallest that keeps it under a chosen level.

A value is *safe* if its risk is surely under the level, and *unsafe* if it is surely not.
"""

import numpy as np

from components.drawing import figure
from components.drawing.controls import box, menu
from components.drawing.danger import danger, danger_in_words
from components.drawing.figure import Json, Picture
from components.drawing.names import letter
from components.drawing.panel import Panel
from components.drawing.risks import risk_in_figures
from components.drawing.view import View
from components.tabs.sweep import axes
from components.tabs.sweep.helping.asking import SMALLEST_ID, is_asked, trials, value_label
from core.findings.finding import WAITING
from core.ground.numbers import readable
from core.sweeps.helping import smallest as search
from core.sweeps.helping.smallest import Smallest
from core.sweeps.spans import Span

_NAME_KEY, _LEVEL_KEY, _TOP_KEY = "view.smallest", "view.under", "view.up-to"
_ALL_DIGITS = 13  # of a whole number
_DIGITS = 4  # of any other value


def _label(view: View, name: str) -> str:
    """Return the words for what is searched, as in a menu."""
    return value_label(view.model, name) if name in view.scenario.values else "Total at the start"


def _symbol(view: View, name: str) -> str:
    """Return the short name of what is searched."""
    return letter(view.model, name) if name in view.scenario.values else "total"


def _written(span: Span, value: float) -> str:
    """Write a searched value."""
    return readable(value, _ALL_DIGITS if span.whole else _DIGITS)


def _draw(view: View) -> Picture:
    """Draw the risk at each value that was tried, with the level and the smallest safe value."""
    scenario = view.scenario
    names = search.searchable(scenario)
    usual = search.usual_name(scenario, danger(view))
    if usual is None:
        return Picture("This model has no start or parameter above zero to search along.")
    name = names[view.options.choice(_NAME_KEY, names, names.index(usual))]
    level = view.options.number(_LEVEL_KEY, "The risk to stay under, in per cent,", search.LEVELS, search.USUAL_LEVEL)
    span = search.span_for(scenario, name, view.query.get(_TOP_KEY), _TOP_KEY)
    options = [
        menu(_NAME_KEY, "Smallest", {each: _label(view, each) for each in names}, name, clears=[_TOP_KEY]),
        box(_LEVEL_KEY, "for a risk under", level, "The risk to stay under, in per cent", "%"),
        box(_TOP_KEY, "Try up to", span.high, "The largest value to try"),
    ]
    found = search.smallest(scenario, trials(view), span, level / 100)
    if found is WAITING:
        view.progress.step = view.progress.step or "looking for the smallest safe value"
        return Picture("Looking for the smallest safe value…", options=options, waiting=True)
    if not found:
        return Picture(found.reason, options=options)
    title = None if name in (*view.model.species, search.TOTAL) else f"The smallest safe {_symbol(view, name)}"
    return Picture(
        _caption(view, found.value), _traces(found.value), _layout(view, found.value), title, options=options
    )


def _traces(found: Smallest) -> list[Json]:
    """Return the level, a line through the exact risks, dots for the simulated ones, and marks where there is none."""
    span, level = found.span, 100 * found.level
    guide = figure.guide(np.array([span.low, span.high]), np.full(2, level), "level")
    traces = [figure.labelled(guide, f"{readable(level, 5)} %")]
    x, y, error = np.array([(value, 100 * risk.value, 100 * risk.error) for value, risk in found.points]).T
    is_exact = np.array([risk.basis == "exact" for _, risk in found.points])
    if is_exact.any():
        traces.append(figure.exact(x, figure.where(is_exact, y)))
    if not is_exact.all():
        traces.append(figure.simulated(x[~is_exact], y[~is_exact], error[~is_exact]))
    if found.safe is not None:
        is_safe = x == found.safe
        traces.append(figure.markers(x[is_safe], y[is_safe], "smallest safe", "--text", "diamond", 9))
    gaps: dict[str, list[float]] = {}
    for value, reason in found.failures.items():
        gaps.setdefault(reason, []).append(value)
    return traces + axes.gap_marks(gaps, 0)


def _layout(view: View, found: Smallest) -> Json:
    """Return the axes, with a line at the present value if it is in the range."""
    span = found.span
    label = _label(view, span.name)
    if span.name in view.model.controls or span.name not in view.scenario.values:
        label = label[0].lower() + label[1:]
    top = 100 * min(max(1.2 * found.level, *(risk.value for _, risk in found.points)), 1)
    y_axis = figure.axis("risk, %", -0.03 * top, 1.05 * top) | {"csv_name": f"risk of {danger_in_words(view)}, %"}
    layout = {"xaxis": figure.axis(f"{label} (log scale)", span.low, span.high, True, 0.015), "yaxis": y_axis}
    present = search.present_value(view.scenario, span.name)
    if not span.low <= present <= span.high:
        return layout
    line = figure.vertical_line(present, line={"color": "--cursor", "width": 1.6, "dash": "solid"})
    now = figure.label(float(np.log10(present)), 1, "now", "--cursor", yref="paper", yanchor="bottom")
    return layout | {"shapes": [line], "annotations": [now]}


def _caption(view: View, found: Smallest) -> str:
    """Say what the smallest safe value is, or that none was found, and add whatever limits that."""
    span = found.span
    symbol, level = _symbol(view, span.name), f"{readable(100 * found.level, 5)} %"
    if found.safe is None:
        value, lowest = min(found.points, key=lambda point: round(point[1].value, 6))
        surely = "surely " if found.too_close else ""
        top = _written(span, found.points[-1][0])
        caption = f"No {symbol} tried, up to {top}, {surely}keeps the risk under {level}. "
        where = f", at {_written(span, value)}" if lowest.basis == "exact" else ""  # else it may be luck
        caption += f"The lowest is {risk_in_figures(lowest)}{where}."
        if span.name not in view.model.parameters and view.model.parameters and not found.failures:
            caption += " Try a parameter in the menu."
    else:
        caption = _of_the_safe_value(view, found, found.safe, symbol, level)
    if found.unsafe_above is not None:
        caption += f" But more is not safer: at {_written(span, found.unsafe_above)} it is over again."
    elif found.safe is not None and found.ever_rises:
        caption += " More is not always safer."
    if found.failures:
        caption += " Squares mark values with no result."
    return caption


def _of_the_safe_value(view: View, found: Smallest, safe: float, symbol: str, level: str) -> str:
    """Give the smallest safe value, as closely as the values below it allow."""
    span, below = found.span, found.unsafe_below
    value = _written(span, safe)
    if span.name not in view.scenario.values:
        start = search.shared_out(view.scenario, safe)
        if len(start) == 2:  # more would not fit
            value += f" ({', '.join(f'{name} = {_written(span, count)}' for name, count in start.items())})"
    if safe == span.low:
        return f"The risk is under {level} already at {symbol} = {value}, the least that was tried."
    if below is None:
        return f"The risk is under {level} at {symbol} = {value}. Below that, it could not be told."
    if found.is_located:
        return f"The smallest {symbol} with a risk under {level} is {'' if span.whole else 'about '}{value}."
    return f"The smallest {symbol} with a risk under {level} is above {_written(span, below)}, and at most {value}."


PANEL = Panel(SMALLEST_ID, "The smallest safe start (minimum viable population)", _draw, is_asked)
