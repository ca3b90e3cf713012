"""This module writes van Kampen's expansion, from n = Ωφ + √Ω ξ to the equation for the variance.

A model with no system size is expanded in counts, which is the same as Ω = 1.
"""

from collections import Counter

from core.derivation.derivation import Equation, Step
from core.derivation.formulas import Densities, Formulas
from core.derivation.textbook import matrices, roles
from core.derivation.textbook.arranging import added, times
from core.derivation.textbook.notation import Notation
from core.derivation.textbook.pieces import fixed
from core.model.expression import ZERO, Name

_VARIANCE, _SIZE = "the variance", "the size"  # names that no model can use


def expansion(notation: Notation, formulas: Formulas) -> list[Step]:
    """Return the steps from the change of variables to the equation for the variance or the covariances."""
    assert formulas.drift is not None and formulas.noise is not None and formulas.jacobian is not None
    law = formulas.densities or Densities(formulas.drift, formulas.noise, formulas.jacobian, is_free_of_size=True)
    start = _change_of_variables(notation, formulas)
    if notation.is_single:
        return [start, _law_and_noise(notation, law, formulas), _fokker_planck(notation, law), _variance(notation, law)]
    return [
        start,
        _laws(notation, law),
        _jacobian_and_noise(notation, formulas),
        _fokker_planck_of_several(notation),
        _covariance(notation, formulas),
    ]


def _change_of_variables(notation: Notation, formulas: Formulas) -> Step:
    """Split each count into a smooth part and a fluctuation."""
    equations = [
        notation.equation(
            notation.named[name],
            notation.term(r"= $Omega\,$x", roles.MEAN, x=notation.entry("phi", name)),
            notation.term(r"+ \sqrt{$Omega}\,$x", roles.FLUCTUATION, x=notation.entry("xi", name)),
        )
        for name in notation.species
    ]
    notes = []
    size = notation.model.size
    symbol = fixed(notation.own["Omega"].latex, notation.own["Omega"].text)
    if not (size and formulas.densities):
        equations.append(notation.equation(symbol, "= 1"))
        why = "The rates could not be written in densities" if size else "The model names no system size"
        notes.append(notation.say(f"{why}, so $Omega is 1 and $phi is a count. What follows needs large counts."))
    elif symbol.latex != notation.named[size].latex:
        equations.append(notation.equation(symbol, notation.terms("=", Name(size))))
    if formulas.densities and not formulas.densities.is_free_of_size:
        notes.append(
            "The system size does not cancel from these rates, as the expansion assumes. The formulas hold at its "
            "present value, but do not show how the noise scales with it."
        )
    if formulas.jumps:
        notes.append("The expansion takes every change to be small. It is poor if a jump moves much of the population.")
    sentence = (
        "Split the count into a smooth density $phi, which scales with the system size $Omega, and a fluctuation $xi, "
        "which scales with its square root."
    )
    algebra = (
        notation.say(
            "A sum of many independent events has a spread that grows as the square root of their number. Let $Pi be "
            "the distribution of $xi. At a fixed count, $xi falls as $phi rises, so by the chain rule:"
        ),
        notation.equation(
            r"\frac{\mathrm{d} $p}{\mathrm{d} $t}",
            r"\to \frac{\partial $Pi}{\partial $t}",
            r"- \sqrt{$Omega}\,\frac{\mathrm{d} $phi}{\mathrm{d} $t}\,\frac{\partial $Pi}{\partial $xi}"
            if notation.is_single
            else (
                r"- \sqrt{$Omega}\,\sum_{$i} \frac{\mathrm{d} $phi_{$i}}{\mathrm{d} "
                r"$t}\,\frac{\partial $Pi}{\partial $xi_{$i}}"
            ),
        ),
        notation.say(
            "An event moves $xi by only $nu/√$Omega. So each term of the master equation can be expanded as a Taylor "
            "series, and the powers of √$Omega collected."
        ),
    )
    return Step(
        "expansion", "The system-size expansion", notation.say(sentence), tuple(equations), tuple(notes), algebra
    )


