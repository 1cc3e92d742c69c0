"""The treatment terms as a model matrix of full rank, and what that matrix can estimate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import combinations
from math import prod
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.columns import Absorbing, Columns
from splitplot.design.formula.products import Term
from splitplot.design.linear import sequential_root, solve_root
from splitplot.design.numbers import Number
from splitplot.design.partitions import Partition, crossing
from splitplot.design.splines import Bends, Spline, highest_smooths
from splitplot.design.treatment_grid import MAX_COMBINATIONS, MAX_LEVELS, TreatmentGrid
from splitplot.errors import SplitplotError

MEAN = Term(())
_MOST_WITH_SPLINES = 2_500


@dataclass(frozen=True, eq=False)
class CodedTerm:
    """A term's columns: the indicators of some combinations of its factors, times its numbers."""

    term: Term
    factors: tuple[str, ...]  # with those that they are nested in
    allowed: Ints  # (combination, factor)
    levels: Ints  # (column, factor)
    columns: slice

    def contains(self, other: "CodedTerm") -> bool:
        """SAS's rule: the same numbers, and more factors."""
        return self.term.powers == other.term.powers and set(self.factors) > set(other.factors)

    def has_margin(self, other: "CodedTerm") -> bool:
        powers = dict(self.term.powers)
        lower = all(powers.get(name, 0) >= power for name, power in other.term.powers)
        return lower and set(self.factors) >= set(other.factors)


