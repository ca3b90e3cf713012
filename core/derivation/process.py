"""This module runs the algebra in a process of its own, since it can take any amount of time and memory.

The child reads a pickled problem with its limits. After each stage it writes all its formulas so far, so whatever was
finished survives a limit. Both ends are this program, and a user's text is in neither pickle as anything but names.
"""

import io
import logging
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from core.derivation.formulas import Formulas
from core.derivation.problem import Problem
from core.ground import limits

OUT_OF_TIME = 3  # the child's exit statuses
OUT_OF_MEMORY = 4
_ROOT = Path(__file__).parents[2]
_TOO_SLOW = "The algebra was stopped at its limit of {seconds:g} seconds, before it had finished."
_TOO_LARGE = "The algebra was stopped at its limit on memory, before it had finished."
_TOO_BUSY = "The computer was too busy to finish the algebra. Try again in a few minutes."
_FAILED = "The algebra could not work this out."
log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    """This is what came of running the algebra. The `gaps` of its formulas name any limit that it met."""

    formulas: Formulas
    is_final: bool  # False if trying again might give more, as it might on a machine that is less busy


def worked_out(
    problem: Problem,
    seconds: float = limits.ALGEBRA_SECONDS,
    memory: int = limits.ALGEBRA_BYTES,
    patience: float = limits.ALGEBRA_PATIENCE,
) -> Outcome:
    """Run the algebra for so many `seconds` of processor time at most, and wait no longer than `patience` seconds."""
    search_path = os.pathsep.join(filter(None, [str(_ROOT), os.environ.get("PYTHONPATH")]))
    # A fixed hash seed makes SymPy choose the same forms each time.
    settings = {"PYTHONPATH": search_path, "PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"}
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", "core.derivation.algebra"],
            input=pickle.dumps((problem, seconds, memory)),
            capture_output=True,
            timeout=patience,
            env={**os.environ, **settings},
            creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),  # only Windows has it
        )
    except subprocess.TimeoutExpired as late:
        return Outcome(_last_stage(problem, late.stdout or b"", _TOO_BUSY), is_final=False)
    except OSError as error:
        log.warning("The algebra's process could not be started: %s", error)
        return Outcome(_last_stage(problem, b"", _TOO_BUSY), is_final=False)

    if child.returncode == OUT_OF_MEMORY:
        why = _TOO_LARGE
    elif child.returncode == OUT_OF_TIME or child.returncode < 0:  # the system's limit ends it with a signal
        why = _TOO_SLOW.format(seconds=seconds)
    else:
        why = _FAILED
        if child.returncode:
            log.warning("The algebra failed: %s", child.stderr.decode(errors="replace")[-2000:])
    return Outcome(_last_stage(problem, child.stdout, why), is_final=why != _FAILED or not child.returncode)


def _last_stage(problem: Problem, output: bytes, why: str) -> Formulas:
    """Return the last formulas that were written whole, with `why` as the reason for all that was still to come."""
    formulas = Formulas(problem.species, gaps=dict.fromkeys(("drift", "noise", "jacobian", "equilibria"), ""))
    stream = io.BytesIO(output)
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            formulas = pickle.load(stream)
    equilibria = formulas.equilibria and tuple(
        each if each.covariance or each.why_no_covariance else replace(each, why_no_covariance=why)
        for each in formulas.equilibria
    )
    return replace(formulas, equilibria=equilibria, gaps={name: said or why for name, said in formulas.gaps.items()})
