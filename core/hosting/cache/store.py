"""The cache as the solvers see it: a little memory in each process, in front of what the workers share."""

import logging
import pickle
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from hashlib import blake2b
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from cachetools import LRUCache, TTLCache
from flask import Flask
from flask_caching import Cache

from core.ground import settings
from core.ground.errors import InputError
from core.ground.private import private_folder
from core.ground.version import code_version

Result = TypeVar("Result")
_MEMORY_BYTES = 16 * 2**20
_PATIENCE = 15.0  # seconds to wait for someone else's equal computation before doing it too
_REST = 5.0
_SEAL = 16
log = logging.getLogger(__name__)


def key_of(*parts: object) -> str:
    """A key for a result that depends on these parts and on the code."""
    return blake2b(repr((code_version(), parts)).encode(), digest_size=20).hexdigest()


def _seal(key: str, payload: bytes | memoryview) -> bytes:
    """It guards against accidents, for which a checksum is enough and several times quicker than a hash."""
    return blake2b(f"{key} {len(payload)} {zlib.crc32(payload)}".encode(), digest_size=_SEAL).digest()


def sealed(key: str, value: object) -> bytes:
    payload = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return _seal(key, payload) + payload


def unsealed(key: str, entry: bytes | None) -> Any:
    """None for an entry that is damaged, or that was filed under another key."""
    payload = memoryview(entry or b"")[_SEAL:]
    return pickle.loads(payload) if entry and entry[:_SEAL] == _seal(key, payload) else None


class Store:
    """`backend` is a flask-caching back end with a `lock` method, or None. Its faults are logged and ignored."""

    def __init__(self, backend: Any) -> None:
        self._shared, self._resting_until = backend, 0.0
        self._memory: LRUCache[str, bytes] = LRUCache(_MEMORY_BYTES, getsizeof=len)
        self._claims: WeakValueDictionary[str, threading.Semaphore] = WeakValueDictionary()
        self._reported: TTLCache[str, bool] = TTLCache(16, ttl=60)
        self._mutex = threading.Lock()

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        began = time.monotonic()
        try:
            yield
        except Exception as error:
            if time.monotonic() - began > 0.2:
                self._resting_until = time.monotonic() + _REST
            with self._mutex:
                if (kind := type(error).__name__) not in self._reported:
                    self._reported[kind] = True
                    log.warning("The shared cache failed, so results are computed again: %s: %s", kind, error)

    @property
    def _backend(self) -> Any:
        """None for a while after a slow failure, so that a server that is down does not delay every request."""
        return self._shared if time.monotonic() >= self._resting_until else None

    def own(self, key: str) -> Any:
        """What this process last stored, or None."""
        with self._mutex:
            entry = self._memory.get(key)
        return entry and pickle.loads(memoryview(entry)[_SEAL:])

    def shared(self, key: str) -> Any:
        """What any worker last stored, or None."""
        with self._forgiving():
            return unsealed(key, backend.get(key)) if (backend := self._backend) else None
        return None

    def get(self, key: str) -> Any:
        """For keys whose value never changes."""
        found = self.own(key)
        return self.shared(key) if found is None else found

    def put(self, key: str, value: object) -> None:
        entry = sealed(key, value)
        if len(entry) <= _MEMORY_BYTES:
            with self._mutex:
                self._memory[key] = entry
        if backend := self._backend:
            with self._forgiving():
                backend.set(key, entry)

    @contextmanager
    def claim(self, key: str, wait: float = 0.0) -> Iterator[bool]:
        """Whether this thread, of all the workers' threads, is the one to compute the key."""
        with self._mutex:
            local = self._claims.setdefault(key, threading.Semaphore())
        if not local.acquire(timeout=wait):
            yield False
            return
        held, claimed = ExitStack(), True
        try:
            if backend := self._backend:
                with self._forgiving():
                    claimed = held.enter_context(backend.lock(key, wait))
            yield claimed
        finally:
            with self._forgiving():
                held.close()
            local.release()

    def remember(self, key: str, compute: Callable[[], Result]) -> Result:
        """The result, computed once however many ask at the same time. A refusal is remembered too."""
        found = self.get(key)
        if found is None:
            with self.claim(key, _PATIENCE):
                found = self.get(key)
                if found is None:
                    try:
                        found = (compute(),)
                    except InputError as refusal:
                        found = refusal
                    self.put(key, found)
        if isinstance(found, InputError):
            raise found
        return found[0]


def _backend(**config: object) -> Any:
    with (holder := Flask(__name__)).app_context():
        return Cache(holder, with_jinja2_ext=False, config=config).cache


@cache
def store() -> Store:
    """This process's store, set up from the environment."""
    if url := settings.redis_url():
        return Store(_backend(CACHE_TYPE="core.hosting.cache.redis.SharedRedis", CACHE_REDIS_URL=url))
    with suppress(OSError):
        if folder := private_folder("results"):
            return Store(
                _backend(
                    CACHE_TYPE="core.hosting.cache.folder.BoundedFolder",
                    CACHE_DIR=folder,
                    CACHE_BYTES=settings.cache_bytes(),
                )
            )
    log.warning("No private, writable cache folder was found, so results are kept in memory only.")
    return Store(None)
