"""The `fit` command, which fits a model's parameters to a table of counts."""

from argparse import ArgumentParser, Namespace

from core.command.options import add_environment, add_model, name_value_pairs, read_scenario
from core.command.output import reporting, write_json

ABOUT = "fit parameters to counts by maximum likelihood, and print JSON"


def add_options(command: ArgumentParser) -> None:
    """Declare the options of `fit`: the file and how to read it, what to fit, and what to add to the report."""
    add_model(command)
    command.add_argument("counts", metavar="COUNTS", help="a CSV, TSV or xlsx file")
    command.add_argument(
        "--free", metavar="NAME,NAME", help="the parameters to fit (default: none, for a risk from the counts alone)"
    )
    command.add_argument("--time-column", metavar="C", help="(default: guessed)")
    command.add_argument("--count-column", metavar="C", help="(default: guessed)")
    command.add_argument("--replicate-column", action="append", metavar="C", help="tells separate populations apart")
    command.add_argument("--where", action="append", default=[], metavar="COLUMN=VALUE", help="keep only these rows")
    command.add_argument("--species", metavar="NAME", help="the species that was counted (default: the first)")
    command.add_argument("--sheet", metavar="NAME", help="of a workbook")
    command.add_argument(
        "--decimal", choices=("point", "comma"), help="the decimal mark, where the file leaves it open"
    )
    command.add_argument(
        "--dates", choices=("dmy", "mdy", "ymd", "my"), help="the order in a date, where the file leaves it open"
    )
    command.add_argument("--time-unit", choices=("days", "years"), help="for dates (default: by the gaps between them)")
    command.add_argument("--round", action="store_true", help="round counts that are not whole")
    command.add_argument("--multiply", metavar="FACTOR", help="turn thousands or densities into counts")
    add_environment(command)
    command.add_argument(
        "--counting",
        choices=("exact", "binomial", "negative-binomial"),
        default="exact",
        help="the error in a count, with count.p and count.cv in --set or --free (default: exact)",
    )
    command.add_argument(
        "--compare", action="store_true", help="weigh demography, environment, counting error and overshoot"
    )
    command.add_argument(
        "--complete", action="store_true", help="every individual was counted: rule out counting error"
    )
    command.add_argument(
        "--account",
        choices=("demography", "environment", "counting-error", "both", "overshoot"),
        help="fit and project this one of the accounts that --compare weighs",
    )
    command.add_argument("--project", metavar="T", help="simulate this far past the last count")
    command.add_argument("--below", metavar="COUNT", help="the level for its risk (default: half the last size)")


def execute(options: Namespace) -> None:
    """Fit the free parameters to the counts, and print the report as JSON and its warnings to standard error."""
    from core.formats.counts.columns import Choices
    from core.tasks.fitting import Request, fit

    request = Request(
        free=[name.strip() for name in options.free.split(",")] if options.free is not None else [],
        species=options.species,
        counting=options.counting,
        counting_values=_take_counting_values(options),
        complete=options.complete,
        compare=options.compare,
        account=options.account,
        project=options.project,
        below=options.below,
    )
    choices = Choices(
        sheet=options.sheet,
        time=options.time_column,
        count=options.count_column,
        replicate=options.replicate_column,
        where=name_value_pairs("--where", options.where),
        decimal=options.decimal,
        dates=options.dates,
        unit=options.time_unit,
        round=options.round,
        multiply=options.multiply,
    )
    scenario = read_scenario(options)
    with reporting() as reporter:
        report = fit(scenario, options.counts, choices, request, reporter)
    write_json(report)


def _take_counting_values(options: Namespace) -> dict[str, str]:
    """Return the values of the error in a count (count.p and count.cv), and remove them from `options.set`.

    What is left there belongs to the population's model.
    """
    from core.inference.counting import ALLOWED

    values = name_value_pairs("--set", options.set)
    options.set = [f"{name}={value}" for name, value in values.items() if name not in ALLOWED]
    return {name: values[name] for name in ALLOWED if name in values}
