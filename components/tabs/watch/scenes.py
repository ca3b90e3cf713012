"""This module answers the browser's requests for the data that the Watch tab animates.

There are three scenes. "one" plays a single run event by event or step by step, "islands" shows a group of runs side
by side, and "histogram" piles up many runs at one time. Every run is the ensemble's own, with the same number.
"""

from contextlib import suppress

import numpy as np
from dash import ClientsideFunction, Dash, Input, Output
from pydantic import Field
from scipy.special import ndtr

from components.drawing.fetching import Effort
from components.drawing.figure import Json, packed
from components.drawing.view import View
from components.messages import Request
from components.tabs.watch import interventions, steps
from core.families.family import batches, gillespie
from core.formats import link
from core.ground import limits
from core.ground.arrays import Floats, Integers
from core.ground.errors import BusyError, InputError
from core.ground.numbers import Range, plain
from core.hosting import solvers
from core.hosting.runner import runner
from core.model.catalog import Model, as_query
from core.model.danger import TOTAL
from core.scenario import POINTS, Scenario
from core.simulation.event_log import read_event_log
from core.simulation.steps.runs import output_steps
from core.sweeps.spans import followers
from core.theory.master_equation.solver import Solution

SCENES = ("one", "islands", "histogram")
ISLANDS = 25  # runs that are shown side by side
PIECE = 2000  # events in one reply, for a small model
_SMALL_MODEL = 10  # kinds of event plus species: a model with more sends fewer events at a time
_MOST_EVENTS = 200_000  # that one run is played for
_MOST_RUNS = 2000  # in the histogram
_HISTOGRAM_WORK = 2e8  # events to simulate for the histogram, at most, so that the reply comes soon
_MOST_BINS = 32
_LEAST_SPREAD = 1e-4  # of a continuous histogram, as a share of its values, which the browser has to seven digits
_VISIBLE_PROBABILITY = 1e-3  # a thinner tail of the exact distribution does not widen the histogram
_MOST_TO_FOLLOW = 300  # individuals: more than this cannot be followed by eye
_SHRUNK_TO = 50  # individuals, in the small version of a model that does not define its own


class Asked(Request):
    """The browser sends this to ask for a scene, which its link names."""

    first: int = Field(default=0, ge=0, le=_MOST_EVENTS)  # the event, or the step, after which a single run goes on
    frame: int | None = Field(default=None, ge=0, lt=POINTS)  # the histogram's time, as an index of the plotted times


def chosen(view: View) -> tuple[str, int]:
    """Return the name of the scene that the link asks for, and the number of the run, counted from 1."""
    run = view.options.number("view.run", "The run", Range(1, limits.RUNS, whole=True), 1)
    return SCENES[view.options.choice("view.scene", SCENES)], int(run)


def _shared_by_all_scenes(view: View) -> Json:
    """Return what every scene needs: the species, the predicted mean, and how many individuals to make room for."""
    model = view.model
    scenario = view.scenario
    species_count = len(model.species)
    mean = sd = np.full((scenario.points, species_count), np.nan)
    expected_events = np.nan
    with suppress(InputError):  # runs can be watched even where the theory fails
        predicted = view.predicted
        mean = predicted.mean[:, :species_count]
        sd = predicted.sd[:, :species_count]
        expected_events = predicted.events
    is_count = [model.is_count(name) for name in model.species]
    likely_totals = np.fmin(mean + sd, 1.5 * mean + 5)[:, is_count].sum(axis=1)  # an sd that blows up is cut off
    most_individuals = float(np.fmax.reduce(likely_totals, initial=scenario.start[is_count].sum()))

    room = None  # the places, such as patches, that some species share
    if model.room:
        room = {"name": model.room.name, "size": scenario.values[model.room.size], "takers": model.room.taken_by}
    return {
        "species": model.species,
        "nouns": [f"{name}: {model.nouns[name]}" if name in model.nouns else name for name in model.species],
        "is_count": is_count,
        "shown": view.options.species,
        "until": scenario.until,
        "times_plotted": output_steps(scenario).astype(float) if model.kind == "map" else scenario.times,
        "unit": model.program.unit if model.kind == "map" else None,
        "most": most_individuals,
        "expected": float(expected_events) if np.isfinite(expected_events) else None,
        "predicted": mean.T,
        "room": room,
        "small": _changes_that_shrink(view, most_individuals),
    }


