"""A column to a factor: its labels, and their order."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import timedelta

import numpy as np

from splitplot.arrays import Ints
from splitplot.data.cells import fold, spell
from splitplot.data.columns import CodedColumn, Column, encode, recode
from splitplot.data.doubts import doubts, lost_zeros
from splitplot.data.factor import Factor
from splitplot.data.numerals import NumberStyle, parse
from splitplot.data.spellings import join_spellings
from splitplot.display.notes import Note

_DIGITS = re.compile("([0-9]+)")
_COUNTS = re.compile(r"(?:\t[0-9]+)++")
_PADDED = re.compile(r"\t0[0-9]")


def to_factor(name: str, column: Column, style: NumberStyle, layout: Callable[[], Iterable[Ints]]) -> Factor:
    """`layout` gives the groupings by the other columns, in case labels differ only in case."""
    coded = encode(column)
    if isinstance(column, np.ndarray) and column.dtype.kind in "iu":
        return Factor(name, tuple(map(str, coded.values)), coded.codes)
    spelled = _spell_all(coded)
    labels = [label for label in dict.fromkeys(spelled) if label]
    notes: tuple[Note, ...] = ()
    decimal: str | None = "."
    if not isinstance(column, np.ndarray):
        joined = "".join(labels)
        decimal = style.decimal_of(coded.values if "." in joined or "," in joined else ())
        if not coded.ordered:
            labels = _by_duration(coded, spelled) or _in_order(labels, decimal or ".")
        notes = doubts(name, labels, decimal or ".")
    codes = coded.codes
    if labels != spelled:
        position = dict(zip(labels, range(len(labels)), strict=True))
        position[""] = -1
        codes = recode(codes, list(map(position.__getitem__, spelled)))
    factor = Factor(name, tuple(labels), codes, notes, decimal)
    return join_spellings(replace(factor, notes=notes + lost_zeros(factor)), layout)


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


def _in_order(labels: list[str], decimal: str) -> list[str]:
    """Numbers by value, then text in natural order."""
    # Units come by the thousand, and nearly always as one prefix and a count.
    prefix = labels[0].rstrip("0123456789") if labels else ""
    if labels and (not prefix or prefix[0].isalpha()):
        counts = ("\n" + "\n".join(labels)).replace("\n" + prefix, "\t")
        if _COUNTS.fullmatch(counts):
            by_length = sorted(sorted(labels), key=len)
            # The shorter count is the smaller, unless some are padded with zeros.
            if len(by_length[0]) == len(by_length[-1]) or not _PADDED.search(counts):
                return by_length

    def key(label: str) -> tuple[bool, float, list[str], str]:
        value = None if label[0].isalpha() else parse(label, decimal)
        if value is not None:
            return False, value, [], label
        parts = _DIGITS.split(fold(label))
        parts[1::2] = [digits.zfill(30) for digits in parts[1::2]]
        return True, 0.0, parts, label

    return sorted(labels, key=key)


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
