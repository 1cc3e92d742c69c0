"""Blocks with an arm of one, whose variance is judged from their spread (Pashley and Miratrix, 2021)."""

import numpy as np

from splitplot.arrays import Floats


def spread_weights(sizes: Floats) -> Floats | None:
    """Of each block's squared distance from the mean effect. None if one block is half of all, or the only one."""
    total, count = sizes.sum(), len(sizes)
    if count > 1 and np.ptp(sizes) == 0:
        return np.full(count, 1 / (count * (count - 1)))
    if 2 * sizes.max() >= total:
        return None
    ratios = sizes**2 / (total - 2 * sizes)
    return ratios / (total + ratios.sum())
