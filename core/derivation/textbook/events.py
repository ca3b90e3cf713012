"""This module writes the exact steps for a model of events: the events, the master equation and the mean's equation."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import combinations_with_replacement

from core.derivation.derivation import Equation, Step, Term
from core.derivation.formulas import Formulas, Rate
from core.derivation.textbook import roles
from core.derivation.textbook.arranging import added, settled, shifted, times
from core.derivation.textbook.notation import Notation
from core.derivation.textbook.pieces import Piece, fixed, joined
from core.model.expression import ZERO, Expression, Name, uses_operation
from core.model.network import Network
from core.model.writing import settings_of

_MOST_LISTED = 3  # with more species, a state is written with only the counts that an event changes
_CHANCE = "the chance"  # a name that no model can use


def rates_as_written(network: Network, neutral: Mapping[str, float]) -> list[Rate]:
    """Return the events with their rates, with no help from the algebra."""
    rates = []
    for event, column in zip(network.events, network.stoichiometry.T, strict=True):
        change = {name: int(step) for name, step in zip(network.species, column, strict=True) if step}
        exact, large = (settled(network.expand(event, event.rate, exact), neutral) for exact in (True, False))
        rates.append(Rate(event.label, change, exact, large))
    return rates


def rate_symbols(notation: Notation, rates: Sequence[Rate]) -> list[Piece]:
    """Return a symbol for each event's rate, and then each jump's: b and d for a birth and a death, or else w₁, w₂…"""
    jumps = notation.model.network.jumps
    steps = [sum(rate.change.values()) for rate in rates]
    if notation.is_single and sorted(steps) == [-1, 1] and not jumps:
        return [notation.own["b" if step > 0 else "d"] for step in steps]
    return [notation.numbered("w", count + 1) for count in range(len(rates) + len(jumps))]


def _shifted(notation: Notation, name: str, step: int) -> Piece:
    """Return a count plus a whole number, such as n − 1."""
    return notation.named[name] + fixed(f" {'+' if step > 0 else '-'} {abs(step)}" if step else "")


def _at(notation: Notation, function: Piece, change: Mapping[str, int] | None = None) -> Piece:
    """Return a function of the state from which this change leads to the present one, such as p(n − 1)."""
    change = change or {}
    listed = notation.species if len(notation.species) <= _MOST_LISTED else list(change)
    if not listed:
        return function
    return (
        function + fixed("(") + joined([_shifted(notation, name, -change.get(name, 0)) for name in listed]) + fixed(")")
    )


def _is_gated(network: Network) -> bool:
    """Say whether the formula of some rate may stay above zero when the event's reactants are missing."""
    return any(uses_operation(rate, "gate") for rate in network.rates)


def events(notation: Notation, rates: Sequence[Rate]) -> Step:
    """Write each event with its change and its rate."""
    network = notation.model.network
    symbols = rate_symbols(notation, rates)
    equations = []
    for index, (rate, symbol) in enumerate(zip(rates, symbols, strict=False)):
        moves = [
            notation.term(r"$x \to $to,\ ", x=notation.named[name], to=_shifted(notation, name, step))
            for name, step in rate.change.items()
        ]
        signs = {step > 0 for step in rate.change.values()}
        role = None if len(signs) != 1 else roles.RISE if True in signs else roles.FALL
        left = notation.term(r"\quad \mathrm{at\ rate}\ $r", r=_at(notation, symbol))
        right = notation.terms("=", rate.exact, role)
        parts = moves or [notation.term(r"\mathrm{no\ change},")]
        equations.append(
            notation.equation(parts, left, right, label=rate.label, key=("rate", str(index)), formula=rate.exact)
        )
    for jump, strike, symbol in zip(network.jumps, network.strikes, symbols[len(rates) :], strict=True):
        changes: list[Term] = []
        for targets, formula in settings_of(jump):
            changes.append(notation.term("$x", x=joined([notation.named[name] for name in targets])))
            changes += notation.terms(r"\leftarrow", formula, end=",")
        left = notation.term(r"\quad \mathrm{at\ rate}\ $r", r=_at(notation, symbol))
        equations.append(notation.equation(changes, left, notation.terms("=", strike.rate), label=jump.label))

    notes = []
    if _is_gated(network):
        notes.append("An event cannot happen without the individuals that it needs. Its rate is then zero.")
    if network.has_timed_rates:
        notes.append(notation.say("The rates change with the time $t, and so does all that is made from them."))
    algebra: list[str | Equation] = [
        notation.say("In a very short time d$t, an event happens with a chance of its rate times d$t. ")
        + "That chance does not depend on how long the population has waited."
    ]
    if any(
        uses_operation(event.rate, "mass_action") and max(event.reactants.values(), default=0) > 1
        for event in network.events
    ):
        algebra.append("Mass action counts the ways to choose the individuals, and none can meet itself.")
    sentence = "The population changes only through these events, each of which happens at random at its own rate."
    return Step("events", "The events", sentence, tuple(equations), tuple(notes), tuple(algebra))


