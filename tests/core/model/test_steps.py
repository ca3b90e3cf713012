"""Reading the text of a model of steps."""

import math

import pytest
from scipy import stats

from core.formats.antimony import model_of
from core.ground import limits
from core.ground.errors import InputError, LimitError
from core.model.catalog import Season, Shock
from core.model.draws import DISTRIBUTIONS, problem
from core.model.expression import TIME, Number, evaluate
from core.model.steps.program import Draw


def yearly(lines, values="n = 10"):
    return model_of(f"each year:\n{lines}\nend\n{values}")


def mean_step(model, time=0):
    """The state after one step, with every draw at its mean."""
    values = {**model.defaults, TIME: time}
    for block in (model.program.each_run, model.program.step):
        for operation in block.operations:
            values[operation.name] = evaluate(
                operation.mean if isinstance(operation, Draw) else operation.formula, values
            )
        values |= {name: values[block.results[name]] for name in model.species if name in block.results}
    return [float(values[name]) for name in model.species]


def test_each_line_and_each_definition_sees_what_the_lines_above_it_set():
    model = yearly("n = binomial(n, 0.5)\nyoung = poisson(brood); n = n + young", "brood := 3*n; n = 10")
    assert (model.kind, model.species, model.time_unit, mean_step(model)) == ("map", ("n",), "years", [20])


def test_a_multinomial_shares_out_one_pool_even_when_nobody_is_left():
    values = "a = 0; b = 0; c = 0"
    assert mean_step(yearly("a, b, c = multinomial(100, 0.5, 0.3, 0.2)", values)) == pytest.approx([50, 30, 20])
    assert mean_step(yearly("a, b, c = multinomial(100, 1, 0, 0)", values)) == [100, 0, 0]


def test_a_draw_under_each_run_is_uncertainty_and_may_set_the_start():
    model = model_of("each run:\nf = uniform(1, 3)\nn = poisson(2*n)\nend\neach day:\nn = poisson(f*n)\nend\nn = 10")
    assert [draw.noise for draw in model.program.each_run.draws] == ["uncertainty"] * 2
    assert mean_step(model) == [40]


def test_a_draw_that_a_condition_rules_out_is_given_harmless_arguments():
    model = yearly("n = piecewise(binomial(n - 20, 0.5), n > 20, n)")
    (draw,) = model.program.step.draws
    assert problem("binomial", [float(evaluate(each, model.defaults)) for each in draw.arguments]) is None


@pytest.mark.parametrize(
    ("lines", "values", "counts", "whole_parameters"),
    [
        ("n = binomial(n, s) + poisson(f*n)", "s = 1; f = 2; n = 10", "n", ""),
        ("n = min(poisson(n) + m, K)", "m = 2; K = 50; n = 10", "n", "K m"),
        ("n = poisson(n) + m", "m = 2.5; n = 10", "", ""),
        ("n = n*R", "R = 2; n = 10", "", ""),
        ("n = round(n*R)", "R = 1.5; n = 10", "n", ""),
        ("n = max(poisson(n) - h*bernoulli(0.1), 0)", "h = 5; n = 10", "n", "h"),
        ("n = binomial(N, n/N)", "N = 40; n = 1", "n", "N"),
        ("a = b; b = c; c = c/2; n = poisson(a)", "a = 1; b = 1; c = 1; n = 1", "n", ""),
        ("n = n*exp(normal(0, 0.1))", "n = 10", "", ""),
    ],
)
def test_what_is_a_count(lines, values, counts, whole_parameters):
    program = yearly(lines, values).program
    assert (sorted(program.counts), sorted(program.whole_parameters)) == (counts.split(), whole_parameters.split())


