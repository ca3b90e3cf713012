"""This module fetches a sweep's results so far: the bifurcation diagram, the line of points, and the map's cells.

The line is the row of points along the one swept value, and the map is the grid over two. Each point or cell is a
`Task`, which says which values to change and which measures to take there. They are computed from coarse to fine, so
that a rough picture comes first. No cache key holds a swept slider's own value, so moving one computes nothing.
"""

from collections.abc import Sequence
from dataclasses import astuple
from itertools import product
from typing import Any, NamedTuple

from components.drawing.danger import danger
from components.drawing.goal import count_to_reach
from components.drawing.view import View, per_view
from components.tabs.sweep.plan import CHANCES, plan
from core.findings.finding import Finding
from core.findings.reach import goal_of_all
from core.ground.limits import PAGE, Budget
from core.model.goal import Goal
from core.sweeps.crossing import Crossing, crossings, refined_crossings_for
from core.sweeps.diagram import Detail, Diagram, diagram
from core.sweeps.epidemic_threshold import Threshold, epidemic_threshold
from core.sweeps.points import Point, Task, measure, share_of
from core.sweeps.spans import Span, coarse_to_fine, followers, key_without, starts
from core.theory.master_equation.chain import on_a_line

_MOST_RUNS = 2000  # at one point


class Size(NamedTuple):
    """A size says how finely each part of a sweep is computed."""

    first: Detail  # of the bifurcation diagram in the first reply, which must be quick
    fine: Detail  # of the diagram that replaces it
    line: int  # points on the line
    dotted: int  # the line's points are simulated too, down to this many halvings of the range
    grid: tuple[int, int]  # the map's columns and rows


_SIZE_IF_EXACT = Size(first=Detail(17, 4), fine=Detail(49, 70), line=33, dotted=3, grid=(13, 9))
_SIZE_IF_SIMULATED = Size(first=Detail(11, 0), fine=Detail(25, 44, 25_000), line=17, dotted=4, grid=(9, 5))


class Swept(NamedTuple):
    """These are the points of the line and the cells of the map that are ready."""

    line: list[tuple[float, Point]]  # each swept value, in rising order, with what was measured there
    cells: dict[tuple[float, float], Finding[Any]]  # by their x and y
    across: list[float]  # every x of the map, ready or not
    up: list[float]  # every y of the map
    line_is_done: bool
    cells_with_comebacks: Sequence[tuple[float, float]] = ()  # their chance is before zero, which is not the end there


def _size(view: View) -> Size:
    """Return the finer size for a model whose states lie along one dimension, where exact answers are cheap."""
    if len(view.model.species) == 1 or (view.model.kind == "events" and on_a_line(view.scenario)):
        return _SIZE_IF_EXACT
    return _SIZE_IF_SIMULATED


def _map_shape(view: View) -> tuple[int, int]:
    """Return the map's numbers of columns and rows, which the model's file may set."""
    return plan(view).grid or _size(view).grid


@per_view
def _diagram_key(view: View) -> tuple[object, ...]:
    """Return all that a bifurcation diagram depends on, but for its detail."""
    span = plan(view).along
    return key_without(view.scenario, [span.name]), span, view.options.species


@per_view
def fine_curves(view: View) -> Diagram | None:
    """Return the bifurcation diagram whose changes are located and named, or None while it has to wait."""
    arguments = view.scenario, plan(view).along, view.options.species, _size(view).fine
    return view.fetch.lasting(diagram, *arguments, key=_diagram_key(view))


@per_view
def curves(view: View) -> Diagram:
    """Return the bifurcation diagram: the fine one if it is ready, and otherwise a coarse one, computed at once."""
    if fine := fine_curves(view):
        return fine
    arguments = view.scenario, plan(view).along, view.options.species, _size(view).first
    return view.fetch.now(diagram, *arguments, key=_diagram_key(view))


def _budget_of_one_point(view: View) -> Budget:
    """Return the page's limits on work, shared out among the map's cells, the line's points and its simulated dots."""
    size = _size(view)
    columns, rows = _map_shape(view)
    return share_of(PAGE, columns * rows + size.line + 2**size.dotted + 2)


@per_view
def swept_starts(view: View) -> list[float]:
    """Return the chosen species' starting counts along the sweep, sampled at the ends and the middle of each span."""
    chosen = plan(view)
    spans = [chosen.along]
    if chosen.against and chosen.mapped == "chance":
        spans.append(chosen.against)
    names = [span.name for span in spans]
    settings = [dict(zip(names, values, strict=True)) for values in product(*(span.values(3) for span in spans))]
    return starts(view.scenario, view.options.species, settings, followers(view.scenario, names))


@per_view
def swept_goal(view: View) -> Goal:
    """Return the count to reach, with one direction (rising or falling) for the whole sweep."""
    return goal_of_all(view.scenario, view.options.species, count_to_reach(view), swept_starts(view))


@per_view
def threshold(view: View) -> Finding[Threshold]:
    """Return the swept value beyond which a case infects fewer than one other, if the model is of an epidemic."""
    return epidemic_threshold(view.scenario, plan(view).along)


