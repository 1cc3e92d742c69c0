"""A random term as a few effects of each unit, with their loadings on the rows and their covariance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.sources import Placed
from splitplot.design.partitions import Partition


class _Source(NamedTuple):
    placed: Placed  # the variation of the effects
    pairs: tuple[Ints, Ints]  # of effects in one unit
    cells: tuple[Ints, Ints, Ints]  # each pair's unit and two slots


@dataclass(frozen=True, eq=False)
class TermEffects:
    """A unit's effects take the slots 0, 1, … in turn, so the times that it lacks need none."""

    units: Partition
    z: Floats  # [slot, row]
    sources: Sequence[_Source]
    kept: Ints  # each unit's number before any rows were left out

    @classmethod
    def of(cls, sources: Sequence[Placed], units: Partition) -> Self:
        """No group of these sources reaches beyond one of `units`."""
        taken, parts, entries = np.zeros(units.count, dtype=np.intp), [], []
        for variation, places in sources:
            z, of_effects, examples = variation.loadings()
            owners = units.codes[examples]
            order, counts = np.argsort(owners, kind="stable"), np.bincount(owners, minlength=units.count)
            slots = taken[owners]
            slots[order] += np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
            taken += counts
            a, b = of_effects.pairs()
            parts.append(_Source(Placed(of_effects, places), (a, b), (owners[a], slots[a], slots[b])))
            entries.append((slots[z.indices], np.repeat(np.arange(z.shape[0]), np.diff(z.indptr)), z.data))
        loadings = np.zeros((taken.max(), len(units.codes)))
        for slots, rows, values in entries:
            loadings[slots, rows] = values
        return cls(units, loadings, parts, np.arange(units.count))

    def take(self, rows: Ints) -> Self:
        units = self.units.take(rows)
        return replace(self, units=units, z=self.z[:, rows], kept=self.kept[self.units.codes[rows[units.examples]]])

    @property
    def places(self) -> Ints:
        """Of its parameters, among all."""
        return np.concatenate([source.placed.places for source in self.sources])

    def by_source(self, values: Floats) -> list[Floats]:
        """From [unit, slot] to the effects of each source, in the order of its `loadings`."""
        return [values[units[a == b], slots[a == b]] for _, (a, b), (units, slots, _) in self.sources]

    @property
    def is_linear(self) -> bool:
        return all(source.placed.variation.is_linear for source in self.sources)

    @property
    def is_plain(self) -> bool:
        """Whether it is one variance for all units."""
        return len(self.places) == 1 and bool((self.z == 1).all())

    @cached_property
    def _count(self) -> int:
        """Of the units before any rows were left out."""
        return max(int(source.cells[0].max()) for source in self.sources) + 1

    def covariances(self, theta: Floats) -> Floats:
        """[matrix, unit, slot, slot]: G, and then its derivative in each of `places`."""
        matrices, start = np.zeros((1 + len(self.places), self._count, len(self.z), len(self.z))), 1
        for (variation, places), pairs, cells in self.sources:
            entries = variation.entries(theta[places], *pairs)
            matrices[0, *cells], matrices[start : start + len(places), *cells] = entries[0], entries[1:]
            start += len(places)
        return matrices[:, self.kept]

    def add_curvature(self, theta: Floats, weights: Floats, into: Floats) -> None:
        """Adds to each [i, j] the total of `weights`, [unit, slot, slot], times that second derivative of G."""
        padded = np.zeros((self._count, *weights.shape[1:]))
        padded[self.kept] = weights
        for (variation, places), pairs, cells in self.sources:
            into[np.ix_(places, places)] += variation.curvature(theta[places], *pairs, padded[cells])

    def roots(self, theta: Floats) -> Floats:
        """[unit, slot, slot]: Λ with ΛΛ′ = G, once any negative eigenvalue is put at zero."""
        values, vectors = np.linalg.eigh(self.covariances(theta)[0])
        return np.asarray(vectors * np.sqrt(values.clip(0))[:, None, :])
