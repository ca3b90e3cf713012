"""Cells as numbers. A column is read one way throughout, and one that could be read two ways is refused."""

import re
from collections.abc import Sequence
from typing import Literal

from core.formats.counts.dates import Cell, is_date
from core.formats.counts.dates import Order as Order
from core.formats.counts.dates import Unit as Unit
from core.formats.counts.dates import elapsed as elapsed
from core.ground.errors import InputError, quoted

Mark = Literal["point", "comma"]

_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "nd",
    "n.d.",
    "missing",
    "-",
    "--",
    "–",
    "—",
    ".",
    "?",
    "#n/a",
}
_GROUPS = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_NUMBER = {
    "point": re.compile(r"[+-]?(\d+\.?\d*|\.\d+|[1-9]\d{0,2}(,\d{3})+(\.\d*)?)([eE][+-]?\d{1,3})?", re.ASCII),
    "comma": re.compile(r"[+-]?(\d+,?\d*|,\d+|[1-9]\d{0,2}(\.\d{3})+(,\d*)?)([eE][+-]?\d{1,3})?", re.ASCII),
}
_FORMULA = re.compile(r"[A-Z]{1,3}\d+ =.*")  # how `table` writes a workbook's formula that has no stored value


def _bare(text: str) -> str:
    """Without the grouping of digits, or what spreadsheets put around a number to keep it as text."""
    return _GROUPS.sub("", text.replace("−", "-").removeprefix("=").strip("\"'\u200b\u200e"))


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


def _marks(text: str) -> set[str]:
    """The decimal marks under which the text is a number."""
    return {mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(_bare(text))} if len(text) < 50 else set()


def is_value(text: str, or_missing: bool = False) -> bool:
    return bool(_marks(text)) or is_date(text) or bool(_FORMULA.fullmatch(text)) or (or_missing and is_missing(text))


def decimal_mark(texts: Sequence[str]) -> Mark | None:
    """The one mark that these cells call for, if any."""
    called_for = {next(iter(marks)) for text in texts if len(marks := _marks(text)) == 1}
    return "point" if called_for == {"point"} else "comma" if called_for == {"comma"} else None


def check_stored(cells: Sequence[Cell]) -> None:
    for _, text in cells:
        if _FORMULA.fullmatch(text):
            place, formula = text.split(" ", 1)
            raise InputError(
                f"Cell {place} holds the formula {quoted(formula)}, and no value is stored for it. Open the workbook "
                "in a spreadsheet program, and save it again."
            )


def numbers(cells: Sequence[Cell], what: str, mark: Mark | None) -> list[float]:
    """`mark` is what the user or the rest of the table says. A column's own cells outrank the second."""
    found = []
    for line, text in cells:
        marks = _marks(text)
        if not marks or (mark and mark not in marks):
            raise InputError(f"Line {line}: the {what} {quoted(text)} is not a number. Correct it, or leave it blank.")
        if mark is None and re.search("[.,]", text):
            raise InputError(
                f"Line {line}: in the {what} {quoted(text)}, the mark could be a decimal one or a separator of "
                "thousands. Say which mark is decimal (--decimal point or comma).",
                "decimal",
            )
        bare = _bare(text)
        found.append(float(bare.replace(".", "").replace(",", ".") if mark == "comma" else bare.replace(",", "")))
    return found