def _task(view: View, changes: dict[str, float], measures: list[str]) -> Task:
    """Return the task of taking these measures at the scenario with these changes.

    Only the names in `changes` affect the rest of it, so a copy with other values serves for any other point.
    """
    needs_goal = any("reach" in name for name in measures)
    task = Task(
        changes=changes,
        following=followers(view.scenario, changes),  # the values that the model works out from the changed ones
        wanted=measures,
        species=view.options.species,
        goal=swept_goal(view).model_dump() if needs_goal else None,
        runs=min(view.scenario.runs, _MOST_RUNS),
        budget=list(astuple(_budget_of_one_point(view))),
    )
    if "risk" in measures:
        task["danger"] = danger(view).model_dump()
    return task


def _chance_measures(view: View) -> list[str]:
    """Return the chosen chance's measure. One of getting somewhere before zero comes with whether zero is the end."""
    measures = [CHANCES[plan(view).chance]]
    if plan(view).chance == "reach" and swept_goal(view).fails_at_zero:
        measures.append("zero is final")
    return measures


def comes_back(point: Point) -> bool:
    """Return whether a point's chance is one before zero, though a population may come back from zero there."""
    is_final = point.get("zero is final")
    return not is_final.value if is_final else False


def _line_tasks(view: View) -> dict[float, Task]:
    """Return a task for each value on the line, from coarse to fine.

    Each measures the chance, and the survivors' moments near equilibrium ("settled"). The coarser points simulate both
    as well.
    """
    span = plan(view).along
    size = _size(view)
    chance = CHANCES[plan(view).chance]
    measures = [*_chance_measures(view), "settled"]
    basic = _task(view, {span.name: span.low}, measures)
    with_runs = _task(view, {span.name: span.low}, [*measures, f"simulated {chance}", "simulated settled"])
    values = span.values(size.line)
    tasks = {}
    for halvings, value in sorted(zip(coarse_to_fine(len(values)), values, strict=True)):
        template = with_runs if halvings <= size.dotted else basic
        tasks[value] = template | {"changes": {span.name: value}}
    return tasks


def _map_tasks(view: View, y_span: Span, across: list[float], up: list[float]) -> dict[tuple[float, float], Task]:
    """Return a task for each (x, y) of the map, from coarse to fine. Its first measure is the one that is mapped."""
    chosen = plan(view)
    x_name = chosen.along.name
    measures = _chance_measures(view) if chosen.mapped == "chance" else [chosen.mapped]
    template = _task(view, {x_name: 0, y_span.name: 0}, measures)
    x_halvings = dict(zip(across, coarse_to_fine(len(across)), strict=True))
    y_halvings = dict(zip(up, coarse_to_fine(len(up)), strict=True))
    places = sorted(product(across, up), key=lambda place: max(x_halvings[place[0]], y_halvings[place[1]]))
    return {(x, y): template | {"changes": {x_name: x, y_span.name: y}} for x, y in places}


@per_view
def swept(view: View) -> Swept:
    """Compute as many more of the line's points and the map's cells as this request has time for, and return all."""
    along = plan(view).along
    against = plan(view).against
    # The diagram and the current scenario's exact solution are asked for first, or the points would use up their time.
    curves(view)
    _ = view.exact

    line_tasks = _line_tasks(view)
    line_key = map_key = key_without(view.scenario, [along.name])
    across: list[float] = []
    up: list[float] = []
    map_tasks = {}
    if against:
        columns, rows = _map_shape(view)
        across = along.rounded(columns)
        up = against.rounded(rows)
        map_tasks = _map_tasks(view, against, across, up)
        map_key = key_without(view.scenario, [along.name, against.name])

    # Each list of results is in the order of its tasks, and is shorter until it is finished.
    line_points, map_points = view.fetch.sweep(
        measure, (line_key, list(line_tasks.values())), (map_key, list(map_tasks.values()))
    )
    line = sorted(zip(line_tasks, line_points, strict=False), key=lambda value_and_point: value_and_point[0])
    cells = {place: next(iter(point.values())) for place, point in zip(map_tasks, map_points, strict=False)}
    comebacks = sorted(place for place, point in zip(map_tasks, map_points, strict=False) if comes_back(point))
    return Swept(line, cells, across, up, len(line_points) == len(line_tasks), comebacks)


@per_view
def passes(view: View) -> list[Crossing] | None:
    """Return the places where the chance passes the user's level, or None until they are known.

    A crossing between exact points is then located more closely, by solving at further values.
    """
    chosen = plan(view)
    sweep = swept(view)
    if not sweep.line_is_done:
        return None
    span = chosen.along
    level = chosen.level / 100
    measure_name = CHANCES[chosen.chance]
    chances = [(value, point[measure_name]) for value, point in sweep.line]
    known = [(value, chance) for value, chance in chances if chance]
    rough = crossings(span, known, level)
    if not any(crossing.exact for crossing in rough):
        return rough
    task = _task(view, {span.name: span.low}, [measure_name])
    key = (key_without(view.scenario, [span.name]), span, level, task)
    return view.fetch.lasting(refined_crossings_for, view.scenario, task, span, known, level, key=key)
