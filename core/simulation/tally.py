"""A tally keeps enough of the runs' values to give their quantiles, in memory that does not grow with the runs.

Each time and output has its own bins. While the runs take at most `BINS` different values, each value has a bin, and
quantiles are those of the runs themselves. Beyond that, values that share their leading binary digits share a bin, and
as many digits are kept as `BINS` allows. So a bin's width is a small share of its values, however skewed they are.

The bins depend only on the set of runs, and not on how those were divided into batches.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.ground.arrays import Floats, Integers
from core.simulation.ensemble import Ensemble, merge

BINS = 1024


class Bins(NamedTuple):
    """These are the occupied bins of one output at one time, in rising order."""

    least: Floats  # the least value that any run in the bin has
    greatest: Floats
    runs: Integers  # how many runs are in the bin
    dropped: int  # the values in a bin differ only in this many of their last binary digits


Tally = list[list[Bins]]  # by output, and then by time


@dataclass(frozen=True, kw_only=True)
class TalliedEnsemble(Ensemble):
    """This ensemble also has the tally of its runs."""

    tally: Tally


def _joined(bins: Bins) -> Bins:
    """Join bins that are in order of their least values, dropping the fewest digits that leave at most `BINS`."""
    digits = bins.least.view(np.uint64)
    differences = digits[1:] ^ digits[:-1]  # the highest bit that is set is the first digit in which neighbours differ
    dropped = bins.dropped
    if np.count_nonzero(differences >> np.uint64(dropped)) >= BINS:
        dropped = int(np.partition(differences, -BINS)[-BINS]).bit_length()
    starts = np.concatenate([[0], 1 + np.flatnonzero(differences >> np.uint64(dropped))])
    least = bins.least[starts]
    greatest = np.maximum.reduceat(bins.greatest, starts) if dropped else least  # one array then serves for both
    return Bins(least, greatest, np.add.reduceat(bins.runs, starts), dropped)


def tally_of(paths: Floats) -> Tally:
    """Return the tally of paths that have the axes (run, time, output)."""
    ordered = np.add(paths.T, 0.0, order="C")  # adding zero turns −0 into 0, whose digits differ
    ordered.sort()
    one_each = np.ones(len(paths), np.int64)
    return [[_joined(Bins(values, values, one_each, 0)) for values in output] for output in ordered]


def merge_bins(a: Bins, b: Bins) -> Bins:
    """Return the bins of the runs of both."""
    least = np.concatenate([a.least, b.least])
    order = least.argsort(kind="stable")
    greatest = np.concatenate([a.greatest, b.greatest])
    runs = np.concatenate([a.runs, b.runs])
    return _joined(Bins(least[order], greatest[order], runs[order], max(a.dropped, b.dropped)))


def merge_with_tallies(a: Ensemble, b: Ensemble) -> Ensemble:
    """Return the ensemble of a's runs followed by b's, with a tally if they have them."""
    merged = merge(a, b)
    if not (isinstance(a, TalliedEnsemble) and isinstance(b, TalliedEnsemble)):
        return merged
    tally = [list(map(merge_bins, of_a, of_b)) for of_a, of_b in zip(a.tally, b.tally, strict=True)]
    return TalliedEnsemble(**vars(merged), tally=tally)
