"""Labels that have few rows, and are nearly spelled like a commoner one. Only the user can say that they are one."""

import re
from collections import Counter
from difflib import SequenceMatcher

import numpy as np

from splitplot.data.cells import fold
from splitplot.data.factor import Factor
from splitplot.data.numerals import is_number

MOST_LEVELS = 300  # that are searched
_LEAST_LIKENESS = 0.75
# Labels whose figures, lone letters or Roman numerals differ are meant to: line 12 and line 13, farm A and farm B.
_CODES = re.compile(r"\d+|\b(?:[^\W\d]|[ivx]+)\b")


def misspellings(factor: Factor) -> dict[int, int]:
    """For the place of each such level, that of the level which it may stand for."""
    if not 1 < len(factor.levels) <= MOST_LEVELS or (counts := factor.counts).max() < 2 * counts.min():
        return {}
    ranked = np.argsort(-counts, kind="stable")
    # The size of the middle row's level. Where most entries have one plot, as beside replicated checks, none is rare.
    usual = counts[ranked][np.searchsorted(np.cumsum(counts[ranked]), counts.sum() / 2)]
    codes = [tuple(_CODES.findall(fold(label))) for label in factor.levels]
    sharing = Counter(codes)
    alike: dict[tuple[str, ...], list[int]] = {}
    meant = {}
    for level in (at for at in ranked.tolist() if sharing[codes[at]] > 1 and not is_number(factor.levels[at])):
        label, commoner = factor.levels[level], alike.setdefault(codes[level], [])
        least = counts[level] * (2 if counts[level] <= 2 else 5)
        others = (other for other in commoner if min(counts[other], usual) >= least)
        if (other := next((each for each in others if _is_slip(label, factor.levels[each])), None)) is None:
            commoner.append(level)
        else:
            meant[level] = other
    return meant


def bare(label: str) -> str:
    return re.sub(r" (?!\d)|(?<!\d) ", "", fold(label)).rstrip(".,;")


def _is_slip(one: str, other: str) -> bool:
    one, other = bare(one), bare(other)
    return abs(len(one) - len(other)) <= 1 and SequenceMatcher(None, one, other).ratio() >= _LEAST_LIKENESS
