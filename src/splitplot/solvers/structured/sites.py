"""A field together with the effects that lie within it, such as its blocks, as one part of W.

With R the field's own covariance and L the local columns (its empty places, then its effects), Woodbury's identity
gives W⁻¹ = R⁻¹ − R⁻¹LKL′R⁻¹, where K is the inverse of the local equations. So only what spans the sites, such as
the varieties, is left among the columns of N, and those are sparse.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from splitplot.arrays import Floats, Ints
from splitplot.covariance.variation import Loadings, Variation
from splitplot.solvers.structured.fields import FieldGrid, Rectangle
from splitplot.solvers.structured.roots import root_of
from splitplot.solvers.structured.slopes import Varying

CLEAR = 1e-6  # a difference from 1 that keeps ten digits
_NEARLY_ALL = 0.9  # of the columns of N: picking more would cost more than it saves


class LocalEffects(NamedTuple):
    """Those effects of one source that reach a site."""

    variation: Variation  # of all its effects
    places: Ints  # of its parameters in θ
    pairs: tuple[Ints, Ints]  # that are correlated, as effects of `variation`
    columns: tuple[Ints, Ints]  # the same, as columns of L


@dataclass(frozen=True, eq=False)
class Site:
    """Its arrays have a row for each place of the field, whether or not that has a plot."""

    field: Rectangle
    rows: Ints  # of the data
    plots: Ints  # the place of each
    effects: Sequence[LocalEffects]
    local: Any  # L, sparse
    met: Any  # sparse: it picks the columns of N that are not zero here
    shared: Any  # those columns, sparse

    @classmethod
    def of(cls, field: FieldGrid, sources: Sequence[tuple[Loadings, Ints]], columns: Any) -> "Site":
        """`sources` are the local ones of every site, with their places, and `columns` is N."""
        grid, total = field.rows.ravel(), columns.shape[0]
        plots, empty = np.flatnonzero(grid < total), np.flatnonzero(grid >= total)
        placing = sparse.csr_array((np.ones(len(plots)), (plots, grid[plots])), (len(grid), total))
        local, effects, start = [sparse.eye_array(len(grid), format="csc")[:, empty]], [], len(empty)
        for (z, variation, _), places in sources:
            here = sparse.csr_array(placing @ z)
            if len(met := np.unique(here.indices)):
                a, b = variation.pairs(met, met)
                ends = start + np.searchsorted(met, a), start + np.searchsorted(met, b)
                effects.append(LocalEffects(variation, places, (a, b), ends))
                local.append(here[:, met])
                start += len(met)
        shared = placing @ columns
        met, numbered = np.unique(shared.indices), np.arange(len(grid)).reshape(field.rows.shape)
        if len(met) > _NEARLY_ALL * shared.shape[1]:
            met = np.arange(shared.shape[1])
        rectangle = Rectangle(field.places, field.lines, numbered, np.zeros((*numbered.shape, 0)))
        stacked, picking = sparse.hstack(local, format="csr"), sparse.eye_array(shared.shape[1], format="csr")[met]
        return cls(rectangle, grid[plots], plots, effects, stacked, picking, shared[:, met])

    @cached_property
    def places(self) -> Ints:
        return np.concatenate([self.field.places, *(each.places for each in self.effects)])

    @property
    def size(self) -> int:
        return self.field.rows.size

    @property
    def empty(self) -> int:
        return self.size - len(self.plots)

    @property
    def meets_all(self) -> bool:
        return bool(self.met.shape[0] == self.met.shape[1])

    def padded(self, values: Floats) -> Floats:
        """Its own rows of `values`, with zero at the empty places."""
        padded = np.zeros((self.size, values.shape[1]))
        padded[self.plots] = values[self.rows]
        return padded

    def at(self, theta: Floats) -> "SiteForms":
        return SiteForms(self, theta)


class SiteForms:
    """Effects with the covariance ΛΛ′ are written as Λ times ones of variance 1, so their variances may be zero."""

    def __init__(self, site: Site, theta: Floats) -> None:
        self.site, self._field = site, site.field.at(theta)
        self.log_det, self._count = self._field.log_det, site.local.shape[1]
        self._entries = [each.variation.entries(theta[each.places], *each.pairs) for each in site.effects]
        if not np.isfinite(self.log_det):
            return
        roots = [sparse.eye_array(site.empty)]
        for each, entries in zip(site.effects, self._entries, strict=True):
            first, second = each.columns
            roots.append(root_of(sparse.csr_array((entries[0], (first - first.min(), second - first.min())))))
        self._scaled = site.local @ sparse.block_diag(roots, format="csr")  # LΛ
        self._columns = sparse.hstack([self._scaled, site.shared], format="csr")
        self._schur: Floats | None = self._absorb()

    def _absorb(self) -> Floats:
        """Factors the local equations, and returns their Schur complement."""
        count, products = self._count, _sandwich(self._columns.T, self._field.inverse())
        if not count:
            return products
        effects = np.arange(self.site.empty, count)  # an empty place is a fixed effect, and gains nothing
        products[effects, effects] += 1
        lower, failed = lapack.dpotrf(products[:count, :count], lower=1)
        if failed:
            self.log_det = np.inf
            return products
        self.log_det += float(2 * np.log(lower.diagonal()).sum())
        self._whiten = lapack.dtrtri(lower, lower=1, overwrite_c=1)[0]  # K is its transpose times itself
        self._reach = blas.dtrmm(1, self._whiten, products[:count, count:], lower=1)
        return np.asarray(products[count:, count:] - self._reach.T @ self._reach)

    def forget(self) -> None:
        self._schur = None

    @property
    def cross(self) -> Floats:
        """A solution reads it once, before it is forgotten."""
        assert self._schur is not None
        return self._schur if self.site.meets_all else _sandwich(self.site.met.T, self._schur)

    def _covariance(self, whole: Floats) -> Floats:
        """The inverse of all the equations, for the local columns and then the shared ones."""
        shared = whole if self.site.meets_all else _sandwich(self.site.met, whole)
        if not self._count:
            return shared
        shares = blas.dtrmm(-1, self._whiten, self._reach, lower=1, trans_a=1)
        across = shares @ shared
        return np.block([[self._whiten.T @ self._whiten + across @ shares.T, across], [across.T, shared]])

    def traces(self, factor: Floats, whole: Floats) -> Floats:
        """[i]: tr(PWᵢ), for P = W⁻¹ − W⁻¹NCN′W⁻¹ and C the `whole` inverse."""
        covariance = self._covariance(whole)
        traces = [self._field.traces - self._field.weighted_traces(_sandwich(self._columns, covariance))]
        for each, entries in zip(self.site.effects, self._entries, strict=True):
            traces.append(entries[1:] @ self._projections(each, entries[0], covariance))
        return np.concatenate(traces)

    def _projections(self, effects: LocalEffects, variances: Floats, covariance: Floats) -> Floats:
        """Z′PZ at their pairs."""
        a, b = effects.columns
        if (a == b).all() and (explained := 1 - covariance[a, a]).min() > CLEAR:
            return np.asarray(explained / variances)  # since Λ′Z′PZΛ is I less their block of the inverse
        z = self.site.local[:, a.min() : a.max() + 1]
        weighted = self._field.solved(z.toarray())
        totals = self._columns.T @ weighted
        return np.asarray((z.T @ weighted - totals.T @ covariance @ totals)[a - a.min(), b - a.min()])

    def varying(self) -> Iterator[Varying]:
        yield Varying(self.site.places, self.site.rows, self._varied, self._varied_total)

    def _varied_total(self, values: Floats) -> Floats:
        return np.sum([self._varied(each)[at] for at, each in enumerate(values)], axis=0)

    def _varied(self, values: Floats) -> Floats:
        """[i]: Wᵢ × `values`, for the site's own rows."""
        site, padded = self.site, self.site.padded(values)
        varied, totals = list(self._field.varied(padded)), site.local.T @ padded
        for each, entries in zip(site.effects, self._entries, strict=True):
            slopes = (sparse.csr_array((slope, each.columns), (self._count,) * 2) for slope in entries[1:])
            varied += [site.local @ (slope @ totals) for slope in slopes]
        return np.array(varied)[:, site.plots]

    def solve(self, values: Floats, into: Floats) -> None:
        site = self.site
        weighted = self._field.solved(site.padded(values))
        if self._count:
            weighted -= self._field.solved(
                self._scaled @ (self._whiten.T @ (self._whiten @ (self._scaled.T @ weighted)))
            )
        into[site.rows] = weighted[site.plots]

    def draw(self, random: np.random.Generator, into: Floats) -> None:
        site, values = self.site, np.empty((self.site.size, into.shape[1]))
        self._field.draw(random, values)
        if self._count:
            values += self._scaled @ random.normal(size=(self._count, into.shape[1]))
        into[site.rows] = values[site.plots]

    def precisions(self, groups: Ints, into: Floats) -> None:
        site = self.site
        met, codes = np.unique(groups[site.rows], return_inverse=True)
        z = sparse.csr_array((np.ones(len(codes)), (site.plots, codes)), (site.size, len(met)))
        weighted = self._field.solved(z.toarray())
        into[met] += np.bincount(codes, weighted[site.plots, codes])
        if self._count:
            into[met] -= np.square(self._whiten @ (self._scaled.T @ weighted)).sum(axis=0)


def _sandwich(rows: Any, matrix: Floats) -> Floats:
    """`rows` × a symmetric `matrix` × `rows`′, for sparse rows."""
    return np.asarray(rows @ np.ascontiguousarray((rows @ matrix).T))
