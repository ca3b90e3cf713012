"""This module finds what the draws of a step use their parameters for, which sets the range of a slider or a fit.

A *step* is one unit of a model in discrete time, and a *draw* is a call of a distribution, such as binomial(n, s).
"""

from collections.abc import Mapping

from core.model.draws import DISTRIBUTIONS
from core.model.expression import ONE, Call, Expression, Name
from core.model.steps.program import Let, Program


def chances(program: Program) -> set[str]:
    """Return the parameters that a draw uses as a chance, such as s in binomial(n, s) or p in 1 − (1 − p)^I.

    Both s and h are chances in s*(1 − h). Neither factor of b*dt is, since either may be above 1.
    """
    given = [*_arguments(program, "p"), *_arguments(program, "mean", of_distribution="beta")]
    return _parameters_in(program, given, as_chances=True)


def spreads(program: Program) -> set[str]:
    """Return the parameters that set the standard deviation of a draw, which a value of zero switches off."""
    return _parameters_in(program, _arguments(program, "sd")) - _parameters_in(program, _arguments(program, "mean"))


def _arguments(program: Program, name: str, of_distribution: str | None = None) -> list[Expression]:
    """Return the argument with this name, of every draw or of those of one distribution."""
    found = []
    for draw in (*program.each_run.draws, *program.step.draws):
        arguments = dict(zip(DISTRIBUTIONS[draw.distribution].arguments, draw.arguments, strict=False))
        if name in arguments and of_distribution in (None, draw.distribution):
            found.append(arguments[name])
    return found


def _parameters_in(program: Program, waiting: list[Expression], as_chances: bool = False) -> set[str]:
    """Return the parameters that are factors of the formulas in `waiting`, a list which this empties.

    The search enters products, the x of 1 − x, the bases of powers and square roots, both cases of a `piecewise`, and
    the formula of any name that has one. If it looks for factors `as_chances`, it enters only those that are a share by
    their form, or are multiplied by one.
    """
    operations = (*program.each_run.operations, *program.step.operations)
    formulas = {operation.name: operation.formula for operation in operations if isinstance(operation, Let)}
    seen = set()
    while waiting:
        match waiting.pop():
            case Name(name) if name not in seen:
                seen.add(name)
                if name in formulas:
                    waiting.append(formulas[name])
            case Call("-", (one, other)) if one == ONE:
                waiting.append(other)
            case Call("^", (base, _)) | Call("sqrt", (base,)):
                waiting.append(base)
            case Call("piecewise", (first, _, second)):
                waiting += [first, second]
            case Call("*", factors) if not as_chances or any(_is_a_share(factor, formulas) for factor in factors):
                waiting += factors
    return seen & set(program.parameters)


def _is_a_share(factor: Expression, formulas: Mapping[str, Expression]) -> bool:
    """Say whether a factor of a chance has the form of a chance itself: 1 − x, an `exp`, or a power of such a form."""
    match factor:
        case Name(name) if name in formulas:
            return _is_a_share(formulas[name], formulas)
        case Call("-", (one, _)):
            return one == ONE
        case Call("^", (base, _)):
            return _is_a_share(base, formulas)
    return isinstance(factor, Call) and factor.operation == "exp"
