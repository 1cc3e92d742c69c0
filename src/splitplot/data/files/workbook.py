"""A sheet of an xlsx, xlsb, xls or ods workbook to a grid."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from zipfile import ZipFile

import numpy as np
from python_calamine import CalamineWorkbook, CellError, SheetTypeEnum, SheetVisibleEnum

from splitplot.arrays import Ints
from splitplot.data.cells import ERROR_CELLS, RECALCULATE, UNCALCULATED, fold, spell, tidy
from splitplot.data.columns import Merged
from splitplot.data.files import ods, xls, xlsx
from splitplot.data.files.cell_grid import MAX_UNPACKED_BYTES, CellGrid, check_size
from splitplot.data.files.formulas import Marks, Range, uncalculated
from splitplot.data.options import PLAN_SHEET
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import did_you_mean, listing
from splitplot.errors import SplitplotError

MAX_CELLS = 50_000_000

_MANUAL = Note(
    "manual-calculation",
    f"The workbook was saved without recalculating, so its formulas' results may be out of date. {RECALCULATE}",
)


def read_workbook(
    content: bytes, sheet: str | None, name: str
) -> tuple[CellGrid, tuple[Note, ...], list[list[str]] | None]:
    """The sheet asked for, or else the first visible one that holds a table; and the rows of any plan."""
    try:
        book, marks_of = _open(content, name)
        grid_of = partial(_grid, book, marks_of, name)
        sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        plan = None
        if len(sheets) > 1 and any(each.name == PLAN_SHEET for each in sheets):
            cells = grid_of(PLAN_SHEET)
            plan = [cells.row(at) for at in range(len(cells.filled))]
            sheets = [each for each in sheets if each.name != PLAN_SHEET]
        if sheet is not None:
            return grid_of(_named(str(sheet), [each.name for each in sheets], name)), (), plan
        titles = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
        title, grid = _first_table(grid_of, titles)
    except (SplitplotError, KeyboardInterrupt, SystemExit):
        raise
    # A panic in calamine's Rust arrives as a BaseException, of a class that cannot be imported.
    except BaseException as error:
        cause = "is damaged, has a password, or is something else"
        if "Cell limit" in str(error):  # calamine's own, which is higher than ours and has no type
            cause = f"spans more than the limit of {MAX_CELLS:,} cells, perhaps by stray cells"
        cure = "Copy the table to a new workbook, or save it as CSV."
        raise SplitplotError(f"{name} cannot be opened as a workbook: it {cause}. {cure}") from error
    if len(titles) == 1:
        return grid, (), plan
    others = listing((repr(other) for other in titles if other != title), "or")
    return grid, (Note("sheet", f"Read the sheet '{title}'. Give {flag('sheet')} to read {others}."),), plan


class SheetCells(NamedTuple):
    title: str
    cells: list[list[Any]]
    is_visible: bool


def sheets_of(content: bytes, name: str) -> list[SheetCells]:
    """Every cell of a workbook that `read_workbook` has read, but for its plan. The sheet of the data comes first."""
    book, marks_of = _open(content, name)
    listed = (each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet and each.name != PLAN_SHEET)
    is_visible = {each.name: each.visible == SheetVisibleEnum.Visible for each in listed}
    grids = {title: _grid(book, marks_of, name, title) for title in is_visible}
    first, sheets = _first_table(grids.__getitem__, [title for title in grids if is_visible[title]])[0], []
    for title in sorted(grids, key=lambda title: title != first):
        height, width = grids[title].filled.shape
        columns = (grids[title].column(j, np.arange(height)) for j in range(width))
        sheets.append(SheetCells(title, list(map(list, zip(*columns, strict=True))), is_visible[title]))
    return sheets


def sheet_names(content: bytes) -> list[str]:
    """Those that may hold data. None for what is no workbook, or one that `read_workbook` will refuse."""
    try:
        sheets = _open(content, "")[0].sheets_metadata
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:
        return []
    return [each.name for each in sheets if each.typ == SheetTypeEnum.WorkSheet and each.name != PLAN_SHEET]


def _open(content: bytes, name: str) -> tuple[CalamineWorkbook, Callable[[str], Marks]]:
    """With a function from a sheet's title to what calamine does not tell of it."""
    if content.startswith(xls.SIGNATURE):
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return book, lambda title: xls.inspect_sheet(content, book.sheet_names.index(title))
    archive = ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise SplitplotError(f"{name} unpacks to more than the limit of 1 GiB. Save the table as CSV.")
    marks_of: Callable[[str], Marks] = partial(xlsx.inspect_sheet, archive)
    if "content.xml" in archive.namelist():
        marks_of = ods.inspect_sheets(archive, name, MAX_CELLS).__getitem__
    return CalamineWorkbook.from_filelike(io.BytesIO(content)), marks_of


