"""This module writes a scenario's model and values as SBML level 3, version 2, in counts of individuals.

An event of ours becomes an SBML reaction, and an intervention (a change that is made when a condition comes to hold)
becomes an SBML event. Objects of libSBML have the type `Any`.
"""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import libsbml

from core.formats.model_text import check_has_text
from core.formats.sbml.events import TEMPORARY_MARK
from core.formats.sbml.formulas import as_tree
from core.formats.sbml.reader import LOCK, SIZE_MARK
from core.ground.errors import NotApplicableError
from core.model.expression import Number, call, names
from core.model.network import Change, Intervention
from core.model.writing import formula_of
from core.scenario import Scenario

_DISTRIB_PACKAGE = "http://www.sbml.org/sbml/level3/version1/distrib/version1"  # SBML's extension for random draws


def to_sbml(scenario: Scenario) -> str:
    """Return the text of an SBML file that holds the scenario's model, parameters and starting counts."""
    check_has_text(scenario.model)
    if scenario.model.kind == "map":
        raise NotApplicableError(
            f'This is a model of steps, with a block "each {scenario.model.program.unit}:". SBML has only continuous '
            "time, so save the model as text instead."
        )
    interventions = scenario.model.network.interventions
    for intervention in scenario.model.network.at_lines:
        if intervention.rate or intervention.period or not intervention.has_only_binomials:
            what = 'uses "at rate"' if intervention.rate else 'uses "at every"' if intervention.period else None
            raise NotApplicableError(
                f"{intervention.named} {what or 'makes a draw other than binomial'}, which cannot be written as SBML. "
                "Save the model as text instead."
            )
    # A change has a sign only if it adds or subtracts a binomial draw.
    has_random_draws = any(change.sign for intervention in interventions for change in intervention.assignments)
    with LOCK:  # libSBML is not safe under threads
        document = libsbml.SBMLDocument(3, 2)
        if has_random_draws:
            document.enablePackage(_DISTRIB_PACKAGE, "distrib", True)
            document.setPackageRequired("distrib", True)
        _ModelWriter(scenario, document.createModel()).write()
        return str(libsbml.writeSBMLToString(document))


