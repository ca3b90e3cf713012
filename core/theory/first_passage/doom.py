"""This module shows, from the form of a model, that some species are sure to be at zero together sooner or later.

That is so if the model has only finitely many states, its rules are constant, and from every state some sequence of
chances leads to zero. Both are checked by interval arithmetic, so True is certain, and False means only "not shown".
"""

from collections.abc import Collection

import numpy as np
from scipy.optimize import linprog

from core.model.bounds import Bounds, bounds
from core.model.draws import ROUNDING
from core.model.expression import TIME, lowered
from core.model.steps.program import Block, Draw
from core.model.steps.prospects import ranges_through
from core.scenario import Scenario
from core.theory.first_passage.branching import bearing_on


def is_doomed_by_events(scenario: Scenario, species: Collection[str]) -> bool:
    """Say whether the counts share a total that never rises, and these species can always lose one more."""
    network = scenario.model.network
    if not network.is_constant or scenario.environment or network.jumps:
        return False
    involved = bearing_on(scenario, species)
    rows = [network.species.index(name) for name in involved]
    changes = scenario.stoichiometry[rows]
    # This looks for weights of 1 or more, such that no event raises the weighted total.
    weights = linprog(np.ones(len(rows)), A_ub=changes.T, b_ub=np.zeros(changes.shape[1]), bounds=(1, None))
    if not weights.success:
        return False
    most = max(np.ceil(weights.x @ scenario.start[rows]), 1.0)
    box: dict[str, Bounds] = {name: (value, value) for name, value in scenario.fixed.items()}
    box |= dict.fromkeys(network.species, (0.0, most))

    # A species can be emptied by an event that is possible while it has any left, and adds to none that cannot be.
    left = set(species)
    for _ in species:
        for rate, change in zip(network.rates, scenario.stoichiometry.T, strict=True):
            changed = dict(zip(network.species, change, strict=True))
            if all(changed[name] <= 0 for name in left):
                lowered_names = [name for name in left if changed[name] < 0]
                left -= {name for name in lowered_names if bounds(lowered(rate), box | {name: (1.0, most)})[0] > 0}
    return not left


def is_doomed_by_steps(scenario: Scenario, species: Collection[str]) -> bool:
    """Say whether the counts have a ceiling, and from any state one unlucky step can take all of these to zero."""
    program = scenario.model.program
    if not (program.is_constant and program.counts.issuperset(program.species)) or program.each_run.operations:
        return False
    start = scenario.start[:, None]
    _, highest = scenario.prospects.ever(start, start)
    if not np.isfinite(highest).all():
        return False

    ranges: dict[str, Bounds] = {name: (value, value) for name, value in {**scenario.fixed, TIME: 0.0}.items()}
    ranges |= {name: (0.0, most) for name, most in zip(program.species, highest[:, 0], strict=True)}
    for operation in program.step.operations:
        ranges = ranges_through(Block((), (operation,), {}), ranges)
        if isinstance(operation, Draw) and _may_give_none(operation, ranges):
            ranges[operation.name] = 0.0, 0.0
    return all(ranges[program.step.results[name]][1] <= 0 for name in species)


def _may_give_none(draw: Draw, ranges: dict[str, Bounds]) -> bool:
    """Say whether a draw of individuals has some chance of giving 0, whatever its arguments are within these ranges."""
    if draw.distribution in ("binomial", "multinomial"):
        return bool(sum(bounds(lowered(chance), ranges)[1] for chance in draw.arguments[1:]) < 1 - ROUNDING)
    return draw.distribution in ("poisson", "negbinomial")