def _about_large_systems(notation: Notation, formulas: Formulas) -> list[str]:
    """Say what the sums over events take for mass action and for jumps, if the model has those."""
    sentences = []
    if any(rate.exact != rate.macroscopic for rate in formulas.rates):
        sentences.append(
            "In a large system it makes no difference that an individual cannot meet itself, so that is dropped."
        )
    if formulas.jumps:
        sentences.append(
            notation.say("A jump has a random change $Delta. Its mean stands for $nu, and its mean square for $nu².")
        )
    return sentences


def _law_and_noise(notation: Notation, law: Densities, formulas: Formulas) -> Step:
    """Write a₁ and a₂ for one species."""
    (name,) = notation.species
    density = {name: notation.own["phi"]}
    left = [notation.term(r"\frac{\mathrm{d} $phi}{\mathrm{d} $t}"), notation.term("= $a_{1}($phi)", roles.LAW)]
    equations = (
        notation.defined(left, law.a1[name], "a1", name, role=roles.LAW, shown=density),
        notation.defined("$a_{2}($phi)", law.a2[name][name], "a2", name, role=roles.NEW_NOISE, shown=density),
    )
    algebra: tuple[str | Equation, ...] = (
        "Weight each event's rate by its change for the first, and by the square of its change for the second.",
        notation.equation("$a_{1}($phi)", r"= \frac{1}{$Omega} \sum_{$j} $nu_{$j}\,$w_{$j}($Omega\,$phi)"),
        notation.equation("$a_{2}($phi)", r"= \frac{1}{$Omega} \sum_{$j} $nu_{$j}^{2}\,$w_{$j}($Omega\,$phi)"),
        *_about_large_systems(notation, formulas),
        "In these terms, the expanded master equation is:",
        notation.equation(
            r"\frac{\partial $Pi}{\partial $t}",
            r"- \sqrt{$Omega}\,\frac{\mathrm{d} $phi}{\mathrm{d} $t}\,\frac{\partial $Pi}{\partial $xi}",
            notation.term(r"= -\sqrt{$Omega}\,$a_{1}\,\frac{\partial $Pi}{\partial $xi}", roles.LAW),
            notation.term(r"- $a_{1}^{\prime}\,\frac{\partial ($xi\,$Pi)}{\partial $xi}", roles.PULL_BACK),
            notation.term(r"+ \frac{1}{2}\,$a_{2}\,\frac{\partial^{2} $Pi}{\partial $xi^{2}}", roles.NEW_NOISE),
            r"+ \cdots",
        ),
        notation.say("The two terms in √$Omega are the largest, and must cancel. That is the average law."),
    )
    sentence = "Gains less losses ($a₁) drive the mean, while gains and losses both add to the noise ($a₂)."
    return Step("average-law", "The average law and the noise", notation.say(sentence), equations, algebra=algebra)


def _fokker_planck(notation: Notation, law: Densities) -> Step:
    """Write the linear Fokker–Planck equation for one species."""
    (name,) = notation.species
    equations = (
        notation.equation(
            r"\frac{\partial $Pi}{\partial $t}",
            notation.term(r"= -$a_{1}^{\prime}($phi)\,\frac{\partial ($xi\,$Pi)}{\partial $xi}", roles.PULL_BACK),
            notation.term(r"+ \frac{1}{2}\,$a_{2}($phi)\,\frac{\partial^{2} $Pi}{\partial $xi^{2}}", roles.NEW_NOISE),
        ),
        notation.defined(
            r"$a_{1}^{\prime}($phi)",
            law.slopes[name][name],
            "slope",
            name,
            role=roles.PULL_BACK,
            shown={name: notation.own["phi"]},
        ),
    )
    sentence = (
        "The distribution $Pi of the fluctuation is widened by new noise, and squeezed or stretched "
        "by the slope of the average law."
    )
    return Step(
        "fokker-planck", "The Fokker–Planck equation", notation.say(sentence), equations, algebra=_why_linear(notation)
    )


def _why_linear(notation: Notation) -> tuple[str, ...]:
    """Say which terms the Fokker–Planck equation keeps, and what its solution is."""
    return (
        notation.say(
            "These are the terms of the expansion that do not depend on $Omega. The later ones shrink as 1/√$Omega or "
            "faster, and leaving them out is the linear noise approximation."
        ),
        notation.say(
            "The pull is linear in $xi, and the noise does not depend on $xi. So from a known start the solution is a "
            "Gaussian bell centred on zero, and only its spread remains to be found."
        ),
    )


