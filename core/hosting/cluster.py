"""This module spreads ensembles and sweeps over Celery workers, which it reaches through Redis.

Work goes out in batches: some of an ensemble's runs, or a few of a sweep's points. An order describes one batch in
plain values, and a ticket is the random name under which its answer comes back. A batch that is late or lost is
computed in this process instead, with the same result.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import astuple
from functools import cache
from typing import Any, TypeVar
from urllib.parse import parse_qsl, quote, urlencode, urlsplit
from uuid import uuid4

from core.families import family
from core.ground import settings
from core.ground.errors import InputError
from core.ground.limits import Budget
from core.ground.version import code_version
from core.hosting.cache.redis import connect
from core.hosting.cache.store import sealed, unsealed
from core.model import catalog
from core.scenario import Scenario
from core.simulation.batches import Batches, in_order
from core.simulation.ensemble import Ensemble

PATIENCE = 4.0  # seconds to wait for a worker's first reply
_PATIENCE_FOR_A_POINT = 20.0  # seconds to wait for each of a sweep's points, once a worker has taken them
_PAUSE_AFTER_FAILURE = 10.0  # seconds before the workers are tried again
_REPLY_LIFETIME = 60  # seconds for which Redis keeps a reply that nobody collects
_BATCHES_AT_ONCE = 8  # one ensemble or sweep has this many under way
_POINTS_IN_A_BATCH = 3
_FEWEST_POINTS = 16  # a smaller sweep stays in this process
_LONGEST_QUEUE = 256  # orders: the oldest are dropped beyond this
_TASK = "noise.batch"
_QUEUE = "noise:batches"
_TAKEN = "taken"  # a worker's first reply to a sweep's batch, which may then take longer than `PATIENCE`

Order = TypeVar("Order", bound=Mapping[str, Any])  # what a sweep's solver needs to know about one point
Result = TypeVar("Result")
_sweep_solvers: dict[str, Callable[[Scenario, Any], Any]] = {}  # those that this worker offers, by name
log = logging.getLogger(__name__)


# The queue, which both sides use


def _reply_key(ticket: str) -> str:
    """Return the name of the Redis list that takes an order's replies. Any thread can wait on it with a time-out."""
    return f"noise:reply:{ticket}"


def _wanted_key(ticket: str) -> str:
    """Return the name of the Redis key that exists for as long as an order is waited for.

    Redis lets it expire by its own clock, so it does not matter that the machines' clocks differ.
    """
    return f"noise:wanted:{ticket}"


def _broker_url(url: str) -> str:
    """Rewrite a Redis address for Celery, which spells sockets differently and by default checks no certificate."""
    parts = urlsplit(url)
    options = dict(parse_qsl(parts.query))
    if parts.scheme == "unix":
        login = parts.netloc
        if not login and "password" in options:
            login = f":{quote(options['password'], safe='')}@"
        return f"redis+socket://{login}{parts.path}?virtual_host={options.get('db', 0)}"
    if parts.scheme == "rediss":
        checks_hostname = options.get("ssl_cert_reqs") != "none"
        defaults = {"ssl_cert_reqs": "required", "ssl_check_hostname": str(checks_hostname)}
        return parts._replace(query=urlencode(defaults | options)).geturl()
    return url


@cache
def _celery(url: str) -> Any:
    """Return this process's Celery app for a Redis address. Its one task is to answer an order."""
    connect(url)  # this raises a readable error for a missing package or a bad address
    from celery import Celery  # noqa: PLC0415  (an extra, and slow to load)

    app = Celery("demographic-noise", broker=_broker_url(url))
    app.conf.update(
        task_ignore_result=True,
        task_publish_retry=False,
        task_default_queue=_QUEUE,
        broker_transport_options={"socket_connect_timeout": 0.5, "socket_timeout": 2.0, "max_retries": 0},
        broker_connection_max_retries=None,
        worker_prefetch_multiplier=1,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        worker_enable_remote_control=False,
    )

    @app.task(name=_TASK)  # type: ignore[untyped-decorator]
    def batch(ticket: str, order: dict[str, Any]) -> None:
        """Answer one order. Celery calls this on a worker."""
        _answer_order(url, ticket, order)

    return app


# The worker's side


