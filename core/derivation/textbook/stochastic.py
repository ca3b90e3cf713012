"""This module writes a model of events as a stochastic equation, and adds a noisy environment to it."""

from core.derivation.derivation import Equation, Step, Term
from core.derivation.formulas import Formulas
from core.derivation.textbook import matrices, roles
from core.derivation.textbook.events import rate_symbols
from core.derivation.textbook.notation import Notation
from core.derivation.textbook.pieces import fixed
from core.model.expression import ZERO, Name, call


def stochastic_equation(notation: Notation, formulas: Formulas) -> Step:
    """Write the Itô equation that has the drift and the noise of the events."""
    assert formulas.drift is not None and formulas.noise is not None
    equations = [
        notation.equation(
            r"\mathrm{d} $n",
            notation.term(r"= $f\,\mathrm{d} $t", roles.LAW),
            notation.term(r"+ \sqrt{$D}\,\mathrm{d} $W", roles.NEW_NOISE),
        ),
        *(
            notation.defined(notation.entry("f", x), drift, "drift", x, role=roles.LAW)
            for x, drift in formulas.drift.items()
        ),
    ]
    notes = [
        notation.say("Each d$W is a Gaussian kick with mean 0 and variance d$t. The equation is read in Itô's sense.")
    ]
    algebra: list[str | Equation] = [
        notation.say(
            "In a short time d$t, the number of events of each kind is Poisson, with mean and "
            "variance both equal to its "
            "rate times d$t. Put a Gaussian number in its place. That is good while the counts are large."
        )
    ]
    if notation.is_single:
        equations += matrices.noise_entries(notation, formulas.noise)
        algebra += _stratonovich(notation, formulas)
    else:
        notes.append(
            notation.say(
                "Here $n lists all the counts, and √$D is any matrix that gives $D when multiplied by its transpose."
            )
        )
        if not formulas.jumps:
            algebra.append(
                "One such matrix gives each event a noise of its own, shared by the species that it changes."
            )
            algebra += [_with_a_noise_for_each_event(notation, formulas, name) for name in notation.species]
    if formulas.jumps:
        notes.append(
            "This smooths each jump into noise with the same mean and variance, so it cannot show a sudden crash."
        )
    sentence = (
        "A single run can be approximated by the average law plus random kicks, whose size is set by the events' rates."
    )
    return Step(
        "stochastic-equation", "As a stochastic equation", sentence, tuple(equations), tuple(notes), tuple(algebra)
    )


def _stratonovich(notation: Notation, formulas: Formulas) -> list[str | Equation]:
    """Say how the equation for one species changes if it is read in Stratonovich's sense."""
    lines: list[str | Equation] = [
        "Itô's reading takes the size of each kick from the count just before it, as events do. Stratonovich's takes "
        "it from the middle of the kick, and needs another drift to describe the same population:",
        notation.equation(r"$f_{\mathrm{Strat}}", "= $f", r"- \frac{1}{4}\,$D^{\prime}"),
    ]
    if formulas.noise_slope is not None:
        lines.append(notation.defined(r"$D^{\prime}", formulas.noise_slope, "noise slope"))
    return lines


def _with_a_noise_for_each_event(notation: Notation, formulas: Formulas, name: str) -> Equation:
    """Write one species' equation as a sum over the events that change it."""
    kicks: list[Term] = []
    for count, (rate, symbol) in enumerate(zip(formulas.rates, rate_symbols(notation, formulas.rates), strict=True), 1):
        if step := rate.change.get(name):
            lead = fixed(("+" if step > 0 else "-") + (f" {abs(step)}" if abs(step) > 1 else ""))
            pieces = {"lead": lead, "r": symbol, "kick": notation.numbered("W", count)}
            kicks.append(notation.term(r"$lead \sqrt{$r}\,\mathrm{d} $kick", roles.NEW_NOISE, **pieces))
    drift = notation.term(r"= $x\,\mathrm{d} $t", roles.LAW, x=notation.entry("f", name))
    return notation.equation(notation.piece(r"\mathrm{d} $x", x=notation.named[name]), drift, kicks)


