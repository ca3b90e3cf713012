"""A switch is a draw of 0 or 1, such as bernoulli(0.1), or a condition that is made from one.

The mean of a switch is its chance s, which is neither true nor false. So wherever a draw is to be replaced by its mean,
whatever turns on a switch must become its average over the two cases.
"""

from core.model.draws import DISTRIBUTIONS
from core.model.expression import ONE, Call, Expression, call, truth

ROUNDING = ("round", "floor", "ceil")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


def is_a_toss(distribution: str, arguments: tuple[Expression, ...]) -> bool:
    """Say whether a draw can only be 0 or 1."""
    return distribution == "bernoulli" or (distribution == "binomial" and arguments[0] == ONE)


def chance_of(condition: Call, side: int, distribution: str, arguments: tuple[Expression, ...]) -> Expression | None:
    """Return the chance that a comparison holds, if its operand on this `side` is a `uniform` or a `choice`."""
    other = condition.operands[1 - side]
    if distribution == "choice":
        pairs = [(other, value) if side else (value, other) for value in arguments]
        return DISTRIBUTIONS["choice"].mean(*(truth(Call(condition.operation, pair)) for pair in pairs))
    if distribution != "uniform" or condition.operation in ("==", "!="):
        return None
    low, high = arguments
    below = call("min", call("max", call("/", call("-", other, low), call("-", high, low)), 0), 1)
    asks_if_below = condition.operation.startswith("<") == (side == 0)
    return below if asks_if_below else call("-", 1, below)
