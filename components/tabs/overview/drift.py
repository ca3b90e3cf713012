"""This panel shows the net growth a₁(φ) at density φ, beside the births, the deaths and the noise a₂(φ) that they make.

If event j changes the count by ν_j at the rate w_j, and Ω is the system size, then a₁ = Σ ν_j w_j / Ω and
a₂ = Σ ν_j² w_j / Ω. Where individuals come and go one at a time, those are births minus deaths and births plus deaths.

Fluctuations grow where the slope of a₁ is positive, and dissipate where it is negative. A critical density is one at
which the slope changes sign. If a model has interventions, the law is the one that lasts after them.
"""

from itertools import zip_longest

import numpy as np

from components.drawing import figure
from components.drawing.figure import Json, Picture
from components.drawing.names import letter
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.overview import generations, life_cycle, phase_plane
from components.tabs.overview.marks import count_title, equilibrium_marks, now_mark, typical_path
from core.findings import long_run
from core.findings.long_run import CriticalCounts
from core.findings.stages import lasting_stage_growth
from core.ground.arrays import Floats
from core.ground.numbers import readable
from core.model.catalog import Model
from core.theory.equilibria.long_term_behaviour import Runaway
from core.theory.macroscopic.vector_field import Field, evaluate_law, evaluate_rates

_MOST_LISTED = 4  # stable equilibria or critical densities, in the caption
_MOST_LEVEL_POINTS = 2  # of the plotted curve: with more than this, it has a flat stretch and not just a peak
_FADE = "fade (dissipate)"
_SHARES_OF_THE_AXIS = np.linspace(0, 1, 161)


def draw(view: View) -> Picture:
    """Draw the model's law in the form that suits it: a life cycle, a phase plane, a map of steps, or a curve."""
    if len(view.model.species) > 1:
        stages = lasting_stage_growth(view.results)
        return life_cycle.draw(view, stages.value) if stages else phase_plane.draw(view)
    if view.model.kind == "map":
        return generations.draw(view)
    if view.results.no_theory is not None or not view.model.is_constant:
        return _draw_one_species(view)
    # This picture depends on the theory alone, so it can be cached whole.
    return view.fetch.now(_draw_one_species, view, key=(view.scenario.theory_key, view.model.name))


def _draw_one_species(view: View) -> Picture:
    """Draw net growth against density on the left, and the births, the deaths and the noise on the right."""
    scenario = long_run.law(view.results)
    path = typical_path(view)[:, :1]
    size = scenario.size
    field = Field.of(scenario)
    equilibria = np.array([equilibrium.state[0] for equilibrium in view.equilibria])
    largest_count = max(path.max(), equilibria.max(initial=0)) or max(size, 10)
    counts = _SHARES_OF_THE_AXIS * (1.15 * largest_count)

    law = evaluate_law(field, counts[:, None])
    phi = counts / size
    a1 = law.drift[:, 0] / size
    births, deaths, a2 = _births_deaths_and_noise(field, counts, size)
    on_the_right = [
        figure.labelled(figure.line(phi, a2, "noise", "--series-5"), _with_symbol(view.model, "noise", "a₂")),
        figure.labelled(figure.line(phi, births, "births", "--birth", width=1.8)),
        figure.labelled(figure.line(phi, deaths, "deaths", "--death", "dashdot", 1.8)),
    ]
    traces = [
        figure.labelled(figure.line(phi, a1, "births − deaths"), _with_symbol(view.model, "net growth", "a₁")),
        *map(figure.on_the_right, on_the_right),
        *equilibrium_marks(view, equilibria / size, 0 * equilibria),
        now_mark(path[:, 0] / size, evaluate_law(field, path).drift[:, 0] / size),
    ]

    slopes = law.jacobian[:, 0, 0]
    shading = figure.regions(phi, slopes, width=0.42)
    critical = long_run.critical_counts(view.results)
    critical_densities = [count / size for count in critical.counts if count < counts[-1]][:2]
    shading["shapes"] += map(figure.vertical_line, critical_densities)
    shading["annotations"] += _critical_labels(view.model, critical_densities, phi[-1])
    axes = _axes(view, phi[-1], figure.span(a1, 0), figure.span(births, deaths, a2, 0))
    has_flat_stretch = int(np.count_nonzero(slopes == 0)) > _MOST_LEVEL_POINTS
    caption = _caption(view, _fluctuations_in_words(view.model, critical, size, has_flat_stretch), size)
    return Picture(caption, traces, shading | axes)


def _births_deaths_and_noise(field: Field, counts: Floats, size: float) -> tuple[Floats, Floats, Floats]:
    """Return the rates at which the events add and remove density at each count, and a₂. NaN stands for not finite."""
    rates = evaluate_rates(field, counts[:, None])[0].T  # event, count
    rates = figure.where(np.isfinite(rates), rates / size)
    jumps = field.stoichiometry[0]
    noise = evaluate_law(field, counts[:, None]).noise[:, 0, 0]
    return np.maximum(jumps, 0) @ rates, np.maximum(-jumps, 0) @ rates, figure.where(np.isfinite(noise), noise / size)


def _with_symbol(model: Model, words: str, symbol: str) -> str:
    """Return a label such as "net growth a₁(φ)", or the words alone if the model has its own use for the symbol."""
    if any(letter(model, name) == symbol for name in model.initial):
        return words
    return f"{words} {symbol}({_density_symbol(model)})"


