"""A source whose units have an effect at each site, with the factor-analytic covariance G = ΛΛ′ + Ψ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.linear import LinearVariation
from splitplot.covariance.variation import Figure, codes_of


@dataclass(frozen=True, eq=False, kw_only=True)
class FactorVariation(LinearVariation):
    """It is linear in G, but not in its parameters: Λ site by site, and then the diagonal of Ψ.

    A row of `z` has one entry, at its site. Ψ often has zeros, so neither it nor G may be inverted.
    """

    rank: int  # the number of factors
    other_starts: tuple[Floats, ...]  # from which the likelihood may have other peaks

    @property
    def is_linear(self) -> bool:
        return False

    @property
    def factored(self) -> int:
        return 0

    def split(self, theta: Floats) -> tuple[Floats, Floats]:
        """Λ as it is fitted, and the specific variances."""
        count = len(self.labels) * self.rank
        return theta[:count].reshape(-1, self.rank), theta[count:]

    def principal_loadings(self, theta: Floats) -> Floats:
        """[site, factor]: Λ rotated to its principal axes, the largest first, each with a positive total."""
        axes, lengths, _ = np.linalg.svd(self.split(theta)[0], full_matrices=False)
        return np.asarray(axes * lengths * np.where(axes.sum(axis=0) < 0, -1, 1))

    def matrix(self, theta: Floats) -> Floats:
        loadings, specific = self.split(theta)
        return loadings @ loadings.T + np.diag(specific)

    def matrices(self, theta: Floats) -> Floats:
        identity = np.eye(len(self.labels))
        halves = np.einsum("sa,bj->sjab", identity, self.split(theta)[0]).reshape(-1, *identity.shape)
        return np.concatenate([[self.matrix(theta)], halves + halves.mT, identity[:, None] * identity[:, :, None]])

    @cached_property
    def _sites(self) -> tuple[Ints, Floats]:
        return self.z.argmax(axis=1), self.z.max(axis=1)

    def _cells(self, a: Ints, b: Ints) -> tuple[Ints, Floats]:
        """Each pair's place in G, and the multiple of it."""
        sites, values = self._sites
        return sites[a] * len(self.labels) + sites[b], self._related(values[a] * values[b], a, b)

    def entries(self, theta: Floats, a: Ints, b: Ints) -> Floats:
        cells, multiples = self._cells(a, b)
        return self._table(theta).take(cells, axis=1) * multiples

    def covariance(self, theta: Floats, a: Ints, b: Ints) -> Floats:
        cells, multiples = self._cells(a, b)
        return self.matrix(theta).ravel()[cells] * multiples

    def curvature(self, theta: Floats, a: Ints, b: Ints, weights: Floats) -> Floats:
        (cells, multiples), size = self._cells(a, b), len(self.labels)
        totals = np.bincount(cells.ravel(), (weights * multiples).ravel(), size**2).reshape(size, size)
        return np.pad(np.kron(totals + totals.T, np.eye(self.rank)), (0, size))

    def figures(self, theta: Floats) -> list[Figure]:
        """Those of G, as for any full matrix."""
        values, *slopes = self.matrices(theta)[:, *self.places]
        jacobian = np.array(slopes)
        return [each._replace(gradient=jacobian @ each.gradient) for each in super().figures(values)]

    def specific_part(self) -> LinearVariation:
        """The source with Ψ alone, which joins no two sites."""
        return LinearVariation(
            name=self.name,
            groups=np.where(self.groups >= 0, codes_of([self.groups, self._sites[0]]), -1),
            parameters=self.parameters[-len(self.labels) :],
            on_rows=self.on_rows,
            relation=self.relation,
            z=self.z,
            labels=self.labels,
            units=self.units,
            is_full=False,
        )
