"""Which means are shown to be below the highest. This replaces letters when there are too many to read."""

from typing import NamedTuple

import numpy as np

from splitplot.inference.distributions.central import t_critical
from splitplot.inference.distributions.tukey import tukey_critical
from splitplot.inference.margins import Margin

IN_ONE_STEP = ("tukey", "lsd", "bonferroni")  # Holm's method needs every pair


class Shortfalls(NamedTuple):
    differs: list[bool | None]  # of each mean, from the highest in its slice; None if they cannot be compared
    least: float  # the median gap that it takes; NaN if the method has no such gap


def shortfalls(margin: Margin, method: str) -> Shortfalls:
    """As the comparison of all pairs would find, from only the pairs that hold the highest."""
    values, gaps = margin.estimates.summary().estimate, []
    differs: list[bool | None] = [None] * len(values)
    for members in margin.slices:
        if len(known := members[~np.isnan(values[members])]) < 2:
            continue
        best, count = int(known[values[known].argmax()]), len(known)
        others, differs[best] = known[known != best], False
        summary = margin.estimates.differences(np.full(count - 1, best), others)
        if not (used := ~np.isnan(summary.se)).any():
            continue
        level = 1 - (1 - margin.level) / (count * (count - 1) / 2) if method == "bonferroni" else margin.level
        df = summary.df[used]
        gap = summary.se[used] * (tukey_critical(level, count, df) if method == "tukey" else t_critical(level, df))
        for at, is_short in zip(others[used].tolist(), (summary.estimate[used] > gap).tolist(), strict=True):
            differs[at] = is_short
        gaps.append(gap)
    return Shortfalls(differs, float(np.median(np.concatenate(gaps))) if gaps else np.nan)
