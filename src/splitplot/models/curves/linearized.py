"""The linear mixed model that touches the curve at one estimate. To everything else it is an ordinary design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.design.columns import Columns
from splitplot.design.formula.products import Term, Variable
from splitplot.design.hypotheses import hypothesis
from splitplot.design.layout import Layout, UnitSlopes
from splitplot.design.linear import complement, sequential_root, solve_root
from splitplot.design.partitions import Partition
from splitplot.design.treatments import CodedTerm, Treatments
from splitplot.inference.response import Standardized
from splitplot.models.curves.mean import CurveMean, RandomParameter
from splitplot.models.curves.squares import Minimum

_RUNAWAY = 100.0  # an asymptote, in SDs of the response
_NO_EFFECT = 1e-7  # of a shape on the mean, in those SDs
_FOLLOWS = 0.01  # the share of a step of a loose coefficient by which another must move to be loose too
_MANY_COLUMNS = 60


@dataclass(frozen=True, eq=False, kw_only=True)
class Tangent(Treatments):
    """X is the curve's Jacobian, and a mean is its `offsets` plus its gradient times the coefficients.

    Those are the curve's own, times the response's unit. One that ran to a bound, or that others can stand in for, is
    not `kept`. `terms` are what is tested: the added terms, and each term by which a parameter differs.
    """

    mean: CurveMean
    point: Floats  # the coefficients
    shift: Floats  # the response less the working response, in each row

    @cached_property
    def matrix(self) -> Columns:
        matrix = self.full.keep(self.kept)
        vars(matrix)["gram"] = self.full.gram[np.ix_(self.kept, self.kept)]
        return matrix

    @cached_property
    def is_loose(self) -> Bools:
        """The coefficients that the data do not fix: those not kept, and those that would follow them."""
        steps = natural_steps(self.mean, self.point)
        is_loose = ~self.mean.is_known
        is_loose[self.kept] = False
        gram = self.full.gram[np.ix_(self.kept, is_loose)]
        follows = solve_root(self.root, solve_root(self.root, gram, transposed=True)) * steps[is_loose]
        is_loose[self.kept] = (np.abs(follows) > _FOLLOWS * steps[self.kept, None]).any(axis=1)
        return is_loose

    @property
    def constant(self) -> Floats:
        return np.zeros(self.rank)

    def unit_of(self, coded: CodedTerm) -> float:
        return 1.0

    def fitted(self, coefficients: Floats) -> Floats:
        return self.matrix.times(coefficients) + self.shift

    def mean_rows(self, names: Sequence[str], levels: Ints, at: Mapping[str, Floats] | None = None) -> Floats:
        """The gradient, the offset, and how much each mean rests on what the data cannot tell."""
        mean, at = self.mean, at or {}
        combinations = self.grid.combinations(mean.factors)
        shares = self.grid.shares(names, levels, mean.factors, combinations)
        row, combination = np.nonzero(shares)
        shares, examples = shares[row, combination], mean.cells.examples
        seen = np.array([self.factors[name].codes[examples] for name in mean.factors], np.intp).reshape(
            -1, len(examples)
        )
        known, wanted = (self.grid.keys(mean.factors, each) for each in (seen.T, combinations[combination]))
        cell = np.searchsorted(known, wanted).clip(max=len(known) - 1)
        x = np.broadcast_to(at.get(mean.term.number, self.numbers[mean.term.number].centre), len(levels))[row]
        places = mean.rows.places[:, examples[cell]]
        values, slopes = replace(mean.rows, x=x, places=places).at(self.point)
        is_beyond = self.is_loose[places].any(axis=0) & ((x < mean.ranges[0, cell]) | (x > mean.ranges[1, cell]))
        is_blind = (known[cell] != wanted) | is_beyond | ((x < 0) & (not mean.curve.takes_negative))
        gradients, (added, blind) = np.zeros((len(levels), mean.size)), mean.added_rows(names, levels, at)
        np.add.at(gradients, (row, places), shares * slopes)
        gradients[:, mean.shapes.stop :] = added
        means = np.bincount(row, shares * values, len(levels)) + added @ self.point[mean.shapes.stop :]
        offsets = mean.centre + mean.unit * (means - gradients[:, self.kept] @ self.point[self.kept])
        # Each unknown mean has a mark of its own, so that no difference of two passes for known.
        marks = (np.bincount(row, is_blind, len(levels)) > 0) * np.sqrt(np.arange(2, len(levels) + 2))
        return np.column_stack([gradients, offsets, marks, blind])

    def split(self, weights: Any) -> tuple[Any, Floats]:
        return weights[:, self.kept], weights[:, self.mean.size + 1 :]

    def offsets(self, weights: Any) -> Floats | float:
        return np.asarray(weights[:, self.mean.size])


def natural_steps(mean: CurveMean, point: Floats) -> Floats:
    """For each coefficient, a change that is large whatever the data's precision."""
    steps = np.maximum(np.abs(point[: mean.size]) / 4, 1.0)
    steps[mean.shapes] = 1.0
    return steps