@dataclass(frozen=True, eq=False)
class Treatments:
    """Treatment contrasts, as R and lme4 code them. Coefficients exist for the `kept` columns alone.

    The matrix has only the straight line of a smooth term. Its bends are random effects, which follow β among a
    model's coefficients, and have their weights in every mean.
    """

    grid: TreatmentGrid
    factors: Mapping[str, Partition]  # of the rows
    numbers: Mapping[str, Number]
    coded: tuple[CodedTerm, ...]  # the mean first
    aliased: tuple[Term, ...]  # left out, since earlier terms explain all of them
    full: Columns
    kept: Ints
    full_root: Floats
    as_written: "Treatments | None"  # with the aliased terms, if there are any
    splines: tuple[Spline, ...] = field(default=(), kw_only=True)

    @classmethod
    def of(
        cls, terms: Sequence[Term], factors: Mapping[str, Partition], numbers: Mapping[str, Number], rows: int
    ) -> "Treatments":
        cells, grid, modelled = outlined(terms, factors, rows)
        aliased: list[Term] = []
        as_written = None
        while True:
            coded = coded_terms([MEAN, *modelled], grid, numbers)
            if over := next((each for each in coded if each.columns.stop > MAX_COMBINATIONS), None):
                raise SplitplotError(
                    f"The treatment terms up to {over.term.name} have {over.columns.stop:,} parameters, and for this "
                    f"analysis the limit is {MAX_COMBINATIONS:,}. Move blocks into Error(), or leave out high "
                    "interactions."
                )
            full = columns_of_terms(coded, grid, cells, numbers)
            kept, root = sequential_root(full.gram, [c.columns for c in coded])
            treatments = cls(grid, factors, numbers, coded, tuple(aliased), full, kept, root, as_written)
            if not (empty := [each.term for each in coded if not treatments.df(each)]):
                return treatments
            as_written = as_written or treatments
            aliased += empty
            modelled = [term for term in modelled if term not in empty]

    def with_splines(self) -> "Treatments":
        if lost := next((term for term in self.aliased if term.is_smooth), None):
            raise SplitplotError(
                f"The other terms account for all of {lost.name}, so these data cannot give that curve. Leave out "
                f"any factor that has a level for each {lost.powers[0][0]}, or move it into Error()."
            )
        splines, bends, size = list[Spline](), dict[str, Bends](), self.rank
        highest = highest_smooths([coded.term for coded in self.terms])
        for coded in (coded for coded in self.terms if coded.term in highest):
            ((name, _),) = coded.term.powers
            if not self.numbers[name].is_centred:
                raise SplitplotError(
                    f"Each curve of {coded.term.name} needs a height of its own. Write * in place of the colon."
                )
            bends[name] = bends.get(name) or Bends.of(name, self.numbers[name].values)
            factors = {factor: self.factors[factor] for factor in coded.factors}
            if size + len(coded.allowed) * bends[name].count > _MOST_WITH_SPLINES:
                raise SplitplotError(
                    f"With the {len(coded.allowed):,} curves of {coded.term.name}, the model has more than "
                    f"{_MOST_WITH_SPLINES:,} coefficients. Fit one curve to all levels, or analyse fewer at a time."
                )
            splines.append(Spline.of(coded.term, bends[name], factors, coded.allowed, size))
            size = splines[-1].effects.stop
        return replace(self, splines=tuple(splines))

    @property
    def size(self) -> int:
        """The number of a model's coefficients."""
        return self.splines[-1].effects.stop if self.splines else self.rank

    def without_bends(self, values: Floats) -> Floats:
        """Weights or coefficients of the model matrix alone, with zeros for the bends."""
        if not self.splines:
            return values
        return np.concatenate([values, np.zeros((*values.shape[:-1], self.size - self.rank))], axis=-1)

    def fitted(self, coefficients: Floats) -> Floats:
        """Each row's mean."""
        line = self.matrix.times(coefficients[: self.rank])
        return line + sum(spline.of_rows(coefficients) for spline in self.splines)

    @property
    def terms(self) -> tuple[CodedTerm, ...]:
        return self.coded[1:]

    @property
    def rank(self) -> int:
        return len(self.kept)

    @cached_property
    def matrix(self) -> Columns:
        return self.full if self.rank == self.full.width else self.full.keep(self.kept)

    @cached_property
    def root(self) -> Floats:
        """The upper triangular R with R'R = X'X. Its rows are the sequential effects."""
        return np.triu(self.full_root[:, self.kept])

    @cached_property
    def inverse_root(self) -> Floats:
        return solve_root(self.root, np.eye(self.rank))

    def orthonormal(self) -> Floats:
        """The model matrix with orthonormal columns, written out for every row."""
        return self.matrix.by_rows(self.inverse_root)

    def span(self, coded: CodedTerm) -> slice:
        """The term's place among the kept columns."""
        return slice(*self.kept.searchsorted((coded.columns.start, coded.columns.stop)).tolist())

    def df(self, coded: CodedTerm) -> int:
        """Those that the earlier terms leave it."""
        span = self.span(coded)
        return int(span.stop - span.start)

    @cached_property
    def blind(self) -> Floats:
        """Unit columns that span the coefficients on which the data say nothing."""
        if self.rank == self.full.width:
            return np.zeros((self.rank, 0))
        dropped = np.setdiff1d(np.arange(self.full.width), self.kept)
        basis = np.zeros((self.full.width, len(dropped)))
        basis[self.kept] = -solve_root(self.root, self.full_root[:, dropped])
        basis[dropped, np.arange(len(dropped))] = 1
        return basis / np.linalg.norm(basis, axis=0)

    def mean_rows(self, names: Sequence[str], levels: Ints, at: Mapping[str, Floats] | None = None) -> Floats:
        """The weights that give the means at `levels`, with the numbers at `at` or at their own means.

        Those on all columns come first. Any after them say how much a mean rests on the aliased terms, so that leaving
        a term out does not make up a mean that the data cannot give. Those on any bends come last. `split` tells them
        apart.
        """
        rows = np.zeros((len(levels), self.full.width))
        for coded in self.coded:
            if np.any(product := self.product_at(coded, at)):
                rows[:, coded.columns] = product * self.grid.shares(names, levels, coded.factors, coded.levels)
        bends = [self._bend_rows(spline, names, levels, at or {}) for spline in self.splines]
        if (written := self.as_written) is None:
            return np.hstack([rows, *bends]) if bends else rows
        matters = np.zeros(written.full.width, dtype=bool)
        for coded in (coded for coded in written.coded if coded.term in self.aliased):
            is_asked = {variable.column for variable in coded.term.variables} <= {*names, *(at or ())}
            matters[coded.columns] = is_asked or coded in self.unbalanced_aliases
        blind = written.blind * np.delete(matters, written.kept)
        return np.hstack([rows, written.mean_rows(names, levels, at) @ blind, *bends])

    def _bend_rows(self, spline: Spline, names: Sequence[str], levels: Ints, at: Mapping[str, Floats]) -> Floats:
        values = spline.bends.at(at.get(spline.number, np.array([self.numbers[spline.number].centre])))
        shares = self.grid.shares(names, levels, spline.factors, spline.levels)
        return (shares[:, :, None] * values[:, None]).reshape(len(levels), shares.shape[1] * spline.bends.count)

    def product_at(self, coded: CodedTerm, at: Mapping[str, Floats] | None) -> Floats | float:
        """The term's numbers multiplied together, as a column. One that `at` lacks is at its mean."""
        numbers, at = self.numbers, at or {}
        return prod(
            numbers[name].scaled(at.get(name, np.array([numbers[name].centre])))[:, None] ** power
            for name, power in coded.term.powers
        )

    @cached_property
    def unbalanced_aliases(self) -> list[CodedTerm]:
        """The aliased interactions that were lost to gaps, as against those that a regular fraction gives up.

        In a fraction, each pair of variables has all of its combinations equally often, so a mean over an aliased
        term is a plain mean of runs. After a gap it would be a mean over cells that were never run.
        """
        written = self.as_written.terms if self.as_written else ()
        interactions = (coded for coded in written if coded.term in self.aliased and len(coded.term.variables) > 1)
        is_balanced = cache(self._is_balanced)  # a saturated fraction has hundreds of terms, and few sets of numbers
        return [coded for coded in interactions if not is_balanced(tuple(name for name, _ in coded.term.powers))]

    def _is_balanced(self, numbers: tuple[str, ...]) -> bool:
        """Among all the factors and these numbers."""
        variables = list(self.factors.values())
        for name in numbers:
            values, codes = np.unique(self.numbers[name].values, return_inverse=True)
            variables.append(Partition(codes, len(values)))
        distinct = crossing(variables, len(self.full.cells.codes)).examples
        pairs = [(first.crossed(second), first.count * second.count) for first, second in combinations(variables, 2)]
        return all(pair.count == count and pair.take(distinct).is_uniform for pair, count in pairs)

    def slope_rows(self, coded: CodedTerm, levels: Ints, among: Sequence[CodedTerm] | None = None) -> Floats:
        """The weights that give the multiple of the term's numbers at `levels` of its factors.

        For a term of factors alone these are its means. `among` keeps the columns of those terms only.
        """
        rows = np.zeros((len(levels), self.full.width))
        for other in among or self.coded:
            if other.term.powers == coded.term.powers:
                rows[:, other.columns] = self.grid.shares(coded.factors, levels, other.factors, other.levels)
        return rows

    def unit_of(self, coded: CodedTerm) -> float:
        """What the term's columns were divided by."""
        return float(prod(self.numbers[name].spread ** power for name, power in coded.term.powers))

    def empty_cells(self, coded: CodedTerm) -> Ints:
        """The combinations of the term's factors that the design allows and the data lack."""
        grid, names, allowed = self.grid, coded.factors, coded.allowed
        if len(names) < 2:
            return allowed[:0]
        return allowed[~np.isin(grid.keys(names, allowed), grid.keys(names, grid.seen(names)))]

    @cached_property
    def terms_with_gaps(self) -> list[CodedTerm]:
        """The terms that have empty cells, whether or not these leave them any df."""
        terms = [*(() if self.is_complete else self.terms), *self.unbalanced_aliases]
        return [coded for coded in terms if len(self.empty_cells(coded))]

    def least_squares(self, y: Floats) -> tuple[Floats, Floats]:
        """The sequential effects and the residuals of responses along the last axis."""
        effects = self.matrix.transposed_times(y) @ self.inverse_root
        return effects, y - self.matrix.times(effects @ self.inverse_root.T)

    def fit(self, y: Floats) -> tuple[Floats, Floats]:
        """The coefficients and the residuals, by least squares."""
        effects, residuals = self.least_squares(y)
        return effects @ self.inverse_root.T, residuals

    def residuals(self, y: Floats) -> Floats:
        return self.fit(y)[1]

    @property
    def constant(self) -> Floats:
        """The coefficients that give 1 in every row."""
        return np.eye(1, self.rank)[0]

    @property
    def log_det(self) -> float:
        """Of X'X."""
        return 2 * float(np.log(self.root.diagonal()).sum())

    @property
    def is_complete(self) -> bool:
        """Whether every coefficient can be estimated."""
        return self.rank == self.full.width

    @property
    def absorbing(self) -> Absorbing:
        return Absorbing(None, self.matrix.sparse(), self.log_det)

    def split(self, weights: Any) -> tuple[Any, Floats]:
        """Weights on all columns, as those on the coefficients and those on what the data cannot tell."""
        width, end = self.full.width, weights.shape[1] - (self.size - self.rank)
        return self.on_coefficients(weights), np.hstack([weights[:, :width] @ self.blind, weights[:, width:end]])

    def on_coefficients(self, weights: Any) -> Any:
        kept = weights[:, self.kept]
        return np.hstack([kept, weights[:, self.rank - self.size :]]) if self.splines else kept

    def offsets(self, weights: Any) -> Floats | float:
        """What the means with these weights have beside their multiples of the coefficients, as a curve's do."""
        return 0.0

    def general_contrast(self, coded: CodedTerm) -> Floats:
        """A vector of the rows, in general position among the term's sequential effects."""
        return self.matrix.times(self.inverse_root[:, self.span(coded)] @ scattered(self.df(coded)))

    def shares(self) -> Floats:
        """[i, j]: how much of term j's columns lies among term i's sequential effects."""
        starts, shares = [self.span(term).start for term in self.terms], np.abs(self.root)
        shares = np.maximum.reduceat(shares / np.linalg.norm(self.root, axis=0), starts, axis=0)
        return np.asarray(np.maximum.reduceat(shares, starts, axis=1))


