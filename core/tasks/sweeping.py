"""This task analyses a scenario at each point of a range of values, or of a grid of two."""

from collections.abc import Collection, Sequence

from core.findings.cautions import of_the_model
from core.scenario import Given, Scenario
from core.sweeps import table
from core.sweeps.cautions import of_rounding_along, of_the_predictions, of_the_starts
from core.tasks.choices import species_and_danger
from core.tasks.reporter import Reporter


def sweep(
    scenario: Scenario,
    points: list[table.Changes],
    reporter: Reporter,
    *,
    pinned: Collection[str],
    has_duration: bool,
    species: str | None,
    floor: Given | None,
    count: float | None,
    threads: int,
    range_warnings: Sequence[str] = (),
) -> dict[str, list[float | None]]:
    """Return the sweep's table by column, with None for a blank cell.

    The `pinned` names stay as they were set, even if the model derives them from swept ones. A `count` adds the chance
    of ever reaching it and, if the scenario `has_duration`, that of reaching it by the end.
    """
    position, danger = species_and_danger(scenario, species, floor)
    columns = list(table.COLUMNS)
    goal = None
    goal_warnings: list[str] = []
    if count is not None:
        goal, goal_warnings = table.goal_and_warnings(scenario, points, position, count, pinned)
        columns.append("reach_probability")
        if has_duration:
            columns.append("reach_by_end")

    points_done = reporter.progress(len(points), "points")
    results = table.sweep(scenario, points, columns, position, goal, pinned, threads, points_done, danger)
    model_warnings = of_the_model(scenario, is_swept=True)
    model_warnings += of_the_starts(scenario, points, pinned) + of_rounding_along(scenario, points, pinned)
    model_warnings += of_the_predictions(scenario, points, pinned)
    reporter.warn([*model_warnings, *range_warnings, *goal_warnings, *table.cautions(points, results)])
    return table.columns(points, results)