def work(threads: int, *solvers: Callable[[Scenario, Any], Any]) -> None:
    """Be a worker until stopped, and offer these solvers to sweeps. Kernels release the GIL, so threads are enough."""
    url = settings.redis_url()
    if not url:
        raise InputError("A worker needs a queue. Set NOISE_REDIS_URL, as for the web servers.")
    app = _celery(url)
    _sweep_solvers.update({solver.__name__: solver for solver in solvers})
    family.load_kernels()
    app.worker_main(
        [
            "--quiet",
            "worker",
            "--loglevel=INFO",
            "--pool=threads",
            f"--concurrency={threads}",
            "--without-gossip",
            "--without-mingle",
            "--without-heartbeat",
        ]
    )


def _answer_order(url: str, ticket: str, order: dict[str, Any]) -> None:
    """Compute an order's batch and send the answer back, unless its sender has stopped waiting."""
    still_wanted = connect(url).delete(_wanted_key(ticket))
    if not still_wanted:
        return
    if _is_for_a_sweep(order):
        _send_reply(url, ticket, _TAKEN)
    _send_reply(url, ticket, _fulfil(order))


def _is_for_a_sweep(order: dict[str, Any]) -> bool:
    """Say whether an order asks for points of a sweep, and not for runs of an ensemble."""
    return "tasks" in order


def _send_reply(url: str, ticket: str, reply: object) -> None:
    """Put a reply, pickled and with a checksum, on the list that the order's sender waits on."""
    commands = connect(url).pipeline()
    commands.rpush(_reply_key(ticket), sealed(ticket, reply))
    commands.expire(_reply_key(ticket), _REPLY_LIFETIME)
    commands.execute()


def _fulfil(order: dict[str, Any]) -> Ensemble | list[Any] | InputError | None:
    """Compute an order's batch, and return its runs, its sweep points, or the error that refuses it.

    None declines the order. A worker does that if it lacks the solver, or is of another release, whose runs might
    differ.
    """
    if order["version"] != code_version():
        return None
    try:
        scenario = _scenario_from(order)
        if _is_for_a_sweep(order):
            solver = _sweep_solvers.get(order["solver"])
            if solver is None:
                return None
            return [solver(scenario, task) for task in order["tasks"]]
        batches = family.batches(scenario, Budget(*order["budget"]), order["method"])
        return batches.run(range(*order["runs"]))
    except InputError as refusal:
        return refusal


def _scenario_from(order: dict[str, Any]) -> Scenario:
    """Rebuild and validate the scenario that `_order_for` has described."""
    model = catalog.from_text(order["text"]) if order["text"] else catalog.named(order["model"])
    model = catalog.Model.model_validate(model.model_dump() | order["added"])
    return Scenario.of(model, order["values"], **order["settings"])


# The side that asks


def _order_for(scenario: Scenario) -> dict[str, Any]:
    """Return the part of an order that describes the scenario, in values that JSON can carry."""
    return {
        "version": code_version(),
        "model": scenario.model.name,
        "text": scenario.model.text,
        # This is what the text leaves out.
        "added": scenario.model.model_dump(include={"season", "shock", "further_shocks", "held", "goal", "without"}),
        "values": dict(scenario.values),
        "settings": {
            "until": scenario.until,
            "points": scenario.points,
            "runs": scenario.runs,
            "seed": scenario.seed,
            "environment": astuple(scenario.environment) if scenario.environment else None,
        },
    }


def _ask_workers(url: str, order: dict[str, Any], patience_once_taken: float = 0.0) -> Any:
    """Return a worker's answer to an order, or None if there is none to be had just now. A refusal is raised.

    A worker that says it has taken the order gets `patience_once_taken` more seconds. After a failure no worker is
    asked for a while, so that a cluster that is down does not delay every batch.
    """
    if _workers_are_paused():
        return None
    ticket = uuid4().hex
    try:
        _send_order(url, ticket, order)
        answer = _await_reply(url, ticket, PATIENCE)
        if isinstance(answer, str):  # the only reply in words is `_TAKEN`
            answer = _await_reply(url, ticket, patience_once_taken)
    except Exception as error:  # the broker's and the client's errors have no common base
        _pause_workers(f"Redis failed ({type(error).__name__})")
        return None
    if answer is None:
        _pause_workers("none of this release answered in time")
    if isinstance(answer, InputError):
        raise answer
    return answer


