"""This module serves the page from a thread of this process, to this computer alone, and opens it."""

import threading
import time
import webbrowser
from contextlib import suppress
from functools import cache
from html import escape

from werkzeug.serving import WSGIRequestHandler, make_server

from components.application import build_app
from components.warming import begin
from core.formats.link import Query
from core.formats.saved import as_address
from core.ground import settings
from core.hosting.server import has_a_screen
from demographic_noise.surroundings import at_a_prompt, in_a_notebook

_LOOPBACK = "127.0.0.1"
_ANY_FREE_PORT = 0


class _QuietHandler(WSGIRequestHandler):
    """This keeps the log of requests out of the user's notebook."""

    def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
        """Log nothing."""


@cache
def site() -> str:
    """Return the address of this process's server, which starts on the first call and ends with the process."""
    app = build_app()
    begin(app)
    server = make_server(_LOOPBACK, _ANY_FREE_PORT, app.server, threaded=True, request_handler=_QuietHandler)
    threading.Thread(target=server.serve_forever, name="demographic-noise page", daemon=True).start()
    return f"http://{_LOOPBACK}:{server.server_port}{settings.path_prefix()}"


def show(query: Query, height: int, wait: bool | None) -> None:
    """Open the page on a link's query, inside the notebook if there is one and otherwise in a browser."""
    address = site() + as_address(query)
    if in_a_notebook():
        from IPython.display import display  # noqa: PLC0415  (only a notebook has it)

        embedded = site() + as_address({**query, "view.embed": "1"})  # the full page refuses to be framed
        html = (
            f'<iframe src="{escape(embedded)}" title="Demographic Noise Explorer" width="100%" height="{int(height)}" '
            f'style="border:0"></iframe><p><a href="{escape(address)}" target="_blank">Open the full page</a></p>'
        )
        display({"text/html": html, "text/plain": address}, raw=True)
        return

    if wait is None:
        wait = not at_a_prompt()  # the page would end with the script
    print(f"Demographic Noise Explorer is at {address}" + (" (Ctrl+C goes on)" if wait else ""), flush=True)
    if has_a_screen():
        webbrowser.open(address)
    with suppress(KeyboardInterrupt):
        while wait:
            time.sleep(1)
