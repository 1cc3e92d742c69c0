"""Finds, in the columns, repeated measures and the positions of a field."""

from dataclasses import replace
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.choices import Role
from splitplot.covariance.structures.field import Field
from splitplot.covariance.structures.named import structure_named
from splitplot.covariance.structures.unequal import Unequal
from splitplot.covariance.structures.unstructured import Slopes
from splitplot.covariance.variation import codes_of
from splitplot.data import Factor
from splitplot.design.formula.arithmetic import Calculation, columns_of
from splitplot.design.formula.products import Term, Variable
from splitplot.design.formula.structures import Structure
from splitplot.design.formula.terms import Formula
from splitplot.design.names import is_an_axis, sounds_like_a_date, sounds_like_a_time, subject_noun
from splitplot.design.partitions import Partition
from splitplot.design.roles import with_role
from splitplot.design.times import is_in_time_order, places_of, times_of
from splitplot.design.units import WITHIN
from splitplot.errors import SplitplotError
from splitplot.samples.sample import Sample
from splitplot.samples.time_order import shared_order

MOST_TIMES = 20  # that are taken as the levels of a factor, when the formula has them as numbers
_SUBJECTS_FOR_EACH_TIME = 3  # before a note offers us()
ROWS = Term.of(WITHIN)


class Repeats(NamedTuple):
    """A column that varies within each unit of one kind, and the formulas that allow for that."""

    formula: Formula  # the user's
    subject: Term
    groups: Partition
    name: str
    values: Floats  # its numbers, or the places of its levels
    is_time: bool
    is_number: bool  # among the treatments
    has_numbers: bool
    is_once_each: bool
    visit: Term | None = None  # the formula's unit that holds one subject's several rows at one time

    @property
    def can_follow(self) -> bool:
        """Whether a correlation can run along it: that of the rows, or of the visits."""
        return self.is_time and (self.is_once_each or self.visit is not None)

    @property
    def has_levels(self) -> bool:
        """A number counts if the subjects share its few values, and not if each was seen at ages of its own."""
        most = min(MOST_TIMES, 1.25 * int(self.groups.sizes.max()))
        return not self.is_number or (not isinstance(self.name, Calculation) and self.distinct <= most)

    @property
    def is_on_subjects(self) -> bool:
        return any(map(subject_noun, self.subject.factors))

    @property
    def may_have_slopes(self) -> bool:
        """A time, a dose that every unit had, or any number within subjects; not a covariate of plots in blocks."""
        return self.is_number and (self.is_time or self.is_on_subjects or self.distinct <= self.groups.sizes.max())

    @property
    def is_along_curve(self) -> bool:
        """Units then differ in the named curve's parameters, and not by a straight line."""
        return self.formula.curve is not None and self.formula.curve.number == self.name

    @property
    def distinct(self) -> int:
        return len(np.unique(self.values))

    @property
    def is_even(self) -> bool:
        gaps = np.diff(np.unique(self.values))
        return bool(np.ptp(gaps) <= 0.15 * gaps.mean())

    def over(self, keyword: str) -> Structure:
        return structure_named(keyword, (Term.of(self.name),), self.subject, on_rows=self.visit is None)

    @property
    def by_distance(self) -> Structure:
        return structure_named("ar1", (Term((Variable(self.name, "num"),)),), self.subject, on_rows=self.visit is None)

    @property
    def serial(self) -> Structure:
        is_by_lag = self.has_levels and (self.is_even or not self.has_numbers)
        return self.over("ar1") if is_by_lag else self.by_distance

    @property
    def slopes(self) -> Structure:
        return Slopes(self.by_distance.along, self.subject, on_rows=False)

    @property
    def unequal(self) -> Structure:
        return Unequal((Term.of(self.name),))

    @property
    def has_slopes(self) -> bool:
        return any(each.is_slopes and self.name in each.numbers for each in self.formula.structures)

    def _is_replaced(self, structure: Structure) -> bool:
        """Whether a choice of covariance over these times takes its place."""
        names = {variable.column for term in structure.along for variable in term.variables}
        return (structure.on_rows and structure.is_over_time) or (names == {self.name} and not structure.is_field)

    def under(self, *structures: Structure, level: bool = False) -> Formula:
        """With these structures for the times. `level` gives each subject a variance of its own beside them."""
        units = [term for term in self.formula.units if term not in (self.subject, self.visit, ROWS)]
        units += [self.subject] * level
        if self.visit and not any(each.is_over_time for each in structures):
            units.append(self.visit)
        kept = [each for each in self.formula.structures if not self._is_replaced(each)]
        if any(each.on_rows and each.has_level_variances for each in structures):
            kept = [each for each in kept if not (each.on_rows and each.is_spread)]
        return self.formula.with_covariance(sorted(units, key=lambda term: term.degree), [*structures, *kept])

    def choices(self, *, every: bool) -> list[Formula]:
        """Without `every`, only those that a note would offer."""
        formulas = [self.under(self.serial), self.under(self.serial, level=True)]
        if self.has_levels:
            of_rows = self.visit is None  # unequal() does not reach a correlation among units
            formulas += [self.under(self.serial, self.unequal)] * of_rows + [self.under(self.over("ante"))]
            formulas += [self.under(self.over("cs"), self.unequal)] * of_rows
            if every or self.groups.count >= _SUBJECTS_FOR_EACH_TIME * self.distinct:
                formulas.append(self.under(self.over("us")))
            formulas += [self.under(self.over("toep"))] * (every and self.is_even)
        if self.has_numbers and (every or (self.is_number and not self.is_along_curve)):
            formulas += [self.under(self.slopes, self.serial), *[self.under(self.slopes)] * every]
        return formulas


