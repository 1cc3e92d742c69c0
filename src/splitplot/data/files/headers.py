"""Headers that are not one row of cells: one typed with other separators than its rows, and one of two rows."""

import csv
import io
import re
from collections import Counter
from itertools import pairwise

import numpy as np

from splitplot.arrays import Ints
from splitplot.data.cells import ERROR_CELLS, MISSING, quoted
from splitplot.data.files.cell_grid import CellGrid
from splitplot.data.files.delimiters import SPACES, WIDE_SPACES, split
from splitplot.data.files.extent import SAMPLE_ROWS, is_preamble
from splitplot.data.numerals import is_number, parse
from splitplot.display.notes import Note
from splitplot.display.words import listing

_SEPARATORS = {WIDE_SPACES: "spaces", SPACES: "spaces", "\t": "tabs", ";": "semicolons", ",": "commas"}
_DIGITS = re.compile(r"[0-9]+")
_UNIT = re.compile(r"[(\[].*[)\]]|[^\W\d]+ ?/ ?[^\W\d]\S*|%")


def mend_typed_header(text: str, delimiter: str, first_line: int) -> tuple[str, tuple[Note, ...]]:
    """Gives the rows' delimiter to a header that was typed above them with another."""
    if delimiter in (SPACES, WIDE_SPACES):
        return text, ()
    lines = text[:100_000].split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    cells = {at: row for at, line in enumerate(lines) if any(row := _fields(line, delimiter))}
    if len(cells) < 3:
        return text, ()
    numbers, rows = list(cells), list(cells.values())
    width = Counter(map(len, rows)).most_common(1)[0][0]
    start = next((k for k, row in enumerate(rows) if len(row) >= width), 0)
    if start and all(_UNIT.fullmatch(cell) for cell in rows[start] if cell):
        above, rows = start - 1, rows[start + 1 :]
    else:
        above, rows = start - 1, rows[start:]
    if above < 0 or not rows or not _is_observation(rows[0], rows[1:]):
        return text, ()
    at = numbers[above]
    # R leaves a column of row names without a name, so that its header is one short by design.
    if len(cells[at]) == width - 1 > 1 and len({row[0] for row in rows}) == len(rows):
        return text, ()
    used = max(j + 1 for row in rows for j, cell in enumerate(row) if cell)
    if len(cells[at]) >= used:
        return text, ()
    for separator, word in _SEPARATORS.items():
        names = [name for name in _fields(lines[at].replace(delimiter, separator), separator) if name]
        is_whole = used <= len(names) <= width and len(set(names)) == len(names)
        if is_whole and not is_preamble(names) and not is_number(names[0]) and not re.search("[,;]", "".join(names)):
            line = io.StringIO()
            csv.writer(line, delimiter=delimiter, lineterminator="").writerow(names)
            begin = sum(map(len, lines[:at])) + at
            message = (
                f"The header, row {first_line + at}, is separated by {word}, unlike the rows below it. "
                f"Its names are read as {listing(map(quoted, names))}."
            )
            return text[:begin] + line.getvalue() + text[begin + len(lines[at]) :], (Note("split-header", message),)
    return text, ()


def _fields(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(split(line, delimiter), [])]


def _is_observation(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row is surely data. Numbers do not prove it, since years and doses head columns too."""
    cells = [(j, cell) for j, cell in enumerate(row) if cell.lower() not in MISSING]
    words = [(j, _DIGITS.sub("0", cell)) for j, cell in cells if not is_number(cell)]
    numbers = [cell for _, cell in cells if is_number(cell)]
    if (
        words
        and numbers
        and any(_DIGITS.sub("0", each[j]) == word for each in below for j, word in words if j < len(each))
    ):
        return True
    if not words and row[0] and any(each[0] == row[0] for each in below):
        return True
    return not _is_series(numbers) and not (words and all(map(str.isdigit, numbers)))


def _is_series(numbers: list[str]) -> bool:
    values = [parse(number, "," if "," in number else ".") or 0.0 for number in numbers]
    return all(a < b for a, b in pairwise(values)) or all(a > b for a, b in pairwise(values))


def two_row_header(grid: CellGrid, rows: Ints, header: int, is_given: bool) -> tuple[int, int, list[str]] | None:
    """The upper row, the lower and their joint names, if `header` is one of two rows that name the columns."""
    at = int(np.searchsorted(rows, header))
    for k in (at - 1, at):
        if k < 0 or k + 2 >= len(rows):
            continue
        upper, lower = grid.row(int(rows[k])), grid.row(int(rows[k + 1]))
        if is_given and k == at and any(map(is_number, lower)):
            continue
        if names := _joined(grid, upper, lower, rows[k + 2 : k + 2 + SAMPLE_ROWS]):
            return int(rows[k]), int(rows[k + 1]), names
    return None


def _joined(grid: CellGrid, upper: list[str], lower: list[str], below: Ints) -> list[str] | None:
    """A heading spans two or more of the lower names. A column with nothing in the lower row has the upper name."""
    spanned = [j for j, name in enumerate(lower) if name and not upper[j]]
    headed = [j for j, name in enumerate(lower) if name and upper[j]]
    if not any(j - 1 in headed or j + 1 in headed for j in spanned) or is_preamble(upper):
        return None
    tall = [j for j, name in enumerate(upper) if name and not lower[j] and grid.filled[below, j].any()]
    if not _are_names(grid, lower, spanned, tall, below):
        return None
    names, heading, counts = [], "", Counter([*lower, *(upper[j] for j in tall)])
    for j, (top, name) in enumerate(zip(upper, lower, strict=True)):
        heading = (top or heading) if name else ""
        if not name or (top and j + 1 not in spanned and _UNIT.fullmatch(name)):
            names.append(top)
        else:
            names.append(f"{heading} {name}".strip() if counts[name] > 1 else name)
    named = [name for name in names if name]
    is_unique = len(set(named)) == len(named)
    if any(is_number(upper[j]) for j in tall) or (not is_unique and any(map(is_number, lower))):
        return None
    # Otherwise the lower row is a whole header, and the upper one a title.
    return names if tall or (is_unique and any(counts[name] > 1 for name in lower if name)) else None


def _are_names(grid: CellGrid, lower: list[str], spanned: list[int], tall: list[int], below: Ints) -> bool:
    """Tells the lower row from a first observation, with a blank in it, under a header that leaves columns unnamed."""
    cells = [(j, cell) for j, cell in enumerate(lower) if cell]
    if any(cell.lower() in MISSING or cell in ERROR_CELLS for _, cell in cells):
        return False
    body = [grid.row(i) for i in below.tolist()]
    if any(row[j] == cell for j, cell in cells if not is_number(cell) for row in body):
        return False
    if not (numbers := [cell for _, cell in cells if is_number(cell)]):
        return True
    is_full = grid.filled[below][:, spanned].mean() > 0.5 and any(is_number(lower[j]) for j in spanned)
    is_apart = bool(tall) and not any(lower[: tall[0]]) and grid.filled[below[0], tall[0]]
    return bool(is_full and (is_apart or not tall) and _is_series(list(dict.fromkeys(numbers))))
