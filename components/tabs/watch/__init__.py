"""The Watch tab animates the populations themselves: one run, then many, then their histogram.

`assets/scripts/watch/stage.js` does the animating, with data that it fetches from the `scenes` module.
"""

from components.drawing.controls import species_picker
from components.drawing.figure import Picture
from components.drawing.panel import Panel, Tab
from components.drawing.view import View
from components.tabs.watch import outcome
from components.tabs.watch.scenes import chosen, counts_the_total


def _draw_stage(view: View) -> Picture:
    """Return a picture with no plot, which only tells the browser the scene, the run and the species to animate."""
    scene, run = chosen(view)
    return Picture("", stage={"scene": scene, "run": run, "species": view.options.species})


TAB = Tab(
    "watch",
    "Watch",
    (Panel("watch", "Watch", _draw_stage),),
    offered=lambda model: model.kind in ("events", "map"),
    tools=lambda model: [] if counts_the_total(model) else species_picker(model),
    headline=False,
    question="What does chance do to a population?",
    answer=outcome.answer,
    lead=1,
    presented=("watch",),
)
