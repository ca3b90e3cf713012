"""The commands and options of the command line."""

import argparse
from importlib.metadata import version

PROGRAM = "demographic-noise"


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog=PROGRAM, description="Explore demographic noise. With no command: serve.")
    top.add_argument("--version", action="version", version=f"%(prog)s {version(PROGRAM)}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    serve = commands.add_parser("serve", help="start the dashboard")
    serve.add_argument("--host", help="the address to listen on (default: 127.0.0.1)")
    serve.add_argument("--port", help="the port to listen on (default: $PORT, or 8050)")
    serve.add_argument("--workers", metavar="W", help="worker processes (default: one a core, at most 4)")
    serve.add_argument("--no-browser", action="store_true", help="do not open a browser")

    worker = commands.add_parser("worker", help="simulate batches for the servers that share $NOISE_REDIS_URL")
    worker.add_argument("--threads", metavar="N", help="(default: one a core)")

    commands.add_parser("models", help="list the built-in models")

    def on_a_model(name: str, about: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=about, description=about)
        command.add_argument(
            "model", metavar="MODEL", help="a built-in name, a model text or SBML file, a saved scenario or a link"
        )
        command.add_argument(
            "--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter, or a starting count"
        )
        return command

    run = on_a_model("run", "print means, variances and covariances over time as CSV")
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
    spurious.set_defaults(model="growth-rate-noise")
    spurious.add_argument("--set", action="append", default=["eps_theta=0.1"], metavar="NAME=VALUE", help="a noise")
    spurious.add_argument("--seed", metavar="S", help="(default: 1)")

    analyse = on_a_model("analyse", "print equilibria, covariances and extinction times as JSON")
    convert = on_a_model("convert", "print a model, with its values, as SBML or as model text")
    convert.add_argument("--to", choices=("sbml", "text"), default="sbml", help="(default: sbml)")

    fit = on_a_model("fit", "fit parameters to counts by maximum likelihood, and print JSON")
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
    return top
