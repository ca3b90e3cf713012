"""What would help, against generating functions and Kendall's formula, which need no master equation."""

import math
import random
from itertools import combinations

import numpy as np
import pytest

from core.findings.finding import WAITING, Absent, Known
from core.findings.results import AtOnce
from core.findings.viability import Danger, share_of_runs
from core.formats import link
from core.ground.limits import PAGE, Budget
from core.sweeps.helping import smallest as search
from core.sweeps.helping.ranking import ranking
from core.sweeps.helping.trials import Trials, is_surely_lower
from tests.commands import refusal, report
from tests.random_models import MORE

NEVER_EXACT = Budget(**vars(PAGE) | {"master_cells": 0, "master_moves": 0})
BIRTHS = "n -> 2 n; b*n\nn -> ; d*n\nb = 1; d = 1; n = 5"


def read(**query):
    return link.read({key.replace("_", "."): str(value) for key, value in query.items()})


def trials_for(scenario, budget=PAGE, source=None, lost=None):
    return Trials(source or AtOnce(), Danger.of(scenario.model, lost), budget)


def ranked(scenario, budget=PAGE):
    return ranking(scenario, trials_for(scenario, budget)).value


def effect_of(found, name):
    return next(effect for effect in found.effects if effect.lever.name == name)


def searched(scenario, name, level, top=None, budget=PAGE):
    span = search.span_for(scenario, name, top)
    return search.smallest(scenario, trials_for(scenario, budget), span, level).value


def risk_of_birds(s, f, n, years=10):
    gone = 0.0
    for _ in range(years):
        gone = (1 - s + s * gone) * math.exp(f * (gone - 1))
    return gone**n


def risk_of_births(b, d, n, time=3):
    growth = math.exp((b - d) * time)
    return (d * (growth - 1) / (b * growth - d)) ** n


def random_case(kind, seed):
    """A scenario, and a formula for its risk that takes the same values."""
    chance = random.Random(seed)
    n = chance.randint(2, 16)
    if kind == "steps":
        s = chance.uniform(0.4, 0.85)
        return read(model="annual", s=s, f=chance.uniform(0.9, 1.05) - s, n=n, sim_until=10), risk_of_birds
    b = chance.uniform(0.6, 1.2)
    return read(model_text=BIRTHS, b=b, d=b * chance.uniform(0.9, 1.3), n=n, sim_until=3), risk_of_births


CASES = [(kind, seed) for kind in ("steps", "events") for seed in range(3 * MORE)]


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_exact_risks_and_their_order_match_the_formula(kind, seed):
    scenario, formula = random_case(kind, seed)
    found = ranked(scenario)
    lowest = []
    for effect in found.effects:
        risks = [formula(**{**scenario.values, effect.lever.name: move.value}) for move in (effect.down, effect.up)]
        assert [effect.down.risk.value, effect.up.risk.value] == pytest.approx(risks, rel=1e-4, abs=1e-8)
        lowest.append(min(risks))
    assert lowest == sorted(lowest) and [effect.rank for effect in found.effects] == [1, 2, 3]


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_every_order_that_few_runs_claim_is_true(kind, seed):
    scenario, formula = random_case(kind, seed)
    found = ranked(scenario.but(runs=600), NEVER_EXACT)
    assert found.now.basis == "simulated"
    with_rank = [effect for effect in found.effects if effect.rank]
    truth = {each.lever.name: formula(**{**scenario.values, each.lever.name: each.best.value}) for each in with_rank}
    assert all(risk < formula(**scenario.values) for risk in truth.values())
    for first, second in combinations(with_rank, 2):
        assert first.rank == second.rank or truth[first.lever.name] < truth[second.lever.name]


def test_equal_risks_are_rarely_told_apart():
    generator = np.random.default_rng(1)
    for risk, runs in ((0.002, 1000), (0.3, 200), (0.995, 1000)):
        shares = [share_of_runs(lost / runs, runs) for lost in generator.binomial(runs, risk, 4000)]
        exact = Known(risk, "exact")
        for others in (shares[::-1], [exact] * len(shares)):
            false_claims = sum(is_surely_lower(a, b) for a, b in zip(shares, others, strict=True))
            expected = 0.00135 * len(shares)  # beyond three standard errors
            assert false_claims <= expected + 4.5 * math.sqrt(expected)


def test_levers_with_one_effect_share_a_rank_and_one_with_none_has_no_rank():
    found = ranked(read(model_text="n -> ; a*b*n + z*n\na = 1; b = 1; z = 0; idle = 3; n = 30", sim_until=3))
    ranks = {effect.lever.name: effect.rank for effect in found.effects}
    assert ranks == {"a": 1, "b": 1, "n": 3, "idle": None}
    assert not found.has_a_winner and [lever.name for lever in found.at_zero] == ["z"]


def test_a_chance_stops_at_one_and_a_whole_number_moves_by_one():
    text = "each year:\n n = binomial(n, s*q)\nend\ns = 0.95; q = 1; n = 2"
    found = ranked(read(model_text=text, sim_until=10))
    s, q, n = (effect_of(found, name) for name in "sqn")
    assert (s.up.value, s.up.is_a_tenth, s.down.is_a_tenth) == (1, False, True)
    assert isinstance(q.up.risk, Absent) and q.rank is None
    assert (n.down.value, n.up.value, n.up.share) == (1, 3, 0.5)
    assert n.up.risk.value == pytest.approx((1 - 0.95**10) ** 3)


