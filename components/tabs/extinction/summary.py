"""This module gives the Extinction tab's answer in one line, from the same findings as its panels.

A finding is true and has a `value` if it is known. Otherwise it is `WAITING`, or `Absent` if the thing does not exist,
or it could not be determined.

The *goal* is the count whose chance of being reached the user asks for. The *duration* is the time for which the
scenario is run. A model of steps (of the kind "map") is in discrete time.
"""

import numpy as np

from components.drawing.danger import danger, is_chosen
from components.drawing.goal import count_in_words, goal, reaching_in_words
from components.drawing.panel import Answer, sentence
from components.drawing.view import View
from components.tabs.extinction import falling, words
from components.tabs.extinction.reaching import is_fixation, is_the_start
from components.tabs.extinction.risk import NOTABLE_SHARE, exact_risk_in_words
from components.tabs.extinction.topic import Topic, topic
from core.findings import cautions, extinction, fixation, outbreak, reach
from core.findings.finding import WAITING, Absent, Known
from core.ground.numbers import magnitude, percent, readable, with_error


def answer(view: View) -> Answer:
    """Answer the tab's question, and add the cautions that bear on its runs to the view's notices."""
    view.notices += cautions.of_the_events(view.results) + cautions.of_the_size(view.results)
    if view.scenario.environment and view.ensemble:
        view.notices += cautions.of_the_environment(view.results, view.ensemble)

    subject = topic(view.model)
    if subject is Topic.EXTINCTION or is_chosen(view):
        return _of_extinction(view) if danger(view).is_extinction else falling.answer(view)
    if subject is Topic.FIXATION:
        return _of_fixation(view)
    if goal(view).counts_cases:
        return _of_an_outbreak(view)
    if cases := outbreak.cases_in(view.scenario, goal(view)):
        return _of_an_outbreak_in_steps(view, cases)
    return _of_reaching_in_time(view)


def _of_extinction(view: View) -> Answer:
    """Give the chosen species' risk of extinction within the duration, followed by a sentence on its lifetime.

    If the species cannot be lost for good, say so and give the chance of reaching the goal instead.
    """
    (species,) = danger(view).positions(view.model)
    risk = extinction.risk(view.results, species)
    name = view.model.species[species]
    if isinstance(risk, Absent):
        how = "cannot die out here" if view.model.is_constant else "may yet return from zero"
        if is_chosen(view):
            return sentence(f"{name} {how}. Type a level above 0 to ask how low it falls.")
        return sentence(f"{name} {how}. ") + _of_reaching_in_time(view)
    if risk is WAITING:
        return sentence("Working out the risk of extinction…")
    if not risk:
        return sentence(f"The risk {words.PAST_THE_LIMITS}")

    by_the_end = f"By {view.model.moment(view.scenario.until)}"
    has_company = len(view.model.species) > 1
    if risk.basis == "exact":
        fate = f"losing {name}" if has_company else "extinction"
        amount = exact_risk_in_words(view, species, risk.value)
        opening = sentence(f"{by_the_end} the exact risk of {fate} is {{}}.", amount)
    else:
        assert view.ensemble
        runs = view.ensemble.runs
        fate = f"lose {name}" if has_company else "die out"
        amount = words.share_of_runs(risk, runs)
        opening = sentence(f"{by_the_end}, {{}} of {runs:,} simulated runs {fate}.", amount)
    return opening + _beyond_the_risk(view, risk)


def _beyond_the_risk(view: View, risk: Known[float]) -> Answer:
    """Return the sentence that follows the risk of extinction, or an empty answer if there is nothing to add.

    It is the first of these that applies: the share of runs that are at zero but may return, the median time to
    extinction, the mean time, an upper limit on a risk that no run showed, or that most populations last longer.
    """
    (species,) = danger(view).positions(view.model)
    in_doubt = extinction.in_doubt(view.results, species)
    if in_doubt >= NOTABLE_SHARE:
        return sentence(" Another {} are at zero but may return.", percent(round(in_doubt, 9)))

    median = extinction.median_time(view.results, species)
    if median and median.value == 0:
        return sentence(" It is lost at the very start.") if risk.value > 1 - extinction.RESOLVED else []
    if median:
        basis = "" if median.basis == risk.basis else f" ({median.basis})"
        clock = view.model.program.unit if view.model.kind == "map" else "t ="
        return sentence(f" Half are gone by {clock} {{}}{basis}.", with_error(median.value, median.error))
    log10_time = extinction.log10_mean_time(view.results)
    if log10_time:
        basis = "" if risk.basis == "exact" else "exact "
        time = words.with_unit(view.model, magnitude(log10_time.value))
        lasts = "to extinction " if view.model.kind == "events" else ""  # the unit takes the room of these words
        return sentence(f" The {basis}mean time {lasts}is {{}}.", time)
    if risk.basis == "simulated" and risk.value == 0 and view.ensemble:
        limit = words.upper_limit(view.ensemble.runs)
        return sentence(" The risk is probably below {}.", limit) if limit else []
    if risk.value + 2 * risk.error < 0.5:
        return sentence(" Most populations last longer.")
    return []


