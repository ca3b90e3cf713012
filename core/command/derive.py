"""The `derive` command prints a model's equations."""

from argparse import ArgumentParser, Namespace

from core.command.options import add_environment, add_model, add_without, read_scenario
from core.command.output import write_json

ABOUT = "derive the equations for a model's mean and variance"


def add_options(command: ArgumentParser) -> None:
    """Declare the options of `derive`."""
    add_model(command)
    add_environment(command)
    add_without(command)
    command.add_argument("--to", choices=("json",), default="json", help="(default: json)")


def execute(options: Namespace) -> None:
    """Print the derivation in the chosen format."""
    from core.derivation.finding import formulas_of
    from core.derivation.report import report
    from core.findings.results import AtOnce, Results

    results = Results(read_scenario(options), AtOnce())
    write_json(report(formulas_of(results, simplest=False), results.scenario))
