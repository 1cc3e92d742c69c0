"""The random terms of a model for counts: a variance for each kind of unit, and then any structures on units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.building import sources_of
from splitplot.covariance.linear import LinearVariation
from splitplot.covariance.sources import Placed, Sources
from splitplot.covariance.variation import codes_of
from splitplot.design.formula.structures import Structure
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.models.generalized.counts import Counts
from splitplot.solvers.weighted.effects import TermEffects


def needs_pseudo(structure: Structure) -> bool:
    """Whether it is beyond Laplace's fit, in which each term is one matrix for all of its units."""
    return not structure.is_slopes or bool(structure.by)


def cells_of(design: Layout, structure: Structure) -> Partition:
    """The rows that share an effect, or for slopes a unit."""
    units = design.groups_of(structure.within)
    if structure.is_slopes:
        return units
    times = [design.groups_of(term).codes for term in structure.along]
    codes = codes_of([units.codes, *times, *(design.numbers[name] for name in structure.numbers)])
    return Partition(codes, int(codes.max()) + 1)


@dataclass(frozen=True, eq=False)
class RandomTerm:
    """In Laplace's fit, independent effects stand in for a structure that needs the pseudo-likelihood."""

    kind: int  # among the design's units
    groups: Partition  # of the fitted rows
    slopes: LinearVariation | None = None
    z: Floats | None = None  # (coefficient, row); None for one effect of each unit
    structure: Structure | None = None
    sources: Sequence[Placed] = ()  # on all of the design's rows

    @property
    def is_stand_in(self) -> bool:
        return self.structure is not None and needs_pseudo(self.structure)

    @property
    def size(self) -> int:
        return 1 if self.z is None else len(self.z)

    @property
    def places(self) -> tuple[Ints, Ints]:
        """Of each parameter, in a unit's covariance G or in its lower factor Λ."""
        return self.slopes.places if self.slopes else (np.arange(self.size), np.arange(self.size))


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
        sources = sources_of(design, np.ones(design.rows)).by_name
        plain = [
            (at, unit)
            for at, unit in enumerate(kinds)
            if unit.term in formula.units and (has_rows or at < len(kinds) - 1)
        ]
        names = [*(unit.name for _, unit in plain), *(structure.name for structure in formula.structures)]
        placed = Sources([variation for name in names for variation, _ in sources[name]]).by_name
        terms = [RandomTerm(at, unit.groups.take(rows), sources=placed[unit.name]) for at, unit in plain]
        for structure in formula.structures:
            cells = cells_of(design, structure)
            kind = next(at for at, unit in enumerate(kinds) if unit.groups.lies_in(cells))
            term = RandomTerm(kind, cells.take(rows), structure=structure, sources=placed[structure.name])
            if not term.is_stand_in:
                slopes = term.sources[0].variation
                assert isinstance(slopes, LinearVariation)
                term = replace(term, slopes=slopes, z=slopes.z[rows].T)
            terms.append(term)
        return cls(terms, len(rows))

    @property
    def has_stand_ins(self) -> bool:
        return any(term.is_stand_in for term in self.terms)

    @property
    def sources(self) -> list[Placed]:
        return [source for term in self.terms for source in term.sources]

    def effects(self, design: Layout) -> list[TermEffects]:
        """Each term as the formula has it, on all of the design's rows."""
        units = (
            design.groups_of(term.structure.within) if term.structure else design.units.kinds[term.kind].groups
            for term in self.terms
        )
        return [TermEffects.of(term.sources, groups) for term, groups in zip(self.terms, units, strict=True)]

    def without(self, at: int) -> "RandomTerms":
        return replace(self, terms=[term for place, term in enumerate(self.terms) if place != at])

    @property
    def groups(self) -> list[Partition]:
        return [term.groups for term in self.terms for _ in range(term.size)]

    @cached_property
    def z(self) -> Floats:
        """[slot, row], or [slot, 1] with no slopes."""
        width = self.rows if any(term.z is not None for term in self.terms) else 1
        return np.vstack([np.ones((0, width)), *(np.ones(width) if t.z is None else t.z for t in self.terms)])

    @cached_property
    def pairs(self) -> Ints:
        """[first or second, parameter]: its two slots."""
        starts = np.cumsum([0, *(term.size for term in self.terms)])
        slots = (start + np.array(term.places) for start, term in zip(starts, self.terms, strict=False))
        return np.hstack([np.zeros((2, 0), dtype=np.intp), *slots])

    @cached_property
    def owners(self) -> Ints:
        """The term of each parameter."""
        return np.repeat(np.arange(len(self.terms)), [len(term.places[0]) for term in self.terms]).astype(np.intp)

    @property
    def start(self) -> Floats:
        return 0.5 * (self.pairs[0] == self.pairs[1])

    def factor(self, sigma: Floats) -> Floats:
        """Λ, for all slots."""
        factor = np.zeros((len(self.z), len(self.z)))
        factor[tuple(self.pairs)] = sigma
        return factor

    def loadings(self, sigma: Floats) -> Floats:
        """The entries of ZΛ, in the shape of `z`."""
        return self.factor(sigma).T @ self.z

    def by_sigma(self, by_loadings: Floats) -> Floats:
        """A gradient in the loadings, [slot, row], as one in the entries of Λ."""
        first, second = self.pairs
        return np.asarray((by_loadings[second] * self.z[first]).sum(axis=1))

    def variances(self, sigma: Floats) -> tuple[Floats, Floats]:
        """The entries of G = ΛΛ', and their derivatives in those of Λ."""
        factor, (i, j) = self.factor(sigma), self.pairs
        slopes = (i[:, None] == i) * factor[j[:, None], j] + (j[:, None] == i) * factor[i[:, None], j]
        return (factor @ factor.T)[i, j], slopes
