"""The parser turns model text into a `Network`, and checks everything that the grammar alone cannot.

To write a formula out is to replace each name that is defined with := by its definition, so that only species,
parameters and the time are left.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

from core.ground import limits
from core.ground.errors import InputError, LimitError, quoted
from core.model import net_rates, rate_rules
from core.model.assignments import Assignments
from core.model.expression import (
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    names,
    simplified,
    substitute,
    truth,
    uses_operation,
    walk,
)
from core.model.grammar import ForeignError, bounded
from core.model.network import Event, Intervention, Network
from core.model.outline import Outline, on_line
from core.model.statement import EventLine, InterventionLine
from core.model.variants import in_counts
from core.model.writing import as_text, side

# These names have a meaning unless the model gives them one of its own.
_PREDEFINED: dict[str, Expression] = {"time": Name(TIME), "pi": Number(math.pi)}
_ANTIMONY_CONSTANTS = ("true", "false", "exponentiale", "avogadro")
_SIMILAR_ENOUGH = 0.75  # difflib's likeness from which a name is suggested, as when one letter in four is wrong
_LONGEST_LOOP_SHOWN = 8  # names, in the message about a value that depends on itself


@lru_cache(maxsize=128)
def parse(text: str) -> Network:
    """Return the model that `text` describes, or raise an `InputError` that names the line, the cause and the fix."""
    outline = Outline(text)
    has_jumps = any(written.timing == "rate" for _, written in outline.interventions)
    if not (outline.events or outline.rate_rules or has_jumps):
        raise InputError('The model has no events. Add a line such as "birth: n -> 2 n; b*n".')
    if not outline.species_lines:  # with no arrow to name them, the species are what the jumps set
        outline.take_targets_as_species()
    outline.start_missing_species_at_zero()
    network = _NetworkBuilder(outline).build()
    if network.size and outline.in_concentrations:
        return in_counts(network, network.size)
    return network


class Bindings:
    """This holds a model's values and definitions, and writes out the formulas that use them."""

    def __init__(self, outline: Outline) -> None:
        """Begin with only the predefined names written out, such as `time` and `pi`."""
        self.outline = outline
        self.bindings = outline.bindings  # every `name = formula` and `name := formula`, by name
        self.definitions = {name: binding.formula for name, binding in self.bindings.items() if binding.always}
        # What each name is replaced by when a formula is written out. `resolve` adds the definitions.
        self.meanings: dict[str, Expression] = {TIME: Name(TIME)}
        self.meanings |= {name: meaning for name, meaning in _PREDEFINED.items() if name not in self.bindings}

    def resolve(self) -> dict[str, Expression]:
        """Write out the definitions into `meanings`, and return the starting values' formulas in a workable order."""
        initial: dict[str, Expression] = {}
        for name in self._in_order_of_dependence():
            binding = self.bindings[name]
            with on_line(self.outline.binding_lines[name]):
                formula = self._write_out(binding.formula)
            if binding.always:
                self.meanings[name] = formula
            else:
                initial[name] = substitute(formula, {TIME: ZERO})
        return initial

    def _in_order_of_dependence(self) -> list[str]:
        """Return the names that have a value, each after all those that its formula uses."""
        needs = {name: names(binding.formula) for name, binding in self.bindings.items()}
        try:
            return [name for name in TopologicalSorter(needs).static_order() if name in self.bindings]
        except CycleError as error:
            loop = error.args[1]
            line = self.outline.binding_lines[loop[0]]
            path = " → ".join(loop[:_LONGEST_LOOP_SHOWN])
            raise InputError(
                f"Line {line}: {loop[0]} depends on itself ({path}). Give one of these a number."
            ) from None

    def _write_out(
        self, formula: Expression, temporaries: Mapping[str, Expression] | None = None, is_a_rate: bool = False
    ) -> Expression:
        """Check a formula's names and functions, and return it with the definitions and any temporaries filled in."""
        meanings = {**self.meanings, **temporaries} if temporaries else self.meanings
        if uses_operation(formula, "mass_action") and not is_a_rate:
            raise InputError("mass_action needs an event's reactants. Use it only in the rate after an arrow.")
        if uses_operation(formula, "binomial"):
            raise InputError(
                'binomial is for an intervention, as in "n = binomial(n, 0.1)" or "n = n - binomial(n, p)". It '
                "cannot be used in a rate, a value or a condition."
            )
        for name in names(formula):
            if name not in self.bindings and name not in meanings:
                raise self.unknown_name_error(name)
        written_out = bounded(substitute(formula, meanings))
        _check_exponents(formula)
        return written_out

    def unknown_name_error(self, name: str) -> InputError:
        """Return the error for a name with no value. It is a `ForeignError` if Antimony would know the name."""
        for line, intervention in self.outline.interventions:
            if name in intervention.targets:
                setter = f"line {line}" if self.outline.has_line_numbers else "an intervention"
                return InputError(
                    f"{quoted(name, limits.NAME_LENGTH)} has no value here. It has no starting value, so it is a "
                    f"temporary, which only what follows it in {setter} can read. Set it before it is read or, to keep "
                    f'it from one moment to another, add a line such as "{name} = 0".'
                )
        is_a_label = any(name == event.label for _, event in self.outline.events)
        error_type = ForeignError if is_a_label or name in _ANTIMONY_CONSTANTS else InputError
        if name == "t":
            return error_type('"t" has no value. For the clock, write time.')
        similar = [known for known in self.bindings if known.lower() == name.lower()]
        if not similar:
            similar = get_close_matches(name, self.bindings, n=1, cutoff=_SIMILAR_ENOUGH)
        guess = f", or write {similar[0]} if you meant that" if similar else ""
        return error_type(f'{quoted(name, limits.NAME_LENGTH)} has no value. Add a line such as "{name} = 1"{guess}.')


