"""A goal is a count for a species to reach. Making runs stop there turns first passage into an ordinary solution."""

from dataclasses import replace
from functools import partial, reduce

from core.ground.arrays import Flags, Floats
from core.ground.data_files import Record
from core.model.expression import TIME, Expression, Name, Number, call
from core.model.infections import NEW_CASES, with_tally
from core.model.network import Change, Intervention, Network

ARRIVAL = "arrival()"  # the quantity that records reaching the goal, under a name that no model can use
LOWEST = "lowest()"  # and the one that records the lowest count so far
_NOT_YET = Number(-1.0)  # the time of arrival of a run that has not arrived


class Goal(Record):
    """A goal is met by any count from `count` up if it lies `above` the start, and else by any from `count` down."""

    species: str  # one of the model's, or else `NEW_CASES`
    count: int
    above: bool
    fails_at_zero: bool  # a run that falls to zero has failed, even if the species could come back from there
    clocked: bool = False  # each run records when it arrives, and not merely whether it has
    plus: tuple[str, ...] = ()  # further species, whose counts are added to that of `species`
    keeps_lowest: bool = False  # no run stops, and each records its lowest count so far instead

    @property
    def summed(self) -> tuple[str, ...]:
        """These are the species whose counts together are to meet the goal."""
        return self.species, *self.plus

    @property
    def total(self) -> Expression:
        """This is the formula for the count that is to meet the goal."""
        counts: list[Expression] = [Name(name) for name in self.summed]
        return reduce(partial(call, "+"), counts)

    @property
    def counts_cases(self) -> bool:
        """This says whether the goal is an outbreak, which is a number of new cases."""
        return self.species == NEW_CASES

    def is_met(self, counts: Floats) -> Flags:
        """Say, for each of these counts of the species, whether it meets the goal."""
        return counts >= self.count if self.above else counts <= self.count


def counting(network: Network, goal: Goal) -> Network:
    """Return a network that has the goal's species. For an outbreak, that means adding a species that counts cases."""
    return with_tally(network) if goal.counts_cases else network


def stopped(network: Network, goal: Goal) -> Network:
    """Return the network changed so that a run stops once it meets the goal, or fails it.

    Its only derived quantity, `ARRIVAL`, is 1 once the goal is met, so the mean of that is the probability so far.
    If the goal is `clocked`, `ARRIVAL` is instead a parameter, which is −1 until it is set to the time of arrival.
    """
    if goal.keeps_lowest:
        return _keeping_the_lowest(network, goal.total)
    is_met = call(">=" if goal.above else "<=", goal.total, goal.count)
    absorbing = _absorbing(counting(network, goal), goal)
    if not goal.clocked:
        return replace(absorbing, derived={ARRIVAL: is_met})
    record_the_time = Intervention("arrival", 0, is_met, (Change(ARRIVAL, Name(TIME)),), at_start=True)
    return replace(
        absorbing,
        derived={},
        parameters=(*absorbing.parameters, ARRIVAL),
        initial={**absorbing.initial, ARRIVAL: _NOT_YET},
        interventions=(*absorbing.interventions, record_the_time),
    )


def _keeping_the_lowest(network: Network, count: Expression) -> Network:
    """Return the network with a further parameter, `LOWEST`, which an intervention lowers whenever the count is lower.

    That intervention is the first, so it also sees a crash that another one makes good at the same instant.
    """
    is_lower = call("<", count, Name(LOWEST))
    record_the_count = Intervention("lowest count", 0, is_lower, (Change(LOWEST, count),))
    return replace(
        network,
        derived={},
        parameters=(*network.parameters, LOWEST),
        initial={**network.initial, LOWEST: count},
        interventions=(record_the_count, *network.interventions),
    )


def _absorbing(network: Network, goal: Goal) -> Network:
    """Return the network in which, once a run is over, no event or jump fires and nothing moves the goal's species.

    It relies on gate(x, y), which is x where y > 0 and else 0.
    """
    margin = _margin(goal)

    def unless_over(change: Change) -> Change:
        """Return an intervention's change, made to leave the goal's species as it is once the run is over."""
        if change.target not in goal.summed:
            return change
        base = call("piecewise", change.base, call(">", margin, 0), Name(change.target))
        return replace(change, base=base, trials=call("gate", change.trials, margin))

    events = tuple(replace(event, rate=call("gate", event.rate, margin)) for event in network.events)
    interventions = tuple(
        replace(intervention, changes=tuple(map(unless_over, intervention.changes)))
        for intervention in network.interventions
    )
    jumps = tuple(replace(jump, rate=jump.rate and call("gate", jump.rate, margin)) for jump in network.jumps)
    return replace(network, events=events, interventions=interventions, jumps=jumps)


def _margin(goal: Goal) -> Expression:
    """Return a formula that is positive until the goal is met or failed. It changes sign midway between two counts."""
    n = goal.total
    to_the_goal = call("-", goal.count - 0.5, n) if goal.above else call("-", n, goal.count + 0.5)
    if goal.fails_at_zero:
        return call("min", to_the_goal, call("-", n, 0.5))
    return to_the_goal
