"""These two panels give the trend and scatter of the counts, and the risk that follows from those alone.

They use neither the model nor its sliders, so they show even where the model cannot be fitted. The method is in
`core/inference/counts_alone/`.
"""

import math
from contextlib import suppress

from components.drawing import figure
from components.drawing.danger import FLOOR_KEY
from components.drawing.figure import Picture
from components.drawing.panel import Answer, Panel, sentence
from components.drawing.view import View, per_view
from components.tabs.data import given, horizon
from components.tabs.data.counts import years
from core.formats import link
from core.formats.counts.census import Census
from core.ground import limits
from core.ground.errors import InputError, NotApplicableError
from core.ground.numbers import plain, readable
from core.inference.counts_alone import analysis
from core.inference.counts_alone.analysis import Analysis
from core.inference.counts_alone.risk import RiskCurve
from core.inference.counts_alone.trend import Trend
from core.inference.examples import KEY
from core.inference.steps.times import unit_of
from core.model.catalog import OWN, named

_LEAST_RISK = 0.001  # a risk nearer than this to 0 or 1 is given only as a bound
_KEYS_OF_THE_COUNTS = (KEY, "view.ahead", "view.below")  # these stay in the link when the matching model is opened


def _has_readable_counts(view: View) -> bool:
    """Return whether there are counts that can be read, whether or not they suit the model."""
    if not given.has_counts(view):
        return False
    try:
        given.as_written(view)
    except InputError:
        return False
    return True


@per_view
def _analysis(view: View) -> Analysis | None:
    """Return the analysis, or None while it waits. A `NotApplicableError` says why the counts allow none."""
    census, species = given.as_written(view), view.options.species
    ahead, level = horizon.asked(view, *analysis.default_horizon(census, species))
    question = (species, ahead, level, view.scenario.seed, given.counting(view).kind != "exact")
    names = [series.name for series in census.series]
    return view.fetch.lasting(analysis.analyse, census, *question, key=(census.key, names, question))


def _draw_trend(view: View) -> Picture:
    """Show μ and σ² with their intervals, the warnings about the assumptions, and the button for the model."""
    if not _has_readable_counts(view):
        given.census(view)  # this raises what to do first, which the panel shows instead
    found = _analysis(view)
    if found is None:
        return Picture("Estimating the trend…")
    census, trend = given.as_written(view), found.trend
    unit = unit_of(census) or "unit of time"
    rows = [
        [f"Change in ln(count), per {unit}", "best estimate", "95 % interval"],
        ["Trend: its mean, μ", readable(trend.mu), " to ".join(map(readable, trend.mu_interval))],
        ["Scatter: its variance, σ²", readable(trend.variance), " to ".join(map(readable, trend.variance_interval))],
    ]
    caption = " ".join([_about_the_trend(trend), *found.warnings])
    matching = _link_to_the_model(view, census, found)
    if matching is None:
        return Picture(caption, table=rows)
    if not found.warnings:
        caption += " Open the estimates as a model to try remedies. It looks only once a step, so its risk is lower."
    return Picture(caption, table=rows, form={"matching": matching})


def _about_the_trend(trend: Trend) -> str:
    """Say whether the counts show which way the population is heading."""
    low, high = trend.mu_interval
    if high < 0:
        return "The decline is more than the scatter would explain."
    if low > 0:
        return "The increase is more than the scatter would explain."
    return "The trend's interval includes 0, so these counts cannot tell a lasting decline from an increase."


def _link_to_the_model(view: View, census: Census, found: Analysis) -> dict[str, str] | None:
    """Return the link that opens the matching model at the estimates, or None if it has no risk to show.

    Its step is one unit of the counts' time, and its time 0 is the last count.
    """
    if found.curve is None:
        return None
    keys = {"model": analysis.MODEL}
    unit = unit_of(census)
    if unit not in (None, "year"):
        text = named(analysis.MODEL).text.replace("each year", f"each {unit}")
        keys = {"model": OWN, "model.text": text, "model.from": analysis.MODEL}
    keys |= {
        "mu": f"{found.trend.mu:.4g}",
        "sd": f"{math.sqrt(found.trend.variance):.4g}",
        "N": plain(found.start.size),
        "sim.until": plain(min(math.ceil(found.ahead), limits.GENERATIONS)),
        FLOOR_KEY: plain(found.level),
        "view.tab": "extinction",
    }
    try:
        link.read(keys)
    except InputError:  # an estimate is past the model's limits
        return None
    return keys | {key: view.query[key] for key in _KEYS_OF_THE_COUNTS if key in view.query}


