"""These two panels show the probability of extinction over time, and the distribution of extinction times.

The functions of `extinction` return a finding, which is true and has a `value` if it is known. Otherwise it has a
`reason`, and is `Absent` if the thing does not exist. The master equation cannot tell a probability below
`extinction.RESOLVED` from zero.
"""

import numpy as np

from components.drawing import figure
from components.drawing.calendar import time_axis, with_time_marks
from components.drawing.danger import LOST_KEY, danger
from components.drawing.figure import SIMULATED, Json, Picture
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.extinction import falling, words
from components.tabs.overview.marks import Style, of_output, styles
from core.findings import extinction
from core.findings.ever import chance_ever
from core.findings.finding import WAITING, Absent, Known
from core.ground.arrays import Floats
from core.ground.errors import NotApplicableError
from core.ground.numbers import percent, with_error
from core.simulation.ensemble import Ensemble
from core.theory.track import Track

_BINS = 40  # in the histogram of extinction times, roughly
_MOST_STEPS = 600  # of the solver's, in the exact density of extinction times
_INSTANT = 1e-9  # a step shorter than this share of its time is an intervention, which takes no time
_MOST_BESIDE_EVER = 2  # species whose risks leave room in the caption for the chance ever
NOTABLE_SHARE = 1e-4  # fewer populations than this at zero, but not surely extinct, go unmentioned


def _layout(view: View, y_title: str, traces: list[Json], top_if_flat: float) -> Json:
    """Return axes over time that fit the traces, with any interventions and seasons marked."""
    top = figure.span(0, *map(figure.upper_ends, traces))[1] or top_if_flat
    axes = {"xaxis": time_axis(view.model, view.times[-1]), "yaxis": figure.axis(y_title, 0, top, pad=0.08)}
    return with_time_marks(axes, view.scenario)


def _draw_without_results(view: View) -> Picture:
    """Say that the plot is on its way, or that no result will come."""
    if not view.progress.pending:
        return Picture("This needs the simulation or the exact solution, and both are past the page's limits here.")
    return Picture("Working out how many populations die out…", waiting=True)


def _styles_by_species(view: View) -> dict[int, Style]:
    """Return how to draw each species' risk: the Overview's species, or only the one that the link says is lost."""
    if LOST_KEY in view.query:
        (species,) = danger(view).positions(view.model)
        return {species: Style(species, danger(view).name, "--theory", "--exact", "--simulated", "circle")}
    # A model's outputs are its species followed by its derived quantities, and only species die out.
    return {style.output: style for style in styles(view) if style.output < len(view.model.species)}


def _draw_risk(view: View) -> Picture:
    """Draw the probability that each species is extinct by each time, exact and simulated, or of another danger."""
    if not danger(view).is_extinction:
        return falling.draw(view)
    names = view.model.species
    ensemble = view.ensemble
    exact = view.exact
    species_styles = _styles_by_species(view)
    risks = {species: extinction.risk(view.results, species) for species in species_styles}
    if all(isinstance(risk, Absent) for risk in risks.values()):
        raise NotApplicableError(" ".join(risk.reason for risk in risks.values() if not risk))
    known_risks = {species: risk for species, risk in risks.items() if risk}
    if not known_risks:
        return _draw_without_results(view)
    if all(risk.value < extinction.RESOLVED for risk in known_risks.values()):  # the plot would be a row of zeros
        if not any(view.model.is_count(names[species]) for species in known_risks):
            return Picture(
                "No run is at exactly zero by the end. A continuous value can shrink for ever, or pass zero without "
                "stopping, so ask about falling to a low level."
            )
        hint = "To see a risk, try fewer individuals or a longer duration."
        if len(names) == 1:
            ever = chance_ever(view.results, danger(view))
            if ever:
                hint = f"{hint} {falling.ever_in_words(view)}" if ever.value else "It cannot happen later either."
        return Picture(_risk_caption(view, known_risks, ending=hint))

    traces: list[Json] = []
    for species, risk in known_risks.items():
        if risk.value < extinction.RESOLVED:  # its marks would lie along the axis, and the caption gives its risk
            continue
        style = species_styles[species]
        if exact:
            times, extinct = figure.over_time(view.times, exact, "extinct", species)
            line = figure.exact(times, extinct, None if traces else "exact", style.exact)
            traces += [line] if LOST_KEY in view.query else of_output(view, species, [line])
        if ensemble:
            share = ensemble.extinct[:, species]
            error = np.sqrt(share * (1 - share) / ensemble.runs)
            name = SIMULATED if len(names) == 1 else f"{names[species]} simulated"
            traces.append(figure.simulated(view.times, share, error, name, style.simulated, style.symbol))
    caption = _risk_caption(view, known_risks, ending=_ever_in_words(view, known_risks))
    return Picture(caption, traces, _layout(view, "probability", traces, top_if_flat=1))


