"""This panel shows the bifurcation diagram of the chosen species, with the predicted noise as a band.

A `Diagram` has `branches`, each an equilibrium of one kind followed along the swept value, and `changes`, each a
bifurcation that is known to lie between two values. `reached` says where the mean ends from the scenario's start, and
`gaps` lists, by reason, the values that have no equilibria at all.
"""

from collections.abc import Iterable

import numpy as np

from components.drawing import figure
from components.drawing.figure import Json, Picture
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.sweep import axes
from components.tabs.sweep.noise import true_marks
from components.tabs.sweep.results import curves, fine_curves
from core.findings import long_run
from core.ground.arrays import Floats
from core.sweeps.diagram import Change, Diagram

_DASH_AND_WIDTH = {"stable": ("solid", 1.4), "unstable": ("dot", 1.6), "neutral": ("dashdot", 1.4)}
_NAME_AND_SYMBOL = {"fold": ("tipping point (fold)", "diamond"), "oscillation": ("onset of swings", "triangle-up")}
_CHANGES_IN_WORDS = {
    "fold": "two equilibria meet and vanish (a fold)",
    "exchange": "a different equilibrium becomes the stable one (a threshold)",
    "pitchfork": "one equilibrium branches into three (a pitchfork)",
    "oscillation": "swings change between damped and growing (a Hopf point)",
    "turn": "an equilibrium's stability changes",
    "divide": "the start leads to another equilibrium (no bifurcation)",
    "other": "the equilibria change",
}
_PERIOD_DOUBLING = "swings change between damped and growing (a period doubling)"
_NEIMARK_SACKER = "swings change between damped and growing (a Neimark–Sacker point)"
_WHAT_LINES_SHOW = "the lines show where gains equal losses, at each value"
_ONLY_UNSTABLE = "only unstable equilibria change"
_LONGEST_CAPTION = 150  # characters, which make two lines


def draw(view: View) -> Picture:
    """Draw every equilibrium against the swept value, with the survivors' exact and simulated means to compare."""
    diagram = curves(view)
    if not diagram.branches:
        return Picture(next(iter(diagram.gaps), "No equilibrium was found in this range."))
    if _has_only_zero(diagram):
        return _draw_growth(view, diagram)
    lines = [*_branch_lines(diagram), *_reached_lines(diagram), *_bifurcation_marks(diagram)]
    top_of_lines = figure.span(0, *(line["y"] for line in lines))[1] or 1.0
    top_of_band = figure.span(0, *(branch.counts + 2 * branch.sds for branch in diagram.branches))[1]
    top = min(max(top_of_lines, top_of_band), 1.3 * top_of_lines)  # the band blows up near a bifurcation
    traces = [*_noise_band(diagram, top), *lines, *true_marks(view, "equilibrium"), *axes.gap_marks(diagram.gaps, 0)]
    y_axis = figure.axis(f"count {view.model.species[view.options.species]}", -0.03 * top, 1.04 * top)
    return Picture(_caption(view, diagram), traces, axes.along(view, y_axis))


def _has_only_zero(diagram: Diagram) -> bool:
    """Say whether every branch is at zero, so that the diagram would be a line along its own axis."""
    if _has_cycles(diagram) or any(branch.counts.any() for branch in diagram.branches):
        return False
    return bool(np.isfinite(diagram.reached["growth from zero"]).sum() > 1)


def _draw_growth(view: View, diagram: Diagram) -> Picture:
    """Draw how fast a small population grows at each value: as a rate for events, and as a factor for steps."""
    is_known = ~np.isnan(diagram.reached["growth from zero"])
    values = diagram.values[is_known]
    growth = diagram.reached["growth from zero"][is_known]
    name, neutral = "growth rate r", 0.0
    if view.model.kind == "map":
        name, neutral, growth = "growth factor λ", 1.0, np.exp(growth)
    traces = [
        figure.line(values, growth, "predicted"),
        figure.labelled(figure.guide(values[[0, -1]], np.full(2, neutral), "no change")),
        *axes.gap_marks(diagram.gaps, neutral),
    ]
    caption = f"The only equilibrium found is zero. A small population is predicted to grow where {name[-1]} is above "
    caption += f"{neutral:g}.{axes.gaps_in_words(view, diagram.gaps)}"
    y_axis = figure.axis(name, *figure.span(growth, neutral), pad=0.08)
    return Picture(caption, traces, axes.along(view, y_axis), title="Growth or decline")


def _has_cycles(diagram: Diagram) -> bool:
    """Say whether the mean ends on a cycle at any of the values."""
    return bool(np.isfinite(diagram.reached["cycle low"]).any())


def _joined(pieces: Iterable[Floats]) -> Floats:
    """Join arrays into one, with a NaN after each so that they are drawn apart."""
    return np.concatenate([np.append(piece, np.nan) for piece in pieces])