def _axes(view: View, largest_density: float, growths: tuple[float, float], rates: tuple[float, float]) -> Json:
    """Return the axes of both plots, for these ranges of net growth and of rates. Their titles define φ and a₁."""
    model = view.model
    symbol = _density_symbol(model)
    x_axis = figure.axis(symbol, 0, largest_density)
    if model.size:
        ratio = f"{model.species[0]}/{model.size}"
        x_title = {"title": {"text": f"density φ = {ratio}" if symbol == "φ" else f"density {ratio}"}}
        growth_title, rate_title = f"(births − deaths)/{model.size}", f"rate/{model.size}"
    else:
        x_title = count_title(view, 0)
        growth_title, rate_title = "births − deaths", "rate"
    growth_axis = {**figure.axis(growth_title, *growths, pad=0.08), "zeroline": True, "csv_name": "net growth"}
    rate_axis = {**figure.axis(rate_title, *rates, pad=0.08), "csv_name": "rate"}
    return figure.beside({"xaxis": x_axis | x_title, "yaxis": growth_axis}, {"xaxis": x_axis, "yaxis": rate_axis}, 0.55)


def _critical_labels(model: Model, densities: list[float], axis_length: float) -> list[Json]:
    """Return a label for each critical density, or for the last alone where two would overlap."""
    text = "φ<sub>crit</sub>" if _density_symbol(model) == "φ" else "critical"
    are_far_apart = len(densities) > 1 and densities[-1] - densities[0] > axis_length / 4
    labelled = densities if are_far_apart else densities[-1:]
    return [figure.label(density, 0, text, yref="paper", xanchor="left", yanchor="bottom") for density in labelled]


def _density_symbol(model: Model) -> str:
    """Return the symbol for what is on the x axis.

    It is φ, unless the model uses that name itself. In a model with no system size it is the count.
    """
    if not model.size:
        return model.species[0]
    if "phi" in model.initial or "φ" in model.initial:
        return f"{model.species[0]}/{model.size}"
    return "φ"


def _caption(view: View, fluctuations: str, size: float) -> str:
    """Return a sentence on fluctuations and, if the rates ever stay constant, another on the stable equilibria."""
    if not view.results.steady:
        if view.model.is_constant:
            return f"{fluctuations}."
        return f"The rates change over time, and these are the ones at t = 0. {fluctuations}."
    after_when = long_run.period(view.results)  # words such as "after t = 75"
    if after_when:
        fluctuations = f"{after_when.capitalize()}, {fluctuations[0].lower()}{fluctuations[1:]}"
    return f"{fluctuations}. {_stable_equilibria_in_words(view, size)}."


def _fluctuations_in_words(model: Model, critical: CriticalCounts, size: float, has_flat_stretch: bool) -> str:
    """Return a clause on where fluctuations grow and dissipate. `critical.signs` are those that the slope takes."""
    if not critical.counts:
        if not critical.signs - {0.0}:
            return "Net growth is flat, so nothing amplifies or damps fluctuations"
        verb = "grow" if 1.0 in critical.signs else _FADE
        everywhere = "at every density" if model.size else "at every count"
        return f"Fluctuations {verb} {'wherever net growth is not flat' if 0.0 in critical.signs else everywhere}"

    first, *others = [readable(count / size) for count in critical.counts]
    first = f"{'density ' if model.size else ''}{_density_symbol(model)} = {first}"
    if not others or has_flat_stretch or len(critical.counts) > _MOST_LISTED:
        below, above = ("grow", _FADE) if critical.grow_below else (_FADE, "grow")
        how_far = "just above" if others or has_flat_stretch else "above"
        return f"Fluctuations {below} below {first}, and {above} {how_far} it"

    # The slope changes sign at each critical count, so fluctuations grow in every second stretch between them.
    stretches = [f"below {first}"] if critical.grow_below else []
    ends = others if critical.grow_below else [first, *others]
    for low, high in zip_longest(ends[::2], ends[1::2]):
        stretches.append(f"from {low} to {high}" if high else f"above {low}")
    return f"Fluctuations grow {' and '.join(stretches)}, and {_FADE} elsewhere"


def _stable_equilibria_in_words(view: View, size: float) -> str:
    """Return a clause that lists the stable densities. It claims that there are no others only where that is known."""
    densities = [readable(equilibrium.state[0] / size) for equilibrium in long_run.stable(view.results)]
    all_were_found = view.results.long_run.complete
    if not densities:
        behaviour = long_run.behaviour(view.results)
        if behaviour and isinstance(behaviour.value, Runaway):
            if long_run.grows_without_limit(view.results, behaviour.value):
                return "The mean grows without limit"
            return "No equilibrium below a count of 10¹³ is stable"
        return "No equilibrium is stable" if all_were_found and behaviour else "No stable equilibrium was found"
    clause = f"The mean is stable at {_density_symbol(view.model)} = {' and '.join(densities[:_MOST_LISTED])}"
    if len(densities) > _MOST_LISTED:
        return f"{clause}, among others"
    return clause if all_were_found else f"{clause}, and perhaps elsewhere"


PANEL = Panel("drift", "Net growth and noise", draw)
