"""The repeated measures of an analysis: who was measured, and when."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats
from splitplot.choices import Role
from splitplot.covariance.variation import codes_of
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.formula.products import Term
from splitplot.design.formula.structures import Structure
from splitplot.design.layout import Layout
from splitplot.design.names import sounds_like_a_duration, sounds_like_a_time
from splitplot.design.partitions import Partition
from splitplot.design.times import is_in_time_order, times_of
from splitplot.diagnostics.structures.occasions import MOST_TIMES, Repeats, is_a_time, repeats_in
from splitplot.labelled import joined
from splitplot.samples.sample import Sample


@dataclass(frozen=True, eq=False)
class Series:
    design: Layout
    within: Term | None
    names: tuple[str, ...]  # the factors that make the time, or its one number
    is_number: bool
    structure: Structure | None = None
    is_time: bool = True  # and not the sites of us(site | variety), or the dose of a slope

    @property
    def name(self) -> str:
        return joined(":", self.names)

    @property
    def subject(self) -> str:
        return self.within.name if self.within else "series"

    @property
    def columns(self) -> set[str]:
        return {column for name in self.names for column in columns_of(name)}

    @cached_property
    def subjects(self) -> Partition:
        return self.design.groups_of(self.within)

    @cached_property
    def occasions(self) -> Partition:
        if not self.is_number:
            return self.design.groups_of(Term.of(*self.names))
        return Partition.of(codes_of([self.design.numbers[self.names[0]]]), self.design.rows)

    @cached_property
    def amounts(self) -> Floats | None:
        """Each row's time as a number, if the labels are numbers, dates or amounts."""
        if self.is_number:
            return self.design.numbers[self.names[0]]
        factor = self.design.factors[self.names[0]]
        times = times_of(factor) if len(self.names) == 1 and is_in_time_order(factor) else None
        return None if times is None else times[factor.codes]

    @property
    def is_ordered(self) -> bool:
        """cs() and us() also take levels, such as sites, that have no order."""
        if self.is_number or self.structure is None or self.structure.needs_order:
            return True
        factors = [self.design.factors[name] for name in self.names]
        is_named = self.is_time and any(
            factor.description.role_basis == "option"
            or factor.is_ordered
            or sounds_like_a_time(factor.name, factor.levels)
            for factor in factors
        )
        is_counted = self.amounts is not None and not self.design.factors[self.names[0]].levels[0][:1].isalpha()
        return is_named or (is_counted and self.structure.on_rows)

    @cached_property
    def factors(self) -> list[str]:
        """The treatments that the time fixes, such as a phase. A time that no two rows share would fix them all."""
        design, is_shared = self.design, 2 * self.occasions.count <= self.design.rows
        varying = [name for name in design.formula.factors if not self.subjects.lies_in(design.groups[name])]
        fixed = {name for name in varying if is_shared and self.occasions.lies_in(design.groups[name])}
        return [name for name in design.formula.factors if name in self.columns | fixed]

    @cached_property
    def missed(self) -> tuple[int, int] | None:
        """How many occasions are missing, and from how many subjects. None if subjects have times of their own."""
        subjects, occasions = self.subjects, self.occasions
        had = np.bincount(subjects.codes[subjects.crossed(occasions).examples])
        if self.is_number and (occasions.count > MOST_TIMES or had.max() < occasions.count) and np.ptp(had):
            return None
        expected = int(had.max()) if self.is_number else occasions.count
        return int((expected - had).sum()), int((had < expected).sum())


def series_in(sample: Sample) -> Series | None:
    """That of the formula's structure, the rows' own first. Failing that, a time within some kind of unit."""
    design = sample.design
    for each in sorted(design.formula.structures, key=lambda each: not each.on_rows):
        if each.is_over_time or each.is_slopes:
            names = each.numbers[:1] or each.along[0].factors
            is_time = any(is_a_time(sample, name) for name in names)
            return Series(design, each.within, names, bool(each.numbers), each, is_time)
    is_stated = any(column.role is Role.TIME for column in sample.data.descriptions.values())
    repeats = repeats_in(sample, fewest=1.1) if is_stated else repeats_in(sample)  # a stated time may have two levels
    over_time = next((each for each in repeats if each.is_time and not _may_be_set(sample, each)), None)
    return Series(design, over_time.subject, (over_time.name,), over_time.name in design.numbers) if over_time else None


def _may_be_set(sample: Sample, repeats: Repeats) -> bool:
    """A process has a `time` too. Where only that name speaks for repeated measures, the unit must be a subject."""
    design, columns = sample.design, columns_of(repeats.name)
    is_stated = sample.in_order is not None or any(sample.data.description(name).role for name in columns)
    labels = design.factors[repeats.name].levels if repeats.name in design.factors else ()
    return not (is_stated or repeats.is_on_subjects) and any(sounds_like_a_duration(name, labels) for name in columns)
