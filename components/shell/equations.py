"""This module gives the sidebar a model's rates, as simply as its present values allow, and the caveats that apply.

A slider at a neutral value, such as a turnover of zero, is left out of the formulas. Every reply to a moving slider
asks for them, so they are cached by which sliders are neutral.

A model of steps (of the kind "map") is in discrete time. A *shock* is an intervention that the user sets in the
sidebar: a crash, a release or a change in a parameter. *Clipping* is setting a negative birth rate to zero, and raising
deaths to keep the net growth. A *caveat* is a built-in model's warning that applies at some values.
"""

import math
from collections.abc import Mapping
from functools import cache, lru_cache

from components.drawing.mathml import mathml
from components.drawing.names import letter, timing_in_words
from components.shell import step_lines
from components.shell.long_formulas import WIDTH, Breaker, Row, width
from core.formats import disturbances, link
from core.ground import limits
from core.ground.numbers import percent, readable
from core.model import clipping
from core.model.assignments import is_made_up
from core.model.catalog import Model, Shock
from core.model.expression import (
    ONE,
    Call,
    Expression,
    Name,
    Number,
    evaluate,
    names,
    product,
    simplified,
    substitute,
    walk,
)
from core.model.grammar import formula as parse_formula
from core.model.latex import typeset
from core.model.network import Intervention, Network
from core.model.parser import parse
from core.model.statement import Setting
from core.model.steps.parser import parse_steps
from core.model.writing import settings_of
from core.scenario import Environment

UNDER_THE_EQUATIONS = ""  # the key of the note that belongs to no slider
_IDLE = " No line of the step reads it, so that changes nothing."
_NOISE_REACHES = 3  # standard deviations: how far environmental noise is taken to move its parameter

_parsed = cache(parse_formula)  # only the caveats of built-in models come here


def rows(model: Model, values: Mapping[str, float], environment: Environment | None = None) -> list[tuple[str, str]]:
    """Return a label and MathML for each row of a model's equations. A row that continues another has no label.

    A heading or a key, as a model of steps has, is a label with no MathML.

    These are the model's own rates. A season, an intervention from the sidebar and the `environment` are not written
    into them, but a parameter that one of those moves is never left out.
    """
    if model.given:
        return [(label, mathml(latex)) for label, latex in model.given.equations]
    moving = _moving_parameters(model, values, environment)
    symbols = []
    left_out = []
    for name, control in model.controls.items():
        if control.symbol:
            symbols.append((name, control.symbol))
        if values[name] in control.neutral and name not in moving:
            left_out.append((name, values[name]))
    if model.kind == "map":
        settled = {name: values[name] for name, each in model.controls.items() if each.neutral and name not in moving}
        in_latex = step_lines.rows(parse_steps(model.text), dict(symbols), dict(left_out), settled)
        return [(label, latex and mathml(latex)) for label, latex in in_latex]
    if model.clipping:  # `notes` explains this term whenever it can be other than zero
        left_out.append((model.clipping.definition, 0.0))
    return list(_rows_in_mathml(model.text, tuple(symbols), tuple(left_out)))


def notes(model: Model, values: Mapping[str, float], environment: Environment | None = None) -> dict[str, str]:
    """Return the sidebar's notes at these values, each under the key that its slider has in the page's URL.

    The key is `UNDER_THE_EQUATIONS` for a note on the formulas themselves.
    """
    sentences: dict[str, list[str]] = {}
    for caveat in model.caveats:
        if evaluate(_parsed(caveat.when), values):
            sentences.setdefault(link.key_for(caveat.under), []).append(caveat.text)
    for key, sentence in (
        (UNDER_THE_EQUATIONS, _about_noise_left_out(model)),
        (UNDER_THE_EQUATIONS, _about_the_season(model)),
        *_about_shocks_in_steps(model),
        (UNDER_THE_EQUATIONS, _about_clipping(model, values, environment)),
    ):
        if sentence:
            sentences.setdefault(key, []).append(sentence)
    return {key: " ".join(each) for key, each in sentences.items()}


def _about_noise_left_out(model: Model) -> str:
    """Say which of the draws that are shown give only their means, or return "" if none does."""
    marks = [step_lines.MARKS[noise] for noise in model.without if noise in model.noises]
    return f"Switched off: each draw of the kind {' or '.join(marks)} gives its mean." if marks else ""


