"""These are the tables in a built-in model's TOML file that say how the page presents it.

None of them changes a rate. `catalog.Model` holds them.
"""

from typing import Literal

from pydantic import Field

from core.ground import limits
from core.ground.data_files import Record
from core.ground.numbers import plain

Changes = dict[str, float | str]  # keys of a link to the page and their values, as a data file writes them


def as_query(changes: Changes) -> dict[str, str]:
    """Return the changes as the query of a link, in which every number is text."""
    return {key: value if isinstance(value, str) else plain(value) for key, value in changes.items()}


class Control(Record):
    """A control offers a parameter or a starting count. A typed value may leave `slider`, but not `allowed`."""

    label: str
    slider: tuple[float, float]
    log: bool = False  # the slider is spaced by ratio
    whole: bool = False  # only whole numbers are allowed
    allowed: tuple[float, float] = (0.0, limits.LARGEST_VALUE)
    symbol: str | None = None  # shown in place of the name
    # Its part of the sidebar. Those under "split" divide the net growth into births and deaths, and leave it unchanged.
    group: Literal["rates", "split", "start"] = "rates"
    note: str = ""  # words that hold at every value; those that hold only at some are a `Caveat`
    unit: str = ""  # such as "per unit time" or "individuals"
    neutral: tuple[float, ...] = ()  # the values at which it drops out of the rates, which are then shown without it
    continuous: bool = False  # it is a start that need not be whole, as others must


class Caveat(Record):
    """A caveat is a sentence that is shown only while the formula `when` is true of the model's values."""

    when: str
    text: str
    under: str = ""  # the name of the slider that it stands under, or "" for the equations


class Clipping(Record):
    """This describes a birth formula that turns negative at high counts, in a model of one species.

    The model's text adds a `definition` to both the birth and the death rate, which lifts births back to zero and keeps
    the net growth. The sidebar leaves that term out, and explains it in words when a run can get that high.
    """

    definition: str  # the name of the := definition
    above: str  # a formula for the count above which the birth formula is negative
    equilibrium: str  # a formula for the highest count at which births and deaths balance


class Preset(Record):
    """A preset is a named example, given by the keys of a link that differ from the model's defaults."""

    title: str
    link: Changes = Field(default_factory=dict)
    mark: str | None = None  # where its name goes, if it is marked on a map of the parameters

    @property
    def query(self) -> dict[str, str]:
        """This is the preset's link, with every value as text."""
        return as_query(self.link)


class Logistic(Record):
    """These are formulas for the logistic r and K that a mechanism amounts to."""

    r: str
    K: str
    vary: list[str]  # the rates whose effect on r and K is shown


class Limit(Record):
    """This is the simpler model, given by its `text`, that a model tends to as its `fast` rates grow together."""

    title: str
    fast: list[str]
    text: str


class Room(Record):
    """These are the places that some species share, of which a start should not take more than there are."""

    name: str  # what the places are called, such as "patches"
    size: str  # the parameter that counts them
    taken_by: list[str]  # the species of which each individual takes one


class Patches(Record):
    """This says that each species of a model of steps is the count in one place, so that Watch draws them apart."""

    number: str  # the parameter that says how many are in use, from the first species on
    bad: dict[str, str]  # for each species, the name in the step that is 1 if its patch has a bad step
    moves: dict[str, tuple[str, str]]  # for each name in the step that counts movers, the patches left and reached


class Outbreak(Record):
    """This says what counts as an outbreak in a model of an epidemic, and gives its reproduction numbers."""

    cases: str  # a formula for the number of new cases that make an outbreak
    immune: str  # the species of those who are immune
    basic: str | None = None  # a formula for R₀
    effective: str | None = None  # a formula for the reproduction number at the start


class About(Record):
    """This gives a model's background, and the publication that it comes from."""

    text: str
    source: str


class Sweep(Record):
    """This is what the Sweep tab opens on. What is left out follows from the sliders."""

    vary: str | None = None  # the parameter that is swept
    against: str | None = None  # a second one, for the other axis of the map
    ranges: dict[str, tuple[float, float]] = Field(default_factory=dict)
    log: list[str] = Field(default_factory=list)  # the names whose ranges are spaced by ratio
    grid: tuple[int, int] | None = None  # the points along the map's two axes, for a model whose runs are long
    chance: Literal["extinction", "reach", "reach-by-end"] | None = None  # the probability that is shown
    level: float = 5.0  # the probability, in per cent, whose crossing is looked for
