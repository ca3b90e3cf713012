"""The page's one round trip: a link goes in, and the visible tab's pictures come out.

The browser asks first for the theory alone, and then again and again until the reply says that nothing is pending.
That gives progress, and cancelling (it stops asking), with no state in a worker.
"""

import logging
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from dash import ClientsideFunction, Dash, Input

from components import tabs
from components.drawing.figure import Json
from components.drawing.names import described
from components.drawing.view import Effort, View
from components.messages import Ask, Upload, refusal
from components.serving import admission, http
from components.shell import headline, lesson, why
from components.tabs.growth_rate import summary
from core.formats import link
from core.formats.link import Query
from core.ground.errors import BusyError, InputError
from core.ground.priority import Need

log = logging.getLogger(__name__)
OUR_FAULT = "This could not be computed, through a fault of ours. Try other settings."


@np.errstate(all="ignore")  # a figure leaves a gap where a value is not finite
def draw(
    query: Query,
    effort: Effort,
    upload: Upload | None = None,
    allows: Callable[[Need], bool] = lambda need: True,
    polishes: bool = True,
) -> Json:
    """Unless it `polishes`, an ensemble stops at a useful size, which leaves the time to the exact answer."""
    view = View(link.read(query), query, effort, upload, allows)
    view.polishes = polishes
    try:
        return _drawn(view)
    finally:
        view.close()


def _drawn(view: View) -> Json:
    tab, teaching = tabs.chosen(view), lesson.teach(view)
    shown = tabs.evidence(view, teaching.panels) or [(tab, panel) for panel in tab.panels if panel.offered(view)]
    panels = {panel.id: panel.render(view, home.ghosts, teaching.conceals) for home, panel in shown}
    reply = {
        "tab": tab.id,
        **teaching.reply,
        "link": link.write(view.scenario),
        "described": described(view.scenario),
        "time": {
            "until": view.scenario.until,
            "points": len(view.times),
            "chosen": view.chosen_time,
            "shown": any(home.timed for home, _ in shown),
        },
        "panels": panels,
        "options": tab.options(view),
        "why": None if teaching.conceals else why.render(view, list(panels)),
    }
    if teaching.is_on or not tab.headline:
        reply |= headline.left_out(view)
    else:
        reply |= headline.render(view) if view.model.species else summary.headline(view)
    view.notices *= not teaching.conceals
    return reply | {"progress": vars(view.progress), "notices": list(dict.fromkeys(view.notices))}


def _nearest_good(query: Query, error: InputError) -> Json:
    """Something to show behind the message when a bad link is opened: the scenario without its bad values."""
    with suppress(InputError):
        if error.field in query:
            return draw({key: value for key, value in query.items() if key != error.field}, Effort.QUICK)
    with suppress(InputError):
        return draw(
            {key: value for key, value in query.items() if key in ("model", "model.text", "model.from")}, Effort.QUICK
        )
    return {}


def _respond(ask: Ask, turn: admission.Turn | None = None) -> Json:
    try:
        if turn is None:
            return draw(ask.query, Effort.QUICK, ask.upload)
        return draw(ask.query, Effort.FULL, ask.upload, turn.allows, polishes=turn.need is Need.POLISH)
    except InputError as error:
        return (_nearest_good(ask.query, error) if ask.blank else {}) | {"error": refusal(error)}


def _in_turn(ask: Ask) -> Json:
    def work(turn: admission.Turn) -> tuple[Json, Need]:
        reply = _respond(ask, turn)
        progress = reply.get("progress", {})
        need = max(Need.USEFUL, progress.get("need") or Need.USEFUL)
        progress["resting"] = bool(progress.get("pending")) and turn.must_rest(need)
        return reply, need

    return admission.by_need(ask.client, hash(str((ask.query, ask.upload))), work)


def answer(sent: object) -> Json:
    ask = Ask()
    try:
        ask = Ask.of(sent)
        reply = _in_turn(ask) if ask.settled else admission.quickly(ask.client, lambda: _respond(ask))
    except BusyError as error:
        reply = {
            "busy": True,
            "preparing": not admission.ready.is_set(),
            "resting": isinstance(error, admission.CrowdedError),
        }
    except InputError as error:
        reply = {"error": {"message": str(error)}}
    except Exception:
        log.exception("Could not draw a scenario")
        reply = {"error": {"message": OUR_FAULT}}
    return {"id": ask.id, **reply}


def register(app: Dash) -> None:
    http.answer_directly(app, "ask", "reply", answer)
    app.clientside_callback(ClientsideFunction("noise", "replied"), Input("reply", "data"), prevent_initial_call=True)
