"""The covariance of some combinations of the coefficients, with Kenward and Roger's parts, for those alone."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from splitplot.arrays import Floats
from splitplot.solvers.sparse.system import SparseSystem
from splitplot.solvers.sparse.traces import Traces, traces_of

_CHUNK = 4_000_000  # numbers in one working array


class Spreads(NamedTuple):
    """Whole matrices, or only their diagonals."""

    gradients: Floats  # in each variance parameter
    unadjusted: Floats
    inflation: Floats  # what Kenward and Roger add


class Difference(NamedTuple):
    """For Δ, the P of a smaller model less that of the whole one."""

    squares: float  # y'Δy, adjusted as Kenward and Roger's covariance is
    traces: Floats  # tr(ΔVᵢ)
    products: Floats  # tr(ΔVᵢΔVⱼ)


@dataclass(frozen=True, eq=False)
class Contrasts:
    system: SparseSystem
    weights: Floats | None  # the variance parameters' own covariance, for Kenward and Roger's inflation

    @cached_property
    def _weights(self) -> Floats | None:
        """The weights, for derivatives that leave out a lone residual variance (`Tiling.euler`).

        Its derivative also has a multiple of V, which adds no inflation: PV times the estimators V⁻¹XΦ is PXΦ = 0.
        """
        among = self.system.tiling.euler(self.system.theta)[0]
        return None if self.weights is None else among.T @ self.weights @ among

    @cached_property
    def _absorbed(self) -> tuple[Any, Any]:
        """E and S, for the absorbed treatments."""
        equations, inverses, shares = self.system.equations, [], []
        for panel, absorbed in zip(equations.panels, self.system.absorbed, strict=True):
            inverses.append(sparse.coo_array(absorbed.inverse[panel.effects :, panel.effects :]))
            part = sparse.csr_array(absorbed.shares[panel.effects :])
            shape = (len(panel.cells), len(self.system.inverse))
            shares.append(sparse.csr_array((part.data, panel.far[part.indices], part.indptr), shape))
        order = np.argsort(np.concatenate([panel.cells for panel in equations.panels]))
        inverse = sparse.csr_array(sparse.block_diag(inverses))
        return inverse[order][:, order], sparse.vstack(shares, format="csr")[order]

    def whole(self, rows: Any) -> Spreads:
        return self._spreads(sparse.csr_array(rows), is_whole=True)

    def each(self, rows: Any) -> Spreads:
        rows = sparse.csr_array(rows)
        step = max(_CHUNK // max(len(self.system.inverse) * len(self.system.theta), 500), 64)
        parts = [self._spreads(rows[at : at + step], is_whole=False) for at in range(0, max(rows.shape[0], 1), step)]
        return Spreads(*(np.concatenate(pieces, axis=-1) for pieces in zip(*parts, strict=True)))

    def _spreads(self, rows: Any, *, is_whole: bool) -> Spreads:
        system, tiling, (inverse, shares) = self.system, self.system.tiling, self._absorbed
        product: Callable[[Floats, Floats], Floats] = _products if is_whole else _diagonal
        on_cells = rows[:, : system.equations.cells]
        far = -(on_cells @ shares).toarray().T
        far[tiling.far :] += rows[:, system.equations.cells :].toarray().T
        solved, alone = system.inverse @ far, on_cells @ inverse
        within_panels = (alone @ on_cells.T).toarray() if is_whole else (alone * on_cells).sum(axis=1)
        unadjusted = product(far, solved) + within_panels
        gradients, inflation = np.zeros((len(system.theta), *unadjusted.shape)), np.zeros(unadjusted.shape)
        carried: dict[int, Floats] = {}  # T'RVᵢΓ for a near parameter, and for a far one GᵢZ'Γ
        by_cell = on_cells.T.tocsr()
        for at, panel in enumerate(system.equations.panels):
            if not len(panel.pairs):
                continue
            (a, b), (used, slopes) = tiling.pairs[:, panel.pairs] - panel.near.start, system.slopes[at]
            inner, reach, estimator = system.near_parts(at)
            totals = reach @ solved[panel.far] + (by_cell[panel.cells].T @ estimator.T).T
            for parameter, slope in zip(used.tolist(), slopes.T, strict=True):
                on = np.flatnonzero(slope)
                varied = slope[on, None] * totals[b[on]]
                gradients[parameter] += product(totals[a[on]], varied)
                if self._weights is not None:
                    if parameter not in carried:
                        carried[parameter] = np.zeros(far.shape)
                    carried[parameter][panel.far] += reach[a[on]].T @ varied
            if self._weights is not None:
                middle = (slopes @ self._weights[np.ix_(used, used)] @ slopes.T) * inner[a][:, a]
                inflation += product(totals[b], middle @ totals[b])
        near, pairs = list(carried), tiling.pairs_by_panel[-1]
        (a, b), (used, slopes) = tiling.pairs[:, pairs] - tiling.near, system.slopes[-1]
        totals = -system.shrinkage.T @ far
        for parameter, slope in zip(used.tolist(), slopes.T, strict=True):
            carried[parameter] = sparse.csr_array((slope, (a, b)), (tiling.far,) * 2) @ totals
            gradients[parameter] = product(totals, carried[parameter])
        if self._weights is not None:
            inflation += self._far_inflation(self._weights, carried, near, product)
        among, whole = tiling.euler(system.theta)
        return Spreads(
            np.tensordot(among, gradients, 1) + np.multiply.outer(whole, unadjusted), unadjusted, 2 * inflation
        )

    def _far_inflation(
        self, weights: Floats, carried: dict[int, Floats], near: list[int], product: Callable[[Floats, Floats], Floats]
    ) -> Floats | float:
        system, far = self.system, [at for at in carried if at not in near]
        total: Floats | float = 0.0
        for at, varied in carried.items():
            of_far = sum(weights[at, other] * carried[other] for other in far)
            if at not in near:
                total += product(varied, system.far_projection @ of_far)
                continue
            total -= product(varied, system.inverse @ sum(weights[at, other] * carried[other] for other in near))
            if far:
                across = product(varied, system.shrinkage @ of_far)
                total += across + across.T
        return total

    def against(self, smaller: SparseSystem, fitted: Floats, larger: Traces | None = None) -> Difference:
        """`smaller` shares this system's tiling and variances, and `fitted` are the fitted values of the treatments."""
        system, weights = self.system, self._weights
        larger, less, mixed = larger or traces_of(system), traces_of(smaller), traces_of(system, smaller)
        solved = smaller.projected(fitted)

        def inflated(vector: Floats) -> Floats:
            assert weights is not None
            varied = system.varied_total(system.projected(system.varied(vector)) @ weights)
            return vector + 2 * (smaller.projected(varied) - system.projected(varied))

        if weights is not None and system.tiling.z.shape[1]:
            operator = LinearOperator((len(fitted),) * 2, inflated, dtype=float)
            solved, failed = gmres(operator, solved, solved, rtol=1e-10, restart=40, maxiter=5)
            solved *= np.nan if failed else 1
        products = less.products - mixed.products - mixed.products.T + larger.products
        return Difference(float(fitted @ solved), less.first - larger.first, products)


def _products(left: Floats, right: Floats) -> Floats:
    return left.T @ right


def _diagonal(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->j", left, right))
