"""This module puts a model's parameters and species, and a whole scenario, into plain text for captions and legends."""

import math
from collections.abc import Iterable

from core.ground.numbers import percent, readable
from core.model.catalog import Model, Shock
from core.model.latex import symbol_parts
from core.model.steps.without import NOISE_NAMES
from core.scenario import Scenario

_ROUNDING_ERROR = 1e-10
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def in_words(model: Model, name: str) -> str:
    """Return the label of a parameter or a starting count, if it has one, and then its symbol, as on its slider."""
    if name in model.controls:
        return f"{model.controls[name].label} {letter(model, name)}"
    return letter(model, name)


def letter(model: Model, name: str) -> str:
    """Return the symbol of a parameter or a starting count as plain text, such as φ₀ or k_on."""
    main, subscript = symbol_parts(model.control(name).symbol or name)
    if not subscript:
        return main
    if subscript.isdigit():
        return main + subscript.translate(_SUBSCRIPTS)
    return f"{main}_{subscript}"


def species_in_words(model: Model, name: str) -> str:
    """Return what a species or other output counts, if the model says, and then its name, as in "prey X"."""
    return f"{model.nouns[name]} {name}" if name in model.nouns else name


def growth_factor(factor: float) -> str:
    """Write a growth factor with enough digits to show on which side of 1 it lies, such as 1.1 or 0.99996."""
    gap = abs(factor - 1)
    digits = 4 if gap < _ROUNDING_ERROR else max(4, 1 - math.floor(math.log10(gap)))
    return readable(factor, digits)


def growth_factor_in_words(factor: float) -> str:
    """Return words such as "λ = 1.007"."""
    return f"λ = {growth_factor(factor)}"


def described(scenario: Scenario) -> str:
    """Return the sentence under an exported figure: the model, its values, and any noise, season or intervention."""
    model = scenario.model
    names = dict.fromkeys([*model.controls, *scenario.values])  # in the order of the sliders
    parts = [describe_value(model, name, scenario.values[name]) for name in names]
    if noise := scenario.environment:
        parameter = letter(model, noise.parameter)
        correlation_time = readable(1 / noise.beta)
        parts.append(f"noise of sd {readable(noise.sd)} on {parameter}, in spells that last about {correlation_time}")
    if season := model.season:
        parameter = letter(model, season.parameter)
        parts.append(f"{parameter} swings by {percent(season.swing)} with a period of {readable(season.period)}")
    parts += [describe_intervention(model, shock) for shock in model.shocks]
    if model.without:
        parts.append(left_out(model))
    return f"{model.title}: {'; '.join(parts)}."


def left_out(model: Model) -> str:
    """Return words such as "without demographic noise", for the kinds of noise that a model leaves out."""
    return f"without {' or '.join(NOISE_NAMES[noise] for noise in model.without)}"


def describe_value(model: Model, name: str, value: float) -> str:
    """Return a clause such as "birth rate b = 2" or "X at the start = 10"."""
    words = in_words(model, name)
    if name in model.controls:
        words = words[0].lower() + words[1:]
    elif name in model.species:
        words += " at the start"
    return f"{words} = {readable(value, digits=6)}"


def describe_intervention(model: Model, shock: Shock) -> str:
    """Return a clause such as "50 of X are released at t = 5"."""
    everyone = "every species" if len(model.species) > 1 else "the population"
    target = letter(model, shock.target) if shock.target else everyone
    if shock.kind == "survive":
        effect = f"{percent(min(shock.amount, 1))} of {target} survives a crash"
    elif shock.kind == "release":
        effect = f"{readable(shock.amount, digits=13)} of {target} are released"
    else:
        effect = f"{target} is multiplied by {readable(shock.amount)}"
    return f"{effect} {timing_in_words(model, shock)}"


def timing_in_words(model: Model, shock: Shock) -> str:
    """Return words such as "at t = 5", "every 3 years" or "at random (10 % per year)"."""
    unit = model.program.unit if model.kind == "map" else None
    if shock.when == "once":
        return f"at t = {readable(shock.time)}"
    if shock.when == "random":
        return f"at random ({percent(shock.rate)} per {unit})" if unit else f"at random (rate {readable(shock.rate)})"
    if shock.period == 1:
        return f"every {unit or 'time unit'}"
    return f"every {readable(shock.period, digits=6)} {model.program.units if unit else model.time_unit}"


def interventions_in_brief(model: Model, others: Iterable[Model]) -> list[str]:
    """Return a label for each of the sidebar's interventions, such as "with a crash".

    One that an intervention of the `others` could be mistaken for has its size and its timing too.
    """
    rivals = {shock for other in others for shock in other.shocks} | set(model.shocks)
    labels = []
    for shock in model.shocks:
        if not any(rival != shock and rival.label == shock.label for rival in rivals):
            labels.append(f"with {shock.plural}" if shock.when != "once" else f"with a {shock.label}")
            continue
        amount = percent(shock.amount) if shock.kind == "survive" else readable(shock.amount, digits=13)
        of = f" of {shock.target}" if shock.target and len(model.species) > 1 else ""
        effects = {"survive": f"{amount}{of} survive", "release": f"{amount}{of} released"}
        effect = effects.get(shock.kind, f"{shock.target} × {amount}")
        labels.append(f"{effect} {timing_in_words(model, shock)}")
    return labels
