"""This module writes the canonical equation, with the strengths σ_d² and σ_e² that `analyse` gives under `noise`."""

from core.derivation.derivation import Equation, Step
from core.derivation.formulas import Formulas
from core.derivation.textbook import roles
from core.derivation.textbook.arranging import per_head, unsigned
from core.derivation.textbook.notation import Notation
from core.derivation.textbook.pieces import Piece, number
from core.findings.results import Results
from core.findings.strengths import Strengths, strengths
from core.ground.numbers import readable
from core.model.expression import ONE, ZERO, Expression, Name, Number, call, product

_DEMOGRAPHIC, _ENVIRONMENTAL = r"$sigma_{\mathrm{d}}^{2}", r"$sigma_{\mathrm{e}}^{2}"


def canonical(notation: Notation, formulas: Formulas, results: Results, species: int) -> Step:
    """Write the two noises of one species as strengths per head, in symbols and then at the present values."""
    name = notation.species[species]
    count = notation.named[name]
    of_steps = notation.model.kind == "map"
    found = strengths(results, species)
    if found and found.value.place == "stable stages":
        count = notation.own["T"]
    equations = [_of_steps(notation, count) if of_steps else _of_events(notation, name)]
    demographic, environmental = _formulas(formulas, name)
    if demographic is not None:
        equations.append(notation.defined(_DEMOGRAPHIC, demographic, "demographic", role=roles.NEW_NOISE))
    if environmental is not None:
        equations.append(notation.defined(_ENVIRONMENTAL, environmental, "environmental", role=roles.ENVIRONMENT))
    notes = []
    if of_steps and (demographic is None or environmental is None):
        notes.append("The two strengths are given only as numbers here.")
    if found:
        equations += _numbers(notation, found.value)
        notes += _about_the_numbers(notation, found.value)
    else:
        notes.append(found.reason)

    algebra: list[str | Equation] = [
        "Separate fates add their variances, which gives a term in the count. A shared environment moves all "
        "individuals together, which gives a term in its square."
    ]
    if of_steps:
        notes.append(
            "A step takes its noise from the count before it, so its limit in continuous time "
            "is Itô's, not Stratonovich's."
        )
    else:
        notes.append(
            "Itô's reading, used here, sizes each kick by the count just before it, as suits births and deaths. "
            "Stratonovich's sizes it by the count halfway through, as suits an environment that changes smoothly."
        )
        algebra += _white_noise(notation, name)
    sentence = (
        "Demographic variance adds up over individuals, while environmental variance goes with the "
        "square of their number."
    )
    return Step("canonical", "The canonical equation", sentence, tuple(equations), tuple(notes), tuple(algebra))


def _of_events(notation: Notation, name: str) -> Equation:
    """Write the canonical equation in continuous time."""
    count = notation.named[name]
    return notation.equation(
        notation.piece(r"\mathrm{d} $x", x=count),
        notation.term(r"= $x\,\mathrm{d} $t", roles.LAW, x=notation.entry("f", name)),
        notation.term(r"+ $sigma_{\mathrm{d}}\,\sqrt{$x}\,\mathrm{d} $W_{\mathrm{d}}", roles.NEW_NOISE, x=count),
        notation.term(r"+ $sigma_{\mathrm{e}}\,$x\,\mathrm{d} $W_{\mathrm{e}}", roles.ENVIRONMENT, x=count),
    )


def _of_steps(notation: Notation, count: Piece) -> Equation:
    """Write the canonical form of the next step's variance."""
    return notation.equation(
        notation.piece(r"\operatorname{Var}({$x}_{$t + 1})", x=count),
        notation.term(rf"= {_DEMOGRAPHIC}\,$x", roles.NEW_NOISE, x=count),
        notation.term(rf"+ {_ENVIRONMENTAL}\,{{$x}}^{{2}}", roles.ENVIRONMENT, x=count),
    )


