"""A lesson is a data file of steps. Each sets a scenario, asks for a prediction, and reveals an answer."""

import tomllib
from collections.abc import Callable
from functools import cache
from importlib.resources import files

from pydantic import BaseModel, ConfigDict

from core import link
from core.lessons.measures import MEASURES
from core.model.catalog import Changes, as_query
from core.numbers import magnitude, percent, readable

_FORMATS: dict[str, Callable[[float], str]] = {"": readable, "percent": percent, "log10": magnitude}


class Figure(BaseModel):
    """A measure of the step's scenario, or of that scenario with some changes."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    of: str
    given: Changes = {}
    format: str = ""


class Step(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")
    link: Changes
    question: str
    choices: list[str]
    right: int  # a position in `choices`
    then: Changes = {}  # what revealing the answer changes on the page
    answer: str  # with a {name} for each figure
    figures: dict[str, Figure]
    claims: list[str]  # what the words assert about the figures, which the tests check

    def measure(self) -> dict[str, float]:
        return {
            name: float(MEASURES[figure.of](link.read(as_query({**self.link, **figure.given}))))
            for name, figure in self.figures.items()
        }

    def reveal(self) -> str:
        return self.answer.format(
            **{name: _FORMATS[self.figures[name].format](value) for name, value in self.measure().items()}
        )


class Lesson(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")
    title: str
    order: int
    steps: list[Step]


@cache
def lessons() -> dict[str, Lesson]:
    paths = [each for each in files("core.lessons").joinpath("builtin").iterdir() if each.name.endswith(".toml")]
    found = {path.name.removesuffix(".toml"): Lesson(**tomllib.loads(path.read_text("utf-8"))) for path in paths}
    return dict(sorted(found.items(), key=lambda pair: pair[1].order))
