"""This module compares demography, the environment and counting error as sources of the scatter in a census.

An account is one explanation of the scatter, fitted to the counts. There are four, always in the order of `NAMES`:
demographic noise alone, and that together with a changing environment, with counting error, or with both. They are
compared by Akaike's (1974) information criterion, AIC, for which lower is better. A census that is known to be complete
has no counting error, and so only the first two accounts.

A last account, overshoot, is of another model: Ricker's, in steps. It is fitted to the same counts by the same method.
Its good and bad years may come in spells, if that lowers its AIC.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from core.formats.counts.census import Census, Series
from core.ground.arrays import Floats
from core.ground.errors import InputError, LimitError, NotApplicableError, quoted
from core.ground.limits import Budget
from core.ground.numbers import readable
from core.inference import overshoot, ricker
from core.inference.counting import ALLOWED, COUNT_CV, COUNT_P, EXACTLY, Counting, error_variance
from core.inference.doubts import MOST_REPLACEMENTS
from core.inference.fit import is_turnover
from core.inference.kinds import likelihood_of
from core.inference.likelihood import ENVIRONMENT_SD, ENVIRONMENT_TIME, CensusLikelihood, Method
from core.inference.optimum import Optimum, check_free, is_affordable, optimise_from, salvage
from core.inference.search import Search
from core.inference.steps import random_years
from core.scenario import Scenario

NAMES = ("demography", "environment", "counting error", "both")
OVERSHOOT = "overshoot"  # the name of the account that may follow those
WEATHER = random_years.WEATHER  # the parameter that is added to a model, to put noise on its growth rate per head
CLEAR = 4.0  # a difference in AIC that is clear evidence
# This lacks its full stop, so that the caller can add where to say so.
COUNTING_CAUTION = (
    "The risk assumes that the scatter is mostly counting error, so that the true size varies less than the counts "
    "have. If the census is complete, say so"
)

_MOST_EXACT_WORK = 2e9  # for one account by the master equation, before the Gaussian accounts are kept instead
_SHARE_OF_SMALL_COUNTS = 0.25  # with this many changes to or from a small count, the master equation gets more work
_LEAST_WEIGHT = 0.05  # an account with a smaller Akaike weight is left out of a projection
_NOISE_PARAMETERS = 3  # in the largest account: the environment's strength and correlation time, and counting error
_FEWEST_SPARE = 3  # changes between counts, beyond the number of values fitted
_LEAST_VARIANCE = 1e-9  # a count with less has no scatter to share out
_NO_EXTRA_NOISE = {ENVIRONMENT_SD: 0, COUNT_CV: 0, COUNT_P: 1}  # the values at which an account is demography alone


class Shares(NamedTuple):
    """These are the shares of a count's variance, given the true size at the count before, averaged over the counts."""

    demography: float
    environment: float
    counting: float


class Setting(NamedTuple):
    """A setting is what one fit needs: the scenario, the names to fit, and the observation model."""

    scenario: Scenario
    free: list[str]
    counting: Counting

    def is_like(self, other: "Setting") -> bool:
        """Return whether the two fit the same values of the same model, with the same sources of scatter."""
        held = [name for name in self.scenario.model.parameters if name not in self.free]
        return (
            set(self.free) == set(other.free)
            and self.scenario.model.text == other.scenario.model.text
            and all(self.scenario.values[name] == other.scenario.values[name] for name in held)
            and self.counting.kind == other.counting.kind
            and bool(self.scenario.environment) == bool(other.scenario.environment)
        )


@dataclass(frozen=True)
class Account:
    """An account is one explanation of the scatter, with its fit to the counts."""

    name: str
    setting: Setting
    optimum: Optimum | None  # None if the counts are impossible under it, or if it `is_past_limit`
    shares: Shares | None = None
    is_past_limit: bool = False  # its likelihood was too much work at all the values that were tried
    signs: overshoot.Signs = overshoot.NO_SIGNS  # those that the counts show, if overshoot is being weighed

    @property
    def overshoots(self) -> bool:
        """Return whether the account has a fit, in which the population overshoots its capacity."""
        return self.optimum is not None and self.optimum.overshoots

    @property
    def failure(self) -> str:
        """Return a sentence on why the account has no optimum."""
        return "It passes the limit on work." if self.is_past_limit else "The counts are impossible under it."

    @property
    def aic(self) -> float:
        """Return Akaike's information criterion, which is infinite if there is no fit."""
        if not self.optimum:
            return np.inf
        return 2 * (len(self.setting.free) - self.optimum.log_likelihood)


