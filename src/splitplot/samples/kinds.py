"""Whether a response looks like scores, shares or counts, and so what range it can have."""

from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.design import names

_PILE = 0.15  # so many rows at the lowest or the highest value make it look like the end of a scale


class BoundedKind(NamedTuple):
    words: str
    low: float
    high: float
    families: tuple[str, ...]  # the best first
    unit: str = ""
    is_near_an_end: bool = False  # and so plainly of this kind that it is worth saying before any analysis
    total: str | None = None  # the column that it is a count out of
    may_be_percent: bool = False  # for counts


def may_be_counted(name: str, values: Floats) -> bool:
    """Whatever columns stand beside it, a percentage or a score is not so many out of so many."""
    uncounted = (names.sounds_like_a_percentage, names.sounds_like_an_area, names.sounds_like_a_score)
    return not (any(sounds_so(name) for sounds_so in uncounted) or np.nansum(values % 1) or (values < 0).any())


def seems_out_of(name: str, values: Floats, total: str, trials: Floats) -> bool:
    """Whether, by their names and values, the response is so many out of this other column."""
    is_named = names.sounds_like_a_total(total, name) and may_be_counted(name, values)
    return is_named and not (np.nansum(trials % 1) or (values > trials).any())


def counts_out_of(total: str, trials: Floats) -> BoundedKind:
    families = ("binomial", "beta-binomial")
    return BoundedKind(f"counts out of {total}", 0, float(np.nanmax(trials)), families, total=total)


def bounds_of(name: str, values: Floats) -> BoundedKind | None:
    """For a response with no total. `values` has no NaN."""
    low, high = float(values.min()), float(values.max())
    if low < 0 or low == high or names.sounds_signed(name):
        return None
    is_whole = not (values % 1).any()
    if is_whole and high == 1:
        return BoundedKind("yes or no, as 0 or 1", 0, 1, ("binomial",))
    if kind := _scores(name, values) or _shares(name, values):
        return kind
    if is_whole and np.mean(values <= min(max(2, 0.1 * high), 5)) >= 0.1:
        families = ("negative-binomial", "poisson", *["ordinal"] * (high <= 10))
        is_near = bool(np.mean(values <= 1) >= _PILE)
        return BoundedKind("counts", 0, np.inf, families, "", is_near, may_be_percent=10 < high <= 100)
    return None


def _scores(name: str, values: Floats) -> BoundedKind | None:
    low, high = float(values.min()), float(values.max())
    if names.sounds_like_a_percentage(name) or not 1 < high <= 10 or (2 * values % 1).any():
        return None
    at_top, at_bottom = (int(np.sum(values == end)) >= max(_PILE * len(values), 3) for end in (high, low))
    is_named = names.sounds_like_a_score(name)
    is_ended = high in (5, 9, 10) if is_named else at_top and high in (5, 9) and low <= high - 3
    top = high if is_ended or (is_named and at_top and high in (3, 4)) else np.inf
    starts_at_1 = low >= 1 and (top in (5, 9) or (low == 1 and at_bottom))
    if not (is_named or starts_at_1 or top < np.inf):
        return None
    words = f"scores from {starts_at_1:d} " + (f"to {top:g}" if top < np.inf else "up")
    return BoundedKind(words, float(starts_at_1), top, ("ordinal",), "", is_named and (at_top or at_bottom))


def _shares(name: str, values: Floats) -> BoundedKind | None:
    low, high, is_whole = float(values.min()), float(values.max()), not (values % 1).any()
    whole = 1 if high <= 1 else 100
    is_named = names.sounds_like_a_percentage(name) or names.sounds_like_an_area(name)
    is_affected = names.sounds_like_those_affected(name)
    is_named = is_named or names.sounds_like_a_share(name) or (is_affected and not is_whole)
    # Whoever judges a percentage by eye tells 1 from 2, but above 10 goes in fives. No count does that.
    large = values[values > 10]
    is_by_eye = len(large) >= 5 and len(np.unique(large)) >= 3 and not (large % 5).any()
    spans = np.mean(np.minimum(values, whole - values) <= 0.05 * whole) >= _PILE and high - low >= 0.25 * whole
    has_end = np.sum(values == whole) > 1 or (not is_whole and np.sum(values == 0) > 1 and high >= 0.25 * whole)
    if high > 100 or not (is_named or has_end or (spans and (is_by_eye or not is_whole))):
        return None
    words, unit = ("percentages", "%") if whole == 100 else ("proportions", "")
    is_near = bool(np.mean(np.abs(values / whole - 0.5) >= 0.4) >= _PILE)
    return BoundedKind(words, 0, whole, ("beta", "ordinal"), unit, is_named and is_near)
