"""The `derive` command prints a model's equations."""

from argparse import ArgumentParser, Namespace

from core.command.options import add_environment, add_model, add_without, read_scenario
from core.command.output import reporting, write, write_json

ABOUT = "derive the equations for a model's mean and variance"


def add_options(command: ArgumentParser) -> None:
    """Declare the options of `derive`."""
    add_model(command)
    add_environment(command)
    add_without(command)
    command.add_argument("--to", choices=("text", "latex", "json"), default="text", help="(default: text)")


def execute(options: Namespace) -> None:
    """Print the derivation in the chosen format."""
    from core.tasks.deriving import formulas, written_out

    scenario = read_scenario(options)
    if options.to == "json":
        with reporting():
            report = formulas(scenario)
        write_json(report)
    else:
        with reporting():
            text = written_out(scenario, in_latex=options.to == "latex")
        write(text)
