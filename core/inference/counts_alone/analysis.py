"""This module makes the whole analysis from counts alone: the estimates, the risk, and the warnings that apply."""

import math
from typing import Any, NamedTuple

import numpy as np

from core.formats.counts.census import Census
from core.ground.errors import NotApplicableError
from core.inference import projection
from core.inference.counts_alone import assumptions
from core.inference.counts_alone.risk import RiskCurve, risk_curve
from core.inference.counts_alone.trend import LogChanges, Trend, estimate, log_changes

MODEL = "counts-alone"  # the built-in model of steps that has the same μ and σ
WATCHES_CONTINUOUSLY = "The formula watches continuously, so it includes dips that are over by the next count."

_ENOUGH_COUNTS = 10
_FEW_INDIVIDUALS = 10  # below this, chance births and deaths usually add much to the scatter
_WIDE_BAND = 0.3  # from its lower end to its upper, as a probability
_PRINT_EVERY = 5  # of the curve's times


class Start(NamedTuple):
    """The risk is reckoned from this count, which is the last of the series that ends last."""

    series: str
    time: float
    size: float


class Analysis(NamedTuple):
    """This is all that the counts alone say of one species."""

    trend: Trend
    start: Start
    ahead: float
    level: float
    curve: RiskCurve | None
    why_no_curve: str | None
    warnings: list[str]  # on the assumptions that these counts break, the gravest first

    @property
    def is_band_wide(self) -> bool:
        """This says whether the counts leave the risk at the end largely open."""
        return self.curve is not None and bool(self.curve.high[-1] - self.curve.low[-1] > _WIDE_BAND)


def analyse(
    census: Census,
    species: int,
    ahead: float | None = None,
    level: float | None = None,
    seed: int = 0,
    has_counting_error: bool = False,
) -> Analysis:
    """Analyse one species' counts, or raise a `NotApplicableError` that says why they allow no estimates.

    By default the risk is of halving, within half as long as the counts cover. `has_counting_error` is the user's word
    that the counts are imperfect, which the method cannot allow for.
    """
    changes = log_changes(census, species)
    trend = estimate(changes)
    start = _last_count(census, species)
    default_ahead, default_level = default_horizon(census, species)
    ahead = default_ahead if ahead is None else ahead
    level = default_level if level is None else level

    why_no_curve = _why_no_curve(start.size, level)
    curve = None if why_no_curve else risk_curve(trend, math.log(start.size / level), ahead, seed)
    warnings = _about_the_sample(changes) + _about_the_signs(census, changes, trend, has_counting_error)
    if curve and level < _FEW_INDIVIDUALS and _are_whole(census, species):
        warnings.append("Among so few individuals, chance births and deaths add a risk that this leaves out.")
    return Analysis(trend, start, ahead, level, curve, why_no_curve, warnings)


def default_horizon(census: Census, species: int) -> tuple[float, float]:
    """Return half the time that the longest series covers, and half the last count, as round numbers.

    The level is whole, unless that would make it zero.
    """
    span = max(np.ptp(series.times) for series in census.series)
    half = float(f"{_last_count(census, species).size / 2:.2g}")
    return float(f"{span / 2:.1g}"), float(math.floor(half)) or half


def _last_count(census: Census, species: int) -> Start:
    """Return the species' last count, or raise a `NotApplicableError` if it was never counted."""
    counted = []
    for series in census.series:
        is_counted = np.isfinite(series.counts[:, species])
        if is_counted.any():
            counted.append(series._replace(times=series.times[is_counted], counts=series.counts[is_counted]))
    if not counted:
        raise NotApplicableError("This species has no counts.")
    latest = projection.latest(Census(counted, census.time_name, []))
    return Start(latest.name, float(latest.times[-1]), float(latest.counts[-1, species]))


def _are_whole(census: Census, species: int) -> bool:
    """Return whether the values could be numbers of individuals, and are not an index or a density."""
    return not any(np.nansum(series.counts[:, species] % 1) for series in census.series)


