"""This module draws and words the risk over time, for a danger that is not the plain extinction of one species.

That is a fall to a level above zero (quasi-extinction), or a fall of a total. A finding is true and has a `value` if it
is known, and otherwise has a `reason`.
"""

import numpy as np

from components.drawing import figure
from components.drawing.calendar import time_axis, with_time_marks
from components.drawing.danger import danger, danger_in_words, level_in_words
from components.drawing.figure import Picture
from components.drawing.panel import Answer, sentence
from components.drawing.view import View
from components.tabs.extinction import words
from components.tabs.extinction.reaching import exact_line
from core.findings import viability
from core.findings.ever import chance_ever
from core.findings.extinction import RESOLVED
from core.findings.finding import WAITING, Absent, Known
from core.ground.numbers import with_error


def ever_in_words(view: View, subject: str = "it") -> str:
    """Return a sentence on the chance of ever being lost, or "" while that waits or if it has no meaning."""
    ever = chance_ever(view.results, danger(view))
    if ever is WAITING or isinstance(ever, Absent):
        return ""
    if not ever:
        return "The long-run risk is not known."
    if ever.value == 1:
        return f"In the long run {subject} is certain."
    chance = words.eventual_chance(np.log10(min(ever.value, 1 - RESOLVED)) if ever.value else -np.inf)
    return f"In the long run {'it is' if subject == 'it' else f'{subject} has the chance'} {chance}."


def _lost_at_the_start(view: View) -> str:
    """Return the sentence for a population that is at the level or below it from the beginning."""
    advice = "Type a lower level, or start with more." if danger(view).level else "Start with more."
    return f"The start is already at {level_in_words(view)} or below. {advice}"


def _risk_in_words(view: View, risk: Known[float]) -> Answer:
    """Return a sentence on the risk by the end, which says how it is known."""
    by_the_end = f"By {view.model.moment(view.scenario.until)}"
    if risk.basis == "exact":
        exact_risk = f"{by_the_end} the exact risk of {danger_in_words(view)} is {{}}."
        return sentence(exact_risk, words.chance_in_time(risk.value))
    lows = viability.simulated(view.results, danger(view))
    assert lows
    runs = lows.value.runs
    share = f"{by_the_end}, {danger_in_words(view)}: {{}} of {runs:,} simulated runs."
    return sentence(share, words.share_of_runs(risk, runs))


def answer(view: View) -> Answer:
    """Give the risk of the danger within the duration, and the median time or else an upper limit if there is one."""
    chosen = danger(view)
    if viability.is_lost_at_the_start(view.results, chosen):
        return sentence(_lost_at_the_start(view))
    risk = viability.risk(view.results, chosen)
    if risk is WAITING:
        return sentence(f"Working out the risk of {danger_in_words(view)}…")
    if not risk:
        return sentence(f"The risk {words.PAST_THE_LIMITS}")

    said = _risk_in_words(view, risk)
    if median := viability.median_time(view.results, chosen):
        clock = view.model.program.unit if view.model.kind == "map" else "t ="
        return said + sentence(f" Half are lost by {clock} {{}}.", with_error(median.value, median.error))
    if risk.basis == "simulated" and risk.value == 0:
        limit = words.upper_limit(round(1 / risk.error))  # the error of "none" is one run's share
        return said + (sentence(" The risk is probably below {}.", limit) if limit else [])
    return said + (sentence(" Most populations last longer.") if risk.value + 2 * risk.error < 0.5 else [])


def draw(view: View) -> Picture:
    """Draw the chance of having fallen to the level by each time, exact and simulated."""
    chosen = danger(view)
    title = f"Probability of {danger_in_words(view)}"
    if viability.is_lost_at_the_start(view.results, chosen):
        return Picture(_lost_at_the_start(view), title=title)
    exact = viability.exact_curve(view.results, chosen)
    lows = viability.simulated(view.results, chosen)
    risk = viability.risk(view.results, chosen)
    if risk is WAITING:
        return Picture("Working out how many populations are lost…", title=title, waiting=True)
    if not risk:
        return Picture(risk.reason, title=title)

    caption = "".join(text + figures for text, figures in _risk_in_words(view, risk))
    caption = f"{caption} {ever_in_words(view)}".strip()
    if risk.value < RESOLVED:  # the plot would be a row of zeros
        return Picture(caption, title=title)
    traces = []
    if exact:
        traces.append(exact_line(*exact.value))
    if lows:
        share = lows.value.fallen
        traces.append(figure.simulated(view.times, share, np.sqrt(share * (1 - share) / lows.value.runs)))
    top = figure.span(0, *map(figure.upper_ends, traces))[1]
    axes = {"xaxis": time_axis(view.model, view.times[-1]), "yaxis": figure.axis("probability", 0, top, pad=0.08)}
    return Picture(caption, traces, with_time_marks(axes, view.scenario), title)
