"""The residual df of a design that is not orthogonal, where they cannot be found by subtracting the terms' df."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from splitplot.design.layout import Layout
from splitplot.design.linear import independent
from splitplot.design.partitions import Partition

_MOST_COLUMNS = 4_000


def error_df(design: Layout) -> list[int] | None:
    """For each kind of unit, the contrasts among them that neither the model nor the units beside or above explain.

    None where so many units cross that the ranks would take minutes.
    """
    units = design.units
    groups = [unit.groups for unit in units.kinds]
    counts = sorted(each.count for each in _finest(groups[:-1]))
    if design.treatments.rank + sum(counts[:-1]) > _MOST_COLUMNS:
        return None
    matrix, ranks = design.treatments.matrix.sparse(), {frozenset[int](): design.treatments.rank}

    def rank(kinds: frozenset[int]) -> int:
        if kinds not in ranks:
            ranks[kinds] = _rank(matrix, [groups[at] for at in sorted(kinds)])
        return ranks[kinds]

    others = [frozenset(np.flatnonzero(~within).tolist()) for within in units.inside.T]
    return [rank(before | {at}) - rank(before) for at, before in enumerate(others)]


def _finest(groups: Sequence[Partition]) -> list[Partition]:
    """The groupings that hold no other. A coarser one adds no rank, since its indicators are sums of theirs."""
    return [each for each in groups if not any(other is not each and other.lies_in(each) for other in groups)]


def _rank(matrix: Any, groups: Sequence[Partition]) -> int:
    """The rank of [matrix, the groups' indicators].

    The grouping with the most groups is absorbed, by a Schur complement, so its indicators are never made dense.
    """
    from scipy.sparse import csr_array, hstack

    def indicators(each: Partition, values: Any) -> Any:
        return csr_array((values, (np.arange(len(each.codes)), each.codes)), (len(each.codes), each.count))

    *rest, swept = sorted(_finest(groups), key=lambda each: each.count)
    if swept.is_single_rows:
        return swept.count
    columns = hstack([matrix, *(indicators(each, np.ones(len(each.codes))) for each in rest)], format="csr")
    totals = indicators(swept, swept.sizes[swept.codes] ** -0.5).T @ columns
    gram = (columns.T @ columns).toarray()
    return swept.count + len(independent(gram - (totals.T @ totals).toarray(), gram.diagonal()))
