"""This module serves the application with gunicorn, or with waitress on Windows, where gunicorn does not run.

Each process that serves builds its own application. gunicorn's parent process never loads NumPy, because forking after
that is not safe on macOS.
"""

import os
import signal
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from flask import Flask

from core.ground import settings
from core.ground.errors import InputError, quoted
from core.hosting.cache.store import store

THREADS = 128  # they mostly wait: `core.hosting.runner` bounds how many compute
BOOT_TIMEOUT = 600  # the seconds for which a worker may be silent, as it is while a slow machine compiles the kernels
_INTERRUPTED = 130  # the exit status after Ctrl+C


def serve(build: Callable[[], Flask], host: str, port: int, workers: int, open_browser: bool) -> None:
    """Serve the application that `build` returns, until Ctrl+C, SIGTERM or the closing of the terminal."""
    _stop_at_once_on(signal.SIGTERM, 0)  # as process 1 of a container, it would otherwise be ignored
    _stop_at_once_on(signal.SIGINT, _INTERRUPTED)
    _check_address(host, port)
    _check_settings()
    print("Getting ready. On a first start the theory comes first, and the simulator about a minute later.", flush=True)
    bracketed = f"[{host}]" if ":" in host else host
    shown_host = "localhost" if host in ("0.0.0.0", "::") else bracketed
    url = f"http://{shown_host}:{port}{settings.path_prefix()}"

    def announce() -> None:
        """Print the page's address, and open it in a browser if that is wanted and possible."""
        print(f"Demographic Noise Explorer is at {url} (Ctrl+C stops it)", flush=True)
        if open_browser and has_a_screen():
            threading.Timer(0.5, webbrowser.open, [url]).start()

    if sys.platform != "win32" and find_spec("gunicorn"):
        _serve_with_gunicorn(build, f"{bracketed}:{port}", workers, announce)
    else:
        import waitress  # noqa: PLC0415  (a system has one of the two servers)

        application = build()
        announce()
        waitress.serve(application, host=host, port=port, threads=THREADS, connection_limit=500)


def _stop_at_once_on(number: signal.Signals, status: int) -> Any:
    """Make a signal end this process, and return its previous handler.

    Raising an exception would not do, since the compiler's callbacks swallow any that arrives while they run.
    """
    return signal.signal(number, lambda *_: os._exit(status))


def has_a_screen() -> bool:
    """Say whether a browser can open a window. Without one, a text browser would take over the terminal."""
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _check_address(host: str, port: int) -> None:
    """Raise `InputError` if the server could not listen there, before any time is spent on compiling."""
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except (OSError, TypeError, ValueError) as error:
        number = getattr(error, "errno", None) or 0
        # A failed look-up of the name has a negative number on Linux, and the system's own words elsewhere.
        reason = "unknown host"
        if number > 0:
            reason, _, _ = getattr(error, "strerror", "").partition(" (while")  # Python adds the address after this
        raise InputError(f"Cannot listen on {quoted(host)}, port {port}: {reason}. Change --port or --host.") from None


def _check_settings() -> None:
    """Read the settings that can be wrong, so that a bad one gets one message and not a traceback from each worker."""
    settings.path_prefix()
    settings.proxies()
    store()


def _serve_with_gunicorn(build: Callable[[], Flask], address: str, workers: int, announce: Callable[[], None]) -> None:
    """Run gunicorn with threaded workers. The first worker calls `announce` when it is about to serve."""
    from gunicorn import glogging  # noqa: PLC0415  (a system has one of the two servers)
    from gunicorn.app.base import BaseApplication  # noqa: PLC0415

    # Closing a terminal sends SIGHUP, which gunicorn takes as an order to reload. So the signal gets back the meaning
    # that it came with: it ends the server, unless that was started under `nohup`.
    on_hang_up = signal.getsignal(signal.SIGHUP)

    def restore_hang_up() -> None:
        """Give SIGHUP back the handler that it had before gunicorn replaced it."""
        signal.signal(signal.SIGHUP, on_hang_up)

    def worker_is_ready(worker: Any) -> None:
        """Announce the server if this is the first worker. gunicorn numbers them from 1, in `age`."""
        if worker.age == 1:
            announce()

    class Logger(glogging.Logger):
        """This replaces gunicorn's own logger, which would write to standard error in a format of its own."""

        def setup(self, configuration: object) -> None:
            """Leave gunicorn's messages to the root logger, which writes to standard output."""
            self.cfg = configuration
            self.error_log.propagate = True

    options = {
        "bind": address,
        "workers": workers,
        "worker_class": "gthread",
        "threads": THREADS,
        "keepalive": 30,
        "timeout": BOOT_TIMEOUT,
        "graceful_timeout": 8,  # Docker kills after 10
        "limit_request_line": 8190,
        "control_socket_disable": True,
        "worker_tmp_dir": "/dev/shm" if os.access("/dev/shm", os.W_OK) else None,  # the rest may be read-only
        "logger_class": Logger,
        "when_ready": lambda arbiter: restore_hang_up(),
        "post_worker_init": worker_is_ready,
        "worker_int": lambda worker: os._exit(0),  # on Ctrl+C, without waiting for a thread that is compiling
    }

    class Server(BaseApplication):
        """gunicorn takes its settings and its application from this class, in place of its command line."""

        def load_config(self) -> None:
            """Hand gunicorn the options above."""
            for name, value in options.items():
                self.cfg.set(name, value)

        def load(self) -> Flask:
            """Build the application, in a worker. It has no request to finish yet, so SIGTERM stops it at once."""
            restore_hang_up()
            # On Ctrl+C a worker gets both. gunicorn's handler takes a lock, and can hang if the second interrupts it.
            for number in (signal.SIGINT, signal.SIGQUIT):
                _stop_at_once_on(number, 0)
            finish_requests_first = _stop_at_once_on(signal.SIGTERM, 0)
            application = build()
            signal.signal(signal.SIGTERM, finish_requests_first)
            return application

    Server().run()
