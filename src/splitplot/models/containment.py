"""Denominator df from the design's strata: each contrast takes those of the largest units that it compares."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.inference.rules.rule import Form, sandwich
from splitplot.models.strata.fit import stratum_pieces


@dataclass(frozen=True, eq=False)
class Containment:
    covariance: Floats
    marks: Floats  # (stratum, estimate, estimate): a contrast draws on a stratum if its form there is not zero
    df: Floats
    below: Bools  # [i, j]: stratum i lies under stratum j

    def mapped(self, rows: Floats) -> Self:
        return replace(self, covariance=sandwich(rows, self.covariance), marks=sandwich(rows, self.marks))

    def spread(self, form: Form) -> tuple[Floats, Floats]:
        return form(self.covariance), self._df(np.abs(form(self.marks)))

    def joint(self, values: Floats) -> tuple[float, float]:
        f = float(values @ np.linalg.solve(self.covariance, values)) / len(values)
        return f, float(self._df(np.abs(self.marks.trace(axis1=1, axis2=2))[:, None])[0])

    def _df(self, shares: Floats) -> Floats:
        drawn = shares > 1e-10 * shares.sum(axis=0)
        return np.where(drawn & ~(self.below @ drawn), self.df[:, None], np.inf).min(axis=0)


def _column_strata(design: Layout) -> Ints:
    """The largest kind of unit within which each column's term never varies; -1 for the mean."""
    treatments = design.treatments
    strata = np.full(treatments.rank, -1)
    for term in treatments.terms:
        strata[treatments.span(term)] = min([design.carrier(term.term), *_sloped_kinds(design, term.term)])
    return strata


def _sloped_kinds(design: Layout, term: Term) -> list[int]:
    """The units whose own slopes are the error of this term's."""
    sloped = (each for each in design.formula.structures if any(t.powers == term.powers != () for t in each.along))
    groups = [design.groups_of(each.within) for each in sloped if each.is_slopes]
    return [at for at, unit in enumerate(design.units.kinds) if any(map(unit.groups.same_as, groups))]


def residual_df(design: Layout, rows: Ints | None = None) -> Ints:
    """With unbalanced data, each stratum's units less the strata and the terms above. Only `rows` count, if given."""
    units, strata = design.units, _column_strata(design)
    if rows is None or len(rows) == design.rows:
        if design.skeleton:
            return design.skeleton.residual_df
        return units.df - np.bincount(strata[1:], minlength=len(units.kinds))
    left = replace(units, kinds=tuple(replace(unit, groups=unit.groups.take(rows)) for unit in units.kinds))
    matrix = design.treatments.matrix
    x = matrix.dense()[np.unique(matrix.cells.codes[rows])]
    above = (x[:, strata < at] for at in range(len(units.kinds) + 1))
    ranks = [np.linalg.matrix_rank(columns) if columns.size else 0 for columns in above]  # older NumPy fails on none
    return np.minimum(left.df - np.diff(ranks), residual_df(design))


def by_strata(
    design: Layout, covariance: Floats, *, has_known_rows: bool, rows: Ints | None = None
) -> tuple[Containment, Floats | None]:
    """The rule, and what marks the contrasts of a stratum with no df. Rows of known variance need none."""
    inside, df = design.units.inside, residual_df(design, rows).astype(float)
    if design.skeleton:
        marks = stratum_pieces(design, design.skeleton)
    else:
        strata, is_top = _column_strata(design), inside.sum(axis=1) == 1
        marks = np.array([np.diag((strata == at) | ((strata < 0) & top)) for at, top in enumerate(is_top)], dtype=float)
    lacking = df <= 0
    lacking[-1] &= not has_known_rows
    rule = Containment(covariance, marks, np.where(df > 0, df, np.inf), inside & ~np.eye(len(df), dtype=bool))
    return rule, np.concatenate([[marks.sum(axis=0)], marks[lacking]]) if lacking.any() else None
