"""Lays out the means, errors and tests of every assessment as one table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from splitplot.design.formula.terms import Response
from splitplot.display import digits
from splitplot.display.columns import Column, Row
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.inference.percentages import possible
from splitplot.inference.ranks import Ranking, best_first
from splitplot.labelled import composed, decimals_of, joined
from splitplot.postfit.summary.assessments import SummaryColumn
from splitplot.postfit.summary.blocks import MeansBlock
from splitplot.postfit.summary.constant import Constant
from splitplot.postfit.summary.footnotes import summary_footnotes
from splitplot.postfit.summary.grid import (
    NO_FIGURE,
    GridCell,
    GridLine,
    cell_of,
    fixed_view,
    grid_columns,
    interval_of,
    merged,
    p_cell,
)
from splitplot.postfit.summary.headings import control_name, level_name, response_names

_MOST_ACROSS = 12  # assessments; more go down the page, unless the treatments are more still
_MOST_WITH_LIMITS = 4  # assessments, beside whose percentages there is room for limits
_REDUCED = 90  # percent of the control, below which the treatments are taken to aim at a reduction
_PERCENTS, _CV, _TESTS, _CONTRASTS, _ADJUSTED = range(1_000, 1_005)  # sections, after those of the blocks
_OF_PERCENTS = ("percent_reduction", "percent_of_control")
_MAIN_EFFECTS = 2_000  # across the page they come last, since journals lead with the combinations and their tests
_OF_LEVELS = ("mean", *_OF_PERCENTS)

Names = tuple[str, ...]


class SummaryCell(NamedTuple):
    line: GridLine
    cell: GridCell
    row: dict[str, Any]  # for programs


@dataclass(frozen=True, eq=False)
class MeansSummary:
    assessments: Sequence[SummaryColumn]
    ranking: Ranking  # for its controls and its order

    def __getstate__(self) -> dict[str, Any]:
        """Its formats are closures, which cannot be pickled."""
        return {name: value for name, value in vars(self).items() if name != "forms"}

    def table(self, layout: str | None) -> Table:
        """`layout` says whether the treatments are the rows or the columns."""
        sheet = self._sheet(layout)
        responses = listing(self.names.values()) if len(self.names) <= 3 else f"{len(self.names):,} responses"
        factors = listing(dict.fromkeys(name for names in self.blocks for name in names))
        groups = listing(dict.fromkeys(name for each in self.assessments for name in (*each.by, *each.within)))
        title = f"Means of {responses} by {factors}" + f", for each {groups}" * bool(groups)
        footnotes = summary_footnotes(self.assessments, sheet.statistics, sheet.control, is_across=sheet.is_across)
        return Table(title, sheet.rows, fixed_view(sheet.columns()), footnotes, _kind="summary")

    @cached_property
    def percent_keys(self) -> dict[tuple[Response, Names], str]:
        """The blocks that are shown as percentages of the control, or as reductions from it, with that statistic."""
        sheet = self._sheet(None)
        return {(response, sheet.percents): key for response, key in sheet.percent_keys.items()}

    def shows_percent_limits(self, layout: str | None) -> bool:
        return self._sheet(layout).has_limits

    def _sheet(self, layout: str | None) -> "_Sheet":
        means = sum(max(len(block.rows) for block in blocks) for blocks in self.blocks.values())
        return _Sheet(self, layout == "columns" if layout else len(self.assessments) > max(_MOST_ACROSS, means))

    @property
    def level(self) -> float:
        return next(iter(self.blocks.values()))[0].margin.level

    @cached_property
    def names(self) -> dict[Response, str]:
        return response_names(self.assessments)

    @cached_property
    def blocks(self) -> dict[Names, list[MeansBlock]]:
        """By the names that they compare. Those of whole analyses come first."""
        blocks: dict[Names, list[MeansBlock]] = {}
        for each in sorted(self.assessments, key=lambda each: bool(each.within)):
            for names, block in each.blocks.items():
                blocks.setdefault(names, []).append(block)
        return blocks

    @cached_property
    def by_owner(self) -> dict[object, list[MeansBlock]]:
        blocks: dict[object, list[MeansBlock]] = {}
        for each in self.assessments:
            blocks.setdefault(each.owner, []).extend(each.blocks.values())
        return {owner: its_blocks for owner, its_blocks in blocks.items() if its_blocks}

    @cached_property
    def forms(self) -> dict[object, digits.Format]:
        """All the means of one analysis have the decimals that its most precise block needs."""
        return {
            owner: max((block.form for block in blocks), key=lambda form: len(form(0.0)))
            for owner, blocks in self.by_owner.items()
        }


@dataclass(frozen=True, eq=False)
class _Sheet:
    summary: MeansSummary
    is_across: bool  # the treatments

    @cached_property
    def _cells(self) -> list[list[SummaryCell]]:
        """Of each assessment. A statistic that none of them has is left out."""
        cells = [list(self._cells_of(each)) for each in self.summary.assessments]
        known = {c.line for each in cells for c in each if c.cell != NO_FIGURE or c.row["statistic"] == "mean"}
        return [[c for c in each if c.line in known] for each in cells]

    @property
    def statistics(self) -> set[str]:
        shown = {cell.row["statistic"] for cells in self._cells for cell in cells}
        return shown | {"percent_limits"} if self.has_limits else shown

    @property
    def has_limits(self) -> bool:
        return bool(self.percents) and len(self.summary.assessments) <= _MOST_WITH_LIMITS and not self.is_across

    @property
    def rows(self) -> list[Row]:
        return [
            {"response": each.response.name, **c.row, "levels": {**each.by, **each.within, **c.row["levels"]}}
            for each, cells in zip(self.summary.assessments, self._cells, strict=True)
            for c in cells
        ]

    def columns(self) -> list[Column]:
        assessments, names = self.summary.assessments, list(self.summary.blocks)
        orders = [[c.line for c in cells] for cells in self._cells]
        lines, heads = self._tidied(merged(orders)), self._heads()
        cells = {(c.line, head): c.cell for head, each in zip(heads, self._cells, strict=True) for c in each}
        for head, each in zip(heads, assessments, strict=True):
            for line in lines:  # a dash for a treatment that an analysis lacks, and for all of one that failed
                if line.key[0] in _OF_PERCENTS and line.key[0] != self.percent_keys.get(each.response):
                    continue
                if each.analysis is None or (line.key[0] in _OF_LEVELS and line.key[1] in each.blocks):
                    cells.setdefault((line, head), NO_FIGURE)
        if self.is_across:
            return grid_columns("Item", heads, lines, cells)
        return grid_columns(joined(" × ", names[0]) if len(names) == 1 else "Treatment", lines, heads, cells)

    def _tidied(self, lines: Sequence[GridLine]) -> list[GridLine]:
        """A lone CV or p needs no name but that."""
        lines = list(lines)
        for sections, label in (((_CV,), "CV, %"), ((_TESTS, _CONTRASTS), "p-value")):
            if len(places := [at for at, line in enumerate(lines) if line.section[0] in sections]) == 1:
                before = lines[places[0] - 1]
                lines[places[0]] = replace(lines[places[0]], group="", label=label, is_ruled=before.group != "")
        return lines

    def _heads(self) -> list[GridLine]:
        assessments, names, heads = self.summary.assessments, self.summary.names, []
        has_parts = any(each.within for each in assessments)
        for at, each in enumerate(assessments):
            levels = [*each.by.items(), *each.within.items()]
            parts = [level_name(*level) for level in levels] + ["Overall"] * (has_parts and not each.within)
            if len(names) > 1 or not parts:
                parts.insert(0, names[each.response])
            if len(parts) == 1 and levels:
                heads.append(GridLine(("assessment", at), *levels[0]))
            else:
                heads.append(GridLine(("assessment", at), joined(", ", parts[:-1]), parts[-1]))
        return heads

    def _cells_of(self, assessment: SummaryColumn) -> Iterator[SummaryCell]:
        for at, names in enumerate(self.summary.blocks):
            if block := assessment.blocks.get(names):
                at += _MAIN_EFFECTS * (self.is_across and any({*names} < {*other} for other in self.summary.blocks))
                yield from self._means(block, at, self.summary.forms[assessment.owner])
                yield from self._errors(block, at, self._error_forms[assessment.owner])
            elif assessment.constant:
                yield from self._constant_means(assessment.constant, assessment.response, names, at)
        key = self.percent_keys.get(assessment.response)
        if key and (block := assessment.blocks.get(self.percents)) and block.has_percents:
            yield from self._percentages(block, key)
        for statistic, section, group, figures in (
            ("cv", _CV, "CV, %", assessment.cv),
            ("p", _TESTS, "p-value", assessment.tests),
            ("p", _CONTRASTS, "p-value", assessment.contrasts),
            ("p_adjusted", _ADJUSTED, "Adjusted p-value", assessment.adjusted),
        ):
            for term, value in figures.items():
                label = assessment.cv_labels.get(term, term) if statistic == "cv" else term
                line = GridLine((section, term), group, label, (section,))
                cell = cell_of(value, "{:.1f}".format) if statistic == "cv" else p_cell(value, self.summary.level)
                yield SummaryCell(line, cell, _row(statistic, term, value))

    @cached_property
    def _error_forms(self) -> dict[object, digits.Format]:
        """With a decimal more than their means."""
        forms = {}
        for owner, blocks in self.summary.by_owner.items():
            errors, zero = np.concatenate([block.errors for block in blocks]), self.summary.forms[owner](0.0)
            places = None if "e" in zero else len(zero.partition(".")[2])
            forms[owner] = digits.of_errors([np.fmax.reduce(errors)], places)
        return forms

    def _group(self, block: MeansBlock) -> str:
        is_whole = self.is_across and all({*names} <= {*block.names} for names in self.summary.blocks)
        return joined(" × ", block.names) if len(self.summary.blocks) > 1 and not is_whole else ""

    @cached_property
    def _ranks(self) -> dict[Names, dict[Names, int]]:
        """With --sort, the first response puts the treatments in order. Otherwise a control comes first."""
        ranks = {}
        for names, (first, *_) in self.summary.blocks.items() if self.summary.ranking.is_sorted else ():
            ranks[names] = {_labels(first, at): rank for rank, at in enumerate(best_first(first.estimates).tolist())}
        for names, blocks in () if self.summary.ranking.is_sorted else self.summary.blocks.items():
            fullest = max(blocks, key=lambda block: len(block.rows))
            order = replace(self.summary.ranking, factors=fullest.design.factors).shown_order(fullest.margin)
            if order != sorted(order):
                ranks[names] = {_labels(fullest, at): rank for rank, at in enumerate(order)}
        return ranks

    def _rank(self, block: MeansBlock, labels: Names) -> int:
        ranks = self._ranks.get(block.names, {})
        return ranks.get(labels, len(ranks))

    def _means(self, block: MeansBlock, section: int, form: digits.Format) -> Iterator[SummaryCell]:
        for at, (row, mean, mark) in enumerate(zip(block.rows, block.estimates.tolist(), block.marks, strict=True)):
            fields = _row("mean", _term(block), mean, block.margin.labels[at])
            fields |= {"se": float(block.errors[at]), "letters": mark, "n": row["n"]}
            yield SummaryCell(self._mean_line(block, at, section), cell_of(mean, form, mark), fields)

    def _constant_means(
        self, constant: Constant, response: Response, names: Names, section: int
    ) -> Iterator[SummaryCell]:
        """For those treatments of the other columns that it has rows for."""
        places = {_labels(b, at): (b, at) for b in self.summary.blocks[names] for at in range(len(b.rows))}
        decimals = decimals_of(response.column)
        form = digits.stated(decimals) or ("{:z.1f}" if round(constant.value, 9) % 1 == 0 else "{:.6g}").format
        for block, at in places.values():
            if count := constant.rows_at(block.margin.labels[at]):
                fields = _row("mean", _term(block), constant.value, block.margin.labels[at])
                fields |= {"se": np.nan, "letters": None, "n": count if block.rows[at]["n"] is not None else None}
                yield SummaryCell(self._mean_line(block, at, section), cell_of(constant.value, form), fields)

    def _mean_line(self, block: MeansBlock, at: int, section: int) -> GridLine:
        labels = _labels(block, at)
        group, label = self._group(block), joined(", ", labels)
        if self.is_across and len(labels) > 1:
            group, label = level_name(block.names[0], labels[0]), joined(", ", labels[1:])
            if len(labels) == 2 and block.margin.compared[1].values is not None:  # a bare number needs its name
                group = joined(", ", [group, block.names[1]])
        elif self.is_across:
            group = block.names[0]
        return GridLine(("mean", block.names, labels), group, label, (section, 0, self._rank(block, labels)))

    def _errors(self, block: MeansBlock, section: int, form: digits.Format) -> Iterator[SummaryCell]:
        group, scale = self._group(block), block.margin.scale
        least, largest = float(np.fmin.reduce(block.errors)), float(np.fmax.reduce(block.errors))
        cell = cell_of(largest, form)
        if scale.is_transformed and cell.value and form(least) != cell.text:  # these grow with their means
            cell = GridCell(f"{form(least)}–{cell.text}")
        line = GridLine(("sem", block.names), group, "SEM", (section, 1), is_ruled=True)
        yield SummaryCell(line, cell, _row("sem", _term(block), largest))
        alpha = digits.percent(1 - block.margin.level)
        for place, statistic in enumerate(("lsd",) if self.is_across else ("lsd", "hsd"), 2):  # a line has less room
            for gap in block.least_differences:
                label = f"{statistic.upper()} ({alpha})" + f", {gap.pairs}" * bool(gap.pairs)
                line = GridLine((statistic, block.names, gap.pairs), group, composed(label), (section, place))
                value = getattr(gap, statistic)
                if scale.is_transformed:
                    value = float(scale.ratio(np.array(value)))
                    cell = cell_of(value, digits.clear_of("{:.2f}".format, 1))
                    cell = GridCell(f"×{cell.text}") if cell.value else cell
                else:
                    cell = cell_of(value, form)
                fields = _row(statistic + "_ratio" * scale.is_transformed, _term(block), value)
                yield SummaryCell(line, cell, fields | {"comparison": gap.pairs or None})

    @cached_property
    def percents(self) -> Names:
        """Those of the last block that has percentages of a control, if any has."""
        blocks = self.summary.blocks
        return next((names for names in reversed(blocks) if any(map(_percents_in, blocks[names]))), ())

    @cached_property
    def percent_keys(self) -> dict[Response, str]:
        """Where some response is much reduced, all that fall are given as reductions. A yield beside them is not."""
        percents: dict[Response, list[float]] = {}
        for each in self.summary.assessments:
            if (block := each.blocks.get(self.percents)) and (its_percents := _percents_in(block)):
                percents.setdefault(each.response, []).extend(its_percents)
        if not percents:
            return {}
        typical, first = (
            {key: np.median(each) for key, each in percents.items()},
            self.summary.blocks[self.percents][0],
        )
        ranking = replace(self.summary.ranking, factors=first.design.factors)
        is_reduced = min(typical.values()) < _REDUCED and not ranking.seeks_highest(first.margin)
        return {
            response: "percent_reduction" if is_reduced and percent < 100 else "percent_of_control"
            for response, percent in typical.items()
        }

    @property
    def control(self) -> str:
        return control_name(self.summary.ranking.controls, self.percents) if self.percents else ""

    def _percentages(self, block: MeansBlock, key: str) -> Iterator[SummaryCell]:
        group = composed(f"Reduction from {self.control}, %" if key == "percent_reduction" else f"% of {self.control}")
        form = digits.clear_of("{:z.1f}".format, 0 if key == "percent_reduction" else 100)
        values, lower, upper = (block.figures(key + end).tolist() for end in ("", "_lower", "_upper"))
        for at, (value, *limits) in enumerate(zip(values, lower, upper, strict=True)):
            if limits[0] == limits[1]:  # the control itself
                continue
            labels, cell = _labels(block, at), cell_of(value, "{:z.1f}".format)
            limits = [possible(key, limit) for limit in limits]
            if self.has_limits and cell.value is not None and (interval := interval_of(limits[0], limits[1], form)):
                cell = GridCell(f"{cell.text} ({interval})")
            section = (_PERCENTS, _OF_PERCENTS.index(key), self._rank(block, labels))
            line = GridLine((key, block.names, labels), group, joined(", ", labels), section)
            fields = _row(key, _term(block), value, block.margin.labels[at])
            yield SummaryCell(line, cell, fields | {"lower": limits[0], "upper": limits[1]})


def _percents_in(block: MeansBlock) -> list[float]:
    """Without the control's own."""
    percents = block.figures("percent_of_control") if block.has_percents else np.empty(0)
    return list(percents[np.isfinite(percents) & (percents != 100)].tolist())


def _term(block: MeansBlock) -> str:
    return joined(" × ", block.names)


def _labels(block: MeansBlock, at: int) -> Names:
    return tuple(block.margin.labels[at].values())


def _row(statistic: str, term: str, value: float, levels: Mapping[str, str] | None = None) -> dict[str, Any]:
    return {"statistic": statistic, "term": term, "levels": levels or {}, "value": value}
