"""A program written against the first release must keep working. Add to `interface-1.json`; never take from it."""

import ast
import json
import pickle
import re
from importlib import import_module
from pathlib import Path

import pytest

from core.command.arguments import spelled_out
from core.moved import MOVED
from tests.released import surface
from tests.servers import ROOT, callback_body

PINNED = json.loads((Path(__file__).parent / "interface-1.json").read_text("utf-8"))


@pytest.mark.parametrize("command", PINNED["flags"])
def test_commands_and_flags(command):
    now = surface.flags()[command]
    for flag, takes in PINNED["flags"][command].items():
        assert set(takes) <= set(now[flag]) if isinstance(takes, list) else bool(now[flag]) == takes, flag


@pytest.mark.parametrize("line", PINNED["fields"])
def test_output_fields(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("counts.csv").write_text(surface.COUNTS)
    then, now = PINNED["fields"][line], surface.fields(line)
    if line.startswith("run"):
        assert now[: len(then)] == then
    else:
        # This one was null for want of a method, and now holds what it holds for other models.
        now_computed = {"/extinction/quasi_stationary"} if line == "analyse poisson-map" else set()
        assert set(then) - now_computed <= set(now)
        assert all(any(path.startswith(f"{each}/") for path in now) for each in now_computed)


@pytest.mark.parametrize("path", PINNED["parameters"])
def test_parameters_are_only_added_at_the_end_and_with_defaults(path):
    then, now = PINNED["parameters"][path], surface.parameters(path)
    assert now[: len(then)] == then and all(each.endswith("?") for each in now[len(then) :])


@pytest.mark.parametrize("path", PINNED["modules"])
def test_a_module_keeps_its_import_path_with_its_functions_and_classes(path):
    module = import_module(path)
    assert [name for name in PINNED["modules"][path] if not callable(getattr(module, name, None))] == []


def test_a_program_in_python():
    from core.errors import BusyError, InputError, LimitError, NotApplicableError

    from core import link, methods
    from core.model import catalog
    from core.scenario import Scenario

    scenario = Scenario.of(catalog.named("levins"), {"c": "0.1"}, until=40, points=3, runs=8).but({"N": 1000}, seed=2)
    assert (scenario.times.tolist(), scenario.start.tolist(), scenario.size) == ([0, 20, 40], [30], 1000)
    assert link.read(link.write(scenario)) == scenario.but(points=201)
    assert (scenario.model.species, scenario.model.defaults["e"]) == (("n",), 0.02)
    assert (scenario.lifelines(0), scenario.can_die_out(0)) == ([0], True)
    for method, mean in {"lna": 390.963, "exact": 386.532}.items():
        assert methods.solve(scenario, method).mean[-1, 0] == pytest.approx(mean, rel=1e-5)
    runs = methods.solve(scenario)
    assert (runs.runs, runs.covariance.shape, runs.variance.shape, runs.sd.shape) == (8, (3, 1, 1), (3, 1), (3, 1))
    assert catalog.from_text("-> X; 1\nX = 0").name == catalog.OWN not in catalog.built_in()
    with pytest.raises(LimitError) as caught:
        scenario.but(until=1e12)
    assert caught.value.field == "sim.until"
    assert all(issubclass(each, InputError) for each in (BusyError, LimitError, NotApplicableError))
    assert isinstance(pickle.loads(b"ccore.errors\nLimitError\n(Vtoo long\ntR."), LimitError)


def test_routes(monkeypatch):
    import app

    monkeypatch.setattr("components.application.warm_up", lambda dash: None)
    client = app.server.test_client()
    app.build_server.cache_clear()
    assert client.get("/healthz").text == "ok\n"
    assert all("Demographic Noise Explorer" in client.get(page).text for page in ("/", "/?view.embed=1"))
    assert client.get("/assets/icon.svg").mimetype == "image/svg+xml"
    assert client.get("/_dash-layout").is_json and client.get("/_dash-dependencies").is_json
    reply = client.post("/_dash-update-component", json=callback_body({"id": 3, "query": {"N": "500"}}))
    found = reply.json["response"]["reply"]["data"]
    assert (found["id"], found["link"]["N"], found["progress"]["pending"]) == (3, "500", True)
    assert list(found["panels"]) == ["drift", "mean", "distribution", "variance"]


@pytest.mark.parametrize(
    ("variable", "given", "reader", "expected"),
    [
        ("PORT", "9000", "port", 9000),
        ("NOISE_HOST", "0.0.0.0", "host", "0.0.0.0"),
        ("NOISE_WORKERS", "3", "workers", 3),
        ("NOISE_CACHE_DIR", "kept", "cache_folder", Path("kept")),
        ("NOISE_CACHE_MB", "2", "cache_bytes", 2 * 2**20),
        ("NOISE_PATH_PREFIX", "/noise", "path_prefix", "/noise/"),
        ("NOISE_PROXIES", "2", "proxies", 2),
        ("NOISE_EMBEDDERS", "https://a.example https://b.example", "embedders", "https://a.example https://b.example"),
        ("NOISE_REDIS_URL", "redis://127.0.0.1/0", "redis_url", "redis://127.0.0.1/0"),
    ],
)
def test_settings(variable, given, reader, expected, monkeypatch):
    monkeypatch.setenv(variable, given)
    assert getattr(import_module("core.settings"), reader)() == expected


def test_the_example_in_the_manual_prints_what_it_says(capsys):
    (code,) = re.findall(r"```python\n(from core .*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"), re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*  # (.*)", code) != []


@pytest.mark.parametrize("command", PINNED["flags"])
def test_a_flag_can_be_cut_as_short_as_it_could(command):
    then = [flag for flag in (*PINNED["flags"][command], "--help") if flag.startswith("--")]
    now = [*surface.flags()[command], "--help"]
    for flag in then:
        for short in (flag[:end] for end in range(3, len(flag))):
            if sum(each.startswith(short) for each in then) == 1:
                word = spelled_out([command, f"{short}=1"])[1].removesuffix("=1")
                assert [each for each in now if each.startswith(word)] == [flag]


def test_a_moved_module_is_still_an_attribute_of_its_package():
    for old, new in MOVED.items():
        package, _, name = old.rpartition(".")
        if package.startswith("core") or package == "components":
            assert getattr(import_module(package), name) is import_module(new)


def test_the_source_uses_no_old_path_since_that_would_hide_an_import_from_the_linter():
    for path in [*(ROOT / "core").rglob("*.py"), *(ROOT / "components").rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                used = {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
                assert not used & set(MOVED), path
