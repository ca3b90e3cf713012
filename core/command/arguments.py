"""The verbs, put together into one parser."""

import argparse
from typing import Any

from core.command import analyse, convert, fit, models, run, serve, spurious, sweep, worker
from core.ground.version import PROGRAM

__all__ = ["PROGRAM", "parser"]

# Each has ABOUT, add_options and execute. It imports its solvers inside execute, so that `--help` answers at once.
_VERBS = (serve, worker, models, run, spurious, analyse, sweep, convert, fit)

# A flag may be cut short while no other begins in the same way. These keep that right against any that came later.
_SENIOR = {"run": "--points", "analyse": "--set", "convert": "--set", "fit": "--count-column"}


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        from importlib.metadata import version

        print(PROGRAM, version(PROGRAM))
        parser.exit()


def spelled_out(words: list[str]) -> list[str]:
    """A command line with its verb's senior flag in full."""
    senior, end = _SENIOR.get(words[0], ""), [*words, "--"].index("--")

    def in_full(word: str) -> str:
        start, equals, value = word.partition("=")
        return senior + equals + value if len(start) > 2 and senior.startswith(start) else word

    return [*map(in_full, words[:end]), *words[end:]]


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog=PROGRAM, description="Explore demographic noise. With no command: serve.")
    top.add_argument("--version", action=_Version, nargs=0, help="show the version number and exit")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for verb in _VERBS:
        command = commands.add_parser(verb.__name__.rpartition(".")[2], help=verb.ABOUT, description=verb.ABOUT)
        verb.add_options(command)
        command.set_defaults(execute=verb.execute)
    return top
