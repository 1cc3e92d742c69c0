"""Rows in the order of time, each of which depends on the past only through the last, with or without a nugget.

Kalman's filter then gives every form in time that is linear in the rows. Row t has the variance u, apart from its
nugget, and the covariance c with the next, whose regression on it is α = c/u. From the rows before it, y is predicted
by m, with the error ν = y − m of variance F. The next prediction is αm + gν, which is bm + gy for b = α − g.

The subjects stand end to end, with c = 0 between them. A parameter's derivatives are along a first axis.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from splitplot.arrays import Bools, Floats, Ints
from splitplot.covariance.correlated import CorrelatedVariation
from splitplot.covariance.sources import Placed
from splitplot.solvers.structured.operators import OperatorForms

CHAIN_ROWS = 2_000  # subjects share a chain up to about so many, so that each chain meets the effects of only a few


@dataclass(frozen=True, eq=False)
class MarkovChain:
    source: Placed
    nuggets: Sequence[Placed]  # sources of independent rows
    rows: Ints  # by subject, and then by time
    met: Bools  # the columns of N that are not zero here
    data: Floats  # those, with the axes (column, row)

    @cached_property
    def places(self) -> Ints:
        return np.concatenate([each.places for each in (self.source, *self.nuggets)])

    @cached_property
    def subjects(self) -> Ints:
        return self.source.variation.groups[self.rows]

    @cached_property
    def links(self) -> tuple[Ints, Floats]:
        """The row after each, and 1 if it is of the same subject. A subject's last row is paired with itself."""
        is_linked = np.diff(self.subjects, append=-1) == 0
        return self.rows[np.arange(len(self.rows)) + is_linked], is_linked * 1.0

    def entries(self, theta: Floats) -> Floats:
        """u, c and the nugget's variance: for each, its values and then their derivatives."""
        (variation, places), rows, (following, is_linked) = self.source, self.rows, self.links
        entries, end = np.zeros((3, 1 + len(self.places), len(rows))), 1 + len(places)
        entries[0, :end] = variation.entries(theta[places], rows, rows)
        entries[1, :end] = variation.entries(theta[places], rows, following) * is_linked
        for variation, places in self.nuggets:
            nugget = variation.entries(theta[places], rows, rows) * (variation.groups[rows] >= 0)
            entries[2, 0] += nugget[0]
            entries[2, end : (end := end + len(places))] = nugget[1:]
        return entries

    def at(self, theta: Floats) -> "ChainForms":
        return ChainForms(self, theta)


