"""Runs of a sparse matrix's rows, written out. SciPy's own indexing would cost more than the arithmetic on them."""

from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints


def columns_met(matrix: Any, start: int, stop: int) -> Ints:
    is_met = np.zeros(matrix.shape[1], dtype=bool)
    is_met[matrix.indices[matrix.indptr[start] : matrix.indptr[stop]]] = True
    return np.flatnonzero(is_met)


def slab(matrix: Any, start: int, stop: int, columns: Ints) -> Floats:
    """`columns` are in order, and include all that these rows meet."""
    ends = matrix.indptr[start : stop + 1]
    dense, entries = np.zeros((stop - start, len(columns))), slice(ends[0], ends[-1])
    rows = np.repeat(np.arange(stop - start), ends[1:] - ends[:-1])
    dense[rows, np.searchsorted(columns, matrix.indices[entries])] = matrix.data[entries]
    return dense
