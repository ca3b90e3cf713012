"""A compiled tape must give the value and the gradient of its formula."""

import numpy as np
import pytest
import sympy
from hypothesis import assume, given
from hypothesis import strategies as st

from core.model import grammar
from core.model.expression import Name, call, evaluate
from core.model.tape import compile_tape
from core.theory.macroscopic.derivatives import values_and_gradients
from tests.formulas import FORMULAS
from tests.scenarios import scenario


@given(FORMULAS, st.floats(0, 3), st.floats(0, 3))
def test_a_tape_gives_the_value_of_its_formula(formula, x, y):
    expected = evaluate(formula, {"x": x, "y": y, "k": 0.3})
    assume(abs(expected) < 1e6)
    values, _ = values_and_gradients(compile_tape([formula], ["x", "y"], {"k": 0.3}), np.array([x, y]))
    assert values[0] == pytest.approx(expected, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize(
    "rate",
    [
        "k*x*y/(1 + x)",
        "x^2.5*exp(-y/7)",
        "sqrt(x + y)*log(y)",
        "y^(x/3)",
        "max(x, y)*min(x, 2*y)",
        "abs(x - y)^5",
        "x^-2",
    ],
)
def test_gradients_match_symbolic_derivatives(rate):
    network = scenario(f"-> x + y; {rate}\nx = 1; y = 1; k = 0.3").model.network
    x, y = sympy.symbols("x y", real=True)
    symbolic = sympy.parse_expr(rate.replace("^", "**"), {"x": x, "y": y, "k": 0.3})
    expected = [float(symbolic.diff(each).subs({x: 3.5, y: 5.25})) for each in (x, y)]
    _, gradients = values_and_gradients(compile_tape(network.rates, ["x", "y"], {"k": 0.3}), np.array([3.5, 5.25]))
    assert gradients[0] == pytest.approx(expected, rel=1e-12)


def test_a_term_that_comes_up_twice_is_computed_once():
    shared = call("exp", call("*", Name("x"), Name("x")))
    assert len(compile_tape([shared, call("*", 2, shared)], ["x"], {}).code) == 2


@pytest.mark.parametrize("text", ["floor(x/k)", "floor((x + 1)/k)", "ceil(3*x/k)", "x/k >= 1", "(x + 1)*0.1 == k/10"])
def test_a_floor_or_a_comparison_is_not_changed_by_rounding(text):
    written = grammar.formula(text)
    inner = {"inner": written.operands[0]}
    by_name = call(written.operation, Name("inner"), *written.operands[1:])
    for k in (3, 7, 49, 98):
        tapes = compile_tape([written], ["x"], {"k": k}), compile_tape([by_name], ["x"], {"k": k}, inner)
        for x in np.arange(200.0):
            for tape in tapes:
                assert values_and_gradients(tape, np.array([x]))[0][0] == evaluate(written, {"x": x, "k": k})
