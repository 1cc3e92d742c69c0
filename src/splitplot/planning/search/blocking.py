"""The plots of one trial, and the efficiency factor of an allocation to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.partitions import Partition

DISCONNECTED = 1e-9  # a canonical efficiency factor below this is zero


@dataclass(frozen=True, eq=False)
class Blocking:
    lines: tuple[Partition, ...]  # the blocks; or rows and columns, which cross completely within each frame
    frames: Partition
    groups: Partition  # whole frames or blocks, which each hold a set list of entries
    counts: Ints  # [group, entry]

    @property
    def plots(self) -> int:
        return len(self.groups.codes)

    @property
    def entries(self) -> int:
        return self.counts.shape[1]

    @cached_property
    def replication(self) -> Ints:
        return self.counts.sum(axis=0)

    @property
    def means(self) -> list[tuple[int, Partition]]:
        return signed_means(self.lines, self.frames)

    @property
    def rank(self) -> int:
        return sum(sign * part.count for sign, part in self.means)

    @property
    def error_df(self) -> int:
        """Within blocks, if the design is connected. It cannot be if this is negative."""
        return self.plots - self.rank - self.entries + 1

    def sides(self, labels: Ints) -> tuple[Floats, list[tuple[int, Partition]], bool]:
        """An orthonormal basis of the contrasts of entries or of blocks, whichever are fewer; the projection on the
        others; and whether the basis is the blocks'. Either way round, the efficiency factors below 1 are the same.
        """
        entries = Partition(labels, self.entries)
        if self.rank < self.entries:
            return _contrasts(self.lines), [(1, entries)], True
        return _contrasts((entries,)), self.means, False

    def efficiency(self, labels: Ints) -> float:
        """The harmonic mean of the canonical efficiency factors: 0 if the design is disconnected."""
        basis, means, _ = self.sides(labels)
        factors = 1 - np.linalg.eigvalsh(basis.T @ projected(basis, means))
        if (factors < DISCONNECTED).any():
            return 0.0
        return float((self.entries - 1) / (self.entries - 1 + (1 / factors - 1).sum()))

    @cached_property
    def bound(self) -> float:
        """No allocation does better: the least information that blocks can take, spread as evenly as it can be.

        This is v(k−1)/[(v−1)k] for a balanced design, and (v−1)(r−1)/[(v−1)(r−1) + r(s−1)] for a lattice.
        """
        is_orthogonal = np.array_equal(self.counts * self.plots, np.outer(self.groups.sizes, self.replication))
        free = self.groups.count if is_orthogonal else 1
        losses = [self._least_loss(line) for line in self.lines]
        bounds = [self._spread(loss, line.count - free) for loss, line in zip(losses, self.lines, strict=True)]
        if self.frames.count == free:
            bounds.append(self._spread(sum(losses), self.rank - free))
        return min(bounds)

    def _spread(self, loss: float, contrasts: int) -> float:
        contrasts = min(contrasts, self.entries - 1)
        if loss < DISCONNECTED or not contrasts:
            return 1.0
        if loss >= contrasts:
            return 0.0
        return (self.entries - 1) / (self.entries - 1 + contrasts * loss / (contrasts - loss))

    def _least_loss(self, line: Partition) -> float:
        """A lower bound on Σ n²/(rk) − 1, which is the sum of 1 − e."""
        sizes, times = line.sizes, self.replication
        by_block = (_least_squares(sizes, self.entries) / sizes).sum() / times.max()
        by_entry = (_least_squares(times, line.count) / times).sum() / sizes.max()
        paired = (1 / np.repeat(np.sort(sizes), np.sort(sizes)) / np.repeat(np.sort(times), np.sort(times))[::-1]).sum()
        return float(max(by_block, by_entry, paired, 1) - 1)


def signed_means(lines: Sequence[Partition], frames: Partition) -> list[tuple[int, Partition]]:
    """The projection on the blocks, as a signed sum of the means of groups."""
    return [(1, line) for line in lines] + [(-1, frames)] * (len(lines) - 1)


def _least_squares(totals: Ints, parts: int) -> Ints:
    """The least sum of squares of so many whole numbers with each total."""
    each, spare = np.divmod(totals, parts)
    return parts * each**2 + spare * (2 * each + 1)


def projected(columns: Floats, means: list[tuple[int, Partition]]) -> Floats:
    total = np.zeros_like(columns)
    for sign, part in means:
        sums = np.add.reduceat(columns[np.argsort(part.codes, kind="stable")], np.cumsum(part.sizes) - part.sizes)
        total += (sign * sums / part.sizes[:, None])[part.codes]
    return total


def _contrasts(parts: tuple[Partition, ...]) -> Floats:
    sizes = np.concatenate([part.sizes for part in parts])
    products = np.block([[left.counts_with(right) for right in parts] for left in parts])
    values, axes = np.linalg.eigh(products - np.outer(sizes, sizes) / len(parts[0].codes))
    scaled = axes[:, values > 1e-7] / np.sqrt(values[values > 1e-7])
    tables = np.split(scaled, np.cumsum([part.count for part in parts])[:-1])
    basis = np.sum([table[part.codes] for table, part in zip(tables, parts, strict=True)], axis=0)
    return basis - basis.mean(axis=0)
