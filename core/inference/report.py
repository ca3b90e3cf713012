"""This module gathers all that the `fit` command prints: the fit, and any comparison and projection.

A comparison fits four accounts of the scatter: demographic noise alone, and that with a changing environment, with
counting error, or with both. It adds a fifth that can overshoot, where that is a rival. A projection simulates the
population forward from its last count. Every report also has the analysis from counts alone, which needs no model.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from core.formats.counts.census import Census
from core.ground import limits
from core.ground.errors import InputError, LimitError, quoted
from core.ground.numbers import Range
from core.inference import overshoot, projection, sources
from core.inference.counting import COUNT_P, Counting
from core.inference.counts_alone import analysis
from core.inference.fit import summarise_fit
from core.inference.kinds import likelihood_of
from core.inference.optimum import Optimum, check_free, filtered_at, maximise
from core.model.catalog import Model
from core.scenario import Scenario

Report = dict[str, Any]  # plain values, ready for JSON
# Given a number of steps and what to call them, this returns a function that is told how many are done.
Progress = Callable[[int, str], Callable[[int], None]]

AHEAD = Range(limits.SHORTEST_DURATION, limits.DURATION)  # how far a projection may look
LEVEL = Range(0, limits.START, whole=True)  # the sizes for which it may give the risk of falling so low
_PRINT_EVERY = 10  # of a projection's times, unless they are a few whole steps


class Wanted(NamedTuple):
    """This is what the user asks for beside the fit itself."""

    comparison: bool
    species: int  # the one whose true size and projection are reported
    ahead: float | None  # how far to project, or None for no projection
    level: float | None  # the size for the projected risk, or None for half the last size
    account: str | None = None  # the name of the account to fit and project, in place of the model as it is given


class _WeightedFit(NamedTuple):
    """This is one of the fitted models that a projection pools."""

    weight: float
    scenario: Scenario
    optimum: Optimum


def allowed_levels(model: Model, species: int) -> Range:
    """Return the levels for a risk, which are whole unless the species is continuous."""
    return replace(LEVEL, whole=model.is_count(model.species[species]))


def horizon(ahead: str | None, level: str | None, levels: Range = LEVEL) -> tuple[float | None, float | None]:
    """Check the options --project and --below, and return them as numbers, with None for one that is not given."""
    if ahead is None:
        if level is not None:
            raise InputError("--below is the level for a projection. Say how far ahead, with --project.")
        return None, None
    time_ahead = AHEAD.check("--project", ahead)
    if level is None:
        return time_ahead, None
    return time_ahead, levels.check("--below", level)


def from_counts_alone(scenario: Scenario, census: Census, counting: Counting, wanted: Wanted) -> Report:
    """Return the report for when nothing is to be fitted. It has only the analysis that needs no model."""
    alone = _counts_alone(scenario, census, counting, wanted)
    notes = [*census.notes, "No parameter was named in --free, so the model was not fitted."]
    return {
        "counts_alone": alone,
        "columns": census.columns,
        "notes": notes + alone["notes"] + alone["warnings"],
        "warnings": alone["warnings"],
    }


def _counts_alone(scenario: Scenario, census: Census, counting: Counting, wanted: Wanted) -> Report:
    """Return the analysis from counts alone, for the same species, time ahead and level as a projection."""
    return analysis.report(census, wanted.species, wanted.ahead, wanted.level, scenario.seed, counting.kind != "exact")


def report(
    scenario: Scenario,
    census: Census,
    free: Sequence[str],
    counting: Counting,
    wanted: Wanted,
    progress: Progress,
    threads: int,
) -> Report:
    """Fit the `free` parameters, and return the result with whatever else is `wanted`.

    With a comparison, the projection pools its accounts by their weights, unless one account is asked for by name.
    """
    if wanted.ahead:
        projection.check_ahead(scenario, wanted.ahead)
    accounts: list[sources.Account] = []
    if wanted.comparison or wanted.account:
        accounts = _compare(scenario, census, free, counting, progress)
    given = sources.Setting(scenario, list(free), counting)
    main, warnings = _main_fit(given, census, accounts, wanted.account)

    def summarised(fit: _WeightedFit) -> Report:
        """Return a fit with its intervals, residuals and true sizes, and show the progress."""
        intervals_done = progress(len(fit.optimum.estimates), "intervals")
        intervals_done(0)
        summary = summarise_fit(fit.scenario, census, fit.optimum, intervals_done, threads)
        return summary | _true_size(fit.scenario, census, fit.optimum, wanted.species)

    result = summarised(main)
    if counting.kind == "binomial" and counting.p == 1 and COUNT_P not in free:
        warnings.append("With count.p at 1 every individual is seen. Give it in --set, or in --free.")
    if wanted.account:
        result |= {
            "account": wanted.account,
            "environment_on": sources.acts_on(accounts) if wanted.account in ("environment", "both") else None,
        }
    if main.scenario.model.text != scenario.model.text:
        result["model"] = main.scenario.model.text

    rival = overshoot.warning(scenario, census)
    if wanted.comparison:
        is_weighed = sources.named(accounts, sources.OVERSHOOT) is not None  # then the verdict speaks of it
        best = sources.best(accounts)
        best_fit = _fit_of(best)
        is_headed_by_best = best_fit.optimum is main.optimum or given.is_like(best.setting)
        if result["warnings"] and not wanted.account and not is_headed_by_best:
            warnings.append(
                f"The warnings above are about the model as it is given. The best account, {quoted(best.name)}, has "
                "its own under comparison.best_fit."
            )
        result["comparison"] = {
            "verdict": " ".join(filter(None, [sources.verdict(accounts), None if is_weighed else rival])),
            "best": best.name,
            "method": best_fit.optimum.method,
            "environment_on": sources.acts_on(accounts),
            "accounts": [_describe_account(census, account, wanted.species) for account in accounts],
            "best_fit": dict(result) if best_fit.optimum is main.optimum else summarised(best_fit),
            "refit": f"--account {best.name.replace(' ', '-')}",
        }

    if wanted.ahead:
        fits = [main]
        is_pooled = bool(accounts) and not wanted.account
        if is_pooled:
            fits = [_fit_of(account, weight) for weight, account in sources.weighted(accounts)]
        try:
            result["projection"] = _project(census, fits, wanted.species, wanted.ahead, wanted.level)
            warnings += projection.cautions([fit.optimum for fit in fits])
            highest_start = result["projection"]["quantiles"][str(projection.QUANTILES[-1])][0]
            if highest_start <= result["projection"]["below"]:
                warnings.append(projection.ALREADY_THERE)
            omits_overshoot = sources.leaves_out_overshoot(accounts) if is_pooled else not main.optimum.overshoots
            if rival and omits_overshoot and overshoot.understates(result["projection"]["risk"]):
                warnings.append(overshoot.RISK_CAUTION)
            if is_pooled:
                rests_on_errors = sources.rests_on_counting_error(accounts)
            else:
                rests_on_errors = sources.fit_rests_on_counting_error(main.scenario, census, main.optimum)
            if rests_on_errors:
                warnings.append(f"{sources.COUNTING_CAUTION} (--complete).")
        except InputError as failure:
            result["projection"] = None
            warnings.append(str(failure))
    result["counts_alone"] = _counts_alone(scenario, census, counting, wanted)
    return result | {"notes": result["notes"] + warnings, "warnings": result["warnings"] + warnings}


def _fit_of(account: sources.Account, weight: float = 1.0) -> _WeightedFit:
    """Return the fit of an account, or raise an error that says why it has none."""
    if not account.optimum:
        raise InputError(f"The account {quoted(account.name)} has no fit. {account.failure}")
    return _WeightedFit(weight, account.setting.scenario, account.optimum)


def _main_fit(
    given: sources.Setting, census: Census, accounts: Sequence[sources.Account], chosen: str | None
) -> tuple[_WeightedFit, list[str]]:
    """Return the fit that heads the report, with a warning if it is not the one that was asked for.

    It is the `chosen` account, or else the model as it is given. If that has no fit, the best account stands in.
    """
    if chosen:
        account = sources.named(accounts, chosen)
        if not account:
            raise InputError(
                f"There is no account {quoted(chosen)} here. Overshoot needs a model of one count with constant rules, "
                "and counts that are whole steps apart, such as years."
            )
        return _fit_of(account), []
    check_free(given.scenario, census, given.free, given.counting)
    try:
        optimum = maximise(given.scenario, census, given.free, counting=given.counting)
    except InputError as failure:
        if not accounts:
            raise
        best = sources.best(accounts)
        reason = "passes the limit on work" if isinstance(failure, LimitError) else "all but rules out these counts"
        return _fit_of(best), [
            f"The model as it is given {reason}, so the fit is that of the best account, {quoted(best.name)}."
        ]
    return _WeightedFit(1.0, given.scenario, optimum), []


def _compare(
    scenario: Scenario, census: Census, free: Sequence[str], counting: Counting, progress: Progress
) -> list[sources.Account]:
    """Fit all the accounts of the scatter at once, and show the progress."""
    steps = 2 * len([*sources.NAMES, sources.OVERSHOOT]) + 1  # each account by two methods, and Ricker's with spells
    steps_done = progress(steps, "steps of the comparison")

    def run_now(step: int, work: Callable[[], sources.Weighed]) -> sources.Weighed:
        steps_done(step)
        return work()

    accounts = sources.compare(scenario, census, free, counting, limits.COMMAND, run_now, with_overshoot=True)
    assert accounts  # it is None only if a step is made to wait
    steps_done(steps)
    return accounts


def _true_size(scenario: Scenario, census: Census, optimum: Optimum, species: int) -> Report:
    """Return the estimated true size at each time under the key "true_size", or nothing if the counts are exact."""
    if optimum.counting.kind == "exact":
        return {}
    _, sizes = filtered_at(likelihood_of(scenario, census, optimum.method, optimum.counting), optimum.estimates)
    places = [(series.name, time) for series in census.series for time in series.times.tolist()]
    means = sizes.mean[:, species].tolist()
    sds = np.sqrt(sizes.variance[:, species]).tolist()
    rows = [
        {"series": name, "time": time, "mean": mean, "sd": sd}
        for (name, time), mean, sd in zip(places, means, sds, strict=True)
    ]
    return {"true_size": rows}


def _describe_account(census: Census, account: sources.Account, species: int) -> Report:
    """Return one account of the scatter as plain values."""
    optimum = account.optimum
    if not optimum:
        return {"name": account.name, "log_likelihood": None, "warnings": [account.failure]}
    return {
        "name": account.name,
        "log_likelihood": optimum.log_likelihood,
        "aic": account.aic,
        "estimates": optimum.estimates,
        "shares": account.shares._asdict() if account.shares else None,
        "overshoots": optimum.overshoots,
        "verdict": optimum.verdict,
        "warnings": list(optimum.doubts),
        **_true_size(account.setting.scenario, census, optimum, species),
    }


def _project(census: Census, fits: Sequence[_WeightedFit], species: int, ahead: float, level: float | None) -> Report:
    """Project the fits together, and return the risk and the quantiles of the size as plain values."""
    if level is None:
        _, level = projection.default_horizon(census, species, fits[0].optimum)
    parts = [(fit.weight, fit.scenario, projection.draws(fit.scenario, census, fit.optimum)) for fit in fits]
    projected = projection.project(projection.pooled(parts), species, ahead, level)
    series = projection.latest(census)
    every = _PRINT_EVERY if len(projected.times) == projection.TIMES else 1
    return {
        "series": series.name,
        "below": level,
        "risk": projected.risk,
        "risk_error": projected.error,
        "method": projected.method,
        "time": (series.times[-1] + projected.times[::every]).tolist(),
        "quantiles": {
            str(quantile): sizes[::every].tolist()
            for quantile, sizes in zip(projection.QUANTILES, projected.quantiles, strict=True)
        },
    }
