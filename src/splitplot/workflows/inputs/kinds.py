"""Whether a column of numbers looks like scores, shares or small counts, and so what range it can have."""

import re
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.workflows.inputs.scores import PERCENT_NAME

_SHARE = re.compile(
    r"cover(?!y)|sever|incidence|germinat|emerg|surviv|mortal|infect|infest|lodg|propor|share|fraction|purity|"
    r"damage|diseas|defoliat|viab|efficacy",
    re.IGNORECASE,
)
_SCORE = re.compile(r"score|rating|grade|scale|class|sever|vigou?r|likert|note|bonit", re.IGNORECASE)
_SIGNED = re.compile(r"change|diff|gain|loss|delta|increase|reduc|resid|temp|^log|^ln", re.IGNORECASE)
_PILE = 0.15  # so many rows at the lowest or the highest value make it look like the end of a scale


class BoundedKind(NamedTuple):
    words: str
    low: float
    high: float
    families: tuple[str, ...]  # the best first
    unit: str = ""
    is_near_an_end: bool = False  # and so plainly of this kind that it is worth saying before any analysis


def bounds_of(name: str, values: Floats) -> BoundedKind | None:
    """`values` has no NaN."""
    low, high = float(values.min()), float(values.max())
    if low < 0 or low == high or _SIGNED.search(name):
        return None
    is_whole, is_percent = not (values % 1).any(), bool(PERCENT_NAME.search(name))
    at_top, at_bottom = (int(np.sum(values == end)) >= max(_PILE * len(values), 3) for end in (high, low))
    if is_whole and high == 1:
        return BoundedKind("yes or no, as 0 or 1", 0, 1, ("binomial",))
    if not is_percent and 1 < high <= 10 and not (2 * values % 1).any():
        is_named = bool(_SCORE.search(name))
        is_ended = high in (5, 9, 10) if is_named else at_top and high in (5, 9) and low <= high - 3
        top = high if is_ended or (is_named and at_top and high in (3, 4)) else np.inf
        starts_at_1 = low >= 1 and (top in (5, 9) or (low == 1 and at_bottom))
        if is_named or starts_at_1 or top < np.inf:
            span = f"from {starts_at_1:d} " + (f"to {top:g}" if top < np.inf else "up")
            return BoundedKind(
                f"scores {span}", float(starts_at_1), top, ("ordinal",), "", is_named and (at_top or at_bottom)
            )
    whole = 1 if high <= 1 else 100
    is_named = is_percent or bool(_SHARE.search(name))
    in_fives = is_whole and high >= 25 and not (values % 5).any()
    spans = np.mean(np.minimum(values, whole - values) <= 0.05 * whole) >= _PILE and high - low >= 0.25 * whole
    has_end = np.sum(values == whole) > 1 or (not is_whole and np.sum(values == 0) > 1 and high >= 0.25 * whole)
    if high <= 100 and (is_named or has_end or (spans and (in_fives or not is_whole))):
        words, unit = ("percentages", "%") if whole == 100 else ("proportions", "")
        is_near = bool(np.mean(np.abs(values / whole - 0.5) >= 0.4) >= _PILE)
        return BoundedKind(words, 0, whole, ("beta", "ordinal"), unit, is_named and is_near)
    if is_whole and np.mean(values <= min(max(2, 0.1 * high), 5)) >= 0.1:
        is_near = bool(np.mean(values <= 1) >= _PILE)
        return BoundedKind(
            "counts", 0, np.inf, ("negative-binomial", "poisson", *["ordinal"] * (high <= 10)), "", is_near
        )
    return None