def master_equation(notation: Notation, rates: Sequence[Rate]) -> Step:
    """Write the equation for the chance of each state, first with the rates' symbols and then with their formulas."""
    network = notation.model.network
    symbols = rate_symbols(notation, rates)
    here = _at(notation, notation.own["p"])
    short: list[Term] = []
    written: list[Term] = []

    def flow(sign: int, symbol: Piece, rate: Expression, change: Mapping[str, int]) -> None:
        """Add the flow in (+1) or out (−1) through one event, from the state that this change leads here from."""
        role = roles.FLOW_IN if sign > 0 else roles.FLOW_OUT
        chance = _at(notation, notation.own["p"], change)
        lead = ("+" if sign > 0 else "-") if short else ("=" if sign > 0 else "= -")
        short.append(notation.term(rf"{lead} $r\,$q", role, r=_at(notation, symbol, change), q=chance))
        before = shifted(rate, {name: -step for name, step in change.items()})
        amount = times(sign, before, Name(_CHANCE))
        if amount != ZERO:
            written.extend(notation.terms("+" if written else "=", amount, role, {_CHANCE: chance}))

    moving = [(symbol, rate) for symbol, rate in zip(symbols, rates, strict=False) if rate.change]
    for symbol, rate in moving:
        flow(1, symbol, rate.exact, rate.change)
    for symbol, rate in moving:
        flow(-1, symbol, rate.exact, {})
    for count, (symbol, strike) in enumerate(zip(symbols[len(rates) :], network.strikes, strict=True), len(rates) + 1):
        flow(-1, symbol, strike.rate, {})
        pieces = {"r": symbol, "to": notation.numbered("K", count)}
        arrivals = notation.term(r"+ \sum_{$m} $to($n \mid $m)\,$r($m)\,$p($m)", roles.FLOW_IN, **pieces)
        short.append(arrivals)
        written.append(arrivals)

    left = notation.piece(r"\frac{\mathrm{d} $q}{\mathrm{d} $t}", q=here)
    equations = [notation.equation(left, short or "= 0")]
    if written:
        equations.append(notation.equation(left, written, key=("master equation",)))
    notes = []
    if len(notation.species) > _MOST_LISTED:
        notes.append(
            notation.say(
                "$p is the chance of the present state. For any other, only the counts that differ are listed."
            )
        )
    if network.jumps:
        notes.append(
            notation.say(
                "A jump can come from any state $m, and $K is the chance that it leads from there to this one, $n."
            )
        )
    if _is_gated(network):
        notes.append("A term is zero wherever its event lacks the individuals that it needs.")
    state = "exactly $n individuals" if notation.is_single else "each set of counts"
    sentence = f"The chance $p of {state} rises as events lead into that state, and falls as they lead out of it."
    algebra = (
        notation.say(
            "Let event $j change the state $n by $nu, at the rate $w. After a very short time "
            "d$t, the population is in "
            "that state if it was one event away and the event happened, or if it was there and nothing happened."
        ),
        notation.equation(
            r"$p($n, $t + \mathrm{d} $t)",
            notation.term(r"= \sum_{$j} $w_{$j}($n - $nu_{$j})\,\mathrm{d} $t\,$p($n - $nu_{$j}, $t)", roles.FLOW_IN),
            r"+ \bigl(1 - \sum_{$j} $w_{$j}($n)\,\mathrm{d} $t\bigr)\,$p($n, $t)",
        ),
        notation.say(
            "Subtract $p($n, $t), divide by d$t, and let d$t shrink to zero. There is one such "
            "equation for every state, "
            "and a state with a negative count has no chance."
        ),
    )
    return Step(
        "master-equation", "The master equation", notation.say(sentence), tuple(equations), tuple(notes), algebra
    )


