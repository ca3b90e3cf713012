"""The scripts that `convert` writes are run, and compared with the exact answer."""

import ast
import csv
import io
import shutil
import subprocess
from contextlib import redirect_stdout
from unittest.mock import patch

import numpy as np
import pytest

from components.shell import downloads
from core.formats import link
from core.formats.scripts import to_script
from core.formats.scripts.formulas import RESERVED
from core.formats.scripts.languages import remark, string
from core.ground.errors import NotApplicableError
from core.methods import solve
from core.model import catalog
from core.scenario import Scenario
from core.simulation.steps import reference
from tests import commands

NEEDS_R = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
BOTH = pytest.mark.parametrize("language", ["python", pytest.param("r", marks=[NEEDS_R, pytest.mark.slow])])
RUNS = 500
QUEUE = "arrive: -> n; a\nleave: n -> ; d*n\na = 6; d = 1; n = 2\n"
BIRDS = "each year:\n n = binomial(n, s) + poisson(f*n)\nend\ns = 0.6; f = 0.4; n = 10\n"


def own(text, until, **keys):
    """The scenario of a link with this text. A key such as at_kind stands for at.kind."""
    query = {key.replace("_", "."): str(value) for key, value in keys.items()}
    return link.read({"model.text": text, "sim.until": str(until), **query}).but(points=until + 1)


@pytest.fixture
def execute(language, tmp_path):
    def columns(scenario, runs):
        source = to_script(scenario, language, runs)
        if language == "python":
            with redirect_stdout(io.StringIO()) as out, np.errstate(), patch.dict("sys.modules", matplotlib=None):
                exec(source, {})
            printed = out.getvalue()
        else:
            (tmp_path / "script.R").write_text(source, encoding="utf-8")
            done = subprocess.run(
                ["Rscript", "script.R"], capture_output=True, encoding="utf-8", cwd=tmp_path, check=False
            )
            if done.returncode:
                raise ValueError(done.stderr)
            assert (tmp_path / "Rplots.pdf").exists()
            printed = done.stdout
        header, *rows = csv.reader(printed.splitlines())
        return dict(zip(header, np.array(rows, float).T, strict=True))

    return columns


def assert_close(printed, name, mean, variance, runs=RUNS, kurtosis=6):
    """A sample variance has the relative error √((kurtosis − 1)/runs). No case here has a kurtosis above that given."""
    assert np.all(abs(printed[f"{name}_mean"] - mean) <= 4.5 * np.sqrt(variance / runs) + 1e-6)
    assert printed[f"{name}_variance"][-1] == pytest.approx(variance[-1], rel=4.5 * np.sqrt((kurtosis - 1) / runs))


EXACT = {
    "mass action": ("size N\n-> n; 8\n2 n -> ; mass_action(c)\nn -> ; 1\nN = 10; c = 2; n = 0", {}),
    "a season": (QUEUE, {"season_parameter": "a", "season_swing": 0.9, "season_period": 1.5}),
    "a switch in a rate": ("-> n; piecewise(20, time > 1.3 && time < 1.6, 2)\nn -> ; n\nn = 0", {}),
    "repeats": (QUEUE + "at every (0.5): n = binomial(n, 0.5)\nat (time > 2): n = n + 9, d = 2", {}),
    "a condition": (QUEUE + "at (n > 6): n = n/2\nat (time >= 2): n = n + 7", {}),
    "a jump": (QUEUE + "at rate (0.7): s = beta(mean=0.4, sd=0.1), n = binomial(n, s)", {}),
    "a crash from the sidebar": (QUEUE, {"at_kind": "survive", "at_time": 2, "at_share": 0.3}),
    "steps": (BIRDS, {}),
    "steps with a season": (BIRDS, {"season_parameter": "f", "season_swing": 0.9, "season_period": 3}),
    "steps with a crash": (BIRDS, {"at_kind": "survive", "at_time": 2, "at_share": 0.5}),
    "fates": ("each year:\n a, b = multinomial(n, 0.3, 0.5)\n n = a + 2*b\nend\nn = 6", {}),
}


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("case", EXACT)
def test_a_script_agrees_with_the_exact_distribution(execute, case):
    text, keys = EXACT[case]
    scenario = own(text, 3, **keys)
    exact = solve(scenario, "exact")
    assert_close(execute(scenario, RUNS), "n", exact.mean[:, 0], exact.variance[:, 0])


@pytest.mark.slow
@BOTH
def test_an_environment_agrees_with_the_theory_which_is_exact_for_linear_rates(execute):
    scenario = own(QUEUE, 2, a=20, env_parameter="a", env_sd=6, env_time=2)
    exact = solve(scenario, "lna")
    assert_close(execute(scenario, 300), "n", exact.mean[:, 0], exact.variance[:, 0], runs=300, kurtosis=3.2)


@pytest.mark.slow
@BOTH
def test_every_draw_has_its_mean_and_variance(execute):
    draws = {
        "negbinomial(mean=6, size=4)": (6, 15),
        "normal(3, 2)": (3, 4),
        "uniform(1, 7)": (4, 3),
        "bernoulli(0.3)": (0.3, 0.21),
        "choice(2, 8)": (5, 9),
        "lognormal(mean=5, sd=1.5)": (5, 2.25),
        "gamma(mean=4, sd=2)": (4, 4),
        "beta(mean=0.3, sd=0.1)": (0.3, 0.01),
        "gamma(mean=4, sd=0)": (4, 0),
        "piecewise(poisson(-time - 1), time > 5, 2)": (2, 0),
        "poisson(2e9) + binomial(4e9, 0.5)": (4e9, 3e9),
        "u": (1, 1 / 3),
    }
    lines = "".join(f"x{i} = {draw}\n" for i, draw in enumerate(draws))
    starts = "".join(f"x{i} = 0\n" for i in range(len(draws)))
    printed = execute(own(f"each run:\nu = uniform(0, 2)\nend\neach year:\n{lines}end\n{starts}", 1), 4000)
    for i, (mean, variance) in enumerate(draws.values()):
        assert_close(printed, f"x{i}", np.array([0, mean]), np.array([0, variance]), runs=4000)