def _ever_in_words(view: View, risks: dict[int, Known[float]]) -> str:
    """Return a sentence on the chance that the chosen species is ever lost, or "" if the caption has no room for it."""
    if len(risks) > _MOST_BESIDE_EVER:
        return ""
    return falling.ever_in_words(view, "it" if len(view.model.species) == 1 else f"losing {danger(view).name}")


def _risk_caption(view: View, risks: dict[int, Known[float]], ending: str = "") -> str:
    """Return sentences on the risks by the end, which are keyed by species: exact if possible, or else simulated.

    They finish with a caveat if one applies, and otherwise with any `ending`.
    """
    names = view.model.species
    by_the_end = f"By {view.model.moment(view.times[-1])}"
    caveat = _caveat_on_returning(view, list(risks)) or f" {ending}".rstrip()
    if view.exact or not view.ensemble:
        names_by_amount: dict[str, list[str]] = {}
        for species, risk in risks.items():
            names_by_amount.setdefault(exact_risk_in_words(view, species, risk.value), []).append(names[species])
        amounts = [
            f"{amount} for {', '.join(alike)}" if len(names) > 1 else amount
            for amount, alike in names_by_amount.items()
        ]
        return f"{by_the_end} the exact risk of extinction is {'; '.join(amounts)}.{caveat}"

    runs = view.ensemble.runs
    first, *others = risks
    subject = names[first] if len(names) > 1 else "the population"
    caption = f"{by_the_end}, {subject} is extinct in {words.share_of_runs(risks[first], runs)} of {runs:,} runs"
    for species in others:
        caption += f", {names[species]} in {words.share_of_runs(risks[species], runs)}"
    limit = words.upper_limit(runs)
    if limit and not caveat and any(risk.value == 0 for risk in risks.values()):
        return f"{caption}. “None” puts the risk below {limit}, with 95 % confidence."
    return f"{caption}.{caveat}"


def _caveat_on_returning(view: View, shown_species: list[int]) -> str:
    """Return a sentence, after a space, on species that end at zero but may come back, or "" if there are none."""
    parts = []
    for species in shown_species:
        share = extinction.in_doubt(view.results, species)
        if share >= NOTABLE_SHARE:
            parts.append(f"{view.model.species[species]} in {percent(round(share, 9))}")
    if not parts:
        return ""
    return f" Also at zero, but may return: {', '.join(parts)}."


def exact_risk_in_words(view: View, species: int, risk: float) -> str:
    """Write an exact risk within what the solver resolves. It is 100 % only for a species extinct from the start."""
    if view.exact and view.exact.extinct[0, species] > 1 - extinction.RESOLVED:
        return "100 %"
    return words.chance_in_time(risk)


