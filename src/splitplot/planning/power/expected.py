"""Generalized least squares and REML's information, on average over the rows that will be lost.

Rows fall into groups, such as a patient's visits. Each group's forms are averaged over what may be left of it, as if
every pattern of loss occurred in just its expected share. The solver takes those averages for the forms of
one part of the rows, with N = [Z X y], where Z holds the larger units and y is zero.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self, cast

import numpy as np
from scipy import special

from splitplot.arrays import Floats, Ints
from splitplot.covariance.rows import Level, Rows
from splitplot.covariance.sources import Sources
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.display.caller import flag
from splitplot.errors import SplitplotError
from splitplot.solvers.interface import Solution
from splitplot.solvers.matrices import trace_products
from splitplot.solvers.structured.equations import Equations, Spanner
from splitplot.solvers.structured.exact import ExactSolution
from splitplot.solvers.structured.part import RowsPart

_MOST_COLUMNS, _MOST_NUMBERS = 2_500, 30_000_000


class GroupForms(NamedTuple):
    cross: Floats  # N′WN, where W is the inverse of the groups' own covariance Σ
    first: Floats  # [i]: N′WΣᵢWN
    traces: Floats  # [i, j]: tr(WΣᵢWΣⱼ)


@dataclass(frozen=True, eq=False)
class Monotone:
    """Subjects who are seen at every visit until they leave."""

    rows: Ints  # (subject, visit)
    covariance: Floats
    slopes: Floats  # of the covariance, in each parameter
    ending: Floats  # the share who are last seen at each visit

    def _patterns(self) -> Iterator[tuple[float, Floats, Floats]]:
        for last in np.flatnonzero(self.ending).tolist():
            inverse, seen = np.zeros(self.covariance.shape), slice(last + 1)
            inverse[seen, seen] = np.linalg.inv(self.covariance[seen, seen])
            yield float(self.ending[last]), inverse, inverse @ self.slopes

    def forms(self, columns: Floats) -> GroupForms:
        count = len(self.slopes)
        kernels, traces = np.zeros((count + 1, *self.covariance.shape)), np.zeros((count, count))
        for share, inverse, turned in self._patterns():
            kernels += share * np.concatenate([[inverse], turned @ inverse])
            traces += share * len(self.rows) * trace_products(turned, turned)
        forms = np.array([self._form(columns, kernel) for kernel in kernels])
        return GroupForms(forms[0], forms[1:], traces)

    def second_traces(self, columns: Floats) -> Floats:
        """[i, j]: tr(N′WΣᵢWΣⱼWN)."""
        moments = np.tensordot(columns[self.rows], columns[self.rows], ([0, 2], [0, 2]))
        parts = [share * trace_products(turned, turned @ w @ moments) for share, w, turned in self._patterns()]
        return np.sum(parts, axis=0)

    def second_form(self, columns: Floats, weights: Floats) -> Floats:
        """N′WΣᵢWΣⱼWN, summed with these weights on i and j."""
        kernel = np.zeros(self.covariance.shape)
        for share, inverse, turned in self._patterns():
            kernel += share * (turned @ np.tensordot(weights, turned, 1)).sum(axis=0) @ inverse
        return self._form(columns, kernel)

    def _form(self, columns: Floats, kernel: Floats) -> Floats:
        by_subject = columns[self.rows]
        return np.tensordot(by_subject, kernel @ by_subject, ([0, 1], [0, 1]))


@dataclass(frozen=True, eq=False)
class Scattered:
    """Groups whose rows are equally correlated, and are lost independently. Every form is one of aI + bJ."""

    groups: Partition
    between: float
    within: float
    kept: float  # each row's chance

    @cached_property
    def _averages(self) -> tuple[Floats, Floats]:
        """[form, group, 2]: a and b for W, each WΣᵢW, and each WΣᵢWΣⱼW. Then each tr(WΣᵢWΣⱼ)."""
        sizes, size_of = np.unique(self.groups.sizes, return_inverse=True)
        averages, traces = np.zeros((7, len(sizes), 2)), np.zeros(4)
        for at, size in enumerate(sizes.tolist()):
            k = np.arange(1.0, size + 1)
            ways = special.gammaln(size + 1) - special.gammaln(k + 1) - special.gammaln(size - k + 1)
            chance = np.exp(ways + special.xlogy(k, self.kept) + special.xlogy(size - k, 1 - self.kept))
            # The eigenvalues for the contrasts among the k rows that are left, and for their mean.
            inverse = 1 / np.stack([np.full(size, self.within), self.within + k * self.between])
            turned = np.stack([[0 * k, k], np.ones((2, size))]) * inverse
            pairs = (turned[:, None] * turned).reshape(4, 2, size)
            values = np.concatenate([[inverse], turned * inverse, pairs * inverse])
            common = (values[:, 1] - values[:, 0]) / k
            diagonal = (values[:, 0] + common) @ (chance * k / size)
            off = common @ (chance * k * (k - 1)) / max(size * (size - 1), 1)
            averages[:, at] = np.column_stack([diagonal - off, off])
            traces += np.count_nonzero(size_of == at) * (pairs[:, 0] * (k - 1) + pairs[:, 1]) @ chance
        return averages[:, size_of], traces.reshape(2, 2)

    @property
    def _used(self) -> slice:
        return slice(int(self.groups.is_single_rows), 2)

    def forms(self, columns: Floats) -> GroupForms:
        averages, traces = self._averages
        forms = np.array([self._form(columns, average) for average in averages[:3]])
        return GroupForms(forms[0], forms[1:][self._used], traces[self._used, self._used])

    def second_traces(self, columns: Floats) -> Floats:
        sums = self.groups.sums
        moments = np.column_stack([sums(np.vecdot(columns, columns)), np.square(sums(columns.T)).sum(0)])
        return np.tensordot(self._averages[0][3:], moments).reshape(2, 2)[self._used, self._used]

    def second_form(self, columns: Floats, weights: Floats) -> Floats:
        seconds = self._averages[0][3:].reshape(2, 2, -1, 2)[self._used, self._used]
        return self._form(columns, np.tensordot(weights, seconds))

    def _form(self, columns: Floats, average: Floats) -> Floats:
        (a, b), totals = average.T, self.groups.sums(columns.T)
        return np.asarray((columns.T * a[self.groups.codes]) @ columns + (totals * b) @ totals.T)


class _AveragedPart:
    """What REML's information needs of a part. The averages belong to no rows, so it cannot solve or draw."""

    log_det = 0.0  # like the traces and the curvature, it bears only on the likelihood of a response

    def __init__(self, groups: Monotone | Scattered, columns: Floats, first_place: int) -> None:
        self._groups, self._columns = groups, columns
        self.cross, self.first, self.trace_products = groups.forms(columns)
        self.places, self.traces = first_place + np.arange(len(self.first)), np.zeros(len(self.first))

    def at(self, theta: Floats) -> Self:
        return self

    def second_traces(self, columns: Floats) -> Floats:
        return self._groups.second_traces(self._columns @ columns)

    def second_total(self, columns: Floats, weights: Floats) -> Floats:
        return self._groups.second_form(self._columns @ columns, weights)

    def curvature(self, columns: Floats) -> Floats:
        return np.zeros(self.trace_products.shape)


