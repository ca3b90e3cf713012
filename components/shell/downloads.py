"""Downloading the data behind the plots. The plots themselves are saved in the browser."""

from importlib.metadata import version
from typing import Literal

from dash import ClientsideFunction, Dash, Input, Output, html
from dash.development.base_component import Component

from components.drawing.fetching import Effort
from components.drawing.figure import Json
from components.drawing.panel import action
from components.drawing.view import View
from components.messages import Request
from components.tabs.equations.steps import as_handout
from components.tabs.growth_rate import summary
from components.tabs.overview import overlays
from core.families.family import batches
from core.formats import link, saved
from core.formats.export import extinction_columns, moment_columns, path_columns, to_csv
from core.formats.scripts import to_script
from core.ground.errors import InputError
from core.ground.limits import PAGE
from core.ground.version import PROGRAM
from core.hosting.runner import runner
from core.inference.synthetic import homework

_MOST_PATHS = 100
_SCRIPT_ENDINGS = {"python": "py", "r": "R"}


class Export(Request):
    """A request for a file to download."""

    what: Literal["data", "runs", "homework", "scenario", "handout", "python", "r"] = "data"


def layout() -> Component:
    """Build the Download menu."""
    choices = [
        action("Curves over time (CSV)", "download", "With the link that reproduces them", data_what="data"),
        action("Single runs (CSV)", "download", f"The first {_MOST_PATHS}, each with its number", data_what="runs"),
        action(
            "Homework counts (CSV)",
            "download",
            "Five runs, with nothing that tells their parameters",
            data_what="homework",
        ),
        action(
            "This scenario (JSON)",
            "download",
            "To open here again, or to run from the command line",
            data_what="scenario",
        ),
        action("Get the code (Python)", "download", "A script that simulates this, in NumPy", data_what="python"),
        action("Get the code (R)", "download", "A script that simulates this, in base R", data_what="r"),
        action("Open a saved file…", "openModel", "A scenario, a lesson, model text or SBML"),
    ]
    return html.Details([html.Summary("Download"), html.Div(choices)], className="menu")


def _over_time(view: View) -> Json:
    """Return the CSV columns of every method that is on the page, each named after its output and its method."""
    columns: Json = {}
    outputs = view.model.outputs
    ensemble = view.ensemble
    sources = {
        "lna": view.predicted,
        "exact": view.exact,
        "ssa": ensemble,
        "diffusion": overlays.diffusion(view),
    }
    for method, moments in sources.items():
        if moments:
            of_method = moment_columns(outputs, moments)
            if method != "lna":
                of_method |= extinction_columns(view.model.species, moments)
            columns |= {f"{name}_{method}": values for name, values in of_method.items()}
    shifted = overlays.next_order(view)
    if shifted is not None:
        columns[f"{outputs[view.options.species]}_mean_next_order"] = shifted
    if ensemble:
        for i, name in enumerate(outputs):
            columns[f"{name}_mean_ssa_error"] = ensemble.mean_error[:, i]
            columns[f"{name}_variance_ssa_error"] = ensemble.variance_error[:, i]
    return columns


def _file(asked: Export) -> Json:
    """Make the file that is asked for, and return its name and its text."""
    view = View(link.read(asked.query), asked.query, Effort.SAMPLE)
    query = {**link.write(view.scenario), **asked.query}
    name = view.model.name
    if asked.what == "scenario":
        return {"name": f"{name}.json", "content": saved.as_file(query)}
    if asked.what == "handout":
        return {"name": f"{name}.tex", "content": as_handout(view)}
    if asked.what in _SCRIPT_ENDINGS:
        return {"name": f"{name}.{_SCRIPT_ENDINGS[asked.what]}", "content": to_script(view.scenario, asked.what)}
    if asked.what == "homework":
        species = view.options.species if view.model.species else 0
        return {"name": "counts.csv", "content": homework(view.scenario, species)}
    if asked.what == "runs":
        paths = batches(view.scenario, PAGE).paths(min(view.scenario.runs, _MOST_PATHS))
        return {"name": f"{name}-runs.csv", "content": to_csv(path_columns(view.scenario, paths))}
    columns = {"time": view.times, **(_over_time(view) if view.model.species else summary.columns(view))}
    notes = [f"{PROGRAM} {version(PROGRAM)}", f"link: {saved.as_address(query)}"]
    if view.model.species and view.ensemble:
        notes.append(f"runs simulated: {view.ensemble.runs}")
    return {"name": f"{name}.csv", "content": to_csv(columns, notes)}


def export(sent: object) -> Json:
    """Answer a request for a download with the file, or with the reason that there is none."""
    try:
        asked = Export.of(sent)
        if asked.what != "scenario":
            runner.check_ready()
        return runner.for_button(asked.client, lambda: _file(asked))
    except InputError as error:
        return {"error": f"Nothing was downloaded. {error}"}


def register(app: Dash) -> None:
    """Connect the browser's store `export` to the function of that name, and hand the file to the page's scripts."""
    app.callback(Output("exported", "data"), Input("export", "data"), prevent_initial_call=True)(export)
    app.clientside_callback(
        ClientsideFunction("noise", "exported"), Input("exported", "data"), prevent_initial_call=True
    )
