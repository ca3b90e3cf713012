"""A notation writes one model's equations: its formulas in its own symbols, within the derivation's templates."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from core.derivation.derivation import Equation, Role, Step, Term
from core.derivation.formulas import Formulas
from core.derivation.textbook import symbols
from core.derivation.textbook.arranging import for_print, summands
from core.derivation.textbook.pieces import SLOT, Piece, as_factor, fixed, from_template, slot, width
from core.model.catalog import Model
from core.model.expression import TIME, Call, Expression, Name, names, substitute
from core.model.latex import typeset
from core.model.writing import as_text

WIDEST_TERM = 27.0  # in ems; a wider term is opened up, so that a line can break inside it
_TEXT_OF_A_FACTOR = 4  # the `binding` with which `as_text` puts a sum in brackets
_SIGNS = {1: fixed("+ "), -1: fixed("- ")}
_RELATIONS = {"<": "<", "<=": r"\le", ">": ">", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_OPEN, _CLOSE = fixed(r"\bigl(", "("), fixed(r"\bigr)", ")")

Shown = Mapping[str, Piece]  # what to show in place of some names, such as ⟨n⟩ for n
Part = str | Piece | Term | list[Term]  # of an equation; a string is a template


def _names_of(model: Model) -> list[str]:
    """Return every name that can appear in a model's formulas, but the time's."""
    found = [*model.species, *model.parameters, *model.parsed.definitions]
    if model.kind == "map":
        for line in (*model.program.each_run.lines, *model.program.step.lines):
            found += line.targets
    else:
        found += [draw.target for jump in model.network.jumps for draw in jump.draws]
    return list(dict.fromkeys(found))


class Notation:
    """This has a symbol for everything in one model's derivation, and puts equations together from them.

    A *template* is LaTeX in which $t, $p and the like stand for the derivation's own symbols, whichever those are.
    """

    def __init__(self, model: Model, formulas: Formulas | None) -> None:
        self.model = model
        self.species = model.species
        self.is_single = len(model.species) == 1
        own_names = list(dict.fromkeys([*_names_of(model), *(formulas.drawn_once if formulas else ())]))
        preferred = {name: control.symbol for name, control in model.controls.items() if control.symbol}
        self.own = symbols.of_the_derivation([*own_names, *preferred.values()])
        self.named = {
            name: Piece(latex, slot(name) if name in model.parameters else latex, name)
            for name, latex in symbols.of_the_model(own_names, preferred).items()
        }
        if model.kind == "events":  # a parameter that an intervention sets has no one value
            self.named |= {name: fixed(self.named[name].latex, name) for name in model.network.changed}
        self.named[TIME] = self.own["t"]
        if self.is_single:
            self.own["n"] = self.named[model.species[0]]
        if model.size and formulas and formulas.densities:
            size = self.named[model.size]
            symbol = size if size.latex == r"\Omega" else self.own["Omega"]
            self.own["Omega"] = replace(symbol, numbers=size.numbers)
        else:
            self.own["Omega"] = replace(self.own["Omega"], numbers="1")
        if formulas:
            self._name_what_the_algebra_adds(formulas)
        self._broken_formulas: dict[object, list[Piece]] = {}

    def _name_what_the_algebra_adds(self, formulas: Formulas) -> None:
        """Give symbols to the conserved totals, and to an environment's standard deviation and rate of decay."""
        added = {}
        for count, total in enumerate(formulas.totals, 1):
            added[total.name] = self.numbered("T", count) if len(formulas.totals) > 1 else self.own["T"]
        if formulas.forcing:
            added[formulas.forcing.sd] = self.piece("$sigma_{$y}")
            added[formulas.forcing.beta] = self.own["beta"]
        self.named |= {name: replace(piece, numbers=slot(name)) for name, piece in added.items()}

    # The derivation's own symbols

    def piece(self, template: str, **pieces: Piece) -> Piece:
        """Fill a template with the derivation's symbols and with these pieces."""
        return from_template(template, self.own | pieces)

    def say(self, sentence: str, **pieces: Piece) -> str:
        """Put symbols into one of the derivation's own sentences, which must hold no text of a user's."""
        known = self.own | pieces
        return re.sub(r"\$([A-Za-z]+)", lambda found: known[found[1]].text, sentence)

    def numbered(self, key: str, count: int) -> Piece:
        """Return one of the derivation's symbols with a number as its subscript."""
        return self.own[key] + fixed(f"_{{{count}}}", str(count))

    def entry(self, key: str, *species: str) -> Piece:
        """Return the entry of a vector or a matrix for these species. With one species it needs no subscript."""
        if self.is_single:
            return self.piece("$sigma^{2}") if key == "C" else self.own[key]
        first, last = self.named[species[0]], self.named[species[-1]]
        return self.piece("$of_{$r}" if len(species) == 1 else "$of_{$r,$s}", of=self.own[key], r=first, s=last)

    def each(self, template: str) -> dict[str, Piece]:
        """Return for each species a template filled with its symbol as $x."""
        return {name: self.piece(template, x=self.named[name]) for name in self.species}

    # Terms and equations

    def term(self, template: str, role: Role | None = None, /, **pieces: Piece) -> Term:
        """Return a template as one term."""
        piece = self.piece(template, **pieces)
        return Term(piece.latex, piece.numbers, piece.text, role)

    def terms(
        self, lead: str, formula: Expression, role: Role | None = None, shown: Shown | None = None, end: str = ""
    ) -> list[Term]:
        """Return a formula as terms, between the templates `lead` and `end`. A `lead` of "+" gives way to a minus."""
        shown = shown or {}
        key = formula, tuple(shown.items())
        if key not in self._broken_formulas:
            self._broken_formulas[key] = self._sum(for_print(formula), {**self.named, **shown})
        pieces = list(self._broken_formulas[key])
        if lead == "+" and pieces[0].latex.startswith("-"):
            pieces[0] = replace(pieces[0], text=f"- {pieces[0].text[1:]}")
        elif lead:
            gap = "" if lead.endswith(("(", "langle")) else " "
            pieces[0] = self.piece(lead) + fixed(" ", gap) + pieces[0]
        if end:
            pieces[-1] += fixed(" ", " " if end.startswith(r"\,") else "") + self.piece(end)
        return [Term(piece.latex, piece.numbers, piece.text, role) for piece in pieces]

    def equation(
        self, *parts: Part, label: str = "", key: tuple[str, ...] = (), formula: Expression | None = None
    ) -> Equation:
        """Return the equation that has these parts in a row."""
        terms: list[Term] = []
        for part in parts:
            if isinstance(part, str):
                terms.append(self.term(part))
            elif isinstance(part, Piece):
                terms.append(Term(part.latex, part.numbers, part.text))
            else:
                terms += part if isinstance(part, list) else [part]
        return Equation(tuple(terms), label, key, formula)

    def defined(
        self,
        left: Part,
        formula: Expression,
        *key: str,
        role: Role | None = None,
        shown: Shown | None = None,
        relation: str = "=",
    ) -> Equation:
        """Return the equation "left = formula"."""
        return self.equation(left, self.terms(relation, formula, role, shown), key=key, formula=formula)

    # Breaking a formula into pieces

    def _sum(self, formula: Expression, shown: Shown) -> list[Piece]:
        """Return at least one piece for each term of a sum."""
        terms = summands(formula)
        pieces: list[Piece] = []
        for sign, term in terms:
            first, *rest = self._broken(term, shown, as_factor=len(terms) > 1 or sign < 0)
            if pieces or sign < 0:
                first = (_SIGNS[sign] if pieces else fixed("-")) + first
            pieces += [first, *rest]
        return pieces

    def _whole(self, formula: Expression, shown: Shown, as_factor: bool = False) -> Piece:
        """Return a formula as one piece."""
        used = {name: shown[name] for name in names(formula)}
        # The star of an equilibrium's count must not be read as a multiplication sign.
        texts = {name: f"({piece.text})" if piece.text.endswith("*") else piece.text for name, piece in used.items()}
        in_text = substitute(formula, {name: Name(text) for name, text in texts.items()})
        return Piece(
            typeset(formula, {}, as_factor, {name: piece.latex for name, piece in used.items()}),
            typeset(formula, {}, as_factor, {name: piece.numbers for name, piece in used.items()}),
            as_text(in_text, _TEXT_OF_A_FACTOR if as_factor else 0),
        )

    def _broken(self, formula: Expression, shown: Shown, as_factor: bool = True) -> list[Piece]:
        """Return a formula as one piece if that is narrow enough, and otherwise opened up into several."""
        if not isinstance(formula, Call):
            return [self._whole(formula, shown, as_factor)]
        if formula.size < 8 * WIDEST_TERM:  # a larger one is sure to be too wide
            whole = self._whole(formula, shown, as_factor)
            if max(width(whole.latex), width(whole.numbers)) <= WIDEST_TERM:
                return [whole]

        def bracketed(part: Expression) -> list[Piece]:
            return _between(_OPEN, self._sum(part, shown), _CLOSE)

        def factor(part: Expression) -> list[Piece]:
            pieces = self._broken(part, shown)
            is_an_open_quotient = len(pieces) > 1 and isinstance(part, Call) and part.operation == "/"
            return _between(_OPEN, pieces, _CLOSE) if is_an_open_quotient else pieces

        match formula.operation, formula.operands:
            case "+" | "-" | "neg", _:
                return bracketed(formula)
            case "*", (left, right):
                return [*factor(left), *_between(fixed(r"\times ", "* "), factor(right))]
            case "/", (left, right):
                divisor = [self._whole(right, shown)] if isinstance(right, Name) else bracketed(right)
                return [*factor(left), *_between(fixed("/ "), divisor)]
            case "^", (base, exponent) if not isinstance(exponent, Call):
                return _between(
                    fixed(""), bracketed(base), fixed("^{", "^") + self._whole(exponent, shown) + fixed("}", "")
                )
            case "sqrt", (operand,):
                return _between(fixed(""), bracketed(operand), fixed("^{1/2}", "^(1/2)"))
            case operation, (left, right) if operation in _RELATIONS:
                relation = fixed(f"{_RELATIONS[operation]} ", f"{operation} ")
                pieces = [*self._sum(left, shown), *_between(relation, self._sum(right, shown))]
                return _between(_OPEN, pieces, _CLOSE) if as_factor else pieces
        word = {"^": "power", "&&": "and", "||": "or", "!": "not", "log": "ln"}.get(
            formula.operation, formula.operation
        )
        arguments = []
        for operand in formula.operands[:-1]:
            arguments += _between(fixed(""), self._sum(operand, shown), fixed(","))
        arguments += self._sum(formula.operands[-1], shown)
        return _between(fixed(rf"\operatorname{{{word}}}", word) + _OPEN, arguments, _CLOSE)


def _between(before: Piece, pieces: list[Piece], after: Piece | None = None) -> list[Piece]:
    """Return the pieces with something joined to the start of the first, and to the end of the last."""
    pieces = [before + pieces[0], *pieces[1:]]
    return [*pieces[:-1], pieces[-1] + after] if after else pieces


def with_values(steps: Iterable[Step], values: Mapping[str, float]) -> list[Step]:
    """Return the steps with a number in each slot."""
    numbers = {name: as_factor(value) for name, value in values.items()}

    def filled(equation: Equation) -> Equation:
        """Fill the slots of one equation."""
        terms = tuple(
            Term(term.latex, SLOT.sub(lambda found: numbers[found[1]], term.numbers), term.text, term.role)
            if "<<" in term.numbers
            else term
            for term in equation.terms
        )
        return Equation(terms, equation.label, equation.key, equation.formula)

    return [
        replace(
            step,
            equations=tuple(map(filled, step.equations)),
            algebra=tuple(line if isinstance(line, str) else filled(line) for line in step.algebra),
        )
        for step in steps
    ]
