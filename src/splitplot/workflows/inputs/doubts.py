"""The cells of a column that are in doubt: words among numbers, spreadsheets' errors, and labels that look misspelt."""

import re
from collections import Counter
from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import NamedTuple

from splitplot.data import Dataset
from splitplot.data.cells import ERROR_CELLS, MISSING, UNCALCULATED, fold, quoted, spell
from splitplot.data.columns import CodedColumn, Merged
from splitplot.data.description import Role
from splitplot.data.numerals import is_ambiguous, is_number, parse
from splitplot.display.words import counted
from splitplot.errors import SplitplotError

_MOST_LEVELS = 300  # that are searched for misspellings
_LEAST_LIKENESS = 0.75


class DoubtfulText(NamedTuple):
    text: str
    reason: str  # follows "which"
    meant: str | None = None  # what it probably stands for


class ColumnDoubts(NamedTuple):
    texts: list[DoubtfulText]
    refusal: str = ""  # of the column as a whole
    refused: frozenset[str] = frozenset()  # the texts that cause it


def doubts_in(data: Dataset, name: str, column: CodedColumn, *, is_numeric: bool) -> ColumnDoubts:
    role = data.description(name).role
    if role is Role.IGNORE:
        return ColumnDoubts([])
    is_numeric = is_numeric and role not in (Role.TREATMENT, Role.VARIETY, Role.SITE)
    try:
        if not is_numeric:
            return ColumnDoubts(list(_misspellings(data, name, column)))
        data.numbers(name)
    except SplitplotError as refusal:
        texts = dict.fromkeys(map(spell, column.values))
        mark = data.source.style.decimal_of(column.values)
        if is_numeric and mark is None:
            return ColumnDoubts([], str(refusal), frozenset(filter(is_ambiguous, texts)))
        doubts = [_error(text) for text in texts if text in ERROR_CELLS and not (is_numeric and text == "#N/A")]
        doubts += _no_numbers(column, mark) if is_numeric and mark else []
        return ColumnDoubts(doubts, "" if doubts else str(refusal))
    return ColumnDoubts([])


def _error(text: str) -> DoubtfulText:
    if text == UNCALCULATED:
        return DoubtfulText(text, "is a formula that no spreadsheet has calculated")
    return DoubtfulText(text, "is a division by zero" if text == "#DIV/0!" else "is a calculation with no result")


def _no_numbers(column: CodedColumn, mark: str) -> Iterator[DoubtfulText]:
    other = "," if mark == "." else "."
    cells = (cell for cell in column.values if not hasattr(cell, "__float__"))
    for text, cell in {spell(cell): cell for cell in cells}.items():
        if text.lower() in MISSING or text in ERROR_CELLS:
            continue
        if isinstance(cell, Merged):
            yield DoubtfulText(text, "is one value in a merged cell")
        elif parse(text, mark) is None and (number := parse(text, other)) is not None:
            yield DoubtfulText(text, "has another decimal mark than the rest", spell(number).replace(".", mark))
        elif parse(text, mark) is None:
            yield DoubtfulText(text, "is not a number")


def _misspellings(data: Dataset, name: str, column: CodedColumn) -> Iterator[DoubtfulText]:
    """Each label that is like a commoner one. Only the user can say that they are the same."""
    factor = data.factor(name)
    if len(factor.levels) > _MOST_LEVELS:
        return
    counts = Counter(dict(zip(map(str, factor.levels), factor.counts.tolist(), strict=True)))
    ranked, written = [label for label, _ in counts.most_common()], set(map(spell, column.values))
    bare = {label: _bare(label) for label in ranked}
    for at, label in enumerate(ranked):
        for other in ranked[:at] if label in written else ():
            is_rare = counts[other] >= counts[label] * (2 if counts[label] <= 2 else 5)
            if bare[label] == bare[other] or (is_rare and _is_slip(bare[label], bare[other])):
                yield DoubtfulText(label, f"may stand for {quoted(other)} ({counted(counts[other], 'row')})", other)
                break


def _bare(label: str) -> str:
    if is_number(label):
        return spell(parse(label, ".") or parse(label, ","))
    return re.sub(r" (?!\d)|(?<!\d) ", "", fold(label)).rstrip(".,;")


def _is_slip(one: str, other: str) -> bool:
    """Labels with different figures, such as line 12 and line 13, are meant to differ."""
    if abs(len(one) - len(other)) > 1 or re.findall(r"\d+", one) != re.findall(r"\d+", other):
        return False
    return SequenceMatcher(None, one, other).ratio() >= _LEAST_LIKENESS
