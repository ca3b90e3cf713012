"""An outline is the first pass over model text: its statements sorted by kind, with their line numbers."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from core.ground.errors import InputError, quoted
from core.model.expression import ONE, ZERO, Expression
from core.model.grammar import ForeignError, UnclearError, statements
from core.model.statement import Binding, Declaration, EventLine, InterventionLine, RateRule, Remark, Scale, Statement
from core.model.writing import FROM_SBML, NOTE, TRANSLATED


@contextmanager
def on_line(line: int) -> Iterator[None]:
    """Put "Line 3: " before the message of any `InputError` that the block raises."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"Line {line}: {error}") from None


class Outline:
    """This collects what a model's text says, and refuses statements that contradict each other.

    It looks up no names in formulas, since a name may get its value further down.
    """

    def __init__(self, text: str) -> None:
        """Read the text, and file each of its statements under its kind."""
        # A translation's lines are not the user's own, so messages leave their numbers out.
        self.has_line_numbers = not text.startswith(TRANSLATED)
        # A translation from Antimony or SBML has every volume written out, and brings its own notes.
        first_line = text.partition("\n")[0]
        self.is_translated = text.startswith(TRANSLATED) or FROM_SBML in first_line
        self.notes = [" ".join(note.split()) for note in re.findall(f"^{NOTE}(.*)", text, re.MULTILINE)]

        self.events: list[tuple[int, EventLine]] = []  # each after its line, as are the next two
        self.interventions: list[tuple[int, InterventionLine]] = []
        self.rate_rules: dict[str, tuple[int, Expression]] = {}  # by species
        self.bindings: dict[str, Binding] = {}  # every `name = formula` and `name := formula`, by name
        self.binding_lines: dict[str, int] = {}  # the line on which each name gets its value
        self.species_lines: dict[str, int] = {}  # the line on which each name is first used as a species
        self.fixed: set[str] = set()  # the names marked with $ or const, which no event changes
        self.size: str | None = None  # the parameter that is the system size
        self.size_line = 0
        self.in_concentrations = False  # the size was given by a `scale` line

        for line, statement in statements(text):
            with on_line(line):
                self._add(line, statement)

    def start_missing_species_at_zero(self) -> None:
        """Give a start of 0 to every species that has no value, with a note that says so."""
        missing = [name for name in self.species_lines if name not in self.bindings]
        if missing:
            self.notes.append(f"No start is given for {', '.join(missing)}, so 0 is used.")
        for name in missing:
            self._bind(self.species_lines[name], Binding(name, ZERO, always=False))

    def take_targets_as_species(self) -> None:
        """Make a species of each name with a starting value that an `at` line sets."""
        for line, intervention in self.interventions:
            self._mention_species(line, [name for name in intervention.targets if name in self.bindings])

    def _add(self, line: int, statement: Statement) -> None:
        """File one statement under its kind."""
        match statement:
            case EventLine():
                self.events.append((line, statement))
                self._mention_species(line, [*statement.reactants, *statement.products])
                self.fixed |= statement.fixed
            case InterventionLine():
                self.interventions.append((line, statement))
            case RateRule(name, formula):
                if name in self.rate_rules:
                    raise InputError(f"{name} already has a rate rule. Keep only one.")
                self.rate_rules[name] = line, formula
                self._mention_species(line, [name])
            case Scale(binding):
                self._declare(line, Declaration("size", (binding.name,)))
                self._bind(line, binding)
                self.in_concentrations = True
            case Binding():
                self._bind(line, statement)
            case Declaration():
                self._declare(line, statement)
            case Remark(sentence):
                self.notes.append(sentence)

    def _mention_species(self, line: int, species: Iterable[str]) -> None:
        """Record that these names are used as species, keeping the first line for each."""
        for name in species:
            self.species_lines.setdefault(name, line)

    def _bind(self, line: int, binding: Binding) -> None:
        """Record a name's value or definition, of which it may have only one."""
        name = binding.name
        if name in self.bindings:
            raise UnclearError(f"{name} already has a value, on line {self.binding_lines[name]}. Keep only one.")
        if name == "default_compartment" and binding.formula != ONE and not self.is_translated:
            raise ForeignError("default_compartment is Antimony's, and cannot be mixed with this language's own words.")
        self.bindings[name] = binding
        self.binding_lines[name] = line

    def _declare(self, line: int, declaration: Declaration) -> None:
        """Act on a line that starts with `species`, `size`, `const` or `var`, and refuse any other keyword."""
        match declaration.keyword:
            case "species":
                self._mention_species(line, declaration.names)
            case "size":
                if self.size or len(declaration.names) > 1:
                    raise InputError("a model has one size. Name a single parameter, once, with size or with scale.")
                self.size = declaration.names[0]
                self.size_line = line
            case "const":
                self.fixed.update(declaration.names)
            case "var":
                pass  # Antimony's opposite of const says nothing new here
            case keyword:
                raise ForeignError(
                    f'{quoted(keyword)} does not start a statement. Write an event such as "X -> ; d*X", '
                    'a value such as "d = 0.1", or put # before a comment.'
                )
