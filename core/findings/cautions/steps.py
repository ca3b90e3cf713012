"""This module writes warnings about a model of steps, which is one in discrete time.

They concern the order of its lines, and what the *theory* (the linear noise approximation) leaves out. Each function
returns a list of warnings, which is empty if none applies.
"""

import numpy as np

from core.findings.results import Results
from core.findings.stages import over_random_years
from core.findings.verdict import verdict
from core.ground.numbers import readable
from core.model.catalog import OWN
from core.model.steps.faults import advice_on_a_pair
from core.model.steps.order import double_moves
from core.model.steps.pools import overdraft
from core.model.steps.without import NOISE_NAMES
from core.scenario import Scenario
from core.theory.steps.compiling import smooth_program
from core.theory.steps.prediction import thresholds_met

_MOST_DOUBLE_MOVES = 2  # more would bury the plots, and one cure usually serves for all
_NOTABLE_BIAS = 0.05  # in the predicted mean, as a share of the true one
_SAME_MEAN = 1e-4  # two laws of the mean that agree this closely differ only by the error of quadrature
_FEW = 30  # individuals: above this, rounding moves a count by under 2 %


def of_the_order(scenario: Scenario) -> list[str]:
    """Warn where a user's own step updates a stage before it is read, so that individuals can move on twice."""
    if scenario.model.name != OWN:
        return []
    program = scenario.model.program
    return [
        f"Line {move.left_on} uses {move.stage} after line {move.entered_on} has updated it, so those who enter "
        f"{move.stage} can go on to {move.next_stage} in the same {program.unit}. If they should wait, keep the old "
        f'value first, as in "old_{move.stage} = {move.stage}", and use that.'
        for move in double_moves(program, scenario.values)[:_MOST_DOUBLE_MOVES]
    ]


def of_one_pool(scenario: Scenario) -> list[str]:
    """Warn if two binomials draw on the same individuals in a way that can make a count negative."""
    found = overdraft(scenario.model.program, scenario.values)
    if found is None:
        return []
    return [f"Line {found.line} can make {found.what} negative. {advice_on_a_pair(found.first, found.second)}"]


def of_noise_left_out(scenario: Scenario) -> list[str]:
    """Say what extinction means for counts that have become continuous, and warn of leaving out what is not there."""
    model = scenario.model
    if not model.without:
        return []
    cautions = [
        f"This model has no draws for {NOISE_NAMES[noise]}, so leaving that out changes nothing."
        for noise in model.without
        if noise not in model.noises
    ]
    noisy = model.leaving_out(())
    fractional = [name for name in model.species if noisy.is_count(name) and not model.is_count(name)]
    if fractional and "demographic" in model.without:
        whose = fractional[0] if len(fractional) == 1 else "a count"
        cautions.append(
            f"Without demographic noise {whose} can be a fraction. “Extinct” still means exactly 0, which a shrinking "
            "fraction never reaches. Ask instead for the risk of falling to a level, such as 1."
        )
    return cautions


def of_an_early_end(results: Results) -> list[str]:
    """Return the reason why the theory stops before the end of the run, if it was judged to break down even earlier.

    Without such a judgement (the `verdict`), the verdict itself already gives that reason, so it is not repeated.
    """
    if results.scenario.model.kind == "map" and results.no_theory is not None and verdict(results):
        return [results.no_theory.reason]
    return []


def of_thresholds(results: Results) -> list[str]:
    """Warn if runs fall on both sides of a comparison. The theory follows only the side that the mean is on."""
    lines = thresholds_met(results.scenario)
    if not lines:
        return []
    return [
        f"Line {lines[0]} has a condition that holds in some runs and not in others. The approximation cannot see "
        "such a switch, so its mean and variance may be wrong."
    ]


def of_rounding_in_a_step(results: Results) -> list[str]:
    """Warn if the theory leaves out a line's rounding while the counts are so low that it may matter."""
    lines = smooth_program(results.scenario.model.program, on_path=True).unrounded_lines
    means = abs(results.track.mean)
    if not lines or not ((means > 0) & (means < _FEW)).any():
        return []
    return [f"The approximation leaves out the rounding on line {lines[0]}, which can matter with so few individuals."]


@np.errstate(all="ignore")
def of_the_average_year(results: Results) -> list[str]:
    """Warn if a linear model's predicted mean is off because a draw for the year passes through a curve, such as exp.

    The verdict can let this pass, since it measures a miss in standard deviations, and random years make those large.
    """
    years = over_random_years(results)
    if not years:
        return []
    scenario = results.scenario
    matrix, added, log_growth = years.value
    size = len(added)
    step = np.vstack([np.column_stack([matrix, added]), np.eye(size + 1)[-1]])  # a last variable of 1 carries `added`
    true = (np.linalg.matrix_power(step, int(scenario.until)) @ np.append(scenario.start, 1.0))[:size]
    predicted = results.track.mean[-1]
    miss = np.abs(predicted - true)
    allowed = np.maximum(_NOTABLE_BIAS * np.abs(true), _SAME_MEAN * results.track.sd[-1])
    if not (miss > allowed).any():
        return []

    k = int((miss > allowed).argmax())
    program = scenario.model.program
    caution = (
        f"The predicted mean of {program.species[k]} is too {'low' if predicted[k] < true[k] else 'high'}: "
        f"{readable(predicted[k])} at t = {readable(scenario.until)}, where the true one is {readable(true[k])}. It "
        f"takes every {program.unit} to be average, but good and bad {program.units} do not cancel in this step."
    )
    if log_growth is not None:
        caution += (
            f" The stochastic growth rate, which a typical run follows, is {readable(round(log_growth, 5) + 0.0)}."
        )
    return [caution]
