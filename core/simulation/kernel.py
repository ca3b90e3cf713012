"""The simulation kernel is Gillespie's (1977) direct method, for a block of runs in lockstep.

Each run has a lane, which is its position in arrays that hold one quantity for the whole block. All lanes take each
step together, in the vector loops of `lanes.py`: compute the rates, draw the next event and its time, and apply it.
Before the event is applied, the few lanes that need something rare are flagged and handled one at a time, by
`single_lane.py`. That is an output time, a change in the environment, a fault, or the end of a run.

A model that changes with time is simulated by thinning: events are proposed at a ceiling on the total rate, and
accepted at the true rates (see `thinning.py`). `reference.py` is the algorithm for steady rates, written plainly.

A `Process` is the model in plain arrays. Its rates are a *tape*, which is a list of arithmetic instructions that work
on numbered *registers*. Its duration is `ticks` equal steps of length `interval`, at which outputs are recorded and any
noisy environment (whose standard deviation is `sd`) changes.
"""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros
from numpy.typing import NDArray

from core.ground.arrays import Floats
from core.ground.jit import inlined, kernel
from core.simulation.interventions import FAULT_KIND, FAULT_TIME, NO_FAULT, react
from core.simulation.lanes import LANES, Lanes, accumulate, draw, evaluate, flag_faults, jump, read_clocks
from core.simulation.process import Journal as Journal  # programs import it from here too
from core.simulation.process import Process
from core.simulation.random import stream
from core.simulation.single_lane import (
    begin_run,
    catch_up,
    copy_from_lane,
    copy_to_lane,
    has_negative_rate,
    move_run,
    record_single_outputs,
    write_journal,
)

GROUP = 32  # lanes are worked in whole groups of this many, so that no vector loop has a scalar remainder

# How a simulation can end.
FINISHED = 0
BAD_RATE = 1  # a rate was negative, infinite or undefined
OVER_BUDGET = 2
BAD_INTERVENTION = 3  # an intervention gave an impossible value, or set off an endless chain of others
UNBOUNDED = 4  # a rate that depends on time has no finite ceiling

_NEGLIGIBLE_EVENTS = 1e-6  # a negative rate worth fewer events than this in a whole run is rounding error, not a fault
_EXPLOSION_MARGIN = 100  # a run is given up early only if it is heading for this many times the budget
_STEPS_BETWEEN_EXPLOSION_CHECKS = 2**16  # so seldom that looking costs nothing
_GATHER_BYTES = np.uint64(0x0102040810204080)  # a product with this has the lowest bit of each byte in its top byte


def simulate_runs(
    process: Process, seed: int, first: int, budget: float, paths: Floats, desk: Floats | None = None
) -> tuple[int, int, int]:
    """Fill `paths`, whose axes are (run, time, variable), with the runs from number `first` on.

    Return three numbers: the status, the steps taken by all runs together, and the number of the environment's changes
    at which a negative rate had been floored at zero. `budget` is the most steps allowed, idle lanes' included.

    `desk` is the scratch array for interventions. Pass one to learn about a fault, whose time is `desk[FAULT_TIME]`.
    After `BAD_RATE`, the state at fault is in `paths[0, 0]`.
    """
    if desk is None:
        desk = process.thinning.plan.desk()
    timing = True if len(process.thinning.table) else None
    return _simulate(process, Lanes.for_tape(process.tape), seed, first, budget, paths, desk, timing)


@inlined
def _pack_flags(flag_words: NDArray[np.uint64]) -> np.uint64:
    """Pack 64 flags of a byte each into one bit each, so that finding the few that are set takes few branches."""
    bits = np.uint64(0)
    for word in range(8):
        bits |= (flag_words[word] * _GATHER_BYTES) >> np.uint64(56) << np.uint64(8 * word)
    return bits


@inlined
def _is_exploding(process: Process, lanes: Lanes, active: int, budget: float) -> bool:
    """Return whether some run, at its present total rate, would need far more than the budget to reach the end."""
    most_events = 0.0
    for k in range(active):
        time_left = process.interval * process.ticks - lanes.clock[k]
        most_events = max(most_events, lanes.total[k] * time_left)
    return most_events > _EXPLOSION_MARGIN * budget


