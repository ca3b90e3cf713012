"""This task fits a model's parameters to a table of counts, or finds a risk from the counts alone."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from core.findings.cautions import of_the_text
from core.formats import files
from core.formats.counts.census import Census, read_census
from core.formats.counts.columns import Choices
from core.formats.counts.table import read_table
from core.ground import settings
from core.ground.errors import InputError
from core.inference import report
from core.inference.counting import Counting, Kind, counting_from
from core.inference.kinds import check_can_be_fitted
from core.inference.steps.totals import check_can_be_counted, check_not_a_total
from core.model.catalog import Model
from core.scenario import Scenario
from core.tasks.choices import species_named
from core.tasks.reporter import Reporter


@dataclass(frozen=True)
class Request:
    """A request says what to fit, how the individuals were counted, and what to add to the report."""

    free: Sequence[str]  # with none, the counts are analysed without a model
    species: str | None  # the one that was counted
    counting: Kind
    counting_values: Mapping[str, str]  # count.p and count.cv
    complete: bool  # whether every individual was counted
    compare: bool
    account: str | None
    project: str | None  # the time ahead
    below: str | None  # the level for the projection's risk

    def checked_counting(self) -> Counting:
        """Return the model of the error in a count, having refused any options that contradict each other."""
        if not self.free and (self.compare or self.account):
            raise InputError("--compare and --account fit the model. Name the parameters to fit, with --free.")
        counting = counting_from(self.counting, self.counting_values, self.free)
        if self.complete and self.counting != "exact":
            raise InputError("A complete census has no counting error. Leave out --complete or --counting.")
        if self.complete and self.account in ("counting-error", "both"):
            raise InputError(
                "A complete census has no counting error. Leave out --complete, or choose another --account."
            )
        return counting


def fit(
    scenario: Scenario, counts: str | bytes, choices: Choices, request: Request, reporter: Reporter
) -> dict[str, Any]:
    """Return the report of a fit. `counts` is a file's path or its content, and the `choices` say how to read it."""
    counting = request.checked_counting()
    model = scenario.model
    check_can_be_fitted(model)
    if request.species is not None:
        check_can_be_counted(model, request.species)
    counted = species_named(request.species, scenario, default=0)
    census = replace(_read_counts(counts, choices, model, counted), is_complete=request.complete)
    if request.free and request.species is None:
        check_not_a_total(model, census, counted)
    reporter.warn(of_the_text(scenario))

    time_ahead, risk_level = report.horizon(request.project, request.below, report.allowed_levels(model, counted))
    account = request.account.replace("-", " ") if request.account else None
    extras = report.Wanted(request.compare, counted, time_ahead, risk_level, account)
    if request.free:
        with _pointing_to_counts_alone():
            found = report.report(scenario, census, request.free, counting, extras, reporter.progress, settings.cores())
    else:
        found = report.from_counts_alone(scenario, census, counting, extras)
    reporter.warn(found["warnings"])
    return found


def _read_counts(counts: str | bytes, choices: Choices, model: Model, counted: int) -> Census:
    """Read the series of counts. `counted` is a position among the species."""
    table = read_table(files.read(counts) if isinstance(counts, str) else counts, choices.sheet)
    continuous = [name for name in model.species if not model.is_count(name)]
    return read_census(table, choices, model.species, counted, continuous)


@contextmanager
def _pointing_to_counts_alone() -> Iterator[None]:
    """Add to the refusal of a fit that the counts can still be analysed."""
    try:
        yield
    except InputError as failure:
        advice = "For a risk from the counts alone, with no fit, leave out --free."
        raise InputError(f"{failure}\n{advice}", failure.field) from None
