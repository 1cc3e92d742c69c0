"""The page's grid: one screenful of a table's cells, each with its state, and the doubts about any of them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from splitplot.arrays import Ints
from splitplot.data import Dataset
from splitplot.data.cells import MISSING, quoted, spell
from splitplot.data.columns import encode
from splitplot.data.wide import Stacked
from splitplot.labelled import as_labelled
from splitplot.parsing.edits import AddColumn
from splitplot.web.showing import Event
from splitplot.workflows.inputs.doubts import DoubtfulText, doubts_in
from splitplot.workflows.inputs.edits.cells import rows_holding, text_at
from splitplot.workflows.inputs.edits.table import EditedTable

ROWS_SHOWN = 200
_MOST_DOUBTS = 30  # messages for one column; the cells of the rest are still marked
_DIGITS = 6  # shown of a value that was worked out


class CellsView:
    """`table` is the edited one as the analysis sees it, so it may be stacked. `columns` are those to be shown.

    The grid's lines are the table's rows, and among them those that were left out.
    """

    def __init__(self, edited: EditedTable, table: Dataset, columns: Sequence[Mapping[str, Any]]) -> None:
        self._edited, self._table = edited, table
        self._is_numeric = {str(column["name"]): column["numeric"] for column in columns}
        self._cells = {name: encode(table.cells(name)) for name in self._is_numeric}
        self._added = {change.edit.column for change in edited.changes if isinstance(change.edit, AddColumn)}
        self._changed = {(change.column, row) for change in edited.changes for row in change.rows.tolist()}
        self._doubts = {
            name: doubts_in(table, name, cells, is_numeric=self._is_numeric[name])
            for name, cells in self._cells.items()
        }
        self._doubted = {name: {each.text for each in d.texts} | d.refused for name, d in self._doubts.items()}
        left_out = np.array(list(table.source.left_out), dtype=np.intp)
        self._positions = np.append(table.origin(np.arange(table.n_rows)).positions, left_out)  # in the file
        self._lines = np.argsort(self._positions, kind="stable")
        self._numbers = edited.file.data.row_numbers(self._positions)

    def event(self, line: int | None = None, row_number: int | None = None) -> Event:
        """The screenful that has this line, or else the first row from this number on."""
        if line is None:
            line = 0 if row_number is None else int(np.searchsorted(self._numbers[self._lines], row_number))
        line = min(max(line, 0), len(self._lines) - 1)
        start = line - line % ROWS_SHOWN
        return {
            "line": line,
            "start": start,
            "lines": len(self._lines),
            "columns": [self._column(name) for name in self._cells],
            "rows": [self._row(row) for row in self._lines[start : start + ROWS_SHOWN].tolist()],
            "doubts": [doubt for name in self._cells for doubt in self._messages(name)],
            "operands": self._operands(),
        }

    def _sources(self, name: str) -> list[str]:
        """The columns of the unstacked table that a column shows. A factor that the stacking made shows none."""
        if isinstance(self._table, Stacked) and name not in self._table.whole.names:
            return list(map(str, self._table.columns)) if name == self._table.response else []
        return [name]

    def _source(self, name: str, row: int) -> str | None:
        sources = self._sources(name)
        return sources[row % len(sources)] if sources else None

    def _operands(self) -> list[str]:
        """The columns from which a new one can be worked out."""
        return [source for name, is_numeric in self._is_numeric.items() if is_numeric for source in self._sources(name)]

    def _column(self, name: str) -> Event:
        return {
            "name": name,
            "numeric": self._is_numeric[name],
            "is_added": name in self._added,
            "sources": [source for source in self._sources(name) if source not in self._added],
        }

    def _row(self, row: int) -> Event:
        if row < self._table.n_rows:
            return {"number": int(self._numbers[row]), "cells": [self._cell(name, row) for name in self._cells]}
        texts = self._table.source.left_out[int(self._positions[row])]
        cells = [{"text": texts.get(name, "")} for name in self._cells]
        return {"number": int(self._numbers[row]), "cells": cells, "is_left_out": True}

    def _cell(self, name: str, row: int) -> Event:
        """`source` is the file's column, if the cell can be changed; `was` is what the file has, if it has been."""
        text, source, position = text_at(self._cells[name], row), self._source(name, row), int(self._positions[row])
        cell: Event = {"text": text}
        if text in self._doubted[name]:
            cell["state"] = "doubt"
        elif text.lower() in MISSING:
            cell["state"] = "missing"
        elif source in self._added:
            cell["text"] = _rounded(text)
        if source is not None and source not in self._added:
            cell["source"] = source
        if source is not None and (source, position) in self._changed:
            cell["was"] = text_at(self._edited.file.column(source), position)
        return cell

    def _messages(self, name: str) -> Iterator[Event]:
        doubts = self._doubts[name]
        if doubts.refusal:
            yield {"message": doubts.refusal, "cures": []}
        for doubt in doubts.texts[:_MOST_DOUBTS]:
            rows = rows_holding(self._cells[name], doubt.text)
            message = f"{self._table.resolve(name)} has {quoted(doubt.text)} in {self._table.describe_rows(rows)}"
            yield {
                "message": as_labelled(f"{message}, which {doubt.reason}."),
                "cures": self._cures(name, doubt, rows),
                "place": {"line": int(np.flatnonzero(self._lines == rows[0])[0]), "column": name},
                "can_be_typed": self._source(name, int(rows[0])) not in self._added,
            }

    def _cures(self, name: str, doubt: DoubtfulText, rows: Ints) -> list[Event]:
        """Each has its words, and the change that it asks for."""
        source, new = self._source(name, int(rows[0])), doubt.meant or ""
        if source is None:
            return []
        if source in self._added:
            return [{"words": "Treat as missing", "change": {"kind": "missing", "text": doubt.text}}]
        change: Event = {"kind": "replace", "columns": self._column(name)["sources"], "old": doubt.text, "new": new}
        if len(rows) == 1:
            change = {"kind": "set", "row": int(self._numbers[rows[0]]), "column": source, "new": new}
        lost = "Mark as lost" if len(rows) == 1 else f"Mark all {len(rows):,} as lost"
        return [{"words": f"Change to {quoted(new)}" if new else lost, "change": change}]


def _rounded(text: str) -> str:
    try:
        number = float(text)
    except ValueError:
        return text
    return spell(float(f"{number:.{_DIGITS}g}") if abs(number) < 10**_DIGITS else round(number))
