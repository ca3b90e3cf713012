"""This module gives the explanation that the link asks for: a panel's "Why?", or the model's background.

A `View` is one request's scenario, options and results. An explanation is a text with the scenario's numbers in it, and
its `Subject` says which species, plotted time (frame) and count those numbers are about.
"""

import json
from dataclasses import replace

from dash import html
from dash.development.base_component import Component

from components.drawing.danger import danger, whose_in_words
from components.drawing.figure import Json
from components.drawing.goal import count_to_reach
from components.drawing.panel import attributes
from components.drawing.view import View
from components.tabs.equations import STEP
from components.tabs.watch.scenes import chosen
from core.explanations.why import explain, terms
from core.findings.odds import constant_odds
from core.lessons.measures import Subject

# These scenes of the Watch tab are explained at the first or the last plotted time, wherever the time bar is.
_FRAME_OF_SCENE = {"one": 0, "islands": -1}
_DERIVED = ("drift", "mean", "distribution", "variance")  # these panels' cards lead to the Equations tab
_ABOUT_THE_DANGER = ("risk", "risk-by-level")  # these panels follow the link's choice of what counts as lost


def layout() -> Component:
    """Return the hidden tooltip in which the browser shows what a technical term means, with all the meanings."""
    meanings = {form.lower(): term.meaning for term in terms().values() for form in term.forms}
    return html.Div(id="meaning", role="tooltip", hidden=True, **attributes(data_terms=json.dumps(meanings)))


def render(view: View, panels: list[str]) -> Json | None:
    """Return the explanation that the link's `view.why` names: "model", or one of the `panels` that are on show.

    Return None if it names neither.
    """
    topic = view.query.get("view.why")
    model = view.model
    if topic == "model" and model.about:
        return {"about": topic, "title": model.title, "text": model.about.text, "source": model.about.source}
    if topic not in panels or topic.startswith(STEP):  # a step of the derivation explains itself
        return None
    return _explain_panel(view, topic)


def _explain_panel(view: View, panel: str) -> Json:
    """Return a panel's "Why?": its text, its equations, and a note on which species the numbers are for."""
    all_species = view.model.species
    scene = ""
    if panel == "watch":
        scene, _ = chosen(view)
    elif panel == "mean" and view.options.shows_median:
        scene = "median"
    frame = _FRAME_OF_SCENE.get(scene, view.options.frame)
    subject = Subject(view.results, view.options.species if all_species else 0, frame)
    if panel == "reach":
        subject = replace(subject, count=count_to_reach(view))
        if odds := constant_odds(view.scenario, subject.goal):
            scene = "even odds" if odds.value.are_even else "constant odds"
    whose = all_species[view.options.species] if all_species else ""
    if panel in _ABOUT_THE_DANGER:
        subject = replace(subject, species=danger(view).positions(view.model)[0], lost=danger(view))
        scene = "" if danger(view).is_extinction else "falling"
        whose = whose_in_words(view)

    text, equations = explain(panel, subject, scene)
    if panel == "mean" and view.options.shows_log_scale:
        text += f" {explain(panel, subject, 'log')[0]}"
    note = ""
    if len(all_species) > 1 and equations:
        note = f"The numbers are for {whose}."
    explanation = {"about": panel, "title": "Why?", "text": text, "equations": equations, "note": note}
    return explanation | {"derived": panel in _DERIVED and "view.step" not in view.query}
