"""One source of variation among the rows. V is the sum of a model's sources."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.deferring import deferred
from splitplot.design.partitions import Partition

with deferred():
    from splitplot.covariance.parameters import Parameter
    from splitplot.covariance.relation import Relation
    from splitplot.design.row_weights import RowWeights


class Figure(NamedTuple):
    """A parameter as people read it, with its gradient in the source's own parameters."""

    parameter: str  # variance, covariance or correlation
    levels: Mapping[str, str]
    estimate: float
    gradient: Floats


class Loadings(NamedTuple):
    """The same source as random effects u, which reach the rows as Zu."""

    z: Any  # sparse
    variation: "Variation"  # of u
    examples: Ints  # a row that each effect reaches


class Tabulated(NamedTuple):
    """The covariances of some pairs of rows, as multiples of a few entries. A pair listed again has the total."""

    a: Ints
    b: Ints
    codes: Ints  # of each pair's entry
    multiples: Floats
    table: Callable[[Floats], Floats]  # at θ: the entries, and then their derivative in each parameter


@dataclass(frozen=True, eq=False, kw_only=True)
class Variation(ABC):
    """Rows in different groups share nothing of it."""

    is_trend: ClassVar[bool] = False  # it stands for a smooth curve, and so belongs to the means and not to the errors

    name: str  # the term of the formula that it comes from; with `by`, several have the same
    groups: Ints  # -1 for a row that it does not reach
    parameters: tuple[Parameter, ...]
    on_rows: bool  # it is the rows' own error, and not that of larger units
    relation: Relation | None = None  # if its units are related. A group then holds all that may covary.

    @property
    def subjects(self) -> Ints:
        """Each row's unit, or -1."""
        return self.relation.subjects if self.relation else self.groups

    def unrelated(self) -> Self:
        """The same source with the identity for K."""
        return replace(self, groups=self.subjects, relation=None) if self.relation else self

    def _related(self, values: Floats, a: Ints, b: Ints) -> Floats:
        return values * self.relation.between(a, b) if self.relation else values

    def _with_members(self, keys: Floats) -> Floats:
        return np.vstack([keys, self.relation.members]) if self.relation else keys

    @property
    @abstractmethod
    def keys(self) -> Floats:
        """(column, row). Rows that agree in these have the same entries, so their blocks can be pooled."""

    @property
    def is_linear(self) -> bool:
        """Whether its derivatives are the same at any parameters."""
        return False

    @property
    def factored(self) -> int:
        """The size of the matrix whose lower triangle the parameters are, if the search may make it singular."""
        return 0

    @abstractmethod
    def entries(self, theta: Floats, a: Ints, b: Ints) -> Floats:
        """The covariance of rows `a` and `b` of one group, and then its derivative in each parameter."""

    def covariance(self, theta: Floats, a: Ints, b: Ints) -> Floats:
        """The entries alone, for a list of pairs."""
        step = max(2_000_000 // (len(theta) + 1), 1)
        parts = [self.entries(theta, a[at : at + step], b[at : at + step])[0] for at in range(0, len(a), step)]
        return np.concatenate([np.zeros(0), *parts])

    def tabulated(self, a: Ints, b: Ints) -> Tabulated:
        """For a list of pairs, whose order it keeps unless it lists some again."""
        alike = self._alike(a, b)
        table = partial(self.unrelated().entries, a=a[alike.examples], b=b[alike.examples])
        return Tabulated(a, b, alike.codes, self._related(np.ones(len(a)), a, b), table)

    def _alike(self, a: Ints, b: Ints) -> Partition:
        """Classes of pairs that have the same entries, apart from K."""
        codes = codes_of(list(self.unrelated().keys))
        count = int(codes.max()) + 1
        return Partition.of(codes[a] * count + codes[b], count**2)

    def curvature(self, theta: Floats, a: Ints, b: Ints, weights: Floats) -> Floats:
        """[i, j]: the total of `weights` times the second derivatives of the entries."""
        return np.zeros((len(theta), len(theta)))

    def is_valid(self, theta: Floats) -> bool:
        """Whether it is a covariance at all its times together, which bounds alone may not ensure."""
        return True

    def weighted(self, weights: RowWeights) -> "Variation":
        """With each row's SD over the root of its relative weight, and with figures for a weight of 1."""
        raise NotImplementedError

    @abstractmethod
    def loadings(self) -> Loadings: ...

    @abstractmethod
    def figures(self, theta: Floats) -> list[Figure]: ...

    def pairs(self, first: slice | Ints = slice(None), second: slice | Ints = slice(None)) -> tuple[Ints, Ints]:
        """Every pair of a row of the `first` and a row of the `second` that share a group."""
        a, b = (rows[self.groups[rows] >= 0] for rows in (np.arange(len(self.groups))[at] for at in (first, second)))
        b = b[np.argsort(self.groups[b], kind="stable")]
        starts = np.searchsorted(self.groups[b], self.groups[a])
        each = np.searchsorted(self.groups[b], self.groups[a], "right") - starts
        return np.repeat(a, each), b[np.arange(each.sum()) + np.repeat(starts - np.cumsum(each) + each, each)]

    def sparse(self, theta: Floats) -> list[Any]:
        """The whole covariance, and then each derivative."""
        from scipy.sparse import csr_array

        (a, b), size = self.pairs(), len(self.groups)
        return [
            csr_array((values[nonzero], (a[nonzero], b[nonzero])), shape=(size, size))
            for values in self.entries(theta, a, b)
            for nonzero in [values != 0]
        ]


def indicators(groups: Ints, *columns: Floats | Ints) -> tuple[Any, Ints]:
    """Z for the cells into which `columns` divide the groups, and a row of each cell."""
    from scipy.sparse import csr_array

    rows = np.flatnonzero(groups >= 0)
    codes = codes_of([values[rows] for values in (groups, *columns)])
    examples = np.empty(codes.max() + 1, dtype=np.intp)
    examples[codes] = rows
    return csr_array((np.ones(len(rows)), (rows, codes)), shape=(len(groups), len(examples))), examples


def codes_of(columns: list[Any]) -> Ints:
    """Numbers the distinct combinations, in their order."""
    codes = np.zeros(len(columns[0]), dtype=np.intp)
    for values in columns:
        if values.min() < values.max():
            distinct, ranks = np.unique(values, return_inverse=True)
            codes = np.unique(codes * len(distinct) + ranks, return_inverse=True)[1] if codes.any() else ranks
    return codes
