"""Treatments with a term of very many levels, such as varieties, with no dense matrix of that size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.columns import Absorbing, Columns
from splitplot.design.formula.products import Term
from splitplot.design.linear import ALIASED, cholesky_root, solve_root
from splitplot.design.numbers import Number
from splitplot.design.partitions import Partition, crossing
from splitplot.design.treatment_grid import MAX_COMBINATIONS
from splitplot.design.treatments import (
    MEAN,
    CodedTerm,
    Treatments,
    coded_terms,
    columns_of_terms,
    outlined,
    scattered,
)

WIDE = 400  # levels
MOST_BESIDE = 3_000  # parameters of the other terms
_MOST_BLIND = 4_000_000


@dataclass(frozen=True, eq=False)
class WideTreatments(Treatments):
    """The coefficients are the wide term's cell means, which hold its margins too, and then the other terms' own.

    `coded` and `full` keep the usual coding. There is no `root`: sequential effects come from the smaller models.
    """

    wide: CodedTerm
    cells: Partition  # of the rows
    beside: list[CodedTerm]  # the terms that the cell means do not hold, with their places among `others`
    others: Columns

    @property
    def rank(self) -> int:
        return self.cells.count + self.others.width

    @property
    def root(self) -> Floats:
        raise TypeError("Wide treatments have no dense root. Use Layout.densely().")

    @cached_property
    def matrix(self) -> Columns:
        cells, others = self.others.cells, self.others
        index = np.vstack([self.cells.codes[cells.examples], others.index + self.cells.count])
        return Columns(cells, index, np.vstack([np.ones(cells.count), others.value]), self.rank)

    @cached_property
    def _sparse(self) -> Any:
        return self.others.sparse()

    @cached_property
    def _means(self) -> Any:
        """Of the other columns in each cell."""
        from scipy.sparse import csr_array

        codes = self.cells.codes
        return csr_array((1 / self.cells.sizes[codes], (codes, np.arange(len(codes))))) @ self._sparse

    @cached_property
    def others_root(self) -> Floats | None:
        """Of the other columns' cross-products within the cells. None if they are not independent."""
        whole = (self._sparse.T @ self._sparse).toarray()
        root = cholesky_root(whole - (self._means.T @ (self._means * self.cells.sizes[:, None])).toarray())
        return root if root is not None and (root.diagonal() ** 2 > 1e3 * ALIASED * whole.diagonal()).all() else None

    @cached_property
    def _others_inverse(self) -> Floats:
        assert self.others_root is not None
        return solve_root(self.others_root, np.eye(self.others.width))

    def fit(self, y: Floats) -> tuple[Floats, Floats]:
        means, inverse = self.cells.means(y), self._others_inverse
        slopes = inverse @ (inverse.T @ (self._sparse.T @ (y - means[..., self.cells.codes]).T))
        means = means - (self._means @ slopes).T
        residuals = y - means[..., self.cells.codes] - (self._sparse @ slopes).T
        return np.concatenate([means, slopes.T], axis=-1), residuals

    def leverages(self) -> Floats:
        leverages, inverse = 1 / self.cells.sizes[self.cells.codes], self._others_inverse
        for start in range(0, len(leverages), step := max(_MOST_BLIND // max(len(inverse), 1), 1)):
            rows = slice(start, start + step)
            within_cells = self._sparse[rows] - self._means[self.cells.codes[rows]]
            leverages[rows] += np.square(within_cells @ inverse).sum(axis=1)
        return leverages

    @property
    def constant(self) -> Floats:
        return (np.arange(self.rank) < self.cells.count).astype(float)

    @property
    def log_det(self) -> float:
        return float(np.log(self.cells.sizes).sum() - 2 * np.log(self._others_inverse.diagonal()).sum())

    @property
    def is_complete(self) -> bool:
        return self.cells.count == len(self.wide.allowed)

    @property
    def absorbing(self) -> Absorbing:
        return Absorbing(self.cells, self._sparse, self.log_det)

    def of_terms(self, coded: Sequence[CodedTerm]) -> Treatments:
        """A smaller model on the same rows."""
        names = {name for each in coded for name in each.factors}
        factors = {name: groups for name, groups in self.factors.items() if name in names}
        used = {
            name: number for name, number in self.numbers.items() if any(name in dict(c.term.powers) for c in coded)
        }
        return treatments_of([each.term for each in coded if each.term != MEAN], factors, used, len(self.cells.codes))

    @cached_property
    def stages(self) -> list[Treatments]:
        """The model up to each term, from the mean alone."""
        return [*(self.of_terms(self.coded[:end]) for end in range(1, len(self.coded))), self]

    def span(self, coded: CodedTerm) -> slice:
        """Only its length means anything: the term's sequential df."""
        at = self.coded.index(coded)
        if self.is_complete:
            return coded.columns
        return slice(self.stages[at - 1].rank if at else 0, self.stages[at].rank)

    def sequential_part(self, coded: CodedTerm, y: Floats) -> Floats:
        at = self.coded.index(coded)
        return self.stages[at - 1].residuals(y) - self.stages[at].residuals(y)

    def general_contrast(self, coded: CodedTerm) -> Floats:
        return self.sequential_part(coded, self._typical(coded))

    def _typical(self, coded: CodedTerm) -> Floats:
        weights = np.zeros(self.full.width)
        weights[coded.columns] = scattered(len(coded.levels))
        return self.full.times(weights)

    def shares(self) -> Floats:
        typical = np.array([self._typical(term) for term in self.terms])
        parts = np.array([np.linalg.norm(self.sequential_part(term, typical), axis=1) for term in self.terms])
        return np.asarray(parts / np.linalg.norm(typical, axis=1))

    def mean_rows(self, names: Sequence[str], levels: Ints, at: Mapping[str, Floats] | None = None) -> Any:
        """Sparse, on all the cells that the design allows and then the other columns."""
        products = {each.term: self.product_at(each, at) for each in self.beside}
        times = {term: product for term, product in products.items() if np.any(product)}
        return self._rows(names, levels, times, has_cells=True)

    def slope_rows(self, coded: CodedTerm, levels: Ints, among: Sequence[CodedTerm] | None = None) -> Any:
        times = {each.term: 1.0 for each in self.beside if each.term.powers == coded.term.powers}
        return self._rows(coded.factors, levels, times, has_cells=not coded.term.powers)

    def _rows(self, names: Sequence[str], levels: Ints, times: Mapping[Term, Any], *, has_cells: bool) -> Any:
        from scipy.sparse import csr_array, hstack

        parts = [csr_array((len(levels), len(self.wide.allowed)))]
        if has_cells:
            parts = [self.grid.sparse_shares(names, levels, self.wide.factors)]
        for each in self.beside:
            shares = csr_array((len(levels), len(each.levels)))
            if each.term in times:  # it depends only on the factors that are tied to this term's
                tied = {n for f in self.grid.families if set(f.names) & set(each.factors) for n in f.names}
                axes = [at for at, name in enumerate(names) if name in tied]
                distinct, which = np.unique(levels[:, axes], axis=0, return_inverse=True)
                distinct_shares = self.grid.shares([names[at] for at in axes], distinct, each.factors, each.levels)
                shares = csr_array(csr_array(distinct_shares)[which.ravel()] * times[each.term])
            parts.append(shares)
        return hstack(parts, format="csr")

    def split(self, weights: Any) -> tuple[Any, Floats]:
        if self.is_complete:
            return weights, np.zeros((weights.shape[0], 0))
        from scipy.sparse import csr_array

        is_empty = np.ones(weights.shape[1], dtype=bool)
        is_empty[self.kept] = False
        blind = csr_array(weights[:, is_empty])
        blind = blind[:, np.unique(blind.indices)]
        if prod(blind.shape) > _MOST_BLIND:  # three generic projections are zero only where the whole row is
            return weights[:, self.kept], blind @ scattered(3 * blind.shape[1]).reshape(-1, 3)
        return weights[:, self.kept], blind.toarray()


def _beside(coded: Sequence[CodedTerm], wide: CodedTerm) -> list[CodedTerm]:
    others, start = [], 0
    for each in (each for each in coded if each.term.powers or not set(each.factors) <= set(wide.factors)):
        others.append(replace(each, columns=slice(start, start + len(each.levels))))
        start += len(each.levels)
    return others


def treatments_of(
    terms: Sequence[Term], factors: Mapping[str, Partition], numbers: Mapping[str, Number], rows: int
) -> Treatments:
    """Wide if a term has many levels and nothing is aliased but by that term's empty cells."""
    could_be = any(prod(factors[name].count for name in term.factors) >= WIDE for term in terms)
    if could_be and not any(number.absent for number in numbers.values()):
        distinct, grid, modelled = outlined(terms, factors, rows)
        coded = coded_terms([MEAN, *modelled], grid, numbers)
        wide = max((each for each in coded if not each.term.powers), key=lambda each: len(each.allowed))
        beside = _beside(coded, wide)
        width = sum(len(each.levels) for each in beside)
        is_plain = coded[-1].columns.stop == len(wide.allowed) + width and all(len(each.levels) for each in coded)
        if len(wide.allowed) >= WIDE and width <= MOST_BESIDE and is_plain:
            cells = crossing((factors[name] for name in wide.factors), rows)
            full = columns_of_terms(coded, grid, distinct, numbers)
            others = replace(full, index=full.index[:0], value=full.value[:0], width=0)
            if beside:
                others = columns_of_terms(beside, grid, distinct, numbers)
            seen = grid.keys(wide.factors, grid.seen(wide.factors))
            seen = np.searchsorted(grid.keys(wide.factors, wide.allowed), seen)
            kept = np.concatenate([seen, len(wide.allowed) + np.arange(width)])
            treatments = WideTreatments(
                grid, factors, numbers, coded, (), full, kept, np.zeros(0), None, wide, cells, beside, others
            )
            if treatments.others_root is not None and (treatments.is_complete or _lacks_only_cells(treatments)):
                return treatments
    return Treatments.of(terms, factors, numbers, rows)


def _lacks_only_cells(treatments: WideTreatments) -> bool:
    """Whether every term keeps some df, and all but the wide one keep them all."""
    sizes = {each: treatments.df(each) for each in treatments.terms}
    is_sound = all(size == len(each.levels) for each, size in sizes.items() if not treatments.empty_cells(each).size)
    return all(sizes.values()) and (is_sound or treatments.full.width > MAX_COMBINATIONS)
