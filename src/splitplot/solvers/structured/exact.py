"""The exact information, from a dense matrix of forms for each parameter of W.

The spanning sources' derivatives ZDᵢZ′ are kept apart from those of W.
"""

from functools import cached_property
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.solvers.interface import Derivatives
from splitplot.solvers.structured.part import ExactForms
from splitplot.solvers.structured.solution import StructuredSolution


class ExactSolution(StructuredSolution[ExactForms]):
    _gathered: Floats | None = None

    @cached_property
    def _inner(self) -> Ints:
        return np.unique(np.concatenate([part.places for part in self.equations.parts]))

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
        for varied, (_, span, derivative) in zip(outer, self._outer, strict=True):
            varied[span] = derivative @ totals[span]
        return self._first @ columns, outer

    def _derivatives(self, restricted: bool) -> Derivatives:
        count, inner, residual = len(self.theta), self._inner, self._residual
        factor = self._factor[:, self._absorbed(restricted)]
        traces, (products, whole, squares, bends) = np.zeros(count), np.zeros((4, count, count))
        first, both = np.zeros((len(inner), *self._cross.shape)), np.hstack([factor, residual])
        for places, forms in self._parts():
            block = np.ix_(places, places)
            first[np.searchsorted(inner, places)] += forms.first
            traces[places] += forms.traces
            whole[block] += forms.trace_products
            products[block] -= 2 * forms.second_traces(factor) if factor.size else 0.0
            squares[block] += forms.second_traces(residual)
            bends[block] += forms.curvature(both)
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
                block = np.ix_(each.places, each.places)
                bends[block] = each.variation.curvature(self.theta[each.places], i, j, weights)
        expected = (products + products.T) / 4
        observed = squares - expected + bends / 2
        return Derivatives((forms_of_y - traces) / 2, (observed + observed.T) / 2, expected, whole.diagonal() / 2)

    def _add_spanning(self, b: Floats, h: Floats, traces: Floats, products: Floats, whole: Floats) -> None:
        """Fills in tr(PVᵢ) and tr(PVᵢPVⱼ) where a parameter is a spanning source's."""
        mixed, rows = b.T @ self._first @ b, [derivative @ h[span] for _, span, derivative in self._outer]
        known = self._effects(self._factor[:, self._absorbed(restricted=False)])[1]
        for (at, span, derivative), product in zip(self._outer, rows, strict=True):
            traces[at], entries = product[:, span].trace(), derivative.tocoo()
            shared = mixed[:, span, span][:, entries.row, entries.col] @ entries.data
            products[self._inner, at] = products[at, self._inner] = shared
            for (other, theirs, _), others in zip(self._outer, rows, strict=True):
                if other <= at:
                    products[at, other] = products[other, at] = np.sum(product[:, theirs] * others[:, span].T)
            unreduced = derivative @ known[span, span]
            whole[at, at] = np.sum(unreduced * unreduced.T)

    @cached_property
    def gradients(self) -> Floats:
        columns, gradients = self._by_coefficient, np.empty((len(self.theta), *self.covariance.shape))
        by_inner, by_outer = self._each(columns)
        gradients[self._inner] = columns.T @ by_inner
        gradients[[at for at, *_ in self._outer]] = (self._cross[self.equations.z] @ columns).T @ by_outer
        return gradients

    def inflated(self, weights: Floats) -> Floats:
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
