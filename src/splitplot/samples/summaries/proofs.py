"""Whether rows are the totals or means of other rows, to the digits that they show."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.covariance.variation import codes_of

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
    for grouping in (*_by_position(summaries, observed), *groupings):
        groups = codes_of([key, grouping])
        matches = np.all([_matches(column, rows, observed, groups) for column in values], axis=0)
        sizes = np.bincount(groups[observed], minlength=len(groups))
        covered = covered | np.isin(groups, groups[rows[matches & (sizes[groups[rows]] > 1)]])
        agrees |= matches
    chance = np.prod([_chance(column[rows[agrees]], column[observed]) for column in values])
    return Agreement(agrees, bool(covered.all()), float(chance))


def _by_position(summaries: Bools, observed: Bools) -> Iterator[Ints]:
    follows_observation = np.r_[False, observed[:-1]]
    yield np.zeros(len(observed), dtype=np.intp)  # anywhere
    yield np.cumsum(observed & ~follows_observation)  # just above
    yield np.cumsum(~observed & follows_observation)  # just below
    yield np.cumsum(summaries) - summaries  # since the last summary of this kind, past any lesser ones


def _matches(column: Floats, rows: Ints, observed: Bools, groups: Ints) -> Bools:
    known, shown = observed & ~np.isnan(column), column[rows]
    counts = np.bincount(groups[known], minlength=len(groups))[groups[rows]]
    sums = np.bincount(groups[known], column[known], minlength=len(groups))[groups[rows]]
    # A sheet sums its measurements before it rounds them for display. Whole numbers are taken as exact.
    step = _last_digit(column[known]).min(initial=1.0)
    rounding = (step < 1) * step / 2 * np.sqrt(counts)
    slack = _last_digit(shown) / 2 + 1e-9 * np.abs(shown)
    divisor = np.maximum(counts, 1)
    is_sum = np.abs(shown - sums) <= slack + rounding
    is_mean = np.abs(shown - sums / divisor) <= slack + rounding / divisor
    return np.asarray(np.isnan(shown) | ((counts > 0) & (is_sum | is_mean)) | ((counts == 0) & (shown == 0)))


def _last_digit(numbers: Floats) -> Floats:
    """The value of each number's last decimal: 0.01 for 3.25, and 1 for a whole number."""
    steps = np.full(len(numbers), 10.0**-_MOST_DECIMALS)
    for decimals in reversed(range(_MOST_DECIMALS)):
        steps[np.abs(np.round(numbers, decimals) - numbers) <= 1e-13 * np.abs(numbers)] = 10.0**-decimals
    return steps


def _chance(shown: Floats, observed: Floats) -> float:
    shown, observed = shown[~np.isnan(shown)], observed[~np.isnan(observed)]
    if not len(observed):
        return 1.0
    is_beyond = (shown < observed.min()) | (shown > observed.max())
    within = np.minimum(1, _last_digit(shown) / max(np.ptp(observed), 1e-300))
    return float(np.prod(np.where(is_beyond, np.minimum(within, 0.01), within)))