def is_a_time(sample: Sample, name: str) -> bool:
    """By its role, or by the field book, which knows what it randomized. Failing those, by its name or labels."""
    design, data = sample.design, sample.data
    if roles := {data.description(column).role for column in columns_of(name) if data.has(column)} - {None}:
        return Role.TIME in roles
    if sample.in_order is not None:
        return bool(set(columns_of(name)) & set(sample.in_order))
    if any(column.role is Role.TIME for column in data.descriptions.values()):
        return False
    labels = design.factors[name].levels if name in design.factors else ()
    on_subjects = sounds_like_a_date(name) and any(map(subject_noun, design.formula.unit_columns))
    return on_subjects or any(sounds_like_a_time(column, labels) for column in columns_of(name))


def repeats_in(sample: Sample, fewest: float = 2.5) -> list[Repeats]:
    """Times first, each with the smallest unit that has, on average, the `fewest` values of it or more."""
    design, formula, candidates = sample.design, sample.design.formula, []
    over_time = [each.along[0] for each in formula.structures if each.is_over_time and each.along[0].degree == 1]
    names = [*formula.factors, *formula.all_numbers, *(name for term in over_time for name in term.factors)]
    for name in dict.fromkeys(names):
        factor, numbers = design.factors.get(name), design.numbers.get(name)
        if numbers is None and factor is not None:
            times = times_of(factor)
            at_levels = places_of(factor).astype(float) if times is None else times
            values, ranks = at_levels[factor.codes], codes_of([at_levels])[factor.codes]
        else:
            values, ranks = design.numbers[name], codes_of([design.numbers[name]])
        occasions = Partition.of(ranks, int(ranks.max()) + 1)
        has_numbers = factor is None or factor.level_values() is not None
        for unit in reversed(design.units.larger):
            cells = unit.groups.crossed(occasions)
            if unit.term and cells.count >= fewest * unit.groups.count and unit.groups.count > 2:
                kind = (is_a_time(sample, name), name in formula.numbers, has_numbers, cells.is_single_rows)
                visit = None if cells.is_single_rows else _visit(sample, unit.term, name, cells)
                if numbers is None and factor is not None and kind[0] and not is_in_time_order(factor):
                    order = shared_order(factor, unit.groups.codes) or factor.levels
                    values = factor.in_order(order).codes.astype(float)
                candidates.append(Repeats(formula, unit.term, unit.groups, name, values, *kind, visit))
                break
    return sorted(candidates, key=lambda each: not each.is_time)


def _visit(sample: Sample, subject: Term, time: str, cells: Partition) -> Term | None:
    design = sample.design
    if any(each.is_over_time and not each.on_rows and time in each.numbers for each in design.formula.structures):
        return Term.of(*subject.factors, time) if not isinstance(time, Calculation) else None
    return next((unit.term for unit in design.units.larger if unit.groups.same_as(cells)), None)


def field_in(sample: Sample) -> Structure | None:
    """The rows and columns of a field, if they give each plot a place of its own."""
    design = sample.design
    if given := next((each for each in design.formula.structures if each.is_field), None):
        return replace(given, on_rows=True)
    others = [sample.data.description(name) for name in sample.data.names if name not in design.formula.left_columns]
    rows, across = ([column.name for column in with_role(others, role)] for role in (Role.ROW, Role.COLUMN))
    for pair in [*product(rows, across), *combinations(rows, 2)]:  # a range is a row or a column, by local custom
        if is_an_axis(pair[0]) != is_an_axis(pair[1]) and not any(sample.data.description(n).role for n in pair):
            continue
        lines = [factor for name in pair if (factor := used_column(sample, name))]
        if len(lines) < 2 or not all(map(_is_a_line, lines)):
            continue
        holders = sorted((n for n in design.groups if n not in pair), key=lambda name: design.groups[name].count)
        for holder in [None, *(name for name in holders if design.groups[name].count <= design.rows / 12)]:
            columns = [factor.codes for factor in lines] + ([design.groups[holder].codes] if holder else [])
            if codes_of(columns).max() + 1 == design.rows:
                along = tuple(Term.of(factor.name) for factor in lines)
                return Field(along, Term.of(holder) if holder else None)
    return None


def _is_a_line(factor: Factor) -> bool:
    """Rows that are said to be rows may be lettered."""
    values = factor.level_values()
    return len(factor.levels) > 1 and (bool(factor.description.role) if values is None else not (values % 1).any())


def used_column(sample: Sample, name: str) -> Factor | None:
    """None for one that cannot be read, or has a blank in a row that is used."""
    try:
        factor = sample.data.factor(name)
    except SplitplotError:
        return None
    return factor.take(sample.used) if factor.codes[sample.used].min() >= 0 else None
