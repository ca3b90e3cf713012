"""This panel lists the pinned scenarios and the current one as management options, each with its risk.

Every risk is of the danger that the page's link sets: whose loss is meant, and at what level.
"""

from typing import NamedTuple

from components.drawing.danger import danger, danger_controls, danger_in_words, is_chosen
from components.drawing.figure import Json, Picture
from components.drawing.panel import Answer, Panel, sentence
from components.drawing.risks import can_be_at_risk, risk_in_figures
from components.drawing.view import View, per_view
from components.tabs.compare.differences import changes_in_words, first_in_words
from components.tabs.compare.pinned import LONGEST_NAME, NAME_KEY, Pin, pins
from core.findings import typical, viability
from core.findings.finding import WAITING, Absent, Finding, Known, Unknown
from core.findings.viability import TOTAL, Danger
from core.ground.errors import BusyError, InputError
from core.ground.numbers import readable
from core.model.danger import choices
from core.scenario import Scenario
from core.sweeps.helping.trials import is_surely_lower, safest

_NOTABLE_RISK = 1e-3  # if every option's risk is smaller, the tab's answer is about means and variances
_LINE = 105  # characters in the tab's answer
_NOT_YET = "…"


class Option(NamedTuple):
    """An option is one row of the table."""

    name: str
    pin: Pin | None  # None for the current scenario, if it is not pinned
    scenario: Scenario
    danger: Danger
    risk: Finding[float]


def _is_offered(view: View) -> bool:
    """Say whether something is pinned, and every scenario is of a population that one would want to last."""
    models = [view.model, *(pin.scenario.model for pin in pins(view))]
    return len(models) > 1 and all(map(can_be_at_risk, models))


@per_view
def _options(view: View) -> list[Option]:
    """Return an option for each pin, from the oldest, and then one for the current scenario unless it is pinned."""
    options = []
    for number, pin in enumerate(pins(view), start=1):
        its_danger = _danger_for(view, pin)
        risk = _risk(view, pin.scenario, its_danger)
        options.append(Option(pin.name or f"Option {number}", pin, pin.scenario, its_danger, risk))
    if all(option.scenario != view.scenario for option in options):
        options.append(Option("Now", None, view.scenario, danger(view), _risk(view, view.scenario, danger(view))))
    return options


def _comes_first(view: View) -> bool:
    """Say whether the table stands above the plots: if the user has set the danger, or some risk is notable."""
    if not _is_offered(view):
        return False
    return is_chosen(view) or any(option.risk and option.risk.value >= _NOTABLE_RISK for option in _options(view))


def name_of(view: View, scenario: Scenario) -> str | None:
    """Return a scenario's name in the table, or None unless the table stands above the plots."""
    if not _comes_first(view):
        return None
    return next(option.name for option in _options(view) if option.scenario == scenario)


def _danger_for(view: View, pin: Pin) -> Danger:
    """Return the page's danger as it applies to a pin. A model with other species has its own, at the same level."""
    chosen, model = danger(view), pin.scenario.model
    if model.species == view.model.species:
        return chosen
    return Danger.of(model, chosen.name if chosen.name in choices(model) else pin.chosen_species, chosen.level)


def _risk(view: View, scenario: Scenario, its_danger: Danger) -> Finding[float]:
    """Return a scenario's risk. A fault of its model becomes the reason, so that the other options still show."""
    try:
        return viability.risk(view.results.of(scenario), its_danger)
    except BusyError:
        raise
    except InputError as error:
        return Unknown(str(error))


def _draw(view: View) -> Picture:
    """List each option with what it changes, its risk, how that is known, and its typical final count."""
    options = _options(view)
    scenarios = [option.scenario for option in options]
    rows = [["Option", "What it changes", "Risk", "Basis", "Typical final count"]]
    for position, option in enumerate(options):
        is_current = option.pin and option.scenario == view.scenario
        changes = changes_in_words(option.scenario, scenarios[0]) if position else first_in_words(scenarios)
        name = f"{option.name} (now)" if is_current else option.name
        rows.append([name, changes, *_risk_cells(view, option), _typical_count(view, option)])

    if _may_only_seem_safe(options):
        view.notices.append(viability.NEVER_AT_ZERO)

    by_when = view.model.moment(view.scenario.until) if _last_equally_long(view, options) else "each one's own end"
    is_one_danger = all(option.danger == danger(view) for option in options)
    what = danger_in_words(view) if is_one_danger else f"falling to {readable(danger(view).level, 13)}"
    caption = f"The risk is of {what} by {by_when}. Changes are from the first row. "
    caption += "Counts are medians, with the middle 90 %."
    return Picture(caption, table=rows, options=[*danger_controls(view), *_name_boxes(view)], on_top=_comes_first(view))


