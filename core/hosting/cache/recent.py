"""Results that take milliseconds, kept in one process. Pickling them for a `Store` would take nearly as long.

They are handed out as they are, so nobody may change one.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from typing import Any, TypeVar

import numpy as np
from cachetools import LRUCache

from core.ground.errors import InputError

Result = TypeVar("Result")
_MOST_BYTES = 16 * 2**20
_ENTRY_BYTES = 25_000  # allowed for whatever is not in a large array


def _bytes(value: object) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    return sum(map(_bytes, vars(value).values())) if hasattr(value, "__dataclass_fields__") else 0


class Recent:
    def __init__(self) -> None:
        self._kept: LRUCache[str, Any] = LRUCache(_MOST_BYTES, lambda value: _ENTRY_BYTES + _bytes(value))
        self._mutex = threading.Lock()

    def remember(self, key: str, compute: Callable[[], Result]) -> Result:
        """A refusal is remembered too."""
        with self._mutex:
            found = self._kept.get(key, self)
        if found is self:
            try:
                found = compute()
            except InputError as refusal:
                found = copy(refusal)  # without its traceback, which holds the solver's arrays
            with self._mutex, suppress(ValueError):  # it is too large to keep
                self._kept[key] = found
        if isinstance(found, InputError):
            raise copy(found)
        return found