class _NetworkBuilder(Bindings):
    """This builds a network from an outline, which is the text's statements sorted by kind."""

    def __init__(self, outline: Outline) -> None:
        """Begin with the outline's own notes, and no events."""
        super().__init__(outline)
        self.notes = list(outline.notes)
        self.splits: dict[str, tuple[Expression, Expression]] = {}  # the two directions of each net rate, by label

    def build(self) -> Network:
        """Return the network, in the units in which it was written."""
        outline = self.outline
        species = self._species()
        parameters = tuple(name for name in self.bindings if name not in self.definitions and name not in species)
        check_limit(limits.SPECIES, len(species), "species")
        check_limit(limits.DERIVED, len(outline.species_lines) - len(species), "reported quantities")
        check_limit(limits.EVENTS, len(outline.events), "events")
        check_limit(limits.INTERVENTIONS, len(outline.interventions), "interventions")
        check_limit(limits.PARAMETERS, len(parameters), "parameters")

        initial = self.resolve()
        events = [event for line, written in outline.events for event in self._events_of_line(line, written)]
        events += self._events_of_rate_rules(events)
        interventions = [self._intervention(line, written) for line, written in outline.interventions]
        if not species:
            raise InputError('The model has no species. Name one beside an arrow, as in "-> n; 1".')
        network = Network(
            species=species,
            parameters=parameters,
            events=tuple(events),
            initial=initial,
            definitions=self.definitions,
            derived={name: self.meanings[name] for name in outline.species_lines if name in self.definitions},
            size=outline.size,
            interventions=tuple(each for each in interventions if not each.rate),
            jumps=tuple(each for each in interventions if each.rate),
            notes=(*self.notes, *net_rates.notes_on_splits(self.splits)),
            unsized_rules=tuple(outline.rate_rules),
        )
        check_limit(limits.FORMULA_SIZE, _total_formula_size(network), "terms in its rates")
        self._check_system_size(network)
        return network

    def _species(self) -> tuple[str, ...]:
        """Return the species that have a count, in order of first appearance.

        No event counts a fixed species. So one that is not a whole number, or that an intervention may set to such a
        value, is left out here and becomes a parameter.
        """
        outline = self.outline
        targets = {name for _, intervention in outline.interventions for name in intervention.targets}
        species = []
        for name in outline.species_lines:
            is_fixed = name in outline.fixed and name not in outline.rate_rules
            is_parameter = is_fixed and (name in targets or not _may_be_a_count(self.bindings[name].formula))
            if not is_parameter and name not in self.definitions:
                species.append(name)
        return tuple(species)

    def _check_system_size(self, network: Network) -> None:
        """Refuse a system size that is not a parameter, or a `scale` that depends on other values."""
        size = network.size
        if size is None:
            return
        if size not in network.parameters or (self.outline.in_concentrations and names(network.initial[size])):
            line = self.outline.size_line
            raise InputError(f'Line {line}: the size {size} must be a parameter with a value, as in "{size} = 1000".')

    def _line_for_messages(self, line: int) -> int:
        """Return the line number that later messages should give, or 0 for none if the text is not the user's own."""
        return line if self.outline.has_line_numbers else 0

    def _events_of_line(self, line: int, written: EventLine) -> list[Event]:
        """Return the event on a line, or two events if its rate is a net rate, forward − backward."""
        reactants = {name: number for name, number in written.reactants.items() if name not in self.outline.fixed}
        products = {name: number for name, number in written.products.items() if name not in self.outline.fixed}
        with on_line(line):
            self._check_event(written, reactants, products)
            rate = self._write_out(written.rate, is_a_rate=True)
        line = self._line_for_messages(line)
        label = written.label or _arrow_label(written.reactants, written.products)
        split = self._split_net_rate(label, written)
        if split is None:
            return [Event(label, line, reactants, products, written.rate, rate)]
        self.splits[label] = split
        forward, backward = split
        back_label = f"{label}_back" if written.label else _arrow_label(written.products, written.reactants)
        return [
            Event(label, line, reactants, products, written=forward, rate=forward),
            Event(back_label, line, reactants=products, products=reactants, written=backward, rate=backward),
        ]

    def _check_event(self, written: EventLine, reactants: dict[str, int], products: dict[str, int]) -> None:
        """Refuse an event that changes a definition or misuses mass_action. The sides given have no fixed species."""
        for name in (*reactants, *products):
            if name in self.definitions:
                raise ForeignError(f"{name} is defined with :=, so no event can change it. Give it a count with =.")
        if uses_operation(written.rate, "mass_action"):
            if sum(reactants.values()) > limits.MASS_ACTION_ORDER:
                raise LimitError(
                    f"mass_action has a limit of {limits.MASS_ACTION_ORDER} reactants. Write the rate out."
                )
            if reactants != written.reactants:
                raise InputError("mass_action counts individuals, and a fixed species has none. Write the rate out.")

    def _split_net_rate(self, label: str, written: EventLine) -> tuple[Expression, Expression] | None:
        """Return an event's forward and backward rates, written out, or None if it stays one event.

        A net rate that cannot be split gets a note. In translated text, a one-way one has had its note already.
        """
        if not written.reactants:
            return None
        # The event's own species must stay visible in the rate, even one that is defined with :=.
        participants = {*written.reactants, *written.products}
        other_meanings = {name: meaning for name, meaning in self.meanings.items() if name not in participants}
        rate = substitute(written.rate, other_meanings)
        split = net_rates.split_net_rate(rate, written.reactants, written.products)
        if split is None:
            self._note_a_hidden_net_rate(label, written, rate)
            return None
        if not written.reversible:
            if not self.outline.is_translated:
                self.notes.append(net_rates.ONE_WAY.format(f'"{label}"'))
            return None
        forward, backward = split
        return substitute(forward, self.meanings), substitute(backward, self.meanings)

    def _note_a_hidden_net_rate(self, label: str, written: EventLine, rate: Expression) -> None:
        """Add a note if a rate is a net rate only because a parameter is negative, as A + q·B is with q = −2."""
        formulas = {name: self.bindings[name].formula for name in names(rate) if name in self.bindings}
        negative = {
            name: number for name, number in formulas.items() if isinstance(number, Number) and number.value < 0
        }
        if negative and net_rates.split_net_rate(substitute(rate, negative), written.reactants, written.products):
            self.notes.append(
                f'With {", ".join(negative)} below zero, the rate of "{label}" is a net rate. As one event it has too '
                "little noise: write the two directions as two events."
            )

    def _events_of_rate_rules(self, other_events: list[Event]) -> list[Event]:
        """Return the events that stand for the model's differential equations, one for each of their terms."""
        derivatives = {}
        for name, (line, formula) in self.outline.rate_rules.items():
            with on_line(line):
                is_in_an_event = any(name in event.reactants or name in event.products for event in other_events)
                if is_in_an_event or name in self.definitions:
                    raise InputError(f"{name} has a rate rule, so no event or := can change it too. Keep only one.")
                derivatives[name] = self._write_out(formula)
        if not derivatives:
            return []
        events = [
            Event(_arrow_label(reactants, products), 0, reactants, products, written=rate, rate=bounded(rate))
            for reactants, products, rate in rate_rules.events(derivatives)
        ]
        check_limit(limits.EVENTS, len(other_events) + len(events), "events, with the terms of its rate rules")
        if not (events or other_events):
            raise InputError("Every rate rule is zero, so the model has no events.")
        self.notes.append(rate_rules.NOTE.format(", ".join(derivatives)))
        return events

    # Interventions

    def _intervention(self, line: int, written: InterventionLine) -> Intervention:
        """Return the intervention on a line."""
        with on_line(line):
            formula = self._write_out(written.condition)
            assignments = Assignments(written.changes, self.bindings, self._write_out)
            check_limit(limits.DRAWS, len(assignments.draws), "draws in one intervention")
        changes = tuple(assignments.changes)
        keyword = "at" if written.timing == "condition" else f"at {written.timing}"
        label = written.label or f"{keyword} {as_text(written.condition)}"
        if written.timing == "rate":
            intervention = Intervention.at_random(label, formula, changes)
        elif written.timing == "every":
            intervention = Intervention.repeating(label, formula, changes)
        else:
            intervention = Intervention(label, 0, truth(formula), changes)
        return replace(
            intervention,
            line=self._line_for_messages(line),
            at_start=written.at_start,
            draws=tuple(assignments.draws),
            persistent=written.persistent,
            set_then_read=tuple(assignments.set_then_read),
        )


