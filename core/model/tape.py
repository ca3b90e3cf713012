"""This module compiles formulas to a tape: a short list of arithmetic instructions.

A tape is data for numba kernels that are compiled once, so editing a model needs no new machine code.

Instructions work on an array R of registers. These hold the variables, then the constant 1, then each instruction's
result in turn. An instruction has an opcode, three registers a, b and c, and three constants p, q and r, into which
the parameters are folded. With x = p·R[a] and y = q·R[b], it computes what its opcode says below.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from core.ground.arrays import Floats, Integers
from core.model.expression import ONE, OPERATIONS, Call, Expression, Name, Number, lowered, names, walk

LINEAR = 0  # x + y + r
FUSED = 1  # x·R[c] + y + r
DIVIDE = 2  # x / y
MAXIMUM = 3  # max(x, y)
MINIMUM = 4  # min(x, y)
GATE = 5  # x if y + r > 0, else 0
POWER = 6  # x ** y
EXP = 7  # exp(x)
LOG = 8  # log(x)
SQRT = 9  # sqrt(x)
PRODUCT = 10  # (x + y + r)·R[c]
SIN = 11  # sin(x)
TANH = 12  # tanh(x)
FLOOR = 13  # floor(x)

# The operations that become exactly one instruction.
_OPCODES = {
    "/": DIVIDE,
    "max": MAXIMUM,
    "min": MINIMUM,
    "^": POWER,
    "exp": EXP,
    "log": LOG,
    "sqrt": SQRT,
    "sin": SIN,
    "tanh": TANH,
    "floor": FLOOR,
}
_LARGEST_UNROLLED_POWER = 64  # whole powers up to this become a few multiplications, which are quicker than POWER

_Operand = tuple[float, int]  # a scale and a register, which stand for scale·R[register]


class Tape(NamedTuple):
    """A tape computes several formulas from the same variables.

    Once the instructions have run, formula j is the sum of the two registers `results[j]`, each times its entry in
    `scales[j]`.
    """

    code: Integers  # a row for each instruction: opcode, a, b, c
    constants: Floats  # a row for each instruction: p, q, r
    results: Integers  # a row for each formula: two registers
    scales: Floats  # a row for each formula: their two multipliers
    variables: int  # the number of variables, which is also the register of the constant 1


@np.errstate(all="ignore")
def compile_tape(
    formulas: Sequence[Expression],
    variables: Sequence[str],
    values: Mapping[str, float],
    named: Mapping[str, Expression] | None = None,
) -> Tape:
    """Return a tape that computes each formula from the variables, with every other name fixed at its value.

    `named` has intermediate values, each computed once. The formulas, and the later of those values, may read them.
    """
    compiler = _Compiler(variables, values)
    deciding = _deciding_names(formulas, named) if named else set()
    for name, formula in (named or {}).items():
        value = compiler.visit(lowered(formula), as_written=name in deciding)
        if value.terms:
            scale, register = compiler.as_operand(value)
            value = _register(register).times(scale)
        compiler.named[name] = value
    results = [compiler.as_two_operands(compiler.visit(lowered(formula))) for formula in formulas]
    instructions = np.array(list(compiler.instructions), dtype=float).reshape(-1, 7)
    return Tape(
        code=instructions[:, :4].astype(np.int64),
        constants=instructions[:, 4:].copy(),
        results=np.array([[register for _, register in pair] for pair in results], dtype=np.int64),
        scales=np.array([[scale for scale, _ in pair] for pair in results], dtype=float),
        variables=len(variables),
    )


def _is_decision(node: Expression) -> bool:
    """Say whether a node of a lowered formula is a floor or a comparison, which one rounding error can change."""
    if not isinstance(node, Call):
        return False
    return node.operation == "floor" or (node.operation == "gate" and node.operands[0] == ONE)


def _deciding_names(formulas: Sequence[Expression], named: Mapping[str, Expression]) -> set[str]:
    """Return the names on which some floor or comparison depends, directly or through other named values."""
    deciding: set[str] = set()
    for formula in (*formulas, *named.values()):
        for decision in filter(_is_decision, walk(lowered(formula))):
            deciding.update(names(decision))
    for name in reversed(list(named)):
        if name in deciding:
            deciding.update(names(named[name]))
    return deciding


class _Sum(NamedTuple):
    """This is a value that the compiler holds back: a constant, plus multiples of registers or of products of two.

    `terms` gives the coefficient of R[a] under the key (a,), and that of R[a]·R[b] under (a, b). Adding and scaling
    such sums costs no instruction.
    """

    constant: float
    terms: Mapping[tuple[int, ...], float]

    def times(self, factor: float) -> "_Sum":
        """Return the sum multiplied by a number. Zero times anything is zero, even times infinity."""
        if factor == 0:
            return _Sum(0.0, {})
        constant = self.constant * factor if self.constant != 0 else self.constant
        return _Sum(constant, {registers: scale * factor for registers, scale in self.terms.items()})

    def plus(self, other: "_Sum") -> "_Sum":
        """Return the total of two sums, without the terms that cancel."""
        terms = {}
        for registers in {**self.terms, **other.terms}:
            scale = self.terms.get(registers, 0.0) + other.terms.get(registers, 0.0)
            if scale != 0:
                terms[registers] = scale
        return _Sum(self.constant + other.constant, terms)

    def is_short_and_linear(self) -> bool:
        """Say whether this is a true sum of the form x + r, x + y or x + y + r, which fits one PRODUCT instruction."""
        is_short = len(self.terms) == 2 or (len(self.terms) == 1 and self.constant != 0)
        return is_short and max(map(len, self.terms)) == 1


def _register(number: int) -> _Sum:
    """Return the sum that is just the value of one register."""
    return _Sum(0.0, {(number,): 1.0})


class _Compiler:
    """This turns formulas into instructions. It keeps each value as a `_Sum`, and emits an instruction only if it must.

    `instructions` maps each (opcode, a, b, c, p, q, r) so far, in order, to the register of its result.
    """

    def __init__(self, variables: Sequence[str], values: Mapping[str, float]) -> None:
        """Begin an empty tape for these variables. Every other name stands for its number in `values`."""
        self.variables = list(variables)
        self.values = values
        self.named: dict[str, _Sum] = {}
        self.register_of_one = len(variables)
        self.zero: _Operand = (0.0, self.register_of_one)  # for an operand that is not needed
        self.instructions: dict[tuple[float, ...], int] = {}

    def visit(self, node: Expression, as_written: bool = False) -> _Sum:
        """Compile a lowered formula, which is one in the few operations that tapes have, and return its value.

        Inside a floor or a comparison, products and quotients are kept `as_written`. Rearranged, floor(n/49) would be 0
        at n = 49, since 49 times the nearest float to 1/49 is below 1.
        """
        if isinstance(node, Number):
            return _Sum(node.value, {})
        if isinstance(node, Name):
            if node.name in self.variables:
                return _register(self.variables.index(node.name))
            if node.name in self.named:
                return self.named[node.name]
            return _Sum(self.values[node.name], {})
        as_written = as_written or _is_decision(node)
        operands = [self.visit(operand, as_written) for operand in node.operands]
        x, y = operands[0], operands[-1]
        if x.terms or y.terms:
            if as_written and node.operation in ("*", "/"):
                return self.apply_as_written(node.operation, x, y)
            return self.apply(node.operation, x, y)
        constant = OPERATIONS[node.operation](*[operand.constant for operand in operands])
        return _Sum(float(constant), {})

    def apply(self, operation: str, x: _Sum, y: _Sum) -> _Sum:
        """Compile one operation on values that are not both constant. With only one operand, y is the same as x."""
        match operation:
            case "+":
                return x.plus(y)
            case "-":
                return x.plus(y.times(-1))
            case "neg":
                return x.times(-1)
            case "*":
                return self.multiply(x, y)
            case "/" if not y.terms and y.constant != 0:
                return x.times(1 / y.constant)
            case "^" if not y.terms and y.constant.is_integer() and 0 <= y.constant <= _LARGEST_UNROLLED_POWER:
                return self.power(x, int(y.constant))
            case "abs":
                scale, register = self.as_operand(x)
                return _register(self.emit(MAXIMUM, (scale, register), (-scale, register)))
            case "gate":
                value = self.as_operand(x)
                condition = self.as_operand(_Sum(0.0, y.terms))  # the instruction itself adds the constant
                return _register(self.emit(GATE, value, condition, r=y.constant))
        return _register(self.emit(_OPCODES[operation], self.as_operand(x), self.as_operand(y)))

    def apply_as_written(self, operation: str, x: _Sum, y: _Sum) -> _Sum:
        """Compile a product or a quotient as one instruction, so that it is rounded just as NumPy would round it."""
        if operation == "/":
            return _register(self.emit(DIVIDE, self.as_operand(x), self.as_operand(y)))
        if not y.terms:
            x, y = y, x
        if not x.terms and x.constant == 0:
            return x
        scale, register = self.as_operand(y)
        if scale != 1:
            register = self.emit(LINEAR, (scale, register), self.zero)
        return _register(self.emit(FUSED, self.as_operand(x), self.zero, c=register))

    def multiply(self, left: _Sum, right: _Sum) -> _Sum:
        """Compile the product of two values."""
        if not left.terms:
            return right.times(left.constant)
        if not right.terms:
            return left.times(right.constant)
        if right.is_short_and_linear():
            return self.multiply_short_sum(right, left)
        if left.is_short_and_linear():
            return self.multiply_short_sum(left, right)
        p, a = self.as_operand(left)
        q, b = self.as_operand(right)
        return _Sum(0.0, {(min(a, b), max(a, b)): p * q})

    def multiply_short_sum(self, short: _Sum, other: _Sum) -> _Sum:
        """Compile (x + y + r)·other with one PRODUCT instruction, as for the logistic n·(1 − n/K)."""
        other_scale, other_register = self.as_operand(other)
        operands = [(scale, register) for (register,), scale in short.terms.items()]
        x = operands[0]
        y = operands[1] if len(operands) == 2 else self.zero
        result = self.emit(PRODUCT, x, y, c=other_register, r=short.constant)
        return _register(result).times(other_scale)

    def power(self, base: _Sum, exponent: int) -> _Sum:
        """Compile a whole power by repeated squaring."""
        if exponent == 0:
            return _Sum(1.0, {})
        if exponent == 1:
            return base
        half = self.power(base, exponent // 2)
        square = self.multiply(half, half)
        return self.multiply(square, base) if exponent % 2 else square

    def as_operand(self, total: _Sum) -> _Operand:
        """Reduce a sum to a multiple of a single register, emitting the instructions that this takes."""
        if not total.terms:
            return total.constant, self.register_of_one
        operands = [(scale, registers[0]) for registers, scale in total.terms.items() if len(registers) == 1]
        products = [(scale, registers) for registers, scale in total.terms.items() if len(registers) == 2]
        constant = total.constant
        if len(products) == 1 and not operands and constant == 0:
            # The scale stays outside the instruction, so that other multiples of this product can share it.
            scale, (a, c) = products[0]
            return scale, self.emit(FUSED, (1, a), self.zero, c)

        # Each instruction takes in as much of the sum as it can, and its result joins the operands that are left.
        for scale, (a, c) in products:
            y = operands.pop() if operands else self.zero
            operands.append((1.0, self.emit(FUSED, (scale, a), y, c, constant)))
            constant = 0.0
        while len(operands) > 1 or constant != 0:
            x = operands.pop()
            y = operands.pop() if operands else self.zero
            operands.append((1.0, self.emit(LINEAR, x, y, r=constant)))
            constant = 0.0
        return operands[0]

    def as_two_operands(self, total: _Sum) -> tuple[_Operand, _Operand]:
        """Reduce a sum to multiples of two registers, the form of a tape's result, which can save an instruction."""
        for registers, scale in total.terms.items():
            if len(registers) == 1:
                other_terms = dict(total.terms)
                del other_terms[registers]
                return self.as_operand(_Sum(total.constant, other_terms)), (scale, registers[0])
        return self.as_operand(total), self.zero

    def emit(self, opcode: int, x: _Operand, y: _Operand, c: int = 0, r: float = 0.0) -> int:
        """Add an instruction, unless the tape has the same one already, and return the register of its result."""
        p, a = x
        q, b = y
        next_register = self.register_of_one + 1 + len(self.instructions)
        return self.instructions.setdefault((opcode, a, b, c, p, q, r), next_register)
