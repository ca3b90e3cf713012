"""This module answers the Sweep tab's question in one line, from the same results as its panels.

A sweep varies one value over a range (the *span*), and its *diagram* is the bifurcation diagram. A *change* is a place
in the range where the long-run behaviour changes. It is a bifurcation, such as a *fold* (saddle-node), an *exchange*
(transcritical) or an *oscillation* (Hopf, or its like in discrete time), or else it is a *divide*, where the start
passes into the basin of another equilibrium.

For an epidemic the answer is its threshold. Otherwise it names the changes or, if there are none, says how the
equilibrium that is reached moves. If that does not move either, or there is none, it says where the plotted
probability, such as the risk of extinction, passes the level that the user has set.
"""

import numpy as np

from components.drawing.names import letter
from components.drawing.panel import Answer, sentence
from components.drawing.view import View
from components.tabs.sweep import axes, chance
from components.tabs.sweep.plan import plan
from components.tabs.sweep.results import fine_curves, threshold
from core.findings import long_run
from core.ground.numbers import readable
from core.sweeps.diagram import Change, Diagram
from core.sweeps.epidemic_threshold import Threshold, reproduction_at_the_ends

_LONGEST = 105  # characters, which make one line
_FLAT = 1e-6  # a count that varies by less than this share of itself is constant but for numerical error
_NEAR_ZERO = 1e-4  # of the swept range
_ALL_DIGITS = 13  # of a whole number
_NAMES = {
    "fold": "a tipping point",
    "exchange": "a threshold",
    "pitchfork": "a split into three equilibria",
    "oscillation": "an onset of swings",
    "turn": "a change of stability",
    "divide": "a switch of outcome",
    "other": "a change in the equilibria",
}


def answer(view: View) -> Answer:
    """Return the one line that says what the sweep shows, or that it is still being worked out."""
    if of_an_epidemic := _of_an_epidemic(view):
        return of_an_epidemic
    if view.model.floor:  # such a model is about its risk, and has no equilibrium worth a word
        return chance.in_words(view)
    diagram = fine_curves(view)
    if diagram is None:
        span = plan(view).along
        return sentence(f"Looking for thresholds and tipping points {_as_it_goes(view, span.low, span.high)}…")
    found = _of_the_changes(view, diagram) or _of_the_trend(view, diagram)
    if not found:
        return chance.in_words(view)
    if long_run.period(view.results):  # the equilibria are those of the rules that the last intervention leaves
        (words, figures), *rest = found
        return [(f"Under the final rules, {words[0].lower()}{words[1:]}", figures), *rest]
    return found


def _as_it_goes(view: View, low: float, high: float) -> str:
    """Return words such as "as K goes from 2 to 2,000"."""
    digits = axes.digits_to_tell_apart(low, high)
    return (
        f"as {letter(view.model, plan(view).along.name)} goes from {readable(low, digits)} to {readable(high, digits)}"
    )


def _of_the_species(view: View) -> str:
    """Return the words " of X" that name the chosen species, or nothing if the model has only one."""
    return f" of {view.model.species[view.options.species]}" if len(view.model.species) > 1 else ""


# An epidemic


def _of_an_epidemic(view: View) -> Answer | None:
    """Say where the reproduction number passes 1, or that it does not. Return None if the model has none."""
    if found := threshold(view):
        return _of_the_epidemic_threshold(view, found.value)
    span = plan(view).along
    ends = reproduction_at_the_ends(view.scenario, span)
    if not ends:
        return None
    first, last = (readable(number, axes.digits_to_tell_apart(number, 1)) for number in ends.value)
    opening = "There is no threshold in this range: the reproduction number at the start"
    if first == last:
        return sentence(f"{opening} stays at {{}}.", first)
    return sentence(f"{opening} goes from {{}} to {{}}.", first, last)