Weighed = tuple[Optimum | None, Shares | None]  # the result of fitting one account
Step = Callable[[int, Callable[[], Weighed]], Weighed | None]  # see `compare`


# Setting up the accounts


def settings(scenario: Scenario, census: Census, free: Sequence[str], counting: Counting) -> list[Setting]:
    """Return the accounts' settings. They start from the given environment and counting error, if any."""
    rates = [name for name in free if name not in (*ALLOWED, ENVIRONMENT_SD, ENVIRONMENT_TIME)]
    own_strengths = random_years.strengths(scenario)
    rates = [name for name in rates if name not in own_strengths]
    check_free(scenario, census, rates)
    likelihood = likelihood_of(scenario, census, "lna")
    needed = len(rates) + _NOISE_PARAMETERS + _FEWEST_SPARE
    if len(likelihood.observed) < needed:
        raise InputError(f"There are too few counts to compare sources of scatter: that needs {needed} changes.")

    if scenario.model.kind == "map":
        calm, noisy, of_environment = random_years.calm_and_noisy(scenario)
    else:
        calm = replace(scenario, environment=None)
        noisy = scenario if scenario.environment else _with_environment(scenario, likelihood.gap)
        of_environment = [ENVIRONMENT_SD, ENVIRONMENT_TIME]
    without_error = [Setting(calm, rates, EXACTLY), Setting(noisy, [*rates, *of_environment], EXACTLY)]
    if census.is_complete:
        return without_error

    # The error starts away from its bound, where it would be no error at all.
    if counting.kind == "binomial":
        error_parameter = COUNT_P
        with_error = counting._replace(p=min(counting.p, 0.8))
    else:
        error_parameter = COUNT_CV
        with_error = Counting("negative-binomial", counting.p, counting.cv or 0.1)
    return [
        *without_error,
        Setting(calm, [*rates, error_parameter], with_error),
        Setting(noisy, [*rates, *of_environment, error_parameter], with_error),
    ]


def _with_environment(scenario: Scenario, gap: float) -> Scenario:
    """Give the scenario a moderate environment, whose correlation time is the `gap` between two counts.

    A lone species gets noise on its growth rate per head, as extra births in good times and deaths in bad ones. That
    will not do for several species, or a limited number of places. There the noise goes on the model's usual parameter.
    """
    model = scenario.model
    if len(model.species) > 1 or model.room:
        sd = 0.2 * abs(scenario.values[model.noisy]) or 0.1 / gap
        return scenario.but(environment=(model.noisy, sd, 1 / gap))

    name = WEATHER
    while name in model.text:
        name += "_"
    (n,) = model.species
    extra_births = f"{n} -> 2 {n}; max({name}, 0)*{n}"
    extra_deaths = f"{n} -> ; max(0, -{name})*{n}"
    text = f"{model.text}\n{extra_births}\n{extra_deaths}\n{name} = 0\n"
    extended = replace(scenario, model=model.model_copy(update={"text": text}))
    return extended.but(environment=(name, 0.2 / gap, 1 / gap))


def acts_on(accounts: Sequence[Account]) -> str:
    """Return what the environment was put on, in words."""
    calm = accounts[0].setting.scenario
    noisy = accounts[1].setting.scenario
    if noisy.environment:
        return noisy.environment.parameter if noisy.model == calm.model else "the growth rate per head"
    if noisy.model == calm.model:
        lines = dict.fromkeys(str(draw.line) for draw in random_years.environmental_draws(calm.model.program))
        return f"what the model draws on line {' and '.join(lines)}"
    return random_years.what_to_vary(calm)


# Fitting them


