"""Re-randomizations of labels among units within strata: all of them, or a seeded sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.special import gammaln

from splitplot.arrays import Floats, Ints
from splitplot.design.partitions import Partition


@dataclass(frozen=True, eq=False)
class Shuffles:
    """Each draw gives every unit a donor in its stratum, whose label it takes."""

    strata: Partition
    labels: Ints
    ranking: Floats  # orders the units that share a stratum and a label, so that the rows' order cannot matter

    @cached_property
    def _order(self) -> Ints:
        return np.lexsort((self.ranking, self.labels, self.strata.codes))

    @cached_property
    def log_count(self) -> float:
        """The log of the number of different assignments."""
        alike = self.strata.crossed(Partition(self.labels, int(self.labels.max()) + 1))
        return float(gammaln(self.strata.sizes + 1).sum() - gammaln(alike.sizes + 1).sum())

    def every(self, at_once: int) -> Iterator[Ints]:
        """All assignments, in batches. Each stratum at least doubles their number, so there are few to loop over."""
        members = np.split(self._order, np.cumsum(self.strata.sizes)[:-1])
        tables = [
            units[_arrangements(np.unique(self.labels[units], return_counts=True)[1].tolist())] for units in members
        ]
        shape = [len(table) for table in tables]
        for start in range(0, count := int(np.prod(shape)), at_once):
            picks = np.unravel_index(np.arange(start, min(start + at_once, count)), shape)
            yield self._placed(np.hstack([table[pick] for table, pick in zip(tables, picks, strict=True)]))

    def sample(self, count: int, source: np.random.BitGenerator, at_once: int) -> Iterator[Ints]:
        """Rests on the generator's raw stream, which NumPy keeps the same in every version."""
        bits = np.uint64(max(self.strata.count - 1, 1).bit_length())
        leading = self.strata.codes[self._order].astype(np.uint64) << (np.uint64(64) - bits)
        for start in range(0, count, at_once):
            keys = leading | (source.random_raw((min(at_once, count - start), len(leading))) >> bits)
            yield self._placed(self._order[np.argsort(keys, axis=1)])

    def _placed(self, donors: Ints) -> Ints:
        result = np.empty_like(donors)
        result[:, self._order] = donors
        return result


def _arrangements(sizes: list[int]) -> Ints:
    """Every distinct way to give units labels that occur `sizes` times, as positions in the sorted labels."""
    total = sum(sizes)
    if len(sizes) == 1:
        return np.arange(total)[None]
    chosen = np.array(list(combinations(range(total), sizes[0])))
    is_chosen = np.zeros((len(chosen), total), dtype=bool)
    np.put_along_axis(is_chosen, chosen, True, axis=1)
    rest = sizes[0] + _arrangements(sizes[1:])
    donors = np.hstack([np.tile(np.arange(sizes[0]), (len(rest), 1)), rest])
    places = np.argsort(np.argsort(~is_chosen, axis=1, kind="stable"), axis=1)
    return donors[:, places].reshape(-1, total)
