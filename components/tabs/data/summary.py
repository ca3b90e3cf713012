"""This module gives the Data tab's answer in one line, from the furthest of its steps that has been asked for.

The tab's numbered steps load the counts (1), set them against the model at the sliders' values (2), fit the model (3)
and compare explanations of the scatter (4). Each explanation is an *account*: demographic noise alone, which comes
first, or with environmental noise, counting error or both, or else overshoot of the carrying capacity.
"""

from components.drawing.panel import Answer, sentence
from components.drawing.view import View
from components.tabs.data import alone, comparison, counts, estimates, given, scatter
from core.ground.errors import InputError
from core.inference import sources
from core.inference.doubts import MOST_REPLACEMENTS
from core.inference.optimum import Optimum
from core.inference.sources import Account

_LONGEST = 105  # characters that fit on the line
_ACCOUNTS_IN_WORDS = {
    "demography": "chance births and deaths",
    "environment": "a changing environment",
    "counting error": "counting error",
    "both": "environment and counting error",
    sources.OVERSHOOT: "overshoot",
}
_OVERSHOOT = "overshoot or a crash could be the real cause"


def answer(view: View) -> Answer:
    """Say what to do first, or else what the sliders' model, the fit or the comparison makes of the counts."""
    if not given.has_counts(view):
        return sentence("Choose some counts to find out: an example, or a table of your own.")
    is_fit_asked_for = comparison.is_asked_for(view) or given.upload(view).fit_from
    if not is_fit_asked_for and (from_counts_alone := alone.answer(view)):
        return from_counts_alone
    if not given.can_be_read(view):
        return sentence("These counts cannot be read yet. Step 1 says what they need.")
    if comparison.is_asked_for(view):
        return _about_the_comparison(view)
    if given.to_fit(view):
        return _about_the_fit(view)
    return _about_the_sliders(view)


def _about_the_sliders(view: View) -> Answer:
    """Say how many counts fall outside the model's prediction band at the sliders' values, before any fit."""
    try:
        is_inside = counts.band(view).is_inside
    except InputError:
        return sentence("At the sliders' values the model gives no prediction for these counts. Step 2 says why.")
    outside = int((~is_inside).sum())
    verb = "falls" if outside == 1 else "fall"
    return sentence(
        f"At the sliders' values, {{}} later counts {verb} outside the model's band. Next, fit it in step 3.",
        f"{outside:,} of {len(is_inside):,}",
    )


def _about_the_fit(view: View) -> Answer:
    """Say whether the fitted model explains the scatter, with its estimates if they fit on the line."""
    try:
        best = estimates.optimum(view)
    except InputError:
        return sentence("The model could not be fitted to these counts. Step 3 says why, and step 6 needs no fit.")
    if best is None:
        return sentence("Fitting the model to the counts…")

    outcome = _outcome_of_a_fit(view, best)
    of_the_model = {name: value for name, value in best.estimates.items() if name in view.model.parameters}
    for listed in filter(None, [best.estimates, of_the_model]):
        line = sentence(f"Best fit: {{}}. {outcome}", estimates.estimates_in_words(view, listed))
        if sum(len(words) + len(figure) for words, figure in line) <= _LONGEST:
            return line
    return sentence(f"The best fit is in step 3. {outcome}")


def _outcome_of_a_fit(view: View, best: Optimum) -> str:
    """Return a sentence on whether the fit's noise matches the scatter, with the gravest doubt about it."""
    if best.residual_variance is None:
        return "The counts are too few, or too steady, to test it."
    if best.is_rejected:
        return "Even so, the model does not explain how the counts scatter."
    if given.overshoot_warning(view, best.overshoots):
        return f"It matches the scatter, but {_OVERSHOOT}."
    if best.replacements > MOST_REPLACEMENTS:
        return "It matches the scatter, but only with very fast births and deaths."
    if best.is_unfinished:
        return "It matches the scatter, but the search was cut short."

    added = []
    if best.has_environment:
        added.append("a changing environment")
    if best.counting.kind != "exact":
        added.append("counting error")
    if added:
        return f"It matches the scatter, with {' and '.join(added)}."
    return "Chance births and deaths give scatter of the right size."


def _about_the_comparison(view: View) -> Answer:
    """Name the best account of the scatter, with the gravest doubt about it."""
    try:
        accounts = comparison.accounts(view)
    except InputError:
        return sentence("The sources of scatter could not be compared. Step 4 says why.")
    if accounts is None:
        return sentence("Comparing the sources of scatter…")

    best = sources.best(accounts)
    in_words = _ACCOUNTS_IN_WORDS[best.name]
    if sources.favours_overshoot(accounts):
        in_words = _ACCOUNTS_IN_WORDS[sources.OVERSHOOT]
    elif best is accounts[0] and sources.keeps_random_years(accounts):
        in_words = "the model as it is"
    if doubt := _doubt_about_the_best(view, accounts):
        return sentence(f"Best explanation: {{}}, but {doubt}.", in_words)
    if best is accounts[0] or not best.shares:
        return sentence("Best explanation: {}.", in_words)
    from_demography, _, _ = scatter.whole_per_cents(best.shares)
    return sentence(
        "Best explanation: {}. Chance births and deaths make {} of the scatter.", in_words, f"{from_demography} %"
    )


def _doubt_about_the_best(view: View, accounts: list[Account]) -> str | None:
    """Return a clause with the gravest reason to doubt the best account, or None if there is none."""
    best = sources.best(accounts)
    assert best.optimum
    if given.overshoot_warning(view, best.overshoots):
        return _OVERSHOOT
    if best.optimum.is_rejected:
        return "even that does not explain the scatter"
    if best.optimum.replacements > MOST_REPLACEMENTS:
        return "only with very fast births and deaths"
    if rival := sources.close_rival(accounts):
        return f"{_ACCOUNTS_IN_WORDS[rival.name]} would do about as well"
    if sources.cut_short(accounts):
        return "a fit was cut short"
    if sources.is_rough(accounts):
        return "the method is rough at small counts"
    return None
