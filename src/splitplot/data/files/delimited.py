"""Delimited text to a grid. Every cell stays text until its column is asked for."""

import csv
import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from itertools import islice, zip_longest

import numpy as np

from splitplot.arrays import Bools, Ints
from splitplot.data.cells import MISSING, tidy
from splitplot.data.columns import Streamed
from splitplot.data.files.cell_grid import CellGrid, check_size
from splitplot.data.files.delimiters import guess_delimiter, named_delimiter, split
from splitplot.data.numerals import is_number
from splitplot.data.options import ReadOptions
from splitplot.errors import SplitplotError

_BLOCK_ROWS = 500
_EXCEL_HINT = re.compile(r'"?sep=([^\n"])"?[,;\t ]*\n', re.IGNORECASE)


class _Store:
    """Blocks of rows, each column of a block joined into one string: a tenth of the memory of lists."""

    def __init__(self) -> None:
        self.blocks: list[list[str]] = []
        self.starts = [0]
        self.width = 0
        self._filled: list[Bools] = []
        self._unpacked: dict[int, list[list[str]]] = {}

    def add(self, rows: list[list[str]]) -> None:
        block = ["\0".join(column) for column in zip_longest(*rows, fillvalue="")]
        filled = np.ones((len(rows), len(block)), dtype=np.bool_)
        for j, text in enumerate(block):
            if text.split(maxsplit=1) != [text]:  # it has spaces
                text = block[j] = "\0".join(map(str.strip, text.split("\0")))
            if "\0\0" in f"\0{text}\0":
                filled[:, j] = list(map(bool, text.split("\0")))
        self._filled.append(filled)
        self.blocks.append(block)
        self.starts.append(self.starts[-1] + len(rows))
        self.width = max(self.width, len(block))

    def filled(self) -> Bools:
        filled = np.zeros((self.starts[-1], self.width), dtype=np.bool_)
        for start, block in zip(self.starts, self._filled, strict=False):
            filled[start : start + len(block), : block.shape[1]] = block
        return filled

    def row(self, i: int) -> list[str]:
        block = bisect_right(self.starts, i) - 1
        cells = [tidy(column[i - self.starts[block]]) for column in self._cells(block)]
        return cells + [""] * (self.width - len(cells))

    def column(self, j: int, rows: Ints) -> Streamed:
        return Streamed(len(rows), partial(self._parts, j, rows))

    def _parts(self, j: int, rows: Ints) -> Iterator[list[str]]:
        bounds = np.searchsorted(rows, self.starts).tolist()
        for number, block in enumerate(self.blocks):
            start, wanted = self.starts[number], rows[bounds[number] : bounds[number + 1]]
            if j >= len(block):
                yield [""] * len(wanted)
                continue
            part = block[j].split("\0")
            yield part if len(part) == len(wanted) else [part[i - start] for i in wanted.tolist()]

    def _cells(self, block: int) -> list[list[str]]:
        """Rows are asked for in runs, so only the latest block is kept unpacked."""
        if block not in self._unpacked:
            self._unpacked = {block: [column.split("\0") for column in self.blocks[block]]}
        return self._unpacked[block]


def read_delimited(text: str, options: ReadOptions, name: str) -> CellGrid:
    line, delimiter = 1, options.delimiter
    if hint := _EXCEL_HINT.match(text):
        text, line, delimiter = text[hint.end() :], 2, delimiter or hint[1]
    delimiter = guess_delimiter(text, options) if delimiter is None else named_delimiter(delimiter)
    has_quotes = '"' in text
    records = split(text, delimiter)
    store = _Store()
    widths, numbers = [np.empty(0, np.intp)], [np.empty(0, np.intp)]
    while True:
        rows: list[list[str]] = []
        try:
            rows.extend(islice(records, _BLOCK_ROWS))
        except csv.Error:
            raise SplitplotError(
                f"Row {line + len(rows)} of {name} has a cell of more than {csv.field_size_limit():,} characters. "
                'Look there for a quotation mark (") that is not closed, or shorten the cell.'
            ) from None
        if not rows:
            break
        widths.append(np.fromiter(map(len, rows), np.intp, len(rows)))
        check_size(store.starts[-1] + len(rows), max(store.width, int(widths[-1].max())), name)
        spans = np.ones(len(rows), np.intp)
        if has_quotes and "\n" in "".join(map("".join, rows)):
            spans = _lines_spanned(rows, delimiter, line, name)
        store.add(rows)
        numbers.append(line + np.cumsum(spans) - spans)
        line += int(spans.sum())
    return CellGrid(store.filled(), np.concatenate(numbers), store.row, store.column, delimiter, np.concatenate(widths))


def _lines_spanned(rows: list[list[str]], delimiter: str, line: int, name: str) -> Ints:
    """How many lines each row takes. Refuses a stray quotation mark, which would swallow rows."""
    spans = np.ones(len(rows), np.intp)
    separators = max(max(map(len, rows)) - 1, 1)
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            breaks = cell.count("\n")
            if breaks and _holds_rows(cell, row[:j], delimiter, separators):
                raise SplitplotError(
                    f'Row {line + spans[:i].sum()} of {name} opens a quotation mark (") that takes in the '
                    "rows below it. Close the mark or remove it."
                )
            spans[i] += breaks
    return spans


def _holds_rows(cell: str, before: list[str], delimiter: str, separators: int) -> bool:
    """Whether a cell's lines are as wide as rows, or one of them begins as the cell's own row does."""
    lines = [line for line in cell.split("\n")[1:] if line.strip()]
    if lines and cell.count(delimiter) >= separators * max(len(lines) - 1, 1):
        return True
    numbers = [j for j, text in enumerate(before) if is_number(text.strip())]
    if not numbers or len(before) < 2:
        return False
    rows = ([text.strip() for text in line.split(delimiter)] for line in lines)
    return any(
        len(row) >= len(before) and all(is_number(row[j]) or row[j].lower() in MISSING for j in numbers) for row in rows
    )
