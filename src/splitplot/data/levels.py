"""A column to a factor: its labels, and their order."""

import os
import re
from collections.abc import Callable, Iterable

import numpy as np

from splitplot.arrays import Ints
from splitplot.data.cells import fold, quoted, spell
from splitplot.data.columns import Coded, Column, encode, recode
from splitplot.data.factor import Factor
from splitplot.data.numerals import NumberStyle, is_number, parse
from splitplot.data.spellings import join_spellings
from splitplot.results.notes import Note

_DIGITS = re.compile(r"([0-9]+)")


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
        typed = [value for value in coded.values if isinstance(value, str)]
        decimal = style.decimal_of(typed) if typed else "."
        if not coded.ordered:
            labels = _in_order(labels, decimal or ".")
        notes = _doubts(name, labels, decimal or ".")
    position = dict(zip(labels, range(len(labels)), strict=True))
    position[""] = -1
    codes = recode(coded.codes, list(map(position.__getitem__, spelled)))
    return join_spellings(Factor(name, tuple(labels), codes, notes, decimal), layout)


def _spell_all(coded: Coded) -> list[str]:
    if set(map(type, coded.values)) == {str}:
        texts: list[str] = list(coded.values)  # type: ignore[arg-type]
        joined = "".join(texts)
        if joined.isascii() and joined.isprintable() and " " not in joined:
            return texts
    return [spell(value) for value in coded.values]


def _in_order(labels: list[str], decimal: str) -> list[str]:
    """Numbers by value, then text in natural order."""
    # Units come by the thousand, and nearly always as one prefix and a count.
    prefix = os.path.commonprefix(labels).rstrip("0123456789")
    if not prefix or prefix[0].isalpha():
        counts = [label[len(prefix) :] for label in labels]
        digits = "".join(counts)
        if digits.isascii() and digits.isdigit() and all(counts) and max(map(len, counts)) < 19:
            return sorted(sorted(labels), key=dict(zip(labels, map(int, counts), strict=True)).__getitem__)

    def key(label: str) -> tuple[bool, float, list[str], str]:
        value = None if label[0].isalpha() else parse(label, decimal)
        if value is not None:
            return False, value, [], label
        parts = _DIGITS.split(fold(label))
        parts[1::2] = [digits.zfill(30) for digits in parts[1::2]]
        return True, 0.0, parts, label

    return sorted(labels, key=key)


def _doubts(name: str, labels: list[str], decimal: str) -> tuple[Note, ...]:
    """Notes on labels that are kept as levels, but may not have been meant so."""
    notes = []
    seen: dict[float, str] = {}
    if re.search(rf"[{decimal}]|\n0[0-9]", "\n" + "\n".join(labels)):
        for label in labels:
            value = parse(label, decimal)
            if value is not None and seen.setdefault(value, label) != label:
                message = (
                    f"In '{name}', {quoted(seen[value])} and {quoted(label)} are the same number but are "
                    "kept as different levels. If they are one level, write it in one way."
                )
                notes.append(Note("labels-kept-apart", message))
                break
    last = labels[-1] if len(labels) > 2 else ""
    if last.lower() in ("na", "nan", "n/a", ".") and all(map(is_number, labels[:-1])):
        message = f"In '{name}', '{last}' is read as a level. If it marks a missing label, remove those rows."
        notes.append(Note("missing-as-level", message))
    return tuple(notes)


def fill_down(factor: Factor) -> Factor:
    """Give each blank the label above it."""
    blank = factor.codes < 0
    source = np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))
    codes = factor.codes[source]
    filled = int(blank.sum() - (codes < 0).sum())
    if not filled:
        return factor
    cells = "1 blank cell takes" if filled == 1 else f"{filled:,} blank cells take"
    note = Note("filled-down", f"In '{factor.name}', {cells} the label above.")
    return Factor(factor.name, factor.levels, codes, (*factor.notes, note), factor.decimal)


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
