"""The algebra's formulas, against the numerical engine. Here the algebra runs in the tests' own process."""

import random
import re

import numpy as np
import pytest
from pytest import approx

from core.derivation.branches import AT_THE_MEAN, KINK, ROUNDED
from core.derivation.posing import posed
from core.derivation.report import report
from core.derivation.standing import standing
from core.findings.results import Results
from core.model import catalog
from core.model.expression import TIME, evaluate, names
from core.model.grammar import formula
from core.model.writing import as_text
from core.scenario import Scenario
from core.theory.macroscopic.vector_field import Field
from core.theory.steps.step import one_step
from tests import random_models, random_steps

pytestmark = pytest.mark.slow


def scenario_of(text, values=None, **settings):
    return Scenario.of(catalog.from_text(text) if "\n" in text else catalog.named(text), values, **settings)


def derived(scenario, simplest=True):
    from core.derivation.algebra.stages import stages

    question = posed(Results(scenario), simplest)
    *_, last = stages(question.problem)
    assert all(last.gaps.values())
    return question.completing(last)


def numbers(part, values):
    """A formula, a vector or a matrix as numbers. It goes through model text, which must read back the same."""
    if isinstance(part, dict):
        return np.array([numbers(entry, values) for entry in part.values()])
    return float(evaluate(formula(as_text(part)), values))


def with_named_decimals(text):
    """The text with a parameter in the place of each decimal, so that the formulas are in symbols."""
    found = {}
    text = re.sub(r"(?<![\w.])\d+\.\d+(?![\de])", lambda match: found.setdefault(match[0], f"k{len(found)}"), text)
    return "\n".join([text, *(f"{name} = {value}" for value, name in found.items())])


def elsewhere(scenario, seed):
    """The scenario with each parameter that is not whole a little lower, and a random state near its start."""
    chance = random.Random(seed)
    fractional = [name for name in scenario.model.parameters if scenario.values[name] % 1]
    moved = scenario.but({name: scenario.values[name] * chance.uniform(0.8, 1) for name in fractional})
    return moved, np.array([count * chance.uniform(0.5, 0.9) + 0.25 for count in scenario.start])


def at(found, scenario, state):
    return found.values(scenario) | dict(zip(found.species, state, strict=True))


def close(expected):
    return approx(expected, rel=1e-6, abs=1e-8 * (1 + np.abs(expected).max()))


def check_the_equilibria(found, scenario):
    """Each feasible formula is at rest, and each of the engine's equilibria is listed if the list says it is whole."""
    values = found.values(scenario)
    listed = [each for each in found.equilibria or () if standing(each, found, scenario).is_feasible]
    for equilibrium in listed:
        state = numbers(equilibrium.state, values)
        if scenario.model.kind == "map":
            assert one_step(scenario, state).mean[0] == close(state)
        else:
            field = Field.of(scenario).at(state)
            assert field.drift[: len(state)] == approx(0, abs=1e-8 * (1 + field.rates.max()))
    for known in Results(scenario).long_run.equilibria:
        same = [each for each in listed if numbers(each.state, values) == approx(known.state, rel=1e-6, abs=1e-5)]
        assert same or not known.isolated or not found.has_every_equilibrium or found.branches
        for equilibrium in same:
            if known.covariance is not None and equilibrium.covariance:
                covariance = numbers(equilibrium.covariance, values)
                if found.forcing:
                    covariance += numbers(equilibrium.forced_covariance, values)
                assert covariance == close(known.covariance)
                assert standing(equilibrium, found, scenario).is_stable is not False


