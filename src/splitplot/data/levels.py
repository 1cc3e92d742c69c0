"""A column to a factor: its labels, and their order."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import timedelta

import numpy as np

from splitplot.arrays import Ints
from splitplot.data.cells import spell
from splitplot.data.columns import CodedColumn, Column, encode, recode
from splitplot.data.doubts import doubts, lost_zeros
from splitplot.data.factor import Factor
from splitplot.data.label_order import in_order
from splitplot.data.numerals import NumberStyle
from splitplot.data.spellings import join_spellings
from splitplot.deferring import deferred
from splitplot.display.notes import Note

with deferred():
    from splitplot.data.files.variables import ValueLabel


def to_factor(name: str, column: Column, style: NumberStyle, layout: Callable[[], Iterable[Ints]]) -> Factor:
    """`layout` gives the groupings by the other columns, in case labels differ only in case."""
    coded = encode(column)
    if isinstance(column, np.ndarray) and column.dtype.kind in "iu":
        return Factor(name, tuple(map(str, coded.values)), coded.codes)
    spelled = _spell_all(coded)
    labels = [label for label in dict.fromkeys(spelled) if label]
    notes: tuple[Note, ...] = ()
    decimal: str | None = "."
    # Stata's encode numbers a column's labels by the alphabet, which says nothing of their order.
    is_ordered = coded.ordered and not (labels and isinstance(coded.values[0], ValueLabel) and labels == sorted(labels))
    if not isinstance(column, np.ndarray):
        joined = "".join(labels)
        decimal = style.decimal_of(coded.values if "." in joined or "," in joined else ())
        if not coded.ordered:
            durations = _by_duration(coded, spelled)
            labels, is_ordered = durations or in_order(labels, decimal or ".", style), bool(durations)
        notes = doubts(name, labels, decimal or ".")
    codes = coded.codes
    if labels != spelled:
        position = dict(zip(labels, range(len(labels)), strict=True))
        position[""] = -1
        codes = recode(codes, list(map(position.__getitem__, spelled)))
    factor = Factor(name, tuple(labels), codes, notes, decimal, is_ordered=is_ordered)
    lost = lost_zeros(factor)
    return join_spellings(replace(factor, notes=notes + lost) if lost else factor, layout)


def _spell_all(coded: CodedColumn) -> list[str]:
    if set(map(type, coded.values)) == {str}:
        texts: list[str] = list(coded.values)  # type: ignore[arg-type]
        joined = "".join(texts)
        if joined.isascii() and joined.isprintable() and " " not in joined:
            return texts
    return [spell(value) for value in coded.values]


def _by_duration(coded: CodedColumn, spelled: list[str]) -> list[str]:
    """Empty unless all are durations, whose text would put `1 day` before `6:00:00`."""
    durations = {}
    for value, label in zip(coded.values, spelled, strict=True):
        if isinstance(value, timedelta) and label:
            durations[label] = value
        elif label:
            return []
    return sorted(durations, key=durations.__getitem__)


def to_grouping(column: Column) -> Ints | None:
    """Codes without labels, or None if the column is blank or its values are mostly distinct."""
    if isinstance(column, np.ndarray) and column.dtype.kind == "f":
        known = column[~np.isnan(column)]
        if _mostly_distinct(len(np.unique(known)), len(known)):
            return None
    coded = encode(column)
    codes, count = coded.codes, len(coded.values)
    if _mostly_distinct(count - 1, len(codes)):
        return None
    if not isinstance(column, np.ndarray):
        position = {"": -1}
        codes = recode(codes, [position.setdefault(text, len(position) - 1) for text in _spell_all(coded)])
        count = len(position) - 1
    return None if count == 0 or _mostly_distinct(count, int(np.count_nonzero(codes >= 0))) else codes


def _mostly_distinct(values: int, rows: int) -> bool:
    # Units of two rows, some of which lost a row, must still count as a grouping.
    return values > 0.75 * rows
