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
)
from core.command.output import reporting, write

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

    from core.formats.export import to_csv
    from core.sweeps import spans, table
    from core.tasks.choices import thread_count
    from core.tasks.sweeping import sweep

    count = count_to_reach(options)
    threads = thread_count(options.threads)
    points, range_warnings = table.grid(scenario, [spans.parse(scenario.model, text) for text in options.vary])
    with reporting() as reporter:
        columns = sweep(
            scenario,
            points,
            reporter,
            pinned=name_value_pairs("--set", options.set),
            has_duration=options.until is not None,
            species=options.species,
            floor=options.floor,
            count=count,
            threads=threads,
            range_warnings=range_warnings,
        )
    write(to_csv(columns))
