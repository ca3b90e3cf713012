"""This module writes the `at` lines of a model of events for a script."""

from core.formats.scripts.formulas import Formulas
from core.formats.scripts.languages import Lines, remark, string
from core.ground import limits
from core.model.expression import TIME, ZERO, Expression, Name, call, names, substitute
from core.model.network import Change, Intervention, Network, is_always_whole
from core.scenario import Scenario

_JUST_AFTER = 1 + 2e-11  # so that rounding error cannot put a stop before the moment for which it was made


def _new_value(change: Change, network: Network) -> Expression:
    """Return the formula for what a change sets, before any rounding of a count."""
    if not change.sign:
        return change.base
    arguments = change.parameters
    if change.distribution == "binomial" and not is_always_whole(change.trials, network.species):
        arguments = call("round", change.trials), change.chance
    drawn = call(change.distribution, *arguments)
    if change.base == ZERO and change.sign > 0:
        return drawn
    return call("+" if change.sign > 0 else "-", change.base, drawn)


def firing(intervention: Intervention, network: Network, formulas: Formulas, outer: bool = False) -> Lines:
    """Write an intervention's draws, and then its changes, all of which read the values from before it."""
    language = formulas.language
    lines = [remark(intervention.label)]
    for draw in intervention.draws:
        lines.append(language.assign(formulas.name(draw.target), formulas.number(_new_value(draw, network))))

    afterwards = []
    for place, change in enumerate(intervention.changes):
        target = formulas.name(change.target)
        value = formulas.number(_new_value(change, network))
        if network.needs_rounding(intervention, change):
            value = f"whole({value})"
        if any(change.target in later.reads for later in intervention.changes[place + 1 :]):
            waiting = formulas.fresh(f"new_{target}")
            lines.append(language.assign(waiting, value))
            afterwards.append(language.assign(target, waiting, outer))
        else:
            lines.append(language.assign(target, value, outer))
        if change.target in network.species:
            afterwards.append(f"check({target} >= 0, {string(f'The count {target} is negative or undefined.')})")
    return lines + afterwards


def watcher(scenario: Scenario, formulas: Formulas) -> Lines:
    """Define `intervene`, which takes the numbers of the timed interventions that are due and fires all that are."""
    network, language = scenario.model.network, formulas.language
    either = language.either
    before = [remark("An intervention is due when its condition turns true, so remember whether each one held.")]
    tests = []
    changed = [formulas.name(change.target) for each in network.interventions for change in each.changes]
    for index in scenario.roles.watching:
        intervention, number = network.interventions[index], index + 1
        condition = intervention.condition
        held = formulas.fresh(f"{intervention.label}_held")
        changed.append(held)
        at_first = either("False", "FALSE") if intervention.at_start else formulas.condition(condition)
        before.append(language.assign(held, at_first))

        if TIME in names(condition):
            condition = substitute(condition, {TIME: call("*", Name(TIME), _JUST_AFTER)})
        tests.append(language.assign("holds", formulas.condition(condition)))
        turns_true = either(f"holds and not {held}", f"holds && !{held}")
        tests += language.when(turns_true, [either(f"due.add({number})", f"due <- union(due, {number})")])
        if not intervention.persistent:
            called_off = either(f"due.discard({number})", f"due <- setdiff(due, {number})")
            tests += language.when(either("not holds", "!holds"), [called_off])
        tests.append(language.assign(held, "holds", outer=True))

    turn = [
        *tests,
        *language.when(either("not due", "length(due) == 0"), [either("return", "return()")]),
        language.assign("first", "min(due)"),
        either("due.remove(first)", "due <- setdiff(due, first)"),
        *language.cases("first", [firing(each, network, formulas, outer=True) for each in network.interventions]),
    ]
    body = [
        *([] if language.is_r else [f"nonlocal {', '.join(dict.fromkeys(changed))}"]),
        *language.for_each("turn", either("range({})", "1:{}").format(limits.CASCADE + 1), turn),
        either("raise ValueError({})", "stop({})").format(string("The interventions set each other off without end.")),
    ]
    about = remark("Those that are due act in the order written, and every condition is tested again after each.")
    return [*before, "", about, *language.function("intervene", ["due"], body), ""]
