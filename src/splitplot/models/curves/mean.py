"""A curve on one design: its coefficients, and the mean that they give to any row.

The coefficients are each parameter's values on its working scale (the levels first), and then the added terms'. A
known parameter has one that never moves. The mean is that of the response less `centre`, over `unit`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.design.curves import Curve, WorkingScale
from splitplot.design.formula.curve_term import CurveTerm
from splitplot.design.formula.products import Term, Variable
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.design.treatments import Treatments
from splitplot.inference.response import Standardized


class CurveParameter(NamedTuple):
    name: str
    scale: WorkingScale
    known: float | None
    terms: tuple[Term, ...]  # by which it differs
    cells: Partition  # of the rows: each has a value of its own
    span: slice  # of those values, among the coefficients

    @property
    def factors(self) -> tuple[str, ...]:
        return self.terms[-1].factors if self.terms else ()


class RandomParameter(NamedTuple):
    """Each unit's departure in one parameter, on its working scale."""

    name: str  # `tree:upper`
    parameter: int
    unit: Term
    groups: Partition
    span: slice  # of the departures, which follow the coefficients


@dataclass(frozen=True, eq=False)
class CurveRows:
    """The curve at some rows, as a function of one vector of unknowns."""

    curve: Curve
    scales: Sequence[WorkingScale]
    x: Floats
    places: Ints  # (slot, row): an unknown that the row has. The first slots are the parameters.
    random: tuple[int, ...] = ()  # for each further slot, the parameter to which it adds

    def parameters(self, unknowns: Floats) -> list[Floats]:
        """The levels stay on their working scale, so that a huge origin costs no digits."""
        working, count = unknowns[self.places], len(self.curve.levels)
        for slot, parameter in enumerate(self.random, len(self.scales)):
            working[parameter] += working[slot]
        return [*working[:count], *(self.scales[at].natural(working[at]) for at in range(count, len(self.scales)))]

    def at(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """The mean, and its derivative in the unknown of each slot."""
        parameters = self.parameters(unknowns)
        mean, slopes = self.curve.mean(self.x, parameters)
        for at in range(len(self.curve.levels), len(self.scales)):
            slopes[at] = slopes[at] * self.scales[at].derivative(parameters[at])
        return mean, np.array([*slopes, *(slopes[at] for at in self.random)])


@dataclass(frozen=True, eq=False)
class CurveMean:
    design: Layout  # as the formula gives it, with a straight line in the curve's place
    term: CurveTerm
    response: Standardized

    @property
    def curve(self) -> Curve:
        return self.term.curve

    @property
    def x(self) -> Floats:
        return self.design.numbers[self.term.number]

    @cached_property
    def doses(self) -> Floats:
        return np.unique(self.x)

    @cached_property
    def centre(self) -> float:
        """A curve with one level starts from 0, so its response cannot be moved."""
        return self.response.centre if len(self.curve.levels) == 2 else 0.0

    @cached_property
    def unit(self) -> float:
        return float(np.hypot(self.response.spread, self.response.centre - self.centre))

    @cached_property
    def y(self) -> Floats:
        return (self.response.centre - self.centre + self.response.spread * self.response.values) / self.unit

    @cached_property
    def parameters(self) -> list[CurveParameter]:
        curve, parameters, start = self.curve, [], 0
        scales = [*[WorkingScale(self.unit, self.centre)] * len(curve.levels), *curve.scales(self.doses)]
        for name, scale in zip(curve.levels + curve.shapes, scales, strict=True):
            terms = self.term.terms_of(name)
            cells = self.design.groups_of(terms[-1] if terms else None)
            span = slice(start, start := start + cells.count)
            parameters.append(CurveParameter(name, scale, self.term.argument(name).known, terms, cells, span))
        return parameters

    @cached_property
    def random(self) -> list[RandomParameter]:
        random, start = [], self.size
        for at, parameter in enumerate(self.parameters):
            shown = Variable(f"log({parameter.name})" if parameter.scale.is_log else parameter.name, "parameter")
            for unit in self.term.argument(parameter.name).units:
                groups = self.design.groups_of(unit)
                span = slice(start, start := start + groups.count)
                random.append(RandomParameter(unit.times(Term((shown,))).name, at, unit, groups, span))
        return random

    @cached_property
    def factors(self) -> tuple[str, ...]:
        """Each combination of their levels has a curve of its own."""
        return tuple(dict.fromkeys(name for each in self.parameters for name in each.factors))

    @cached_property
    def cells(self) -> Partition:
        """The rows of each of those curves."""
        return self.design.groups_of(Term.of(*self.factors))

    @cached_property
    def ranges(self) -> Floats:
        """The lowest x of each curve, and the highest."""
        return np.array([(self.x[rows].min(), self.x[rows].max()) for rows in self.cells.members()]).T

    def labels(self, factors: Sequence[str], row: int) -> dict[str, str]:
        return {name: self.design.factors[name].levels[self.design.factors[name].codes[row]] for name in factors}

    @cached_property
    def rows(self) -> CurveRows:
        """With no unit's departures."""
        places = np.array([each.span.start + each.cells.codes for each in self.parameters])
        return CurveRows(self.curve, [each.scale for each in self.parameters], self.x, places)

    @cached_property
    def rows_in_units(self) -> CurveRows:
        places = np.vstack([self.rows.places, *(each.span.start + each.groups.codes for each in self.random)])
        return replace(self.rows, places=places, random=tuple(each.parameter for each in self.random))

    @property
    def levels(self) -> slice:
        return slice(0, self.parameters[len(self.curve.levels) - 1].span.stop)

    @property
    def shapes(self) -> slice:
        return slice(self.levels.stop, self.parameters[-1].span.stop)

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.shapes.stop + len(self.added_columns)

    def marked(self, parameters: Sequence[CurveParameter]) -> Bools:
        """Their coefficients."""
        marks = np.zeros(self.size, dtype=bool)
        for each in parameters:
            marks[each.span] = True
        return marks

    @cached_property
    def is_known(self) -> Bools:
        return self.marked([each for each in self.parameters if each.known is not None])

    @cached_property
    def is_asymptote(self) -> Bools:
        """The levels that can run off without limit, as the curve straightens."""
        levels = self.parameters[: len(self.curve.levels)]
        return self.marked([each for each in levels if each.name != "intercept"]) & ~self.is_known

    def treatments_of(self, terms: Sequence[Term]) -> Treatments:
        formula = replace(self.design.formula, treatments=tuple(sorted(terms, key=lambda t: t.degree)), curve=None)
        return replace(self.design, formula=formula, may_be_large=False).treatments

    @cached_property
    def added(self) -> Treatments | None:
        """The terms that add to the response, coded beside the crossed factors."""
        return self.treatments_of([*self.term.crossed, *self.term.added]) if self.term.added else None

    @cached_property
    def added_columns(self) -> Ints:
        """Which of those treatments' coefficients the curve does not hold already."""
        if (added := self.added) is None:
            return np.zeros(0, dtype=np.intp)
        spans = [np.arange(added.rank)[added.span(each)] for each in added.terms if each.term in self.term.added]
        return np.concatenate([np.zeros(0, dtype=np.intp), *spans])

    def added_rows(self, names: Sequence[str], levels: Ints, at: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """The weights on the added terms, and on what the data cannot tell of them.

        They average 0, so that the curve's own parameters are those of the average level, at the covariates' means.
        """
        if (added := self.added) is None:
            return np.zeros((len(levels), 0)), np.zeros((len(levels), 0))
        crossed = [place for place, name in enumerate(names) if any(name in t.factors for t in self.term.crossed)]
        weights, blind = added.split(added.mean_rows(names, levels, at))
        average = added.split(added.mean_rows([names[place] for place in crossed], levels[:, crossed]))[0]
        return (weights - average)[:, self.added_columns], blind

    @cached_property
    def added_matrix(self) -> Floats:
        design, names = self.design, self.design.formula.factors
        levels = np.array([design.groups[name].codes for name in names], dtype=np.intp).reshape(-1, design.rows).T
        return self.added_rows(names, levels, design.numbers)[0]
