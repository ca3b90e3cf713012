"""Putting the Dash app together, and getting it ready before anyone is served."""

from base64 import b64encode
from importlib.metadata import version
from pathlib import Path
from urllib.parse import quote

import plotly
from dash import Dash
from flask import Flask, Response, send_file

from components import downloads, editor, page, reply
from components.data import source
from components.messages import Upload
from components.view import Effort
from core.model.catalog import built_in

_ASSETS = Path(__file__).parent.parent / "assets"
_PLOTLY = Path(plotly.__file__).parent / "package_data" / "plotly.min.js"
_INDEX = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title><link rel="icon" href="data:image/svg+xml,{%icon%}">{%css%}</head>
<body><noscript>This page needs JavaScript.</noscript>{%app_entry%}{%config%}{%scripts%}{%renderer%}</body>
</html>"""


def build_app() -> Dash:
    plotly_url = f"plotly-{version('plotly')}.min.js"
    app = Dash(
        __name__,
        title=page.TITLE,
        update_title=None,
        assets_folder=str(_ASSETS),
        external_scripts=[plotly_url],
        meta_tags=[{"name": "viewport", "content": "width=device-width, initial-scale=1"}],
        compress=True,
    )
    app.index_string = _INDEX.replace("{%icon%}", quote((_ASSETS / "icon.svg").read_text().strip()))
    app.layout = page.layout()
    for part in (page, reply, downloads, editor, source):
        part.register(app)

    server: Flask = app.server

    @server.get(f"/{plotly_url}")
    def plotly_js() -> Response:
        return send_file(_PLOTLY, max_age=365 * 24 * 3600)

    @server.get("/healthz")
    def health() -> Response:
        return Response("ok\n", mimetype="text/plain")

    return app


def warm_up(app: Dash) -> None:
    """Compile the kernels, cache the presets, and make Dash's first request, whose set-up is not safe under threads."""
    for model in built_in().values():
        for preset in model.presets:
            reply.draw({"model": model.name, **preset.query}, Effort.SAMPLE)
    reply.draw({"sim.runs": "300", "view.diffusion": "1", "view.next-order": "1"}, Effort.FULL)
    counts = Upload(file=b64encode(b"t,n\n0,30\n1,33\n2,35").decode())
    for query in ({"view.tab": "data"}, {"view.tab": "data", "env.sd": "0.001"}):  # one for each likelihood
        reply.draw(query, Effort.QUICK, counts)
    app.server.test_client().get("/")
