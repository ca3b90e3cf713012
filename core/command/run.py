"""The `run` command solves a scenario over time by one method."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from core.command.options import add_environment, add_model, add_without, read_scenario
from core.command.output import reporting, write
from core.ground import limits
from core.ground.errors import InputError
from core.ground.numbers import Range

if TYPE_CHECKING:
    from core.scenario import Scenario

ABOUT = "print means, variances and covariances over time as CSV"


def add_options(command: ArgumentParser) -> None:
    """Declare the options of `run`."""
    add_model(command)
    command.add_argument(
        "--method", choices=("ssa", "lna", "exact", "diffusion", "next-order"), default="ssa", help="(default: ssa)"
    )
    command.add_argument("--until", metavar="T", help="the duration (default: the model's own)")
    command.add_argument("--points", metavar="K", help="evenly spaced times from 0 to T (default: 201)")
    command.add_argument("--runs", metavar="R", help="runs to simulate (default: the model's own)")
    command.add_argument("--seed", metavar="S", help="(default: 1)")
    command.add_argument("--threads", metavar="N", help="changes the speed, never the result (default: one a core)")
    command.add_argument(
        "--extinction", action="store_true", help="add the extinct share, and the survivors' mean and variance"
    )
    command.add_argument(
        "--quantiles",
        metavar="P,P,...",
        help="add the quantiles at these percentages, such as 5,50,95, as X_q5 and so on",
    )
    command.add_argument("--paths", metavar="K", help="print the first K runs themselves, as run,time,SPECIES...")
    add_environment(command)
    add_without(command)


def execute(options: Namespace) -> None:
    """Print the moments over time as CSV or, with --paths, the single runs themselves."""
    from core.tasks.choices import thread_count

    scenario = read_scenario(options, until=options.until, points=options.points, runs=options.runs, seed=options.seed)
    threads = thread_count(options.threads)
    if options.paths is None:
        _print_moments(scenario, options, threads)
    else:
        _print_paths(scenario, options)


def _print_moments(scenario: "Scenario", options: Namespace, threads: int) -> None:
    """Print a row of means, variances and covariances for each time, and warn of any reason to distrust the method."""
    from core.formats.export import to_csv
    from core.tasks.over_time import course

    quantiles = None
    if options.quantiles is not None:
        quantiles = [text.strip().removesuffix("%").strip() for text in options.quantiles.split(",")]
    with reporting() as reporter:
        found = course(scenario, options.method, reporter, threads, quantiles, options.extinction)
    write(to_csv(found.columns))


def _print_paths(scenario: "Scenario", options: Namespace) -> None:
    """Print the first runs of the ensemble, with a row for each run and time, unless other options conflict."""
    count = int(Range(1, limits.RUNS, whole=True).check("--paths", options.paths))
    if options.method not in ("ssa", "diffusion"):
        raise InputError(f"--paths prints single runs, and --method {options.method} has none. Use ssa or diffusion.")
    if options.extinction:
        raise InputError("--extinction sums over the runs, so it does not go with --paths.")
    if options.quantiles is not None:
        raise InputError("--quantiles describes all the runs together, so it does not go with --paths.")
    if options.runs is not None and count > scenario.runs:
        raise InputError(f"--paths is {count:,}, but --runs makes only {scenario.runs:,}.")

    from core.formats.export import path_columns, to_csv
    from core.tasks.over_time import single_runs

    with reporting() as reporter:
        paths = single_runs(scenario, options.method, count, reporter)
    write(to_csv(path_columns(scenario, paths)))
