"""This module says why a panel has no plot against the system size. The Extinction and Fluctuations tabs share it.

The system size is the parameter, such as K or N, that sets the scale of the population.
"""

from core.families.family import family
from core.ground.arrays import Floats
from core.ground.errors import NotApplicableError
from core.model.catalog import OWN
from core.scenario import Scenario
from core.theory.macroscopic.noise_parts import catastrophe


def why_no_plot_against_size(scenario: Scenario, state: Floats) -> str | None:
    """Return a sentence on why nothing can be plotted against the system size, or None if it can.

    The model must have a system size, and doubling both that and the counts in `state` must double every rate.
    """
    size = scenario.model.size
    if size is None and scenario.model.name == OWN:
        return "For a plot against size, add a line such as “size N” to the model."
    if size is None:
        return "This model has no system size to plot against."
    try:
        family(scenario).check_scaling(scenario, state)
    except NotApplicableError:
        if catastrophe(scenario):
            return f"There is no plot against {size}: a catastrophe strikes a large population as hard as a small one."
        what = "the step's mean and noise" if scenario.model.kind == "map" else "the rates"
        return f"There is no plot against {size}: doubling it and the counts does not double {what}."
    return None
