"""The options in a link that say how to show a scenario, such as `view.species` and `view.time`."""

from collections.abc import Sequence

from core.formats.link import Query
from core.ground.errors import InputError, quoted
from core.ground.numbers import Range
from core.scenario import Scenario


class Options:
    """A reader of a link's `view.*` keys. A bad value raises `InputError` when it is read, naming its key."""

    def __init__(self, scenario: Scenario, query: Query) -> None:
        self.scenario = scenario
        self.query = query

    def choice(self, key: str, options: Sequence[str], default: int = 0) -> int:
        """Return the position of the option that the link picks."""
        if key not in self.query:
            return default
        if self.query[key] not in options:
            raise InputError(f"{key} is {quoted(self.query[key])}. Choose one of: {', '.join(options)}.", key)
        return options.index(self.query[key])

    def switched_on(self, key: str) -> bool:
        """Say whether the link sets a switch to 1. A switch is off by default."""
        return bool(self.choice(key, ("0", "1")))

    def number(self, key: str, words: str, allowed: Range, default: float) -> float:
        """Return the number that the link gives. `words` name it in the message, if it is not in the allowed range."""
        if key not in self.query:
            return default
        return allowed.check(words, self.query[key], key)

    @property
    def shows_median(self) -> bool:
        """This says whether the Overview is open, with the median in place of the mean."""
        return self.switched_on("view.median") and self.query.get("view.tab", "overview") == "overview"

    @property
    def shows_log_scale(self) -> bool:
        """This says whether the mean or the median is drawn on a logarithmic axis."""
        return self.switched_on("view.log")

    @property
    def chosen_time(self) -> float:
        """The time bar stands at this time: the link's, or else the model's own choice, or else the end."""
        until, suggested = self.scenario.until, self.scenario.model.time
        default = until if suggested is None else suggested
        return min(Range(low=0).check("view.time", self.query.get("view.time", default)), until)

    @property
    def frame(self) -> int:
        """This is the position, among the plotted times, of the one that is nearest to the chosen time."""
        return int(self.chosen_time / self.scenario.until * (self.scenario.points - 1) + 0.5)

    @property
    def species(self) -> int:
        """This is the position of the species that is shown by panels with room for only one."""
        model = self.scenario.model
        return self.choice("view.species", model.species, model.shown)

    @property
    def pair(self) -> tuple[int, int]:
        """These are the species on the axes of the phase plane: the chosen one, and a different one."""
        other = self.choice("view.other", self.scenario.model.species, default=1)
        if other == self.species:
            other = 1 if other == 0 else 0
        return self.species, other
