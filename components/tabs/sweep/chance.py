"""This panel shows the risk of extinction, or the chance of reaching a count, along a sweep.

It also says where the chance passes a level that the user sets. `plan(view)` holds which chance is asked for, and the
level in per cent. Each point of the sweep maps the names of measures to findings. A finding is true if it is known, and
then has a `value` and a `basis` ("exact" or "simulated"). Otherwise it has a `reason`.
"""

import numpy as np

from components.drawing import figure
from components.drawing.controls import box, menu
from components.drawing.danger import danger, danger_controls, danger_in_words
from components.drawing.figure import Json, Picture
from components.drawing.goal import caveat_on_the_immune, count_in_words, goal_box, reaching_in_words
from components.drawing.panel import Answer, Panel, sentence
from components.drawing.view import View
from components.tabs.sweep import axes
from components.tabs.sweep.plan import CHANCES, plan
from components.tabs.sweep.results import comes_back, passes, swept, swept_goal, swept_starts, threshold
from core.findings import outbreak, reach, viability
from core.findings.finding import Absent, Finding, Known
from core.ground.numbers import percent, readable, with_error
from core.sweeps.crossing import Crossing, side
from core.sweeps.epidemic_threshold import Threshold
from core.sweeps.points import Point

_MENU = {"extinction": "extinction", "reach": "ever reaching", "reach-by-end": "reaching by the end"}
_SMALLEST_CHANCE = 1e-4  # that is written as a number
_ALL_DIGITS = 13  # of a whole number
_NEARLY_CERTAIN = 1 - 1e-9  # a computed chance is held below this, so that rounding never claims certainty


def draw(view: View) -> Picture:
    """Draw the chance in per cent against the swept value, exact as a line and simulated as dots, with the level."""
    chosen = plan(view)
    sweep = swept(view)
    measure = CHANCES[chosen.chance]
    options = _controls(view)
    known: list[Known[float]] = []
    gaps: dict[str, list[float]] = {}  # the swept values without a chance, by reason
    for value, point in sweep.line:
        chance = point[measure]
        if chance:
            known.append(chance)
        else:
            gaps.setdefault(chance.reason, []).append(value)
    if chosen.chance != "extinction":
        view.notices += _caveats_on_the_goal(view)
    if sweep.line_is_done and not known:
        return Picture(next(iter(gaps)), options=options)

    exact_crossings = [(crossing.value, chosen.level) for crossing in passes(view) or [] if crossing.exact]
    level = figure.guide(np.array([chosen.along.low, chosen.along.high]), np.full(2, chosen.level), "level")
    traces = [figure.labelled(level, _level_in_words(view))]
    if any(chance.basis == "exact" for chance in known):
        traces.append(_exact_line(sweep.line, measure, exact_crossings))
    traces += _simulated_dots(sweep.line, measure)
    if exact_crossings:
        x, y = np.array(exact_crossings).T
        traces.append(figure.with_csv_name(figure.markers(x, y, None, "--text", "diamond", 8), "passes it"))
    traces += axes.gap_marks(gaps, 0)

    top = 100.0
    if known:
        highest = 100 * max(chance.value for chance in known)
        top = min(max(1.2 * chosen.level, highest), 100)
    layout = axes.along(view, figure.axis("chance, %", -0.03 * top, 1.05 * top))
    _mark_the_threshold(view, layout)
    caption = "".join(words + figures for words, figures in in_words(view))
    caption += axes.gaps_in_words(view, gaps) or _herd_immunity_in_words(view) + _now_in_words(view)
    return Picture(caption, traces, layout, _title(view), options=options)


def _title(view: View) -> str:
    """Return the panel's title, which names the chance."""
    if plan(view).chance != "extinction":
        return f"Reaching {count_in_words(view)}"
    return "Risk of extinction" if danger(view).is_extinction else f"Risk of {danger_in_words(view)}"


