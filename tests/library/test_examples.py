"""The manual's code and the notebooks run, and `show` serves the page. Each has a process or a namespace of its own."""

import json
import re
import subprocess
import sys

import nbformat
import pytest

from tests.servers import ROOT

pytestmark = pytest.mark.slow

# This runs each cell as Jupyter does, and prints the kinds of output that the cell's last line gave.
NOTEBOOK = """
import json, sys
import nbformat
import plotly.io
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output

shell = InteractiveShell.instance()
shell.display_formatter.active_types = shell.display_formatter.format_types
plotly.io.renderers.default = "plotly_mimetype"
shown = []
for cell in nbformat.read(sys.argv[1], as_version=4).cells:
    if cell.cell_type == "code":
        with capture_output() as captured:
            result = shell.run_cell(cell.source)
        result.raise_error()
        assert "Traceback" not in captured.stdout, captured.stdout
        shown += [kind for output in captured.outputs for kind in output.data]
        with capture_output():  # a Plotly figure displays itself, and any other value is formatted
            shown += shell.display_formatter.format(result.result)[0]
print(json.dumps(shown))
"""

SHOW = """
import html, os, re, urllib.request
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
import demographic_noise as dn
from tests.servers import ask

InteractiveShell.instance().kernel = None  # the mark of a notebook
with capture_output() as captured:
    dn.load("levins", N=500).show("extinction")
    dn.load("annual").show()
first, second = [html.unescape(re.search('src="(.*?)"', each.data["text/html"])[1]) for each in captured.outputs]
site = first.partition("/?")[0]
assert site.startswith("http://127.0.0.1:") and second.startswith(site)
assert dn.load(first).values["N"] == 500 and "view.tab=extinction" in first
assert "frame-ancestors *" in urllib.request.urlopen(first).headers["Content-Security-Policy"]
print(ask(site, {"N": "500"})["figures"][0][1], flush=True)
os._exit(0)  # without waiting for the simulator, which is being prepared
"""


@pytest.fixture(autouse=True)
def own_ipython_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))


def printed_by(program, *arguments):
    done = subprocess.run([sys.executable, "-c", program, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.filterwarnings("ignore::demographic_noise.NoiseWarning")
def test_the_manuals_code_prints_what_it_says(capsys):
    code = "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"), re.DOTALL))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*  # (.*)", code) != []


@pytest.mark.parametrize(("name", "figures"), [("manuscript", 5), ("viability", 4)])
def test_a_notebook_stores_no_output_and_draws_its_figures(name, figures):
    path = ROOT / "notebooks" / f"{name}.ipynb"
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    assert json.loads(printed_by(NOTEBOOK, str(path))).count("application/vnd.plotly.v1+json") == figures


def test_show_frames_a_page_that_one_server_on_this_computer_answers(monkeypatch):
    monkeypatch.setenv("NOISE_HOST", "0.0.0.0")  # which is for `serve`, and must not reach `show`
    assert printed_by(SHOW) == "400\n"