def _why_no_curve(count: float, level: float) -> str | None:
    """Return the reason that there is no risk of falling from this count to this level, or None if there is one."""
    if count == 0:
        return "The last count is zero, so there is no size for a risk to start from."
    if level == 0:
        return "A size that is only ever multiplied never reaches zero. Choose a level above zero."
    if count <= level:
        return projection.ALREADY_THERE
    return None


def _about_the_sample(changes: LogChanges) -> list[str]:
    """Return the warnings about zeros, few counts and pooled series."""
    warnings = []
    if changes.zeros:
        passed_over = "1 count of zero is" if changes.zeros == 1 else f"{changes.zeros:,} counts of zero are"
        warnings.append(f"{passed_over} left out, having no logarithm. That hides the worst falls, and so some risk.")
    series = len(np.unique(changes.series))
    counts = len(changes.values) + series
    if len(changes.values) + 1 < _ENOUGH_COUNTS:
        warnings.append(f"{counts} counts are too few to check the assumptions, or to have met a rare bad spell.")
    if series > 1:
        warnings.append(
            f"The {series:,} series are pooled as independent, with one trend. If they share their weather, the "
            "intervals are too narrow."
        )
    return warnings


def _about_the_signs(census: Census, changes: LogChanges, trend: Trend, has_counting_error: bool) -> list[str]:
    """Return a warning for each assumption that the counts clearly break, and one if they are known to have errors."""
    signs = assumptions.signs(changes, trend)
    may_be_miscounted = not census.is_complete
    warnings = []
    if signs.crowding:
        cause = "crowding (density dependence)" + (" or counting error" if may_be_miscounted else "")
        warnings.append(
            f"Growth is lower after high counts, which suggests {cause}. This method leaves that out, so do not "
            "trust its risk: fit a model that includes it."
        )
    elif signs.alternation:
        cause = "counting error or overshoot" if may_be_miscounted else "overshoot"
        warnings.append(
            f"Rises and falls alternate (negative autocorrelation), as with {cause}. Then σ² overstates how far the "
            "size wanders."
        )
    if signs.spells:
        warnings.append(
            "Good and bad changes come in spells (positive autocorrelation), or the trend has shifted. Then the "
            "intervals are too narrow, and σ² understates how far the size wanders."
        )
    if signs.wild_change is not None:
        warnings.append(
            f"The change up to the count on line {changes.lines[signs.wild_change]} is far beyond the others, and "
            "sways both estimates. Check that count. If it is right, use a model with rare catastrophes or booms."
        )
    if has_counting_error:
        warnings.append("This method takes every count as exact, so counting error inflates σ².")
    return warnings


def report(
    census: Census, species: int, ahead: float | None, level: float | None, seed: int, has_counting_error: bool
) -> dict[str, Any]:
    """Return the analysis as the `fit` command prints it. What the counts do not allow is None, with a warning."""
    try:
        found = analyse(census, species, ahead, level, seed, has_counting_error)
    except NotApplicableError as reason:
        return {"estimates": None, "intervals": None, "projection": None, "notes": [], "warnings": [str(reason)]}
    trend = found.trend
    notes = [WATCHES_CONTINUOUSLY] if found.curve else []
    if found.is_band_wide:
        notes.append("The risk's interval is very wide, as is usual: quote it with the risk.")
    return {
        "estimates": {"mu": trend.mu, "variance": trend.variance},
        "intervals": {"mu": list(trend.mu_interval), "variance": list(trend.variance_interval)},
        "projection": _describe_curve(found, found.curve) if found.curve else None,
        "notes": notes,
        "warnings": [found.why_no_curve, *found.warnings] if found.why_no_curve else found.warnings,
    }


def _describe_curve(found: Analysis, curve: RiskCurve) -> dict[str, Any]:
    """Return the risk at the end with its interval, and the whole curve with its band, as plain values."""
    times, risk, low, high = (values[::_PRINT_EVERY] for values in curve)
    return {
        "series": found.start.series,
        "from": found.start.size,
        "below": found.level,
        "risk": float(risk[-1]),
        "interval": [float(low[-1]), float(high[-1])],
        "time": (found.start.time + times).tolist(),
        "curve": {"risk": risk.tolist(), "low": low.tolist(), "high": high.tolist()},
    }