def compare(
    scenario: Scenario,
    census: Census,
    free: Sequence[str],
    counting: Counting,
    budget: Budget,
    step: Step,
    with_overshoot: bool = False,
) -> list[Account] | None:
    """Fit the accounts: by the Gaussian likelihood, and again by the exact one if that can do them all.

    `with_overshoot`, Ricker's model is the last account, if it is a rival for this model and these counts.

    The work comes in up to eleven parts. `step(i, work)` must return `work()` for part i, or None if that has to wait,
    and then the result is None too. So a caller can cache the parts and spread them over several requests.
    """
    all_settings = dict(zip(NAMES, settings(scenario, census, free, counting), strict=False))
    signs = overshoot.NO_SIGNS
    if with_overshoot and (rival := ricker.scenario_for(scenario, census)):
        all_settings[OVERSHOOT] = Setting(rival, list(ricker.FREE), EXACTLY)
        signs = overshoot.signs(census)
    fitted: list[Account] = []

    def fit_all(method: Method, work: float) -> list[Account] | None:
        """Fit each account in turn by this method, and return them, or None if one has to wait."""
        for name, setting in all_settings.items():
            try:
                result = step(len(fitted), partial(_fit_account, census, setting, list(fitted), method, work))
            except LimitError:
                fitted.append(Account(name, setting, None, is_past_limit=True, signs=signs))
                continue
            if result is None:
                return None
            fitted.append(Account(name, setting, *result, signs=signs))
        return fitted[-len(all_settings) :]

    accounts = fit_all("lna", budget.fit)
    if accounts and can_be_exact(census, accounts):
        are_small = _has_small_counts(scenario, census)
        exact = fit_all("exact", budget.fit if are_small else _MOST_EXACT_WORK)
        if exact is None:
            return None
        if not cut_short(exact) or (are_small and _have_come_close(exact, accounts)):
            accounts = exact
    if accounts and signs.alternates:
        accounts = _trying_spells(scenario, census, accounts, partial(step, len(fitted)), budget.fit)
    if accounts and not any(account.optimum for account in accounts):
        if cut_short(accounts):
            raise LimitError("No account could be fitted within the limit on work. Check the unit of time.")
        if census.is_complete:
            raise InputError(
                "The counts are impossible under this model, even in a changing environment. If a count could be "
                "wrong, the census is not complete: allow for counting error."
            )
        raise InputError("The counts are impossible under this model, whatever the source of scatter.")
    return accounts


def _trying_spells(
    scenario: Scenario,
    census: Census,
    accounts: list[Account],
    do: Callable[[Callable[[], Weighed]], Weighed | None],
    work: float,
) -> list[Account] | None:
    """Return the accounts, with spells of good and bad years in Ricker's if it then overshoots with a lower AIC.

    The weather is then a second, unseen species, so this is only for accounts that have the Gaussian likelihood. `do`
    runs the fit, and the result is None if that has to wait.
    """
    *others, without_spells = accounts
    if not without_spells.optimum or without_spells.optimum.method != "lna":
        return accounts
    model = ricker.scenario_for(scenario, census, with_spells=True)
    assert model
    setting = Setting(model, [*ricker.FREE, ricker.MEMORY], EXACTLY)
    try:
        result = do(partial(_fit_account, census, setting, [without_spells], "lna", work))
    except LimitError:
        return accounts
    if result is None:
        return None
    with_spells = Account(OVERSHOOT, setting, *result, signs=without_spells.signs)
    return [*others, with_spells] if with_spells.overshoots and with_spells.aic < without_spells.aic else accounts


def _has_small_counts(scenario: Scenario, census: Census) -> bool:
    """Return whether so many counts are small that the Gaussian likelihood could pick the wrong account."""
    return bool(likelihood_of(scenario, census, "lna").is_small.mean() >= _SHARE_OF_SMALL_COUNTS)


def _have_come_close(exact: Sequence[Account], gaussian: Sequence[Account]) -> bool:
    """Return whether each exact account that was cut short already fits about as well as its Gaussian twin."""
    stopped = {account.name for account in cut_short(exact)}
    pairs = zip(exact, gaussian, strict=True)
    return all(account.aic < twin.aic + 2 * CLEAR for account, twin in pairs if account.name in stopped)


def cut_short(accounts: Sequence[Account]) -> list[Account]:
    """Return the accounts whose fit was stopped by the limit on work."""
    return [each for each in accounts if each.is_past_limit or (each.optimum and each.optimum.is_unfinished)]


