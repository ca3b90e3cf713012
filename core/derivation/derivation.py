"""A derivation is the way from a model's events or draws to its variance, as steps that are ready to be shown.

`core.derivation.writing.derive(results, formulas)` writes one. The text, the handout and the page only lay it out.
Sentences are plain text, and may hold a user's labels. Only a term's `latex` and `numbers` are LaTeX.
"""

from dataclasses import dataclass
from typing import Literal

from core.model.expression import Expression

RoleName = Literal[
    "gain",  # an event that raises the count, or probability that flows into a state
    "loss",  # an event that lowers it, or probability that flows out
    "average law",  # the drift f, or a₁
    "correction",  # what the variance adds to the mean's equation
    "mean",
    "fluctuation",
    "pull back",
    "new noise",
    "environmental noise",
    "equilibrium",
    "long-run variance",
]


@dataclass(frozen=True)
class Role:
    """A role says what a term stands for in the plots."""

    name: RoleName
    meaning: str  # one plain sentence


@dataclass(frozen=True)
class Term:
    """A term is a piece of an equation before which a line may break. It starts with its own sign or relation.

    Each term's LaTeX is valid by itself, although a bracket that it opens may be closed by a later term.
    """

    latex: str  # in symbols
    numbers: str  # the same, with the sliders' numbers in place of the parameters
    text: str  # in symbols, as plain text for a terminal
    role: Role | None = None


@dataclass(frozen=True)
class Equation:
    """An equation is a row of terms. The first is its left side."""

    terms: tuple[Term, ...]
    label: str = ""  # plain text to show beside it, such as an event's name
    key: tuple[str, ...] = ()  # what it gives, for programs, such as ("noise", "x", "y")
    formula: Expression | None = None  # what follows its last relation, if that is a formula in the model's names

    def latex(self, in_numbers: bool = False) -> str:
        """Return the LaTeX for the whole equation, on one line."""
        return " ".join(term.numbers if in_numbers else term.latex for term in self.terms)


@dataclass(frozen=True)
class Step:
    """A step makes one point, in a sentence and its main equations. Its algebra shows how they come about."""

    key: str  # such as "events", "master-equation" or "long-run"
    title: str
    sentence: str
    equations: tuple[Equation, ...] = ()
    notes: tuple[str, ...] = ()  # sentences that are always shown, after the equations
    algebra: tuple[str | Equation, ...] = ()  # sentences and equations in reading order, shown on request


@dataclass(frozen=True)
class Derivation:
    """This is the whole derivation for one scenario."""

    title: str
    steps: tuple[Step, ...]
    notes: tuple[str, ...] = ()  # what holds for all the steps, such as what they leave out, to be shown first
    values: tuple[Equation, ...] = ()  # each parameter with its value
