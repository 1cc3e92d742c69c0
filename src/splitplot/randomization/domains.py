"""The treatment means in each subgroup, with one covariance for all, since subgroups may share clusters and blocks.

A mean weights each row by one over its chance of its treatment. Its error is, to first order, a sum of the
whole plots' weighted residuals, whose products give the covariance. Estimates run over the arms, then the
subgroups, then the sub-arms.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.design.assignment import Assignment
from splitplot.design.partitions import Partition, crossing
from splitplot.inference.estimates import Estimates
from splitplot.inference.response import Standardized
from splitplot.inference.rules.welch import Pieces, Welch
from splitplot.randomization.neyman import allowance
from splitplot.randomization.places import products


def estimable(assignment: Assignment, groups: Ints, count: int) -> Bools:
    """The subgroups that have two whole plots under every treatment. A row in none has the group -1."""
    rows, size = np.flatnonzero(groups >= 0), assignment.arms * assignment.sub_arms
    cells, plots = groups[rows] * size + assignment.treatments.codes[rows], assignment.plots
    distinct = np.unique(cells * plots.count + plots.codes[rows]) // plots.count
    return np.bincount(distinct, minlength=count * size).reshape(count, size).min(axis=1) > 1


@dataclass(frozen=True, eq=False)
class Domains:
    assignment: Assignment
    groups: Ints  # of each row: an estimable subgroup, or -1
    count: int
    covariates: Floats  # (column, row)
    large_sample: bool

    @property
    def size(self) -> int:
        """The estimates of one arm."""
        return self.count * self.assignment.sub_arms

    @cached_property
    def cells(self) -> Ints:
        """Each row's estimate; the first subgroup's for a row in none."""
        arms, subs = np.divmod(self.assignment.treatments.codes, self.assignment.sub_arms)
        return arms * self.size + self.groups.clip(0) * self.assignment.sub_arms + subs

    def weights(self, of_groups: Floats, of_treatments: Floats) -> Floats:
        """Each combination of the subgroups, times each of the treatments."""
        by_arm = of_treatments.reshape(len(of_treatments), self.assignment.arms, -1)
        return np.einsum("ig,jas->ijags", of_groups, by_arm).reshape(len(of_groups) * len(by_arm), -1)

    @cached_property
    def is_stratified(self) -> bool:
        """Whether each subgroup has two plots under every treatment in each block where it occurs at all."""
        both, codes = _by(self._blocks, self._groups), np.full(len(self.groups), -1)
        codes[self._rows] = both.codes
        return bool(estimable(self.assignment, codes, both.count).all())

    @property
    def is_adjusted(self) -> bool:
        return bool(len(self._adjustment[0]))

    def estimates(self, y: Floats) -> Estimates:
        response, (within, about, inflation, kept) = Standardized.of(y, "The outcome"), self._adjustment
        values, cells = response.values[self._rows], self._cells
        values = values - (within @ (self._chance * values)) @ about
        means = cells.sums(self._share * values)
        scores = self._weight * (values - means[cells.codes]) * response.spread * inflation**0.5
        count, arms = self.assignment.arms * self.size, self.assignment.arms
        observed = self._observed(scores)
        whole = np.zeros((arms, self.size, arms, self.size))
        for arm in range(arms):
            whole[arm, :, arm] = observed.local[observed.arms == arm].sum(axis=0)
        total = whole.reshape(count, count) + observed.shared.sum(axis=0)
        rule = Welch(total, np.eye(count), response.spread**2 * response.noise)
        if not self.large_sample:
            seen, expected = (
                replace(each, df=each.df * kept, shared_df=each.shared_df * kept)
                for each in (observed, self._expected(response.spread**2))
            )
            rule = replace(rule, observed=seen, expected=expected)
        estimates = response.spread * Partition(self._estimate, count).sums(self._weight * values)
        return Estimates(estimates, rule, origin=response.centre, of_origin=np.ones(count))

    # All that follows runs over the rows that are in a subgroup.

    @cached_property
    def _rows(self) -> Ints:
        return np.flatnonzero(self.groups >= 0)

    @cached_property
    def _groups(self) -> Ints:
        return self.groups[self._rows]

    @cached_property
    def _estimate(self) -> Ints:
        return self.cells[self._rows]

    @cached_property
    def _plots(self) -> Ints:
        return self.assignment.plots.codes[self._rows]

    @cached_property
    def _blocks(self) -> Ints:
        return self.assignment.first.holders.codes[self._plots]

    @cached_property
    def _strata(self) -> Partition:
        """The rows of a subgroup, in one block if the arms are compared within blocks."""
        return _by(self._blocks * self.is_stratified, self._groups)

    @cached_property
    def _cells(self) -> Partition:
        return _by(self._strata.codes, self._estimate)

    @cached_property
    def _chance(self) -> Floats:
        """One over the chance of the row's treatment."""
        return self.assignment.first.weights[self._plots] * self.assignment.labels[1][self._rows]

    @cached_property
    def _share(self) -> Floats:
        """In its cell's mean."""
        return self._chance / self._cells.sums(self._chance)[self._cells.codes]

    @cached_property
    def _weight(self) -> Floats:
        """In its estimate."""
        return self._share * self._strata.sizes[self._strata.codes] / np.bincount(self._groups)[self._groups]

    @cached_property
    def _is_small(self) -> Bools:
        return np.isin(self._blocks, self.assignment.small_blocks)

    @cached_property
    def _parts(self) -> Partition:
        """The rows of a cell that vary together: those of a whole plot, which in a small block is the block's one."""
        return _by(self._cells.codes, np.where(self._is_small, 2 * self._blocks + 1, 2 * self._plots))

    @cached_property
    def _leverage(self) -> Floats:
        """The share that the row's part has of its cell."""
        return self._parts.sums(self._share)[self._parts.codes]

    @cached_property
    def _effective(self) -> Floats:
        """The number of equal parts that the row's cell is worth."""
        return 1 / self._cells.sums(self._share * self._leverage)[self._cells.codes]

    @cached_property
    def _adjustment(self) -> tuple[Floats, Floats, float, float]:
        """Orthonormal covariates about the cells' means, the same about the strata's, and what they cost."""
        plots, x = self.assignment.plots, self.covariates
        none = (np.zeros((0, len(self._rows))),) * 2
        if not len(x):
            return *none, 1.0, 1.0
        x = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
        between = plots.means(x)[:, plots.codes]
        x = (between if plots.is_single_rows else np.vstack([between, x - between]))[:, self._rows]
        x = x - self._strata.means(x)[:, self._strata.codes]
        within = x - self._cells.sums(x * self._share)[:, self._cells.codes]
        gram = (within * self._chance) @ within.T
        values, vectors = np.linalg.eigh(gram)
        real = values > (floor := 1e-9 * self._chance.sum())
        across = int((np.linalg.eigvalsh(gram[: len(between), : len(between)]) > floor).sum())
        count = len(np.unique(self._plots))
        needs = [(count - self._kin.count, across), (len(self._rows) - count - self.size, int(real.sum()) - across)]
        needs = [(nu, slopes) for nu, slopes in needs if slopes > 0]
        if not needs or any(nu < slopes + 2 for nu, slopes in needs):
            return *none, 1.0, 1.0
        inflation, kept = np.array([allowance(np.array(float(nu)), slopes) for nu, slopes in needs]).T
        root = (vectors[:, real] / np.sqrt(values[real])).T
        return root @ within, root @ x, 1.0 if self.large_sample else float(inflation.max()), float(kept.min())

    @cached_property
    def _kin(self) -> Partition:
        """The rows of one piece: an arm of a block, and a subgroup of it unless some plot holds several."""
        is_nested = _by(self._plots).holds_constant(self._groups) and self.is_stratified
        return _by(self._blocks, self._estimate // self.size, self._groups * is_nested)

    def _observed(self, scores: Floats) -> Pieces:
        # Bell and McCaffrey's correction, which is w²/(1 − w) for a plot. A cell of one block has no residual.
        scores = scores / np.sqrt(np.maximum(1 - self._leverage, 1e-12))
        big, small, arms = ~self._is_small, self._is_small, self.assignment.arms
        df: Floats
        local, of_arms, df = np.zeros((0, self.size, self.size)), np.zeros(0, dtype=np.intp), np.zeros(0)
        if big.any():
            rows, plots = np.flatnonzero(big), _by(self._plots[big])
            table = _table(self._estimate[big] % self.size, self.size, plots, scores[big])
            kin = self._kin.take(rows[plots.examples])
            local, first = products(kin, table, table), rows[plots.examples[kin.examples]]
            of_arms = self._estimate[first] // self.size
            if self.is_stratified:
                df = -_least(self._kin.take(rows), -self._effective[big]) - 1
            else:  # the plots that hold none of any subgroup count as zeros
                sizes, totals = self.assignment.first.sizes[self._blocks[first], of_arms], kin.sums(table).T
                n, df = sizes[:, None, None], sizes.astype(float) - 1
                local = (n * local - totals[:, :, None] * totals[:, None]) / (n - 1)
        shared, shared_df = np.zeros((0, arms * self.size, arms * self.size)), np.zeros(0)
        if small.any():
            blocks, groups = _by(self._blocks[small]), self._groups[small]
            table = _table(self._estimate[small], arms * self.size, blocks, scores[small])
            kin = _by(groups[blocks.examples] * blocks.holds_constant(groups))
            held = blocks.sizes.astype(float)
            shared = products(kin, table, table)
            shared_df = np.maximum(kin.sums(held) ** 2 / kin.sums(held**2) - 1, 1)
        return Pieces(local, of_arms, df, shared, shared_df)

    def _expected(self, variance: float) -> Pieces:
        """The covariance to expect if all parts had one variance. Its df are low where few plots hold a subgroup."""
        arms, small, cells = (
            self.assignment.arms,
            self._is_small,
            _by(self._cells.codes, self._is_small.astype(np.intp)),
        )
        squares = variance * self._weight * self._parts.sums(self._weight)[self._parts.codes]
        effective = cells.sums(self._share) ** 2 / cells.sums(self._share * self._leverage)
        df = np.maximum(effective[cells.codes] * (1 - 1 / self._effective), 1e-3)

        def pieces(among: Bools, size: int) -> tuple[Floats, Ints, Floats]:
            if not among.any():
                return np.zeros((0, size, size)), np.zeros(0, dtype=np.intp), np.zeros(0)
            groups = _by(self._strata.codes[among], self._estimate[among] // size)
            diagonals = _table(self._estimate[among] % size, size, groups, squares[among]).T
            of_arms = self._estimate[among][groups.examples] // size
            return diagonals[:, :, None] * np.eye(size), of_arms, _least(groups, df[among])

        shared, _, shared_df = pieces(small, arms * self.size)
        return Pieces(*pieces(~small, self.size), shared, shared_df)


def _by(*keys: Ints) -> Partition:
    return crossing((Partition.of(key, int(key.max()) + 1) for key in keys), len(keys[0]))


def _table(rows: Ints, count: int, columns: Partition, values: Floats) -> Floats:
    totals = np.bincount(rows * columns.count + columns.codes, values, count * columns.count)
    return np.asarray(totals, dtype=float).reshape(count, -1)


def _least(groups: Partition, values: Floats) -> Floats:
    result = np.full(groups.count, np.inf)
    np.minimum.at(result, groups.codes, values)
    return result
