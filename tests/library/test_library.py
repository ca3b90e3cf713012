"""The library gives what the command gives, under Python's names."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import demographic_noise as dn
from demographic_noise.messages import with_keywords
from demographic_noise.style import theme
from tests.commands import call, output, report, rows

pytestmark = pytest.mark.filterwarnings("ignore::demographic_noise.NoiseWarning")
AWKWARD = "-> n; lambda*until\nn -> ; runs*n\nlambda = 1; until = 1; runs = 1; n = 0"
COUNTS = pd.DataFrame({"year": range(10), "count": [10, 17, 25, 41, 60, 95, 124, 170, 198, 236]})


def assert_is_the_table_of(result, command):
    printed = pd.DataFrame(rows(*command.split()))
    pd.testing.assert_frame_equal(result.to_frame(), printed, check_dtype=False, rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "verb", "options", "flags"),
    [
        ("crowley", "simulate", {"runs": 50, "seed": 3}, "--runs 50 --seed 3"),
        ("levins", "simulate", {"runs": 50, "method": "diffusion"}, "--runs 50 --method diffusion"),
        ("levins", "predict", {"environment": ("e", 0.01, 0.5)}, "--method lna --environment e,0.01,0.5"),
        ("levins", "predict", {"next_order": True}, "--method next-order"),
        ("annual", "solve", {"quantiles": [5, 50], "extinction": True}, "--method exact --quantiles 5,50 --extinction"),
        ("annual", "simulate", {"runs": 9, "without": "demographic"}, "--runs 9 --without demographic"),
        ("stages", "paths", {"count": 3}, "--paths 3"),
    ],
)
def test_a_result_over_time_is_the_commands_table_and_can_be_drawn(name, verb, options, flags):
    result = getattr(dn.load(name), verb)(until=4, points=5, **options)
    assert_is_the_table_of(result, f"run {name} --until 4 --points 5 {flags}")
    assert result.plot().data and type(result).__name__ in repr(result)


def test_arrays_are_labelled_by_species():
    theory = dn.load("crowley").predict(until=100)
    found = [theory.mean["x"][-1], theory.variance["y"][-1], theory.covariance["y", "x"][-1], theory.times[-1]]
    assert found == pytest.approx([229.396, 1519.40, -1125.22, 100], rel=1e-5)


@pytest.mark.slow
def test_an_analysis_is_the_commands_report():
    found = dn.load("annual", n=4).analyse(until=5, floor=1, reach=8, smallest="n", under=20, up_to=12)
    flags = "--set n=4 --until 5 --floor 1 --reach 8 --smallest n --under 20 --up-to 12"
    assert json.loads(json.dumps(found)) == report("analyse", "annual", *flags.split())
    assert found.to_frame()["extinction.risk"].item() == found["extinction"]["risk"]
    assert list(found.plot().data[0].y) == found["minimum"]["risk"]
    assert "verdict" not in dn.load("annual").analyse()


@pytest.mark.slow
def test_a_sweep_is_the_commands_table():
    found = dn.load("annual").sweep(s=[0.5, 0.6], n=np.array([2, 4]), until=5, reach=8)
    assert_is_the_table_of(found, "sweep annual --vary s=0.5:0.6:2 --vary n=2:4:2 --until 5 --reach 8")
    curves = found.plot("risk").data
    assert [curve.name for curve in curves] == ["n = 2", "n = 4"]
    assert list(curves[1].y) == list(found["risk"][1::2])


@pytest.mark.slow
def test_a_fit_to_a_frame_is_the_commands_fit_to_its_file(tmp_path):
    COUNTS.to_csv(tmp_path / "counts.csv", index=False)
    expected = report("fit", "logistic", tmp_path / "counts.csv", "--free", "r")
    for counts in (COUNTS.set_index("year"), tmp_path / "counts.csv"):
        fit = dn.load("logistic").fit(counts, "r")
        assert json.loads(json.dumps(fit)) == expected
    assert fit.to_frame().iloc[0].tolist() == ["r", fit["estimates"]["r"], *fit["intervals"]["r"]]
    assert list(fit.plot().data[1].y) == list(COUNTS["count"][1:])
    assert list(dn.load("logistic").fit(COUNTS).to_frame()["name"]) == ["mu", "variance"]


@pytest.mark.slow
def test_a_derivation_is_the_commands():
    assert dn.load("malthus").derive() == output("derive", "malthus")


def test_a_parameter_may_have_the_name_of_a_setting_or_a_python_keyword():
    scenario = dn.load(AWKWARD, {"lambda": 3}, until=4).but(runs=2)
    theory = scenario.predict(until=30)
    assert (theory.times[-1], theory.mean["n"][-1]) == pytest.approx((30, 6))
    assert scenario.sweep({"until": [2, 4]}, until=1)["equilibrium"] == pytest.approx([3, 6])


def test_a_derived_start_follows_unless_it_was_given():
    assert dn.load("sir").but(N=500).values["S"] == 499
    assert dn.load("sir", S=100).but(N=500).values["S"] == 100


def test_text_a_path_and_a_link_load_the_same_scenario(tmp_path):
    (tmp_path / "model.txt").write_text(AWKWARD)
    scenario = dn.load(tmp_path / "model.txt", runs=2)
    linked = dn.load(scenario.link(until=7))
    assert linked.values == scenario.values == dn.load(AWKWARD, runs=2).values
    assert linked.predict().times[-1] == 7


def test_the_commands_warnings_are_pythons_and_point_at_the_callers_line():
    with pytest.warns(dn.NoiseWarning) as caught:
        theory = dn.load("allee").predict()
    _, _, printed = call("run", "allee", "--method", "lna")
    assert [str(each.message) for each in caught] == theory.warnings == re.findall("warning: (.*)", printed)
    assert {each.filename for each in caught} == {__file__}


@pytest.mark.parametrize(
    ("mistake", "kind", "words"),
    [
        (lambda levins: levins.but(c=-1), dn.InputError, "cannot be negative"),
        (lambda levins: levins.but(until=4), dn.InputError, "using(until=...)"),
        (lambda levins: levins.predict(c=4), TypeError, "but(c=...)"),
        (lambda levins: levins.predict(environment="e"), dn.InputError, "a rate of decay"),
        (lambda levins: levins.simulate(method="lna"), dn.InputError, "ssa, diffusion"),
        (lambda levins: levins.solve(quantiles=50), dn.InputError, "a list of percentages"),
        (lambda levins: levins.analyse(up_to=3), dn.InputError, "`under` and `up_to` belong to `smallest`"),
        (lambda levins: levins.sweep(), dn.InputError, "to vary"),
        (lambda levins: levins.sweep(e=0.1), dn.InputError, "a list of values"),
        (lambda levins: levins.sweep(until=[1, 2]), dn.InputError, 'sweep({"until"'),
        (lambda levins: levins.sweep(e=[1], c=[1], N=[9]), dn.InputError, "two different ones"),
        (lambda levins: levins.fit([1, 2]), TypeError, "path or a pandas DataFrame"),
        (lambda levins: levins.predict().plot(species="x"), dn.InputError, "Choose from: n."),
    ],
)
def test_a_mistake_is_named(mistake, kind, words):
    with pytest.raises(kind, match=re.escape(words)):
        mistake(dn.load("levins"))


def test_the_users_own_text_is_not_reworded():
    assert with_keywords('--species is "--floor".') == '`species` is "--floor".'


def test_without_pandas_only_frames_are_missing(monkeypatch):
    theory = dn.load("levins").predict()
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        theory.to_frame()
    assert theory.columns["n_mean"][0] == 30


def test_a_plot_has_the_pages_colours_and_the_results_numbers():
    levins = dn.load("levins").using(until=5, runs=20)
    runs, theory = levins.simulate(), levins.predict()
    dots, _, line, variance = runs.plot(theory).data
    assert (dots.marker.color, line.line.color) == (theme()["simulated"], theme()["theory"])
    assert f"--theory: {line.line.color};" in (Path(dn.__file__).parents[1] / "assets/styles/theme.css").read_text()
    assert dots.y[-1] == runs.mean["n"][-1] and list(variance.y) == list(theory.variance["n"])
    first, _, second, _ = theory.plot(levins.but(c=0.2).predict(), labels=["slow", "fast"]).data
    assert first.line.color != second.line.color and second.name == "fast"
