"""These functions give a scenario's formulas: at once for a command, and without waiting for the page.

No request of the page's ever waits for algebra. It starts a thread, which waits for the child process and puts the
outcome in the cache, where a later request finds it. There is no queue: while every place is taken nothing starts, and
the page asks again. So no work is done for a student who has moved on.
"""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from filelock import FileLock, Timeout

from core.derivation.formulas import Formulas
from core.derivation.posing import posed
from core.derivation.problem import Problem
from core.derivation.process import worked_out
from core.findings.results import Results
from core.ground import limits
from core.ground.private import private_folder
from core.hosting.cache.store import key_of, store

_RETRY_AFTER = 120  # seconds for which an outcome is kept if trying again might give more
log = logging.getLogger(__name__)

_under_way: set[str] = set()  # the keys that this process's threads are working on
_mutex = threading.Lock()


def formulas_of(results: Results, simplest: bool = True) -> Formulas:
    """Return the formulas, waiting for the algebra. Raise an `InputError` if the model has none to find.

    With `simplest`, a slider at a neutral value is replaced by that value. If the algebra meets a limit, the formulas
    have what it had finished, and their `gaps` say so.
    """
    question = posed(results, simplest)
    key = key_of("algebra", question.problem)
    return question.completing(_cached(key) or _work_out(key, question.problem))


def formulas_if_ready(results: Results, start: bool = True) -> Formulas | None:
    """Return the simplest formulas if they are cached, and otherwise None, at once. A refusal is raised.

    With `start`, algebra that is missing begins in the background, so that a later call finds it. A moving slider
    passes False.
    """
    question = posed(results, simplest=True)
    key = key_of("algebra", question.problem)
    if formulas := _cached(key):
        return question.completing(formulas)
    if start and not question.is_provisional:
        with _mutex:
            if key in _under_way or len(_under_way) >= limits.ALGEBRA_AT_ONCE:
                return None
            _under_way.add(key)
        threading.Thread(target=_in_the_background, args=(key, question.problem), name="algebra", daemon=True).start()
    return None


def _cached(key: str) -> Formulas | None:
    """Return the formulas that are kept under a key, or None if there are none or it is time to try again."""
    for look_up in (store().own, store().shared):
        formulas, good_until = look_up(key) or (None, 0.0)
        if time.time() < good_until:
            return formulas
    return None


def _work_out(key: str, problem: Problem) -> Formulas:
    """Run the algebra, and cache whatever comes of it, even if that is nothing."""
    formulas, is_final = worked_out(problem)
    store().put(key, (formulas, math.inf if is_final else time.time() + _RETRY_AFTER))
    return formulas


def _in_the_background(key: str, problem: Problem) -> None:
    """Work a problem out, if a place is free and no other worker has it in hand."""
    try:
        with _place_for(key) as is_free:
            if is_free and not _cached(key):
                _work_out(key, problem)
    finally:
        with _mutex:
            _under_way.discard(key)


@contextmanager
def _place_for(key: str) -> Iterator[bool]:
    """Try to take one of the machine's few places for algebra, and the problem itself. Yield whether both were free.

    They are locks on files, which the system releases if a worker dies. Without a folder for them, only each process's
    own limit holds.
    """
    folder = private_folder("algebra")
    with ExitStack() as held:

        def takes(name: str) -> bool:
            """Take a lock if it is free, and say whether it was."""
            try:
                if folder:
                    held.enter_context(FileLock(folder / f"{name}.lock", timeout=0))
            except Timeout:
                return False
            except OSError as error:
                log.warning("The algebra goes ahead without its lock: %s", error)
            return True

        # Two digits of the key keep the files few.
        yield takes(f"problem-{key[:2]}") and any(takes(f"place-{i}") for i in range(limits.ALGEBRA_AT_ONCE))