def environment(notation: Notation, formulas: Formulas) -> Step:
    """Write how a noisy parameter enters, and what it adds to the equation for the variance."""
    forcing = formulas.forcing
    assert forcing is not None
    parameter = notation.named[forcing.parameter]
    pieces = {
        "sd": notation.named[forcing.sd],
        "decay": notation.named[forcing.beta],
        "q": fixed(parameter.latex, parameter.text),
    }
    pieces["v"] = notation.piece("$C_{$n,$y}")

    def term(template: str, is_environmental: bool = False) -> Term:
        """Fill a template that may use the environment's symbols."""
        return notation.term(template, roles.ENVIRONMENT if is_environmental else None, **pieces)

    equations = [
        notation.equation(parameter, notation.term(r"\to $x + $y", x=parameter)),
        _weather(notation, formulas),
    ]
    for name, slope in forcing.sensitivity.items():
        if slope != ZERO or notation.is_single:
            left = notation.term(
                r"$x = \frac{\partial $of}{\partial $q}",
                x=notation.entry("g", name),
                of=notation.entry("f", name),
                **pieces,
            )
            equations.append(notation.defined(left, slope, "sensitivity", name, role=roles.ENVIRONMENT))
    if notation.is_single:
        gain, slope_symbol = r"+ 2\,$g\,$v", r"$a_{1}^{\prime}"
        variance = notation.equation(
            r"\frac{\mathrm{d} $sigma^{2}}{\mathrm{d} $t}",
            notation.term(r"= 2\,$a_{1}^{\prime}\,$sigma^{2}", roles.PULL_BACK),
            notation.term(r"+ $Omega\,$a_{2}", roles.NEW_NOISE),
            term(gain, True),
        )
    else:
        gain, slope_symbol = r"+ $g\,$v^{\top} + $v\,$g^{\top}", "$J"
        variance = notation.equation(
            r"\frac{\mathrm{d} $C}{\mathrm{d} $t}",
            notation.term(r"= $J\,$C + $C\,$J^{\top}", roles.PULL_BACK),
            notation.term("+ $D", roles.NEW_NOISE),
            term(gain, True),
        )
    algebra: list[str | Equation] = [
        notation.say(
            "Treat $y as one more variable. Its covariance with the counts builds up, and feeds their variance."
        ),
        notation.equation(
            term(r"\frac{\mathrm{d} $v}{\mathrm{d} $t}"),
            term(rf"= {slope_symbol}\,$v"),
            term(r"- $decay\,$v"),
            term(r"+ {$sd}^{2}\,$g", True),
        ),
    ]
    if notation.is_single:
        algebra += [
            "At a stable equilibrium both changes are zero, which adds this to the long-run variance:",
            notation.equation(term(r"\frac{{$sd}^{2}\,$g^{2}}{$a_{1}^{\prime}\,($a_{1}^{\prime} - $decay)}", True)),
        ]
    notes = [
        notation.say(
            "The shift $y has the standard deviation $sd and fades at the rate $decay. Net "
            "growth $f responds to it with the slope $g.",
            **pieces,
        ),
        "This takes the shift to be small, and leaves out that a rate stops at zero.",
    ]
    sentence = (
        "Good and bad spells move one parameter for all individuals at once, which is a second source of variance."
    )
    return Step("environment", "A noisy environment", sentence, (*equations, variance), tuple(notes), tuple(algebra))


def _weather(notation: Notation, formulas: Formulas) -> Equation:
    """Write the Ornstein–Uhlenbeck equation of the environment."""
    assert formulas.forcing is not None
    sd, decay = Name(formulas.forcing.sd), Name(formulas.forcing.beta)
    kick = call("*", sd, call("sqrt", call("*", 2, decay)))
    return notation.equation(
        r"\mathrm{d} $y",
        notation.terms("=", call("neg", decay), end=r"\,$y\,\mathrm{d} $t"),
        notation.terms("+", kick, roles.ENVIRONMENT, end=r"\,\mathrm{d} $W_{$y}"),
    )
