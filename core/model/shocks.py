"""This module holds the interventions that the sidebar adds, and writes them into a model of either kind.

Each is a `Shock`. It comes once, at regular intervals or at random. In a model of steps it becomes lines of the step,
and whether a random one strikes is an environmental draw, which is made anew in each step.
"""

import math
from collections.abc import Sequence
from typing import Literal

from core.ground.data_files import Record
from core.model import variants
from core.model.expression import ZERO, Expression, Name, Number, call
from core.model.network import Change, Network
from core.model.steps import variants as step_variants
from core.model.steps.blocks import Blocks
from core.model.steps.program import Program

When = Literal["once", "every", "random"]
_LABELS = {"survive": "crash", "release": "release", "change": "change"}


class Shock(Record):
    """A shock is an intervention in which a share survives, some are released, or a parameter is multiplied.

    A change that repeats or comes at random multiplies its parameter again each time in a model of events. In a model
    of steps it lasts for the one step, as a bad year does.
    """

    kind: Literal["survive", "release", "change"]
    time: float  # at which it comes, if it comes once; any other has 0
    target: str | None  # a species or a parameter; with None, a share of every species survives, or the first is meant
    amount: float  # the probability of surviving, the number released, or the multiplier
    when: When = "once"
    period: float = 0.0  # one that repeats comes at this time, at twice this time, and so on
    rate: float = 0.0  # how often a random one comes: per unit of time, or for steps its chance in each

    @property
    def label(self) -> str:
        """This is the word for it on a plot, such as "crash"."""
        return "catastrophe" if (self.kind, self.when) == ("survive", "random") else _LABELS[self.kind]

    @property
    def plural(self) -> str:
        """This is the word for several, such as "crashes"."""
        return "crashes" if self.label == "crash" else f"{self.label}s"

    @property
    def first_time(self) -> float:
        """This is the earliest time at which it can come."""
        return self.period if self.when == "every" else self.time

    def changes(self, species: tuple[str, ...]) -> tuple[Change, ...]:
        """Return the assignments that the shock makes in a model with these species."""
        if self.kind == "survive":  # each count n becomes binomial(n, amount)
            targets = (self.target,) if self.target else species
            return tuple(Change(name, ZERO, sign=1, trials=Name(name), chance=Number(self.amount)) for name in targets)
        target = self.target or species[0]
        operation = "+" if self.kind == "release" else "*"
        return (Change(target, call(operation, Name(target), self.amount)),)

    def whole_times(self, until: float) -> range:
        """Return the times up to `until` at which it is sure to come in a model of steps. A random one has none."""
        if self.when == "every":
            return range(int(self.period), int(until) + 1, int(self.period))
        time = math.ceil(self.time)
        return range(time, time + 1) if self.when == "once" and time <= until else range(0)


def labels(shocks: Sequence[Shock]) -> list[str]:
    """Return a label for each shock that tells it from the others. A second crash is "crash_2"."""
    words = [shock.label for shock in shocks]
    return [f"{word}_{words[: i + 1].count(word)}" if word in words[:i] else word for i, word in enumerate(words)]


def added_to_events(network: Network, shocks: Sequence[Shock]) -> Network:
    """Return the network with an intervention for each shock, after its own."""
    for shock, label in zip(shocks, labels(shocks), strict=True):
        changes = shock.changes(network.species)
        if shock.when == "random":
            network = variants.with_jumps(network, label, shock.rate, changes)
        elif shock.when == "every":
            network = variants.with_repeats(network, label, shock.period, changes)
        else:
            network = variants.with_intervention(network, label, shock.time, changes)
    return network


def switches(plain: Program, shocks: Sequence[Shock]) -> list[str]:
    """Return for each shock a name that the `plain` model does not use, for the draw that says whether it strikes."""
    taken = {*plain.initial, *plain.definitions, *plain.each_run.results, *plain.step.results}
    return [variants.unused_name(label, taken) for label in labels(shocks)]


def added_to_steps(blocks: Blocks, plain: Program, shocks: Sequence[Shock]) -> Blocks:
    """Return the blocks of the model `plain` with the shocks written into them, in order."""
    for shock, switch in zip(shocks, switches(plain, shocks), strict=True):
        if shock.when == "random":
            blocks = step_variants.with_switch(blocks, switch, shock.rate, is_first=shock.kind == "change")
        if shock.kind == "change":
            parameter = str(shock.target)
            is_whole = parameter in plain.whole_parameters
            if shock.when == "random":
                blocks = step_variants.with_random_factor(blocks, switch, parameter, shock.amount, is_whole)
            else:
                blocks = step_variants.with_factor(blocks, _is_due(shock, switch), parameter, shock.amount, is_whole)
        elif shock.when == "once":
            blocks = step_variants.at_time(blocks, shock.time, _new_values(shock, plain))
        else:
            blocks = step_variants.at_the_end_of_steps(blocks, _is_due(shock, switch), _new_values(shock, plain))
    return blocks


def _is_due(shock: Shock, switch: str) -> Expression:
    """Return the condition under which a step has the shock, for any but a crash or a release that comes once.

    A change acts in the step that begins at its time, and any other shock ends the step that ends then.
    """
    if shock.when == "random":
        return Name(switch)
    if shock.when == "once":
        return step_variants.begins_from(shock.time)
    if shock.kind == "change":
        return step_variants.begins_at_a_multiple(shock.period)
    return step_variants.ends_at_a_multiple(shock.period)


def _new_values(shock: Shock, plain: Program) -> list[tuple[str, Expression]]:
    """Return each species that a crash or a release alters, with the formula for its value afterwards."""
    if shock.kind == "release":
        return step_variants.released(shock.target or plain.species[0], shock.amount)
    targets = [shock.target] if shock.target else plain.species
    counts = [name for name in targets if name in plain.counts]
    return step_variants.thinned(shock.amount, counts, [name for name in targets if name not in counts])