def mean(notation: Notation, formulas: Formulas) -> Step:
    """Write the exact equation for the mean, and say whether it closes."""
    assert formulas.exact_drift is not None
    means = notation.each(r"\langle $x \rangle")
    is_linear = formulas.degree is not None and formulas.degree <= 1
    has_corners = bool(formulas.branches) or _is_gated(notation.model.network)
    pairs = list(combinations_with_replacement(notation.species, 2))
    covariances = {" ".join(pair): notation.entry("C", *pair) for pair in pairs}
    equations = []
    for name, drift in formulas.exact_drift.items():
        relation = "=" if formulas.moments_are_exact else r"\approx"
        parts = [notation.term(r"\frac{\mathrm{d} $x}{\mathrm{d} $t}", x=means[name])]
        parts += notation.terms(rf"{relation} \langle", drift, end=r"\rangle")
        if is_linear or formulas.curvature:
            is_exact = formulas.degree is not None and formulas.degree <= 2
            parts += notation.terms("=" if is_exact else r"\approx", drift, roles.LAW, means)
        if formulas.curvature and not is_linear:
            curvature = formulas.curvature[name]
            shift = added(times(Fraction(1, 2) if x == y else 1, curvature[x][y], Name(f"{x} {y}")) for x, y in pairs)
            if shift != ZERO:
                parts += notation.terms("+", shift, roles.CORRECTION, means | covariances)
        equations.append(notation.equation(parts, key=("mean", name)))

    spread = "$sigma² is the variance" if notation.is_single else "$C holds the variances and covariances"
    notes = ["Angle brackets mean an average over all runs" + ("." if is_linear else notation.say(f", and {spread}."))]
    if is_linear:
        title = "The equation for the mean closes"
        start = "On the branch shown, net growth" if formulas.branches else "Net growth"
        sentence = f"{start} is linear in the counts, so the mean obeys an equation that needs nothing but means."
    else:
        title = "The equation for the mean does not close"
        sentence = (
            "Net growth is not linear in the counts, so its average depends on the spread as well as on the mean."
        )
        if formulas.curvature and (formulas.degree is None or formulas.degree > 2):
            notes.append("The last form stops at the second moments. The higher ones matter too.")
    if has_corners and formulas.degree is not None:
        notes.append("This holds only while no run reaches counts at which a rate switches to another formula.")
    algebra: list[str | Equation] = [
        "Multiply the master equation by the count, and sum over all states. Shifting the sum in each inflow leaves "
        "only the change that each event makes, times its average rate.",
        notation.equation(
            r"\frac{\mathrm{d} \langle $n \rangle}{\mathrm{d} $t}",
            r"= \sum_{$n} $n\,\frac{\mathrm{d} $p($n)}{\mathrm{d} $t}",
            r"= \sum_{$j} $nu_{$j}\,\langle $w_{$j}($n) \rangle",
        ),
    ]
    if formulas.jumps:
        algebra.append("For a jump, the change is its average change from that state.")
    if is_linear:
        algebra.append("The average of a linear formula is the same formula of the averages.")
    else:
        algebra += [
            "The average of a curved formula is not that formula of the average. A square is the simplest case:",
            notation.equation(
                notation.piece(r"\langle {$x}^{2} \rangle", x=notation.named[notation.species[0]]),
                notation.term("= {$x}^{2}", x=means[notation.species[0]]),
                notation.term("+ $v", roles.CORRECTION, v=notation.entry("C", *pairs[0])),
            ),
            "The equation for the variance needs higher moments in its turn, so an approximation has to end the chain.",
        ]
    return Step("mean", title, sentence, tuple(equations), tuple(notes), tuple(algebra))