def _formulas(formulas: Formulas, name: str) -> tuple[Expression | None, Expression | None]:
    """Return σ_d² and σ_e² as formulas. Among several species, they are of the noise that acts on this one itself."""
    forcing = formulas.forcing
    if len(formulas.species) == 1 or not (forcing and formulas.noise):
        return formulas.demographic_variance, formulas.environmental_variance
    _, slope = unsigned(per_head(forcing.sensitivity[name], name))
    white = call("/", product(Number(2.0), call("^", Name(forcing.sd), 2)), Name(forcing.beta))
    square = slope if slope in (ZERO, ONE) else call("^", slope, 2)
    return per_head(formulas.noise[name][name], name), ZERO if slope == ZERO else product(white, square)


def _is_damped(found: Strengths) -> bool:
    """Say whether σ_e² allows for spells that are too long to count as white noise."""
    return found.environmental_if_white is not None and found.environmental_if_white != found.environmental


def _numbers(notation: Notation, found: Strengths) -> list[Equation]:
    """Write the strengths at the present values."""
    label = f"at the {found.place}"
    white = found.environmental if found.environmental_if_white is None else found.environmental_if_white
    equations = [
        notation.equation(
            _DEMOGRAPHIC,
            notation.term("= $x", roles.NEW_NOISE, x=number(found.demographic)),
            label=label,
            key=("strength", "demographic"),
        ),
        notation.equation(
            _ENVIRONMENTAL,
            notation.term("= $x", roles.ENVIRONMENT, x=number(white)),
            label=label,
            key=("strength", "environmental"),
        ),
    ]
    if _is_damped(found):
        left = rf"{_ENVIRONMENTAL}\,\frac{{$beta}}{{$beta - $a_{{1}}^{{\prime}}}}"
        felt = notation.term("= $x", roles.ENVIRONMENT, x=number(found.environmental))
        equations.append(notation.equation(left, felt, label="as it is felt", key=("strength", "felt")))
    return equations


def _about_the_numbers(notation: Notation, found: Strengths) -> list[str]:
    """Say where the strengths were read, and what they leave out."""
    notes = [f"The numbers are read at the {found.place}, where {found.whose} is {readable(found.count)}."]
    if _is_damped(found):
        notes.append(
            notation.say(
                "The formula for $sigma_e² treats the spells as very short. The population "
                "feels only a share of longer "
                "ones, and that felt value is the one which the plots and the analysis report."
            )
        )
    if found.place == "stable stages":
        notes.append(notation.say("$T is that total."))
    if found.crossover and not found.is_direct:
        notes.append(
            f"With these strengths, chance matters more than the environment below a count of "
            f"{readable(found.crossover)}."
        )
    for note in found.notes:
        if not (_is_damped(found) and "length of the spells" in note):
            notes.append(note.replace("σ_", notation.say("$sigma_")))
    return notes


def _white_noise(notation: Notation, name: str) -> list[str | Equation]:
    """Show where σ_e² comes from, and what Stratonovich's reading changes."""
    pieces = {"x": notation.named[name], "slope": notation.entry("g", name), "drift": notation.entry("f", name)}
    return [
        "Over many spells, the environment adds as much variance as white noise of this strength would:",
        notation.equation(
            notation.piece(rf"{_ENVIRONMENTAL}\,{{$x}}^{{2}}", **pieces),
            notation.term(r"= \frac{2\,$slope^{2}\,$sigma_{$y}^{2}}{$beta}", roles.ENVIRONMENT, **pieces),
        ),
        "If the environment's term is read in Stratonovich's sense, the same equation in Itô's sense has a further "
        "drift. It is small while the noise is weak, and the linear noise approximation leaves it out."
        + ("" if notation.is_single else " Through this species' own count, it is:"),
        notation.equation(
            notation.piece("$drift", **pieces),
            notation.term(r"\to $drift", **pieces),
            notation.term(
                rf"+ \frac{{1}}{{4}}\,\frac{{\partial ({_ENVIRONMENTAL}\,{{$x}}^{{2}})}}{{\partial $x}}", **pieces
            ),
        ),
    ]