def _variance(notation: Notation, law: Densities) -> Step:
    """Write the equation for the variance of one species."""
    (name,) = notation.species
    shown = {name: notation.own["phi"], _VARIANCE: notation.entry("C"), _SIZE: notation.own["Omega"]}
    left = r"\frac{\mathrm{d} $sigma^{2}}{\mathrm{d} $t}"
    equations = (
        notation.equation(
            left,
            notation.term(r"= 2\,$a_{1}^{\prime}($phi)\,$sigma^{2}", roles.PULL_BACK),
            notation.term(r"+ $Omega\,$a_{2}($phi)", roles.NEW_NOISE),
        ),
        notation.equation(
            left,
            notation.terms("=", times(2, law.slopes[name][name], Name(_VARIANCE)), roles.PULL_BACK, shown),
            notation.terms("+", times(1, Name(_SIZE), law.a2[name][name]), roles.NEW_NOISE, shown),
            key=("variance", name, name),
        ),
    )
    algebra = (
        notation.say("Multiply the Fokker–Planck equation by $xi², and integrate by parts."),
        notation.equation(
            r"\frac{\mathrm{d} \langle $xi^{2} \rangle}{\mathrm{d} $t}",
            notation.term(r"= 2\,$a_{1}^{\prime}\,\langle $xi^{2} \rangle", roles.PULL_BACK),
            notation.term("+ $a_{2}", roles.NEW_NOISE),
        ),
        "Then go back to counts. The variance starts at zero, since every run starts alike.",
        notation.equation("$sigma^{2}", r"= $Omega\,\langle $xi^{2} \rangle"),
    )
    sentence = (
        "New noise adds to the variance $sigma², which is pulled back where the slope $a₁′ is "
        "negative and amplified where it is positive."
    )
    return Step("variance", "The variance equation", notation.say(sentence), equations, algebra=algebra)


def _laws(notation: Notation, law: Densities) -> Step:
    """Write the average law of each of several species."""
    densities = {name: notation.entry("phi", name) for name in notation.species}
    equations = tuple(
        notation.defined(
            notation.piece(r"\frac{\mathrm{d} $x}{\mathrm{d} $t}", x=density),
            law.a1[name],
            "a1",
            name,
            role=roles.LAW,
            shown=densities,
        )
        for name, density in densities.items()
    )
    algebra = (
        notation.say("The terms in √$Omega are the largest, and must cancel. For each species $i, that gives:"),
        notation.equation(
            r"\frac{\mathrm{d} $phi_{$i}}{\mathrm{d} $t}",
            r"= \frac{1}{$Omega} \sum_{$j} $nu_{$i,$j}\,$w_{$j}($Omega\,$phi)",
        ),
    )
    return Step(
        "average-law",
        "The average law",
        "Each density changes by its gains less its losses.",
        equations,
        algebra=algebra,
    )


def _jacobian_and_noise(notation: Notation, formulas: Formulas) -> Step:
    """Write the entries of J and D."""
    assert formulas.jacobian is not None and formulas.noise is not None
    equations = (
        *matrices.jacobian_entries(notation, formulas.jacobian),
        *matrices.noise_entries(notation, formulas.noise),
    )
    sentence = (
        "The Jacobian $J says how each count's growth responds to every count, and $D how much noise the events add."
    )
    notes = (
        "Both are taken at the predicted mean counts, $Omega $phi. Entries that are not shown "
        "are zero, except that $D is symmetric.",
    )
    algebra: tuple[str | Equation, ...] = (
        notation.say("Event $j changes species $i by $nu, at the rate $w."),
        notation.equation("$J_{$i,$k}", r"= \sum_{$j} $nu_{$i,$j}\,\frac{\partial $w_{$j}}{\partial $n_{$k}}"),
        notation.equation("$D_{$i,$k}", r"= \sum_{$j} $nu_{$i,$j}\,$nu_{$k,$j}\,$w_{$j}"),
        "So the noises of two species are linked only by an event that changes both at once.",
        *_about_large_systems(notation, formulas),
    )
    return Step(
        "matrices",
        "The Jacobian and the noise matrix",
        notation.say(sentence),
        equations,
        tuple(map(notation.say, notes)),
        algebra,
    )


