"""The first few units of a design, one inside another, as plain values that a page can draw."""

from typing import Any

import numpy as np

from splitplot.arrays import Ints
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition

_MOST_BOXES = (4, 4, 6)  # side by side, from the outermost; smaller units have the last
_MOST_DEEP = 2  # of the outermost, where each holds two kinds of unit or more
_MOST_ALONE = 24  # where nothing lies inside them, and nothing holds them
_MOST_LINES = 6


def sketch_of(design: Layout) -> dict[str, Any]:
    """A box has `labels`, and `boxes` or a `grid` within it. `more` counts what is left out."""
    return _Sketcher(design).box(np.arange(design.rows), set(), 0, is_whole=True)


class _Sketcher:
    def __init__(self, design: Layout) -> None:
        self.design, formula = design, design.formula
        self.names = [name for name in dict.fromkeys(formula.unit_columns + formula.factors) if name != "Within"]
        counts = [len(design.factors[name].levels) for name in formula.factors]
        self.shades = {name: sum(counts[:at]) for at, name in enumerate(formula.factors)}  # of each first level

    def box(self, rows: Ints, said: set[str], depth: int, *, is_whole: bool = False) -> dict[str, Any]:
        labels = [] if is_whole else self.labels(rows, said)
        said = said | {label["name"] for label in labels}
        units = self.design.units
        parts = {at: within for at, unit in enumerate(units.kinds) if (within := unit.groups.take(rows)).count > 1}
        largest = [part for at, part in parts.items() if not any(units.inside[at, i] for i in parts if i != at)]
        if not largest:
            return {"labels": labels}
        if len(largest) > 1 and not largest[0].same_as(largest[1]):
            return {"labels": labels, "grid": self.grid(rows, largest[0], largest[1], said, depth)}
        groups, is_last = _in_order(largest[0], rows), largest[0].is_single_rows
        most = (
            (_MOST_ALONE if is_whole else 2 * _MOST_BOXES[-1] // (1 + (depth > 1)))
            if is_last
            else _MOST_BOXES[min(depth, 2)]
        )
        most = _MOST_DEEP if is_whole and len(parts) > 2 else most
        boxes = [self.box(members, said, depth + 1) for members in groups[:most]]
        return {"labels": labels, "boxes": boxes, "more": largest[0].count - len(boxes)}

    def grid(self, rows: Ints, first: Partition, second: Partition, said: set[str], depth: int) -> dict[str, Any]:
        down, across = (_in_order(lines, rows)[:_MOST_LINES] for lines in (first, second))
        heads = [[self.labels(members, said) for members in lines] for lines in (down, across)]
        if said.union(label["name"] for lines in heads for labels in lines for label in labels) >= self.shades.keys():
            heads = [_common(lines) for lines in heads]  # the cells must show a treatment that only some lines keep
        said = said | {label["name"] for lines in heads for labels in lines for label in labels}
        cells = [[np.intersect1d(a, b) for b in across] for a in down]
        return {
            "rows": heads[0],
            "columns": heads[1],
            "cells": [
                [self.box(members, said, depth + 2) if len(members) else None for members in line] for line in cells
            ],
            "more": [first.count - len(down), second.count - len(across)],
        }

    def labels(self, rows: Ints, said: set[str]) -> list[dict[str, Any]]:
        """The columns that are the same throughout these rows, and that no larger box has named."""
        labels: list[dict[str, Any]] = []
        for name in (name for name in self.names if name not in said):
            factor = self.design.factors[name]
            if not np.ptp(factor.codes[rows]):
                code = int(factor.codes[rows[0]])
                shade = self.shades[name] + code if name in self.shades else None
                labels.append({"name": name, "level": factor.levels[code], "shade": shade})
        for name, values in self.design.numbers.items():
            if name not in said and name not in self.names and not np.ptp(values[rows]):
                labels.append({"name": name, "level": f"{values[rows[0]]:.4g}", "shade": None})
        return labels


def _in_order(groups: Partition, rows: Ints) -> list[Ints]:
    """The rows of the first groups, as they come in the data."""
    firsts = np.sort(np.unique(groups.codes, return_index=True)[1])[:_MOST_ALONE]
    return [rows[groups.codes == groups.codes[first]] for first in firsts]


def _common(lines: list[list[dict[str, Any]]]) -> list[list[dict[str, Any]]]:
    """Each line's labels, for the columns that label every line."""
    names = set.intersection(*({label["name"] for label in labels} for labels in lines))
    return [[label for label in labels if label["name"] in names] for labels in lines]