@BOTH
@pytest.mark.parametrize("half", [0, 1])
def test_formulas_keep_their_meaning(execute, half):
    formulas = [
        *("-a^2", "(-a)^2", "a^b^2", "(a^b)^2", "a^-b", "a - (b - 1)", "a/(b*2)", "a/b/2", "a - -b", "-(a + b)"),
        *("(a < b) + (a < 4)", "-(a < b) + 0.5", "(a < b) == (b < a)", "!(a > b) + 1", "!(a < b || b) * 2", "a < -b"),
        *("a && b", "(a || b) && 0", "a || (b && 0)", "piecewise(1, a > b, 2) + 3", "round(2.5) + round(-0.5)"),
        *("min(1, a/x1)", "ceil(a/b) + log10(b) + tanh(a) + abs(-a)", "time*a", "sin(pi/a)"),
    ][half::2]
    lines = "".join(f"x{i} = {formula}\n" for i, formula in reversed(list(enumerate(formulas))))
    starts = "".join(f"x{i} = 0\n" for i in range(len(formulas)))
    scenario = own(f"each year:\n{lines}end\n{starts}a = 2; b = 3", 2)
    printed = execute(scenario, 1)
    for name, expected in zip(scenario.model.species, reference.simulate_run(scenario, 0).T, strict=True):
        assert printed[f"{name}_mean"] == pytest.approx(expected), formulas[int(name[1:])]


@pytest.mark.slow
@BOTH
def test_interventions_act_at_their_moments_and_in_their_order(execute):
    text = """a -> b; 0
        swap: at (time >= 1): a = b, b = a
        drip: at every (0.1): b = b + 1
        late: at (time > 2): a = a + 100
        halve: at (b > 24 && time >= 3): b = b/2
        called_off: at (b > 24 && time >= 3), persistent=false: a = 0
        first: at (a > 0), t0=false: a = a + 1
        a = 4; b = 0"""
    scenario = own(text, 4).but(runs=1)
    printed, simulated = execute(scenario, 1), solve(scenario, "ssa")
    assert printed["a_mean"].tolist() == simulated.mean[:, 0].tolist()
    assert printed["b_mean"].tolist() == simulated.mean[:, 1].tolist() == [0, 6, 16, 13, 23]


@BOTH
def test_any_name_stays_a_name(execute):
    awkward = sorted(
        {"lambda", "c", "t", "T", "_x", "phi", "lambda_", "list", "exp", "mean", "var", "rbind", "F", "é"} | RESERVED
    )
    awkward = [name for name in awkward if name not in ("time", "end", "at", "size", "species")]
    for group in (awkward[i : i + 40] for i in range(0, len(awkward), 40)):
        values = "".join(f"{name} = 1\n" for name in group)
        text = f"-> φ; 0*time\nif: at (time >= 1): φ = {' + '.join(group)}\nat (φ > 0): φ = 2*φ\nφ = 0\n{values}"
        assert execute(own(text, 1), 1)["φ_mean"].tolist() == [0, 2 * len(group)]


def test_text_cannot_leave_a_comment_or_a_string():
    text = "a\"'`\\\n\r\u2028\x00φ{x}"
    assert remark(text).splitlines() == [remark(text)]
    assert ast.parse(remark(text)).body == []
    assert ast.literal_eval(string(text)) == text
    assert string(text).isascii()


@BOTH
@pytest.mark.parametrize(
    ("text", "problem"),
    [("-> n; 5 - time\nn = 0", "rate is negative"), ("each year:\nn = binomial(n, time)\nend\nn = 3", "chance")],
)
def test_a_script_stops_at_an_impossible_value(execute, text, problem):
    with pytest.raises(ValueError, match=problem):
        execute(own(text, 8), 1)


@pytest.mark.slow
def test_every_built_in_model_gives_a_script_that_runs():
    for model in catalog.built_in().values():
        if not model.given:
            source = to_script(Scenario.of(model, until=1), "python", runs=2)
            with redirect_stdout(io.StringIO()) as out, np.errstate(), patch.dict("sys.modules", matplotlib=None):
                exec(source, {})
            assert out.getvalue().startswith(f"time,{model.outputs[0]}_mean,"), model.name


def test_what_a_script_cannot_express_is_refused_by_name():
    assert "neither of events nor of steps" in commands.refusal("convert", "growth-rate-noise", "--to", "r")
    assert "--runs is for a script" in commands.refusal("convert", "levins", "--runs", 5)
    with pytest.raises(NotApplicableError, match=r'"second" acts after "first"'):
        to_script(own(QUEUE + "second: at (d > 1): n = 0\nfirst: at (time >= 1): d = 2", 2), "r", 1)
    with pytest.raises(NotApplicableError, match="The environment changes too quickly"):
        to_script(own(QUEUE, 2, env_parameter="a", env_sd=1, env_time=1e-6), "r", 1)


@pytest.mark.parametrize(("what", "name"), [("python", "stages.py"), ("r", "stages.R")])
def test_the_menu_gives_the_script_of_the_command(what, name):
    file = downloads._file(downloads.Export.of({"what": what, "query": {"model": "stages"}}))
    assert file == {"name": name, "content": commands.output("convert", "stages", "--to", what)}
