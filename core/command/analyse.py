"""The `analyse` command reports what can be said about one scenario."""

from argparse import ArgumentParser, Namespace

from core.command.options import (
    add_environment,
    add_floor,
    add_model,
    add_reach,
    add_without,
    count_to_reach,
    read_scenario,
)
from core.command.output import reporting, write_json

ABOUT = "print equilibria, covariances, extinction times and the verdict as JSON"


def add_options(command: ArgumentParser) -> None:
    """Declare the options of `analyse`."""
    add_model(command)
    command.add_argument("--until", metavar="T", help="add the verdict, the variance's peak and the risk up to then")
    command.add_argument(
        "--species", metavar="NAME", help="whose peak, risk and count, or total (default: the one that the page shows)"
    )
    command.add_argument("--runs", metavar="R", help="to judge by, with no exact solution (default: the model's own)")
    command.add_argument("--seed", metavar="S", help="(default: 1)")
    add_floor(command)
    add_reach(command)
    _add_helping(command)
    add_environment(command)
    add_without(command)


def _add_helping(command: ArgumentParser) -> None:
    """Declare --what-helps, and --smallest with its --under and --up-to."""
    command.add_argument("--what-helps", action="store_true", help="rank each value by the risk after a 10 %% change")
    command.add_argument("--smallest", metavar="NAME", help="find the least start, total or capacity that is safe")
    command.add_argument("--under", metavar="PERCENT", help="the risk that --smallest must stay under (default: 5)")
    command.add_argument("--up-to", metavar="VALUE", help="the largest value that --smallest tries")


def execute(options: Namespace) -> None:
    """Print the scenario's findings as JSON, and their warnings to standard error.

    Findings that depend on the duration are included only if --until is given. One of them is the verdict on whether
    the linear noise approximation holds.
    """
    scenario = read_scenario(options, until=options.until, runs=options.runs, seed=options.seed)

    from core.tasks.analysis import Helping, analysis

    with reporting() as reporter:
        report = analysis(
            scenario,
            reporter,
            has_duration=options.until is not None,
            species=options.species,
            floor=options.floor,
            count=count_to_reach(options),
            helping=Helping(options.what_helps, options.smallest, options.under, options.up_to),
        )
    write_json(report)
