"""This module gives the Compare tab's answer in one line: which is safest, or how the means and variances differ.

The current scenario is compared with the *pinned* ones, which the user has saved for that purpose.
"""

from components.drawing.panel import Answer, sentence
from components.drawing.view import View
from components.tabs.compare import management
from components.tabs.compare.moments import final_value
from components.tabs.compare.pinned import Compared, compared
from core.findings import cautions, over_time

_ALIKE = 0.02  # values that differ by less than this share of the greatest are much the same
_NEGLIGIBLE = 1e-6  # a smaller difference is a solver's error


def answer(view: View) -> Answer:
    """Compare the scenarios at the end of each one's duration, and add the cautions that bear on them."""
    shown = compared(view)
    _add_cautions(view, shown)
    if len(shown) == 1:
        return sentence("No other scenario is pinned yet. Pin this one, then move a slider or pick another model.")
    if of_the_risks := management.answer(view):
        return of_the_risks
    findings = [over_time.predicted_ending(each.results, each.species) for each in shown]
    endings = [finding.value for finding in findings if finding]
    if len(endings) < len(shown):
        return sentence("For some of these the theory has no prediction at the end, so compare the simulated dots.")

    means = _spread("mean", [ending.mean for ending in endings])
    variances = _spread("variance", [ending.variance for ending in endings])
    return sentence("Predicted at the end: ") + means + sentence("; ") + variances + sentence(".")


def _spread(moment: str, values: list[float]) -> Answer:
    """Describe how the scenarios' means or variances (the `moment`) differ. The current scenario's value is first.

    The clause says that they are much the same, or gives both if there are two, or else gives their range.
    """
    low = min(values)
    high = max(values)
    if high - low <= _ALIKE * max(abs(low), abs(high)) + _NEGLIGIBLE:
        return sentence(f"much the same {moment}, about {{}}", final_value(values[0]))
    if len(values) == 2:
        return sentence(f"{moment} {{}} now and {{}} pinned", *map(final_value, values))
    return sentence(f"{moment}s from {{}} to {{}}", final_value(low), final_value(high))


def _add_cautions(view: View, shown: list[Compared]) -> None:
    """Add the cautions about the current scenario's curves, and one for each prediction that its runs contradict."""
    results = view.results
    if results.no_theory is not None:
        view.notices.append(results.no_theory.reason)
    view.notices += cautions.of_the_prediction(results) + cautions.of_the_events(results)
    if view.ensemble:
        view.notices += cautions.of_the_environment(results, view.ensemble)
    for label, its_results, species in shown:
        simulated = over_time.contradicting_ending(its_results, species)
        if simulated:
            view.notices.append(
                f"The prediction fails for “{label}”: its simulated runs end with a mean of "
                f"{final_value(simulated.mean)} and a variance of {final_value(simulated.variance)}."
            )