def _fit_account(census: Census, setting: Setting, earlier: Sequence[Account], method: Method, work: float) -> Weighed:
    """Fit one account, and return its optimum and shares, or two Nones if the counts are impossible under it.

    It starts from the estimates of each `earlier` account, with its own further noise both on and off. So it fits at
    least as well as any account that is a special case of it. By the master equation, the Gaussian accounts are among
    the earlier ones, and fewer starts are followed. Raise a `LimitError` if no values are within the limit on work.
    """
    likelihood = likelihood_of(setting.scenario, census, method, setting.counting)
    search = Search(likelihood, setting.free, work)
    no_extra_noise = _NO_EXTRA_NOISE | dict.fromkeys(random_years.strengths(setting.scenario) or [WEATHER], 0)
    starts = []
    for account in earlier:
        if account.optimum and account.setting.scenario.model.kind == setting.scenario.model.kind:
            starts.append(search.position(account.optimum.estimates))
            starts.append(search.position({**no_extra_noise, **account.optimum.estimates}))
            if method == "exact" and ENVIRONMENT_SD in setting.free:
                starts += map(search.position, _with_longer_spells(account.optimum.estimates))
    try:
        if method == "lna":
            optimum = optimise_from(search, starts + search.starts(), count=4, tame=True)
        else:
            optimum = optimise_from(search, [*starts, search.start], count=2, tame=True)
    except LimitError as failure:
        optimum = salvage(search, work, failure)
    except NotApplicableError:  # this is a kind of InputError, but does not mean impossible counts
        raise
    except InputError:
        return None, None
    return optimum, shares(likelihood, optimum.estimates)


def _with_longer_spells(estimates: Mapping[str, float]) -> list[dict[str, float]]:
    """Return the estimates with longer and weaker spells of the environment, which add about as much scatter.

    Brief, strong spells can be too much work for the master equation, and its search then needs somewhere else to
    start. There are none if the estimates have no environment.
    """
    sd = estimates.get(ENVIRONMENT_SD)
    if not sd:
        return []
    time = estimates[ENVIRONMENT_TIME]
    return [{**estimates, ENVIRONMENT_SD: sd / factor**0.5, ENVIRONMENT_TIME: time * factor} for factor in (2, 4)]


def can_be_exact(census: Census, accounts: Sequence[Account]) -> bool:
    """Return whether the master equation can fit every account. Likelihoods by different methods do not compare.

    For small counts it is used however slow it is at the Gaussian estimates, since those are then a poor guide.
    """
    are_small = _has_small_counts(accounts[0].setting.scenario, census)
    for account in accounts:
        likelihood = likelihood_of(account.setting.scenario, census, "exact", account.setting.counting)
        if "exact" not in likelihood.methods():
            return False
        if not are_small and account.optimum and not is_affordable(likelihood, account.optimum.estimates):
            return False
    return True


def shares(likelihood: CensusLikelihood, estimates: Mapping[str, float]) -> Shares | None:
    """Split the variance of the counts among the three sources, by the Gaussian theory. Return None if that fails.

    Demography's part is the variance of a change with the environment off. The environment's is what it adds to that.
    """
    scenario, counting = likelihood.at(estimates)
    _, sizes = likelihood.filtered(estimates, thorough=False)
    changes = _each_change_as_a_series(likelihood, sizes.mean)
    try:
        of_changes = likelihood_of(scenario, changes, "lna")
        noisy = of_changes.forecasts({})
        calm = of_changes.without_environment().forecasts({})
    except InputError:
        return None

    from_environment = (noisy.variance - calm.variance).clip(0)
    of_counts = [error_variance(counting.code, *moments) for moments in zip(noisy.mean, noisy.variance, strict=True)]
    from_counting = np.divide(of_counts, counting.p**2)  # on the scale of the true size
    parts = np.array([calm.variance, from_environment, from_counting])  # (source, count)
    parts = parts[:, parts.sum(axis=0) > _LEAST_VARIANCE]
    if not parts.size:
        return None
    return Shares(*(parts / parts.sum(axis=0)).mean(axis=1).tolist())


