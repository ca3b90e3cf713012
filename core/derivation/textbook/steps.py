"""This module writes the derivation for a model in discrete time, from its lines to the recursion for its variance."""

from collections.abc import Mapping

from core.derivation.derivation import Equation, Step
from core.derivation.formulas import Formulas
from core.derivation.textbook import matrices, roles
from core.derivation.textbook.arranging import settled
from core.derivation.textbook.notation import Notation
from core.derivation.textbook.pieces import joined
from core.model.draws import DISTRIBUTIONS
from core.model.expression import ZERO, Call, Expression, names, walk


def _draws(formula: Expression) -> list[Call]:
    """Return the draws in a formula."""
    return [node for node in walk(formula) if isinstance(node, Call) and node.operation in DISTRIBUTIONS]


def lines(notation: Notation, neutral: Mapping[str, float]) -> Step:
    """Write the lines of the step, and under the algebra the mean and the variance of each draw."""
    program = notation.model.program
    equations = []
    shown: list[Expression] = []
    for label, block in (("once in each run", program.each_run), ("", program.step)):
        for line in block.lines:
            shown.append(settled(line.formula, neutral))
            targets = joined([notation.named[name] for name in line.targets])
            equations.append(notation.equation(targets, notation.terms(r"\leftarrow", shown[-1]), label=label))
    for name, altered in program.altered_parameters:
        in_its_place = notation.terms(r"\to", altered)
        equations.append(notation.equation(notation.named[name], in_its_place, label="in every line of the step"))
    for name, definition in reversed(list(program.definitions.items())):
        if any(name in names(formula) for formula in shown):
            shown.append(settled(definition, neutral))
            equations.append(notation.equation(notation.named[name], notation.terms("=", shown[-1]), label="where"))

    algebra: list[str | Equation] = ["Once its arguments are known, each draw is independent of the others."]
    draws = dict.fromkeys(draw for formula in shown for draw in _draws(formula))
    for draw in draws:
        if draw.operation != "multinomial" and len(_draws(draw)) == 1:
            distribution = DISTRIBUTIONS[draw.operation]
            for lead, end, moment in (
                (r"\langle", r"\rangle", distribution.mean),
                (r"\operatorname{Var}\bigl(", r"\bigr)", distribution.variance),
            ):
                algebra.append(notation.defined(notation.terms(lead, draw, end=end), moment(*draw.operands)))
    if any(draw.operation == "multinomial" for draw in draws):
        algebra.append("Each fate of a multinomial is binomial, and the fates covary since no individual can have two.")
    if any(len(_draws(draw)) > 1 for draw in draws):
        algebra.append("Where one draw stands inside another, the inner one is made first.")
    notes = [
        f"The {noise} noise is switched off, so each such draw gives its mean."
        for noise in notation.model.without
        if noise != "uncertainty"
    ]
    if "uncertainty" in notation.model.without:
        notes.append("The uncertainty is switched off, so whatever is drawn once in each run is at its mean.")
    if not program.is_constant:
        notes.append(notation.say("The rules change with $t, which counts the steps that are done."))
    sentence = f"Each {program.unit}, these lines are carried out in order, and each uses the newest values."
    return Step("step", "One step", sentence, tuple(equations), tuple(notes), tuple(algebra))


def chain(notation: Notation) -> Step:
    """Write the equation for the chance of each state after the next step."""
    equation = notation.equation(
        "$p_{$t + 1}($n)", notation.term(r"= \sum_{$m} $K($n \mid $m)\,$p_{$t}($m)", roles.FLOW_IN)
    )
    notes = [notation.say("$K is the chance that the lines above lead from $m to $n in one step.")]
    if not all(map(notation.model.is_count, notation.species)):
        notes.append("For a quantity that need not be whole, the sum is an integral.")
    if notation.model.program.each_run.draws:
        notes.append("This holds for given values of whatever is drawn once in each run.")
    sentence = "The chance $p of a state $n after the next step adds up the ways to reach it from every state $m."
    algebra = (
        "The next state depends on the past only through the present one. This is the master "
        "equation in discrete time.",
    )
    return Step(
        "master-equation", "The chance of each state", notation.say(sentence), (equation,), tuple(notes), algebra
    )


