"""The `sweep` command, which analyses a scenario at each point of a range of values, or of a grid of two."""

from argparse import ArgumentParser, Namespace

from core.command.options import (
    add_environment,
    add_floor,
    add_model,
    add_reach,
    add_without,
    count_to_reach,
    name_value_pairs,
    read_scenario,
    species_and_danger,
    thread_count,
)
from core.command.output import progress, warn, write

ABOUT = "print equilibria, noise, risk and the verdict along one or two ranges as CSV"


def add_options(command: ArgumentParser) -> None:
    """Declare the options of `sweep`."""
    add_model(command)
    command.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=FROM:TO:COUNT[:log]",
        help="a range of a parameter or a starting count; twice for a grid",
    )
    command.add_argument("--until", metavar="T", help="for the risk and the verdict (default: the model's own)")
    command.add_argument(
        "--species", metavar="NAME", help="whose figures, or total for its risk (default: the one that the page shows)"
    )
    add_floor(command)
    add_reach(command)
    command.add_argument("--runs", metavar="R", help="at a point with no exact solution (default: the model's own)")
    command.add_argument("--seed", metavar="S", help="(default: 1)")
    command.add_argument("--threads", metavar="N", help="changes the speed, never the result (default: one a core)")
    add_environment(command)
    add_without(command)


def execute(options: Namespace) -> None:
    """Print a row of CSV for each point of the sweep, and any warnings to standard error."""
    scenario = read_scenario(options, until=options.until, runs=options.runs, seed=options.seed)
    species, danger = species_and_danger(options, scenario)
    count = count_to_reach(options)
    threads = thread_count(options)

    from core.findings.cautions import of_the_model
    from core.formats.export import to_csv
    from core.sweeps import spans, table
    from core.sweeps.cautions import of_rounding_along, of_the_predictions, of_the_starts

    ranges = [spans.parse(scenario.model, text) for text in options.vary]
    points, range_warnings = table.grid(scenario, ranges)
    pinned = name_value_pairs("--set", options.set)  # these stay as set, even if the model derives them from swept ones

    columns = list(table.COLUMNS)
    goal = None
    goal_warnings: list[str] = []
    if count is not None:
        goal, goal_warnings = table.goal_and_warnings(scenario, points, species, count, pinned)
        columns.append("reach_probability")
        if options.until is not None:
            columns.append("reach_by_end")

    show_progress = progress(len(points), "points")
    results = table.sweep(scenario, points, columns, species, goal, pinned, threads, show_progress, danger)
    model_warnings = of_the_model(scenario, is_swept=True)
    model_warnings += of_the_starts(scenario, points, pinned) + of_rounding_along(scenario, points, pinned)
    model_warnings += of_the_predictions(scenario, points, pinned)
    warn(model_warnings + range_warnings + goal_warnings + table.cautions(points, results))
    write(to_csv(table.columns(points, results)))
