"""Figures take their colours and their font from the page's own style sheet."""

import re
from functools import cache
from pathlib import Path

from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

_THEME = Path(__file__).parents[1] / "assets" / "styles" / "theme.css"
_SERIES_COLOURS = 6
_MARGIN_HEIGHT = 170  # in pixels, for the legend and the lowest axis
_PLOT_HEIGHT = 200


@cache
def theme() -> dict[str, str]:
    """Return the values of the page's light theme by name, such as "theory" for that curve's colour."""
    light_theme, _, _ = _THEME.read_text("utf-8").partition("}")
    return dict(re.findall(r"--([\w-]+): ([^;]+);", light_theme))


def series_colour(number: int) -> str:
    """Return the colour for one of several curves, counted from 0."""
    return theme()[f"series-{number % _SERIES_COLOURS + 1}"]


def empty_figure(x_title: str, *y_titles: str) -> Figure:
    """Return a figure with a plot for each of the `y_titles`, one above another on a shared horizontal axis."""
    colours = theme()
    figure = make_subplots(rows=len(y_titles), shared_xaxes=True, vertical_spacing=0.06)
    figure.update_layout(
        template="none",
        height=_MARGIN_HEIGHT + _PLOT_HEIGHT * len(y_titles),
        margin={"l": 70, "r": 20, "t": 40, "b": 50},
        font={"family": colours["font"], "color": colours["text"], "size": 13},
        paper_bgcolor=colours["surface"],
        plot_bgcolor=colours["surface"],
        colorway=[series_colour(number) for number in range(_SERIES_COLOURS)],
        legend={"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        showlegend=True,
    )
    axis = {"gridcolor": colours["grid"], "linecolor": colours["edge"], "showline": True, "zeroline": False}
    figure.update_xaxes(**axis, automargin=True)
    figure.update_yaxes(**axis, automargin=True, exponentformat="power")
    figure.update_xaxes(title_text=x_title, row=len(y_titles))
    for row, title in enumerate(y_titles, start=1):
        figure.update_yaxes(title_text=title, row=row)
    return figure
