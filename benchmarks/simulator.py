"""One thread of the simulator against its peers, side by side, with a check that they give the same moments.

    pip install ".[benchmark]"
    python benchmarks/simulator.py [--avx2] [--only rebop]

--avx2 compiles our kernel for a processor without AVX-512. Our time is that of a whole `run`, summaries included.
"""

import argparse
import os
import re
import sys
import time

parser = argparse.ArgumentParser()
parser.add_argument("--avx2", action="store_true")
parser.add_argument("--only", default="", help="time only the peers with this in their name")
options = parser.parse_args()
os.environ["OPENBLAS_NUM_THREADS"] = "1"
if options.avx2:
    os.environ |= {"NUMBA_CPU_NAME": "skylake", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi2,+lzcnt"}

import numba
import numpy as np
from peers import HILL, PEERS

from core.methods import solve
from core.model.catalog import from_text, named
from core.scenario import Scenario
from core.simulation import kernel
from core.simulation.ssa import Gillespie

RUNS = {"levins": 10_000, "allee": 1_000, "crowley": 2_000, "hill": 2_000}
ROUNDS, SECONDS = 7, 0.7  # each round gives every simulator a turn, so that a busy machine slows them alike
ERRORS = 4.5


def vectorisation() -> str:
    """Compile the kernel afresh, and look in its assembly for the vector form of each loop's telling instruction."""
    cached, kernel._simulate = kernel._simulate, numba.njit(error_model="numpy", _nrt=False)(kernel._simulate.py_func)
    Gillespie(Scenario.of(named("levins")), 0).sample(0, 1, 1e9)
    (assembly,), kernel._simulate = kernel._simulate.inspect_asm().values(), cached
    register = "zmm" if "zmm" in assembly else "ymm"
    loops = {
        "generator": "vp(sllq|rolq)",
        "rates": r"vfmadd\d+pd",
        "logarithm": r"vfmadd\d+ps",
        "clock": "vdivpd",
        "choice": r"vcmp\w+pd",
    }
    counts = {name: len(re.findall(rf"{pattern}\s.*%{register}", assembly)) for name, pattern in loops.items()}
    assert all(counts.values()), counts
    return f"instructions on {register} registers: {counts}"


def timed(work, *arguments):
    began = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - began, result


def compare(scenario: Scenario) -> bool:
    ours, peers, agreed = solve(scenario.but(runs=10 * scenario.runs), threads=2), {}, True
    for name, set_up in PEERS.items():
        if (
            options.only in name
            and (scenario.model.name != "hill" or "rebop" in name)
            and (simulate := set_up(scenario))
        ):
            simulate(2, 1)
            peers[name] = simulate, max(2, int(SECONDS / (timed(simulate, 8, 1)[0] / 8))), [], []
    own = []
    for seed in range(2, 2 + ROUNDS):
        own.append(timed(solve, scenario.but(seed=seed))[0] / scenario.runs)
        for simulate, runs, times, finals in peers.values():
            seconds, counts = timed(simulate, runs, seed)
            times.append(seconds / runs)
            finals.extend(counts)
    events = Gillespie(scenario, 0)
    per_run = kernel.simulate_runs(events.process, 1, 0, 1e12, np.empty((1000, 201, len(scenario.start))))[1] / 1000
    print(f"{scenario.model.name}: {per_run:,.0f} events a run; ours {1e9 * np.median(own) / per_run:.1f} ns an event")
    mean, variance, fourth = ours.mean[-1, 0], ours.variance[-1, 0], ours.fourth[-1, 0] / ours.runs
    for name, (_, _, times, finals) in peers.items():
        share = 1 / len(finals) + 1 / ours.runs
        misses = (
            (np.mean(finals) - mean) / np.sqrt(variance * share),
            (np.var(finals, ddof=1) - variance) / np.sqrt((fourth - variance**2) * share),
        )
        ratios = np.array(times) / own
        agreed &= max(map(abs, misses)) < ERRORS
        print(
            f"  {name:18} {1e9 * np.median(times) / per_run:7.1f} ns  {np.median(ratios):6.1f}x ours "
            f"({ratios.min():.1f} to {ratios.max():.1f})"
            f"   mean {misses[0]:+.1f} s.e., variance {misses[1]:+.1f} s.e., over {len(finals):,} runs"
        )
    return agreed


def model(name: str):
    return from_text(HILL).model_copy(update={"name": name, "until": 20.0}) if name == "hill" else named(name)


print(vectorisation())
sys.exit(not all([compare(Scenario.of(model(name), runs=runs)) for name, runs in RUNS.items()]))  # noqa: C419
