"""The `fit` command, which fits a model's parameters to a table of counts."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from core.command.options import add_environment, add_model, name_value_pairs, read_scenario, species_named
from core.command.output import progress, warn, write_json
from core.ground import settings
from core.ground.errors import InputError

if TYPE_CHECKING:
    from core.formats.counts.census import Census
    from core.inference.counting import Counting
    from core.model.catalog import Model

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
    from core.findings.cautions import of_the_text
    from core.inference import report
    from core.inference.kinds import check_can_be_fitted
    from core.inference.steps.totals import check_can_be_counted, check_not_a_total

    free = [name.strip() for name in options.free.split(",")] if options.free is not None else []
    if not free and (options.compare or options.account):
        raise InputError("--compare and --account fit the model. Name the parameters to fit, with --free.")
    counting = _take_counting_error(options, free)
    _check_complete(options)
    scenario = read_scenario(options)
    check_can_be_fitted(scenario.model)
    if options.species is not None:
        check_can_be_counted(scenario.model, options.species)
    counted = species_named(options.species, scenario, default=0)
    census = _read_counts(options, scenario.model, counted)
    if free and options.species is None:
        check_not_a_total(scenario.model, census, counted)
    warn(of_the_text(scenario))

    time_ahead, risk_level = report.horizon(
        options.project, options.below, report.allowed_levels(scenario.model, counted)
    )
    account = options.account.replace("-", " ") if options.account else None
    extras = report.Wanted(options.compare, counted, time_ahead, risk_level, account)
    if free:
        with _pointing_to_counts_alone():
            fit_report = report.report(scenario, census, free, counting, extras, progress, settings.cores())
    else:
        fit_report = report.from_counts_alone(scenario, census, counting, extras)
    warn(fit_report["warnings"])
    write_json(fit_report)


@contextmanager
def _pointing_to_counts_alone() -> Iterator[None]:
    """Add to the refusal of a fit that the counts can still be analysed."""
    try:
        yield
    except InputError as failure:
        advice = "For a risk from the counts alone, with no fit, leave out --free."
        raise InputError(f"{failure}\n{advice}", failure.field) from None


def _check_complete(options: Namespace) -> None:
    """Refuse an option that asks for counting error in a census that is said to be complete."""
    if options.complete and options.counting != "exact":
        raise InputError("A complete census has no counting error. Leave out --complete or --counting.")
    if options.complete and options.account in ("counting-error", "both"):
        raise InputError("A complete census has no counting error. Leave out --complete, or choose another --account.")


def _take_counting_error(options: Namespace, free: list[str]) -> "Counting":
    """Return the model of the error in a count, and remove its values (count.p and count.cv) from `options.set`.

    What is left there belongs to the population's model.
    """
    from core.inference.counting import ALLOWED, counting_from

    values = name_value_pairs("--set", options.set)
    counting_values = {name: values[name] for name in ALLOWED if name in values}
    options.set = [f"{name}={value}" for name, value in values.items() if name not in counting_values]
    return counting_from(options.counting, counting_values, free)


def _read_counts(options: Namespace, model: "Model", counted: int) -> "Census":
    """Read the series of counts from the file, as the options say. `counted` is a position among the species."""
    from core.formats import files
    from core.formats.counts.census import read_census
    from core.formats.counts.columns import Choices
    from core.formats.counts.table import read_table

    choices = Choices(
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
    table = read_table(files.read(options.counts), options.sheet)
    continuous = [name for name in model.species if not model.is_count(name)]
    return replace(read_census(table, choices, model.species, counted, continuous), is_complete=options.complete)
