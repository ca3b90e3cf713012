"""The sidebar's equations are read back from their MathML, as a student would read them, and held against the rates."""

import json
import math
import random

import numpy as np
import pytest

from components.shell.equations import notes, rows
from components.shell.long_formulas import WIDTH, Breaker, width
from core.formats import link
from core.methods import solve
from core.model.catalog import built_in, from_text, named
from core.model.expression import TIME, evaluate
from core.model.latex import symbol_parts
from tests.scenarios import scenario

EVENT_MODELS = {name: model for name, model in built_in().items() if model.kind == "events" and not model.has_jumps}
SPLIT_MODELS = [name for name, model in EVENT_MODELS.items() if "split" in model.parameters]
FUNCTIONS = {"max": max, "min": min, "exp": math.exp, "sin": math.sin}
LONG = """birth: n -> 2 n;  b*n*(1 + a*sin(2*n/K + a) + u1*n/K)*exp(-(n/K + a*n^2/K^2 + b))/(1 + a*n + b*n^2/K)
death: n -> ;     3*b*n + a*n^2/K + a*n^3/K^2 - (a*n/(K + n) - b*n/(2*K + n)) + max(a*n + b*n^2/K, b*K - n - u1*n^2/K)
a = 0.3; b = 1; K = 50; u1 = 2; n = 5"""


def tokens(node):
    """The numbers, symbols and signs of some MathML, with a power written as ** and a subscript joined on."""
    tag, _, *children = node
    if tag == "msub":
        return ["_".join("".join(tokens(child)) for child in children)]
    if tag == "msup":
        return ["(", *tokens(children[0]), ")", "**", "(", *tokens(children[1]), ")"]
    if tag == "mrow" and len(children) > 1 and all(child[1].get("mathvariant") == "normal" for child in children):
        return ["".join(child[2] for child in children)]  # an upright word
    if children and isinstance(children[0], str):
        return [children[0].replace("−", "-").replace("·", "*").replace("⋅", "*")]
    return [token for child in children for token in tokens(child)]


def as_python(mathml):
    """The formula with a * wherever two factors stand side by side."""
    written = []
    for token in tokens(json.loads(mathml)):
        follows_a_factor = (
            written and written[-1] not in FUNCTIONS and (written[-1][-1].isalnum() or written[-1] == ")")
        )
        if follows_a_factor and (token[0].isalnum() or token == "("):
            written.append("*")
        written.append(token)
    return "".join(written)


def shown(model, values, environment=None):
    """Each label with its formula, in which the rows that continue it are joined on."""
    formulas = []
    for label, mathml in rows(model, values, environment):
        if label:
            formulas.append([label, ""])
        formulas[-1][1] += as_python(mathml)
    return [tuple(each) for each in formulas]


def shown_rates(model, values, counts):
    """The rates that a reader gets from the rows, at these counts."""
    known = dict(FUNCTIONS)
    for name, value in {**values, **counts}.items():
        known["_".join(filter(None, symbol_parts(model.control(name).symbol or name)))] = value
    formulas = shown(model, values)
    definitions = dict(formula.split("=") for label, formula in formulas if label == "where")

    class Symbols(dict):
        def __missing__(self, name):
            return eval(definitions[name], {}, self)

    return [eval(formula, {}, Symbols(known)) for label, formula in formulas if label != "where"]


def true_rates(model, values, counts):
    return [float(evaluate(rate, {**values, **counts, TIME: 0.0})) for rate in model.network.rates]


def random_values(model, chance):
    """Values from all over the sliders, with each slider at one of its ends about half of the time."""
    values = {}
    for name, control in model.controls.items():
        low, high = control.slider
        share = chance.choice([0, 1, chance.random(), chance.random()])
        value = low * (high / low) ** share if control.log else low + (high - low) * share
        values[name] = float(round(value) if control.whole or name in model.species else f"{value:.3g}")
    return values


def for_link(query):
    chosen = link.read({key: str(value) for key, value in query.items()})
    return chosen.model, chosen.values, chosen.environment


@pytest.mark.parametrize(
    ("query", "birth", "death"),
    [
        ({}, "c*n*(1-n/N)", "e*n"),
        ({"split": 0}, "c*n", "e*n+c*(n)**(2)/N"),
        ({"split": 0.5}, "c*n*(1-s*n/N)", "e*n+(1-s)*c*(n)**(2)/N"),
        ({"turnover": 0.1}, "c*n*(1-n/N)+τ*n", "e*n+τ*n"),
        ({"model": "logistic"}, "r*n", "r*(n)**(2)/K"),
        ({"model": "logistic", "split": 1}, "r*n*(1-n/K)", "0"),
        ({"model": "allee"}, "a*(n)**(2)/N", "b*(n)**(3)/(N)**(2)"),
        ({"env.parameter": "turnover", "env.sd": 0.01}, "c*n*(1-n/N)+τ*n", "e*n+τ*n"),
        ({"at.kind": "change", "at.parameter": "split", "at.factor": 0.5}, "c*n*(1-s*n/N)", "e*n+(1-s)*c*(n)**(2)/N"),
    ],
)
def test_terms_appear_only_as_their_sliders_leave_neutral(query, birth, death):
    assert shown(*for_link(query)) == [("birth", birth), ("death", death)]


