"""What is said about the sources of scatter, and about the future, where the truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from core.formats import link
from core.ground.limits import COMMAND, PAGE
from core.inference import overshoot, projection, sources
from core.inference.counting import EXACTLY, Counting
from core.inference.examples import examples
from core.inference.fit import fit, maximise
from core.inference.kinds import likelihood_of
from core.inference.likelihood import Likelihood
from core.inference.residuals import judge_likelihood
from core.model.catalog import as_query
from tests.censuses import census, counted, ricker, stepped
from tests.commands import refusal, report
from tests.random_models import MORE
from tests.scenarios import ERRORS, scenario

SCATTERED = Counting("negative-binomial", 1, 0.15)


def population(seed, **changes):
    return scenario("logistic", **{"r": 0.3, "K": 800, "n": 800, "until": 79, "points": 80, "seed": seed} | changes)


def compared(found):
    return sources.compare(population(0), found, ["r", "K"], EXACTLY, COMMAND, lambda i, work: work())


@pytest.mark.slow
def test_demography_alone_is_seldom_given_another_source():
    """A gap of 4 in AIC is a likelihood ratio of at least 6, which χ² passes with a chance of under 1 % for each."""
    verdicts = [sources.verdict(compared(counted(population(seed, until=29, points=30)))) for seed in range(10)]
    wrong = sum(not each.startswith("Nothing fits clearly better") for each in verdicts)
    assert stats.binomtest(wrong, 10, 0.03, "greater").pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(MORE))
def test_each_source_is_found_and_the_other_is_not_claimed(seed):
    weather = compared(counted(population(seed, environment=("K", 200, 0.5))))
    assert sources.verdict(weather).startswith("The counts call for a changing environment.")
    assert weather[1].shares.environment > 0.5
    errors = compared(counted(population(seed), SCATTERED))
    assert "call for a changing" not in sources.verdict(errors) and "Nothing" not in sources.verdict(errors)
    assert errors[2].optimum.estimates["count.cv"] == pytest.approx(0.15, abs=ERRORS * 0.15 / 160**0.5)
    for alone, environment, _, both in (weather, errors):  # an account holds those before it
        assert alone.optimum.log_likelihood - 0.11 < environment.optimum.log_likelihood
        assert errors[2].optimum.log_likelihood - 0.11 < errors[3].optimum.log_likelihood and sum(
            both.shares
        ) == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("capacity", [8, 800])
def test_the_true_model_is_seldom_rejected(capacity):
    truths = [population(seed, K=capacity, n=capacity, until=39, points=40) for seed in range(300)]
    likelihoods = [Likelihood(each, counted(each)) for each in truths]
    rejected = sum(judge_likelihood(each, each.forecasts({})).is_rejected for each in likelihoods)
    assert stats.binomtest(rejected, 300, 0.02, "greater").pvalue > 1e-3


def test_counting_error_that_a_turnover_soaks_up_is_warned_of():
    found = fit(population(0), counted(population(1, points=40), SCATTERED), ["r", "K", "turnover"])
    assert "replace every individual" in " ".join(found["warnings"])
    assert "can explain" not in found["verdict"]


def test_a_rate_too_fast_to_see_has_no_upper_limit():
    """Counts that are independent draws show no recovery, however fast it is."""
    counts = np.random.default_rng(0).poisson(60, 30)
    counts = np.column_stack([np.sort(counts)[:15], np.sort(counts)[:14:-1]]).ravel()
    table = census("t,n\n" + "".join(f"{t},{n}\n" for t, n in enumerate(counts)))
    found = fit(scenario("logistic", K=60), table, ["r", "K"])
    assert found["intervals"]["r"][0] > 0 and found["intervals"]["r"][1] is None


def test_the_projected_risk_allows_for_doubt_about_the_rate():
    """In pure death the chance of having none left is known for each rate, and so is the likelihood."""
    chosen, table, ahead = scenario("n -> ; d*n\nd = 0.4; n = 1"), census("t,n\n0,30\n1,19\n2,14"), 6
    draws = projection.draws(chosen, table, maximise(chosen, table, ["d"]))
    found = projection.project(projection.pooled([(1.0, chosen, draws)]), 0, ahead, 0)
    rates = np.geomspace(0.05, 2, 400)
    weights = stats.binom.pmf(33, 49, np.exp(-rates))
    true = integrate.trapezoid(weights * (-np.expm1(-rates * ahead)) ** 14) / integrate.trapezoid(weights)
    assert found.risk == pytest.approx(true, abs=ERRORS * found.error)
    assert found.error < 0.05 and (found.quantiles[:, 0] == 14).all()


@pytest.mark.parametrize("name", examples())
def test_an_example_opens_near_its_fit_and_is_not_rejected(name):
    example = examples()[name]
    query = as_query(example.link)
    chosen, kind = link.read(query), query.get("view.counting", "exact")
    counting = Counting(kind, float(query.get("view.count.p", 1)), float(query.get("view.count.cv", 0)))
    table = example.census(
        chosen.model.species, chosen.model.species.index(query.get("view.species", chosen.model.species[0]))
    )
    best = maximise(chosen, table, example.free, counting=counting)
    assert not best.is_rejected
    assert best.log_likelihood - likelihood_of(chosen, table, best.method, counting).total({}) < 0.5


@pytest.mark.slow
def test_the_command_compares_and_projects(tmp_path):
    (path := tmp_path / "tits.csv").write_text(examples()["great-tits"].table)
    found = report("fit", "logistic", path, "--free=r,K", "--compare", "--project=5", "--below=100")
    assert [each["name"] for each in found["comparison"]["accounts"]] == [*sources.NAMES, sources.OVERSHOOT]
    assert found["comparison"]["best"] != "demography" and found["projection"]["below"] == 100
    assert "about the model as it is given" in " ".join(found["warnings"])
    assert "--project" in refusal("fit", "logistic", path, "--free=r", "--below=3")
    assert "--counting" in refusal("fit", "logistic", path, "--free=count.p")


def written(path, counts):
    path.write_text("t,n\n" + "".join(f"{t},{n:.0f}\n" for t, n in enumerate(counts)))
    return path


@pytest.mark.slow
def test_a_decline_that_is_put_down_to_one_long_spell_is_projected_to_go_on(tmp_path):
    counts = 900 * np.exp(-0.16 * np.arange(15))
    found = report("fit", "logistic", written(tmp_path / "c.csv", counts), "--free=r,K", "--compare", "--project=10")
    assert found["projection"]["quantiles"]["0.5"][-1] < counts[-1] / 2


def test_a_false_zero_is_compared(tmp_path):
    path = written(tmp_path / "c.csv", [5, 7, 4, 0, 3, 6, 8, 5, 4, 7, 6, 5])
    found = report("fit", "logistic", path, "--free=K", "--compare")
    assert found["comparison"]["verdict"].startswith("The counts call for counting error")
    assert found["counting"] == "negative-binomial"
    assert "allow for counting error" in refusal("fit", "logistic", path, "--free=K", "--compare", "--complete")


@pytest.mark.slow
def test_an_implausible_turnover_does_not_win_the_comparison():
    table = counted(population(1, until=39, points=40), SCATTERED)
    accounts = sources.compare(population(0), table, ["r", "K", "turnover"], EXACTLY, COMMAND, lambda i, work: work())
    assert not sources.verdict(accounts).startswith("Nothing fits")


def fitted(tmp_path, counts, *options):
    return report("fit", "logistic", written(tmp_path / "c.csv", counts), "--free=r,K", *options)


@pytest.mark.slow
def test_overshoot_is_a_rival_to_counting_error_and_a_complete_census_has_none(tmp_path):
    counts = stepped(ricker(1.8), seed=0, years=20)
    found = fitted(tmp_path, counts, "--compare", "--complete", "--project=1")
    assert [each["name"] for each in found["comparison"]["accounts"]] == ["demography", "environment", "overshoot"]
    assert found["comparison"]["best"] == "overshoot" and "overshoot" in found["comparison"]["verdict"]
    assert "counting error" not in found["comparison"]["verdict"] + found["verdict"]
    assert overshoot.RISK_CAUTION not in found["warnings"]
    assert overshoot.RISK_CAUTION in fitted(tmp_path, counts, "--project=1", "--below=100")["warnings"]
    refitted = fitted(tmp_path, counts, "--complete", *found["comparison"]["refit"].split())
    assert refitted["estimates"] == found["comparison"]["best_fit"]["estimates"] and "poisson(" in refitted["model"]
    assert "--complete" in refusal("fit", "logistic", "c.csv", "--free=r", "--complete", "--counting=binomial")


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [("--account=counting-error",), ("--counting=negative-binomial", "--set=count.cv=0.25")]
)
def test_a_single_fit_says_that_its_risk_rests_on_counting_error(tmp_path, options):
    random = np.random.default_rng(0)
    found = fitted(tmp_path, random.poisson(800 * random.gamma(16, 1 / 16, 15)), "--project=2", *options)
    assert any(warning.startswith(sources.COUNTING_CAUTION) for warning in found["warnings"])


@pytest.mark.slow
def test_a_certain_risk_is_not_said_to_be_too_low(tmp_path):
    found = fitted(tmp_path, stepped(ricker(1.8), seed=0, years=20), "--project=1", "--below=5000")
    assert "overshoot is a rival" in " ".join(found["warnings"])
    assert found["projection"]["risk"] == 1 and overshoot.RISK_CAUTION not in found["warnings"]


@pytest.mark.slow
def test_a_crash_leaves_the_best_account_with_its_intervals_and_residuals(tmp_path):
    counts = [420, 510, 700, 9, 15, 19, 30, 44, 70, 110, 150, 240, 330, 450, 530]
    found = fitted(tmp_path, counts, "--compare")
    best = found["comparison"]["best_fit"]
    assert found["comparison"]["best"] != "demography" and best["estimates"] == found["estimates"]
    assert [each["count"] for each in best["residuals"]] == counts[1:]
    for each in best["residuals"]:
        assert each["residual"] == pytest.approx((each["count"] - each["predicted"]) / each["sd"])
    refitted = fitted(tmp_path, counts, *found["comparison"]["refit"].split())
    assert refitted["intervals"] == best["intervals"] and "comparison" not in refitted


@pytest.mark.slow
@pytest.mark.parametrize("size", [200, 50_000])
def test_counts_that_show_no_recovery_rate_are_projected(size):
    """Independent counts allow any fast rate, and the true size then stays at the capacity."""
    random = np.random.default_rng(0)
    counts = random.poisson(size * random.gamma(16, 1 / 16, 20))
    table = census("t,n\n" + "".join(f"{t},{n}\n" for t, n in enumerate(counts)))
    chosen = scenario("logistic", K=size, r=5)
    best = maximise(chosen, table, ["r", "K"], counting=Counting("negative-binomial", 1, 0.25))
    draws = projection.draws(chosen, table, best)
    found = projection.project(projection.pooled([(1.0, chosen, draws)]), 0, 10, size / 4)
    assert found.risk < 0.2
    assert found.quantiles[2, -1] == pytest.approx(size, rel=ERRORS * 0.25 / 20**0.5)


@pytest.mark.slow
def test_small_counts_are_compared_by_the_master_equation():
    table = counted(population(3, r=1.5, K=8, n=8, until=19, points=20))
    accounts = compared(table)
    assert {account.optimum.method for account in accounts} == {"exact"}
    alone = maximise(population(0), table, ["r", "K"])
    assert accounts[0].optimum.log_likelihood == pytest.approx(alone.log_likelihood, abs=0.11)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 7])
def test_small_counts_in_a_strong_environment_are_compared_exactly_on_the_page(seed):
    """At the Gaussian estimates of these counts, the master equation is too much work to start from."""
    random, counts = np.random.default_rng(seed), [25]
    for _ in range(24):
        counts.append(random.poisson(counts[-1] * np.exp(0.3 * (1 - counts[-1] / 25) + random.normal(0, 0.3))))
    table = replace(census("t,n\n" + "".join(f"{t},{n}\n" for t, n in enumerate(counts))), is_complete=True)
    accounts = sources.compare(scenario("logistic"), table, ["r", "K"], EXACTLY, PAGE, lambda i, work: work())
    assert {account.optimum.method for account in accounts} == {"exact"}
    assert sources.best(accounts).name == "environment"


def test_accounts_that_pass_the_limit_on_work_are_kept_and_named():
    table = counted(population(1, until=19, points=20), SCATTERED)
    accounts = sources.compare(population(0), table, ["r", "K"], EXACTLY, replace(COMMAND, fit=2e7), lambda i, f: f())
    assert all(account.optimum for account in accounts)
    assert "The limit on work stopped the fit of" in sources.verdict(accounts)


def test_a_ridge_has_no_lower_end_short_of_zero():
    table = census("t,n\n0,200\n1,140\n2,95\n3,70\n4,46\n5,33")
    found = fit(scenario("n -> ; a*b*n\na = 0.5; b = 0.5; n = 200"), table, ["a", "b"])
    assert all(not low and high is None for low, high in found["intervals"].values())
