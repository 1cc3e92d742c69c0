"""Ways of splitting the rows into groups, and how two of them relate. All in time linear in the rows."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from splitplot.arrays import Floats, Ints

_HEAD = 1_000  # rows, which nearly always show it if values vary within groups


@dataclass(frozen=True, eq=False)
class Partition:
    """`codes` gives each row's group, from 0 to `count` - 1; no group is empty."""

    codes: Ints
    count: int

    @classmethod
    def of(cls, keys: Ints, bound: int) -> "Partition":
        """Groups the rows by their keys, which lie in [0, bound). Groups keep the keys' order."""
        if bound > 4 * len(keys) + 1024:
            distinct, codes = np.unique(keys, return_inverse=True)
            return cls(codes, len(distinct))
        seen = np.zeros(bound, dtype=bool)
        seen[keys] = True
        if seen.all():
            return cls(keys, bound)
        renumbered = np.cumsum(seen) - 1
        return cls(renumbered[keys], int(renumbered[-1]) + 1)

    @classmethod
    def whole(cls, rows: int) -> "Partition":
        return cls(np.zeros(rows, dtype=np.intp), 1)

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.codes, minlength=self.count)

    @cached_property
    def examples(self) -> Ints:
        """One row of each group."""
        rows = np.empty(self.count, dtype=np.intp)
        rows[self.codes] = np.arange(len(self.codes))
        return rows

    @property
    def is_uniform(self) -> bool:
        return bool(self.sizes.min() == self.sizes.max())

    @property
    def is_single_rows(self) -> bool:
        return self.count == len(self.codes)

    def lies_in(self, other: "Partition") -> bool:
        """Whether each group lies wholly inside one group of `other`."""
        return self.count >= other.count and self.holds_constant(other.codes)

    def holds_constant(self, values: Floats | Ints) -> bool:
        """Whether `values` never vary within a group."""
        of_group = values[self.examples]
        parts = [slice(_HEAD)] * (len(values) > _HEAD) + [slice(None)]
        return all((of_group[self.codes[part]] == values[part]).all() for part in parts)

    def same_as(self, other: "Partition") -> bool:
        return self.count == other.count and self.lies_in(other)

    def crossed(self, other: "Partition") -> "Partition":
        """The groups of rows that share a group in both."""
        return Partition.of(self.codes * other.count + other.codes, self.count * other.count)

    def joined(self, other: "Partition") -> "Partition":
        """The smallest groups that hold whole groups of both."""
        if self.lies_in(other):
            return other
        if other.lies_in(self):
            return self
        # Connected components, by Shiloach and Vishkin's hooking. SciPy's take longer to import than most analyses do.
        roots = np.arange(self.count)  # for each group, the first that it is known to be linked with
        while True:
            of_rows, least, hooked = roots[self.codes], np.full(other.count, self.count), roots.copy()
            np.minimum.at(least, other.codes, of_rows)
            np.minimum.at(hooked, of_rows, least[other.codes])
            if (hooked == roots).all():
                return Partition.of(of_rows, self.count)
            while (hooked != roots).any():
                roots, hooked = hooked, hooked[hooked]

    def counts_with(self, other: "Partition") -> Floats:
        """[i, j]: the rows in group i of this and group j of `other`."""
        keys = self.codes * other.count
        keys += other.codes
        counts = np.bincount(keys, np.ones(len(keys)), self.count * other.count)  # the weights make it floats
        return np.asarray(counts, dtype=float).reshape(self.count, other.count)

    def take(self, rows: Ints) -> "Partition":
        return Partition.of(self.codes[rows], self.count)

    def members(self) -> list[Ints]:
        """The rows of each group, in order."""
        return np.split(np.argsort(self.codes, kind="stable"), np.cumsum(self.sizes)[:-1])

    def sums(self, values: Floats) -> Floats:
        """Group totals along the last axis."""
        if values.ndim == 1:
            return np.asarray(np.bincount(self.codes, values, self.count), dtype=float)
        series = values.reshape(-1, values.shape[-1])
        if len(series) == 1:
            return self.sums(series[0]).reshape(*values.shape[:-1], self.count)
        keys = self.codes + self.count * np.arange(len(series))[:, None]
        totals = np.bincount(keys.ravel(), series.ravel(), self.count * len(series))
        return np.asarray(totals, dtype=float).reshape(*values.shape[:-1], self.count)

    def means(self, values: Floats) -> Floats:
        return self.sums(values) / self.sizes


def crossing(partitions: Iterable[Partition], rows: int) -> Partition:
    """The groups of rows that share a group in all of `partitions`."""
    return reduce(Partition.crossed, list(partitions) or [Partition.whole(rows)])
