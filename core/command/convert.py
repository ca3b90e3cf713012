"""The `convert` command writes a model out in another format, or as a script that simulates it."""

from argparse import ArgumentParser, Namespace

from core.command.options import add_environment, add_model, add_without, read_scenario
from core.command.output import warn, write
from core.ground.errors import InputError

ABOUT = "print a model, with its values, as SBML, as model text, or as a script in Python or R"
_LANGUAGES = ("python", "r")
_ONLY_FOR_SCRIPTS = ("until", "runs", "seed", "environment")


def add_options(command: ArgumentParser) -> None:
    """Declare the options of `convert`."""
    add_model(command)
    command.add_argument("--to", choices=("sbml", "text", *_LANGUAGES), default="sbml", help="(default: sbml)")
    command.add_argument("--until", metavar="T", help="a script's duration (default: the model's own)")
    command.add_argument("--runs", metavar="R", help="a script's runs (default: as many as take a few seconds)")
    command.add_argument("--seed", metavar="S", help="a script's seed (default: 1)")
    add_environment(command)
    add_without(command)


def execute(options: Namespace) -> None:
    """Print the model in the chosen format, and any cautions about its text to standard error."""
    from core.findings.cautions import of_the_text

    for name in _ONLY_FOR_SCRIPTS:
        if options.to not in _LANGUAGES and getattr(options, name) is not None:
            raise InputError(f"--{name} is for a script. Leave it out, or add --to python or --to r.")
    scenario = read_scenario(options, until=options.until, runs=options.runs, seed=options.seed)
    if options.to in _LANGUAGES:
        from core.formats.scripts import to_script

        write(to_script(scenario, options.to, runs=None if options.runs is None else scenario.runs))
    elif options.to == "sbml":
        from core.formats.sbml.writer import to_sbml

        write(to_sbml(scenario))
    else:
        from core.formats.model_text import text_of

        write(text_of(scenario))
    warn(of_the_text(scenario))