def test_a_change_that_the_model_refuses_is_reported():
    text = "each year:\n a, b = multinomial(n, p, q)\n n = a + b\nend\np = 0.7; q = 0.26; n = 3"
    ((lever, move),) = ranked(read(model_text=text)).failures
    assert (lever.name, move.value) == ("p", 0.77)


def test_a_catastrophe_is_ranked_by_its_chance_and_by_the_share_lost():
    fires = {"at_kind": "survive", "at_when": "random", "at_chance": 0.2, "at_share": 0.4}
    found = ranked(read(model="annual", s=1, f=0, n=1, sim_until=5, **fires))
    assert effect_of(found, "at.chance").down.risk.value == pytest.approx(1 - (1 - 0.18 * 0.6) ** 5)
    assert effect_of(found, "at.share").up.risk.value == pytest.approx(1 - (1 - 0.2 * 0.66) ** 5)
    fires = {"at_kind": "survive", "at_when": "random", "at_rate": 0.2, "at_share": 0.4}
    found = ranked(read(model_text=BIRTHS, b=0, d=0, n=1, sim_until=5, **fires))
    assert effect_of(found, "at.rate").down.risk.value == pytest.approx(1 - math.exp(-0.18 * 0.6 * 5), rel=1e-4)


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_the_smallest_start_matches_the_formula(kind, seed):
    scenario, formula = random_case(kind, seed)
    level = random.Random(seed).choice([0.01, 0.05, 0.2])
    truth = next(n for n in range(1, 200) if formula(**{**scenario.values, "n": n}) < level)
    found = searched(scenario, "n", level, top=200)
    assert (found.safe, found.is_located, found.unsafe_above, found.ever_rises) == (truth, True, None, False)
    by_runs = searched(scenario.but(runs=1000), "n", level, top=200, budget=NEVER_EXACT)
    assert by_runs.unsafe_below < truth <= by_runs.safe


def test_a_capacity_is_located_to_four_digits():
    scenario = read(model="logistic", K=8, n=4, sim_until=100)
    found = searched(scenario, "K", 0.05, top=50)
    risk = trials_for(scenario).risk
    assert found.is_located
    assert risk(scenario.but({"K": found.safe})).value < 0.05 < risk(scenario.but({"K": 0.999 * found.safe})).value


def test_no_start_is_enough_where_a_disaster_takes_all():
    text = "each year:\n n = binomial(n, 1 - bernoulli(p))\nend\np = 0.02; n = 5"
    found = searched(read(model_text=text, sim_until=10), "n", 0.05, top=50)
    assert found.safe is None and not found.too_close
    assert [risk.value for _, risk in found.points] == pytest.approx([1 - 0.98**10] * len(found.points))


def test_a_larger_start_that_is_less_safe_is_found():
    """Under scramble competition a crowd leaves almost no young."""
    found = searched(read(model="ricker"), "n", 0.05)
    assert found.safe < 10 and found.unsafe_above > 50 and found.ever_rises


def test_odd_and_even_starts_are_not_taken_for_a_trend():
    found = searched(read(model_text="2 n -> ; k*n*(n - 1)\nk = 1; n = 4"), "n", 0.05, top=30)
    assert (found.safe, found.unsafe_above) == (1, 2)


def test_a_total_is_shared_out_in_the_present_proportions():
    scenario = read(model="stages", J=10, A=30)
    assert search.shared_out(scenario, 8) == {"J": 2, "A": 6}
    assert all(sum(search.shared_out(scenario, total).values()) == total for total in range(1, 50))


class OnePieceAtATime(AtOnce):
    """It computes one new result each time that it is given a turn, as a busy page does."""

    def __init__(self):
        super().__init__()
        self.done = {}
        self.has_a_turn = False

    def later(self, solver, *arguments, key):
        if repr(key) not in self.done and self.has_a_turn:
            self.done[repr(key)], self.has_a_turn = solver(*arguments), False
        return self.done.get(repr(key))


def test_work_in_pieces_gives_the_same_answer():
    scenario = read(model="annual", sim_until=5)
    span = search.span_for(scenario, "n", 30)
    for find in (
        lambda trials: ranking(scenario, trials),
        lambda trials: search.smallest(scenario, trials, span, 0.01),
    ):
        source, found = OnePieceAtATime(), WAITING
        while found is WAITING:
            source.has_a_turn = True
            found = find(trials_for(scenario, source=source))
        assert len(source.done) > 5 and found == find(trials_for(scenario))


def test_the_command_gives_both_answers():
    found = report("analyse", "annual", "--until", 10, "--what-helps", "--smallest", "n", "--under", 1, "--up-to", 40)
    assert found["what_helps"]["best"] == "s"
    assert found["what_helps"]["changes"][0]["up"]["risk"] == pytest.approx(risk_of_birds(0.77, 0.4, 10), rel=1e-4)
    assert found["smallest"]["value"] == next(n for n in range(40) if risk_of_birds(0.7, 0.4, n) < 0.01)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("annual", "--smallest", "K"), "n, s, f"),
        (("annual", "--under", 5), "belong to --smallest"),
        (("annual", "--smallest", "n", "--under", 0), "--under is"),
        (("annual", "--smallest", "n", "--up-to", 2.5), "whole number"),
        (("growth-rate-noise", "--what-helps"), "a model of counts"),
    ],
)
def test_the_command_names_a_mistake(words, message):
    assert message in refusal("analyse", *words)
