"""Downloading the data behind the plots. The plots themselves are saved in the browser."""

from importlib.metadata import version
from urllib.parse import urlencode

from dash import Dash, Input, Output, dcc, html, no_update
from dash.development.base_component import Component

from components.figure import Json
from components.growth_rate import summary
from components.messages import Request
from components.overview import overlays
from components.panel import action
from components.view import Effort, View
from core import link
from core.cli import PROGRAM
from core.errors import InputError
from core.export import extinction_columns, moment_columns, to_csv


def layout() -> Component:
    button = action("Download CSV", "saveData", "The numbers behind the plots, and how to reproduce them")
    return html.Span([button, dcc.Store(id="export"), dcc.Download(id="download")])


def _over_time(view: View) -> Json:
    columns: Json = {}
    outputs, ensemble = view.model.outputs, view.ensemble
    sources = {
        "lna": view.theory.prediction,
        "exact": view.exact,
        "ssa": ensemble,
        "diffusion": overlays.diffusion(view),
    }
    for method, moments in sources.items():
        if moments:
            found = moment_columns(outputs, moments)
            found |= {} if method == "lna" else extinction_columns(view.model.species, moments)
            columns |= {f"{name}_{method}": values for name, values in found.items()}
    if (shifted := overlays.next_order(view)) is not None:
        columns[f"{outputs[view.species]}_mean_next_order"] = shifted
    if ensemble:
        for i, name in enumerate(outputs):
            columns[f"{name}_mean_ssa_error"] = ensemble.mean_error[:, i]
            columns[f"{name}_variance_ssa_error"] = ensemble.variance_error[:, i]
    return columns


def export(sent: object) -> object:
    try:
        ask = Request.of(sent)
        view = View(link.read(ask.query), ask.query, Effort.SAMPLE)
        columns = {"time": view.times, **(_over_time(view) if view.model.species else summary.columns(view))}
    except InputError:
        return no_update  # the page already shows the message
    notes = [
        f"{PROGRAM} {version(PROGRAM)}",
        f"link: ?{urlencode(link.write(view.scenario))}",
        *([f"runs simulated: {view.ensemble.runs}"] if view.model.species and view.ensemble else []),
    ]
    return {"content": to_csv(columns, notes), "filename": f"{view.model.name}.csv", "type": "text/csv"}


def register(app: Dash) -> None:
    app.callback(Output("download", "data"), Input("export", "data"), prevent_initial_call=True)(export)