def _controls(view: View) -> list[Json]:
    """Return the menu of chances, the count to reach or else what counts as lost, and a box for the level."""
    chosen = plan(view)
    controls = [menu("view.chance", "Chance of", _MENU, chosen.chance)]
    controls += danger_controls(view) if chosen.chance == "extinction" else [goal_box(view, "")]
    controls.append(box("view.level", "Find where it passes", chosen.level, "The level to pass, in per cent", "%"))
    return controls


def _exact_line(line: list[tuple[float, Point]], measure: str, crossings: list[tuple[float, float]]) -> Json:
    """Return the line through the exact chances and the crossings of the level, with gaps where none is exact."""
    points = []
    for value, point in line:
        chance = point[measure]
        per_cent = 100 * chance.value if chance and chance.basis == "exact" else np.nan
        points.append((value, per_cent))
    x, y = np.array(sorted(points + crossings)).T
    solved_x, solved_y = np.array(points).T  # the crossings are only interpolated
    return figure.with_csv(figure.exact(x, y), {"x": solved_x, "y": solved_y})


def _simulated_dots(line: list[tuple[float, Point]], measure: str) -> list[Json]:
    """Return dots for the points that were simulated, as a check or for want of an exact chance, or else no trace."""
    dots = []
    for value, point in line:
        chance = point.get(f"simulated {measure}") or point[measure]
        if chance and chance.basis == "simulated":
            dots.append((value, 100 * chance.value, 100 * chance.error))
    if not dots:
        return []
    x, y, error = np.array(dots).T
    return [figure.simulated(x, y, error, "simulated")]


def subject(view: View) -> str:
    """Return the name of the chance that is swept, such as "risk of extinction by t = 100"."""
    kind = plan(view).chance
    by_the_end = f"by t = {readable(view.scenario.until)}"
    if kind == "extinction":
        if danger(view).is_extinction and len(view.model.species) > 1:
            return f"risk of extinction of {danger(view).name} {by_the_end}"
        return f"risk of {danger_in_words(view)} {by_the_end}"
    goal = swept_goal(view)
    name = f"chance of {reaching_in_words(view, goal)}"
    if kind == "reach-by-end":
        return f"{name} {by_the_end}"
    return f"{name} before zero" if goal.fails_at_zero else name


def _level_in_words(view: View) -> str:
    """Return the level that the user has set, such as "5 %"."""
    return f"{readable(plan(view).level, 5)} %"


def in_words(view: View) -> Answer:
    """Return a sentence on where the chance passes the level, on which side it stays, or that this is not yet known."""
    crossings = passes(view)
    if crossings is None:
        return sentence(f"Working out the {subject(view)}…")
    opening = f"The {subject(view)}"
    level = _level_in_words(view)
    if crossings:
        first, *later = crossings
        verb = "rises past" if first.rising else "falls below"
        template, figures = _place_of(view, first)
        if len(later) == 1 and first.exact and later[0].exact:
            second_template, second_figures = _place_of(view, later[0])
            return sentence(
                f"{opening} {verb} {level} {template}, and back {second_template}.", figures, second_figures
            )
        return sentence(f"{opening} {verb} {level} {template}{', and passes it again' if later else ''}.", figures)

    # A side is 1 above the level, −1 below it, and 0 within sampling error of it.
    chances = [point[CHANCES[plan(view).chance]] for _, point in swept(view).line]
    sides = {side(chance, plan(view).level / 100) for chance in chances if chance}
    if not sides:
        return sentence(f"{opening} could not be worked out in this range.")
    if sides == {1}:
        return sentence(f"{opening} is {{}} at every point drawn.", f"above {level}")
    if sides == {-1}:
        return sentence(f"{opening} is {{}} at every point drawn.", f"below {level}")
    return sentence(f"{opening} is not seen to pass {level}, but the runs are too few to be sure.")


def _place_of(view: View, crossing: Crossing) -> tuple[str, str]:
    """Return words such as "at {}", and the figures for their gap. A simulated crossing gets its bounds too."""
    if crossing.exact:
        preposition, figures = axes.place_in_parts(view, crossing.low, crossing.high)
        return f"{preposition} {{}}", figures
    digits = axes.digits_to_tell_apart(crossing.low, crossing.high)
    bounds = f"{readable(crossing.low, digits)} to {readable(crossing.high, digits)}"
    return f"near {{}} (simulated: {bounds})", axes.setting(view, plan(view).along.name, crossing.value, digits - 1)


