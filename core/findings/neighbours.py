"""These findings follow a few neighbouring states over time: the probability of each, and the rates between them.

A *window* is a short row of states, or a small grid, which moves with the distribution. Its *axes* are the one or two
species that are shown. Where those fix the other counts, as under a conserved total, the others move with them.
Otherwise a probability is summed over the others, and the rates are those with the others at their means.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from core.findings.finding import WAITING, Finding, Known
from core.findings.results import Results
from core.ground.arrays import Floats
from core.ground.errors import LimitError, NotApplicableError
from core.ground.limits import Budget
from core.scenario import Scenario
from core.simulation.ensemble import Ensemble
from core.theory.master_equation.solver import distributions_over_time

_RUNGS = 5  # in a row
_SIDE = 3  # of a grid
_ROUNDING_VARIANCE = 1 / 12  # of a count that stands for the unit interval around it
_LEAST_SURVIVING = 1e-9


class Window(NamedTuple):
    """This describes which states are shown, relative to the one in the middle."""

    axes: tuple[int, ...]
    offsets: Floats  # axes: state, species
    is_whole_state: bool  # whether the counts on the axes fix all the others


class Neighbours(NamedTuple):
    """These are the window's place and its states' probabilities, at each plotted time."""

    middle: Floats  # axes: time, species
    p: Floats  # axes: time, state


def window(scenario: Scenario, pair: tuple[int, ...]) -> Window:
    """Return a row of states along the first species, or a grid if the events move the second one independently."""
    changes = scenario.model.network.stoichiometry
    is_grid = len(changes) > 1 and np.linalg.matrix_rank(changes[list(pair)]) == 2
    axes = pair if is_grid else pair[:1]
    on_axes = changes[list(axes)]
    spacing = np.maximum(np.gcd.reduce(on_axes.astype(np.int64), axis=1), 1)
    reach = (_SIDE if is_grid else _RUNGS) // 2
    places = spacing * np.array(list(product(range(-reach, reach + 1), repeat=len(axes))))

    following = changes @ np.linalg.pinv(on_axes)  # how each count moves with those on the axes
    is_whole_state = bool(np.allclose(following @ on_axes, changes))
    offsets = np.round(places @ following.T, 9) if is_whole_state else np.zeros((len(places), len(changes)))
    offsets[:, axes] = places
    return Window(axes, offsets, is_whole_state)


def neighbours(results: Results, shown: Window, mean: Floats) -> Finding[Neighbours]:
    """Return the window's probabilities: exact if possible, and else simulated or predicted.

    `mean` has the best known mean of each species (columns) at each plotted time.
    """
    scenario = results.scenario
    if results.exact and not (scenario.model.network.jumps or scenario.environment):
        key = (scenario.theory_key, shown.axes)
        try:
            exact = results.source.later(exact_neighbours, scenario, results.budget, shown, key=key)
        except (LimitError, NotApplicableError):
            exact = None  # another solver gave the exact solution, and it keeps no single states
        if exact is not None:
            return Known(exact, "exact")
    middle = _nearest_state(scenario, shown, mean)
    if len(shown.axes) == 1 and results.exact is not WAITING and results.ensemble:
        return Known(Neighbours(middle, _shares_of_runs(results.ensemble.value, shown, middle)), "simulated")
    if results.no_theory is not None:
        return results.no_theory
    return Known(Neighbours(middle, _under_the_bell(results, shown, middle)), "predicted")


def exact_neighbours(scenario: Scenario, budget: Budget, shown: Window) -> Neighbours:
    """Solve the master equation, and keep the window around the likeliest state that is not empty."""
    axes = list(shown.axes)
    middles, probabilities = [], []
    for states, p in distributions_over_time(scenario, budget):
        counts = states[axes]
        among_survivors = p * (counts > 0).any(axis=0)
        weights = among_survivors if among_survivors.sum() > _LEAST_SURVIVING else p
        middle = states[:, weights.argmax()].astype(float)
        if not shown.is_whole_state:
            middle = np.round(states @ weights / weights.sum())
        middles.append(middle)
        wanted = (middle + shown.offsets)[:, axes]
        probabilities.append([p[(counts == state[:, None]).all(axis=0)].sum() for state in wanted])
    return Neighbours(np.array(middles), np.clip(probabilities, 0, 1))


def _nearest_state(scenario: Scenario, shown: Window, mean: Floats) -> Floats:
    """Return, for each time, whole counts near the mean that the events can reach from the start."""
    axes = list(shown.axes)
    spacing = shown.offsets[:, axes].max(axis=0) / (_RUNGS // 2 if len(axes) == 1 else _SIDE // 2)
    start = scenario.start[axes]
    on_axes = start + spacing * np.round((mean[:, axes] - start) / spacing)
    middle = mean.copy()
    if shown.is_whole_state:
        middle += (on_axes - mean[:, axes]) @ np.linalg.pinv(shown.offsets[:, axes]) @ shown.offsets
    middle[:, axes] = on_axes
    return np.maximum(np.round(middle), 0)


def _shares_of_runs(ensemble: Ensemble, shown: Window, middle: Floats) -> Floats:
    """Return the share of the runs in each state of a row. A bin's share is spread evenly over its states."""
    (species,) = shown.axes
    first, width, weights = (each[:, species] for each in ensemble.histogram)
    counts = middle[:, species, None] + shown.offsets[:, species]
    spacing = shown.offsets[1, species] - shown.offsets[0, species]
    bins = ((counts - 1) // width[:, None] - first[:, None]).astype(np.int64)
    is_binned = (bins >= 0) & (bins < weights.shape[1])
    in_bin = np.take_along_axis(weights, np.where(is_binned, bins, 0), axis=1) * is_binned / ensemble.runs
    return np.where(counts == 0, ensemble.zero[:, species, None], in_bin * np.minimum(spacing / width[:, None], 1))


def _under_the_bell(results: Results, shown: Window, middle: Floats) -> Floats:
    """Return the probability that the predicted Gaussian gives to the cell around each state."""
    axes = list(shown.axes)
    predicted = results.prediction
    gaps = (middle[:, None] + shown.offsets)[:, :, axes] - predicted.mean[:, None, axes]  # time, state, axis
    spacing = np.array([np.diff(np.unique(shown.offsets[:, axis]))[0] for axis in axes])
    if len(axes) == 1:
        sd = np.maximum(predicted.sd[:, axes], 1e-9)
        return np.asarray(ndtr((gaps[..., 0] + spacing / 2) / sd) - ndtr((gaps[..., 0] - spacing / 2) / sd))

    # The first count's cell, times that of the second count given the first.
    covariance = predicted.covariance[:, axes][:, :, axes]
    first_variance = np.maximum(covariance[:, 0, :1], 1e-18)
    slope = covariance[:, 0, 1:] / (first_variance + _ROUNDING_VARIANCE * spacing[0] ** 2)
    variances = first_variance, np.maximum(covariance[:, 1, 1:] - slope * covariance[:, 0, 1:], 1e-18)
    p = np.ones(gaps.shape[:2])
    for gap, variance, cell in zip(
        (gaps[..., 0], gaps[..., 1] - slope * gaps[..., 0]), variances, spacing, strict=True
    ):
        p *= ndtr((gap + cell / 2) / np.sqrt(variance)) - ndtr((gap - cell / 2) / np.sqrt(variance))
    return p


def rates_in(scenario: Scenario, shown: Window, middle: Floats) -> Floats:
    """Return each event's rate in each state of the window (time, state, event). It is NaN in an impossible state."""
    states = middle[:, None] + shown.offsets
    times, in_window, species = states.shape
    values = scenario.values_at(np.repeat(scenario.times, in_window))
    rates = scenario.model.network.rates_at(values, states.reshape(-1, species).T).T.reshape(times, in_window, -1)
    is_possible = (states >= 0).all(axis=2) & (np.isfinite(rates) & (rates >= 0)).all(axis=2)
    return np.where(np.expand_dims(is_possible, 2), rates, np.nan)
