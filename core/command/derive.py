"""The `derive` command prints a model's equations."""

from argparse import ArgumentParser, Namespace

from core.command.options import add_environment, add_model, add_without, read_scenario
from core.command.output import write, write_json

ABOUT = "derive the equations for a model's mean and variance"


def add_options(command: ArgumentParser) -> None:
    """Declare the options of `derive`."""
    add_model(command)
    add_environment(command)
    add_without(command)
    command.add_argument("--to", choices=("text", "latex", "json"), default="text", help="(default: text)")


def execute(options: Namespace) -> None:
    """Print the derivation in the chosen format."""
    from core.derivation.finding import formulas_of
    from core.derivation.handout import handout
    from core.derivation.plain_text import as_plain_text
    from core.derivation.report import report
    from core.derivation.writing import derive_at_once
    from core.findings.results import AtOnce, Results

    results = Results(read_scenario(options), AtOnce())
    if options.to == "json":
        write_json(report(formulas_of(results, simplest=False), results.scenario))
    elif options.to == "latex":
        write(handout(derive_at_once(results)))
    else:
        write(as_plain_text(derive_at_once(results)))
