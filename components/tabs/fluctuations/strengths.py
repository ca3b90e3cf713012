"""This panel shows the strengths of demographic and environmental noise, σ_d² and σ_e², and where they are equal.

The variance of the growth per head is σ_d²/n + σ_e², so on logarithmic axes the two parts are straight lines.
"""

import numpy as np

from components.drawing import figure
from components.drawing.figure import Json, Picture
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.fluctuations import steady
from core.findings.finding import WAITING
from core.findings.strengths import Strengths, has_an_environment, strengths
from core.ground.numbers import readable

_MARGIN = 20  # the axis goes on for this factor past the count and the crossover


def _is_offered(view: View) -> bool:
    """Say whether the panel has anything to add. Steady fluctuations with no environment get σ_d² from another."""
    if has_an_environment(view.scenario):
        return True
    if not steady.are_absent(view):
        return False
    finding = strengths(view.results, view.options.species)
    return finding.value.demographic > 0 if finding else False


def of_chance_alone(view: View) -> str:
    """Return a sentence on σ_d² with a space after it, for a scenario with no environment, or "" if it is unknown."""
    finding = strengths(view.results, view.options.species)
    return f"{_values_in_words(finding.value)} " if finding else ""


def draw(view: View) -> Picture:
    """Draw what each noise adds to the variance of the growth per head, against the count."""
    finding = strengths(view.results, view.options.species)
    if finding is WAITING:
        return Picture("Working out the strength of each noise…", waiting=True)
    if not finding:
        return Picture(finding.reason)
    found = finding.value
    comparison = (
        _crossover_in_words(view, found) if has_an_environment(view.scenario) else "There is no environmental noise."
    )
    caption = " ".join([_values_in_words(found), comparison, *found.notes])
    if found.is_direct or not found.crossover:
        return Picture(caption)

    low, high = figure.span(found.count, found.crossover)
    counts = np.geomspace(low / _MARGIN, high * _MARGIN, 40)
    chance, environment = found.demographic / counts, np.full(len(counts), found.environmental)
    now = np.array([found.count]), np.array([found.demographic / found.count + found.environmental])
    traces = [
        figure.line(counts, chance + environment, "together", "--series-6"),
        figure.labelled(figure.line(counts, chance, "chance", "--series-1", width=1.6)),
        figure.labelled(figure.line(counts, environment, "environment", "--series-3", width=1.6)),
        figure.markers(*now, f"at the {found.place}", "--series-6", size=9),
    ]
    unit = view.model.program.unit if view.model.kind == "map" else "unit time"
    y_ends = found.environmental / _MARGIN, chance[0] + found.environmental
    layout: Json = {
        "xaxis": figure.axis(f"count ({found.whose}), at the same rates per head", counts[0], counts[-1], log=True),
        "yaxis": figure.axis(f"variance of growth per {unit}", *y_ends, log=True, pad=0.03),
        "shapes": [figure.vertical_line(found.crossover)],
    }
    return Picture(caption, traces, layout)


def _values_in_words(found: Strengths) -> str:
    """Return a sentence with the two strengths, and the count at which they are read."""
    where = f"At the {found.place} ({found.whose} = {readable(found.count)})"
    environment = f" and the environment σ_e² = {readable(found.environmental)}" if found.environmental else ""
    return f"{where}, chance has σ_d² = {readable(found.demographic)}{environment}."


def _crossover_in_words(view: View, found: Strengths) -> str:
    """Return a sentence on the count at which the two noises matter equally."""
    if found.crossover is None:
        if found.is_direct:
            return "Which matters more is worked out for several species only at a stable equilibrium with both."
        return "Only chance adds variance there." if found.demographic else "Chance adds no variance there."
    size = f" ({view.model.size} = {readable(found.crossover_size)})" if found.crossover_size else ""
    in_all = "With what comes through other species, chance" if found.is_direct else "Chance"
    return f"{in_all} matters more below a count of {readable(found.crossover)}{size}."


PANEL = Panel("strengths", "When does chance matter most?", draw, offered=_is_offered)
