"""This is the process in which the algebra runs. `core.derivation.process` starts it, and describes the exchange.

A thread watches the processor time and the number of Python's objects, which works on every platform. The operating
system's own limits, where there are any, and the parent's time-out stop what that thread cannot interrupt.
"""

import os
import pickle
import sys
import threading
import time
from importlib import import_module

from core.derivation.process import OUT_OF_MEMORY, OUT_OF_TIME

_BYTES_IN_AN_OBJECT = 128  # a generous average
_WATCH_INTERVAL = 0.05  # seconds
_GRACE = 2  # seconds of processor time, after which the system ends a process that its own thread has not
_NICENESS = 5


def _watch(seconds: float, memory: int) -> None:
    """End the process once its processor time or its memory passes a limit."""
    while time.process_time() < seconds:
        if sys.getallocatedblocks() * _BYTES_IN_AN_OBJECT > memory:
            os._exit(OUT_OF_MEMORY)
        time.sleep(_WATCH_INTERVAL)
    os._exit(OUT_OF_TIME)


def _limit_resources(seconds: float, memory: int) -> None:
    """Limit the processor time from now on, and the memory."""
    seconds += time.process_time()
    threading.Thread(target=_watch, args=(seconds, memory), daemon=True).start()
    if sys.platform != "win32":
        import resource  # noqa: PLC0415  (Windows does not have it)

        wanted = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: int(seconds) + _GRACE}
        if sys.platform == "linux":  # address space, much of which libraries reserve and never use
            wanted[resource.RLIMIT_AS] = 2 * memory
        for kind, most in wanted.items():
            _, allowed = resource.getrlimit(kind)
            if allowed == resource.RLIM_INFINITY or most < allowed:
                resource.setrlimit(kind, (most, most))


def main() -> None:
    """Read a problem, and write its formulas after each stage."""
    if sys.platform != "win32":
        os.nice(_NICENESS)
    problem, seconds, memory = pickle.load(sys.stdin.buffer)
    stages = import_module("core.derivation.algebra.stages").stages  # SymPy loads here, at the lower priority
    _limit_resources(seconds, memory)
    try:
        for formulas in stages(problem):
            sys.stdout.buffer.write(pickle.dumps(formulas))
            sys.stdout.buffer.flush()
    except (MemoryError, RecursionError):
        os._exit(OUT_OF_MEMORY)
    os._exit(0)  # clearing SymPy's caches away would only take time


if __name__ == "__main__":
    main()
