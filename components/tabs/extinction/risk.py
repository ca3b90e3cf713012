"""The probability of extinction over time, and the distribution of extinction times."""

import numpy as np

from components.drawing import figure
from components.drawing.calendar import marked
from components.drawing.figure import SIMULATED, Json, Picture
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.overview.marks import of_output, styles
from core.findings import extinction
from core.findings.finding import WAITING, Absent, Known
from core.ground.arrays import Floats
from core.ground.errors import NotApplicableError
from core.ground.numbers import percent, readable, with_error
from core.theory.track import Track

_BINS = 40
_MOST_STEPS = 600


def _layout(view: View, title: str, traces: list[Json], flat: float) -> Json:
    top = figure.span(0, *(trace["y"] for trace in traces))[1] or flat
    axes = {"xaxis": figure.axis("time t", 0, view.times[-1]), "yaxis": figure.axis(title, 0, top, pad=0.08)}
    return marked(axes, view.scenario)


def _waiting(view: View, title: str) -> Picture:
    """Empty axes, so that the panel keeps its place while a slider moves."""
    if not view.progress.pending:
        return Picture("This needs the simulation or the exact solution, and both are past the page's limits here.")
    empty = figure.line(view.times[:0], view.times[:0], None)
    return Picture(
        "The Gaussian theory has no extinction in it: this waits for the simulation.",
        [empty],
        _layout(view, title, [], 1),
    )


def _reading(view: View, risks: dict[int, Known[float]]) -> str:
    names, end = view.model.species, f"By t = {readable(view.times[-1])}"
    unsure = {k: extinction.in_doubt(view.results, k) for k in risks}
    doubtful = ", ".join(f"{names[k]} in {percent(round(share, 9))}" for k, share in unsure.items() if share >= 1e-4)
    also = f" Also at zero, but perhaps able to return: {doubtful}." * bool(doubtful)
    if view.exact or not view.ensemble:
        parts = [_exact_risk(view, k, risk.value) + f" for {names[k]}" * (len(names) > 1) for k, risk in risks.items()]
        return f"{end} the exact risk of extinction is {', '.join(parts)}.{also}"
    runs = view.ensemble.runs
    first, *others = [(names[k], _share(risk, runs)) for k, risk in risks.items()]
    reading = f"{end}, {first[0] if len(names) > 1 else 'the population'} is extinct in {first[1]} of {runs:,} runs"
    reading += "".join(f", {name} in {share}" for name, share in others)
    if not also and runs >= 30 and any(risk.value == 0 for risk in risks.values()):
        return f"{reading}. None means a risk below {percent(3 / runs)}, with 95 % confidence."
    return f"{reading}.{also}"


def _exact_risk(view: View, species: int, risk: float) -> str:
    if view.exact and view.exact.extinct[0, species] > 1 - extinction.RESOLVED:
        return "100 %"
    return percent(min(risk, 1 - extinction.RESOLVED)) if risk >= extinction.RESOLVED else "below 10⁻⁸"


def _share(risk: Known[float], runs: int) -> str:
    lost = round(risk.value * runs)
    if min(lost, runs - lost) >= 10:
        return f"{with_error(100 * risk.value, 100 * risk.error)} %"
    return {0: "none", runs: "all"}.get(lost, f"{lost:,}")


def _risk(view: View) -> Picture:
    names, ensemble, exact = view.model.species, view.ensemble, view.exact
    risks = [
        (style, extinction.risk(view.results, style.output)) for style in styles(view) if style.output < len(names)
    ]
    if all(isinstance(risk, Absent) for _, risk in risks):
        raise NotApplicableError(" ".join(risk.reason for _, risk in risks if not risk))
    if not (known := [(style, risk) for style, risk in risks if risk]):
        return _waiting(view, "probability")
    traces: list[Json] = []
    for style, risk in known:
        k = style.output
        if exact:
            times, gone = figure.over_time(view.times, exact, "extinct", k)
            gone = gone * (risk.value >= extinction.RESOLVED)
            traces += of_output(view, k, [figure.exact(times, gone, None if traces else "exact", style.exact)])
        if ensemble:
            share, name = ensemble.extinct[:, k], SIMULATED if len(names) == 1 else f"{names[k]} simulated"
            error = np.sqrt(share * (1 - share) / ensemble.runs)
            traces.append(figure.simulated(view.times, share, error, name, style.simulated, style.symbol))
    reading = _reading(view, {style.output: risk for style, risk in known})
    return Picture(reading, traces, _layout(view, "probability", traces, 1))


def _density(track: Track, species: int) -> tuple[Floats, Floats]:
    """Of the extinction times, over the solver's own steps. It is drawn as zero if the whole risk is unresolved."""
    assert track.extinct is not None
    count = len(track.times)
    jumps = np.flatnonzero(np.diff(track.times) == 0)
    rows = np.union1d(
        np.linspace(0, count - 1, min(count, _MOST_STEPS)).round().astype(int), [*jumps, *jumps + 1]
    ).astype(int)
    times, gone = track.times[rows], track.extinct[rows, species]
    widths = figure.where(np.diff(times) > 1e-9 * times[1:], np.diff(times))  # an intervention takes no time
    density = np.maximum(np.diff(gone), 0) / widths * (gone[-1] >= extinction.RESOLVED)
    return times[1:] - np.diff(times) / 2, density


def _times(view: View) -> Picture:
    k, ensemble, exact, times = view.species, view.ensemble, view.exact, view.times
    median = extinction.median_time(view.results, k)
    if isinstance(median, Absent):
        raise NotApplicableError(median.reason)
    if not (ensemble or exact):
        return _waiting(view, "probability per unit time")
    traces = []
    if ensemble:
        edges = np.unique(np.append(np.arange(0, len(times), max(1, len(times) // _BINS)), len(times) - 1))
        widths = np.diff(times[edges])
        heights = np.diff(ensemble.extinct[edges, k]) / widths
        traces.append(figure.bars(times[edges[1:]] - widths / 2, heights, widths, "simulated"))
    if exact and exact.track:
        traces.append(figure.exact(*_density(exact.track, k)))
    if median:
        reading = f"The {median.basis} median time is {with_error(median.value, median.error)}."
    else:
        reading = "" if median is WAITING else median.reason
    if ensemble:
        reading += f" Extinctions seen: {int(ensemble.extinctions[-1, k]):,} in {ensemble.runs:,} runs."
    return Picture(reading.strip(), traces, _layout(view, "probability per unit time", traces, 1 / times[-1]))


RISK = Panel("risk", "Probability of extinction", _risk)
TIMES = Panel("extinction-times", "Extinction times", _times)