def _of_an_outbreak(view: View) -> Answer:
    """Give the simulated chance of an outbreak, ever or else within the duration, and R₀ if the model has one."""
    chance = reach.hitting_probability(view.results, goal(view))
    when = ""
    if not chance:
        chance = reach.by_the_end(view.results, goal(view))
        when = f" by t = {readable(view.scenario.until)}"
    arrivals = reach.simulated(view.results, goal(view))
    if chance and arrivals:
        runs = arrivals.value.runs
        event = f"An outbreak ({count_in_words(view)} or more) comes{when}"
        said = sentence(f"{event} in {{}} of {runs:,} simulated runs.", words.share_of_runs(chance, runs))
    elif chance is WAITING:
        said = sentence("Working out the chance of an outbreak…")
    else:
        return sentence(f"The chance {words.PAST_THE_LIMITS}")

    basic = outbreak.basic_reproduction(view.scenario)
    if basic:
        said += sentence(" R₀ = {}.", readable(basic.value))
    return said


def _of_an_outbreak_in_steps(view: View, cases: int) -> Answer:
    """Give the chance that a discrete-time epidemic ever has at least this many new cases, exact or simulated.

    If neither is known, give the chance that the susceptible fall to the goal within the duration.
    """
    outbreak_of = f"({cases:,} new case{'' if cases == 1 else 's'} or more)"
    log10_chance = reach.log10_chance(view.results, goal(view))
    if log10_chance:
        return sentence(
            f"The exact chance of an outbreak {outbreak_of} is {{}}.", words.eventual_chance(log10_chance.value)
        )
    chance = reach.hitting_probability(view.results, goal(view))
    if chance is WAITING:
        return sentence("Working out the chance of an outbreak…")
    arrivals = reach.simulated(view.results, goal(view))
    if not (chance and arrivals):
        return _of_reaching_in_time(view)
    runs = arrivals.value.runs
    return sentence(
        f"An outbreak {outbreak_of} comes in {{}} of {runs:,} simulated runs.", words.share_of_runs(chance, runs)
    )


def _of_fixation(view: View) -> Answer:
    """Give the chance that the chosen type fixes and the time that it takes, or else the chance of another goal."""
    results = view.results
    if not is_fixation(view):
        total = fixation.count_when_fixed(view.scenario, view.options.species)
        opening = sentence(f"{total.reason} ") if isinstance(total, Absent) else []
        return opening + _of_reaching_in_time(view)

    name = goal(view).species
    log10_chance = reach.log10_chance(results, goal(view))
    if log10_chance:
        amount = words.eventual_chance(log10_chance.value)
        said = sentence(f"The exact chance that {name} takes over (fixation) is {{}}.", amount)
    else:
        chance = reach.hitting_probability(results, goal(view))
        arrivals = reach.simulated(results, goal(view))
        if chance is WAITING:
            return sentence("Working out the chance of fixation…")
        if not (chance and arrivals):
            return _of_reaching_in_time(view)
        runs = arrivals.value.runs
        said = sentence(f"{name} takes over in {{}} of {runs:,} simulated runs.", words.share_of_runs(chance, runs))

    log10_time = reach.log10_mean_time(results, goal(view))
    if log10_time and np.isfinite(log10_time.value):
        takes = " That takes {} on average." if view.model.kind == "map" else " That takes a mean time of {}."
        said += sentence(takes, words.with_unit(view.model, words.mean_time(log10_time)))
    return said


def _of_reaching_in_time(view: View) -> Answer:
    """Give the chance of reaching the goal within the duration."""
    if is_the_start(view):
        return sentence("The count to reach is the start. Type one above or below it.")
    target = reach.in_time(view.scenario, goal(view))
    event = f"{reaching_in_words(view, target)} by {view.model.moment(view.scenario.until)}"
    chance = reach.by_the_end(view.results, target)
    if chance is WAITING:
        return sentence(f"Working out the chance of {event}…")
    if chance and chance.basis == "exact":
        return sentence(f"The exact chance of {event} is {{}}.", words.chance_in_time(chance.value))
    arrivals = reach.simulated(view.results, target)
    if not (chance and arrivals):
        return sentence(f"The chance of {event} could not be found.")
    runs = arrivals.value.runs
    return sentence(f"{words.capitalised(event)}: {{}} of {runs:,} simulated runs.", words.share_of_runs(chance, runs))
