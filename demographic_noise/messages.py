"""This module turns what a task has to say into Python's warnings and errors, which name keywords and not flags."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from core.ground.errors import InputError
from core.tasks.reporter import Reporter
from demographic_noise.surroundings import is_watched

_QUOTATION_OR_FLAG = re.compile(r'"[^"\n]*"|(?<![\w-])--([a-z]+(?:-[a-z]+)*)')
_FLAGS = {
    *("account", "below", "cases", "compare", "complete", "counting", "dates", "decimal", "environment", "floor"),
    *("free", "multiply", "project", "quantiles", "reach", "replicate-column", "round", "sheet", "size", "smallest"),
    *("species", "threads", "under", "until", "up-to", "what-helps", "where"),
}
_WITHOUT_A_KEYWORD = {"set": "`but`", "method": "the method"}
_CALLER = 4  # the frames are `reporting`, contextlib, a method of the scenario, and then the user's own line


class NoiseWarning(UserWarning):
    """There is a reason to doubt a result, such as a method that is poor for the case."""


@dataclass
class Remarks:
    """These are all that one task had to say."""

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def warn(self, sentences: Iterable[str]) -> None:
        """Keep each distinct warning once."""
        self.warnings[:] = dict.fromkeys([*self.warnings, *map(with_keywords, sentences)])

    def note(self, sentences: Iterable[str]) -> None:
        """Keep remarks that are no cause for alarm."""
        self.notes.extend(map(with_keywords, sentences))


def with_keywords(message: str) -> str:
    """Return a message with each flag, such as --up-to, written as its keyword. Quoted text is left as it is."""

    def reworded(match: re.Match[str]) -> str:
        flag = match[1]
        if flag in _FLAGS:
            return f"`{flag.replace('-', '_')}`"
        return _WITHOUT_A_KEYWORD.get(flag, match[0])

    return _QUOTATION_OR_FLAG.sub(reworded, message)


@contextmanager
def naming_keywords() -> Iterator[None]:
    """Reword any `InputError` from the block for someone who is writing Python."""
    try:
        yield
    except InputError as error:
        error.args = (with_keywords(str(error)),)
        raise


@contextmanager
def reporting() -> Iterator[tuple[Reporter, Remarks]]:
    """Give a task its reporter. When the block ends the remarks are complete, and each warning is issued."""
    remarks = Remarks()
    try:
        with naming_keywords(), Reporter(remarks.warn, remarks.note, is_watched()) as reporter:
            yield reporter, remarks
    finally:
        for warning in remarks.warnings:
            warnings.warn(warning, NoiseWarning, stacklevel=_CALLER)
