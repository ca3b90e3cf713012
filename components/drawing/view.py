"""What one request has to draw with: the scenario, the link's options, and whichever results are ready."""

from collections.abc import Callable
from typing import TypeVar

from components.drawing.fetching import Effort, Fetcher
from components.drawing.options import Options
from components.messages import Upload
from core.findings.finding import WAITING
from core.findings.results import Results
from core.findings.typical import BANDS
from core.formats.link import Query
from core.ground.arrays import Floats
from core.hosting import solvers
from core.hosting.runner import Turn
from core.scenario import Scenario
from core.simulation.ensemble import Ensemble
from core.theory.equilibria.stability import Equilibrium
from core.theory.linear_noise.lna import Prediction
from core.theory.master_equation.solver import Solution

Result = TypeVar("Result")


def per_view(compute: Callable[["View"], Result]) -> Callable[["View"], Result]:
    """Decorate a function of a view so that it runs once in a request, however many panels call it."""

    def remembered(view: "View") -> Result:
        if compute not in view.results.kept:
            view.results.kept[compute] = compute(view)
        return view.results.kept[compute]

    return remembered


class View:
    """All that a panel is given. Panels pull what they need from it, so a panel that is not shown computes nothing.

    `options` reads the link, `fetch` gets results from the cache or the solvers, and `results` has the scenario's own
    solutions, from which findings are made. The properties are short ways to the commonest of those.
    """

    def __init__(
        self,
        scenario: Scenario,
        query: Query,
        effort: Effort = Effort.QUICK,
        upload: Upload | None = None,
        turn: Turn | None = None,
    ) -> None:
        self.scenario = scenario
        self.model = scenario.model
        self.times = scenario.shown_times
        self.query = query
        self.upload = upload
        self.options = Options(scenario, query)
        self.fetch = Fetcher(scenario, effort, turn or Turn())
        self.results = Results(scenario, self.fetch, levels=BANDS if self.options.shows_median else ())
        self.progress = self.fetch.progress
        self.notices = self.fetch.notices  # panels add the warnings that the page shows above the plots

    def close(self) -> None:
        """Let go of the results. Some refer back to this view, so their arrays would wait for the garbage collector."""
        self.results.kept.clear()

    def beside(self, scenario: Scenario, query: Query) -> "View":
        """Return a view of another scenario, which shares this request's effort and its slice of time."""
        return View(scenario, query, self.fetch.effort, turn=self.fetch.turn)

    @property
    @per_view
    def zero_name(self) -> str:
        """This word describes a count of zero. It is "extinct" only if nothing can bring the chosen species back."""
        species = self.options.species
        return "extinct" if self.scenario.lifelines(species) == [species] else "at zero"

    @property
    def predicted(self) -> Prediction:
        """The linear noise approximation is always there at once."""
        return self.results.prediction

    @property
    def equilibria(self) -> list[Equilibrium]:
        """The equilibria are in order of their total count."""
        return self.results.long_run.equilibria

    @property
    def theory(self) -> solvers.Theory:
        """This holds the prediction, the equilibria, and what the mean does in the long run."""
        return solvers.Theory(self.predicted, self.equilibria, self.results.long_run.behaviour)

    @property
    def exact(self) -> Solution | None:
        """The master equation's solution is None while it has to wait, or if it is out of reach."""
        finding = self.results.exact
        return finding.value if finding else None

    @property
    def why_no_exact(self) -> str | None:
        """This is the reason that the exact solution is out of reach, or None if it is there or on its way."""
        finding = self.results.exact
        return None if finding or finding is WAITING else finding.reason

    @property
    def ensemble(self) -> Ensemble | None:
        """This summarises the scenario's runs so far. It is None until there are some."""
        finding = self.results.ensemble
        return finding.value if finding else None

    def simulate(self, scenario: Scenario, method: str = "ssa") -> Ensemble | None:
        """Return the runs so far of any scenario, by any method, or None until there are some."""
        finding = self.fetch.runs(scenario, method)
        return finding.value if finding else None

    @property
    def growth(self) -> Floats:
        """Fluctuations grow at these rates along the predicted mean, at the plotted times."""
        return self.growth_at(self.predicted.mean[:, : len(self.model.species)])

    def growth_at(self, counts: Floats) -> Floats:
        """Return the rate at which small fluctuations grow at each row of counts. It is negative where they fade."""
        return self.results.family.growth(self.scenario, counts)
