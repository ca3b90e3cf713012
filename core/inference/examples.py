"""The examples are published or simulated counts, each with a model that suits it. They are the files in `builtin/`."""

from functools import cache

from core.formats.counts.census import Census, read_census
from core.formats.counts.columns import Choices
from core.formats.counts.table import read_table
from core.ground.data_files import Record, read_all
from core.model.catalog import Changes

KEY = "view.example"  # the key in a link that names the chosen example


class Example(Record):
    """An example is a table of counts, with the settings that fit a model to it."""

    title: str
    order: int  # its place in the menu
    about: str
    credit: str  # who published the counts, or that they are simulated
    link: Changes  # the link's keys that choose the model, with values near the fitted ones
    free: list[str]  # the parameters to fit
    table: str  # the counts, as CSV

    def census(self, species: tuple[str, ...], counted: int) -> Census:
        """Read the counts for a model with these species. A lone column of counts is of `species[counted]`."""
        return read_census(read_table(self.table.encode()), Choices(), species, counted)


@cache
def examples() -> dict[str, Example]:
    """Return every built-in example, by the name of its file."""
    return {name: Example(**content) for name, content in read_all("core.inference").items()}
