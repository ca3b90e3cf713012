"""This module writes the loop of a script for a model of events, which is Gillespie's direct method.

The loop runs from one *stop* to the next. A stop is a time at which the script records the counts, a timed intervention
is due, or the rates are renewed. An event that would come after the stop is dropped, since waits have no memory.
"""

from collections.abc import Mapping
from functools import cache

from core.formats.scripts import timetable
from core.formats.scripts.formulas import Formulas
from core.formats.scripts.interventions import firing, watcher
from core.formats.scripts.languages import Lines, remark
from core.ground.numbers import plain
from core.model.expression import TIME, Call, Expression, Name, names, substitute
from core.model.network import Network
from core.scenario import Scenario

_TIMES_IN_A_ROW = 8


def _with_definitions(network: Network) -> tuple[dict[str, Expression], list[Expression]]:
    """Return the := definitions that the rates use, in an order in which to work them out, and the rates with them."""

    @cache
    def expanded(name: str) -> Expression:
        """Return a definition with all those in it written out."""
        formula = network.definitions[name]
        return substitute(formula, {each: expanded(each) for each in names(formula) if each in network.definitions})

    largest = max((rate.size for rate in network.all_rates), default=0)
    named = {expanded(name): name for name in network.definitions if expanded(name).size <= largest}
    used: dict[str, Expression] = {}

    def folded(formula: Expression) -> Expression:
        """Return a formula with a name in the place of each part that has one."""
        if not isinstance(formula, Call):
            return formula
        shorter = Call(formula.operation, tuple(map(folded, formula.operands)))
        if formula not in named:
            return shorter
        used[named[formula]] = shorter
        return Name(named[formula])

    rates = [folded(rate) for rate in network.all_rates]
    return used, rates