def _of_the_epidemic_threshold(view: View, found: Threshold) -> Answer:
    """Say on which side of the threshold a case infects fewer than one other."""
    span = plan(view).along
    if span.whole:
        side = f"from there {'up' if found.upwards else 'down'}"
    else:
        side = "above it" if found.upwards else "below it"
    opening = "Herd immunity begins" if chance.is_along_the_immune(view) else "The epidemic threshold is"
    where = axes.setting(view, span.name, found.value, _ALL_DIGITS if span.whole else 3)
    return sentence(f"{opening} at {{}}: {side}, a case infects fewer than one other on average.", where)


# Changes in the equilibria


def _of_the_changes(view: View, diagram: Diagram) -> Answer | None:
    """Name the changes that affect where the mean can end, with their places, or return None if none was found."""
    changes = [change for change in diagram.changes if change.matters]
    # A process or a species that is simply absent sets zero apart, which is rarely what the sweep is about.
    beyond_zero = [change for change in changes if not _is_at_a_start_of_zero(view, change)]
    changes = beyond_zero or [change for change in changes if change.kind not in ("other", "divide")]
    bifurcations = [change for change in changes if change.kind != "divide"]
    # Two folds can fall at one value, and are then named once.
    distinct = {(each.kind, axes.place(view, each.low, each.high)): each for each in bifurcations or changes}
    match list(distinct.values()):
        case []:
            return None
        case [only] if only.kind == "divide":
            return _of_a_divide(view, diagram, only)
        case [only]:
            consequence = _consequence(view, diagram, only) if len(bifurcations) == 1 else ""
            preposition, figures = axes.place_in_parts(view, only.low, only.high)
            return sentence(f"There is {_NAMES[only.kind]} {preposition} {{}}{consequence}.", figures)
        case [first, second] if first.kind == second.kind == "fold" and _stable_between(diagram, first, second) == 2:
            listed = _listed(view, [first, second])
            return [*listed[:-1], (", with two stable states between them.", "")]
        case several:
            listed = _listed(view, several)
            if sum(len(words + figures) for words, figures in listed) <= _LONGEST:
                return listed
            first_words, first_figures = axes.place_in_parts(view, several[0].low, several[0].high)
            last_words, last_figures = axes.place_in_parts(view, several[-1].low, several[-1].high)
            template = f"The equilibria change {{}}: first {first_words} {{}}, and last {last_words} {{}}."
            return sentence(template, f"{len(several)} times", first_figures, last_figures)


def _is_at_a_start_of_zero(view: View, change: Change) -> bool:
    """Say whether the range starts at zero, and the change lies between that and the least value above it."""
    span = plan(view).along
    return change.low == span.low == 0 and change.high <= (1 if span.whole else _NEAR_ZERO * span.high)


def _of_a_divide(view: View, diagram: Diagram, change: Change) -> Answer:
    """Say where the start begins to lead to another equilibrium, with the counts on its two sides if they differ."""
    preposition, figures = axes.place_in_parts(view, change.low, change.high)
    counts = diagram.reached["equilibrium"][np.isin(diagram.values, [change.low, change.high])]
    ends = [readable(count) for count in counts if np.isfinite(count)]
    if len(set(ends)) < 2:
        return sentence(f"The start leads to another equilibrium {preposition} {{}}.", figures)
    count = f"the predicted long-run count{_of_the_species(view)}"
    return sentence(f"The outcome switches {preposition} {{}}: {count} jumps from {{}} to {{}}.", figures, *ends)


def _listed(view: View, changes: list[Change]) -> Answer:
    """Return a sentence that names each change with its place. Folds alone, or exchanges alone, are named together."""
    kinds = {change.kind for change in changes}
    plural = {"fold": "tipping points", "exchange": "thresholds"}.get(changes[0].kind) if len(kinds) == 1 else None
    clauses = []
    figures = []
    for change in changes:
        preposition, its_figures = axes.place_in_parts(view, change.low, change.high)
        clauses.append(f"{preposition} {{}}" if plural else f"{_NAMES[change.kind]} {preposition} {{}}")
        figures.append(its_figures)
    opening = f"There are {plural}" if plural else "There is"
    return sentence(f"{opening} {', '.join(clauses[:-1])} and {clauses[-1]}.", *figures)