def _each_change_as_a_series(likelihood: CensusLikelihood, sizes: Floats) -> Census:
    """Return a census with a two-point series for each count, from the estimated `sizes` (time, species) before it."""
    series = []
    for row, species in zip(likelihood.rows, likelihood.species, strict=True):
        end = np.full(sizes.shape[1], np.nan)
        end[species] = 0.0  # any count will do, since only its forecast is wanted
        times = likelihood.clock[[row - 1, row]]
        series.append(Series(name="", times=times, counts=np.array([sizes[row - 1], end]), lines=np.zeros(2, int)))
    return Census(series, time_name="", notes=[])


# Judging them


def is_complete(accounts: Sequence[Account]) -> bool:
    """Return whether these are the accounts of a complete census, which leave out counting error."""
    return len(of_the_model(accounts)) < len(NAMES)


def of_the_model(accounts: Sequence[Account]) -> list[Account]:
    """Return the accounts that keep the model as it is given, which are all but Ricker's."""
    return [account for account in accounts if account.name != OVERSHOOT]


def named(accounts: Sequence[Account], name: str) -> Account | None:
    """Return the account of this name, if it is among them."""
    return next((account for account in accounts if account.name == name), None)


def _is_plausible(account: Account) -> bool:
    """Return whether the account has a fit whose rates do not replace every individual many times between counts."""
    return account.optimum is not None and account.optimum.replacements <= MOST_REPLACEMENTS


def _credible(accounts: Sequence[Account]) -> Sequence[Account]:
    """Return the accounts from which the best is chosen, and among which a projection is shared."""
    candidates = accounts if _ricker_is_a_candidate(accounts) else of_the_model(accounts)
    return _with_plausible_rates(candidates)


def _ricker_is_a_candidate(accounts: Sequence[Account]) -> bool:
    """Return whether Ricker's model may be called the best account.

    It must overshoot. Unless it fits clearly better than all the others, the counts must also show a sign of overshoot
    that the given model does not explain as well.
    """
    rival = named(accounts, OVERSHOOT)
    if not rival or not rival.optimum:
        return False
    others = of_the_model(accounts)
    if not any(account.optimum for account in others):
        return True
    if not rival.overshoots:
        return False
    if _beats([rival], others):
        return True
    overshooting = [account for account in others if account.overshoots]
    return any(rival.signs) and (not overshooting or _beats([rival], overshooting))


def _with_plausible_rates(accounts: Sequence[Account]) -> Sequence[Account]:
    """Return the plausible accounts if one of them fits about as well as any, and otherwise all the accounts."""
    plausible = [account for account in accounts if _is_plausible(account)]
    if any(account.aic < _lowest_aic(accounts).aic + CLEAR for account in plausible):
        return plausible
    return accounts


def _lowest_aic(accounts: Sequence[Account]) -> Account:
    return min(accounts, key=lambda account: account.aic)


def best(accounts: Sequence[Account]) -> Account:
    """Return the account with the lowest AIC among those that are credible."""
    return _lowest_aic(_credible(accounts))


def weighted(accounts: Sequence[Account]) -> list[tuple[float, Account]]:
    """Return the credible accounts that matter, each after its Akaike weight (Burnham and Anderson 2002)."""
    credible = _credible(accounts)
    least_aic = best(credible).aic
    weights = np.exp([(least_aic - account.aic) / 2 for account in credible])
    weights /= weights.sum()
    return [(weight, account) for weight, account in zip(weights, credible, strict=True) if weight >= _LEAST_WEIGHT]


def rests_on_counting_error(accounts: Sequence[Account]) -> bool:
    """Return whether the accounts, by their weights, put most of the scatter down to counting error."""
    parts = [(weight, account.shares) for weight, account in weighted(accounts) if account.shares]
    return 2 * sum(weight * shares.counting for weight, shares in parts) > sum(weight for weight, _ in parts)


def fit_rests_on_counting_error(scenario: Scenario, census: Census, optimum: Optimum) -> bool:
    """Return whether one fit puts most of the scatter down to counting error."""
    if optimum.counting.kind == "exact":
        return False
    found = shares(likelihood_of(scenario, census, optimum.method, optimum.counting), optimum.estimates)
    return found is not None and found.counting > 1 / 2


def _beats(some: Sequence[Account], others: Sequence[Account]) -> bool:
    """Return whether the best of `some` is clearly better than that of the `others`, and not just by fewer values."""
    winner = _lowest_aic(some)
    rival = _lowest_aic(others)
    extra_values = max(len(rival.setting.free) - len(winner.setting.free), 0)
    return rival.aic - winner.aic > CLEAR + 2 * extra_values