class _Writer:
    """This writes the parts of the loop for one scenario."""

    def __init__(self, scenario: Scenario, formulas: Formulas) -> None:
        """Name the lists of times of the timed interventions."""
        self.scenario = scenario
        self.network = scenario.model.network
        self.formulas = formulas
        self.language = formulas.language
        self.timed = {i: formulas.fresh(f"{self.network.interventions[i].label}_times") for i in scenario.roles.timed}
        self.steps = timetable.grid_steps(scenario)
        self.has_timed_rates = any(TIME in names(rate) for rate in self.network.all_rates)
        self.watches = bool(scenario.roles.watching)
        self.has_stops = bool(self.steps) or not self.network.is_constant

    def _evenly(self, points: int) -> str:
        """Write so many equally spaced times, from the start to the end."""
        return self.language.either("np.linspace(0, until, {})", "seq(0, until, length.out = {})").format(points)

    def _moments(self, name: str, moments: str) -> Lines:
        """Define a set of times, over several lines if it is long."""
        statement = self.language.assign(name, f"tidy({moments})")
        items = statement.split(", ")
        rows = [", ".join(items[first : first + _TIMES_IN_A_ROW]) for first in range(0, len(items), _TIMES_IN_A_ROW)]
        return ",\n    ".join(rows).splitlines()

    def stops(self) -> Lines:
        """Define `times`, at which the counts are recorded, and any further `stops`."""
        scenario, language = self.scenario, self.language
        times = self._evenly(scenario.points)
        if not self.has_stops:
            return [language.assign("times", times)]
        lines = [language.assign("times", language.either("sorted(tidy({}))", "tidy({})").format(times))]
        further = list(self.timed.values())
        for index, name in self.timed.items():
            moments, follow_the_values = timetable.firing_times(index, scenario, self.formulas)
            if not follow_the_values:
                condition = self.formulas.condition(self.network.interventions[index].condition)
                lines.append(
                    remark(f"When {condition} turns true. Change these if you change a value in it, or until.")
                )
            lines += self._moments(name, moments)
        breaks = [timetable.moment_of(period, scenario) for period in scenario.periods[1:] if not period.fired]
        if breaks:
            lines.append(remark("A rate or a condition switches at these times. Change them if you move a switch."))
            lines += self._moments("breaks", language.vector(map(plain, breaks)))
            further.append("breaks")
        if self.steps:
            lines.append(remark("What changes smoothly is held constant over each of these short steps. That is an"))
            lines.append(remark("approximation: use more steps if you make the change faster or the run longer."))
            lines += self._moments("grid", self._evenly(self.steps + 1))
            further.append("grid")
        in_python = f"sorted({' | '.join(['set(times)', *further])})"
        in_r = f"sort(unique({language.vector(['times', *further])}))"
        return [*lines, language.assign("stops", language.either(in_python, in_r))]

    def _rates(self) -> Lines:
        """Work out the rate of every event."""
        language, formulas = self.language, self.formulas
        definitions, rates = _with_definitions(self.network)
        clock: Mapping[str, Expression] = {TIME: Name("own middle")}
        formulas.names["own middle"] = "middle"
        lines = [
            language.assign(formulas.name(name), formulas.number(substitute(formula, clock)))
            for name, formula in definitions.items()
        ]
        listed = []
        labels = [event.label for event in (*self.network.events, *self.network.strikes)]
        for number, (label, rate) in enumerate(zip(labels, rates, strict=True), start=1):
            text = formulas.number(substitute(rate, clock))
            if self.scenario.environment:
                text = f"max({text}, 0)"
            listed.append(f"{text}{',' if number < len(rates) else ''}  {remark(label)}")
        opening, closing = language.either("[", "c("), language.either("]", ")")
        return [*lines, language.assign("rates", f"checked({opening}"), *language.indented(listed), f"{closing})"]

    def _outcomes(self) -> list[Lines]:
        """Write what each event does, and then each `at rate` line."""
        outcomes = []
        for event, changes in zip(self.network.events, self.network.stoichiometry.T, strict=True):
            lines = []
            for species, change in zip(self.network.species, changes, strict=True):
                if change:
                    name = self.formulas.name(species)
                    lines.append(self.language.assign(name, f"{name} {'+' if change > 0 else '-'} {abs(change):.0f}"))
            first, *rest = lines or [self.language.either("pass", "NULL")]
            outcomes.append([f"{first}  {remark(event.label)}", *rest])
        return outcomes + [firing(jump, self.network, self.formulas) for jump in self.network.jumps]

    def _events(self) -> Lines:
        """Simulate the events up to the next stop."""
        language = self.language
        if not self.network.all_rates:
            return []
        event = [language.assign("event", "pick(rates)"), *language.cases("event", self._outcomes())]
        if self.watches:
            event.append(language.either("intervene(set())", "intervene(c())"))
        wait = language.assign("time", "time + waiting_time(rates)")
        loop = language.as_long_as("time < stop", [*self._rates(), wait, *language.when("time < stop", event)])
        if self.has_timed_rates:
            return [language.assign("middle", "(time + stop) / 2") + "  # the time at which the rates are read", *loop]
        return loop

    def _interventions(self) -> Lines:
        """Fire the interventions that are due at a stop."""
        language = self.language
        lines = [language.either("due = set()", "due <- c()")] if self.watches else []
        for index, moments in self.timed.items():
            if self.watches:
                action = [language.either("due.add({})", "due <- union(due, {})").format(index + 1)]
            else:
                action = firing(self.network.interventions[index], self.network, self.formulas)
            lines += language.when(language.is_among("stop", moments), action)
        return [*lines, "intervene(due)"] if self.watches else lines

    def _environment(self) -> tuple[Lines, Lines]:
        """Return the lines that draw the environment at the start of a run, and those that move it on at a stop."""
        if not self.scenario.environment:
            return [], []
        assign = self.language.assign
        noisy = self.formulas.name(self.scenario.environment.parameter)
        mean = self.formulas.fresh(f"{noisy}_mean")
        numpy = self.language.either("np.", "")
        start = [assign(mean, noisy), assign(noisy, f"draw_normal({mean}, noise_sd)"), assign("previous", "0")]
        return start, [
            remark("The environment is an Ornstein-Uhlenbeck process: it keeps part of its deviation from the mean."),
            assign("memory", f"{numpy}exp(-noise_decay * (stop - previous))"),
            assign(
                noisy, f"draw_normal({mean} + memory * ({noisy} - {mean}), noise_sd * {numpy}sqrt(1 - memory * memory))"
            ),
            assign("previous", "stop"),
        ]

    def run(self) -> Lines:
        """Write the body of `one_run`."""
        language, network = self.language, self.network
        first_environment, next_environment = self._environment()
        record = [language.record(map(self.formulas.number, [*map(Name, network.species), *network.derived.values()]))]
        at_a_stop = [
            *self._events(),
            language.assign("time", "stop"),
            *next_environment,
            *self._interventions(),
            *(language.when(language.is_among("stop", "times"), record) if self.has_stops else record),
        ]
        return [
            *(watcher(self.scenario, self.formulas) if self.watches else []),
            *first_environment,
            remark("Gillespie's method. An event that would come after a stop is dropped, since waits have no memory."),
            *language.for_each("stop", "stops" if self.has_stops else "times", at_a_stop),
        ]


def write_run(scenario: Scenario, formulas: Formulas) -> tuple[Lines, list[str]]:
    """Return the lines that define `times` and `one_run`, and the names of the values that a run starts from."""
    timetable.check_order(scenario)
    writer = _Writer(scenario, formulas)
    variables = [formulas.name(name) for name in scenario.variables]
    return [*writer.stops(), "", "", *formulas.language.run(variables, writer.run())], variables