def averaged(design: Layout, groups: Monotone | Scattered, larger: Sequence[tuple[Partition, float]]) -> Solution:
    """The variances of the `larger` units come first among its parameters."""
    treatments, ends = design.treatments, np.cumsum([0, *(units.count for units, _ in larger)]).tolist()
    width = ends[-1] + treatments.rank
    if width > _MOST_COLUMNS or width * design.rows > _MOST_NUMBERS:
        raise SplitplotError(
            f"This design is too large for {flag('dropout')} or a correlation over time: it has {design.rows:,} units, "
            f"and {width:,} treatment parameters and larger units. Size a part of it, or leave those options out."
        )
    rows, everyone = Rows(design, np.ones(design.rows), 1.0), Level(np.ones(design.rows, dtype=bool), {})
    sources = Sources([rows.variance("", units.codes, everyone) for units, _ in larger])
    columns, spanners = np.zeros((design.rows, width + 1)), []
    columns[:, ends[-1] : -1] = treatments.orthonormal()
    for (variation, places), start, end in zip(sources, ends, ends[1:], strict=False):
        columns[np.arange(design.rows), start + variation.groups] = 1
        spanners.append(Spanner(variation.loadings().variation, places, slice(start, end)))
    part = _AveragedPart(groups, columns, len(larger))
    parts, theta = [cast(RowsPart, part)], np.append([variance for _, variance in larger], part.traces)
    equations = Equations(sources, parts, parts, spanners, columns, 0, ends[-1], False, treatments.inverse_root)
    return ExactSolution(equations, theta)