def _changes_that_shrink(view: View, most_individuals: float) -> dict[str, str] | None:
    """Return the changes to the link that make the population small enough to watch, or None if it needs or has none.

    A built-in model lists its own changes, and a user's model is scaled down. A blank value removes its key from the
    link, so that a value that the model works out from the changed ones follows them.
    """
    if most_individuals <= _MOST_TO_FOLLOW:
        return None
    changes = as_query(view.model.small)
    if not changes and (view.model.size or view.results.is_linear):
        changes = _scaled_down(view.scenario, most_individuals)
    current = link.write(view.scenario)
    if all(current.get(key) == value for key, value in changes.items()):
        return None
    return dict.fromkeys(followers(view.scenario, changes), "") | changes


def _scaled_down(scenario: Scenario, most_individuals: float) -> dict[str, str]:
    """Return link keys that shrink the starting counts, and the system size if there is one, by the same factor."""
    model = scenario.model
    counts = [name for name in model.species if model.is_count(name)]
    changes = {}
    for name in [*counts, model.size] if model.size else counts:
        scaled = scenario.values[name] * _SHRUNK_TO / most_individuals
        rounded = np.ceil(scaled) if name in counts or model.allowed(name).whole else float(f"{scaled:.2g}")
        changes[link.key_for(name)] = plain(rounded)
    return changes


def _single_run(view: View, run: int, first_event: int) -> Json:
    """Return the next piece of one run's log of events, and which species are extinct at the end of that piece."""
    scenario = view.scenario
    events = (*view.model.network.events, *view.model.network.strikes)
    piece_length = PIECE * _SMALL_MODEL // max(len(events) + len(scenario.start), _SMALL_MODEL)
    log = read_event_log(gillespie(scenario), run - 1, first_event, piece_length, limits.PAGE.batch)
    piece = log._asdict()
    is_extinct = scenario.extinct(piece.pop("last_state")[:, None], scenario.until)[:, 0]
    return {
        **piece,
        "first": first_event,
        "is_cut_off": not log.is_last and first_event + 2 * piece_length > _MOST_EVENTS,
        "labels": [event.label.replace("_", " ") for event in events],
        "causes": interventions.causes(scenario, log),
        "extinct": is_extinct.tolist(),
    }


def _simulate_paths(scenario: Scenario, runs: int, first_run: int) -> Floats:
    """Simulate consecutive runs, and return their states with the axes run, time and variable. Counts come first."""
    return batches(scenario, limits.PAGE).states(runs, first_run)


def group_of_runs(scenario: Scenario, first_run: int) -> solvers.Job[Floats]:
    """Return the job of simulating the runs that are shown side by side. Its axes are run, time and variable."""
    key = (scenario.theory_key, scenario.seed, first_run)
    return solvers.job(_simulate_paths, scenario, ISLANDS, first_run, key=key)


def counts_the_total(model: Model) -> bool:
    """Say whether the islands and their histogram count all of a model's patches together."""
    return bool(model.patches) and TOTAL in model.outputs


def _counted(view: View) -> int:
    """Return the position, among the model's outputs, of what the islands and their histogram count."""
    return view.model.outputs.index(TOTAL) if counts_the_total(view.model) else view.options.species


def _as_one_population(data: Json) -> Json:
    """Return the islands' data with the patches of each run added up, as if they were one species."""
    name = " + ".join(data["species"])
    return data | {
        "species": [name],
        "nouns": [f"{name}: all together"],
        "is_count": [True],
        "shown": 0,
        "predicted": data["predicted"].sum(axis=0, keepdims=True),
        "paths": data["paths"].sum(axis=2, keepdims=True),
    }


