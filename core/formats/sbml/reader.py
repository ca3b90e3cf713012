"""SBML as model text. What the text cannot say is refused by name, never dropped."""

import math
import re
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import libsbml

from core.formats.sbml import document
from core.formats.sbml.formulas import Translator, number, unsupported
from core.ground import limits
from core.ground.errors import InputError, LimitError, quoted
from core.model.expression import ONE, ZERO, Expression, Name, Number, call, names, product, substitute
from core.model.grammar import bounded
from core.model.net_rates import ONE_WAY, directions, told
from core.model.writing import FROM_SBML, NOTE, TRANSLATED, as_text, side

SIZE_MARK = "urn:demographic-noise:size"
LOCK = threading.Lock()  # libSBML is not safe under threads
Side = Mapping[str, float]


def to_text(xml: str, from_antimony: bool = False) -> str:
    with LOCK:
        read, notes = document.read(xml)
        try:
            return "\n".join(_Reader(read.getModel(), notes, from_antimony).lines()) + "\n"
        except RecursionError:
            raise LimitError(
                "The model's formulas refer to themselves, or nest past the limit. Simplify them."
            ) from None


class _Reader:
    def __init__(self, model: Any, notes: list[str], from_antimony: bool) -> None:
        self.model, self.translator, self.notes, self.from_antimony = model, Translator(model), notes, from_antimony
        self.species = {each.getId(): each for each in model.getListOfSpecies()}
        self.rules = {each.getVariable(): each for each in model.getListOfRules() if not each.isRate()}
        self.rate_rules = {each.getVariable(): each for each in model.getListOfRules() if each.isRate()}
        self.assignments = {each.getSymbol(): each for each in model.getListOfInitialAssignments()}
        self.targets = {
            each.getVariable() for event in model.getListOfEvents() for each in event.getListOfEventAssignments()
        }
        ids = [each.getId() for each in (*model.getListOfParameters(), *model.getListOfCompartments())]
        for target in {*self.rules, *self.rate_rules, *self.assignments, *self.targets} - {*ids, *self.species}:
            raise unsupported(f"a formula for the stoichiometry {quoted(target)}")
        self.taken, self.shortened = {*ids, *self.species}, False
        self.names = {
            name: name if len(name) <= limits.NAME_LENGTH else self.fresh(name) for name in (*ids, *self.species)
        }
        self.used: set[str] = set()
        self.extra_lines: list[str] = []
        self.levels: dict[str, str] = {}  # the parameter that stands for a fixed species
        self.laws: dict[str, Expression] = {}
        self.splits: dict[str, tuple[Expression, Expression]] = {}
        self.listed: defaultdict[str, list[str]] = defaultdict(list)  # the names that each further note is about

    def fresh(self, wanted: str, own: bool = False) -> str:
        """A name within the limit. Unless it is the element's `own`, no other has it."""
        self.shortened |= len(wanted) > limits.NAME_LENGTH
        stem = wanted if len(wanted) <= limits.NAME_LENGTH else wanted[: limits.NAME_LENGTH - 12]
        name, tries = stem, 0
        while name in self.taken and not (own and name == wanted):
            tries += 1
            name = stem + "_" * tries if len(stem) + tries <= limits.NAME_LENGTH - 9 else f"{stem[:48]}_{tries}"
        self.taken.add(name)
        return name

    def text(self, formula: Expression) -> str:
        return as_text(formula, taken=self.taken)

    def volume(self, name: str) -> Expression:
        place = self.species[name].getCompartment()
        self.used.add(place)
        return Name(self.names[place]) if place in self.names else ONE

    def is_concentration(self, name: str) -> bool:
        """Whether a species stands, in formulas, for its amount divided by its compartment's size."""
        species = self.species.get(name)
        if species is None or species.getHasOnlySubstanceUnits():
            return False
        compartment = self.model.getCompartment(species.getCompartment())
        return compartment is not None and compartment.getSpatialDimensionsAsDouble() != 0

    def is_fixed(self, name: str) -> bool:
        return (
            bool(self.species[name].getBoundaryCondition() or self.species[name].getConstant()) or name in self.sources
        )

    @cached_property
    def sources(self) -> list[str]:
        """Reactants that only stand for "from somewhere": there are none, none is made, and no formula uses them."""
        reactions = self.model.getListOfReactions()
        used = {each.getSpecies() for reaction in reactions for each in reaction.getListOfReactants()}
        used -= {each.getSpecies() for reaction in reactions for each in reaction.getListOfProducts()}
        used -= {*self.rules, *self.rate_rules, *self.assignments, *self.targets}
        empty = [
            name
            for name, each in self.species.items()
            if name in used
            and not (each.getBoundaryCondition() or each.getConstant())
            and not (each.getInitialAmount() > 0 or each.getInitialConcentration() > 0)
        ]
        read = set(re.findall(r"\w+", " ".join(document.formulas(self.model)))) if empty else set()
        return [name for name in empty if name not in read]

    def lookup(self, name: str) -> Expression:
        if reaction := self.model.getReaction(name):
            return self.law(reaction)
        if name not in self.names:
            raise InputError(f"The model uses {quoted(name)}, which is no species, parameter or compartment.")
        self.used.add(name)
        own = Name(self.names[name])
        return call("/", own, self.volume(name)) if self.is_concentration(name) else own

    def amount(self, name: str, math: Any) -> Expression:
        """What a rule, an assignment or an event gives a quantity, with a concentration turned into an amount."""
        formula = self.translator.read(math, f"the formula for {quoted(name)}", self.lookup)
        return call("*", formula, self.volume(name)) if self.is_concentration(name) else formula

    def lines(self) -> Iterator[str]:
        events = [line for reaction in self.model.getListOfReactions() for line in self.events(reaction)]
        starts = [self.species_line(each) for each in self.species.values()]
        events += [*map(self.rate_rule, self.rate_rules), *map(self.intervention, self.simultaneous())]
        for name in self.sources:
            self.listed["There is no {}, and no rate depends on it, so it is read as a fixed source."].append(name)
        constants = [
            (each, each.getValue() if each.isSetValue() else None) for each in self.model.getListOfParameters()
        ]
        # A compartment without a size has size 1, as in the Discrete Stochastic Model Test Suite.
        constants += [
            (each, each.getSize() if each.isSetSize() else 1.0) for each in self.model.getListOfCompartments()
        ]
        computed = {each.getId(): self.formula_line(each.getId()) for each, _ in constants}
        title = " ".join((self.model.getName() or self.model.getId() or "A model").split())
        yield TRANSLATED if self.from_antimony else f"# {title}, {FROM_SBML}"
        notes = self.notes + told(self.splits) + [words.format(", ".join(each)) for words, each in self.listed.items()]
        notes += [f"Names of over {limits.NAME_LENGTH} letters are shortened."] * self.shortened
        yield from (NOTE + note for note in notes)
        if self.species:
            yield f"species {', '.join(self.names[name] for name in self.species)}"
        yield from [
            f"size {self.names[each.getId()]}" for each, _ in constants if SIZE_MARK in each.getAnnotationString()
        ][:1]
        yield from events
        for each, value in constants:
            name = each.getId()
            if line := computed[name]:
                yield line
            elif name in self.used or (value is not None and math.isfinite(value) and self.model.getParameter(name)):
                yield f"{self.names[name]} = {as_text(number(math.nan if value is None else value, quoted(name)))}"
        yield from self.extra_lines
        yield from starts

    def formula_line(self, name: str) -> str | None:
        """For a quantity that a rule or an initial assignment defines."""
        if (source := self.rules.get(name) or self.assignments.get(name)) is None:
            return None
        return (
            f"{self.names[name]} {':=' if name in self.rules else '='} {self.text(self.amount(name, source.getMath()))}"
        )

    def species_line(self, species: Any) -> str:
        name, where = species.getId(), f"the start of {quoted(species.getId())}"
        own = self.names[name]
        if name in self.rules:
            return str(self.formula_line(name))
        if name in self.assignments:
            amount = self.amount(name, self.assignments[name].getMath())
        elif species.isSetInitialConcentration():
            amount = product(number(species.getInitialConcentration(), where), self.volume(name))
        elif species.isSetInitialAmount():
            amount = number(species.getInitialAmount(), where)
        else:
            amount = ZERO
            self.listed["No start is given for {}, so 0 is used."].append(own)
        is_whole = isinstance(amount, Number) and amount.value.is_integer() and 0 <= amount.value <= limits.START
        if self.is_fixed(name) and name not in self.rate_rules and (name in self.targets or not is_whole):
            self.levels[name] = level = self.fresh(f"{own}_level")  # no event counts it, so it need not be whole
            return f"{level} = {self.text(amount)}; {own} := {level}"
        return f"{own} = {self.text(amount)}"

    def rate_rule(self, name: str) -> str:
        place = self.is_concentration(name) and self.species[name].getCompartment()
        if place in {*self.rules, *self.rate_rules, *self.targets}:
            raise unsupported(f"a rate rule for the concentration {quoted(name)} in a compartment that changes size")
        self.used.add(name)
        return f"{self.names[name]}' = {self.text(self.amount(name, self.rate_rules[name].getMath()))}"

    def simultaneous(self) -> list[list[Any]]:
        """The events, with those together that share a trigger and all use the values from before it."""
        groups: list[tuple[object, set[str], list[Any]]] = []
        for event in filter(lambda each: each.getNumEventAssignments(), self.model.getListOfEvents()):
            trigger, targets = event.getTrigger(), {each.getVariable() for each in event.getListOfEventAssignments()}
            can_join = trigger and trigger.getMath() and event.getUseValuesFromTriggerTime()
            key = (libsbml.formulaToL3String(trigger.getMath()), trigger.getInitialValue()) if can_join else object()
            last = next((each for each in reversed(groups) if each[0] == key), None)
            if last and not last[1] & targets:
                last[1].update(targets)
                last[2].append(event)
            else:
                groups.append((key, targets, [event]))
        return [events for _, _, events in groups]

    def intervention(self, together: list[Any]) -> str:
        event = together[0]
        label, trigger = self.fresh(event.getId() or "event", own=bool(event.getId())), event.getTrigger()
        condition = self.translator.read(trigger and trigger.getMath(), f"the event {quoted(label)}", self.lookup)
        changes = []
        for each in (each for one in together for each in one.getListOfEventAssignments()):
            self.used.add(name := each.getVariable())
            changes.append(
                f"{self.levels.get(name, self.names[name])} = {self.text(self.amount(name, each.getMath()))}"
            )
        at_start = trigger.isSetInitialValue() and not trigger.getInitialValue()
        return f"{label}: at ({self.text(condition)}){', t0=false' * at_start}: {', '.join(changes)}"

    def side(self, references: Any, where: str) -> dict[str, float]:
        counts: defaultdict[str, float] = defaultdict(float)
        for reference in references:
            name, count = reference.getSpecies(), reference.getStoichiometry()
            if reference.isSetStoichiometryMath():
                if not (given := reference.getStoichiometryMath().getMath()) or not given.isNumber():
                    raise unsupported(f"a formula for a stoichiometry in {where}")
                count = given.getValue()
            elif math.isnan(count):
                count = 1.0
                self.listed["A stoichiometry is missing in {}, so 1 is used."].append(where)
            count /= reference.getDenominator() or math.nan
            if name not in self.species or not 0 <= count < math.inf:
                raise InputError(
                    f"In the model, {where} needs a declared {quoted(name)} with a stoichiometry of 0 or more."
                )
            counts[name] += count
        return {name: count for name, count in counts.items() if count}

    def law(self, reaction: Any) -> Expression:
        if (label := reaction.getId()) in self.laws:
            return self.laws[label]
        law, local = reaction.getKineticLaw(), {}
        for parameter in (*law.getListOfParameters(), *law.getListOfLocalParameters()) if law else ():
            if parameter.getId() not in local:
                local[parameter.getId()] = name = self.fresh(f"{label}_{parameter.getId()}")
                value = parameter.getValue() if parameter.isSetValue() else math.nan
                self.extra_lines.append(f"{name} = {as_text(number(value, quoted(name)))}")
        self.laws[label] = self.translator.read(
            self.unguarded(law and law.getMath(), reaction),
            f"the rate of {quoted(label)}",
            lambda name: Name(local[name]) if name in local else self.lookup(name),
        )
        return self.laws[label]

    def unguarded(self, node: Any, reaction: Any) -> Any:
        """Take off any "if there are enough reactants, else 0", which holds for every event here anyway.

        That is so only of a reactant that is counted in individuals.
        """
        needs = {
            each.getSpecies(): each.getStoichiometry()
            for each in reaction.getListOfReactants()
            if not (self.is_concentration(each.getSpecies()) or self.is_fixed(each.getSpecies()))
            and (self.species[each.getSpecies()].getSubstanceUnits() or self.model.getSubstanceUnits()) == "item"
        }
        while node is not None and node.isPiecewise() and node.getNumChildren() == 3:
            rate, condition, otherwise = map(node.getChild, range(3))
            is_guard = condition.getType() == libsbml.AST_RELATIONAL_GEQ and condition.getNumChildren() == 2
            if not is_guard or otherwise.getValue() != 0:
                break
            if needs.get(condition.getChild(0).getName()) != condition.getChild(1).getValue():
                break
            node = rate
        return node

    def written_out(self, formula: Expression, kept: set[str]) -> Expression:
        """With what rules define replaced, but for the names `kept`, since a net rate can hide in a rule."""
        rules = {self.names[name]: name for name in self.rules if name not in kept}
        found = {
            name: self.written_out(self.amount(rules[name], self.rules[rules[name]].getMath()), kept)
            for name in names(formula)
            if name in rules
        }
        return bounded(substitute(formula, found))

    def events(self, reaction: Any) -> Iterator[str]:
        label, where = self.fresh(reaction.getId() or "reaction", own=True), f"the reaction {quoted(reaction.getId())}"
        left, right = self.side(reaction.getListOfReactants(), where), self.side(reaction.getListOfProducts(), where)
        rate, sides = self.law(reaction), [{self.names[k]: n for k, n in each.items()} for each in (left, right)]
        pair = directions(self.written_out(rate, {*left, *right}), *sides) if left or not self.from_antimony else None
        left, right = ({self.names[k]: n for k, n in each.items() if not self.is_fixed(k)} for each in (left, right))
        if pair and (reaction.getReversible() or not reaction.isSetReversible()):
            self.splits[label] = pair
            yield from self.whole_events(label, left, right, pair[0])
            yield from self.whole_events(self.fresh(f"{label[:50]}_back"), right, left, pair[1])
            return
        if pair and sides[0] and self.model.getSubstanceUnits() != "item":
            self.listed[ONE_WAY].append(label)
        yield from self.whole_events(label, left, right, rate)

    def whole_events(self, label: str, left: Side, right: Side, rate: Expression) -> Iterator[str]:
        """A stoichiometry of 0.1 becomes one individual in a tenth of the events, which keeps the mean."""
        cuts = sorted({0.0, 1.0, *(round(count % 1, 12) for count in (*left.values(), *right.values()))})
        if len(cuts) > 2:
            self.listed[
                "In {}, a fraction of an individual is read as a whole one in that share of the events."
            ].append(label)
        for i, (low, high) in enumerate(pairwise(cuts)):
            before, after = (
                side({k: whole for k, n in each.items() if (whole := n // 1 + (round(n % 1, 12) > low))})
                for each in (left, right)
            )
            name = label if i == 0 else self.fresh(f"{label[:50]}_{i + 1}")
            yield f"{name}: {before} => {after}; {self.text(product(Number(round(high - low, 12)), rate))}"