def check_events(scenario, seed):
    found = derived(scenario, simplest=False)
    scenario, state = elsewhere(scenario, seed)
    values, size = at(found, scenario, state), len(state)
    field = Field.of(scenario).at(state)
    drift, noise, jacobian = field.drift.copy(), field.noise.copy(), field.jacobian.copy()
    assert numbers(found.drift, values) == close(drift[:size])
    assert numbers(found.noise, values) == close(noise[:size, :size])
    assert numbers(found.jacobian, values) == close(jacobian[:size, :size])
    assert [numbers(rate.macroscopic, values) for rate in found.rates] == close(field.rates[: len(found.rates)])
    if found.forcing:
        assert numbers(found.forcing.sensitivity, values) == close(jacobian[:size, -1])
    if found.densities:
        densities = at(found, scenario, state / scenario.size)
        assert numbers(found.densities.a1, densities) * scenario.size == close(drift[:size])
        assert numbers(found.densities.a2, densities) * scenario.size == close(noise[:size, :size])
        assert numbers(found.densities.slopes, densities) == close(jacobian[:size, :size])
    for k, step in enumerate(1e-5 * np.diag(state)):
        below, above = (Field.of(scenario).at(state + sign * step) for sign in (-1, 1))
        bend = (above.jacobian - below.jacobian)[:size, :size] / (2 * step[k])
        assert numbers(found.curvature, values)[:, :, k] == approx(bend, rel=1e-4, abs=1e-7)
    if size == 1:
        assert numbers(found.noise_slope, values) == close((above.noise - below.noise)[0, 0] / (2 * step[0]))
        assert numbers(found.demographic_variance, values) == close(noise[0, 0] / state[0])
    if not found.jumps:
        network, whole = scenario.model.network, np.ceil(state) + 2
        expected = network.stoichiometry @ network.rates_at(scenario.values, whole)
        assert numbers(found.exact_drift, at(found, scenario, whole)) == close(expected)
    check_the_equilibria(found, scenario)


def check_steps(scenario, seed):
    found = derived(scenario, simplest=False)
    scenario, state = elsewhere(scenario, seed)
    values, step = at(found, scenario, state), one_step(scenario, state)
    assert numbers(found.linearised_drift, values) == close(step.mean[0])
    assert numbers(found.linearised_noise, values) == close(step.noise[0])
    assert numbers(found.linearised_jacobian, values) == close(step.jacobian[0])
    check_the_equilibria(found, scenario)


@pytest.mark.parametrize(("kind", "seed"), random_models.cases(random_models.KINDS, 1))
def test_random_models_of_events_agree_with_the_engine(kind, seed):
    check_events(scenario_of(with_named_decimals(random_models.random_model(kind, seed).text)), seed)


@pytest.mark.parametrize(("kind", "seed"), random_steps.cases(random_steps.KINDS, 1))
def test_random_models_of_steps_agree_with_the_engine(kind, seed):
    check_steps(scenario_of(with_named_decimals(random_steps.random_steps(kind, seed).text)), seed)


@pytest.mark.parametrize("name", ["levins", "contest", "strong-allee", "moran", "bursts", "gene-expression", "plants"])
def test_built_in_models_of_events_agree_with_the_engine(name):
    check_events(scenario_of(name), seed=1)


@pytest.mark.parametrize(
    "text",
    [
        "n -> 2 n; r*n\nn -> ; r*n^2/K\nat rate (w): n = binomial(n, p)\nr = 1.5; K = 100; w = 0.1; p = 0.4; n = 50",
        "-> A; m\nB -> ; d*B\nat rate (w): k = binomial(A, p), A = A - k, B = B + k\n"
        "m = 2.5; d = 0.2; w = 0.5; p = 0.4; A = 9; B = 9",
        "n -> 2 n; r*n\nn -> ; r*n*(n/K)^theta\nr = 0.5; K = 100; theta = 1.7; n = 5",
        "-> n; m\nn -> 3 n; b*n\nn -> ; b*n^2/K\nm = 0.5; b = 0.7; K = 100; n = 5",
        "E + S -> I; gamma*E*S/N\nI -> E + S; lambda*I\nN = 100; gamma = 1.5; lambda = 0.3; E = 20; S = 50; I = 4",
    ],
)
def test_jumps_powers_roots_and_sympys_own_names_agree_with_the_engine(text):
    check_events(scenario_of(text), seed=2)


@pytest.mark.parametrize(("name", "parameter"), [("levins", "e"), ("gene-expression", "k_m")])
def test_a_noisy_environment_adds_what_the_engine_adds(name, parameter):
    check_events(scenario_of(name, environment=(parameter, 0.002, 0.5)), seed=3)


