"""Formulas between libSBML's trees, our own, and model text."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import libsbml

from core.ground.errors import InputError, LimitError, quoted
from core.model.expression import (
    LOGICAL,
    ONE,
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    call,
    names,
    substitute,
    truth,
)
from core.model.grammar import bounded, formula, piecewise
from core.model.writing import as_text

__all__ = ["Translator", "as_text", "as_tree", "number", "unsupported"]

_TYPES = {
    "+": libsbml.AST_PLUS,
    "-": libsbml.AST_MINUS,
    "*": libsbml.AST_TIMES,
    "/": libsbml.AST_DIVIDE,
    "^": libsbml.AST_FUNCTION_POWER,
    "exp": libsbml.AST_FUNCTION_EXP,
    "log": libsbml.AST_FUNCTION_LN,
    "abs": libsbml.AST_FUNCTION_ABS,
    "min": libsbml.AST_FUNCTION_MIN,
    "max": libsbml.AST_FUNCTION_MAX,
    "sin": libsbml.AST_FUNCTION_SIN,
    "cos": libsbml.AST_FUNCTION_COS,
    "tan": libsbml.AST_FUNCTION_TAN,
    "tanh": libsbml.AST_FUNCTION_TANH,
    "floor": libsbml.AST_FUNCTION_FLOOR,
    "ceil": libsbml.AST_FUNCTION_CEILING,
    "<": libsbml.AST_RELATIONAL_LT,
    "<=": libsbml.AST_RELATIONAL_LEQ,
    ">": libsbml.AST_RELATIONAL_GT,
    ">=": libsbml.AST_RELATIONAL_GEQ,
    "==": libsbml.AST_RELATIONAL_EQ,
    "!=": libsbml.AST_RELATIONAL_NEQ,
    "&&": libsbml.AST_LOGICAL_AND,
    "||": libsbml.AST_LOGICAL_OR,
    "!": libsbml.AST_LOGICAL_NOT,
    "piecewise": libsbml.AST_FUNCTION_PIECEWISE,
    "binomial": libsbml.AST_DISTRIB_FUNCTION_BINOMIAL,
}
_OPERATIONS = {kind: operation for operation, kind in _TYPES.items()} | {libsbml.AST_POWER: "^"}
_OF_ONE = ("exp", "log", "abs", "sin", "cos", "tan", "tanh", "floor", "ceil", "!")
_SPELLED_OUT = {  # functions of a and b that model text can say in other words
    libsbml.AST_FUNCTION_SINH: "(exp(a) - exp(-a))/2",
    libsbml.AST_FUNCTION_COSH: "(exp(a) + exp(-a))/2",
    libsbml.AST_FUNCTION_SEC: "1/cos(a)",
    libsbml.AST_FUNCTION_CSC: "1/sin(a)",
    libsbml.AST_FUNCTION_COT: "1/tan(a)",
    libsbml.AST_FUNCTION_QUOTIENT: "piecewise(floor(a/b), a/b >= 0, ceil(a/b))",
    libsbml.AST_FUNCTION_REM: "a - b*piecewise(floor(a/b), a/b >= 0, ceil(a/b))",
    libsbml.AST_LOGICAL_XOR: "(a || b) && !(a && b)",
    libsbml.AST_LOGICAL_IMPLIES: "!a || b",
}
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: math.e,
    libsbml.AST_CONSTANT_PI: math.pi,
    libsbml.AST_NAME_AVOGADRO: 6.02214179e23,
    libsbml.AST_CONSTANT_TRUE: 1.0,
    libsbml.AST_CONSTANT_FALSE: 0.0,
}
_KNOWN = (*_OPERATIONS, *_SPELLED_OUT, libsbml.AST_FUNCTION, libsbml.AST_FUNCTION_ROOT, libsbml.AST_FUNCTION_LOG)


def unsupported(what: str) -> InputError:
    return InputError(f"The model has {what}, which is not supported. Remove it, or rewrite the model without it.")


class Translator:
    """Reads libSBML's trees, writing out the model's function definitions."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._functions: dict[str, Expression | None] = {}

    def read(self, node: Any, where: str, lookup: Callable[[str], Expression]) -> Expression:
        """`where` names the formula for messages, and `lookup` gives what each identifier stands for."""
        if node is None:
            raise InputError(f"In the model, {where} has no formula. Give it one.")
        kind = node.getType()
        if kind == libsbml.AST_FUNCTION_DELAY:
            raise unsupported(f"a delay in {where}")
        if kind == libsbml.AST_NAME_TIME:
            return Name(TIME)
        if kind in _CONSTANTS or node.isNumber():
            return number(_CONSTANTS.get(kind, node.getValue()), where)
        if kind == libsbml.AST_NAME:
            return lookup(node.getName())
        if kind not in _KNOWN:
            raise unsupported(f"{quoted(node.getName() or node.getOperatorName())} in {where}")
        operands = [self.read(node.getChild(i), where, lookup) for i in range(node.getNumChildren())]
        try:
            return bounded(self._apply(node, operands, where))
        except LimitError as error:
            raise LimitError(f"In {where}: {error}") from None

    def _apply(self, node: Any, operands: list[Expression], where: str) -> Expression:
        kind = node.getType()
        if kind == libsbml.AST_FUNCTION:
            return self._function(node.getName(), operands)
        if kind in _SPELLED_OUT and len(names(spelled := formula(_SPELLED_OUT[kind]))) == len(operands):
            return substitute(spelled, dict(zip("ab", operands, strict=False)))
        match kind, _OPERATIONS.get(kind), operands:
            case _, "+" | "*" as operation, []:
                return ZERO if operation == "+" else ONE
            case _, "-", [only]:
                return call("neg", only)
            case _, operation, [_] if operation in _OF_ONE:
                return call(operation, *operands)
            case _, "-" | "/" | "^" | "!=" | "binomial" as operation, [_, _]:
                return call(operation, *operands)
            case _, "<" | "<=" | ">" | ">=" | "==" as operation, [_, _, *_]:
                tests: list[Expression] = [call(operation, *pair) for pair in pairwise(operands)]
                return reduce(lambda left, right: bounded(call("&&", left, right)), tests)
            case _, "piecewise", [_, *_]:
                return piecewise(*operands)
            case _, "+" | "*" | "min" | "max" | "&&" | "||" as operation, _ if operands:
                return reduce(lambda left, right: bounded(call(operation, left, right)), operands)
            case libsbml.AST_FUNCTION_ROOT, _, [radicand] | [Number(2), radicand]:
                return call("sqrt", radicand)
            case libsbml.AST_FUNCTION_ROOT, _, [degree, radicand]:
                return call("^", radicand, call("/", 1, degree))
            case libsbml.AST_FUNCTION_LOG, _, [*base, value] if len(base) < 2:
                return call("/", call("log", value), call("log", *(base or [Number(10.0)])))
        raise InputError(f"In the model, {where} gives an operation the wrong number of values.")

    def _function(self, name: str, operands: list[Expression]) -> Expression:
        definition = self._model.getFunctionDefinition(name)
        if definition is None or definition.getNumArguments() != len(operands):
            raise InputError(
                f"The model calls {quoted(name)} with {len(operands)} values, but defines no such function."
            )
        if (given := definition.getBody()) is not None and given.isNumber() and math.isnan(given.getValue()):
            raise unsupported(f"the function {quoted(name)}")  # a stand-in for one that only some simulators know
        if name not in self._functions:
            self._functions[name] = None
            self._functions[name] = self.read(definition.getBody(), f"the function {quoted(name)}", Name)
        if (body := self._functions[name]) is None:
            raise unsupported(f"a function that calls itself, {quoted(name)}")
        return substitute(body, {definition.getArgument(i).getName(): each for i, each in enumerate(operands)})


