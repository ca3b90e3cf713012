"""This module chooses the likelihood for a model: one class for events in continuous time, and one for discrete steps.

Both have the same interface, so the code that fits a model to a census (the observed counts) need not tell them apart.
"""

from core.formats.counts.census import Census
from core.ground.errors import NotApplicableError
from core.inference.counting import EXACTLY, Counting
from core.inference.likelihood import CensusLikelihood, Likelihood, Method
from core.inference.steps.likelihood import StepLikelihood
from core.model.catalog import Kind, Model
from core.scenario import Scenario

_LIKELIHOODS: dict[Kind, type[CensusLikelihood]] = {"events": Likelihood, "map": StepLikelihood}


def can_be_fitted(model: Model) -> bool:
    """Return whether this kind of model has a likelihood."""
    return model.kind in _LIKELIHOODS


def check_can_be_fitted(model: Model) -> None:
    """Refuse a kind of model that has no likelihood, and one whose noise has been taken out."""
    if model.without:
        raise NotApplicableError(
            "A fit weighs the counts by the model's own noise, and some of that is left out. Switch it on again, under "
            "“Sources of noise”, or take noise.without out of the link."
        )
    if not can_be_fitted(model):
        raise NotApplicableError("Counts can be fitted only to a model that is made of events or of steps.")


def likelihood_of(
    scenario: Scenario, census: Census, method: Method | None = None, counting: Counting = EXACTLY
) -> CensusLikelihood:
    """Return the likelihood of the census under the scenario's model, by this method or else the best that applies."""
    check_can_be_fitted(scenario.model)
    return _LIKELIHOODS[scenario.model.kind](scenario, census, method, counting)
