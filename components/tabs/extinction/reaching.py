"""This panel shows the chance of reaching a count that the user sets, above the start or below it.

`goal(view)` is that count with its direction, and it may have to be reached before zero. `reach.in_time` gives the goal
that applies within the duration, where a population that has come back from zero counts too. The other functions of
`reach` return a finding, which is true and has a `value` if it is known, and otherwise has a `reason`.
"""

import numpy as np

from components.drawing import figure
from components.drawing.calendar import time_axis, with_time_marks
from components.drawing.figure import Json, Picture
from components.drawing.goal import caveat_on_the_immune, goal, goal_box, reaching_in_words
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.extinction import words
from core.findings import fixation, outbreak, reach
from core.findings.extinction import RESOLVED
from core.findings.finding import WAITING
from core.ground.arrays import Floats
from core.ground.numbers import readable

_MOST_POINTS = 1500  # on the exact curve, which is all that a plot can show


def is_the_start(view: View) -> bool:
    """Say whether the count to reach is the one that the species starts from."""
    return not goal(view).counts_cases and goal(view).count == view.scenario.start[view.options.species]


def is_fixation(view: View) -> bool:
    """Say whether the chance of the goal is that of the chosen type's ever taking over for good."""
    total = fixation.count_when_fixed(view.scenario, view.options.species)
    target = goal(view)
    if not total or target.counts_cases:
        return False
    return target.above and target.count == total.value and reach.in_time(view.scenario, target) == target


def draw(view: View) -> Picture:
    """Draw the share of populations that have reached the count by each time, exact and simulated."""
    results = view.results
    times = view.times
    goal_in_time = reach.in_time(view.scenario, goal(view))
    options = [goal_box(view, "Outbreak of" if goal_in_time.counts_cases else "Count to reach")]
    if is_the_start(view):
        return Picture("That is the start. Type a count above or below it.", options=options)
    _add_notices(view)
    title = words.capitalised(reaching_in_words(view, goal_in_time))
    if is_fixation(view):
        title = f"Fixation: {reaching_in_words(view, goal_in_time)}"
    elif outbreak.cases_in(view.scenario, goal_in_time):
        title = f"Outbreak: {reaching_in_words(view, goal_in_time)}"

    exact = reach.exact_curve(results, goal_in_time)
    arrivals = reach.simulated(results, goal_in_time)
    traces = []
    if exact:
        traces.append(exact_line(*exact.value))
    if arrivals:
        traces.append(_simulated_dots(times, arrivals.value.times))
    if not traces:
        is_waiting = exact is WAITING or arrivals is WAITING
        caption = _caption(view) or "Working out the chance of getting there…"
        return Picture(caption, title=title, options=options, waiting=is_waiting)

    top = figure.span(0, *(trace["y"] for trace in traces))[1]
    if top == 0:  # the plot would be a row of zeros
        return Picture(_caption(view), title=title, options=options)
    # The eventual chance is drawn only if the curves tend to it, and if it would not flatten them.
    eventual = reach.hitting_probability(results, goal(view))
    if eventual and goal_in_time == goal(view) and RESOLVED < eventual.value <= 2 * top:
        traces.append(figure.labelled(figure.guide(times[[0, -1]], np.full(2, eventual.value), "in the end")))
        top = max(top, eventual.value)
    layout = {
        "xaxis": time_axis(view.model, times[-1]),
        "yaxis": figure.axis("share that got there", 0, top, pad=0.08),
    }
    return Picture(_caption(view), traces, with_time_marks(layout, view.scenario), title, options=options)


def _add_notices(view: View) -> None:
    """Warn if the count to reach could be taken for an outbreak or a fixation, and is not that."""
    species = view.options.species
    if caveat := caveat_on_the_immune(view, view.scenario.start[species]):
        view.notices.append(caveat.strip())
    total = fixation.count_when_fixed(view.scenario, species)
    if total and view.scenario.start[species] < total.value and goal(view).count != total.value:
        view.notices.append(f"For the chance of fixation, type {total.value} as the count to reach.")