def check_limit(limit: int, count: int, what: str) -> None:
    """Refuse a model that has more of something, such as "species", than the limit."""
    if count > limit:
        raise LimitError(f"The model has {count:,} {what}, past the limit of {limit:,}.")


def _check_exponents(formula: Expression) -> None:
    """Refuse a power whose exponent is a constant that is past the limit, or undefined."""
    for node in walk(formula):
        if isinstance(node, Call) and node.operation == "^":
            exponent = node.operands[1]
            if uses_operation(exponent, "mass_action"):  # it is no constant, and cannot be evaluated yet
                continue
            exponent = simplified(exponent)
            if isinstance(exponent, Number) and not abs(exponent.value) <= limits.EXPONENT:
                raise LimitError(f"an exponent is past the limit of {limits.EXPONENT}. Use a smaller one.")


def _may_be_a_count(start: Expression) -> bool:
    """Say whether a starting value is a whole number within the limit, or a formula, which may turn out to be one."""
    if isinstance(start, Number):
        return start.value.is_integer() and 0 <= start.value <= limits.START
    return True


def _total_formula_size(network: Network) -> int:
    """Count the nodes in all the formulas that a run evaluates: rates, derived quantities and interventions."""
    formulas = [event.rate for event in network.events]
    formulas += network.derived.values()
    for intervention in network.at_lines:
        formulas.append(intervention.rate or intervention.condition)
        for change in intervention.assignments:
            formulas += change.formulas
    return sum(formula.size for formula in formulas)


def _arrow_label(reactants: dict[str, int], products: dict[str, int]) -> str:
    """Return the label for an event that was given none, such as "X → ∅"."""
    return f"{side(reactants) or '∅'} → {side(products) or '∅'}"
