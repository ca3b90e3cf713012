"""This panel shows the risk against the level: the chance of falling to each count, or below it, by the end.

That is the cumulative distribution of the lowest count. `danger(view)` says which species are summed, and which level
the user has chosen. A finding is true and has a `value` if it is known, and otherwise has a `reason`.
"""

import numpy as np

from components.drawing import figure
from components.drawing.danger import danger, danger_controls, whose_in_words
from components.drawing.figure import Json, Picture
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.extinction.topic import Topic, topic
from core.findings import one_noise, viability
from core.findings.finding import WAITING, Known
from core.findings.viability import Minimum
from core.ground.numbers import readable, with_error

_WHAT_WOULD_HELP = "What would help? See the Sweep tab."
_WHICH_NOISE = "Which noise causes the risk? See the Fluctuations tab."
_VISIBLE_RISK = 1e-4  # a long run of levels with a smaller risk is left out of the plot
_FEW_LEVELS = 8  # with no more than these, every count gets a tick


def draw(view: View) -> Picture:
    """Draw the chance of falling to each level, exact and simulated, with a mark at the chosen level."""
    chosen = danger(view)
    # A tab that is about extinction has these controls above all its panels.
    options = [] if topic(view.model) is Topic.EXTINCTION else danger_controls(view)
    exact = viability.exact_minimum(view.results, chosen)
    simulated = viability.simulated_minimum(view.results, chosen)
    best = exact or simulated
    if not best:
        if exact is WAITING or simulated is WAITING:
            return Picture("Working out how low the populations fall…", options=options, waiting=True)
        return Picture(best.reason, options=options)

    lowest = best.value
    possible = lowest.levels[lowest.risks > 0]
    if len(possible) == 1:  # the plot would be a single step
        whose = "population" if best.basis == "exact" else f"one of {lowest.runs:,} simulated runs"
        return Picture(f"Every {whose} has the same lowest {_noun(view)}, {readable(possible[0], 6)}.", options=options)

    traces = []
    if exact:
        traces.append(figure.exact(exact.value.levels, exact.value.risks))
    if simulated:
        traces.append(figure.simulated(simulated.value.levels, simulated.value.risks, simulated.value.errors))
    return Picture(_caption(view, best), traces, _layout(view, lowest), options=options)


def _noun(view: View) -> str:
    """Return "count", or "value" for what is continuous, with whose it is if the model has several species."""
    noun = "count" if danger(view).is_of_counts(view.model) else "value"
    return f"{noun} of {whose_in_words(view)}" if len(view.model.species) > 1 else noun


def _layout(view: View, lowest: Minimum) -> Json:
    """Return axes that span the levels with a visible risk, and zero and the chosen level if those are near."""
    levels = lowest.levels
    high = levels[np.argmax(lowest.risks >= 1 - _VISIBLE_RISK)]
    low = levels[np.argmax(lowest.risks >= _VISIBLE_RISK)]
    are_counts = danger(view).is_of_counts(view.model)
    if are_counts:
        low = max(low - 1, 0)
    if 0 < low < high / 2:
        low = 0
    chosen = danger(view).level
    is_marked = chosen != 0 and chosen <= high
    if is_marked:
        low = min(low, chosen)

    margin = 0.02 * (high - low)
    x_axis = figure.axis(f"level: lowest {_noun(view)}", low - margin, high + margin)
    if are_counts and high - low <= _FEW_LEVELS:
        x_axis["dtick"] = 1
    layout: Json = {"xaxis": x_axis, "yaxis": figure.axis("chance of falling that low", 0, 1, pad=0.05)}
    if is_marked:
        layout["shapes"] = [figure.vertical_line(chosen)]
        layout["annotations"] = [figure.label(chosen, 1, "lost", yref="paper", yanchor="top", xanchor="left")]
    return layout


def _caption(view: View, found: Known[Minimum]) -> str:
    """Give the mean lowest count and how it is known, and then a caveat on zero or where to ask next."""
    lowest = found.value
    if found.basis == "exact":
        mean = f"{readable(lowest.mean)} (exact)"
    else:
        mean = f"{with_error(lowest.mean, found.error)} ({lowest.runs:,} runs)"
    opening = f"Up to {view.model.moment(view.scenario.until)}, the lowest {_noun(view)} averages {mean}."
    reaches_zero = lowest.levels[0] == 0 and lowest.risks[0] >= _VISIBLE_RISK
    if reaches_zero and viability.may_return_from_zero(view.results, danger(view)):
        opening += " It may return from 0."
    has_a_button = topic(view.model) is Topic.EXTINCTION  # it asks what would help
    has_several_noises = len(one_noise.acting(view.scenario)) > 1
    return f"{opening} {_WHICH_NOISE if has_a_button and has_several_noises else _WHAT_WOULD_HELP}"


PANEL = Panel("risk-by-level", "Risk against the level", draw)
