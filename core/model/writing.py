"""This module writes formulas and whole networks as model text that reads back as the same."""

from collections.abc import Collection, Mapping

from core.ground.numbers import plain
from core.model.draws import NOTHING_TAKEN, argument_names
from core.model.expression import TIME, ZERO, Call, Expression, Name, Number, call
from core.model.network import Change, Event, Intervention, Network
from core.model.statement import Setting

NOTE = "# Note: "  # starts a comment that is shown with the results
FROM_SBML = "from SBML. Amounts are read as counts."  # in the first line of a text that was translated from SBML
TRANSLATED = "# Translated from Antimony."  # a first line, after which messages give no line numbers
NAMED_ARGUMENT = "="  # an operation for writing alone, whose operands are the name and the value in sd=0.2

# The levels of precedence, from the loosest to the tightest.
_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _PREFIX, _POWER = range(7)
_PRECEDENCE = {
    "||": _OR,
    "&&": _AND,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARISON),
    "+": _SUM,
    "-": _SUM,
    "*": _PRODUCT,
    "/": _PRODUCT,
    "neg": _PREFIX,
    "!": _PREFIX,
    "^": _POWER,
}


def as_text(node: Expression, binding: int = 0, taken: Collection[str] = ()) -> str:
    """Write a formula as model text, with brackets where they are needed.

    `binding` is the precedence that the surrounding text asks for: a looser formula is put in brackets. `taken` has
    the names that the model gives a meaning of its own. If "time" is among them, the clock is written as time().
    """
    if isinstance(node, Name):
        if node.name == TIME and "time" not in taken:
            return "time"
        return node.name
    if isinstance(node, Number):
        if node.value < 0 and binding:
            return f"({plain(node.value)})"
        return plain(node.value)
    if node.operation == NAMED_ARGUMENT:
        return "=".join(as_text(operand, taken=taken) for operand in node.operands)
    if node.operation not in _PRECEDENCE:
        arguments = ", ".join(as_text(operand, taken=taken) for operand in node.operands)
        return f"{node.operation}({arguments})"
    text = _operator_as_text(node, taken)
    return f"({text})" if _PRECEDENCE[node.operation] < binding else text


def _operator_as_text(node: Call, taken: Collection[str]) -> str:
    """Write an operator such as + or ! with its operands, and without brackets around the whole."""
    if len(node.operands) == 1:
        prefix = "!" if node.operation == "!" else "-"
        return prefix + as_text(node.operands[0], _POWER, taken)
    precedence = _PRECEDENCE[node.operation]
    # Most operators group from the left, so a − b − c needs no brackets. Comparisons and powers do not.
    left_binding = precedence + 1 if precedence in (_COMPARISON, _POWER) else precedence
    # The brackets in a || (b && c) are for Antimony, which would otherwise read (a || b) && c.
    right_binding = _COMPARISON if precedence == _OR else precedence + 1
    left = as_text(node.operands[0], left_binding, taken)
    right = as_text(node.operands[1], right_binding, taken)
    if precedence <= _SUM:
        return f"{left} {node.operation} {right}"
    return f"{left}{node.operation}{right}"


def side(counts: Mapping[str, float]) -> str:
    """Write one side of an event's arrow, such as "2 X + Y", from the number of each species on it."""
    return " + ".join(name if count == 1 else f"{plain(count)} {name}" for name, count in counts.items())


def formula_of(change: Change) -> Expression:
    """Return the value that an intervention assigns as a single formula, such as n − binomial(n, p)."""
    if not change.sign:
        return change.base
    draw = Call(change.distribution, change.parameters)
    if change.sign < 0:
        return call("-", change.base, draw)
    if change.base == ZERO:
        return draw
    return call("+", change.base, draw)


def settings_of(intervention: Intervention) -> list[Setting]:
    """Return an intervention's assignments as they are written, with the fates of each multinomial together again."""
    settings: list[Setting] = []
    for change in intervention.assignments:
        if change.distribution != "multinomial":
            settings.append(Setting((change.target,), formula_of(change)))
            continue
        individuals, chance, taken = change.arguments
        if taken == NOTHING_TAKEN:
            settings.append(Setting((), call("multinomial", individuals)))
        targets, so_far = settings.pop()
        assert isinstance(so_far, Call)
        settings.append(Setting((*targets, change.target), call("multinomial", *so_far.operands, chance)))
    return settings


def with_named_arguments(formula: Expression) -> Expression:
    """Return a formula in which the draws that need it have their arguments' names, as in gamma(mean=1, sd=0.2)."""
    if not isinstance(formula, Call):
        return formula
    operands = [with_named_arguments(operand) for operand in formula.operands]
    for i, name in enumerate(argument_names(formula.operation)):
        operands[i] = Call(NAMED_ARGUMENT, (Name(name), operands[i]))
    return Call(formula.operation, tuple(operands))


def network_as_text(network: Network, values: Mapping[str, float]) -> str:
    """Write a network as model text, with these values, and with every := definition filled in where it is used."""
    taken = {*network.initial, *network.derived}
    lines = [NOTE + note for note in network.notes]
    if network.size:
        lines.append(f"size {network.size}")
    lines.append(f"species {', '.join((*network.species, *network.derived))}")
    lines += [_event_line(event, taken) for event in network.events]
    lines += [_intervention_line(intervention, taken) for intervention in network.at_lines]
    lines += [f"{name} := {as_text(formula, taken=taken)}" for name, formula in network.derived.items()]
    lines += [f"{name} = {plain(value)}" for name, value in values.items()]
    return "\n".join(lines) + "\n"


def _event_line(event: Event, taken: Collection[str]) -> str:
    """Write an event's line. Its arrow is the one-way =>, so that the rate is never split when it is read back."""
    line = f"{side(event.reactants)} => {side(event.products)}; {as_text(event.rate, taken=taken)}"
    return _label_prefix(event.label) + line.lstrip()


def _intervention_line(intervention: Intervention, taken: Collection[str]) -> str:
    """Write an intervention's line, such as "cull: at (time >= 5): n = n/2"."""
    taken = {*taken, *(draw.target for draw in intervention.draws)}
    keyword = "at rate" if intervention.rate else "at every" if intervention.period else "at"
    when = as_text(intervention.rate or intervention.period or intervention.condition, taken=taken)
    options = options_as_text(intervention.at_start, intervention.persistent)
    changes = ", ".join(
        f"{', '.join(targets)} = {as_text(with_named_arguments(formula), taken=taken)}"
        for targets, formula in settings_of(intervention)
    )
    return f"{_label_prefix(intervention.label)}{keyword} ({when}){options}: {changes}"


def options_as_text(at_start: bool, persistent: bool) -> str:
    """Write what follows an intervention's condition, such as ", t0=false". The usual options are left out."""
    text = ", t0=false" if at_start else ""
    if not persistent:
        text += ", persistent=false"
    return text


def _label_prefix(label: str) -> str:
    """Return "label: " to start a line, or nothing if the label is not a name, as the automatic "X → ∅" is not."""
    return f"{label}: " if label.isidentifier() else ""
