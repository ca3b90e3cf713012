"""The `run` command solves a scenario over time by one method."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from core.command.options import add_environment, add_model, add_without, read_scenario, thread_count
from core.command.output import note, progress, warn, write
from core.ground import limits
from core.ground.errors import InputError
from core.ground.numbers import Range

if TYPE_CHECKING:
    from core.ground.arrays import Floats
    from core.scenario import Scenario
    from core.theory.moments import Moments

ABOUT = "print means, variances and covariances over time as CSV"
_PER_CENT = Range(0.01, 99.99)  # further out, the exact solution's own error would show
_MOST_QUANTILES = 99


def add_options(command: ArgumentParser) -> None:
    """Declare the options of `run`."""
    add_model(command)
    command.add_argument(
        "--method", choices=("ssa", "lna", "exact", "diffusion", "next-order"), default="ssa", help="(default: ssa)"
    )
    command.add_argument("--until", metavar="T", help="the duration (default: the model's own)")
    command.add_argument("--points", metavar="K", help="evenly spaced times from 0 to T (default: 201)")
    command.add_argument("--runs", metavar="R", help="runs to simulate (default: the model's own)")
    command.add_argument("--seed", metavar="S", help="(default: 1)")
    command.add_argument("--threads", metavar="N", help="changes the speed, never the result (default: one a core)")
    command.add_argument(
        "--extinction", action="store_true", help="add the extinct share, and the survivors' mean and variance"
    )
    command.add_argument(
        "--quantiles",
        metavar="P,P,...",
        help="add the quantiles at these percentages, such as 5,50,95, as X_q5 and so on",
    )
    command.add_argument("--paths", metavar="K", help="print the first K runs themselves, as run,time,SPECIES...")
    add_environment(command)
    add_without(command)


def execute(options: Namespace) -> None:
    """Print the moments over time as CSV or, with --paths, the single runs themselves."""
    scenario = read_scenario(options, until=options.until, points=options.points, runs=options.runs, seed=options.seed)
    threads = thread_count(options)
    if options.paths is None:
        _print_moments(scenario, options, threads)
    else:
        _print_paths(scenario, options)


def _levels(options: Namespace) -> list[float]:
    """Return the levels, between 0 and 1, of the quantiles that are asked for. Each comes once, in the order given."""
    if options.quantiles is None:
        return []
    if options.method == "next-order":
        raise InputError("--method next-order corrects only the mean, so it has no quantiles. Use lna, exact or ssa.")
    texts = [text.strip().removesuffix("%").strip() for text in options.quantiles.split(",")]
    if not all(texts):
        raise InputError("--quantiles needs percentages with a comma between each two, such as 5,50,95.")
    if len(texts) > _MOST_QUANTILES:
        raise InputError(f"--quantiles has {len(texts):,} percentages, past the limit of {_MOST_QUANTILES}.")
    percentages = [_PER_CENT.check("A percentage in --quantiles", text) for text in texts]
    if max(percentages) < 1:
        warn(["--quantiles takes percentages, so these are all in the lowest 1 %. The median is 50."])
    return [percentage / 100 for percentage in dict.fromkeys(percentages)]


def _quantile_columns(scenario: "Scenario", method: str, answer: "Moments", levels: list[float]) -> "dict[str, Floats]":
    """Return a column for each output and level, and say on standard error how far they can be trusted."""
    from core.findings import typical
    from core.findings.cautions.quantiles import of_gaussian_quantiles, precision_of_the_runs

    outputs = scenario.model.outputs
    by_output = [typical.of_an_answer(scenario, answer, output, levels) for output in range(len(outputs))]
    if method == "lna":
        warn(of_gaussian_quantiles(scenario, levels))
    elif method != "exact":
        note(precision_of_the_runs(scenario, by_output))
    columns: dict[str, Floats] = {}
    for name, found in zip(outputs, by_output, strict=True):
        columns |= {typical.column_name(name, level): found.at(level) for level in levels}
    return columns


def _print_moments(scenario: "Scenario", options: Namespace, threads: int) -> None:
    """Print a row of means, variances and covariances for each time, and warn of any reason to distrust the method."""
    from core.findings.cautions import of_a_method
    from core.formats.export import extinction_columns, moment_columns, to_csv
    from core.methods import solve

    levels = _levels(options)
    is_lean = all(map(scenario.model.is_count, scenario.model.species))  # else the paths show if one falls below zero
    moments = solve(scenario, options.method, threads, progress(scenario.runs, "runs"), lean=is_lean, levels=levels)
    columns = {"time": scenario.times, **moment_columns(scenario.model.outputs, moments)}
    if options.extinction:
        columns |= extinction_columns(scenario.model.species, moments)
    warn(of_a_method(scenario, options.method, moments))
    if levels:
        columns |= _quantile_columns(scenario, options.method, moments, levels)
    write(to_csv(columns))


def _print_paths(scenario: "Scenario", options: Namespace) -> None:
    """Print the first runs of the ensemble, with a row for each run and time, unless other options conflict."""
    count = int(Range(1, limits.RUNS, whole=True).check("--paths", options.paths))
    if options.method not in ("ssa", "diffusion"):
        raise InputError(f"--paths prints single runs, and --method {options.method} has none. Use ssa or diffusion.")
    if options.extinction:
        raise InputError("--extinction sums over the runs, so it does not go with --paths.")
    if options.quantiles is not None:
        raise InputError("--quantiles describes all the runs together, so it does not go with --paths.")
    if options.runs is not None and count > scenario.runs:
        raise InputError(f"--paths is {count:,}, but --runs makes only {scenario.runs:,}.")

    from core.families.family import batches
    from core.findings.cautions import of_the_model, of_the_rounding, of_the_start
    from core.findings.results import Results
    from core.formats.export import path_columns, to_csv

    paths = batches(scenario, limits.COMMAND, options.method).paths(count)
    warn(of_the_model(scenario) + of_the_start(scenario) + of_the_rounding(Results(scenario)))
    write(to_csv(path_columns(scenario, paths)))