def close_rival(accounts: Sequence[Account]) -> Account | None:
    """Return the closest account that lacks a source which the best has, unless the best clearly beats it.

    Demography alone has no source to lack, so its rivals are all the others. Those of overshoot are all that lack it.
    """
    winner = best(accounts)
    rivals = [account for account in of_the_model(accounts) if account is not winner and account.optimum]
    if favours_overshoot(accounts):
        rivals = [account for account in rivals if not account.overshoots]
    elif winner is not accounts[0]:
        rivals = [account for account in rivals if account.name != "both"]
    return _lowest_aic(rivals) if rivals and not _beats([winner], rivals) else None


def is_rough(accounts: Sequence[Account]) -> bool:
    """Return whether the accounts were compared by the Gaussian likelihood although many counts are small."""
    best_fit = best(accounts).optimum
    return best_fit is not None and best_fit.rough_share >= _SHARE_OF_SMALL_COUNTS


def verdict(accounts: Sequence[Account]) -> str:
    """Say which sources of scatter the counts call for, with any caveats."""
    if favours_overshoot(accounts) or best(accounts).name == OVERSHOOT:
        sentences = _in_favour_of_overshoot(accounts)
    else:
        sentences = [*_about_the_sources(of_the_model(accounts)), *_against_overshoot(accounts)]
    if keeps_random_years(accounts):
        sentences.append("No parameter switches the model's own good and bad years off, so they stay in its accounts.")

    if names := [quoted(account.name) for account in cut_short(accounts)]:
        sentences.append(
            f"The limit on work stopped the fit of {' and '.join(names)}, which may be better than it seems."
        )
    best_fit = best(accounts).optimum
    if is_rough(accounts):
        sentences.append("The Gaussian likelihood is rough at counts this small, so do not trust a narrow lead.")
    if best_fit and best_fit.is_rejected:
        sentences.append("Even the best is rejected by its residuals, so the model itself may be wrong.")
    return " ".join(sentences)


def favours_overshoot(accounts: Sequence[Account]) -> bool:
    """Return whether the best account overshoots, and is the best for that reason."""
    winner = best(accounts)
    return winner.overshoots and (winner.name == OVERSHOOT or winner.signs.alternates)


def has_spells(account: Account) -> bool:
    """Return whether this is Ricker's account, with good and bad years that come in spells."""
    return account.name == OVERSHOOT and ricker.MEMORY in account.setting.free


def keeps_random_years(accounts: Sequence[Account]) -> bool:
    """Return whether even the first account has good and bad years, since they are fixed in the model's text."""
    calm = accounts[0].setting.scenario
    return calm.model.kind == "map" and random_years.has_random_years(calm.model.program, calm.values)


def _about_the_sources(accounts: Sequence[Account]) -> list[str]:
    """Say which sources of scatter the model's own accounts call for."""
    alone = accounts[0]
    if needed := _about_needed_sources(accounts):
        if _is_plausible(alone) and _holds_turnover_fixed(alone.setting):
            return [needed, "That assumes the turnover as it is set: more births and deaths would add scatter too."]
        return [needed]
    if alone.optimum and not _is_plausible(alone):
        return _about_implausible_rates(accounts)

    first = "the model as it is" if keeps_random_years(accounts) else "demographic noise alone"
    sentences = [f"Nothing fits clearly better than {first}."]
    rivals = dict(zip(("a changing environment", "counting error"), accounts[1:], strict=False))
    not_ruled_out = [words for words, rival in rivals.items() if not _beats([alone], [rival])]
    if not_ruled_out:
        sentences.append(f"The counts cannot tell it from {' or '.join(not_ruled_out)}.")
    return sentences