def next_step(notation: Notation, formulas: Formulas) -> Step:
    """Write the mean and the variance of the next step, given the present counts."""
    assert formulas.drift is not None and formulas.noise is not None
    relation = "=" if formulas.moments_are_exact else r"\approx"
    later = notation.each("{$x}_{$t + 1}")
    equations = [
        notation.defined(
            notation.piece(r"\langle $x \rangle", x=later[name]),
            mean,
            "next mean",
            name,
            role=roles.LAW,
            relation=relation,
        )
        for name, mean in formulas.drift.items()
    ]
    for x, y in matrices.pairs(notation):
        if x == y or formulas.noise[x][y] != ZERO:
            template = r"\operatorname{Var}($x)" if x == y else r"\operatorname{Cov}($x, $z)"
            left = notation.piece(template, x=later[x], z=later[y])
            equations.append(
                notation.defined(
                    left, formulas.noise[x][y], "next covariance", x, y, role=roles.of_noise(x, y), relation=relation
                )
            )
    notes = ["Angle brackets mean an average over the draws of one step, from known counts."]
    if not notation.is_single:
        notes.append("Covariances that are not shown are zero.")
    if not formulas.moments_are_exact:
        notes.append("These are approximate. The notes at the top say what they leave out.")
    if formulas.drawn_once:
        notes.append("They hold for given values of whatever is drawn once in each run.")
    algebra = (
        notation.say(
            "Work through the lines in order. Where a result $xi depends on an earlier draw "
            "$Delta, average over that draw:"
        ),
        notation.equation(r"\langle $xi \rangle", r"= \langle \langle $xi \mid $Delta \rangle \rangle"),
        notation.equation(
            r"\operatorname{Var}($xi)",
            r"= \langle \operatorname{Var}($xi \mid $Delta) \rangle",
            r"+ \operatorname{Var}\bigl(\langle $xi \mid $Delta \rangle\bigr)",
        ),
    )
    sentence = "From known counts, the draws give the next step a mean and a variance."
    return Step(
        "next-step", "The mean and variance of the next step", sentence, tuple(equations), tuple(notes), algebra
    )


def recursion(notation: Notation, formulas: Formulas) -> Step:
    """Write the recursions for the predicted mean and variance, with the step that the theory itself takes."""
    drift = formulas.linearised_drift or formulas.drift
    noise = formulas.linearised_noise or formulas.noise
    jacobian = formulas.linearised_jacobian or formulas.jacobian
    assert drift is not None and noise is not None and jacobian is not None
    if notation.is_single:
        left, pull = "$sigma_{$t + 1}^{2}", r"= $J^{2}\,$sigma_{$t}^{2}"
        sentence = "Each step multiplies the old variance by the square of the slope $J, and adds the new noise $D."
    else:
        left, pull = "$C_{$t + 1}", r"= $J\,$C_{$t}\,$J^{\top}"
        sentence = "Each step carries the old covariances $C forward through the slopes $J, and adds the new noise $D."
    equations = [
        notation.equation("$phi_{$t + 1}", notation.term("= $f($phi_{$t})", roles.LAW)),
        notation.equation(left, notation.term(pull, roles.PULL_BACK), notation.term("+ $D", roles.NEW_NOISE)),
        *(notation.defined(notation.entry("f", x), mean, "drift", x, role=roles.LAW) for x, mean in drift.items()),
        *matrices.jacobian_entries(notation, jacobian),
        *matrices.noise_entries(notation, noise),
    ]
    notes = [notation.say("$phi is the predicted mean, and $f, $J and $D are taken there.")]
    if not notation.is_single:
        notes.append(notation.say("Entries that are not shown are zero, except that $D is symmetric."))
    if (drift, noise) != (formulas.drift, formulas.noise):
        notes.append(
            notation.say(
                "The theory takes every draw to lie near its mean, so $f or $D can differ from the moments above."
            )
        )
    if formulas.drawn_once:
        notes.append(
            "This is for given values of whatever is drawn once in each run. Their spread adds further variance."
        )
    algebra = (
        "Over all runs, the next variance is the average variance within one step, plus the "
        "variance of that step's mean.",
        notation.equation(
            r"\operatorname{Var}({$n}_{$t + 1})",
            notation.term(r"\approx \langle $D({$n}_{$t}) \rangle", roles.NEW_NOISE),
            notation.term(r"+ \operatorname{Var}\bigl($f({$n}_{$t})\bigr)", roles.PULL_BACK),
        ),
        notation.say(
            "If $f is curved, that needs higher moments, so it does not close. Put the tangent "
            "at the mean in place of $f:"
        ),
        notation.equation("$f($n)", r"\approx $f($phi)", notation.term(r"+ $J\,($n - $phi)", roles.PULL_BACK)),
        notation.say(
            "Take $D at the mean too. If every line, and every draw's mean and variance, is linear, nothing is lost."
        ),
    )
    return Step(
        "variance", "The recursion for the variance", notation.say(sentence), tuple(equations), tuple(notes), algebra
    )