def scattered(count: int) -> Floats:
    """Numbers with no pattern that a design could share."""
    return np.sin(np.square(np.arange(1.0, count + 1)))


def outlined(
    terms: Sequence[Term], factors: Mapping[str, Partition], rows: int
) -> tuple[Partition, TreatmentGrid, list[Term]]:
    """The distinct treatments, their grid, and the terms in the order that they are fitted."""
    cells = crossing(factors.values(), rows)
    grid = TreatmentGrid.of({n: Partition(f.codes[cells.examples], f.count) for n, f in factors.items()}, terms)
    return cells, grid, sorted(terms, key=lambda t: t.degree + len(grid.closure(t.factors)) - len(t.factors))


def coded_terms(terms: Sequence[Term], grid: TreatmentGrid, numbers: Mapping[str, Number]) -> tuple[CodedTerm, ...]:
    """A factor loses its first level in a term when the term without that factor is in the model."""
    present = {(frozenset(grid.closure(term.factors)), term.powers) for term in terms}
    coded, start = [], 0
    for term in terms:
        names = grid.closure(term.factors)
        levels = grid.combinations(names)
        for number, _ in term.powers:
            if absent := numbers[number].absent:
                levels = levels[levels[:, names.index(absent[0])] != absent[1]]
        keep = np.ones(len(levels), dtype=bool)
        for at, name in enumerate(names):
            if (frozenset(names) - {name}, term.powers) in present:
                keep &= levels[:, at] != _first_level(grid, names, levels, at)
        coded.append(CodedTerm(term, names, levels, kept := levels[keep], slice(start, start + len(kept))))
        start = coded[-1].columns.stop
        if start > MAX_LEVELS:
            raise SplitplotError(
                f"The treatment terms up to {term.name} have {start:,} parameters, and the limit is {MAX_LEVELS:,}. "
                "Move blocks into Error(), or leave out high interactions."
            )
    return tuple(coded)


