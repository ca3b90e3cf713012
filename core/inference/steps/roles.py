"""This module finds how a model in discrete time uses its parameters: as sds, or with either sign.

A fit chooses the range in which to search for a parameter from that, where the model states none. A *draw* is a call of
a distribution in the model's step, such as binomial(n, p).
"""

from collections.abc import Iterator

from core.model.draws import DISTRIBUTIONS
from core.model.expression import Call, Expression, Name, names, walk
from core.model.steps.program import Let, Program


def standard_deviations(program: Program) -> set[str]:
    """Return the parameters that are by themselves the sd of a draw, such as s in normal(0, s)."""
    found = set()
    for draw in program.step.draws:
        for role, argument in zip(DISTRIBUTIONS[draw.distribution].arguments, draw.arguments, strict=False):
            if role == "sd" and isinstance(argument, Name) and argument.name in program.parameters:
                found.add(argument.name)
    return found


def of_either_sign(program: Program) -> set[str]:
    """Return the parameters that may be negative: those that are added terms in a normal draw's mean or in an `exp`."""
    sums = [draw.arguments[0] for draw in program.step.draws if draw.distribution == "normal"]
    sums += [exponent for _, exponent in _exponents(program)]
    return {name for formula in sums for name in _added_names(formula) if name in program.parameters}


def line_with_a_random_exponent(program: Program) -> int | None:
    """Return the first line on which `exp` is taken of a normal or a uniform draw, or None if there is none."""
    drawn = {draw.name for draw in program.step.draws if draw.distribution in ("normal", "uniform")}
    for operation in program.step.operations:
        if isinstance(operation, Let) and drawn.intersection(operation.inputs):
            drawn.add(operation.name)
    return next((line for line, exponent in _exponents(program) if drawn.intersection(names(exponent))), None)


def _exponents(program: Program) -> Iterator[tuple[int, Expression]]:
    """Yield the line number and the argument of each `exp` in the step."""
    for operation in program.step.operations:
        for formula in (operation.formula,) if isinstance(operation, Let) else operation.arguments:
            for node in walk(formula):
                if isinstance(node, Call) and node.operation == "exp":
                    yield operation.line, node.operands[0]


def _added_names(formula: Expression) -> Iterator[str]:
    """Yield the names that stand alone as added terms of a formula. For a + b*c - d, that is only a."""
    if isinstance(formula, Name):
        yield formula.name
    elif isinstance(formula, Call) and formula.operation in ("+", "-"):
        added = formula.operands if formula.operation == "+" else formula.operands[:1]
        for operand in added:
            yield from _added_names(operand)
