"""This module reads what the page's link asks to sweep, and fills in the rest from the model's own defaults.

A `Span` is the range over which one parameter or starting count is swept.
"""

from dataclasses import dataclass
from typing import NamedTuple

from components.drawing.controls import box, menu
from components.drawing.danger import is_chosen
from components.drawing.figure import Json
from components.drawing.names import in_words
from components.drawing.view import View, per_view
from core.ground.errors import InputError
from core.ground.numbers import Range, readable
from core.model import catalog
from core.model.catalog import Model, Sweep
from core.sweeps.spans import Span

# Each chance that the link can choose is given with the name of its measure in `core.sweeps.points`.
CHANCES = {"extinction": "risk", "reach": "reach_probability", "reach-by-end": "reach_by_end"}
# Each thing that the map can show is given with its words in the menu.
MAPS = {
    "holds": "where the theory holds",
    "chance": "the chance",
    "equilibrium": "the equilibrium",
    "cv": "relative noise",
    "return_time": "recovery time",
}
_NARROWEST_RANGE = 1e-6  # as a share of its ends: a narrower one reads as a single value at six digits
_SMALLEST_LOG_RATIO = 5  # a range whose ends differ by a smaller factor gains nothing from a logarithmic axis


class _Keys(NamedTuple):
    """These keys of the link hold the name of a swept value, and the two ends of its range."""

    name: str
    start: str
    end: str


_ALONG_KEYS = _Keys("view.vary", "view.from", "view.to")
_AGAINST_KEYS = _Keys("view.against", "view.against-from", "view.against-to")


@dataclass(frozen=True)
class Plan:
    """A plan says what the Sweep tab varies, and what it measures."""

    along: Span  # on every panel's x axis
    against: Span | None  # on the map's y axis, or None if the model has only one value
    chance: str  # a key of `CHANCES`
    level: float  # in per cent: the tab finds where the chance passes it
    mapped: str  # a key of `MAPS`
    grid: tuple[int, int] | None  # the map's columns and rows, if the model's file sets them


@per_view
def plan(view: View) -> Plan:
    """Return the sweep that the link asks for. A bad value raises an InputError that names its key."""
    model = view.model
    defaults = _default_sweep(model)
    names = _sweepable_names(model)
    along = _read_span(view, _ALONG_KEYS, names, defaults.vary)

    against = None
    other_names = [name for name in names if name != along.name]
    if other_names:
        preferred = [name for name in (defaults.against, defaults.vary, model.size) if name in other_names]
        against = _read_span(view, _AGAINST_KEYS, other_names, preferred[0] if preferred else None)

    return Plan(
        along=along,
        against=against,
        chance=_read_choice(view, "view.chance", list(CHANCES), _default_chance(view, defaults)),
        level=view.options.number("view.level", "The level, in per cent,", Range(0.001, 99.999), defaults.level),
        mapped=_read_choice(view, "view.map", list(MAPS), None),
        grid=defaults.grid,
    )


def _default_chance(view: View, defaults: Sweep) -> str:
    """Return the risk if the link says what counts as lost, or else the file's chance, or else whichever applies."""
    if is_chosen(view):
        return "extinction"
    if defaults.chance:
        return defaults.chance
    return "extinction" if view.scenario.can_die_out(view.options.species) else "reach-by-end"


def _default_sweep(model: Model) -> Sweep:
    """Return the sweep in the model's file. An edited model keeps its origin's, as long as it has those sliders."""
    sweep = catalog.named(model.origin).sweep if model.origin else model.sweep
    if sweep.vary in model.controls and sweep.against in model.controls:
        return sweep
    return Sweep()


def _sweepable_names(model: Model) -> list[str]:
    """Return each value's name once: those with sliders in the model's file, other parameters, the size, the starts."""
    parameters_with_size_last = sorted(model.parameters, key=lambda name: name == model.size)
    return list(dict.fromkeys([*model.controls, *parameters_with_size_last, *model.species]))


