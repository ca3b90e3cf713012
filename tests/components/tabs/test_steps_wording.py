"""Labels and captions of models of steps, at settings that are extreme or have an intervention."""

from components.drawing.fetching import Effort
from components.drawing.view import View
from components.tabs.overview import generations
from components.tabs.overview.distribution_captions import _percentages
from components.tabs.watch.steps import single_run
from core.formats import link


def view_of(query):
    return View(link.read(query), query, Effort.QUICK)


def test_a_tiny_peak_is_not_said_to_hold_nothing():
    assert _percentages([2e-5, 1.2e-4, 0.99986]) == ["under 0.01 %", "0.01 %", "99.99 %"]


def test_long_labels_on_the_narrow_plot_are_few():
    axis = generations.draw(view_of({"model": "annual", "s": "1", "f": "1"})).layout["xaxis2"]
    assert len(axis["tickvals"]) == 2 and axis["tickvals"][1] < axis["range"][1]


def test_watching_names_the_crash_and_its_draw():
    piece = single_run(view_of({"model": "annual", "at.kind": "survive", "at.time": "4.2"}), 1, 0)
    assert piece["interventions"] == [{"label": "crash", "lasts": True, "steps": [5]}]
    assert piece["draws"][-1]["label"] == "n after the crash"
