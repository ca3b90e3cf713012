"""This module prepares the Watch tab's first scene for a model of steps: one run, played a step at a time.

The browser is sent the run's *journal* in pieces. For each step, the journal has the state, every random draw beside
its expected value, and how many of each species stayed, came from another species or are new.
"""

import math

import numpy as np

from components.drawing.figure import Json
from components.drawing.view import View
from core.ground.errors import InputError
from core.model.expression import TIME, names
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
    reached = first_step + len(journal.quality)
    return {
        "first": first_step,
        "is_last": reached == scenario.until,
        "states": journal.states,
        "once": list(journal.once.items()),
        "draws": [_draw(program, entry) for entry in journal.entries],
        "origins": journal.origins,
        "quality": journal.quality,
        "parents": [parents(program, name)._asdict() for name in program.species],
        "intervention": _intervention(view),
        "lost": _first_extinct(view, journal, first_step),
    }


def _intervention(view: View) -> Json | None:
    """Return the word for the sidebar's intervention and the step in which it acts, with 0 for the start, or None.

    A crash or a release ends a step. A change first acts in the step that begins at its time.
    """
    shock = view.model.shock
    if shock is None:
        return None
    time = max(math.ceil(shock.time), 0)
    return {"label": shock.label, "step": time + 1 if shock.kind == "change" else time}


def _first_extinct(view: View, journal: Journal, first_step: int) -> list[int]:
    """Return, for each species, the first step of the piece after which it is gone for good, or −1."""
    steps = first_step + np.arange(len(journal.states), dtype=float)
    is_extinct = view.scenario.extinct(journal.states.T, steps)
    return [first_step + int(row.argmax()) if row.any() else -1 for row in is_extinct]


def _draw(program: Program, entry: Entry) -> Json:
    """Return what the browser shows of one draw. Each array has a value for every step.

    For an environmental draw, "level" is 1 or −1 if it is at least one standard deviation above or below its mean,
    and "effect" is 1 or −1 if it helps or harms the chosen species. Both are otherwise 0, but an effect may be NaN.
    """
    return {
        "label": _label(program, entry.draw),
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
    if draw.line == 0:  # the only draw that the sidebar adds
        crashed = next(name for name in names(draw.arguments[0]) if name != TIME)
        return f"{crashed.partition('#')[0]} after the crash"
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
