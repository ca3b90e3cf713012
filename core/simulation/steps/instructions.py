"""This module translates a model in discrete time into instructions for the compiled simulator (the *kernel*).

The instructions are data, so editing a model needs no new machine code. A model's *program* has two *blocks* of lines:
the one under "each run" is carried out once at the start of a run, and the other in every step.

Instructions work on numbered *registers*. The first hold the species, the next holds the time, and each of the others
holds one constant or the result of one instruction. An instruction is one operation of a formula, or one random draw.
Formulas are never rearranged, since n/3 and n·(1/3) can differ by enough to change a `floor`.
"""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from core.ground.arrays import Floats, Integers
from core.model.expression import TIME, Expression, Name, Number, evaluate, names
from core.model.steps.program import Block, Let, Program
from core.simulation.distributions import Kind

# The columns of an instruction. Its operands' registers run from FIRST_OPERAND on.
OPCODE, TARGET, OPERAND_COUNT, FIRST_OPERAND = range(4)
_USUAL_OPERANDS = 3  # only a `choice` has more


class Op(IntEnum):
    """These are the things that an instruction can do. The draws come last, from BINOMIAL on."""

    COPY = 0
    ADD = 1
    SUBTRACT = 2
    MULTIPLY = 3
    DIVIDE = 4
    POWER = 5
    NEG = 6
    EXP = 7
    LOG = 8
    LOG10 = 9
    SQRT = 10
    ABS = 11
    MIN = 12
    MAX = 13
    SIN = 14
    COS = 15
    TAN = 16
    TANH = 17
    FLOOR = 18
    CEIL = 19
    ROUND = 20
    LESS = 21
    AT_MOST = 22
    GREATER = 23
    AT_LEAST = 24
    EQUAL = 25
    UNEQUAL = 26
    AND = 27
    OR = 28
    NOT = 29
    PIECEWISE = 30
    GATE = 31
    BINOMIAL = Kind.BINOMIAL
    POISSON = Kind.POISSON
    MULTINOMIAL = Kind.MULTINOMIAL
    NEGBINOMIAL = Kind.NEGBINOMIAL
    NORMAL = Kind.NORMAL
    UNIFORM = Kind.UNIFORM
    BERNOULLI = Kind.BERNOULLI
    CHOICE = Kind.CHOICE
    LOGNORMAL = Kind.LOGNORMAL
    GAMMA = Kind.GAMMA
    BETA = Kind.BETA


# Every other operation and distribution has its own name in `Op`.
_SYMBOLS = {
    "+": Op.ADD,
    "-": Op.SUBTRACT,
    "*": Op.MULTIPLY,
    "/": Op.DIVIDE,
    "^": Op.POWER,
    "<": Op.LESS,
    "<=": Op.AT_MOST,
    ">": Op.GREATER,
    ">=": Op.AT_LEAST,
    "==": Op.EQUAL,
    "!=": Op.UNEQUAL,
    "&&": Op.AND,
    "||": Op.OR,
    "!": Op.NOT,
}


class Machine(NamedTuple):
    """This is a model of steps with its values, in the form that the kernel takes.

    Its two blocks are numbered 0 for "each run" and 1 for the step.
    """

    code: Integers  # a row for each instruction
    bounds: Integers  # the instructions of block b are the rows from bounds[b] up to bounds[b + 1]
    results: Integers  # block, species: the register that has the species' value after the block
    initial: Floats  # what each register holds as a run begins
    lowest: Floats  # the least that each species may be


class Compiled(NamedTuple):
    """This is a machine, with the register of the time, of each species, and of each operation's name."""

    machine: Machine
    registers: Mapping[str, int]


def compile_program(program: Program, values: Mapping[str, float], most: float) -> Compiled:
    """Translate a program into instructions, with the parameters and the starting state that `values` gives.

    The lower bound of a species is 0 if it is a count, and otherwise −`most`.
    """
    compiler = _Compiler(program.species, values)
    bounds = [0]
    results = []
    for block in (program.each_run, program.step):
        results.append(compiler.add_block(block))
        bounds.append(len(compiler.rows))

    code = np.zeros((len(compiler.rows), max([FIRST_OPERAND + _USUAL_OPERANDS, *map(len, compiler.rows)])), np.int64)
    for row, instruction in zip(code, compiler.rows, strict=True):
        row[: len(instruction)] = instruction
    machine = Machine(
        code=code,
        bounds=np.array(bounds, np.int64),
        results=np.array(results, np.int64),
        initial=np.array(compiler.initial, float),
        lowest=np.array([0.0 if name in program.counts else -most for name in program.species]),
    )
    return Compiled(machine, compiler.registers)


class _Compiler:
    """This collects the instructions of one block after another."""

    def __init__(self, species: Sequence[str], values: Mapping[str, float]) -> None:
        """Begin with the registers of the species and the time. Any other name in `values` is a constant."""
        self.species = species
        self.values = values
        self.registers = {name: number for number, name in enumerate([*species, TIME])}
        self.initial = [*(values[name] for name in species), 0.0]
        self.rows: list[list[int]] = []
        self.computed: dict[Expression, int] = {}  # the register of each formula that this block has met

    def add_block(self, block: Block) -> list[int]:
        """Add a block's instructions, and return the register that then has the value of each species."""
        self.computed = {}
        for operation in block.operations:
            if isinstance(operation, Let):
                register = self._register_of(operation.formula)
                if register <= self.registers[TIME]:  # the end of the block overwrites that one
                    register = self._emit(Op.COPY, [register])
            else:
                arguments = [self._register_of(argument) for argument in operation.arguments]
                register = self._emit(Op[operation.distribution.upper()], arguments)
            self.registers[operation.name] = register
        return [self.registers[block.results.get(name, name)] for name in self.species]

    def _register_of(self, formula: Expression) -> int:
        """Return the register that has a formula's value, adding whatever instructions that takes."""
        if isinstance(formula, Name) and formula.name in self.registers:
            return self.registers[formula.name]
        if formula not in self.computed:
            if isinstance(formula, Name | Number) or not any(name in self.registers for name in names(formula)):
                register = self._new_register(float(evaluate(formula, self.values)))
            else:
                opcode = _SYMBOLS.get(formula.operation) or Op[formula.operation.upper()]
                register = self._emit(opcode, [self._register_of(operand) for operand in formula.operands])
            self.computed[formula] = register
        return self.computed[formula]

    def _emit(self, opcode: Op, operands: list[int]) -> int:
        """Add an instruction, and return the register of its result."""
        target = self._new_register(0.0)
        self.rows.append([opcode, target, len(operands), *operands])
        return target

    def _new_register(self, value: float) -> int:
        """Return a new register that begins with this value."""
        self.initial.append(value)
        return len(self.initial) - 1