def _islands(view: View, first_run: int) -> Json:
    """Return a group of runs, and for each the index of the time when the chosen species is first extinct, or −1."""
    scenario = view.scenario
    paths = group_of_runs(scenario, first_run).result()
    states = paths.reshape(-1, paths.shape[2]).T  # a column for each run at each time
    by_species = scenario.extinct(states, np.tile(scenario.times, ISLANDS))
    is_extinct = by_species.all(axis=0) if counts_the_total(view.model) else by_species[view.options.species]
    is_extinct = is_extinct.reshape(ISLANDS, -1)
    first_extinct = [int(run.argmax()) if run.any() else -1 for run in is_extinct]
    return {"offset": first_run, "paths": paths[:, :, : len(scenario.start)], "lost": first_extinct}


def _simulate_for_histogram(scenario: Scenario, species: int, first_run: int) -> Floats:
    """Simulate as many whole groups of runs as memory and work allow, and return one species' counts (run, time)."""
    simulation = batches(scenario, limits.PAGE)
    runs_within_memory = limits.PATH_VALUES / scenario.points / (2 + len(scenario.model.outputs))
    runs_within_work = _HISTOGRAM_WORK / simulation.sampler.cost
    groups = min(runs_within_memory, runs_within_work) // ISLANDS
    runs = int(np.clip(groups * ISLANDS, ISLANDS, _MOST_RUNS))
    return simulation.paths(runs, first_run)[:, :, species].copy()


