"""Whether rows are the totals or means of other rows, to the digits that they show."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.design.partitions import Partition

_MOST_DECIMALS = 9


class Agreement(NamedTuple):
    agrees: Bools
    """For each summary row, whether all its numbers are the sums or means of one group of rows."""
    covers_all: bool
    """Whether every observation is in such a group, of two rows or more."""
    chance: float
    """Roughly, the probability that observations would agree as well. It is large for a few coarse scores."""


def agreement(
    values: Sequence[Floats], summaries: Bools, observed: Bools, key: Ints, groupings: Sequence[Ints]
) -> Agreement:
    """A summary's group has its `key`, and may be narrowed by position or by one of `groupings`."""
    rows = np.flatnonzero(summaries)
    agrees, covered = np.zeros(len(rows), dtype=np.bool_), ~observed
    columns = [_Summarized(column, rows, observed) for column in values]
    for grouping in (*_by_position(summaries, observed), *groupings):
        count = int(grouping.max()) + 1
        groups = Partition.of(key * count + grouping, (int(key.max()) + 1) * count)
        matches = np.all([column.matches(groups) for column in columns], axis=0)
        is_summed = np.zeros(groups.count, dtype=np.bool_)
        is_summed[groups.codes[rows[matches]]] = True
        covered |= (is_summed & (np.bincount(groups.codes[observed], minlength=groups.count) > 1))[groups.codes]
        agrees |= matches
    chance = np.prod([_chance(column[rows[agrees]], column[observed]) for column in values])
    return Agreement(agrees, bool(covered.all()), float(chance))


def _by_position(summaries: Bools, observed: Bools) -> Iterator[Ints]:
    follows_observation = np.r_[False, observed[:-1]]
    yield np.zeros(len(observed), dtype=np.intp)  # anywhere
    yield np.cumsum(observed & ~follows_observation)  # just above
    yield np.cumsum(~observed & follows_observation)  # just below
    yield np.cumsum(summaries) - summaries  # since the last summary of this kind, past any lesser ones


class _Summarized:
    """One column's observations, and the numbers that it shows in the summary `rows`."""

    def __init__(self, column: Floats, rows: Ints, observed: Bools) -> None:
        self._rows, self._known = rows, observed & ~np.isnan(column)
        self._shown, self._values = column[rows], column[self._known]
        # A sheet sums its measurements before it rounds them for display. Whole numbers are taken as exact.
        step = _last_digit(self._values).min(initial=1.0)
        self._rounding = (step < 1) * step / 2
        self._slack = _last_digit(self._shown) / 2 + 1e-9 * np.abs(self._shown)

    def matches(self, groups: Partition) -> Bools:
        shown, of_values, of_rows = self._shown, groups.codes[self._known], groups.codes[self._rows]
        counts = np.bincount(of_values, minlength=groups.count)[of_rows]
        sums = np.bincount(of_values, self._values, minlength=groups.count)[of_rows]
        rounding, divisor = self._rounding * np.sqrt(counts), np.maximum(counts, 1)
        is_sum = np.abs(shown - sums) <= self._slack + rounding
        is_mean = np.abs(shown - sums / divisor) <= self._slack + rounding / divisor
        return np.asarray(np.isnan(shown) | np.where(counts > 0, is_sum | is_mean, shown == 0))


def _last_digit(numbers: Floats) -> Floats:
    """The value of each number's last decimal: 0.01 for 3.25, and 1 for a whole number."""
    steps = np.full(len(numbers), 10.0**-_MOST_DECIMALS)
    is_longer, tolerance = ~np.isnan(numbers), 1e-13 * np.abs(numbers)
    for decimals in range(_MOST_DECIMALS):
        if not is_longer.any():
            break
        ends_here = is_longer & (np.abs(numbers.round(decimals) - numbers) <= tolerance)
        steps[ends_here], is_longer = 10.0**-decimals, is_longer & ~ends_here
    return steps


def _chance(shown: Floats, observed: Floats) -> float:
    shown, observed = shown[~np.isnan(shown)], observed[~np.isnan(observed)]
    if not len(observed):
        return 1.0
    is_beyond = (shown < observed.min()) | (shown > observed.max())
    within = np.minimum(1, _last_digit(shown) / max(np.ptp(observed), 1e-300))
    return float(np.prod(np.where(is_beyond, np.minimum(within, 0.01), within)))
