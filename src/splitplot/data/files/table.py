"""A grid to a table: the header's names over the rows of data, with a note on whatever is left out."""

from functools import partial

import numpy as np

from splitplot.arrays import Ints
from splitplot.data.cells import quoted
from splitplot.data.columns import Cells
from splitplot.data.files.cell_grid import CellGrid
from splitplot.data.files.extent import SAMPLE_ROWS, Body, find_header
from splitplot.data.files.headers import is_observation, two_row_header, typed_header
from splitplot.data.files.shifted_rows import check_decimal_commas, check_widths
from splitplot.data.numerals import NumberStyle, is_number
from splitplot.data.options import ReadOptions
from splitplot.data.source import Source
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.errors import SplitplotError


def find_table(grid: CellGrid, options: ReadOptions, name: str, notes: tuple[Note, ...]) -> Source:
    rows = np.flatnonzero(grid.filled.any(axis=1))
    if not len(rows):
        raise SplitplotError(f"{name} is empty. It needs a header, and then a row for each observation.")
    header, names, header_notes = _header(grid, rows, options, name)
    notes += grid.notes + header_notes
    columns = [j for j, text in enumerate(names) if text]
    below = rows[rows > header]
    rows = below if all(names) else below[grid.filled[below].take(columns, axis=1).sum(axis=1) > 0]
    if not len(rows):
        raise SplitplotError(
            f"{name} has no rows of data below its header in row {grid.row_numbers[header]}. "
            f"Add a row for each observation, or give {flag('header_row')}."
        )

    body = Body(grid, rows, columns)
    if footer := body.remarks(is_list=bool(options.headings)):
        notes += (Note("footer-rows", f"Skipped {_quote(grid, rows[-footer:])} below the table."),)
    if len(rows) - footer > 1 and body.starts_with_units(is_list=bool(options.headings)):
        notes += (Note("units-row", f"Skipped {_quote(grid, rows[:1])} as a part of the header."),)
        rows = rows[1:]
    rows = rows[: len(rows) - footer]
    check_widths(grid, header, columns[-1], rows, name)
    if grid.delimiter == "," and options.decimal != ".":
        check_decimal_commas(grid, names[: columns[-1] + 1 + (len(columns) == 1)], rows, name)

    used = grid.filled[below[below <= rows[-1]] if footer else below].any(axis=0)
    if unnamed := [j for j in np.flatnonzero(used).tolist() if not names[j]]:
        which = f"{'column' if len(unnamed) == 1 else 'columns'} {listing(j + 1 for j in unnamed)}"
        notes += (Note("unnamed-columns", f"Skipped {which}, for which the header has no name."),)
    return Source(
        names=[names[j] for j in columns],
        n_rows=len(rows),
        load=partial(_column, grid, columns, rows),
        style=NumberStyle(options.decimal, grid.delimiter, body.sample),
        row_numbers=grid.row_numbers[rows],
        header=(header, columns),
        notes=notes,
        hint=_hint(grid, header, [names[j] for j in columns], notes),
    )


def _header(grid: CellGrid, rows: Ints, options: ReadOptions, name: str) -> tuple[int, list[str], tuple[Note, ...]]:
    """The header's last row, and a name or a blank for each column."""
    given, notes = options.header_row, []
    at = find_header(grid, rows, options.headings) if given is None else _given_header(grid, rows, given, name)
    below = rows[rows > at][:SAMPLE_ROWS]
    two_rows = None if options.is_header_optional else two_row_header(grid, rows, at, given is not None)
    first, last, names = two_rows or (at, at, grid.row(at))
    is_data = not (two_rows or given or options.is_header_optional) and is_observation(names, [*map(grid.row, below)])
    if typed := typed_header(grid, rows[rows < at][::-1] if is_data else np.array([at]), below):
        first, last, names = typed
        message = (
            f"The header, row {grid.row_numbers[first]}, is separated unlike the rows below it. "
            f"Its names are read as {listing(quoted(text) for text in names if text)}."
        )
        notes.append(Note("split-header", message))
    elif is_data:
        raise SplitplotError(
            f"{name} needs names for its columns, and {_quote(grid, np.array([at]))} looks like data. Add a row of "
            f"names above it. If it does hold the names, give {flag('header_row', int(grid.row_numbers[at]))}."
        )
    if given is None and len(titles := rows[rows < first]):
        cure = f"The header is row {grid.row_numbers[first]}; give {flag('header_row')} to choose another."
        notes.append(Note("title-rows", f"Skipped {_quote(grid, titles)} above the table. {cure}"))
    if first < last:
        message = (
            f"Rows {grid.row_numbers[first]} and {grid.row_numbers[last]} are read as one header, "
            f"with the names {listing(quoted(text) for text in names if text)}."
        )
        notes.append(Note("two-row-header", message))
    return last, names, tuple(notes)


def _column(grid: CellGrid, columns: list[int], rows: Ints, position: int) -> Cells:
    return grid.column(columns[position], rows)


def _given_header(grid: CellGrid, rows: Ints, number: int, name: str) -> int:
    matches = rows[grid.row_numbers[rows] == number]
    if not len(matches):
        raise SplitplotError(
            f"Row {number} of {name} is empty. Give {flag('header_row')} the row with the columns' names, from 1."
        )
    return int(matches[0])


def _quote(grid: CellGrid, rows: Ints) -> str:
    text = quoted(" ".join(cell for cell in grid.row(int(rows[0])) if cell))
    first, last = grid.row_numbers[rows[[0, -1]]]
    return f"row {first} ({text})" if first == last else f"rows {first} to {last} (from {text})"


def _hint(grid: CellGrid, header: int, names: list[str], notes: tuple[Note, ...]) -> str:
    sheets = [note.message for note in notes if note.code == "sheet"]
    if len(names) == 1 and grid.delimiter:
        return f"Only one column was found; give {flag('delimiter')} if there are more."
    if any(map(is_number, names)) or any(note.code in ("title-rows", "unnamed-columns") for note in notes):
        advice = f"if that is not the header, add one or give {flag('header_row')}."
        return " ".join([f"The names come from row {grid.row_numbers[header]}; {advice}", *sheets])
    return " ".join(sheets)
