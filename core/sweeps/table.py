"""This is a sweep as the command prints it: a row for each point, and the reason that any cell is blank.

A cell is a finding: `Known` with a value, `Absent` if the thing does not exist, or `Unknown` if it could not be
determined. Only a known one is true in an `if`. Names that are `pinned` were set by the user, and so keep their values
even where the model has a formula for them that depends on a swept value.
"""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import astuple
from itertools import product
from math import prod

from core.findings.finding import Unknown
from core.findings.outbreak import counts_the_immune
from core.findings.reach import goal_of_all
from core.ground import limits
from core.ground.errors import InputError, NotApplicableError
from core.ground.numbers import plain, readable
from core.hosting.cluster import solve_each
from core.model.danger import Danger
from core.model.goal import Goal
from core.scenario import Scenario
from core.sweeps.points import Point, Task, measure
from core.sweeps.spans import Span, check_size, followers, moved, starts

COLUMNS = ("equilibrium", "variance", "cv", "return_time", "risk", "log10_mean_time", "holds")
_REPRODUCTION_COLUMNS = ("R0", "R_effective")
_MOST_REASONS = 12  # for blank cells, so that the warnings fit on a screen

Changes = dict[str, float]  # the swept values at one point, by name


def check_grid(scenario: Scenario, swept: Sequence[str], counts: Sequence[int]) -> None:
    """Refuse a sweep of these names, with so many values of each, if it cannot be made."""
    if not scenario.model.species:
        raise NotApplicableError("A sweep needs a model of counts, and this one has none.")
    if len(swept) > 2 or len(set(swept)) < len(swept):
        raise InputError(f"A sweep varies one name, or two different ones, and not {', '.join(swept)}.")
    check_size(prod(counts))


def grid(scenario: Scenario, ranges: Sequence[tuple[Span, int]]) -> tuple[list[Changes], list[str]]:
    """Return the points of one or two ranges, with the last varying fastest, and any warnings about them.

    Each range is a span with the number of values that is wanted from it.
    """
    swept = [span.name for span, _ in ranges]
    check_grid(scenario, swept, [count for _, count in ranges])

    axes = []
    warnings = []
    for span, count in ranges:
        values = span.values(count)
        axes.append(values)
        if len(values) < count:
            reason = ": it is a whole number" if span.whole else ""
            warnings.append(f"{span.name} takes only {len(values)} of the {count} values asked for{reason}.")
    return [dict(zip(swept, values, strict=True)) for values in product(*axes)], warnings


def goal_and_warnings(
    scenario: Scenario, points: list[Changes], species: int, count: float, pinned: Collection[str]
) -> tuple[Goal, list[str]]:
    """Return the goal that the species reaches `count`, and a warning for each way in which it might be misread.

    The whole sweep has one goal, to rise or to fall, even if the starting count moves past `count` along the way.
    """
    following = followers(scenario, points[0], pinned)
    starting_counts = starts(scenario, species, points, following)
    goal = goal_of_all(scenario, species, count, starting_counts)
    if goal.counts_cases:
        return goal, []
    direction = "rising" if goal.above else "falling"
    reaching = f"{direction} to {plain(count)}"

    warnings = []
    if min(starting_counts) < count < max(starting_counts):
        warnings.append(f"The chance is that of {reaching}, so it is 1 for a start that is already past that.")
    if counts_the_immune(scenario, goal.species) and max(starting_counts) > 0:
        warnings.append(
            f"{goal.species} includes those immune at the start. For the chance of an outbreak, use --cases."
        )
    returning = _points_where_zero_is_not_final(scenario, points, following) if goal.fails_at_zero else []
    if returning:
        where = "" if len(returning) == len(points) else f" at {_first_and_how_many_more(returning)}"
        warnings.append(
            f"reach_probability is the chance of {reaching} before zero, though zero may not be the end{where}."
        )
    return goal, warnings


def _points_where_zero_is_not_final(
    scenario: Scenario, points: list[Changes], following: Collection[str]
) -> list[Changes]:
    """Return the valid points at which a lone species can come back from zero, as by immigration or restocking."""
    returning = []
    for changes in points:
        with suppress(InputError):
            if not moved(scenario, changes, following).zero_is_final:
                returning.append(changes)
    return returning


