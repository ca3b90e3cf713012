"""These findings take a model of steps apart, so that it can be solved with each of its kinds of noise alone."""

import math

from core.findings import viability
from core.findings.finding import Finding
from core.findings.results import Results
from core.model.danger import Danger
from core.model.draws import Noise
from core.model.expression import ZERO, Number, simplified, substitute
from core.model.steps.without import NOISES, noise_of
from core.scenario import Scenario

_UNDER_ONE = math.nextafter(1, 0)


def acting(scenario: Scenario) -> tuple[Noise, ...]:
    """Return the model's kinds of noise, even if left out just now, but not one that its parameters set to zero."""
    if scenario.model.kind != "map":
        return ()
    program = scenario.model.leaving_out(()).program
    fixed = {name: Number(value) for name, value in scenario.fixed.items()}
    draws = (*program.each_run.draws, *program.step.draws)
    found = {noise_of(draw) for draw in draws if simplified(substitute(draw.variance, fixed)) != ZERO}
    return tuple(noise for noise in NOISES if noise in found)


def alone(results: Results, noise: Noise | None) -> Results:
    """Return the results with this kind of noise and no other or, for None, with every kind."""
    others = [other for other in results.scenario.model.noises if noise not in (None, other)]
    return results.of(results.scenario.without(*others))


def is_lost_under_one(results: Results, danger: Danger) -> bool:
    """Say whether the danger is of reaching zero, for counts that have become continuous and may never get there."""
    model = results.scenario.model
    return danger.level == 0 and not danger.is_of_counts(model) and danger.is_of_counts(model.leaving_out(()))


def risk(results: Results, danger: Danger) -> Finding[float]:
    """Return the risk by the end. A count that has become continuous is lost once it is under one individual."""
    return viability.risk(results, danger.at(_UNDER_ONE) if is_lost_under_one(results, danger) else danger)
