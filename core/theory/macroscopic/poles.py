"""When a solver grinds to a halt, this module looks for a rate with a pole there, so that the message can name it."""

from collections.abc import Iterator

import numpy as np

from core.ground.arrays import Floats
from core.ground.errors import InputError
from core.ground.numbers import readable
from core.model.expression import Call, Expression, evaluate, walk
from core.scenario import Scenario

_NEIGHBOUR_DISTANCE = 1e-2  # as a share of a count, or of one individual if that is more
_RATE_SPIKE = 1.5  # at a pole, a rate is over this many times as large as at some neighbouring state
_DIVISOR_DIP = 0.1  # and one of its divisors is under this share of its largest size among those states


def _divisors(rate: Expression, values: dict[str, float]) -> Iterator[Expression]:
    """Yield the parts of a formula that make it infinite where they are zero."""
    for node in walk(rate):
        match node:
            case Call("/", (_, part)) | Call("log", (part,)):
                yield part
            case Call("^", (part, power)) if evaluate(power, values) < 0:
                yield part


def pole_near(scenario: Scenario, counts: Floats, time: float = 0.0) -> InputError | None:
    """Return the error to raise if a rate grows without bound at or right beside these counts, and otherwise None."""
    network = scenario.model.network
    values = scenario.values_at(min(time, scenario.until))
    named_counts = dict(zip(network.species, counts.tolist(), strict=True))

    # Column 0 is the state itself. The others are its neighbours, with each count in turn raised or lowered.
    shifts = np.diag(_NEIGHBOUR_DISTANCE * np.maximum(counts, 1.0))
    states = np.vstack([counts, counts + shifts, np.maximum(counts - shifts, 0.0)]).T
    values_at_states = {**values, **dict(zip(network.species, states, strict=True))}

    for event, rates in zip(network.mean_events, network.rates_at(values, states, exact=False), strict=True):
        if abs(rates[0]) <= _RATE_SPIKE * np.abs(rates[1:]).min():
            continue
        rate_formula = network.expand(event, event.rate, exact=False)
        for divisor in _divisors(rate_formula, {**values, **named_counts}):
            sizes = np.abs(np.broadcast_to(evaluate(divisor, values_at_states), len(rates)))
            if sizes[0] < _DIVISOR_DIP * sizes.max():
                where = ", ".join(f"{name} = {readable(round(count, 4), 4)}" for name, count in named_counts.items())
                return InputError(f"{event.named} becomes infinite near {where}. Look for a division by zero there.")
    return None
