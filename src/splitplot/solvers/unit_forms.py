"""The forms of P from which the prediction errors of each unit's effects follow, by the cheapest way a solver has."""

from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.partitions import Partition
from splitplot.solvers.interface import Solution
from splitplot.solvers.structured.average import AverageSolution

_CHUNK = 8_000_000  # numbers in a working array


def unit_forms(solution: Solution, z: Any, units: Ints, kinds: Ints, related: Floats | None) -> Floats:
    """[unit, kind, kind]: h′Ph for the columns h = Zₛk, where Zₛ has the effects of one kind, and k is a column of K.

    Each column of the sparse `z` is an effect, which has a unit and a kind, such as its site. No kind is without one.
    K is `related`, or the identity, and may have further units.
    """
    count, members = (
        len(related) if related is not None else int(units.max()) + 1,
        Partition(kinds, int(kinds.max()) + 1).members(),
    )
    forms, z = np.zeros((count, len(members), len(members))), z.tocsc()
    split = solution.split_projection(z) if isinstance(solution, AverageSolution) else None
    for t, second in enumerate(members):
        products: Any = split[0][second].T.tocsr() if split else _projected(solution, z, second)
        for s, first in enumerate(members[: t + 1]):
            block = products[first]
            if split and not block.nnz:
                continue
            if related is not None:
                left = related.take(units[first], axis=1) @ (block.toarray() if split else block)
                forms[:, s, t] = np.vecdot(left, related.take(units[second], axis=1))
            else:
                common, i, j = np.intersect1d(units[first], units[second], return_indices=True)
                forms[common, s, t] = block[i, j] if len(common) else 0.0
            forms[:, t, s] = forms[:, s, t]
    if split:
        factor = split[1]
        step = max(_CHUNK // (len(members) * factor.shape[1]), 1)
        for start in range(0, count, step):
            carried = np.zeros((min(step, count - start), len(members), factor.shape[1]))
            if related is None:
                here = (units >= start) & (units < start + step)
                carried[units[here] - start, kinds[here]] = factor[here]
            else:
                for s, each in enumerate(members):
                    carried[:, s] = related[start : start + step, units[each]] @ factor[each]
            forms[start : start + step] -= carried @ carried.mT
    return forms


def _projected(solution: Solution, z: Any, effects: Ints) -> Floats:
    """Those columns of Z′PZ."""
    chunks = np.array_split(effects, -(-len(effects) * z.shape[0] // _CHUNK))
    return np.hstack([z.T @ solution.projected(z[:, chunk].toarray(order="C")) for chunk in chunks])
