"""z'Pz for the indicator z of each unit: what residuals and the errors of predictions need."""

from typing import Any

import numpy as np
from scipy import sparse

from splitplot.arrays import Floats
from splitplot.design.partitions import Partition
from splitplot.engines.sparse.system import System, part_of


def projections(system: System, units: Partition) -> Floats:
    equations, tiling = system.equations, system.tiling
    probes = sparse.csr_array((system.weights, (units.codes, np.arange(tiling.rows))), (units.count, tiling.rows))
    near, cells, far = (probes @ matrix for matrix in (equations.near, equations.treatments, equations.far))
    found, is_local = probes.sum(axis=1), units.lies_in(tiling.panels)
    reach = None if is_local else far.toarray()
    for panel, own in zip(equations.panels, system.absorbed, strict=True):
        met = np.unique(units.codes[panel.rows])
        effects = near[met][:, panel.near.start : panel.near.start + panel.effects]
        absorbed = sparse.hstack([effects, cells[met][:, panel.cells]], format="csr")
        if reach is not None:
            found[met] -= _forms(absorbed, own.inverse, absorbed)
            reach[np.ix_(met, panel.far)] -= absorbed @ own.shares
            continue
        inverse, beyond = part_of(system.inverse, panel.far, panel.far), far[met][:, panel.far]
        across = own.shares @ inverse
        found[met] -= _forms(absorbed, own.inverse + across @ own.shares.T, absorbed)
        found[met] += 2 * _forms(absorbed, across, beyond) - _forms(beyond, inverse, beyond)
    return np.asarray(found if reach is None else found - np.einsum("ij,ij->i", reach @ system.inverse, reach))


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
