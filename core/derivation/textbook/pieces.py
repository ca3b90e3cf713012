"""A piece is a bit of mathematics in three forms: LaTeX in symbols, LaTeX in numbers, and plain text.

Where a slider's number belongs, the second form has a *slot*. So a step is written once for a model, and a moving
slider only has the slots filled. The LaTeX keeps to what both pdflatex and latex2mathml read.
"""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from string import Template

from core.ground.numbers import plain

DIGITS = 6  # the significant digits of a number in an equation
# A slot begins and ends with a digit, so that it is spaced from its neighbours as a number is.
SLOT = re.compile(r"0<<(.*?)>>0")

_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # LaTeX has no commands for these
_GREEK_COMMANDS = {
    letter: "\\" + (str.title if letter.isupper() else str.lower)(unicodedata.name(letter).split()[-1])
    for letter in "ΓΔΘΞΠΣΥΦΨΩαβγδζηθικμνξπρστυχψω"
} | {"Λ": r"\Lambda", "λ": r"\lambda", "ε": r"\varepsilon", "φ": r"\varphi"}
_GREEK_LETTER = re.compile(f"([{''.join(_GREEK_COMMANDS)}])(?=([A-Za-z]?))")

# These turn the LaTeX of the derivation's own templates into plain text, in this order.
_TO_TEXT = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"\\mathrm\{d\} ", "d"),
        (r"\\,", " "),
        (r"(?<![}a-z_^])\{(\$\w+)\}", r"\1"),
        (r"_\{\\mathrm\{(\w+)\}\}", r"_\1"),
        (r"\\(?:mathrm|operatorname)\{([^{}]*)\}", r"\1"),
        (r"\^\{2\}", "²"),
        (r"\^\{\*\}", "*"),
        (r"\^\{\\top\}", "ᵀ"),
        (r"\^\{\\prime\}", "′"),
        (r"_\{1\}", "₁"),
        (r"_\{2\}", "₂"),
        (r"_\{([^{}]*)\}", r"[\1]"),
        (r"\\sqrt\{(\$\w+)\}", r"√\1"),
        (r"\\sqrt\{([^{}]*)\}", r"√(\1)"),
        (r"\\partial ?", "∂"),
        (r"\\langle ?", "⟨"),
        (r" ?\\rangle", "⟩"),
        (r"\\frac\{1\}\{2\}", "½"),
        (r"\\frac\{1\}\{4\}", "¼"),
        (r"\\frac\{([^{}]* [-+] [^{}]*)\}", r"\\frac{(\1)}"),
        (r"\\frac\{1\}\{([^{} ]*)\}", r"(1/\1)"),
        (r"\\frac\{([^{}]*)\}\{([^{} ]*)\} (?=\\frac|[$(])", r"(\1/\2) "),  # a factor follows
        (r"\\frac\{([^{}]*)\}\{([^{} ]*)\}", r"\1/\2"),
        (r"\\frac\{([^{}]*)\}\{([^{}]*)\}", r"\1/(\2)"),
        (r"\\sum", "Σ"),
        (r"\\approx", "≈"),
        (r"\\to", "→"),
        (r"\\leftarrow", "←"),
        (r"\\mid", "|"),
        (r"\\cdots", "…"),
        (r"\\big[lr]?|[{}]", ""),
        (r"(?:\\quad|\\ | )+", " "),
    )
]


@dataclass(frozen=True)
class Piece:
    """This is a bit of mathematics. Pieces are joined with +."""

    latex: str
    numbers: str
    text: str

    def __add__(self, other: "Piece") -> "Piece":
        return Piece(self.latex + other.latex, self.numbers + other.numbers, self.text + other.text)


def fixed(latex: str, text: str | None = None) -> Piece:
    """Return a piece that no slider changes. Its text is the same as its LaTeX unless it is given."""
    return Piece(latex, latex, latex if text is None else text)


