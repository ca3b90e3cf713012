"""These tasks solve a scenario over time by one method, or simulate single runs of it."""

from collections.abc import Sequence
from typing import NamedTuple

from core.families.family import batches
from core.findings import cautions, typical
from core.findings.cautions.quantiles import of_gaussian_quantiles, precision_of_the_runs
from core.findings.results import Results
from core.formats.export import extinction_columns, moment_columns
from core.ground import limits
from core.ground.arrays import Floats
from core.ground.errors import InputError
from core.ground.numbers import Range
from core.methods import solve
from core.scenario import Given, Scenario
from core.tasks.reporter import Reporter
from core.theory.moments import Moments

SIMULATIONS = ("ssa", "diffusion")  # the methods that have single runs
_PER_CENT = Range(0.01, 99.99)  # further out, the exact solution's own error would show
_MOST_QUANTILES = 99

Quantiles = dict[str, dict[float, Floats]]  # by output, and then by percentage


class Course(NamedTuple):
    """This is a scenario's course over time. The `columns` hold all of it as a table, with a row for each time."""

    moments: Moments
    quantiles: Quantiles
    columns: dict[str, Floats]


def course(
    scenario: Scenario,
    method: str,
    reporter: Reporter,
    threads: int = 1,
    quantiles: Sequence[Given] | None = None,
    extinction: bool = False,
) -> Course:
    """Return the means, variances and covariances over time, and warn of any reason to distrust the method.

    `quantiles` are percentages. `extinction` adds columns for the extinct share, and for the survivors' moments.
    """
    percentages = [] if quantiles is None else _checked_percentages(quantiles, method, reporter)
    levels = [percentage / 100 for percentage in percentages]
    is_lean = all(map(scenario.model.is_count, scenario.model.species))  # else the paths show if one falls below zero
    runs_done = reporter.progress(scenario.runs if method in SIMULATIONS else 0, "runs")
    moments = solve(scenario, method, threads, runs_done, lean=is_lean, levels=levels)

    columns = {"time": scenario.times, **moment_columns(scenario.model.outputs, moments)}
    if extinction:
        columns |= extinction_columns(scenario.model.species, moments)
    reporter.warn(cautions.of_a_method(scenario, method, moments))
    found = _quantiles(scenario, method, moments, percentages, reporter) if percentages else {}
    for name, by_percentage in found.items():
        for percentage, values in by_percentage.items():
            columns[typical.column_name(name, percentage / 100)] = values
    return Course(moments, found, columns)


def _checked_percentages(given: Sequence[Given], method: str, reporter: Reporter) -> list[float]:
    """Return the percentages of the quantiles that are asked for. Each comes once, in the order given."""
    if method == "next-order":
        raise InputError("--method next-order corrects only the mean, so it has no quantiles. Use lna, exact or ssa.")
    if not given or "" in given:
        raise InputError("--quantiles needs percentages with a comma between each two, such as 5,50,95.")
    if len(given) > _MOST_QUANTILES:
        raise InputError(f"--quantiles has {len(given):,} percentages, past the limit of {_MOST_QUANTILES}.")
    percentages = [_PER_CENT.check("A percentage in --quantiles", each) for each in given]
    if max(percentages) < 1:
        reporter.warn(["--quantiles takes percentages, so these are all in the lowest 1 %. The median is 50."])
    return list(dict.fromkeys(percentages))


def _quantiles(
    scenario: Scenario, method: str, answer: Moments, percentages: list[float], reporter: Reporter
) -> Quantiles:
    """Return each output's quantiles over time, and report how far they can be trusted."""
    outputs = scenario.model.outputs
    levels = [percentage / 100 for percentage in percentages]
    by_output = [typical.of_an_answer(scenario, answer, output, levels) for output in range(len(outputs))]
    if method == "lna":
        reporter.warn(of_gaussian_quantiles(scenario, levels))
    elif method != "exact":
        reporter.note(precision_of_the_runs(scenario, by_output))
    return {
        name: {percentage: found.at(percentage / 100) for percentage in percentages}
        for name, found in zip(outputs, by_output, strict=True)
    }


def single_runs(scenario: Scenario, method: str, count: int, reporter: Reporter) -> Floats:
    """Return the first `count` runs of the ensemble, with the axes run, time and output."""
    paths = batches(scenario, limits.COMMAND, method).paths(count)
    warnings = cautions.of_the_model(scenario) + cautions.of_the_start(scenario)
    reporter.warn(warnings + cautions.of_the_rounding(Results(scenario)))
    return paths