def _read_choice(view: View, key: str, choices: list[str], default: str | None) -> str:
    """Return the choice that the link makes with this key, or else the default if it is one, or else the first."""
    default_position = choices.index(default) if default in choices else 0
    return choices[view.options.choice(key, choices, default_position)]


def _read_span(view: View, keys: _Keys, names: list[str], default_name: str | None) -> Span:
    """Return the span that the link gives with these keys, for one of `names`. Its ends may be typed in any order."""
    name = _read_choice(view, keys.name, names, default_name)
    allowed = view.model.allowed(name)
    default_low, default_high, prefers_log = _default_range(view, name)
    start = _read_end(view, keys.start, f"The start of {name}'s range", allowed, max(default_low, allowed.low))
    end = _read_end(view, keys.end, f"The end of {name}'s range", allowed, min(default_high, allowed.high))
    low, high = sorted((start, end))
    if high - low <= _NARROWEST_RANGE * max(abs(low), abs(high)):
        key_at_fault = keys.end if keys.end in view.query else keys.start
        raise InputError(f"The range of {name} starts and ends at {readable(low, 6)}. Widen it.", key_at_fault)
    is_log = prefers_log and low > 0 and high >= _SMALLEST_LOG_RATIO * low
    return Span(name, low, high, is_log, allowed.whole)


def _default_range(view: View, name: str) -> tuple[float, float, bool]:
    """Return the ends of a value's range when none is typed, and whether it is spaced by ratio.

    It is the range in the model's file, or else the slider's, widened to take in the current value. It widens in large
    steps, so that it stays the same, and its results stay cached, while the slider moves a little.
    """
    model = view.model
    defaults = _default_sweep(model)
    if name in defaults.ranges:
        low, high = defaults.ranges[name]
        is_log = name in defaults.log
    elif model.outbreak and model.room and name == model.outbreak.immune:
        low, high = 0, view.scenario.values[model.room.size]  # from none to all, so that herd immunity is in view
        is_log = False
    else:
        control = model.control(name)
        low, high = control.slider
        is_log = control.log
    value = view.scenario.values[name]
    is_log = is_log and value > 0

    width = high - low
    while not low <= value <= high:
        width = max(width, (high - low) / 2)
        if value < low:
            low = low / 2 if is_log else low - width / 2
        if value > high:
            high = 2 * high if is_log else high + width / 2
    return low, high, is_log


def _read_end(view: View, key: str, description: str, allowed: Range, default: float) -> float:
    """Return an end of a range as it is typed, or else the default, made whole if need be and rid of stray digits."""
    if allowed.whole:
        default = round(default)
    return view.options.number(key, description, allowed, float(f"{default:.12g}"))


def options(view: View) -> list[Json]:
    """Return the controls above the panels: a menu of the value to sweep, and boxes for its range."""
    names = {name: in_words(view.model, name) for name in _sweepable_names(view.model)}
    return _span_controls("Vary", plan(view).along, _ALONG_KEYS, names, also_clears=_AGAINST_KEYS)


def map_options(view: View, against: Span) -> list[Json]:
    """Return the map's own controls: what it shows, and its second value with the range of that."""
    chosen = plan(view)
    names = {name: in_words(view.model, name) for name in _sweepable_names(view.model) if name != chosen.along.name}
    return [menu("view.map", "Show", MAPS, chosen.mapped), *_span_controls("Against", against, _AGAINST_KEYS, names)]


def _span_controls(
    label: str, span: Span, keys: _Keys, names: dict[str, str], also_clears: tuple[str, ...] = ()
) -> list[Json]:
    """Return a span's menu and two boxes. Choosing another name clears the typed range, and the keys `also_clears`."""
    return [
        menu(keys.name, label, names, span.name, clears=(keys.start, keys.end, *also_clears)),
        box(keys.start, "from", span.low, f"{label}: from"),
        box(keys.end, "to", span.high, f"{label}: to"),
    ]