@pytest.mark.parametrize(
    ("name", "arguments", "reference"),
    [
        ("binomial", (12, 0.3), stats.binom(12, 0.3)),
        ("poisson", (2.5,), stats.poisson(2.5)),
        ("multinomial", (12, 0.3, 0.4), stats.binom(12, 0.5)),
        ("negbinomial", (6, 2), stats.nbinom(2, 0.25)),
        ("uniform", (1, 4), stats.uniform(1, 3)),
        ("bernoulli", (0.2,), stats.bernoulli(0.2)),
        ("choice", (1, 2, 3, 4), stats.randint(1, 5)),
        ("gamma", (6, math.sqrt(12)), stats.gamma(3, scale=2)),
    ],
)
def test_the_moments_of_a_draw(name, arguments, reference):
    distribution, formulas = DISTRIBUTIONS[name], [Number(float(each)) for each in arguments]
    moments = [evaluate(moment(*formulas), {}) for moment in (distribution.mean, distribution.variance)]
    assert moments == pytest.approx([reference.mean(), reference.var()])
    assert problem(name, arguments) is None and problem(name, distribution.harmless) is None


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("binomial", (10, 1.08), "1.08.*beta"),
        ("binomial", (10, 1.00001), "1.00001"),
        ("binomial", (7.5, 0.5), "7.5.*round"),
        ("binomial", (-2, 0.5), "multinomial"),
        ("multinomial", (5, 0.7, 0.5), "add up to 1.2"),
        ("poisson", (-3,), "−3.*max"),
        ("poisson", (math.nan,), "undefined"),
        ("beta", (0.5, 0.6), "below 0.5"),
        ("gamma", (0, 1), "above 0"),
    ],
)
def test_a_bad_argument_is_named_with_its_cure(name, arguments, words):
    with pytest.raises(InputError, match=words):
        raise InputError(problem(name, arguments))


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("n = poisson(lognormal(1.02, 0.2)*n)", r"lognormal\(mean=…, sd=…\).*median"),
        ("n <- rbinom(1, n, 0.5)", r"write =.*binomial\(n, p\)"),
        ("n = rpois(1, n)", r"poisson\(mean\)"),
        ("n[t+1] = n[t]", "square brackets"),
        ("n = ifelse(n > 5, 5, n)", "piecewise"),
        ("n = poisson(1, n)", r"poisson\(mean\)"),
        ("n = poisson(young); young = 2", "no value yet"),
        ("n = poisson(t)", "write time"),
        ("a, b = multinomial(n, 0.5)", "for each of its chances"),
        ("n = 1 + multinomial(n, 0.5)", "stands alone"),
        ("n -> 2 n; n", "events or steps"),
        ("n += 1", "n = n \\+"),
        ("n = Poisson(n)", "small letters"),
    ],
)
def test_a_mistake_in_a_step_names_its_line_and_our_spelling(lines, words):
    with pytest.raises(InputError, match=f"^Line 2: .*{words}"):
        yearly(lines)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("each year:\nn = poisson(n)\nn = 10", "no end"),
        ("each year\nn = poisson(n)\nend\nn = 10", "colon"),
        ("each year:\nn = 5\nend", "starting value"),
        ("each year:\nn = 5\nend\nn <- 10", "Line 4.*write ="),
        ("each year:\nn = 5\nend\nn = 1\nat (time > 3): n = 2", 'Line 5.*no "at" lines'),
        ("each run:\nn = 5\nend\neach year:\nn = n + 1\nend", "forget"),
        ("for (t in 1:10) {\nN[t+1] <- rpois(1, N[t])\n}", "each year:"),
        ("n -> 2 n; poisson(2)*n\nn = 1", "each year:"),
        ("n -> 2 n; lognormal(mean=1, sd=1)*n\nn = 1", "each year:"),
    ],
)
def test_a_mistake_in_the_whole_is_explained(text, words):
    with pytest.raises(InputError, match=words):
        model_of(text)


def test_too_many_lines_or_draws_are_refused():
    for lines in ("n = n\n" * (limits.STEP_LINES + 1), "n = poisson(n)\n" * (limits.DRAWS + 1)):
        with pytest.raises(LimitError):
            yearly(lines)


def test_the_sidebar_s_season_and_interventions_come_in_the_right_step():
    model = yearly("n = poisson(R*n)", "R = 2; n = 10")

    def means(**change):
        return [mean_step(model.model_copy(update=change), time)[0] for time in range(4)]

    assert means(season=Season(parameter="R", swing=0.5, period=4)) == pytest.approx([20, 30, 20, 10])
    assert means(shock=Shock(kind="survive", time=2, target=None, amount=0.25)) == [20, 5, 20, 20]
    assert means(shock=Shock(kind="release", time=2.5, target=None, amount=3)) == [20, 20, 23, 20]
    assert means(shock=Shock(kind="change", time=2, target="R", amount=0.5)) == [20, 20, 10, 10]
