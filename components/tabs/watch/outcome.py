"""This module answers the Watch tab's question, by saying where the runs on show end.

Runs are simulated in *groups* of `ISLANDS`, all with the same rules and start. The *scene* is what the tab animates:
either one run alone, or a whole group side by side, in which each run is called an *island*.
"""

from components.drawing.panel import Answer, sentence
from components.drawing.view import View
from components.tabs.watch.scenes import ISLANDS, chosen, group_of_runs
from core.ground.errors import BusyError, InputError
from core.ground.numbers import readable
from core.ground.sums import in_full

_MANY_EVENTS = 1e6  # a run with more starts to play alone, since simulating its whole group would delay it
_IN_GENERAL = "Chance decides which event comes next, and when."
_MOST_DIGITS = 15


def answer(view: View) -> Answer:
    """Give the range of the group's final counts and, if a single run is on show, that run's final count too."""
    scene, run = chosen(view)
    place = (run - 1) % ISLANDS
    if scene == "one" and _runs_are_long(view):
        return _in_general(view)
    try:
        paths = view.fetch.slow(group_of_runs(view.scenario, first_run=run - 1 - place))
    except BusyError:
        raise
    except InputError:  # the scene itself says why it cannot be simulated
        return _in_general(view)
    if paths is None:
        return sentence(f"Simulating {ISLANDS} populations with the same rules and the same start…")

    name = view.model.species[view.options.species]
    final_counts = paths[:, -1, view.options.species]
    is_count = view.model.is_count(name)
    if view.model.patches:
        name = " + ".join(view.model.species)
        final_counts = paths[:, -1, : len(view.model.species)].sum(axis=1)
    ends = [final_counts.min(), final_counts.max(), final_counts[place]]
    least, greatest, own = [in_full(int(end)) for end in ends] if is_count else _told_apart(ends)
    if least == greatest:
        return sentence(f"All {ISLANDS} runs with these rules and this start end at {name} = {{}}.", least)
    if scene == "one":
        this_run = sentence(f"This run ends at {name} = {{}}. ", own)
        template = f"With the same rules and start, {ISLANDS} runs end anywhere from {{}} to {{}}."
        return this_run + sentence(template, least, greatest)
    template = f"With the same rules and start, the {ISLANDS} islands end anywhere from {name} = {{}} to {{}}."
    return sentence(template, least, greatest)


def _in_general(view: View) -> Answer:
    """Return a general sentence on the role of chance, for when the runs' final counts are not available."""
    if view.model.kind == "map":
        return sentence(f"Every {view.model.program.unit} follows the rules, and chance decides its draws.")
    return sentence(_IN_GENERAL)


def _told_apart(ends: list[float]) -> list[str]:
    """Write continuous values with three digits, or with as many more as it takes for the first two to differ."""
    differing = (n for n in range(3, _MOST_DIGITS) if readable(ends[0], n) != readable(ends[1], n))
    digits = next(differing, 3)
    return [readable(end, digits) for end in ends]


def _runs_are_long(view: View) -> bool:
    """Say whether a run is predicted to have over a million events, or the prediction fails, as in explosive growth."""
    if view.model.kind == "map":  # its work does not depend on the counts, and is always little
        return False
    try:
        return bool(view.predicted.events > _MANY_EVENTS)
    except BusyError:
        raise
    except InputError:
        return True
