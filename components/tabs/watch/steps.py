"""This module prepares the Watch tab's first scene for a model of steps: one run, played a step at a time.

The browser is sent the run's *journal* in pieces. For each step, the journal has the state, every random draw beside
its expected value, and how many of each species stayed, came from another species or are new.
"""

import numpy as np

from components.drawing.figure import Json
from components.drawing.view import View
from core.ground.errors import InputError
from core.model import shocks
from core.model.catalog import Model
from core.model.expression import names
from core.model.presentation import Patches
from core.model.steps.parser import parse_steps
from core.model.steps.program import Draw, Program
from core.simulation.steps.journal import Entry, Journal, read_journal
from core.simulation.steps.origins import parents

PIECE = 500  # steps in one reply, for a small model
_MOST_VALUES = 25_000  # in one reply
_ARRAYS_FOR_A_DRAW = 7


def single_run(view: View, run: int, first_step: int) -> Json:
    """Simulate the run with this number (from 1), and return the piece of its journal that follows `first_step` steps.

    "once" has the values drawn for the whole run, and "origins" says where each species' individuals came from.
    "quality" is 1 for a step that was good for the chosen species, −1 for a bad one, and otherwise 0. "lost" has the
    step at which each species is first extinct in this piece, or −1.
    """
    scenario = view.scenario
    program = view.model.program
    if first_step >= scenario.until:
        raise InputError(f"The run has only {int(scenario.until):,} {program.units}.")
    values_for_a_step = (len(program.species) + 1) ** 2 + _ARRAYS_FOR_A_DRAW * len(program.step.draws)
    length = min(PIECE, _MOST_VALUES // values_for_a_step)
    journal = read_journal(scenario, run - 1, first_step, length, view.options.species)
    added = _labels_of_added_draws(view.model)
    reached = first_step + len(journal.quality)
    piece: Json = {
        "first": first_step,
        "is_last": reached == scenario.until,
        "states": journal.states,
        "once": list(journal.once.items()),
        "draws": [_draw(program, entry, added.get(entry.draw.name)) for entry in journal.entries],
        "origins": journal.origins,
        "quality": journal.quality,
        "parents": [parents(program, name)._asdict() for name in program.species],
        "interventions": _interventions(view, journal, first_step),
        "lost": _first_extinct(view, journal, first_step),
    }
    return piece | _of_patches(view, view.model.patches, journal, piece["draws"]) if view.model.patches else piece


def _of_patches(view: View, patches: Patches, journal: Journal, draws: list[Json]) -> Json:
    """Return what a model of patches has in its piece: where each step was bad, and how many moved.

    "bad" has the axes step and patch, and "moves" the axes step, patch left and patch reached. Since the picture shows
    those, their draws get no row, and no step is called good or bad as a whole.
    """
    species = view.model.species
    moves = np.zeros((len(journal.quality), len(species), len(species)))
    for name, (origin, target) in patches.moves.items():
        moves[:, species.index(origin), species.index(target)] = journal.named[name]
    bad = np.column_stack([journal.named[patches.bad[name]] for name in species])

    number = int(np.clip(view.scenario.values[patches.number], 1, len(species)))
    if journal.states[1:, number:].any() or moves[:, number:].any() or moves[:, :, number:].any():
        number = len(species)  # a release or an edit has put some into a patch that is not in use
    movers = {view.model.program.step.results[name] for name in patches.moves}
    other_draws = [
        draw
        for draw, entry in zip(draws, journal.entries, strict=True)
        if entry.draw.line == 0 or not (draw["is_environmental"] or entry.draw.name in movers)
    ]
    return {
        "patches": {"number": number, "bad": bad, "moves": moves},
        "draws": other_draws,
        "quality": np.zeros_like(journal.quality),
    }


def _interventions(view: View, journal: Journal, first_step: int) -> list[Json]:
    """Return the word for each of the sidebar's interventions, and the steps of this piece in which it acts.

    A crash or a release ends a step, and step 0 is the start. A change acts in the step that begins at its time, and
    "lasts" if it then stays.
    """
    added = view.model.shocks
    last_step = first_step + len(journal.quality)
    told = []
    for shock, switch in zip(added, shocks.switches(parse_steps(view.model.text), added), strict=True):
        if shock.when == "random":
            steps = (first_step + 1 + np.flatnonzero(journal.named[switch] == 1)).tolist()
        else:
            steps = [time + (shock.kind == "change") for time in shock.whole_times(last_step) if time >= first_step]
        told.append({"label": shock.label, "lasts": shock.when == "once", "steps": steps})
    return told


def _labels_of_added_draws(model: Model) -> dict[str, str]:
    """Return a label for each draw that the sidebar has added to the step, by the name of its operation.

    Those are whether a random intervention comes, and how many of each species survive a crash.
    """
    plain = parse_steps(model.text)
    step = model.program.step
    labels = {}
    for shock, switch in zip(model.shocks, shocks.switches(plain, model.shocks), strict=True):
        if shock.when == "random":
            labels[step.results[switch]] = switch.replace("_", " ").strip()
    crashes = [shock for shock in model.shocks if shock.kind == "survive" and (shock.when != "once" or shock.time > 0)]
    survivors = [
        f"{name} after the {shock.label}"
        for shock in crashes
        for name in ([shock.target] if shock.target else plain.species)
        if name in plain.counts
    ]
    binomials = [draw.name for draw in step.draws if draw.line == 0 and draw.distribution == "binomial"]
    return labels | dict(zip(binomials, survivors, strict=False))  # there are none if that noise is left out


def _first_extinct(view: View, journal: Journal, first_step: int) -> list[int]:
    """Return, for each species, the first step of the piece after which it is gone for good, or −1."""
    steps = first_step + np.arange(len(journal.states), dtype=float)
    is_extinct = view.scenario.extinct(journal.states.T, steps)
    return [first_step + int(row.argmax()) if row.any() else -1 for row in is_extinct]


def _draw(program: Program, entry: Entry, label: str | None) -> Json:
    """Return what the browser shows of one draw. Each array has a value for every step.

    Its `label` is made from its line, unless one is given.
    For an environmental draw, "level" is 1 or −1 if it is at least one standard deviation above or below its mean,
    and "effect" is 1 or −1 if it helps or harms the chosen species. Both are otherwise 0, but an effect may be NaN.
    """
    return {
        "label": label or _label(program, entry.draw),
        "is_environmental": entry.draw.noise == "environmental",
        "is_yes_or_no": entry.draw.distribution == "bernoulli",
        "value": entry.value,
        "expected": entry.expected,
        "sd": entry.sd,
        "trials": entry.trials,
        "is_made": entry.is_made.astype(float),
        "level": entry.level,
        "effect": np.sign(entry.effect),
    }


def _label(program: Program, draw: Draw) -> str:
    """Return a draw's own name, such as "young", or else what it goes into and how: "A: binomial(J, …)"."""
    target = draw.name.partition("#")[0]
    if target == draw.distribution:  # it is part of a longer formula, which the next named operation ends
        operations = program.step.operations
        stems = [operation.name.partition("#")[0] for operation in operations[operations.index(draw) :]]
        targets = {name for line in program.step.lines if line.number == draw.line for name in line.targets}
        target = next((stem for stem in stems if stem in targets), target)
    elif target not in program.species:
        return target.replace("_", " ")
    pool = names(draw.arguments[0])
    if draw.distribution == "binomial" and draw.arguments[0].size == 1 and pool:
        return f"{target}: binomial({pool[0].partition('#')[0]}, …)"
    return f"{target}: {draw.distribution}(…)"
