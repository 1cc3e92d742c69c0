"""Headers that are not one row of cells: one that is missing, one typed with other separators, and one of two rows."""

import re
from collections import Counter
from itertools import product

import numpy as np

from splitplot.arrays import Ints
from splitplot.data.cells import MISSING, tidy
from splitplot.data.files.cell_grid import CellGrid
from splitplot.data.files.delimiters import SPACES, WIDE_SPACES, split
from splitplot.data.files.extent import SAMPLE_ROWS, UNIT, could_be_names, is_preamble
from splitplot.data.numerals import is_number, parse

_SEPARATORS = (WIDE_SPACES, SPACES, "\t", ";", ",")
_DIGITS = re.compile(r"[0-9]+")


def is_observation(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row is like those below it. Numbers alone do not prove that, since years and doses head columns."""
    words = {
        j: _DIGITS.sub("0", cell) for j, cell in enumerate(row) if cell.lower() not in MISSING and not is_number(cell)
    }
    numbers = _numbers(row)
    values = _numbers([each[j] for each in below for j, cell in enumerate(row) if is_number(cell)])
    over_numbers = [j for j in words if any(is_number(each[j]) for each in below)]  # one may be a word such as 'died'
    if len(numbers) <= len(over_numbers) or not values or len(over_numbers) > (0 not in over_numbers):
        return False
    if any(_DIGITS.sub("0", each[j]) == word for each in below for j, word in words.items()):
        return True
    is_among = min(values) - np.ptp(values) <= np.median(numbers) <= max(values) + np.ptp(values)
    is_planned = all(number % 5 == 0 or 1900 < number < 2100 or float(f"{number:.1g}") == number for number in numbers)
    is_regular = is_planned or numbers[0] == 0 or (len(numbers) > 2 and np.ptp(np.diff(numbers)) < 1e-9)
    return bool(is_among and not (_is_series(numbers) and is_regular))


def _numbers(cells: list[str]) -> list[float]:
    return [parse(cell, "," if "," in cell else ".") or 0.0 for cell in cells if is_number(cell)]


def _is_series(numbers: list[float]) -> bool:
    distinct = list(dict.fromkeys(numbers))
    return distinct in (sorted(distinct), sorted(distinct, reverse=True))


def typed_header(grid: CellGrid, candidates: Ints, below: Ints) -> tuple[int, int, list[str]] | None:
    """As `two_row_header`, for the first candidate that another separator splits into a name for each column."""
    if grid.widths is None or not len(below):
        return None
    width = int(np.flatnonzero(grid.filled[below].mean(axis=0) >= 0.5).max(initial=0)) + 1
    # R leaves a column of row names without a name, so that its header is one short by design.
    has_row_names = width > 2 and len(set(grid.column(0, below))) == len(below)
    for at, separator in product(candidates[grid.widths[candidates] < width - has_row_names].tolist(), _SEPARATORS):
        line = separator.join(cell for j in range(width) for cell in grid.column(j, np.array([at])))
        names = [tidy(name) for name in next(split(line, separator)) if name.strip()]
        is_plain = len(set(names)) == len(names) == width and not re.search("[,;]", "".join(names))
        if is_plain and not is_preamble(names) and not is_number(names[0]):
            return at, at, names + [""] * (grid.filled.shape[1] - width)
    return None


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
        if not name or (top and j + 1 not in spanned and UNIT.fullmatch(name)):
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
    if not could_be_names([cell if not is_number(cell) else "" for cell in lower], [*map(grid.row, below)]):
        return False
    if not (numbers := _numbers(lower)):
        return True
    is_full = grid.filled[below][:, spanned].mean() > 0.5 and any(is_number(lower[j]) for j in spanned)
    is_apart = bool(tall) and not any(lower[: tall[0]]) and grid.filled[below[0], tall[0]]
    return bool(is_full and (is_apart or not tall) and _is_series(numbers))
