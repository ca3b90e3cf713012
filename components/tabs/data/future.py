"""This panel shows the estimated true size through the counts, and a projection forward from the last of them.

The projection comes from the plain fit, or, if the user has compared the accounts of the scatter (demography alone,
with the environment, with counting error, or with both), from those accounts in proportion to their Akaike weights.
"""

import numpy as np

from components.drawing import figure
from components.drawing.figure import Json, Picture
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.data import comparison, estimates, given, horizon
from components.tabs.data.counts import years
from core.formats.counts.census import Census, Series
from core.ground.errors import InputError
from core.ground.numbers import percent, readable, with_error
from core.inference import overshoot, projection, sources
from core.inference.kinds import likelihood_of
from core.inference.optimum import Optimum, filtered_at
from core.inference.projection import Projection
from core.scenario import Scenario

Fit = tuple[float, Scenario, Optimum]  # its weight in the projection, the scenario that was fitted, and the result
_FEWEST_FOR_A_PERCENTAGE = 10  # runs with each outcome: with fewer, the risk is given only as a bound
_RISK_BOUND = 0.02


def draw(view: View) -> Picture:
    """Draw the latest series of counts, its true size if counts have errors, and the fan of projected runs."""
    census = given.census(view)
    try:
        fits = _fits_to_project(view)
        fit_with_errors = _best_fit_with_counting_error(view)
    except InputError:
        failed_step = 4 if comparison.is_asked_for(view) else 3
        return Picture(f"First get a fit: step {failed_step} says what is in the way.")
    if given.to_fit(view) is None:
        return Picture("First fit the model, in step 3. Step 6 gives a risk with no fit.")
    if not fits:
        return Picture("Waiting for the fit…", waiting=True)

    series = projection.latest(census)
    _, _, first_optimum = fits[0]
    in_steps = any(scenario.model.kind == "map" for _, scenario, _ in fits)
    default_ahead, default_level = projection.default_horizon(census, view.options.species, first_optimum, in_steps)
    ahead, level = horizon.asked(view, default_ahead, default_level)
    options = horizon.boxes(ahead, level)
    last_time = series.times[-1]
    end_time = last_time + ahead

    past_traces = _true_size_traces(view, series, *fit_with_errors) if fit_with_errors else []
    past_traces.append(
        figure.markers(series.times, series.counts[:, view.options.species], "counts", "--simulated", size=6)
    )
    future = None
    future_traces = []
    try:
        future = _project(view, fits, ahead, level)
    except InputError as error:
        caption = str(error)
    else:
        if future:
            future_traces = _fan_traces(future, last_time, level)
            end_in_words = horizon.time_in_words(end_time, census.time_name)
            caption = " ".join(
                [_caption(future, fits, end_in_words, level), *_cautions_about_accounts(view, fits, future.risk)]
            )
        else:
            caption = "Projecting…"
            view.progress.step = view.progress.step or caption
    if len(census.series) > 1:
        caption = f"For series {series.name}. {caption}"

    traces = future_traces + past_traces
    highest_median = future.quantiles[2].max() if future else 0
    # A fan that spreads very far is cut off, or it would flatten the counts.
    top = min(_highest(traces), 3 * max(_highest(past_traces), highest_median))
    has_negative_values = figure.span(series.counts)[0] < 0  # only a continuous species can
    bottom = figure.span(*(trace["y"] for trace in traces))[0] if has_negative_values else 0
    layout = {
        "xaxis": years(figure.axis(census.time_name, series.times[0], end_time, pad=0.02)),
        "yaxis": figure.axis("count", bottom, top, pad=0.06),
    }
    return Picture(caption, traces, layout, options=options)


def _highest(traces: list[Json]) -> float:
    """Return the greatest finite y of any of the traces."""
    return figure.span(*(trace["y"] for trace in traces))[1]


def _fits_to_project(view: View) -> list[Fit]:
    """Return the fits that the projection mixes, with their weights. There are none until they are ready."""
    if comparison.is_asked_for(view):
        accounts = comparison.accounts(view)
        weighted = sources.weighted(accounts) if accounts else []
        return [(weight, account.setting.scenario, account.optimum) for weight, account in weighted if account.optimum]
    setting = given.to_fit(view)
    optimum = estimates.optimum(view)
    if setting and optimum:
        return [(1.0, setting.scenario, optimum)]
    return []


def _best_fit_with_counting_error(view: View) -> tuple[Scenario, Optimum] | None:
    """Return the best of the fits in which counts differ from the true size, or None if there is no such fit."""
    if comparison.is_asked_for(view):
        accounts = comparison.accounts(view) or []
        with_counting_error = [account for account in accounts if account.setting.counting.kind != "exact"]
        if accounts and sources.best(accounts).name == sources.OVERSHOOT:  # it takes the counts to be right
            return None
        for account in sorted(with_counting_error, key=lambda account: account.aic):
            if account.optimum:
                return account.setting.scenario, account.optimum
        return None
    setting = given.to_fit(view)
    optimum = estimates.optimum(view)
    if setting and optimum and optimum.counting.kind != "exact":
        return setting.scenario, optimum
    return None


