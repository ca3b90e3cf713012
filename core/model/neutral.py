"""This module simplifies a formula for display when some sliders are at neutral values, such as a turnover of zero."""

from collections.abc import Mapping

from core.model.expression import ONE, ZERO, Call, Expression, evaluate, names, product, simplified, substitute


def as_simple_as_possible(
    formula: Expression, numbers: Mapping[str, Expression], settled: Mapping[str, float]
) -> Expression:
    """Simplify a formula: choose the cases that the `settled` values decide, and put `numbers` in place of names.

    If any number was put in, the zeros, the factors of 1 and the draws with a certain outcome are then removed.
    """
    formula = _with_cases_chosen(formula, settled)
    if numbers.keys().isdisjoint(names(formula)):
        return formula
    return _without_idle_parts(simplified(substitute(formula, numbers)))


def _with_cases_chosen(formula: Expression, settled: Mapping[str, float]) -> Expression:
    """Replace each `piecewise` whose condition reads only the settled names by the case that holds."""
    if not (settled and isinstance(formula, Call)):
        return formula
    if formula.operation == "piecewise":
        value, condition, otherwise = formula.operands
        if set(names(condition)) <= set(settled):
            return _with_cases_chosen(value if evaluate(condition, settled) else otherwise, settled)
    return Call(formula.operation, tuple(_with_cases_chosen(operand, settled) for operand in formula.operands))


def _without_idle_parts(formula: Expression) -> Expression:
    """Drop factors and divisors of 1, and replace each draw whose outcome is certain by that outcome."""
    if not isinstance(formula, Call):
        return formula
    operands = tuple(map(_without_idle_parts, formula.operands))
    match formula.operation, operands:
        case "*", _ if ONE in operands:
            return product(*operands)
        case "/" | "binomial", (whole, share) if share == ONE:
            return whole
        case "normal" | "lognormal" | "gamma" | "beta", (mean, sd) if sd == ZERO:
            return mean
    return Call(formula.operation, operands)
