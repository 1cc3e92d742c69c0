"""The coordinates ψ in which the search moves, and their bounds.

They are θ itself, except that a covariance matrix among units is moved by its Cholesky factor. So it stays a
covariance without any bound, and the search can stop where it is singular.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.covariance.parameters import Parameters
from splitplot.covariance.sources import Sources

_LONGEST_LOG_STEP = 2.0
_DOWN_AND_UP = np.array([-1.0, 1.0])[:, None, None]
_VANISHED = 1e-10  # a variance this far below the residual's is zero for all that the arithmetic can tell


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Every θ and ψ here has a row for each response."""

    parameters: Parameters
    factored: list[tuple[Ints, int]]  # the places of each such matrix's lower triangle, and its size
    is_bounded: bool = True  # if not, the units' variances may go as far below zero as V allows
    loadings: Sequence[tuple[Ints, Ints]] = ()  # the places of each Λ, and of the specific variance beside each entry
    has_strata: bool = False  # they are the estimated variances of independent units, and last of the rows

    @classmethod
    def of(cls, sources: Sources, *, bounded: bool) -> "Coordinates":
        factored = [(places, each.factored) for each, places in sources if each.factored]
        ends = [(np.split(places, [-len(each.labels)]), each.rank) for each, places in sources.with_factors]
        loadings, parameters = [(at, np.repeat(psi, rank)) for (at, psi), rank in ends], sources.parameters
        are_variances = [each.role for each in parameters] == ["variance"] * (len(parameters) - 1) + ["residual"]
        are_independent = not any(each.relation or each.is_trend for each in sources.variations)
        has_strata = are_variances and are_independent and not parameters.known.any()
        return cls(parameters, factored, bounded, loadings, has_strata)

    def damping(self, gradient: Floats) -> Floats:
        """The curvature that a loading gets from its square, where its site would take a smaller variance.

        The expected information lacks it, and a factor that vanishes has no other.
        """
        damping = np.zeros((*gradient.shape, gradient.shape[1]))
        for places, specific in self.loadings:
            damping[:, places, places] = (-2 * gradient[:, specific]).clip(0)
        return damping

    @cached_property
    def _is_factored(self) -> Bools:
        is_factored = np.zeros(len(self.parameters), dtype=bool)
        for places, _ in self.factored:
            is_factored[places] = True
        return is_factored

    @cached_property
    def lower(self) -> Floats:
        is_free = self._is_factored | (self.parameters.having("variance") & (not self.is_bounded))
        return np.where(is_free, -np.inf, self.parameters.lower)

    @cached_property
    def upper(self) -> Floats:
        return np.where(self._is_factored, np.inf, self.parameters.upper)

    def psi(self, theta: Floats) -> Floats:
        psi = theta.copy()
        for places, size in self.factored:
            matrix = _triangle(theta[:, places], size)
            psi[:, places] = np.linalg.cholesky(matrix + np.tril(matrix, -1).mT)[:, *np.tril_indices(size)]
        return psi

    def theta(self, psi: Floats) -> Floats:
        theta = psi.copy()
        for places, size in self.factored:
            root = _triangle(psi[:, places], size)
            theta[:, places] = (root @ root.mT)[:, *np.tril_indices(size)]
        return theta

    def chain_rule(self, psi: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """The Jacobian of θ in ψ, and the total of θ's second derivatives, each times its entry of `gradient`."""
        bend = np.zeros((*psi.shape, psi.shape[1]))
        jacobian = bend + np.eye(psi.shape[1])
        for places, size in self.factored:
            (i, j), rows = np.tril_indices(size), places[:, None]
            root, pull = _triangle(psi[:, places], size), _triangle(gradient[:, places], size)
            jacobian[:, rows, places] = (i[:, None] == i) * root[:, j[:, None], j]
            jacobian[:, rows, places] += (j[:, None] == i) * root[:, i[:, None], j]
            bend[:, rows, places] = (j[:, None] == j) * (pull + pull.mT)[:, i[:, None], i]
        return jacobian, bend

    @cached_property
    def is_residual(self) -> Bools:
        return self.parameters.having("residual")

    def least_residual(self, psi: Floats) -> Floats:
        return np.asarray(psi.min(axis=1, where=self.is_residual, initial=1.0))

    def clipped(self, psi: Floats) -> Floats:
        psi = np.minimum(np.maximum(psi, self.lower), self.upper)
        return np.where((self.lower == 0) & (psi < _VANISHED * self.least_residual(psi)[:, None]), 0.0, psi)

    @cached_property
    def _pace(self) -> tuple[Floats, Floats, Floats]:
        """Both bounds, how near one must be to be reached in one step, and the longest step."""
        having = self.parameters.having
        near = np.where(having("residual", "sd"), 10 * np.abs(self.lower), np.inf)
        longest = np.where(having("log-range"), _LONGEST_LOG_STEP, np.inf)
        return np.array([[self.lower], [self.upper]]), np.where(having("correlation"), 1e-4, near), longest

    def reach(self, psi: Floats) -> Floats:
        """How far down and up one step may go. V turns singular at most bounds, so those are neared by stages."""
        bounds, near, longest = self._pace
        room = _DOWN_AND_UP * (bounds - psi)
        room[room > near] *= 0.9
        return _DOWN_AND_UP * np.minimum(room, longest)


def _triangle(values: Floats, size: int) -> Floats:
    matrix = np.zeros((len(values), size, size))
    matrix[:, *np.tril_indices(size)] = values
    return matrix
