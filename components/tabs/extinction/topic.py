"""This module decides, from a model's structure, which chance the Extinction tab is chiefly about.

A model is made of events in continuous time (the kind "events"), of steps in discrete time ("map"), or is of some other
kind. `OWN` is the name of a model that the user has written.
"""

from enum import Enum
from functools import cache, lru_cache

from core.findings import fixation, outbreak
from core.model.catalog import OWN, Model, from_text, named
from core.model.steps.prospects import Prospects


class Topic(Enum):
    """Each topic has the word on the tab's button, and the question that the tab then answers."""

    EXTINCTION = "Extinction", "How likely is the population to die out, and how soon?"
    OUTBREAK = "Outbreak", "How likely is an outbreak?"
    FIXATION = "Fixation", "How likely is one type to take over?"
    REACHING = "Chances", "How likely is the count to reach a given level?"


def topic(model: Model) -> Topic:
    """Return what the tab is about. It does not depend on the sliders, so the tab keeps its name while they move."""
    if outbreak.is_epidemic(model):
        return Topic.OUTBREAK
    if fixation.has_two_types(model):
        return Topic.FIXATION
    return Topic.EXTINCTION if can_die_out(model) or model.floor else Topic.REACHING


def can_die_out(model: Model) -> bool:
    """Return whether extinction is a natural question to ask of this model."""
    if model.kind == "map":
        return _steps_can_die_out(model.text)
    if model.kind != "events":
        return True
    if model.name == OWN:
        return _own_can_die_out(model.text)
    return _built_in_can_die_out(model.name)


@lru_cache(maxsize=128)
def _steps_can_die_out(text: str) -> bool:
    """Return whether some count of a model of steps can die out, at the values in its text."""
    model = from_text(text)
    if not model.is_constant:
        return True
    can_die_out = Prospects(model.program, model.defaults).may_die_out(0.0)
    return any(can for can, name in zip(can_die_out, model.species, strict=True) if model.is_count(name))


@cache
def _built_in_can_die_out(model_name: str) -> bool:
    """Return whether some species of a built-in model can die out for good, with the sliders at their lowest.

    A species' lifelines are a set of species, itself among them, that no event can refill once all are at zero.
    """
    model = named(model_name)
    lowest_values = {name: max(model.control(name).slider[0], 0.0) for name in model.parameters}
    return any(model.network.lifelines(species, lowest_values) for species in range(len(model.species)))


@lru_cache(maxsize=128)
def _own_can_die_out(text: str) -> bool:
    """Return whether some species in a user's model of events can die out for good, at the values in its text.

    A model whose rules change with time always counts as one that can, since its immigration might stop.
    """
    model = from_text(text)
    if not model.is_constant:
        return True
    values = {name: value for name, value in model.defaults.items() if name in model.parameters}
    return any(model.network.lifelines(species, values) for species in range(len(model.species)))
