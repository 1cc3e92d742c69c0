"""The random terms of a model for counts: a variance for each kind of unit, and any random slopes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.building import sources_of
from splitplot.covariance.linear import LinearVariation
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.models.generalized.counts import Counts


@dataclass(frozen=True, eq=False)
class RandomTerm:
    kind: int  # among the design's units
    groups: Partition  # of the fitted rows
    slopes: LinearVariation | None = None
    z: Floats | None = None  # (coefficient, row), for slopes

    @property
    def size(self) -> int:
        return 1 if self.z is None else len(self.z)

    @property
    def places(self) -> tuple[Ints, Ints]:
        """Of each parameter, in a unit's covariance G or in its lower factor Λ."""
        return self.slopes.places if self.slopes else (np.zeros(1, dtype=np.intp), np.zeros(1, dtype=np.intp))


@dataclass(frozen=True, eq=False)
class RandomTerms:
    """Each coefficient of each term has a slot, which gives every row one effect."""

    terms: Sequence[RandomTerm]
    rows: int

    @classmethod
    def of(cls, design: Layout, counts: Counts, rows: Ints) -> "RandomTerms":
        """Single rows have no variance where each is one trial, or where the family's dispersion is that variance."""
        kinds, formula = design.units.kinds, design.formula
        has_rows = not (counts.is_binary or counts.family.has_dispersion)
        terms = [
            RandomTerm(at, unit.groups.take(rows))
            for at, unit in enumerate(kinds)
            if unit.term in formula.units and (has_rows or at < len(kinds) - 1)
        ]
        sources = sources_of(design, np.ones(design.rows)).by_name if formula.structures else {}
        for structure in formula.structures:
            groups, slopes = design.groups_of(structure.within), sources[structure.name][0].variation
            assert isinstance(slopes, LinearVariation)
            kind = next(at for at, unit in enumerate(kinds) if unit.groups.same_as(groups))
            terms.append(RandomTerm(kind, groups.take(rows), slopes, slopes.z[rows].T))
        return cls(terms, len(rows))

    def without(self, at: int) -> "RandomTerms":
        return replace(self, terms=[term for place, term in enumerate(self.terms) if place != at])

    @property
    def groups(self) -> list[Partition]:
        return [term.groups for term in self.terms for _ in range(term.size)]

    @cached_property
    def z(self) -> Floats:
        """[slot, row], or [slot, 1] with no slopes."""
        width = self.rows if any(term.slopes for term in self.terms) else 1
        return np.vstack([np.ones((0, width)), *(np.ones(width) if t.z is None else t.z for t in self.terms)])

    @cached_property
    def pairs(self) -> Ints:
        """[first or second, parameter]: its two slots."""
        starts = np.cumsum([0, *(term.size for term in self.terms)])
        own = (start + np.array(term.places) for start, term in zip(starts, self.terms, strict=False))
        return np.hstack([np.zeros((2, 0), dtype=np.intp), *own])

    @cached_property
    def owners(self) -> Ints:
        """The term of each parameter."""
        return np.repeat(np.arange(len(self.terms)), [len(term.places[0]) for term in self.terms]).astype(np.intp)

    @property
    def start(self) -> Floats:
        return 0.5 * (self.pairs[0] == self.pairs[1])

    def _factor(self, sigma: Floats) -> Floats:
        factor = np.zeros((len(self.z), len(self.z)))
        factor[tuple(self.pairs)] = sigma
        return factor

    def loadings(self, sigma: Floats) -> Floats:
        """The entries of ZΛ, in the shape of `z`."""
        return self._factor(sigma).T @ self.z

    def by_sigma(self, by_loadings: Floats) -> Floats:
        """A gradient in the loadings, [slot, row], as one in the entries of Λ."""
        first, second = self.pairs
        return np.asarray((by_loadings[second] * self.z[first]).sum(axis=1))

    def variances(self, sigma: Floats) -> tuple[Floats, Floats]:
        """The entries of G = ΛΛ', and their derivatives in those of Λ."""
        factor, (i, j) = self._factor(sigma), self.pairs
        slopes = (i[:, None] == i) * factor[j[:, None], j] + (j[:, None] == i) * factor[i[:, None], j]
        return (factor @ factor.T)[i, j], slopes
