"""A reporter shows a task's progress while it works, and passes on its warnings and notes when it ends."""

import sys
import threading
from collections.abc import Callable, Iterable
from typing import Self

Remarks = Callable[[Iterable[str]], None]

_QUIET_SECONDS = 1.0  # work that ends sooner shows no bar
_REDRAW_SECONDS = 0.2
_WITH_A_COUNT = "{percentage:3.0f} % |{bar:30}| {n:,} of {total:,} {unit}, {elapsed}"
_WITHOUT_A_COUNT = "Working, {elapsed}"


class Reporter:
    """Use this in a `with` block around a task. Remarks wait for the block's end, so that none lands on the bar."""

    def __init__(self, warn: Remarks, note: Remarks, shows_bar: bool) -> None:
        """`warn` and `note` get the task's remarks, even if it then fails. The bar goes to standard error."""
        self._warn, self._note = warn, note
        self._remarks: list[tuple[Remarks, list[str]]] = []
        self._count = (0, 0, "")  # how many are done, out of how many, of what
        self._finished = threading.Event()
        self._drawer = threading.Thread(target=self._draw, daemon=True) if shows_bar else None

    def __enter__(self) -> Self:
        """Start the bar's clock."""
        if self._drawer:
            self._drawer.start()
        return self

    def __exit__(self, *failure: object) -> None:
        """Erase the bar, and pass on the remarks in the order in which they were made."""
        self._finished.set()
        if self._drawer:
            self._drawer.join()
        for tell, sentences in self._remarks:
            tell(sentences)

    def warn(self, warnings: Iterable[str]) -> None:
        """Record reasons to doubt the result."""
        self._remarks.append((self._warn, list(warnings)))

    def note(self, notes: Iterable[str]) -> None:
        """Record remarks on the result that are no cause for alarm."""
        self._remarks.append((self._note, list(notes)))

    def progress(self, total: int, what: str) -> Callable[[int], None]:
        """Return a function to call with the number done so far, out of a `total` of `what`, such as "runs"."""

        def record(done: int) -> None:
            self._count = (done, total, what)

        record(0)
        return record

    def _draw(self) -> None:
        """Redraw the bar until the task ends. Work that cannot be counted shows only how long it has taken."""
        if self._finished.wait(_QUIET_SECONDS):
            return
        from tqdm import tqdm  # noqa: PLC0415  (short work need not wait for it)

        with tqdm(file=sys.stderr, leave=False, bar_format=_WITHOUT_A_COUNT) as bar:
            bar.start_t -= _QUIET_SECONDS
            while not self._finished.is_set():
                bar.n, bar.total, bar.unit = self._count
                bar.bar_format = _WITH_A_COUNT if bar.n < bar.total else _WITHOUT_A_COUNT
                bar.refresh()
                self._finished.wait(_REDRAW_SECONDS)
