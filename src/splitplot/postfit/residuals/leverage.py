"""The diagonal of M C M' for a matrix M with few entries in a row, without forming M."""

import numpy as np

from splitplot.arrays import Floats, Ints

_CHUNK = 1 << 21
_FLOPS_IN_A_LOOK_UP = 100


def diagonal(index: Ints, value: Floats, middle: Floats) -> Floats:
    """Row i of M has `value[:, i]` in the columns `index[:, i]`. The column after the last stands for none."""
    (entries, rows), width = index.shape, len(middle) + 1
    padded, result = np.pad(middle, (0, 1)), np.zeros(rows)
    if _FLOPS_IN_A_LOOK_UP * entries**2 < width**2 or entries < 4:
        for i in range(entries):
            for j in range(i + 1):
                result += (1 if i == j else 2) * value[i] * value[j] * padded[index[i], index[j]]
        return result
    step = max(_CHUNK // width, 1)
    for start in range(0, rows, step):
        part = slice(start, start + step)
        dense = np.zeros((len(result[part]), width))
        dense[np.arange(len(dense)), index[:, part]] = value[:, part]
        result[part] = np.einsum("ij,ij->i", dense @ padded, dense)
    return result