def _fokker_planck_of_several(notation: Notation) -> Step:
    """Write the linear Fokker–Planck equation with sums over the species."""
    equation = notation.equation(
        r"\frac{\partial $Pi}{\partial $t}",
        notation.term(
            r"= -\sum_{$i,$k} $J_{$i,$k}\,\frac{\partial ($xi_{$k}\,$Pi)}{\partial $xi_{$i}}", roles.PULL_BACK
        ),
        notation.term(
            r"+ \frac{1}{2} \sum_{$i,$k} \frac{$D_{$i,$k}}{$Omega}\,\frac{\partial^{2} "
            r"$Pi}{\partial $xi_{$i}\,\partial $xi_{$k}}",
            roles.NEW_NOISE,
        ),
    )
    sentence = (
        "The joint distribution $Pi of the fluctuations is widened by $D, and squeezed, stretched or turned by $J."
    )
    return Step(
        "fokker-planck",
        "The Fokker–Planck equation",
        notation.say(sentence),
        (equation,),
        algebra=_why_linear(notation),
    )


def _covariance(notation: Notation, formulas: Formulas) -> Step:
    """Write the equation for the covariance matrix, and for a few species each of its entries."""
    equations = [
        notation.equation(
            r"\frac{\mathrm{d} $C}{\mathrm{d} $t}",
            notation.term(r"= $J\,$C + $C\,$J^{\top}", roles.PULL_BACK),
            notation.term("+ $D", roles.NEW_NOISE),
        )
    ]
    notes = []
    if len(notation.species) <= matrices.MOST_WRITTEN_OUT:
        equations += [_one_covariance(notation, formulas, x, y) for x, y in matrices.pairs(notation)]
        notes.append("In these, each count stands at its predicted mean.")
    else:
        notes.append(f"That is {len(matrices.pairs(notation))} equations, which are too many to write out one by one.")
    algebra = (
        notation.say("Multiply the Fokker–Planck equation by the product of two fluctuations, and integrate by parts."),
        notation.equation(
            r"\frac{\mathrm{d} $C_{$i,$k}}{\mathrm{d} $t}",
            notation.term(r"= \sum_{$l} ($J_{$i,$l}\,$C_{$l,$k} + $J_{$k,$l}\,$C_{$i,$l})", roles.PULL_BACK),
            notation.term("+ $D_{$i,$k}", roles.NEW_NOISE),
        ),
        "The covariances are in counts. They start at zero, since every run starts alike.",
        notation.equation("$C_{$i,$k}", r"= $Omega\,\langle $xi_{$i}\,$xi_{$k} \rangle"),
    )
    sentence = (
        "New noise $D feeds the variances and covariances $C, and $J damps them, amplifies them or passes them on."
    )
    return Step("variance", "The covariance equation", notation.say(sentence), tuple(equations), tuple(notes), algebra)


def _one_covariance(notation: Notation, formulas: Formulas, x: str, y: str) -> Equation:
    """Write one entry of dC/dt = JC + CJᵀ + D."""
    assert formulas.jacobian is not None and formulas.noise is not None
    order = notation.species.index
    shown = {f"{i} {k}": notation.entry("C", i, k) for i, k in matrices.pairs(notation)}
    pull = added(
        times(count, formulas.jacobian[row][other], Name(" ".join(sorted((other, column), key=order))))
        for (row, column), count in Counter([(x, y), (y, x)]).items()
        for other in notation.species
    )
    noise = formulas.noise[x][y]
    terms = notation.terms("=", pull, roles.PULL_BACK, shown) if pull != ZERO or noise == ZERO else []
    if noise != ZERO:
        terms += notation.terms("+" if terms else "=", noise, roles.of_noise(x, y))
    left = notation.piece(r"\frac{\mathrm{d} $x}{\mathrm{d} $t}", x=notation.entry("C", x, y))
    return notation.equation(left, terms, key=("variance", x, y))