def _named(wanted: str, titles: list[str], name: str) -> str:
    if wanted in titles:
        return wanted
    for title in titles:
        if fold(tidy(title)) == fold(tidy(wanted)):
            return title
    for number, title in enumerate(titles, start=1):
        if wanted == str(number):
            return title
    raise SplitplotError(f"{name} has no sheet '{wanted}'. {did_you_mean(wanted, titles, 'sheets')}")


def _first_table(grid_of: Callable[[str], CellGrid], titles: list[str]) -> tuple[str, CellGrid]:
    grids = []
    for title in titles:
        grid = grid_of(title)
        if np.count_nonzero(grid.filled.sum(axis=1) > 1) > 1:
            return title, grid
        grids.append((title, grid))
    return max(grids, key=lambda pair: int(pair[1].filled.sum()))


def _grid(book: CalamineWorkbook, marks_of: Callable[[str], Marks], name: str, title: str) -> CellGrid:
    marks = marks_of(title)
    sheet = book.get_sheet_by_name(title, load_merged_cells=marks.merged is None)  # it cannot, for an ods file
    # calamine's sheet ends at its last value, which a formula with no result may lie beyond.
    corners = [sheet.end or (-1, -1), *marks.formulas, *marks.errors]
    height, width = (max(positions) + 1 for positions in zip(*corners, strict=True))
    check_size(height, width, name, MAX_CELLS)
    cells: list[list[Any]] = sheet.to_python(skip_empty_area=False, preserve_errors=True, empty_as_none=True)
    cells += [[] for _ in range(len(cells), height)]
    for row in cells:
        row += [None] * (width - len(row))
    lacking = uncalculated({(i, j): cells[i][j] for i, j in marks.formulas}, marks.is_doubtful)
    for (i, j), text in (marks.errors | dict.fromkeys(lacking, UNCALCULATED)).items():
        cells[i][j] = text
    filled = np.zeros((height, width), dtype=np.bool_)
    for i, row in enumerate(cells):
        row[:] = ["" if cell is None else _error_text(cell) if type(cell) is CellError else cell for cell in row]
        filled[i] = [not isinstance(cell, str) or bool(cell.strip()) for cell in row]
    merged = sheet.merged_cell_ranges if marks.merged is None else marks.merged
    return CellGrid(
        filled,
        row_numbers=np.arange(1, len(cells) + 1),
        row=partial(_row, cells),
        column=partial(_column, cells, merged),
        notes=(_MANUAL,) if marks.is_manual else (),
    )


def _error_text(error: CellError) -> str:
    return error.value if error.value in ERROR_CELLS else "#ERROR!"


def _row(cells: list[list[Any]], i: int) -> list[str]:
    return [spell(cell) for cell in cells[i]]


def _column(cells: list[list[Any]], merged: list[Range], j: int, rows: Ints) -> list[Any]:
    column = [cells[i][j] for i in rows.tolist()]
    for (top, left), (bottom, right) in merged:
        if not left <= j <= right:
            continue
        start, stop = np.searchsorted(rows, [top, bottom + 1]).tolist()
        # A range that starts above the data is a title or a part of the header.
        if start < stop and rows[start] == top:
            start += j == left
            column[start:stop] = [Merged(cells[top][left])] * (stop - start)
    return column
