"""The page's one round trip: a link goes in, and the visible tab's pictures come out.

The browser asks first for the theory alone, and then again and again until the reply says that nothing is pending.
That gives progress, and cancelling (it stops asking), with no state in a worker.
"""

import logging
from contextlib import suppress

from dash import ClientsideFunction, Dash, Input, Output
from pydantic import BaseModel, Field, ValidationError

from components import headline, tabs
from components.figure import Json
from components.growth_rate import summary
from components.view import Effort, View
from core import link
from core.errors import InputError, quoted
from core.link import Query

log = logging.getLogger(__name__)
_MOST_KEYS = 200


class Ask(BaseModel, coerce_numbers_to_str=True):
    id: int = Field(default=0, ge=0, lt=2**53)
    query: dict[str, str] = Field(default={}, max_length=_MOST_KEYS)
    settled: bool = False  # the slider has been released
    blank: bool = False  # the page has no plots yet

    @classmethod
    def of(cls, sent: object) -> "Ask":
        try:
            return cls.model_validate(sent)
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(map(str, first["loc"])) or "the request"
            raise InputError(f"The request is not one that the page sends: {quoted(where)}: {first['msg']}.") from None


def draw(query: Query, effort: Effort) -> Json:
    view = View(link.read(query), query, effort)
    tab = tabs.chosen(view)
    reply = {
        "tab": tab.id,
        "link": link.write(view.scenario),
        "time": {
            "until": view.scenario.until,
            "points": len(view.times),
            "chosen": view.chosen_time,
            "shown": tab.timed,
        },
        "panels": {panel.id: panel.render(view) for panel in tab.panels},
        **(headline.render(view) if view.model.species else summary.headline(view)),
    }
    return reply | {"progress": vars(view.progress), "notices": list(dict.fromkeys(view.notices))}


def _nearest_good(query: Query, error: InputError) -> Json:
    """Something to show behind the message when a bad link is opened: the scenario without its bad values."""
    with suppress(InputError):
        if error.field in query:
            return draw({key: value for key, value in query.items() if key != error.field}, Effort.QUICK)
    with suppress(InputError):
        return draw({key: value for key, value in query.items() if key in ("model", "model.text")}, Effort.QUICK)
    return {}


def answer(sent: object) -> Json:
    ask = Ask()
    try:
        ask = Ask.of(sent)
        reply = draw(ask.query, Effort.FULL if ask.settled else Effort.QUICK)
    except InputError as error:
        reply = _nearest_good(ask.query, error) if ask.blank else {}
        reply["error"] = {"message": str(error), "field": error.field}
    except Exception:
        log.exception("Could not draw a scenario")
        reply = {"error": {"message": "This could not be computed, through a fault of ours. Try other settings."}}
    return {"id": ask.id, **reply}


def register(app: Dash) -> None:
    app.callback(Output("reply", "data"), Input("ask", "data"), prevent_initial_call=True)(answer)
    app.clientside_callback(ClientsideFunction("noise", "replied"), Input("reply", "data"), prevent_initial_call=True)