def _draw_extinction_times(view: View) -> Picture:
    """Draw the density of the chosen species' extinction times: the runs as bars, and the exact one as a line."""
    species = _species_to_time(view)
    ensemble = view.ensemble
    exact = view.exact
    median = extinction.median_time(view.results, species)
    if isinstance(median, Absent):
        raise NotApplicableError(median.reason)
    in_steps = view.model.kind == "map"
    y_title = f"probability per {view.model.program.unit if in_steps else 'unit time'}"
    clock = view.model.program.unit if in_steps else "t ="
    if not (ensemble or exact):
        return _draw_without_results(view)
    if _has_no_extinctions(view, species):
        whose = f" of {view.model.species[species]}" if len(view.model.species) > 1 else ""
        return Picture(f"There are too few extinctions{whose} between the start and the end to plot their times.")

    traces = []
    if ensemble:
        traces.append(_histogram_of_times(view.times, ensemble, species, in_steps))
    if exact and exact.track:
        traces.append(figure.exact(*_exact_density_of_times(exact.track, species)))

    caption = ""
    if median:
        when = with_error(median.value, median.error)
        caption = f"Half are extinct by {clock} {when}: that is the {median.basis} median time."
    elif median is not WAITING:
        caption = median.reason
    if ensemble:
        caption += f" {int(ensemble.extinctions[-1, species]):,} of {ensemble.runs:,} simulated runs died out."
    title = f"Time to the extinction of {view.model.species[species]}" if len(view.model.species) > 1 else None
    return Picture(caption.strip(), traces, _layout(view, y_title, traces, top_if_flat=1 / view.times[-1]), title)


def _species_to_time(view: View) -> int:
    """Return the species that the link picks. If it picks none, prefer one that does die out, such as the infected."""
    if LOST_KEY in view.query and len(danger(view).species) == 1:
        return danger(view).positions(view.model)[0]
    chosen = view.options.species
    if "view.species" in view.query:
        return chosen
    candidates = (chosen, *range(len(view.model.species)))
    return next((species for species in candidates if not _has_no_extinctions(view, species)), chosen)


def _has_no_extinctions(view: View, species: int) -> bool:
    """Say whether neither the exact solution nor any run shows an extinction after the start."""
    for solution in (view.exact, view.ensemble):
        if solution and solution.extinct[-1, species] - solution.extinct[0, species] >= extinction.RESOLVED:
            return False
    return True


def _histogram_of_times(times: Floats, ensemble: Ensemble, species: int, in_steps: bool = False) -> Json:
    """Return bars whose areas are the shares of the runs that die out in each interval of time.

    In a model of steps a bar covers whole steps, and is centred on the times at which they end.
    """
    stride = max(1, len(times) // _BINS)
    edge_rows = np.unique(np.append(np.arange(0, len(times), stride), len(times) - 1))
    edges = times[edge_rows]
    if in_steps:
        edges, firsts = np.unique(np.floor(edges + _INSTANT) + 0.5, return_index=True)
        edge_rows = edge_rows[firsts]
    widths = np.diff(edges)
    heights = np.diff(ensemble.extinct[edge_rows, species]) / widths
    return figure.bars(edges[1:] - widths / 2, heights, widths, "simulated")


def _exact_density_of_times(track: Track, species: int) -> tuple[Floats, Floats]:
    """Return times, and the density of extinction times at each, as the slope of the extinct share.

    The track is the master equation's solution at the solver's own steps, in which an intervention shows as two rows
    with the same time. The density has a gap there. It is zero throughout if the whole risk is too small to resolve.
    """
    assert track.extinct is not None
    steps = len(track.times)
    even_rows = np.linspace(0, steps - 1, min(steps, _MOST_STEPS)).round().astype(int)
    before_interventions = np.flatnonzero(np.diff(track.times) == 0)
    rows = np.union1d(even_rows, [*before_interventions, *(before_interventions + 1)]).astype(int)

    times = track.times[rows]
    extinct = track.extinct[rows, species]
    widths = np.diff(times)
    density = np.maximum(np.diff(extinct), 0) / figure.where(widths > _INSTANT * times[1:], widths)
    if extinct[-1] < extinction.RESOLVED:
        density = np.where(np.isnan(density), np.nan, 0.0)  # the gaps stay
    middles = times[1:] - widths / 2
    return middles if track.smooth else middles + 0.5, density


RISK = Panel("risk", "Probability of extinction", _draw_risk)
TIMES = Panel("extinction-times", "When populations die out", _draw_extinction_times)