def test_a_fast_environment_has_the_strength_of_white_noise():
    scenario = scenario_of("levins", environment=("e", 0.02, 5))
    found = derived(scenario)
    assert numbers(found.environmental_variance, found.values(scenario)) == approx(2 * 0.02**2 / 5)


@pytest.mark.parametrize(
    ("name", "values"), [("ricker", {"v": 0.1, "p": 0.5, "u": 2}), ("reserves", {"k": 2, "c": 0.4})]
)
def test_built_in_models_of_steps_agree_with_the_engine(name, values):
    check_steps(scenario_of(name, values), seed=4)


def moments_by_listing(plain, state):
    chances = plain.successors(tuple(state))
    outcomes, weights = np.array(list(chances), float), np.array(list(chances.values()))
    mean = weights @ outcomes
    return mean, (outcomes - mean).T * weights @ (outcomes - mean)


@pytest.mark.parametrize(
    "plain",
    [
        *(random_steps.random_steps(kind, 0, (4, 8)) for kind in ("annual", "stages", "ricker", "fires", "epidemic")),
        random_steps.PlainSteps(["a = binomial(n, 0.8)", "n = poisson(2*a*exp(-a/7))"], {"n": 6}),
        random_steps.PlainSteps(["a = poisson(0.3*n)", "n = binomial(a*a, 0.25)"], {"n": 3}),
    ],
)
def test_exact_moments_are_those_of_every_outcome_of_the_step(plain):
    scenario = scenario_of(with_named_decimals(plain.text))
    found = derived(scenario)
    mean, covariance = moments_by_listing(plain, plain.start.values())
    order = [list(plain.start).index(name) for name in found.species]
    assert found.moments_are_exact
    assert numbers(found.drift, scenario.values) == close(mean[order])
    assert numbers(found.noise, scenario.values) == close(covariance[np.ix_(order, order)])


@pytest.mark.parametrize(
    ("draw", "distribution"),
    [
        ("normal(2, 0.5)", lambda stats: stats.norm(2, 0.5)),
        ("uniform(1, 4)", lambda stats: stats.uniform(1, 3)),
        ("gamma(mean=2, sd=1)", lambda stats: stats.gamma(4, scale=0.5)),
        ("beta(mean=0.5, sd=0.25)", lambda stats: stats.beta(1.5, 1.5)),
        ("lognormal(mean=1, sd=0.5)", lambda stats: stats.lognorm(np.log(1.25) ** 0.5, scale=1.25**-0.5)),
        ("negbinomial(mean=3, size=2)", lambda stats: stats.nbinom(2, 0.4)),
        ("choice(1, 2, 3)", lambda stats: stats.randint(1, 4)),
    ],
)
def test_the_square_of_each_draw_has_scipys_moments(draw, distribution):
    from scipy import stats

    found = derived(scenario_of(f"each year:\nx = {draw}\nn = x^2 + n/2\nend\nn = 0"))
    second, fourth = map(distribution(stats).moment, (2, 4))
    assert numbers(found.drift["n"], {"n": 0}) == approx(second)
    assert numbers(found.noise["n"]["n"], {"n": 0}) == approx(fourth - second**2)


def test_the_strengths_of_chance_and_weather_are_those_of_the_canonical_equation():
    text = "each year:\nF = binomial(n, p)\nn = poisson(F*gamma(mean=R, sd=v))\nend\np = 0.5; R = 2; v = 0.3; n = 9"
    found = derived(scenario_of(text))
    values = {"p": 0.4, "R": 2.5, "v": 0.2, "n": 7}
    assert numbers(found.environmental_variance, values) == approx((0.4 * 0.2) ** 2)
    assert numbers(found.demographic_variance, values) == approx(0.4 * 2.5 + 0.4 * 0.6 * (2.5**2 + 0.2**2))


