"""Random choices from a bit generator's raw stream, so that a seed gives the same plan for ever.

NumPy promises to keep that stream, but not the methods of its Generator. A change to anything here, or to the
order of the calls, changes users' plans.
"""

from collections.abc import Iterator

import numpy as np

from splitplot.arrays import Ints
from splitplot.design.partitions import Partition


class Chance:
    def __init__(self, seed: int) -> None:
        self._source = np.random.PCG64(seed)

    def order(self, groups: Ints) -> Ints:
        """The positions, sorted by group and in uniformly random order within each."""
        return np.lexsort((self._source.random_raw(len(groups)), groups))

    def permutations(self, count: int, size: int) -> Ints:
        return np.argsort(self._source.random_raw((count, size)), axis=1, kind="stable")

    def ranks(self, groups: Partition) -> Ints:
        """Each row's group, after the groups are numbered at random."""
        return self.permutations(1, groups.count)[0][groups.codes]

    def below(self, bound: int, count: int) -> Ints:
        """Random integers from 0 to bound − 1. Taking a remainder biases them by bound/2⁶⁴, which is negligible."""
        return (self._source.random_raw(count) % np.uint64(bound)).astype(np.intp)

    def stream(self) -> Iterator[int]:
        while True:
            yield from self._source.random_raw(1024).tolist()
