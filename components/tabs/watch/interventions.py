"""This module names the interventions in a piece of one run of a model of events, so that Watch can say what struck."""

from core.scenario import Scenario
from core.simulation.event_log import EventLog
from core.simulation.process import NO_EVENT


def causes(scenario: Scenario, log: EventLog) -> list[tuple[int, str]]:
    """Return the number of each entry after the first that an intervention made, with its name, as far as it has one.

    The log tells a random one by its number. Any other is told by its time, or by being the only one with a condition
    on the state.
    """
    network = scenario.model.network
    if not network.at_lines:
        return []
    due_at = {period.begin: period.fired for period in scenario.periods if period.fired}
    watching = list(scenario.roles.watching)
    named = []
    for entry in range(1, len(log.times)):
        event = int(log.events[entry])
        if event >= len(network.events):
            labels = [network.jumps[event - len(network.events)].label]
        elif event == NO_EVENT:
            fired = due_at.get(log.times[entry], watching if len(watching) == 1 else [])
            labels = [network.interventions[index].label for index in dict.fromkeys(fired)]
        else:
            continue
        if labels and all(label.isidentifier() for label in labels):  # any other label was made up for a line
            named.append((entry, " and ".join(labels).replace("_", " ")))
    return named
