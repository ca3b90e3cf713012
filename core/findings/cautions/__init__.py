"""A caution is a sentence that warns the user of something. The page shows them as notices, and commands print them.

Each function is named for what it warns of, as in `cautions.of_the_start(scenario)`. It returns a list of sentences,
which is empty if all is well.

    model.py          the model and its start, before anything is solved
    events.py         events in a user's own model that may not act as they were meant to
    interventions.py  `at` lines that may not act as they were meant to
    catastrophes.py   `at rate` lines that are too large for the Gaussian theory
    rounding.py       interventions that rounding to whole counts spoils
    steps.py          the order of a step's lines, and what the theory of steps cannot see
    prediction.py     the linear noise approximation on its way, and its next order
    equilibrium.py    the predicted long run
    environment.py    a noisy environment that pushes rates below zero
    simulation.py     simulated runs, exact or by the diffusion approximation
    quantiles.py      the bell curve's quantiles, and the precision of simulated ones
    by_method.py      the choice of cautions that go with one method's answer
"""

from core.findings.cautions.by_method import of_a_method
from core.findings.cautions.environment import of_the_environment
from core.findings.cautions.equilibrium import of_the_long_run, of_the_losses, of_the_size
from core.findings.cautions.events import of_the_events
from core.findings.cautions.model import of_the_model, of_the_start, of_the_text
from core.findings.cautions.prediction import of_jumps, of_the_next_order, of_the_prediction
from core.findings.cautions.rounding import of_the_rounding
from core.findings.cautions.simulation import of_the_diffusion, of_the_runs
from core.findings.cautions.steps import of_an_early_end

__all__ = [
    "of_a_method",
    "of_an_early_end",
    "of_jumps",
    "of_the_diffusion",
    "of_the_environment",
    "of_the_events",
    "of_the_long_run",
    "of_the_losses",
    "of_the_model",
    "of_the_next_order",
    "of_the_prediction",
    "of_the_rounding",
    "of_the_runs",
    "of_the_size",
    "of_the_start",
    "of_the_text",
]