def _about_the_season(model: Model) -> str:
    """Say how a season alters the rates that are shown, or return "" if there is none."""
    season = model.season
    if not (season and season.swing):
        return ""
    factor = f"1 + {readable(season.swing)} sin(2πt/{readable(season.period)})"
    sentence = (
        f"The seasons multiply {letter(model, season.parameter)} by {factor}{_rounding(model, season.parameter)}."
    )
    if _no_step_reads(model, season.parameter):
        sentence += _IDLE
    elif model.kind == "map" and math.isclose(2 / season.period, round(2 / season.period)):
        sentence += " That is 1 at every whole t, so it changes nothing. Choose a period above 2."
    return sentence


def _about_shocks_in_steps(model: Model) -> list[tuple[str, str]]:
    """Return a key and a note for each of the sidebar's interventions in a model of steps.

    The note of a lone one stands under the equations. If there are several, each stands under its own slider of time.
    """
    if model.kind != "map":
        return []
    placed = []
    for prefix, shock in zip(disturbances.PREFIXES, (model.shock, *model.further_shocks), strict=False):
        if shock:
            own_key = disturbances.with_prefix(prefix, disturbances.timing_key(model, shock.when))
            placed.append((own_key if len(model.shocks) > 1 else UNDER_THE_EQUATIONS, _place_in_a_step(model, shock)))
    return placed


def _place_in_a_step(model: Model, shock: Shock) -> str:
    """Say where an intervention falls in the order of a step."""
    unit, time = model.program.unit, math.ceil(shock.first_time)
    if shock.kind == "change" and shock.target:
        change = f"{letter(model, shock.target)} is multiplied by {readable(shock.amount)}"
        in_which = {
            "once": f"From the {unit} that begins at t = {time:,}",
            "every": f"In the {model.program.units} that begin at t = {time:,}, {2 * time:,} and so on",
            "random": f"In each {unit}, with a chance of {percent(shock.rate)}",
        }
        sentence = f"{in_which[shock.when]}, {change}{_rounding(model, shock.target)}."
        return sentence + _IDLE if _no_step_reads(model, shock.target) else sentence
    if shock.when != "once":
        return f"The {shock.label} comes {timing_in_words(model, shock)}, after the {unit}'s last line."
    when = f"after the last line of the {unit} that ends at t = {time:,}" if time else f"before the first {unit}"
    return f"The {shock.label} comes {when}."


def _no_step_reads(model: Model, parameter: str) -> bool:
    """Say whether a model of steps uses a parameter only before its first step, as in a start or under "each run"."""
    if model.kind != "map":
        return False
    program = parse_steps(model.text)
    in_a_step = program.each_run.results.get(parameter, parameter)
    return not any(in_a_step in operation.inputs for operation in program.step.operations)


def _rounding(model: Model, parameter: str) -> str:
    """Return ", to the nearest whole number" if a model of steps needs this parameter to be whole, and else ""."""
    is_whole = model.kind == "map" and parameter in parse_steps(model.text).whole_parameters
    return ", to the nearest whole number" if is_whole else ""


def _about_clipping(model: Model, values: Mapping[str, float], environment: Environment | None) -> str:
    """Say what happens when the birth formula turns negative, or return "" if no run is expected to meet that."""
    moving = _moving_parameters(model, values, environment)
    if not clipping.can_happen(model, values, moving):
        return ""
    if clipping.moving_causes(model, moving):
        when = "At times"
    else:
        first_count = math.floor(clipping.last_unclipped_count(model, values)) + 1
        when = f"At {letter(model, model.species[0])} = {readable(first_count)} or more"
    return f"{when}, this birth rate would be negative. Births then stop, and deaths rise to give the same net change."


def _moving_parameters(model: Model, values: Mapping[str, float], environment: Environment | None) -> clipping.Ranges:
    """Return the range of each parameter that a season, an intervention from the sidebar or the environment moves."""
    factors = []
    if model.season:
        factors.append((model.season.parameter, (1 - model.season.swing, 1 + model.season.swing)))
    for shock in model.shocks:
        if shock.kind == "change" and shock.target:
            piles_up = shock.when != "once" and model.kind == "events" and shock.amount != 1
            furthest = (limits.LARGEST_VALUE if shock.amount > 1 else 0.0) if piles_up else shock.amount
            factors.append((shock.target, (1.0, furthest)))

    extremes: dict[str, list[float]] = {}
    if environment:
        usual, reach = values[environment.parameter], _NOISE_REACHES * environment.sd
        extremes[environment.parameter] = [usual - reach, usual + reach]
    for name, pair in factors:
        extremes[name] = [value * factor for value in extremes.get(name, [values[name]]) for factor in pair]
    return {name: (min(each), max(each)) for name, each in extremes.items() if min(each) < max(each)}


