"""This module describes a distribution in words at every plotted time: its peaks, and its share at zero.

`Bins` holds one species' distribution above zero at each time, from the runs (it is then `sampled`) or from the exact
solution. It gives each peak as the least and the greatest count at which the peak may lie.
"""

import math
from functools import lru_cache

from components.drawing.view import View
from core.findings.peaks import Bins
from core.ground.arrays import Floats
from core.ground.numbers import percent
from core.ground.sums import in_full, parts_that_add_up

NOTABLE_SHARE = 1e-4  # a smaller share at zero goes unmentioned, and needs no bar
_ALL_BUT_ROUNDING = 1 - 1e-6  # with a greater share at zero, what lies above zero is not described
_MOST_DECIMALS = 2  # of a percentage, unless it takes more to make them add up
_NUMBER_WORDS = ("no", "one", "two", "three", "four")


def caption_for_each_time(view: View, share_at_zero: Floats, bins: Bins) -> list[str]:
    """Return a sentence for each plotted time.

    Most times have one peak and next to nothing at zero, and their sentences differ only in the peak's place. For
    speed, such a sentence is built once and then serves as a template.
    """
    captions = []
    template: list[str] = []  # the words before and after the place
    rows = zip(share_at_zero.tolist(), bins.peak_counts.tolist(), bins.first_peaks(), strict=True)
    for time, (share, peak_count, first_peak) in enumerate(rows):
        if share >= NOTABLE_SHARE or peak_count != 1:
            captions.append(_caption(view, share, bins, time))
            continue
        place = _place_in_words(*first_peak, bins.largest_count)
        if not template:
            template = _caption(view, share, bins, time).split(place, 1)
        captions.append(place.join(template))
    return captions


def _caption(view: View, share_at_zero: float, bins: Bins, time: int) -> str:
    """Return the sentence for the plotted time with this index."""
    populations = "the runs" if bins.sampled else "the populations"
    are_at_zero = _being_at_zero_in_words(view)
    if share_at_zero > _ALL_BUT_ROUNDING:
        how_many = "All" if bins.sampled and share_at_zero == 1 else "Over 99.9 %"
        return f"{how_many} of {populations} {are_at_zero}."

    ranges = bins.peaks(time) if bins.peak_bins(time) else []
    places = [_place_in_words(low, high, bins.largest_count) for low, high in ranges]
    any_at_zero = share_at_zero >= NOTABLE_SHARE
    how_many = f"{percent(share_at_zero)} of {populations}"
    shares: list[str] = []
    if 1 < len(places) < len(_NUMBER_WORDS):
        if any_at_zero:
            *shares, how_many = _percentages([*bins.shares(time), share_at_zero])
        else:
            shares = _percentages(bins.shares(time))

    peaks = _peaks_in_words("the runs show" if bins.sampled else "the exact distribution has", places, shares)
    if any_at_zero:
        return f"Above zero, {peaks}; {how_many} {are_at_zero}."
    return f"{peaks[0].upper()}{peaks[1:]}."


def _being_at_zero_in_words(view: View) -> str:
    """Return what is said of populations without the chosen species, such as "are extinct" or "have no X"."""
    names = view.model.species
    if len(names) <= 1:
        return f"are {view.zero_name}"
    if view.zero_name == "extinct":
        return f"have lost {names[view.options.species]}"
    return f"have no {names[view.options.species]}"


def _peaks_in_words(subject: str, places: list[str], shares: list[str]) -> str:
    """Return a clause on how many peaks there are and, if they are few, on their places and their shares."""
    if not places:
        return f"{subject} no clear peak"
    if len(places) == 1:
        return f"{subject} one peak, near {places[0]}"
    if len(places) >= len(_NUMBER_WORDS):
        return f"{subject} {len(places)} peaks"
    number = _NUMBER_WORDS[len(places)]
    return f"{subject} {number} peaks, near {_listed(places)}, with {_listed(shares)} in them"


def _listed(items: list[str]) -> str:
    """Join two or more items as a sentence does: "a, b and c"."""
    return f"{', '.join(items[:-1])} and {items[-1]}"


@lru_cache(maxsize=4096)
def _place_in_words(low: int, high: int, largest_count: float) -> str:
    """Write the place of a peak that lies from `low` to `high`, with only the digits that this range supports.

    The range is rounded outwards, but not down to zero, nor up past the largest count that there is.
    """
    if low == high:
        return in_full(low)
    unit = 10 ** math.floor(math.log10(max((high - low) / 2, 1)))
    low = max(low // unit * unit, 1)
    high = int(min(math.ceil(high / unit) * unit, largest_count))
    return f"{in_full(low)}–{in_full(high)}"


def _percentages(shares: list[float]) -> list[str]:
    """Write the shares into which all the populations fall, as percentages that add up to 100."""
    parts = [100 * share / sum(shares) for share in shares]
    rounded = parts_that_add_up(parts, digits=2, most_decimals=_MOST_DECIMALS)
    tiny = f"under {10**-_MOST_DECIMALS:g} %"  # a peak that is there must not be said to hold nothing
    return [f"{in_full(part)} %" if part > 0 else tiny for part in rounded]
