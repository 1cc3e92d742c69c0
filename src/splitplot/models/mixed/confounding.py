"""Variance parameters that no data on a design could tell apart, or tell at all."""

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.solvers.interface import RELIABLE, Derivatives

_WEAK = 1e-3  # of the information that a direction would have if it could be seen


def unknowable_changes(derivatives: Derivatives, known: Bools | bool = False) -> Floats:
    """Rows that span the changes of θ along which the restricted likelihood is level.

    Each involves as few parameters as it can, and no other row involves its first. None involves a `known` one.
    """
    scale = np.sqrt(np.maximum(derivatives.whole, 1e-200))
    known = np.full(scale.shape, known)
    information = np.where(known | known[:, None], np.diag(known), derivatives.expected / scale / scale[:, None])
    if np.linalg.eigvalsh(information)[0] > 10 * RELIABLE:
        return np.zeros((0, len(scale)))
    kept, directions = list[int](), []
    for at in reversed(range(len(scale))):
        like = np.linalg.solve(information[kept][:, kept], information[kept, at])
        if information[at, at] - like @ information[kept, at] > 10 * RELIABLE:
            kept.append(at)
            continue
        direction = np.zeros(len(scale))
        direction[kept], direction[at] = -np.where(np.abs(like) > 1e-7, like, 0), 1
        directions.append(direction / scale * scale[at])
    return np.reshape(directions, (-1, len(scale)))


def ridge_along(directions: Floats, whole: Floats) -> Floats:
    """A little information along level directions alone.

    With it the information has an inverse, which is a generalized inverse of its own. So whatever those directions
    leave unchanged gets its right standard error and df.
    """
    across = directions * whole
    return _WEAK * across.T @ (across / (across * directions).sum(axis=1, keepdims=True))
