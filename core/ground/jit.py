"""How kernels are compiled: once for each machine, and without the GIL so that threads can share them.

A kernel allocates nothing; its caller passes the arrays. So it is compiled without reference counts, whose atomic
updates would otherwise cost as much as the arithmetic.
"""

import os
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba.core import event
from numba.core.caching import CompileResultCacheImpl, FunctionCache, UserProvidedCacheLocator

from core.ground import processors, settings
from core.ground.private import private_folder
from core.ground.version import kernel_version

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_KEEP_OTHER_VERSIONS_FOR = 7 * 24 * 3600


class _ByRoom(UserProvidedCacheLocator):
    """The folder's name covers the code, so it does not matter where that is installed."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return Path(py_file).parent.name


class _Files(CompileResultCacheImpl):
    _locator_classes = (_ByRoom,)


class _ForgivingCache(FunctionCache):
    """numba's own cache raises on a damaged file or a full disk. This one compiles again instead."""

    _impl_class = _Files

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Two processes that saved at once could each take the same file for a different signature."""
        from filelock import FileLock  # noqa: PLC0415  (slow to load, and needed only after compiling)

        with suppress(Exception), FileLock(Path(self.cache_path, "saving.lock"), timeout=10):
            super().save_overload(signature, compiled)


@cache
def _folder() -> Path | None:
    root = private_folder("kernels")
    if root is None:
        return None
    with suppress(OSError):
        for other in root.iterdir():
            if other.name != kernel_version() and time.time() - other.stat().st_mtime > _KEEP_OTHER_VERSIONS_FOR:
                shutil.rmtree(other)
    folder = root / kernel_version()
    with suppress(OSError):
        _unpack(folder)
    numba.config.CACHE_DIR = str(folder)
    return folder


def _unpack(folder: Path) -> None:
    """Take the best shipped kernels that this processor can run, and go on compiling for that kind."""
    shipped = None if numba.config.CPU_NAME else settings.shipped_kernels()
    for level in processors.runnable() if shipped else ():
        if shipped and (source := shipped / level / "kernels" / folder.name).is_dir():
            os.environ.update(processors.settings_for(level))
            numba.config.reload_config()
            if not _stamp(folder).exists():
                shutil.copytree(source, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
                _stamp(folder).touch()
            return


def _stamp(folder: Path) -> Path:
    target = numba.config.CPU_NAME or (llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten())
    return folder / f"compiled-{blake2b(repr((target, sys.version)).encode(), digest_size=8).hexdigest()}"


def can_keep() -> bool:
    return _folder() is not None


def is_compiled() -> bool:
    """Whether the server's kernels have been, for this processor."""
    return bool((folder := _folder()) and _stamp(folder).exists())


def mark_compiled() -> None:
    with suppress(OSError):
        if folder := _folder():
            _stamp(folder).touch()


class _Effort(event.Listener):
    """Brief kernels have short loops. Optimising them lightly saves a third of the compiling, and slows none."""

    def __init__(self) -> None:
        self._usual: list[tuple[Any, Any]] = []  # a kernel's parts are compiled while it is

    def on_start(self, happening: event.Event) -> None:
        self._usual.append(usual := (numba.config.OPT, numba.config.LOOP_VECTORIZE))
        if happening.data["dispatcher"].py_func in _brief:
            numba.config.OPT, numba.config.LOOP_VECTORIZE = type(usual[0])(1), 0

    def on_end(self, happening: event.Event) -> None:
        numba.config.OPT, numba.config.LOOP_VECTORIZE = self._usual.pop()


_brief: set[Callable[..., Any]] = set()
event.register("numba:compile", _Effort())


def _compiled(function: Function, **options: bool) -> Function:
    is_kept = can_keep()  # first, since it may choose the processor
    compiled = numba.njit(**options, **_OPTIONS)(function)
    if is_kept:
        with suppress(RuntimeError):  # numba found nowhere to write
            compiled._cache = _ForgivingCache(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code for the next start."""
    return _compiled(function, nogil=True)


def brief_kernel(function: Function) -> Function:
    """For one that takes microseconds. It keeps the GIL, since getting that back on a busy server takes far longer."""
    _brief.add(function)
    return _compiled(function)


def shared_kernel(function: Function) -> Function:
    """For a brief one that other kernels call in their loops too. A call would copy every array's description."""
    _brief.add(function)
    return _compiled(function, forceinline=True)


def unchecked(function: Function, *arguments: object) -> Function:
    """Call a kernel once, and return it without its check of types, which takes longer than a brief kernel does.

    It must then be given arguments of just these types, with contiguous arrays where these are.
    """
    function(*arguments)
    compiled = list(getattr(function, "overloads", {}).values())
    return cast(Function, compiled[0].entry_point) if len(compiled) == 1 else function


def inlined(function: Function) -> Function:
    """Compile a part of a kernel."""
    _folder()  # it may choose the processor
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
