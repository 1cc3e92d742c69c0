"""Looks for totals that were given to cbind() in the place of the failures."""

import numpy as np
from scipy.special import bdtr

from splitplot.arrays import Floats
from splitplot.data import Dataset
from splitplot.design.formula.terms import Formula
from splitplot.design.names import sounds_like_a_total
from splitplot.design.partitions import Partition, crossing

_CHANCE = 1e-3


def sign_of_totals(formula: Formula, data: Dataset, yes: Floats, no: Floats) -> str | None:
    """What suggests it, as a clause. A total is never below the successes, so that much is always needed."""
    rows = np.flatnonzero(yes + no > 0)
    if not len(rows) or (yes > no).any():
        return None
    name, successes = formula.response.failures or "", formula.response.column
    if sounds_like_a_total(name, successes, is_count=True):
        return f"it is named like one, and is never below {successes}"
    yes, no = yes[rows], no[rows]
    if np.ptp(no) == 0 or _ties(no) > 3 * _ties(yes + no) + len(rows):
        return f"it is never below {successes}, and is more regular than the sum of the two"
    factors = (data.factor(name) for name in formula.factors if data.has(name))
    cells = crossing((Partition.of(f.codes[rows] + 1, len(f.levels) + 1) for f in factors), len(rows))
    share, trials = (cells.sums(yes) / cells.sums(yes + no))[cells.codes], yes + no
    # Taken for failures, totals give proportions that crowd up against one half and never pass it.
    if np.log(bdtr(trials // 2, trials.astype(np.int64), share)).sum() < np.log(_CHANCE):
        return f"{successes} often comes close to it, and never exceeds it"
    if _drift(yes, trials, cells) > max(2.3, abs(_drift(yes, no, cells)) + 1):
        return f"{successes} never exceeds it, and keeps a steadier share of it than of the sum of the two"
    return None


def _drift(yes: Floats, trials: Floats, cells: Partition) -> float:
    """A z statistic for a proportion that changes with the number of trials, as a true one seldom does."""
    excess = yes - trials * (cells.sums(yes) / cells.sums(trials))[cells.codes]
    size = trials - cells.means(trials)[cells.codes]
    spread = np.sqrt((excess @ excess) * (size @ size) / max(len(yes) - cells.count, 1))
    return float(excess @ size / spread) if spread > 1e-9 else 0.0


def _ties(values: Floats) -> float:
    """The number of pairs of rows that agree."""
    counts = np.unique(values, return_counts=True)[1]
    return float(counts @ (counts - 1) / 2)
