"""The projection and the analysis from counts alone answer one question: how far ahead, and down to what level."""

from components.drawing.controls import box
from components.drawing.figure import Json
from components.drawing.view import View
from core.ground.numbers import readable
from core.inference.report import AHEAD, allowed_levels

_NAMES_BEFORE_A_TIME = ("time", "year", "month", "week", "day", "hour", "generation")


def asked(view: View, default_ahead: float, default_level: float) -> tuple[float, float]:
    """Return the time ahead and the level that the link gives, or else these defaults."""
    levels = allowed_levels(view.model, view.options.species)
    return (
        view.options.number("view.ahead", "The time ahead", AHEAD, default_ahead),
        view.options.number("view.below", "The level", levels, default_level),
    )


def boxes(ahead: float, level: float) -> list[Json]:
    """Return the boxes in which the two are typed."""
    return [
        box("view.ahead", "Time ahead", ahead, "How far to project, in the counts' unit of time"),
        box("view.below", "Risk of falling to", level, "The size whose risk is wanted, in individuals"),
    ]


def time_in_words(time: float, time_name: str) -> str:
    """Return a time such as "year 1996", or "40 (days since 2024-05-31)" if its name cannot stand before it."""
    number = readable(time, 6).replace(",", "")
    word = "time" if time_name == "t" else time_name.casefold()
    if word in _NAMES_BEFORE_A_TIME:
        return f"{word} {number}"
    return f"{number} ({time_name})"
