"""Demographic Noise Explorer. Run `python app.py`, `demographic-noise` or `gunicorn app:server`."""

import atexit
import gc
import os
import sys
from functools import cache
from typing import TYPE_CHECKING

from core.command.main import main as run_command

# The matrices here are small: threads inside BLAS would only take cores from the simulation.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

if TYPE_CHECKING:
    from flask import Flask


@cache
def build_server() -> "Flask":
    """The Dash app's Flask server, with its kernels compiled."""
    from components.application import build_app, warm_up  # noqa: PLC0415  (Dash is slow to load)

    app = build_app()
    warm_up(app)
    server: Flask = app.server
    return server


def _begin_server() -> "Flask":
    """The same, as soon as it can show the theory. `serve` does the rest."""
    from components.application import build_app  # noqa: PLC0415  (Dash is slow to load)
    from components.warming import begin  # noqa: PLC0415
    from core.hosting.server import UNFINISHED  # noqa: PLC0415

    server: Flask = (app := build_app()).server
    server.extensions[UNFINISHED] = begin(app)
    return server


def __getattr__(name: str) -> "Flask":
    """`server` is built on first use, so that the other commands do not wait for the page."""
    if name != "server":
        raise AttributeError(name)
    return build_server()


def main() -> int:
    """Loading makes many objects that last. Searching them for garbage, then and at exit, takes a fifth of a start."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    return run_command(_begin_server)


if __name__ == "__main__":
    sys.exit(main())
