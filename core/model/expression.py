"""Formulas as small immutable trees. They are only ever walked: no text is executed."""

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,  # these three cannot raise, and are quicker than NumPy's on single numbers
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "floor": np.floor,
    "ceil": np.ceil,
    "<": lambda a, b: 1.0 * np.less(a, b),
    "<=": lambda a, b: 1.0 * np.less_equal(a, b),
    ">": lambda a, b: 1.0 * np.greater(a, b),
    ">=": lambda a, b: 1.0 * np.greater_equal(a, b),
    "==": lambda a, b: 1.0 * np.equal(a, b),
    "!=": lambda a, b: 1.0 * np.not_equal(a, b),
    "&&": lambda a, b: 1.0 * np.logical_and(a, b),
    "||": lambda a, b: 1.0 * np.logical_or(a, b),
    "!": lambda a: 1.0 * np.logical_not(a),
    "piecewise": lambda value, condition, otherwise: np.where(np.not_equal(condition, 0), value, otherwise),
    # The first operand where the second is positive, else zero even if the first is undefined. Not in the grammar.
    "gate": lambda value, condition: np.where(condition > 0, value, 0.0),
}
LOGICAL = ("<", "<=", ">", ">=", "==", "!=", "&&", "||", "!")  # these give 1 for true and 0 for false
TIME = "time()"  # the clock's name, which no model can use for something else


@dataclass(frozen=True)
class Number:
    value: float
    size = depth = 1


@dataclass(frozen=True)
class Name:
    name: str
    size = depth = 1


@dataclass(frozen=True)
class Call:
    """An operation on operands. It knows its own size and depth, so limits are checked without a walk."""

    operation: str
    operands: tuple["Expression", ...]
    size: int = field(init=False, compare=False, repr=False)
    depth: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", 1 + sum(each.size for each in self.operands))
        object.__setattr__(self, "depth", 1 + max(each.depth for each in self.operands))

    @cached_property
    def lowered(self) -> "Expression":
        return _lower(self)


Expression = Number | Name | Call
ZERO, ONE = Number(0.0), Number(1.0)


def call(operation: str, *operands: Expression | float) -> Call:
    return Call(operation, tuple(Number(float(each)) if isinstance(each, int | float) else each for each in operands))


def product(*factors: Expression) -> Expression:
    return reduce(lambda left, right: call("*", left, right), [each for each in factors if each != ONE] or [ONE])


def walk(expression: Expression) -> Iterator[Expression]:
    """Every node, parents first and then left to right."""
    waiting = [expression]
    while waiting:
        node = waiting.pop()
        yield node
        if isinstance(node, Call):
            waiting.extend(reversed(node.operands))


def names(expression: Expression) -> list[str]:
    """The names that a formula uses, in order of first appearance."""
    return list(dict.fromkeys(node.name for node in walk(expression) if isinstance(node, Name)))


def subtracts(expression: Expression) -> bool:
    return any(
        (isinstance(node, Call) and node.operation in ("-", "neg")) or (isinstance(node, Number) and node.value < 0)
        for node in walk(expression)
    )


def substitute(expression: Expression, replacements: Mapping[str, Expression]) -> Expression:
    if isinstance(expression, Call):
        return Call(expression.operation, tuple(substitute(each, replacements) for each in expression.operands))
    return replacements.get(expression.name, expression) if isinstance(expression, Name) else expression


def evaluate(expression: Expression, values: Mapping[str, Any]) -> Any:
    """The value of a formula, for numbers or arrays. What is undefined comes back as NaN or infinity."""
    if not isinstance(expression, Call):
        return _value(expression, values)
    with np.errstate(all="ignore"):
        return _value(expression, values)


def _value(node: Expression, values: Mapping[str, Any]) -> Any:
    if isinstance(node, Call):
        if len(operands := node.operands) == 2:
            return OPERATIONS[node.operation](_value(operands[0], values), _value(operands[1], values))
        return OPERATIONS[node.operation](*[_value(each, values) for each in operands])
    return values[node.name] if isinstance(node, Name) else node.value


