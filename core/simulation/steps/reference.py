"""This module simulates a model in discrete time in plain Python, as a check on the compiled kernel.

A model has two *blocks* of lines: "each run" is carried out once at the start of a run, and the other in every step.
Each *operation* of a block gives a name to the value of a formula (a `Let`) or of a random draw. An invalid argument or
state raises an error.

Only the samplers are shared with the kernel, so that both get the same numbers from a run's random stream. The samplers
are tested separately, against SciPy's distributions.
"""

from collections.abc import Callable

import numpy as np

from core.ground.arrays import Floats
from core.model.expression import TIME, evaluate
from core.model.steps.faults import bad_draw, bad_state
from core.model.steps.program import Block, Let, Program
from core.scenario import Scenario
from core.simulation import distributions, random

_SAMPLERS: dict[str, Callable[..., distributions.Drawn]] = {
    "binomial": distributions.binomial,
    "poisson": random.poisson,
    "multinomial": distributions.multinomial,
    "negbinomial": distributions.negbinomial,
    "normal": distributions.normal,
    "uniform": distributions.uniform,
    "bernoulli": distributions.bernoulli,
    "lognormal": distributions.lognormal,
    "gamma": distributions.gamma,
    "beta": distributions.beta,
}


class Stream:
    """This is the stream of random numbers of one run."""

    def __init__(self, seed: int, run: int, skipped: int = 0) -> None:
        """Begin at the place that the seed and the run's number fix, or so many numbers after it."""
        self.counter = np.uint64((int(random.stream(seed, run)) + skipped * int(random.STEP)) % 2**64)

    def draw(self, distribution: str, arguments: list[float]) -> float:
        """Return the next draw."""
        if distribution == "choice":
            chosen, self.counter = distributions.position(len(arguments), np.uint64(self.counter))
            return arguments[chosen]
        value, self.counter = _SAMPLERS[distribution](*arguments, np.uint64(self.counter))
        return value


def run_block(program: Program, block: Block, values: dict[str, float], stream: Stream) -> None:
    """Carry out a block's operations in order, and then give the species their new values. All go into `values`."""
    for operation in block.operations:
        if isinstance(operation, Let):
            values[operation.name] = float(evaluate(operation.formula, values))
        else:
            arguments = [float(evaluate(argument, values)) for argument in operation.arguments]
            if fault := bad_draw(operation, arguments):
                raise fault
            values[operation.name] = stream.draw(operation.distribution, arguments)
    for species in program.species:
        if species in block.results:
            if fault := bad_state(program, block, species, values):
                raise fault
            values[species] = values[block.results[species]]


def simulate_run(scenario: Scenario, run: int) -> Floats:
    """Return one run's state at the start and after every step, with the axes (step, species)."""
    program = scenario.model.program
    stream = Stream(scenario.seed, run)
    values = {**scenario.values, TIME: 0.0}
    run_block(program, program.each_run, values, stream)
    path = [[values[name] for name in program.species]]
    for steps_done in range(int(scenario.until)):
        values[TIME] = float(steps_done)
        run_block(program, program.step, values, stream)
        path.append([values[name] for name in program.species])
    return np.array(path)
