"""This module chooses symbols so that each has one meaning. The model's come first, and the derivation's give way."""

from collections.abc import Iterable, Mapping

from core.derivation.textbook.pieces import Piece, fixed, with_greek_commands
from core.model.expression import Name
from core.model.latex import symbol_parts, typeset

# For the name by which templates know each of the derivation's own symbols: its letters from the first choice to the
# last, and then a word for a model that uses them all.
_CHOICES = {
    "t": "t τ T u θ time",
    "p": "p P q Q π chance",
    "w": "w ω ρ R rate",
    "b": "b λ B β births",
    "d": "d μ δ l deaths",
    "f": "f F h H drift",
    "D": "D B Q G Γ noise",
    "J": "J A M L Λ slope",
    "C": "C V U Θ covariance",
    "sigma": "σ s v ε spread",
    "Omega": "Ω V L M size",
    "phi": "φ ψ ρ χ density",
    "xi": "ξ η ζ χ deviation",
    "Pi": "Π Ψ Φ Q bell",
    "a": "a α A κ moment",
    "W": "W B Z X wiener",
    "nu": "ν υ δ o change",
    "Delta": "Δ Ξ Υ Y jump",
    "K": "K T Φ R transition",
    "n": "n x z X counts",
    "m": "m μ u M other",
    "y": "y z η Y weather",
    "g": "g γ G h sensitivity",
    "beta": "β κ γ ω decay",
    "T": "T Θ H S total",
    "i": "i ι l o row",
    "j": "j r l o event",
    "k": "k l q h column",
    "l": "l r s u middle",
}


def _latex(name: str) -> str:
    """Return the LaTeX for a name, as the sidebar shows it."""
    return with_greek_commands(typeset(Name(name), {}))


def _as_a_word(name: str) -> str:
    """Return the LaTeX for a name spelled out in upright type."""
    return with_greek_commands(r"\mathrm{" + name.replace("_", r"\_") + "}")


def of_the_model(names: Iterable[str], preferred: Mapping[str, str]) -> dict[str, str]:
    """Return the LaTeX for each of a model's names. Of two that would look alike, as b1 and b_1, one is spelled out."""
    latex: dict[str, str] = {}
    for name in sorted(names, key=lambda name: (name in preferred, len(name))):
        choices = (_latex(preferred.get(name, name)), _latex(name))
        latex[name] = next((each for each in choices if each not in latex.values()), _as_a_word(name))
    return latex


def of_the_derivation(names: Iterable[str]) -> dict[str, Piece]:
    """Return the derivation's own symbols. None shares a letter with these names, even under another subscript."""
    taken = {symbol_parts(name)[0] for name in names}
    chosen = {key: choices[0] for key, choices in _CHOICES.items() if choices[0] not in taken}
    taken |= set(chosen.values())
    for key, choices in _CHOICES.items():
        if key not in chosen:
            *letters, word = choices.split()
            while word in taken:
                word += "_"
            chosen[key] = next((letter for letter in letters if letter not in taken), word)
            taken.add(chosen[key])
    return {key: fixed(_latex(symbol), symbol) for key, symbol in chosen.items()}
