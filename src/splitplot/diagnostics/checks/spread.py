"""Whether a stratum's residuals vary more in some groups of its units than in others.

The test is Bartlett's, with each group's df the total of one less its leverages. It is the usual test where the
groups' residuals are independent. Where they are not, as for treatments in blocks, it errs towards finding nothing.
With weights or a covariance structure, the leverages leave out the random effects, so that two plots of a variety
count as 2 df though their residuals mirror each other. There the statistic is scaled by its mean under the model.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.inference.distributions.central import chi_square_p
from splitplot.postfit.residuals.strata import StratumResiduals

THIRDS = ("lowest third", "middle third", "highest third")
_MOST_GROUPS = 1_000
_WORTH_SCALING = 0.1  # a p. Scaling takes time, and can only raise it.
_FEWEST_INSIDE = 5  # units in a subject or a block. With fewer, the ratio of two of their spreads is all but chance.


@dataclass(frozen=True, eq=False)
class Grouping:
    stratum: StratumResiduals
    factor: str | None  # None for the fitted value
    labels: Sequence[str]
    codes: Ints


@dataclass(frozen=True, eq=False)
class Spread:
    grouping: Grouping
    least: str
    most: str
    ratio: float  # of the largest standard deviation to the smallest
    chi_square: float
    df: int
    p: float


def groupings(design: Layout, stratum: StratumResiduals) -> Iterator[Grouping]:
    """By each factor that has one level in a unit, and by the fitted value."""
    groups = stratum.unit.groups
    for name in dict.fromkeys(design.formula.factors + design.formula.unit_columns):
        levels = design.groups[name]
        if name not in design.formula.factors and groups.count < _FEWEST_INSIDE * levels.count:
            continue
        if 1 < levels.count < min(groups.count, _MOST_GROUPS) and (groups.is_single_rows or groups.lies_in(levels)):
            yield Grouping(stratum, name, design.factors[name].levels, levels.codes[groups.examples])
    fitted = stratum.fitted - stratum.fitted.mean()
    if (span := np.ptp(fitted)) > 1e-8 * np.abs(stratum.raw).max():
        low, high = np.quantile(fitted, [1 / 3, 2 / 3], method="nearest") + 1e-9 * span * np.array([1, -1])
        yield Grouping(stratum, None, THIRDS, (fitted > low).astype(np.intp) + (fitted > high))


def spread(grouping: Grouping, without: Sequence[int] = ()) -> Spread | None:
    """None unless two groups have a df each. `without` lists units to leave out."""
    share, count = grouping.stratum.share.copy(), len(grouping.labels)
    share[list(without)] = 0
    df = np.bincount(grouping.codes, share, count)
    squares = np.bincount(grouping.codes, share * grouping.stratum.residuals**2, count)
    # With few df, rounded data often leave residuals of exactly zero.
    kept = np.flatnonzero((df > 1 - 1e-6) & ((squares > 1e-14) | (df > 5)))
    if len(kept) < 2 or not squares[kept].max() > 1e-14:
        return None
    variances = np.where(squares[kept] > 1e-14, squares[kept] / df[kept], 0.0)
    with np.errstate(divide="ignore"):
        (statistic, p), ratio = bartlett(variances, df[kept].astype(float)), np.sqrt(variances.max() / variances.min())
    if grouping.stratum.simulated and p < _WORTH_SCALING and np.isfinite(statistic):
        drawn = Partition(grouping.codes, count).sums(share * grouping.stratum.simulated() ** 2)[:, kept]
        expected = _bartlett_statistic(drawn / df[kept], df[kept].astype(float)).mean()
        statistic /= max(float(expected) / (len(kept) - 1), 1.0)
        p = float(chi_square_p(statistic, len(kept) - 1))
    order = kept[np.argsort(np.round(variances, 10), kind="stable")]
    return Spread(grouping, grouping.labels[order[0]], grouping.labels[order[-1]], ratio, statistic, len(kept) - 1, p)


def bartlett(variances: Floats, df: Floats) -> tuple[float, float]:
    """The chi-square statistic and its p-value."""
    statistic = float(_bartlett_statistic(variances, df))
    return statistic, float(chi_square_p(statistic, len(df) - 1)) if np.isfinite(statistic) else 0.0


def _bartlett_statistic(variances: Floats, df: Floats) -> Floats:
    """The groups lie along the last axis."""
    statistic = df.sum() * np.log(variances @ df / df.sum()) - np.log(variances) @ df
    return np.asarray(np.maximum(statistic / (1 + ((1 / df).sum() - 1 / df.sum()) / (3 * (len(df) - 1))), 0.0))