@lru_cache(maxsize=128)
def _rows_in_mathml(
    text: str, symbols: tuple[tuple[str, str], ...], left_out: tuple[tuple[str, float], ...]
) -> tuple[tuple[str, str], ...]:
    """Return the rows of the model with this text. The other arguments are pairs, so that they can be a cache's key."""
    in_latex = _rows_in_latex(parse(text), dict(symbols), dict(left_out))
    return tuple((label, mathml(latex)) for label, latex in in_latex)


def _rows_in_latex(network: Network, symbols: Mapping[str, str], left_out: Mapping[str, float]) -> list[Row]:
    """Return the rows of a network's events, definitions and interventions.

    The names that are `left_out` are replaced by their values, unless one of the network's interventions sets them.
    """
    numbers = {name: Number(value) for name, value in left_out.items() if name not in network.changed}
    draws = [draw.target for intervention in network.at_lines for draw in intervention.draws]
    breaker = Breaker(symbols, taken={*network.initial, *network.definitions, *draws})

    latex_rows = []
    for event in network.events:
        rate = network.expand(event, event.written, exact=True)  # this writes mass action out
        latex_rows += breaker.rows(event.label.replace("_", " "), _with_numbers(rate, numbers))
    for name, formula in network.definitions.items():
        if name not in numbers:
            latex_rows += breaker.definition(Name(name), _with_numbers(formula, numbers))
    for intervention in network.at_lines:
        latex_rows += _intervention_rows(intervention, symbols, breaker)
    return latex_rows


def _intervention_rows(intervention: Intervention, symbols: Mapping[str, str], breaker: Breaker) -> list[Row]:
    """Return an intervention's condition and changes: in one row if they fit, and else each in its own."""
    label = intervention.label if intervention.label.isidentifier() else "at"
    condition = typeset(intervention.rate or intervention.period or intervention.condition, symbols)
    if intervention.rate:
        condition = rf"\mathrm{{at\ rate}}\ {condition}"
    elif intervention.period:
        condition = rf"\mathrm{{every}}\ {condition}"
    changes = [
        (r",\ ".join(typeset(Name(target), symbols) for target in targets) + r" \leftarrow ", formula)
        for targets, formula in _with_draws_in_place(settings_of(intervention))
    ]
    in_one_row = rf"{condition}:\ " + r",\ ".join(lead + typeset(formula, symbols) for lead, formula in changes)
    if width(in_one_row) <= WIDTH:
        return [(label, in_one_row)]
    latex_rows = [(label, f"{condition}:")]
    for lead, formula in changes:
        latex_rows += breaker.rows("", formula, lead)
    return latex_rows


def _with_draws_in_place(settings: list[Setting]) -> list[Setting]:
    """Return a line's assignments, with each draw that the parser has named back in its place if it is used once."""
    read = [node for _, formula in settings for node in walk(formula)]
    in_place: dict[str, Expression] = {}
    kept = []
    for targets, written in settings:
        formula = substitute(written, in_place)
        if len(targets) == 1 and is_made_up(targets[0]) and read.count(Name(targets[0])) == 1:
            in_place[targets[0]] = formula
        else:
            kept.append(Setting(targets, formula))
    return kept


def _with_numbers(formula: Expression, numbers: Mapping[str, Expression]) -> Expression:
    """Put numbers in place of names, and drop the zeros and ones that result. Other formulas stay as written."""
    if numbers.keys().isdisjoint(names(formula)):
        return formula
    return _without_ones(simplified(substitute(formula, numbers)))


def _without_ones(formula: Expression) -> Expression:
    """Return the formula without any factors of 1."""
    if not isinstance(formula, Call):
        return formula
    operands = tuple(map(_without_ones, formula.operands))
    if formula.operation == "*" and ONE in operands:
        return product(*operands)
    return Call(formula.operation, operands)
