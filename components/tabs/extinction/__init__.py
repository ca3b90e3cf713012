"""The Extinction tab shows the risk and the time of dying out, the risk against the level, and the chance of a count.

Where that other chance is the main question, as for an outbreak or a fixation, the tab is named after it and leads with
it. Such events lie in the tail that a Gaussian gets wrong, so these panels rest on the master equation and simulation.
"""

from dataclasses import replace

from dash.development.base_component import Component

from components.drawing.controls import species_picker
from components.drawing.danger import danger, danger_controls, is_chosen
from components.drawing.figure import Json
from components.drawing.panel import Tab, action
from components.drawing.risks import can_be_at_risk
from components.drawing.view import View
from components.tabs.extinction import levels, lifetime, reaching, risk, summary, survivors
from components.tabs.extinction.topic import Topic, can_die_out, topic
from core.model.catalog import OWN, Model


def _may_die_out(view: View) -> bool:
    """Return whether extinction concerns this model. Only a built-in model is ever ruled out.

    Even that one can die out if its supply is shut off, by a typed value or by an intervention.
    """
    if view.model.name == OWN or can_die_out(view.model):
        return True
    return any(view.scenario.can_die_out(species) for species in range(len(view.model.species)))


def _is_one_species_that_may_die_out(view: View) -> bool:
    """Return whether the model is of the kind that the exact mean time and the survivors' shape are meant for."""
    model = view.model
    if model.kind == "map" and (not model.is_count(model.species[0]) or topic(model) is Topic.FIXATION):
        return False
    return len(model.species) == 1 and _may_die_out(view)


def _has_a_risk(view: View) -> bool:
    """Return whether there is a risk to draw over time: that of dying out, or of a fall that the user has chosen."""
    return _may_die_out(view) or not danger(view).is_extinction


def _may_fall(view: View) -> bool:
    """Return whether the lowest count is of interest, which it is not for an outbreak, a fixation or an empty start."""
    subject = topic(view.model)
    if subject is Topic.EXTINCTION or is_chosen(view):
        return True
    return subject is Topic.REACHING and bool(view.scenario.start.any())


def _options(view: View) -> list[Json]:
    """Return the controls that say what counts as lost, if that is the tab's topic."""
    return danger_controls(view) if topic(view.model) is Topic.EXTINCTION else []


def _first(model: Model) -> tuple[str, ...]:
    """Return the id of the panel about reaching a count, if that chance is the tab's topic."""
    return () if topic(model) is Topic.EXTINCTION else (reaching.PANEL.id,)


def _tools(model: Model) -> list[Component]:
    """Return the menu of species and, for a population that might be lost, a way on to what would lower its risk."""
    tools = species_picker(model)
    if topic(model) is Topic.EXTINCTION and can_be_at_risk(model):
        tools.append(action("What would help?", "askWhatHelps", "Find what lowers this risk, on the Sweep tab"))
    return tools


PANELS = (
    replace(risk.RISK, offered=_has_a_risk),
    replace(levels.PANEL, offered=_may_fall),
    replace(lifetime.PANEL, offered=_is_one_species_that_may_die_out),
    reaching.PANEL,
    replace(risk.TIMES, offered=lambda view: _may_die_out(view) and not view.model.floor),
    replace(survivors.PANEL, offered=_is_one_species_that_may_die_out),
)
_LABEL, _QUESTION = Topic.EXTINCTION.value
TAB = Tab(
    "extinction",
    _LABEL,
    PANELS,
    offered=lambda model: bool(model.species),
    tools=_tools,
    options=_options,
    ghosts=True,
    question=_QUESTION,
    answer=summary.answer,
    renamed=lambda model: topic(model).value,
    first=_first,
)
