"""Any covariance among each unit's coefficients: its values at the levels of a factor, or its level and slopes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.rows import LEAST_VARIANCE, Rows, check_count
from splitplot.covariance.structures.base import CovarianceStructure, FittedStructure
from splitplot.covariance.structures.serial import Autoregressive, CompoundSymmetric
from splitplot.covariance.variation import Variation
from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.design.formula.structures import Structure
from splitplot.design.formula.terms import Formula
from splitplot.design.layout import Layout
from splitplot.design.numbers import Number
from splitplot.design.partitions import Partition
from splitplot.display.words import listing, plural
from splitplot.errors import SplitplotError

with deferred():
    from splitplot.covariance.linear import LinearVariation
    from splitplot.covariance.parameters import Parameter, Role
    from splitplot.design.measured import measured_factor, measured_factors

MOST_TIMES = 15  # in a matrix that is printed
_MOST_LISTED = 3  # times whose covariances and correlations are listed beside it


class Coefficient(NamedTuple):
    column: Floats  # of Z
    labels: Mapping[str, str]
    start: float  # of its variance
    unit: float = 1.0  # what the column was divided by


def linear_variation(structure: Structure, groups: Ints, coefficients: Sequence[Coefficient], rho: float) -> Variation:
    """Each group has these coefficients. Their correlations start at `rho`."""
    name, is_full, parameters = structure.name, not structure.is_independent, []
    role: Role = "residual" if structure.on_rows else "variance"
    for at, each in enumerate(coefficients):
        parameters += [
            Parameter(name, "covariance", rho * np.sqrt(each.start * other.start), -np.inf, levels=each.labels)
            for other in coefficients[: at if is_full else 0]
        ]
        parameters.append(Parameter(name, role, each.start, LEAST_VARIANCE * structure.on_rows, levels=each.labels))
    return LinearVariation(
        name=name,
        groups=groups,
        parameters=tuple(parameters),
        on_rows=structure.on_rows,
        z=np.column_stack([each.column for each in coefficients]),
        labels=[each.labels for each in coefficients],
        units=np.array([each.unit for each in coefficients]),
        is_full=is_full,
    )


class Unstructured(CovarianceStructure):
    keyword = "us"
    title = "an unstructured covariance"
    plain_title = "any pattern (unstructured)"
    elsewhere = {"us(time | subject)": "un unstructured corsymm"}
    is_over_time = has_level_variances = True
    if_singular = "cs() in place of us()"
    if_diverging = "Too few subjects may have been measured at all of the times, or one time may copy another"

    def variations(self, rows: Rows) -> Iterator[Variation]:
        for groups, shared in rows.subjects(self):
            levels = rows.levels(self.along[0].factors, groups >= 0)
            check_count(len(levels) * (len(levels) + 1) // 2)
            coefficients = [
                Coefficient(level.rows.astype(np.float64), {**shared, **level.labels}, rows.start(level.rows))
                for level in levels
            ]
            yield linear_variation(self, groups, coefficients, 0.3)

    def check(self, design: Layout, variation: Variation) -> None:
        """On the rows it needs each pair of times together, and as many residual df among the subjects as times."""
        if not self.on_rows or self.within is None:
            return
        subjects, noun, time = design.groups_of(self.within), self.within.name, self.along[0].source
        simpler = f"ante({time} | {self.within.source})" if self.along[0].degree == 1 else "cs()"
        assert isinstance(variation, LinearVariation)
        rows = np.flatnonzero(variation.groups >= 0)
        met = subjects.take(rows)
        has = met.sums(variation.z[rows].T) > 0
        if len(apart := np.argwhere(has.astype(float) @ has.T == 0)):
            first, second = (listing(variation.labels[at].values()) for at in apart[0])
            raise SplitplotError(
                f"No {noun} has both {first} and {second}, so us() cannot estimate their covariance. Use {simpler}, "
                "or ar1()."
            )
        between = _between(design, rows, met) if met.count < len(has) + design.treatments.rank else 0
        if met.count - between < len(has) and (measured := measured_factors(design)):
            raise SplitplotError(measured_factor(design, measured[0]))
        if between == met.count > 1:
            raise SplitplotError(
                f"The treatments account for every difference among the {plural(noun)}, which leaves none for us() to "
                f"describe. Leave {noun} out of the treatments, or whatever has a level for each {noun}."
            )
        if met.count - between < len(has):
            raise SplitplotError(
                f"us() with {len(has)} times needs at least {len(has) + between} {plural(noun)}"
                f"{' in each group' * bool(self.by)}, and there {'is' if met.count == 1 else 'are'} {met.count}. "
                f"Use {simpler} or ar1(), which have fewer parameters, or analyse fewer times."
            )

    def _with_fewer_parameters(self) -> Structure:
        kind = Autoregressive if self.along[0].degree == 1 else CompoundSymmetric
        return kind(self.along, self.within, on_rows=self.on_rows)

    def unlisted(self, variation: Variation) -> bool:
        return isinstance(variation, LinearVariation) and _MOST_LISTED < len(variation.labels) <= MOST_TIMES

    def describe(self, estimated: FittedStructure) -> str:
        return (
            f"{self.whose} have a variance for each {self.along[0].name} (SD {estimated.sds}) and a correlation for "
            f"each pair, {estimated.correlation()} (unstructured)"
        )


def _between(design: Layout, rows: Ints, subjects: Partition) -> int:
    """The df that the treatments take from among the subjects."""
    matrix = design.treatments.matrix
    x = matrix.dense()[matrix.cells.codes[rows]]
    between = x[subjects.examples][:, (x == x[subjects.examples][subjects.codes]).all(axis=0)]
    return int(np.linalg.matrix_rank(between))


class Slopes(CovarianceStructure):
    """`(num(day) | animal)`, which the parser reads by its brackets."""

    keyword = ""
    title = "an unstructured covariance"
    is_slopes = True
    if_singular = "|| in place of |"

    def _name_in_words(self) -> str:
        return f"each {self.within.name if self.within else 'unit'} has its own slope in {listing(self.numbers)}"

    def _call(self, along: list[str], after: str) -> str:
        return f"({'' if self.has_intercept else '0 + '}{' + '.join(along)}{after})"

    def variations(self, rows: Rows) -> Iterator[Variation]:
        values = rows.design.numbers
        numbers = {name: Number.of(values[name][rows.known], is_centred=self.centres(name)) for name in self.numbers}
        terms = [Term(())] * self.has_intercept + list(self.along)
        for groups, shared in rows.subjects(self):
            coefficients = [
                Coefficient(
                    np.ones(len(groups)) * prod(numbers[n].scaled(values[n]) ** power for n, power in term.powers),
                    {**shared, "effect": term.name or "intercept"},
                    rows.share * (0.3 if at else 1.0),
                    float(prod(numbers[name].spread ** power for name, power in term.powers)),
                )
                for at, term in enumerate(terms)
            ]
            yield linear_variation(self, groups, coefficients, 0.0)

    def _with_fewer_parameters(self) -> Structure:
        return replace(self, is_independent=True)

    def describe(self, estimated: FittedStructure) -> str:
        what = listing([*["level"] * self.has_intercept, *(f"slope on {term.name}" for term in self.along)])
        how = "and independent" if self.is_independent else f"with the correlation {estimated.correlation()}"
        ending = f"which are random, {how}" if len(estimated.variances) > 1 else "at random"
        return f"Each {self.units[0].name} has its own {what}, {ending}"

    def method(self, formula: Formula) -> str:
        effects = ["a random intercept"] * self.has_intercept + [f"a random slope on {t.name}" for t in self.along]
        how = ", independent of each other" if self.is_independent else f", with {self.title}"
        return f"Each {self.units[0].name} had {listing(effects)}{how * (len(effects) > 1)}"