def _true_size_traces(view: View, series: Series, scenario: Scenario, optimum: Optimum) -> list[Json]:
    """Return a band and a line for the true size at each count, as filtered from the counts up to that one."""
    likelihood = likelihood_of(scenario, Census([series], "", []), optimum.method, optimum.counting)
    _, sizes = filtered_at(likelihood, optimum.estimates)
    mean = sizes.mean[:, view.options.species]
    sd = np.sqrt(sizes.variance[:, view.options.species])
    name = "true size, if miscounted" if comparison.is_asked_for(view) else "true size"
    band = figure.band(series.times, (mean - 2 * sd).clip(0), mean + 2 * sd, None)
    band = figure.with_csv_edges(band, f"{name} − 2 sd, or 0", f"{name} + 2 sd")
    return [band, figure.line(series.times, mean, f"{name} ± 2 sd")]


def _project(view: View, fits: list[Fit], ahead: float, level: float) -> Projection | None:
    """Simulate forward from parameter values and true sizes that each fit allows. Return None while any part waits."""
    projection.check_ahead(view.scenario, ahead)
    census = given.census(view)
    weighted_draws = []
    keys = []
    for weight, scenario, best in fits:
        key = _key_of(scenario, census, best)
        keys.append(key)
        draws = view.fetch.lasting(projection.draws, scenario, census, best, key=key)
        if draws:
            weighted_draws.append((weight, scenario, draws))
    if len(weighted_draws) < len(fits):
        return None
    starts = projection.pooled(weighted_draws)
    weights = [weight for weight, _, _ in fits]
    question = (view.options.species, ahead, level)
    return view.fetch.lasting(projection.project, starts, *question, key=(keys, weights, question))


def _key_of(scenario: Scenario, census: Census, best: Optimum) -> object:
    """Return a cache key that holds all that the draws from one fit depend on."""
    return scenario.rates_key, scenario.start.tolist(), scenario.seed, census.key, best.estimates, best.counting


def _fan_traces(future: Projection, start_time: float, level: float) -> list[Json]:
    """Return the bands that hold 95 % and 50 % of the projected runs, their median, and the level for the risk."""
    times = start_time + future.times
    lowest, lower_quartile, median, upper_quartile, highest = future.quantiles
    outer = figure.band(times, lowest, highest, "50 % and 95 % of runs", "--fan")
    inner = figure.band(times, lower_quartile, upper_quartile, None, "--fan")
    return [
        figure.with_csv_edges(outer, "2.5 % quantile", "97.5 % quantile"),
        figure.with_csv_edges(inner, "25 % quantile", "75 % quantile"),
        figure.labelled(figure.line(times, median, "median", "--simulated")),
        figure.labelled(figure.guide(times[[0, -1]], np.full(2, level), "level"), f"level {readable(level, 13)}"),
    ]


def _caption(future: Projection, fits: list[Fit], end: str, level: float) -> str:
    """Return sentences on the risk of falling to the level before the time `end`, with any cautions about the fits."""
    if future.quantiles[-1, 0] <= level:
        return (
            f"The risk that the true size falls to {readable(level, 13)} says nothing of the future, since it is "
            "already at or below that at the last count."
        )
    caption = (
        f"The risk that the true size falls to {readable(level, 13)} at some moment by {end} is "
        f"{_risk_in_words(future)}. That allows for doubt about the fitted values"
    )
    if len(fits) > 1:
        caption += " and the sources"
    sentences = [f"{caption}."]
    if future.method == "diffusion":
        sentences.append("Some runs were approximated (by the diffusion), and could miss a brief dip.")
    sentences += projection.cautions([optimum for _, _, optimum in fits])
    return " ".join(sentences)


def _cautions_about_accounts(view: View, fits: list[Fit], risk: float) -> list[str]:
    """Return the warnings that the risk leaves out overshoot, or that it rests on the counts being wrong."""
    cautions = []
    overshooting = sum(weight for weight, _, optimum in fits if optimum.overshoots)
    is_allowed_for = 2 * overshooting >= sum(weight for weight, _, _ in fits)
    if given.overshoot_warning(view, is_allowed_for) and overshoot.understates(risk):
        cautions.append(overshoot.RISK_CAUTION)
    if accounts := comparison.accounts(view):
        rests_on_errors = sources.rests_on_counting_error(accounts)
    else:
        _, scenario, best = fits[0]
        census = given.census(view)
        key = _key_of(scenario, census, best)
        rests_on_errors = view.fetch.now(sources.fit_rests_on_counting_error, scenario, census, best, key=key)
    if rests_on_errors:
        cautions.append(f"{sources.COUNTING_CAUTION} under “Counting error” in step 3.")
    return cautions


def _risk_in_words(future: Projection) -> str:
    """Write the risk as a percentage with its error, or as a bound where either outcome is rare among the runs."""
    runs = projection.DRAWS * projection.RUNS
    if runs * min(future.risk, 1 - future.risk) >= _FEWEST_FOR_A_PERCENTAGE:
        return f"{with_error(100 * future.risk, 100 * future.error)} %"
    if future.risk < 0.5:
        return f"under {percent(_RISK_BOUND)}"
    return f"over {percent(1 - _RISK_BOUND)}"


PANEL = Panel("projection", "Future: where the population may go", draw, step=5)
