"""Which columns the dot of `. ~` takes for traits. A database's download has many that only look like one."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from splitplot.arrays import Floats
from splitplot.choices import Role
from splitplot.data import Dataset, Factor
from splitplot.data.description import RECORDED
from splitplot.data.numerals import is_number
from splitplot.design.names import sounds_like_a_numbering, sounds_like_an_identifier


def by_reason(data: Dataset, names: Sequence[str], groups: Sequence[str]) -> dict[str | None, list[str]]:
    """The columns under the reason to leave them out, or None for traits. A trait varies within each of `groups`."""
    reasons, grouping = dict[str | None, list[str]](), cache(lambda group: _Grouping(data.factor(group)))
    for name in names:
        reasons.setdefault(_why_no_trait(data, name, groups, grouping), []).append(name)
    return reasons


class _Grouping:
    def __init__(self, factor: Factor) -> None:
        self._factor, first = factor, dict[int, int]()
        rows = [(first.setdefault(code, row), row) for row, code in enumerate(factor.codes[:64].tolist()) if code >= 0]
        self._twins = [(one, other) for one, other in rows if one != other]

    def decides(self, values: Floats) -> bool:
        """Whether the values never differ within a level, although the levels have two rows or more on average."""
        for one, other in self._twins:  # these settle it for nearly every one of thousands of traits
            if values[one] < values[other] or values[one] > values[other]:
                return False
        known = ~np.isnan(values) & (self._factor.codes >= 0)
        codes, values = self._factor.codes[known], values[known]
        of_level = np.empty(len(self._factor.levels))
        of_level[codes] = values
        return bool((of_level[codes] == values).all() and len(codes) >= 2 * len(np.unique(codes)) > 0)


def _why_no_trait(data: Dataset, name: str, groups: Sequence[str], grouping: Callable[[str], _Grouping]) -> str | None:
    if (role := data.description(name).role) in RECORDED:
        return None
    if role:
        return "they are to be ignored" if role is Role.IGNORE else "they have another role"
    if (values := data.try_numbers(name)) is None:
        if sounds_like_an_identifier(name) or not _is_mostly_numbers(data, name):
            return "they are not numbers"
        return None  # so that the slip is reported
    known = values[~np.isnan(values)]
    if not len(known):
        return "they are empty"
    if known[0] == known[-1] and known.min() == known.max():
        return "they have a single value"
    if not known[0] % 1 and not (known % 1).any():
        if sounds_like_a_numbering(name) or (len(known) == len(values) and _counts_off(values)):
            return "they only number plots, rows or columns"
        if sounds_like_an_identifier(name):
            return "they are identifiers"
    return next((f"they have one value for each {group}" for group in groups if grouping(group).decides(values)), None)


def _counts_off(values: Floats) -> bool:
    """1 to k, each equally often; or rising from row to row."""
    distinct, counts = np.unique(values, return_counts=True)
    is_even = distinct[0] in (0, 1) and np.ptp(distinct) == len(distinct) - 1 > 1 and counts.min() == counts.max()
    return bool(is_even or (len(values) > 9 and is_running_number(values)))


def is_running_number(values: Floats | None) -> bool:
    """Whole numbers that rise from each row to the next."""
    return values is not None and bool((np.diff(values) > 0).all()) and not (values % 1).any()


def _is_mostly_numbers(data: Dataset, name: str) -> bool:
    if (factor := data.try_factor(name)) is None:
        return True
    return bool(2 * factor.counts[[is_number(label) for label in factor.levels]].sum() > factor.counts.sum())