@pytest.mark.parametrize("model", EVENT_MODELS.values(), ids=EVENT_MODELS)
def test_the_rows_are_the_true_rates_or_a_negative_birth_rate_goes_to_deaths(model):
    chance = random.Random(model.name)
    for _ in range(100):
        values = random_values(model, chance)
        counts = {name: float(chance.choice([1, 2, chance.randint(3, 3000)])) for name in model.species}
        expected = shown_rates(model, values, counts)
        if model.clipping and expected[0] < 0:  # the tests below say when the reader is told of this
            expected = [0, expected[1] - expected[0]]
        assert true_rates(model, values, counts) == pytest.approx(expected, rel=1e-9, abs=1e-9), (values, counts)


@pytest.mark.parametrize("name", SPLIT_MODELS)
def test_the_note_on_negative_births_shows_when_a_run_can_get_there(name):
    """Without the note, the chance of being at such a count is held against the exact long-run distribution."""
    model, chance, noted = named(name), random.Random(name), 0
    counts = np.arange(1.0, 20_000)
    for _ in range(300):
        values = random_values(model, chance) | {"turnover": chance.choice([0, 0, 0.013, 0.3])}
        birth, death = model.network.rates_at(values, counts[None, :])
        is_clipped = evaluate(
            model.network.definitions["excess"], values | {"n": counts} | helpers(model, values, counts)
        )
        is_clipped = is_clipped > 1e-12 * counts
        if not is_clipped.any():
            continue
        first = int(counts[is_clipped][0])
        note = notes(model, values).get("")
        starts_there = values["n"] >= first
        can_climb_there = first > 1 and birth[first - 2] > 1e-12 * first
        if note:
            noted += 1
            assert f"At n = {first:,} or more" in note and (starts_there or can_climb_there), values
        elif values["n"] > 0:
            assert not starts_there, values
            if can_climb_there:  # detailed balance gives the chance of each count relative to the one below
                log_chances = np.cumsum([0, *np.log(birth[: first - 1] / death[1:first])])
                assert log_chances[-1] - np.logaddexp.reduce(log_chances) < np.log(1e-4), values
    assert noted >= 10


def helpers(model, values, counts):
    """The model's other definitions, at these counts."""
    others = {name: formula for name, formula in model.network.definitions.items() if name != "excess"}
    return {name: evaluate(formula, values | {"n": counts}) for name, formula in others.items()}


def test_a_simulation_passes_the_count_only_where_the_note_says_so():
    for capacity, is_noted in ((20, False), (20.5, True)):
        chosen = scenario("logistic", K=capacity, split=1, runs=50)
        assert ("" in notes(chosen.model, chosen.values)) == is_noted == (solve(chosen).highest[0] > capacity)


@pytest.mark.parametrize("model", built_in().values(), ids=built_in())
def test_no_model_opens_with_a_caveat(model):
    assert rows(model, model.defaults) and notes(model, model.defaults) == {}


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({"split": 0.9}, {"split": "n can pass N"}),
        ({"split": 0, "turnover": 0.1}, {"split": "n can pass N"}),
        ({"turnover": 0.1}, {"turnover": "n can pass N"}),
        ({"n": 1000}, {}),
        ({"n": 1001}, {"": "At n = 1,001 or more, this birth rate would be negative"}),
        ({"at.kind": "release", "at.count": 400}, {"": "At n = 1,001 or more"}),
        ({"at.kind": "release", "at.count": 20}, {}),
        ({"at.kind": "change", "at.parameter": "N", "at.factor": 0.5}, {"": "At times"}),
        ({"model": "logistic", "split": 1, "env.sd": 50}, {"": "At times"}),
        ({"model": "logistic", "env.sd": 50}, {}),
        ({"env.parameter": "c", "env.sd": 0.01}, {}),
        ({"env.parameter": "c", "env.sd": 0.05}, {"": "At times"}),
        ({"c": 0}, {}),
    ],
)
def test_a_caveat_shows_only_while_it_applies(query, expected):
    found = notes(*for_link(query))
    assert found.keys() == expected.keys() and all(words in found[key] for key, words in expected.items())


def test_a_season_is_described_under_the_models_own_rates():
    seasonal = for_link({"season.parameter": "c", "season.swing": 0.9, "season.period": 20})
    assert shown(*seasonal) == shown(*for_link({}))
    assert notes(*seasonal) == {"": "The seasons multiply c by 1 + 0.9 sin(2πt/20)."}


def test_a_slider_that_the_text_changes_is_never_left_out():
    model = from_text(named("logistic").text + "at (time > 5): turnover = 1\n", "logistic")
    assert shown(model, model.defaults)[0] == ("birth", "r*n+τ*n+excess")


def test_long_formulas_are_broken_and_keep_their_value():
    model = from_text(LONG)
    labels = [label for label, _ in rows(model, model.defaults)]
    assert "where" in labels and "" in labels
    for count in (1.0, 7.0, 60.0):
        state = model, model.defaults, {"n": count}
        assert shown_rates(*state) == pytest.approx(true_rates(*state), rel=1e-12)
    breaker = Breaker({}, taken=model.initial)
    assert all(width(latex) <= WIDTH for event in model.network.events for _, latex in breaker.rows("", event.rate))


def test_a_long_intervention_has_a_row_for_each_change():
    model = from_text(
        "S -> R; S\nshot: at (time >= 1): m = binomial(S, 0.3), S = S - m, R = R + m\nat (R > 5): R = 0\nS = 9; R = 0"
    )
    assert [label for label, _ in rows(model, model.defaults)][1:] == ["shot", "", "", "", "at"]


def test_a_jump_shows_its_rate_and_its_draw_where_it_was_written():
    model = built_in()["bursts"]
    shown_text = "".join("".join(tokens(json.loads(mathml))) for _, mathml in rows(model, model.defaults))
    assert "rate(d+r)n/L:n←n+1+poisson(L-1)" in "".join(shown_text.split()).replace("\u2061", "")