def joined(pieces: list[Piece], separator: str = ", ") -> Piece:
    """Return some pieces as one, with a separator between them."""
    whole = pieces[0]
    for piece in pieces[1:]:
        whole += fixed(separator) + piece
    return whole


class _Template(Template):
    """In this template a name is of letters alone, so that a subscript can follow it."""

    idpattern = "[a-z]+"


@cache
def _parsed(template: str) -> tuple[Template, Template]:
    """Return one of the derivation's own templates for LaTeX and for plain text."""
    text = template
    for pattern, replacement in _TO_TEXT:
        text = pattern.sub(replacement, text)
    return _Template(template), _Template(text.strip())


@cache
def _names_in(template: str) -> list[str]:
    """Return the names that follow a $ in a template."""
    return re.findall(r"\$([A-Za-z]+)", template)


def from_template(template: str, pieces: Mapping[str, Piece]) -> Piece:
    """Return the piece for some LaTeX in which $name stands for one of the `pieces`."""
    latex, text = _parsed(template)
    used = {name: pieces[name] for name in _names_in(template)}
    return Piece(
        latex.substitute({name: piece.latex for name, piece in used.items()}),
        latex.substitute({name: piece.numbers for name, piece in used.items()}),
        text.substitute({name: piece.text for name, piece in used.items()}),
    )


def slot(name: str) -> str:
    """Return the slot for a name's value."""
    return f"0<<{name}>>0"


def number(value: float) -> Piece:
    """Return a finite number, rounded to the digits that equations show."""
    text = plain(float(f"{value:.{DIGITS}g}") + 0.0)
    mantissa, _, exponent = text.partition("e")
    return fixed(rf"{mantissa}\times 10^{{{int(exponent)}}}" if exponent else text, text)


def as_factor(value: float) -> str:
    """Return the LaTeX that fills a slot: a number, in brackets if it has a sign or a power of ten."""
    latex = number(value).latex
    return rf"\left({latex}\right)" if value < 0 or "^" in latex else latex


def with_greek_commands(latex: str) -> str:
    """Return LaTeX with a command in place of each Greek letter, which pdflatex does not read."""
    if latex.isascii():
        return latex
    latex = _GREEK_LETTER.sub(lambda found: _GREEK_COMMANDS[found[1]] + (" " if found[2] else ""), latex)
    return latex.translate({ord(greek): rf"\mathrm{{{latin}}}" for greek, latin in _LIKE_LATIN.items()})


_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_SCRIPT_SIZE = 0.75
_WIDTHS = {
    **dict.fromkeys([r"\left", r"\right", r"\bigl", r"\bigr", r"\big", r"\mathrm", r"\operatorname", r"\text"], 0.0),
    **dict.fromkeys([r"\,", "\\ ", ".", "|", "i", "l", "t", "r"], 0.35),
    **dict.fromkeys(["+", "-", "=", "<", ">", r"\approx", r"\le", r"\ge", r"\ne", r"\times", r"\quad", r"\sqrt"], 1.25),
    **dict.fromkeys([r"\to", r"\leftarrow", r"\sum", r"\log", r"\cdots"], 1.6),
    **dict.fromkeys(["m", "w", "M", "W", r"\ln"], 1.0),
}


def width(latex: str) -> float:
    """Estimate the width of typeset LaTeX in ems, erring on the wide side. A slot counts as a number of five digits."""
    tokens = iter(_TOKEN.findall(SLOT.sub("00000", latex)))

    def of(token: str) -> float:
        """Return the width of what begins with this token, and read to its end."""
        if token == "{":
            return sum(of(inner) for inner in iter(lambda: next(tokens, "}"), "}"))
        if token == r"\frac":
            return max(of(next(tokens)), of(next(tokens))) + 0.3
        if token in ("^", "_"):
            return _SCRIPT_SIZE * of(next(tokens))
        return _WIDTHS.get(token, 0.85 if token.isupper() else 0.58)

    return sum(of(token) for token in tokens)
