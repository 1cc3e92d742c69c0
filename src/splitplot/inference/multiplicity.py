"""Adjusted p-values and critical values for one family of comparisons."""

import numpy as np

from splitplot.arrays import Floats
from splitplot.inference.distributions.central import t_critical, t_p

TITLES = {
    "tukey": "Tukey's method",
    "dunnett": "Dunnett's method",
    "lsd": "least significant difference",
    "holm": "Holm's method",
    "bonferroni": "Bonferroni's method",
}


def adjusted(method: str, t: Floats, df: Floats, level: float, count: int) -> tuple[Floats, Floats]:
    """By a method that ignores correlations: the p-values, and the multiples of the SEs that give the intervals.

    The family has `count` comparisons. Holm's method needs them all, and takes Bonferroni's intervals.
    """
    p = t_p(t, df)
    if method == "lsd":
        return p, t_critical(level, df)
    if method == "holm":
        order = np.argsort(p)
        p[order] = np.maximum.accumulate(p[order] * np.arange(count, 0, -1))
    else:
        p = p * count
    return np.minimum(p, 1), t_critical(1 - (1 - level) / count, df)


def benjamini_hochberg(p: Floats) -> Floats:
    """A test that could not be made is no part of the family."""
    known = np.flatnonzero(~np.isnan(p))
    order, result = known[np.argsort(-p[known])], np.full(len(p), np.nan)
    result[order] = np.minimum.accumulate(p[order] * len(order) / np.arange(len(order), 0, -1))
    return result
