"""The `worker` command lends this machine's cores to the web servers that share its Redis."""

from argparse import ArgumentParser, Namespace

ABOUT = "simulate and sweep for the servers that share $NOISE_REDIS_URL"


def add_options(command: ArgumentParser) -> None:
    """Declare the command's flags."""
    command.add_argument("--threads", metavar="N", help="(default: one a core)")


def execute(options: Namespace) -> None:
    """Take batches of runs and points of sweeps from the queue in Redis, until stopped."""
    from core.hosting.cluster import work
    from core.sweeps.points import measure
    from core.tasks.choices import thread_count

    work(thread_count(options.threads), measure)
