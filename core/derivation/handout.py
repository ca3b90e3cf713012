"""This module lays out a derivation as LaTeX: one step to paste, or a handout that pdflatex compiles with amsmath.

What it returns is ASCII. A user's words are escaped, and a letter that LaTeX's own fonts lack is given by its number.
"""

import re
import textwrap
import unicodedata
from collections.abc import Iterable
from itertools import groupby

from core.derivation.derivation import Derivation, Equation, Step
from core.derivation.textbook.pieces import width, with_greek_commands

_LINE = 40.0  # ems, of the 45 between the margins
_LONGEST_LABEL = 40  # characters in one row
_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage{amsmath}
\setlength{\textwidth}{16cm}
\setlength{\oddsidemargin}{0cm}
\setlength{\textheight}{24cm}
\setlength{\topmargin}{-1.5cm}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5em}
\allowdisplaybreaks
\sloppy"""
_IN_TEXT = {
    **{character: rf"\{character}" for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    '"': "''",
    **{character: f"${character}$" for character in "<>|*"},
    **{"–": "--", "—": "---", "“": "``", "”": "''", "‘": "`", "’": "'", "…": r"\dots{}", "ß": r"\ss{}"},
    **{"ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}", "œ": r"\oe{}"},
    **{"−": "$-$", "×": r"$\times$", "√": r"$\surd$", "′": "$'$", "≈": r"$\approx$", "±": r"$\pm$", "·": r"$\cdot$"},
    **{"≤": r"$\le$", "≥": r"$\ge$", "→": r"$\to$", "⁻": "$^{-}$", "ᵀ": r"$^{\top}$", "∂": r"$\partial$"},
    **{raised: f"$^{{{digit}}}$" for digit, raised in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{lowered: f"$_{{{digit}}}$" for digit, lowered in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_GREEK_WITH_SUBSCRIPT = re.compile(r"\b([α-ω])(?:_([de])(?![a-z])|\[(\w)\])")  # as sentences write σ_e and σ[y]


def _character(character: str) -> str:
    """Return the LaTeX that prints one character in text."""
    if character in _IN_TEXT:
        return _IN_TEXT[character]
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return character
    if (greek := with_greek_commands(character)) != character:
        return f"${greek}$"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"[U+{ord(character):04X}]"


def escaped(text: str) -> str:
    """Return LaTeX that prints this text as it stands."""
    parts: list[str] = []
    end = 0
    for found in _GREEK_WITH_SUBSCRIPT.finditer(text):
        parts += map(_character, text[end : found.start()])
        parts.append(f"${_mathematics(with_greek_commands(f'{found[1]}_{{{found[2] or found[3]}}}'))}$")
        end = found.end()
    return _joined([*parts, *map(_character, text[end:])])


def _joined(parts: list[str]) -> str:
    """Join pieces of LaTeX, with neighbouring pieces of mathematics between one pair of dollar signs."""
    joined = ""
    for is_mathematics, group in groupby(parts, lambda part: part.startswith("$")):
        if not is_mathematics:
            joined += "".join(group)
            continue
        formula = ""
        for part in group:
            has_script = formula.endswith(("}", "'"))  # LaTeX refuses a second superscript or subscript
            formula += ("{}" if has_script else " " if formula else "") + part.strip("$")
        joined += f"${formula}$"
    return joined


def _mathematics(latex: str) -> str:
    """Return a formula with any letters beyond ASCII, which can only be in a user's names, set as text."""
    return re.sub(r"[^\x00-\x7f]+", lambda found: rf"\text{{{''.join(map(_character, found[0]))}}}", latex)


def _rows(equation: Equation, in_numbers: bool) -> list[str]:
    """Return the rows of an equation, broken between its terms."""
    rows = [
        rf"\text{{{escaped(line)}}}" for line in textwrap.wrap(equation.label and f"{equation.label}:", _LONGEST_LABEL)
    ]
    if rows:
        rows[-1] += r"\quad"
    for term in equation.terms:
        latex = _mathematics(term.numbers if in_numbers else term.latex)
        if rows and width(f"{rows[-1]} {latex}") <= _LINE:
            rows[-1] += f" {latex}"
        else:
            rows.append(rf"\quad {{}} {latex}" if rows else latex)
    return rows


def _body(lines: Iterable[str | Equation], in_numbers: bool) -> str:
    """Return sentences and equations in order. Equations that follow each other share one display."""
    blocks = []
    for is_sentence, group in groupby(lines, lambda line: isinstance(line, str)):
        if is_sentence:
            blocks.append(" ".join(escaped(str(sentence)) for sentence in group))
        else:
            rows = [row for each in group if isinstance(each, Equation) for row in _rows(each, in_numbers)]
            blocks += [r"\begin{align*}", " \\\\\n".join(f"  & {row}" for row in rows), r"\end{align*}"]
    return "\n".join(blocks)


def step_as_latex(step: Step, in_numbers: bool = False, with_algebra: bool = True) -> str:
    """Return one step without its title, for a document that uses amsmath."""
    latex = _body([step.sentence, *step.equations, *step.notes], in_numbers)
    if with_algebra and step.algebra:
        latex += "\n\n\\textit{The algebra.} " + _body(step.algebra, in_numbers)
    return latex + "\n"


def handout(derivation: Derivation, in_numbers: bool = False) -> str:
    """Return the whole derivation as a document."""
    blocks = [_PREAMBLE, r"\begin{document}", rf"{{\raggedright\LARGE {escaped(derivation.title)}\par}}"]
    if derivation.values:
        values = ", ".join(
            f"${_mathematics(each.latex())}$" + (f" ({escaped(each.label)})" if each.label else "")
            for each in derivation.values
        )
        blocks.append(f"The numbers are for {values}.")
    blocks.append(_body(derivation.notes, in_numbers))
    for step in derivation.steps:
        blocks.append(rf"\section{{{escaped(step.title)}}}" + "\n" + step_as_latex(step, in_numbers))
    return "\n\n".join([*filter(None, blocks), r"\end{document}"]) + "\n"