@kernel
def _simulate(
    process: Process,
    lanes: Lanes,
    seed: int,
    first: int,
    budget: float,
    paths: Floats,
    desk: Floats,
    timing: bool | None,
) -> tuple[int, int, int]:
    """Do the work of `simulate_runs`, in compiled code.

    `timing` is True for a model that changes with time, and None for constant rates. None is a type of its own to
    numba, so constant rates get their own copy of this function, with no branches on time.
    """
    tape = process.tape
    thinning = process.thinning
    timed = timing is not None
    variables = len(process.start)
    time_register = variables  # in a timed model, the time follows the variables
    row_size = len(thinning.plan.start)  # the registers that interventions read and set
    flag_words = lanes.flagged.view(np.uint64)
    # A noisy environment may push a rate below zero by any amount. That rate is floored, and is no fault.
    negligible = np.inf if process.sd > 0 else _NEGLIGIBLE_EVENTS / (process.interval * process.ticks)

    active = begun = min(LANES, len(paths))  # the runs under way are always in the first `active` lanes
    for k in range(active):
        begin_run(process, lanes, k, k, stream(seed, first + k))
    steps = work = floored = steps_since_an_end = 0
    while active:
        width = (active + GROUP - 1) & -GROUP  # rounded up to whole groups
        steps += active
        work += width
        steps_since_an_end += 1
        if work > budget or (
            steps_since_an_end > process.patience
            and steps_since_an_end % _STEPS_BETWEEN_EXPLOSION_CHECKS == 0
            and _is_exploding(process, lanes, active, budget)
        ):
            return OVER_BUDGET, steps, floored

        # 1. Draw every lane's next event. With constant rates that takes one stage. With thinning, stage 0 proposes
        # a time from the ceiling, and stage 1 computes the true rates at that time, from the rest of the tape.
        for stage in range(2 if timed else 1):
            part = thinning.ceiling if timed and stage == 0 else tape
            first_instruction = len(thinning.ceiling.code) if stage == 1 else 0
            evaluate(part, lanes.registers, width, first_instruction)
            accumulate(part, lanes, negligible, width)
            if stage == 1:
                flag_faults(lanes, width)
            else:
                draw(lanes, width)
                if timed:
                    read_clocks(lanes, time_register, row_size, width)

        # 2. Attend to the flagged lanes, 64 at a time. Going downwards, a run that is moved has been seen already.
        last_base = (active - 1) & -64  # rounded down to a multiple of 64
        for base in range(last_base, -1, -64):
            flags = _pack_flags(flag_words[base >> 3 :])  # a word holds the flags of eight lanes
            if process.sd == 0 and len(process.watch) == 1:  # a constant environment, and only the usual outputs
                flags = record_single_outputs(process, lanes, base, active, flags, paths, timed)
            while flags:
                bit = np.uint64(63) - leading_zeros(flags)  # the highest flag that is set
                flags ^= np.uint64(1) << bit  # is cleared
                k = base + np.int64(bit)  # type: ignore[assignment]
                if k >= active:
                    continue

                # An infinite ceiling is the signal that an intervention's condition on the state may have changed.
                if timed and not lanes.ceiling[k] < np.inf:
                    copy_from_lane(lanes, k, desk, row_size)
                    changed, lanes.counter[k] = react(thinning.plan, desk, lanes.counter[k])
                    copy_to_lane(lanes, k, desk, row_size)
                    if desk[FAULT_KIND] != NO_FAULT:
                        return BAD_INTERVENTION, steps, floored
                    if changed:
                        continue

                # Any other total or ceiling that is infinite or NaN is a fault of the model.
                if not (lanes.total[k] < np.inf and (lanes.ceiling[k] < np.inf or not timed)):
                    desk[FAULT_TIME] = lanes.registers[time_register, k]
                    for variable in range(variables):
                        paths[0, 0, variable] = lanes.registers[variable, k]
                    status = UNBOUNDED if lanes.total[k] < np.inf else BAD_RATE
                    return status, steps, floored

                at_a_tick = lanes.clock[k] >= lanes.tick[k] * process.interval
                if process.sd > 0 and at_a_tick and has_negative_rate(tape, lanes, k):
                    floored += 1
                catch_up(process, lanes, k, paths, desk)
                if desk[FAULT_KIND] != NO_FAULT:
                    return BAD_INTERVENTION, steps, floored
                if lanes.tick[k] <= process.ticks:
                    continue

                # The run has ended. Its lane takes a new run or, when none is left, the run of the last active lane.
                steps_since_an_end = 0
                if begun < len(paths):
                    begin_run(process, lanes, k, begun, stream(seed, first + begun))
                    begun += 1
                else:
                    active -= 1
                    move_run(lanes, tape.variables, active, k)

        # 3. Apply every lane's event.
        jump(process.jumps, lanes, width)
        if len(process.journal.rows) and active and write_journal(process, lanes):
            break
    return FINISHED, steps, floored
