"""The page's one round trip: a link goes in, and the visible tab's pictures come out.

The browser asks first for the theory alone, and then again and again until the reply says that nothing is pending.
That gives progress, and cancelling (it stops asking), with no state in a worker.
"""

import logging
from contextlib import suppress

import numpy as np
from dash import ClientsideFunction, Dash, Input, Output

from components import tabs
from components.drawing.fetching import Effort
from components.drawing.figure import Json
from components.drawing.names import described
from components.drawing.view import View
from components.messages import Ask, Upload, refusal
from components.shell import equations, headline, lesson, why
from core.formats import link
from core.formats.link import Query
from core.ground.errors import BusyError, InputError
from core.hosting.runner import CrowdedError, Priority, Turn, runner
from core.scenario import Scenario

log = logging.getLogger(__name__)
OUR_FAULT = "This could not be computed, through a fault of ours. Try other settings."
_MODEL_KEYS = ("model", "model.text", "model.from")


@np.errstate(all="ignore")  # a figure leaves a gap where a value is not finite
def draw(query: Query, effort: Effort, upload: Upload | None = None, turn: Turn | None = None) -> Json:
    """Return the reply to a link: its pictures, its headline and its progress. A bad link raises `InputError`."""
    view = View(link.read(query), query, effort, upload, turn)
    try:
        return _reply_for(view)
    finally:
        view.close()


def _reply_for(view: View) -> Json:
    """Draw the chosen tab's panels, or those that a lesson's step shows in their place, and all that is around them."""
    tab = tabs.chosen(view)
    teaching = lesson.teach(view)
    shown = tabs.evidence(view, teaching.panels) or [(tab, panel) for panel in tab.panels_for(view)]
    panels = {panel.id: panel.render(view, its_tab.ghosts, teaching.conceals) for its_tab, panel in shown}
    reply = {
        "tab": tab.id,
        **teaching.reply,
        "link": link.write(view.scenario),
        "described": described(view.scenario),
        "time": {
            "until": view.scenario.until,
            "points": len(view.times),
            "whole": view.model.kind == "map",
            "chosen": view.options.chosen_time,
            "shown": any(its_tab.timed for its_tab, _ in shown),
        },
        "panels": panels,
        "lead": len(panels) if teaching.panels else tab.lead,
        "presented": tab.presented,
        **_for_the_sidebar(view.scenario),
        "options": tab.options(view),
        "why": None if teaching.conceals else why.render(view, list(panels)),
    }
    if tab.answer and not teaching.is_on:
        reply |= headline.render_answer(view, tab.answer(view))
    elif teaching.is_on or not tab.headline:
        reply |= headline.render_empty(view)
    else:
        reply |= headline.render(view)
    reply["progress"] = vars(view.progress)
    reply["notices"] = [] if teaching.conceals else list(dict.fromkeys(view.notices))
    return reply


def _for_the_sidebar(scenario: Scenario) -> Json:
    """Return the caveats that apply at the scenario's values and, if its rates can be shown more simply, those."""
    model, values, environment = scenario.model, scenario.values, scenario.environment
    parts: Json = {"caveats": equations.notes(model, values, environment)}
    if any(control.neutral for control in model.controls.values()):
        parts["equations"] = equations.rows(model, values, environment)
    return parts


def _nearest_good_reply(query: Query, error: InputError) -> Json:
    """Return something to show behind a bad link's message: its scenario without the bad value, or else its model."""
    if error.field in query:
        with suppress(InputError):
            return draw({key: value for key, value in query.items() if key != error.field}, Effort.QUICK)
    with suppress(InputError):
        return draw({key: value for key, value in query.items() if key in _MODEL_KEYS}, Effort.QUICK)
    return {}


def _draw_or_refuse(ask: Ask, effort: Effort, turn: Turn | None = None) -> Json:
    """Draw what is asked for. A mistake in it becomes the reply's error."""
    try:
        return draw(ask.query, effort, ask.upload, turn)
    except InputError as error:
        background = _nearest_good_reply(ask.query, error) if ask.blank else {}
        return background | {"error": refusal(error)}


def _draw_with_slow_results(ask: Ask) -> Json:
    """Wait for a turn, and draw with as many of the slow results as it allows.

    The progress says "resting" if the server is too crowded for what is left. The browser then asks less often.
    """

    def work(turn: Turn) -> tuple[Json, Priority]:
        reply = _draw_or_refuse(ask, Effort.FULL, turn)
        progress = reply.get("progress", {})
        next_priority = Priority.EXTRA if progress.get("need") is Priority.EXTRA else Priority.USEFUL
        progress["resting"] = runner.should_rest(ask.client, next_priority)
        return reply, next_priority

    return runner.in_pieces(ask.client, hash(str((ask.query, ask.upload))), work)


def answer(sent: object) -> Json:
    """Answer whatever the browser sent. Nothing is raised: a fault, or a busy server, is told in the reply."""
    ask = Ask()
    try:
        ask = Ask.of(sent)
        if ask.settled:
            reply = _draw_with_slow_results(ask)
        else:
            reply = runner.for_slider(ask.client, lambda: _draw_or_refuse(ask, Effort.QUICK))
    except BusyError as error:
        reply = {"busy": True, "preparing": not runner.ready.is_set(), "resting": isinstance(error, CrowdedError)}
    except InputError as error:
        reply = {"error": {"message": str(error)}}
    except Exception:
        log.exception("Could not draw a scenario")
        reply = {"error": {"message": OUR_FAULT}}
    return {"id": ask.id, **reply}


def register(app: Dash) -> None:
    """Connect the browser's store `ask` to `answer`, and hand each reply to the page's scripts."""
    app.callback(Output("reply", "data"), Input("ask", "data"), prevent_initial_call=True)(answer)
    app.clientside_callback(ClientsideFunction("noise", "replied"), Input("reply", "data"), prevent_initial_call=True)