def _in_favour_of_overshoot(accounts: Sequence[Account]) -> list[str]:
    """Say that the best account overshoots, what shows it, and how sure that is."""
    winner = best(accounts)
    if not winner.overshoots:
        return ["Only Ricker's model could be fitted, and at its estimates it does not overshoot."]
    model = "Ricker's model" if winner.name == OVERSHOOT else f"the account {quoted(winner.name)}"
    if has_spells(winner):
        model += " with spells of good and bad years"
    others = [account for account in accounts if account.optimum and not account.overshoots]
    if not others or _beats([winner], others):
        sentences = [f"The counts call for overshoot, as in {model}: no account without it fits nearly as well."]
        return sentences if winner.name == OVERSHOOT else sentences + _about_the_sources(of_the_model(accounts))

    rival = _lowest_aic(others)
    sentences = [f"The counts point to overshoot, as in {model}."]
    if any(winner.signs):
        sentences.append(f"{overshoot.evidence(winner.signs)}, which seldom happens without it.")
    lead = winner.aic - rival.aic
    if lead > CLEAR:
        sentences.append(f"That is not certain: by AIC alone, {quoted(rival.name)} leads by {lead:.1f}.")
    else:
        sentences.append(f"That is not certain: by AIC alone, {quoted(rival.name)} does about as well.")
    return sentences


def _against_overshoot(accounts: Sequence[Account]) -> list[str]:
    """Say why Ricker's model is not the best account, if its AIC or the counts' signs suggest that it might be."""
    rival = named(accounts, OVERSHOOT)
    winner = best(accounts)
    if not rival or winner.overshoots:
        return []
    if any(rival.signs):
        if not rival.optimum:
            outcome = "could not be fitted"
        elif not rival.overshoots:
            outcome = "does not overshoot at its estimates"
        elif _beats([winner], [rival]):
            outcome = "fits worse"
        else:
            outcome = "fits no better"
        cause = "overshoot" if rival.signs.alternates else "overshoot or catastrophe"
        return [f"{overshoot.evidence(rival.signs)}, so {cause} is a rival account, though Ricker's model {outcome}."]
    if rival.aic >= winner.aic:
        return []
    if rival.overshoots:
        return ["Overshoot fits a little better, but the counts show no sign of it, so it is passed over."]
    return ["Ricker's model fits at least as well, but at values that do not overshoot, so it is passed over."]


def leaves_out_overshoot(accounts: Sequence[Account]) -> bool:
    """Return whether the accounts that overshoot have less than half the weight in a projection."""
    parts = weighted(accounts)
    return 2 * sum(weight for weight, account in parts if account.overshoots) < sum(weight for weight, _ in parts)


def _about_implausible_rates(accounts: Sequence[Account]) -> list[str]:
    """Say that demography alone fits only with rates that are too fast, and what else may explain the scatter."""
    alone = accounts[0].optimum
    assert alone
    times = readable(alone.replacements, 2)
    opening = f"Demographic noise alone fits only by replacing every individual {times} times between two counts."
    if is_complete(accounts):
        return [opening, "Unless lives are so short, the scatter is from the environment."]
    return [
        opening,
        "Unless lives are so short, the scatter is from the environment or from counting error.",
        "To tell which, set the rates of birth and death to what is known, and compare again.",
    ]


def _about_needed_sources(accounts: Sequence[Account]) -> str | None:
    """Say which sources are needed beside demography, or return None if none is.

    A source is needed if the best account with it is clearly better than the best without it.
    """
    if is_complete(accounts):
        alone, environment = accounts
        if _beats([environment], [alone]):
            return "With the census complete, the counts call for a changing environment."
        return None

    alone, environment, counting, both = accounts
    needs_environment = _beats([environment, both], [alone, counting])
    needs_counting_error = _beats([counting, both], [alone, environment])
    if needs_environment and needs_counting_error:
        return "The counts call for both a changing environment and counting error."
    if needs_environment:
        error = "counting error"
        if counting.setting.counting.kind != "binomial":  # a negative binomial cannot be narrower than a Poisson
            error += " of Poisson size or more"
        return f"The counts call for a changing environment. They show no clear need for {error} as well."
    if needs_counting_error:
        return "The counts call for counting error. They show no clear need for a changing environment as well."
    if _beats([environment, counting, both], [alone]):
        return (
            "Demographic noise alone fits clearly worse, but the counts cannot tell an environment from counting error."
        )
    return None


def _holds_turnover_fixed(setting: Setting) -> bool:
    """Return whether a parameter that adds births and deaths alike was left out of the fit."""
    held = [name for name in setting.scenario.model.controls if name not in setting.free]
    return any(is_turnover(setting.scenario, name) for name in held)
