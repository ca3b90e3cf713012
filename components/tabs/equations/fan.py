"""This picture is the ladder's counterpart for a model of steps: the values that one step can reach from the mean."""

import numpy as np
from scipy.special import ndtr

from components.drawing.figure import Moving, Picture
from components.drawing.names import letter
from components.drawing.view import View
from components.tabs.overview.marks import typical_path
from core.ground.arrays import Floats
from core.ground.errors import InputError
from core.ground.limits import PAGE
from core.scenario import Scenario
from core.theory.markov_chain.transitions import next_distributions
from core.theory.markov_chain.work import Work
from core.theory.steps.step import one_step

_BINS = 15
_SDS = 3.5  # on each side of the next mean


def draw(view: View) -> Picture:
    """Draw the chance of each next value: exactly for one count, and otherwise from one step's mean and variance."""
    scenario, model = view.scenario, view.model
    species = view.options.species
    name, unit = letter(model, model.species[species]), model.program.unit
    is_count = np.array([model.is_count(each) for each in model.species])
    path = typical_path(view)[:, : len(is_count)]
    states = np.where(is_count, np.maximum(path.round(), 0), path)
    step = one_step(scenario, states, view.times)
    mean, sd = step.mean[:, species], np.sqrt(np.maximum(step.noise[:, species, species], 0))
    if not np.isfinite(mean + sd).all():
        return Picture(f"One {unit} from the mean has no finite mean and variance at some times, so it is not drawn.")

    edges = _edges(mean, sd, bool(is_count[species]))
    p = None
    if is_count.tolist() == [True] and not model.program.each_run.operations:
        p = view.fetch.later(_exact_chances, scenario, states[:, 0], edges, key=(scenario.theory_key, edges.tobytes()))
    if p is not None and p.size:
        basis, source = "exact", "The chances are exact."
    else:
        p = np.diff(ndtr((edges - mean[:, None]) / np.maximum(sd, 1e-12)[:, None]), axis=1)
        basis, source = "predicted", "The chances are approximate: a bell curve with the step's mean and variance."
    diagram = {
        "shape": "fan",
        "basis": basis,
        "names": [name],
        "unit": unit,
        "counts": bool(is_count[species]),
        "middle": Moving(states[:, species, None]),
        "edges": Moving(edges),
        "p": Moving(p),
    }
    others = ", with the other species at theirs" if len(is_count) > 1 else ""
    caption = f"One {unit} can take {name} from near its mean to any of these values{others}. {source}"
    return Picture(caption, diagram=diagram, title=f"One {unit} on from t = {{t}}")


def _edges(mean: Floats, sd: Floats, is_count: bool) -> Floats:
    """Return the edges of equal bins around each mean (time, edge). Those of a count lie between whole numbers."""
    width = 2 * _SDS * sd / _BINS
    if is_count:
        width = np.maximum(np.ceil(width), 1)
        left = np.maximum(np.round(mean - width * (_BINS - 1) / 2), 0) - 0.5
    else:
        width = np.where(width > 0, width, np.maximum(abs(mean), 1) / 100)
        left = mean - width * _BINS / 2
    return np.asarray(left[:, None] + width[:, None] * np.arange(_BINS + 1))


def _exact_chances(scenario: Scenario, counts: Floats, edges: Floats) -> Floats:
    """Return the chance of each bin after one step from each time's count, or nothing if that is out of reach."""
    program, work = scenario.model.program, Work(PAGE)
    known: dict[tuple[float, int], tuple[Floats, Floats]] = {}
    rows = []
    for count, time, bins in zip(counts, scenario.shown_times, edges, strict=True):
        start = count, 0 if scenario.model.is_constant else int(time)
        if start not in known:
            try:
                chances, next_counts = next_distributions(program, scenario.values, np.array([count]), start[1], work)
            except InputError:
                return np.empty(0)
            known[start] = next_counts, chances.toarray()[0]
        next_counts, p = known[start]
        rows.append(np.histogram(next_counts, bins, weights=p)[0])
    return np.array(rows)
