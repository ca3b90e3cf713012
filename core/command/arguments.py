"""This module puts the verbs together into one parser of the command line."""

import argparse
from typing import Any

from core.command import analyse, convert, derive, fit, models, run, serve, spurious, sweep, worker
from core.ground.version import PROGRAM

__all__ = ["PROGRAM", "parser"]

# Each has ABOUT, add_options and execute. It imports its solvers inside execute, so that `--help` answers at once.
_VERBS = (serve, worker, models, run, spurious, analyse, sweep, derive, convert, fit)

# argparse lets a flag be cut short while no other begins in the same way. So that a newer flag does not break scripts,
# each of these older ones keeps its short forms: for `run`, --p means --points, although there is also --paths.
_FLAG_WITH_PRECEDENCE = {"run": "--points", "analyse": "--set", "convert": "--set", "fit": "--count-column"}


class _PrintVersion(argparse.Action):
    """This action answers --version. Unlike argparse's own, it looks the version up (which is slow) only when asked."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        """Print the program's name and version, and exit."""
        from importlib.metadata import version

        print(PROGRAM, version(PROGRAM))
        parser.exit()


def _in_full(word: str, flag: str) -> str:
    """Return the word unchanged, unless it is a short form of the flag, such as --p or --p=5, which is written out."""
    start, equals, value = word.partition("=")
    if len(start) > len("--") and flag.startswith(start):
        return flag + equals + value
    return word


def spelled_out(words: list[str]) -> list[str]:
    """Return the words of a command line with any short form of an older flag written out, as --p is to --points.

    The first word must be the verb. Whatever follows a bare -- is no flag, and is left alone.
    """
    flag = _FLAG_WITH_PRECEDENCE.get(words[0], "")
    end_of_flags = words.index("--") if "--" in words else len(words)
    return [_in_full(word, flag) for word in words[:end_of_flags]] + words[end_of_flags:]


def parser() -> argparse.ArgumentParser:
    """Build the parser for the whole command line. The options that it returns include the verb's `execute`."""
    top = argparse.ArgumentParser(prog=PROGRAM, description="Explore demographic noise. With no command: serve.")
    top.add_argument("--version", action=_PrintVersion, nargs=0, help="show the version number and exit")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for verb in _VERBS:
        name = verb.__name__.rpartition(".")[2]  # a verb is called what its module is
        command = commands.add_parser(name, help=verb.ABOUT, description=verb.ABOUT)
        verb.add_options(command)
        command.set_defaults(execute=verb.execute)
    return top
