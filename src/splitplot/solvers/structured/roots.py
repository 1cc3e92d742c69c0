"""The square root of the covariance of some effects, with which nothing needs dividing by a variance."""

from typing import Any

import numpy as np
from scipy.linalg import lapack


def root_of(matrix: Any) -> Any:
    """Λ with ΛΛ′ a sparse matrix that may be singular."""
    from scipy.sparse import csr_array, diags_array

    diagonal = matrix.diagonal()
    if matrix.nnz == np.count_nonzero(diagonal):
        return diags_array(np.sqrt(diagonal.clip(0))).tocsr()
    lower, order, rank, _ = lapack.dpstrf(matrix.toarray(), lower=1)
    root = np.zeros(lower.shape)
    root[order - 1, :rank] = np.tril(lower)[:, :rank]
    return csr_array(root) if np.count_nonzero(root) < 0.05 * root.size else root
