"""The `worker` command."""

import gc
from argparse import ArgumentParser, Namespace

from core.command.options import whole
from core.ground import settings

ABOUT = "simulate and sweep for the servers that share $NOISE_REDIS_URL"


def add_options(command: ArgumentParser) -> None:
    command.add_argument("--threads", metavar="N", help="(default: one a core)")


def execute(options: Namespace) -> None:
    from core.hosting.cluster import work
    from core.sweeps.points import measure

    gc.set_threshold(700)  # `main` raised it for loading, but a task's garbage is few objects with large arrays
    work(whole("--threads", options.threads, settings.cores, 256), measure)
