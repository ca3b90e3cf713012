"""This module says what the formula for an equilibrium amounts to at a scenario's values."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from core.derivation.formulas import Equilibrium, Formulas
from core.ground import limits
from core.model.expression import TIME, Call, Expression, evaluate, names, uses_operation
from core.scenario import Scenario

_ROUNDING = 1e-9  # as a share of the sizes that are compared
_NUDGE = 1e-3
_NEUTRAL = 1e-13  # a growth rate that is a smaller share of the steepest slope may be zero


class Standing(NamedTuple):
    """This says whether an equilibrium is one of the model's at some values, and whether it attracts."""

    is_feasible: bool  # it is real, has no negative count, and lies where the branches that were kept hold
    is_stable: bool | None  # None if the slopes do not decide that


def standing(equilibrium: Equilibrium, formulas: Formulas, scenario: Scenario) -> Standing:
    """Evaluate an equilibrium. A species that can rest at any count is taken at its start."""
    values = {**formulas.values(scenario), TIME: limits.DURATION}
    state = {name: float(evaluate(formula, values)) for name, formula in equilibrium.state.items()}
    if not np.isfinite(list(state.values())).all():
        return Standing(False, None)
    least = -_ROUNDING * max(map(abs, state.values()))
    has_no_negative_count = all(count >= least for name, count in state.items() if scenario.model.is_count(name))
    is_on_the_branches = not any(_fails(branch.condition, values | state) for branch in formulas.branches)
    is_feasible = has_no_negative_count and is_on_the_branches and not _moves(formulas, values, state)
    return Standing(is_feasible, _is_stable(equilibrium, formulas, scenario))


def _moves(formulas: Formulas, values: dict[str, float], state: dict[str, float]) -> bool:
    """Say whether the mean clearly moves from a state. Solving √n = a gives n = a², which is no root if a < 0."""
    is_of_steps = formulas.linearised_drift is not None
    nearby = {name: count * (1 + _NUDGE) for name, count in state.items()}
    for name, formula in (formulas.linearised_drift or formulas.drift or {}).items():
        if uses_operation(formula, "sqrt") or uses_operation(formula, "^"):
            here, there = (evaluate(formula, values | at) - is_of_steps * at[name] for at in (state, nearby))
            if abs(here) > abs(there - here) + _ROUNDING * (1 + sum(map(abs, state.values()))):
                return True
    return False


def _fails(condition: Expression, values: dict[str, float]) -> bool:
    """Say whether a condition is clearly false. On its boundary, or where it is undefined, it is not."""
    if isinstance(condition, Call) and condition.operation in ("<", "<=", ">", ">="):
        try:
            left, right = (float(evaluate(side, values)) for side in condition.operands)
        except KeyError:  # it names an intermediate result of a step
            return False
        excess = left - right if condition.operation.startswith("<") else right - left
        return excess > _ROUNDING * (1 + abs(left) + abs(right))
    return set(names(condition)) <= set(values) and not evaluate(condition, values)


def _is_stable(equilibrium: Equilibrium, formulas: Formulas, scenario: Scenario) -> bool | None:
    """Say whether every small disturbance that keeps the conserved totals dies away."""
    if equilibrium.jacobian is None:
        return None
    values = formulas.values(scenario)
    jacobian = np.array([[evaluate(entry, values) for entry in row.values()] for row in equilibrium.jacobian.values()])
    if not np.isfinite(jacobian).all():
        return None
    if formulas.totals:
        units = dict(zip(formulas.species, np.eye(len(jacobian)), strict=True))
        basis = null_space(np.array([evaluate(total.formula, units) for total in formulas.totals]))
        jacobian = basis.T @ jacobian @ basis
    if not jacobian.size:
        return True
    eigenvalues = np.linalg.eigvals(jacobian)
    growth = np.abs(eigenvalues).max() - 1 if scenario.model.kind == "map" else eigenvalues.real.max()
    return None if abs(growth) <= _NEUTRAL * np.abs(jacobian).max() else bool(growth < 0)
