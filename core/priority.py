"""Sliders first: slow work steps aside while its process answers someone who is moving one.

Python runs one thread at a time, so a lower priority with the system is not enough by itself.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_LONGEST_PAUSE = 0.05  # seconds, so that slow work is never starved
_idle = threading.Condition()
_urgent: set[int] = set()


@contextmanager
def urgent() -> Iterator[None]:
    with _idle:
        _urgent.add(threading.get_ident())
    try:
        yield
    finally:
        with _idle:
            _urgent.discard(threading.get_ident())
            _idle.notify_all()


def step_aside() -> None:
    """Slow loops call this between their steps. It costs nothing while no request is urgent."""
    if _urgent and threading.get_ident() not in _urgent:
        with _idle:
            _idle.wait_for(lambda: not _urgent, _LONGEST_PAUSE)
