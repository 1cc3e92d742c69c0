"""The means of one term in one column of a summary table, with their letters and their errors."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.deferring import deferred
from splitplot.design.layout import Layout
from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.display.tables import raw_rows
from splitplot.errors import SplitplotError
from splitplot.inference.comparisons import Comparisons
from splitplot.inference.margins import Axis, Margin
from splitplot.inference.mean_digits import measured_format
from splitplot.inference.means import PAIRWISE, Means, as_drawn, margin_behind, means_table, method_behind
from splitplot.inference.percentages import shows_percents
from splitplot.inference.ranks import Ranking
from splitplot.inference.scale import Scale
from splitplot.inference.seds import has_seds, mean_square_sed, sed_table

with deferred():
    from splitplot.inference.distributions.tukey import tukey

BEST = "best"  # in place of a method, where a mark for the highest means replaces letters that are too many


class LeastDifference(NamedTuple):
    """For one kind of pair, on the scale of the analysis."""

    pairs: str  # blank where all pairs are of one kind
    sed: float
    lsd: float
    hsd: float  # NaN unless the letters are Tukey's
    is_average: bool


def is_share(scale: Scale) -> bool:
    """Whether its means are proportions, which a summary gives as percentages."""
    if scale.link:
        return scale.gives in ("probability", "proportion")
    return scale.response.function in ("logit", "angular") and scale.response.divisor == 1


@dataclass(frozen=True, eq=False)
class MeansBlock:
    """One slice of a table of means."""

    means: Means  # the whole table
    margin: Margin  # of this slice alone
    rows: Sequence[Row]
    design: Layout
    method: str | None  # of its marks
    marks: Sequence[str | None]  # None for a mean that could not be compared

    @classmethod
    def each_of(cls, margin: Margin, design: Layout, ranking: Ranking, method: str | None) -> Iterator["MeansBlock"]:
        """In the order of the slices."""
        lettered = Comparisons(margin, method) if method and method in PAIRWISE else None
        means = means_table(margin, lettered, ranking)
        rows = raw_rows(as_drawn(means))
        marks = [row["letters"] for row in rows]
        if method == "dunnett" and ranking.has_control(margin):
            marks = marks_against(margin, ranking)
        elif not lettered:
            method = None
        elif "*" in marks:
            method = BEST
        for members in margin.slices:
            its_marks = [marks[at] for at in members]
            if lettered and len(set(its_marks) - {None}) == 1:  # journals print no letters where nothing differs
                its_marks = [mark and "" for mark in its_marks]
            yield cls(means, _slice_of(margin, members), [rows[at] for at in members], design, method, its_marks)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.margin.compared)

    @property
    def slicing(self) -> tuple[Axis, ...]:
        return margin_behind(self.means).slicing

    @property
    def _multiple(self) -> int:
        return 100 if is_share(self.margin.scale) else 1

    def figures(self, key: str) -> Floats:
        return np.array([row[key] for row in self.rows], dtype=float)

    @cached_property
    def estimates(self) -> Floats:
        """On the scale on which the response was measured."""
        return self._multiple * self.figures("back_estimate" if self.margin.scale.is_transformed else "estimate")

    @cached_property
    def errors(self) -> Floats:
        """Those of `estimates`: by the delta method after a transformation, and unknown for a mean score."""
        scale, estimates, errors = self.margin.scale, self.figures("estimate"), self.figures("se")
        if not scale.is_transformed or scale.classes:
            return errors * (np.nan if scale.classes else 1)
        step = 1e-5 * errors
        errors = self._multiple * np.abs(scale.back(estimates + step) - scale.back(estimates - step)) / 2e-5
        return np.asarray(np.where(errors > 0, errors, np.nan))  # a mean beyond the end of its scale has no slope

    @property
    def form(self) -> digits.Format:
        scale = self.margin.scale
        if is_share(scale):
            return digits.stated(scale.back_decimals) or digits.by_precision(self.errors.tolist()) or "{:.1f}".format
        return measured_format(self.margin)

    @cached_property
    def least_differences(self) -> list[LeastDifference]:
        """Only where one figure can serve many pairs as the means are shown: as a difference, or for logs a ratio."""
        margin, scale = self.margin, self.margin.scale
        is_ratio = scale.is_log and scale.gives in (None, "mean") and not scale.response.shift
        if (scale.is_transformed and not is_ratio) or not has_seds(margin) or not margin.is_of(self.design.factors):
            return []
        rows, count = raw_rows(sed_table(margin, self._units)), int(np.isfinite(self.figures("se")).sum())
        has_hsd = self.method == "tukey" and len(rows) == 1 and count > 2 and np.isfinite(rows[0]["lsd"])
        return [
            LeastDifference(
                row["comparison"] if len(rows) > 1 else "",
                row["sed"],
                row["lsd"],
                row["sed"] * float(tukey(count).critical(margin.level, np.array([row["df"]]))[0])
                if has_hsd
                else np.nan,
                not row["sed_max"] <= row["sed_min"] * (1 + 1e-6),
            )
            for row in rows
        ]

    @cached_property
    def has_percents(self) -> bool:
        return shows_percents(self.margin.scale, raw_rows(self.means))

    @property
    def compared_by(self) -> str | None:
        """The method of comparison, even where a mark for the best stands for its letters."""
        return method_behind(self.means) if self.method == BEST else self.method

    @property
    def shares_error(self) -> bool:
        """Whether its means are less sure than their differences would suggest, as when blocks are random."""
        errors = self.figures("se")
        if len(known := np.flatnonzero(np.isfinite(errors))) < 2 or not self.margin.is_of(self.design.factors):
            return False
        return bool(np.mean(errors[known] ** 2) > 1.05 * mean_square_sed(self.margin.estimates, [known]) / 2)

    @property
    def _units(self) -> Ints:
        """[mean, kind of unit]: equal for means that can share a unit, whose error then cancels in their difference."""
        design, margin = self.design, self.margin
        kinds = [unit.groups for unit in design.units.larger]
        kinds += [design.groups_of(each.within) for each in design.formula.structures if each.within]
        shape = [len(axis.labels) for axis in margin.compared]
        applied = [[groups.lies_in(design.groups[name]) for name in self.names] for groups in kinds]
        levels = (margin.levels * held for held in applied or [[False] * len(shape)])
        return np.column_stack([np.ravel_multi_index(tuple(each.T), shape) for each in levels])

    def p_of_equality(self) -> float:
        """Of the F test that its means are all the same."""
        known = np.flatnonzero(~np.isnan(self.figures("estimate")))
        rows = np.eye(len(self.rows))[known]
        return self.margin.estimates.test(rows[1:] - rows[:1]).p


def _slice_of(margin: Margin, members: Ints) -> Margin:
    if not margin.slicing:
        return margin
    chosen = (members[:, None] == np.arange(len(margin.levels))).astype(float)
    return replace(
        margin, slicing=(), levels=margin.compared_levels[members], estimates=margin.estimates.mapped(chosen)
    )


def marks_against(margin: Margin, ranking: Ranking) -> list[str | None]:
    """An asterisk for each mean that differs from the control's."""
    marks: dict[tuple[str, ...], str | None] = {}
    with suppress(SplitplotError):  # a site may lack the control
        comparisons = Comparisons.with_control(margin, "dunnett", ranking.controls)
        for family in comparisons.families:
            for at, p in zip(family.first.tolist(), family.p.tolist(), strict=True):
                marks[tuple(comparisons.margin.labels[at].values())] = (
                    None if np.isnan(p) else "*" * (p < 1 - margin.level)
                )
    return [marks.get(tuple(labels.values()), "") for labels in margin.labels]
