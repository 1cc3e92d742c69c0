"""Generalized least squares and REML's information, on average over the rows that will be lost.

Rows fall into groups, such as a patient's visits. Each group's forms are averaged over what may be left of it, as if
every pattern of loss occurred in just its expected share. Larger units enter by Henderson's equations, with N = [X Z].
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from splitplot.arrays import Floats, Ints
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.display.caller import flag
from splitplot.errors import SplitplotError

_MOST_COLUMNS, _MOST_NUMBERS = 2_500, 30_000_000


class Expected(NamedTuple):
    """For an orthonormal X. The larger units' variances come first among the parameters."""

    covariance: Floats
    gradients: Floats
    information: Floats
    scale: Floats  # on which a zero of the information is judged
    inflated: Callable[[Floats], Floats]  # Kenward and Roger's covariance, given that of the parameters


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
            traces += share * len(self.rows) * _traces(turned, turned)
        own = columns[self.rows]
        flat = own.reshape(-1, columns.shape[1])
        found = np.array([flat.T @ (kernel @ own).reshape(flat.shape) for kernel in kernels])
        return GroupForms(found[0], found[1:], traces)

    def second_traces(self, columns: Floats, weighted: Floats) -> Floats:
        """[i, j]: tr(CN′WΣᵢWΣⱼWN), where `weighted` is NC."""
        moments = np.tensordot(columns[self.rows], weighted[self.rows], ([0, 2], [0, 2]))
        parts = [share * _traces(turned, turned @ inverse @ moments) for share, inverse, turned in self._patterns()]
        return np.asarray(np.sum(parts, axis=0))

    def second_form(self, columns: Floats, weights: Floats) -> Floats:
        """N′WΣᵢWΣⱼWN, summed with these weights on i and j."""
        kernel = np.zeros(self.covariance.shape)
        for share, inverse, turned in self._patterns():
            kernel += share * (turned @ np.tensordot(weights, turned, 1)).sum(axis=0) @ inverse
        own = columns[self.rows]
        return np.asarray(np.tensordot(own, kernel @ own, ([0, 1], [0, 1])))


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
        (averages, traces), totals = self._averages, self.groups.sums(columns.T)
        found = np.array(
            [(columns.T * a[self.groups.codes]) @ columns + (totals * b) @ totals.T for a, b in averages[:3].mT]
        )
        return GroupForms(found[0], found[1:][self._used], traces[self._used, self._used])

    def second_traces(self, columns: Floats, weighted: Floats) -> Floats:
        sums = self.groups.sums
        moments = np.column_stack([sums(np.vecdot(columns, weighted)), (sums(columns.T) * sums(weighted.T)).sum(0)])
        return np.tensordot(self._averages[0][3:], moments).reshape(2, 2)[self._used, self._used]

    def second_form(self, columns: Floats, weights: Floats) -> Floats:
        seconds = self._averages[0][3:].reshape(2, 2, -1, 2)[self._used, self._used]
        (a, b), totals = np.tensordot(weights, seconds).T, self.groups.sums(columns.T)
        return np.asarray((columns.T * a[self.groups.codes]) @ columns + (totals * b) @ totals.T)


def expected(design: Layout, groups: Monotone | Scattered, larger: Sequence[tuple[Partition, float]]) -> Expected:
    treatments = design.treatments
    ends = np.cumsum([treatments.rank, *(units.count for units, _ in larger)]).tolist()
    p, width, spans = ends[0], ends[-1], [slice(a, b) for a, b in pairwise(ends)]
    if width > _MOST_COLUMNS or width * design.rows > _MOST_NUMBERS:
        raise SplitplotError(
            f"This design is too large for {flag('dropout')} or a correlation over time: it has {design.rows:,} units, "
            f"and {width:,} treatment parameters and larger units. Size a part of it, or leave those options out."
        )
    columns, spread = np.zeros((design.rows, width)), np.ones(width)
    columns[:, :p] = treatments.orthonormal()
    for span, (units, variance) in zip(spans, larger, strict=True):
        columns[np.arange(design.rows), span.start + units.codes], spread[span] = 1, variance
    cross, first, traces = groups.forms(columns)
    # C, in a form that divides by no variance.
    inverse = np.linalg.solve(spread[:, None] * cross + np.diag(np.arange(width) >= p), np.diag(spread))
    left = np.eye(width) - inverse @ cross  # PN = WN × this
    effects, turned, outer = cross @ left, inverse @ first, len(spans)
    information = np.zeros((outer + len(first),) * 2)
    information[outer:, outer:] = (
        traces - 2 * groups.second_traces(columns, columns @ inverse) + _traces(turned, turned)
    )
    for at, span in enumerate(spans):
        information[at, :outer] = [np.square(effects[span, other]).sum() for other in spans]
        information[at, outer:] = information[outer:, at] = (first @ left[:, span] * left[:, span]).sum(axis=(1, 2))
    gradients = np.array([*(left[:p, span] @ left[:p, span].T for span in spans), *(turned[:, :p] @ inverse[:, :p])])
    precisions = [cross.diagonal()[span] / (1 + np.abs(spread[span]) * cross.diagonal()[span]) for span in spans]
    scale = np.sqrt([*(each @ each for each in precisions), *traces.diagonal()])

    def inflated(weights: Floats) -> Floats:
        """Φ + 2Λ, where Λ sums ΦX′V⁻¹VᵢPVⱼV⁻¹XΦ with these weights on i and j."""
        inner, estimator = weights[outer:, outer:], inverse[:, :p]
        moved = first @ estimator
        extra = estimator.T @ groups.second_form(columns, inner) @ estimator
        extra -= (moved.mT @ inverse @ np.tensordot(inner, moved, 1)).sum(axis=0)
        for at, span in enumerate(spans):
            mixed = left[:p, span] @ left[:, span].T @ np.tensordot(weights[at, outer:], moved, 1)
            extra += mixed + mixed.T
            for weight, other in zip(weights[at], spans, strict=False):
                extra += weight * left[:p, span] @ effects[span, other] @ left[:p, other].T
        return np.asarray(inverse[:p, :p] + extra + extra.T)

    return Expected(inverse[:p, :p], gradients, information / 2, scale, inflated)


def _traces(left: Floats, right: Floats) -> Floats:
    return left.reshape(len(left), -1) @ right.mT.reshape(len(right), -1).T
