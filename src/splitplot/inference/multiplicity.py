"""Adjusted p-values and critical values for one family of comparisons."""

from collections.abc import Callable

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.inference.distributions.central import t_critical, t_p
from splitplot.inference.distributions.dunnett import dunnett_critical, dunnett_p
from splitplot.inference.distributions.sampled import MOST_IN_FULL, sample_of, sampled_family
from splitplot.inference.distributions.tukey import tukey_critical, tukey_p
from splitplot.inference.estimates import Summary

TITLES = {
    "tukey": "Tukey's method",
    "dunnett": "Dunnett's method",
    "lsd": "least significant difference",
    "holm": "Holm's method",
    "bonferroni": "Bonferroni's method",
}


def adjusted(
    method: str, family: Summary, level: float, means: int, covariance: Floats | None
) -> tuple[Floats, Floats]:
    """The p-values, and the multiples of the standard errors that give the intervals.

    All of `family` can be tested. Tukey's method needs the number of `means`, and Dunnett's the
    comparisons' `covariance`. Holm's method has no intervals of its own, and takes Bonferroni's.
    """
    t, df, count = family.t, family.df, len(family.df)
    if method == "tukey":
        return tukey_p(t, means, df), tukey_critical(level, means, df)
    if method == "dunnett" and covariance is not None:
        correlation = np.clip(covariance / family.se / family.se[:, None], -1, 1)
        return dunnett_p(t, correlation, df), dunnett_critical(level, correlation, df)
    p = t_p(t, df)
    if method == "lsd":
        return p, t_critical(level, df)
    if method == "holm":
        order = np.argsort(p)
        p[order] = np.maximum.accumulate(p[order] * np.arange(count, 0, -1))
    else:
        p = p * count
    return np.minimum(p, 1), t_critical(1 - (1 - level) / count, df)


def by_sampled_dunnett(
    family: Summary, level: float, covariance_of: Callable[[Ints], Floats]
) -> tuple[Floats, Floats] | None:
    """As `adjusted`, from the covariance of only some comparisons. None where that of all should be used."""
    if len(family.se) <= MOST_IN_FULL:
        return None
    se = family.se[some := sample_of(family.se)]
    distribution = sampled_family(np.clip(covariance_of(some) / se / se[:, None], -1, 1), len(family.se))
    return (
        None if distribution is None else (distribution.p(family.t, family.df), distribution.critical(level, family.df))
    )


def benjamini_hochberg(p: Floats) -> Floats:
    """A test that could not be made is no part of the family."""
    known = np.flatnonzero(~np.isnan(p))
    order, result = known[np.argsort(-p[known])], np.full(len(p), np.nan)
    result[order] = np.minimum.accumulate(p[order] * len(order) / np.arange(len(order), 0, -1))
    return result
