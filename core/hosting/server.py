"""Serving a WSGI application: gunicorn, or waitress on Windows, where gunicorn does not run."""

import os
import signal
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, NamedTuple

from flask import Flask

from core.ground import settings
from core.ground.errors import InputError, quoted

UNFINISHED = "unfinished"
THREADS = 128  # they mostly wait: `components.serving.admission` bounds how many compute


class Unfinished(NamedTuple):
    """An application that can already be served has this as its extension `UNFINISHED`."""

    wait: Callable[[], None]  # for other processes
    finish: Callable[[], None]


def serve(build: Callable[[], Flask], host: str, port: int, workers: int, open_browser: bool) -> None:
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))  # as process 1 of a container it would be ignored until ready
    signal.signal(signal.SIGINT, lambda *_: os._exit(130))  # the compiler's callbacks would swallow an exception
    _check_address(host, port)
    print("Getting ready. On a first start the theory comes first, and the simulator about a minute later.", flush=True)
    application = build()
    unfinished: Unfinished | None = application.extensions.get(UNFINISHED)
    bracketed = f"[{host}]" if ":" in host else host
    url = f"http://{'localhost' if host in ('0.0.0.0', '::') else bracketed}:{port}{settings.path_prefix()}"

    def announce() -> None:
        print(f"Demographic Noise Explorer is at {url} (Ctrl+C stops it)", flush=True)
        # Without a screen, webbrowser would take over the terminal with a text browser.
        if open_browser and (sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            threading.Timer(0.5, webbrowser.open, [url]).start()

    def when_prepared(action: Callable[[], None]) -> None:
        def wait_and_act(wait: Callable[[], None]) -> None:
            wait()
            action()

        if unfinished:
            threading.Thread(target=wait_and_act, args=[unfinished.wait], daemon=True).start()

    def started(_: object) -> None:
        """On a reload gunicorn replaces its workers, and the new ones are forked with all that `finish` has loaded."""
        announce()
        when_prepared(lambda: os.kill(os.getpid(), signal.SIGHUP))

    def finish() -> None:
        if unfinished:
            unfinished.finish()

    def reloading(_: object) -> None:
        """gunicorn acts on no signal meanwhile, and that is long if a helper has failed. Workers follow it out."""
        usual = signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
        finish()
        signal.signal(signal.SIGTERM, usual)

    if sys.platform == "win32" or not find_spec("gunicorn"):
        import waitress  # noqa: PLC0415  (a system has one of the two servers)

        announce()
        when_prepared(finish)
        waitress.serve(application, host=host, port=port, threads=THREADS, connection_limit=500)
    else:
        _gunicorn(
            application,
            {"bind": f"{bracketed}:{port}", "workers": workers, "when_ready": started, "on_reload": reloading},
        )


def _check_address(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except (OSError, TypeError, ValueError) as error:
        number = getattr(error, "errno", None) or 0
        reason = os.strerror(number) if number > 0 else "unknown host"
        raise InputError(f"Cannot listen on {quoted(host)}, port {port}: {reason}. Change --port or --host.") from None


def _gunicorn(application: Flask, options: dict[str, Any]) -> None:
    """The application is warm before the workers fork, so each shares its compiled code and starts at once."""
    from gunicorn import glogging  # noqa: PLC0415  (a system has one of the two servers)
    from gunicorn.app.base import BaseApplication  # noqa: PLC0415

    class Logger(glogging.Logger):
        def setup(self, configuration: object) -> None:
            """Leave gunicorn's messages to the root logger, which writes to standard output."""
            self.cfg, self.error_log.propagate = configuration, True

    fixed = {
        "worker_class": "gthread",
        "threads": THREADS,
        "keepalive": 30,
        "graceful_timeout": 8,  # Docker kills after 10
        "limit_request_line": 8190,
        "control_socket_disable": True,
        "worker_tmp_dir": "/dev/shm" if os.access("/dev/shm", os.W_OK) else None,  # the rest may be read-only
        "logger_class": Logger,
    }

    class Server(BaseApplication):
        def load_config(self) -> None:
            for name, value in {**fixed, **options}.items():
                self.cfg.set(name, value)

        def load(self) -> Flask:
            return application

    Server().run()
