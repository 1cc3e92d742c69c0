"""The units' labels in a file of relatives, against those in the data."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from splitplot.data.cells import fold, quoted
from splitplot.data.keyed import KeyedTable
from splitplot.errors import SplitplotError

MOST_UNITS = 8_000  # their matrix takes 0.5 GB
_WHOLE = re.compile(r"(-?\d+)\.0+")


class Spelling:
    """Writes a label as the data do. Only 7 and 7.0 are taken as one, since programs turn either into the other."""

    def __init__(self, levels: Sequence[str]) -> None:
        self._levels = {_without_point(level): level for level in levels} | {level: level for level in levels}

    def __contains__(self, label: str) -> bool:
        return _without_point(label) in self._levels

    def __call__(self, labels: Iterable[str]) -> list[str]:
        known = self._levels
        return [known.get(label) or known.get(plain := _without_point(label), plain) for label in labels]


def _without_point(label: str) -> str:
    return whole[1] if (whole := _WHOLE.fullmatch(label)) else label


def outline(label: str) -> str:
    """What two labels share if they differ only in case, spacing, punctuation or leading zeros."""
    return "|".join(
        part.lstrip("0") or "0" for part in re.findall(r"\d+|\D+", _unpunctuated(fold(label))) if part != "-"
    )


def _unpunctuated(text: str) -> str:
    return re.sub(r"(?<!\d)-|-(?!\d)", "", re.sub(r"[-–_.\s]+", "-", text))  # 1-12 is not 11-2


def check_labels(table: KeyedTable, labels: Sequence[str]) -> None:
    """Those of its rows."""
    if "" in labels:
        row = table.row_numbers[labels.index("")]
        raise SplitplotError(
            f"Row {row} of {table.name} has no label in its first column. Fill it in, or delete the row."
        )
    if twice := next((label for label, count in Counter(labels).items() if count > 1), None):
        first, second, *_ = (row for row, label in zip(table.row_numbers, labels, strict=True) if label == twice)
        raise SplitplotError(
            f"{quoted(twice)} stands twice in the first column of {table.name}, in rows {first} and {second}. That "
            "column holds the units' labels: give each unit one row."
        )
    if len(labels) > MOST_UNITS:
        raise SplitplotError(
            f"There are {len(labels):,} units in {table.name}, and the limit is {MOST_UNITS:,}. Leave out some of "
            "those that have no data."
        )