def number(value: float, where: str) -> Number:
    if not math.isfinite(value):
        raise InputError(f"In the model, {where} has no finite value. Give it one.")
    return Number(float(value))


def as_tree(node: Expression, identifiers: Mapping[str, str], is_test: bool = False) -> Any:
    """libSBML's tree for a number or for a test, which SBML keeps apart. A gate becomes a piecewise."""

    def branch(kind: int, *children: Any) -> Any:
        tree = libsbml.ASTNode(kind)
        for child in children:
            tree.addChild(child)
        return tree

    def test(node: Expression) -> Any:
        node = truth(node)
        assert isinstance(node, Call)
        return branch(
            _TYPES[node.operation], *map(test if node.operation in ("&&", "||", "!") else convert, node.operands)
        )

    def convert(node: Expression) -> Any:
        match node:
            case Name(name) if name == TIME:
                (tree := branch(libsbml.AST_NAME_TIME)).setName("time")
                return tree
            case Call(operation, _) if operation in LOGICAL:
                return branch(libsbml.AST_FUNCTION_PIECEWISE, convert(ONE), test(node), convert(ZERO))
            case Call("piecewise", (value, condition, otherwise)):
                return branch(libsbml.AST_FUNCTION_PIECEWISE, convert(value), test(condition), convert(otherwise))
            case Call("log10", (value,)):
                return branch(libsbml.AST_FUNCTION_LOG, convert(Number(10.0)), convert(value))
            case Name(name):
                (tree := branch(libsbml.AST_NAME)).setName(identifiers[name])
                return tree
            case Number(value):
                (tree := branch(libsbml.AST_REAL)).setValue(float(value))
                return tree
            case Call("gate", (rate, Call("-", (species, Number(threshold))))):
                enough = branch(libsbml.AST_RELATIONAL_GEQ, convert(species), convert(Number(threshold + 0.5)))
                return branch(libsbml.AST_FUNCTION_PIECEWISE, convert(rate), enough, convert(ZERO))
            case Call("sqrt", (radicand,)):
                return branch(libsbml.AST_FUNCTION_ROOT, convert(Number(2.0)), convert(radicand))
        return branch(_TYPES.get(node.operation, libsbml.AST_MINUS), *map(convert, node.operands))

    return test(node) if is_test else convert(node)
