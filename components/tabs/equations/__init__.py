"""The Equations tab goes from the model's own rules to the chance of each count, the mean and the variance."""

from dash import html
from dash.development.base_component import Component

from components.drawing.controls import picker, species_picker, switch
from components.drawing.names import letter
from components.drawing.panel import Answer, Tab, action, sentence
from components.drawing.view import View
from components.tabs.equations import ladder, steps, terms
from components.tabs.equations.steps import STEP as STEP
from core.findings import long_run
from core.ground.numbers import readable
from core.model.catalog import Model


def _tools(model: Model) -> list[Component]:
    """Return the menus of species and of steps, the switch to numbers, and the button for the handout."""
    tools = species_picker(model)
    if len(model.species) > 2 and model.kind == "events":  # the lattice then needs a choice of its second species
        tools.append(picker("view.other", "against", {name: name for name in model.species}, model.species[1]))
    return [
        *tools,
        html.Label(["Go to", html.Select(id="outline")], className="picker"),  # outline.js lists the steps
        switch("view.numbers", "Numbers", "Show the sliders' numbers in place of their symbols"),
        action("Handout (LaTeX)", "download", "Download every step, with its algebra", data_what="handout"),
    ]


def _answer(view: View) -> Answer:
    """Say where the derivation leads: to a variance at which the noise is balanced, if there is one."""
    model, i = view.model, view.options.species
    if view.results.no_theory is not None:
        return sentence("The model's rules give the chance of each count. The approximation does not apply here.")
    whose = f" for {letter(model, model.species[i])}" if len(model.species) > 1 else ""
    settled = long_run.state_and_covariance(view.results)
    if settled and settled.value[1][i, i] > 0:
        words = (
            f"From the model's own rules: new noise and the pull back balance at a predicted variance of {{}}{whose}."
        )
        return sentence(words, readable(settled.value[1][i, i]))
    words = f"From the model's own rules, which lead step by step to a predicted variance of {{}}{whose} at t = {{}}."
    return sentence(words, readable(view.predicted.variance[-1, i]), readable(view.scenario.until))


TAB = Tab(
    "equations",
    "Equations",
    (ladder.PANEL, terms.PANEL),
    offered=lambda model: bool(model.species),
    tools=_tools,
    timed=True,
    question="Where do the predictions come from?",
    answer=_answer,
    lead=0,
    presented=("ladder",),
    steps=steps.panels,
)