def chains_of(source: Placed, nuggets: Sequence[Placed], columns: Floats) -> Iterator[MarkovChain]:
    variation = source.variation
    assert isinstance(variation, CorrelatedVariation)
    order = np.lexsort([variation.positions[0], variation.groups])
    order = order[variation.groups[order] >= 0]
    starts = np.flatnonzero(np.diff(variation.groups[order])) + 1
    starts = starts[np.diff(starts, append=len(order)) > 1]  # LAPACK takes no chain of one row
    for rows in np.split(order, starts[np.diff(starts // CHAIN_ROWS, prepend=0) > 0]):
        met = np.any(data := columns[rows].T, axis=1)
        yield MarkovChain(source, nuggets, rows, met, np.ascontiguousarray(data[met]))


def _carried(factors: Floats, values: Floats, *, is_backward: bool = False) -> Floats:
    """Along the last axis, x with x[t + 1] = factors[t] × x[t] + values[t] from 0; or the same towards t − 1."""
    band, shifted = np.zeros((len(factors), 2)), np.zeros(values.shape)
    band[:-1, 1] = -(factors[1:] if is_backward else factors[:-1])
    if is_backward:
        shifted[..., :-1] = values[..., 1:]
    else:
        shifted[..., 1:] = values[..., :-1]
    right = shifted.reshape(-1, len(factors)).T
    solved = lapack.dtbtrs(band.T, right, uplo="L", trans="T" if is_backward else "N", diag="U", overwrite_b=1)[0]
    return np.asarray(solved.T).reshape(values.shape)


class _FilterSlopes(NamedTuple):
    alpha: Floats
    gain: Floats
    log_variance: Floats  # of the errors of prediction


class ChainForms(OperatorForms):
    def __init__(self, chain: MarkovChain, theta: Floats) -> None:
        self._chain, self._theta, self.places = chain, theta, chain.places
        self._entries = chain.entries(theta)
        u, c, nugget = self._entries[:, 0]
        self._alpha = alpha = c / u
        # The differences y[t + 1] − αy[t] have a tridiagonal covariance, whose pivots are F.
        diagonal = u + nugget
        diagonal[1:] += (alpha * (alpha * nugget - c))[:-1]
        pivots, _, failed = lapack.dpttrf(diagonal, (alpha * nugget)[:-1])
        self._variances: Floats = np.ones(len(u)) if failed else pivots
        self.log_det = np.inf if failed else float(np.log(pivots).sum())
        self._sds, self._memory = np.sqrt(self._variances), alpha * nugget / self._variances  # the second is b
        self._gain = alpha - self._memory

    @cached_property
    def _slopes(self) -> _FilterSlopes:
        (u, c, nugget), (du, dc, dnugget) = self._entries[:, 0], self._entries[:, 1:]
        alpha, b = self._alpha, self._memory
        dalpha = (dc - alpha * du) / u
        dbeside, dvariances = dalpha * nugget + alpha * dnugget, du + dnugget
        passed = dalpha * (alpha * nugget - c) + alpha * (dbeside - dc) - 2 * b * dbeside + b**2 * dvariances
        dvariances += _carried(b**2, passed)
        return _FilterSlopes(
            dalpha, dalpha - (dbeside - b * dvariances) / self._variances, dvariances / self._variances
        )

    @cached_property
    def _later(self) -> Floats:
        """The information that all later rows have on the next prediction."""
        return _carried(self._memory**2, 1 / self._variances, is_backward=True)

    def _inverse(self) -> tuple[Floats, Floats]:
        """The diagonal of W⁻¹, and p. Below it, entry (t, s) is −g[s] × p[t] × the product of b between them."""
        precisions, ahead = 1 / self._variances, self._gain * self._later
        return precisions + self._gain * ahead, precisions - self._memory * ahead

    def _whitened(self, values: Floats) -> Floats:
        return (values - _carried(self._memory, self._gain * values)) / self._sds

    def _solved(self, whitened: Floats) -> Floats:
        """W⁻¹ times the values that were whitened."""
        scaled = whitened / self._sds
        return scaled - self._gain * _carried(self._memory, scaled, is_backward=True)

    def _whitened_data(self) -> Floats:
        return self._whitened(self._chain.data).T

    def _widened(self, forms: Floats) -> Floats:
        """For all the columns of N."""
        met = self._chain.met
        wide = np.zeros((*forms.shape[:-2], len(met), len(met)))
        wide[..., np.outer(met, met)] = forms.reshape(*forms.shape[:-2], -1)
        return wide

    def _narrowed(self, columns: Floats) -> Floats:
        """The fewest columns with the same sums of products, among the columns of N that are met."""
        return np.asarray(np.linalg.qr(columns[self._chain.met].T, mode="r")).T

    @cached_property
    def cross(self) -> Floats:
        return self._widened(self._data.T @ self._data)

    @property
    def first(self) -> Floats:
        return self._widened(super().first)

    def second_traces(self, columns: Floats) -> Floats:
        return super().second_traces(self._narrowed(columns))

    def second_total(self, columns: Floats, weights: Floats) -> Floats:
        return super().second_total(columns[self._chain.met], weights)

    def _times(self, at: int, data: Floats) -> Floats:
        """Its lower triangle gives the change in the predictions, and its diagonal that in their variances."""
        (dalpha, dgain, diagonal), data = (each[at] for each in self._slopes), np.ascontiguousarray(data.T)
        errors, back = data * self._sds, _carried(self._memory, data / self._sds, is_backward=True)
        lower = _carried(self._memory, dalpha * _carried(self._alpha, self._gain * errors) + dgain * errors)
        upper = dgain * back + self._gain * _carried(self._alpha, dalpha * back, is_backward=True)
        return np.asarray(diagonal * data + lower / self._sds + upper * self._sds).T

    @property
    def traces(self) -> Floats:
        return np.asarray(self._slopes.log_variance.sum(axis=1))

    @property
    def trace_products(self) -> Floats:
        """From the expected products of the predictions' derivatives, which are in the lower triangles."""
        (dalpha, dgain, dlog), alpha, b, later = self._slopes, self._alpha, self._memory, self._later
        squares = _carried(alpha**2, self._gain**2 * self._variances)  # of m
        mixed = _carried(alpha * b, dalpha * alpha * squares + dgain * self._gain * self._variances)
        half = (dalpha * later) @ (2 * b * mixed + squares * dalpha).T + (dgain * later * self._variances) @ dgain.T
        return np.asarray(dlog @ dlog.T + half + half.T)

    def curvature(self, columns: Floats) -> Floats:
        diagonal, p = self._inverse()
        curvature = self._curvature(diagonal, p[None], self._memory, -self._gain[None])
        for data in self._slices(self._narrowed(columns)):
            solved = self._solved(np.ascontiguousarray(data.T))
            curvature -= self._curvature(np.square(solved).sum(axis=0), solved, np.ones(len(p)), solved)
        return np.pad(curvature, (0, len(self.places) - len(curvature)))

    def _curvature(self, diagonal: Floats, left: Floats, between: Floats, right: Floats) -> Floats:
        """[i, j]: tr(MWᵢⱼ). Entry (t, s) below M's `diagonal` totals left[t] × right[s] × the product `between`.

        That of W is c[s] times the product of α, so the chain rule leads to the second derivatives of u and c alone.
        """
        chain, (variation, places) = self._chain, self._chain.source
        (u, c, _), (du, dc, _) = self._entries[:, 0], self._entries[:, 1 : 1 + len(places)]
        dalpha, factors, (following, is_linked) = self._slopes.alpha[: len(du)], self._alpha * between, chain.links
        before, after = between * _carried(factors, c * right), 2 * _carried(factors, left, is_backward=True)
        by_c, by_alpha = (after * right).sum(axis=0), (after * before).sum(axis=0) / u
        changes = (
            _carried(factors, of_c * right + of_alpha * before) for of_c, of_alpha in zip(dc, dalpha, strict=True)
        )
        half = (np.array([(after * each).sum(axis=0) for each in changes]) * between - by_alpha * du) @ dalpha.T
        pairs = np.tile(chain.rows, 2), np.concatenate([chain.rows, following])
        weights = np.concatenate([diagonal - by_alpha * self._alpha, (by_c + by_alpha) * is_linked])
        return np.asarray(variation.curvature(self._theta[places], *pairs, weights) + half + half.T)

    def solve(self, values: Floats, into: Floats) -> None:
        rows = self._chain.rows
        into[rows] = self._solved(self._whitened(np.ascontiguousarray(values[rows].T))).T

    def draw(self, random: np.random.Generator, into: Floats) -> None:
        errors = random.normal(size=(len(self._sds), into.shape[1])).T * self._sds
        into[self._chain.rows] = (errors + _carried(self._alpha, self._gain * errors)).T

    def precisions(self, groups: Ints, into: Floats) -> None:
        codes, (diagonal, p) = groups[self._chain.rows], self._inverse()
        order = np.lexsort([codes, self._chain.subjects])
        is_followed = (np.diff(codes[order]) == 0) & (np.diff(order) > 0)
        # The product of b strictly between each row and the next of its group.
        spans = np.column_stack([order[:-1] + 1, order[1:]]).ravel()
        products = np.multiply.reduceat(np.append(self._memory, 0), spans)[::2]
        between = np.append(np.where(np.diff(order) > 1, products, 1) * is_followed, 0)
        earlier = _carried(between * self._memory[order], between * self._gain[order])
        np.add.at(into, codes[order], diagonal[order] - 2 * p[order] * earlier)
