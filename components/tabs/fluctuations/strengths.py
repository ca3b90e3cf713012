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
    """Return a clause such as ", with σ_d² = 2" for a scenario with no environment, or "" if that is unknown."""
    finding = strengths(view.results, view.options.species)
    return f", with σ_d² = {readable(finding.value.demographic)}" if finding else ""


def draw(view: View) -> Picture:
    """Draw what each noise adds to the variance of the growth per head, against the count."""
    finding = strengths(view.results, view.options.species)
    if finding is WAITING:
        return Picture("Working out the strength of each noise…", waiting=True)
    if not finding:
        return Picture(finding.reason)
    found = finding.value
    caption = _caption(view, found)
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


def _caption(view: View, found: Strengths) -> str:
    """Give the strengths, the count at which they are read, the crossover, and any caveat."""
    values = f"σ_d² = {readable(found.demographic)}"
    if has_an_environment(view.scenario):
        values += f", σ_e² = {readable(found.environmental)}"
    on_whom = f", on {found.whose} itself" if found.is_direct else ""
    opening = f"At the {found.place} ({found.whose} = {readable(found.count)}){on_whom}: {values}."
    comparison = _comparison(view, found)
    if found.crossover_size and not found.caveat:
        comparison += f" ({view.model.size} = {readable(found.crossover_size)})"
    return f"{opening} {comparison}. {found.caveat}".rstrip()


def _comparison(view: View, found: Strengths) -> str:
    """Say which noise matters more, in a sentence with no full stop."""
    if not has_an_environment(view.scenario):
        return "There is no environmental noise"
    if found.crossover:
        chance = "With the other species, chance" if found.is_direct else "Chance"
        return f"{chance} matters more below {found.whose} = {readable(found.crossover)}"
    if found.is_direct:
        return "With several species, no count is found at which they are equal"
    return "Only chance adds variance there" if found.demographic else "Chance adds no variance there"


PANEL = Panel("strengths", "When does chance matter most?", draw, offered=_is_offered)
