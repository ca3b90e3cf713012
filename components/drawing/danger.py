"""This module reads and words the danger: what the link says that it means for the population to be lost.

Every risk on the page is of this one danger. A `View` is one request's scenario, options and results.
"""

from components.drawing.controls import box, menu
from components.drawing.figure import Json
from components.drawing.view import View, per_view
from core.findings.viability import may_return_from_zero
from core.ground.numbers import readable
from core.model.danger import TOTAL, Danger, choices, in_the_total

LOST_KEY = "view.lost"
FLOOR_KEY = "view.floor"
_MOST_NAMED = 3  # a total of more species is not written out as a sum
_ALL_DIGITS = 13


@per_view
def danger(view: View) -> Danger:
    """Return the link's danger. Unless it says whose, that is the species that it shows, or else the model's choice."""
    model = view.model
    name = None
    if LOST_KEY in view.query:
        name = choices(model)[view.options.choice(LOST_KEY, choices(model))]
    elif "view.species" in view.query:
        name = model.species[view.options.species]
    whose = Danger.of(model, name)
    allowed = whose.allowed_levels(model)
    return whose.at(view.options.number(FLOOR_KEY, "The level at which the population is lost", allowed, whose.level))


def is_chosen(view: View) -> bool:
    """Say whether the link itself says what counts as lost, which shows that the user is asking about that."""
    return LOST_KEY in view.query or FLOOR_KEY in view.query


def danger_controls(view: View) -> list[Json]:
    """Return a menu of whose loss is meant, if there is a choice, and a box for the level."""
    chosen = danger(view)
    hint = "The level at or below which the population counts as lost (quasi-extinction)"
    if len(view.model.species) == 1:
        return [box(FLOOR_KEY, "Lost if it falls to", chosen.level, hint)]
    names = {name: name for name in choices(view.model)}
    if TOTAL in names and TOTAL not in view.model.species:
        names[TOTAL] = _sum_in_words(in_the_total(view.model))
    return [menu(LOST_KEY, "Lost if", names, chosen.name), box(FLOOR_KEY, "falls to", chosen.level, hint)]


def _sum_in_words(species: tuple[str, ...]) -> str:
    """Return a name for the sum of some species, such as "J + A" or "the total"."""
    return " + ".join(species) if len(species) <= _MOST_NAMED else "the total"


def whose_in_words(view: View) -> str:
    """Return a name for the count that is in danger, such as "F", "J + A" or "the total"."""
    return _sum_in_words(danger(view).species)


def level_in_words(view: View) -> str:
    """Return the danger's level with all its digits, such as "1,200"."""
    return readable(danger(view).level, _ALL_DIGITS)


def danger_in_words(view: View) -> str:
    """Return words that follow "the risk of", such as "extinction", "losing F" or "J + A falling to 10"."""
    chosen = danger(view)
    has_company = len(view.model.species) > 1
    if chosen.is_extinction:
        return f"losing {chosen.name}" if has_company else "extinction"
    if chosen.level == 0 and chosen.is_of_counts(view.model) and not may_return_from_zero(view.results, chosen):
        return "extinction" if len(chosen.species) == len(view.model.species) else f"losing {whose_in_words(view)}"
    falling = f"falling to {level_in_words(view)}"
    return f"{whose_in_words(view)} {falling}" if has_company else falling