def _stable_between(diagram: Diagram, first: Change, second: Change) -> int:
    """Count the stable equilibria halfway between two changes."""
    middle = (first.high + second.low) / 2
    return sum(each.kind == "stable" and each.values[0] <= middle <= each.values[-1] for each in diagram.branches)


def _consequence(view: View, diagram: Diagram, change: Change) -> str:
    """Return a clause, after a colon, on what a sweep's only change does, or "" if there is nothing sure to add."""
    count = f"the predicted count{_of_the_species(view)}"
    if change.kind != "oscillation" and (side := _side_that_ends_at_zero(diagram, change)):
        return f": {side} it, {count} ends at zero"
    if change.attracts_below == change.attracts_above:
        return ""
    holding, other = ("below", "above") if change.attracts_below else ("above", "below")
    if change.kind == "fold":
        return f": a stable state that exists {holding} it is gone {other} it"
    if change.kind == "oscillation":
        return f": small swings die down {holding} it, and grow {other} it"
    return ""


def _side_that_ends_at_zero(diagram: Diagram, change: Change) -> str | None:
    """Return "above" or "below" if the mean ends at zero all along just that side of a change, and else None."""
    counts = diagram.reached["equilibrium"]
    # Close beside a bifurcation the mean may be too slow to follow, so only there may its end be unknown.
    is_judged = diagram.even | np.isfinite(counts)
    below = counts[is_judged & (diagram.values < change.low)]
    above = counts[is_judged & (diagram.values > change.high)]
    if not (len(below) and len(above)) or np.all(below == 0) == np.all(above == 0):
        return None
    return "below" if np.all(below == 0) else "above"


# No change


def _of_the_trend(view: View, diagram: Diagram) -> Answer | None:
    """Say how the long-run mean varies along a range with no bifurcation: it rises, falls, does both, or cycles.

    Return None if it is constant, if it is never seen to settle or always to cycle, or if the range has a divide.
    """
    if any(change.kind == "divide" for change in diagram.changes):  # from a start of nobody, which is no trend
        return None
    values = diagram.values[diagram.even]
    counts = diagram.reached["equilibrium"][diagram.even]
    settles = np.isfinite(counts)
    cycles = np.isfinite(diagram.reached["cycle low"][diagram.even])
    symbol = letter(view.model, plan(view).along.name)
    if cycles.any() and settles.any():
        return sentence(f"The predicted mean settles at some values of {symbol}, and keeps cycling at others.")
    if cycles.any() and cycles.all():
        return sentence(f"The predicted mean keeps cycling at every value of {symbol} that was tried.")
    if not settles.any() or np.ptp(counts[settles]) <= _FLAT * counts[settles].max():
        return None
    if not settles.all():
        return sentence(f"The predicted mean settles at some values of {symbol}. At others it was not seen to.")

    as_it_goes = _as_it_goes(view, values[0], values[-1])
    if diagram.has_neutral_states:
        opening = f"{as_it_goes[0].upper()}{as_it_goes[1:]}, the predicted final count{_of_the_species(view)}"
    else:
        opening = f"No threshold was found: {as_it_goes}, the equilibrium{_of_the_species(view)}"
    largest_rise = (counts - np.minimum.accumulate(counts)).max()
    largest_fall = (np.maximum.accumulate(counts) - counts).max()
    if min(largest_rise, largest_fall) > _FLAT * counts.max():
        return sentence(f"{opening} both rises and falls.")
    digits = axes.digits_to_tell_apart(counts[0], counts[-1])
    verb = "rises" if counts[-1] > counts[0] else "falls"
    return sentence(f"{opening} {verb} from {{}} to {{}}.", readable(counts[0], digits), readable(counts[-1], digits))