def _first_level(grid: TreatmentGrid, names: tuple[str, ...], levels: Ints, at: int) -> Ints | int:
    above = [i for i, name in enumerate(names) if name in grid.parents[names[at]]]
    if not above:
        return 0
    nest = np.unique(levels[:, above], axis=0, return_inverse=True)[1].ravel()
    first = np.full(len(levels), levels[:, at].max())
    np.minimum.at(first, nest, levels[:, at])
    return first[nest]


def columns_of_terms(
    coded: Sequence[CodedTerm], grid: TreatmentGrid, cells: Partition, numbers: Mapping[str, Number]
) -> Columns:
    width = coded[-1].columns.stop
    index = np.full((len(coded), cells.count), width)
    for row, term in zip(index, coded, strict=True):
        if not term.factors:
            row[:] = term.columns.start
        elif len(term.levels):
            known = grid.keys(term.factors, term.levels)
            keys = grid.keys(term.factors, np.array([grid.factors[name].codes for name in term.factors]).T)
            at = np.minimum(known.searchsorted(keys), len(known) - 1)
            row[:] = np.where(known[at] == keys, term.columns.start + at, width)
    if not numbers:
        return Columns(cells, index, np.ones(index.shape), width)
    rows = len(cells.codes)
    value = np.ones((len(coded), rows))
    for entries, term in zip(value, coded, strict=True):
        for name, power in term.term.powers:
            entries *= numbers[name].scaled(numbers[name].values) ** power
    return Columns(Partition(np.arange(rows), rows), index[:, cells.codes], value, width)
