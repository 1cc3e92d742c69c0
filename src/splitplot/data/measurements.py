"""A column to numbers, or a refusal that names the cell at fault."""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data.cells import ERROR_CELLS, MISSING, RECALCULATE, UNCALCULATED, fold, quoted, spell
from splitplot.data.columns import CodedColumn, Column, Merged, encode
from splitplot.data.numerals import NumberStyle, is_ambiguous, is_number, parse
from splitplot.deferring import deferred
from splitplot.display.caller import advice, flag
from splitplot.display.cures import TO_CELLS, Cure
from splitplot.errors import SplitplotError

with deferred():
    from splitplot.data.files.variables import ValueLabel

_REPAIR = "Repair the cell's formula"
_BLOCK = 10_000
_ONLY_PLAIN = {  # tables for `bytes.translate`
    mark: re.sub(f"[^-+0-9eE{mark}\0]".encode(), b"?", bytes(range(256))).replace(b",", b".") for mark in ".,"
}
_WITH_UNIT = re.compile(r"[-+−]?[0-9.,]*[0-9] ?[^-/:\d\s.,].*|[$€£] ?[0-9.,]+")


def to_numbers(name: str, column: Column, style: NumberStyle, describe_rows: Callable[[Ints], str]) -> Floats:
    """A new array, with NaN for what is missing."""
    if isinstance(column, np.ndarray):
        numbers = column.astype(np.float64)
        if not np.isinf(numbers).any():
            return numbers
        column = encode(column)
    cells = list(column.values) if isinstance(column, CodedColumn) else column

    def rows_of(faulty: Ints) -> Ints:
        return np.flatnonzero(np.isin(column.codes, faulty)) if isinstance(column, CodedColumn) else faulty

    def cell_in(row: int) -> object:
        return next(islice(cells, column.codes[row] if isinstance(column, CodedColumn) else row, None))

    decimal = style.decimal_of(cells)
    if decimal is None:
        rows = rows_of(np.flatnonzero([isinstance(cell, str) and is_ambiguous(cell.strip()) for cell in cells]))
        raise _ambiguous(name, spell(cell_in(rows[0])), describe_rows(rows[:1]))
    numbers = np.empty(len(cells))
    remaining = iter(cells)
    for start in range(0, len(cells), _BLOCK):
        numbers[start : start + _BLOCK] = _convert(list(islice(remaining, _BLOCK)), decimal)
    faulty = np.flatnonzero(np.isinf(numbers))
    if len(faulty) and len(rows := rows_of(faulty)):
        cell = cell_in(rows[0])
        others = f" (see also {describe_rows(rows[1:])})" if len(rows) > 1 else ""
        raise SplitplotError(
            f"Column '{name}' has {quoted(spell(cell))} in {describe_rows(rows[:1])}{others}, "
            + _cause_and_cure(name, cell, decimal)
            + advice("", "", TO_CELLS)
        )
    return np.append(numbers, np.nan)[column.codes] if isinstance(column, CodedColumn) else numbers


def _convert(cells: list[Any], decimal: str) -> list[float]:
    """The cells' values. Infinity, which is refused anyway, stands for every kind of fault."""
    joined = "\0".join(cells) if set(map(type, cells)) == {str} else None
    if joined is None or joined.count("\0") >= len(cells):
        return [_value(cell, decimal) for cell in cells]
    # `float` is quick but too forgiving (1_000, nan), so it is made to fail on all but plain characters.
    texts = iter(joined.encode("ascii", "replace").translate(_ONLY_PLAIN[decimal]).split(b"\0"))
    numbers: list[float] = []
    while len(numbers) < len(cells):
        try:
            numbers.extend(map(float, texts))
        except ValueError:
            numbers.append(_value(cells[len(numbers)], decimal))
    return numbers


def _value(cell: object, decimal: str) -> float:
    if type(cell) is float:
        return cell
    if isinstance(cell, Real | Decimal | np.bool_) and not isinstance(cell, np.timedelta64):
        try:
            return float(cell)
        except (OverflowError, ValueError):
            return math.inf
    text = spell(cell)
    if text.lower() in MISSING:
        return math.nan
    number = None if isinstance(cell, Merged) else parse(text, decimal)
    return math.inf if number is None else number


def _ambiguous(name: str, text: str, row: str) -> SplitplotError:
    return SplitplotError(
        f"Column '{name}' has {quoted(text)} in {row}, which could be {parse(text, '.'):g} or "
        f"{parse(text, ','):g}. Give {flag('decimal', '.')} for the first or {flag('decimal', ',')} for the second."
    )


def _cause_and_cure(name: str, cell: object, decimal: str) -> str:
    text = spell(cell)
    or_missing = advice(
        f"or give {flag('na', text)} if it means that the value is missing.",
        "or say that it means that the value is missing.",
        Cure(f"Take “{text}” as missing", added={"na": text}),
    )
    if isinstance(cell, ValueLabel):
        return "but its labels are not all amounts in one unit, nor are they its codes. Put the numbers in a column."
    if isinstance(cell, Merged):
        return "which is one value in a merged cell. Unmerge it, and give each row its own value or none."
    if text == UNCALCULATED:
        cure = advice(f"{RECALCULATE} Type in a true 0.", "Type in its value, or mark it as lost.")
        return f"which is a formula with no result, or a 0 that may stand for none. {cure}"
    if text in ERROR_CELLS:
        return f"which is a spreadsheet error. {advice(_REPAIR, 'Correct it')}, {or_missing}"
    if fold(text) == fold(name):
        return "which repeats the header. Delete that row."
    if is_number(text) and not any(parse(text, mark) is not None for mark in ".,"):
        return "which is too large. Correct it, or leave the cell blank."
    if is_number(text):
        mark = "point" if decimal == "." else "comma"
        return (
            f"but the column is read with a decimal {mark}. "
            f"Write all its numbers in one way, and give {flag('decimal')} if the mark is the other one."
        )
    if text.lower().lstrip("+-−") in ("inf", "infinity", "∞"):
        return f"which is infinite. Correct it, {or_missing}"
    if text[:1] in "<>≤≥":
        return f"which is a limit and not a number. Put the value to use in its place, {or_missing}"
    if _WITH_UNIT.fullmatch(text):
        return "which is not a plain number. Keep the number alone, and put any unit in the header."
    return f"which is not a number. Correct it, {or_missing}"
