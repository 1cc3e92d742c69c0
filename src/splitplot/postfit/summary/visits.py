"""A clinical trial's table: each arm's number, mean and difference from the control at each visit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from splitplot.design.names import Kind, kind_of
from splitplot.design.partitions import Partition
from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.display.tables import Table, raw_rows
from splitplot.display.words import listing
from splitplot.inference.comparisons import Comparisons
from splitplot.inference.margins import Margin
from splitplot.inference.means import AGAINST_CONTROL
from splitplot.inference.multiplicity import TITLES
from splitplot.inference.ranks import Ranking
from splitplot.inference.views import precision, ratio_precision
from splitplot.labelled import composed
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.questions import Questions
from splitplot.postfit.requests import MeansRequest
from splitplot.postfit.summary.blocks import MeansBlock, is_share
from splitplot.postfit.summary.grid import (
    NO_FIGURE,
    GridCell,
    GridLine,
    cell_of,
    fixed_view,
    grid_columns,
    interval_of,
    p_cell,
)
from splitplot.postfit.summary.headings import control_name, level_name, measured_name

_OF_A_DIFFERENCE = {"difference": "estimate", "sed": "se", "df": "df", "lower": "lower", "upper": "upper", "p": "p"}
_OF_A_RATIO = {"ratio": "ratio", "df": "df", "lower": "ratio_lower", "upper": "ratio_upper", "p": "p"}


@dataclass(frozen=True, eq=False)
class ByVisit:
    """The arms need a control, unless they are two."""

    analysis: Analysis
    questions: Questions
    arm: str
    visit: str
    subjects: Partition

    def table(self, layout: str | None, group: str = "") -> Table:
        """`group` names the level of --by."""
        statistics, forms, cells = self._statistics, self.forms, {}
        order = Ranking(self.analysis.design.factors, self.questions.controls).shown_order(self._margin)
        lines = [
            (level_name(self.visit, row["levels"][self.visit]), row["levels"][self.arm], list(self._cells(row, forms)))
            for row in map(self._rows.__getitem__, order)
        ]
        arms = list(dict.fromkeys(arm for _, arm, _ in lines))
        starts = [(name, arm, self._observed(name, arm)) for name in self._baselines for arm in arms]
        for visit, arm, figures in starts + lines:
            for statistic, cell in zip(statistics, figures, strict=False):
                if layout == "columns":
                    label = statistic.group if statistic.label == "Estimate" else statistic.label
                    pair = GridLine((visit, statistic), visit, label), GridLine((arm,), "", arm)
                else:
                    pair = GridLine((visit, arm), visit, arm), statistic
                cells[pair] = cell
        down, across = (list(dict.fromkeys(each)) for each in zip(*cells, strict=True))
        corner = self.visit if layout == "columns" else composed(f"{self.visit} and {self.arm}")
        title = f"Means and differences of {measured_name(self.analysis)} by {self.arm} at each {self.visit}"
        view = fixed_view(grid_columns(corner, down, across, cells))
        return Table(title + f", for {group}" * bool(group), self._rows, view, [*self._footnotes()], _kind="visits")

    @cached_property
    def _margin(self) -> Margin:
        return self.analysis.margin(MeansRequest((self.arm,), (self.visit,)))

    @cached_property
    def _baselines(self) -> list[str]:
        """The covariates that were measured once, before the treatment."""
        numbers = self.analysis.design.numbers.items()
        return [
            name for name, values in numbers if kind_of(name) is Kind.EARLIER and self.subjects.holds_constant(values)
        ]

    def _observed(self, name: str, arm: str) -> list[GridCell]:
        """The number of an arm's subjects, and their plain mean with its standard error."""
        design = self.analysis.design
        factor, rows = design.factors[self.arm], self.subjects.crossed(design.groups[self.arm]).examples
        every = design.numbers[name][rows]
        values = every[factor.codes[rows] == factor.levels.index(arm)]
        error = float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan
        typical = [float(every.std() / np.sqrt(len(every) / len(factor.levels)))]  # so that the arms share their digits
        form = digits.by_precision(typical) or digits.plain
        count = GridCell(f"{len(values):,}", len(values))
        return [count, cell_of(float(values.mean()), form), cell_of(error, digits.of_errors(typical))]

    @cached_property
    def blocks(self) -> list[MeansBlock]:
        return list(MeansBlock.each_of(self._margin, self.analysis.design, Ranking(), None))

    @cached_property
    def comparisons(self) -> Comparisons:
        if self.arm not in self.questions.controls:
            return Comparisons(self._margin, "lsd")
        method = self.questions.compare or "lsd"
        method = method if method in AGAINST_CONTROL else "dunnett"
        return Comparisons.with_control(self._margin, method, self.questions.controls)

    @cached_property
    def _differences(self) -> Sequence[Row]:
        return raw_rows(self.comparisons.table())

    @cached_property
    def _rows(self) -> list[Row]:
        margin, groups = self._margin, self.analysis.design.groups
        seen = self.subjects.crossed(groups[self.visit]).crossed(groups[self.arm]).examples
        counts = np.zeros((groups[self.visit].count, groups[self.arm].count), dtype=int)
        np.add.at(counts, (groups[self.visit].codes[seen], groups[self.arm].codes[seen]), 1)
        means, errors = (np.concatenate([getattr(b, key) for b in self.blocks]) for key in ("estimates", "errors"))
        compared = {tuple(row["first"].values()): row for row in self._differences}
        keys = _OF_A_RATIO if margin.scale.is_log else _OF_A_DIFFERENCE
        rows: list[Row] = []
        back, multiple = "back_" * margin.scale.is_transformed, 100 if is_share(margin.scale) else 1
        ends = [
            {f"mean_{end}": multiple * float(np.float64(row[back + end])) for end in ("lower", "upper")}
            for b in self.blocks
            for row in b.rows
        ]
        for labels, (visit, arm), mean, se, limits in zip(
            margin.labels, margin.levels, means, errors, ends, strict=True
        ):
            difference = compared.get(tuple(labels.values()), {})
            row: dict[str, Any] = {"levels": labels, "n": int(counts[visit, arm]), "mean": float(mean), "se": float(se)}
            rows.append(row | limits | {key: difference.get(source) for key, source in keys.items()})
        return rows

    @property
    def _statistics(self) -> list[GridLine]:
        scale, controls = self._margin.scale, self.questions.controls
        second = level_name(self.arm, self._differences[0]["second"][self.arm])
        control = control_name(controls, [self.arm]) if self.arm in controls else second
        against = composed(f"{scale.ratio_name} to {control}" if scale.is_log else f"Difference from {control}")
        limits = f"{digits.percent(self._margin.level)} CI"
        compared = ["Estimate", *["SE"] * (not scale.is_log), limits, "p-value"]
        labels = [*(("", label) for label in ("n", "Mean", "SE", limits)), *((against, label) for label in compared)]
        return [GridLine(label, *label) for label in labels]

    @property
    def forms(self) -> tuple[digits.Format, ...]:
        """For the means and their errors, and for the comparisons and theirs."""
        scale, rows = self._margin.scale, self._differences
        means = max((block.form for block in self.blocks), key=lambda form: len(form(0.0)))
        errors = digits.of_errors([row["se"] for row in self._rows], scale.back_decimals)
        if scale.is_log:
            return means, errors, ratio_precision(rows), errors
        if scale.is_transformed:
            return means, errors, precision(rows), digits.of_errors(row["se"] for row in rows)
        return means, errors, means, errors

    def _cells(self, row: Row, forms: Sequence[digits.Format]) -> Iterator[GridCell]:
        """In the order of the statistics. The control has no comparison."""
        means, errors, differences, seds = forms
        yield GridCell(f"{row['n']:,}", row["n"])
        yield cell_of(row["mean"], means)
        yield cell_of(row["se"], errors)
        yield _limits_cell(row["mean_lower"], row["mean_upper"], means)
        if row["p"] is not None:
            yield cell_of(row.get("ratio", row.get("difference")), differences)
            yield from [cell_of(row["sed"], seds)] if "sed" in row else []
            yield _limits_cell(row["lower"], row["upper"], differences)
            yield p_cell(row["p"], self._margin.level)

    def _footnotes(self) -> Iterator[str]:
        design, scale, comparisons = self.analysis.design, self._margin.scale, self.comparisons
        others = [name for name in design.formula.factors if name not in (self.arm, self.visit)]
        adjusted = listing([*design.treatments.numbers, *others])
        yield (
            f"n is the number with a value at that {self.visit}. Means are least-squares means from one analysis of "
            "all the values" + f", adjusted for {adjusted}" * bool(adjusted) + "."
        )
        if self._baselines:
            yield f"For {listing(self._baselines)}, they are the plain means of those who were analysed."
        if max(len(family.first) for family in comparisons.families) > 1 and comparisons.method != "lsd":
            allowed = f"allow for the comparisons at one {self.visit} ({TITLES[comparisons.method]}), not for all times"
        else:
            allowed = "make no allowance for the number of comparisons"
        yield f"Confidence intervals (CI) and p-values of the comparisons are two-sided, and {allowed}."
        if scale.is_transformed:
            on_scale = f" Differences are on the scale of {scale.name}." * (not scale.is_log)
            yield f"Means are back-transformed, with standard errors by the delta method.{on_scale}"


def _limits_cell(lower: float | None, upper: float | None, form: digits.Format) -> GridCell:
    low, high = np.array([lower, upper], dtype=float).tolist()
    limits = interval_of(low, high, digits.clear_of(form, 0))
    return GridCell(limits) if limits else NO_FIGURE
