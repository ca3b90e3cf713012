"""These cautions are about a model and its start, and need nothing to be solved. Each is a sentence for the user."""

from core.findings.cautions.interventions import of_conditions_at_the_start, of_the_draws, of_the_interventions
from core.findings.cautions.steps import of_noise_left_out, of_one_pool, of_the_order
from core.ground.numbers import readable
from core.model.expression import Call, Number, evaluate
from core.scenario import Scenario

_NOTABLE_ROUNDING = 0.05  # as a share of the start before it is rounded


def of_the_model(scenario: Scenario, is_swept: bool = False) -> list[str]:
    """Say how the model's text was understood, wherever that may surprise its author.

    If it `is_swept`, conditions that are true from the start are left to `core.sweeps.cautions`, for each point.
    """
    if scenario.model.kind == "map":
        return [*of_the_text(scenario), *_additions_without_effect(scenario), *of_noise_left_out(scenario)]
    if scenario.model.kind != "events":
        return []
    return [
        *scenario.model.network.notes,
        *_rounded_starts(scenario),
        *([] if is_swept else of_conditions_at_the_start(scenario)),
        *of_the_interventions(scenario),
        *_additions_without_effect(scenario),
    ]


def of_the_text(scenario: Scenario) -> list[str]:
    """Return those cautions about a model that hold whatever its counts are, for a fit or a conversion."""
    if scenario.model.kind == "map":
        return [*scenario.model.program.notes, *of_the_order(scenario), *of_one_pool(scenario)]
    return [
        *scenario.model.network.notes,
        *of_conditions_at_the_start(scenario, timed_only=True),
        *of_the_draws(scenario),
    ]


def of_the_start(scenario: Scenario) -> list[str]:
    """Warn if the start takes up more places, such as patches or sites, than the model has."""
    room = scenario.model.room
    if room is None:
        return []
    taken = sum(scenario.values[name] for name in room.taken_by)
    available = scenario.values[room.size]
    if taken <= available:
        return []
    return [
        f"The start, {' + '.join(room.taken_by)} = {readable(taken, 10)}, is more than the "
        f"{room.size} = {readable(available, 10)} {room.name} that there are."
    ]


def _rounded_starts(scenario: Scenario) -> list[str]:
    """Warn if turning amounts into whole counts, at this system size, has moved a start by over a twentieth."""
    network = scenario.model.network
    if not network.size:
        return []
    changes = []
    for name in network.species:
        match network.initial[name]:
            case Call("floor", (Call("+", (amount, Number(0.5))),)):  # the start is written as floor(amount + 0.5)
                unrounded = float(evaluate(amount, scenario.values))
                start = scenario.values[name]
                # A difference of over a half is not from rounding: the user has set another start.
                if _NOTABLE_ROUNDING * unrounded < abs(start - unrounded) <= 0.5:
                    changes.append(f"{name} from {readable(unrounded)} to {readable(start)}")
    if not changes:
        return []
    return [f"At this size the start is rounded: {', '.join(changes)}. A larger size keeps it closer."]


def _additions_without_effect(scenario: Scenario) -> list[str]:
    """Warn of a season or an intervention (a shock) that was added on the page, and changes nothing."""
    season = scenario.model.season
    shocks = scenario.model.shocks
    cautions = []
    if season and scenario.values[season.parameter] == 0:
        cautions.append(f"The season has no effect while {season.parameter} is 0, since it multiplies that.")
    for shock in shocks:
        subject = "The intervention" if len(shocks) == 1 else f"A {shock.label}"
        if shock.kind == "change" and scenario.values[str(shock.target)] == 0:
            cautions.append(f"{subject} has no effect while {shock.target} is 0, since it multiplies that.")
        if shock.first_time > scenario.until:
            comes = "comes" if shock.when == "once" else "first comes"
            time, end = readable(shock.first_time), readable(scenario.until)
            cautions.append(f"{subject} {comes} at t = {time}, after the end at t = {end}.")
    return cautions
