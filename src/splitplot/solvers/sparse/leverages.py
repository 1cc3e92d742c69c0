"""z'Pz for the indicator z of each unit: what residuals and the errors of predictions need."""

from typing import Any

import numpy as np
from scipy import sparse

from splitplot.arrays import Floats
from splitplot.design.partitions import Partition
from splitplot.solvers.sparse.slabs import slab
from splitplot.solvers.sparse.system import SparseSystem, add_at, part_of

_SMALL = 30_000_000  # multiplications, up to which a panel's rows are quicker written out


def projections(system: SparseSystem, units: Partition) -> Floats:
    equations, tiling = system.equations, system.tiling
    # A piece is the part of a unit that lies in one panel.
    keys, pieces = np.unique(tiling.panels.codes * units.count + units.codes, return_inverse=True)
    probes = sparse.csr_array((system.weights, (pieces, np.arange(tiling.rows))), (len(keys), tiling.rows))
    left, right = probes @ equations.absorbed_columns, probes @ equations.far
    totals = units.sums(system.weights)
    ends = np.searchsorted(keys // units.count, range(tiling.panels.count + 1))
    reach, column = None if len(keys) == units.count else np.zeros((units.count, right.shape[1])), 0
    for panel, part, start, stop in zip(equations.panels, system.absorbed, ends, ends[1:], strict=False):
        met, columns = keys[start:stop] % units.count, np.arange(column, column := column + len(part.inverse))
        if reach is not None or len(met) * (len(columns) + len(panel.far)) ** 2 < _SMALL:
            absorbed = slab(left, start, stop, columns)
            beyond = slab(right, start, stop, panel.far) - absorbed @ part.shares
            totals[met] -= np.einsum("ij,ij->i", absorbed @ part.inverse, absorbed)
            if reach is None:
                totals[met] -= np.einsum("ij,ij->i", beyond @ part_of(system.inverse, panel.far, panel.far), beyond)
            else:
                add_at(reach, met, panel.far, beyond)
            continue
        absorbed, beyond = left[start:stop][:, columns], right[start:stop][:, panel.far]
        inverse = part_of(system.inverse, panel.far, panel.far)
        across = part.shares @ inverse
        totals[met] -= _forms(absorbed, part.inverse + across @ part.shares.T, absorbed)
        totals[met] += 2 * _forms(absorbed, across, beyond) - _forms(beyond, inverse, beyond)
    return np.asarray(totals if reach is None else totals - np.einsum("ij,ij->i", reach @ system.inverse, reach))


def _forms(left: Any, middle: Floats, right: Any) -> Floats:
    """The diagonal of left × middle × right′. Rows with few entries only look them up."""
    lengths = np.diff(right.indptr)
    row = np.repeat(np.arange(left.shape[0]), np.diff(left.indptr))
    if 20 * lengths[row].sum() > left.nnz * middle.shape[1]:
        return np.asarray((right * (left @ middle)).sum(axis=1))
    first = np.repeat(np.arange(left.nnz), each := lengths[row])
    second = np.arange(len(first)) + np.repeat(right.indptr[row] - np.cumsum(each) + each, each)
    parts = left.data[first] * right.data[second] * middle[left.indices[first], right.indices[second]]
    return np.bincount(row[first], parts, left.shape[0]).astype(float)
