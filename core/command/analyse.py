"""The `analyse` command reports what can be said about one scenario."""

from argparse import ArgumentParser, Namespace

from core.command.helping import add_helping, helping_sections
from core.command.options import (
    add_environment,
    add_floor,
    add_model,
    add_reach,
    add_without,
    count_to_reach,
    read_scenario,
    species_and_danger,
)
from core.command.output import warn, write_json
from core.ground import settings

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
    add_helping(command)
    add_environment(command)
    add_without(command)


def execute(options: Namespace) -> None:
    """Print the scenario's findings as JSON, and their warnings to standard error.

    Findings that depend on the duration are included only if --until is given. One of them is the verdict on whether
    the linear noise approximation holds.
    """
    scenario = read_scenario(options, until=options.until, runs=options.runs, seed=options.seed)
    species, danger = species_and_danger(options, scenario)

    from core.findings.report import analyse

    helping = helping_sections(options, scenario, danger)
    has_duration = options.until is not None
    report = analyse(scenario, has_duration, species, settings.cores(), count_to_reach(options), danger)
    warn(report.get("warnings", []))
    write_json(report | helping)