def _send_order(url: str, ticket: str, order: dict[str, Any]) -> None:
    """Queue an order. The queue is kept short and left to expire, so that orders do not pile up without a worker."""
    client = connect(url)
    client.set(_wanted_key(ticket), 1, px=int(1000 * PATIENCE))
    _celery(url).send_task(_TASK, (ticket, order))
    commands = client.pipeline()
    commands.ltrim(_QUEUE, 0, _LONGEST_QUEUE - 1)
    commands.pexpire(_QUEUE, int(2000 * PATIENCE))  # twice the patience, in milliseconds
    commands.execute()


def _await_reply(url: str, ticket: str, seconds: float) -> Any:
    """Return the next reply to an order, or None if no intact one comes within so many seconds."""
    client = connect(url, seconds + 1)  # the socket's time-out must outlast the wait
    popped = client.blpop([_reply_key(ticket)], seconds)
    if popped is None:
        return None
    _, entry = popped
    return unsealed(ticket, entry)


def _workers_are_paused() -> bool:
    """Say whether the workers failed so recently that they should not be asked yet."""
    return time.monotonic() < Remote._paused_until


def _pause_workers(reason: str) -> None:
    """Stop asking the workers for a while and log why, unless another thread has just done so."""
    if not _workers_are_paused():
        Remote._paused_until = time.monotonic() + _PAUSE_AFTER_FAILURE
        log.warning("Simulating here instead of on the workers: %s.", reason)


class Remote:
    """This runs the batches of one ensemble on the workers."""

    _paused_until = 0.0  # on the monotonic clock; it holds for the whole process, and for sweeps too

    def __init__(self, url: str, batches: Batches, method: str) -> None:
        """Prepare the part of the order that all the batches share: the scenario, the budget and the method."""
        self.url = url
        self.local = batches.run
        self.app = _celery(url)  # a bad setting is raised here, and not taken for a lost batch
        self.order = {**_order_for(batches.sampler.scenario), "budget": astuple(batches.budget), "method": method}

    def run(self, batch: range) -> Ensemble:
        """Simulate the runs with these numbers on a worker, or in this process if no worker answers."""
        ensemble = _ask_workers(self.url, {**self.order, "runs": (batch.start, batch.stop)})
        if ensemble is None:
            return self.local(batch)
        return ensemble


def spread(batches: Batches, method: str) -> Batches:
    """Make an ensemble's batches run on the workers if a Redis address is set, and return them.

    The first batch is small, so it stays in this process.
    """
    if url := settings.redis_url():
        batches.run_later = Remote(url, batches, method).run
        batches.at_once = _BATCHES_AT_ONCE
    return batches


def _url_for_a_sweep(points: int) -> str | None:
    """Return the Redis address if one is set and a sweep of this size is worth sending out, and otherwise None."""
    url = settings.redis_url()
    if url and points >= _FEWEST_POINTS:
        return url
    return None


def at_once(tasks: int) -> int:
    """Return how many points are best asked for together, of a sweep that has so many left."""
    if _url_for_a_sweep(tasks):
        return _BATCHES_AT_ONCE * _POINTS_IN_A_BATCH
    return 1


def solve_each(
    solver: Callable[[Scenario, Order], Result], scenario: Scenario, tasks: Sequence[Order], threads: int = 1
) -> Iterator[Result]:
    """Yield `solver(scenario, task)` for each of a sweep's points, in order.

    A large sweep goes to the workers if there are some. Any other is solved in this process, on so many threads.
    """
    url = _url_for_a_sweep(len(tasks))
    if url is None:
        yield from in_order(lambda task: solver(scenario, task), tasks, threads)
        return

    _celery(url)  # a bad setting is raised here, and not taken for a lost batch
    local_threads = threading.Semaphore(threads)  # more batches may be lost at once than there are threads for

    def solve_batch(batch: Sequence[Order]) -> list[Result]:
        """Solve a few points on a worker, or in this process if no worker answers."""
        order = {**_order_for(scenario), "solver": solver.__name__, "tasks": list(batch)}
        answers = _ask_workers(url, order, _POINTS_IN_A_BATCH * _PATIENCE_FOR_A_POINT)
        if answers:
            return list(answers)
        with local_threads:
            return [solver(scenario, task) for task in batch]

    batches = [tasks[first : first + _POINTS_IN_A_BATCH] for first in range(0, len(tasks), _POINTS_IN_A_BATCH)]
    for answers in in_order(solve_batch, batches, _BATCHES_AT_ONCE):
        yield from answers
