"""Fixed rules for integrating and interpolating smooth functions."""

from collections.abc import Callable
from functools import cache

import numpy as np

from splitplot.arrays import Floats


@cache
def _unit_rule(order: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def gauss_panels(edges: Floats, order: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes and weights for the panels between each row's ascending edges."""
    nodes, weights = _unit_rule(order)
    widths = np.diff(edges)[:, :, None]
    shape = (len(edges), widths.shape[1] * order)
    return (edges[:, :-1, None] + widths * nodes).reshape(shape), (widths * weights).reshape(shape)


class Piecewise:
    """A function's polynomial interpolant on each piece, constant outside them.

    The points are Chebyshev's extrema, which include the edges, so the pieces join up.
    """

    def __init__(self, function: Callable[[Floats], Floats], edges: Floats, points: int) -> None:
        self._edges = edges
        self._centres = (edges[1:] + edges[:-1]) / 2
        self._scales = 2 / np.diff(edges)
        unit = np.cos(np.pi * np.arange(points) / (points - 1))
        nodes = self._centres + unit[:, None] / self._scales
        self._coefficients = np.linalg.solve(np.vander(unit), function(nodes.ravel()).reshape(nodes.shape))

    def __call__(self, x: Floats) -> Floats:
        x = np.clip(x, self._edges[0], self._edges[-1])
        piece = np.searchsorted(self._edges[1:-1], x)
        local = (x - self._centres.take(piece)) * self._scales.take(piece)
        value = self._coefficients[0].take(piece)
        for row in self._coefficients[1:]:
            value *= local
            value += row.take(piece)
        return value
