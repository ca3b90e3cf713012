"""These functions print for a command. Results go to standard output, and all else to standard error."""

import json
import sys
from collections.abc import Callable, Iterable
from typing import Any

from core.ground.version import PROGRAM
from core.tasks.reporter import Reporter

_ERASE_LINE = "\r\033[K"  # a terminal's codes to go to the start of the line, and to clear it


def reporting() -> Reporter:
    """Return a reporter that prints a task's remarks, and shows a progress bar if standard error is a terminal."""
    return Reporter(warn, note, shows_bar=sys.stderr.isatty())


def progress(total: int, what: str) -> Callable[[int], None]:
    """Return a function to call with the number done so far, which shows a line such as "200 of 1,000 runs".

    This plain counter is for other programs that were built on it. The commands use `reporting`.
    """

    def show(done: int) -> None:
        """Rewrite the line, or erase it once all is done. Nothing is shown unless standard error is a terminal."""
        if sys.stderr.isatty():
            line = f"\r{done:,} of {total:,} {what}" if done < total else _ERASE_LINE
            print(line, end="", file=sys.stderr, flush=True)

    return show


def warn(warnings: Iterable[str]) -> None:
    """Print each distinct warning once, in order."""
    for warning in dict.fromkeys(warnings):
        print(f"{PROGRAM}: warning: {warning}", file=sys.stderr)


def note(lines: Iterable[str]) -> None:
    """Print remarks on a result that are no cause for alarm."""
    for line in lines:
        print(f"{PROGRAM}: note: {line}", file=sys.stderr)


def write(text: str) -> None:
    """Print a result in UTF-8, whatever the terminal's code page, since a species may be called φ."""
    sys.stdout.buffer.write(text.encode())


def write_json(report: dict[str, Any]) -> None:
    """Print a report as indented JSON. It must hold no NaN or infinity, which JSON does not have."""
    write(json.dumps(report, indent=2, ensure_ascii=False, allow_nan=False) + "\n")