def _histogram(view: View, first_run: int, frame: int) -> Json:
    """Return many runs' counts at one plotted time, bins for them, and each bin's exact and Gaussian probability.

    Bin 0 holds zero alone. Each other bin holds `width` counts, the first of them from `low` + 1.
    """
    scenario = view.scenario
    species = _counted(view)
    is_total = counts_the_total(view.model)
    exact = None if is_total else view.exact  # it has the distribution of each species only
    key = (scenario.theory_key, scenario.seed, species, first_run)
    counts = solvers.job(_simulate_for_histogram, scenario, species, first_run, key=key).result()[:, frame]
    if not (is_total or view.model.is_count(view.model.species[species])):
        return _continuous_histogram(view, counts, frame)

    # A bin's width is a multiple of the step in which the count moves, or of the exact solution's own bins.
    unit = 1 if is_total else int(view.model.steps[species])
    must_show = [counts.min(), counts.max()]
    if exact:
        unit = int(exact.histogram.width[frame, species])
        must_show += _likely_extremes(exact, frame, species)
    least, greatest = min(must_show), max(must_show)
    width = unit * int((greatest - least) // (unit * _MOST_BINS) + 1)
    bins_skipped = int(max(least - 1 - width, 0) // width)
    bins = max(greatest - 1, 0) // width - bins_skipped + 3  # with the one for zero, and a spare one at the top
    edges = (bins_skipped + np.arange(bins)) * width + 0.5

    histogram = {
        "frame": frame,
        "low": bins_skipped * width,
        "width": width,
        "bins": len(edges),
        "counts": counts,
        "zero_name": "at zero" if is_total else view.zero_name,
    }
    if exact:
        counts_below, probabilities = _exact_bins(exact, frame, species)
        bin_numbers = counts_below // width - bins_skipped + 1
        is_shown = (bin_numbers >= 1) & (bin_numbers < len(edges))
        rebinned = np.bincount(bin_numbers[is_shown], probabilities[is_shown], len(edges)).astype(float)
        histogram["exact"] = np.append(exact.zero[frame, species], rebinned[1:])
        histogram["exact_mean"] = exact.mean[frame, species]
    return histogram | {"gaussian": _gaussian(view, frame, edges)}


def _continuous_histogram(view: View, values: Floats, frame: int) -> Json:
    """Return the same for a species that is no count. Bin 0 is not used, and bin 1 begins at `low`."""
    least, greatest = float(values.min()), float(values.max())
    spread = max(greatest - least, _LEAST_SPREAD * max(abs(least), abs(greatest))) or 1.0
    width = spread / _MOST_BINS
    edges = least + width * (np.arange(_MOST_BINS + 4) - 1.5)  # with a spare bin at each end
    return {
        "frame": frame,
        "low": edges[0],
        "width": width,
        "bins": len(edges),
        "counts": values,
        "gaussian": _gaussian(view, frame, edges),
    }


def _gaussian(view: View, frame: int, edges: Floats) -> Floats | None:
    """Return the predicted probability of each bin, with NaN for bin 0, or None if no bell curve is predicted."""
    species = _counted(view)
    with suppress(InputError):  # runs can be watched even where the theory fails
        sd = view.predicted.sd[frame, species]
        if sd > 0:
            below_each_edge = ndtr((edges - view.predicted.mean[frame, species]) / sd)
            return np.append(np.nan, np.diff(below_each_edge))
    return None


def _exact_bins(exact: Solution, frame: int, species: int) -> tuple[Integers, Floats]:
    """Return, for each of the exact solution's own bins at one time, the count just below it and its probability."""
    histogram = exact.histogram
    probabilities = histogram.weights[frame, species]
    bin_numbers = histogram.first[frame, species] + np.arange(len(probabilities))
    return bin_numbers * int(histogram.width[frame, species]), probabilities


def _likely_extremes(exact: Solution, frame: int, species: int) -> list[int]:
    """Return the counts at both ends of the visible part of the exact distribution, and zero if that is likely."""
    counts_below, probabilities = _exact_bins(exact, frame, species)
    lower_tail = probabilities.cumsum()
    upper_tail = probabilities[::-1].cumsum()[::-1]
    likely = counts_below[np.minimum(lower_tail, upper_tail) > _VISIBLE_PROBABILITY] + 1
    extremes = [likely[0], likely[-1]] if len(likely) else []
    if exact.zero[frame, species] > _VISIBLE_PROBABILITY:
        extremes.append(0)
    return extremes


def _default_frame(view: View) -> int:
    """Return the index of the plotted time on the time bar, or the last one if the bar is at the start."""
    last = view.scenario.points - 1
    return round(view.options.chosen_time / view.scenario.until * last) or last


@np.errstate(all="ignore")
def scene(asked: Asked) -> Json:
    """Return the data of the scene that is asked for. If it cannot be simulated, return why, and how to shrink it."""
    view = View(link.read(asked.query), asked.query, Effort.SAMPLE)
    if view.model.kind not in ("events", "map"):
        raise InputError("Only a model made of events or of steps can be watched.")
    name, run = chosen(view)
    data = _shared_by_all_scenes(view)
    first_of_group = (run - 1) // ISLANDS * ISLANDS
    try:
        if name == "one":
            play = steps.single_run if view.model.kind == "map" else _single_run
            data |= play(view, run, asked.first)
        else:
            data |= _islands(view, first_of_group)
            if counts_the_total(view.model):
                data = _as_one_population(data)
        if name == "histogram":
            default_frame, last_frame = _default_frame(view), view.scenario.points - 1
            data |= _histogram(
                view, first_of_group, default_frame if asked.frame is None else min(asked.frame, last_frame)
            )
    except BusyError:
        raise
    except InputError as error:
        return {"error": str(error), "small": data["small"]}
    return packed(data)


def answer(sent: object) -> Json:
    """Validate a request from the browser, and reply with its scene, with an error, or that the server is busy."""
    asked = Asked()
    try:
        asked = Asked.of(sent)
        runner.check_ready()
        return {"id": asked.id, **runner.for_button(asked.client, lambda: scene(asked))}
    except BusyError:
        return {"id": asked.id, "busy": True, "preparing": not runner.ready.is_set()}
    except InputError as error:
        return {"id": asked.id, "error": str(error)}


def register(app: Dash) -> None:
    """Add the callbacks that bring a request for a scene to `answer`, and its reply to the browser's animation."""
    app.callback(Output("scene", "data"), Input("watch", "data"), prevent_initial_call=True)(answer)
    app.clientside_callback(ClientsideFunction("noise", "scene"), Input("scene", "data"), prevent_initial_call=True)
