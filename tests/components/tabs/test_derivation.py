"""The Equations tab's pictures, against answers that are known in closed form."""

import numpy as np
import pytest
from scipy.stats import binom, norm, poisson

from components import tabs
from components.drawing.fetching import Effort
from components.drawing.mathml import display_mathml
from components.drawing.view import View
from components.tabs.equations import ladder, terms
from core.formats import link

ARRIVALS = "arrival: -> n; 20\ndeath: n -> ; 0.5*n\nn = 0"  # n is Poisson at all times
TWO_ARRIVALS = "-> x; 6\nx -> ; x\n-> y; 3\ny -> ; y\nx = 0; y = 0"


def view_of(model, effort=Effort.FULL, **more):
    query = {"model": "custom", "model.text": model} if "\n" in model else {"model": model}
    query |= {"sim.until": "4", "sim.runs": "32", **more}
    return View(link.read(query), query, effort)


def settled(view):
    """The ladder once nothing is pending. A request's turn may end before its slow results do."""
    for _ in range(50):
        view = View(view.scenario, view.query, view.fetch.effort)
        picture = ladder.draw(view)
        if view.fetch.effort is Effort.QUICK or not view.progress.pending:
            return picture
    raise AssertionError("the ladder stays pending")


def states_at(diagram, frame):
    return diagram["middle"].rows[frame] + np.array(diagram["places"])


@pytest.mark.parametrize(("effort", "basis"), [(Effort.FULL, "exact"), (Effort.QUICK, "predicted")])
def test_the_ladder_has_the_chances_and_the_rates_of_its_states(effort, basis):
    view = view_of(ARRIVALS, effort)
    picture = settled(view)
    diagram = picture.diagram
    assert diagram["basis"] == basis and ("are exact" in picture.reading) == (basis == "exact")
    for frame in (100, 200):
        counts = states_at(diagram, frame)[:, 0]
        mean = 40 * (1 - np.exp(-view.times[frame] / 2))
        law = poisson(mean) if basis == "exact" else norm(mean, np.sqrt(mean))
        assert diagram["p"].rows[frame] == pytest.approx(law.cdf(counts + 0.5) - law.cdf(counts - 0.5), abs=1e-5)
        rates = {move["name"]: move["rates"].rows[frame] for move in diagram["moves"]}
        assert rates["arrival"] == pytest.approx(20) and rates["death"] == pytest.approx(counts / 2)
    assert diagram["whole"]["shares"].rows[-1].sum() == pytest.approx(1, abs=1e-3)
    assert np.isnan(diagram["moves"][0]["rates"].rows[0, :2]).all()  # there are no states below zero


def test_the_lattice_has_the_joint_chances():
    diagram = settled(view_of(TWO_ARRIVALS)).diagram
    x, y = states_at(diagram, -1).T
    share = 1 - np.exp(-4)
    assert (diagram["shape"], diagram["basis"]) == ("lattice", "exact")
    assert diagram["p"].rows[-1] == pytest.approx(poisson.pmf(x, 6 * share) * poisson.pmf(y, 3 * share), abs=1e-5)


def test_a_conserved_total_gives_a_ladder_on_which_the_other_count_follows():
    diagram = settled(view_of("on: a -> b; a\noff: b -> a; 3*b\na = 40; b = 0")).diagram
    a = states_at(diagram, -1)[:, 0]
    assert diagram["p"].rows[-1] == pytest.approx(binom.pmf(a, 40, 0.75), abs=1e-5)
    assert next(move for move in diagram["moves"] if move["name"] == "off")["rates"].rows[-1] == pytest.approx(
        3 * (40 - a)
    )


def test_the_fan_has_the_chances_of_one_step():
    diagram = settled(view_of("each year:\nn = binomial(n, 0.8)\nend\nn = 200")).diagram
    assert diagram["basis"] == "exact"
    assert diagram["p"].rows[0] == pytest.approx(np.diff(binom.cdf(diagram["edges"].rows[0], 200, 0.8)), abs=1e-8)


@pytest.mark.parametrize("name", ["levins", "crowley"])
def test_new_noise_less_the_pull_back_is_the_slope_of_the_variance(name):
    view = view_of(name, Effort.QUICK)
    noise, pull_back = (trace["y"] for trace in terms.draw(view).traces)
    slope = np.gradient(view.predicted.variance[:, view.options.species], view.times)
    assert (noise - pull_back)[1:-1] == pytest.approx(slope[1:-1], rel=1e-3)


def test_a_lesson_can_show_one_step():
    ((tab, panel),) = tabs.evidence(view_of("levins", Effort.QUICK), ["step-master-equation", "step-unheard-of"])
    assert (tab.id, panel.id) == ("equations", "step-master-equation")


def test_large_angle_brackets_are_typeset():
    assert "\\" not in display_mathml(r"\Bigl\langle n \Bigr\rangle")


def test_the_ladder_does_not_call_litters_interventions():
    caption = settled(view_of("bursts")).reading
    assert "Jumps" in caption
    assert "Interventions" not in caption
