"""Who gets to compute, in one worker process. Everything is bounded, and what does not fit is told so at once.

A client is a browser, not an address, since a class often shares one.
"""

import mmap
import os
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import TypeVar

from cachetools import TTLCache
from flask import has_request_context, request

from core.ground import priority
from core.ground.errors import BusyError
from core.ground.priority import Need

Result = TypeVar("Result")
SLOW_THREADS = 2  # one client can hold only one of them
_MOST_RUNNING = 6  # with those that polish
SLOW_QUEUE = 64
QUICK_THREADS = 4
QUICK_AT_ONCE = 48
QUICK_PER_CLIENT = 3
PATIENCE = 1.5  # seconds in the queue
CROWD = 4  # other clients that began something within `_LATELY`
_LATELY = 2.5  # seconds
_SLOW_START = 0.25  # seconds queued, for one of a crowd of first batches: then only those are computed for a while
_BRIEF = 0.1  # seconds. Threads that share the interpreter slow each other, so work this brief is waited for.
_KEEPING_UP = 12  # in the queue
_WHILE = 1.0  # seconds
_strained_until = memoryview(mmap.mmap(-1, 8)).cast("d")  # workers that are forked share it, as they share the cores
ready = threading.Event()  # cleared while the simulator is being compiled
ready.set()


class CrowdedError(BusyError):
    """Others have greater needs."""


def _name(client: str) -> str:
    return client or (request.remote_addr or "" if has_request_context() else "")


_mutex, _free = threading.Lock(), threading.Condition()
_computing: list[float] = []  # when each slider's request began
_quick: Counter[str] = Counter()


@contextmanager
def _quick_place(client: str) -> Iterator[None]:
    with _mutex:
        if _quick.total() >= QUICK_AT_ONCE or _quick[client] >= QUICK_PER_CLIENT:
            raise BusyError
        _quick[client] += 1
        _dismiss(client)
    try:
        yield
    finally:
        with _mutex:
            _quick[client] -= 1
            if not _quick[client]:
                del _quick[client]


@contextmanager
def _interpreter() -> Iterator[None]:
    """Sliders take turns, and only a long one is passed. Dozens at once would spend most of their time switching."""
    with _free:
        while max(_computing, default=0) > time.monotonic() - (_BRIEF if len(_computing) < QUICK_THREADS else PATIENCE):
            _free.wait(2 * _BRIEF)
        _computing.append(began := time.monotonic())
    try:
        yield
    finally:
        with _free:
            _computing.remove(began)
            _free.notify()


def quickly(client: str, work: Callable[[], Result]) -> Result:
    with _quick_place(_name(client)), priority.urgent(), _interpreter():
        return work()


@dataclass(eq=False)
class Turn:
    client: str
    need: Need
    began: float = 0.0
    is_polishing: bool = False
    called: threading.Event = field(default_factory=threading.Event)

    def must_rest(self, need: Need) -> bool:
        """Whether a further turn would be refused just now."""
        with _mutex:
            return _must_rest(self.client, need)

    def allows(self, need: Need) -> bool:
        """Whether it may go on to work of this kind. It may always do what it was admitted for."""
        with _mutex:
            is_wanted = any(each.need < need for each in _waiting) or _must_rest(self.client, need)
        if is_allowed := not is_wanted or need <= self.need < Need.POLISH:
            self.is_polishing = need is Need.POLISH
            priority.be_modest(self.is_polishing)
        return is_allowed


_waiting: list[Turn] = []
_running: list[Turn] = []
_newcomers: TTLCache[str, bool] = TTLCache(4 * CROWD, _LATELY)
_next: TTLCache[str, tuple[object, Need]] = TTLCache(5000, 600)  # for each client: its subject, and its need there


def _must_rest(client: str, need: Need) -> bool:
    if need is Need.FIRST or len(_newcomers) - (client in _newcomers) < CROWD:
        return False
    return need is Need.POLISH or time.monotonic() < _strained_until[0]


def _dismiss(client: str) -> None:
    """A client that has moved on no longer wants what it is queueing for."""
    for turn in [each for each in _waiting if each.client == client]:
        _waiting.remove(turn)
        turn.called.set()


def _call_next() -> None:
    """By need, and then by arrival. Polish runs at a low priority, so it keeps nobody else out.

    When the queue cannot keep up, the newest come first: otherwise all would be served just after they had moved on.
    """
    is_behind = len(_waiting) > _KEEPING_UP and time.monotonic() < _strained_until[0]
    for turn in sorted(_waiting[::-1] if is_behind else _waiting, key=lambda each: each.need):
        rivals = [each for each in _running if not each.is_polishing or turn.need is Need.POLISH]
        is_clear = len(rivals) < SLOW_THREADS and all(each.began < time.monotonic() - _BRIEF for each in rivals)
        if is_clear and all(each.client != turn.client for each in rivals) and len(_running) < _MOST_RUNNING:
            turn.began, turn.is_polishing = time.monotonic(), turn.need is Need.POLISH
            _waiting.remove(turn)
            _running.append(turn)
            turn.called.set()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork. Few threads keep the memory small."""
    return ThreadPoolExecutor(_MOST_RUNNING, "slow")


def _take(turn: Turn, work: Callable[[], Result]) -> Result:
    with _mutex:
        _dismiss(turn.client)
        if len(_waiting) >= SLOW_QUEUE:
            if (last := max(reversed(_waiting), key=lambda each: each.need)).need <= turn.need:
                raise BusyError
            _dismiss(last.client)
        _waiting.append(turn)
        _call_next()
    arrived = time.monotonic()
    while not turn.called.wait(_SLOW_START / 2) and (waited := time.monotonic() - arrived) < PATIENCE:
        with _mutex:
            is_late = turn.need is Need.FIRST and waited > _SLOW_START
            if is_late and sum(each.need is Need.FIRST for each in _waiting) >= CROWD:
                _strained_until[0] = time.monotonic() + _WHILE
            _call_next()
    with _mutex:
        if turn not in _running:
            _waiting[:] = [each for each in _waiting if each is not turn]
            raise BusyError

    def run() -> Result:
        priority.be_modest(turn.need is Need.POLISH)
        return work()

    try:
        return _pool(os.getpid()).submit(run).result()
    finally:
        with _mutex:
            _running.remove(turn)
            _call_next()


def check_ready() -> None:
    if not ready.is_set():
        raise BusyError("The simulator is being prepared. Try again in a minute.")


def by_need(client: str, subject: object, work: Callable[[Turn], tuple[Result, Need]]) -> Result:
    """One of a client's turns at a subject. `work` also returns what the next turn will need."""
    check_ready()
    client = _name(client)
    with _mutex:
        known, need = _next.get(client, (None, Need.FIRST))
        if known != subject:
            need, _newcomers[client] = Need.FIRST, True
        if _must_rest(client, need):
            raise CrowdedError
    turn = Turn(client, need)
    result, need = _take(turn, lambda: work(turn))
    with _mutex:
        _next[client] = subject, need
    return result


def in_turn(client: str, work: Callable[[], Result]) -> Result:
    return _take(Turn(_name(client), Need.FIRST), work)


def on_demand(client: str, work: Callable[[], Result]) -> Result:
    """For a button, which must work while that client's ensemble is growing."""
    return in_turn(f"{_name(client)} asks", work)
