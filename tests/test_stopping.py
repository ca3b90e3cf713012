"""A server stops when it is told to, at any point of its start, and leaves no process behind."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.servers import COMMAND, ask, free_port, running, serving, wait_until, workers

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")]
SERVE = [*COMMAND, "--no-browser", "--workers", "2"]


def is_alive(pid):
    try:
        return "State:\tZ" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


def check_that_it_stops(server, number):
    """A terminal signals the whole process group, and `docker stop` only the first process."""
    children = workers(server)
    (os.kill if number == signal.SIGTERM else os.killpg)(server.pid, number)
    assert server.wait(30) == (-number if number == signal.SIGHUP else 0)
    assert children and wait_until(lambda: not any(map(is_alive, children)), 30)
    assert not any(word in server.log() for word in ("Traceback", "SIGKILL", "SIGSEGV", "SIGABRT")), server.log()


@pytest.mark.parametrize("name", ["SIGHUP", "SIGINT", "SIGTERM"])  # by name, since Windows has no SIGHUP
@pytest.mark.parametrize("stage", ["loading", "compiling the simulator", "ready"])
def test_closing_the_terminal_or_a_signal_stops_the_server(stage, name, tmp_path):
    number = signal.Signals[name]
    if stage == "loading":
        with running(SERVE, PORT=str(free_port()), NOISE_CACHE_DIR=str(tmp_path)) as server:
            wait_until(lambda: len(workers(server)) == 2 and any(tmp_path.glob("kernels/*/*.lock")))
            check_that_it_stops(server, number)
    elif stage == "compiling the simulator":
        with serving(until="", NOISE_CACHE_DIR=str(tmp_path), NUMBA_OPT="0") as server:
            assert ask(server.url, {}, settled=True)["preparing"]
            check_that_it_stops(server, number)
    else:
        with serving() as server:
            check_that_it_stops(server, number)


def test_under_nohup_it_outlives_the_terminal():
    with serving(["nohup", *SERVE]) as server:
        children = workers(server)
        os.killpg(server.pid, signal.SIGHUP)
        time.sleep(2)
        assert workers(server) == children and "panels" in ask(server.url, {})


def test_the_process_that_forks_the_workers_has_not_loaded_numpy():
    """On macOS NumPy uses Accelerate as it loads, and forking after that is not safe."""
    with serving() as server:
        assert "numpy" not in Path(f"/proc/{server.pid}/maps").read_text()
        assert any("numpy" in Path(f"/proc/{pid}/maps").read_text() for pid in workers(server))


@pytest.mark.parametrize("setting", ["NOISE_PATH_PREFIX", "NOISE_PROXIES", "NOISE_CACHE_MB", "NOISE_REDIS_URL"])
def test_a_bad_setting_gets_one_message(setting):
    environment = os.environ | {setting: "not this", "PORT": str(free_port())}
    done = subprocess.run(SERVE, env=environment, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and done.stderr.count(setting) == 1 and "Traceback" not in done.stdout + done.stderr
