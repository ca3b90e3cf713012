"""From model text to a `Network`: everything that the grammar alone cannot check."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

from core.ground import limits
from core.ground.errors import InputError, LimitError, quoted
from core.model import rate_rules
from core.model.expression import TIME, ZERO, Call, Expression, Name, Number, names, simplified, substitute, truth, walk
from core.model.grammar import (
    Binding,
    Declaration,
    EventLine,
    ForeignError,
    InterventionLine,
    RateRule,
    Scale,
    UnclearError,
    bounded,
    statements,
)
from core.model.net_rates import ONE_WAY, directions, told
from core.model.network import Change, Event, Intervention, Network
from core.model.variants import in_counts
from core.model.writing import FROM_SBML, NOTE, TRANSLATED, as_text, side

_GIVEN: dict[str, Expression] = {"time": Name(TIME), "pi": Number(math.pi)}  # unless the model says otherwise
_ANTIMONY_CONSTANTS = ("true", "false", "exponentiale", "avogadro")


@lru_cache(maxsize=128)
def parse(text: str) -> Network:
    """The model that `text` describes, or an `InputError` naming the line, the cause and the fix."""
    return _Reader(text).network()


@contextmanager
def _on(line: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"Line {line}: {error}") from None


def _at_most(limit: int, count: int, what: str) -> None:
    if count > limit:
        raise LimitError(f"The model has {count:,} {what}, past the limit of {limit:,}.")


def _uses(operation: str, formula: Expression) -> bool:
    return any(isinstance(node, Call) and node.operation == operation for node in walk(formula))


def _uses_mass_action(formula: Expression) -> bool:
    return _uses("mass_action", formula)


class _Reader:
    def __init__(self, text: str) -> None:
        self.events: list[tuple[int, EventLine]] = []
        self.bindings: dict[str, Binding] = {}
        self.lines: dict[str, int] = {}  # where each name gets its value
        self.mentioned: dict[str, int] = {}  # where each species first appears
        self.size: tuple[int, str] | None = None
        self.scaled, self.numbered = False, not text.startswith(TRANSLATED)
        self.in_amounts = not self.numbered or FROM_SBML in text.partition("\n")[0]  # every volume is written out
        self.splits: dict[str, tuple[Expression, Expression]] = {}
        self.written_out: dict[str, Expression] = {TIME: Name(TIME)}
        self.interventions: list[tuple[int, InterventionLine]] = []
        self.rules: dict[str, tuple[int, Expression]] = {}
        self.fixed: set[str] = set()  # no event changes these
        self.notes = [" ".join(note.split()) for note in re.findall(f"^{NOTE}(.*)", text, re.MULTILINE)]
        for line, statement in statements(text):
            with _on(line):
                if isinstance(statement, EventLine):
                    self.events.append((line, statement))
                    self._mention(line, [*statement.reactants, *statement.products])
                    self.fixed |= statement.fixed
                elif isinstance(statement, InterventionLine):
                    self.interventions.append((line, statement))
                elif isinstance(statement, RateRule):
                    if statement.name in self.rules:
                        raise InputError(f"{statement.name} already has a rate rule. Keep only one.")
                    self.rules[statement.name] = line, statement.formula
                    self._mention(line, [statement.name])
                elif isinstance(statement, Scale):
                    self._declare(line, Declaration("size", (statement.binding.name,)))
                    self._bind(line, statement.binding)
                    self.scaled = True
                elif isinstance(statement, Binding):
                    self._bind(line, statement)
                else:
                    self._declare(line, statement)

    def _mention(self, line: int, species: Iterable[str]) -> None:
        for name in species:
            self.mentioned.setdefault(name, line)

    def _bind(self, line: int, binding: Binding) -> None:
        if binding.name in self.bindings:
            raise UnclearError(
                f"{binding.name} already has a value, on line {self.lines[binding.name]}. Keep only one."
            )
        if binding.name == "default_compartment" and binding.formula != Number(1.0) and not self.in_amounts:
            raise ForeignError("default_compartment is Antimony's, and cannot be mixed with this language's own words.")
        self.bindings[binding.name], self.lines[binding.name] = binding, line

    def _declare(self, line: int, declaration: Declaration) -> None:
        if declaration.keyword == "species":
            self._mention(line, declaration.names)
        elif declaration.keyword == "size":
            if self.size or len(declaration.names) > 1:
                raise InputError("a model has one size. Name a single parameter, once, with size or with scale.")
            self.size = line, declaration.names[0]
        elif declaration.keyword == "const":
            self.fixed |= set(declaration.names)
        elif declaration.keyword != "var":  # it says nothing new here
            raise ForeignError(
                f'{quoted(declaration.keyword)} does not start a statement. Write an event such as "X -> ; d*X", '
                'a value such as "d = 0.1", or put # before a comment.'
            )

    def network(self) -> Network:
        if not (self.events or self.rules):
            raise InputError('The model has no events. Add a line such as "birth: n -> 2 n; b*n".')
        defined = {name: each.formula for name, each in self.bindings.items() if each.always}
        # Nothing counts a fixed species, so one that is not a whole number, or may be set to one, is a parameter.
        targets = {change.name for _, each in self.interventions for change in each.changes}
        if missing := [name for name in self.mentioned if name not in self.bindings]:
            self.notes.append(f"No start is given for {', '.join(missing)}, so 0 is used.")
            for name in missing:
                self._bind(self.mentioned[name], Binding(name, ZERO, always=False))
        levels = [
            n for n in self.fixed - set(self.rules) if n in self.bindings and (n in targets or not self._is_whole(n))
        ]
        species = tuple(name for name in self.mentioned if name not in defined and name not in levels)
        parameters = tuple(name for name in self.bindings if name not in defined and name not in species)
        _at_most(limits.SPECIES, len(species), "species")
        _at_most(limits.DERIVED, len(self.mentioned) - len(species), "reported quantities")
        _at_most(limits.EVENTS, len(self.events), "events")
        _at_most(limits.INTERVENTIONS, len(self.interventions), "interventions")
        _at_most(limits.PARAMETERS, len(parameters), "parameters")
        self.written_out |= {name: meaning for name, meaning in _GIVEN.items() if name not in self.bindings}
        initial = self._resolve_bindings()
        events = tuple(each for line, event in self.events for each in self._events(line, event, defined))
        events += self._events_of_rules(events, defined)
        interventions = tuple(self._intervention(line, each, initial) for line, each in self.interventions)
        if not species:
            raise InputError('The model has no species. Name one beside an arrow, as in "-> n; 1".')
        derived = {name: self.written_out[name] for name in self.mentioned if name in defined}
        formulas = [*(event.rate for event in events), *derived.values(), *(each.condition for each in interventions)]
        formulas += [formula for each in interventions for change in each.changes for formula in change.formulas]
        _at_most(limits.FORMULA_SIZE, sum(each.size for each in formulas), "terms in its rates")
        if self.size and (self.size[1] not in parameters or (self.scaled and names(initial[self.size[1]]))):
            line, name = self.size
            raise InputError(f'Line {line}: the size {name} must be a parameter with a value, as in "{name} = 1000".')
        size = self.size[1] if self.size else None
        self.notes += told(self.splits)
        network = Network(
            species,
            parameters,
            events,
            initial,
            defined,
            derived,
            size,
            interventions,
            tuple(self.notes),
            tuple(self.rules),
        )
        return in_counts(network, size) if size and self.scaled else network

    def _is_whole(self, name: str) -> bool:
        """Or made of other values, which may be."""
        value = self.bindings[name].formula
        return not isinstance(value, Number) or (value.value.is_integer() and 0 <= value.value <= limits.START)

    def _resolve_bindings(self) -> dict[str, Expression]:
        """Write out the definitions, and put the starting values in an order in which they can be worked out."""
        needs = {name: names(each.formula) for name, each in self.bindings.items()}
        try:
            order = [name for name in TopologicalSorter(needs).static_order() if name in self.bindings]
        except CycleError as error:
            loop = error.args[1]
            raise InputError(
                f"Line {self.lines[loop[0]]}: {loop[0]} depends on itself ({' → '.join(loop[:8])}). "
                "Give one of these a number."
            ) from None
        initial: dict[str, Expression] = {}
        for name in order:
            with _on(self.lines[name]):
                binding = self.bindings[name]
                if binding.always:
                    self.written_out[name] = self._write_out(binding.formula)
                else:
                    initial[name] = substitute(self._write_out(binding.formula), {TIME: ZERO})
        return initial

    def _write_out(self, formula: Expression, is_a_rate: bool = False) -> Expression:
        if _uses_mass_action(formula) and not is_a_rate:
            raise InputError("mass_action needs an event's reactants. Use it only in the rate after an arrow.")
        if _uses("binomial", formula):
            raise InputError(
                'binomial is for an intervention, as in "n = binomial(n, 0.1)" or "n = n - binomial(n, p)".'
            )
        for name in names(formula):
            if name not in self.bindings and name not in self.written_out:
                foreign = name in _ANTIMONY_CONSTANTS or any(name == event.label for _, event in self.events)
                raise (ForeignError if foreign else InputError)(self._unknown(name))
        full = bounded(substitute(formula, self.written_out))
        for node in walk(formula):
            if isinstance(node, Call) and node.operation == "^" and not _uses_mass_action(node.operands[1]):
                exponent = simplified(node.operands[1])
                if isinstance(exponent, Number) and not abs(exponent.value) <= limits.EXPONENT:
                    raise LimitError(f"an exponent is past the limit of {limits.EXPONENT}. Use a smaller one.")
        return full

    def _unknown(self, name: str) -> str:
        if name == "t":
            return '"t" has no value. For the clock, write time.'
        similar = [each for each in self.bindings if each.lower() == name.lower()]
        similar = similar or get_close_matches(name, self.bindings, n=1, cutoff=0.75)
        guess = f", or write {similar[0]} if you meant that" if similar else ""
        return f'{quoted(name, limits.NAME_LENGTH)} has no value. Add a line such as "{name} = 1"{guess}.'

    def _events(self, line: int, event: EventLine, defined: dict[str, Expression]) -> list[Event]:
        """Two of them for a net rate."""
        left, right = (
            {k: n for k, n in each.items() if k not in self.fixed} for each in (event.reactants, event.products)
        )
        with _on(line):
            for name in (*left, *right):
                if name in defined:
                    raise ForeignError(f"{name} is defined with :=, so no event can change it. Give it a count with =.")
            if _uses_mass_action(event.rate) and sum(left.values()) > limits.MASS_ACTION_ORDER:
                raise LimitError(
                    f"mass_action has a limit of {limits.MASS_ACTION_ORDER} reactants. Write the rate out."
                )
            if _uses_mass_action(event.rate) and left != event.reactants:
                raise InputError("mass_action counts individuals, and a fixed species has none. Write the rate out.")
            rate = self._write_out(event.rate, is_a_rate=True)
        line *= self.numbered
        label = event.label or _arrow(event.reactants, event.products)
        if not (pair := self._directions(label, event)):
            return [Event(label, line, left, right, event.rate, rate)]
        self.splits[label] = pair
        back = f"{label}_back" if event.label else _arrow(event.products, event.reactants)
        return [Event(label, line, left, right, pair[0], pair[0]), Event(back, line, right, left, pair[1], pair[1])]

    def _events_of_rules(self, others: tuple[Event, ...], defined: dict[str, Expression]) -> tuple[Event, ...]:
        rules = {}
        for name, (line, formula) in self.rules.items():
            with _on(line):
                if name in defined or any(name in each.reactants or name in each.products for each in others):
                    raise InputError(f"{name} has a rate rule, so no event or := can change it too. Keep only one.")
                rules[name] = self._write_out(formula)
        if not rules:
            return ()
        found = [Event(_arrow(a, b), 0, a, b, rate, bounded(rate)) for a, b, rate in rate_rules.events(rules)]
        _at_most(limits.EVENTS, len(others) + len(found), "events, with the terms of its rate rules")
        if not (found or others):
            raise InputError("Every rate rule is zero, so the model has no events.")
        self.notes.append(rate_rules.NOTE.format(", ".join(rules)))
        return tuple(found)

    def _directions(self, label: str, event: EventLine) -> tuple[Expression, Expression] | None:
        """A net rate that cannot be split gets a note. In translated text, a one-way one has had its note."""
        if not event.reactants:
            return None
        sides = event.reactants, event.products
        rate = substitute(event.rate, {k: v for k, v in self.written_out.items() if k not in {*sides[0], *sides[1]}})
        if pair := directions(rate, *sides):
            if event.reversible:
                return substitute(pair[0], self.written_out), substitute(pair[1], self.written_out)
            self.notes += [ONE_WAY.format(f'"{label}"')] * (not self.in_amounts)
            return None
        given = {name: self.bindings[name].formula for name in names(rate) if name in self.bindings}
        negative = {name: each for name, each in given.items() if isinstance(each, Number) and each.value < 0}
        if negative and directions(substitute(rate, negative), *sides):
            self.notes.append(
                f'With {", ".join(negative)} below zero, the rate of "{label}" is a net rate. As one event it has too '
                "little noise: write the two directions as two events."
            )
        return None

    def _intervention(self, line: int, written: InterventionLine, initial: dict[str, Expression]) -> Intervention:
        with _on(line):
            targets = [each.name for each in written.changes]
            for name in targets:
                if name not in initial:
                    why = (
                        "is defined with :=, so it cannot be set."
                        if name in self.bindings
                        else "has no value to change."
                    )
                    raise InputError(f"{quoted(name, limits.NAME_LENGTH)} {why}")
                if targets.count(name) > 1:
                    raise InputError(f"the intervention sets {name} twice. Keep only one.")
            condition, changes = truth(self._write_out(written.condition)), tuple(map(self._change, written.changes))
        return Intervention(
            written.label or f"at {as_text(written.condition)}",
            line * self.numbered,
            condition,
            changes,
            written.at_start,
        )

    def _change(self, binding: Binding) -> Change:
        match binding.formula:
            case Call("binomial", draw):
                return Change(binding.name, ZERO, 1, *map(self._write_out, draw))
            case Call("+" | "-" as operation, (first, Call("binomial", draw))):
                return Change(binding.name, self._write_out(first), int(f"{operation}1"), *map(self._write_out, draw))
            case plain:
                return Change(binding.name, self._write_out(plain))


def _arrow(left: dict[str, int], right: dict[str, int]) -> str:
    return f"{side(left) or '∅'} → {side(right) or '∅'}"