def _noise_band(diagram: Diagram, top: float) -> list[Json]:
    """Return one trace of ± 2 sd around every branch that has a variance, or no trace if none has."""
    pieces = []
    for branch in diagram.branches:
        has_sd = np.isfinite(branch.sds)
        counts = branch.counts[has_sd]
        sds = branch.sds[has_sd]
        if sds.any():
            lower = (counts - 2 * sds).clip(min=0)
            upper = (counts + 2 * sds).clip(max=3 * top)
            pieces.append(figure.band(branch.values[has_sd], lower, upper, None))
    if not pieces:
        return []
    x = _joined(piece["x"] for piece in pieces)
    y = _joined(piece["y"] for piece in pieces)
    return [figure.area(x, y, "± 2 sd", "--theory-fill")]


def _branch_lines(diagram: Diagram) -> list[Json]:
    """Return a trace for each kind of equilibrium (stable, unstable or neutral) that has a branch to draw."""
    traces = []
    for kind, (dash, width) in _DASH_AND_WIDTH.items():
        branches = [branch for branch in diagram.branches if branch.kind == kind and len(branch.values) > 1]
        if branches:
            x = _joined(branch.values for branch in branches)
            y = _joined(branch.counts for branch in branches)
            line = figure.line(x, y, kind, dash=dash, width=width)
            # The other kinds often lie under the thick line, where a label would seem to name that.
            traces.append(figure.labelled(line) if kind == "unstable" else line)
    return traces


def _reached_lines(diagram: Diagram) -> list[Json]:
    """Return a thick line where the mean ends at an equilibrium, and its least and greatest count where it cycles."""
    reached = diagram.reached
    traces = []
    if np.isfinite(reached["equilibrium"]).any():
        line = figure.line(diagram.values, reached["equilibrium"], "reached from the start", width=3.4)
        traces.append(figure.with_csv_name(line, "reached"))
    if _has_cycles(diagram):
        x = _joined([diagram.values, diagram.values])
        y = _joined([reached["cycle low"], reached["cycle high"]])
        traces.append(figure.labelled(figure.line(x, y, "cycle's range", "--birth")))
    return traces


def _bifurcation_marks(diagram: Diagram) -> list[Json]:
    """Return marks where a state that can hold the mean ends in a fold, or gives way to swings."""
    traces = []
    for kind, (name, symbol) in _NAME_AND_SYMBOL.items():
        places = [(change.low, change.height) for change in diagram.changes if change.kind == kind and change.matters]
        if places:
            x, y = np.array(places).T
            traces.append(figure.markers(x, y, name, "--text", symbol, 8))
    return traces


def _caption(view: View, diagram: Diagram) -> str:
    """Return a sentence on as many of the changes as fit, followed by one on any gaps."""
    # With interventions, the equilibria are those of the rules that the last one leaves.
    opening = "once the rules stop changing, " if long_run.period(view.results) else ""
    gaps = axes.gaps_in_words(view, diagram.gaps)
    if diagram.changes:
        sentence = _changes_in_words(view, diagram.changes, _LONGEST_CAPTION - len(opening) - len(gaps))
    elif diagram.has_neutral_states:
        sentence = "the thick line shows where the predicted mean ends, at each value"
        if not np.isfinite(diagram.reached["equilibrium"]).any():
            sentence = _WHAT_LINES_SHOW
    elif fine_curves(view):
        sentence = "no tipping point or threshold was found in this range"
    else:
        sentence = _WHAT_LINES_SHOW
    sentence = opening + sentence
    return f"{sentence[0].upper()}{sentence[1:]}.{gaps}"


def _change_in_words(view: View, change: Change) -> str:
    """Say what happens at a change, with its technical name."""
    if not change.matters:
        return _ONLY_UNSTABLE
    if change.kind == "oscillation" and view.model.kind == "map":
        return _PERIOD_DOUBLING if change.alternates else _NEIMARK_SACKER
    return _CHANGES_IN_WORDS[change.kind]


def _changes_in_words(view: View, changes: list[Change], room: int) -> str:
    """Name the first changes, grouped by kind: at least one, and as many more as fit in `room` characters."""
    named = []
    for change in sorted(changes, key=lambda change: not change.matters):
        named.append((_change_in_words(view, change), axes.place(view, change.low, change.high)))
    named = list(dict.fromkeys(named))  # two folds can fall at one value, and are then named once

    for count in range(len(named), 0, -1):
        places: dict[str, list[str]] = {}
        for what, place in named[:count]:
            places.setdefault(what, []).append(place)
        clauses = [f"{what} {' and '.join(its_places)}" for what, its_places in places.items()]
        if count < len(named):
            clauses.append("there are more changes")
        sentence = "; ".join(clauses)
        if len(sentence) < room:
            break
    return sentence


PANEL = Panel("sweep-equilibria", "Equilibria", draw)
