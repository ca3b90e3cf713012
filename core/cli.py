"""The command line. Each command imports what it needs, so that `--help` and `models` answer at once."""

import argparse
import json
import logging
import os
import sys
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from core import settings
from core.errors import InputError, quoted
from core.numbers import Range

if TYPE_CHECKING:
    from flask import Flask

    from core.scenario import Scenario

PROGRAM = "demographic-noise"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=PROGRAM, description="Explore demographic noise. With no command: serve.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {version(PROGRAM)}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    serve = commands.add_parser("serve", help="start the dashboard")
    serve.add_argument("--host", help="the address to listen on (default: 127.0.0.1)")
    serve.add_argument("--port", help="the port to listen on (default: $PORT, or 8050)")
    serve.add_argument("--workers", metavar="W", help="worker processes (default: one a core, at most 4)")
    serve.add_argument("--no-browser", action="store_true", help="do not open a browser")

    worker = commands.add_parser("worker", help="simulate batches for the servers that share $NOISE_REDIS_URL")
    worker.add_argument("--threads", metavar="N", help="(default: one a core)")
    worker.set_defaults(act=_worker)

    commands.add_parser("models", help="list the built-in models").set_defaults(act=_models)

    def on_a_model(name: str, about: str, act: Callable[[argparse.Namespace], None]) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=about, description=about)
        command.set_defaults(act=act)
        command.add_argument(
            "model", metavar="MODEL", help="a built-in name, a model text or SBML file, a saved scenario or a link"
        )
        command.add_argument(
            "--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter, or a starting count"
        )
        return command

    run = on_a_model("run", "print means, variances and covariances over time as CSV", _run)
    run.add_argument(
        "--method", choices=("ssa", "lna", "exact", "diffusion", "next-order"), default="ssa", help="(default: ssa)"
    )
    run.add_argument("--until", metavar="T", help="the duration (default: the model's own)")
    run.add_argument("--points", metavar="K", help="evenly spaced times from 0 to T (default: 201)")
    run.add_argument("--runs", metavar="R", help="runs to simulate (default: the model's own)")
    run.add_argument("--seed", metavar="S", help="(default: 1)")
    run.add_argument("--threads", metavar="N", help="changes the speed, never the result (default: one a core)")

    run.add_argument(
        "--extinction", action="store_true", help="add the extinct share, and the survivors' mean and variance"
    )

    spurious = commands.add_parser("spurious", help="fit logistic curves to 250 × 30 runs of growth-rate-noise")
    spurious.set_defaults(act=_spurious, model="growth-rate-noise")
    spurious.add_argument("--set", action="append", default=["eps_theta=0.1"], metavar="NAME=VALUE", help="a noise")
    spurious.add_argument("--seed", metavar="S", help="(default: 1)")

    analyse = on_a_model("analyse", "print equilibria, covariances and extinction times as JSON", _analyse)
    convert = on_a_model("convert", "print a model, with its values, as SBML or as model text", _convert)
    convert.add_argument("--to", choices=("sbml", "text"), default="sbml", help="(default: sbml)")

    fit = on_a_model("fit", "fit parameters to counts by maximum likelihood, and print JSON", _fit)
    fit.add_argument("counts", metavar="COUNTS", help="a CSV, TSV or xlsx file")
    fit.add_argument("--free", required=True, metavar="NAME,NAME", help="the parameters to fit")
    fit.add_argument("--time-column", metavar="C", help="(default: guessed)")
    fit.add_argument("--count-column", metavar="C", help="(default: guessed)")
    fit.add_argument("--replicate-column", action="append", metavar="C", help="tells separate populations apart")
    fit.add_argument("--where", action="append", default=[], metavar="COLUMN=VALUE", help="keep only these rows")
    fit.add_argument("--species", metavar="NAME", help="the species that was counted (default: the first)")
    fit.add_argument("--sheet", metavar="NAME", help="of a workbook")
    fit.add_argument("--decimal", choices=("point", "comma"), help="the decimal mark, where the file leaves it open")
    fit.add_argument("--dates", choices=("dmy", "mdy"), help="day or month first, where the file leaves it open")
    fit.add_argument("--time-unit", choices=("days", "years"), help="for dates (default: by the gaps between them)")
    fit.add_argument("--round", action="store_true", help="round counts that are not whole")

    for command in (run, analyse, fit):
        command.add_argument(
            "--environment", metavar="PARAMETER,SD,BETA", help="noise on a parameter: its deviation and decay rate"
        )
    return parser


def main(build_server: Callable[[], "Flask"], arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. `build_server` makes the page, which `core` knows nothing of."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if not words or (words[0].startswith("-") and words[0] not in ("-h", "--help", "--version")):
        words.insert(0, "serve")
    options = _parser().parse_args(words)
    if options.command in ("serve", "worker"):  # the other commands keep standard output for their results
        logging.basicConfig(stream=sys.stdout, level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    try:
        if options.command == "serve":
            _serve(options, build_server)
        else:
            options.act(options)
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
