"""This module lays out a derivation as plain text, for a terminal."""

import textwrap

from core.derivation.derivation import Derivation, Equation

WIDTH = 100  # characters


def as_plain_text(derivation: Derivation) -> str:
    """Return the whole derivation, with each step's algebra indented under it."""
    blocks = [f"{derivation.title}\n{'=' * len(derivation.title)}", *map(_paragraph, derivation.notes)]
    if derivation.values:
        values = ", ".join("\0".join(term.text for term in each.terms).replace(" ", "\0") for each in derivation.values)
        blocks.append(_paragraph(f"Values: {values}").replace("\0", " "))  # so that no line breaks within one
    for count, step in enumerate(derivation.steps, 1):
        heading = f"{count}. {step.title}"
        blocks += [f"{heading}\n{'-' * len(heading)}", _paragraph(step.sentence)]
        blocks.append("\n".join(_equation(equation, "    ") for equation in step.equations))
        blocks.append(_paragraph(" ".join(step.notes)))
        if step.algebra:
            lines = (
                _paragraph(line, "  | ") if isinstance(line, str) else _equation(line, "  |     ")
                for line in step.algebra
            )
            blocks.append("\n".join(["  The algebra:", *lines]))
    return "\n\n".join(block for block in blocks if block) + "\n"


def _paragraph(text: str, indent: str = "") -> str:
    """Wrap some sentences."""
    return textwrap.fill(text, WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False)


def _equation(equation: Equation, indent: str) -> str:
    """Write an equation, going on in the next line between two terms wherever it is too long."""
    first, *rest = (term.text for term in equation.terms)
    lines = [f"{indent}{equation.label}:  {first}" if equation.label else indent + first]
    for text in rest:
        if len(lines[-1]) + 1 + len(text) <= WIDTH:
            lines[-1] += f" {text}"
        else:
            lines.append(f"{indent}    {text}")
    return "\n".join(lines)
