"""This panel shows a few neighbouring states, their probabilities, and the rates on the arrows between them.

They form a ladder if one count varies, and a lattice if two do. A *move* is all the events that change the shown counts
in the same way. The browser gets every plotted time at once, and `assets/scripts/equations/diagram.js` draws it.
"""

import numpy as np

from components.drawing.figure import Json, Moving, Picture
from components.drawing.names import letter
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.equations import fan
from components.tabs.overview.marks import typical_path
from core.findings.neighbours import Window, neighbours, rates_in, window
from core.ground.arrays import Floats
from core.model.catalog import Model
from core.simulation.ensemble import Ensemble
from core.theory.histogram import Histogram

_MOST_MOVES = 8
_MOST_LABELS = 2  # of events, in a move's name
_STRIP_BINS = 48
_BASES = {
    "exact": "The chances are exact.",
    "simulated": "The chances are shares of the simulated runs, averaged over nearby counts.",
    "predicted": "The chances are approximate, from the predicted bell curve.",
}


def draw(view: View) -> Picture:
    """Draw the ladder or the lattice, or the fan of next counts for a model of steps."""
    model = view.model
    if model.kind == "map":
        return fan.draw(view)
    if not model.network.stoichiometry.any():
        return Picture("No event changes a count by a fixed amount, so there are no arrows to draw.")
    if view.scenario.varying:
        return Picture("An intervention changes the rates differently in each run, so no one ladder holds for all.")

    shown = window(view.scenario, view.options.pair if len(model.species) > 1 else (0,))
    if not model.network.stoichiometry[list(shown.axes)].any():
        return Picture("No event changes this species, so there are no arrows to draw. Choose another.")
    found = neighbours(view.results, shown, typical_path(view)[:, : len(model.species)])
    if not found:
        return Picture(f"The chances of single states are not known here. {found.reason}")
    middle, p = found.value
    if not np.isfinite(middle).all():
        return Picture("The predicted counts pass every limit, so no states are drawn. Shorten the duration.")
    rates = rates_in(view.scenario, shown, middle)
    moves = _moves(model, shown, rates)
    axes = list(shown.axes)
    diagram = {
        "shape": "ladder" if len(axes) == 1 else "lattice",
        "basis": found.basis,
        "names": [letter(model, model.species[axis]) for axis in axes],
        "places": shown.offsets[:, axes].tolist(),
        "middle": Moving(middle[:, axes]),
        "p": Moving(p),
        "moves": moves[:_MOST_MOVES],
        "whole": _whole_distribution(view, axes[0], found.basis) if len(axes) == 1 else None,
    }
    caption = [
        "Probability flows along each arrow at its rate times the chance of the state that it leaves.",
        _BASES[found.basis],
        *_caveats(view, shown, len(moves)),
    ]
    return Picture(" ".join(caption), diagram=diagram, title=f"The {diagram['shape']} of states at t = {{t}}")


def _moves(model: Model, shown: Window, rates: Floats) -> list[Json]:
    """Return each move with its name and its rate in each state over time, the busiest first."""
    events_by_change: dict[tuple[float, ...], list[int]] = {}
    for j, change in enumerate(model.network.stoichiometry[list(shown.axes)].T.tolist()):
        if any(change):
            events_by_change.setdefault(tuple(change), []).append(j)
    moves = []
    for change in sorted(events_by_change, key=lambda each: -np.nansum(rates[..., events_by_change[each]])):
        events = events_by_change[change]
        active = [j for j in events if np.nansum(rates[..., j]) > 0] or events
        labels = list(dict.fromkeys(model.network.events[j].label.replace("_", " ") for j in active))
        name = " + ".join(labels) if len(labels) <= _MOST_LABELS else f"{labels[0]} + {len(labels) - 1} more"
        moves.append({"name": name, "change": change, "rates": Moving(rates[..., events].sum(axis=2))})
    return moves


def _whole_distribution(view: View, species: int, basis: str) -> Json | None:
    """Return the histogram from which the ladder is an enlarged piece, or the bell curve if that is what it shows."""
    source = view.exact if basis == "exact" else view.ensemble if basis == "simulated" else None
    if source:
        first, width, weights = source.histogram
        histogram = Histogram(first[:, [species]], width[:, [species]], weights[:, [species]])
        while histogram.used.max() > _STRIP_BINS:
            histogram = histogram.coarser(_STRIP_BINS)
        first, width, weights = histogram.first[:, 0], histogram.width[:, 0], histogram.weights[:, 0]
        left, zero = first * width + 0.5, source.zero[:, species]
        shares = Moving(weights[:, :_STRIP_BINS] / (source.runs if isinstance(source, Ensemble) else 1))
        top = np.max(left + width * histogram.used[:, 0])
    else:
        sd = np.maximum(view.predicted.sd[:, species], 1 / 8)
        z = np.linspace(-4, 4, _STRIP_BINS)
        width, zero = sd * (z[1] - z[0]), 0 * sd
        left = view.predicted.mean[:, species] - 4 * sd - width / 2
        bell = np.exp(-(z**2) / 2)
        shares = Moving(np.ones((len(sd), 1)), bell[None] / bell.sum())
        top = np.max(left + _STRIP_BINS * width)
    if not np.isfinite(top):
        return None
    bins = np.column_stack([left, width, zero]).astype(float)
    return {"bins": Moving(bins), "shares": shares, "top": float(max(top, 5))}


def _caveats(view: View, shown: Window, moves: int) -> list[str]:
    """Return a sentence on each thing that the arrows leave out."""
    network = view.model.network
    sentences = []
    if not shown.is_whole_state:
        sentences.append("The rates are those with the other species at their means.")
    if environment := view.scenario.environment:
        sentences.append(f"The rates are those with {letter(view.model, environment.parameter)} at its mean.")
    if network.jumps:
        sentences.append("Jumps (the “at rate” lines) move probability too, but have no arrows.")
    if network.interventions:
        sentences.append("Interventions have no arrows.")
    if moves > _MOST_MOVES:
        sentences.append(f"Only the busiest {_MOST_MOVES} of {moves} kinds of change are drawn.")
    return sentences


PANEL = Panel("ladder", "The ladder of states", draw)
