"""A run keeps what it draws under "each run", and its counts tell what that was. So a projection must not draw it anew.

The Kalman filter estimates these kept values together with the species. A projection samples them from that estimate,
and simulates a copy of the model in which they are parameters.
"""

from dataclasses import replace

from core.ground.errors import NotApplicableError
from core.inference.steps.density import CONTINUOUS
from core.model import catalog
from core.model.catalog import Model
from core.model.expression import LOGICAL, Call, walk
from core.model.steps.program import Block, Draw, Operation
from core.model.steps.writing import program_as_text
from core.scenario import Scenario
from core.theory.steps.step import step_law

_JUMPING = (*LOGICAL, "round", "floor", "ceil")
_ANY_FRACTION = 0.5  # stands for a kept value in the copy's text, which so does not take it to be whole


def places(scenario: Scenario) -> dict[str, int]:
    """Return the name of each value that a run keeps, with its place in the state of the Kalman filter."""
    program = scenario.model.program
    variables = step_law(scenario, on_path=True).smooth.variables
    return {name: variables.index(last) for name, last in program.each_run.results.items() if last in variables}


def as_parameters(scenario: Scenario) -> Model:
    """Return the model without its lines under "each run", and with a parameter for each value that a run keeps.

    It is refused if a kept value is whole or one of a few, since the filter's normal estimate cannot stand for that.
    """
    program = scenario.model.program
    kept = places(scenario)
    needed = {program.each_run.results[name] for name in kept}
    for operation in reversed(program.each_run.operations):
        if operation.name in needed:
            needed.update(operation.inputs)

    if all(_is_continuous(operation) for operation in program.each_run.operations if operation.name in needed):
        parameters = tuple(dict.fromkeys([*program.parameters, *kept]))
        without_lines = replace(program, each_run=Block((), (), {}), parameters=parameters)
        model = catalog.from_text(
            program_as_text(without_lines, {**scenario.values, **dict.fromkeys(kept, _ANY_FRACTION)})
        )
        if (model.species, model.program.counts) == (program.species, program.counts):
            return model
    raise NotApplicableError(
        'There is no projection, since a value under "each run" is whole, or one of a few. Make it a parameter, and '
        "fit it: the projection then allows for the doubt about it."
    )


def _is_continuous(operation: Operation) -> bool:
    """Return whether an operation is a continuous draw, or a formula that neither rounds nor compares."""
    if isinstance(operation, Draw):
        return operation.distribution in CONTINUOUS
    return not any(isinstance(node, Call) and node.operation in _JUMPING for node in walk(operation.formula))
