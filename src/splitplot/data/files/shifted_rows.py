"""Rows of a text file whose values may have slipped into the wrong columns."""

import re

import numpy as np

from splitplot.arrays import Ints
from splitplot.data.files.cell_grid import CellGrid
from splitplot.data.files.delimiters import SPACES, WIDE_SPACES
from splitplot.data.files.extent import SAMPLE_ROWS
from splitplot.data.numerals import is_number
from splitplot.display.caller import flag
from splitplot.display.words import counted
from splitplot.errors import SplitplotError

_WHOLE = re.compile(r"[-−]?[0-9]+")
_WITH_POINT = re.compile(r"[-−]?[0-9]*\.[0-9]+")
_REMARKS = re.compile(r"remar[kq]|comm?ent|bemerk|opmerk|notes$", re.IGNORECASE)


def check_widths(grid: CellGrid, header: int, last: int, rows: Ints, name: str) -> None:
    if grid.widths is None:
        return
    widths = grid.widths[rows]
    aligned = grid.delimiter in (SPACES, WIDE_SPACES)
    long = (widths != grid.widths[header]) & grid.filled[rows, last + 1 :].any(axis=1)
    short = widths <= last
    if short.any() and not aligned:
        # Rows may stop before columns of remarks, but not before one that is nearly always filled.
        needed = np.flatnonzero(grid.filled[rows, : last + 1].mean(axis=0) > 0.5)
        short = widths <= needed.max(initial=0)
    faulty = np.flatnonzero(long | short)
    if not len(faulty):
        return
    first = faulty[0]
    if long.all() and grid.delimiter != ",":
        cure = "Give every column a name in the header, a column of row names too."
    elif aligned:
        cure = "Write NA for a missing value, and put quotation marks round a label with spaces."
    elif short[first]:
        cure = "Give it every column, leaving a missing value blank between its separators."
    elif grid.delimiter == ",":
        cure = "Remove the extra value, or put quotation marks round a label or number that holds a comma."
    else:
        cure = "Remove the extra value, or name its column in the header."
    if len(gaps := np.flatnonzero(np.diff(rows) > 1)) and gaps[-1] < first and 2 * gaps[-1] > len(rows):
        cure += f" If the table ends at row {grid.row_numbers[rows[gaps[-1]]]}, delete what is below it."
    more = f" (and {counted(len(faulty) - 1, 'more row')} like it)" if len(faulty) > 1 else ""
    raise SplitplotError(
        f"{name} has {counted(int(widths[first]), 'value')} in row {grid.row_numbers[rows[first]]}{more}, "
        f"but {counted(last + 1, 'column')} in its header, row {grid.row_numbers[header]}. {cure}"
    )


def check_decimal_commas(grid: CellGrid, names: list[str], rows: Ints, name: str) -> None:
    """A bare decimal comma makes a row one value longer, which a column of remarks at its end would hide."""
    assert grid.widths is not None
    widths, top = grid.widths[rows], rows[:SAMPLE_ROWS]
    has_remarks = len(names) > 1 and (not names[-1] or bool(_REMARKS.match(names[-1])))
    longer = rows[(widths > np.bincount(widths).argmax()) | (has_remarks & grid.filled[rows, len(names) - 1])]
    for j in range(len(names) - 1) if len(longer) else ():
        if 2 * sum(bool(_WITH_POINT.fullmatch(cell)) for cell in grid.column(j, top)) > len(top):
            split = [i for i in _split_at(grid, j, longer) if is_number([*filter(None, grid.row(i))][-1])]
            _refuse_any(grid, split, j, names, name)
    if has_remarks:
        split = _split_at(grid, len(names) - 2, top)
        _refuse_any(grid, split if 2 * len(split) > len(top) else [], len(names) - 2, names, name)


def _split_at(grid: CellGrid, j: int, rows: Ints) -> list[int]:
    pairs = zip(rows.tolist(), grid.column(j, rows), grid.column(j + 1, rows), strict=True)
    return [i for i, whole, part in pairs if part.isdigit() and _WHOLE.fullmatch(whole)]


def _refuse_any(grid: CellGrid, rows: list[int], j: int, names: list[str], name: str) -> None:
    if rows:
        whole, part = grid.row(rows[0])[j : j + 2]
        raise SplitplotError(
            f"Row {grid.row_numbers[rows[0]]} of {name} has {whole},{part}, which its comma splits between "
            f"'{names[j]}' and '{names[j + 1]}'. If that is one number, write {whole}.{part}, or save the table with "
            f"semicolons. If it is two, give {flag('decimal', '.')}"
        )