def tested_terms(mean: CurveMean) -> list[tuple[CodedTerm, Floats]]:
    """Each with its Type III hypothesis, as rows of weights on all of the coefficients."""
    tested, by_terms = [], dict[tuple[Term, ...], list[tuple[CodedTerm, Floats]]]()

    def placed(rows: Floats, span: slice) -> Floats:
        weights = np.zeros((len(rows), mean.size))
        weights[:, span] = rows
        return weights

    for coded in mean.added.terms if mean.added else ():
        if mean.added and coded.term in mean.term.added:
            rows = hypothesis(mean.added, coded, 3)[:, mean.added_columns]
            tested.append((coded, placed(rows, slice(mean.shapes.stop, mean.size))))
    for parameter in sorted(mean.parameters, key=lambda each: list(mean.curve.meanings).index(each.name)):
        if parameter.terms and parameter.terms not in by_terms:
            treatments = mean.treatments_of(parameter.terms)
            of_cells = np.linalg.inv(treatments.matrix.dense()[treatments.matrix.cells.codes[parameter.cells.examples]])
            by_terms[parameter.terms] = [(c, hypothesis(treatments, c, 3) @ of_cells) for c in treatments.terms]
        for coded, rows in by_terms.get(parameter.terms, ()):
            term = coded.term.times(Term((Variable(parameter.name, "parameter"),)))
            tested.append((replace(coded, term=term), placed(rows, parameter.span)))
    return tested


def _unit_slopes(random: Sequence[RandomParameter], slopes: Floats) -> tuple[Floats, tuple[UnitSlopes, ...]]:
    """Their columns of Z, after the sizes by which those were divided."""
    sizes = np.array([np.sqrt(np.mean(slopes[each.parameter] ** 2)) + 1e-100 for each in random])
    pairs = zip(random, sizes, strict=True)
    return sizes, tuple(UnitSlopes(each.name, each.unit, slopes[each.parameter] / size) for each, size in pairs)


@dataclass(frozen=True, eq=False, kw_only=True)
class Linearized(Layout):
    tangent: Tangent
    tested: Sequence[Floats]  # for each of the tangent's terms
    slopes: tuple[UnitSlopes, ...]
    sizes: Floats  # what those slopes were divided by

    @classmethod
    def at(
        cls, mean: CurveMean, minimum: Minimum, tested: Sequence[tuple[CodedTerm, Floats]]
    ) -> tuple["Linearized", Standardized]:
        """With its working response."""
        squares, trial, design, count = minimum.squares, minimum.trial, mean.design, len(mean.parameters)
        slopes, point = squares.tangent(trial), trial.unknowns[: mean.size]
        added = np.broadcast_to(np.arange(mean.shapes.stop, mean.size)[:, None], mean.added_matrix.T.shape)
        index, value = np.vstack([mean.rows.places, added]), np.vstack([slopes[:count], mean.added_matrix.T])
        full = Columns(Partition(np.arange(design.rows), design.rows), index, value, mean.size)
        if mean.size > _MANY_COLUMNS:
            vars(full)["gram"] = ((matrix := full.sparse()).T @ matrix).toarray()
        least, most = (each[: mean.size] for each in squares.bounds(trial.unknowns))
        is_held = mean.is_known | (point <= least) | (point >= most) | (mean.is_asymptote & (np.abs(point) > _RUNAWAY))
        is_held[mean.shapes] |= full.gram.diagonal()[mean.shapes] < _NO_EFFECT**2
        blocks = [mean.levels, mean.shapes, slice(mean.shapes.stop, mean.size)]
        kept, root = sequential_root(full.gram * ~is_held * ~is_held[:, None], blocks)

        # The working response has the curve's residuals, about a mean that is linear in the coefficients and effects.
        fitted = squares.rows.at(trial.unknowns)[0] + mean.added_matrix @ point[mean.shapes.stop :]
        of_units = (slopes[count:] * trial.unknowns[squares.rows.places[count:]]).sum(axis=0)
        shift = fitted - full.keep(kept).times(point[kept]) - of_units
        line = design.treatments
        coded = (line.coded[0], *(each for each, _ in tested))
        tangent = Tangent(
            *(line.grid, line.factors, line.numbers, coded, (), full, kept, root, None),
            mean=mean,
            point=point,
            shift=mean.centre + mean.unit * shift,
        )
        sizes, random = _unit_slopes(mean.random, slopes)
        given = {each.name: getattr(design, each.name) for each in fields(Layout) if each.init}
        linearized = cls(**given, tangent=tangent, tested=[rows for _, rows in tested], slopes=random, sizes=sizes)
        vars(linearized).update(groups=design.groups, units=design.units)
        return linearized, Standardized(mean.y - shift, 0.0, mean.unit)

    def with_random_parameters(self) -> "Linearized":
        """At the same estimate, with every parameter that its formula lets differ among units."""
        mean, term = self.tangent.mean, self.formula.curve
        if term is None or term == mean.term:
            return self
        random = replace(mean, term=term).random
        sizes, slopes = _unit_slopes(random, self.tangent.full.value)
        return replace(self, slopes=slopes, sizes=sizes)

    @cached_property
    def treatments(self) -> Treatments:
        return self.tangent

    @property
    def unit_slopes(self) -> tuple[UnitSlopes, ...]:
        return self.slopes

    @cached_property
    def _skeleton(self) -> str:
        return "the mean is a curve"

    @cached_property
    def is_confounded(self) -> bool:
        return False

    @property
    def default_ss_type(self) -> int:
        return 3

    def hypotheses(self, ss_type: int) -> list[Any]:
        """As far as they do not rest on a loose coefficient."""
        is_loose = self.tangent.is_loose
        return [(complement(rows[:, is_loose]) @ rows)[:, self.tangent.kept] for rows in self.tested]
