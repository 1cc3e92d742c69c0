"""Adjusted p-values and critical values for one family of comparisons."""

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.deferring import deferred
from splitplot.inference.distributions.central import t_critical, t_p

with deferred():
    from splitplot.inference.distributions.tukey import tukey

TITLES = {
    "tukey": "Tukey's method",
    "dunnett": "Dunnett's method",
    "lsd": "least significant difference",
    "snk": "the Student–Newman–Keuls method",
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


def newman_keuls(t: Floats, df: Floats, pairs: Ints, ranks: Ints) -> Floats:
    """The least level at which the Student–Newman–Keuls method finds each difference.

    A pair is judged by the studentized range of the means that it spans, and differs only if every range around it
    does. `pairs` is [first or second, pair], and holds places in `ranks`. A range has all means that tie with its ends.
    """
    _, steps, sizes = np.unique(ranks, return_inverse=True, return_counts=True)
    high, low = np.sort(steps[pairs], axis=0)
    spans, p = sizes.cumsum()[low] - sizes.cumsum()[high] + sizes[high], np.empty(len(t))
    for span in np.unique(spans).tolist():
        among = spans == span
        p[among] = tukey(span).p(t[among], df[among])
    ranges = np.zeros((len(sizes), len(sizes)))
    np.maximum.at(ranges, (high, low), p)
    around = np.maximum.accumulate(np.maximum.accumulate(ranges, axis=0)[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(around[high, low])


def benjamini_hochberg(p: Floats) -> Floats:
    """A test that could not be made is no part of the family."""
    known = np.flatnonzero(~np.isnan(p))
    order, result = known[np.argsort(-p[known])], np.full(len(p), np.nan)
    result[order] = np.minimum.accumulate(p[order] * len(order) / np.arange(len(order), 0, -1))
    return result