def truth(condition: Expression) -> Expression:
    """1 or 0. Any number but zero counts as true."""
    is_logical = isinstance(condition, Call) and condition.operation in LOGICAL
    return condition if is_logical else call("!=", condition, 0)


def lowered(expression: Expression) -> Expression:
    """The same formula in the few operations that are compiled and bounded. Every choice becomes a gate."""
    return expression.lowered if isinstance(expression, Call) else expression


def _lower(expression: Call) -> Expression:
    operation, operands = expression.operation, expression.operands
    if operation in ("&&", "||", "!"):
        operands = tuple(map(truth, operands))
    elif operation == "piecewise":
        operands = operands[0], truth(operands[1]), operands[2]
    lower = tuple(map(lowered, operands))
    if operation in ("+", "-", "*", "/") and all(a is b for a, b in zip(lower, operands, strict=True)):
        return expression
    a, b = lower[0], lower[-1]
    match operation:
        case ">" | "<":
            return call("gate", 1, call("-", a, b) if operation == ">" else call("-", b, a))
        case ">=" | "<=":
            return call("-", 1, call("gate", 1, call("-", b, a) if operation == ">=" else call("-", a, b)))
        case "!=" | "==":
            differs = call("+", call("gate", 1, call("-", a, b)), call("gate", 1, call("-", b, a)))
            return differs if operation == "!=" else call("-", 1, differs)
        case "&&" | "||":
            return call("min" if operation == "&&" else "max", a, b)
        case "!":
            return call("-", 1, a)
        case "piecewise":
            return call("+", call("gate", a, lower[1]), call("gate", b, call("-", 1, lower[1])))
        case "log10":
            return call("/", call("log", a), np.log(10))
        case "cos" | "tan":
            cosine = call("sin", call("+", a, np.pi / 2))
            return cosine if operation == "cos" else call("/", call("sin", a), cosine)
        case "ceil":
            return call("neg", call("floor", call("neg", a)))
    return Call(operation, lower)


def simplified(expression: Expression) -> Expression:
    """Work out the constant parts and drop the zero terms, taking 0·x and 0/x to be 0."""
    if not isinstance(expression, Call):
        return expression
    operands = tuple(map(simplified, expression.operands))
    node = Call(expression.operation, operands)
    if all(isinstance(each, Number) for each in operands):
        return Number(float(evaluate(node, {})))
    match node.operation, operands:
        case ("*" | "/", (Number(0), _)) | ("*", (_, Number(0))):
            return ZERO
        case "gate", (value, condition) if value == ZERO or (isinstance(condition, Number) and condition.value <= 0):
            return ZERO
        case "piecewise", (value, condition, otherwise) if isinstance(condition, Number) or value == otherwise:
            return otherwise if condition == ZERO else value
        case ("+", (Number(0), other)) | ("+" | "-", (other, Number(0))):
            return other
    return node


def is_linear(expression: Expression, variables: tuple[str, ...]) -> bool:
    """Whether the formula is, by its form, a constant plus multiples of the variables."""

    def varies(node: Expression) -> bool:
        return any(name in variables for name in names(node))

    if not (isinstance(expression, Call) and varies(expression)):
        return True
    operands = expression.operands
    match expression.operation:
        case "*" if all(map(varies, operands)):
            return False
        case "/" if varies(operands[1]):
            return False
    return expression.operation in ("+", "-", "neg", "*", "/") and all(is_linear(each, variables) for each in operands)


def is_polynomial(expression: Expression, variables: tuple[str, ...]) -> bool:
    """Whether the formula is piecewise polynomial in the variables, and so finite at every state."""

    def varies(node: Expression) -> bool:
        return any(name in variables for name in names(node))

    def is_tame(node: Call) -> bool:
        match node.operation, node.operands:
            case "/", (_, divisor):
                return not varies(divisor)
            case "^", (_, Number(power)) if power >= 0 and power.is_integer():
                return True
        finite = ("+", "-", "*", "neg", "min", "max", "abs", "sin", "cos", "tanh", "floor", "ceil", "piecewise")
        return node.operation in (*finite, *LOGICAL) or not varies(node)

    return all(is_tame(node) for node in walk(expression) if isinstance(node, Call))