def test_a_toss_that_is_written_with_uniform_is_averaged_over():
    found = derived(scenario_of("each year:\nn = piecewise(0, uniform(0, 1) < p, n)\nend\np = 0.1; n = 10"))
    assert found.moments_are_exact
    assert numbers(found.noise["n"]["n"], {"p": 0.3, "n": 10}) == approx(21)


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        ("a = binomial(n, 0.8)\nn = poisson(2*a/(1 + a/50))", "linearised"),
        ("n = round(n*lognormal(mean=0.9, sd=0.1))", ROUNDED),
        ("n = min(50, poisson(0.9*n))", AT_THE_MEAN),
    ],
)
def test_moments_that_are_not_exact_say_why(lines, note):
    found = derived(scenario_of(f"each year:\n{lines}\nend\nn = 10"))
    assert not found.moments_are_exact
    assert any(note in each for each in found.notes)


def test_levins_is_written_as_in_a_textbook():
    found = derived(scenario_of("levins"))
    empty, occupied = found.equilibria
    assert as_text(found.drift["n"]) == "c*n*(1 - n/N) - e*n"
    assert as_text(found.jacobian["n"]["n"]) == "c - e - 2*c*n/N"
    assert [as_text(each.state["n"]) for each in (empty, occupied)] == ["0", "N*(1 - e/c)"]
    assert as_text(occupied.covariance["n"]["n"]) == "N*e/c"
    assert (found.degree, found.densities.is_free_of_size, found.has_every_equilibrium) == (2, True, True)


def test_a_slider_stays_a_symbol_unless_it_is_neutral_and_still():
    assert {"split", "turnover"} <= set(names(derived(scenario_of("levins"), simplest=False).noise["n"]["n"]))
    assert derived(scenario_of("levins", {"split": 0.5})).settled == {"turnover": 0}
    assert derived(scenario_of("levins", environment=("turnover", 0.01, 1))).settled == {"split": 1}


def test_decimals_stay_decimals():
    found = derived(scenario_of("n -> 2 n; 0.35*n\nn -> ; 0.1*n + 0.003*n^2\nn = 5"))
    assert as_text(found.jacobian["n"]["n"]) == "0.25 - 0.006*n"


def test_the_branch_is_that_of_the_equilibrium_or_else_of_the_start():
    text = "-> n; m\nn -> ; min(d*n, h)\nn -> ; k*n\nm = 10; d = 1; h = 4; k = 0.1; n = 1"
    settling, running_away = derived(scenario_of(text)), derived(scenario_of(text, {"k": 0}))
    assert (settling.branches_at, as_text(settling.branches[0].kept)) == ("equilibrium", "h")
    assert (running_away.branches_at, as_text(running_away.branches[0].kept)) == ("start", "d*n")
    assert KINK not in settling.notes
    assert KINK in derived(scenario_of("two-sexes")).notes


def test_a_conserved_total_is_written_out_in_the_report():
    scenario = scenario_of("A -> B; p*A\nB -> A; T*B\np = 1; T = 2; A = 30; B = 0")
    (equilibrium,) = report(derived(scenario), scenario)["equilibria"]
    assert evaluate(formula(equilibrium["state"]["A"]), scenario.values) == approx(20)
    assert evaluate(formula(equilibrium["covariance"]["A"]["B"]), scenario.values) == approx(-20 / 3)


def test_the_report_has_no_covariance_for_an_unstable_or_false_equilibrium():
    scenario = scenario_of("strong-allee")
    listed = {each["state"]["n"]: each for each in report(derived(scenario), scenario)["equilibria"]}
    assert (listed["A"]["stable"], listed["A"]["covariance"]) == (False, None)
    assert listed["K"]["stable"] and listed["K"]["covariance"]
    scenario = scenario_of("-> n; a\n-> n; sqrt(n)\na = 2; n = 4")
    assert not any(each["feasible"] for each in report(derived(scenario), scenario)["equilibria"])


def test_what_has_no_closed_form_is_missing_with_a_reason():
    harvest = derived(scenario_of("harvest"))
    assert harvest.equilibria is None and "No closed form" in harvest.gaps["equilibria"]
    seasonal = derived(scenario_of("-> n; 2 + sin(time)\nn -> ; n\nn = 1"))
    assert TIME in names(seasonal.drift["n"]) and "change with time" in seasonal.gaps["equilibria"]
    (line,) = derived(scenario_of("sir")).equilibria
    assert line.covariance is None and "line" in line.why_no_covariance