class _ModelWriter:
    """This fills an empty SBML model with the parts of a scenario."""

    def __init__(self, scenario: Scenario, sbml_model: Any) -> None:
        """Give each species and parameter its SBML identifier. Names that are ASCII already get the first choice."""
        self._scenario = scenario
        self._network = network = scenario.model.network
        self._sbml = sbml_model
        self._taken: set[str] = set()
        all_names = (*network.species, *network.derived, *network.parameters)
        ascii_first = sorted(all_names, key=lambda name: not name.isascii())
        self._identifiers = {name: self._new_identifier(name) for name in ascii_first}

    def write(self) -> None:
        """Add every part to the SBML model."""
        self._sbml.setId(self._new_identifier(self._scenario.model.name))
        self._sbml.setName(self._scenario.model.title)
        self._sbml.setSubstanceUnits("item")
        self._sbml.setExtentUnits("item")
        self._add_species(self._add_compartment())
        self._add_parameters()
        self._add_reactions()
        self._add_interventions()

    def _new_identifier(self, name: str) -> str:
        """Return an unused identifier for a name. SBML's are ASCII, and all share one namespace."""
        identifier = _in_ascii(name)
        while identifier in self._taken:
            identifier += "_"
        self._taken.add(identifier)
        return identifier

    def _add_compartment(self) -> str:
        """Add the one compartment, of size 1, that SBML needs species to be in, and return its identifier."""
        compartment = self._sbml.createCompartment()
        compartment.setId(self._new_identifier("habitat"))
        compartment.setSize(1.0)
        compartment.setConstant(True)
        compartment.setSpatialDimensions(3)
        return compartment.getId()

    def _add_species(self, compartment_id: str) -> None:
        """Add each species with its starting count, and each derived quantity as a species that a rule defines."""
        network = self._network
        for name in (*network.species, *network.derived):
            species = self._sbml.createSpecies()
            species.setId(self._identifiers[name])
            species.setName(name)
            species.setCompartment(compartment_id)
            species.setConstant(False)
            species.setHasOnlySubstanceUnits(True)  # in formulas it stands for a count, and not for a concentration
            species.setBoundaryCondition(name in network.derived)
            if name in network.derived:
                rule = self._sbml.createAssignmentRule()
                rule.setVariable(self._identifiers[name])
                rule.setMath(as_tree(network.derived[name], self._identifiers))
            else:
                species.setInitialAmount(self._scenario.values[name])

    def _add_parameters(self) -> None:
        """Add each parameter with its value, and mark the system size so that our own reader can find it again."""
        for name in self._network.parameters:
            parameter = self._sbml.createParameter()
            parameter.setId(self._identifiers[name])
            parameter.setName(name)
            parameter.setValue(self._scenario.values[name])
            parameter.setConstant(name not in self._network.changed)  # by an intervention
            if name == self._network.size:
                parameter.setAnnotation(f'<size xmlns="{SIZE_MARK}"/>')

    def _add_reactions(self) -> None:
        """Add a one-way reaction for each event. A species that only affects its rate is listed as a modifier."""
        network = self._network
        for event, rate in zip(network.events, network.rates, strict=True):
            reaction = self._sbml.createReaction()
            reaction.setId(self._new_identifier(event.label if event.label.isidentifier() else "event"))
            reaction.setName(event.label)
            reaction.setReversible(False)
            for name, count in event.reactants.items():
                self._fill_reference(reaction.createReactant(), name, count)
            for name, count in event.products.items():
                self._fill_reference(reaction.createProduct(), name, count)
            for name in names(rate):
                if name in network.species and name not in (*event.reactants, *event.products):
                    reaction.createModifier().setSpecies(self._identifiers[name])
            reaction.createKineticLaw().setMath(as_tree(rate, self._identifiers))

    def _fill_reference(self, reference: Any, species: str, count: float) -> None:
        """Make a new reactant or product stand for so many of a species."""
        reference.setSpecies(self._identifiers[species])
        reference.setStoichiometry(float(count))
        reference.setConstant(True)

    def _add_interventions(self) -> None:
        """Add an SBML event for each intervention, with priorities that keep the order in which they are written.

        SBML has no temporaries. So each named draw becomes a parameter, which an event of its own sets just before.
        """
        for intervention in self._network.interventions:
            label = intervention.label
            event_id = self._new_identifier(label if label.isidentifier() else "intervention")
            identifiers = dict(self._identifiers)
            for draw in intervention.draws:
                identifiers[draw.target] = self._add_temporary(draw.target)
                draw_id = self._new_identifier(f"{event_id}_{draw.target}")
                self._add_event(draw_id, intervention, (draw,), identifiers)
            self._add_event(event_id, intervention, intervention.changes, identifiers)

        events = self._sbml.getListOfEvents()
        if len(events) > 1:
            for position, event in enumerate(events):
                event.createPriority().setMath(as_tree(Number(float(len(events) - position)), {}))

    def _add_temporary(self, name: str) -> str:
        """Add a parameter to hold a draw, marked so that our own reader knows it again, and return its identifier."""
        parameter = self._sbml.createParameter()
        parameter.setId(self._new_identifier(name))
        parameter.setName(name)
        parameter.setValue(0.0)
        parameter.setConstant(False)
        parameter.setAnnotation(f'<temporary xmlns="{TEMPORARY_MARK}"/>')
        return parameter.getId()

    def _add_event(
        self, event_id: str, intervention: Intervention, changes: tuple[Change, ...], identifiers: Mapping[str, str]
    ) -> None:
        """Add an SBML event that makes these changes on an intervention's condition, from the values when it acts."""
        event = self._sbml.createEvent()
        event.setId(event_id)
        event.setName(intervention.label)
        event.setUseValuesFromTriggerTime(False)
        trigger = event.createTrigger()
        trigger.setMath(as_tree(intervention.condition, identifiers, is_test=True))
        trigger.setInitialValue(not intervention.at_start)  # one that starts as false can fire at time 0
        trigger.setPersistent(intervention.persistent)
        for change in changes:
            base = change.base
            if self._network.needs_rounding(intervention, change):  # we round a count, and other simulators do not
                base = call("floor", call("+", base, 0.5))
            assignment = event.createEventAssignment()
            assignment.setVariable(identifiers[change.target])
            assignment.setMath(as_tree(formula_of(replace(change, base=base)), identifiers))


def _in_ascii(name: str) -> str:
    """Spell a name in ASCII letters, digits and underscores, so that φ becomes phi."""

    def spelled(match: re.Match[str]) -> str:
        """Return the last word of a letter's name in Unicode, or an underscore for what is no letter."""
        character = match[0]
        if not character.isalpha():
            return "_"
        return unicodedata.name(character, "_").split()[-1].lower()

    spelled_out = re.sub(r"\W", spelled, name, flags=re.ASCII)
    return re.sub(r"\W", "_", spelled_out, flags=re.ASCII)  # a name in Unicode may hold a hyphen
