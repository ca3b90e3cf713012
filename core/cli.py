"""The command line. Each command imports what it needs, so that `--help` and `models` answer at once."""

import argparse
import json
import logging
import os
import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from core import settings
from core.arguments import PROGRAM, parser
from core.errors import InputError, quoted
from core.numbers import Range

if TYPE_CHECKING:
    from flask import Flask

    from core.scenario import Scenario


def main(build_server: Callable[[], "Flask"], arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. `build_server` makes the page, which `core` knows nothing of."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if not words or (words[0].startswith("-") and words[0] not in ("-h", "--help", "--version")):
        words.insert(0, "serve")
    options = parser().parse_args(words)
    if options.command in ("serve", "worker"):  # the other commands keep standard output for their results
        logging.basicConfig(stream=sys.stdout, level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    try:
        if options.command == "serve":
            _serve(options, build_server)
        else:
            _COMMANDS[options.command](options)
        sys.stdout.flush()
    except InputError as error:
        print(f"{PROGRAM}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _whole(name: str, given: str | None, default: Callable[[], int], most: int) -> int:
    return default() if given is None else int(Range(1, most, whole=True).check(name, given))


def _serve(options: argparse.Namespace, build_server: Callable[[], "Flask"]) -> None:
    from core.server import serve

    port = _whole("--port", options.port, settings.port, 65535)
    workers = _whole("--workers", options.workers, settings.workers, 256)
    serve(build_server, options.host or settings.host(), port, workers, open_browser=not options.no_browser)


def _worker(options: argparse.Namespace) -> None:
    from core.cluster import work

    work(_whole("--threads", options.threads, settings.cores, 256))


def _models(options: argparse.Namespace) -> None:
    from core.model.catalog import built_in
    from core.numbers import plain

    for name, model in built_in().items():
        values = ", ".join(f"{key}={plain(value)}" for key, value in model.complete({}).items())
        _write(f"{name:<18} {model.title}: {values}\n")


def _pairs(flag: str, given: list[str]) -> dict[str, str]:
    for pair in given:
        if "=" not in pair:
            raise InputError(f"{flag} {quoted(pair)} has no value. Write NAME=VALUE.")
    return {name.strip(): value for name, _, value in (pair.partition("=") for pair in given)}


def _scenario(options: argparse.Namespace, **chosen: Any) -> "Scenario":
    from core.model.files import load
    from core.scenario import Scenario

    values = _pairs("--set", options.set)
    if getattr(options, "environment", None) is not None:
        chosen["environment"] = tuple(part.strip() for part in options.environment.split(","))
        if len(chosen["environment"]) != 3:
            raise InputError(f"--environment {quoted(options.environment)} needs PARAMETER,SD,BETA, as in e,0.02,0.5.")
    chosen = {name: value for name, value in chosen.items() if value is not None}
    found = load(options.model)
    return found.but(values, **chosen) if isinstance(found, Scenario) else Scenario.of(found, values, **chosen)


def _progress(total: int, what: str) -> Callable[[int], None]:
    def show(done: int) -> None:
        if sys.stderr.isatty():
            print(
                f"\r{done:,} of {total:,} {what}" if done < total else "\r\033[K", end="", file=sys.stderr, flush=True
            )

    return show


def _write(text: str) -> None:
    """Results are UTF-8 whatever the terminal's code page, since a species may be called φ."""
    sys.stdout.buffer.write(text.encode())


def _write_json(report: dict[str, Any]) -> None:
    _write(json.dumps(report, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def _run(options: argparse.Namespace) -> None:
    scenario = _scenario(options, until=options.until, points=options.points, runs=options.runs, seed=options.seed)
    threads = _whole("--threads", options.threads, settings.cores, 256)

    from core.export import extinction_columns, moment_columns, to_csv
    from core.methods import solve

    moments = solve(scenario, options.method, threads, _progress(scenario.runs, "runs"))
    columns = {"time": scenario.times, **moment_columns(scenario.model.outputs, moments)}
    if options.extinction:
        columns |= extinction_columns(scenario.model.species, moments)
    _write(to_csv(columns))


def _analyse(options: argparse.Namespace) -> None:
    scenario = _scenario(options)

    from core.analysis import analyse

    _write_json(analyse(scenario))


def _spurious(options: argparse.Namespace) -> None:
    scenario = _scenario(options, seed=options.seed)

    from core.growth_rate import spurious
    from core.growth_rate.law import Law

    parts, progress = [], _progress(spurious.PARTS, "parts")
    for part in range(spurious.PARTS):
        parts.append(spurious.run_part(spurious.noise_only(Law.of(scenario)), scenario.seed, part))
        progress(part + 1)
    _write_json(spurious.Experiment(parts).report())


def _convert(options: argparse.Namespace) -> None:
    from core.model.files import text_of
    from core.sbml.writer import to_sbml

    _write((to_sbml if options.to == "sbml" else text_of)(_scenario(options)))


def _fit(options: argparse.Namespace) -> None:
    from core import files
    from core.inference.census import Choices, read_census
    from core.inference.fit import fit
    from core.inference.table import read_table

    scenario, free = _scenario(options), [name.strip() for name in options.free.split(",")]
    species = scenario.model.species
    if scenario.model.kind != "events":
        raise InputError("Counts can be fitted only to a model that is made of events.")
    if options.species not in (None, *species):
        raise InputError(f"--species is {quoted(options.species)}. The model has: {', '.join(species)}.")
    choices = Choices(
        time=options.time_column,
        count=options.count_column,
        replicate=options.replicate_column,
        where=_pairs("--where", options.where),
        decimal=options.decimal,
        dates=options.dates,
        unit=options.time_unit,
        round=options.round,
    )
    table = read_table(files.read(options.counts), options.sheet)
    census = read_census(table, choices, species, species.index(options.species or species[0]))
    _write_json(fit(scenario, census, free, _progress(len(free), "intervals")))


_COMMANDS = {
    "worker": _worker,
    "models": _models,
    "run": _run,
    "analyse": _analyse,
    "spurious": _spurious,
    "convert": _convert,
    "fit": _fit,
}