def _draw_risk(view: View) -> Picture:
    """Draw the risk of having fallen to the level against time, on its band."""
    try:
        found = _analysis(view)
    except NotApplicableError:
        return Picture("There is no risk curve without those estimates.")
    if found is None:
        return Picture("Working out the risk…", waiting=True)
    options = horizon.boxes(found.ahead, found.level)
    curve = found.curve
    if curve is None:
        return Picture(found.why_no_curve or "", options=options)

    census = given.as_written(view)
    times = found.start.time + curve.times
    band = figure.band(times, 100 * curve.low, 100 * curve.high, "95 % interval")
    traces = [
        {**figure.with_csv_edges(band, "lower end of the interval", "upper end of the interval"), "tells": True},
        figure.line(times, 100 * curve.risk, "at the best estimates"),
    ]
    layout = {
        "xaxis": years(figure.axis(census.time_name, times[0], times[-1])),
        "yaxis": figure.axis(f"risk of falling to {readable(found.level, 13)} (%)", 0, 100, pad=0.02),
    }
    return Picture(_about_the_risk(census, found, curve), traces, layout, options=options)


def _about_the_risk(census: Census, found: Analysis, curve: RiskCurve) -> str:
    """Give the risk at the end with its interval, and say how far to trust it."""
    end = horizon.time_in_words(found.start.time + found.ahead, census.time_name)
    of_which = f" in series {found.start.series}" if len(census.series) > 1 else ""
    sentences = [
        f"From {readable(found.start.size, 6)}{of_which}, the risk of falling to {readable(found.level, 13)} by {end} "
        f"is {_rough_percent(curve.risk[-1])} (95 % interval: {_interval_in_words(curve)})."
    ]
    if found.is_band_wide:
        sentences.append("So wide an interval is usual.")
    if found.warnings:
        sentences.append("It does not allow for the doubts under the table.")
    return " ".join([*sentences, analysis.WATCHES_CONTINUOUSLY])


def _rough_percent(risk: float) -> str:
    """Write a risk to two digits, which is all that the draws behind an interval support."""
    if risk < _LEAST_RISK:
        return "under 0.1 %"
    if risk > 0.99:
        return "over 99 %"
    return f"{readable(100 * risk, 2)} %"


def _interval_in_words(curve: RiskCurve) -> str:
    """Write the interval of the risk at the end, such as "2.1 % to 87 %"."""
    low, high = _rough_percent(curve.low[-1]), _rough_percent(curve.high[-1])
    return low if low == high else f"{low} to {high}"


def answer(view: View) -> Answer | None:
    """Return the tab's answer while the matching model is open, or None for any other model or if there is no risk."""
    if analysis.MODEL not in (view.model.name, view.model.origin) or not _has_readable_counts(view):
        return None
    with suppress(NotApplicableError):
        found = _analysis(view)
        if found is None:
            return sentence("Working out the risk from the counts alone…")
        if found.curve:
            end = horizon.time_in_words(found.start.time + found.ahead, given.as_written(view).time_name)
            where = "But see step 6." if found.warnings else "See step 6."
            return sentence(
                f"From counts alone, the risk of falling to {readable(found.level)} by {end} is {{}} ({{}}). {where}",
                _rough_percent(found.curve.risk[-1]),
                _interval_in_words(found.curve),
            )
    return None


TREND = Panel("trend-of-counts", "From counts alone: trend and scatter", _draw_trend, step=6)
RISK = Panel("risk-from-counts", "The risk that they imply", _draw_risk, offered=_has_readable_counts, step=6)
