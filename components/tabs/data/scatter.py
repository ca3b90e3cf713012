"""This panel compares demography, the environment and counting error as sources of the scatter in the counts.

An account is one explanation of the scatter, with its fit: demography alone, or with the environment, with counting
error, or with both; or else Ricker's model, which can overshoot. The accounts are ranked by Akaike's
information criterion (AIC).
"""

import numpy as np

from components.drawing.figure import Json, Picture
from components.drawing.names import letter
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.data import given
from components.tabs.data.comparison import accounts, is_asked_for
from components.tabs.data.estimates import estimates_as_link_keys, estimates_in_words, method_in_words
from core.formats import link
from core.ground.errors import InputError
from core.ground.numbers import percent, plain, readable
from core.inference import ricker, sources
from core.inference.counting import COUNT_CV, COUNT_P
from core.inference.sources import Account, Shares
from core.inference.steps import random_years
from core.model.catalog import OWN

_ACCOUNT_LABELS = {
    "demography": "Demography alone",
    "environment": "+ environment",
    "counting error": "+ counting error",
    "both": "+ both",
    sources.OVERSHOOT: "Overshoot (Ricker)",
}
_KEYS_OF_ONE_MODEL = ("model.from", "sim.until", "sim.points", "env.parameter", "env.sd", "env.time", "view.species")
_HEADINGS = (
    "Account",
    "log-likelihood",
    "behind the best (AIC)",
    "scatter from demography",
    "from environment",
    "from counting",
)


def draw(view: View) -> Picture:
    """Show the table of accounts with a verdict, or the button that asks for it."""
    given.census(view)  # if the counts cannot be read, this raises the reason that the panel shows instead
    try:
        fitted = accounts(view)
    except InputError as error:
        return Picture(str(error), form={"compare": True, "problem": True})
    if not is_asked_for(view):
        question = "Is the scatter from chance births and deaths, from good and bad years, or from errors in counting?"
        if given.is_complete(view):
            question = "Is the scatter from chance births and deaths alone, or from good and bad years too?"
        if ricker.scenario_for(view.scenario, given.census(view)):
            question += " Or does the population overshoot?"
        return Picture(f"{question} Each such account is fitted in turn.", form={"compare": True})
    if fitted is None:
        return Picture("Fitting each account…")

    best = sources.best(fitted)
    rows = [list(_HEADINGS)]
    for account in fitted:
        is_as_given = account is fitted[0] and sources.keeps_random_years(fitted)
        rows.append(_table_row("The model as it is" if is_as_given else _ACCOUNT_LABELS[account.name], account, best))
    return Picture(_caption(view, fitted, best), table=rows, form={"refit": _refit(view, best)})


def _refit(view: View, account: Account) -> Json:
    """Return the keys of the link that set the model and its controls to an account's fit, and the values to tick.

    If the account adds noise on the growth rate per head, the model's text gets the lines for that. Overshoot is
    another model altogether. A blank key is to be removed from the link.
    """
    assert account.optimum
    scenario, free, counting = account.setting
    keys = {f"view.{name}": "" for name in (COUNT_P, COUNT_CV)}
    if not given.is_complete(view):
        keys["view.counting"] = counting.kind
    if COUNT_P in counting.names:
        keys[f"view.{COUNT_P}"] = plain(counting.p)
    if scenario.environment:
        keys["env.parameter"] = scenario.environment.parameter
    elif view.scenario.environment:
        keys["env.sd"] = "0"
    if account.name == sources.OVERSHOOT:
        of_the_old_model = [*map(link.key_for, view.model.initial), *_KEYS_OF_ONE_MODEL]
        keys |= dict.fromkeys(of_the_old_model, "") | {"model": OWN, "model.text": scenario.model.text}
        return {"keys": keys | _rounded(account.optimum.estimates), "free": free}
    for name in random_years.strengths(scenario):  # an account without good and bad years has these at zero
        keys[link.key_for(name)] = plain(scenario.values[name])
    if scenario.model.text != view.model.text:
        origin = view.model.origin if view.model.name == OWN else view.model.name
        keys |= {"model": OWN, "model.text": scenario.model.text, "model.from": origin or ""}
    return {"keys": keys | estimates_as_link_keys(view, account.optimum), "free": free}


def _rounded(estimates: dict[str, float]) -> dict[str, str]:
    """Return the keys of the link that give these values to a model that is not yet open."""
    return {link.key_for(name): plain(float(f"{value:.5g}")) for name, value in estimates.items()}


def _table_row(label: str, account: Account, best: Account) -> list[str]:
    """Return an account's log-likelihood, its gap in AIC from the best, and each source's share of the scatter."""
    if not account.optimum:
        return [label, "too much work" if account.is_past_limit else "impossible", "", "", "", ""]
    shares = ["?", "?", "?"]
    if account.shares:
        shares = [f"{per_cent} %" for per_cent in whole_per_cents(account.shares)]
    gap = "best" if account is best else _to_one_decimal(account.aic - best.aic)
    return [label, _to_one_decimal(account.optimum.log_likelihood), gap, *shares]


def whole_per_cents(shares: Shares) -> list[int]:
    """Round the shares to whole percentages that add up to 100, by rounding up those with the largest remainders."""
    per_cents, remainders = np.divmod(100 * np.array(shares), 1)
    missing = round(100 - per_cents.sum())
    per_cents[np.argsort(-remainders)[:missing]] += 1
    return [int(per_cent) for per_cent in per_cents]


def _to_one_decimal(value: float) -> str:
    """Write a number with one decimal, and with a true minus sign in place of a hyphen."""
    return f"{value:z.1f}".replace("-", "−")


def _caption(view: View, fitted: list[Account], best: Account) -> str:
    """Return the verdict, the best account's estimates and first doubt, if any, and how to read the table."""
    assert best.optimum
    estimates = estimates_in_words(view, best.optimum.estimates)
    if best.name == sources.OVERSHOOT:  # its names are not those of the model that is open
        growth, capacity, cv = (best.optimum.estimates[name] for name in ricker.FREE)
        estimates = f"r = {readable(growth)}, K = {readable(capacity)}, and years that vary by {percent(round(cv, 2))}"
        if sources.has_spells(best):
            estimates += f", each correlated with the last ({readable(best.optimum.estimates[ricker.MEMORY], 2)})"
    sentences = [
        sources.verdict(fitted),
        None if sources.named(fitted, sources.OVERSHOOT) else given.overshoot_warning(view, best.overshoots),
        f"The best account has {estimates}.",
    ]
    if best.optimum.doubts:
        doubt = best.optimum.doubts[0]
        sentences.append(f"In that account: {doubt[0].lower()}{doubt[1:]}")
    spells = ", in spells of a fitted length" if view.model.kind == "events" else ""
    sentences.append(
        f"A lead of under {readable(sources.CLEAR)} in AIC decides nothing. The environment acts on "
        f"{_what_the_environment_moves(view, fitted)}{spells}. Likelihoods: {method_in_words(view, best.optimum)}."
    )
    return " ".join(filter(None, sentences))


def _what_the_environment_moves(view: View, fitted: list[Account]) -> str:
    """Return what the environment was put on, with a parameter named by the symbol on its slider."""
    name = sources.acts_on(fitted)
    return letter(view.model, name) if name in view.model.parameters else name


PANEL = Panel("sources", "Sources: what makes the counts scatter", draw, step=4)
