"""Henderson's equations solved at one value of the parameters, and the derivatives of the likelihood there.

With C the inverse of the equations, the matrix of the restricted likelihood is P = W⁻¹ − W⁻¹NCN′W⁻¹ (Harville, 1977).
Everything below is that identity, with the spanning sources' derivatives ZDᵢZ′ kept apart from those of W.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from splitplot.arrays import Floats, Ints
from splitplot.covariance.sources import Sources
from splitplot.design.partitions import Partition
from splitplot.inference.estimates import Estimates
from splitplot.inference.rules.rule import sandwich
from splitplot.solvers.interface import Derivatives, dense_estimates
from splitplot.solvers.structured.equations import Equations
from splitplot.solvers.structured.part import PartForms


class StructuredSolution:
    def __init__(self, equations: Equations, basis: Floats, theta: Floats) -> None:
        """The equations' X is orthonormal, and `basis` maps its coefficients to those of the model matrix."""
        self.equations, self._basis, self.theta = equations, basis, theta
        self._known: dict[bool, Derivatives] = {}
        self._gathered: Floats | None = None
        self._forms: dict[object, PartForms] = {}
        self._log_det, self._cross = 0.0, np.zeros((equations.columns.shape[1],) * 2)
        for _, forms in self._parts():
            self._log_det += forms.log_det
            if not np.isfinite(self._log_det):
                break
            self._cross += forms.cross
        self.is_valid = bool(np.isfinite(self._log_det)) and equations.sources.is_valid(theta) and self._solve()

    @property
    def sources(self) -> Sources:
        return self.equations.sources

    @property
    def rows(self) -> int:
        return self.equations.rows

    def at(self, theta: Floats) -> "StructuredSolution":
        return StructuredSolution(self.equations, self._basis, theta)

    def _parts(self, *, by_rows: bool = False) -> Iterator[tuple[Ints, PartForms]]:
        """The places and forms of each part. In a large model only one part's working arrays exist at a time."""
        for part in self.equations.parts if by_rows else self.equations.projected:
            if part not in self._forms:
                self._forms[part] = part.at(self.theta)
            yield part.places, self._forms[part]
            if self.equations.is_large:
                self._forms[part].forget()

    def _solve(self) -> bool:
        z = self.equations.z
        self._spanning = [each.variation.sparse(self.theta[each.places]) for each in self.equations.spanners]
        spans = [slice(z.start + each.span.start, z.start + each.span.stop) for each in self.equations.spanners]
        roots = [_root(matrices[0]) for matrices in self._spanning]
        system = self._cross[:-1, :-1].copy()
        for span, root in zip(spans, roots, strict=True):  # with D = ΛΛ′, nothing is divided by a variance
            system[span] = root.T @ system[span]
            system[:, span] = system[:, span] @ root
        system[z, z] += np.eye(z.stop - z.start)
        lower, failed = lapack.dpotrf(system, lower=1)
        if failed:
            return False
        self._pivots = 2 * np.log(lower.diagonal())
        self._factor = np.vstack([lapack.dtrtri(lower, lower=1)[0].T, np.zeros(len(system))])  # C = FF′
        for span, root in zip(spans, roots, strict=True):
            self._factor[span] = root @ self._factor[span]
        self._residual = -self._factor @ (self._factor.T @ self._cross[:, -1:])  # Py = W⁻¹N × this
        self._residual[-1] = 1
        return True

    def _absorbed(self, restricted: bool) -> slice:
        return slice(self.equations.x.stop if restricted else self.equations.x.start)

    def value(self, restricted: bool) -> float:
        """The log-likelihood without its constant."""
        if not self.is_valid:
            return -np.inf
        squares = self._cross[-1] @ self._residual[:, 0]
        return -0.5 * float(self._log_det + self._pivots[self._absorbed(restricted)].sum() + squares)

    @property
    def coefficients(self) -> Floats:
        return self._basis @ -self._residual[self.equations.x, 0]

    @cached_property
    def _by_coefficient(self) -> Floats:
        """V⁻¹XΦ = W⁻¹N × this."""
        return self._factor @ self._factor[self.equations.x].T

    @property
    def covariance(self) -> Floats:
        """Φ, of the coefficients of the orthonormal X."""
        return self._by_coefficient[self.equations.x]

    @cached_property
    def _inner(self) -> Ints:
        return np.unique(np.concatenate([part.places for part in self.equations.parts]))

    @cached_property
    def _outer(self) -> list[tuple[int, slice, Any]]:
        """For each parameter of a spanning source: its place, its effects, and the derivative of their covariance."""
        pairs = zip(self.equations.spanners, self._spanning, strict=True)
        return [(at, each.span, d) for each, own in pairs for at, d in zip(each.places.tolist(), own[1:], strict=True)]

    @property
    def _first(self) -> Floats:
        """[i]: N′W⁻¹WᵢW⁻¹N for each inner parameter. The pass for the derivatives gathers it."""
        if self._gathered is None:
            self.derivatives(restricted=True)
        assert self._gathered is not None
        return self._gathered

    def _effects(self, factor: Floats) -> tuple[Floats, Floats]:
        """B with PZ = W⁻¹NB, and Z′PZ."""
        z = self.equations.z
        b = -factor @ (factor.T @ self._cross[:, z])
        b[z] += np.eye(b.shape[1])
        return b, self._cross[z] @ b

    def _each(self, columns: Floats) -> tuple[Floats, Floats]:
        """For v = W⁻¹N × columns, N′W⁻¹Wᵢv for each inner parameter, and DᵢZ′v for each outer one."""
        totals = self._cross[self.equations.z] @ columns
        outer = np.zeros((len(self._outer), *totals.shape))
        for own, (_, span, derivative) in zip(outer, self._outer, strict=True):
            own[span] = derivative @ totals[span]
        return self._first @ columns, outer

    def derivatives(self, restricted: bool) -> Derivatives:
        if restricted not in self._known:
            self._known[restricted] = self._derivatives(restricted)
        return self._known[restricted]

    def _derivatives(self, restricted: bool) -> Derivatives:
        count, inner, residual = len(self.theta), self._inner, self._residual
        factor = self._factor[:, self._absorbed(restricted)]
        traces, (products, whole, squares, bends) = np.zeros(count), np.zeros((4, count, count))
        first, both = np.zeros((len(inner), *self._cross.shape)), np.hstack([factor, residual])
        for places, forms in self._parts():
            own = np.ix_(places, places)
            first[np.searchsorted(inner, places)] += forms.first
            traces[places] += forms.traces
            whole[own] += forms.trace_products
            products[own] -= 2 * forms.second_traces(factor) if factor.size else 0.0
            squares[own] += forms.second_traces(residual)
            bends[own] += forms.curvature(both)
        self._gathered = first
        reduced = factor.T @ first @ factor
        traces[inner] -= reduced.trace(axis1=1, axis2=2)
        flat = reduced.reshape(len(inner), -1)
        products += whole
        products[np.ix_(inner, inner)] += flat @ flat.T
        by_inner, by_outer = (each[..., 0] for each in self._each(residual))
        fitted, forms_of_y = by_inner @ self._factor, np.zeros(count)
        forms_of_y[inner] = by_inner @ residual[:, 0]
        squares[np.ix_(inner, inner)] -= fitted @ fitted.T
        if self._outer:
            outer, totals = np.array([at for at, *_ in self._outer]), (self._cross[self.equations.z] @ residual)[:, 0]
            b, h = self._effects(self._factor)
            forms_of_y[outer] = by_outer @ totals
            squares[np.ix_(outer, outer)] = by_outer @ h @ by_outer.T
            squares[np.ix_(inner, outer)] = by_inner @ b @ by_outer.T
            squares[np.ix_(outer, inner)] = squares[np.ix_(inner, outer)].T
            b, h = (b, h) if restricted else self._effects(factor)
            self._add_spanning(b, h, traces, products, whole)
            for each in (each for each in self.equations.spanners if not each.variation.is_linear):
                i, j = each.variation.pairs()
                weights = h[each.span, each.span][i, j] - totals[each.span][i] * totals[each.span][j]
                own = np.ix_(each.places, each.places)
                bends[own] = each.variation.curvature(self.theta[each.places], i, j, weights)
        expected = (products + products.T) / 4
        observed = squares - expected + bends / 2
        return Derivatives((forms_of_y - traces) / 2, (observed + observed.T) / 2, expected, whole.diagonal() / 2)

    def _add_spanning(self, b: Floats, h: Floats, traces: Floats, products: Floats, whole: Floats) -> None:
        """Fills in tr(PVᵢ) and tr(PVᵢPVⱼ) where a parameter is a spanning source's."""
        mixed, rows = b.T @ self._first @ b, [derivative @ h[span] for _, span, derivative in self._outer]
        known = self._effects(self._factor[:, self._absorbed(restricted=False)])[1]
        for (at, span, derivative), own in zip(self._outer, rows, strict=True):
            traces[at], entries = own[:, span].trace(), derivative.tocoo()
            shared = mixed[:, span, span][:, entries.row, entries.col] @ entries.data
            products[self._inner, at] = products[at, self._inner] = shared
            for (other, theirs, _), others in zip(self._outer, rows, strict=True):
                if other <= at:
                    products[at, other] = products[other, at] = np.sum(own[:, theirs] * others[:, span].T)
            unreduced = derivative @ known[span, span]
            whole[at, at] = np.sum(unreduced * unreduced.T)

    @cached_property
    def gradients(self) -> Floats:
        """[i]: the derivative of Φ."""
        columns, found = self._by_coefficient, np.empty((len(self.theta), *self.covariance.shape))
        by_inner, by_outer = self._each(columns)
        found[self._inner] = columns.T @ by_inner
        found[[at for at, *_ in self._outer]] = (self._cross[self.equations.z] @ columns).T @ by_outer
        return found

    def inflated(self, weights: Floats) -> Floats:
        """Kenward and Roger's (1997) Φ in its first-order form, for parameters whose covariance is `weights`."""
        columns, inner, outer = self._by_coefficient, self._inner, [at for at, *_ in self._outer]
        by_inner, by_outer = self._each(columns)

        def total(left: Floats, among: tuple[Any, Any], right: Floats) -> Floats:
            return np.tensordot(left, np.tensordot(weights[np.ix_(*among)], right, 1), ([0, 1], [0, 1]))

        fitted = self._factor.T @ by_inner
        extra = -total(fitted, (inner, inner), fitted)
        for places, forms in self._parts():
            extra += forms.second_total(columns, weights[np.ix_(places, places)])
        if outer:
            b, h = self._effects(self._factor)
            extra += 2 * total(b.T @ by_inner, (inner, outer), by_outer)
            extra += total(by_outer, (outer, outer), h @ by_outer)
        return self.covariance + extra + extra.T

    def covariance_of(self, contrasts: Floats) -> tuple[Floats, Floats]:
        rows = contrasts @ self._basis
        return sandwich(rows, self.covariance), sandwich(rows, self.gradients)

    def estimates(self, unit: float, uncertainty: Floats, unknowable: Floats, *, is_adjusted: bool) -> Estimates:
        square = unit**2
        adjusted = square * self.inflated(uncertainty) if is_adjusted else None
        covariances = square * self.covariance, square * self.gradients, adjusted
        return dense_estimates(unit * self.coefficients, self._basis, covariances, uncertainty, unknowable)

    def _weighted(self, values: Floats) -> Floats:
        found = np.zeros(values.shape)
        for _, forms in self._parts(by_rows=True):
            forms.solve(values, found)
        return found

    def projected(self, values: Floats) -> Floats:
        columns = self.equations.columns
        padded = np.pad(values.reshape(len(values), -1), ((0, self.equations.empty), (0, 0)))
        fitted = columns @ (self._factor @ (self._factor.T @ (columns.T @ self._weighted(padded))))
        return self._weighted(padded - fitted)[: len(values)].reshape(values.shape)

    def precisions(self, groups: Partition, restricted: bool) -> Floats:
        from scipy.sparse import csr_array

        rows, empty, count = self.equations.rows, self.equations.empty, groups.count
        whole = np.zeros(count + empty)
        for _, forms in self._parts(by_rows=True):
            forms.precisions(np.append(groups.codes, count + np.arange(empty)), whole)
        z = csr_array((np.ones(rows), (groups.codes, np.arange(rows))), shape=(count, rows + empty))
        lost = np.square(z @ self._weighted_factor[:, self._absorbed(restricted)]).sum(axis=1)
        return np.asarray(whole[:count] - lost)

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """Normal responses with this covariance, one in each row of the result."""
        equations = self.equations
        found, effects = np.zeros((len(equations.columns), count)), equations.columns[:, equations.z]
        for _, forms in self._parts(by_rows=True):
            forms.draw(random, found)
        for each, matrices in zip(equations.spanners, self._spanning, strict=True):
            root = _root(matrices[0])
            found += effects[:, each.span] @ (root @ random.normal(size=(root.shape[1], count)))
        return found[: equations.rows].T

    @cached_property
    def _weighted_factor(self) -> Floats:
        return self._weighted(self.equations.columns @ self._factor)


def _root(matrix: Any) -> Any:
    """Λ with ΛΛ′ a sparse matrix that may be singular."""
    from scipy.sparse import csr_array, diags_array

    diagonal = matrix.diagonal()
    if matrix.nnz == np.count_nonzero(diagonal):
        return diags_array(np.sqrt(diagonal.clip(0))).tocsr()
    lower, order, rank, _ = lapack.dpstrf(matrix.toarray(), lower=1)
    root = np.zeros(lower.shape)
    root[order - 1, :rank] = np.tril(lower)[:, :rank]
    return csr_array(root) if np.count_nonzero(root) < 0.05 * root.size else root