def _first_and_how_many_more(points: list[Changes]) -> str:
    """Name some points in words such as "K = 10, m = 0.5 and 3 more"."""
    first = ", ".join(f"{name} = {plain(value)}" for name, value in points[0].items())
    return f"{first} and {len(points) - 1} more" if len(points) > 1 else first


def sweep(
    scenario: Scenario,
    points: list[Changes],
    wanted: list[str],
    species: int,
    goal: Goal | None,
    pinned: Collection[str],
    threads: int,
    progress: Callable[[int], None],
    danger: Danger | None = None,
) -> list[Point]:
    """Measure the `wanted` columns at every point, on threads or on a cluster's workers.

    Each point has the same limits on work as the `analyse` command. `progress` is told how many points are done. If
    the goal is an outbreak, the reproduction numbers are measured too, where the model has them. The risk is that
    of the `danger`, or else of the species' extinction.
    """
    if goal and goal.counts_cases and scenario.model.outbreak:
        wanted = [*wanted, *_REPRODUCTION_COLUMNS]
    following = followers(scenario, points[0], pinned)
    _check_some_point_is_valid(scenario, points, following)
    tasks = [
        Task(
            changes=changes,
            following=following,
            wanted=wanted,
            species=species,
            goal=goal.model_dump() if goal else None,
            runs=scenario.runs,
            budget=list(astuple(limits.PAGE)),
        )
        for changes in points
    ]
    if danger:
        tasks = [task | {"danger": danger.model_dump()} for task in tasks]
    rows = []
    for row in solve_each(measure, scenario, tasks, threads):
        rows.append(row)
        progress(len(rows))
    return rows


def _check_some_point_is_valid(scenario: Scenario, points: list[Changes], following: Collection[str]) -> None:
    """Raise the first point's error if the model refuses the values at every point."""
    errors = []
    for changes in points:
        try:
            moved(scenario, changes, following)
        except InputError as error:
            errors.append(error)
        else:
            return
    raise errors[0]


def columns(points: list[Changes], found: list[Point]) -> dict[str, list[float | None]]:
    """Return the table by column: the swept values, and then what was `found`, with None for a blank cell.

    A swept name that is also the name of a measured column gets an underscore after it.
    """
    measured_names = list(found[0])
    table: dict[str, list[float | None]] = {}
    for name in points[0]:
        heading = f"{name}_" if name in measured_names else name
        table[heading] = [changes[name] for changes in points]
    for name in measured_names:
        cells = [row[name] for row in found]
        table[name] = [float(cell.value) if cell else None for cell in cells]
    return table


def cautions(points: list[Changes], found: list[Point]) -> list[str]:
    """Return warnings about the cells that could not be determined, and those that were simulated.

    A cell that is blank because the thing does not exist needs no warning.
    """
    return _about_blanks(points, found) + _about_simulation(found)


def _about_blanks(points: list[Changes], rows: list[Point]) -> list[str]:
    """Return a sentence for each reason that cells are unknown, which names the first point where it applies."""
    blanks: dict[str, dict[int, list[str]]] = {}  # the names of the blank columns, by reason and then by row
    for i, row in enumerate(rows):
        for name, cell in row.items():
            if isinstance(cell, Unknown):
                blanks.setdefault(cell.reason, {}).setdefault(i, []).append(name)

    sentences = []
    for reason, names_by_row in list(blanks.items())[:_MOST_REASONS]:
        first_row = min(names_by_row)
        where = _first_and_how_many_more([points[i] for i in names_by_row])
        names = names_by_row[first_row]
        if len(names) == len(rows[first_row]):
            subject = "the row is"
        elif len(names) == 1:
            subject = f"{names[0]} is"
        else:
            subject = f"{', '.join(names)} are"
        sentences.append(f"At {where}, {subject} blank. {reason}")

    if len(blanks) > _MOST_REASONS:
        sentences.append(f"{len(blanks) - _MOST_REASONS} more reasons for blanks are not listed.")
    return sentences


def _about_simulation(rows: list[Point]) -> list[str]:
    """Return a sentence for each column that has simulated cells, with their largest standard error."""
    sentences = []
    for name in rows[0]:
        cells = [row[name] for row in rows]
        errors = [cell.error for cell in cells if cell and cell.basis == "simulated"]
        if not errors:
            continue
        sentence = f"{name} comes from simulation at {len(errors)} of {len(rows)} points"
        if max(errors):
            sentence += f", with a standard error of up to {readable(max(errors), 2)}"
        sentences.append(f"{sentence}.")
    return sentences