def exact_line(times: Floats, chances: Floats) -> Json:
    """Return the exact curve, thinned for drawing. It lies at zero if the solver cannot tell its end from zero."""
    stride = 1 + len(times) // _MOST_POINTS
    times = np.append(times[::stride], times[-1])
    chances = np.append(chances[::stride], chances[-1])
    if chances[-1] < RESOLVED:
        chances = np.zeros_like(chances)
    return figure.exact(times, chances)


def _simulated_dots(times: Floats, arrival_times: Floats) -> Json:
    """Return the share of runs that have arrived by each time, with its binomial standard error."""
    runs = len(arrival_times)
    share = np.searchsorted(np.sort(arrival_times), times, side="right") / runs
    return figure.simulated(times, share, np.sqrt(share * (1 - share) / runs))


def _caption(view: View) -> str:
    """Return sentences on the chance of ever reaching the count and of doing so in time, or "" while they wait."""
    results = view.results
    eventual = reach.hitting_probability(results, goal(view))
    in_time = reach.by_the_end(results, reach.in_time(view.scenario, goal(view)))
    if not eventual:
        sentences = [_chance_by_the_end_in_words(view), "" if eventual is WAITING else eventual.reason]
    elif in_time and in_time == eventual:  # all that get there do so within the duration
        sentences = [_eventual_chance_in_words(view), _reproduction_in_words(view)]
    else:
        sentences = [_eventual_chance_in_words(view), _chance_by_the_end_in_words(view)]
    return " ".join(filter(None, sentences))


def _eventual_chance_in_words(view: View) -> str:
    """Return a sentence on the chance of ever reaching the count and on the time it takes, or "" if it is unknown."""
    results = view.results
    target = goal(view)
    log10_time = reach.log10_mean_time(results, target)
    on_the_time = "."
    if log10_time:
        on_the_time = f", in a mean time of {words.with_unit(view.model, words.mean_time(log10_time))}."
    event = reaching_in_words(view, target)
    event = f"{event} before zero" if target.fails_at_zero else f"ever {event}"

    log10_chance = reach.log10_chance(results, target)
    if log10_chance:
        if log10_chance.value == -np.inf:
            return f"There is no chance of {event}."
        if not log10_time:
            on_the_time = f". {log10_time.reason}"
        return f"The exact chance of {event} is {words.eventual_chance(log10_chance.value)}{on_the_time}"

    chance = reach.hitting_probability(results, target)
    arrivals = reach.simulated(results, target)
    if not (chance and arrivals):
        return ""
    runs = arrivals.value.runs
    return f"{words.capitalised(event)}: {words.share_of_runs(chance, runs)} of {runs:,} runs{on_the_time}"


def _chance_by_the_end_in_words(view: View) -> str:
    """Return a sentence on the chance of reaching the count within the duration, or "" if that is not known."""
    goal_in_time = reach.in_time(view.scenario, goal(view))
    chance = reach.by_the_end(view.results, goal_in_time)
    if not chance:
        return ""
    opening = f"By {view.model.moment(view.scenario.until)}"
    if goal_in_time != goal(view):
        opening += ", counting runs that touch zero first"
    if chance.basis == "exact":
        return f"{opening}: {words.chance_in_time(chance.value)} (exact)."
    arrivals = reach.simulated(view.results, goal_in_time)
    if not arrivals:
        return ""
    runs = arrivals.value.runs
    return f"{opening}: {words.share_of_runs(chance, runs)} of {runs:,} runs."


def _reproduction_in_words(view: View) -> str:
    """Return a sentence on the reproduction number at the start, or "" if the model has none."""
    effective = outbreak.effective_reproduction(view.scenario)
    if not effective:
        return ""
    return f"At first a case infects {readable(effective.value)} others on average."


PANEL = Panel("reach", "Reaching a count", draw)