def _may_only_seem_safe(options: list[Option]) -> bool:
    """Say whether some options are continuous and lost only at 0, and no run of any of those has got there."""
    risks = [option.risk for option in options if viability.needs_exactly_zero(option.scenario.model, option.danger)]
    return bool(risks) and all(risk and risk.value == 0 for risk in risks)


def _last_equally_long(view: View, options: list[Option]) -> bool:
    """Say whether every option has the current scenario's duration, without which their risks do not compare."""
    return all(option.scenario.until == view.scenario.until for option in options)


def _risk_cells(view: View, option: Option) -> list[str]:
    """Return an option's risk, and how it is known. The reason for one that is not known goes into the notices."""
    risk = option.risk
    if risk is WAITING:
        return [_NOT_YET, _NOT_YET]
    if isinstance(risk, Absent):
        view.notices.append(f"“{option.name}” can return from 0. To compare its risk, type a level above 0.")
        return ["–", "it can return from 0"]
    if not risk:
        view.notices.append(f"“{option.name}” has no risk in the table. {risk.reason}")
        return ["not known", "–"]
    figures = risk_in_figures(risk)
    if option.danger != danger(view) and len(option.scenario.model.species) > 1:
        figures += f" (for {option.danger.name})"
    return [figures, "exact" if risk.basis == "exact" else "simulated, ± 1 s.e."]


def _typical_count(view: View, option: Option) -> str:
    """Return the median at the end, and the range of the middle 90 %, of the count that is in danger.

    A total that the model does not report has no quantiles, so each of its species is given instead.
    """
    model = option.scenario.model
    is_reported = option.danger.name != TOTAL or TOTAL in model.outputs
    names = [option.danger.name] if is_reported else option.danger.species
    cells = []
    for name in names:
        if option.risk is WAITING:
            return _NOT_YET
        if isinstance(option.risk, Unknown):
            return "not known"
        found = typical.quantiles(view.results.of(option.scenario), model.outputs.index(name))
        if not found:
            return _NOT_YET if found is WAITING else "not known"
        low, median, high = (readable(found.value.at(level)[-1]) for level in (0.05, 0.5, 0.95))
        about = "" if found.basis == "exact" else "about "
        cells.append(f"{f'{name}: ' if len(model.species) > 1 else ''}{about}{median} ({low} to {high})")
    return "; ".join(cells)


def _name_boxes(view: View) -> list[Json]:
    """Return a box for each pin's name, which is kept inside the pin's own link."""
    return [
        {
            "key": pin.key,
            "inner": NAME_KEY,
            "label": f"Name option {number}",
            "value": pin.name,
            "longest": LONGEST_NAME,
        }
        for number, pin in enumerate(pins(view), start=1)
    ]


def answer(view: View) -> Answer | None:
    """Say which option is safest, or that none can be named. Return None if the risks have nothing to add."""
    if not _is_offered(view):
        return None
    options = _options(view)
    risks = [option.risk for option in options if option.risk]
    if not (len(risks) == len(options) > 1 and _last_equally_long(view, options)):
        return None
    if max(risk.value for risk in risks) < _NOTABLE_RISK or _may_only_seem_safe(options):
        return None

    candidates = safest(risks)
    lowest = min(risks, key=lambda risk: risk.value)
    others = [risk for risk in risks if risk is not lowest]
    if len(candidates) == 1 and all(is_surely_lower(lowest, other) for other in others):
        return _of_the_safest(options[candidates[0]], lowest, others)
    if all(risks[i].basis == "exact" for i in candidates):
        template = "No one option is safest: {} have much the same risk, {}."
    else:
        template = "No option is surely safest: the runs cannot tell {} apart, at about {}."
    return sentence(template, _which(len(candidates), len(options)), risk_in_figures(lowest))


def _which(close: int, options: int) -> str:
    """Return words for the options that cannot be told apart, such as "the best 2"."""
    return f"the {'' if close == options else 'best '}{max(close, 2)}"


def _of_the_safest(option: Option, lowest: Known[float], others: list[Known[float]]) -> Answer:
    """Name the safest option with its risk, and the next lowest risk if the line has room for it."""
    name = option.name if option.pin else "The current scenario"
    figures = [name, risk_in_figures(lowest), risk_in_figures(min(others, key=lambda risk: risk.value))]
    rival = "the other" if len(others) == 1 else "the next best"
    in_full = sentence(f"{{}} is safest, with a risk of {{}}, against {{}} for {rival}.", *figures)
    if sum(len(words + bold) for words, bold in in_full) <= _LINE:
        return in_full
    return sentence("{} is safest, with a risk of {}.", *figures[:2])


PANEL = Panel("compare-options", "Management options", _draw, _is_offered)