def is_along_the_immune(view: View) -> bool:
    """Say whether the swept value is the number who are immune at the start."""
    return outbreak.counts_the_immune(view.scenario, plan(view).along.name)


def _is_of_an_outbreak(view: View) -> bool:
    """Say whether the chance that is drawn is that of a number of new cases."""
    return plan(view).chance != "extinction" and swept_goal(view).counts_cases


def _threshold_to_mark(view: View) -> Finding[Threshold]:
    """Return the epidemic threshold, if it bears on the chance that is drawn."""
    return threshold(view) if _is_of_an_outbreak(view) else Absent("The chance is not that of an outbreak.")


def _mark_the_threshold(view: View, layout: Json) -> None:
    """Add to the layout a named line at the epidemic threshold, if there is one in the range."""
    found = _threshold_to_mark(view)
    if not found:
        return
    value, upwards = found.value
    name = "herd immunity" if is_along_the_immune(view) else "threshold"
    x = float(np.log10(value)) if plan(view).along.log else value  # Plotly places labels by log₁₀ on such an axis
    side_of_the_line = "left" if upwards else "right"  # where the chance is low, and leaves room
    layout["shapes"].append(figure.vertical_line(value))
    layout["annotations"].append(figure.label(x, 1, name, yref="paper", yanchor="top", xanchor=side_of_the_line))


def _herd_immunity_in_words(view: View) -> str:
    """Return a sentence, after a space, on where herd immunity begins, or "" if the plot does not show that."""
    found = _threshold_to_mark(view)
    if not (found and is_along_the_immune(view)):
        return ""
    return f" Herd immunity: from {axes.setting(view, plan(view).along.name, found.value.value, _ALL_DIGITS)} up."


def _caveats_on_the_goal(view: View) -> list[str]:
    """Return a warning for each way in which the chance of reaching the count might be misread."""
    caveats = []
    if on_the_immune := caveat_on_the_immune(view, max(swept_starts(view))):
        caveats.append(on_the_immune.strip())
    sweep = swept(view)
    returning = [value for value, point in sweep.line if comes_back(point)]
    if not (returning or sweep.cells_with_comebacks):
        return caveats
    if not returning:
        where = " in part of the map"
    elif len(returning) < len(sweep.line):
        where = f" at {axes.setting(view, plan(view).along.name, returning[0])}"
        where += f" (and {len(returning) - 1} more)" if len(returning) > 1 else ""
    else:
        where = ""
    advice = f"To count populations that come back from zero, choose “{_MENU['reach-by-end']}”."
    return [*caveats, f"Zero may not be the end{where}. {advice}"]


def _now_in_words(view: View) -> str:
    """Return a sentence, after a space, on what is known at the sliders' own values: the chance, and any R₀."""
    facts = [_current_chance_in_words(view)]
    if _is_of_an_outbreak(view) and (basic := outbreak.basic_reproduction(view.scenario)):
        facts.append(f"R₀ = {readable(basic.value)}")
    return f" Now: {', '.join(filter(None, facts))}." if any(facts) else ""


def _current_chance_in_words(view: View) -> str:
    """Return the chance at the sliders' own values, such as "48 ± 2 %", or "" if that is not known."""
    kind = plan(view).chance
    if kind == "extinction":
        chance = viability.risk(view.results, danger(view))
    elif kind == "reach":
        chance = reach.hitting_probability(view.results, swept_goal(view))
    else:
        chance = reach.by_the_end(view.results, swept_goal(view))
    if not chance:
        return ""
    if chance.basis == "exact":
        return "under 0.01 %" if chance.value < _SMALLEST_CHANCE else percent(min(chance.value, _NEARLY_CERTAIN))
    if chance.value == 0:
        return "in none of the runs"
    if chance.value == 1:
        return "in all of the runs"
    return f"{with_error(100 * chance.value, 100 * chance.error)} %"


PANEL = Panel("sweep-chance", "Chance", draw)
